/* A vector of floats as wide as the instruction set of this build allows.
 *
 * GCC and Clang give + - * / on the type; this header adds the rest. Other compilers, and builds
 * with CHROMAB_ONE_LANE, get a plain float.
 */
#ifndef CHROMAB_VECTOR_H
#define CHROMAB_VECTOR_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) || defined(__clang__) /* clang-cl defines only the second */
#define GNU_EXTENSIONS
#define VINLINE static inline __attribute__((always_inline))
#else
#define VINLINE static inline
#endif

/* GCC reads all of immintrin.h whatever the target, which took a sixth of the whole build. */
#if defined(__AVX2__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12 && __GNUC__ <= 16
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#if defined(__AVX512DQ__)
#include <avx512fintrin.h>
#include <avx512vlintrin.h>
#include <avx512bwintrin.h>
#include <avx512dqintrin.h>
#endif
#elif defined(__AVX2__)
#include <immintrin.h>
#endif

#if defined(CHROMAB_ONE_LANE) || !defined(GNU_EXTENSIONS) || !(defined(__SSE2__) || defined(__aarch64__))

#define LANES 1
typedef float vfloat;
typedef int vmask;
VINLINE vfloat splat(float x) { return x; }
VINLINE vfloat vmin(vfloat a, vfloat b) { return a < b ? a : b; }
VINLINE vfloat vmax(vfloat a, vfloat b) { return a > b ? a : b; }
VINLINE vfloat vabs(vfloat a) { return fabsf(a); }
VINLINE vfloat vsqrt(vfloat a) { return sqrtf(a); }
VINLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return a * b + c; }
VINLINE vmask less(vfloat a, vfloat b) { return a < b; }
VINLINE vmask at_most(vfloat a, vfloat b) { return a <= b; }
VINLINE int any_lane(vmask m) { return m; }
VINLINE uint64_t bits_of(vmask m) { return m; }
VINLINE vfloat where(vmask m, vfloat a, vfloat b) { return m ? a : b; }
VINLINE vfloat keep(vmask m, vfloat a) { return m ? a : 0; }

#elif defined(__AVX512DQ__)

#define LANES 16
typedef __m512 vfloat;
typedef __mmask16 vmask;
VINLINE vfloat splat(float x) { return _mm512_set1_ps(x); }
VINLINE vfloat vmin(vfloat a, vfloat b) { return _mm512_min_ps(a, b); }
VINLINE vfloat vmax(vfloat a, vfloat b) { return _mm512_max_ps(a, b); }
VINLINE vfloat vabs(vfloat a) { return _mm512_abs_ps(a); }
VINLINE vfloat vsqrt(vfloat a) { return _mm512_sqrt_ps(a); }
VINLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return _mm512_fmadd_ps(a, b, c); }
VINLINE vmask less(vfloat a, vfloat b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
VINLINE vmask at_most(vfloat a, vfloat b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
VINLINE int any_lane(vmask m) { return m != 0; }
VINLINE uint64_t bits_of(vmask m) { return m; }
VINLINE vfloat where(vmask m, vfloat a, vfloat b) { return _mm512_mask_blend_ps(m, b, a); }
VINLINE vfloat keep(vmask m, vfloat a) { return _mm512_maskz_mov_ps(m, a); }

#elif defined(__AVX2__)

#define LANES 8
typedef __m256 vfloat;
typedef __m256 vmask;
VINLINE vfloat splat(float x) { return _mm256_set1_ps(x); }
VINLINE vfloat vmin(vfloat a, vfloat b) { return _mm256_min_ps(a, b); }
VINLINE vfloat vmax(vfloat a, vfloat b) { return _mm256_max_ps(a, b); }
VINLINE vfloat vabs(vfloat a) { return _mm256_andnot_ps(splat(-0.0f), a); }
VINLINE vfloat vsqrt(vfloat a) { return _mm256_sqrt_ps(a); }
VINLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return _mm256_fmadd_ps(a, b, c); }
VINLINE vmask less(vfloat a, vfloat b) { return _mm256_cmp_ps(a, b, _CMP_LT_OQ); }
VINLINE vmask at_most(vfloat a, vfloat b) { return _mm256_cmp_ps(a, b, _CMP_LE_OQ); }
VINLINE int any_lane(vmask m) { return _mm256_movemask_ps(m) != 0; }
VINLINE uint64_t bits_of(vmask m) { return (unsigned)_mm256_movemask_ps(m); }
VINLINE vfloat where(vmask m, vfloat a, vfloat b) {
#if __GNUC__ == 12 /* From the intrinsic, it makes a second comparison of the mask. */
    __asm__("vblendvps %3, %2, %1, %0" : "=x"(b) : "x"(b), "xm"(a), "x"(m));
    return b;
#else
    return _mm256_blendv_ps(b, a, m);
#endif
}
VINLINE vfloat keep(vmask m, vfloat a) { return _mm256_and_ps(m, a); }

#elif defined(__SSE2__)

#include <emmintrin.h>
#define LANES 4
typedef __m128 vfloat;
typedef __m128 vmask;
VINLINE vfloat splat(float x) { return _mm_set1_ps(x); }
VINLINE vfloat vmin(vfloat a, vfloat b) { return _mm_min_ps(a, b); }
VINLINE vfloat vmax(vfloat a, vfloat b) { return _mm_max_ps(a, b); }
VINLINE vfloat vabs(vfloat a) { return _mm_andnot_ps(splat(-0.0f), a); }
VINLINE vfloat vsqrt(vfloat a) { return _mm_sqrt_ps(a); }
VINLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return a * b + c; }
VINLINE vmask less(vfloat a, vfloat b) { return _mm_cmplt_ps(a, b); }
VINLINE vmask at_most(vfloat a, vfloat b) { return _mm_cmple_ps(a, b); }
VINLINE int any_lane(vmask m) { return _mm_movemask_ps(m) != 0; }
VINLINE uint64_t bits_of(vmask m) { return (unsigned)_mm_movemask_ps(m); }
VINLINE vfloat where(vmask m, vfloat a, vfloat b) {
    return _mm_or_ps(_mm_and_ps(m, a), _mm_andnot_ps(m, b));
}
VINLINE vfloat keep(vmask m, vfloat a) { return _mm_and_ps(m, a); }

