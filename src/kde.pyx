"""Gaussian kernels at the middles of a uniform grid that starts at zero."""

import numpy as np

from libc.math cimport M_PI, ceil, erf, fabs, floor, sqrt

from vsini_core._native.jobs cimport Job
from vsini_core._native.simd cimport loops

# In bandwidths. Beyond this a kernel is below 1e-12 of its peak.
cdef double reach = 7.5
REACH = reach


cdef struct Smoother:
    Py_ssize_t cells
    double step
    double bandwidth
    bint mirrored


cdef inline void add_gaussian(Smoother *s, double *out, double centre, double mass) noexcept nogil:
    cdef double first = max(ceil((centre - reach * s.bandwidth) / s.step - 0.5), 0)
    cdef double last = min(floor((centre + reach * s.bandwidth) / s.step - 0.5), s.cells - 1)
    if first <= last:
        loops().add_gaussian(
            out + <Py_ssize_t>first,
            <int>(last - first) + 1,
            ((first + 0.5) * s.step - centre) / s.bandwidth,
            s.step / s.bandwidth,
            mass / (s.bandwidth * sqrt(2 * M_PI)),
        )


cdef void add_kernel(Smoother *s, double *out, double centre, double mass) noexcept nogil:
    if s.mirrored and centre < reach * s.bandwidth:
        # Subtracting the mirror image makes f_Y(0) = 0, as any projection has it. At zero the
        # rescaled difference tends to a Rayleigh density; the floor avoids 0 / 0 there.
        centre = max(centre, 1e-4 * s.bandwidth)
        mass /= erf(centre / (s.bandwidth * sqrt(2)))
        add_gaussian(s, out, -centre, -mass)
    add_gaussian(s, out, centre, mass)


cdef class Smoothing(Job):
    """Adds kernels to `density`, each of mass `scale` times its weight."""

    cdef Smoother smoother
    cdef double scale
    cdef double[::1] density

    def __init__(self, scale, step, bandwidth, mirrored, density):
        self.smoother = Smoother(len(density), step, bandwidth, mirrored)
        self.scale, self.density = scale, density

    cdef void add(self, double centre, double weight) noexcept nogil:
        add_kernel(&self.smoother, &self.density[0], centre, self.scale * weight)


cdef class StarSmoothing(Smoothing):
    cdef const double[::1] values, weights
    cdef bint weighted

    def __init__(self, values, weights, *shape):
        Smoothing.__init__(self, *shape)
        self.values, self.weights, self.weighted = values, weights, weights is not None

    cdef void run(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.values.shape[0]):
            self.add(self.values[i], self.weights[i] if self.weighted else 1)


cdef class BinSmoothing(Smoothing):
    """Takes each bin of `summary.add_to_bins` as two stars with its mean and variance."""

    cdef const double[:, ::1] sums
    cdef double start, width

    def __init__(self, sums, start, width, *shape):
        Smoothing.__init__(self, *shape)
        self.sums, self.start, self.width = sums, start, width

    cdef void run(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double mean, spread, weight
        for k in range(self.sums.shape[0]):
            weight = self.sums[k, 0]
            if weight == 0:
                continue
            mean = self.sums[k, 1] / weight
            spread = sqrt(max(self.sums[k, 2] / weight - mean * mean, 0))
            if spread < 1e-6:
                self.add(self.start + (k + mean) * self.width, weight)
            else:
                self.add(self.start + (k + mean - spread) * self.width, weight / 2)
                self.add(self.start + (k + mean + spread) * self.width, weight / 2)


def kernels(
    const double[::1] centres, Py_ssize_t cells, double step, double bandwidth, bint mirrored
):
    """One row for each centre. Mirrored kernels continue evenly to negative centres."""
    cdef Smoother s = Smoother(cells, step, bandwidth, mirrored)
    matrix = np.zeros((centres.shape[0], cells))
    cdef double[:, ::1] rows = matrix
    cdef Py_ssize_t i
    with nogil:
        for i in range(centres.shape[0]):
            add_kernel(&s, &rows[i, 0], fabs(centres[i]) if mirrored else centres[i], 1)
    return matrix
