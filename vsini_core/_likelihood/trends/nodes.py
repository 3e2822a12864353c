"""A fitted trend as an estimate with bands at each of many places."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._fitting.method import Estimate
from ..._fitting.mixture import LaplaceMixture
from ..._forward.grid import Grid
from ..._native import linalg
from ..._util.types import Floats, Singles
from ..cells import output_grid
from ..estimate import normalized_within, on_grid, speed_range
from ..fit_setup import FitSetup
from ..scale_warnings import width_warnings
from .scoring import TrendFit

_MOST_CELLS = 1024  # A grid that stretches with the scale has at most this many cells.


def at_nodes(
    setup: FitSetup,
    fits: Sequence[TrendFit],
    probabilities: Floats,
    places: Floats,
    log_scales: Floats,
) -> list[Estimate]:
    """Return an estimate at each place, from the fits weighted by their posterior probabilities."""
    within = speed_range(setup)

    modes, loose_modes, factors = [], [], []
    for fit in fits:
        functions = fit.model.functions(places)
        terms = fit.model.local_terms(functions, fit.coefficients)
        modes.append(fit.model.masses(terms, log_scales)[0])
        loose_terms = fit.model.local_terms(functions, fit.loose.coefficients)
        masses, jacobian = fit.model.masses(loose_terms, log_scales)
        loose_modes.append(masses)
        factors.append(list(map(partial(_local_factor, fit), functions, jacobian)))

    scales = np.exp(log_scales)
    nodes = []
    for k, scale in enumerate(scales):
        edges = scale * setup.cells.edges
        # The cells here barely reach the selected range, so they are stretched to overlap it.
        if within[0] >= 0.9 * edges[-1]:
            edges = edges * within[0] / (0.9 * edges[-1])
        own_factors = np.array([own[k] for own in factors])
        fit_here = LaplaceMixture(edges, probabilities, np.array(modes)[:, k], own_factors)
        posterior = fit_here._replace(modes=np.array(loose_modes)[:, k])
        masses = normalized_within(fit_here, *within).masses
        nodes.append((masses, normalized_within(posterior, *within)))

    assumed = setup.assumptions()
    grids, blurs = _grids(setup, nodes, within), scales * setup.cells.scales.end_blur
    estimates = []
    for (masses, posterior), blur, grid in zip(nodes, blurs, grids, strict=True):
        estimate = on_grid(masses, posterior, within, blur, grid, setup)
        warnings = estimate.warnings + width_warnings(setup, posterior, within, unit=1.0)
        model = assumed.with_population(masses, posterior.edges)
        estimates.append(estimate._replace(model=model, warnings=warnings))
    return estimates


def _local_factor(fit: TrendFit, functions: Floats, jacobian: Floats) -> Singles:
    """Return a factor of the covariance of log mass at one place, with a column for each term."""
    design = fit.model.by_coefficient(np.eye(jacobian.shape[1]), functions)
    local = linalg.multiply(design, fit.loose_factor)
    variances, directions = linalg.eigh(linalg.multiply(local, local.T.copy()))
    factor = np.multiply(directions, np.sqrt(variances.clip(0)), order="C")
    return linalg.multiply(jacobian, factor).astype(np.float32)


def _grids(
    setup: FitSetup,
    nodes: Sequence[tuple[Floats, LaplaceMixture]],
    within: tuple[float, float],
) -> list[Grid]:
    """Return a grid for each node. All have as many cells, so that results can be interpolated.

    The grids stretch with the scale, unless the caller or a selection fixes their ends.
    """
    options = setup.options
    ends = [posterior.edges[-1] for _, posterior in nodes]
    if options.step or options.v_max or within != (0, math.inf):
        ends = [options.v_max or min(max(ends), within[1])] * len(nodes)
    grids = []
    for (masses, posterior), end in zip(nodes, ends, strict=True):
        edges = posterior.edges
        resolution = setup.cells.scales.resolution * edges[-1] / setup.cells.edges[-1]
        grids.append(output_grid(edges, masses, within[0], end, resolution, options.step))
    finest = max(grids, key=lambda grid: grid.cells)
    if len(set(ends)) == 1:
        return [finest] * len(nodes)
    cells = min(finest.cells, _MOST_CELLS)
    return [Grid(cells, end / cells) for end in ends]
