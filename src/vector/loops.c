/* This file is compiled once for each instruction set, named VARIANT. loops.h documents it. */
#include "loops.h"

#include <string.h>

/* A tile of a matrix product stays in registers. */
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#define TILE_ROWS 6
#define TILE_VECTORS 4
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#define TILE_ROWS 6
#define TILE_VECTORS 2
#elif defined(__aarch64__)
#define VECTOR_BYTES 16
#define TILE_ROWS 4
#define TILE_VECTORS 4
#else /* SSE2 needs a shuffle to broadcast each row's factor, so its tiles have fewer rows. */
#define VECTOR_BYTES 16
#define TILE_ROWS 3
#define TILE_VECTORS 4
#endif
#define WAYS 16 /* Loops keep this many independent results, which become vector lanes. */
#define PACKED_ROWS 80 /* A packed strip fills most of a 32 KiB cache. */
#define BATCH_TILES 256 /* This many rows of tiles share one packed copy of b. */

#ifdef __AVX2__
#include <immintrin.h>
#endif

#ifdef __GNUC__
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#else
#define ALWAYS_INLINE static inline
#endif

/* GCC would unroll a short inner loop before it tries to vectorize it. */
#if defined(__GNUC__) && !defined(__clang__)
#define KEEP_LOOP _Pragma("GCC unroll 2")
#define UNROLL _Pragma("GCC unroll 8")
#else
#define KEEP_LOOP
#define UNROLL
#endif

#define JOIN_TOKENS(a, b) a##b
#define JOIN(a, b) JOIN_TOKENS(a, b)
#define QUOTE_TOKEN(a) #a
#define QUOTE(a) QUOTE_TOKEN(a)

#define LESSER(a, b) ((a) < (b) ? (a) : (b))

typedef struct {
    ptrdiff_t first, end;
} Span;

#include "lanes.h"
#include "sample_passes.h"
#include "selection.h"
#include "text.h"

#define REAL float
#include "multiply.h"
#define REAL double
#include "multiply.h"

#define GRAM_ROWS 4
#define GRAM_COLUMNS (2 * VECTOR_BYTES / 8)
#define GRAM_VECTORS (int)(GRAM_COLUMNS * sizeof(double) / sizeof(vector_double))

static void weighted_gram(int m, int n, int used, const double *x, const double *weights,
                          double *out)
{
    for (int top = 0; top < used; top += GRAM_ROWS) {
        for (int left = top - top % GRAM_COLUMNS; left < n; left += GRAM_COLUMNS) {
            const vector_double zero = {0};
            vector_double sum[GRAM_ROWS][GRAM_VECTORS];
            for (int i = 0; i < GRAM_ROWS; i++)
                for (int j = 0; j < GRAM_VECTORS; j++)
                    sum[i][j] = zero;
            for (ptrdiff_t p = 0; p < m; p++) {
                const double *row = x + p * n;
                for (int j = 0; j < GRAM_VECTORS; j++) {
                    vector_double weighted = weights[p] * ((const vector_double *)(row + left))[j];
                    for (int i = 0; i < GRAM_ROWS; i++)
                        sum[i][j] += row[top + i] * weighted;
                }
            }
            for (int i = 0; i < GRAM_ROWS; i++)
                for (int j = 0; j < GRAM_VECTORS; j++)
                    ((vector_double *)(out + (top + i) * n + left))[j] = sum[i][j];
        }
    }
}

static void add_scaled(float *restrict out, const float *restrict x, int n, float scale)
{
    for (int j = 0; j < n; j++)
        out[j] += scale * x[j];
}

static void scale_each(float *restrict x, const float *restrict factors, int n)
{
    for (int j = 0; j < n; j++)
        x[j] *= factors[j];
}

static void add_to_nodes(float *restrict nodes, const float *restrict draws, int width, int atoms,
                         const float *restrict shares)
{
    const int lanes = sizeof(vector_float) / sizeof(float);
    int j = 0;
    for (; j + lanes <= width; j += lanes) {
        vector_float sum[NODES_PER_ATOM];
        for (int i = 0; i < NODES_PER_ATOM; i++)
            sum[i] = *(vector_float *)(nodes + i * width + j);
        for (int p = 0; p < atoms; p++)
            for (int i = 0; i < NODES_PER_ATOM; i++)
                sum[i] += shares[p * NODES_PER_ATOM + i]
                          * *(const vector_float *)(draws + p * width + j);
        for (int i = 0; i < NODES_PER_ATOM; i++)
            *(vector_float *)(nodes + i * width + j) = sum[i];
    }
    for (; j < width; j++)
        for (int p = 0; p < atoms; p++)
            for (int i = 0; i < NODES_PER_ATOM; i++)
                nodes[i * width + j] += shares[p * NODES_PER_ATOM + i] * draws[p * width + j];
}

