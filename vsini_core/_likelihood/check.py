"""Whether the fit reproduces the catalog: a chi-squared test on a histogram of measured speeds.

The residuals T are the detections in each bin less those predicted, given each star's noise, the
limits and the selection. Before the fit their covariance is the multinomial V. The fit absorbs
part of them, which leaves V - D S D^T, where S is the posterior covariance of log mass and D the
prediction's derivative. Without that term the p-value would crowd towards one.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._forward.prediction import bin_shares, count_detections, limit_cdfs
from .._native import linalg
from .._util.types import Floats
from .averaging import ModelAverage
from .groups import Group
from .inspection import Inspection
from .problem import Problem

_MAX_BINS = 20
_TAIL_RANKS = (8, 32, 128)  # Flaws show first among the slowest stars, so their bins are finer.
_RIDGE = 0.1  # Keeps the directions that the fit absorbs from ruling the statistic.
_TOLERANCE = 0.005  # Of a bin's count. The cells and the pooling are not exact beyond this.


class FitCheck(NamedTuple):
    pvalue: float
    distance: float  # The largest gap between the observed and the predicted CDF.
    # Below the slowest star and above the fastest, how many the fit expects. NaN behind limits.
    expected_below: float
    expected_above: float
    slow_excess: float  # In the slowest bins, in standard deviations.
    worst_speed: float  # Where the histogram departs most.


class Residuals(NamedTuple):
    """A histogram of measured speeds beside its prediction. Those of several groups add up."""

    counts: Floats
    squares: Floats  # Of the weights.
    residuals: Floats
    expected: Floats  # Of all stars, limits included.
    covariance: Floats  # V
    response: Floats  # D F, where F F^T is S.


def check_fit(problem: Problem, fit: ModelAverage) -> FitCheck:
    """`fit` should undersmooth as the bands do, or the bias of smoothing counts as a misfit."""
    likely = fit.shares > 1e-3
    weights = np.sqrt(fit.shares[likely])[:, None] * fit.modes[likely]
    by_cell = fit.factors[likely].transpose(1, 0, 2)
    changes = np.multiply(by_cell, weights.T[..., None], order="C").reshape(len(by_cell), -1)
    return check_groups(problem, [(fit.masses, changes)] * len(problem.groups), blocks=1)


def check_groups(problem: Problem, fits: Sequence[tuple[Floats, Floats]], blocks: int) -> FitCheck:
    """Each group has masses, and their changes for one set of independent standard normals.

    Consecutive groups are summed into `blocks` histograms, which are tested together.
    """
    seen = problem.inspection
    bounds = _bounds(seen, problem.scales.fastest if not problem.is_scaled else math.inf)
    ratios = None
    if problem.is_scaled and len(bounds):
        bins = int(
            np.clip(1.2 * (problem.informative.size / blocks) ** 0.4, 2, _MAX_BINS / blocks**0.5)
        )
        ratios = problem.informative.quantile(np.append(0.25, np.arange(1, bins)) / bins)
    parts = []
    for group, (masses, changes) in zip(problem.groups, fits, strict=True):
        own = bounds
        if ratios is not None:
            inner = seen.boundaries_above(ratios * group.scale).clip(bounds[0], bounds[-1])
            own = np.maximum.accumulate(np.concatenate([bounds[:1], inner, bounds[-1:]]))
        parts.append(_residuals(problem, group, own, masses, changes))
    members = _blocks([float(part.expected.sum()) for part in parts], blocks)
    sums = [_summed([parts[k] for k in block]) for block in members]
    pvalue, standard = _test(sums, problem)

    counts, _, residuals, expected, _, _ = _summed(sums)
    open_below = (
        len(bounds) > 0 and bounds[0] < seen.detections.values[0] and not seen.hiding_upper.size
    )
    open_above = len(bounds) > 0 and not counts[-1] and not seen.hiding_lower.size
    expected_up_to, excess_up_to = expected.cumsum(), residuals.cumsum()
    slowest = expected_up_to - expected < 0.05 * expected_up_to[-1]
    excesses = (excess_up_to / np.sqrt(expected_up_to + 0.5))[slowest]
    worst_block, worst_bin = divmod(int(np.abs(standard).argmax()), len(counts))
    if ratios is not None:
        scales = [problem.groups[k].scale for k in members[worst_block]]
        bounds = np.concatenate([bounds[:1], ratios * np.median(scales), bounds[-1:]])
    return FitCheck(
        pvalue=pvalue,
        distance=float(np.abs(excess_up_to).max() / expected_up_to[-1]),
        expected_below=float(-residuals[0]) if open_below else math.nan,
        expected_above=float(-residuals[-1]) if open_above else math.nan,
        slow_excess=float(excesses[np.abs(excesses).argmax()]),
        worst_speed=float(np.interp(worst_bin - 0.5, np.arange(len(bounds)), bounds))
        if len(bounds)
        else 0.0,
    )


def _blocks(sizes: Sequence[float], count: int) -> list[list[int]]:
    """The positions of the groups in each of at most `count` runs of about equal size."""
    reached = list(accumulate(sizes))
    blocks: dict[int, list[int]] = {}
    for position, size in enumerate(reached):
        blocks.setdefault(min(int(count * size / reached[-1]), count - 1), []).append(position)
    return list(blocks.values())


def _summed(parts: Sequence[Residuals]) -> Residuals:
    return parts[0] if len(parts) == 1 else Residuals._make(map(sum, zip(*parts, strict=True)))


def _residuals(
    problem: Problem, group: Group, bounds: Floats, masses: Floats, changes: Floats
) -> Residuals:
    pooled, scale = group.pooled, problem.weight_scale
    measurement = problem.inspection.measurement
    counts, squares = count_detections(group.chunks, measurement, bounds)
    bounds = np.append(bounds, np.inf)
    class_cdfs = group.selection.cdf(
        bounds, pooled.class_sigmas, measurement.noise, group.scale * problem.edges
    )
    # Each limit takes its own expected share out of the prediction, and its variance too.
    limits, limit_weights = limit_cdfs(pooled, class_cdfs, bounds, measurement.noise)
    cdfs = np.concatenate([class_cdfs, limits])
    weights = scale * np.append(pooled.class_weights, -limit_weights)
    shares, totals = bin_shares(cdfs, np.einsum("yv,v->y", problem.projection, masses))
    weighted = weights[:, None] * shares
    predicted = weighted.sum(axis=0)

    rates = weights / np.maximum(totals, 1e-100)
    derivative = np.einsum("g,gbc->bc", rates, cdfs)
    derivative[1:] -= derivative[:-1]
    derivative -= np.einsum("gb,gc->bc", rates[:, None] * shares, cdfs[:, -1])
    return Residuals(
        counts=scale * counts,
        squares=scale**2 * squares,
        residuals=scale * counts - predicted,
        expected=weighted[weights > 0].sum(axis=0),
        covariance=np.diag(predicted) - shares.T @ weighted,
        response=linalg.multiply(linalg.multiply(derivative, problem.projection), changes),
    )


def _test(blocks: Sequence[Residuals], problem: Problem) -> tuple[float, Floats]:
    """The p-value, and the standardized residuals."""
    counts, squares, residuals, expected, _, response = (
        np.concatenate(column) for column in zip(*blocks, strict=True)
    )
    covariance = -linalg.multiply(response, response.T.copy())
    bins = len(blocks[0].counts)
    for k, block in enumerate(blocks):
        covariance[k * bins : (k + 1) * bins, k * bins : (k + 1) * bins] += block.covariance
    spreads = np.sqrt(expected + 0.5)
    correlation = covariance / np.outer(spreads, spreads)
    if problem.sample.columns.is_weighted and (filled := np.flatnonzero(counts)).size:
        # A bin of heavy stars varies by more than its weight says.
        heaviness = np.interp(np.arange(len(counts)), filled, squares[filled] / counts[filled])
        correlation += (correlation * (heaviness - 1)) @ correlation
    correlation += np.diag(_TOLERANCE**2 * expected)
    return _pvalue(residuals / spreads, correlation), residuals / spreads


def _bounds(seen: Inspection, fastest: float) -> Floats:
    """Bins of equal counts, finer at the slow end, and an empty one beyond each end."""
    stars = seen.detections.where(seen.detections.values <= fastest)
    if len(stars.values) < 2:
        return np.empty(0)
    bins = int(min(max(1.2 * stars.size**0.4, 2), _MAX_BINS))
    per_bin = stars.size / bins
    ranks = [rank for rank in _TAIL_RANKS if 2 * rank < per_bin] + [
        per_bin * k for k in range(1, bins)
    ]
    places = np.searchsorted(stars.values, stars.at_rank(np.array(ranks) - 1))
    places = places[places < len(stars.values) - 1]
    between = (stars.values[places] + stars.values[places + 1]) / 2
    first, last = stars.values[0], stars.values[-1]
    hair = 1e-9 * (last - first)
    units = [unit for _, unit in seen.measurement.rounding[:1]] or [0]
    speeds = np.concatenate([[first - hair - units[0] / 4], between, [last + hair]])
    bounds = np.unique(seen.boundaries_above(speeds))
    # Behind limits the histogram has nothing to compare.
    if seen.hiding_upper.size:
        bounds = bounds[bounds >= seen.hiding_upper.quantile(0.5) - hair]
    if seen.hiding_lower.size:
        bounds = bounds[bounds <= seen.hiding_lower.quantile(0.5) + hair]
    return bounds


def _pvalue(residuals: Floats, covariance: Floats) -> float:
    """The statistic is a weighted sum of chi-squares, matched to one by Satterthwaite (1946)."""
    if not np.isfinite(covariance).all():
        return 0.0
    variances, directions = linalg.eigh(covariance)
    variances = np.maximum(variances, 0)
    statistic = ((residuals @ directions) ** 2 / (variances + _RIDGE)).sum()
    weights = variances / (variances + _RIDGE)
    # Where the fit leaves less than one degree of freedom, only a gross misfit counts.
    mean = max(weights.sum(), 1.0)
    freedom = mean**2 / max((weights**2).sum(), 0.5)
    # The cube root of a chi-square is nearly normal (Wilson & Hilferty 1931).
    variance = 2 / (9 * freedom)
    score = ((statistic / mean) ** (1 / 3) - (1 - variance)) / math.sqrt(variance)
    return math.erfc(score / math.sqrt(2)) / 2
