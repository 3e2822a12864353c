"""Passes over the rows of a likelihood, for `_likelihood/merging.py`."""

import numpy as np

from libc.math cimport sqrt

from vsini_core._native.shapes cimport require


def edges_of(
    const double[:, ::1] rows,  # IN (rows, cells)
):
    """Return the place and the width of each row's edge, in cells, as an array (2, rows).

    They are the mean and the standard deviation of the cells, weighted by the squared slope.
    """
    cdef Py_ssize_t r, j
    cdef double weight, total, first, second
    found = np.empty((2, rows.shape[0]))
    cdef double[:, ::1] edges = found
    with nogil:
        for r in range(rows.shape[0]):
            total, first, second = 1e-300, 0, 0
            for j in range(1, rows.shape[1]):
                weight = (rows[r, j] - rows[r, j - 1]) ** 2
                total += weight
                first += weight * j
                second += weight * j * j
            edges[0, r] = first / total
            edges[1, r] = sqrt(max(second / total - edges[0, r] ** 2, 0.0))
    return found


def summed(
    const double[:, ::1] rows,  # IN (rows, cells)
    const double[::1] factors,  # IN (rows,)
    const Py_ssize_t[::1] labels,  # IN (rows,), each row's class, from zero
):
    """Return the sum of factor times row over each class, as an array (classes, cells)."""
    cdef Py_ssize_t r, j
    cdef double factor
    cdef double *total
    cdef const double *row
    require(rows.shape[0] == factors.shape[0] == labels.shape[0], "a factor and a label for each")
    require(rows.shape[0] * rows.shape[1] > 0 and np.min(labels) >= 0, "labels from zero")
    found = np.zeros((np.max(labels) + 1, rows.shape[1]))
    cdef double[:, ::1] sums = found
    with nogil:
        for r in range(rows.shape[0]):
            factor, row, total = factors[r], &rows[r, 0], &sums[labels[r], 0]
            for j in range(rows.shape[1]):
                total[j] += factor * row[j]
    return found
