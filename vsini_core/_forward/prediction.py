"""The histogram of measured speeds that a population predicts, beside the one observed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._sample.columns import Stars
from .._util.types import Floats
from .measurement import Measurement
from .noise import Noise
from .pooling import PooledStars
from .selection import Selection


class FittedModel(NamedTuple):
    """All that a likelihood fit assumed and found, also outside the range of its result."""

    measurement: Measurement
    selection: Selection
    # Cells of v and their masses. A result from a file of format 1 has none.
    edges: tuple[float, ...] = ()
    masses: tuple[float, ...] = ()
    # The stars' noise in t, in classes, and the share of the stars in each.
    sigmas: tuple[float, ...] = (0.0,)
    shares: tuple[float, ...] = (1.0,)


def count_detections(
    chunks: Iterable[Stars], measurement: Measurement, bounds: Floats
) -> tuple[Floats, Floats]:
    """The sums of w and of w^2 in the bins that `bounds` part. The outer two are open."""
    sums = np.zeros((2, len(bounds) + 1))
    for stars in chunks:
        low, high, _ = measurement.intervals(stars)
        weights = stars.weights_or_ones() * (high - low < np.inf)
        bins = np.searchsorted(bounds, stars.values)
        sums[0] += np.bincount(bins, weights, len(bounds) + 1)
        sums[1] += np.bincount(bins, weights * weights, len(bounds) + 1)
    return sums[0], sums[1]


def limit_cdfs(
    pooled: PooledStars, class_cdfs: Floats, bounds: Floats, noise: Noise
) -> tuple[Floats, Floats]:
    """For each pooled limit, the part of its class's `Selection.cdf` that it allows; its weight.

    The last of the bounds is infinite.
    """
    count = len(pooled.limit_classes)
    if not count:
        return class_cdfs[:0], np.empty(0)
    low, high, sigmas = (column[:, None] for column in pooled.limits)
    rows = pooled.rows[len(pooled.rows) - count :, None]
    cdfs = class_cdfs[pooled.limit_classes]
    excluded_below = np.maximum(cdfs[:, -1:] - rows, 0) * np.isinf(high)[..., None]
    allowed = np.clip(cdfs - excluded_below, 0, rows)
    # A limit's own noise differs a little from its class's, which must not carry it past its end.
    t_bounds = noise.reports(bounds, bounds, sigmas).high
    slack = 0.02 * sigmas + 1e-9 * np.abs(np.where(np.isinf(high), low, high))
    allowed = np.where((t_bounds >= high - slack)[..., None], rows, allowed)
    allowed[(t_bounds <= low + slack) & np.isinf(high)] = 0
    return allowed, pooled.weights[len(pooled.rows) - count :]


def bin_shares(cdfs: Floats, projected: Floats) -> tuple[Floats, Floats]:
    """Each group's share (row) in each bin, and its probability, for given masses of v sin i."""
    cumulative = np.einsum("gbc,c->gb", cdfs, projected)
    totals = cumulative[:, -1] + 1e-300
    cumulative[:, 1:] -= cumulative[:, :-1]
    return np.maximum(cumulative, 0) / totals[:, None], totals
