"""Ask the CPU which builds of the kernels it can run."""

cdef extern from *:
    """
    #ifdef CHROMAB_X86_BUILDS
    /* __builtin_cpu_supports would need a runtime library that clang-cl does not link. */
    #include <cpuid.h>
    #define HAS(word, bits) (((word) & (bits)) == (bits))
    static int widest_build(void) {
        unsigned a, b, c, d, saved;
        if (!__get_cpuid(1, &a, &b, &c, &d) || !HAS(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return 0;
        __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0)); /* the registers that the system saves */
        if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !HAS(saved, 0x6) || !HAS(b, bit_AVX2))
            return 0;
        return 1 + (HAS(saved, 0xe6)
                    && HAS(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL));
    }
    #else
    #define widest_build() 0
    #endif
    """
    int widest_build()

from chromab._kernels.vector cimport LANES


def instruction_sets():
    """Return the builds that exist and that this CPU can run, slowest first."""
    return ("baseline", "avx2", "avx512")[:widest_build() + 1]


def has_vectors():
    """Tell whether the compiler gave the kernels vectors."""
    return LANES > 1
