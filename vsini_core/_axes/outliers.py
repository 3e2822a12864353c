"""The outliers: stars whose v sin i, radius and period are inconsistent with each other.

    P(star) = (P(star | inlier) + sum over kinds of odds P(star | kind)) / (1 + sum of odds)

Without this mixture, a few stars with v sin i far above their equatorial speed would dominate the
fit.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from .._util.types import Floats
from .rotators import LOWER, UPPER, Rotators, ratio_quartiles

N_KINDS = 3
# The mixture weights have a weak Dirichlet prior. It counts as 20 stars, of which 0.2 are outliers
# of each kind, or 3% in all.
_PRIOR_OUTLIERS, _PRIOR_STARS = 0.2, 20.0
_CELLS = 48
_MAX_STEPS = 30
# Newton's method stops below this squared decrement. It still takes that last step, which leaves
# about the square of this number.
_TOLERANCE = 0.01


class OutlierKind(NamedTuple):
    """Outliers whose ratio u is log-logistic, with P(U > u) = 1 / (1 + (u / median)^power)."""

    median: float
    power: float

    def quantile(self, levels: Floats) -> Floats:
        return self.median * (levels / (1 - levels)) ** (1 / self.power)


def kinds_of(stars: Rotators) -> list[OutlierKind]:
    """Return the three kinds of outlier: halved periods, doubled periods, and all others.

    An alias moves a star's ratio by a factor of two, so the first two kinds are scaled copies of
    the sample's distribution. The third is broad, for causes such as a companion's lines or light.
    """
    lower, median, upper = ratio_quartiles(stars)
    # A log-logistic's quartiles are in the ratio 9^(1 / power).
    power = float(np.clip(np.log(9) / np.log(1e-9 + upper / lower), 5, 16))
    return [
        OutlierKind(median / 2, power),
        OutlierKind(2 * median, power),
        OutlierKind(median, 2.0),
    ]


def outlier_likelihoods(stars: Rotators, kind: OutlierKind) -> Floats:
    """Return each star's likelihood if it is an outlier of this kind.

    The distribution of a kind is so broad that the errors of radius and period can be ignored.
    """
    blurred = Rotators(*stars.unrounded().packed().T)
    values, widths = blurred.values[:, None], stars.widths[:, None]
    # This fraction of a change in the broadening passes into a typical outlier's measured speed.
    passed_on = stars.widths / np.hypot(stars.widths, kind.median * stars.speeds)
    errors = np.hypot(blurred.errors, passed_on * stars.width_errors)[:, None]
    # Within six errors of the value, the integral is a sum over cells. Further out, a limit is
    # satisfied with a probability of either zero or one.
    start, end = np.maximum(values - 6 * errors, widths), np.maximum(values, widths) + 6 * errors
    edges = start + (end - start) * np.linspace(0, 1, _CELLS + 1)
    deviates = (values - (edges[:, 1:] + edges[:, :-1]) / 2) / errors
    chances = np.exp(-(deviates**2) / 2) / (np.sqrt(2 * np.pi) * errors)
    limits = stars.sides != 0
    chances[limits] = scipy.special.ndtr(stars.sides[limits, None] * deviates[limits])
    ratios = np.sqrt(np.maximum(edges**2 - widths**2, 0)) / stars.speeds[:, None]
    above = 1 / (1 + (ratios / kind.median) ** kind.power)
    is_limit = [stars.sides == UPPER, stars.sides == LOWER]
    beyond = np.select(is_limit, [1 - above[:, 0], above[:, -1]])
    return (-np.diff(above) * chances).sum(axis=1) + beyond


class Mixture(NamedTuple):
    """Each star's likelihood, or its probability of being selected, under many models at once."""

    inlying: Floats  # (models, stars)
    outlying: Floats  # (kinds, stars)

    def of(self, models: Any) -> "Mixture":
        return (
            self
            if len(models) == len(self.inlying)
            else self._replace(inlying=self.inlying[models])
        )

    def totals(self, odds: Floats) -> Floats:
        totals = odds @ self.outlying
        totals += self.inlying
        return totals

    def derivatives(self, odds: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the negated Hessian of sum(log totals), as functions of odds."""
        inverse = self.totals(odds)
        np.reciprocal(inverse, out=inverse)
        gradient = inverse @ self.outlying.T
        pairs = (self.outlying[:, None] * self.outlying).reshape(N_KINDS**2, -1)
        inverse *= inverse
        return gradient, (inverse @ pairs.T).reshape(-1, N_KINDS, N_KINDS)


def best_odds(reports: Mixture, selected: Mixture | None) -> tuple[Floats, Floats]:
    """Return each model's best odds of each kind to an inlier, and its penalized log likelihood.

    The penalized log likelihood is sum(log reports) - sum(log selected) + log prior. Without a
    selection every star is selected, and each total of `selected` is 1 + sum(odds).
    """
    models, size = reports.inlying.shape
    odds = np.full((models, N_KINDS), _PRIOR_OUTLIERS / _PRIOR_STARS)
    active = np.arange(models)
    for _ in range(_MAX_STEPS):
        now = odds[active]
        selected_active = None if selected is None else selected.of(active)
        step, decrement = _newton_step(now, reports.of(active), selected_active)
        # The step is taken in the logarithm, so that the odds stay positive.
        odds[active] = now * np.exp(np.clip(step / now, -1.5, 1.5))
        active = active[decrement > _TOLERANCE]
        if not len(active):
            break

    found = np.log(reports.totals(odds)).sum(axis=1) - size * np.log1p(odds.sum(axis=1))
    if selected is not None:
        found -= np.log(selected.totals(odds) / (1 + odds.sum(axis=1, keepdims=True))).sum(axis=1)
    return odds, found + log_prior(odds)


def _newton_step(odds: Floats, reports: Mixture, selected: Mixture | None) -> tuple[Floats, Floats]:
    """Return Newton's step in the odds, and the squared Newton decrement.

    The step uses the curvature with respect to the mixture weights. Without a selection the log
    likelihood is concave in those weights, although it is not concave in the odds.
    """
    # 1. The concave terms come from the measurements and from the prior's outliers.
    gradient, concave = reports.derivatives(odds)
    gradient += _PRIOR_OUTLIERS / odds
    concave += np.eye(N_KINDS) * (_PRIOR_OUTLIERS / odds**2)[:, None]

    # 2. Each star adds a convex term: -log P(selected), or -log(1 + sum of odds) if all are.
    whole = 1 + odds.sum(axis=1, keepdims=True)
    plain_stars = _PRIOR_STARS + (0 if selected else reports.inlying.shape[1])
    gradient -= plain_stars / whole
    curvature = concave - (plain_stars / whole**2)[:, None]
    if selected:
        cost, convex = selected.derivatives(odds)
        gradient -= cost
        curvature -= convex

    # 3. The chain rule adds a term for the change of variables from weights to odds.
    curvature -= (gradient[:, None] + gradient[:, :, None]) / whole[:, None]
    if selected:  # Where the sum is not concave, the concave terms alone still lead uphill.
        indefinite = np.linalg.eigvalsh(curvature)[:, 0] <= 0
        curvature[indefinite] = concave[indefinite]
    step = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
    return step, (gradient * step).sum(axis=1)


def log_prior(odds: Floats) -> Floats:
    return _PRIOR_OUTLIERS * np.log(odds).sum(axis=-1) - _PRIOR_STARS * np.log1p(odds.sum(axis=-1))
