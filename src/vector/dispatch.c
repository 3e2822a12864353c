#include "loops.h"

extern const Loops loops_portable, loops_avx2, loops_avx512;

const Loops *supported_loops(int rank)
{
    const Loops *found[3];
    int count = 0;
#ifdef VSINI_X86_VARIANTS
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (__builtin_cpu_supports("avx512f"))
            found[count++] = &loops_avx512;
        found[count++] = &loops_avx2;
    }
#endif
    found[count++] = &loops_portable;
    return rank < count ? found[rank] : NULL;
}
