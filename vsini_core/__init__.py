"""The distribution of true stellar rotation speeds from a sample of v sin i.

Start with `deconvolve`. The public names are those listed here and in `vsini_core.plot`.
"""

from ._deconvolve import deconvolve
from ._inclination import AxisDensity, Cone, InclinationLaw, Isotropic, PowerLaw
from ._methods.likelihood import Likelihood
from ._methods.lucy import Lucy
from ._methods.tikhonov import Tikhonov
from ._methods.tsvd import TSVD
from ._regularization import Iterative, RegularizationCurves
from ._result import Band, Result
from ._smoothing import KDE
from ._types import VsiniWarning

__all__ = [
    "KDE",
    "TSVD",
    "AxisDensity",
    "Band",
    "Cone",
    "InclinationLaw",
    "Isotropic",
    "Iterative",
    "Likelihood",
    "Lucy",
    "PowerLaw",
    "RegularizationCurves",
    "Result",
    "Tikhonov",
    "VsiniWarning",
    "deconvolve",
]
