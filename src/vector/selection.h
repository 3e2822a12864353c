/* The loops that pick out extreme replicates. Included by loops.c. */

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

static int keep_outside(const float *x, int n, float low, float high, float *out)
{
    int count = 0;
    for (int j = 0; j < n; j += 16) {
        __mmask16 live = first_lanes(n - j);
        __m512 value = _mm512_maskz_loadu_ps(live, x + j);
        __mmask16 outside = _mm512_mask_cmp_ps_mask(live, value, _mm512_set1_ps(low), _CMP_LT_OQ)
                            | _mm512_mask_cmp_ps_mask(live, value, _mm512_set1_ps(high), _CMP_GT_OQ);
        _mm512_storeu_ps(out + count, _mm512_maskz_compress_ps(outside, value));
        count += __builtin_popcount(outside);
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
/* For each 8-bit mask, `places` lists the positions of its set bits, with four bits for each. */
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

ALWAYS_INLINE int keep_lanes(__m256 value, __m256 wanted, float *out)
{
    const __m256i nibbles = _mm256_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28);
    unsigned mask = (unsigned)_mm256_movemask_ps(wanted);
    __m256i order = _mm256_srlv_epi32(_mm256_set1_epi32((int)places[mask]), nibbles);
    _mm256_storeu_ps(out, _mm256_permutevar8x32_ps(value, order));
    return __builtin_popcount(mask);
}
#endif

static int keep_above(const float *x, int n, float sign, float threshold, float *out)
{
    int count = 0, j = 0;
#ifdef __AVX2__
    for (; j + 8 <= n; j += 8) {
        __m256 value = sign * _mm256_loadu_ps(x + j);
        __m256 above = _mm256_cmp_ps(value, _mm256_set1_ps(threshold), _CMP_GT_OQ);
        count += keep_lanes(value, above, out + count);
    }
    /* The lists are short, so a masked load of the remainder saves many mispredicted branches. */
    __m256i live = _mm256_cmpgt_epi32(_mm256_set1_epi32(n - j),
                                      _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m256 rest = sign * _mm256_maskload_ps(x + j, live);
    __m256 above = _mm256_cmp_ps(rest, _mm256_set1_ps(threshold), _CMP_GT_OQ);
    count += keep_lanes(rest, _mm256_and_ps(above, _mm256_castsi256_ps(live)), out + count);
#else
    for (; j < n; j++) {
        float value = sign * x[j];
        out[count] = value;
        count += value > threshold;
    }
#endif
    return count;
}

static int keep_outside(const float *x, int n, float low, float high, float *out)
{
    int count = 0, j = 0;
#if defined(__AVX2__)
    for (; j + 8 <= n; j += 8) {
        __m256 value = _mm256_loadu_ps(x + j);
        __m256 under = _mm256_cmp_ps(value, _mm256_set1_ps(low), _CMP_LT_OQ);
        __m256 over = _mm256_cmp_ps(value, _mm256_set1_ps(high), _CMP_GT_OQ);
        count += keep_lanes(value, _mm256_or_ps(under, over), out + count);
    }
#elif defined(HAS_LANES)
    for (; j + 64 <= n; j += 64) {
        bits4 first = {0}, second = {0}, bit = {1, 2, 4, 8};
        for (int k = 0; k < 32; k += 4, bit <<= 4) {
            float4 a = *(const float4 *)(x + j + k), b = *(const float4 *)(x + j + k + 32);
            first |= ((bits4)(a < low) | (bits4)(a > high)) & bit;
            second |= ((bits4)(b < low) | (bits4)(b > high)) & bit;
        }
        uint64_t outside = join_lanes(first) | (uint64_t)join_lanes(second) << 32;
        for (; outside; outside &= outside - 1)
            out[count++] = x[j + __builtin_ctzll(outside)];
    }
#endif
    for (; j < n; j++) {
        out[count] = x[j];
        count += (x[j] < low) | (x[j] > high);
    }
    return count;
}

#endif
