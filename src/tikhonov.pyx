"""Tikhonov's solution in the singular basis: f = V diag(s / (s^2 + lambda^2)) b.

Here A = U diag(s) V^T is the SVD of the projection, and b = U^T g are the components of the KDE.
"""

import numpy as np

from cpython.ref cimport PyObject
from libc.math cimport fabs, fabsf, floor, log, pow, sqrt

from vsini_core._native.kde cimport Sum
from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport aligned_floats, loops

# Values below this fraction of the peak would be lost in single precision. They are set to zero, so
# that the matrix product can skip the far wings of a kernel.
cdef float lost_in_rounding = 1e-9


cdef double solution_change(
    const double *singular, const double *components, Py_ssize_t n, double before, double after
) noexcept nogil:
    """Return phi, the distance between the solutions at two values of lambda, for D = I:

        phi = (before^2 - after^2) |s b / ((s^2 + before^2) (s^2 + after^2))|.
    """
    cdef double total = 0, square, term
    cdef Py_ssize_t i
    for i in range(n):
        square = singular[i] * singular[i]
        term = singular[i] * components[i] / ((square + before * before) * (square + after * after))
        total += term * term
    return (before * before - after * after) * sqrt(total)


cdef double iterative_lambda(
    const double *singular, const double *components, Py_ssize_t n,
    double start, double factor, double tolerance, double lowest,
) noexcept nogil:
    """Return the first lambda = start factor^j with phi < tolerance, or 0 if it is below `lowest`.

    The denominators in phi only shrink as j grows, so k more steps leave at least factor^(2k)
    of phi. The steps that therefore cannot stop the loop are skipped.
    """
    cdef double j = 1, current, phi
    while True:
        current = start * pow(factor, j)
        if current < lowest:
            return 0
        phi = solution_change(singular, components, n, start * pow(factor, j - 1), current)
        if not phi >= tolerance:
            return current
        j += max(floor(log(tolerance / phi) / (2 * log(factor))), 1)


def solve_iterative(
    const double[:, ::1] left,  # IN (cells, cells), U
    const double[::1] singular,  # IN (cells,)
    const double[:, ::1] basis,  # IN (cells, cells), V^T
    double[:, ::1] data,  # INOUT (samples, cells), g
    tuple sums,  # IN (samples,): a KDE that is first added to each row, or None; or empty
    double start, double factor, double tolerance, double lowest,
):
    """Return each sample's lambda by the paper's rule (0 if it fails) and solution, for D = I."""
    cdef Py_ssize_t m = data.shape[0], n = data.shape[1], k, i
    require(left.shape[0] == left.shape[1] == singular.shape[0] == n, "U to match the data")
    require(basis.shape[0] == basis.shape[1] == n and m > 0, "V to match the data")
    lambdas, solutions = np.empty(m), np.empty((m, n))
    cdef double[::1] values = lambdas
    cdef double[:, ::1] out = solutions, components = np.empty((m, n))
    cdef double value
    cdef size_t[::1] pending = np.zeros(m, dtype=np.uintp)  # Addresses can be read without the GIL.
    cdef Sum kde
    require(len(sums) in (0, m), "a sum or None for each sample")
    for k, kde in enumerate(sums):
        if kde is not None:
            require(kde.kernel.cells == n, "sums on the cells of the data")
            pending[k] = <size_t><PyObject *>kde
    with nogil:
        for k in range(m):
            if pending[k]:
                (<Sum><PyObject *>pending[k]).add_to(&data[k, 0])
        loops().multiply_double(m, n, n, &data[0, 0], n, &left[0, 0], n, &components[0, 0], n)
        for k in range(m):
            values[k] = value = iterative_lambda(
                &singular[0], &components[k, 0], n, start, factor, tolerance, lowest
            )
            for i in range(n):
                components[k, i] *= singular[i] / (singular[i] * singular[i] + value * value)
        loops().multiply_double(m, n, n, &components[0, 0], n, &basis[0, 0], n, &out[0, 0], n)
    return lambdas, solutions


def solve_in_singles(
    const float[:, ::1] left,  # IN (cells, cells), U
    const double[::1] gain,  # IN (cells,)
    const float[:, ::1] basis,  # IN (cells, cells), V^T
    const double[:, ::1] data,  # IN (rows, cells), g
):
    """Return (rows, cells): the solutions for given gains, from products in single precision."""
    cdef Py_ssize_t m = data.shape[0], n = data.shape[1], k, i
    require(left.shape[0] == left.shape[1] == gain.shape[0] == n, "U to match the data")
    require(basis.shape[0] == basis.shape[1] == n and m > 0, "V to match the data")
    solutions = np.empty((m, n))
    cdef double[:, ::1] out = solutions
    cdef float[::1] scratch = aligned_floats((2 * m + 1) * n)
    cdef float *singles = &scratch[0]
    cdef float *components = singles + m * n
    cdef float *gains32 = components + m * n
    cdef const double *given = &data[0, 0]
    cdef double *solved = &out[0, 0]
    cdef double moments[4]
    cdef double peak, scale
    with nogil:
        loops().summarize(given, m * n, moments)
        peak = max(fabs(moments[0]), fabs(moments[1]), 1e-300)
        scale = 1 / peak  # Scaling keeps the values within the range of single precision.
        for i in range(m * n):
            singles[i] = given[i] * scale
            singles[i] = singles[i] if fabsf(singles[i]) > lost_in_rounding else 0
        for i in range(n):
            gains32[i] = gain[i]
        loops().multiply_float(m, n, n, singles, n, &left[0, 0], n, components, n)
        for k in range(m):
            loops().scale_each(components + k * n, gains32, n)
        loops().multiply_float(m, n, n, components, n, &basis[0, 0], n, singles, n)
        for i in range(m * n):
            solved[i] = singles[i] * peak
    return solutions
