"""The model of a measurement: errors, limits and rounding, as chances given v sin i."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from . import _rounding
from ._native import pooling
from ._sample import Stars
from ._types import Flags, Floats

_SURVEYED = 1 << 17  # Stars looked at to learn the rounding and the typical errors.
_ERROR_GROUPS = 8


class Readings(NamedTuple):
    """Reports with nothing left unknown."""

    values: Floats
    errors: Floats
    units: Floats
    limits: Flags

    def chances(self, edges: Floats) -> Floats:
        """Each report's relative chance (row) for v sin i uniform in each cell."""
        return pooling.report_rows(edges, *self[:3], self.limits.view(np.uint8))


class ObservationModel:
    """What is assumed of a catalog's measurements, learned from the catalog itself."""

    def __init__(
        self, chunks: Iterable[Stars], size: int, rounding: _rounding.Rounding | str
    ) -> None:
        stride = -(-size // _SURVEYED)
        thinned = [[column[::stride].copy() for column in _filled(stars)] for stars in chunks]
        values, errors, limits = (np.concatenate(parts) for parts in zip(*thinned, strict=True))
        self.rounding = _rounding.detect(values[~limits]) if isinstance(rounding, str) else rounding
        self.limit_share = float(limits.mean())
        self.typical_limit = float(np.median(values[limits])) if limits.any() else 0.0
        positive = np.sort(values[values > 0]) if (values > 0).any() else np.ones(1)
        self.typical_speed = float(positive[len(positive) // 2])

        self._typical_errors = np.zeros((2, 1))
        if (quoted := errors > 0).any():
            pairs = np.stack([values[quoted], errors[quoted]])[:, np.argsort(values[quoted])]
            groups = np.array_split(pairs, min(_ERROR_GROUPS, -(-pairs.shape[1] // 10)), axis=1)
            self._typical_errors = np.transpose([np.median(group, axis=1) for group in groups])

        # Slow stars closer together than this cannot be told apart.
        self.blur = max(
            self._typical_errors[1, 0], self.typical_limit * min(10 * self.limit_share, 1)
        )

        # An exact zero has no chance under any law of axes, and in catalogs means "unresolved".
        # Such stars become limits at the speed below which lie as many other stars.
        zeros = int(np.sum((values <= 0) & (self._errors(values, errors) == 0)))
        self.zero_share = zeros / len(values)
        self.zero_limit = float(positive[min(zeros, len(positive) // 2)])
        unit_at_zero = _rounding.intervals(np.zeros(1), self.rounding)[1][0]
        self.zeros_are_rounded = bool(self.zero_limit < 1.5 * unit_at_zero)
        if self.zeros_are_rounded:
            self.zero_limit = unit_at_zero / 2

    def _errors(self, values: Floats, errors: Floats) -> Floats:
        """Give a star without an error the median error of stars of like speed."""
        missing = np.isnan(errors)
        if not missing.any():
            return errors
        return np.where(missing, np.interp(values, *self._typical_errors), errors)

    def read(self, stars: Stars) -> Readings:
        values, errors, limits = _filled(stars)
        errors = self._errors(values, errors)
        middles, units = _rounding.intervals(values, self.rounding)
        unresolved = (values <= 0) & (errors == 0)
        middles = np.where(unresolved, self.zero_limit, np.where(limits, values, middles))
        return Readings(middles, errors, units, limits | unresolved)

    def pool(self, chunks: Iterable[Stars], edges: Floats, fastest: float) -> tuple[Floats, Floats]:
        """Rows of chances and their weights, for the stars up to `fastest`.

        A pool enters as two reports, one standard deviation to either side of its mean.
        """
        pools = pooling.Pools(edges)
        for stars in chunks:
            weights = (stars.values <= fastest) * (1.0 if stars.weights is None else stars.weights)
            readings = self.read(stars)
            pools.add(*readings[:3], readings.limits.view(np.uint8), np.asarray(weights, float))
        counts, sums = pools.totals()
        mean, square, variance, unit, limit = (sums[:, 1:] / sums[:, :1]).T
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        split = spread > 1e-6 * np.abs(mean)
        pool = np.concatenate([np.arange(len(sums)), np.flatnonzero(split)])
        offsets = np.concatenate([-spread * split, spread[split]])
        readings = Readings(
            mean[pool] + offsets, np.sqrt(variance[pool]), unit[pool], limit[pool] > 0
        )
        return (
            np.concatenate([np.eye(len(counts))[counts > 0], readings.chances(edges)]),
            np.concatenate([counts[counts > 0], (sums[:, 0] / (1 + split))[pool]]),
        )


def _filled(stars: Stars) -> tuple[Floats, Floats, Flags]:
    size = len(stars.values)
    return (
        stars.values,
        np.zeros(size) if stars.errors is None else stars.errors,
        np.zeros(size, dtype=bool) if stars.limits is None else stars.limits,
    )
