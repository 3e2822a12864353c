"""The confidence bounds that a method finds, before they are made into a result's bands."""

from typing import NamedTuple

import numpy as np

from .._forward.grid import Grid
from .._util.types import Floats

# A solution's mass should be near one. Beyond these limits, normalizing it leaves only rounding.
_LEAST_MASS, _MOST_MASS = 1e-12, 1e12


class Bounds(NamedTuple):
    """Bounds on a distribution. In each array, row 0 is the lower bound and row 1 the upper."""

    pdf: Floats
    cdf: Floats
    mean: Floats

    @classmethod
    def from_quantities(cls, quantities: Floats, grid: Grid) -> "Bounds":
        """Split the rows that the kernels return, and give them their units.

        A row holds each cell's mass, the CDF at each cell's middle, and the mean over `v_max`.
        """
        return cls(
            pdf=quantities[:, : grid.cells] / grid.step,
            cdf=quantities[:, grid.cells : -1],
            mean=quantities[:, -1] * grid.v_max,
        )

    def including(self, other: "Bounds") -> "Bounds":
        """Return the narrowest bounds that hold both these and the other bounds."""
        widened = [
            np.array([np.minimum(own[0], others[0]), np.maximum(own[1], others[1])])
            for own, others in zip(self, other, strict=True)
        ]
        return Bounds(*widened)


def has_mass(raw_pdf: Floats, grid: Grid) -> bool:
    """Return whether a solution can be normalized, as its bounds and its result need."""
    return bool(_LEAST_MASS < raw_pdf.sum() * grid.step < _MOST_MASS)
