"""The bandwidth h as a function of speed, and the two rules of thumb for a constant one."""

from typing import Any, NamedTuple

import numpy as np

from .._sample.sample import Sample
from .._util.types import Floats

# A normal distribution has these ratios of its IQR to its sigma and to its 10-90% range.
IQR_PER_SIGMA = 1.34
_IQR_PER_DECILE_RANGE = 0.526
_ANY_SPEED = np.zeros(1)


def rule_bandwidth(sample: Sample, rule: str) -> float:
    """Return 0.9 min(sigma, IQR / 1.34) n^(-1/5), or for "iqr" 0.79 IQR n^(-1/5) (Silverman 1986).

    If the quartiles are tied, the IQR is estimated from the deciles, or failing that from sigma.
    """
    low, high = sample.quartiles
    iqr = high - low
    if _are_tied(low, high):
        low, high = sample.quantiles(0.1, 0.9)
        iqr = _IQR_PER_DECILE_RANGE * (high - low)
        if _are_tied(low, high):
            iqr = IQR_PER_SIGMA * sample.std
    scale = 0.79 * iqr if rule == "iqr" else 0.9 * min(sample.std, iqr / IQR_PER_SIGMA)
    return max(scale * sample.effective_size**-0.2, 1e-12)


def _are_tied(low: float, high: float) -> bool:
    return high - low <= 1e-9 * abs(high) + 1e-12


class Widths(NamedTuple):
    """A table of the bandwidth h at increasing speeds.

    h is linear between the speeds and constant beyond them, so one entry makes a constant h.
    """

    speeds: Floats
    values: Floats

    @classmethod
    def constant(cls, bandwidth: float) -> "Widths":
        return cls(_ANY_SPEED, np.array([bandwidth]))

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    @property
    def narrowest(self) -> float:
        return self.values.item(0)

    def at(self, speeds: Any) -> Any:
        return np.interp(speeds, self.speeds, self.values)

    def at_speed(self, speed: float) -> float:
        return self.values.item(0) if len(self.values) == 1 else float(self.at(speed))

    def times(self, factor: float) -> "Widths":
        return Widths(self.speeds, factor * self.values)

    def at_least(self, bandwidth: Any) -> "Widths":
        return Widths(self.speeds, np.maximum(self.values, bandwidth))

    def coordinate(self, speeds: Floats) -> Floats:
        """Return u(y), the integral of dy / h from zero. In u, every kernel has unit width."""
        if not self.varies:
            return speeds / self.narrowest
        return np.interp(speeds, *self._coordinate_table())

    def speeds_at(self, coordinates: Floats) -> Floats:
        """Return the speeds y at given values of the coordinate u(y)."""
        if not self.varies:
            return coordinates * self.narrowest
        speeds, tabulated = self._coordinate_table()
        return np.interp(coordinates, tabulated, speeds)

    def _coordinate_table(self) -> tuple[Floats, Floats]:
        far = 1e3 * (self.speeds[-1] + self.values[-1])  # np.interp does not extrapolate.
        speeds = np.concatenate([[-far], self.speeds, [far]])
        steps = np.diff(speeds) / self.at((speeds[1:] + speeds[:-1]) / 2)
        return speeds, np.append(0, np.cumsum(steps)) - steps[0]
