"""The posterior of a fitted density, in a form that a result can keep and draw from later."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._native import posterior_bands
from .._util.types import Floats, Singles

_CONVERGED = 0.95  # A mixture has converged if its fits that did hold this much probability.


class LaplaceMixture(NamedTuple):
    """Fits on the same cells of v, each with a Gaussian posterior of its log masses."""

    edges: Floats
    probabilities: Floats  # (fits,): the posterior probability of each fit.
    modes: Floats  # (fits, cells): the masses.
    factors: Singles  # (fits, cells, coefficients): F F^T is the covariance of log mass.
    labels: Any = (
        None  # (fits, 2): for splines, the position of each fit's model and its roughness.
    )
    converged: bool = True
    log_evidence: float = 0.0  # This is the evidence of all fits together.
    blur: float = 0.0  # Within this width of an end, no shape can be seen.
    is_determined: bool = True  # A formula is not, if the data do not need one of its components.

    @classmethod
    def mixed(cls, parts: Sequence["LaplaceMixture"], weights: Floats) -> "LaplaceMixture":
        """Join mixtures of splines on the same cells. Those of negligible weight are left out."""
        kept = [(w, part) for w, part in zip(weights, parts, strict=True) if w > 1e-3]
        probabilities = np.concatenate([w * part.probabilities for w, part in kept])
        return cls(
            parts[0].edges,
            probabilities / probabilities.sum(),
            np.concatenate([part.modes for _, part in kept]),
            np.concatenate([part.factors for _, part in kept]),
            np.concatenate([part.labels for _, part in kept]),
            converged=has_converged(weights, [part.converged for part in parts]),
        )

    @property
    def masses(self) -> Floats:
        """The posterior mean of the mass in each cell."""
        return (self.probabilities[:, None] * self.modes).sum(axis=0)

    @property
    def models(self) -> NDArray[np.intp]:
        """The position of each spline's model among those that were fitted."""
        return self.labels[:, 0].astype(np.intp)

    @property
    def roughness(self) -> Floats:
        """The prior scale of each spline."""
        return self.labels[:, 1]

    def reweighted(self, weights: Floats) -> "LaplaceMixture":
        """Return the same fits with probabilities in proportion to `weights`."""
        return self._replace(probabilities=weights / weights.sum())

    def within(self, start: float, end: float) -> "LaplaceMixture":
        """Return the posterior of the stars with v from `start` to `end`."""
        if start <= 0 and end >= self.edges[-1]:
            return self
        edges, modes, cells = masses_within(self.edges, self.modes, start, end)
        # A change in log mass that is the same in all cells is none, once they are normalized.
        factors = self.factors[:, cells]
        centres = np.einsum("fc,fck->fk", modes.astype(np.float32), factors)
        factors = np.subtract(factors, centres[:, None], order="C")
        return self._replace(edges=edges, modes=modes, factors=factors)

    def thinned(self, least: float) -> "LaplaceMixture":
        """Return fewer fits, each with a probability of about `least` or more.

        A few of the unlikely fits stand for all of them, by systematic resampling. Together they
        can hold much of the posterior, so to drop them would narrow it.
        """
        is_likely = self.probabilities >= least
        steps = np.floor(np.cumsum(np.where(is_likely, 0, self.probabilities)) / least + 0.5)
        weights = np.where(is_likely, self.probabilities, least * np.diff(steps, prepend=0))
        kept = weights > 0
        labels = None if self.labels is None else self.labels[kept]
        fewer = self._replace(modes=self.modes[kept], factors=self.factors[kept], labels=labels)
        return fewer.reweighted(weights[kept])

    def median_and_error(self) -> tuple[float, float]:
        """Return the median of v and its posterior standard deviation, to first order."""
        masses = self.masses
        cdf = np.append(0, masses.cumsum())
        cell = int(np.searchsorted(cdf, 0.5)) - 1
        slower = self.modes[:, : cell + 1]
        changes = np.einsum("fc,fck->fk", slower, self.factors[:, : cell + 1])
        variances = (changes**2).sum(axis=1) + (slower.sum(axis=1) - cdf[cell + 1]) ** 2
        density = masses[cell] / (self.edges[cell + 1] - self.edges[cell])
        error = math.sqrt(self.probabilities @ variances) / density
        return float(np.interp(0.5, cdf, self.edges)), float(error)

    def percentiles(self, tail: float) -> Floats:
        """Return two rows of bounds: of each mass, of the CDF at each middle, and of the mean."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        centres, deviations = posterior_bands.gaussians(self.modes, self.factors, middles)
        score = NormalDist().inv_cdf(tail)
        bounds = np.empty((2, len(centres)))
        for side, sign in enumerate((1, -1)):  # The upper bound of x is the lower one of -x.
            bounds[side] = sign * posterior_bands.lower_percentiles(
                self.probabilities, sign * centres, deviations, level=tail, score=score
            )
        roots = bounds[:, : len(middles)]
        bounds[:, : len(middles)] = roots.clip(0, 1) ** 4
        return bounds

    def draw(self, count: int, seed: int) -> Floats:
        """Draw rows of masses, with the skew that `posterior_bands.pyx` describes."""
        rng = np.random.default_rng(seed)
        ends = np.rint(count * self.probabilities.cumsum()).astype(int)
        normals = np.split(rng.standard_normal((count, self.factors.shape[2])), ends[:-1])
        draws = []
        for mode, factor, normal in zip(self.modes, self.factors, normals, strict=True):
            changes = normal @ factor.T
            draws.append(mode * np.square(np.square(np.maximum(1 + changes / 4, 0))))
        masses = np.concatenate(draws)
        return masses / (masses.sum(axis=1, keepdims=True) + 1e-300)


def has_converged(probabilities: Floats, converged: Any) -> bool:
    return bool(probabilities @ np.asarray(converged) > _CONVERGED)


def masses_within(
    edges: Floats, masses: Floats, start: float, end: float
) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Return the edges in a range of v, the masses normalized there, and their cells."""
    clipped = np.clip(edges, start, end)
    inside = np.diff(clipped) / np.diff(edges)
    (cells,) = np.nonzero(inside)
    kept = np.ascontiguousarray(masses[..., cells] * inside[cells])
    kept /= kept.sum(axis=-1, keepdims=True)
    return clipped[cells[0] : cells[-1] + 2], kept, cells
