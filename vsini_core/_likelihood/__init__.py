"""Estimators that fit a population to the stars by their likelihood.

`equation.py` has log L and `fit_setup.py` builds it for a catalog. The population is a spline
(`splines.py`, `averaging.py`), a formula (`formulae/`) or a trend (`trends/`). `estimate.py` turns
the fit into a curve with `bands.py` and `check.py`.
"""
