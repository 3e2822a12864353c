# Random streams. Each panel of replicates has its own, so any thread may draw any panel.

from libc.stdint cimport uint64_t


cdef enum:
    TABLE_BITS = 10
    DRAWS_PER_WORD = 64 // TABLE_BITS


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t stream_of(uint64_t key, uint64_t panel) noexcept nogil:
    return scramble(scramble(key) + scramble(panel + 1))


cdef inline uint64_t next_word(uint64_t *state) noexcept nogil:
    """Return the next 64 random bits of SplitMix64 (Steele, Lea & Flood 2014)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline void draw_from_table(
    uint64_t *stream, const float *table, float *out, Py_ssize_t count
) noexcept nogil:
    """Draw from a table of 2^TABLE_BITS quantiles. `out` needs DRAWS_PER_WORD spare places."""
    cdef uint64_t state = stream[0], word
    cdef Py_ssize_t j = 0, k
    while j < count:
        word = next_word(&state)
        for k in range(DRAWS_PER_WORD):
            out[j + k] = table[(word >> (k * TABLE_BITS)) & ((1 << TABLE_BITS) - 1)]
        j += DRAWS_PER_WORD
    stream[0] = state
