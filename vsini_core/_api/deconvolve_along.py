"""Fits the distribution of true speed as a function of a covariate."""

from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._likelihood.method import Likelihood
from .._likelihood.trends.estimates import estimate_along
from .._results.trend import Trend
from .._sample.columns import MEASURED_COLUMNS, StarColumns, split_columns
from .._util.errors import InputTypeError, InputValueError, warn
from .._util.units import unit_of
from .keywords import TrendKeywords
from .plan import Plan, likelihood_plan

MIN_STARS = 20


def deconvolve_along(
    vsini: ArrayLike, covariate: ArrayLike, **options: Unpack[TrendKeywords]
) -> Trend:
    """Estimate the distribution of true speed as a smooth function of a stellar parameter.

    All stars are fitted at once, through the likelihood of `Likelihood`, to
    ``log f(v | x) = shape(v / m(x)) + change(v / m(x), x)``. The scale m and the change are
    Gaussian processes in x, whose amplitudes and smoothness come from the data. Errors in the
    covariate are not modelled, and blur the trend.

    Parameters
    ----------
    vsini : array_like
        The projected speeds of at least 20 stars.
    covariate : array_like
        Each star's mass, temperature or other parameter. Stars with NaN are left out, and counted
        in ``diagnostics["n_omitted"]``.
    **options
        As in `deconvolve`, without `relative_to`. `method` can only be a `Likelihood`.

    Returns
    -------
    Trend
        ``trend.at(x)`` is a `Result`.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> mass = rng.uniform(1, 2, 2000)
    >>> trend = vc.deconvolve_along(rng.rayleigh(10 * mass**2), mass, rng=0)  # simulated
    >>> round(trend.at(1.5).mean())
    37
    """
    if covariate is None:
        raise InputTypeError("covariate must be a number for each star, not None")
    columns, fit_options = split_columns(options, MEASURED_COLUMNS)
    stars, unit = StarColumns(vsini, covariate=covariate, **columns), unit_of(covariate)
    trend = fit_trend(plan_along(**fit_options), stars, unit=None if unit is None else str(unit))
    warn(trend.warnings)
    return trend


def plan_along(**options: Any) -> Plan:
    if options.pop("relative_to", None) is not None:
        raise InputValueError(
            "a trend cannot take relative_to; its own scale follows the covariate"
        )
    return likelihood_plan("deconvolve_along", **options)


def fit_trend(
    plan: Plan, columns: StarColumns, name: str | None = None, unit: str | None = None
) -> Trend:
    assert isinstance(plan.settings, Likelihood)
    sample = plan.sample(columns)
    if sample.n_stars < MIN_STARS:
        raise InputValueError(
            f"too few stars for a trend: {sample.n_stars}, and {MIN_STARS} are needed"
        )
    estimates = estimate_along(sample, plan.settings, plan.options)
    nodes = [plan.result(sample, estimate) for estimate in estimates]
    described = {"along": name, "along_unit": unit}
    return Trend(tuple(replace(node, settings={**node.settings, **described}) for node in nodes))
