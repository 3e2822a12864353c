"""Ways to invert the projection A, each computed once for each size of grid.

They are the SVD, its generalization to a penalty on differences D, and for isotropic axes the
inverse in closed form.
"""

from typing import NamedTuple

import numpy as np

from .._fitting.settings import LOWEST_LAMBDA, Iterative
from .._forward.axis_laws import ISOTROPIC, InclinationLaw
from .._forward.projection import fredholm_matrix
from .._native import linalg, quadrature, tikhonov
from .._native.kde import Sum
from .._util.cache import cached
from .._util.types import Floats, Singles


class Factors(NamedTuple):
    """A basis that makes both A and D diagonal. For D = I this is the SVD.

    Row k of `basis` is a density that A maps to s_k times column k of `left`, and whose image
    under D has the norm p_k. A regularized solution is

        f = sum over k of gain_k b_k basis_k,    with the components b = g @ left.
    """

    left: Floats
    singular: Floats  # s
    penalty: Floats  # p
    basis: Floats

    def components(self, rows: Floats) -> Floats:
        return linalg.multiply(rows, self.left)

    def gains(self, regularization: float) -> Floats:
        """Return Tikhonov's gain for each component, s / (s^2 + lambda^2 p^2)."""
        return self.singular / (self.singular**2 + (regularization * self.penalty) ** 2 + 1e-300)

    def solve(self, rows: Floats, gains: Floats) -> Floats:
        return linalg.multiply(self.components(rows) * gains, self.basis)

    def solve_iterative(
        self, rows: Floats, rule: Iterative, sums: tuple[Sum | None, ...] = ()
    ) -> tuple[Floats, Floats]:
        """Return each row's lambda by the iterative rule, and each row's solution, for D = I.

        Lambda is zero where the rule fails. Any KDEs in `sums` are first added to `rows` in place.
        """
        steps = rule.start, rule.factor, rule.tolerance, LOWEST_LAMBDA
        return tikhonov.solve_iterative(self.left, self.singular, self.basis, rows, sums, *steps)


@cached
def factorize(cells: int, law: InclinationLaw, order: int) -> Factors:
    """Return the generalized SVD of A and D, where D takes differences of the given order."""
    projection = fredholm_matrix(cells, law)
    if order == 0:
        left, singular, basis = np.linalg.svd(projection)
        return Factors(left, singular, np.ones(cells), basis)
    # SciPy has no generalized SVD. With [A; D] = QR, the SVD of Q's upper block gives it.
    differences = np.diff(np.eye(cells), order, axis=0)
    orthogonal, triangular = np.linalg.qr(np.vstack([projection, differences]))
    left, singular, rotation = np.linalg.svd(orthogonal[:cells])
    penalty = np.linalg.norm(orthogonal[cells:] @ rotation.T, axis=0)
    penalty[:order] = 0  # D maps polynomials of a degree below its order to zero.
    basis = np.ascontiguousarray(np.linalg.solve(triangular, rotation.T).T)
    return Factors(left, singular, penalty, basis)


def solve_in_singles(rows: Floats, gains: Floats) -> Floats:
    """Do the work of `Factors.solve` in single precision, for isotropic axes and D = I.

    The projection is then well enough conditioned for single precision.
    """
    left, basis = _singles(rows.shape[1])
    return tikhonov.solve_in_singles(left, gains, basis, rows)


@cached
def _singles(cells: int) -> tuple[Singles, Singles]:
    factors = factorize(cells, ISOTROPIC, 0)
    return factors.left.astype(np.float32), factors.basis.astype(np.float32)


def invert_isotropic(projected: Floats) -> Floats:
    """Return f by the closed form in `abel_cdf.py`, for one density g or for one in each row."""
    solved = linalg.multiply(np.atleast_2d(projected), _cure_masses(projected.shape[-1]))
    return solved.reshape(projected.shape)


_cure_masses = cached(quadrature.cure_masses)
