"""The likelihood's model of log f(v), and its average over shapes and smoothness.

In each of three coordinates, log f is a quadratic, plus a power of v near zero, plus a cubic
spline whose third differences have the prior scale `roughness`. The quadratic is a log-normal in
the logarithmic coordinate, a normal or a Maxwellian in v itself, and a steep edge in v^3.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._cache import cached
from .._native import likelihood, linalg
from .._types import Floats, Singles

# The root mean square of the spline over the stars, in e-folds. Each is equally likely a priori.
_ROUGHNESS = 0.03 * 2.0 ** np.arange(13)
_HOPELESS = 6.0  # The scan to rougher fits ends this far below the best log evidence, and falling.
_SLOPE_SCALE, _CURVATURE_SCALE = 2.0, 0.7  # Priors, per standard deviation of the coordinate.
_POWER_MEAN, _POWER_SCALE = 1.0, 1.0
_LOG_SOFTENING = 0.15  # Of the typical speed.
_FIXED_TERMS = 3
_BAND_TILT = 0.3


class Fit(NamedTuple):
    """The Laplace approximation for one coordinate and roughness."""

    roughness: float
    log_evidence: float
    converged: bool
    masses: Floats
    spread: Singles


class Mixture:
    """The fits, with their posterior weights."""

    def __init__(
        self, chances: Floats, weights: Floats, edges: Floats, typical: float, size: int
    ) -> None:
        self.fits = list(_scan(chances, weights, edges, typical, size))
        if not self.fits:
            raise ValueError("the likelihood could not be maximized; check the errors and limits")
        roughness = np.array([fit.roughness for fit in self.fits])
        evidence = np.array([fit.log_evidence for fit in self.fits])
        self.weights = np.exp(evidence - evidence.max())
        self.weights /= self.weights.sum()
        self.masses = linalg.multiply(
            self.weights[None], np.array([fit.masses for fit in self.fits])
        )[0]
        self.roughness = float(np.exp((self.weights * np.log(roughness)).sum()))
        self.converged = bool(self.weights[[fit.converged for fit in self.fits]].sum() > 0.95)

        # The best fit smooths away what the data cannot show, and its own posterior leaves that
        # bias out. So the bands undersmooth: they draw from the next rougher fits.
        rougher = np.arange(len(roughness)) + np.append(np.diff(roughness) > 0, False)
        tilted = np.bincount(rougher, self.weights * roughness**_BAND_TILT, len(rougher))
        self.band_weights = tilted / tilted.sum()


def _scan(
    chances: Floats, weights: Floats, edges: Floats, typical: float, size: int
) -> Iterator[Fit]:
    speeds, top = (edges[1:] + edges[:-1]) / 2, edges[-1]
    pilot = np.full(len(speeds), 1 / len(speeds))
    for _ in range(4):  # A few of Lucy's steps find where the stars are.
        pilot *= linalg.multiply((weights / (chances * pilot).sum(axis=1))[None], chances)[0]
        pilot = pilot / pilot.sum() + 1e-6
    power = np.log(speeds / (speeds + typical))
    offset = _POWER_MEAN * power + np.log(np.diff(edges))
    softening = _LOG_SOFTENING * typical
    logarithmic = np.log1p(speeds / softening) / np.log1p(top / softening)
    best = -np.inf
    for coordinate in (logarithmic, speeds / top, (speeds / top) ** 3):
        basis = np.column_stack([_POWER_SCALE * power, *_shapes(coordinate, pilot, size)])
        posterior = likelihood.Posterior(chances, weights, np.ascontiguousarray(basis), offset)
        precision, previous = np.ones(size), -np.inf
        for roughness in _ROUGHNESS:
            precision[_FIXED_TERMS:] = roughness**-2
            fit = Fit(roughness, *posterior.fit(precision))
            if not np.isfinite(fit.log_evidence):
                break
            yield fit
            best = max(best, fit.log_evidence)
            if fit.log_evidence < min(best - _HOPELESS, previous - 1):
                break
            previous = fit.log_evidence


def _shapes(coordinate: Floats, pilot: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """The slope, the curvature and the spline's columns, each for a coefficient of unit scale."""
    centred = coordinate - (pilot * coordinate).sum()
    standard = centred / np.sqrt((pilot * centred**2).sum())
    distance = np.abs(coordinate[:, None] * (size - 3) + 1 - np.arange(size))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    splines = (outer * outer * outer - 4 * inner * inner * inner) / 6
    wiggles = linalg.multiply(splines, _from_third_differences(size))
    # Taking out the best quadratic makes the roughness measure departures from it.
    quadratic = np.vander(standard, 3)
    weighted = np.ascontiguousarray(quadratic.T * pilot)
    wiggles -= quadratic @ np.linalg.solve(weighted @ quadratic, weighted @ wiggles)
    wiggles /= np.sqrt((pilot[:, None] * wiggles**2).sum())
    return _SLOPE_SCALE * standard, _CURVATURE_SCALE * standard**2, wiggles


@cached
def _from_third_differences(size: int) -> Floats:
    return np.ascontiguousarray(np.linalg.pinv(np.diff(np.eye(size), 3, axis=0)))
