"""Tikhonov's solution in the singular basis: x = sum of s b / (s^2 + lambda^2 p^2) v."""

import numpy as np

from libc.math cimport floor, log, pow, sqrt

from vsini_core._native.simd cimport loops


def gains(const double[::1] singular, const double[::1] penalty, double factor):
    """The multiplier of each component b of the data."""
    result = np.empty(singular.shape[0])
    cdef double[::1] gain = result
    cdef Py_ssize_t i
    cdef double denominator
    for i in range(singular.shape[0]):
        denominator = singular[i] * singular[i] + factor * factor * penalty[i] * penalty[i]
        gain[i] = singular[i] / denominator if denominator > 0 else 0
    return result


cdef double change(
    const double[::1] singular, const double[::1] components, double before, double after
) noexcept nogil:
    """phi, the distance between the solutions at two values of lambda, for L = I."""
    cdef double total = 0, square, term
    cdef Py_ssize_t i
    for i in range(singular.shape[0]):
        square = singular[i] * singular[i]
        term = singular[i] * components[i] / ((square + before * before) * (square + after * after))
        total += term * term
    return (before * before - after * after) * sqrt(total)


cdef double settle(
    const double[::1] singular, const double[::1] components,
    double start, double factor, double tolerance, double lowest,
) noexcept nogil:
    """The first lambda = start factor^j with phi < tolerance; 0 if none is above `lowest`.

    The denominators in phi only shrink as j grows, so k more steps leave at least factor^(2k)
    of phi. The steps that therefore cannot stop the loop are skipped.
    """
    cdef double j = 1, current, phi
    while True:
        current = start * pow(factor, j)
        if current < lowest:
            return 0
        phi = change(singular, components, start * pow(factor, j - 1), current)
        if not phi >= tolerance:
            return current
        j += max(floor(log(tolerance / phi) / (2 * log(factor))), 1)


def solve_iteratively(
    const double[:, ::1] left, const double[::1] singular, const double[:, ::1] basis,
    const double[::1] data, double start, double factor, double tolerance, double lowest,
):
    """The paper's recipe for L = I: return lambda as `settle` finds it, and the solution."""
    cdef Py_ssize_t n = data.shape[0], i
    result = np.empty(n)
    cdef double[::1] solution = result, components = np.empty(n)
    cdef double value
    with nogil:
        loops().multiply_double(1, n, n, &data[0], n, &left[0, 0], n, &components[0], n)
        value = settle(singular, components, start, factor, tolerance, lowest)
        for i in range(n):
            components[i] *= singular[i] / (singular[i] * singular[i] + value * value)
        loops().multiply_double(1, n, n, &components[0], n, &basis[0, 0], n, &solution[0], n)
    return value, result
