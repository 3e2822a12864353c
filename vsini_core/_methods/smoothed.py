"""What the estimators that invert a KDE have in common."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bands
from .._native import bootstrap
from .._native.jobs import Job
from .._native.tails import Tails
from .._regularization import Choice
from .._sample import Sample
from .._smoothing import Smoothed
from .._types import Floats
from .base import Estimate, Options

_POLE_ON = 0.02  # More than this share of axes with a sine below it piles up at zero.
_BAND_POINTS = 5  # To a bandwidth.


def smooth(sample: Sample, options: Options, queue: list[Job] | None = None) -> Smoothed:
    smoothed = Smoothed(sample, options.kde, options.step, options.v_max, options.law._reach, queue)
    # Before the SVD, so that the refusal is quick.
    _bands.refuse_oversized(
        smoothed.grid.cells, options.n_resamples, options.confidence_level, options.workers
    )
    if not options.law._is_isotropic and options.law._sine_quantile(_POLE_ON) < _POLE_ON:
        smoothed.warnings.append(
            f"{options.law!r} has so many pole-on stars that v sin i piles up at zero, which a KDE "
            'smooths away, so speeds come out too high; method="likelihood" has no such bias'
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
        chosen = _chosen_cells(smoothed, options.kde.exact)
        rows, node_mass = bootstrap.band_rows(solve(kernels), raw_pdf, chosen)
        key, cells = _bands.stream_key(options.seed), len(raw_pdf)
        middles = None
        if len(chosen) == cells:  # Running sums then give the CDF for less than a product.
            rows, middles = rows[:cells], np.arange(0.5, cells) / cells

        def add_panels(tails: Tails, first: int, end: int) -> None:
            resampler.feed(tails, key, first, end, rows, node_mass, middles)

        shifts = options.percentiles(add_panels, len(chosen))
        if len(chosen) < cells:
            known = np.concatenate([chosen, cells + chosen, [2 * cells]])
            shifts = np.array([np.interp(np.arange(2 * cells + 1), known, side) for side in shifts])
        return shifts + bootstrap.describe(raw_pdf)

    return bounds


def _chosen_cells(smoothed: Smoothed, exact: bool) -> NDArray[np.intp]:
    """Where the percentiles are taken; the band's distance from the estimate is smooth between.

    That distance varies on the scale of the bandwidth, except at the two ends of the grid.
    """
    cells, step = smoothed.grid
    stride = 1 if exact else int(min(smoothed.bandwidth / (_BAND_POINTS * step), cells)) or 1
    chosen = np.zeros(cells, dtype=bool)
    chosen[::stride] = chosen[: 2 * stride] = chosen[-2 * stride :] = True
    return np.flatnonzero(chosen)
