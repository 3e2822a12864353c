"""The likelihood's model of log f(v), and its average over shapes and smoothness.

In each of three coordinates, log f is a quadratic, plus a power of v near zero, plus a cubic
spline whose third differences have the prior scale `roughness`. The quadratic is a log-normal in
the logarithmic coordinate, a normal or a Maxwellian in v itself, and a steep edge in v^4.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._cache import cached
from .._native import likelihood, linalg, log_splines
from .._types import Floats

# The root mean square of the spline over the stars, in e-folds. Each is equally likely a priori.
_ROUGHNESS = 0.03 * 2.0 ** np.arange(13)
_HOPELESS = 6.0  # The scan to rougher fits ends this far below the best log evidence, and falling.
_SLOPE_SCALE, _CURVATURE_SCALE = 2.0, 0.7  # Priors, per standard deviation of the coordinate.
_POWER_MEAN, _POWER_SCALE = 1.0, 1.0
# Logarithms level off near zero, where they would otherwise allow spikes that no data can show.
_LOG_SOFTENING = 0.15  # Of the typical speed, or else the blur of errors and limits.
_POWER_SOFTENING = 0.2  # Of the above.
_FIXED_TERMS = 3
_BAND_TILT, _MAX_EXTRA_TILT = 0.3, 0.5  # Powers of the roughness.


class Mixture:
    """A Laplace approximation for each coordinate and roughness, with its posterior weight."""

    def __init__(
        self,
        chances: Floats,
        weights: Floats,
        edges: Floats,
        typical: float,
        blur: float,
        size: int,
    ) -> None:
        scans = zip(*_scan(chances, weights, edges, typical, blur, size), strict=True)
        roughness, evidence, converged, self.modes, self.spreads = map(np.concatenate, scans)
        if not len(evidence):
            raise ValueError("the likelihood could not be maximized; check the errors and limits")
        shares = np.exp(evidence - evidence.max())
        shares /= shares.sum()
        self.masses = (shares[:, None] * self.modes).sum(axis=0)
        self.roughness = float(np.exp((shares * np.log(roughness)).sum()))
        self.converged = bool(shares[converged].sum() > 0.95)

        # The best fit smooths away what the data cannot show, and its own posterior leaves that
        # bias out. So the bands undersmooth: they draw from the next rougher fits.
        rougher = np.arange(len(roughness)) + np.append(np.diff(roughness) > 0, False)
        # Errors and limits hide more, so they tilt the weights further that way.
        tilt = _BAND_TILT + min(blur / typical, _MAX_EXTRA_TILT)
        tilted = np.bincount(rougher, shares * roughness**tilt, len(rougher))
        self.band_weights = tilted / tilted.sum()


def _scan(
    chances: Floats, weights: Floats, edges: Floats, typical: float, blur: float, size: int
) -> Iterator[tuple[Any, ...]]:
    """For each coordinate, the roughnesses tried and what `Posterior.scan` found for them."""
    speeds, top = (edges[1:] + edges[:-1]) / 2, edges[-1]
    pilot = np.full(len(speeds), 1 / len(speeds))
    for _ in range(4):  # A few of Lucy's steps find where the stars are.
        pilot *= linalg.multiply((weights / (chances * pilot).sum(axis=1))[None], chances)[0]
        pilot = pilot / pilot.sum() + 1e-6
    softening = max(_LOG_SOFTENING * typical, blur)
    power = np.log((speeds + _POWER_SOFTENING * softening) / (speeds + max(typical, softening)))
    offset = _POWER_MEAN * power + np.log(np.diff(edges))
    logarithmic = np.log1p(speeds / softening) / np.log1p(top / softening)
    precisions = np.where(np.arange(size) < _FIXED_TERMS, 1, _ROUGHNESS[:, None] ** -2)
    posteriors = []
    for coordinate in (logarithmic, speeds / top, (speeds / top) ** 4):
        basis = log_splines.shapes(coordinate, pilot, _from_third_differences(size))
        basis[:, 0] = power  # In place of the constant, which normalization cancels.
        basis[:, :_FIXED_TERMS] *= _POWER_SCALE, _SLOPE_SCALE, _CURVATURE_SCALE
        posteriors.append(likelihood.Posterior(chances, weights, basis, offset))
    best = -np.inf
    for posterior in posteriors:
        found = posterior.scan(precisions, best, _HOPELESS)
        best = found[0].max(initial=best)
        yield _ROUGHNESS[: len(found[0])], *found


@cached
def _from_third_differences(size: int) -> Floats:
    return np.ascontiguousarray(np.linalg.pinv(np.diff(np.eye(size), 3, axis=0)))
