"""Laws for the orientation of spin axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._columns import as_floats
from ._types import Floats

MAX_DRAWS = 10**9
_INTERVALS = 1024


class InclinationLaw:
    """A distribution of the inclination i, folded onto 0-90 degrees.

    The base of `Isotropic`, `PowerLaw`, `Cone` and `AxisDensity`; it is not built directly.
    Laws are immutable, hashable and picklable.
    """

    # Every law is a table of angles (radians) and the probability below each, isotropic in between.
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
            How many.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        numpy.ndarray
            Inclinations in degrees.
        """
        levels = np.random.default_rng(rng).random(_checks.integer(n, "n", 0, MAX_DRAWS))
        return np.degrees(np.arcsin(self._sine_quantile(levels)))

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
        if _checks.number(order, "order") < 0:
            raise ValueError(f"order must not be negative, but it is {order}")
        nodes, weights = np.polynomial.legendre.leggauss(32 if len(self._angles) == 2 else 4)
        sines = np.sin(self._angles[:-1, None] + np.diff(self._angles)[:, None] * (nodes + 1) / 2)
        within = (sines ** (order + 1) * weights).sum(axis=1) / (sines * weights).sum(axis=1)
        return float((np.diff(self._below) * within).sum())

    def _sine_quantile(self, levels: Any) -> Floats:
        versine = np.interp(levels, self._below, 2 * np.sin(self._angles / 2) ** 2)
        return np.sqrt(np.minimum(versine * (2 - versine), 1))

    @property
    def _is_isotropic(self) -> bool:
        return len(self._angles) == 2

    @property
    def _reach(self) -> float:
        """How far true speeds extend, in units of the largest projected speed."""
        return 1.0 if self._is_isotropic else 1 / float(self._sine_quantile(0.8))


def _isotropic_table() -> tuple[Floats, Floats]:
    return np.array([0, math.pi / 2]), np.array([0.0, 1.0])


def _integrate(density: Callable[[Floats], Floats], angles: Floats) -> tuple[Floats, Floats]:
    """Tabulate a density on 0-90 degrees by the midpoint rule."""
    masses = density((angles[1:] + angles[:-1]) / 2) * np.diff(angles)
    if not masses.sum() > 0:
        raise ValueError("the density of inclinations is zero everywhere")
    return angles, np.concatenate([[0], np.cumsum(masses)])


class Isotropic(InclinationLaw):
    """Axes that point in all directions alike: p(i) = sin i."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__(*_isotropic_table(), {})


class PowerLaw(InclinationLaw):
    """Axes with p(i) proportional to ``sin(i) ** (2 * alpha + 1)``.

    Parameters
    ----------
    alpha : float
        Above -1, up to 1e4. Zero is isotropic; larger values favor equator-on stars.
    """

    __slots__ = ()

    def __init__(self, alpha: float) -> None:
        alpha = _checks.number(alpha, "alpha")
        if not -1 < alpha <= 1e4:
            raise ValueError(f"alpha must be above -1 and at most 1e4, not {alpha:g}")
        angles, below = _isotropic_table()
        if alpha:
            from scipy import special

            # sin^2 i follows Beta(alpha + 1, 1/2). Its quantiles add nodes where the mass is.
            levels = np.linspace(0, 1, _INTERVALS + 1)
            quantiles = np.arcsin(np.sqrt(special.betaincinv(alpha + 1, 0.5, levels)))
            angles = np.unique(np.concatenate([levels * math.pi / 2, quantiles]).round(7))
            angles[-1] = math.pi / 2
            below = special.betainc(alpha + 1, 0.5, np.sin(angles) ** 2)
        super().__init__(angles, below, {"alpha": alpha})


class Cone(InclinationLaw):
    """Axes spread uniformly within a cone about a mean axis.

    Parameters
    ----------
    inclination : float
        The mean axis's angle to the line of sight, 0 to 180 degrees.
    half_angle : float
        The cone's half-angle, 0.01 to 90 degrees. 90 is isotropic.
    """

    __slots__ = ()

    def __init__(self, inclination: float, half_angle: float) -> None:
        inclination = _checks.number(inclination, "inclination", "deg")
        half_angle = _checks.number(half_angle, "half_angle", "deg")
        if not 0 <= inclination <= 180:
            raise ValueError(f"inclination must be 0 to 180 degrees, not {inclination:g}")
        if not 0.01 <= half_angle <= 90:
            raise ValueError(f"half_angle must be 0.01 to 90 degrees, not {half_angle:g}")
        axis, half = math.radians(min(inclination, 180 - inclination)), math.radians(half_angle)

        def density(angle: Floats) -> Floats:
            # The arc of the circle at this inclination, and of its mirror image, inside the cone.
            along = np.cos(angle) * math.cos(axis)
            across = np.maximum(np.sin(angle) * math.sin(axis), 1e-300)
            cosines = (math.cos(half) + np.array([-along, along])) / across
            return np.sin(angle) * np.arccos(np.clip(cosines, -1, 1)).sum(axis=0)

        angles = np.linspace(max(axis - half, 0), min(axis + half, math.pi / 2), _INTERVALS + 1)
        table = _isotropic_table() if half_angle == 90 else _integrate(density, angles)
        super().__init__(*table, {"inclination": inclination, "half_angle": half_angle})


class AxisDensity(InclinationLaw):
    """Your own density of inclinations.

    Parameters
    ----------
    density : callable
        Maps an array of angles in radians, from 0 to pi / 2, to the probability per unit angle.
        It need not be normalized: ``numpy.sin`` is isotropic. It is tabulated at once on 1024
        intervals and not kept.
    """

    __slots__ = ()

    def __init__(self, density: Callable[[Floats], ArrayLike]) -> None:
        if not callable(density):
            raise TypeError(f"density must be a function of the angle, not {density!r}")

        def checked(angles: Floats) -> Floats:
            values = as_floats(density(angles), "the density of inclinations")
            if values.shape not in ((), angles.shape) or (values < 0).any():
                raise ValueError("the density must give one value, not negative, for each angle")
            return values

        super().__init__(*_integrate(checked, np.linspace(0, math.pi / 2, _INTERVALS + 1)), {})


ISOTROPIC = Isotropic()
_LAWS = {law.__name__: law for law in (Isotropic, PowerLaw, Cone, AxisDensity)}


def as_law(inclination: Any) -> InclinationLaw:
    if inclination is None or (isinstance(inclination, str) and inclination == "isotropic"):
        return ISOTROPIC
    if isinstance(inclination, InclinationLaw):
        return inclination
    if callable(inclination) and not isinstance(inclination, type):
        return AxisDensity(inclination)
    raise TypeError(
        f"inclination must be None or a law such as PowerLaw(1) or Cone(60, 20), "
        f"not {inclination!r}"
    )


def law_to_dict(law: InclinationLaw) -> dict[str, Any]:
    if law._parameters or law._is_isotropic:
        return {"law": type(law).__name__, **law._parameters}
    return {"law": "AxisDensity", "angles": law._angles.tolist(), "below": law._below.tolist()}


def law_from_dict(fields: dict[str, Any]) -> InclinationLaw:
    parameters = {name: value for name, value in fields.items() if name != "law"}
    if fields["law"] != "AxisDensity":
        return _LAWS[fields["law"]](**parameters)
    law = AxisDensity.__new__(AxisDensity)
    InclinationLaw.__init__(law, np.array(fields["angles"]), np.array(fields["below"]), {})
    return law