static void mean_and_variance(const float *x, int n, float *out)
{
    const int lanes = sizeof(vector_float) / sizeof(float);
    vector_float first = {0}, second = {0};
    float sums[2][sizeof(vector_float) / sizeof(float)], mean = 0, square = 0;
    int j = 0;
    for (; j + lanes <= n; j += lanes) {
        vector_float offset = *(const vector_float *)(x + j) - x[0];
        first += offset;
        second += offset * offset;
    }
    *(vector_float *)sums[0] = first, *(vector_float *)sums[1] = second;
    for (int k = 0; k < lanes; k++)
        mean += sums[0][k], square += sums[1][k];
    mean /= j + !j;
    out[0] = x[0] + mean, out[1] = square / (j + !j) - mean * mean;
}

/* Return exp(x) = 2^k exp(r) with |r| <= ln(2) / 2, to 1e-14. Unlike libm's exp, it vectorizes. */
ALWAYS_INLINE double exponential(double x)
{
    const double rounder = 6755399441055744.0; /* Adding 1.5 * 2^52 leaves k in the low bits. */
    double shifted = x * 1.4426950408889634 + rounder;
    double r = x - (shifted - rounder) * 0.6931471805599453;
    double r2 = r * r, r4 = r2 * r2, power;
    double low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    double middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    double high = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return power * (low + r4 * (middle + r4 * high));
}

static void add_gaussian(double *restrict out, int n, double first, double step, double scale)
{
    if (n < 3 * WAYS) {
        for (int j = 0; j < n; j++)
            out[j] += scale * exponential(-0.5 * (first + j * step) * (first + j * step));
        return;
    }
    /* For a Gaussian, the ratio of values WAYS steps apart shrinks by a constant factor at each
     * leap, so two multiplications replace each exponential. */
    double leap = WAYS * step, shrink = exponential(-leap * leap), value[WAYS], ratio[WAYS];
    for (int k = 0; k < WAYS; k++) {
        double z = first + k * step;
        value[k] = scale * exponential(-0.5 * z * z);
        ratio[k] = exponential(-leap * (z + 0.5 * leap));
    }
    for (; n >= WAYS; n -= WAYS, out += WAYS) {
        KEEP_LOOP
        for (int k = 0; k < WAYS; k++) {
            out[k] += value[k];
            value[k] *= ratio[k];
            ratio[k] *= shrink;
        }
    }
    for (int k = 0; k < n; k++)
        out[k] += value[k];
}

#define DRAW_BLOCK 32

static void draw_with_replacement(const uint32_t *seeds, int stars, int width, uint8_t *drawn)
{
    uint32_t a[WAYS], b[WAYS], c[WAYS], d[WAYS], star[DRAW_BLOCK][WAYS];
    uint8_t counts[MAX_DRAWN_STARS][WAYS]; /* Unlike `drawn`, this fits in the nearest cache. */
    for (int k = 0; k < WAYS; k++)
        a[k] = *seeds++, b[k] = *seeds++, c[k] = *seeds++, d[k] = *seeds++;
    for (int left = 0; left < width; left += WAYS) {
        memset(counts, 0, stars * sizeof *counts);
        for (int done = 0; done < stars; done += DRAW_BLOCK) {
            int block = LESSER(stars - done, DRAW_BLOCK);
            for (int i = 0; i < block; i++) {
                KEEP_LOOP
                for (int k = 0; k < WAYS; k++) {
                    /* This is xoshiro128+ (Blackman & Vigna 2021). Its low bits are weak. */
                    uint32_t top = (a[k] + d[k]) >> 9, carried = b[k] << 9;
                    c[k] ^= a[k];
                    d[k] ^= b[k];
                    b[k] ^= c[k];
                    a[k] ^= d[k];
                    c[k] ^= carried;
                    d[k] = d[k] << 11 | d[k] >> 21;
                    star[i][k] = (top * (uint32_t)stars >> 23) * WAYS;
                }
            }
            for (int i = 0; i < block; i++)
                for (int k = 0; k < WAYS; k++)
                    ((uint8_t *)counts + k)[star[i][k]]++;
        }
        for (int i = 0; i < stars; i++)
            if (left + WAYS <= width) /* A constant length makes this one vector move. */
                memcpy(drawn + i * width + left, counts[i], WAYS);
            else
                memcpy(drawn + i * width + left, counts[i], width - left);
    }
}

static void less_one(const uint8_t *restrict counts, float *restrict out, int n)
{
    for (int j = 0; j < n; j++)
        out[j] = counts[j] - 1;
}

const Loops JOIN(loops_, VARIANT) = {
    .name = QUOTE(VARIANT),
    .gram_columns = GRAM_COLUMNS,
    .multiply_float = multiply_float,
    .multiply_double = multiply_double,
    .weighted_gram = weighted_gram,
    .add_scaled = add_scaled,
    .scale_each = scale_each,
    .add_to_nodes = add_to_nodes,
    .add_gaussian = add_gaussian,
    .draw_with_replacement = draw_with_replacement,
    .less_one = less_one,
    .mean_and_variance = mean_and_variance,
    .count_above = count_above,
    .keep_above = keep_above,
    .keep_outside = keep_outside,
    .summarize = summarize,
    .find_within = find_within,
    .add_to_bins = add_to_bins,
    .find_marks = find_marks,
};
