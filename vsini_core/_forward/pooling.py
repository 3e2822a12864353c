"""Like reports share one row, so that nothing after this grows with the number of stars."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._native import pooling
from .._sample.columns import Stars
from .._util.types import Floats
from .measurement import Measurement
from .noise import Noise
from .reports import Reports
from .selection import EVERY_STAR, Selection


class PooledStars(NamedTuple):
    # R: for each cell of v sin i, a detection's density in t, averaged over its rounding, or the
    # probability of a limit and of entering.
    rows: Floats
    weights: Floats
    limits: Reports  # The last rows.
    limit_classes: NDArray[np.intp]
    # All stars by the size of their noise in t, and s: each class's chance of entering.
    class_weights: Floats
    class_sigmas: Floats
    entering: Floats
    log_jacobian: float  # The sum of w log(dt / dy) over the detections.


def pool_stars(
    chunks: Iterable[Stars], measurement: Measurement, selection: Selection, edges: Floats
) -> PooledStars:
    noise = measurement.noise
    t_edges = noise.transform(edges)
    pools = pooling.Pools(t_edges)
    log_jacobian = 0.0
    for stars in chunks:
        low, high, sigmas = measurement.intervals(stars)
        if measurement.rounding and selection != EVERY_STAR:  # A cut can halve a rounded value.
            low = np.where(np.isinf(low), low, np.clip(selection.low, low, high))
            high = np.where(np.isinf(high), high, np.clip(selection.high, low, high))
        if noise.law in ("fractional", "quadrature"):
            detected = stars.take(high - low < np.inf)
            slopes = noise.slope(detected.values) + 1e-300
            log_jacobian += float((detected.weights_or_ones() * np.log(slopes)).sum())
        reports = noise.reports(low, high, sigmas)
        pools.add(reports.low, reports.high, reports.errors, stars.weights_or_ones())
    counts, sums = pools.totals()
    class_weights, class_sigmas = pools.error_classes()
    if not len(class_weights):  # No star is left.
        class_weights, class_sigmas = np.zeros(1), np.zeros(1)
    entering = selection.cdf(np.array([np.inf]), class_sigmas, noise, edges)[:, 0]

    # A star that is much sharper than its cell says only which cell it is in.
    (filled,) = counts.nonzero()
    rows = np.zeros((len(filled), len(counts)))
    rows[np.arange(len(filled)), filled] = 1 / (t_edges[filled + 1] - t_edges[filled])
    pooled = PooledStars(
        rows=rows,
        weights=counts[filled],
        limits=Reports(*np.empty((3, 0))),
        limit_classes=np.empty(0, dtype=np.intp),
        class_weights=class_weights,
        class_sigmas=class_sigmas,
        entering=entering,
        log_jacobian=log_jacobian,
    )
    return _with_pools(pooled, sums, noise, selection, t_edges) if len(sums) else pooled


def _with_pools(
    sharp: PooledStars, sums: Floats, noise: Noise, selection: Selection, t_edges: Floats
) -> PooledStars:
    """Add rows for the pools of blurred detections, and then for those of limits."""
    reports, weights = _representatives(sums)
    order = np.argsort(np.isinf(reports.high - reports.low), kind="stable")
    reports, weights = Reports._make(column[order] for column in reports), weights[order]
    upper, lower = np.isinf(reports.low), np.isinf(reports.high)
    limits = upper | lower
    # The open end of a limit stops where the selection does.
    ones = np.ones(len(weights))
    admitted = noise.reports(selection.low * ones, selection.high * ones, reports.errors)
    low = np.where(upper, np.minimum(admitted.low, reports.high), reports.low)
    high = np.where(lower, np.maximum(admitted.high, reports.low), reports.high)
    rows = Reports(low, high, reports.errors).probabilities(t_edges)
    widths = reports.high - reports.low
    rows /= np.where(limits | (widths == 0), 1, widths)[:, None]
    limit_classes = np.abs(reports.errors[limits, None] - sharp.class_sigmas).argmin(axis=1)
    if selection.steps:  # Exact without noise, and close where the chance varies slowly.
        rows[limits] *= sharp.entering[limit_classes] + 1e-30
    return sharp._replace(
        rows=np.concatenate([sharp.rows, rows]),
        weights=np.concatenate([sharp.weights, weights]),
        limits=Reports._make(column[limits] for column in reports),
        limit_classes=limit_classes,
    )


def _representatives(sums: Floats) -> tuple[Reports, Floats]:
    """Two reports for each pool, one standard deviation to either side of its mean."""
    total = sums[:, 0]
    mean, square, variance, width, open_side = (sums[:, 1:] / total[:, None]).T
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    split = spread > 1e-6 * np.abs(mean)  # A pool of equal values needs only one.
    pool = np.concatenate([np.arange(len(sums)), np.flatnonzero(split)])
    values = mean[pool] + np.concatenate([-spread * split, spread[split]])
    low = np.where(open_side[pool] < 0, -np.inf, values - width[pool] / 2)
    high = np.where(open_side[pool] > 0, np.inf, values + width[pool] / 2)
    return Reports(low, high, np.sqrt(variance[pool])), (total / (1 + split))[pool]
