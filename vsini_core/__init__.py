"""The distribution of true stellar rotation speeds from a sample of v sin i.

Start with `deconvolve`. The public names are those listed here and in `vsini_core.plot`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._api.deconvolve import deconvolve
from ._fitting.parameter import Parameter
from ._fitting.settings import KDE, Iterative
from ._forward.axis_laws import AxisDensity, Cone, Fisher, InclinationLaw, Isotropic, PowerLaw
from ._results.result import Band, Result
from ._util import forking as _forking  # noqa: F401  It must guard the first lazy import too.
from ._util.errors import VsiniError, VsiniWarning

if TYPE_CHECKING:
    from . import plot as plot
    from ._api.compare_samples import Comparison, compare_samples
    from ._api.deconvolve_along import deconvolve_along
    from ._api.deconvolve_many import deconvolve_many
    from ._api.deconvolve_periods import deconvolve_periods
    from ._api.diagnose import Diagnosis, diagnose
    from ._api.fit_axes import fit_axes
    from ._api.inclinations import inclinations
    from ._api.models import LogLikelihood, compare_models
    from ._api.monte_carlo import MonteCarlo, monte_carlo
    from ._api.qq_and_permutation import PermutationTest, Quantiles, permutation_test, qq
    from ._api.simulate import Simulation, simulate
    from ._api.star_posteriors import StarPosteriors, star_posteriors
    from ._api.tikhonov_steps import (
        Density,
        Solution,
        kde,
        kernel_matrix,
        moments,
        project,
        regularization_curves,
        solve,
    )
    from ._axes.results import AxisFit, Inclinations
    from ._inversion.lucy import Lucy
    from ._inversion.regularization import RegularizationCurves
    from ._inversion.tikhonov import Tikhonov
    from ._inversion.tsvd import TSVD
    from ._likelihood.method import Likelihood
    from ._likelihood.parametric import Parametric
    from ._reading import Catalog, read_catalog
    from ._results.failure import Failure
    from ._results.periods import Periods
    from ._results.saving import load, save
    from ._results.trend import Trend

__all__ = [
    "KDE",
    "TSVD",
    "AxisDensity",
    "AxisFit",
    "Band",
    "Catalog",
    "Comparison",
    "Cone",
    "Density",
    "Diagnosis",
    "Failure",
    "Fisher",
    "InclinationLaw",
    "Inclinations",
    "Isotropic",
    "Iterative",
    "Likelihood",
    "LogLikelihood",
    "Lucy",
    "MonteCarlo",
    "Parameter",
    "Parametric",
    "Periods",
    "PermutationTest",
    "PowerLaw",
    "Quantiles",
    "RegularizationCurves",
    "Result",
    "Simulation",
    "Solution",
    "StarPosteriors",
    "Tikhonov",
    "Trend",
    "VsiniError",
    "VsiniWarning",
    "compare_models",
    "compare_samples",
    "deconvolve",
    "deconvolve_along",
    "deconvolve_many",
    "deconvolve_periods",
    "diagnose",
    "fit_axes",
    "inclinations",
    "kde",
    "kernel_matrix",
    "load",
    "moments",
    "monte_carlo",
    "permutation_test",
    "project",
    "qq",
    "read_catalog",
    "regularization_curves",
    "save",
    "simulate",
    "solve",
    "star_posteriors",
]

# These modules load on first use, which keeps the import quick.
_LAZY = {
    "_api.qq_and_permutation": "PermutationTest Quantiles permutation_test qq",
    "_api.compare_samples": "Comparison compare_samples",
    "_api.deconvolve_along": "deconvolve_along",
    "_api.deconvolve_many": "deconvolve_many",
    "_api.deconvolve_periods": "deconvolve_periods",
    "_api.diagnose": "Diagnosis diagnose",
    "_api.fit_axes": "fit_axes",
    "_api.inclinations": "inclinations",
    "_api.models": "LogLikelihood compare_models",
    "_api.monte_carlo": "MonteCarlo monte_carlo",
    "_api.simulate": "Simulation simulate",
    "_api.star_posteriors": "StarPosteriors star_posteriors",
    "_api.tikhonov_steps": (
        "Density Solution kde kernel_matrix moments project regularization_curves solve"
    ),
    "_axes.results": "AxisFit Inclinations",
    "_inversion.lucy": "Lucy",
    "_inversion.regularization": "RegularizationCurves",
    "_inversion.tikhonov": "Tikhonov",
    "_inversion.tsvd": "TSVD",
    "_likelihood.method": "Likelihood",
    "_likelihood.parametric": "Parametric",
    "_reading": "Catalog read_catalog",
    "_results.failure": "Failure",
    "_results.periods": "Periods",
    "_results.saving": "load save",
    "_results.trend": "Trend",
}


def _load(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("vsini-core")
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    for module, names in _LAZY.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if TYPE_CHECKING:
    __version__: str
else:  # Type checkers would take any misspelled name for a lazy one.
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
