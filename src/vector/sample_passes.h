/* The passes over every star of a large sample. Included by loops.c. */

/* A large sample comes from main memory, so the loops prefetch this many values ahead. */
#define AHEAD 512
#ifdef __GNUC__
#define FETCH_AHEAD(x) __builtin_prefetch((const void *)((uintptr_t)(x) + AHEAD * sizeof(double)))
#else
#define FETCH_AHEAD(x) ((void)0)
#endif

static void summarize(const double *x, int n, double *out)
{
    double low[WAYS], high[WAYS], first[WAYS] = {0}, second[WAYS] = {0}, origin = x[0];
    for (int k = 0; k < WAYS; k++)
        low[k] = high[k] = origin;
    for (int j = 0; j < n; j += WAYS) {
        double last[WAYS];
        const double *values = x + j;
        FETCH_AHEAD(values), FETCH_AHEAD(values + WAYS / 2);
        if (n - j < WAYS) { /* The origin changes none of the results, so it pads the last round. */
            for (int k = 0; k < WAYS; k++)
                last[k] = j + k < n ? x[j + k] : origin;
            values = last;
        }
        KEEP_LOOP
        for (int k = 0; k < WAYS; k++) {
            double value = values[k];
            low[k] = value < low[k] ? value : low[k];
            high[k] = value > high[k] ? value : high[k];
            first[k] += value - origin;
            second[k] += (value - origin) * (value - origin);
        }
    }
    for (int k = 1; k < WAYS; k++) {
        low[0] = low[k] < low[0] ? low[k] : low[0];
        high[0] = high[k] > high[0] ? high[k] : high[0];
        first[0] += first[k];
        second[0] += second[k];
    }
    out[0] = low[0], out[1] = high[0], out[2] = first[0], out[3] = second[0];
}

static int find_within(const double *x, int n, double low, double high, int *index, int *below)
{
    int count = 0, less = 0, j = 0;
#ifdef __AVX2__
    const __m256d floor = _mm256_set1_pd(low), ceiling = _mm256_set1_pd(high);
    for (; j + 64 <= n; j += 64) {
        uint64_t under = 0, up_to = 0;
        for (int k = 0; k < 64; k += 8)
            FETCH_AHEAD(x + j + k);
        for (int k = 0; k < 64; k += 4) {
            __m256d value = _mm256_loadu_pd(x + j + k);
            under |= (uint64_t)_mm256_movemask_pd(_mm256_cmp_pd(value, floor, _CMP_LT_OQ)) << k;
            up_to |= (uint64_t)_mm256_movemask_pd(_mm256_cmp_pd(value, ceiling, _CMP_LE_OQ)) << k;
        }
        less += __builtin_popcountll(under);
        for (uint64_t within = up_to & ~under; within; within &= within - 1)
            index[count++] = j + __builtin_ctzll(within);
    }
#elif defined(HAS_LANES)
    bits4 counted = {0}; /* A comparison of doubles fills two lanes, each with -1 for true. */
    for (; j + 64 <= n; j += 64) {
        bits4 first = {0}, second = {0}, bit = {1, 0, 2, 0};
        for (int k = 0; k < 64; k += 8)
            FETCH_AHEAD(x + j + k);
        for (int k = 0; k < 32; k += 2, bit <<= 2) {
            double2 a = *(const double2 *)(x + j + k), b = *(const double2 *)(x + j + k + 32);
            bits4 a_under = (bits4)(a < low), b_under = (bits4)(b < low);
            counted -= a_under + b_under;
            first |= (bits4)(a <= high) & ~a_under & bit;
            second |= (bits4)(b <= high) & ~b_under & bit;
        }
        uint64_t within = join_lanes(first) | (uint64_t)join_lanes(second) << 32;
        for (; within; within &= within - 1)
            index[count++] = j + __builtin_ctzll(within);
    }
    less = (int)(counted[0] + counted[2]);
#endif
    for (; j < n; j++) {
        less += x[j] < low;
        if ((x[j] >= low) & (x[j] <= high))
            index[count++] = j;
    }
    *below = less;
    return count;
}

#define BIN_BLOCK 64

/* sums += w (1, d, d^2, w) */
ALWAYS_INLINE void add_star(double *sums, double d, double w)
{
#ifdef __AVX2__
    __m256d one = _mm256_set1_pd(1), place = _mm256_set1_pd(d), weight = _mm256_set1_pd(w);
    __m256d first = _mm256_blend_pd(_mm256_blend_pd(one, weight, 8), place, 6);
    __m256d second = _mm256_blend_pd(weight, weight * place, 4);
    _mm256_storeu_pd(sums, _mm256_fmadd_pd(first, second, _mm256_loadu_pd(sums)));
#elif defined(HAS_LANES)
    *(double2 *)sums += (double2){w, w * d};
    *(double2 *)(sums + 2) += (double2){w * d * d, w * w};
#else
    sums[0] += w;
    sums[1] += w * d;
    sums[2] += w * d * d;
    sums[3] += w * w;
#endif
}

static void add_to_bins(const double *x, const double *weights, int n, double start, double scale,
                        int bins, double *sums)
{
    const double last = bins - 1;
    double rest[BIN_BLOCK];
    int bin[BIN_BLOCK];
    for (int done = 0; done < n; done += BIN_BLOCK) {
        int count = n - done < BIN_BLOCK ? n - done : BIN_BLOCK;
        for (int j = 0; j < BIN_BLOCK; j += 8)
            FETCH_AHEAD((uintptr_t)(x + done) + j * sizeof(double));
        for (int j = 0; j < count; j++) { /* Apart from the scatter, these loops vectorize. */
            double place = (x[done + j] - start) * scale;
            place = place > 0 ? place : 0;
            rest[j] = place < last ? place : last;
        }
        for (int j = 0; j < count; j++) {
            bin[j] = (int)rest[j];
            rest[j] -= bin[j];
            bin[j] *= 4;
        }
        if (weights) {
            for (int j = 0; j < count; j++)
                add_star(sums + bin[j], rest[j], weights[done + j]);
        } else {
            UNROLL
            for (int j = 0; j < count; j++)
                add_star(sums + bin[j], rest[j], 1);
        }
    }
}
