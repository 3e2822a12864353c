"""The Fredholm matrix and its factorizations. On a grid from zero neither depends on the step."""

from typing import NamedTuple

import numpy as np

from ._cache import cached
from ._inclination import InclinationLaw
from ._native import linalg, quadrature
from ._types import Floats


def transition_matrix(edges: Floats, law: InclinationLaw) -> Floats:
    """The chance of each cell of v sin i (row) for v uniform in each cell (column)."""
    return quadrature.transition(quadrature.AxisTable(law._angles, law._below), edges)


def fredholm_matrix(cells: int, law: InclinationLaw) -> Floats:
    """The paper's matrix, with f_Y at the middles of the cells, for isotropic axes.

    Other laws average f_Y over each cell too: the middles would miss whole columns of a narrow law.
    """
    if law._is_isotropic:
        return quadrature.collocated(quadrature.AxisTable(law._angles, law._below), cells)
    return transition_matrix(np.arange(cells + 1.0), law)


class Factors(NamedTuple):
    """A basis that makes both A and L diagonal.

    Row k of `basis` is a solution that A maps to ``singular[k] * left[:, k]``, and whose image
    under L has the norm ``penalty[k]``. For L = I this is the SVD.
    """

    left: Floats
    singular: Floats
    penalty: Floats
    basis: Floats

    def components(self, rows: Floats) -> Floats:
        return linalg.multiply(rows, self.left)

    def solve(self, rows: Floats, gains: Floats) -> Floats:
        return linalg.multiply(self.components(rows) * gains, self.basis)


@cached
def factorize(cells: int, law: InclinationLaw, order: int) -> Factors:
    """Factorize the kernel with the penalty on the differences of the given order."""
    kernel = fredholm_matrix(cells, law)
    if order == 0:
        left, singular, basis = linalg.svd(kernel)
        return Factors(left, singular, np.ones(cells), basis)
    # SciPy has no generalized SVD. With [A; L] = QR, the SVD of Q's upper block gives it.
    orthogonal, triangular = np.linalg.qr(np.vstack([kernel, np.diff(np.eye(cells), order, 0)]))
    left, singular, rotation = linalg.svd(orthogonal[:cells])
    penalty = np.linalg.norm(orthogonal[cells:] @ rotation.T, axis=0)
    penalty[:order] = 0
    basis = np.ascontiguousarray(np.linalg.solve(triangular, rotation.T).T)
    return Factors(left, singular, penalty, basis)
