/* A matrix product, included once for each REAL type.
 *
 * BLAS would start threads of its own on products of this size and fight the caller's workers.
 * The operands here fit in cache, so a register tile without packing comes close to its speed.
 */
#define TYPED(name) JOIN(name, REAL)

#ifdef __GNUC__
typedef REAL TYPED(vector_)
    __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));
#else
typedef REAL TYPED(vector_);
#endif
#define VECTOR TYPED(vector_)
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))

/* One strip of c, `width` vectors wide. Inlining makes the width a constant. */
ALWAYS_INLINE void TYPED(strip_)(int width, ptrdiff_t m, ptrdiff_t k, const REAL *a, ptrdiff_t lda,
                                 const REAL *b, ptrdiff_t ldb, REAL *c, ptrdiff_t ldc)
{
    const VECTOR zero = {0};
    for (ptrdiff_t top = 0; top < m; top += TILE_ROWS) {
        VECTOR sum[TILE_ROWS][TILE_VECTORS];
        ptrdiff_t row[TILE_ROWS];
        for (int i = 0; i < TILE_ROWS; i++) {
            row[i] = top + i < m ? top + i : m - 1; /* A short tile repeats its last row. */
            for (int j = 0; j < width; j++)
                sum[i][j] = zero;
        }
        for (ptrdiff_t p = 0; p < k; p++)
            for (int i = 0; i < TILE_ROWS; i++)
                for (int j = 0; j < width; j++)
                    sum[i][j] += a[row[i] * lda + p] * *(const VECTOR *)(b + p * ldb + j * LANES);
        for (int i = 0; i < TILE_ROWS; i++)
            for (int j = 0; j < width; j++)
                *(VECTOR *)(c + row[i] * ldc + j * LANES) = sum[i][j];
    }
}

/* One row of c. This is bound by memory, so b is read once and in order. */
static void TYPED(row_)(ptrdiff_t n, ptrdiff_t k, const REAL *a, const REAL *restrict b,
                        ptrdiff_t ldb, REAL *restrict c)
{
    ptrdiff_t p = 0;
    memset(c, 0, n * sizeof(REAL));
    for (; p + 4 <= k; p += 4, b += 4 * ldb)
        for (ptrdiff_t j = 0; j < n; j++)
            c[j] += a[p] * b[j] + a[p + 1] * b[ldb + j] + a[p + 2] * b[2 * ldb + j]
                    + a[p + 3] * b[3 * ldb + j];
    for (; p < k; p++, b += ldb)
        for (ptrdiff_t j = 0; j < n; j++)
            c[j] += a[p] * b[j];
}

static void TYPED(multiply_)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const REAL *a, ptrdiff_t lda,
                             const REAL *b, ptrdiff_t ldb, REAL *c, ptrdiff_t ldc)
{
    ptrdiff_t left = 0;
    if (m == 1 || n < LANES) {
        for (ptrdiff_t i = 0; i < m; i++)
            TYPED(row_)(n, k, a + i * lda, b, ldb, c + i * ldc);
        return;
    }
    for (; left + TILE_VECTORS * LANES <= n; left += TILE_VECTORS * LANES)
        TYPED(strip_)(TILE_VECTORS, m, k, a, lda, b + left, ldb, c + left, ldc);
    for (; left < n; left += LANES) {
        if (left + LANES > n)
            left = n - LANES; /* The last strip overlaps the one before. */
        TYPED(strip_)(1, m, k, a, lda, b + left, ldb, c + left, ldc);
    }
}

#undef LANES
#undef VECTOR
#undef TYPED
#undef REAL
