/* A matrix product, included once for each REAL type.
 *
 * BLAS would start threads of its own on products of this size and fight the caller's workers.
 * The operands here are small, so one packed strip of b and a register tile match its speed.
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

#define STRIP (TILE_VECTORS * LANES)

/* Set, or add to, `columns` columns of c, which span `width` vectors, from k packed rows of b.
 * Inlining makes the width a constant. */
ALWAYS_INLINE void TYPED(strip_)(int width, int add, ptrdiff_t m, ptrdiff_t columns, ptrdiff_t k,
                                 const REAL *a, ptrdiff_t lda, const REAL *packed, REAL *c,
                                 ptrdiff_t ldc)
{
    const VECTOR zero = {0};
    for (ptrdiff_t top = 0; top < m; top += TILE_ROWS) {
        VECTOR sum[TILE_ROWS][TILE_VECTORS];
        const REAL *row[TILE_ROWS];
        for (int i = 0; i < TILE_ROWS; i++) {
            row[i] = a + (top + i < m ? top + i : top) * lda; /* A short tile repeats a row. */
            for (int j = 0; j < width; j++)
                sum[i][j] = zero;
        }
        for (ptrdiff_t p = 0; p < k; p++)
            for (int i = 0; i < TILE_ROWS; i++)
                for (int j = 0; j < width; j++)
                    sum[i][j] += row[i][p] * *(const VECTOR *)(packed + p * STRIP + j * LANES);

        if (top + TILE_ROWS <= m && columns == width * LANES) {
            for (int i = 0; i < TILE_ROWS; i++)
                for (int j = 0; j < width; j++) {
                    VECTOR *out = (VECTOR *)(c + (top + i) * ldc + j * LANES);
                    if (add)
                        sum[i][j] += *out;
                    *out = sum[i][j];
                }
            continue;
        }
        REAL tile[TILE_ROWS][STRIP];
        for (int i = 0; i < TILE_ROWS; i++)
            for (int j = 0; j < width; j++)
                *(VECTOR *)(tile[i] + j * LANES) = sum[i][j];
        for (int i = 0; i < TILE_ROWS && top + i < m; i++) {
            REAL *out = c + (top + i) * ldc;
            for (ptrdiff_t j = 0; j < columns; j++)
                out[j] = add ? out[j] + tile[i][j] : tile[i][j];
        }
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
    _Alignas(64) REAL packed[PACKED_ROWS * STRIP];
    if (m == 1) {
        TYPED(row_)(n, k, a, b, ldb, c);
        return;
    }
    for (ptrdiff_t left = 0; left < n; left += STRIP) {
        ptrdiff_t columns = n - left < STRIP ? n - left : STRIP;
        for (ptrdiff_t done = 0; done < k; done += PACKED_ROWS) {
            ptrdiff_t depth = k - done < PACKED_ROWS ? k - done : PACKED_ROWS;
            if (columns < STRIP)
                memset(packed, 0, depth * STRIP * sizeof(REAL));
            for (ptrdiff_t p = 0; p < depth; p++) {
                const REAL *from = b + (done + p) * ldb + left;
                if (columns == STRIP) /* A constant length makes this a few vector moves. */
                    memcpy(packed + p * STRIP, from, STRIP * sizeof(REAL));
                else
                    memcpy(packed + p * STRIP, from, columns * sizeof(REAL));
            }
            if (columns <= STRIP / 2)
                TYPED(strip_)(TILE_VECTORS / 2, done > 0, m, columns, depth, a + done, lda, packed,
                              c + left, ldc);
            else
                TYPED(strip_)(TILE_VECTORS, done > 0, m, columns, depth, a + done, lda, packed,
                              c + left, ldc);
        }
    }
}

#undef STRIP
#undef LANES
#undef VECTOR
#undef TYPED
#undef REAL
