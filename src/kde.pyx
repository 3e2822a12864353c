"""Gaussian kernels at the middles of a uniform grid that starts at zero."""

import numpy as np

from libc.math cimport M_PI, ceil, erf, exp, fabs, floor, sqrt

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops

# Beyond this many bandwidths from its centre, a kernel is below 1e-12 of its peak.
cdef double reach = 7.5
REACH = reach


cdef inline void add_gaussian(Kernel *k, double *out, double centre, double mass) noexcept nogil:
    cdef double first = max(ceil((centre - reach * k.bandwidth) / k.step - 0.5), 0)
    cdef double last = min(floor((centre + reach * k.bandwidth) / k.step - 0.5), k.cells - 1)
    if first <= last:
        loops().add_gaussian(
            out + <Py_ssize_t>first,
            <int>(last - first) + 1,
            ((first + 0.5) * k.step - centre) / k.bandwidth,
            k.step / k.bandwidth,
            mass / (k.bandwidth * sqrt(2 * M_PI)),
        )


cdef inline double local_linear(Kernel *k, double y, double centre) noexcept nogil:
    """Return the boundary kernel of Jones (1993), which is unbiased for a linear density at a cut.

    It is K(u) (a2 - a1 u) / (a0 a2 - a1^2), where a_k is the integral of u^k K(u) up to z, the
    distance from the cut in bandwidths.
    """
    cdef double z = (y - k.cut) / k.bandwidth, u = (y - centre) / k.bandwidth
    cdef double a0 = (1 + erf(z / sqrt(2))) / 2
    cdef double a1 = -exp(-z * z / 2) / sqrt(2 * M_PI)
    cdef double a2 = a0 + z * a1
    cdef double gaussian = exp(-u * u / 2) / (k.bandwidth * sqrt(2 * M_PI))
    return gaussian * (a2 - a1 * u) / (a0 * a2 - a1 * a1)


cdef void add_beside_cut(Kernel *k, double *out, double centre, double mass) noexcept nogil:
    """Add a boundary kernel. Below the cut it falls linearly to zero, so that g has no jump."""
    cdef double y, at_cut = local_linear(k, k.cut, centre)
    cdef Py_ssize_t j
    for j in range(k.cells):
        y = (j + 0.5) * k.step
        if y > centre + reach * k.bandwidth:
            break
        out[j] += mass * (at_cut * y / k.cut if y < k.cut else local_linear(k, y, centre))


cdef void add_kernel(Kernel *k, double *out, double centre, double mass) noexcept nogil:
    if k.cut > 0:
        if centre < k.cut + reach * k.bandwidth:
            add_beside_cut(k, out, centre, mass)
            return
    elif k.mirrored and centre < reach * k.bandwidth:
        # Every projection has g(0) = 0, which subtracting the mirror image enforces. Dividing
        # by erf restores the kernel's mass. A star at exactly zero would give 0 / 0.
        centre = max(centre, 1e-4 * k.bandwidth)
        mass /= erf(centre / (k.bandwidth * sqrt(2)))
        add_gaussian(k, out, -centre, -mass)
    add_gaussian(k, out, centre, mass)


cdef class Sum:
    """A pending sum of kernels, which can be evaluated alone, or in a batch without the GIL."""

    cdef void add_to(self, double *density) noexcept nogil:
        pass

    def add(
        self,
        double[::1] density,  # INOUT (cells,)
    ):
        require(density.shape[0] == self.kernel.cells > 0, "a density on these cells")
        with nogil:
            self.add_to(&density[0])


cdef class StarSum(Sum):
    """A sum of one kernel for each star, whose mass is the star's weight divided by `total`."""

    cdef const double[::1] values, weights, bandwidths
    cdef bint weighted

    def __init__(
        self,
        const double[::1] values,  # IN (stars,)
        const double[::1] weights,  # IN (stars,), or None for ones
        const double[::1] bandwidths,  # IN (stars,), or (1,) for all
        *, double total, Py_ssize_t cells, double step, bint mirrored, double cut,
    ):
        cdef Py_ssize_t stars = values.shape[0]
        require(weights is None or weights.shape[0] == stars, "a weight for each star")
        require(bandwidths.shape[0] in (1, stars), "a bandwidth for each star")
        self.kernel, self.scale = Kernel(cells, step, 0, mirrored, cut), 1 / total
        self.values, self.weights, self.bandwidths = values, weights, bandwidths
        self.weighted = weights is not None

    cdef void add_to(self, double *density) noexcept nogil:
        cdef Kernel k = self.kernel
        cdef bint varying = self.bandwidths.shape[0] != 1
        cdef Py_ssize_t i
        cdef double weight
        for i in range(self.values.shape[0]):
            k.bandwidth = self.bandwidths[i if varying else 0]
            weight = self.weights[i] if self.weighted else 1
            add_kernel(&k, density, self.values[i], weight * self.scale)


cdef class BinSum(Sum):
    """A sum that replaces each bin by two stars with the bin's weight, mean and variance."""

    cdef const double[:, ::1] sums
    cdef double start, width

    def __init__(
        self,
        const double[:, ::1] sums,  # IN (bins, 4), from summary.add_to_bins
        double start, double width, double bandwidth,
        *, double total, Py_ssize_t cells, double step, bint mirrored, double cut,
    ):
        require(sums.shape[1] == 4, "four sums for each bin")
        self.kernel, self.scale = Kernel(cells, step, bandwidth, mirrored, cut), 1 / total
        self.sums, self.start, self.width = sums, start, width

    cdef void add_to(self, double *density) noexcept nogil:
        cdef Kernel *k = &self.kernel
        cdef Py_ssize_t b
        cdef double mean, spread, weight, mass
        for b in range(self.sums.shape[0]):
            weight = self.sums[b, 0]
            if weight == 0:
                continue
            mean, mass = self.sums[b, 1] / weight, weight * self.scale
            spread = sqrt(max(self.sums[b, 2] / weight - mean * mean, 0))
            if spread < 1e-6:  # The bin holds one star, or several with the same value.
                add_kernel(k, density, self.start + (b + mean) * self.width, mass)
            else:
                add_kernel(k, density, self.start + (b + mean - spread) * self.width, mass / 2)
                add_kernel(k, density, self.start + (b + mean + spread) * self.width, mass / 2)


def kernels(
    const double[::1] centres,  # IN (nodes,)
    const double[::1] bandwidths,  # IN (nodes,)
    *, Py_ssize_t cells, double step, bint mirrored, double cut,
):
    """Return (nodes, cells): a kernel of unit mass at each centre.

    A mirrored kernel is an even function of its centre, which defines it below zero too.
    """
    require(bandwidths.shape[0] == centres.shape[0], "a bandwidth for each centre")
    cdef Kernel k = Kernel(cells, step, 0, mirrored, cut)
    cdef bint even = mirrored and not cut > 0
    matrix = np.zeros((centres.shape[0], cells))
    cdef double[:, ::1] rows = matrix
    cdef Py_ssize_t i
    with nogil:
        for i in range(centres.shape[0]):
            k.bandwidth = bandwidths[i]
            add_kernel(&k, &rows[i, 0], fabs(centres[i]) if even else centres[i], 1)
    return matrix
