"""The significant peaks of a density, and an interval for the speed of each.

The density is split at its lowest significant dip, and each part is split again in the same way.
A part without such a dip has one peak. For a likelihood fit, draws from the posterior decide
whether a dip is significant. For any other result, the bands decide.

The thresholds were tuned on simulated samples. benchmarks/peaks.py measures how often they give
too many peaks or too few, and how often the intervals hold the true speeds.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .density import TabulatedDensity
from .from_bands import peaks_from_bands
from .from_draws import peaks_from_draws
from .splitting import Peaks, peak_of, speed_range

__all__ = ["PeakFinder", "peaks_between", "peaks_from_bands", "peaks_from_draws", "recorded_peaks"]

# A result stores a PeakFinder, and calls it only when its peaks are requested. The function must be
# picklable, because the result is.
PeakFinder: TypeAlias = Callable[[TabulatedDensity], Peaks]


def peaks_between(
    left: TabulatedDensity, right: TabulatedDensity, fraction: float, result: TabulatedDensity
) -> Peaks:
    """Return the peaks of a `result` that lies this fraction of the way between two trend nodes.

    If both nodes have the same number of peaks, these are interpolated. Otherwise the peaks of the
    nearer node are scaled by the ratio of the median speeds.
    """
    first, second = np.array(left.peaks()), np.array(right.peaks())
    if len(first) == len(second):
        speeds = (1 - fraction) * first + fraction * second
    else:
        node, speeds = (left, first) if fraction < 0.5 else (right, second)
        speeds = speeds * result.quantile(0.5) / node.quantile(0.5)
    return tuple(peak_of(*row) for row in speeds.clip(*speed_range(result)))


def recorded_peaks(peaks: Peaks, result: TabulatedDensity) -> Peaks:
    """Return the peaks that a file recorded. The file lacks the posterior to find them again."""
    return peaks
