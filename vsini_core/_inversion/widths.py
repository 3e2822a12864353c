"""The bandwidth as a function of speed."""

from typing import Any, NamedTuple

import numpy as np

from .._util.types import Floats

_ANY_SPEED = np.zeros(1)


class Widths(NamedTuple):
    """Bandwidths at rising speeds, level beyond the ends. A single one holds everywhere."""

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

    def times(self, factor: float) -> "Widths":
        return Widths(self.speeds, factor * self.values)

    def at_least(self, bandwidth: Any) -> "Widths":
        return Widths(self.speeds, np.maximum(self.values, bandwidth))

    def places(self, speeds: Floats) -> Floats:
        """Distances from zero, counted in bandwidths."""
        if not self.varies:
            return speeds / self.narrowest
        return np.interp(speeds, *self._ruler())

    def speeds_at(self, places: Floats) -> Floats:
        if not self.varies:
            return places * self.narrowest
        return np.interp(places, *self._ruler()[::-1])

    def _ruler(self) -> tuple[Floats, Floats]:
        far = 1e3 * (self.speeds[-1] + self.values[-1])
        speeds = np.concatenate([[-far], self.speeds, [far]])
        steps = np.diff(speeds) / self.at((speeds[1:] + speeds[:-1]) / 2)
        return speeds, np.append(0, np.cumsum(steps)) - steps[0]
