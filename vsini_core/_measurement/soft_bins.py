"""Bins of measured speed with soft edges, in which a catalog with heaps is counted.

Imagine that Gaussian noise of the catalog's resolution were added to each value. The heaps would
vanish, and the model could predict the noisy values exactly. Nothing random is needed for that:
a star at x counts as below a bound with the probability that the noise would take it there,

    W(bound, x) = Phi(z(bound) - z(x)),

where z is the speed in steps of the resolution. The prediction is the integral of W over the
predicted values. A limit acts on the value itself, so no star is moved across such a barrier.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from .._util.types import Floats
from .heaps import Heaps

_FINE_BINS_PER_STEP = 4  # The integral over these adds only 0.5% to the variance of the smoothing.
_PLACES_PER_STEP = 128  # Stars are gathered on places this close, so W is evaluated at few speeds.
_REACH = 4  # The bins reach this many steps of the resolution beyond the stars.


class SoftBins(NamedTuple):
    """The smoothing of one catalog, for counts of its stars and for their prediction."""

    heaps: Heaps
    unit: float  # All values are rounded to this unit. It is zero if they are not rounded.

    def bounds(self, per_step: int = 1) -> Floats:
        """Return bounds that split each step of the resolution into about `per_step` bins."""
        heaps, barriers = self.heaps, np.array(self.heaps.barriers)
        first, last = heaps.to_steps(np.array([heaps.lowest, heaps.last]))
        count = math.ceil((last - first + 2 * _REACH) * per_step)
        bounds = heaps.to_speeds(np.linspace(first - _REACH, last + _REACH, count + 1))
        if self.unit:  # A bin holds whole steps of the rounding, so its values are centred in it.
            bounds = heaps.last + self.unit * np.round((bounds - heaps.last) / self.unit)
        distances = np.abs(bounds[:, None] - barriers).min(axis=1, initial=math.inf)
        return np.union1d(bounds[distances > self.unit / 2], barriers)

    def fine_bins(self) -> tuple[Floats, Floats]:
        """Return the upper bound and the middle of narrow hard bins that cover all speeds."""
        bounds = self.bounds(_FINE_BINS_PER_STEP)
        bounds = bounds[np.searchsorted(bounds, self.heaps.lowest) - 1 :]
        middles = np.concatenate([[self.heaps.lowest], (bounds[1:] + bounds[:-1]) / 2, bounds[-1:]])
        return np.append(bounds, math.inf), middles

    def below(self, bounds: Floats, speeds: Floats) -> Floats:
        """Return W for each bound (row) and speed (column)."""
        bounds, to_steps = bounds[:, None], self.heaps.to_steps
        speeds = np.maximum(speeds, self.heaps.lowest)
        probabilities = scipy.special.ndtr(to_steps(bounds) - to_steps(speeds))
        walls = np.array([-math.inf, *self.heaps.barriers, math.inf])
        next_wall = np.searchsorted(walls, speeds, side="right")
        probabilities[bounds <= walls[next_wall - 1]] = 0
        probabilities[bounds >= walls[next_wall]] = 1
        return probabilities

    def added_covariance(self, bounds: Floats, counts: Floats) -> Floats:
        """Return the covariance that real noise would add to these counts of hard bins.

        Soft counts take the mean of that noise, so they vary by this much less than a multinomial.
        """
        fine_bounds, middles = self.fine_bins()
        below = np.interp(fine_bounds, bounds, np.cumsum(counts)[:-1], right=counts.sum())
        stars = np.diff(below, prepend=0)
        probabilities = np.diff(self.below(bounds, middles), axis=0, prepend=0, append=1)
        return np.diag(probabilities @ stars) - (probabilities * stars) @ probabilities.T

    def histogram(self, bounds: Floats, speeds: Floats, weights: Floats) -> Floats:
        """Return the stars' weight in each bin between the bounds, and in one beyond each end."""
        if not len(speeds):
            return np.zeros(len(bounds) + 1)
        speeds = np.maximum(speeds, self.heaps.lowest)
        places = np.floor(self.heaps.to_steps(speeds) * _PLACES_PER_STEP).astype(np.intp)
        places += np.searchsorted(self.heaps.barriers, speeds)  # No place spans a barrier.
        places -= places.min()
        stars = np.bincount(places)
        (filled,) = stars.nonzero()
        means = np.bincount(places, speeds)[filled] / stars[filled]
        totals = np.bincount(places, weights)[filled]
        below = self.below(np.append(bounds, math.inf), means) @ totals
        return np.diff(below, prepend=0).clip(0)
