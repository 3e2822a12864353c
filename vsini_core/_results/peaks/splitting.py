"""What both rules share: the search for dips, and the peaks that limits and cuts leave in doubt."""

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

LEAST_EXCESS = 0.005  # Of `lesser_excess`. With less, a few stray stars would be a peak.


def split_at_dips(cells: int, dip_among: Callable[[slice], int | None]) -> list[slice]:
    """The runs of cells between dips, in order. A dip is counted from the start of its run."""
    runs, pending = [], [slice(0, cells)]
    while pending:
        run = pending.pop()
        if (dip := dip_among(run)) is None:
            runs.append(run)
        else:
            pending += [slice(run.start + dip, run.stop), slice(run.start, run.start + dip)]
    return runs


def lower_rim(density: Floats) -> Floats:
    """At each cell (last axis), the lesser of the greatest heights up to it and from it on."""
    from_below = np.maximum.accumulate(density, axis=-1)
    from_above = np.maximum.accumulate(density[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(from_below, from_above)


def lesser_excess(density: Floats, widths: Floats, dip: int, level: Floats) -> Floats:
    """The integral of max(f - level, 0) dv, on the side of the dip where that is less."""
    excess = np.maximum(density - level, 0)
    return np.minimum(excess[..., :dip] @ widths[:dip], excess[..., dip:] @ widths[dip:])


def lowest_first(chosen: NDArray[np.bool_], density: Floats) -> list[int]:
    cells = np.flatnonzero(chosen)
    return cells[density[cells].argsort(kind="stable")].tolist()


def peak_of(value: float, low: float, high: float) -> Parameter:
    return Parameter(float(value), float(min(low, value)), float(max(high, value)))


def speed_range(result: TabulatedDensity) -> tuple[float, float]:
    """That of the selection, on the result's grid."""
    start, end = selected_range(result)
    return start, min(end or math.inf, len(result.pdf) * result.step)


def seen_range(
    result: TabulatedDensity,
    past_cut: Callable[[float], float],
    past_limit: Callable[[float], float],
) -> tuple[float, float]:
    """The speeds that are clear of cuts and limits, by margins that may depend on the speed."""
    firsts, lasts = [0.0], [math.inf]
    ranges = (selected_range(result), past_cut), (constrained_range(result), past_limit)
    for (low, high), margin in ranges:
        if low:
            firsts.append(low + margin(low))
        if high:
            lasts.append(high - margin(high))
    return max(firsts), min(lasts)


def claimed(peaks: list[Parameter], seen: tuple[float, float], result: TabulatedDensity) -> Peaks:
    """Outside the `seen` range the shape is the method's assumption, and not the data's.

    So a peak there is given only for want of another, and an interval that reaches there is open.
    """
    first, last = seen
    start, end = speed_range(result)
    low_cut, high_cut = selected_range(result)

    def reaches_cut(peak: Parameter) -> bool:
        return bool((low_cut and peak.low <= low_cut) or (high_cut and peak.high >= high_cut))

    kept = [peak for peak in peaks if first <= peak.value <= last and not reaches_cut(peak)]
    if not kept:
        kept = [max(peaks, key=lambda peak: np.interp(peak.value, result.velocity, result.pdf))]
    opened = []
    for value, low, high in kept:
        if low < first:
            low, high = start, max(high, first)
        if high > last:
            low, high = min(low, last), end
        opened.append(peak_of(*np.clip([value, low, high], start, end)))
    return tuple(opened)
