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
_STRAY_SHARE = 0.02


class Readings(NamedTuple):
    """Reports with nothing left unknown."""

    values: Floats
    errors: Floats
    units: Floats
    limits: Flags

    def chances(self, edges: Floats) -> Floats:
        """Each report's relative chance (row) for v sin i uniform in each cell."""
        return pooling.report_rows(edges, *self[:3], self.limits.view(np.uint8))


class ObservationModel(NamedTuple):
    """What is assumed of a catalog's measurements. A result keeps it among its diagnostics."""

    rounding: _rounding.Rounding = ()
    # Pairs of a speed and the median error there, for stars that have none.
    typical_errors: tuple[tuple[float, float], ...] = ()
    # An exact zero has no chance under any law of axes, and in catalogs means "unresolved".
    # Such stars become upper limits at this speed.
    zero_limit: float = 0.0

    def errors_of(self, values: Floats, errors: Floats) -> Floats:
        missing = np.isnan(errors)
        if not missing.any():
            return errors
        speeds, typical = np.transpose(self.typical_errors or [(0, 0)])
        return np.where(missing, np.interp(values, speeds, typical), errors)

    def read(self, stars: Stars) -> Readings:
        values, _, errors, limits = _filled(stars)
        errors = self.errors_of(values, errors)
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


class Census:
    """What a look at the catalog shows, and the model that follows from it."""

    def __init__(
        self, chunks: Iterable[Stars], size: int, rounding: _rounding.Rounding | str
    ) -> None:
        stride = -(-size // _SURVEYED)
        thinned = [[column[::stride].copy() for column in _filled(stars)] for stars in chunks]
        values, weights, errors, limits = map(np.concatenate, zip(*thinned, strict=True))
        if isinstance(rounding, str):
            rounding = _rounding.detect(values[~limits])
        model = ObservationModel(rounding, _typical_errors(values, errors))
        positive = np.sort(values[values > 0]) if (values > 0).any() else np.ones(1)
        self.typical_speed = float(positive[len(positive) // 2])
        self.limit_share = float(np.average(limits, weights=weights))
        self.typical_limit = float(np.median(values[limits])) if limits.any() else 0.0
        # Slow stars closer together than this cannot be told apart.
        self.blur = max(
            model.typical_errors[0][1] if model.typical_errors else 0.0,
            self.typical_limit * min(10 * self.limit_share, 1),
        )

        # The slowest measured stars show the catalog's floor; a stray few may lie below it.
        zeros = (values <= 0) & (model.errors_of(values, errors) == 0)
        floor = float(positive[min(int(zeros.sum()), int(_STRAY_SHARE * len(positive)))])
        unit = float(_rounding.intervals(np.zeros(1), rounding)[1][0])
        only_rounded = floor < 1.5 * unit
        self.unresolved_share = 0.0 if only_rounded else float(np.average(zeros, weights=weights))
        self.model = model._replace(zero_limit=unit / 2 if only_rounded else floor)


def _typical_errors(values: Floats, errors: Floats) -> tuple[tuple[float, float], ...]:
    if not (quoted := errors > 0).any():
        return ()
    pairs = np.stack([values[quoted], errors[quoted]])[:, np.argsort(values[quoted])]
    groups = np.array_split(pairs, min(_ERROR_GROUPS, -(-pairs.shape[1] // 10)), axis=1)
    return tuple((float(np.median(speeds)), float(np.median(sizes))) for speeds, sizes in groups)


def _filled(stars: Stars) -> tuple[Floats, Floats, Floats, Flags]:
    size = len(stars.values)
    return (
        stars.values,
        np.broadcast_to(1.0, size) if stars.weights is None else stars.weights,
        np.zeros(size) if stars.errors is None else stars.errors,
        np.zeros(size, dtype=bool) if stars.limits is None else stars.limits,
    )
