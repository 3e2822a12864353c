"""The steps that `from_bands` and `from_draws` share.

They split a density at its dips, and treat the peaks that limits and cuts leave in doubt.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._fitting.diagnostics import (
    constrained_range,
    selected_range,
)
from ..._fitting.parameter import Parameter
from ..._util.types import Floats
from .density import TabulatedDensity

Peaks: TypeAlias = tuple[Parameter, ...]

# A dip needs at least this `lesser_excess`, as a fraction of the stars. With a lower threshold, a
# few stray stars would count as a peak.
LEAST_EXCESS = 0.005


def split_at_dips(cells: int, dip_among: Callable[[slice], int | None]) -> list[slice]:
    """Return the runs of cells between dips, from slow to fast.

    `dip_among` returns the index of a dip, counted from the start of the run, or None.
    """
    runs, pending = [], [slice(0, cells)]
    while pending:
        run = pending.pop()
        if (dip := dip_among(run)) is None:
            runs.append(run)
        else:
            pending += [slice(run.start + dip, run.stop), slice(run.start, run.start + dip)]
    return runs


def lower_rim(density: Floats) -> Floats:
    """Return, for each cell (last axis), the lower of the maxima on its left and on its right.

    Both maxima include the cell itself, so only a cell in a dip lies below this rim.
    """
    from_below = np.maximum.accumulate(density, axis=-1)
    from_above = np.maximum.accumulate(density[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(from_below, from_above)


def lesser_excess(density: Floats, widths: Floats, dip: int, level: Floats) -> Floats:
    """Return the integral of max(f - level, 0) dv, on the side of the dip where it is smaller."""
    excess = np.maximum(density - level, 0)
    return np.minimum(excess[..., :dip] @ widths[:dip], excess[..., dip:] @ widths[dip:])


def lowest_first(chosen: NDArray[np.bool_], density: Floats) -> list[int]:
    """Return the indices of the chosen cells, in order of rising density."""
    cells = np.flatnonzero(chosen)
    return cells[density[cells].argsort(kind="stable")].tolist()


def peak_of(value: float, low: float, high: float) -> Parameter:
    """Return a peak whose interval is widened, if necessary, to include its value."""
    return Parameter(float(value), float(min(low, value)), float(max(high, value)))


def speed_range(result: TabulatedDensity) -> tuple[float, float]:
    """Return the range of speeds that is inside both the selection and the result's grid."""
    start, end = selected_range(result)
    return start, min(end or math.inf, len(result.pdf) * result.step)


def resolved_range(
    result: TabulatedDensity,
    past_cut: Callable[[float], float],
    past_limit: Callable[[float], float],
) -> tuple[float, float]:
    """Return the range of speeds in which the data determine the shape of the density.

    It keeps a margin from cuts and limits. The two functions give that margin at a given speed.
    """
    firsts, lasts = [0.0], [math.inf]
    ranges = (selected_range(result), past_cut), (constrained_range(result), past_limit)
    for (low, high), margin in ranges:
        if low:
            firsts.append(low + margin(low))
        if high:
            lasts.append(high - margin(high))
    return max(firsts), min(lasts)


def reportable_peaks(
    peaks: list[Parameter], resolved: tuple[float, float], result: TabulatedDensity
) -> Peaks:
    """Return the peaks that the data support, with intervals that allow for cuts and limits.

    Outside the `resolved` range, the shape comes from the method's assumptions and not from the
    data. So a peak there is dropped, as is one whose interval reaches a cut. If that leaves none,
    the highest peak is kept. An interval that leaves the `resolved` range is extended to the end
    of `speed_range`.
    """
    first, last = resolved
    start, end = speed_range(result)
    low_cut, high_cut = selected_range(result)

    def reaches_cut(peak: Parameter) -> bool:
        return bool((low_cut and peak.low <= low_cut) or (high_cut and peak.high >= high_cut))

    kept = [peak for peak in peaks if first <= peak.value <= last and not reaches_cut(peak)]
    if not kept:
        kept = [max(peaks, key=lambda peak: np.interp(peak.value, result.velocity, result.pdf))]
    widened = []
    for value, low, high in kept:
        if low < first:
            low, high = start, max(high, first)
        if high > last:
            low, high = min(low, last), end
        widened.append(peak_of(*np.clip([value, low, high], start, end)))
    return tuple(widened)
