"""The SVD of the Fredholm matrix, and its generalization to a penalty on differences."""

from typing import NamedTuple

import numpy as np

from .._forward.axis_laws import ISOTROPIC, InclinationLaw
from .._forward.projection import fredholm_matrix
from .._native import linalg, tikhonov
from .._util.cache import cached
from .._util.types import Floats, Singles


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


def solve_in_singles(rows: Floats, gains: Floats) -> Floats:
    """`Factors.solve` for isotropic axes and L = I, whose condition suits single precision."""
    left, basis = _singles(rows.shape[1])
    return tikhonov.solve_in_singles(left, gains, basis, rows)


@cached
def _singles(cells: int) -> tuple[Singles, Singles]:
    factors = factorize(cells, ISOTROPIC, 0)
    return factors.left.astype(np.float32), factors.basis.astype(np.float32)
