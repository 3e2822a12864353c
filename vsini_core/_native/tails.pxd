cdef class Tails:
    cdef int rank, capacity, replicates, widest
    cdef double fraction
    # Row 2r holds the largest values of quantity r, and row 2r + 1 its smallest values, negated.
    cdef float[:, ::1] kept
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
