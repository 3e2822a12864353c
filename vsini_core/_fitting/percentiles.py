"""Percentile bands from bootstrap replicates.

The replicates are made in batches, called panels. Only the extreme values of each panel are kept,
so the replicates are never all in memory at once.
"""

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

# A panel has this many replicates. Changing the number changes the random draws. It is not a power
# of two, because rows of such a length compete for the same cache lines.
PANEL = 448
# Each quantity has two tails of 4-byte floats, and each tail has room for three times its size.
_BYTES_PER_KEPT_PAIR = 24
_PANELS_AT_ONCE = 8  # A thread checks for Ctrl-C after at most this many panels.

# A PanelSource is called with (tails, first, end), and adds the panels in range(first, end).
PanelSource: TypeAlias = Callable[[Tails, int, int], None]


def refuse_oversized(cells: int, options: Options, nodes: int = 0) -> None:
    """Raise an error if computing the bands could take more than `MAX_BAND_BYTES` of memory.

    Each cell takes 24 bytes for each node, and 8 KiB to solve for the nodes. In each worker, a cell
    also takes 24 bytes for each replicate outside the band, and 12 KiB for a panel. A KDE has two
    nodes per bandwidth, and each node takes 2 KiB more in each worker. A fixed cost of about 1 MiB
    is not counted.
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
    """Return the lower and upper percentile (rows) of each quantity (column).

    There are about two quantities for each cell: its mass and its CDF. Each panel has its own
    random stream, so the percentiles do not depend on the number of workers.
    """
    refuse_oversized(quantities // 2, options)
    panels = math.ceil(options.n_resamples / PANEL)
    tail = (1 - options.confidence_level) / 2
    tails_of_workers = [
        Tails(quantities, options.n_resamples, tail, PANEL)
        for _ in range(min(options.workers, panels))
    ]
    idle = list(tails_of_workers)
    run = min(math.ceil(panels / len(tails_of_workers)), _PANELS_AT_ONCE)

    def add_run(first: int) -> None:
        tails = idle.pop()
        source(tails, first, min(first + run, panels))
        idle.append(tails)

    map_threads(add_run, range(0, panels, run), len(tails_of_workers))
    merged, *others = tails_of_workers
    for other in others:
        merged.absorb(other)
    return merged.percentiles()


def stream_key(seed: int) -> int:
    """Reduce a seed to 64 bits, which the kernels then scramble.

    The multiplier is 2^64 divided by the golden ratio, as in SplitMix64.
    """
    return (seed ^ (seed >> 64) * 0x9E3779B97F4A7C15) % 2**64


@cache  # In the package's shared cache, these 76 KiB would evict an oversized factorization.
def poisson_tables() -> Singles:
    """Return quantiles of Poisson counts, standardized to zero mean and unit variance.

    Independent Poisson counts, divided by their total, match the multinomial counts of a bootstrap
    to order 1 / n.
    """
    levels = np.arange(0.5, bootstrap.TABLE_SIZE) / bootstrap.TABLE_SIZE
    tables = []
    # The means are 1 to 8, and then the powers of two, as `bootstrap.Resampler` expects.
    for mean in [*range(1, 9), *(2**power for power in range(4, 15))]:
        six_sigma = 6 * math.sqrt(mean)
        counts = np.arange(math.floor(max(mean - six_sigma, 0)), mean + six_sigma + 6)
        relative_pmf = np.cumprod(np.append(1, mean / counts[1:]))  # P(k) / P(k - 1) = mean / k
        quantiles = counts[np.searchsorted(np.cumsum(relative_pmf), levels * relative_pmf.sum())]
        tables.append((quantiles - quantiles.mean()) / quantiles.std())
    singles = np.array(tables, dtype=np.float32)
    singles.flags.writeable = False
    return singles
