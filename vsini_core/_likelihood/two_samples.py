"""Whether two samples share one population, and the ratio of their speeds.

One smooth population is fitted to both, each through its own measurement and selection. The test
asks whether the second sample's scores for a change of scale, or for broad changes of shape, differ
from the first sample's. Here "the scale" is a factor on all speeds, and a "tilt" is a function of
speed that is added to log f. A tilt that both samples share is a nuisance parameter, and is
projected out:

    u = U_d - H_dn H_nn^-1 U_n

Here U holds the scores and H is the Fisher information, for the differences d and the nuisance
parameters n. A change that only one sample can detect is then absorbed by the nuisance parameters,
so the test uses only speeds that both samples constrain. With a covariate, each narrow bin of it
has its own nuisance parameters, so that only similar stars are compared.

A free scale on a sample's errors or widths is held at its estimate. The square of the change in u
for one standard deviation of that scale is added to the variance of u.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from .._fitting.options import Options
from .._fitting.parameter import Parameter
from .._measurement.inspection import Inspection
from .._native import linalg
from .._sample.sample import Sample
from .._util.parallel import checkpoint
from .._util.types import Floats
from .averaging import fit_spline
from .cells import Cells, choose_cells
from .equation import CatalogLikelihood
from .fit_setup import FitSetup
from .groups import parts_by_scale
from .matching import OffsetEffect, bin_of, in_shared_bins
from .scores import Scores, polynomial_tilts, scores_of, summed_scores
from .trends.covariate import rough_log_speeds, smooth_curve

_NUISANCE_DEGREE = 10  # The tilts that both samples share are as fine as the spline resolves.
# Four tilts are tested: the scale, and the polynomials up to the cubic. Each bin of a covariate has
# the same four tilts as its own nuisance parameters.
_TESTED = 4
_STEEPEST = 20.0  # This bounds the scale's tilt in a far tail, where one star would dominate.
# A change of shape is not tested if it keeps less than this fraction of its variance once the scale
# is fitted, because it is then almost a change of scale.
_DISTINCT = 0.05
# The test of the scale gets this fraction of the significance level, and the test of the shape gets
# the rest, since most samples differ in their mean speed.
_SCALE_FRACTION = 0.6
_MOST_STEPS = 12
_LONGEST_STEP = 0.5  # No step changes the log of the ratio by more.
# The search ends with a step of under this many standard errors, which leaves a far smaller error.
_SETTLED = 0.3
# It also ends with a step of under 1% and 3 standard errors, over which the score is linear.
_LINEAR, _FEW_ERRORS = 0.01, 3.0


class Side(NamedTuple):
    """One of the two samples, with the model of its measurement."""

    sample: Sample
    inspection: Inspection
    options: Options
    # This is the posterior standard deviation of the log of each free scale, by its name.
    scale_spreads: Mapping[str, float]


class Difference(NamedTuple):
    """What `Comparison` reports of two samples."""

    pvalue: float
    speed_ratio: Parameter
    shape_pvalue: float  # This tests one shape for both, once the second is scaled by the ratio.
    n_stars: tuple[int, int]  # This many stars of each sample were compared.
    offset: OffsetEffect | None  # It is None without a covariate.


class _Contrast(NamedTuple):
    """The scores of the second sample against the first, at a trial ratio of their speeds."""

    score: Floats  # This is u, for the scale and then for the shapes.
    variance: Floats  # This is the covariance matrix of u.
    slope: float  # This is the derivative of the scale's score by the log of the true ratio.
    # These are improved log scales of each sample's parts along the covariate, without the ratio.
    curve: list[Floats]

    @property
    def step(self) -> float:
        """The change in the log of the ratio that would bring the scale's score to zero."""
        return float(self.score[0]) / self.slope

    @property
    def error(self) -> float:
        """The standard error of the log of the ratio."""
        return math.sqrt(self.variance[0, 0]) / self.slope


