"""From a fitted population to an estimate on the result's grid, with its check."""

import math
from collections.abc import Callable

import numpy as np

from .._fitting.bounds import Bounds, has_mass
from .._fitting.method import Estimate
from .._fitting.mixture import LaplaceMixture
from .._forward.grid import Grid
from .._measurement.selection import admitted_range
from .._native import bootstrap
from .._native.log_splines import integral
from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Floats
from .bands import band_tail, mixture_for_peaks, posterior_shifts
from .cells import output_grid
from .check import check_fit
from .coarse_grid import coarse_grid_warnings
from .fit_setup import FitSetup
from .fit_warnings import diagnostics_and_warnings
from .scale_warnings import width_warnings


def estimate_of(
    setup: FitSetup,
    fit: LaplaceMixture,
    posterior: LaplaceMixture,
    default_end: float = math.inf,
    survival: Callable[[Floats], Floats] | None = None,
    checked: LaplaceMixture | None = None,
) -> Estimate:
    """Turn a fit into an estimate, with bands and a check that come from `posterior`.

    A formula passes its own `survival` function, and the `default_end` of its grid. A fit
    with free scales passes `checked`, which the check then uses in place of `posterior`.
    """
    options, edges, scales = setup.options, setup.cells.edges, setup.cells.scales
    start, end = speed_range(setup)
    fit, posterior = (normalized_within(each, start, end) for each in (fit, posterior))
    masses = fit.masses
    least_end = 1.5 * start  # The grid must reach well beyond a cut.
    v_max = options.v_max or min(end, edges[-1], max(default_end, least_end))
    grid = output_grid(edges, masses, start, v_max, scales.resolution, options.step)
    n_outside, share_unfitted = stars_outside(setup, grid.v_max)
    estimate = on_grid(masses, posterior, (start, end), scales.end_blur, grid, setup, survival)
    checked = posterior if checked is None else normalized_within(checked, start, end)
    diagnostics, warnings = diagnostics_and_warnings(
        setup, check_fit(setup, checked), fit.converged, survival is not None
    )
    warnings += width_warnings(setup, posterior, (start, end), setup.cells.typical_scale)
    diagnostics["n_outside"] = n_outside
    share_shown = (1 - share_unfitted) * (1 - estimate.diagnostics["mass_outside"])
    diagnostics["mass_outside"] = 1 - share_shown
    return estimate._replace(
        diagnostics=diagnostics,
        warnings=warnings + estimate.warnings,
        log_likelihood=setup.log_likelihood()(masses / masses.sum()),
        model=setup.assumptions().with_population(masses, edges),
    )


def speed_range(setup: FitSetup) -> tuple[float, float]:
    """Return the range of v within which the result is the distribution.

    A cut acts on broadened values, so stars slower than the cut pass it too.
    """
    admitted = admitted_range(setup.options.selection)
    if admitted is None or setup.sample.is_relative:
        return 0.0, math.inf
    measurement = setup.inspection.measurement
    return measurement.unbroadened(max(admitted[0], 0.0)), measurement.unbroadened(admitted[1])


def normalized_within(fit: LaplaceMixture, start: float, end: float) -> LaplaceMixture:
    """Give each fit a mass of one inside a range, since the mass outside is barely constrained."""
    edges = fit.edges
    if start >= edges[-1]:
        raise InputValueError("the fit leaves no stars whose true speed is inside the selection")
    if start == 0 and end >= edges[-1]:
        return fit
    inside = np.diff(np.clip(edges, start, end)) / np.diff(edges)
    return fit._replace(modes=fit.modes / (fit.modes * inside).sum(axis=1, keepdims=True))


def on_grid(
    masses: Floats,
    posterior: LaplaceMixture,
    within: tuple[float, float],
    blur: float,
    grid: Grid,
    setup: FitSetup,
    survival: Callable[[Floats], Floats] | None = None,
) -> Estimate:
    """Return an estimate that has the curve and its bands, but no check."""
    edges, options = posterior.edges, setup.options
    # A formula's profile likelihood allows for few stars, so its bands need no widening.
    n_stars = math.inf if survival else setup.sample.effective_size
    tail = band_tail(options.confidence_level, n_stars)
    start, end = within[0], min(within[1], edges[-1])
    if grid.v_max <= start:
        raise InputValueError(
            Message("{option.v_max}={end:g} is below the selection", end=grid.v_max)
        )
    survival = survival or _survival_of(masses, edges, start)
    raw_pdf = density_on_grid(survival, within, edges, grid)

    last = min(end, grid.v_max)
    bounds = None
    if options.n_resamples and has_mass(raw_pdf, grid):
        shifts = posterior_shifts(posterior, masses, start, last, blur, grid, tail)
        bounds = Bounds.from_quantities(bootstrap.band_quantities(raw_pdf) + shifts, grid)

    diagnostics = {"mass_outside": max(1 - float(raw_pdf.sum() * grid.step), 0.0)}
    mixture = mixture_for_peaks(posterior, blur) if options.n_resamples else None
    warnings = coarse_grid_warnings(survival, (start, last), raw_pdf, grid)
    return Estimate(
        grid, raw_pdf, bounds, None, diagnostics, warnings, speed_range=within, mixture=mixture
    )


def _survival_of(masses: Floats, edges: Floats, start: float) -> Callable[[Floats], Floats]:
    """Return the survival function up to a constant, without the cells far below `start`.

    The mass of those cells could swamp the sums.
    """
    first = max(int(np.searchsorted(edges, start)) - 3, 0)
    return lambda speeds: -integral(edges[first:], masses[first:], speeds)


def density_on_grid(
    survival: Callable[[Floats], Floats], within: tuple[float, float], edges: Floats, grid: Grid
) -> Floats:
    """Return the density of the stars `within` a range, as far as the cells reach."""
    start, end = within[0], min(within[1], edges[-1])
    reached = -survival(np.concatenate([[start], np.clip(grid.edges, start, end), [end]]))
    in_range = reached[-1] - reached[0] + 1e-300
    return np.maximum(np.diff(reached[1:-1]), 0) / (in_range * grid.step)


def stars_outside(setup: FitSetup, v_max: float) -> tuple[int, float]:
    """Return the number of stars off the grid, and the share that was too fast to be fitted."""
    sample, fastest = setup.sample, setup.cells.scales.fastest
    unfitted = 0.0
    if fastest < math.inf:
        fitted = sum(group.response.classes.weights.sum() for group in setup.groups)
        unfitted = max(float(1 - fitted / sample.total_weight), 0.0)
    width = setup.inspection.measurement.typical_broadening.width / setup.cells.typical_scale
    limit = math.hypot(v_max, width) * (1 + 1e-6)
    if sample.is_relative or not setup.cells.is_scaled:  # A trend's cells are in other units.
        limit = min(limit, 1.001 * fastest)
    if sample.high <= limit and not sample.is_relative:
        return 0, unfitted

    count, weight = 0, 0.0
    for stars in sample:
        beyond = (stars.relative() > limit) & ~stars.limit_flags()[0]
        count += int(np.count_nonzero(beyond))
        weight += float(stars.weights_or_ones()[beyond].sum())
    if weight > sample.total_weight / 2:
        end = f"{v_max:g}" if sample.is_relative else f"{v_max:g} km/s"
        raise InputValueError(Message("most stars lie beyond {option.v_max}={end}", end=end))
    return count, unfitted
