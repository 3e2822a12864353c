"""The selection function: the probability that a star enters a catalog, given its measured speed.

A cut truncates the sample: the function is one inside a range and zero outside. Any other function
is tabulated in steps.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._sample.tally import Tally
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats
from .noise import Noise
from .rounding import Lattice

SelectionFunction: TypeAlias = Callable[[Floats], Any]
# After checking, the `selection` option is a range of reported values or a function of them.
SelectionOption: TypeAlias = tuple[float | None, float | None] | SelectionFunction | None

_POINTS_PER_STEP = 8  # A selection function is averaged over this many points in each step.
# A cut lies on a rounded value if it is within this fraction of the rounding unit from it.
_ON_VALUE = 0.01
_NEIGHBOURS = 5  # The count at a cut is extrapolated from the counts of this many values beside it.
# A count is taken as halved below this fraction of its prediction: the geometric mean of 1/2 and 1.
_HALVED = 0.7


def as_selection(given: Any) -> SelectionOption:
    """Check the `selection` option. A range that is open on both sides becomes None."""
    if given is None or callable(given):
        return given
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputTypeError(
            f"selection must be (low, high), with None for an open side, or a function, "
            f"not {given!r}"
        )
    low, high = map(_as_end, given, (-math.inf, math.inf))
    if high is not None and not max(low or 0, 0) < high < 1e30:
        raise InputValueError(f"selection must end above zero and above its start, not at {high:g}")
    return None if low is None and high is None else (low, high)


def _as_end(end: Any, open_end: float) -> float | None:
    if end is None or (isinstance(end, float) and end == open_end):
        return None
    return checks.number(end, "selection", "km/s")


def admitted_range(selection: SelectionOption) -> tuple[float, float] | None:
    """Return a range with infinite ends for its open sides, or None for any other selection."""
    if not isinstance(selection, tuple):
        return None
    low, high = selection
    return -math.inf if low is None else low, math.inf if high is None else high


def selection_probability(function: SelectionFunction, values: Floats) -> Floats:
    """Evaluate the caller's selection function at these values, and check its answer."""
    chances = as_floats(np.asarray(function(values.copy())) + 0.0, "the selection's chances")
    if chances.shape not in ((), values.shape) or (chances < 0).any():
        raise InputValueError("selection must give one chance, not negative, for each value")
    return np.broadcast_to(chances, values.shape)


class Selection(NamedTuple):
    """The range of measured speeds that enter a catalog, or a tabulated selection function."""

    low: float = -math.inf
    high: float = math.inf
    steps: tuple[float, ...] = ()
    # These are the probabilities between the steps and beyond both ends, so there is one more.
    chances: tuple[float, ...] = ()

    def cdf(self, bounds: Floats, sigmas: Floats, noise: Noise, edges: Floats) -> Floats:
        """Return P(a star is selected, and is measured below a bound | its cell).

        The axes of the result are the `sigmas` of the noise in t, the increasing `bounds`, and the
        cells between `edges`.
        """
        if not self.steps:
            ends = np.concatenate([[self.low], bounds]).clip(self.low, self.high)
            below = _measured_below(ends, sigmas, noise, edges)
            return below[:, 1:] - below[:, :1]
        # Between neighbouring bounds and steps the selection function is constant.
        ends, which = np.unique(np.concatenate([bounds, self.steps]), return_inverse=True)
        chances = np.array(self.chances)[np.searchsorted(self.steps, ends)]
        pieces = np.diff(_measured_below(ends, sigmas, noise, edges), axis=1, prepend=0)
        return np.cumsum(pieces * chances[:, None], axis=1)[:, which[: len(bounds)]]


EVERY_STAR = Selection()


def _measured_below(bounds: Floats, sigmas: Floats, noise: Noise, edges: Floats) -> Floats:
    """Return P(measured below a bound | cell), which is the likelihood of an upper limit there."""
    high = np.tile(bounds, len(sigmas))
    limits = noise.reports(np.full(len(high), -np.inf), high, sigmas.repeat(len(bounds)))
    return limits.probabilities(noise.transform(edges)).reshape(len(sigmas), len(bounds), -1)


