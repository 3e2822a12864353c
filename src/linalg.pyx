"""Eigenvectors, the matrix product and Cholesky's factor. All matrices are row-major."""

import numpy as np
import scipy

from cython cimport floating
from libc.math cimport sqrt
from libc.string cimport memset

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops


def eigh(
    matrix,  # IN (n, n), symmetric
):
    """Return the rising eigenvalues (n,), and the eigenvectors as columns (n, n).

    This uses the QR algorithm. NumPy's divide and conquer can fail on eigenvalues that lie close
    together, as those of the prior do in directions that the data do not constrain.
    """
    require(matrix.shape[0] == matrix.shape[1] > 0, "a square matrix")
    values, vectors, info = scipy.linalg.lapack.dsyev(matrix, lower=True)
    if info:
        raise np.linalg.LinAlgError(f"the eigenvalues did not converge (dsyev returned {info})")
    return values, vectors


def multiply(
    const floating[:, ::1] a,  # IN (m, k)
    const floating[:, ::1] b,  # IN (k, n)
):
    """Return a @ b, computed on the calling thread alone."""
    cdef Py_ssize_t m = a.shape[0], k = a.shape[1], n = b.shape[1]
    require(b.shape[0] == k and m * n * k > 0, "factors of matching shapes")
    product = np.empty((m, n), dtype=np.float32 if floating is float else np.float64)
    cdef floating[:, ::1] c = product
    with nogil:
        if floating is float:
            loops().multiply_float(m, n, k, &a[0, 0], k, &b[0, 0], n, &c[0, 0], n)
        else:
            loops().multiply_double(m, n, k, &a[0, 0], k, &b[0, 0], n, &c[0, 0], n)
    return product


# Newton's method factorizes matrices of a few dozen rows. At that size a call to LAPACK costs more
# than its arithmetic, and takes a lock that all threads share. So the routines below replace it.


cdef bint cholesky(double *matrix, int n) noexcept nogil:
    """Put R in the upper triangle, with matrix = R^T R. Return False if not positive definite."""
    cdef Py_ssize_t i, j
    cdef double *row
    for i in range(n):
        row = matrix + i * n
        for j in range(i):
            subtract(row + i, matrix + j * n + i, n - i, matrix[j * n + i])
        if not row[i] > 0:
            return False
        scale(row + i, n - i, 1 / sqrt(row[i]))
    return True


cdef void cholesky_solve(const double *factor, int n, double *vector) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(n):
        vector[i] /= factor[i * n + i]
        subtract(vector + i + 1, factor + i * n + i + 1, n - i - 1, vector[i])
    for i in range(n - 1, -1, -1):
        rest = vector[i]
        for j in range(n - 1, i, -1):
            rest -= factor[i * n + j] * vector[j]
        vector[i] = rest / factor[i * n + i]


cdef void invert_factor(const double *factor, int n, double *inverse) noexcept nogil:
    """Set `inverse` to the inverse of R, with zeros below the diagonal."""
    cdef Py_ssize_t i, j
    cdef double *row
    memset(inverse, 0, n * n * sizeof(double))
    for i in range(n - 1, -1, -1):
        row = inverse + i * n
        row[i] = 1
        for j in range(i + 1, n):
            subtract(row + j, inverse + j * n + j, n - j, factor[i * n + j])
        scale(row + i, n - i, 1 / factor[i * n + i])


cdef inline void subtract(double *out, const double *x, Py_ssize_t n, double times) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        out[k] -= times * x[k]


cdef inline void scale(double *x, Py_ssize_t n, double factor) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        x[k] *= factor
