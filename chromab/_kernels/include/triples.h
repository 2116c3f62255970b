/* Move a vector of packed RGB pixels to three vectors, and back.
 *
 * Compilers find slow shuffles for this on x86. SSE2 has no better ones, and on NEON the compiler's
 * are good, so builds with under eight lanes keep to plain loops.
 */
#ifndef CHROMAB_TRIPLES_H
#define CHROMAB_TRIPLES_H

#include "vector.h"

#if LANES >= 8

#define HAS_TRIPLES 1

/* Each half of a register takes four pixels. */
VINLINE void split_eight_bytes(const unsigned char *from, __m256 *rgb) {
    __m256i bytes = _mm256_loadu2_m128i((const __m128i *)(from + 8), (const __m128i *)from);
    for (int c = 0; c < 3; c++) { /* -256 sets the upper three bytes of an index, which zeroes */
        __m256i pick = _mm256_add_epi32(
            _mm256_setr_epi32(0, 3, 6, 9, 4, 7, 10, 13), _mm256_set1_epi32(c - 256));
        rgb[c] = _mm256_cvtepi32_ps(_mm256_shuffle_epi8(bytes, pick));
    }
}

VINLINE void join_eight_bytes(unsigned char *to, const __m256 *rgb) {
    __m256i pixels = _mm256_cvtps_epi32(rgb[0]);
    for (int c = 1; c < 3; c++)
        pixels = _mm256_or_si256(pixels, _mm256_slli_epi32(_mm256_cvtps_epi32(rgb[c]), 8 * c));
    __m128i pick = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1);
    pixels = _mm256_permutevar8x32_epi32(
        _mm256_shuffle_epi8(pixels, _mm256_broadcastsi128_si256(pick)),
        _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 3, 7));
    _mm_storeu_si128((__m128i *)to, _mm256_castsi256_si128(pixels));
    _mm_storel_epi64((__m128i *)(to + 16), _mm256_extracti128_si256(pixels, 1));
}

/* Every third lane of a, starting at the first, then of b and then of c. */
#define WEAVE(a, b, c) _mm256_blend_ps(_mm256_blend_ps(a, b, 0x92), c, 0x24)

VINLINE void split_eight_floats(const float *from, __m256 *rgb) {
    __m256 a = _mm256_loadu_ps(from), b = _mm256_loadu_ps(from + 8), c = _mm256_loadu_ps(from + 16);
    rgb[0] = _mm256_permutevar8x32_ps(WEAVE(a, b, c), _mm256_setr_epi32(0, 3, 6, 1, 4, 7, 2, 5));
    rgb[1] = _mm256_permutevar8x32_ps(WEAVE(c, a, b), _mm256_setr_epi32(1, 4, 7, 2, 5, 0, 3, 6));
    rgb[2] = _mm256_permutevar8x32_ps(WEAVE(b, c, a), _mm256_setr_epi32(2, 5, 0, 3, 6, 1, 4, 7));
}

VINLINE void join_eight_floats(float *to, const __m256 *rgb) {
    __m256 r = _mm256_permutevar8x32_ps(rgb[0], _mm256_setr_epi32(0, 3, 6, 1, 4, 7, 2, 5));
    __m256 g = _mm256_permutevar8x32_ps(rgb[1], _mm256_setr_epi32(5, 0, 3, 6, 1, 4, 7, 2));
    __m256 b = _mm256_permutevar8x32_ps(rgb[2], _mm256_setr_epi32(2, 5, 0, 3, 6, 1, 4, 7));
    _mm256_storeu_ps(to, WEAVE(r, g, b));
    _mm256_storeu_ps(to + 8, WEAVE(b, r, g));
    _mm256_storeu_ps(to + 16, WEAVE(g, b, r));
}

#if LANES == 8
#define SPLIT(eight, from, rgb) eight(from, rgb)
#define JOIN(eight, to, rgb) eight(to, rgb)
#else
#define SPLIT(eight, from, rgb)                                                      \
    do {                                                                             \
        __m256 low[3], high[3];                                                      \
        eight(from, low);                                                            \
        eight(from + 24, high);                                                      \
        for (int c = 0; c < 3; c++)                                                  \
            rgb[c] = _mm512_insertf32x8(_mm512_castps256_ps512(low[c]), high[c], 1); \
    } while (0)
#define JOIN(eight, to, rgb)                             \
    do {                                                 \
        __m256 low[3], high[3];                          \
        for (int c = 0; c < 3; c++) {                    \
            low[c] = _mm512_castps512_ps256(rgb[c]);     \
            high[c] = _mm512_extractf32x8_ps(rgb[c], 1); \
        }                                                \
        eight(to, low);                                  \
        eight(to + 24, high);                            \
    } while (0)
#endif

VINLINE void split_bytes(const unsigned char *from, vfloat *rgb) {
    SPLIT(split_eight_bytes, from, rgb);
}
VINLINE void join_bytes(unsigned char *to, const vfloat *rgb) { JOIN(join_eight_bytes, to, rgb); }
VINLINE void split_floats(const float *from, vfloat *rgb) { SPLIT(split_eight_floats, from, rgb); }
VINLINE void join_floats(float *to, const vfloat *rgb) { JOIN(join_eight_floats, to, rgb); }

#else

#define HAS_TRIPLES 0
#define split_bytes(from, rgb) abort()
#define join_bytes(to, rgb) abort()
#define split_floats(from, rgb) abort()
#define join_floats(to, rgb) abort()

#endif

#endif
