"""The model of measurement: from a catalog's entries to intervals of measured speed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._native import pooling
from .._sample.columns import Stars
from .._util.types import Flags, Floats
from .broadening import NO_BROADENING, Broadening
from .heaps import Heaps
from .noise import Noise, Reports
from .rounding import Rounding, intervals
from .soft_bins import SoftBins


class Measurement(NamedTuple):
    """What is assumed of a catalog's entries. Result files hold these fields by name."""

    rounding: Rounding = ()
    # Each pair is a speed and the median error there. Missing errors are interpolated from these.
    typical_errors: tuple[tuple[float, float], ...] = ()
    # An exact zero is impossible under any law of axes, and in catalogs means "unresolved".
    # Such stars become upper limits at this speed.
    zero_limit: float = 0.0
    negligible: float = 0.0  # Values up to this count as zero.
    # Values up to the first speed are upper limits at the second, and likewise for the ceiling.
    floor: tuple[float, float] | None = None
    ceiling: tuple[float, float] | None = None
    noise: Noise = Noise()
    error_scale: float = 1.0
    # This is the mean of the stated broadenings, before `broadening_scale`. Stars that state none
    # take it.
    broadening: Broadening = NO_BROADENING
    broadening_scale: float = 1.0
    # With a common error, every star's error is 1 km/s times `error_scale`.
    has_common_error: bool = False
    heaps: Heaps | None = None

    @property
    def slow_error(self) -> float:
        """The typical error of the slowest stars, in km/s."""
        if not self.typical_errors:
            return 0.0
        return self.error_scale * self.typical_errors[0][1]

    @property
    def typical_broadening(self) -> Broadening:
        """The broadening that acts on a typical star."""
        return self.broadening.times(self.broadening_scale)

    @property
    def soft_bins(self) -> SoftBins | None:
        """The smoothing that hides the catalog's heaps, if it has any."""
        if self.heaps is None:
            return None
        return SoftBins(self.heaps, self.rounding[0][1] if self.rounding else 0.0)

    def unbroadened(self, speed: float) -> float:
        """Return the v sin i of a typical star that is measured at this speed without noise."""
        return self.typical_broadening.removed_from(speed)

    def errors_of(self, stars: Stars) -> Floats:
        """Return each star's error before `error_scale`, with the typical one if it is missing."""
        if self.has_common_error:
            return np.ones(len(stars.values))
        if stars.errors is None:
            return np.zeros(len(stars.values))
        missing = np.isnan(stars.errors)
        if not missing.any():
            return stars.errors
        speeds, typical = np.transpose(self.typical_errors or [(0, 0)])
        return np.where(missing, np.interp(stars.values, speeds, typical), stars.errors)

    def broadenings_of(self, stars: Stars) -> tuple[Floats, Floats]:
        """Return the width that acts on each star, and its scatter."""
        widths, scatters = self.broadening.of_each(stars)
        return self.broadening_scale * widths, self.broadening_scale * scatters

    def intervals(self, stars: Stars) -> tuple[Floats, Floats, Floats]:
        """Return the ends of the interval that holds each measured speed, and its noise in t."""
        values, errors = stars.values, self.errors_of(stars)

        # 1. A rounded value stands for all speeds that round to it. A value in a heap stands for
        # all speeds within the catalog's resolution of it.
        middles, units = intervals(values, self.rounding)
        if self.heaps is not None:
            resolved = np.maximum(units, 2 * np.minimum(self.heaps.resolution(values), values / 2))
            units = np.where(self.heaps.are_crowded(values), resolved, units)
        low, high = middles - units / 2, middles + units / 2

        # 2. A flagged limit is open on one side.
        upper, lower = stars.limit_flags()
        if stars.upper_limits is not None:
            low[upper], high[upper] = -math.inf, values[upper]
        if stars.lower_limits is not None:
            low[lower], high[lower] = values[lower], math.inf

        # 3. A zero is an upper limit if it has no quoted error, or if noise is clipped there.
        zero = (values <= self.negligible) & ~lower
        if zero.any():
            unresolved = zero & ((errors == 0) | (self.has_common_error and self.noise.clips))
            low[unresolved], high[unresolved] = -math.inf, self.zero_limit
            if self.noise.clips:
                low[zero], high[zero] = -math.inf, np.maximum(high[zero], 0)

        # 4. A star at the floor or the ceiling is a limit that nobody flagged.
        if self.floor is not None:
            piled = (values <= self.floor[0]) & ~lower
            low[piled], high[piled] = -math.inf, self.floor[1]
        if self.ceiling is not None:
            piled = (values >= self.ceiling[0]) & ~upper
            low[piled], high[piled] = self.ceiling[1], math.inf
        return low, high, self.error_scale * self.noise.sigmas(values, errors)

    def reports(self, stars: Stars) -> Reports:
        """Return each star's interval and noise in t, where the noise is Gaussian."""
        return self.noise.reports(*self.intervals(stars))

    def are_counted(self, low: Floats, high: Floats) -> Flags:
        """Tell which intervals count as detections. With heaps, the lowest limits do too."""
        is_detected = np.isfinite(high - low)
        return is_detected if self.heaps is None else is_detected | (high <= self.heaps.lowest)

    def count_detections(self, chunks: Iterable[Stars], bounds: Floats) -> tuple[Floats, Floats]:
        """Return the sums of w and w^2 in the bins between `bounds`, and beyond each end."""
        counts, squares = np.zeros((2, len(bounds) + 1))
        for stars in chunks:
            low, high, _ = self.intervals(stars)
            weights = np.where(self.are_counted(low, high), stars.weights_or_ones(), 0)
            in_bins = self.histogram(bounds, stars.values, weights)
            counts += in_bins
            is_weighted = stars.weights is not None
            squares += self.histogram(bounds, stars.values, weights**2) if is_weighted else in_bins
        return counts, squares

    def histogram(self, bounds: Floats, speeds: Floats, weights: Floats) -> Floats:
        """Return the weight in each bin between `bounds`, and beyond each end.

        A catalog with heaps is counted in bins with soft edges.
        """
        if soft_bins := self.soft_bins:
            return soft_bins.histogram(bounds, speeds, weights)
        # A speed that lies on a bound belongs to the bin below it.
        edges = np.concatenate([[-math.inf], np.nextafter(bounds, math.inf), [math.inf]])
        bins = pooling.cells_holding(edges, np.ascontiguousarray(speeds))
        return np.bincount(bins, weights, len(bounds) + 1).astype(float)
