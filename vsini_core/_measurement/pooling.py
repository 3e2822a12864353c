"""Similar reports share one row of the likelihood, so that its cost does not grow with the stars.

A pool holds the reports of one kind whose errors differ by under 25%, and whose values differ by
less than a cell or an error. Two reports with the pool's mean and variance stand for it. A small
sample is so much noisier than that approximation that its pools can be twice as wide each way.

The detections of a catalog with heaps are counted in soft bins instead, whatever their errors. In
a compilation the error tells a star's source, and each source has stars of other speeds.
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


class NoiseClasses(NamedTuple):
    """All stars in classes of similar noise and broadening, whatever their values.

    The selection function and a predicted histogram need no more than this.
    """

    weights: Floats
    sigmas: Floats  # This is the standard deviation of each class's noise, in t.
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
    soft_counts: Floats  # These are the detections of a catalog with heaps. Others have no bins.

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
    soft_bins = measurement.soft_bins
    soft_bounds = np.empty(0) if soft_bins is None else soft_bins.bounds()
    soft_counts, log_jacobian = np.zeros(soft_bounds[1:].shape), 0.0
    for stars in chunks:
        low, high, sigmas = measurement.intervals(stars)
        weights = stars.weights_or_ones()
        if soft_bins is not None:
            is_counted = measurement.are_counted(low, high)
            soft_counts += soft_bins.histogram(soft_bounds, stars.values, weights * is_counted)[
                1:-1
            ]
            low = np.where(is_counted, high, low)  # The pools then keep only the other limits open.
        elif not noise.is_linear:
            is_detected = np.isfinite(high - low)
            slopes = noise.slope(stars.values[is_detected]) + 1e-300
            log_jacobian += float((weights[is_detected] * np.log(slopes)).sum())
        if measurement.rounding and selection != EVERY_STAR:  # A cut can halve a rounded value.
            low = np.where(np.isinf(low), low, np.clip(selection.low, low, high))
            high = np.where(np.isinf(high), high, np.clip(selection.high, low, high))
        pools.add(*noise.reports(low, high, sigmas), weights)

    sharp_counts, sums = pools.totals()
    if soft_bins is not None:  # The soft counts stand for the detections, so only limits are left.
        sharp_counts, sums = np.empty(0), sums[sums[:, -1] != 0]
    class_weights, sigmas = pools.error_classes()
    classes = NoiseClasses(class_weights, sigmas, (broadening,) * len(sigmas))
    reports, weights = _representatives(sums)
    return PooledStars(
        broadening, sharp_counts, reports, weights, classes, log_jacobian, soft_counts
    )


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
