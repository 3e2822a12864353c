"""The projection y = v sin i as a matrix A. On equal cells from zero, no step changes it."""

from collections.abc import Sequence

import numpy as np
import scipy

from .._native import quadrature
from .._util.types import Floats
from .axis_laws import ISOTROPIC, InclinationLaw, table_of


def transition_matrix(edges: Floats, law: InclinationLaw) -> Floats:
    """The chance of each cell of v sin i (row) for v uniform in each cell (column)."""
    return quadrature.transition(quadrature.AxisTable(*table_of(law)), edges)


def fredholm_matrix(cells: int, law: InclinationLaw) -> Floats:
    """The paper's matrix, with g at the middles of the cells, for isotropic axes.

    Other laws average g over each cell too: the middles would miss whole columns of a narrow law.
    """
    if law == ISOTROPIC:
        return quadrature.collocated(quadrature.AxisTable(*table_of(law)), cells)
    return transition_matrix(np.arange(cells + 1.0), law)


def scale_blur(edges: Floats, errors: Sequence[float]) -> Floats:
    """The chance of each cell (row) for a ratio in each cell (column), if its scale is uncertain.

    The scale's error is log-normal, with any of these fractional sizes alike.
    """
    middles = (edges[1:] + edges[:-1]) / 2
    logs = np.log(edges[1:-1, None] / middles)
    below = np.mean([scipy.special.ndtr(logs / max(error, 1e-9)) for error in errors], axis=0)
    return np.diff(below, axis=0, prepend=0, append=1)
