/* Two 16-bit integers in the place of each float of a vector.
 *
 * GCC and Clang give + - * & ^ >> on the type. A build with one lane has no pairs.
 */
#ifndef CHROMAB_PAIRS_H
#define CHROMAB_PAIRS_H

#include "vector.h"

#if LANES > 1

typedef int16_t vpair __attribute__((vector_size(4 * LANES)));
typedef int32_t vint __attribute__((vector_size(4 * LANES)));

#if LANES == 16
#define OF_PAIRS(name, a, b) (vpair) _mm512_##name##_epi16((__m512i)a, (__m512i)b)
#elif LANES == 8
#define OF_PAIRS(name, a, b) (vpair) _mm256_##name##_epi16((__m256i)a, (__m256i)b)
#elif defined(__SSE2__)
#define OF_PAIRS(name, a, b) (vpair) _mm_##name##_epi16((__m128i)a, (__m128i)b)
#else
#define OF_PAIRS(name, a, b) (vpair) v##name##q_s16((int16x8_t)a, (int16x8_t)b)
#endif

VINLINE vpair pair(int low, int high) { return (vpair)((vint){0} + high * 65536 + (low & 65535)); }
VINLINE vpair pmin(vpair a, vpair b) { return OF_PAIRS(min, a, b); }
VINLINE vpair pmax(vpair a, vpair b) { return OF_PAIRS(max, a, b); }
VINLINE vpair exceeds(vpair a, vpair b) { return a > b; }
VINLINE vpair load_pair(const float *from) { return (vpair)load(from); }
VINLINE void store_pair(float *to, vpair a) { store(to, (vfloat)a); }
VINLINE vpair to_pair(vfloat low, vfloat high) {
    return (vpair)__builtin_convertvector(vfma(low, splat(1.0f / 65536), high), vint);
}
VINLINE vfloat from_pair(vpair a, int high) {
    typedef uint32_t vbits __attribute__((vector_size(4 * LANES)));
    return __builtin_convertvector((vint)(high ? (vbits)a & ~65535u : (vbits)a << 16), vfloat);
}

#else

typedef int vpair; /* so that the kernel compiles */
#define pair(...) 0
#define pmin pair
#define pmax pair
#define exceeds pair
#define load_pair pair
#define store_pair pair
#define to_pair pair
#define from_pair pair

#endif

#endif
