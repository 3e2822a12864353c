"""The laws that can be fitted, and the coordinates in which their likelihood is smooth."""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._forward.axis_laws import LAWS, InclinationLaw
from .._forward.axis_laws.fisher import MAX_KAPPA


class FreeParameter(NamedTuple):
    """A free parameter: its range, and the map to a coordinate and back."""

    name: str
    low: float
    high: float
    to_coordinate: Callable[[Any], Any] = np.positive
    to_value: Callable[[Any], Any] = np.positive

    def span(self) -> tuple[float, float]:
        return float(self.to_coordinate(self.low)), float(self.to_coordinate(self.high))

    def values(self, coordinates: Any) -> Any:
        """Convert coordinates to values. The ends of the span give exactly `low` and `high`."""
        start, end = self.span()
        inside = np.clip(self.to_value(coordinates), self.low, self.high)
        inside = np.where(coordinates <= start + 1e-9, self.low, inside)
        return np.where(coordinates >= end - 1e-9, self.high, inside)


RADIUS_SCALE = FreeParameter("radius_scale", 0.5, 2.0, np.log, np.exp)
INCLINATION = FreeParameter("inclination", 0.0, 90.0)
CONCENTRATIONS = {
    "fisher": FreeParameter("kappa", 0.0, MAX_KAPPA, np.arcsinh, np.sinh),
    "cone": FreeParameter("half_angle", 0.01, 90.0),
    "power": FreeParameter("alpha", -0.99, 1e4, np.log1p, np.expm1),
}


class LawFamily(NamedTuple):
    """A family of laws with its free and fixed parameters. The concentration is listed first."""

    name: str
    free: tuple[FreeParameter, ...]
    fixed: Mapping[str, float]

    def law(self, coordinates: Any) -> InclinationLaw:
        pairs = zip(self.free, coordinates, strict=True)
        free = {axis.name: float(axis.values(coordinate)) for axis, coordinate in pairs}
        return LAWS[self.name](**free, **self.fixed)

    def sees(self) -> str:
        """Describe the departures from isotropy that a test against this family can detect."""
        if self.name in ("isotropic", "power"):
            return "an excess of edge-on or of pole-on stars"
        angle = self.fixed.get(INCLINATION.name)
        if angle is None:
            return "alignment about one axis of any inclination"
        if angle == 90:
            return "only edge-on alignment"
        return f"only alignment about an axis at {angle:g} degrees"

    def drop(self, level: float) -> float:
        """Return how far the log likelihood falls at the ends of an interval (Wilks 1938)."""
        # Near isotropy the mean axis is not identified, and one degree of freedom would give too
        # short an interval. So a family with a free mean axis uses two.
        if len(self.free) == 2:
            return -math.log(1 - level)
        return NormalDist().inv_cdf((1 - level) / 2) ** 2 / 2

    def isotropy_pvalue(self, gain: float) -> float:
        """Return the p-value of isotropy, given the gain in log likelihood of the best law."""
        if gain < 1e-6:
            return 1.0
        # These are the tail probabilities of 2 * gain, for chi-squared with 1 and 2 degrees.
        one, two = math.erfc(math.sqrt(gain)), math.exp(-gain)
        if self.name == "power":
            return one
        if len(self.free) == 1:  # Isotropy is on the family's boundary, which halves the p-value.
            return one / 2
        # Isotropic axes have no mean axis, so Wilks's theorem does not hold. These mixtures of
        # chi-squared distributions were chosen by simulation, and `rejections` in
        # benchmarks/inclinations.py measures their rate of false alarms. A cone gets one more
        # degree of freedom, because the fit also searches for its edge.
        three = one + 2 * math.sqrt(gain / math.pi) * two
        return (two + three) / 2 if self.name == "cone" else (one + two) / 2


def family_of(name: str, mean_inclination: float | None = None) -> LawFamily:
    """Return the family of this name. Without `mean_inclination`, any mean axis is left free."""
    if name == "isotropic":
        return LawFamily(name, (), {})
    if name == "power":
        return LawFamily(name, (CONCENTRATIONS[name],), {})
    if mean_inclination is None:
        return LawFamily(name, (CONCENTRATIONS[name], INCLINATION), {})
    return LawFamily(name, (CONCENTRATIONS[name],), {INCLINATION.name: mean_inclination})
