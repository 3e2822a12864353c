"""The posterior of a fitted density, in a form that a result can keep and draw from later."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._native import posterior_bands
from .._util.types import Floats, Singles


class LaplaceMixture(NamedTuple):
    """Fits on the same cells of v, each with a Gaussian posterior of its log masses."""

    edges: Floats
    shares: Floats  # (fits,)
    modes: Floats  # (fits, cells): the masses.
    factors: Singles  # (fits, cells, coefficients): F F^T is the covariance of log mass.
    blur: float = 0.0  # The width next to an end in which no shape can be seen.
    is_determined: bool = True  # Not for a formula with a component that the data do not need.

    def within(self, start: float, end: float) -> "LaplaceMixture":
        """That of the stars with v from `start` to `end`."""
        if start <= 0 and end >= self.edges[-1]:
            return self
        edges, modes, cells = masses_within(self.edges, self.modes, start, end)
        # A change in log mass that is the same in all cells is none, once they are normalized.
        factors = self.factors[:, cells]
        centres = np.einsum("fc,fck->fk", modes.astype(np.float32), factors)
        factors = np.subtract(factors, centres[:, None], order="C")
        return self._replace(edges=edges, modes=modes, factors=factors)

    def likeliest(self, least_share: float) -> "LaplaceMixture":
        """Without the fits that have a smaller share of the whole."""
        shares = self.shares / self.shares.sum()
        kept = shares >= min(least_share, shares.max())
        shares = shares[kept] / shares[kept].sum()
        return self._replace(shares=shares, modes=self.modes[kept], factors=self.factors[kept])

    def percentiles(self, tail: float) -> Floats:
        """The lower and upper bounds (rows) of each mass, the CDF at each middle, and the mean."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        centres, deviations = posterior_bands.gaussians(self.modes, self.factors, middles)
        score = NormalDist().inv_cdf(tail)
        bounds = np.empty((2, len(centres)))
        for side, sign in enumerate((1, -1)):  # The upper bound of x is the lower one of -x.
            bounds[side] = sign * posterior_bands.lower_percentiles(
                self.shares, sign * centres, deviations, level=tail, score=score
            )
        roots = bounds[:, : len(middles)]
        bounds[:, : len(middles)] = roots.clip(0, 1) ** 4
        return bounds

    def draw(self, count: int, seed: int) -> Floats:
        """The masses (columns) of each draw (row), with the skew of `posterior_bands.pyx`."""
        rng = np.random.default_rng(seed)
        ends = np.rint(count * self.shares.cumsum() / self.shares.sum()).astype(int)
        normals = np.split(rng.standard_normal((count, self.factors.shape[2])), ends[:-1])
        draws = []
        for mode, factor, normal in zip(self.modes, self.factors, normals, strict=True):
            changes = normal @ factor.T
            draws.append(mode * np.square(np.square(np.maximum(1 + changes / 4, 0))))
        masses = np.concatenate(draws)
        return masses / (masses.sum(axis=1, keepdims=True) + 1e-300)


def masses_within(
    edges: Floats, masses: Floats, start: float, end: float
) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """The edges in a range of v, the masses (last axis) normalized there, and their cells."""
    clipped = np.clip(edges, start, end)
    inside = np.diff(clipped) / np.diff(edges)
    (cells,) = np.nonzero(inside)
    kept = np.ascontiguousarray(masses[..., cells] * inside[cells])
    kept /= kept.sum(axis=-1, keepdims=True)
    return clipped[cells[0] : cells[-1] + 2], kept, cells
