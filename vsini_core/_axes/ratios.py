"""The ratio u = radius scale times sin i. A star's likelihood depends on the two only through u."""

import math

import numpy as np

from .._forward.axis_laws import InclinationLaw, table_of
from .._util.types import Floats
from .posteriors import versine

# The nodes are evenly spaced in u below this fraction of the largest ratio, and in log u above it.
KNEE = 0.1


def ratio_nodes(largest: float, step: float) -> Floats:
    """Return nodes from zero to just past `largest`. The highest are `step` apart in log u."""
    knee = KNEE * largest
    return knee * np.sinh(step * np.arange(math.ceil(math.asinh(1 / KNEE) / step) + 2))


class SineLaw:
    """The distribution of sin i under a law, for the stars inclined by more than `least`."""

    def __init__(self, law: InclinationLaw, least: float) -> None:
        angles, below = table_of(law)
        if least > angles[0]:
            hidden = np.interp(versine(np.array(least)), versine(angles), below)
            # If the law has almost no stars above the least angle, they are put just above it.
            if hidden > 1 - 1e-9:
                angles, below = np.array([least, least + 1e-3]), np.array([0.0, 1.0])
            else:
                above = angles > least + 1e-9
                angles = np.append(least, angles[above])
                below = np.append(0, below[above] - hidden) / (1 - hidden)
        self.angles, self.below = angles, below
        self._versines, self._areas = versine(angles), _area(angles)
        middles = np.diff(self._areas) / np.diff(self._versines)
        # This ratio is the mean of sin i on each interval. Rounding spoils it on the narrowest.
        middles = np.clip(middles, np.sin(angles[:-1]), np.sin(angles[1:]))
        self._moments = np.append(0, np.cumsum(np.diff(below) * middles))
        self.mean = float(self._moments[-1])

    def weights(self, nodes: Floats, scales: Floats) -> Floats:
        """Return the quadrature weights of the nodes (columns) for each scale (row).

        They give the exact mean of any function of u that is linear between the nodes.
        """
        sines = nodes / scales[:, None]
        possible = sines < 1
        sine = sines[possible]
        cosine = np.sqrt(1 - sine**2)
        below, moments = np.ones_like(sines), np.full_like(sines, self.mean)
        below[possible] = np.interp(sine**2 / (1 + cosine), self._versines, self.below)
        areas = (np.arcsin(sine) - sine * cosine) / 2
        moments[possible] = np.interp(areas, self._areas, self._moments)
        # The integral of the CDF F up to s is s F(s) minus the first moment below s.
        mean_below = np.diff(sines * below - moments) / np.diff(sines)
        mean_below = np.clip(mean_below, below[:, :-1], below[:, 1:])
        return np.diff(mean_below, prepend=0, append=1)


def _area(angles: Floats) -> Floats:
    """Return the integral of sin^2 from zero to each angle."""
    return angles / 2 - np.sin(2 * angles) / 4