#else

#include <arm_neon.h>
#define LANES 4
typedef float32x4_t vfloat;
typedef uint32x4_t vmask;
VINLINE vfloat splat(float x) { return vdupq_n_f32(x); }
VINLINE vfloat vmin(vfloat a, vfloat b) { return vminq_f32(a, b); }
VINLINE vfloat vmax(vfloat a, vfloat b) { return vmaxq_f32(a, b); }
VINLINE vfloat vabs(vfloat a) { return vabsq_f32(a); }
VINLINE vfloat vsqrt(vfloat a) { return vsqrtq_f32(a); }
VINLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return vfmaq_f32(c, a, b); }
VINLINE vmask less(vfloat a, vfloat b) { return vcltq_f32(a, b); }
VINLINE vmask at_most(vfloat a, vfloat b) { return vcleq_f32(a, b); }
VINLINE int any_lane(vmask m) { return vmaxvq_u32(m) != 0; }
VINLINE uint64_t bits_of(vmask m) { return vaddvq_u32(m & (uint32x4_t){1, 2, 4, 8}); }
VINLINE vfloat where(vmask m, vfloat a, vfloat b) { return vbslq_f32(m, a, b); }
VINLINE vfloat keep(vmask m, vfloat a) { return vbslq_f32(m, a, splat(0)); }

#endif

#if LANES == 16
VINLINE vfloat reciprocal(vfloat a) { return _mm512_rcp14_ps(a); }
#elif LANES == 8
VINLINE vfloat reciprocal(vfloat a) { return _mm256_rcp_ps(a); }
#else
VINLINE vfloat reciprocal(vfloat a) { return splat(1) / a; }
#endif

/* Either value may come back where `test` is -0. */
VINLINE vfloat where_negative(vfloat test, vfloat a, vfloat b) {
#if LANES == 8
    return _mm256_blendv_ps(b, a, test);
#else
    return where(less(test, splat(0)), a, b);
#endif
}

VINLINE vfloat positive_unless(vmask m, vfloat a) {
#if LANES == 16
    return _mm512_mask_max_ps(a, _knot_mask16(m), a, splat(0));
#elif LANES > 1 && defined(__SSE2__)
    return vmax(m, a); /* a set lane is a NaN, for which x86 returns the second operand */
#else
    return where(m, a, vmax(a, splat(0)));
#endif
}

VINLINE vfloat load(const float *from) {
    vfloat v;
    memcpy(&v, from, sizeof v);
    return v;
}
VINLINE void store(float *to, vfloat v) { memcpy(to, &v, sizeof v); }

VINLINE vfloat load_bytes(const unsigned char *from) {
#if LANES == 16
    return _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)from)));
#elif LANES == 8
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)from)));
#elif LANES == 4
    return (vfloat){from[0], from[1], from[2], from[3]};
#else
    return from[0];
#endif
}

VINLINE vfloat lane_numbers(void) {
    static const float numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(numbers);
}

#if defined(GNU_EXTENSIONS)
VINLINE int lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }
VINLINE int highest_bit(uint64_t bits) { return 63 - __builtin_clzll(bits); }
#else
VINLINE int highest_bit(uint64_t bits) { return bits > 1 ? 1 + highest_bit(bits >> 1) : 0; }
VINLINE int lowest_bit(uint64_t bits) { return highest_bit(bits & (0 - bits)); }
#endif

/* Keeps the compiler from loading a value again for each of its uses. */
VINLINE vfloat in_register(vfloat a) {
#if defined(GNU_EXTENSIONS) && defined(__SSE2__)
    __asm__("" : "+v"(a));
#endif
    return a;
}

VINLINE void prefetch(const float *source) {
#if defined(GNU_EXTENSIONS)
    __builtin_prefetch(source);
#endif
}

#endif
