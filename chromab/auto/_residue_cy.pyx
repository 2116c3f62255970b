# cython: infer_types=True
"""The residue stage's work on each pixel of the half-size planes."""

from chromab._shared.formula cimport decoded, formula, ramp, square
from chromab._shared.frame cimport WHITE
from chromab._shared.vector cimport splat, vfloat

cdef enum:
    TONES = 3
    SCALES = 3
    FEATURES = TONES * SCALES
    TERMS = FEATURES + 3  # with luma and both chroma planes


cdef void tones_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Give luma as it is stored, in linear light, and where it is blown out."""
    y[0], y[1], y[2] = x[0], decoded(x[0]), splat(WHITE / 4.0) * ramp(x[0], 215, 250)


cdef void difference_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = x[0] - x[1]


cdef inline vfloat outward_slope(const vfloat* around, const vfloat* offset) noexcept nogil:
    """`around` is below, above, right and left. `offset` is from the optical centre."""
    return (around[0] - around[1]) * offset[0] + (around[2] - around[3]) * offset[1]


cdef void products_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From luma, chroma, the offset, and each feature's neighbours: all products of the terms."""
    cdef vfloat[TERMS] terms
    cdef Py_ssize_t i, j, count = 0
    for i in range(FEATURES):
        terms[i] = outward_slope(x + 5 + 4 * i, x + 3)
    for i in range(3):
        terms[FEATURES + i] = x[i]
    for i in range(TERMS):
        for j in range(i + 1):
            y[count] = terms[i] * terms[j]
            count += 1


cdef void potentials_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From luma and the offset: the mix of tones to blur, for each chroma plane and scale."""
    cdef vfloat[TONES] tone
    cdef vfloat squared = square(x[1]) + square(x[2])
    cdef const vfloat* weights
    cdef Py_ssize_t c, scale, i
    tones_(x, k, tone)
    for c in range(2):
        for scale in range(SCALES):
            weights = k + 2 * FEATURES * c + TONES * scale
            y[SCALES * c + scale] = splat(0)
            for i in range(TONES):
                y[SCALES * c + scale] += tone[i] * (weights[i] + squared * weights[FEATURES + i])


cdef void total_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = x[0] + x[1] + x[2]


cdef void slope_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = outward_slope(x, x + 4)


tones = formula(tones_, 1, 0, TONES)
difference = formula(difference_, 2, 0, 1)
products = formula(products_, 5 + 4 * FEATURES, 0, TERMS * (TERMS + 1) // 2)
potentials = formula(potentials_, 3, 4 * FEATURES, 2 * SCALES)
total = formula(total_, SCALES, 0, 1)
slope = formula(slope_, 6, 0, 1)
