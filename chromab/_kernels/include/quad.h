/* Four floats: the channels of one pixel, for walks that cannot take neighbouring pixels at once. */
#ifndef CHROMAB_QUAD_H
#define CHROMAB_QUAD_H

#include "vector.h"

#if LANES > 1 && defined(__SSE2__)

typedef __m128 Quad;
VINLINE Quad quad_of(const float *values, float factor) { return _mm_loadu_ps(values) * factor; }
VINLINE Quad quad_max(Quad a, Quad b) { return _mm_max_ps(a, b); }
/* A bit for each channel in which a is at least b. */
VINLINE int quad_reaches(Quad a, Quad b) { return _mm_movemask_ps(_mm_cmple_ps(b, a)); }

#elif LANES > 1

typedef vfloat Quad;
VINLINE Quad quad_of(const float *values, float factor) { return load(values) * factor; }
VINLINE Quad quad_max(Quad a, Quad b) { return vmax(a, b); }
VINLINE int quad_reaches(Quad a, Quad b) { return (int)bits_of(at_most(b, a)); }

#else

typedef struct {
    float at[4];
} Quad;
VINLINE Quad quad_of(const float *values, float factor) {
    Quad result;
    for (int i = 0; i < 4; i++) result.at[i] = values[i] * factor;
    return result;
}
VINLINE Quad quad_max(Quad a, Quad b) {
    for (int i = 0; i < 4; i++) a.at[i] = vmax(a.at[i], b.at[i]);
    return a;
}
VINLINE int quad_reaches(Quad a, Quad b) {
    int bits = 0;
    for (int i = 0; i < 4; i++) bits |= (a.at[i] >= b.at[i]) << i;
    return bits;
}

#endif

VINLINE void quad_store(float *target, Quad values) { memcpy(target, &values, sizeof values); }

#endif
