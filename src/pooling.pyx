"""Pools similar measurements, so that the likelihood's cost does not grow with the sample."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from vsini_core._native.shapes cimport require

cdef enum:
    ERROR_CLASSES = 64
    KINDS = 6  # A report is a detection, an upper limit or a lower limit, above or below zero.
    SUMS = 6
    GUIDE = 2048  # The guide table has this many entries.


cdef inline double value_of(double low, double high) noexcept nogil:
    """Return the middle of a report's interval, or the finite end of a limit."""
    if low == -INFINITY:
        return high
    return low if high == INFINITY else (low + high) / 2


cdef inline int64_t bits_of(double value) noexcept nogil:
    """Return a float's bits as an integer, which rises with the float if that is positive."""
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits


def cells_holding(
    const double[::1] edges,  # IN (cells + 1,), rising
    const double[::1] values,  # IN (stars,)
):
    """Return the cell of each value, or the nearest one if the value is outside the edges.

    A binary search takes five times as long as this guide table (Chen & Asau 1974). The leading
    bits of a value point to a cell at or just below its own, and the search walks up from there.
    """
    require(edges.shape[0] > 1, "at least one cell")
    cdef Py_ssize_t last = edges.shape[0] - 2, cell = 0, i
    cdef int64_t entry
    cdef int guide[GUIDE]
    cdef double top = min(max(edges[last], 1e-290), 1e100)
    cdef int64_t first = bits_of(min(max(edges[1], 1e-9 * top), top))
    cdef int shift = 0
    while (bits_of(top) - first) >> shift >= GUIDE - 1:
        shift += 1
    found = np.empty(values.shape[0], dtype=np.intp)
    cdef Py_ssize_t[::1] cells = found
    with nogil:
        guide[0] = 0
        for entry in range(1, GUIDE):
            while cell < last and max(bits_of(edges[cell + 1]), 0) < first + (entry << shift):
                cell += 1
            guide[entry] = cell
        for i in range(values.shape[0]):
            cell = guide[min((max(bits_of(values[i]), first) - first) >> shift, GUIDE - 1)]
            while cell < last and edges[cell + 1] <= values[i]:
                cell += 1
            cells[i] = cell
    return found


