"""Percentile bands from replicates that are made, sifted and dropped a panel at a time."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ._cache import cached
from ._native import bootstrap
from ._native.tails import Tails
from ._parallel import map_threads
from ._smoothing import Smoothed
from ._types import Floats, Singles

MAX_RESAMPLES = 1_000_000
MAX_BAND_BYTES = 2 << 30

# Replicates in a panel. It is part of the random stream, and no power of two, whose rows would
# compete for the same cache lines.
PANEL = 448
_NODES_PER_BANDWIDTH = 2
_PANELS_AT_ONCE = 8  # Between two looks for Ctrl-C.

# Adds the panels from one number up to another to the tails.
PanelSource: TypeAlias = Callable[[Tails, int, int], None]


def refuse_oversized(cells: int, n_resamples: int, confidence_level: float, workers: int) -> None:
    threads = min(workers, -(-n_resamples // PANEL))
    needed = threads * 24 * (2 * cells + 1) * n_resamples * (1 - confidence_level) / 2
    if needed > MAX_BAND_BYTES:
        raise ValueError(
            f"n_resamples={n_resamples} on {cells} cells with workers={workers} needs "
            f"{needed / 2**30:.1f} GiB, above the limit of {MAX_BAND_BYTES >> 30} GiB"
        )


def percentiles(
    source: PanelSource, cells: int, n_resamples: int, confidence_level: float, workers: int
) -> Floats:
    """Lower and upper bounds (rows) of each cell's mass, each cell's CDF and the mean (columns).

    They are order statistics of panels with their own streams, so `workers` cannot change them.
    """
    refuse_oversized(cells, n_resamples, confidence_level, workers)
    panels = -(-n_resamples // PANEL)
    shares = [
        Tails(2 * cells + 1, n_resamples, (1 - confidence_level) / 2, PANEL)
        for _ in range(min(workers, panels))
    ]
    idle = list(shares)
    run = min(-(-panels // len(shares)), _PANELS_AT_ONCE)

    def add_run(first: int) -> None:
        tails = idle.pop()
        source(tails, first, min(first + run, panels))
        idle.append(tails)

    map_threads(add_run, range(0, panels, run), len(shares))
    for other in shares[1:]:
        shares[0].absorb(other)
    return shares[0].percentiles()


def stream_key(seed: int) -> int:
    """Fold a seed to 64 bits; the kernels scramble it."""
    return (seed ^ (seed >> 64) * 0x9E3779B97F4A7C15) % 2**64


def resampler_of(smoothed: Smoothed) -> tuple[bootstrap.Resampler, Floats]:
    """A resampler of the sample, and the kernel (row) of each of its nodes."""
    atoms = smoothed.atoms()
    spacing, origin = smoothed.bandwidth / _NODES_PER_BANDWIDTH, atoms.positions.min()
    places = (atoms.positions - origin) / spacing
    tables = None if atoms.counts is None else _poisson_tables()
    resampler = bootstrap.Resampler(places, atoms.spreads, atoms.counts, tables)
    nodes = origin + spacing * (np.arange(resampler.nodes) - bootstrap.NODES_BELOW)
    return resampler, smoothed.kernels(nodes)


@cached
def _poisson_tables() -> Singles:
    """Quantiles of Poisson counts, scaled to zero mean and unit variance.

    Counts drawn independently and divided by their total match the multinomial to order 1 / n.
    """
    levels = np.arange(0.5, bootstrap.TABLE_SIZE) / bootstrap.TABLE_SIZE
    tables = []
    for mean in [*range(1, 9), *(2**power for power in range(4, 15))]:
        counts = np.arange(max(mean - 6 * mean**0.5, 0) // 1, mean + 6 * mean**0.5 + 6)
        chances = np.cumprod(np.append(1, mean / counts[1:]))
        quantiles = counts[np.searchsorted(np.cumsum(chances), levels * chances.sum())]
        tables.append((quantiles - quantiles.mean()) / quantiles.std())
    return np.array(tables, dtype=np.float32)


def normal_table() -> Singles:
    """The last Poisson table is normal, but for a skewness of 0.008."""
    return _poisson_tables()[-1]
