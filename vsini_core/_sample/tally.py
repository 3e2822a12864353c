"""Distinct values with their counts: a summary that does not depend on the order of the rows."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import summary
from .._util.types import Flags, Floats

# Up to this many stars are tallied exactly. More are counted in narrow bins, to bound the memory.
MAX_EXACT = 1 << 17
# The bins span 22 factors of two, and 11 of those lie below the typical speed.
_OCTAVES_BELOW, _OCTAVES = 11, 22
_VALUE_BITS, _PAIR_BITS = 12, 4  # Bins are 0.02% wide for values alone, and 6% wide for pairs.


class Tally:
    """Distinct values in increasing order, and their counts. Neither array is ever modified."""

    __slots__ = ("_cumulative", "_size", "counts", "values")

    def __init__(self, values: Floats, counts: NDArray[Any]) -> None:
        self.values, self.counts = values, counts
        self._cumulative: Floats | None = None
        self._size: float | None = None

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        return cls.of_ordered(np.sort(values))

    @classmethod
    def of_ordered(cls, ordered: Floats) -> "Tally":
        is_bound = np.ones(len(ordered) + 1, dtype=bool)
        is_bound[1:-1] = ordered[1:] != ordered[:-1]
        (bounds,) = is_bound.nonzero()
        return cls(ordered[bounds[:-1]], np.subtract(bounds[1:], bounds[:-1], dtype=float))

    @property
    def cumulative(self) -> Floats:
        """The number of stars below each value, followed by the total number."""
        if self._cumulative is None:
            cumulative = np.zeros(len(self.counts) + 1)
            np.add.accumulate(self.counts, out=cumulative[1:])
            self._cumulative = cumulative
        return self._cumulative

    @property
    def size(self) -> float:
        if self._size is None:  # For weights this sum is more exact than the cumulative one.
            self._size = float(self.counts.sum())
        return self._size

    def where(self, kept: Flags) -> "Tally":
        if np.count_nonzero(kept) == len(self.values):
            return self
        return Tally(self.values[kept], self.counts[kept])

    def joined(self, other: "Tally") -> "Tally":
        if not len(other.values):
            return self
        distinct, which = np.unique(np.append(self.values, other.values), return_inverse=True)
        return Tally(distinct, np.bincount(which, np.append(self.counts, other.counts)))

    def mirrored(self) -> "Tally":
        """Return the tally of the negated values, so that the high end becomes the low end."""
        return Tally(-self.values[::-1], self.counts[::-1])

    def up_to(self, speeds: Any) -> Any:
        """Return the number of stars at or below each speed."""
        return self.cumulative[self.values.searchsorted(speeds, side="right")]

    def at_rank(self, ranks: Any) -> Any:
        """Return the value of the star at each rank. Ranks are counted from zero."""
        return self.values[self.cumulative[1:-1].searchsorted(ranks, side="right")]

    def quantile(self, levels: Any) -> Any:
        return self.at_rank(np.multiply(levels, self.size))


NO_STARS = Tally(np.empty(0), np.empty(0))


def _factor(typical: float) -> float:
    """Return the reciprocal of the speed at which the bins start.

    The irrational factor keeps the edges of the bins away from round numbers.
    """
    return 2.0**_OCTAVES_BELOW * math.sqrt(0.9) / typical


def tally(chunks: Iterable[tuple[Floats, Floats | None]], size: int, typical: float) -> Tally:
    """Tally chunks of values and weights.

    A long sample is counted in narrow bins, and the least value in each bin stands for the others.
    """
    if size <= MAX_EXACT:
        values, weights = zip(*chunks, strict=True)
        if weights[0] is None:
            return Tally.of(np.concatenate(values))
        distinct, which = np.unique(np.concatenate(values), return_inverse=True)
        return Tally(distinct, np.bincount(which, np.concatenate(weights)))
    # A row holds a bin's weight and its least value. Negative values have bins of their own.
    table = np.tile([0, np.inf], (2 * _OCTAVES << _VALUE_BITS, 1))
    for part, part_weights in chunks:
        summary.tally(part, part_weights, table, factor=_factor(typical), bits=_VALUE_BITS)
    filled = table[:, 0] > 0
    return Tally(table[filled, 1], table[filled, 0])


def tally_pairs(
    chunks: Iterable[tuple[Floats, Floats]], size: int, typical: float
) -> tuple[Floats, Floats, Floats]:
    """Return values, their errors and their counts. A long sample gives the means in each bin."""
    if size <= MAX_EXACT:
        values, errors = map(np.concatenate, zip(*chunks, strict=True))
        return values, errors, np.ones(len(values))
    half = _OCTAVES << _PAIR_BITS
    table = np.zeros((2 * half, half, 3))
    for values, errors in chunks:
        summary.tally_pairs(values, errors, table, factor=_factor(typical), bits=_PAIR_BITS)
    values, errors, counts = table[table[..., 2] > 0].T
    return values / counts, errors / counts, counts
