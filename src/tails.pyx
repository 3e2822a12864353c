"""Exact percentiles of many rows, from replicates that stream past in panels.

Only the k most extreme values on each side of a row can matter. Each side keeps candidates above
a threshold and raises it when they overflow, so most values cost one vector comparison.
"""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from vsini_core._native.simd cimport KEEP_SLACK, loops


cdef float select(const float *values, int n, int rank, int slack, float *work) noexcept nogil:
    """A value of rank `rank` from the top, or up to `slack` places lower."""
    cdef float sign = 1, pivot, a, b, c
    cdef int above, others
    cdef int best = rank, worst = min(rank + slack, n)
    while True:
        a, b, c = values[n // 4], values[n // 2], values[n - 1 - n // 4]
        # The middle of three, or the extreme one where the rank is near an end.
        if 4 * worst < n:
            pivot = max(max(a, b), c)
        elif 4 * best > 3 * n:
            pivot = min(min(a, b), c)
        else:
            pivot = max(min(a, b), min(max(a, b), c))
        above = loops().count_above(values, n, pivot)
        if above >= worst:
            n = loops().keep_above(values, n, 1, pivot, work)
        elif above + 1 >= best:
            return sign * pivot
        else:
            # What lies below the pivot is kept negated, so its ranks count from the other end.
            others = loops().keep_above(values, n, -1, -pivot, work)
            if n - others >= best:
                return sign * pivot
            best, worst = n + 1 - worst, n + 1 - best
            n, sign = others, -sign
        values = work


cdef class Tails:
    """Collects the two percentiles of each row that leave out the fraction `tail`."""

    cdef int rank, capacity, widest
    cdef double fraction
    cdef float[:, ::1] kept  # Row r has its top in 2r and its negated bottom in 2r + 1.
    cdef int[::1] count
    cdef float[::1] threshold, pending, work

    def __init__(self, Py_ssize_t rows, int replicates, double tail, int panel):
        cdef double place = (replicates - 1) * tail
        self.rank = min(<int>place + 2, replicates)
        self.fraction = place - (self.rank - 2)
        self.capacity = 3 * self.rank + 8
        self.widest = panel
        self.kept = np.empty((2 * rows, self.capacity + KEEP_SLACK), dtype=np.float32)
        self.count = np.zeros(2 * rows, dtype=np.intc)
        self.threshold = np.full(2 * rows, -np.inf, dtype=np.float32)
        self.pending = np.empty(2 * self.capacity + panel + KEEP_SLACK, dtype=np.float32)
        self.work = np.empty_like(self.pending)

    cdef void offer(self, Py_ssize_t side, const float *values, int n, float sign) noexcept nogil:
        cdef float *kept = &self.kept[side, 0]
        cdef float *pending = &self.pending[0]
        cdef int count = self.count[side]
        n = loops().keep_above(values, n, sign, self.threshold[side], pending)
        if count + n <= self.capacity:
            memcpy(kept + count, pending, n * sizeof(float))
            self.count[side] = count + n
            return
        memcpy(pending + n, kept, count * sizeof(float))
        self.threshold[side] = select(pending, n + count, self.rank, self.rank // 2, &self.work[0])
        count = loops().keep_above(pending, n + count, 1, self.threshold[side], kept)
        while count < self.rank:  # Values tied with the threshold.
            kept[count] = self.threshold[side]
            count += 1
        self.count[side] = count

    cdef void offer_row(self, Py_ssize_t row, const float *values, int n) noexcept nogil:
        self.offer(2 * row, values, n, 1)
        self.offer(2 * row + 1, values, n, -1)

    cdef check(self, Py_ssize_t rows, Py_ssize_t width):
        if 2 * rows != self.count.shape[0] or not 0 < width <= self.widest:
            raise ValueError("the panel does not fit these tails")

    def add(self, const float[:, ::1] panel):
        """Take one column for each replicate."""
        cdef Py_ssize_t row
        self.check(panel.shape[0], panel.shape[1])
        with nogil:
            for row in range(panel.shape[0]):
                self.offer_row(row, &panel[row, 0], panel.shape[1])

    def add_masses(
        self, const float[:, ::1] shown, const float[:, ::1] summed, const double[::1] middles
    ):
        """Take the rows of `shown`, then the CDF of `summed` at each cell's middle and its mean."""
        cdef Py_ssize_t cells = shown.shape[0], width = shown.shape[1], j
        cdef float[::1] cdf = np.zeros(width, dtype=np.float32), mean = np.zeros_like(cdf)
        self.check(2 * cells + 1, width)
        with nogil:
            for j in range(cells):
                self.offer_row(j, &shown[j, 0], width)
                loops().add_scaled(&cdf[0], &summed[j, 0], width, 0.5)
                self.offer_row(cells + j, &cdf[0], width)
                loops().add_scaled(&cdf[0], &summed[j, 0], width, 0.5)
                loops().add_scaled(&mean[0], &summed[j, 0], width, middles[j])
            self.offer_row(2 * cells, &mean[0], width)

    def absorb(self, Tails other):
        """Take what another worker has collected."""
        cdef Py_ssize_t side
        with nogil:
            for side in range(self.count.shape[0]):
                self.offer(side, &other.kept[side, 0], other.count[side], 1)

    cdef double percentile(self, Py_ssize_t side) noexcept nogil:
        """Interpolate between the values of ranks `rank` - 1 and `rank`, as NumPy does."""
        if self.count[side] < self.rank:
            return NAN
        cdef float *kept = &self.kept[side, 0]
        cdef float inner = select(kept, self.count[side], self.rank, 0, &self.work[0])
        cdef int above = loops().keep_above(kept, self.count[side], 1, inner, &self.work[0]), j
        cdef float outer = INFINITY
        if above == 0 or above < self.rank - 1:
            return inner
        for j in range(above):
            outer = min(self.work[j], outer)
        return outer + self.fraction * (<double>inner - outer)

    def percentiles(self):
        """Return the lower and the upper percentile of each row."""
        result = np.empty((2, self.count.shape[0] // 2))
        cdef double[:, ::1] bounds = result
        cdef Py_ssize_t row
        with nogil:
            for row in range(bounds.shape[1]):
                bounds[0, row] = -self.percentile(2 * row + 1)
                bounds[1, row] = self.percentile(2 * row)
        return result
