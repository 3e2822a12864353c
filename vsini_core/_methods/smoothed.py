"""What the estimators that invert a KDE have in common."""

from collections.abc import Callable
from typing import Any

from .. import _bands
from .._native import bootstrap
from .._native.tails import Tails
from .._regularization import Choice
from .._sample import Sample
from .._smoothing import Smoothed
from .._types import Floats
from .base import Estimate, Options


def smooth(sample: Sample, options: Options) -> Smoothed:
    smoothed = Smoothed(sample, options.kde, options.step, options.v_max, options.law._reach)
    # Before the SVD, so that the refusal is quick.
    _bands.refuse_oversized(
        smoothed.grid.cells, options.n_resamples, options.confidence_level, options.workers
    )
    return smoothed


def estimate_from(
    smoothed: Smoothed,
    raw_pdf: Floats,
    bounds: Callable[[], Floats],
    choice: Choice | None,
    **diagnostics: Any,
) -> Estimate:
    warnings = smoothed.warnings
    if choice is not None:
        diagnostics["converged"] = choice.problem is None
        if choice.problem:
            warnings = [*warnings, choice.problem]
    diagnostics.update(
        binned=smoothed.binned, n_outside=smoothed.n_outside, mass_outside=smoothed.mass_outside
    )
    value = None if choice is None else choice.value
    return Estimate(smoothed.grid, raw_pdf, bounds, value, diagnostics, warnings, smoothed)


def linear_bounds(
    smoothed: Smoothed, raw_pdf: Floats, solve: Callable[[Floats], Floats], options: Options
) -> Callable[[], Floats]:
    """The bootstrap of an estimator that is affine in the KDE, which `solve` takes as rows.

    With the bandwidth and the regularization held, all replicates are one matrix product.
    """

    def bounds() -> Floats:
        resampler, kernels = _bands.resampler_of(smoothed)
        rows, node_mass = bootstrap.band_rows(solve(kernels), raw_pdf)
        key = _bands.stream_key(options.seed)

        def add_panel(tails: Tails, panel: int, width: int) -> None:
            tails.add_product(rows, resampler.draw(key, panel, width, node_mass))

        shifts = options.percentiles(add_panel, smoothed.grid.cells)
        return shifts + bootstrap.describe(raw_pdf)

    return bounds
