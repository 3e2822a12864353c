cdef class Tails:
    cdef int rank, capacity, replicates, widest
    cdef double fraction
    cdef float[:, ::1] kept  # Row r has its top in 2r and its negated bottom in 2r + 1.
    cdef int[::1] count
    cdef float[::1] threshold, pending, work, outside, sums

    cdef int width(self, int panel) noexcept nogil
    cdef expect(self, Py_ssize_t rows)
    cdef void offer(self, Py_ssize_t side, const float *values, int n, float sign) noexcept nogil
    cdef void offer_row(self, Py_ssize_t row, const float *values, int n) noexcept nogil
    cdef void offer_masses(
        self, const float *masses, const double *middles, int width
    ) noexcept nogil
    cdef double percentile(self, Py_ssize_t side) noexcept nogil
