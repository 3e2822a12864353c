"""The distribution of true stellar rotation speeds from a sample of v sin i.

Start with `deconvolve`. The public names are those listed here and in `vsini_core.plot`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._deconvolve import deconvolve
from ._inclination import AxisDensity, Cone, InclinationLaw, Isotropic, PowerLaw
from ._regularization import Iterative, RegularizationCurves
from ._result import Band, Result
from ._smoothing import KDE
from ._types import VsiniWarning

if TYPE_CHECKING:
    from . import plot as plot
    from ._blocks import (
        Density,
        Solution,
        kde,
        kernel_matrix,
        moments,
        project,
        regularization_curves,
        solve,
    )
    from ._compare import PermutationTest, Quantiles, permutation_test, qq
    from ._many import Failure, deconvolve_many
    from ._methods.likelihood import Likelihood
    from ._methods.lucy import Lucy
    from ._methods.tikhonov import Tikhonov
    from ._methods.tsvd import TSVD
    from ._monte_carlo import MonteCarlo, monte_carlo
    from ._reading import Catalog, read_catalog
    from ._saving import load, save
    from ._simulation import Simulation, simulate
    from ._stars import StarPosteriors, star_posteriors

__all__ = [
    "KDE",
    "TSVD",
    "AxisDensity",
    "Band",
    "Catalog",
    "Cone",
    "Density",
    "Failure",
    "InclinationLaw",
    "Isotropic",
    "Iterative",
    "Likelihood",
    "Lucy",
    "MonteCarlo",
    "PermutationTest",
    "PowerLaw",
    "Quantiles",
    "RegularizationCurves",
    "Result",
    "Simulation",
    "Solution",
    "StarPosteriors",
    "Tikhonov",
    "VsiniWarning",
    "deconvolve",
    "deconvolve_many",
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
    "_blocks": "Density Solution kde kernel_matrix moments project regularization_curves solve",
    "_compare": "PermutationTest Quantiles permutation_test qq",
    "_many": "Failure deconvolve_many",
    "_methods.likelihood": "Likelihood",
    "_methods.lucy": "Lucy",
    "_methods.tikhonov": "Tikhonov",
    "_methods.tsvd": "TSVD",
    "_monte_carlo": "MonteCarlo monte_carlo",
    "_reading": "Catalog read_catalog",
    "_saving": "load save",
    "_simulation": "Simulation simulate",
    "_stars": "StarPosteriors star_posteriors",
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
