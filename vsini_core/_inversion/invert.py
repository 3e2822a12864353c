"""The steps that all inversions of a KDE share: smooth, solve, and resample."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._fitting.bounds import Bounds, has_mass
from .._fitting.method import Estimate
from .._fitting.options import Options
from .._forward.axis_laws import ISOTROPIC, sine_quantile, speed_reach
from .._forward.grid import Grid
from .._measurement.censoring import Censoring, tallies_by_kind
from .._measurement.selection import admitted_range
from .._native import isotonic
from .._sample.sample import Sample
from .._util.messages import Message, Option
from .._util.types import Floats
from .bootstrap import UNBIASED_BANDS, bootstrap_bounds, refuse_oversized_bands
from .kde import DensityEstimate
from .regularization import Choice
from .replicates import Nonlinear, PanelSolver, Solver
from .sample_warnings import has_odd_ends, selection_warnings, unfit_for_kde
from .smoothing import Smoother, Smoothing, cut_below

# A law draws a warning if more than 2% of its stars have sin i below 0.02. Then g(0) is far from
# zero, which the KDE assumes it to be. Isotropic axes have a hundredth as many such stars.
_POLE_ON = 0.02
# A solution with more negative mass draws a warning. Sampling noise alone seldom leaves this much.
_RINGING = 0.05


class Inversion(NamedTuple):
    """A method's solution f for the KDE g, and the solver that repeats it for a replicate."""

    raw_pdf: Floats
    solve: Solver
    choice: Choice | None = None
    nonlinear: Nonlinear | None = None  # This is None if `solve` is affine.
    diagnostics: Mapping[str, Any] = MappingProxyType({})


# The first argument of both functions is a method's settings.
Invert: TypeAlias = Callable[[Any, DensityEstimate, Options], Inversion]
InvertAll: TypeAlias = Callable[[Any, list[DensityEstimate], Options], dict[int, Inversion]]


def invert_kde(invert: Invert, settings: Any, sample: Sample, options: Options) -> Estimate:
    """Smooth a sample and invert its KDE. Each KDE method binds its own `invert` to this."""
    smoothing = _smoother(sample, options).chosen()
    refuse_oversized_bands(smoothing.kde, options)  # A refusal should not wait for the SVD.
    return _estimate(sample, smoothing, invert(settings, smoothing.kde, options), options)


def invert_kdes(
    invert: Invert,
    invert_all: InvertAll,
    settings: Any,
    samples: Sequence[Sample],
    options: Options,
) -> list[Estimate]:
    """Smooth several samples and invert their KDEs.

    Most samples keep the first bandwidth that is tried, so those KDEs are solved in one batch.
    A sample whose bandwidth changes, or which the batch leaves out, is solved alone.
    """
    smoothers = [_smoother(sample, options) for sample in samples]
    trials = [smoother.first() for smoother in smoothers]
    for trial in trials:
        refuse_oversized_bands(trial.kde, options)
    solved = invert_all(settings, [trial.kde for trial in trials], options)
    estimates = []
    for k, sample in enumerate(samples):
        smoothing = smoothers[k].final(trials[k])
        if smoothing is not trials[k] or k not in solved:
            refuse_oversized_bands(smoothing.kde, options)
            solved[k] = invert(settings, smoothing.kde, options)
        estimates.append(_estimate(sample, smoothing, solved[k], options))
    return estimates


def _lowest(sample: Sample, options: Options) -> float:
    """Return the lower end of the selection, or zero for ratios, which have no sharp cut."""
    admitted = admitted_range(options.selection)
    if admitted is None or sample.is_relative:
        return 0.0
    return max(admitted[0], 0.0)


def _smoother(sample: Sample, options: Options) -> Smoother:
    shared = options.kde, options.step, options.v_max, speed_reach(options.law)
    if sample.is_relative:
        return Smoother(sample.relative(), *shared, unit="")
    return Smoother(sample, *shared, cut=cut_below(sample, _lowest(sample, options)))


