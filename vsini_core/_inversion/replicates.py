"""Percentiles of the solutions of bootstrap replicates.

A replicate's KDE is the sample's KDE plus the kernels at the nodes, with random weights.
Replicates are drawn in blocks, which are called panels.

The quantities that get percentiles are each cell's mass, the CDF at its middle, and the mean.
docs/development.md lists the shortcuts taken here, with the bounds that the tests hold them to.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._fitting.options import Options
from .._fitting.percentiles import PANEL, percentiles, stream_key
from .._forward.axis_laws import ISOTROPIC
from .._native import band_points, bootstrap, linalg
from .._native.tails import Tails
from .._util.parallel import checkpoint
from .._util.types import Floats, Singles
from .kde import DensityEstimate

_PDF_POINTS_PER_BANDWIDTH, _CDF_POINTS_PER_BANDWIDTH = 4, 1.5
# The points at which percentiles are taken thin out as the number of stars within a bandwidth
# grows from _FEW to _MANY.
_FEW, _MANY = 25, 6400
_MERGED_CELLS_PER_BANDWIDTH = 5
_EMPTY_BEYOND = 4  # The KDE counts as zero this many bandwidths beyond the fastest star.
# With more than this many sampled quantities per cell, taking all percentiles is just as fast.
_WORTH_SAMPLING = 1.2
_NODES_AT_ONCE = 192

# A Solver turns densities of v sin i (rows) into densities of v, in single precision or better.
Solver: TypeAlias = Callable[[Floats], Floats]
# A PanelSolver turns cell masses of v sin i (columns) into cell masses of v.
PanelSolver: TypeAlias = Callable[[Singles], Singles]
# A nonlinear method makes a PanelSolver for given cell edges, which are in units of the grid step.
Nonlinear: TypeAlias = Callable[[Floats], PanelSolver]


class LinearReplicates:
    """The replicates of a solver that is affine in the KDE, so that a panel is a matrix product.

    To save memory, each row of `kernels` is overwritten with its solution.
    """

    def __init__(
        self, kde: DensityEstimate, kernels: Floats, solve: Solver, options: Options
    ) -> None:
        for start in range(0, len(kernels), _NODES_AT_ONCE):
            checkpoint()
            block = kernels[start : start + _NODES_AT_ONCE]
            block[:] = solve(block)
        self._response, self._solve = kernels, solve
        # A few stars, or a law that amplifies noise, give percentiles that jump from cell to cell.
        is_smooth = options.law == ISOTROPIC and kde.sample.effective_size > _FEW
        self._sampled = _sampled_quantities(kde) if is_smooth and not options.kde.exact else None

    def bounds(self, resampler: bootstrap.Resampler, raw_pdf: Floats, options: Options) -> Floats:
        effects, node_mass = bootstrap.band_effects(self._response, raw_pdf)
        key, cells, sampled = stream_key(options.seed), len(raw_pdf), self._sampled

        def shifts_of(picked: Any, count: int, middles: Floats | None) -> Floats:
            rows = np.ascontiguousarray(effects.T[picked])

            def add_panels(tails: Tails, first: int, end: int) -> None:
                resampler.feed(tails, key, first, end, rows, node_mass, middles)

            return percentiles(add_panels, count, options)

        if sampled is None:  # Running sums give the CDF more cheaply than the product.
            shifts = shifts_of(slice(cells), 2 * cells + 1, np.arange(0.5, cells) / cells)
        else:
            # Percentiles are taken for some quantities only. The rest are interpolated as
            # multiples of their exact standard deviations.
            deviations = resampler.deviations(effects, node_mass)
            shifts = shifts_of(sampled, len(sampled), None)
            shifts = band_points.in_proportion(shifts, sampled, deviations)
        return shifts + bootstrap.band_quantities(raw_pdf)

    def greatest_rise(self, weight: float) -> Floats:
        """Return, for each cell, the most that one more kernel of this weight adds to f."""
        greatest = self._response.max(axis=0)
        return weight * (greatest - self._solve(np.zeros((1, len(greatest))))[0])


class NonlinearReplicates:
    """The replicates of a nonlinear solver, which must be run on each of them.

    To save time, cells are merged where the bandwidth is wide.
    """

    def __init__(
        self,
        kde: DensityEstimate,
        kernels: Floats,
        density: Floats,
        nonlinear: Nonlinear,
        exact: bool,
    ) -> None:
        self._grid = kde.grid
        starts = np.arange(kde.grid.cells)
        if kde.widths.varies and not exact:
            bandwidths = kde.widths.at(kde.grid.velocity)
            wanted = np.full(kde.grid.cells, _MERGED_CELLS_PER_BANDWIDTH, dtype=float)
            starts = band_points.spaced_cells(bandwidths, wanted, kde.grid.step, kde.cut)
        edges = np.append(starts, kde.grid.cells).astype(float)
        self._sizes, self._middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        self._solve = nonlinear(edges)
        self._observed = _masses(density[None], starts, kde.grid.step)
        self._node_masses = _masses(kernels, starts, kde.grid.step)

    def bounds(self, resampler: bootstrap.Resampler, raw_pdf: Floats, options: Options) -> Floats:
        key, count = stream_key(options.seed), len(self._sizes)
        middles = self._middles / self._grid.cells

        def add_panels(tails: Tails, first: int, end: int) -> None:
            for panel in range(first, end):
                width = min(PANEL, options.n_resamples - panel * PANEL)
                masses = linalg.multiply(self._node_masses, resampler.draw(key, panel, width))
                masses += self._observed
                tails.add_masses(self._normalized_solutions(masses), middles)

        bounds = percentiles(add_panels, 2 * count + 1, options)
        if count == self._grid.cells:
            return bounds
        # Each bound's distance from the merged cells' own solution is interpolated to the grid.
        merged = self._normalized_solutions(self._observed)[:, 0].astype(float)
        cdf, mean = merged.cumsum() - merged / 2, (merged * middles).sum()
        shifts = bounds - np.concatenate([merged, cdf, [mean]])
        shifts[:, :count] /= self._sizes
        places, cells = self._middles - 0.5, self._grid.cells
        known = np.concatenate([places, cells + places, [2 * cells]])
        every = np.arange(2 * cells + 1)
        shifts = np.array([np.interp(every, known, side) for side in shifts])
        return shifts + bootstrap.band_quantities(raw_pdf)

    def greatest_rise(self, weight: float) -> Floats:
        """Return, for each cell, the most that one more kernel of this weight adds to f."""
        solution = greatest = self._solve(self._observed)[:, 0]
        for start in range(0, self._node_masses.shape[1], _NODES_AT_ONCE):
            added = np.float32(weight) * self._node_masses[:, start : start + _NODES_AT_ONCE]
            greatest = np.maximum(greatest, self._solve(self._observed + added).max(axis=1))
        rise = (greatest - solution) / (self._sizes * self._grid.step)
        return np.interp(np.arange(0.5, self._grid.cells), self._middles, rise)

    def _normalized_solutions(self, masses: Singles) -> Singles:
        solved = self._solve(masses)
        solved /= solved.sum(axis=0) + np.float32(1e-30)
        return solved


def _masses(densities: Floats, starts: NDArray[np.intp], step: float) -> Singles:
    """Convert densities (rows) to the masses (columns) of merged cells that begin at `starts`."""
    masses = np.add.reduceat(densities, starts, axis=1)
    masses *= step
    return masses.T.astype(np.float32, order="C")


def _sampled_quantities(kde: DensityEstimate) -> NDArray[np.intp] | None:
    """Return the indices of the quantities to take percentiles of, or None to take them all."""
    cells, speeds = kde.grid.cells, kde.grid.velocity
    bandwidths = kde.widths.at(speeds)
    # Skewness makes interpolation inexact. It falls as the square root of the number of nearby
    # stars, and vanishes beyond the fastest star. One heavy star can outweigh its neighbours, so
    # a weighted sample is treated as sparse everywhere.
    stars = 0 if kde.sample.columns.is_weighted else kde.sample.n_stars
    neighbours = kde.density * bandwidths * stars
    reached = speeds < kde.occupied[1] + _EMPTY_BEYOND * bandwidths
    thinning = np.where(reached, np.sqrt(_FEW / neighbours.clip(_FEW, _MANY)), 0.0)
    step, cut = kde.grid.step, kde.cut
    in_pdf = band_points.spaced_cells(bandwidths, _PDF_POINTS_PER_BANDWIDTH * thinning, step, cut)
    in_cdf = band_points.spaced_cells(bandwidths, _CDF_POINTS_PER_BANDWIDTH * thinning, step, cut)
    sampled = np.concatenate([in_pdf, cells + in_cdf, [2 * cells]])
    return sampled if len(sampled) < _WORTH_SAMPLING * cells else None
