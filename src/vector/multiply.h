/* A matrix product, included once for each REAL type.
 *
 * BLAS would start threads of its own on products of this size and fight the caller's workers.
 * The operands here are small, so one packed strip of b and a register tile match its speed.
 */
#define TYPED(name) JOIN(name, REAL)

#ifdef HAS_LANES
typedef REAL TYPED(vector_)
    __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));
#else
typedef REAL TYPED(vector_);
#endif
#define VECTOR TYPED(vector_)
#define LANES ((ptrdiff_t)(sizeof(VECTOR) / sizeof(REAL)))

#define STRIP (TILE_VECTORS * LANES)

/* Multiply by the packed rows `from` to `to` of b, and add the product to a tile of c or store it
 * there. The tile is `width` vectors wide, and inlining makes that width a constant. */
ALWAYS_INLINE void TYPED(tile_)(int width, int add, ptrdiff_t from, ptrdiff_t to,
                                const REAL *const *row, const REAL *packed, REAL *c, ptrdiff_t ldc)
{
    const VECTOR zero = {0};
    VECTOR sum[TILE_ROWS][TILE_VECTORS];
    for (int i = 0; i < TILE_ROWS; i++)
        for (int j = 0; j < width; j++)
            sum[i][j] = add ? *(VECTOR *)(c + i * ldc + j * LANES) : zero;
    for (ptrdiff_t p = from; p < to; p++)
        for (int i = 0; i < TILE_ROWS; i++)
            for (int j = 0; j < width; j++)
                sum[i][j] += row[i][p] * *(const VECTOR *)(packed + p * STRIP + j * LANES);
    for (int i = 0; i < TILE_ROWS; i++)
        for (int j = 0; j < width; j++)
            *(VECTOR *)(c + i * ldc + j * LANES) = sum[i][j];
}

/* Add the contribution of the packed rows `done` to `done + depth` of b to one strip of c. */
ALWAYS_INLINE void TYPED(strip_)(int width, ptrdiff_t m, ptrdiff_t columns, ptrdiff_t done,
                                 ptrdiff_t depth, const Span *spans, const REAL *a, ptrdiff_t lda,
                                 const REAL *packed, REAL *c, ptrdiff_t ldc)
{
    REAL edge[TILE_ROWS * STRIP] = {0};
    for (ptrdiff_t top = 0; top < m; top += TILE_ROWS, spans++) {
        int add = spans->first < done;
        ptrdiff_t from = add ? 0 : spans->first - done, to = LESSER(spans->end - done, depth);
        ptrdiff_t rows = LESSER(m - top, TILE_ROWS);
        if (from >= to)
            continue;
        const REAL *row[TILE_ROWS];
        for (int i = 0; i < TILE_ROWS; i++) /* A short tile repeats a row. */
            row[i] = a + (i < rows ? top + i : top) * lda + done;
        REAL *out = c + top * ldc;
        if (rows == TILE_ROWS && columns == width * LANES) {
            TYPED(tile_)(width, add, from, to, row, packed, out, ldc);
            continue;
        }
        for (int i = 0; add && i < rows; i++)
            memcpy(edge + i * STRIP, out + i * ldc, columns * sizeof(REAL));
        TYPED(tile_)(width, add, from, to, row, packed, edge, STRIP);
        for (int i = 0; i < rows; i++)
            memcpy(out + i * ldc, edge + i * STRIP, columns * sizeof(REAL));
    }
}

/* Return the range of columns outside which m rows of a are zero. The range is never empty. */
static Span TYPED(span_)(ptrdiff_t m, ptrdiff_t k, const REAL *a, ptrdiff_t lda)
{
    Span span = {k - 1, 0};
    for (ptrdiff_t i = 0; i < m; i++, a += lda) {
        ptrdiff_t first = 0, end = k;
        while (first < span.first && a[first] == 0)
            first++;
        while (end > span.end && a[end - 1] == 0)
            end--;
        span.first = first, span.end = end;
    }
    span.end = span.end > span.first ? span.end : span.first + 1;
    return span;
}

/* Compute one row of c. Memory limits the speed here, so b is read once and in order. */
static void TYPED(row_)(ptrdiff_t n, ptrdiff_t k, const REAL *a, const REAL *restrict b,
                        ptrdiff_t ldb, REAL *restrict c)
{
    Span span = TYPED(span_)(1, k, a, k);
    ptrdiff_t p = span.first;
    memset(c, 0, n * sizeof(REAL));
    for (; p + 4 <= span.end; p += 4) {
        const REAL *row = b + p * ldb;
        for (ptrdiff_t j = 0; j < n; j++)
            c[j] = c[j] + a[p] * row[j] + a[p + 1] * row[ldb + j] + a[p + 2] * row[2 * ldb + j]
                   + a[p + 3] * row[3 * ldb + j];
    }
    for (; p < span.end; p++)
        for (ptrdiff_t j = 0; j < n; j++)
            c[j] += a[p] * b[p * ldb + j];
}

static void TYPED(batch_)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const REAL *a, ptrdiff_t lda,
                          const REAL *b, ptrdiff_t ldb, REAL *c, ptrdiff_t ldc)
{
    _Alignas(64) REAL packed[PACKED_ROWS * STRIP];
    Span spans[BATCH_TILES];
    for (ptrdiff_t top = 0; top < m; top += TILE_ROWS)
        spans[top / TILE_ROWS] = TYPED(span_)(LESSER(m - top, TILE_ROWS), k, a + top * lda, lda);
    /* These columns of a stay in the cache while every strip of b passes. */
    for (ptrdiff_t done = 0; done < k; done += PACKED_ROWS) {
        ptrdiff_t depth = LESSER(k - done, PACKED_ROWS);
        for (ptrdiff_t left = 0; left < n; left += STRIP) {
            ptrdiff_t columns = LESSER(n - left, STRIP);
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
                TYPED(strip_)(TILE_VECTORS / 2, m, columns, done, depth, spans, a, lda, packed,
                              c + left, ldc);
            else
                TYPED(strip_)(TILE_VECTORS, m, columns, done, depth, spans, a, lda, packed,
                              c + left, ldc);
        }
    }
}

static void TYPED(multiply_)(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const REAL *a, ptrdiff_t lda,
                             const REAL *b, ptrdiff_t ldb, REAL *c, ptrdiff_t ldc)
{
    const ptrdiff_t batch = BATCH_TILES * TILE_ROWS;
    if (m == 1)
        TYPED(row_)(n, k, a, b, ldb, c);
    else
        for (ptrdiff_t top = 0; top < m; top += batch)
            TYPED(batch_)(LESSER(m - top, batch), n, k, a + top * lda, lda, b, ldb, c + top * ldc,
                          ldc);
}

#undef STRIP
#undef LANES
#undef VECTOR
#undef TYPED
#undef REAL
