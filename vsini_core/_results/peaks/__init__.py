"""The significant peaks of a density, and an interval for the speed of each.

The density is split at its lowest significant dip, and so is each part in turn. What is left has
one peak. A likelihood fit judges a dip by draws of its posterior, and any other result by its
bands. The thresholds were chosen on simulated samples, like those of benchmarks/peaks.py.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .density import TabulatedDensity
from .from_bands import peaks_from_bands
from .from_draws import peaks_from_draws
from .splitting import Peaks, peak_of, speed_range

__all__ = ["PeakFinder", "peaks_between", "peaks_from_bands", "peaks_from_draws", "recorded_peaks"]

# A result keeps one, and calls it only when asked. It must be picklable.
PeakFinder: TypeAlias = Callable[[TabulatedDensity], Peaks]


def peaks_between(
    left: TabulatedDensity, right: TabulatedDensity, share: float, result: TabulatedDensity
) -> Peaks:
    """Between two nodes of a trend. If they differ in number, the nearer one's are rescaled."""
    first, second = np.array(left.peaks()), np.array(right.peaks())
    if len(first) == len(second):
        speeds = (1 - share) * first + share * second
    else:
        node, speeds = (left, first) if share < 0.5 else (right, second)
        speeds = speeds * result.quantile(0.5) / node.quantile(0.5)
    return tuple(peak_of(*row) for row in speeds.clip(*speed_range(result)))


def recorded_peaks(peaks: Peaks, result: TabulatedDensity) -> Peaks:
    """A file holds the peaks, and not the posterior that they came from."""
    return peaks
