"""The base class of the laws of spin axes, which holds a law as a table of inclinations."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._util import checks
from ..._util.errors import InputValueError
from ..._util.types import Floats

MAX_DRAWS = 10**9
INTERVALS = 1024


class InclinationLaw:
    """A distribution of the inclination i, folded onto 0-90 degrees.

    This is the base class of `Isotropic`, `PowerLaw`, `Cone`, `Fisher` and `AxisDensity`, and is
    not built directly. Laws are immutable, hashable and picklable.

    Examples
    --------
    >>> import vsini_core as vc
    >>> law = vc.Cone(90, 10)
    >>> print(isinstance(law, vc.InclinationLaw), law.sample(100, rng=0).min() > 80)
    True True
    """

    # Every law is a table of angles in radians and the CDF at each. Between two angles of the
    # table, the axes are isotropic.
    __slots__ = ("_angles", "_below", "_key", "_parameters")

    def __init__(self, angles: Floats, below: Floats, parameters: dict[str, float]) -> None:
        distinct = np.diff(np.sin(angles / 2) ** 2, prepend=-1) > 0
        self._angles, self._below = angles[distinct], below[distinct] / below[distinct][-1]
        self._parameters = parameters
        self._key = self._angles.tobytes() + self._below.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InclinationLaw) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:g}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({listed})"

    def sample(self, n: int, *, rng: Any = None) -> Floats:
        """Draw inclinations.

        Parameters
        ----------
        n : int
            The number of inclinations to draw.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        numpy.ndarray
            Inclinations in degrees.
        """
        levels = checks.generator(rng).random(checks.integer(n, "n", 0, MAX_DRAWS))
        return np.degrees(np.arcsin(sine_quantile(self, levels)))

    def moment(self, order: float) -> float:
        """The mean of a power of sin i.

        Parameters
        ----------
        order : float
            The power, not negative.

        Returns
        -------
        float
            The mean of ``sin(i) ** order``.
        """
        if checks.number(order, "order") < 0:
            raise InputValueError(f"order must not be negative, but it is {order}")
        nodes, weights = np.polynomial.legendre.leggauss(32 if len(self._angles) == 2 else 4)
        sines = np.sin(self._angles[:-1, None] + np.diff(self._angles)[:, None] * (nodes + 1) / 2)
        within = (sines ** (order + 1) * weights).sum(axis=1) / (sines * weights).sum(axis=1)
        return float((np.diff(self._below) * within).sum())


def isotropic_table() -> tuple[Floats, Floats]:
    return np.array([0, math.pi / 2]), np.array([0.0, 1.0])


def integrate(density: Callable[[Floats], Floats], angles: Floats) -> tuple[Floats, Floats]:
    """Return the angles and the unnormalized CDF at each, by the midpoint rule."""
    masses = density((angles[1:] + angles[:-1]) / 2) * np.diff(angles)
    if not masses.sum() > 0:
        raise InputValueError("the density of inclinations is zero everywhere")
    return angles, np.concatenate([[0], np.cumsum(masses)])


class Isotropic(InclinationLaw):
    """Axes that point in all directions alike: p(i) = sin i.

    Examples
    --------
    >>> import vsini_core as vc
    >>> round(vc.Isotropic().moment(1), 4)  # The mean of sin i is pi / 4.
    0.7854
    """

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__(*isotropic_table(), {})


ISOTROPIC = Isotropic()


def table_of(law: InclinationLaw) -> tuple[Floats, Floats]:
    """Return a law's angles in radians, and its CDF at each."""
    return law._angles, law._below


def sine_quantile(law: InclinationLaw, levels: Any) -> Floats:
    versine = np.interp(levels, law._below, 2 * np.sin(law._angles / 2) ** 2)
    return np.sqrt(np.minimum(versine * (2 - versine), 1))


def speed_reach(law: InclinationLaw) -> float:
    """Return how far true speeds extend, as a multiple of the largest projected speed."""
    return 1.0 if law == ISOTROPIC else 1 / float(sine_quantile(law, 0.8))
