"""Like reports share one row of the likelihood, so that its cost does not grow with the stars.

A pool holds the reports of one kind whose errors differ by under 25%, and whose values differ by
less than a cell or an error. Two reports with the pool's mean and variance stand for it. A small
sample is so much noisier than that approximation that its pools can be twice as wide each way.

The detections of a catalog with heaps are counted in soft bins instead, for each class of error.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._native import pooling
from .._sample.columns import Stars
from .._util.types import Floats
from .broadening import Broadening, by_broadening
from .measurement import Measurement
from .noise import Noise, Reports
from .selection import EVERY_STAR, Selection
from .soft_bins import SoftBins


class NoiseClasses(NamedTuple):
    """All stars in classes of like noise and broadening, whatever their values.

    The selection function and a predicted histogram need no more than this.
    """

    weights: Floats
    sigmas: Floats  # The standard deviation of each class's noise, in t.
    broadenings: tuple[Broadening, ...]

    @classmethod
    def joined(cls, parts: Sequence["NoiseClasses"]) -> "NoiseClasses":
        weights, sigmas, broadenings = zip(*parts, strict=True)
        return cls(np.concatenate(weights), np.concatenate(sigmas), sum(broadenings, ()))


class PooledStars(NamedTuple):
    """Stars that share a broadening."""

    broadening: Broadening
    # A detection that is much sharper than its cell says only which cell it is in.
    sharp_counts: Floats  # (cells,)
    reports: Reports  # These stand for the other stars, with these `weights`.
    weights: Floats
    classes: NoiseClasses
    # The sum of w log(dt / dy) over the detections takes their densities from t to km/s.
    log_jacobian: float
    soft_counts: Floats | None = None  # (classes, bins): the detections of a catalog with heaps.

    def with_errors_times(self, factor: float) -> "PooledStars":
        return self._replace(
            reports=self.reports._replace(sigmas=factor * self.reports.sigmas),
            classes=self.classes._replace(sigmas=factor * self.classes.sigmas),
        )

    def with_widths_times(self, factor: float, noise: Noise, y_edges: Floats) -> "PooledStars":
        """Return the same stars under a broadening that is `factor` times as large.

        The cells of u move with the width. So each sharp count becomes a report of the interval
        that its cell covered.
        """
        broadening = self.broadening.times(factor)
        t_edges = noise.transform(self.broadening.edges(y_edges))
        (filled,) = self.sharp_counts.nonzero()
        cells = t_edges[filled], t_edges[filled + 1], np.zeros(len(filled))
        return self._replace(
            broadening=broadening,
            sharp_counts=np.empty(0),
            reports=Reports(*np.concatenate([cells, self.reports], axis=1)),
            weights=np.concatenate([self.sharp_counts[filled], self.weights]),
            classes=self.classes._replace(broadenings=(broadening,) * len(self.classes.weights)),
        )


def pool_stars(
    chunks: Iterable[Stars],
    measurement: Measurement,
    selection: Selection,
    edges: Floats,
    coarseness: float,
) -> list[PooledStars]:
    """Pool the stars of each class of broadening, on the cells of y between `edges`."""
    pools = []
    for stated, own in by_broadening(chunks, measurement.broadening):
        broadening = stated.times(measurement.broadening_scale)
        pools.append(_pooled(own, measurement, selection, broadening, edges, coarseness))
    return [pooled for pooled in pools if len(pooled.classes.weights)]


def _pooled(
    chunks: Iterable[Stars],
    measurement: Measurement,
    selection: Selection,
    broadening: Broadening,
    edges: Floats,
    coarseness: float,
) -> PooledStars:
    noise = measurement.noise
    pools = pooling.Pools(noise.transform(broadening.edges(edges)), coarseness)
    log_jacobian = 0.0
    for stars in chunks:
        low, high, sigmas = measurement.intervals(stars)
        if measurement.rounding and selection != EVERY_STAR:  # A cut can halve a rounded value.
            low = np.where(np.isinf(low), low, np.clip(selection.low, low, high))
            high = np.where(np.isinf(high), high, np.clip(selection.high, low, high))
        if not noise.is_linear:
            detected = stars.take(np.isfinite(high - low))
            slopes = noise.slope(detected.values) + 1e-300
            log_jacobian += float((detected.weights_or_ones() * np.log(slopes)).sum())
        pools.add(*noise.reports(low, high, sigmas), stars.weights_or_ones())
    sharp_counts, sums = pools.totals()
    class_weights, sigmas = pools.error_classes()
    classes = NoiseClasses(class_weights, sigmas, (broadening,) * len(sigmas))
    reports, weights = _representatives(sums)
    if measurement.soft_bins is None or not len(sigmas):
        return PooledStars(broadening, sharp_counts, reports, weights, classes, log_jacobian)

    counts = _soft_counts(chunks, measurement, measurement.soft_bins, sigmas)
    limits, weights = reports.take(reports.is_limit), weights[reports.is_limit]
    return PooledStars(broadening, np.empty(0), limits, weights, classes, 0.0, counts)


def _soft_counts(
    chunks: Iterable[Stars], measurement: Measurement, soft_bins: SoftBins, class_sigmas: Floats
) -> Floats:
    """Count the detections in each soft bin (column), by their nearest class of noise (row)."""
    bounds = soft_bins.bounds()
    between_classes = np.sqrt(class_sigmas[1:] * class_sigmas[:-1])
    counts = np.zeros((len(class_sigmas), len(bounds) - 1))
    for stars in chunks:
        low, high, sigmas = measurement.intervals(stars)
        is_detected = np.isfinite(high - low)
        nearest, weights = np.searchsorted(between_classes, sigmas), stars.weights_or_ones()
        for k in range(len(counts)):
            rows = is_detected & (nearest == k)
            counts[k] += soft_bins.count(bounds, stars.values[rows], weights[rows])[1:-1]
    return counts


def _representatives(sums: Floats) -> tuple[Reports, Floats]:
    """Return two reports for each pool, one standard deviation to either side of its mean."""
    if not len(sums):
        return Reports(*np.empty((3, 0))), np.empty(0)
    total = sums[:, 0]
    mean, square, variance, width, open_side = (sums[:, 1:] / total[:, None]).T
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    is_split = spread > 1e-6 * np.abs(mean)  # A pool of equal values needs only one report.

    pool = np.concatenate([np.arange(len(sums)), np.flatnonzero(is_split)])
    values = mean[pool] + np.concatenate([np.where(is_split, -spread, 0), spread[is_split]])
    # In rising order, neighbouring rows have their zeros in the same cells, which products skip.
    rising = np.argsort(values, kind="stable")
    pool, values = pool[rising], values[rising]
    low = np.where(open_side[pool] < 0, -np.inf, values - width[pool] / 2)
    high = np.where(open_side[pool] > 0, np.inf, values + width[pool] / 2)
    reports = Reports(low, high, np.sqrt(variance[pool]))
    return reports, np.where(is_split, total / 2, total)[pool]
