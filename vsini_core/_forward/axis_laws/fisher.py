"""Axes gathered about a mean axis."""

import math

import numpy as np
import scipy

from ..._util import checks
from ..._util.types import Floats
from .base import INTERVALS, InclinationLaw, integrate, isotropic_table

MAX_KAPPA = 1e4
# Less than 1e-16 of the axes lie further from the mean axis than this many times 1 / sqrt(kappa).
_REACH = 9


class Fisher(InclinationLaw):
    """Axes with a density proportional to ``exp(kappa * cos(angle to a mean axis))``.

    For a mean axis at the inclination a, the law of Fisher (1953) projects to::

        p(cos i) = kappa / sinh(kappa) * cosh(kappa cos i cos a) * I0(kappa sin i sin a)

    Parameters
    ----------
    kappa : float
        The concentration, 0 to 1e4. Zero is isotropic. For large values the axes scatter by
        ``1 / sqrt(kappa)`` radians in each direction.
    inclination : float
        The mean axis's angle to the line of sight, 0 to 180 degrees. The default suits the hosts
        of transiting planets, whose orbits are seen edge-on.

    Examples
    --------
    >>> import vsini_core as vc
    >>> round(vc.Fisher(5).moment(1), 3), round(vc.Isotropic().moment(1), 3)
    (0.908, 0.785)
    """

    __slots__ = ()

    def __init__(self, kappa: float, inclination: float = 90.0) -> None:
        kappa = checks.within(kappa, "kappa", 0, MAX_KAPPA)
        inclination = checks.within(inclination, "inclination", 0, 180, "deg")
        axis = math.radians(min(inclination, 180 - inclination))
        table = _tabulate(kappa, axis) if kappa else isotropic_table()
        super().__init__(*table, {"kappa": kappa, "inclination": inclination})


def _tabulate(kappa: float, axis: float) -> tuple[Floats, Floats]:
    def density(angle: Floats) -> Floats:
        # To avoid overflow, each term of the cosh absorbs the exponential that i0e leaves out.
        near = np.exp(kappa * (np.cos(angle - axis) - 1))
        far = np.exp(-kappa * (np.cos(angle + axis) + 1))
        over_azimuth = scipy.special.i0e(kappa * np.sin(angle) * math.sin(axis))
        return np.sin(angle) * (near + far) * over_azimuth

    reach = _REACH / math.sqrt(kappa)
    angles = np.linspace(max(axis - reach, 0), min(axis + reach, math.pi / 2), INTERVALS + 1)
    return integrate(density, angles)
