"""Exact percentiles of many quantities (rows), from replicates that arrive in batches (panels).

Only the k most extreme values on each side of a row can matter. Each side keeps candidates above
a threshold and raises it when they overflow, so most values cost one vector comparison.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, logf, sqrtf
from libc.string cimport memcpy, memset

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport KEEP_SLACK, loops


cdef float select(const float *values, int n, int rank, int slack, float *work) noexcept nogil:
    """Return the value of rank `rank` from the top, or one up to `slack` ranks lower."""
    cdef float sign = 1, pivot, a, b, c
    cdef int above, others
    cdef int best = rank, worst = min(rank + slack, n)
    while True:
        a, b, c = values[n // 4], values[n // 2], values[n - 1 - n // 4]
        # The pivot is the median of three values, or their extreme if the rank is near an end.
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
            # The values below the pivot are kept negated, so their ranks count from the other end.
            others = loops().keep_above(values, n, -1, -pivot, work)
            if n - others >= best:
                return sign * pivot
            best, worst = n + 1 - worst, n + 1 - best
            n, sign = others, -sign
        values = work


cdef (float, float) guess(const float *values, int n, float rank, bint whole) noexcept nogil:
    """Return the mean, and an estimate of how far above it the value of rank `rank` lies.

    If `whole` is true, the values are assumed to be roughly normal. Otherwise they are assumed to
    be an exponential tail.
    """
    cdef float moments[2]
    cdef float score = logf((n - rank) / rank) / 1.7 if whole else logf(n / rank) - 0.95
    loops().mean_and_variance(values, n, moments)
    return moments[0], score * sqrtf(max(moments[1], 0))


cdef class Tails:
    """Collects the percentiles of each row at the levels `tail` and 1 - `tail`."""

    def __init__(self, Py_ssize_t rows, int replicates, double tail, int panel):
        cdef double place = (replicates - 1) * tail
        self.rank = min(<int>place + 2, replicates)
        self.fraction = place - (self.rank - 2)
        self.capacity = 3 * self.rank + 8
        self.replicates, self.widest = replicates, panel
        self.kept = np.empty((2 * rows, self.capacity + KEEP_SLACK), dtype=np.float32)
        self.count = np.zeros(2 * rows, dtype=np.intc)
        self.threshold = np.full(2 * rows, -np.inf, dtype=np.float32)
        self.pending = np.empty(2 * self.capacity + panel + KEEP_SLACK, dtype=np.float32)
        self.work = np.empty(2 * self.capacity + panel + KEEP_SLACK, dtype=np.float32)
        self.outside = np.empty(panel + KEEP_SLACK, dtype=np.float32)
        self.sums = np.empty(2 * panel, dtype=np.float32)

    cdef int width(self, int panel) noexcept nogil:
        return min(self.widest, self.replicates - panel * self.widest)

    cdef expect(self, Py_ssize_t rows):
        require(2 * rows == self.count.shape[0], "a panel with the rows of these tails")

    cdef void offer(self, Py_ssize_t side, const float *values, int n, float sign) noexcept nogil:
        cdef float *kept = &self.kept[side, 0]
        cdef float *pending = &self.pending[0]
        cdef int count = self.count[side]
        cdef float threshold = self.threshold[side], mean, excess
        if count + n <= self.capacity:
            self.count[side] += loops().keep_above(values, n, sign, threshold, kept + count)
            return
        n = loops().keep_above(values, n, sign, threshold, pending)
        if count + n <= self.capacity:
            memcpy(kept + count, pending, n * sizeof(float))
            self.count[side] = count + n
            return
        memcpy(pending + n, kept, count * sizeof(float))
        n += count
        # Any threshold with enough values above it is valid, and the estimate nearly always is.
        mean, excess = guess(pending, n, 1.3 * self.rank, threshold == -INFINITY)
        threshold = mean + excess
        count = loops().count_above(pending, n, threshold)
        if not self.rank <= count <= 2 * self.rank:
            threshold = select(pending, n, self.rank, self.rank // 2, &self.work[0])
        self.threshold[side] = threshold
        count = loops().keep_above(pending, n, 1, threshold, kept)
        while count < self.rank:  # The missing values were tied with the threshold.
            kept[count] = threshold
            count += 1
        self.count[side] = count

    cdef void offer_row(self, Py_ssize_t row, const float *values, int n) noexcept nogil:
        cdef float low = -self.threshold[2 * row + 1], high = self.threshold[2 * row]
        cdef float *outside = &self.outside[0]
        cdef float mean, excess
        cdef int count, above
        if low <= high:  # Once both thresholds are set, one pass serves both tails.
            n, values = loops().keep_outside(values, n, low, high, outside), outside
        elif high == -INFINITY and low == INFINITY and n > 4 * self.rank:
            mean, excess = guess(values, n, 1.3 * self.rank, True)
            low, high = mean - excess, mean + excess
            count = loops().keep_outside(values, n, low, high, outside)
            above = loops().count_above(outside, count, high)
            if min(above, count - above) >= self.rank:
                self.threshold[2 * row], self.threshold[2 * row + 1] = high, -low
                n, values = count, outside
        self.offer(2 * row, values, n, 1)
        self.offer(2 * row + 1, values, n, -1)

    cdef void offer_masses(
        self, const float *masses, const double *middles, int width
    ) noexcept nogil:
        """Add the rows of `masses`, then their CDF at each cell's middle, and then their mean."""
        cdef Py_ssize_t cells = self.count.shape[0] // 4, j
        cdef float *cdf = &self.sums[0]
        cdef float *mean = cdf + width
        memset(cdf, 0, 2 * width * sizeof(float))
        for j in range(cells):
            self.offer_row(j, masses + j * width, width)
            loops().add_scaled(cdf, masses + j * width, width, 0.5)
            self.offer_row(cells + j, cdf, width)
            loops().add_scaled(cdf, masses + j * width, width, 0.5)
            loops().add_scaled(mean, masses + j * width, width, middles[j])
        self.offer_row(2 * cells, mean, width)

    def add_masses(
        self,
        const float[:, ::1] masses,  # IN (cells, width)
        const double[::1] middles,  # IN (cells,)
    ):
        """Add a panel of cell masses (rows), with one column for each replicate."""
        self.expect(2 * masses.shape[0] + 1)
        require(masses.shape[1] <= self.widest, "a panel no wider than these tails")
        require(middles.shape[0] == masses.shape[0], "the middle of each cell")
        with nogil:
            self.offer_masses(&masses[0, 0], &middles[0], masses.shape[1])

    def absorb(self, Tails other):
        """Merge in the values that another worker has collected."""
        cdef Py_ssize_t side
        require(other.capacity == self.capacity, "tails of one size")
        self.expect(other.count.shape[0] // 2)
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
        """Return (2, rows): the lower and the upper percentile of each row."""
        result = np.empty((2, self.count.shape[0] // 2))
        cdef double[:, ::1] bounds = result
        cdef Py_ssize_t row
        with nogil:
            for row in range(bounds.shape[1]):
                bounds[0, row] = -self.percentile(2 * row + 1)
                bounds[1, row] = self.percentile(2 * row)
        return result
