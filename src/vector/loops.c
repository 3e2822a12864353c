/* Compiled once for each instruction set, with VARIANT as its name. loops.h has the contracts. */
#include "loops.h"

#include <string.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#define TILE_VECTORS 4
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#define TILE_VECTORS 2
#else
#define VECTOR_BYTES 16
#define TILE_VECTORS 2
#endif
#define TILE_ROWS 6
#define WAYS 16 /* Independent partial results, which the compiler maps to vector lanes. */
#define PACKED_ROWS 80 /* A packed strip fills most of a 32 KiB cache. */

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
#else
#define KEEP_LOOP
#endif

#define JOIN_TOKENS(a, b) a##b
#define JOIN(a, b) JOIN_TOKENS(a, b)
#define QUOTE_TOKEN(a) #a
#define QUOTE(a) QUOTE_TOKEN(a)

#include "sample_passes.h"

#define REAL float
#include "multiply.h"
#define REAL double
#include "multiply.h"

static void add_scaled(float *restrict out, const float *restrict x, int n, float scale)
{
    for (int j = 0; j < n; j++)
        out[j] += scale * x[j];
}

/* exp(x) = 2^k exp(r) with |r| <= ln(2) / 2, good to 1e-14. Unlike libm's, it vectorizes. */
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
    /* The ratio of values one leap apart itself shrinks by a constant factor at each leap. */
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

static void draw_with_replacement(const uint32_t *seeds, int stars, int width, uint8_t *drawn)
{
    uint32_t a[WAYS], b[WAYS], c[WAYS], d[WAYS], place[MAX_DRAWN_STARS][WAYS];
    for (int k = 0; k < WAYS; k++)
        a[k] = *seeds++, b[k] = *seeds++, c[k] = *seeds++, d[k] = *seeds++;
    for (int left = 0; left < width; left += WAYS) {
        for (int i = 0; i < stars; i++) {
            KEEP_LOOP
            for (int k = 0; k < WAYS; k++) {
                /* xoshiro128+ (Blackman & Vigna 2021), of which only the sound top bits are used. */
                uint32_t top = (a[k] + d[k]) >> 9, carried = b[k] << 9;
                c[k] ^= a[k];
                d[k] ^= b[k];
                b[k] ^= c[k];
                a[k] ^= d[k];
                c[k] ^= carried;
                d[k] = d[k] << 11 | d[k] >> 21;
                place[i][k] = (top * (uint32_t)stars >> 23) * (uint32_t)width;
            }
        }
        for (int k = 0; k < WAYS && left + k < width; k++)
            for (int i = 0; i < stars; i++)
                drawn[left + k + place[i][k]]++;
    }
}

#if defined(__AVX512F__)

ALWAYS_INLINE __mmask16 first_lanes(int count)
{
    return count >= 16 ? 0xffff : (__mmask16)((1u << count) - 1);
}

static int count_above(const float *x, int n, float threshold)
{
    int count = 0;
    for (int j = 0; j < n; j += 16) {
        __mmask16 live = first_lanes(n - j);
        __m512 value = _mm512_maskz_loadu_ps(live, x + j);
        count += __builtin_popcount(
            _mm512_mask_cmp_ps_mask(live, value, _mm512_set1_ps(threshold), _CMP_GT_OQ));
    }
    return count;
}

ALWAYS_INLINE int keep_lanes(__m512 value, __mmask16 live, float threshold, float *out)
{
    __mmask16 above = _mm512_mask_cmp_ps_mask(live, value, _mm512_set1_ps(threshold), _CMP_GT_OQ);
    _mm512_storeu_ps(out, _mm512_maskz_compress_ps(above, value));
    return __builtin_popcount(above);
}

static int keep_above(const float *x, int n, float sign, float threshold, float *out)
{
    int count = 0, j = 0;
    for (; j + 16 <= n; j += 16)
        count += keep_lanes(sign * _mm512_loadu_ps(x + j), 0xffff, threshold, out + count);
    if (j < n) {
        __mmask16 live = first_lanes(n - j);
        count += keep_lanes(sign * _mm512_maskz_loadu_ps(live, x + j), live, threshold, out + count);
    }
    return count;
}

#else

static int count_above(const float *x, int n, float threshold)
{
    int count = 0;
    for (int j = 0; j < n; j++)
        count += x[j] > threshold;
    return count;
}

#ifdef __AVX2__
/* For each 8-bit mask, the places of its set bits, one in each nibble. */
#define WITH(bit, mask, rest) ((mask) >> (bit) & 1 ? (rest) << 4 | (bit) : (rest))
#define NIBBLE(m) WITH(0, m, WITH(1, m, WITH(2, m, WITH(3, m, 0u))))
#define SET_BITS(m) (((m) & 1) + ((m) >> 1 & 1) + ((m) >> 2 & 1) + ((m) >> 3 & 1))
#define PLACES(high, low) (NIBBLE(low) | (NIBBLE(high) + 0x4444u) << 4 * SET_BITS(low))
#define FOUR(h, l) PLACES(h, l), PLACES(h, l + 1), PLACES(h, l + 2), PLACES(h, l + 3)
#define ROW(h) FOUR(h, 0), FOUR(h, 4), FOUR(h, 8), FOUR(h, 12)
static const uint32_t places[256] = {
    ROW(0), ROW(1), ROW(2),  ROW(3),  ROW(4),  ROW(5),  ROW(6),  ROW(7),
    ROW(8), ROW(9), ROW(10), ROW(11), ROW(12), ROW(13), ROW(14), ROW(15),
};
#endif

static int keep_above(const float *x, int n, float sign, float threshold, float *out)
{
    int count = 0, j = 0;
#ifdef __AVX2__
    const __m256i nibbles = _mm256_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28);
    for (; j + 8 <= n; j += 8) {
        __m256 value = sign * _mm256_loadu_ps(x + j);
        int above = _mm256_movemask_ps(_mm256_cmp_ps(value, _mm256_set1_ps(threshold), _CMP_GT_OQ));
        __m256i order = _mm256_srlv_epi32(_mm256_set1_epi32((int)places[above]), nibbles);
        _mm256_storeu_ps(out + count, _mm256_permutevar8x32_ps(value, order));
        count += __builtin_popcount(above);
    }
#endif
    for (; j < n; j++) {
        float value = sign * x[j];
        out[count] = value;
        count += value > threshold;
    }
    return count;
}

#endif

const Loops JOIN(loops_, VARIANT) = {
    .name = QUOTE(VARIANT),
    .multiply_float = multiply_float,
    .multiply_double = multiply_double,
    .add_scaled = add_scaled,
    .add_gaussian = add_gaussian,
    .draw_with_replacement = draw_with_replacement,
    .count_above = count_above,
    .keep_above = keep_above,
    .summarize = summarize,
    .find_within = find_within,
    .add_to_bins = add_to_bins,
};
