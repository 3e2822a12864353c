"""The goodness-of-fit test of a family of laws, and the distribution that a fit predicts.

Under the right model, each star's level t = P(measured below its value | selected) is uniform.
Neyman's smooth test sums the Legendre polynomials of the levels, which then average to zero:

    S_k = sum over stars of P_k(2 t - 1),    chi^2 = minimum of S' V^-1 S over the free parameters

V is the covariance of S. A limit or a rounded value spans a range of t, and contributes the mean of
P_k over that range.

The fit allows any fraction of outliers, so it can mistake pole-on stars for stars with halved
periods. This test allows only the few percent of outliers that real catalogs have.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._util.types import Floats
from .equation import Equation, build_equation
from .families import RADIUS_SCALE
from .maximum import Maximum, Setup
from .outliers import N_KINDS
from .ratios import SineLaw
from .rotators import LOWER, UPPER, Rotators

MOST_OUTLIERS = 0.05  # The test allows at most these odds of each kind of outlier to an inlier.
# More polynomials would detect finer misfits, but would have less power against coarse ones.
_DEGREE = 6
# V is shrunk towards its value for uniform levels, with the weight of this many stars. Without
# that, 10% of samples of 50 stars from a correct model fail at the 5% level.
_SHRINKAGE_STARS = 8
# No catalog says how its errors of R / P are skewed. So V allows the mean of term k to shift by
# this number times k times the relative error. The number was tuned on simulated samples, and
# `rejections` in benchmarks/inclinations.py measures the resulting rate of false alarms.
_SKEW = 0.08
# With more stars, the test would detect the approximations in the model of the outliers.
_MAX_STARS = 10_000
_AT_BOUND = 1e-3  # A parameter is at its bound if it is within this fraction of its range.
# The figure's predicted CDF is a mean over this many stars. It is computed at this many evenly
# spaced ratios, and at as many quantiles of the observed ratios.
_DRAWN_STARS, _DRAWN_RATIOS = 32, 20


class Check(NamedTuple):
    """The goodness-of-fit test of one sample, which can be applied to several fits."""

    stars: Rotators
    # This equation gives the levels t. It has an upper limit at the top of each star's interval,
    # followed by one at the bottom of the interval of each rounded value.
    below: Equation

    @classmethod
    def of(cls, sample: Rotators, setup: Setup) -> "Check":
        stars = _spread(sample, _MAX_STARS)
        rounded = np.flatnonzero(stars.units)
        tops, bottoms = stars.values + stars.units / 2, stars.values - stars.units / 2
        twice = stars.take(np.append(np.arange(len(tops)), rounded))
        limits = twice.as_limits(np.append(tops, bottoms[rounded]), UPPER)
        return cls(stars, build_equation(limits, setup.selection, setup.largest_scale, sample))

    def pvalue(self, best: Maximum) -> float:
        from scipy import optimize, special

        setup, coordinates = best.setup, best.surface.best()[0]

        # 1. Express the law's coordinates, the log scale and the odds as fractions of their ranges.
        scales = np.array(RADIUS_SCALE.span())
        if setup.scale is not None:
            scales = math.log(setup.scale) + np.array([-1, 1]) * (self.below.scale_error + 1e-9)
        spans = [axis.span() for axis in setup.family.free]
        low, high = np.transpose([*spans, scales, *[(0, MOST_OUTLIERS)] * N_KINDS])
        fitted = [*coordinates, math.log(best.scale), *best.odds]
        start = np.clip((fitted - low) / (high - low), 0, 1)

        @functools.cache
        def sines(*point: float) -> SineLaw:
            return SineLaw(setup.family.law(point), setup.least)

        def terms(fractions: Floats) -> Floats:
            parameters = low + fractions * (high - low)
            point, log_scale, odds = np.split(parameters, [-N_KINDS - 1, -N_KINDS])
            weights = sines(*point).weights(self.below.nodes, np.exp(log_scale))
            return self._terms(self.below.chances(weights, odds))

        # 2. Minimize chi^2.
        whiten = np.linalg.inv(np.linalg.cholesky(self._variance(terms(start))))
        found = optimize.least_squares(
            lambda fractions: whiten @ terms(fractions).sum(axis=0),
            start.clip(0.01 * _AT_BOUND, 1 - 0.01 * _AT_BOUND),
            bounds=(0, 1),
            method="dogbox",
            ftol=1e-3,
            max_nfev=20,
        )

        # 3. A parameter costs a degree of freedom if it is not at a bound, and if it can move S by
        #    more than one standard deviation.
        inside = np.abs(found.x - 0.5) < 0.5 - _AT_BOUND
        n_fitted = np.count_nonzero(np.linalg.svd(found.jac * inside, compute_uv=False) > 1)
        return float(special.chdtrc(max(_DEGREE - n_fitted, 1), 2 * found.cost))

    def _variance(self, terms: Floats) -> Floats:
        """Estimate V from the stars' own terms, which needs no model of which stars are limits."""
        size, identity = len(terms), np.eye(_DEGREE)
        products = terms.T @ terms + _SHRINKAGE_STARS * identity
        sampling = size * products / (size + _SHRINKAGE_STARS)
        skew = size * _SKEW * np.arange(1, _DEGREE + 1) * math.sqrt(self.below.scale_error)
        return sampling + np.diag(skew**2)

    def _terms(self, chances: Floats) -> Floats:
        """Return each polynomial (column) of each star (row), with unit variance for uniform t."""
        sides = self.stars.sides
        tops, bottoms = chances[: len(sides)], chances[: len(sides)].copy()
        bottoms[self.stars.units > 0] = chances[len(sides) :]
        tops, bottoms = np.where(sides == LOWER, 1, tops), np.where(sides == UPPER, 0, bottoms)
        means = legendre.legvander(tops + bottoms - 1, _DEGREE)
        # Gauss-Legendre quadrature with four nodes is exact up to the seventh degree.
        nodes, weights = _gauss_rule()
        wide = tops - bottoms > 1e-3
        within = (tops + bottoms - 1)[wide, None] + (tops - bottoms)[wide, None] * nodes
        means[wide] = weights @ legendre.legvander(within, _DEGREE) / 2
        deviations = 1 / np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
        return np.asarray(means[:, 1:] / deviations, dtype=np.float64)


