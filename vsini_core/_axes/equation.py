"""The likelihood of a law of axes and a scale on the radii.

    log L = sum over stars of log P(report) - log P(selected)

A star depends on both only through u = scale sin i. Each probability is tabulated at nodes of u,
once. A law and a scale then give weights on the nodes, and the outliers add their own term.

Relative errors a of the radius and b of the period also shift u, by an amount that no catalog
states. The mean log of true over listed R / P is (a^2 - b^2) / 2 if the listed values scatter about
the true ones, minus that if the true scatter about the listed, and zero for log-normal errors. The
speeds are centred on the last. What is left, with the errors' skew and their tie to the listed
values, biases each star's score in proportion to a^2 + b^2. That adds up over n stars, and passes
for alignment in thousands. So it counts as variance, and log L is divided by the overdispersion

    1 + n (_BIAS (a^2 + b^2))^2
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._measurement.scales import FREE_WIDTHS
from .._measurement.selection import SelectionOption, admitted_range, selection_probability
from .._util.types import Floats
from .outliers import Mixture, OutlierKind, best_odds, kinds_of, log_prior, outlier_likelihoods
from .ratios import KNEE, ratio_nodes
from .rotators import LOWER, UPPER, Rotators, ratio_quartiles

_FINEST_STEP, _COARSEST_STEP = 0.002, 0.015  # These bound the spacing of the nodes in log u.
_MAX_ENTRIES = 3e7  # A table has at most this many nodes times stars.
_ENTRIES_AT_ONCE = 1 << 17
_FAINT = 1e-100  # This stands in for a likelihood that underflows.
_NOISE_NODES = 32
# A prior pulls the width towards the stated one, and a test of isotropy takes that pull for
# alignment. So it is twice as wide as that of a spline.
WIDTH_PRIOR = FREE_WIDTHS._replace(log_width=2 * FREE_WIDTHS.log_width)
_FARTHEST_STEP = 5  # The parabola of a free width is trusted this many steps from the best width.
# On simulated samples the worst bias was 1.0 (a^2 + b^2) of a score's standard deviation. With
# half as much again, false alarms at 5% should stay under 7% for any number of stars.
_BIAS = 1.5
_LOOSEST = 0.3  # Beyond this relative error, a shift of its square is no longer a small one.


class NodeTable(NamedTuple):
    """The likelihood of each star (column), or its probability of being selected."""

    by_ratio: Floats  # (nodes, stars)
    outlying: Floats  # (kinds, stars)

    def mixture(self, weights: Floats) -> Mixture:
        used = np.flatnonzero(weights.any(axis=0))
        part = slice(used[0], used[-1] + 1)
        return Mixture(weights[:, part] @ self.by_ratio[part], self.outlying)


class Equation(NamedTuple):
    nodes: Floats
    reports: NodeTable
    selected: NodeTable | None
    typical_ratio: float  # The search for a free scale starts here.
    scale_error: float  # This is a^2 + b^2 of a typical star.
    free_width: "FreeWidth | None" = None

    @property
    def overdispersion(self) -> float:
        return 1 + int(self.reports.outlying.shape[1]) * (_BIAS * self.scale_error) ** 2

    def log_likelihoods(self, weights: Floats) -> Floats:
        """Return the penalized log L of each row of weights, with the nuisances at their best."""
        step = max(_ENTRIES_AT_ONCE // self.reports.outlying.shape[1], 16)
        parts = (weights[start : start + step] for start in range(0, len(weights), step))
        heights = np.concatenate([self._profiled(part)[1] for part in parts]) / self.overdispersion
        return self.free_width.profiled(heights, weights) if self.free_width else heights

    def outliers(self, weights: Floats) -> tuple[Floats, Floats, float]:
        """Return the outliers' odds, each star's probability of being one, and the plain log L."""
        odds, penalized = self._profiled(weights)
        reports = self.reports.mixture(weights)
        chances = 1 - reports.inlying / reports.totals(odds)
        return odds[0], chances[0], float((penalized - log_prior(odds))[0])

    def chances(self, weights: Floats, odds: Floats) -> Floats:
        """Return the probability of each limit, given that its star entered the catalog."""
        reported = self.reports.mixture(weights).totals(odds[None])[0]
        if self.selected is None:
            return np.minimum(reported / (1 + odds.sum()), 1)
        return np.minimum(reported / self.selected.mixture(weights).totals(odds[None])[0], 1)

    def _profiled(self, weights: Floats) -> tuple[Floats, Floats]:
        selected = None if self.selected is None else self.selected.mixture(weights)
        return best_odds(self.reports.mixture(weights), selected)


class FreeWidth(NamedTuple):
    """The equations for widths that are a step narrower and a step wider than the best.

    A law can trade against the width. So for each law, log L is taken as a parabola in the log of
    the width's scale, through these two and the best, and is maximized together with its prior.
    """

    narrower: Equation
    wider: Equation
    log_scale: float  # This is the best width's, and `step` is in the same logarithm.
    step: float

    def profiled(self, at_best: Floats, weights: Floats) -> Floats:
        logs = self.log_scale + self.step * np.array([-1, 0, 1])
        heights = [
            self.narrower.log_likelihoods(weights),
            at_best,
            self.wider.log_likelihoods(weights),
        ]
        below, middle, above = heights + WIDTH_PRIOR.log_prior(logs)[:, None]
        slope = (above - below) / 2
        curvature = np.maximum(2 * middle - below - above, 1e-9)
        steps = np.clip(slope / curvature, -_FARTHEST_STEP, _FARTHEST_STEP)
        return middle + slope * steps - curvature * steps**2 / 2


def build_equation(
    stars: Rotators, selection: SelectionOption, largest_scale: float, sample: Rotators
) -> Equation:
    """Tabulate the `stars`: those of the `sample`, or limits that ask where they might be."""
    nodes, stars = _resolved(_centred(stars), largest_scale)
    kinds = kinds_of(sample)

    def table(reports: Rotators) -> NodeTable:
        rows = reports.log_likelihoods(nodes)
        outlying = np.array([outlier_likelihoods(reports, kind) for kind in kinds])
        return NodeTable(np.exp(rows, out=rows).T, outlying)

    reports, selected = table(stars), None
    if callable(selection):
        selected = _by_function(selection, stars, nodes, kinds, reports)
    elif admitted := admitted_range(selection):
        selected = _by_range(admitted, stars, table, reports)
    for part in (*reports, *(selected or ())):
        np.maximum(part, _FAINT, out=part)
    scale_error = min(float(np.median(sample.speed_errors)), _LOOSEST) ** 2
    return Equation(nodes, reports, selected, ratio_quartiles(sample)[1], scale_error)


def _centred(stars: Rotators) -> Rotators:
    """Return the stars with speeds that make the mean log of true over listed R / P zero.

    The compiled code lets the true values scatter about the listed ones, which alone would give
    a mean log of (b^2 - a^2) / 2.
    """
    a, b = np.minimum([stars.radius_errors, stars.period_errors], _LOOSEST)
    return stars._replace(speeds=stars.speeds * np.exp((a**2 - b**2) / 2))


def _resolved(stars: Rotators, largest_scale: float) -> tuple[Floats, Rotators]:
    """Return nodes that resolve most errors, and the stars with no error finer than the nodes."""
    of_speed = stars.speed_errors
    relative = np.hypot(of_speed, stars.errors / stars.speeds)
    # All but the sharpest fifth of the stars get four nodes within their relative error.
    step = float(np.clip(np.quantile(relative, 0.2) / 4, _FINEST_STEP, _COARSEST_STEP))
    step = max(step, 3 * len(relative) / _MAX_ENTRIES)
    spacing = step * np.hypot(stars.values, KNEE * largest_scale * stars.speeds)
    lacking = np.sqrt(np.maximum(spacing**2 - (of_speed * stars.values) ** 2, 0))
    errors = np.maximum(stars.errors, lacking)
    return ratio_nodes(largest_scale, step), stars._replace(errors=errors)


def _by_range(
    admitted: tuple[float, float],
    stars: Rotators,
    table: Callable[[Rotators], NodeTable],
    reports: NodeTable,
) -> NodeTable:
    """Return the probability of a value in the range, and cut the limits in `reports` to it."""
    selected = NodeTable(*map(np.ones_like, reports))
    for end, side in zip(admitted, (UPPER, LOWER), strict=True):
        if np.isfinite(end):
            outside = table(stars.as_limits(end, side))
            for inside, reported, lost in zip(selected, reports, outside, strict=True):
                inside -= lost
                reported[:, stars.sides == side] -= lost[:, stars.sides == side]
    # Where the difference is rounding noise, it must not pass for a star that could hardly enter.
    return NodeTable(*(np.maximum(part, 1e-9) for part in selected))


def _by_function(
    function: Callable[[Floats], object],
    stars: Rotators,
    nodes: Floats,
    kinds: list[OutlierKind],
    reports: NodeTable,
) -> NodeTable:
    """Return P(selected), averaged over the noise, and multiply each of the `reports` by it."""
    levels = (np.arange(_NOISE_NODES) + 0.5) / _NOISE_NODES
    deviates = scipy.special.ndtri(levels)[:, None]
    deviates /= deviates.std()
    own = selection_probability(function, stars.values)
    limits = stars.sides != 0

    def averaged(true: Floats, reported: Floats) -> Floats:
        mean, deviation = stars.measured(true)
        measured = mean + deviates * deviation
        chances = selection_probability(function, measured.ravel()).reshape(measured.shape)
        allowed = stars.sides[limits] * (stars.values[limits] - measured[:, limits]) > 0
        within = (chances[:, limits] * allowed).sum(axis=0) + 1e-6 * own[limits]
        reported[limits] *= within / (allowed.sum(axis=0) + 1e-6)
        reported[~limits] *= own[~limits]
        # The nodes of noise end at 2.2 sigma, and so miss a chance that lies further out.
        return np.maximum(chances.mean(axis=0), 1e-3 * own)

    pairs = zip(nodes, reports.by_ratio, strict=True)
    by_ratio = [averaged(node * stars.speeds, reported) for node, reported in pairs]
    outlying = [
        averaged(kind.quantile(_scrambled(levels))[:, None] * stars.speeds, reported)
        for kind, reported in zip(kinds, reports.outlying, strict=True)
    ]
    return NodeTable(np.array(by_ratio), np.array(outlying))


def _scrambled(levels: Floats) -> Floats:
    """Reorder the levels, so that pairs of old and new ones fill a square evenly."""
    return levels[13 * np.arange(len(levels)) % len(levels)]
