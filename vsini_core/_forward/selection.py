"""Which stars enter a catalog, by their measured v sin i."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._sample.rounding import Rounding, boundaries_above, intervals, lattice_offset
from .._sample.tally import Tally
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats
from .noise import Noise

# The `selection` option once checked: a range of reported values, or a chance of entering.
SelectionOption: TypeAlias = tuple[float | None, float | None] | Callable[[Floats], Any] | None


def as_selection(given: Any) -> SelectionOption:
    if given is None or callable(given):
        return given
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputTypeError(
            f"selection must be (low, high), with None for an open side, or a function, "
            f"not {given!r}"
        )
    low, high = (
        None
        if end is None or (isinstance(end, float) and end == open_end)
        else checks.number(end, "selection", "km/s")
        for end, open_end in zip(given, (-math.inf, math.inf), strict=True)
    )
    if high is not None and not max(low or 0, 0) < high < 1e30:
        raise InputValueError(f"selection must end above zero and above its start, not at {high:g}")
    return None if low is None and high is None else (low, high)


def admitted_range(selection: SelectionOption) -> tuple[float, float] | None:
    """A range with infinite ends for its open sides; None for any other selection."""
    if not isinstance(selection, tuple):
        return None
    low, high = selection
    return -math.inf if low is None else low, math.inf if high is None else high


def chance_of_entering(function: Callable[[Floats], Any], values: Floats) -> Floats:
    chances = as_floats(np.asarray(function(values.copy())) + 0.0, "the selection's chances")
    if chances.shape not in ((), values.shape) or (chances < 0).any():
        raise InputValueError("selection must give one chance, not negative, for each value")
    return np.broadcast_to(chances, values.shape)


_NEIGHBORS = 5


class Selection(NamedTuple):
    """The range of measured speeds that enter, or the chance of entering between `steps`."""

    low: float = -math.inf
    high: float = math.inf
    steps: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()  # One more than the steps.

    def cdf(self, bounds: Floats, sigmas: Floats, noise: Noise, edges: Floats) -> Floats:
        """The probability that a star enters with a measured speed below a bound.

        The axes are the noise in t, the rising bounds, and the cell of v sin i.
        """
        if not self.steps:
            ends = np.minimum(np.maximum(np.concatenate([[self.low], bounds]), self.low), self.high)
            below = _measured_below(ends, sigmas, noise, edges)
            return below[:, 1:] - below[:, :1]
        ends, which = np.unique(np.concatenate([bounds, self.steps]), return_inverse=True)
        chances = np.array(self.chances)[np.searchsorted(self.steps, ends)]
        pieces = np.diff(_measured_below(ends, sigmas, noise, edges), axis=1, prepend=0)
        return np.cumsum(pieces * chances[:, None], axis=1)[:, which[: len(bounds)]]


EVERY_STAR = Selection()


def _measured_below(bounds: Floats, sigmas: Floats, noise: Noise, edges: Floats) -> Floats:
    low, high, errors = columns = np.empty((3, len(sigmas), len(bounds)))
    low[:], high[:], errors[:] = -np.inf, bounds, sigmas[:, None]
    rows = noise.reports(*columns.reshape(3, -1)).probabilities(noise.transform(edges))
    return rows.reshape(len(sigmas), len(bounds), -1)


def measured_range(
    admitted: tuple[float, float], stars: Tally, rounding: Rounding
) -> tuple[float, float]:
    """From a range of reported values to that of the measured speeds that round into it.

    An end that is a possible value counts as admitted only if some star has it.
    """
    low, high = admitted
    offset = lattice_offset(stars, rounding)
    low_hair, high_hair = 0.01 * intervals(np.clip(admitted, -1e30, 1e30), rounding)[1]
    halved = ends_cut_before_rounding(admitted, stars, rounding)
    if low > -math.inf and low not in halved:
        included = stars.values[0] <= low + low_hair
        low = float(boundaries_above(low - low_hair * included, rounding, offset)[0])
    if high < math.inf and high not in halved:
        excluded = stars.values[-1] < high - high_hair
        high = float(boundaries_above(high - high_hair * excluded, rounding, offset)[0])
    return low, high


def ends_cut_before_rounding(
    admitted: tuple[float, float], stars: Tally, rounding: Rounding
) -> list[float]:
    """The ends whose value has about half of the stars that its neighbours suggest."""
    units = intervals(np.clip(admitted, -1e30, 1e30), rounding)[1]
    sides = zip(admitted, units, (stars.values, stars.values[::-1]), (1, -1), strict=True)
    return [
        end
        for end, unit, values, step in sides
        # Within a few units of zero the density bends too fast to be extrapolated.
        if 0 < 4 * unit <= end
        and len(values) > _NEIGHBORS
        and abs(values[0] - end) < 0.01 * unit
        and _is_halved(stars.counts[::step][: _NEIGHBORS + 1])
    ]


def _is_halved(counts: Floats) -> bool:
    """Both a line and a parabola through the others' logarithms must leave the first too low."""
    places, logs, weights = np.arange(1, len(counts)), np.log(counts[1:]), np.sqrt(counts[1:])
    parabola = np.exp(np.polyfit(places, logs, 2, w=weights)[-1])
    line = counts[1] * math.sqrt(counts[1] / counts[3])
    return bool(counts[0] < min(0.7 * line, 0.7 * parabola, line - 3 * math.sqrt(2 * line)))
