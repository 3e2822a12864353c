/* The pass over every byte of delimited text. Included by loops.c. */

#ifdef __AVX2__
ALWAYS_INLINE uint64_t marks_among_32(const uint8_t *text, uint8_t separator)
{
    __m256i bytes = _mm256_loadu_si256((const __m256i *)text);
    __m256i low = _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, _mm256_set1_epi8('"')), bytes);
    __m256i between = _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8((char)separator));
    return (uint32_t)_mm256_movemask_epi8(_mm256_or_si256(low, between));
}
#elif defined(HAS_LANES) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
ALWAYS_INLINE uint64_t marks_among_32(const uint8_t *text, uint8_t separator)
{
    const bytes16 bit = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const uint64_t ones = 0x0101010101010101; /* The product's top byte is the sum of all bytes. */
    uint64_t marks = 0;
    for (int k = 0; k < 32; k += 16) {
        bytes16 bytes = *(const bytes16 *)(text + k);
        words2 bits = (words2)((bytes16)((bytes <= '"') | (bytes == separator)) & bit);
        marks |= (bits[0] * ones >> 56 | bits[1] * ones >> 56 << 8) << k;
    }
    return marks;
}
#else
#define BYTE_BY_BYTE
#endif

static int find_marks(const uint8_t *text, int n, uint8_t separator, int *places)
{
    int count = 0, j = 0;
#ifndef BYTE_BY_BYTE
    for (; j + 64 <= n; j += 64) {
        uint64_t marks = marks_among_32(text + j, separator)
                         | marks_among_32(text + j + 32, separator) << 32;
        /* Eight places are written at a time, which avoids unpredictable branches. */
        int end = count + __builtin_popcountll(marks);
        for (; count < end; count += 8)
            for (int k = 0; k < 8; k++, marks &= marks - 1)
                places[count + k] = j + __builtin_ctzll(marks | 1ULL << 63);
        count = end;
    }
#endif
    for (; j < n; j++) {
        places[count] = j;
        count += (text[j] <= '"') | (text[j] == separator);
    }
    return count;
}
