"""Whether two samples share one population, and the ratio of their speeds.

One smooth population is fitted to both, each through its own measurement and selection. The test
asks whether the second's scores for a change of scale, or for broad changes of shape, differ from
the first's. Any tilt that both share is a nuisance, and is projected out:

    u = U_d - H_dn H_nn^-1 U_n

for the scores U and the information H of the differences d and the nuisances n. A change that only
one sample can see is then all nuisance, so the test looks only where both can. With a covariate,
each narrow bin of it has nuisances of its own, so stars are compared only with their like.

A free scale on a sample's errors or widths stands at its estimate. The change in u for one standard
deviation of that scale is added to the variance of u.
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
# The tested tilts are the scale and the polynomials up to the cubic. So are a bin's own nuisances.
_TESTED = 4
_STEEPEST = 20.0  # This bounds the scale's tilt in a far tail, where one star would rule the sum.
# A shape that keeps less of its variance once the scale is fitted is all but a change of scale.
_DISTINCT = 0.05
# The scale takes this share of the false alarms, since most samples differ in their mean speed.
_SCALE_SHARE = 0.6
_MOST_STEPS = 12
_LONGEST_STEP = 0.5  # No step changes the log of the ratio by more.
# The search ends with a step of under this many standard errors, which leaves a far smaller error.
_SETTLED = 0.3
# It also ends with a step of under 1% and 3 standard errors, over which the score is linear.
_LINEAR, _FEW_ERRORS = 0.01, 3.0


class Side(NamedTuple):
    """One of the samples."""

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
    n_stars: tuple[int, int]  # These stars were compared.
    offset: OffsetEffect | None  # It is None without a covariate.


class _Contrast(NamedTuple):
    """The second sample against the first, at some ratio and some curve of scales along x."""

    score: Floats  # u, for the scale and then for the shapes.
    variance: Floats
    slope: float  # How far the scale's score moves with the log of the true ratio.
    curve: list[Floats]  # A better curve: the log scales of each sample's parts, less the ratio.

    @property
    def step(self) -> float:
        return float(self.score[0]) / self.slope

    @property
    def error(self) -> float:
        return math.sqrt(self.variance[0, 0]) / self.slope


def compare(sides: Sequence[Side], level: float) -> Difference:
    """Test whether two samples share one population, and estimate the ratio of their speeds."""
    pair = _Pair(sides)

    # 1. Make the test, under one population for both.
    same = pair.contrast(0.0, pair.first_curve)
    if pair.has_covariate:  # The first curve is of reported values, which limits and cuts bend.
        same = pair.contrast(0.0, pair.contrast(0.0, same.curve).curve)
    scale_pvalue = math.erfc(abs(same.step / same.error) / math.sqrt(2))
    # The two tests are independent, so this is the chance that either does as well for its share.
    least = min(scale_pvalue / _SCALE_SHARE, _shape_pvalue(same) / (1 - _SCALE_SHARE))
    pvalue = least - least**2 * _SCALE_SHARE * (1 - _SCALE_SHARE)

    # 2. Find the ratio at which the scale's score is zero, by Fisher scoring. Steps that overshoot
    # are cut, as they do where the samples' shapes differ.
    log_ratio, contrast, longest = 0.0, same, _LONGEST_STEP
    if abs(pair.rough_log_ratio) > _LONGEST_STEP:
        log_ratio = pair.rough_log_ratio
        contrast = pair.contrast(log_ratio, pair.first_curve, shift=log_ratio)
    for _ in range(_MOST_STEPS):
        step = min(max(contrast.step, -longest), longest)
        log_ratio += step
        if abs(step) < max(_SETTLED * contrast.error, min(_LINEAR, _FEW_ERRORS * contrast.error)):
            break
        contrast = pair.contrast(log_ratio, contrast.curve, shift=step)
        if contrast.step * step < 0:
            longest = abs(step) / 2
    reach = NormalDist().inv_cdf((1 + level) / 2) * contrast.error
    ends = np.exp(log_ratio + np.array([0, -1, 1]) * min(reach, 50))
    return Difference(
        pvalue=min(pvalue, 1.0),
        speed_ratio=Parameter(*ends.tolist()),
        shape_pvalue=_shape_pvalue(contrast),
        n_stars=pair.sizes,
        offset=pair.offset_effect(contrast.curve),
    )


def _shape_pvalue(contrast: _Contrast) -> float:
    """Test by chi-squared what the shapes' scores hold beyond the scale's."""
    variance = contrast.variance
    following = variance[1:, 0] / variance[0, 0]
    rest = contrast.score[1:] - following * contrast.score[0]
    spreads = np.sqrt(np.diag(variance)[1:])
    correlation = (variance[1:, 1:] - np.outer(following, variance[0, 1:])) / np.outer(
        spreads, spreads
    )
    variances, directions = linalg.eigh(correlation)
    kept = variances > _DISTINCT
    if not kept.any():
        return 1.0
    chi_squared = ((rest / spreads @ directions[:, kept]) ** 2 / variances[kept]).sum()
    return float(scipy.special.chdtrc(kept.sum(), chi_squared))


class _Pair:
    """Both samples in parts, and the bin of the covariate that each part is in."""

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
        """Fit one population and score it. The ratio has moved by `shift` since the last curve."""
        checkpoint()
        if self.has_covariate:  # The curve ran between the samples, and now is the first's.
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
        """Return u, its variance and its slope, once the nuisances are projected out."""
        tilts = scores[0].sums.shape[1]
        size = _TESTED + tilts + (self._bins * _TESTED if self.has_covariate else 0)
        # A weak prior, of about an e-fold, fixes the nuisances that no star can see.
        prior = np.diag(np.append(np.zeros(_TESTED), np.ones(size - _TESTED)))
        sums, information, variance = np.zeros(size), prior.copy(), prior.copy()
        for is_second, own in enumerate(scores):
            of_scales = np.zeros((len(changes[is_second]), size))
            for group, place in enumerate(places[is_second]):
                parameters, design = self._design(bool(is_second), place, tilts)
                block = np.ix_(parameters, parameters)
                sums[parameters] += own.sums[group] @ design
                information[block] += design.T @ own.information[group] @ design
                variance[block] += design.T @ own.variance[group] @ design
                of_scales[:, parameters] += changes[is_second][:, group] @ design
            variance += of_scales.T @ of_scales

        following = np.linalg.solve(
            information[_TESTED:, _TESTED:], information[_TESTED:, :_TESTED]
        )
        projection = np.vstack([np.eye(_TESTED), -following])
        slope = projection[:, 0] @ information @ projection[:, 0]
        spread = projection.T @ variance @ projection + 1e-12 * np.eye(_TESTED)
        return sums @ projection, spread, max(float(slope), 1e-12)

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
    """Scaling all speeds by 1 + epsilon is the tilt -d log(v f) / d log v."""
    middles = (cells.edges[1:] + cells.edges[:-1]) / 2
    slopes = np.gradient(np.log(masses * middles / np.diff(cells.edges)), np.log(middles))
    return -slopes.clip(-_STEEPEST, _STEEPEST)
