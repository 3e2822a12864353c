"""The projection y = v S, S = sin i, integrated exactly over cells.

A law of axes is a table: `angles` in radians and the probability `below` each. Between two angles
the axes are isotropic, so both functions that the kernels need have closed forms:

    G(s) = P(S <= s), linear in cos i;        T(s) = E[1 / S; S > s], linear in i.

The table of one interval is the isotropic law: G = 1 - sqrt(1 - s^2) and T = arccos(s).
"""

import numpy as np

from libc.math cimport M_PI, acos, asin, sin, sqrt

from vsini_core._native.shapes cimport require


cdef struct Law:
    Py_ssize_t size
    const double *angle
    const double *below
    const double *versine  # This is 1 - cos i at each angle.
    const double *density  # This is the probability per unit versine, just above each angle.
    const double *above  # This is T at each angle.


cdef class AxisTable:
    cdef Law law
    cdef const double[::1] angles, below
    cdef double[:, ::1] columns

    def __init__(
        self,
        const double[::1] angles,  # IN (size,), rising
        const double[::1] below,  # IN (size,), from 0 to 1
    ):
        cdef Py_ssize_t size = angles.shape[0], k
        require(size == below.shape[0] > 1, "a probability for each of two or more angles")
        self.angles, self.below, self.columns = angles, below, np.zeros((3, size))
        cdef double *versine = &self.columns[0, 0]
        cdef double *density = &self.columns[1, 0]
        cdef double *above = &self.columns[2, 0]
        for k in range(size):
            versine[k] = 2 * sin(angles[k] / 2) * sin(angles[k] / 2)
        for k in range(size - 2, -1, -1):
            density[k] = (below[k + 1] - below[k]) / (versine[k + 1] - versine[k])
            above[k] = above[k + 1] + density[k] * (angles[k + 1] - angles[k])
        self.law = Law(size, &angles[0], &below[0], versine, density, above)


cdef inline (double, double) evaluate(const Law *law, double y, double v) noexcept nogil:
    """Return G and T at s = y / v."""
    if y >= v:
        return 1.0, 0.0
    cdef double s = y / v, angle = asin(s)
    cdef Py_ssize_t low = 0, high = law.size - 1, middle
    if angle <= law.angle[0]:
        return 0.0, law.above[0]
    if angle >= law.angle[high]:
        return 1.0, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if law.angle[middle] <= angle:
            low = middle
        else:
            high = middle
    return (
        law.below[low] + law.density[low] * (s * s / (1 + sqrt(1 - s * s)) - law.versine[low]),
        law.above[high] + law.density[low] * (law.angle[high] - angle),
    )


def collocated(AxisTable table, Py_ssize_t cells):
    """Return A[j, k], the integral of p(y | v) over v in cell k, for y at the middle of cell j.

    The density of y is p(y | v) = G'(y / v) / v, whose integral over v is T(y / v).
    """
    matrix = np.zeros((cells, cells))
    cdef double[:, ::1] a = matrix
    cdef Py_ssize_t j, k
    cdef double previous, current
    with nogil:
        for j in range(cells):
            previous = 0
            for k in range(j, cells):
                current = evaluate(&table.law, j + 0.5, k + 1)[1]
                a[j, k] = current - previous
                previous = current
    return matrix


def transition(
    AxisTable table,
    const double[::1] edges,  # IN (cells + 1,), rising from zero
):
    """Return A[j, k], the probability that y is in cell j, for v uniform in cell k.

    The integral of P(v' S <= y) from 0 to v is v G(y / v) + y T(y / v); A is its double
    difference. Each column sums to one.
    """
    cdef Py_ssize_t cells = edges.shape[0] - 1, j, k
    matrix = np.zeros((cells, cells))
    cdef double[:, ::1] p = matrix
    cdef double[::1] reached = np.zeros(cells)
    cdef double y, previous, current, below, cdf, tail
    with nogil:
        for j in range(cells):
            y = edges[j + 1]
            p[j, j] = max(1 - reached[j], 0)
            previous = y
            for k in range(j + 1, cells):
                cdf, tail = evaluate(&table.law, y, edges[k + 1])
                current = edges[k + 1] * cdf + y * tail
                below = (current - previous) / (edges[k + 1] - edges[k])
                # Rounding error is dropped, or it would make impossible values of y seem possible.
                if below - reached[k] > 1e-11:
                    p[j, k] = below - reached[k]
                    reached[k] = below
                previous = current
    return matrix


def cure_masses(Py_ssize_t cells):
    """Return C[j, k], the fraction of the mass of g in cell j that is assigned to v in cell k.

    Cure et al. (2014) obtain the fraction of stars above v by integrating g with the weight
    v / sqrt(y^2 - v^2) + arccos(v / y). The antiderivative of that weight in y is y arccos(v / y).
    """
    matrix = np.zeros((cells, cells))
    cdef double[:, ::1] s = matrix
    cdef double[::1] previous = np.zeros(cells)
    cdef Py_ssize_t j, k
    cdef double current
    with nogil:
        for j in range(cells):
            for k in range(j + 1):
                current = (j + 1) * acos(k / (j + 1.0))
                s[j, k] = (current - previous[k]) * 2 / M_PI
                previous[k] = current
            for k in range(j):
                s[j, k] -= s[j, k + 1]
    return matrix
