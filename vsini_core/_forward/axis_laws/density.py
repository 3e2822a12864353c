"""A law that the caller gives as a function."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._util.arrays import as_floats
from ..._util.errors import InputTypeError, InputValueError
from ..._util.types import Floats
from .base import INTERVALS, InclinationLaw, integrate


class AxisDensity(InclinationLaw):
    """Your own density of inclinations.

    Parameters
    ----------
    density : callable
        Maps an array of angles in radians, from 0 to pi / 2, to the probability per unit angle.
        The density need not be normalized: ``numpy.sin`` is isotropic. The function is tabulated
        immediately on 1024 intervals, and is not kept.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> never_pole_on = vc.AxisDensity(lambda i: np.sin(i) * (i > np.radians(25)))
    >>> round(never_pole_on.moment(1), 2)  # The mean of sin i.
    0.84
    """

    __slots__ = ()

    def __init__(self, density: Callable[[Floats], ArrayLike]) -> None:
        if not callable(density):
            raise InputTypeError(f"density must be a function of the angle, not {density!r}")

        def checked(angles: Floats) -> Floats:
            values = as_floats(density(angles), "the density of inclinations")
            if values.shape not in ((), angles.shape) or (values < 0).any():
                raise InputValueError(
                    "the density must return one non-negative value for each angle"
                )
            return values

        super().__init__(*integrate(checked, np.linspace(0, math.pi / 2, INTERVALS + 1)), {})
