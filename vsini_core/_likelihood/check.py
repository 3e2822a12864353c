"""Whether the fit reproduces the catalog: a chi-squared test on a histogram of measured speeds.

The residuals T are the detections in each bin less those predicted, given each star's noise, the
limits and the selection. Before the fit their covariance is the multinomial V. The fit absorbs
part of them, which leaves V - D C D^T, where C is the posterior covariance of log mass and D the
prediction's derivative. Without that term the p-value would crowd towards one.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._fitting.mixture import LaplaceMixture
from .._measurement.inspection import Inspection
from .._native import linalg
from .._util.types import Floats
from .fit_setup import FitSetup
from .groups import Group

_MAX_BINS = 20
_TAIL_RANKS = (8, 32, 128)  # Flaws show first among the slowest stars, so their bins are finer.
# The ridge gives less weight to the directions that the fit partly absorbs, since their variance
# depends on the prior. tests/likelihood/test_check.py holds the p-values near uniform.
_RIDGE = 1.0
_TOLERANCE = 0.005  # The cells and the pools predict a bin's count only to this fraction of it.
# Soft counts lack the variance of the noise that they imagine. Only this fraction of it is taken
# out, since heaps also move stars at random. benchmarks/verdicts.py checks the false alarms.
_SMOOTHED_AWAY = 0.7
_LIKELY = 0.01  # C is summed over fits of at least this probability.


class FitCheck(NamedTuple):
    pvalue: float
    distance: float  # This is the largest gap between the observed and the predicted CDF.
    worst_speed: float  # The histogram departs most from its prediction at this speed.
    worst_residual: float  # This is the size of that departure, in standard deviations.


class Residuals(NamedTuple):
    """A histogram of measured speeds beside its prediction. Those of several groups add up."""

    counts: Floats
    squares: Floats  # This is the sum of the squared weights in each bin.
    residuals: Floats  # This is T, the observed less the predicted detections.
    expected: Floats  # This is the predicted count of all stars, limits included.
    covariance: Floats  # This is V, the covariance of T before the fit.
    absorbed: Floats  # This is D F, where F F^T is the posterior covariance C.


def check_fit(setup: FitSetup, fit: LaplaceMixture) -> FitCheck:
    """Check a fit. It should undersmooth as the bands do, or its bias counts as a misfit."""
    # A mixture's covariance is the sum of probability F F^T, so the factors stand side by side.
    likely = fit.thinned(_LIKELY)
    weights = np.sqrt(likely.probabilities)[:, None] * likely.modes
    by_cell = likely.factors.transpose(1, 0, 2)
    changes = np.multiply(by_cell, weights.T[..., None], order="C").reshape(len(by_cell), -1)
    return check_groups(setup, [(fit.masses, changes)] * len(setup.groups), blocks=1)


def check_groups(setup: FitSetup, fits: Sequence[tuple[Floats, Floats]], blocks: int) -> FitCheck:
    """Check the fits of several groups of stars together.

    Each fit is a group's masses, and their changes for one set of independent standard normals.
    Consecutive groups are summed into `blocks` histograms, which are tested together.
    """
    inspection, cells = setup.inspection, setup.cells
    bounds = _bounds(inspection, math.inf if cells.is_scaled else cells.scales.fastest)
    ratios = None
    if cells.is_scaled and len(bounds):  # The inner bounds then follow each group's scale.
        bins = _bin_count(cells.informative.size / blocks, _MAX_BINS / math.sqrt(blocks))
        ratios = cells.informative.quantile(np.append(0.25, np.arange(1, bins)) / bins)
        ratios *= 1 + 1e-9  # Each ratio is some star's own, whose bin must not turn on rounding.
    parts = []
    for group, (masses, changes) in zip(setup.groups, fits, strict=True):
        own = bounds
        if ratios is not None:
            inner = inspection.lattice.boundaries_above(ratios * group.part.scale)
            inner = inner.clip(bounds[0], bounds[-1])
            own = np.maximum.accumulate(np.concatenate([bounds[:1], inner, bounds[-1:]]))
        parts.append(_residuals(group, own, masses, changes, setup.weight_scale))
    members = _blocks([float(part.expected.sum()) for part in parts], blocks)
    sums = [_summed([parts[k] for k in block]) for block in members]
    pvalue, standard = _test(sums, setup.sample.columns.is_weighted)

    counts, _, residuals, expected, _, _ = _summed(sums)
    worst = int(np.abs(standard).argmax())
    worst_block, worst_bin = divmod(worst, len(counts))
    if ratios is not None:
        scales = [setup.groups[k].part.scale for k in members[worst_block]]
        bounds = np.concatenate([bounds[:1], ratios * np.median(scales), bounds[-1:]])
    worst_speed = 0.0
    if len(bounds):
        worst_speed = float(np.interp(worst_bin - 0.5, np.arange(len(bounds)), bounds))
    return FitCheck(
        pvalue=pvalue,
        distance=float(np.abs(residuals.cumsum()).max() / expected.sum()),
        worst_speed=worst_speed,
        worst_residual=float(standard[worst]),
    )


def _bin_count(n_stars: float, most: float) -> int:
    """A chi-squared test has the most power with bins in proportion to n^0.4 (Mann & Wald 1942)."""
    return int(min(max(1.2 * n_stars**0.4, 2), most))


def _bounds(inspection: Inspection, fastest: float) -> Floats:
    """Return the bounds of bins of equal counts, which are finer at the slow end."""
    stars = inspection.detections.where(inspection.detections.values <= fastest)
    if len(stars.values) < 2:
        return np.empty(0)
    bins = _bin_count(stars.size, _MAX_BINS)
    per_bin = stars.size / bins
    ranks = [rank for rank in _TAIL_RANKS if 2 * rank < per_bin]
    places = np.searchsorted(
        stars.values, stars.at_rank(np.append(ranks, per_bin * np.arange(1, bins)) - 1)
    )
    places = places[places < len(stars.values) - 1]
    between = (stars.values[places] + stars.values[places + 1]) / 2

    first, last = inspection.lattice.enclosing(stars.values[0], stars.values[-1])
    bounds = np.unique(np.append(inspection.lattice.boundaries_above(between), [first, last]))
    epsilon = 2e-9 * (last - first)
    # Behind limits the histogram has nothing to compare.
    lowest, highest = inspection.censoring.detection_limit, inspection.censoring.saturation_limit
    return bounds[(bounds >= lowest - epsilon) & (bounds <= highest + epsilon)]


def _residuals(
    group: Group, bounds: Floats, masses: Floats, changes: Floats, weight_scale: float
) -> Residuals:
    counts, squares = group.model.measurement.count_detections(group.part.chunks, bounds)
    predicted = group.model.histogram(np.append(bounds, np.inf), masses, group.response)
    covariance = predicted.covariance
    if (soft_bins := group.model.measurement.soft_bins) and len(bounds):
        smoothed_away = soft_bins.added_covariance(bounds, predicted.detections)
        covariance = covariance - _SMOOTHED_AWAY * smoothed_away
    return Residuals(
        counts=weight_scale * counts,
        squares=weight_scale**2 * squares,
        residuals=weight_scale * (counts - predicted.detections),
        expected=weight_scale * predicted.total,
        covariance=weight_scale * covariance,
        absorbed=weight_scale * linalg.multiply(predicted.derivative, changes),
    )


def _blocks(sizes: Sequence[float], count: int) -> list[list[int]]:
    """Split the groups into at most `count` runs of about equal size, by their positions."""
    reached = list(accumulate(sizes))
    blocks: dict[int, list[int]] = {}
    for position, size in enumerate(reached):
        blocks.setdefault(min(int(count * size / reached[-1]), count - 1), []).append(position)
    return list(blocks.values())


def _summed(parts: Sequence[Residuals]) -> Residuals:
    return parts[0] if len(parts) == 1 else Residuals._make(map(sum, zip(*parts, strict=True)))


def _test(blocks: Sequence[Residuals], is_weighted: bool) -> tuple[float, Floats]:
    """Return the p-value, and the standardized residuals."""
    counts, squares, residuals, expected, _, absorbed = (
        np.concatenate(column) for column in zip(*blocks, strict=True)
    )
    # The covariance is V - D C D^T. The blocks' stars are independent, but share one fit.
    covariance = -linalg.multiply(absorbed, absorbed.T.copy())
    bins = len(blocks[0].counts)
    for k, block in enumerate(blocks):
        covariance[k * bins : (k + 1) * bins, k * bins : (k + 1) * bins] += block.covariance

    spreads = np.sqrt(expected + 0.5)  # The half keeps an empty bin finite.
    correlation = covariance / np.outer(spreads, spreads)
    if is_weighted and (filled := np.flatnonzero(counts)).size:
        # A bin of heavy stars varies by more than its weight says.
        mean_weights = np.interp(np.arange(len(counts)), filled, squares[filled] / counts[filled])
        correlation += (correlation * (mean_weights - 1)) @ correlation
    correlation += np.diag(_TOLERANCE**2 * expected)
    return _pvalue(residuals / spreads, correlation), residuals / spreads


def _pvalue(residuals: Floats, covariance: Floats) -> float:
    """The statistic is a weighted sum of chi-squares, matched to one by Satterthwaite (1946)."""
    if not np.isfinite(covariance).all():
        return 0.0
    variances, directions = linalg.eigh(covariance)
    variances = np.maximum(variances, 0)
    precisions = (1 + _RIDGE) / (variances + _RIDGE)
    statistic = (precisions * (residuals @ directions) ** 2).sum()
    weights = precisions * variances
    # Where the fit leaves less than one degree of freedom, only a gross misfit counts.
    mean = max(weights.sum(), 1.0)
    freedom = mean**2 / max((weights**2).sum(), 0.5)
    # The cube root of a chi-square is nearly normal (Wilson & Hilferty 1931).
    variance = 2 / (9 * freedom)
    score = ((statistic / mean) ** (1 / 3) - (1 - variance)) / math.sqrt(variance)
    return math.erfc(score / math.sqrt(2)) / 2
