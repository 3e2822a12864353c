/* The inner loops that gain from vector instructions, as one table for each instruction set. */
#ifndef VSINI_LOOPS_H
#define VSINI_LOOPS_H

#include <stddef.h>
#include <stdint.h>

/* keep_above and keep_outside store whole vectors, so the output needs this many spare places. */
#define KEEP_SLACK 16
#define MAX_DRAWN_STARS 512
#define NODES_PER_ATOM 6
#define SEED_WORDS 64

typedef struct {
    const char *name;
    int gram_columns; /* weighted_gram needs n to be a multiple of this. It speeds products too. */
    /* c (m x n) = a (m x k) b (k x n). Row-major, with rows lda, ldb and ldc items apart.
     * Zeros at the ends of the rows of a cost no arithmetic. Each sum runs in the order of k, so a
     * row of c does not depend on the rows beside it. */
    void (*multiply_float)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const float *a, ptrdiff_t lda,
                           const float *b, ptrdiff_t ldb, float *c, ptrdiff_t ldc);
    void (*multiply_double)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const double *a, ptrdiff_t lda,
                            const double *b, ptrdiff_t ldb, double *c, ptrdiff_t ldc);
    /* The upper triangle of out (n x n) = x^T diag(weights) x, for x (m x n). Its rows from `used`
     * on, and the lower triangle, are undefined. */
    void (*weighted_gram)(int m, int n, int used, const double *x, const double *weights,
                          double *out);
    /* out[j] += scale x[j] */
    void (*add_scaled)(float *out, const float *x, int n, float scale);
    /* x[j] *= factors[j] */
    void (*scale_each)(float *x, const float *factors, int n);
    /* nodes (NODES_PER_ATOM x width) += shares^T (atoms x NODES_PER_ATOM) draws (atoms x width) */
    void (*add_to_nodes)(float *nodes, const float *draws, int width, int atoms,
                         const float *shares);
    /* out[j] += scale exp(-z^2 / 2) at z = first + j step. Needs |z| < 10. */
    void (*add_gaussian)(double *out, int n, double first, double step, double scale);
    /* Count how often each star (row) is drawn in each of `width` replicates (columns). */
    void (*draw_with_replacement)(const uint32_t *seeds, int stars, int width, uint8_t *drawn);
    /* out[j] = counts[j] - 1 */
    void (*less_one)(const uint8_t *counts, float *out, int n);
    /* Set out to the mean and the variance, ignoring any values past the last whole vector. */
    void (*mean_and_variance)(const float *x, int n, float *out);
    int (*count_above)(const float *x, int n, float threshold);
    /* Copy each sign x[j] that exceeds the threshold to out, which may be x. Returns how many. */
    int (*keep_above)(const float *x, int n, float sign, float threshold, float *out);
    /* Copy each x[j] that is below `low` or above `high` to out. Returns how many. */
    int (*keep_outside)(const float *x, int n, float low, float high, float *out);
    /* Set out to the minimum, the maximum, and the sums of x - x[0] and of its square. */
    void (*summarize)(const double *x, int n, double *out);
    /* List the j with low <= x[j] <= high and return how many; count those below too. */
    int (*find_within)(const double *x, int n, double low, double high, int *index, int *below);
    /* See add_to_bins in summary.pyx. `weights` may be NULL. */
    void (*add_to_bins)(const double *x, const double *weights, int n, double start, double scale,
                        int bins, double *sums);
    /* List the separators, control characters, spaces, ! and ". The list needs n places. */
    int (*find_marks)(const uint8_t *text, int n, uint8_t separator, int *places);
} Loops;

/* Return the table of this rank, fastest first, among those that the processor can run, or NULL. */
const Loops *supported_loops(int rank);

#endif