def _estimate(
    sample: Sample, smoothing: Smoothing, inversion: Inversion, options: Options
) -> Estimate:
    kde, lowest = smoothing.kde, _lowest(sample, options)
    if lowest:
        inversion = _above(inversion, kde.grid, lowest)
    raw_pdf, solve, choice, nonlinear, own_diagnostics = inversion

    diagnostics = dict(own_diagnostics)
    if choice is not None:
        diagnostics["converged"] = choice.warning is None
    diagnostics.update(
        binned=kde.binned,
        n_outside=kde.n_outside,
        mass_outside=kde.mass_outside,
        bandwidth_rule=smoothing.rule,
        bandwidth_reason=smoothing.reason,
    )
    if sample.n_limits and not sample.is_relative:
        censoring = Censoring.of(*tallies_by_kind(sample))
        diagnostics["constrained"] = censoring.constrained_range(sample.n_stars)

    bounds = None
    if options.n_resamples and has_mass(raw_pdf, kde.grid):
        quantities = bootstrap_bounds(kde, raw_pdf, solve, nonlinear, options)
        bounds = Bounds.from_quantities(quantities, kde.grid)

    return Estimate(
        grid=kde.grid,
        raw_pdf=raw_pdf,
        bounds=bounds,
        regularization=None if choice is None else choice.value,
        diagnostics=diagnostics,
        warnings=smoothing.warnings + _warnings(sample, options, inversion, kde.grid),
        kde=kde.density,
        bandwidth=smoothing.bandwidth,
        bandwidths=kde.widths.at(kde.grid.velocity) if kde.widths.varies else None,
        speed_range=(lowest, math.inf),
    )


def _above(inversion: Inversion, grid: Grid, lowest: float) -> Inversion:
    """Return the inversion restricted to speeds above `lowest`, and scaled to unit mass.

    f(v) depends only on g above v, so truncating the sample does not alter f above the cut.
    """
    inside = np.clip(grid.edges[1:] - lowest, 0, grid.step) / grid.step
    mass = float((inversion.raw_pdf * inside).sum()) * grid.step
    factors = inside / mass if mass > 0 else inside
    unrestricted = inversion.nonlinear

    def nonlinear(edges: Floats) -> PanelSolver:
        assert unrestricted is not None
        solve = unrestricted(edges)
        kept = factors[edges[:-1].astype(np.intp), None].astype(np.float32)
        return lambda masses: solve(masses) * kept

    return inversion._replace(
        raw_pdf=inversion.raw_pdf * factors,
        solve=lambda rows: inversion.solve(rows) * factors,
        nonlinear=None if unrestricted is None else nonlinear,
    )


def _warnings(sample: Sample, options: Options, inversion: Inversion, grid: Grid) -> list[str]:
    law = options.law
    warnings: list[str] = []
    if law != ISOTROPIC and sine_quantile(law, _POLE_ON) < _POLE_ON:
        template = (
            "{law} has so many pole-on stars that v sin i piles up at zero. A KDE smooths that "
            "pile away, so the speeds come out too high; {option.method:likelihood} has no such "
            "bias"
        )
        warnings.append(Message(template, law=repr(law)))
    if inversion.choice is not None and inversion.choice.warning:
        warnings.append(inversion.choice.warning)
    odd_ends = has_odd_ends(sample)
    if unfit := unfit_for_kde(sample, odd_ends):
        return [*warnings, unfit, *selection_warnings(sample, options, guess=False)]
    warnings += selection_warnings(sample, options, guess=odd_ends)
    negative_mass = isotonic.negative_mass(inversion.raw_pdf, grid.step)
    if negative_mass > _RINGING:
        is_adaptive = options.kde.bandwidth in UNBIASED_BANDS
        remedy = "a wider bandwidth" if is_adaptive else Option("bandwidth", "adaptive")
        template = (
            "the linear solution is ringing (it oscillates), with a negative mass of {mass:.2f}. "
            "The inversion amplifies the effects of rounded or repeated values, and of gaps "
            "between stars. Do not trust narrow peaks; try {remedy} or {option.method:likelihood}"
        )
        warnings.append(Message(template, mass=negative_mass, remedy=remedy))
    return warnings
