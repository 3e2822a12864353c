"""The design matrix of the likelihood's spline, and the rebinning of its masses to other cells."""

import numpy as np

from libc.math cimport fabs, sqrt

from vsini_core._native.linalg cimport cholesky, cholesky_solve
from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops


def basis(
    const double[::1] coordinate,  # IN (cells,)
    const double[::1] pilot,  # IN (cells,)
    const double[:, ::1] from_differences,  # IN (size, size - 3)
):
    """Return the B-splines (cells, size), and their coefficients (size, size) in each column.

    The columns of the design matrix are 1, z and z^2, and one for each third difference of the
    spline. The coordinate runs from 0 to 1, and z is its standard score under the masses `pilot`.
    Each spline column has its least-squares quadratic subtracted, so that it measures a departure
    from a quadratic. The mean squares of the spline columns sum to one.
    """
    cdef Py_ssize_t cells = pilot.shape[0], size = from_differences.shape[0], j, k, a, b
    require(coordinate.shape[0] == cells > 0, "a coordinate for each cell")
    require(from_differences.shape[1] == size - 3 > 0, "three differences fewer than splines")
    # The columns' values are stacked above their coefficients, so that one loop updates both.
    stacked, local = np.empty((cells + size, size)), np.empty((cells, size))
    cdef double[:, ::1] out = stacked, splines = local
    cdef double mean = 0, variance = 0, squares = 0, spacing = 1.0 / (size - 3)
    cdef double distance, outer, inner, z
    cdef double gram[9]
    cdef double fit[3]
    with nogil:
        # 1. A cubic B-spline at d knots from its centre is ((2 - d)+^3 - 4 (1 - d)+^3) / 6.
        for j in range(cells):
            for k in range(size):
                distance = fabs(coordinate[j] * (size - 3) + 1 - k)
                outer, inner = max(2 - distance, 0.0), max(1 - distance, 0.0)
                splines[j, k] = (outer * outer * outer - 4 * inner * inner * inner) / 6

        # 2. Set the coefficients. Those of z^2 are its values less the variance of a B-spline.
        for j in range(cells):
            mean += pilot[j] * coordinate[j]
        for j in range(cells):
            variance += pilot[j] * (coordinate[j] - mean) * (coordinate[j] - mean)
        for k in range(size):
            z = ((k - 1) * spacing - mean) / sqrt(variance)
            out[cells + k, 0], out[cells + k, 1] = 1, z
            out[cells + k, 2] = z * z - spacing * spacing / (3 * variance)
            for a in range(3, size):
                out[cells + k, a] = from_differences[k, a - 3]
        loops().multiply_double(
            cells, size, size, &splines[0, 0], size, &out[cells, 0], size, &out[0, 0], size
        )

        # 3. Subtract each spline column's least-squares quadratic, and scale them all alike.
        for a in range(3):
            for b in range(3):
                gram[3 * a + b] = weighted_product(out, a, b, pilot)
        cholesky(gram, 3)
        for k in range(3, size):
            for a in range(3):
                fit[a] = weighted_product(out, a, k, pilot)
            cholesky_solve(gram, 3, fit)
            for j in range(cells + size):
                out[j, k] -= fit[0] + fit[1] * out[j, 1] + fit[2] * out[j, 2]
            squares += weighted_product(out, k, k, pilot)
        for j in range(cells, cells + size):
            for k in range(3, size):
                out[j, k] *= 1 / sqrt(squares)
    return local, stacked[cells:]


cdef inline double weighted_product(
    const double[:, ::1] columns, Py_ssize_t a, Py_ssize_t b, const double[::1] weights
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(weights.shape[0]):
        total += weights[j] * columns[j, a] * columns[j, b]
    return total


def integral(
    const double[::1] edges,  # IN (cells + 1,)
    const double[::1] masses,  # IN (cells,)
    const double[::1] speeds,  # IN (points,), rising
):
    """Return (points,): the integral of the linearly interpolated density up to each speed."""
    require(edges.shape[0] == masses.shape[0] + 1 > 1, "two edges to each cell")
    cdef Py_ssize_t cells = masses.shape[0], cell = 0, i
    result = np.empty(speeds.shape[0])
    cdef double[::1] out = result
    # These describe the current linear piece. The first and the last piece are constant.
    cdef double left = edges[0], right = (edges[0] + edges[1]) / 2
    cdef double low = masses[0] / (edges[1] - edges[0]), high = low
    cdef double reached = 0, width
    for i in range(speeds.shape[0]):
        while speeds[i] > right and cell < cells:
            reached += (right - left) * (low + high) / 2
            cell, left, low, right = cell + 1, right, high, edges[cells]
            if cell < cells:
                right = (edges[cell] + edges[cell + 1]) / 2
                high = masses[cell] / (edges[cell + 1] - edges[cell])
        width = max(min(speeds[i], right) - left, 0.0)
        out[i] = reached + width * (low + (high - low) * width / (2 * (right - left)))
    return result