@functools.cache
def _gauss_rule() -> tuple[Floats, Floats]:
    return legendre.leggauss(_DEGREE // 2 + 1)


class Prediction(NamedTuple):
    """The observed and predicted CDFs of the ratio of v sin i to 2 pi R / P, for the figure."""

    least: Floats  # These are the smallest ratios that the stars can have, sorted.
    most: Floats  # These are the largest. The two differ only because of limits.
    ratios: Floats
    fitted: Floats  # The best fit predicts these fractions of the stars below `ratios`.
    isotropic: Floats


def prediction(sample: Rotators, best: Maximum, isotropic: Maximum) -> Prediction:
    observed = sample.values / sample.speeds
    least = np.where(sample.sides == UPPER, np.minimum(observed, 0), observed)
    most = np.where(sample.sides == LOWER, np.inf, observed)

    # The ratios are evenly spaced, with extra ones where the stars are dense.
    start, median, top = np.quantile(observed, [0.005, 0.5, 0.98])
    end = max(1.25 * best.scale, min(top, 3 * median))
    crowded = np.quantile(observed, np.linspace(0, 1, _DRAWN_RATIOS)).clip(0, end)
    ratios = np.union1d(np.linspace(min(start, 0), end, _DRAWN_RATIOS), crowded)

    # The errors of the period are merged into those of the radius, which are faster to integrate.
    # The difference is too small to see in the figure.
    stars = _spread(sample, _DRAWN_STARS)
    both = np.hypot(stars.radius_errors, stars.period_errors)
    stars = stars._replace(radius_errors=both, period_errors=np.zeros(len(both)))
    repeated = stars.take(np.tile(np.arange(len(stars.values)), len(ratios)))
    limits = repeated.as_limits(np.outer(ratios, stars.speeds).ravel(), UPPER)
    below = build_equation(limits, best.setup.selection, best.setup.largest_scale, sample)
    cdfs = []
    for peak in (best, isotropic):
        chances = below.chances(peak.sines.weights(below.nodes, np.array([peak.scale])), peak.odds)
        cdfs.append(chances.reshape(len(ratios), -1).mean(axis=1))
    return Prediction(np.sort(least), np.sort(most), ratios, *cdfs)


def _spread(stars: Rotators, most: int) -> Rotators:
    """Return at most `most` stars, evenly spaced in the rank of their equatorial speeds."""
    size = len(stars.values)
    count = min(size, most)
    ranks = ((np.arange(count) + 0.5) * size / count).astype(int)
    return stars.take(np.lexsort([stars.values, stars.speeds])[ranks])
