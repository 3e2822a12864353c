"""Percentile bands from replicates that are made and dropped a panel at a time."""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from .._native import bootstrap
from .._native.tails import Tails
from .._util.errors import InputValueError
from .._util.messages import Message, Option
from .._util.parallel import map_threads
from .._util.types import Floats, Singles
from .options import Options

MAX_BAND_BYTES = 2 << 30

# Replicates in a panel. Changing it changes the random draws. It is not a power of two, because
# rows of such a length compete for the same cache lines.
PANEL = 448
_BYTES_PER_KEPT_PAIR = 24  # Two tails of single floats, each with threefold room.
_PANELS_AT_ONCE = 8  # Between two looks for Ctrl-C.

# Adds the panels from one number up to another to the tails.
PanelSource: TypeAlias = Callable[[Tails, int, int], None]


def refuse_oversized(cells: int, options: Options, nodes: int = 0) -> None:
    """Refuse bands by a bound on the memory that they take, beyond a fixed MiB or so.

    For each cell that is 24 bytes for each node and 8 KiB for solving them, and for each worker
    24 bytes for each replicate outside the band and 12 KiB for a panel. A KDE has two nodes to a
    bandwidth, which take each worker 2 KiB more.
    """
    threads = min(options.workers, math.ceil(options.n_resamples / PANEL))
    in_each_tail = options.n_resamples * (1 - options.confidence_level) / 2
    tails = _BYTES_PER_KEPT_PAIR * (2 * cells + 1) * in_each_tail
    panel = 1024 * (12 * cells + 2 * nodes)
    needed = cells * (24 * nodes + 8192) + threads * (tails + panel)
    if needed > MAX_BAND_BYTES:
        message = Message(
            "{resamples} on {cells} cells with {workers} needs {needed:.1f} GiB, above the limit "
            "of {limit} GiB",
            resamples=Option("n_resamples", options.n_resamples),
            cells=cells,
            workers=Option("workers", options.workers),
            needed=needed / 2**30,
            limit=MAX_BAND_BYTES >> 30,
        )
        raise InputValueError(message)


def percentiles(source: PanelSource, quantities: int, options: Options) -> Floats:
    """Lower and upper bounds (rows) of each quantity (column), of which a cell has about two.

    They are order statistics of panels with their own streams, so `workers` cannot change them.
    """
    refuse_oversized(quantities // 2, options)
    panels = math.ceil(options.n_resamples / PANEL)
    tail = (1 - options.confidence_level) / 2
    shares = [
        Tails(quantities, options.n_resamples, tail, PANEL)
        for _ in range(min(options.workers, panels))
    ]
    idle = list(shares)
    run = min(math.ceil(panels / len(shares)), _PANELS_AT_ONCE)

    def add_run(first: int) -> None:
        tails = idle.pop()
        source(tails, first, min(first + run, panels))
        idle.append(tails)

    map_threads(add_run, range(0, panels, run), len(shares))
    for other in shares[1:]:
        shares[0].absorb(other)
    return shares[0].percentiles()


def stream_key(seed: int) -> int:
    """Fold a seed to 64 bits; the kernels scramble it. The factor is 2^64 over the golden ratio."""
    return (seed ^ (seed >> 64) * 0x9E3779B97F4A7C15) % 2**64


@cache  # In the cache of grids, these 76 KiB would push out an oversized factorization.
def poisson_tables() -> Singles:
    """Quantiles of Poisson counts, scaled to zero mean and unit variance.

    Counts drawn independently and divided by their total match the multinomial to order 1 / n.
    """
    levels = np.arange(0.5, bootstrap.TABLE_SIZE) / bootstrap.TABLE_SIZE
    tables = []
    # The means are 1 to 8, and then each doubling, as `bootstrap.Resampler` expects.
    for mean in [*range(1, 9), *(2**power for power in range(4, 15))]:
        six_sigma = 6 * math.sqrt(mean)
        counts = np.arange(math.floor(max(mean - six_sigma, 0)), mean + six_sigma + 6)
        relative_pmf = np.cumprod(np.append(1, mean / counts[1:]))  # P(k) / P(k - 1) = mean / k
        quantiles = counts[np.searchsorted(np.cumsum(relative_pmf), levels * relative_pmf.sum())]
        tables.append((quantiles - quantiles.mean()) / quantiles.std())
    singles = np.array(tables, dtype=np.float32)
    singles.flags.writeable = False
    return singles