cdef class Pools:
    """Pools of reports that share a kind, an error class and a cell.

    Within an error class, cells are merged up to the width of the error. A detection that is much
    sharper than its cell joins no pool and only adds to that cell's count. A `coarseness`
    of two doubles that width, and the span of a class in log error.
    """

    cdef const double[::1] edges
    cdef const double[::1] class_edges  # These are the errors that part the error classes.
    cdef int[:, ::1] merged  # This gives the first cell of the merged run, by error class and cell.
    cdef int[:, :, ::1] slot  # This gives each pool's row of `sums` from one, or zero if unused.
    cdef int used
    cdef double[:, ::1] sums
    cdef double[::1] counts
    cdef double[:, ::1] class_sums

    def __init__(
        self,
        const double[::1] edges,  # IN (cells + 1,), rising from zero
        double coarseness,
    ):
        cdef Py_ssize_t cells = edges.shape[0] - 1, error_class, j, first
        require(cells > 0 and 0 < edges[cells] < INFINITY, "cells of a finite extent")
        require(0 < coarseness <= 4, "a positive coarseness of at most 4")
        # Each class's error is this many times that of the class before it.
        cdef double class_ratio = 1.25 ** max(coarseness, 1.0)
        cdef double error = edges[cells] * 1.25 ** (2.0 - ERROR_CLASSES) / class_ratio
        self.edges = edges
        self.class_edges = error * class_ratio ** np.arange(ERROR_CLASSES + 1.0)
        self.merged = np.empty((ERROR_CLASSES, cells), dtype=np.intc)
        self.slot = np.zeros((KINDS, ERROR_CLASSES, cells), dtype=np.intc)
        self.sums = np.empty((KINDS * ERROR_CLASSES * cells, SUMS))
        self.counts = np.zeros(cells)
        self.class_sums = np.zeros((ERROR_CLASSES, 2))
        for error_class in range(ERROR_CLASSES):
            first = 0
            for j in range(cells):
                if edges[j + 1] - edges[first] > coarseness * error:
                    first = j
                self.merged[error_class, j] = first
            error *= class_ratio

    def add(
        self,
        const double[::1] low,  # IN (stars,), -inf for an upper limit
        const double[::1] high,  # IN (stars,), inf for a lower limit
        const double[::1] errors,  # IN (stars,)
        const double[::1] weights,  # IN (stars,)
    ):
        cdef Py_ssize_t stars = low.shape[0], i
        require(
            high.shape[0] == errors.shape[0] == weights.shape[0] == stars, "columns of one length"
        )
        cdef double[::1] sizes = np.empty(stars)
        with nogil:
            for i in range(stars):
                sizes[i] = fabs(value_of(low[i], high[i]))
        cdef const Py_ssize_t[::1] cells = cells_holding(self.edges, sizes)
        cdef const Py_ssize_t[::1] classes = cells_holding(self.class_edges, errors)
        with nogil:
            for i in range(stars):
                self.add_star(cells[i], classes[i], low[i], high[i], errors[i], weights[i])

    cdef inline void add_star(
        self, Py_ssize_t cell, Py_ssize_t error_class,
        double low, double high, double error, double w,
    ) noexcept nogil:
        cdef Py_ssize_t kind
        cdef double value = value_of(low, high), unit, side
        cdef double width = self.edges[cell + 1] - self.edges[cell]
        self.class_sums[error_class, 0] += w
        self.class_sums[error_class, 1] += w * error * error
        if low == -INFINITY:
            kind, side, unit = 2, -1, 0
        elif high == INFINITY:
            kind, side, unit = 4, 1, 0
        else:
            kind, side, unit = 0, 0, high - low
        if error < 0.1 * width and kind == 0 and value > 0 and unit < width:
            self.count(cell, low, high, w)
            return
        cell = self.merged[error_class, cell]
        cdef double *pool = self.sums_of(&self.slot[kind + (value < 0), error_class, cell])
        pool[0] += w
        pool[1] += w * value
        pool[2] += w * value * value
        pool[3] += w * error * error
        pool[4] += w * unit
        pool[5] += w * side

    cdef inline double *sums_of(self, int *slot) noexcept nogil:
        if slot[0] == 0:
            memset(&self.sums[self.used, 0], 0, SUMS * sizeof(double))
            slot[0] = self.used = self.used + 1
        return &self.sums[slot[0] - 1, 0]

    cdef inline void count(self, Py_ssize_t cell, double low, double high, double w) noexcept nogil:
        """Split a star among the cells that its interval overlaps.

        Otherwise rounded values, which lie on a lattice, would alias with the edges of the cells.
        """
        cdef double under = 0, over = 0
        if cell > 0 and low < self.edges[cell]:
            under = (self.edges[cell] - low) / (high - low)
            self.counts[cell - 1] += w * under
        if cell + 1 < self.counts.shape[0] and high > self.edges[cell + 1]:
            over = (high - self.edges[cell + 1]) / (high - low)
            self.counts[cell + 1] += w * over
        self.counts[cell] += w * (1 - under - over)

    def totals(self):
        """Return the counts (cells,) and the sums (pools, 6).

        The sums are of w, then of w times the value, its square, the squared error, the width of
        the interval, and its open side: -1 for an upper limit and 1 for a lower one.
        """
        sums = np.asarray(self.sums)[:self.used]
        return np.asarray(self.counts), sums[sums[:, 0] > 0]

    def error_classes(self):
        """Return the weight (classes,) and the rms error (classes,) of each class in use."""
        sums = np.asarray(self.class_sums)
        weights, squares = sums[sums[:, 0] > 0].T
        return weights.copy(), np.sqrt(squares / weights)
