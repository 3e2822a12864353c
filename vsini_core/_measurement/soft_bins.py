"""Bins of measured speed with soft edges, through which a catalog with heaps is seen.

Imagine that Gaussian noise of the catalog's resolution were added to each value. The heaps would
vanish, and the model could predict the noisy values exactly. Nothing random is needed for that:
a star at x counts as below a bound with the probability that the noise would take it there,

    W(bound, x) = Phi(z(bound) - z(x)),

where z is the speed in steps of the resolution. The prediction is the integral of W over the
predicted values. A cut or a limit acts on the value itself, so no star is moved across a barrier.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from .._util.types import Floats
from .heaps import Heaps

_FINE_BINS_PER_STEP = 4  # The integral over these adds only 0.5% to the variance of the smoothing.
_PLACES_PER_STEP = 128  # Stars are gathered on places this close, so W is evaluated at few speeds.


class SoftBins(NamedTuple):
    """The smoothing of one catalog, for counts of its stars and for their prediction."""

    heaps: Heaps
    unit: float  # The unit to which all values are rounded, or zero.

    def bounds(self, per_step: int = 1) -> Floats:
        """Return bounds that part each step of the resolution, from the first star to the last."""
        barriers = self.heaps.barriers
        first, last = self.heaps.to_steps(np.array([barriers[0], barriers[-1]]))
        bins = max(math.ceil((last - first) * per_step), 1)
        inner = self.heaps.to_speeds(np.linspace(first, last, bins + 1)[1:-1])
        if self.unit:  # A bin holds whole steps of the rounding, so its values are centred in it.
            inner = barriers[0] + self.unit * np.round((inner - barriers[0]) / self.unit)
            inner = inner[np.abs(inner[:, None] - barriers).min(axis=1) > self.unit / 2]
        return np.union1d(inner, barriers)

    @property
    def fine_bounds(self) -> Floats:
        """The bounds of the narrow hard bins over which a prediction is integrated."""
        return np.append(self.bounds(_FINE_BINS_PER_STEP), math.inf)

    def below(self, bounds: Floats, speeds: Floats) -> Floats:
        """Return W for each bound (row) and speed (column)."""
        bounds, to_steps = bounds[:, None], self.heaps.to_steps
        shares = scipy.special.ndtr(to_steps(bounds) - to_steps(speeds))
        walls = np.array([-math.inf, *self.heaps.barriers, math.inf])
        next_wall = np.searchsorted(walls, speeds, side="right")
        shares[bounds <= walls[next_wall - 1]] = 0
        shares[bounds >= walls[next_wall]] = 1
        return shares

    def smoothed(self, bounds: Floats, below_fine: Floats) -> Floats:
        """Turn probabilities below `fine_bounds` (axis 1) into those below the soft `bounds`."""
        fine = self.fine_bounds[:-1]
        middles = np.concatenate([fine[:1], (fine[1:] + fine[:-1]) / 2, fine[-1:]])
        middles[0] = np.nextafter(middles[0], -math.inf)  # The first bin is open below the stars.
        return self.below(bounds, middles) @ np.diff(below_fine, axis=1, prepend=0)

    def count(self, bounds: Floats, speeds: Floats, weights: Floats) -> Floats:
        """Return the stars' weight in each bin between the bounds, and in one beyond each end."""
        if not len(speeds):
            return np.zeros(len(bounds) + 1)
        places = np.floor(self.heaps.to_steps(speeds) * _PLACES_PER_STEP).astype(np.intp)
        places += np.searchsorted(self.heaps.barriers, speeds)  # No place spans a barrier.
        places -= places.min()
        stars = np.bincount(places)
        (filled,) = stars.nonzero()
        means = np.bincount(places, speeds)[filled] / stars[filled]
        totals = np.bincount(places, weights)[filled]
        below = self.below(np.append(bounds, math.inf), means) @ totals
        return np.diff(below, prepend=0).clip(0)
