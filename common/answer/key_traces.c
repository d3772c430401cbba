#include "answer/key_traces.h"

#include "base/memory.h"

/* glibc's memcpy uses the sixteen registers that AVX-512 adds, and GCC's zero_call_used_regs
 * misses them. Our own code is built without AVX-512, so it keeps nothing there. */
static void clear_avx512_registers(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512vl")) {
        __asm__ volatile(".irp n, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31\n"
                         "vpxord %xmm\\n, %xmm\\n, %xmm\\n\n"
                         ".endr");
    }
#endif
}

#if __has_attribute(zero_call_used_regs)
__attribute__((zero_call_used_regs("all")))
#endif
__attribute__((noinline)) void
key_traces_wipe(void)
{
    uint8_t below[48 << 10];

    clear_avx512_registers();
    odoh_wipe(below, sizeof below);
}
