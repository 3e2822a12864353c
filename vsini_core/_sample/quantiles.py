"""Exact weighted quantiles, including those of samples that are too large to copy.

The quantile at level q is the mean of the sorted values in a window of cumulative weight. The
window's width is the total weight divided by the effective sample size. As q goes from 0 to 1, the
window slides from the start of the sample to its end. With equal weights, this is linear
interpolation between order statistics.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._native import summary
from .._util.types import Floats

Chunk: TypeAlias = tuple[Floats, Floats | None]

_PILOT_SIZE = 1 << 14


def order_quantiles(ordered: Floats, levels: Sequence[float]) -> list[float]:
    """Return what `numpy.quantile` would for sorted values, but without its overhead."""
    last = len(ordered) - 1
    found = []
    for level in levels:
        index, fraction = divmod(level * last, 1)
        low, high = ordered.item(int(index)), ordered.item(min(int(index) + 1, last))
        found.append(low + fraction * (high - low))
    return found


def sorted_quantiles(chunk: Chunk, effective_size: float, levels: Sequence[float]) -> list[float]:
    values, weights = chunk
    if weights is None:
        return order_quantiles(np.sort(values), levels)
    total = float(weights.sum())
    window = total / effective_size
    return [_window_mean(values, weights, level * (total - window), window) for level in levels]


def _window_mean(values: Floats, weights: Floats, start: float, window: float) -> float:
    order = np.argsort(values)
    reached = np.clip(np.cumsum(weights[order]) - start, 0, window)
    return float(np.average(values[order], weights=np.diff(reached, prepend=0)))


def streamed_quantiles(
    chunks: Callable[[], Iterator[Chunk]],
    pilot: Chunk,
    total_weight: float,
    effective_size: float,
    levels: Sequence[float],
) -> list[float]:
    """Bracket each quantile from a pilot sample, then sort only what lies in the bracket."""
    window = total_weight / effective_size
    found: dict[float, float] = {}
    # The level of a pilot's quantile has a standard deviation of at most 0.5 / sqrt(size), so the
    # margin is four standard deviations. A bracket that misses its quantile is widened and retried.
    margin = 2 / math.sqrt(len(pilot[0]))
    while pending := [level for level in levels if level not in found]:
        ends = _brackets(pilot, np.array(pending), margin)
        outer_weights = np.zeros((len(pending), 3))
        parts = [summary.bracket(*chunk, ends, outer_weights) for chunk in chunks()]
        for k, level in enumerate(pending):
            bracket = _Bracket(ends[k], outer_weights[k], [part[k] for part in parts])
            value = bracket.window_mean(level * (total_weight - window), window)
            if value is not None:
                found[level] = value
        margin *= 4
    return [found[level] for level in levels]


def pilot_sample(chunks: Iterator[Chunk], size: int) -> Chunk:
    rng = np.random.default_rng(0)  # The seed affects only the time taken, never the quantiles.
    parts = []
    for values, weights in chunks:
        picks = rng.integers(len(values), size=1 + _PILOT_SIZE * len(values) // size)
        parts.append((values[picks], None if weights is None else weights[picks]))
    return _joined(parts)


def _brackets(pilot: Chunk, levels: Floats, margin: float) -> Floats:
    """Return the two values (columns) between which each quantile (row) very likely lies."""
    end_levels = levels[:, None] + [-margin, margin]
    ends = sorted_quantiles(pilot, len(pilot[0]), end_levels.clip(0, 1).ravel().tolist())
    ends_by_level = np.maximum.accumulate(np.reshape(ends, end_levels.shape), axis=1)
    return np.select([end_levels <= 0, end_levels >= 1], [-math.inf, math.inf], ends_by_level)


class _Bracket(NamedTuple):
    """The stars between two values. Ties at either end are counted, not stored."""

    ends: Floats
    outer_weights: Floats  # These are the weights below the low end, at it, and at the high end.
    parts: Sequence[Chunk]

    def window_mean(self, start: float, window: float) -> float | None:
        """Return the mean of the values in a window, or None if it is not inside the bracket."""
        below, at_low, at_high = self.outer_weights
        values, weights = _joined(self.parts)
        inside = len(values) if weights is None else weights.sum()
        start -= below
        passes_high_end = start + window > at_low + inside + at_high and self.ends[1] < math.inf
        if start < 0 or passes_high_end:
            return None
        rank, fraction = divmod(start - at_low, 1)
        # Without weights only two order statistics are needed, and a partition finds them.
        if weights is None and 0 <= rank < len(values) - 1:
            values.partition(int(rank))
            low, high = values[int(rank)], values[int(rank) + 1 :].min()
            return float(low + fraction * (high - low))
        weights = np.r_[at_low, at_high, np.ones(len(values)) if weights is None else weights]
        values = np.r_[self.ends, values]
        return _window_mean(values[weights > 0], weights[weights > 0], start, window)


def _joined(chunks: Sequence[Chunk]) -> Chunk:
    values, weights = zip(*chunks, strict=True)
    return np.concatenate(values), None if weights[0] is None else np.concatenate(weights)