def compare(sides: Sequence[Side], level: float) -> Difference:
    """Test whether two samples share one population, and estimate the ratio of their speeds."""
    pair = _Pair(sides)

    # 1. Make the test, under one population for both.
    same = pair.contrast(0.0, pair.first_curve)
    # The curve is the typical speed along the covariate. Its first guess comes from the reported
    # values, which are biased by limits and cuts, so it is refined twice.
    if pair.has_covariate:
        same = pair.contrast(0.0, pair.contrast(0.0, same.curve).curve)
    scale_pvalue = math.erfc(abs(same.step / same.error) / math.sqrt(2))
    # The tests of scale and shape are independent. The combined p-value is the probability that
    # either p-value, divided by its fraction of the significance level, is as small as `least`.
    least = min(scale_pvalue / _SCALE_FRACTION, _shape_pvalue(same) / (1 - _SCALE_FRACTION))
    pvalue = least - least**2 * _SCALE_FRACTION * (1 - _SCALE_FRACTION)

    # 2. Find the ratio at which the scale's score is zero, by Fisher scoring. Where the samples'
    # shapes differ, a step can overshoot, and the later steps are then shortened.
    log_ratio, contrast, longest = 0.0, same, _LONGEST_STEP
    if abs(pair.rough_log_ratio) > _LONGEST_STEP:
        log_ratio = pair.rough_log_ratio
        contrast = pair.contrast(log_ratio, pair.first_curve, shift=log_ratio)
    for _ in range(_MOST_STEPS):
        step = min(max(contrast.step, -longest), longest)
        log_ratio += step
        settled_step = _SETTLED * contrast.error
        linear_step = min(_LINEAR, _FEW_ERRORS * contrast.error)
        if abs(step) < max(settled_step, linear_step):
            break
        contrast = pair.contrast(log_ratio, contrast.curve, shift=step)
        if contrast.step * step < 0:
            longest = abs(step) / 2
    half_width = NormalDist().inv_cdf((1 + level) / 2) * contrast.error
    half_width = min(half_width, 50)  # The limit only keeps the exponential finite.
    ends = np.exp(log_ratio + np.array([0, -1, 1]) * half_width)
    return Difference(
        pvalue=min(pvalue, 1.0),
        speed_ratio=Parameter(*ends.tolist()),
        shape_pvalue=_shape_pvalue(contrast),
        n_stars=pair.sizes,
        offset=pair.offset_effect(contrast.curve),
    )


def _shape_pvalue(contrast: _Contrast) -> float:
    """Return the chi-squared p-value of the shapes' scores, after regression on the scale's."""
    variance = contrast.variance
    slopes = variance[1:, 0] / variance[0, 0]
    residuals = contrast.score[1:] - slopes * contrast.score[0]
    residual_covariance = variance[1:, 1:] - np.outer(slopes, variance[0, 1:])
    spreads = np.sqrt(np.diag(variance)[1:])
    variances, directions = linalg.eigh(residual_covariance / np.outer(spreads, spreads))
    kept = variances > _DISTINCT
    if not kept.any():
        return 1.0
    chi_squared = ((residuals / spreads @ directions[:, kept]) ** 2 / variances[kept]).sum()
    return float(scipy.special.chdtrc(kept.sum(), chi_squared))