def tabulated(
    function: SelectionFunction, values: Floats, lattice: Lattice, edges: Floats
) -> Selection:
    """Average a selection function over each cell. `values` are the stars' sorted values."""
    at_stars = selection_probability(function, values)
    if not at_stars.all():
        raise InputValueError(
            f"selection gives no chance of entering at {values[at_stars.argmin()]:g} km/s, where "
            "there is a star"
        )
    steps = edges
    if values[0] < 0:  # Noise can take stars below the cells, so steps are added there.
        steps = np.append(np.linspace(values[0], 0, 8, endpoint=False), edges)
    within = np.arange(0.5, _POINTS_PER_STEP) / _POINTS_PER_STEP
    speeds = (steps[:-1, None] + np.diff(steps)[:, None] * within).ravel()
    if lattice.rounding:  # The selection acts on the reported value, which is rounded.
        units = lattice.units_at(speeds)
        speeds = lattice.boundaries_above(speeds + units / 2) - units / 2
    chances = selection_probability(function, speeds).reshape(-1, _POINTS_PER_STEP).mean(axis=1)
    if not chances.any():
        raise InputValueError("selection gives no chance of entering over any range of speeds")
    chances = np.pad(chances / chances.max(), 1, mode="edge")
    return Selection(steps=tuple(steps.tolist()), chances=tuple(chances.tolist()))


def measured_range(
    admitted: tuple[float, float], stars: Tally, lattice: Lattice
) -> tuple[float, float]:
    """Convert a range of reported values to the range of measured speeds that round into it.

    An end that is a possible value counts as admitted only if some star has it.
    """
    low, high = admitted
    if not lattice.rounding:
        return low, high
    low_margin, high_margin = _ON_VALUE * lattice.units_at(np.array(admitted))
    as_stated = ends_cut_before_rounding(admitted, stars, lattice)
    if low > -math.inf and low not in as_stated:
        if stars.values[0] <= low + low_margin:
            low -= low_margin
        low = lattice.boundary_above(low)
    if high < math.inf and high not in as_stated:
        if stars.values[-1] < high - high_margin:
            high -= high_margin
        high = lattice.boundary_above(high)
    return low, high


def ends_cut_before_rounding(
    admitted: tuple[float, float], stars: Tally, lattice: Lattice
) -> list[float]:
    """Return the ends of a range at which the cut seems to have been made before rounding.

    Such a cut leaves its rounded value with about half of the stars that its neighbours predict.
    """
    if not lattice.rounding or len(stars.values) <= _NEIGHBOURS:
        return []
    found = []
    units = lattice.units_at(np.array(admitted))
    for end, unit, inward in zip(admitted, units, (1, -1), strict=True):
        values, counts = stars.values[::inward], stars.counts[::inward]
        # Within a few units of zero the density bends too fast to be extrapolated.
        is_clear_of_zero = 0 < 4 * unit <= end
        is_on_value = abs(values[0] - end) < _ON_VALUE * unit
        if is_clear_of_zero and is_on_value and _is_halved(counts[: _NEIGHBOURS + 1]):
            found.append(end)
    return found


def _is_halved(counts: Floats) -> bool:
    """Tell whether the first count is far below two extrapolations of the other counts.

    One extrapolation is a line through the logarithms of the counts, and the other is a parabola.
    """
    positions, logs, weights = np.arange(1, len(counts)), np.log(counts[1:]), np.sqrt(counts[1:])
    parabola = np.exp(np.polyfit(positions, logs, 2, w=weights)[-1])
    line = counts[1] * math.sqrt(counts[1] / counts[3])
    # The count and its extrapolation each have about a Poisson error.
    three_sigma_low = line - 3 * math.sqrt(2 * line)
    return bool(counts[0] < min(_HALVED * line, _HALVED * parabola, three_sigma_low))
