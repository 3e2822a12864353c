"""Scores for tilts of a population, from which the tests of a trend and of two samples are built.

A tilt multiplies f by exp(epsilon phi(v)). A star's score, d log L / d epsilon at zero, is

    E[phi | its report] - E[phi | it was selected]

It allows for the star's own error, limit, broadening and selection, and so has a mean of zero
however those differ between stars, if they all share f.

The scores' variance is the one that f predicts. Their own scatter would serve as well for large
samples, but gives three times too many false alarms for 25 stars.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._forward.model import ForwardModel, Response
from .._native import linalg
from .._sample.sample import Sample
from .._util.types import Floats
from .fit_setup import FitSetup
from .groups import Group

# The variance is summed over bins. Their edges lie at these quantiles of y, and at these numbers of
# errors beyond the first and the last quantile.
_RANKS = np.array([NormalDist().cdf(score) for score in np.linspace(-3, 3, 25)])
_BEYOND = np.array([0.4, 0.8, 1.3, 2.0])


class Scores(NamedTuple):
    """The scores s of each group (the first axis), for each tilt."""

    sums: Floats  # This is the sum of w s.
    # This is the expected sum of w s s^T, which tells how far a tilt of the truth moves `sums`.
    information: Floats
    variance: Floats  # This is the covariance matrix of `sums`.
    ranks: Floats  # This fraction of all stars comes before the middle of each group.


def polynomial_tilts(masses: Floats, degree: int) -> Floats:
    """Return Legendre's polynomials in the rank of v, which are orthogonal and bounded by one."""
    ranks = (np.cumsum(masses) - masses / 2) / masses.sum()
    return np.polynomial.legendre.legvander(2 * ranks - 1, degree)[:, 1:]


def scores_of(setup: FitSetup, groups: Sequence[Group], masses: Floats, tilts: Floats) -> Scores:
    """Score groups that stand in the order of whatever their measurement may change with."""
    sizes = np.array([group.response.classes.weights.sum() for group in groups])
    ranks = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    tilted = _tilted(masses, tilts)
    information, variance = [], []
    for group in groups:
        bounds = _bounds(setup, group, masses)
        products = _expected_products(group.model, group.response, bounds, tilted)
        information.append(setup.weight_scale * products)
        variance.append(information[-1] * _relative_weight(setup.sample, group))
    sums = summed_scores(groups, masses, tilts)
    return Scores(sums, np.array(information), np.array(variance), ranks)


def summed_scores(groups: Sequence[Group], masses: Floats, tilts: Floats) -> Floats:
    """Return the sum of w s over each group (row), for each tilt (column).

    The rows of the selection have negative weights, so they take E[phi | selected] away.
    """
    tilted = _tilted(masses, tilts)
    overall = masses @ tilts / masses.sum()  # This is that term for a catalog with no selection.
    scores = []
    for group in groups:
        sums = linalg.multiply(group.log_likelihood.response, tilted)
        scores.append(group.log_likelihood.weights @ (sums[:, 1:] / sums[:, :1] - overall))
    return np.array(scores)


def _tilted(masses: Floats, tilts: Floats) -> Floats:
    """Return f, and then f phi for each tilt, as columns."""
    return np.column_stack([masses, masses[:, None] * tilts]).copy()


def _bounds(setup: FitSetup, group: Group, masses: Floats) -> Floats:
    """Return narrow bins of measured speed. What lies behind the catalog's limits is one bin."""
    model, inspection = group.model, setup.inspection
    below = np.cumsum(np.append(0, model.projection @ masses))
    speeds = np.interp(_RANKS * below[-1], below, model.edges)
    speeds = np.hypot(speeds, model.measurement.typical_broadening.width)
    error = max((error for _, error in model.measurement.typical_errors), default=0)
    error *= model.measurement.error_scale
    speeds = np.concatenate([speeds[0] - error * _BEYOND, speeds, speeds[-1] + error * _BEYOND])
    speeds = speeds.clip(
        inspection.censoring.detection_limit, inspection.censoring.saturation_limit
    )
    return np.append(np.unique(inspection.lattice.boundaries_above(speeds)), np.inf)


def _expected_products(
    model: ForwardModel, response: Response, bounds: Floats, tilted: Floats
) -> Floats:
    """Sum each star's Var[E[phi | its bin]], less the part that its limit hides, if any."""
    below, weights = model.stars_below(bounds, response)
    projected = linalg.multiply(model.projection, tilted)
    cumulative = linalg.multiply(below.reshape(-1, below.shape[-1]).copy(), projected)
    cumulative = cumulative.reshape(*below.shape[:2], -1)
    in_bins = np.diff(cumulative, axis=1, prepend=0)

    selected = cumulative[:, -1:, :1] + 1e-300
    probabilities = np.maximum(in_bins[..., :1] / selected, 1e-9)
    scores = (in_bins[..., 1:] - probabilities * cumulative[:, -1:, 1:]) / (
        selected * probabilities
    )
    products = np.einsum("kbi,kbj->ij", weights[:, None, None] * probabilities * scores, scores)
    # By chance there can be more limits than f predicts, which would leave a negative variance.
    variances, directions = linalg.eigh(products)
    return (directions * np.maximum(variances, 0)) @ directions.T


def _relative_weight(sample: Sample, group: Group) -> float:
    """Return the group's sum of w^2 over its sum of w, relative to that of all stars.

    The scale of the weights already allows for the latter, and for weights that follow the speed.
    """
    if not sample.columns.is_weighted:
        return 1.0
    weights = np.concatenate([stars.weights_or_ones() for stars in group.part.chunks])
    return float((weights**2).sum() / weights.sum()) * sample.effective_size / sample.total_weight