class _Pair:
    """Both samples, split into parts by their covariate or by their `relative_to`."""

    def __init__(self, sides: Sequence[Side]) -> None:
        self._sides = sides
        self.has_covariate = "covariate" in sides[0].sample.columns.given
        self._matched = (
            in_shared_bins([side.sample for side in sides]) if self.has_covariate else None
        )
        if self._matched:
            self._parts, self._bins = self._matched.parts, self._matched.bins
        else:
            self._parts, self._bins = [parts_by_scale(side.sample) for side in sides], 1
        first, second = (sum(part.size for part in own) for own in self._parts)
        self.sizes = first, second

        # The reported values give a first curve and a rough ratio.
        rough = [
            rough_log_speeds(own, side.sample) for own, side in zip(self._parts, sides, strict=True)
        ]
        self.first_curve = [np.log([part.scale for part in own]) for own in self._parts]
        if self.has_covariate:
            self.first_curve = self._smoothed(*zip(*rough, strict=True))
        first_level, second_level = (
            np.average(logs - curve, weights=precisions)
            for (logs, precisions), curve in zip(rough, self.first_curve, strict=True)
        )
        self.rough_log_ratio = float(second_level - first_level)

    def contrast(self, log_ratio: float, curve: list[Floats], shift: float = 0.0) -> _Contrast:
        """Fit one population to both samples at a trial ratio, and return their scores.

        `shift` is the change in the log of the ratio since `curve` was estimated.
        """
        checkpoint()
        # The curve ran between the two samples, so it is shifted to follow the first sample.
        if self.has_covariate:
            curve = [own - shift * self.sizes[1] / sum(self.sizes) for own in curve]
        setups = self._setups([curve[0], curve[1] + log_ratio])
        cells = setups[0].cells
        joint = CatalogLikelihood.joined([setup.log_likelihood() for setup in setups])
        masses = fit_spline(joint, cells).masses + 1e-12
        tilts = np.column_stack(
            [_scale_tilt(masses, cells), polynomial_tilts(masses, _NUISANCE_DEGREE)]
        )
        scores = [scores_of(setup, setup.groups, masses, tilts) for setup in setups]
        places = [np.array([group.part.place for group in setup.groups]) for setup in setups]
        if self.has_covariate:
            curve = self._improved(curve, places, scores)
        changes = [
            _scale_changes(*each, masses, tilts) for each in zip(self._sides, setups, strict=True)
        ]
        return _Contrast(*self._projected(scores, changes, places), curve)

    def offset_effect(self, curve: list[Floats]) -> OffsetEffect | None:
        """Return how far the ratio would move if one sample's covariate were a little off."""
        return self._matched.offset_effect(curve[0]) if self._matched else None

    def _setups(self, log_scales: list[Floats]) -> list[FitSetup]:
        """Set up both samples on common cells, with their parts at these log scales."""
        scaled = [
            [part._replace(scale=math.exp(log)) for part, log in zip(parts, logs, strict=True)]
            for parts, logs in zip(self._parts, log_scales, strict=True)
        ]
        paired = list(zip(self._sides, scaled, strict=True))
        cells = Cells.covering([choose_cells(*side[:3], parts) for side, parts in paired])
        return [
            FitSetup(side.sample, parts, side.inspection, cells, side.options)
            for side, parts in paired
        ]

    def _projected(
        self, scores: list[Scores], changes: list[Floats], places: list[Floats]
    ) -> tuple[Floats, Floats, float]:
        """Return u, its variance and its slope, once the nuisance parameters are projected out."""
        tilts = scores[0].sums.shape[1]
        size = _TESTED + tilts + (self._bins * _TESTED if self.has_covariate else 0)
        # A weak prior, of about one e-fold, fixes the nuisance parameters that no star constrains.
        prior = np.diag(np.append(np.zeros(_TESTED), np.ones(size - _TESTED)))
        sums, information, variance = np.zeros(size), prior.copy(), prior.copy()
        for is_second, own in enumerate(scores):
            scale_effects = np.zeros((len(changes[is_second]), size))
            for group, place in enumerate(places[is_second]):
                parameters, design = self._design(bool(is_second), place, tilts)
                block = np.ix_(parameters, parameters)
                sums[parameters] += own.sums[group] @ design
                information[block] += design.T @ own.information[group] @ design
                variance[block] += design.T @ own.variance[group] @ design
                scale_effects[:, parameters] += changes[is_second][:, group] @ design
            variance += scale_effects.T @ scale_effects

        regression = np.linalg.solve(
            information[_TESTED:, _TESTED:], information[_TESTED:, :_TESTED]
        )
        projection = np.vstack([np.eye(_TESTED), -regression])
        slope = projection[:, 0] @ information @ projection[:, 0]
        covariance = projection.T @ variance @ projection + 1e-12 * np.eye(_TESTED)
        return sums @ projection, covariance, max(float(slope), 1e-12)

    def _design(self, is_second: bool, place: float, tilts: int) -> tuple[list[int], Floats]:
        """Return the parameters that act on a group, and the design matrix from them to its tilts.

        All parameters are, in order: the differences, the shared tilts, and each bin's own tilts.
        """
        parameters = list(range(_TESTED, _TESTED + tilts))
        columns = [np.eye(tilts)]
        starts = [0] if is_second else []
        if self.has_covariate:
            starts.append(_TESTED + tilts + _TESTED * bin_of(place, self._bins))
        for start in starts:
            parameters += range(start, start + _TESTED)
            columns.append(np.eye(tilts, _TESTED))
        return parameters, np.hstack(columns)

    def _improved(
        self, curve: list[Floats], places: list[Floats], scores: list[Scores]
    ) -> list[Floats]:
        """Take a step of Fisher scoring for each part's scale, and smooth along the covariate."""
        logs, precisions = [], []
        for parts, own_curve, own_places, own in zip(
            self._parts, curve, places, scores, strict=True
        ):
            fitted = np.isin([part.place for part in parts], own_places)
            information, steps = np.zeros((2, len(parts)))
            information[fitted] = own.information[:, 0, 0] + 1e-9
            steps[fitted] = own.sums[:, 0] / information[fitted]
            logs.append(own_curve + steps.clip(-1, 1))
            precisions.append(information)
        return self._smoothed(logs, precisions)

    def _smoothed(self, logs: Sequence[Floats], precisions: Sequence[Floats]) -> list[Floats]:
        places = np.array([part.place for parts in self._parts for part in parts])
        curve = smooth_curve(places, np.concatenate(logs), np.concatenate(precisions))[0]
        return np.split(curve, [len(logs[0])])


def _scale_changes(side: Side, setup: FitSetup, masses: Floats, tilts: Floats) -> Floats:
    """Return how each group's scores change as each free scale moves by one standard deviation.

    The axes are the moves, the groups and the tilts. Each scale moves both ways, so each change is
    divided by sqrt(2), and their squares then sum to the variance.
    """
    changes = np.empty((2 * len(side.scale_spreads), len(setup.groups), tilts.shape[1]))
    moves = [
        (name, sign * spread) for name, spread in side.scale_spreads.items() for sign in (1, -1)
    ]
    for k, (name, move) in enumerate(moves):
        moved = setup.with_scales(
            {name: getattr(side.inspection.measurement, name) * math.exp(move)}
        )
        changes[k] = summed_scores(moved.groups, masses, tilts)
        changes[k] -= summed_scores(setup.groups, masses, tilts)
    return changes / math.sqrt(2)


def _scale_tilt(masses: Floats, cells: Cells) -> Floats:
    """Return the tilt -d log(v f) / d log v, which multiplies all speeds by 1 + epsilon."""
    middles = (cells.edges[1:] + cells.edges[:-1]) / 2
    slopes = np.gradient(np.log(masses * middles / np.diff(cells.edges)), np.log(middles))
    return -slopes.clip(-_STEEPEST, _STEEPEST)
