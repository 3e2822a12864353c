"""Tikhonov's solution in the singular basis: x = sum of s b / (s^2 + lambda^2 p^2) v."""

import numpy as np

from libc.math cimport floor, log, pow, sqrt

from vsini_core._native.jobs cimport Job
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
    const double *singular, const double *components, Py_ssize_t n, double before, double after
) noexcept nogil:
    """phi, the distance between the solutions at two values of lambda, for L = I."""
    cdef double total = 0, square, term
    cdef Py_ssize_t i
    for i in range(n):
        square = singular[i] * singular[i]
        term = singular[i] * components[i] / ((square + before * before) * (square + after * after))
        total += term * term
    return (before * before - after * after) * sqrt(total)


cdef double settle(
    const double *singular, const double *components, Py_ssize_t n,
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
        phi = change(singular, components, n, start * pow(factor, j - 1), current)
        if not phi >= tolerance:
            return current
        j += max(floor(log(tolerance / phi) / (2 * log(factor))), 1)


cdef class Recipe(Job):
    """The paper's solve for L = I: sets `value` to lambda as `settle` finds it, and `solution`."""

    cdef const double[:, ::1] left, basis
    cdef const double[::1] singular, data
    cdef double[::1] components, out
    cdef double start, factor, tolerance, lowest
    cdef readonly double value
    cdef readonly object solution

    def __init__(self, left, singular, basis, data, start, factor, tolerance, lowest):
        self.left, self.singular, self.basis, self.data = left, singular, basis, data
        self.start, self.factor, self.tolerance, self.lowest = start, factor, tolerance, lowest
        self.components = np.empty(len(data))
        self.out = self.solution = np.empty(len(data))

    cdef void run(self) noexcept nogil:
        cdef Py_ssize_t n = self.data.shape[0], i
        cdef double *components = &self.components[0]
        cdef const double *s = &self.singular[0]
        loops().multiply_double(1, n, n, &self.data[0], n, &self.left[0, 0], n, components, n)
        self.value = settle(s, components, n, self.start, self.factor, self.tolerance, self.lowest)
        for i in range(n):
            components[i] *= s[i] / (s[i] * s[i] + self.value * self.value)
        loops().multiply_double(1, n, n, components, n, &self.basis[0, 0], n, &self.out[0], n)
