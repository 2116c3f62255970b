"""Ask the CPU which builds of the kernels it can run."""

cdef extern from *:
    """
    #ifdef CHROMAB_X86_BUILDS
    /* The builtin also checks that the operating system saves the wide registers. */
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define RUNS_AVX2 (HAS("avx2") && HAS("fma"))
    #define RUNS_AVX512 \
        (RUNS_AVX2 && HAS("avx512f") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vl"))
    """
    bint RUNS_AVX2, RUNS_AVX512


def instruction_sets():
    """Return the builds that exist and that this CPU can run, slowest first."""
    runs = {"baseline": True, "avx2": RUNS_AVX2, "avx512": RUNS_AVX512}
    return tuple([name for name in runs if runs[name]])
