cdef extern from "vector/loops.h" nogil:
    enum:
        KEEP_SLACK

    ctypedef struct Loops:
        const char *name
        void (*multiply_float)(
            Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const float *a, Py_ssize_t lda,
            const float *b, Py_ssize_t ldb, float *c, Py_ssize_t ldc,
        ) noexcept nogil
        void (*multiply_double)(
            Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double *a, Py_ssize_t lda,
            const double *b, Py_ssize_t ldb, double *c, Py_ssize_t ldc,
        ) noexcept nogil
        void (*add_scaled)(float *out, const float *x, int n, float scale) noexcept nogil
        void (*add_gaussian)(
            double *out, int n, double first, double step, double scale
        ) noexcept nogil
        int (*count_above)(const float *x, int n, float threshold) noexcept nogil
        int (*keep_above)(
            const float *x, int n, float sign, float threshold, float *out
        ) noexcept nogil


cdef const Loops *loops() noexcept nogil
