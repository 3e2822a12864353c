"""Single passes over a chunk of stars. `weights` is None where all count alike."""

import numpy as np

from libc.math cimport INFINITY


def moments(const double[::1] values, const double[::1] weights):
    """Return min, max, sum of w, sum of w^2, the mean and the weighted squares about it.

    A NaN among the values makes the mean NaN.
    """
    cdef Py_ssize_t n = values.shape[0], i
    cdef double low = INFINITY, high = -INFINITY, total = n, squared = n
    cdef double origin = values[0], first = 0, second = 0, offset, w
    cdef bint weighted = weights is not None
    with nogil:
        if weighted:
            total = squared = 0
        for i in range(n):
            low = min(values[i], low)
            high = max(values[i], high)
            offset = values[i] - origin
            if weighted:
                w = weights[i]
                total += w
                squared += w * w
                first += w * offset
                second += w * offset * offset
            else:
                first += offset
                second += offset * offset
    return low, high, total, squared, origin + first / total, second - first * first / total


def bracket(const double[::1] values, const double[::1] weights, double low, double high):
    """Return the weight below `low`, at `low` and at `high`, and the indices strictly between."""
    cdef Py_ssize_t n = values.shape[0], count = 0, less = 0, i
    cdef double below = 0, at_low = 0, at_high = 0, value, w
    cdef bint weighted = weights is not None
    inside = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] index = inside
    with nogil:
        for i in range(n):
            value = values[i]
            less += value < low
            if weighted:
                below += weights[i] * (value < low)
            # One rare branch; two would each be taken at random.
            if <int>(value >= low) + <int>(value <= high) == 2:
                w = weights[i] if weighted else 1
                if value == low:
                    at_low += w
                elif value == high:
                    at_high += w
                else:
                    index[count] = i
                    count += 1
    return below if weighted else less, at_low, at_high, inside[:count]


def add_to_bins(
    const double[::1] values, const double[::1] weights, double start, double width,
    double[:, ::1] sums,
):
    """Add each star's w, w d, w d^2 and w^2 to its bin, with d its place there from 0 to 1.

    Values below `start` count as `start`. The last bin takes all that lie beyond the others.
    """
    cdef Py_ssize_t i, k
    cdef double last = sums.shape[0] - 1, per_width = 1 / width, place, w = 1
    cdef bint weighted = weights is not None
    with nogil:
        for i in range(values.shape[0]):
            place = min(max((values[i] - start) * per_width, 0.0), last)
            k = <Py_ssize_t>place
            place -= k
            if weighted:
                w = weights[i]
            sums[k, 0] += w
            sums[k, 1] += w * place
            sums[k, 2] += w * place * place
            sums[k, 3] += w * w
