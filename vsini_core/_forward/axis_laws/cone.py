"""Axes within a cone."""

import math

import numpy as np

from ..._util import checks
from ..._util.types import Floats
from .base import INTERVALS, InclinationLaw, integrate, isotropic_table


class Cone(InclinationLaw):
    """Axes spread uniformly within a cone about a mean axis.

    Parameters
    ----------
    inclination : float
        The mean axis's angle to the line of sight, 0 to 180 degrees.
    half_angle : float
        The cone's half-angle, 0.01 to 90 degrees. 90 is isotropic.

    Examples
    --------
    >>> import vsini_core as vc
    >>> round(vc.Cone(30, 5).moment(1), 2)  # The mean of sin i.
    0.5
    """

    __slots__ = ()

    def __init__(self, inclination: float, half_angle: float) -> None:
        inclination = checks.within(inclination, "inclination", 0, 180, "deg")
        half_angle = checks.within(half_angle, "half_angle", 0.01, 90, "deg")
        axis, half = math.radians(min(inclination, 180 - inclination)), math.radians(half_angle)

        def density(angle: Floats) -> Floats:
            # The density is proportional to the length of arc that lies inside the cone, on the
            # circle at this inclination and on its mirror image at 180 degrees - i.
            along = np.cos(angle) * math.cos(axis)
            across = np.maximum(np.sin(angle) * math.sin(axis), 1e-300)
            cosines = (math.cos(half) + np.array([-along, along])) / across
            return np.sin(angle) * np.arccos(np.clip(cosines, -1, 1)).sum(axis=0)

        angles = np.linspace(max(axis - half, 0), min(axis + half, math.pi / 2), INTERVALS + 1)
        table = isotropic_table() if half_angle == 90 else integrate(density, angles)
        super().__init__(*table, {"inclination": inclination, "half_angle": half_angle})
