"""The kernel density estimate of the projected speeds.

    g(y) = sum over stars j of w_j K(y; y_j, h(y_j)) / sum of w.

K is a Gaussian minus its mirror image about zero, or a Gaussian that is corrected for a cut.
`src/kde.pyx` has the details.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._fitting.settings import KDE
from .._forward.grid import Grid
from .._native import kde, summary
from .._sample.sample import Sample
from .._util.types import Floats
from .widths import Widths

# These constants trade time against accuracy. docs/development.md lists the errors that the tests
# allow, under "Shortcuts and their bounds".
MAX_UNBINNED_STARS = 500
_MAX_WEIGHTED_ATOMS = 4000
_BINS_PER_BANDWIDTH = 8
_ATOMS_PER_BANDWIDTH = 4
# A mirrored kernel with its centre at c has the mean c / erf(c / sqrt(2)), both in bandwidths.
_CENTRES = np.linspace(1e-3, 6, 120)
_MEANS = np.array([centre / math.erf(centre / math.sqrt(2)) for centre in _CENTRES])


class Atoms(NamedTuple):
    """The units that the bootstrap resamples, which are single stars or bins of stars."""

    positions: Floats
    # An atom's spread is the root of its sum of squared weights, where all weights sum to one.
    spreads: Floats
    # A Poisson count with this mean has the skewness of the atom's resampled weight. The counts
    # are None if the stars are to be drawn with replacement.
    counts: Floats | None


class DensityEstimate:
    """A sample's KDE on a grid. Each star's kernel has the width at its own speed."""

    def __init__(
        self,
        sample: Sample,
        settings: KDE,
        widths: Widths,
        grid: Grid,
        cut: float = 0.0,
        keep_mean: float = 0.0,
    ) -> None:
        self._keep_mean = keep_mean
        self.sample, self.widths, self.grid, self.cut = sample, widths, grid, cut
        self.mirrored = settings.boundary == "corrected"
        _, self.n_outside, self.mass_outside = sample.split_at(grid.v_max)
        self._shape: dict[str, Any] = {
            "cells": grid.cells,
            "step": grid.step,
            "mirrored": self.mirrored,
            "cut": cut,
        }
        # Only the kernels of stars within this span of speeds reach the grid.
        start = 0.0 if self.mirrored else -kde.REACH * widths.narrowest
        self._span = start, grid.v_max + kde.REACH * widths.at_speed(2 * grid.v_max)
        self._bin_width = widths.narrowest / _BINS_PER_BANDWIDTH
        self._bin_start = max(sample.low, self._span[0])
        self.binned = sample.n_stars > MAX_UNBINNED_STARS and not settings.exact
        self._bins = self._sum_bins() if self.binned else None
        self._pairs = None
        if self._bins is not None and widths.varies:
            self._pairs = self._as_pairs(self._bins)
        self._density: Floats | None = None

    @property
    def density(self) -> Floats:
        """The KDE in each cell, which is computed on first use unless a batch has set it."""
        if self._density is None:
            self._density = self.evaluate()
        return self._density

    @density.setter
    def density(self, summed: Floats) -> None:
        self._density = summed

    def pending_sum(self) -> kde.Sum | None:
        """Return the sum of kernels that gives the density, for a batch to evaluate.

        The result is None if the density is already known, or if the sample is read in chunks.
        """
        return next(self._sums(1.0)) if self._density is None and self.sample.is_short else None

    def evaluate(self, factor: float = 1.0) -> Floats:
        """Return the density with every bandwidth multiplied by `factor`."""
        density = np.zeros(self.grid.cells)
        for part in self._sums(factor):
            part.add(density)
        return density

    def _sums(self, factor: float) -> Iterator[kde.Sum]:
        widths, total = self.widths, self.sample.total_weight
        if self._bins is not None and not widths.varies:
            bins = self._bins, self._bin_start, self._bin_width
            yield kde.BinSum(*bins, factor * widths.narrowest, total=total, **self._shape)
            return
        for values, weights in self.sample.chunks() if self._pairs is None else [self._pairs]:
            bandwidths = factor * (widths.at(values) if widths.varies else widths.values)
            centres = self._centres(values, bandwidths)
            yield kde.StarSum(centres, weights, bandwidths, total=total, **self._shape)

    def kernels(self, centres: Floats, factor: float = 1.0) -> Floats:
        bandwidths = factor * self.widths.at(np.abs(centres))
        return kde.kernels(self._centres(centres, bandwidths), bandwidths, **self._shape)

    def _centres(self, values: Floats, bandwidths: Floats) -> Floats:
        """Return the centres of the kernels of stars at `values`.

        A mirrored kernel's mean lies above its centre, which biases the mean of the KDE. Each
        centre is lowered by the fraction `keep_mean` of that excess.
        """
        if not (self._keep_mean and self.mirrored):
            return values
        excess = np.interp(values / bandwidths, _MEANS, _MEANS - _CENTRES) * bandwidths
        return values - self._keep_mean * np.clip(values, 0, excess)

    @property
    def occupied(self) -> Floats:
        """The least and the greatest speed of the stars whose kernels touch the grid."""
        start, end = self._span
        return np.array([max(self.sample.low, start), min(self.sample.high, end)])

    @property
    def noise(self) -> float:
        """The expected Euclidean norm of the sampling error of `density`.

        Its square is (|K|^2 - |g|^2) / n, where a Gaussian has |K|^2 = 1 / (2 sqrt(pi) h step).
        """
        inverse_width = 1 / self.widths.narrowest
        if self.widths.varies:
            weights = np.abs(self.density) + 1e-300
            inverse_widths = 1 / self.widths.at(self.grid.velocity)
            inverse_width = float(np.average(inverse_widths, weights=weights))
        one_kernel = inverse_width / (2 * math.sqrt(math.pi) * self.grid.step)
        # |K| is not exact beside a boundary, so the difference is kept from reaching zero.
        scatter = max(one_kernel - float(np.square(self.density).sum()), 0.01 * one_kernel)
        return math.sqrt(scatter / self.sample.effective_size)

    def atoms(self) -> Atoms:
        total = self.sample.total_weight
        few = self.sample.n_stars <= MAX_UNBINNED_STARS
        weighted = self.sample.columns.is_weighted
        # One Poisson count cannot mimic a sparse bin that mixes heavy and light stars.
        if few or (weighted and self.sample.n_stars <= _MAX_WEIGHTED_ATOMS):
            values = np.concatenate([stars.values for stars in self.sample])
            weights = np.concatenate([stars.weights_or_ones() for stars in self.sample])
            counts = None if few else np.ones(len(values))
            return Atoms(np.clip(values, *self._span), weights / total, counts)
        sums = self._sum_bins() if self._bins is None else self._bins
        filled, merged, _, positions = self._merge_bins(sums, _ATOMS_PER_BANDWIDTH)
        squares = cubes = np.bincount(merged, sums[filled, 3])
        if weighted:
            cubes = np.bincount(merged, self._sum_bins(1.5)[filled, 3])
        # A bin's resampled weight has the skewness sum(w^3) / sum(w^2)^1.5, and a Poisson count
        # has mean^-0.5.
        counts = squares * (squares / np.maximum(cubes, 1e-150)) ** 2
        return Atoms(positions, np.sqrt(squares) / total, counts)

    def _sum_bins(self, power: float = 1) -> Floats:
        """Return the sums of `summary.add_to_bins`, with the weights raised to `power`."""
        length = max(min(self.sample.high, self._span[1]) - self._bin_start, 0)
        sums = np.zeros((math.floor(length / self._bin_width) + 2, 4))
        for values, weights in self.sample.chunks():
            raised = weights if weights is None or power == 1 else weights**power
            summary.add_to_bins(values, raised, self._bin_start, self._bin_width, sums)
        return sums

    def _merge_bins(self, sums: Floats, per_bandwidth: int) -> tuple[Any, Any, Floats, Floats]:
        """Merge neighbouring bins until there are about `per_bandwidth` in each local bandwidth.

        Returns the indices of the bins that hold stars, the merged bin that each of them joins,
        the mean speed in each of those bins, and the mean speed in each merged bin.
        """
        (filled,) = np.nonzero(sums[:, 3])
        weights = sums[filled, 0]
        means = self._bin_start + (filled + sums[filled, 1] / weights) * self._bin_width
        steps = np.floor(per_bandwidth * self.widths.coordinate(means))
        merged = np.zeros(len(steps), dtype=np.intp)
        merged[1:] = np.cumsum(steps[1:] > steps[:-1])
        merged_means = np.bincount(merged, weights * means) / np.bincount(merged, weights)
        return filled, merged, means, merged_means

    def _as_pairs(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return speeds and weights of two stars per merged bin, with its mean and variance."""
        filled, merged, means, centres = self._merge_bins(sums, _BINS_PER_BANDWIDTH)
        weights, first, second, _ = sums[filled].T
        # A merged bin's variance is the variance within its bins plus the variance between them.
        within = np.maximum(second / weights - (first / weights) ** 2, 0) * self._bin_width**2
        between = (means - centres[merged]) ** 2
        totals = np.bincount(merged, weights)
        spreads = np.sqrt(np.bincount(merged, weights * (within + between)) / totals)
        return np.concatenate([centres - spreads, centres + spreads]), np.tile(totals / 2, 2)
