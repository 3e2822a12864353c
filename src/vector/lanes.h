/* 128-bit vectors, which GCC and Clang compile to NEON or SSE2. Included by loops.c.
 *
 * NEON cannot turn a comparison into a bit mask in one step. So each comparison keeps one bit in
 * each lane, and the lanes are joined once for many values.
 */
#if defined(__GNUC__) && !defined(VSINI_SCALAR) /* A test defines it to get MSVC's scalar code. */
#define HAS_LANES
typedef float float4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef double double2 __attribute__((vector_size(16), aligned(8), may_alias));
typedef uint8_t bytes16 __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint32_t bits4 __attribute__((vector_size(16)));
typedef uint64_t words2 __attribute__((vector_size(16)));

ALWAYS_INLINE uint32_t join_lanes(bits4 bits)
{
    return bits[0] | bits[1] | bits[2] | bits[3];
}
#endif
