"""Tikhonov's solution as a power series, which avoids the costly SVD of a large grid.

For isotropic axes A is triangular, and has a well-conditioned inverse B. With D = I and M = B B^T,

    f = (I + lambda^2 M)^-1 B g = sum over k of (-lambda^2)^k M^k B g.

The paper's rule makes lambda far smaller than any singular value, so a few terms are enough.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._fitting.settings import LOWEST_LAMBDA, Iterative
from .._forward.axis_laws import ISOTROPIC
from .._forward.projection import fredholm_matrix
from .._native import linalg
from .._util.cache import cached
from .._util.parallel import checkpoint
from .._util.types import Floats, Singles

MIN_CELLS = 513  # The SVD of a smaller grid is cheap, and once cached it makes later fits faster.
_SLOWEST_DECAY = 0.5  # If a term can exceed this fraction of the one before, the SVD is used.
# The series is cut off at these relative errors, in double precision for the estimate and in
# single precision for the replicates.
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE = 1e-14, 1e-6


class Inverse(NamedTuple):
    """The inverse B and its transpose, in double and in single precision."""

    matrix: Floats
    transposed: Floats
    single_matrix: Singles
    single_transposed: Singles
    norm: Floats  # This is an upper bound on the largest eigenvalue of M.


@cached
def inverse_of(cells: int) -> Inverse:
    # LAPACK works in place on the transpose, which is in Fortran's order.
    projection = fredholm_matrix(cells, ISOTROPIC)
    matrix = scipy.linalg.lapack.dtrtri(projection.T, lower=1, overwrite_c=1)[0].T
    scratch = np.abs(matrix)
    norm = np.array(scratch.sum(axis=0).max() * scratch.sum(axis=1).max())
    scratch[:] = matrix.T  # The array is reused, since fresh memory of this size is slow to touch.
    return Inverse(matrix, scratch, matrix.astype(np.float32), scratch.astype(np.float32), norm)


def solve_iterative(inverse: Inverse, projected: Floats) -> tuple[float, Floats] | None:
    """Return lambda by the paper's rule and the solution, or None if the series is too slow."""
    rule = Iterative()

    # 1. Compute M^k B g for k = 0, 1 and 2.
    powers = [linalg.multiply(inverse.matrix, projected[:, None])]
    for _ in range(2):
        powers.append(_times_m(inverse.matrix, inverse.transposed, powers[-1]))
    size = _norm(powers[1])
    if not size > 0:
        return None

    # 2. Jensen's inequality bounds each step's change phi from below, which rules most steps out.
    steps = np.arange(np.log(LOWEST_LAMBDA / rule.start) / np.log(rule.factor))
    values = rule.start * rule.factor**steps
    damping = 1 + values**2 * (powers[1] * powers[2]).sum() / size**2
    least_change = -np.diff(values**2) * size / (damping[1:] * damping[:-1])
    values = values[(least_change < rule.tolerance).argmax() :]

    # 3. Add as many terms as the largest remaining lambda needs.
    square = values[0] ** 2
    if square * inverse.norm > _SLOWEST_DECAY:
        return None
    while square ** (len(powers) - 1) * _norm(powers[-1]) > _DOUBLE_TOLERANCE * _norm(powers[0]):
        powers.append(_times_m(inverse.matrix, inverse.transposed, powers[-1]))

    # 4. Apply the paper's rule to the remaining steps.
    terms, orders = np.hstack(powers), np.arange(len(powers))
    for before, after in pairwise(values):
        factors = (-(after**2)) ** orders
        if _norm((terms * (factors - (-(before**2)) ** orders)).sum(axis=1)) < rule.tolerance:
            return float(after), (terms * factors).sum(axis=1)
    return None


def solve(inverse: Inverse, value: float, rows: Floats) -> Floats:
    """Return each row's solution in single precision, for a lambda from `solve_iterative`."""
    # Scaling keeps the values within the range of single precision.
    scale = max(float(rows.max()), -float(rows.min()), 1e-300)
    columns = (rows.T * (1 / scale)).astype(np.float32, order="C")
    total = term = linalg.multiply(inverse.single_matrix, columns)
    decay, enough = value**2 * inverse.norm, _SINGLE_TOLERANCE * _norm(total)
    while decay * _norm(term) > enough:
        term = _times_m(inverse.single_matrix, inverse.single_transposed, term)
        term *= -(value**2)
        total += term
    return np.multiply(total.T, scale, dtype=float, order="C")


def _times_m(matrix: NDArray[Any], transposed: NDArray[Any], columns: NDArray[Any]) -> NDArray[Any]:
    checkpoint()
    return linalg.multiply(matrix, linalg.multiply(transposed, columns))


def _norm(array: NDArray[Any]) -> float:
    """Return the Euclidean norm. `numpy.linalg.norm` would wake the threads of BLAS."""
    return float(np.square(array).sum()) ** 0.5
