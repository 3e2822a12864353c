from libc.stdint cimport uint8_t, uint32_t


cdef extern from "vector/loops.h" nogil:
    enum:
        KEEP_SLACK
        MAX_DRAWN_STARS
        NODES_PER_ATOM
        SEED_WORDS

    ctypedef struct Loops:
        const char *name
        int gram_columns
        void (*multiply_float)(
            Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const float *a, Py_ssize_t lda,
            const float *b, Py_ssize_t ldb, float *c, Py_ssize_t ldc,
        ) noexcept nogil
        void (*multiply_double)(
            Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double *a, Py_ssize_t lda,
            const double *b, Py_ssize_t ldb, double *c, Py_ssize_t ldc,
        ) noexcept nogil
        void (*weighted_gram)(
            int m, int n, int used, const double *x, const double *weights, double *out
        ) noexcept nogil
        void (*add_scaled)(float *out, const float *x, int n, float scale) noexcept nogil
        void (*scale_each)(float *x, const float *factors, int n) noexcept nogil
        void (*add_to_nodes)(
            float *nodes, const float *draws, int width, int atoms, const float *shares
        ) noexcept nogil
        void (*add_gaussian)(
            double *out, int n, double first, double step, double scale
        ) noexcept nogil
        void (*draw_with_replacement)(
            const uint32_t *seeds, int stars, int width, uint8_t *drawn
        ) noexcept nogil
        void (*less_one)(const uint8_t *counts, float *out, int n) noexcept nogil
        void (*mean_and_variance)(const float *x, int n, float *out) noexcept nogil
        int (*count_above)(const float *x, int n, float threshold) noexcept nogil
        int (*keep_above)(
            const float *x, int n, float sign, float threshold, float *out
        ) noexcept nogil
        int (*keep_outside)(
            const float *x, int n, float low, float high, float *out
        ) noexcept nogil
        void (*summarize)(const double *x, int n, double *out) noexcept nogil
        int (*find_within)(
            const double *x, int n, double low, double high, int *index, int *below
        ) noexcept nogil
        void (*add_to_bins)(
            const double *x, const double *weights, int n, double start, double scale, int bins,
            double *sums,
        ) noexcept nogil
        int (*find_marks)(
            const uint8_t *text, int n, uint8_t separator, int *places
        ) noexcept nogil


cdef const Loops *loops() noexcept nogil
cdef float[::1] aligned_floats(Py_ssize_t count)
