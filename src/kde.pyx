"""Gaussian kernels at the middles of a uniform grid that starts at zero."""

import numpy as np

from libc.math cimport M_PI, ceil, erf, fabs, floor, sqrt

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


def add_stars(
    const double[::1] values, const double[::1] weights, double scale,
    double step, double bandwidth, bint mirrored, double[::1] density,
):
    """Add one kernel of mass `scale` times its weight for each star."""
    cdef Smoother s = Smoother(density.shape[0], step, bandwidth, mirrored)
    cdef bint weighted = weights is not None
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            add_kernel(&s, &density[0], values[i], scale * weights[i] if weighted else scale)


def add_bins(
    const double[:, ::1] sums, double start, double width, double scale,
    double step, double bandwidth, bint mirrored, double[::1] density,
):
    """Add the bins of `summary.add_to_bins`, each as two stars with its mean and variance."""
    cdef Smoother s = Smoother(density.shape[0], step, bandwidth, mirrored)
    cdef Py_ssize_t k
    cdef double mean, spread, mass
    with nogil:
        for k in range(sums.shape[0]):
            if sums[k, 0] == 0:
                continue
            mass = scale * sums[k, 0]
            mean = sums[k, 1] / sums[k, 0]
            spread = sqrt(max(sums[k, 2] / sums[k, 0] - mean * mean, 0))
            if spread < 1e-6:
                add_kernel(&s, &density[0], start + (k + mean) * width, mass)
            else:
                add_kernel(&s, &density[0], start + (k + mean - spread) * width, mass / 2)
                add_kernel(&s, &density[0], start + (k + mean + spread) * width, mass / 2)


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
