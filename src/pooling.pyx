"""What each star's report says about its projected speed y, with like stars pooled."""

import numpy as np

from libc.math cimport M_PI, erfc, exp, fabs, log, sqrt
from libc.string cimport memset

cdef enum:
    ERROR_CLASSES = 64
    # The sums kept for each pool: w, then w times the value, its square, the error squared, the
    # rounding unit and the limit flag.
    SUMS = 6

cdef double class_ratio = 1.25


cdef inline Py_ssize_t cell_of(const double[::1] edges, double value) noexcept nogil:
    cdef Py_ssize_t low = 0, size = edges.shape[0] - 1, half
    while size > 1:
        half = size // 2
        low += half * (edges[low + half] <= value)
        size -= half
    return low


cdef class Pools:
    """Sums over stars that share a kind (detection, limit), a sign, an error class and a cell.

    Within an error class, cells are merged up to the width of the error. Stars known better than
    their cell's width only add to that cell's count.
    """

    cdef const double[::1] edges
    cdef double smallest_error
    cdef int[:, ::1] merged
    cdef int[:, :, ::1] slot  # Each pool's row of `sums`, counted from one; zero until it is used.
    cdef int used
    cdef double[:, ::1] sums
    cdef double[::1] counts

    def __init__(self, const double[::1] edges):
        cdef Py_ssize_t cells = edges.shape[0] - 1, group, j, first
        self.edges = edges
        self.smallest_error = edges[cells] * class_ratio ** (2.0 - ERROR_CLASSES)
        self.merged = np.empty((ERROR_CLASSES, cells), dtype=np.intc)
        self.slot = np.zeros((4, ERROR_CLASSES, cells), dtype=np.intc)
        self.sums = np.empty((4 * ERROR_CLASSES * cells, SUMS))
        self.counts = np.zeros(cells)
        cdef double error = self.smallest_error / class_ratio
        for group in range(ERROR_CLASSES):
            first = 0
            for j in range(cells):
                if edges[j + 1] - edges[first] > error:
                    first = j
                self.merged[group, j] = first
            error *= class_ratio

    def add(
        self, const double[::1] values, const double[::1] errors, const double[::1] units,
        const unsigned char[::1] limits, const double[::1] weights,
    ):
        cdef Py_ssize_t i, cell, group
        cdef double value, error, unit, w, width, level
        cdef double *pool
        with nogil:
            for i in range(values.shape[0]):
                value, error, unit, w = values[i], errors[i], units[i], weights[i]
                cell = cell_of(self.edges, fabs(value))
                width = self.edges[cell + 1] - self.edges[cell]
                if not limits[i] and value > 0 and error < 0.1 * width and unit < width:
                    self.count(cell, value - unit / 2, value + unit / 2, w)
                    continue
                level = 1 + log(error / self.smallest_error) / log(class_ratio) if error else 0
                group = <Py_ssize_t>min(max(level, 0.0), ERROR_CLASSES - 1.0)
                cell = self.merged[group, cell]
                pool = self.sums_of(&self.slot[2 * limits[i] + (value < 0), group, cell])
                pool[0] += w
                pool[1] += w * value
                pool[2] += w * value * value
                pool[3] += w * error * error
                pool[4] += w * unit
                pool[5] += w * limits[i]

    cdef inline double *sums_of(self, int *slot) noexcept nogil:
        if slot[0] == 0:
            memset(&self.sums[self.used, 0], 0, SUMS * sizeof(double))
            slot[0] = self.used = self.used + 1
        return &self.sums[slot[0] - 1, 0]

    cdef inline void count(self, Py_ssize_t cell, double low, double high, double w) noexcept nogil:
        """Share a star between cells by overlap, or a lattice of values would alias with them."""
        cdef double under = 0, over = 0
        if cell > 0 and low < self.edges[cell]:
            under = (self.edges[cell] - low) / (high - low)
            self.counts[cell - 1] += w * under
        if cell + 1 < self.counts.shape[0] and high > self.edges[cell + 1]:
            over = (high - self.edges[cell + 1]) / (high - low)
            self.counts[cell + 1] += w * over
        self.counts[cell] += w * (1 - under - over)

    def totals(self):
        """Return the cells' counts and the pools' sums."""
        sums = np.asarray(self.sums)[:self.used]
        return np.asarray(self.counts), sums[sums[:, 0] > 0]


cdef inline double ramp(double offset, double error) noexcept nogil:
    """The mean of max(offset + noise, 0), less its value without noise."""
    cdef double z = fabs(offset) / error if error else 99
    if z > 8:
        return 0
    return error * (exp(-z * z / 2) / sqrt(2 * M_PI) - z * erfc(z / sqrt(2)) / 2)


cdef void add_chance_below(
    const double[::1] edges, double bound, double error, double sign, double *row
) noexcept nogil:
    """Add sign P(y + noise < bound) for y uniform in each cell."""
    cdef Py_ssize_t j
    cdef double width, before = ramp(bound - edges[0], error), after
    for j in range(edges.shape[0] - 1):
        width = edges[j + 1] - edges[j]
        after = ramp(bound - edges[j + 1], error)
        row[j] += sign * (min(max((bound - edges[j]) / width, 0.0), 1.0) + (before - after) / width)
        before = after


def report_rows(
    const double[::1] edges, const double[::1] values, const double[::1] errors,
    const double[::1] units, const unsigned char[::1] limits,
):
    """The chance of each report (row) for y uniform in each cell, scaled to a peak of one.

    A detection reports that y plus noise is within half a unit of the value; a limit, that it is
    below the value.
    """
    cdef Py_ssize_t cells = edges.shape[0] - 1, i, j
    matrix = np.zeros((values.shape[0], cells))
    cdef double[:, ::1] rows = matrix
    cdef double half, peak
    with nogil:
        for i in range(values.shape[0]):
            if limits[i]:
                add_chance_below(edges, values[i], errors[i], 1, &rows[i, 0])
            else:
                # An unrounded value is an interval far narrower than its error or any cell.
                half = max(units[i] / 2, 1e-2 * errors[i], 1e-4 * edges[1])
                add_chance_below(edges, values[i] + half, errors[i], 1, &rows[i, 0])
                add_chance_below(edges, values[i] - half, errors[i], -1, &rows[i, 0])
            peak = 0
            for j in range(cells):
                peak = max(rows[i, j], peak)
            for j in range(cells):
                rows[i, j] = rows[i, j] / peak if rows[i, j] > 1e-9 * peak else 0
            if peak == 0:  # Too far out for its error: the nearest cell is the best guess.
                rows[i, cell_of(edges, values[i])] = 1
    return matrix
