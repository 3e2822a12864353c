"""The projection y = v sin i as a matrix A.

On equal cells that start at zero, A depends on the number of cells and not on their width.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from .._native import quadrature
from .._util.types import Floats
from .axis_laws import ISOTROPIC, InclinationLaw, table_of


def transition_matrix(edges: Floats, law: InclinationLaw) -> Floats:
    """Return the probability of each cell of v sin i (row), for v uniform in each cell (column)."""
    return quadrature.transition(quadrature.AxisTable(*table_of(law)), edges)


def fredholm_matrix(cells: int, law: InclinationLaw) -> Floats:
    """Return the matrix that maps the density f of v to the density g of v sin i.

    For isotropic axes it is the paper's matrix, which gives g at the middles of the cells. For
    other laws g is averaged over each cell, since a narrow law can fall between the middles.
    """
    if law == ISOTROPIC:
        return quadrature.collocated(quadrature.AxisTable(*table_of(law)), cells)
    return transition_matrix(np.arange(cells + 1.0), law)


def scale_blur(edges: Floats, errors: Sequence[float]) -> Floats:
    """Return the probability of measuring a ratio in each cell (row), given its true cell (column).

    The error in the ratio's scale is an equal mixture of log-normals, one for each of the
    fractional `errors`.
    """
    middles = (edges[1:] + edges[:-1]) / 2
    logs = np.log(edges[1:-1, None] / middles)
    below = np.mean([scipy.special.ndtr(logs / max(error, 1e-9)) for error in errors], axis=0)
    return np.diff(below, axis=0, prepend=0, append=1)
