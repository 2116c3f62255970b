# cython: infer_types=True
"""The camera stage's work on each pixel."""

from chromab._kernels.formula cimport decoded, encoded, formula, luma_of, square
from chromab._kernels.vector cimport vfloat


cdef inline void mix(const vfloat* rgb, const vfloat* matrix, vfloat* out) noexcept nogil:
    """The rows add up to 1. This form leaves grey exactly as it is."""
    for c in range(3):
        out[c] = rgb[1] + matrix[3 * c] * (rgb[0] - rgb[1]) + matrix[3 * c + 2] * (rgb[2] - rgb[1])


cdef struct Stored:
    vfloat[3] levels
    vfloat smooth_luma
    vfloat[9] inverse


cdef void undevelop_(const Stored* x, vfloat* y) noexcept nogil:
    """Give the sensor's light, and luma's detail."""
    cdef vfloat[3] light
    y[3] = luma_of(x.levels[0], x.levels[1], x.levels[2]) - x.smooth_luma
    for c in range(3):
        light[c] = decoded(x.levels[c] - y[3])
    mix(light, x.inverse, y)


cdef struct Sensed:
    vfloat[3] light
    vfloat detail
    vfloat[9] matrix


cdef void develop_(const Sensed* x, vfloat* y) noexcept nogil:
    mix(x.light, x.matrix, y)
    for c in range(3):
        y[c] = encoded(y[c]) + x.detail


cdef struct Color:
    vfloat[3] rgb


cdef void detail_products_(const Color* x, vfloat* y) noexcept nogil:
    """Give the products of luma's detail with its own, R - G's and B - G's, and chroma's energy."""
    cdef vfloat red = x.rgb[0] - x.rgb[1], blue = x.rgb[2] - x.rgb[1]
    cdef vfloat luma = luma_of(x.rgb[0], x.rgb[1], x.rgb[2])
    y[0], y[1], y[2], y[3] = luma * luma, luma * red, luma * blue, square(red) + square(blue)


undevelop = formula(<void*>undevelop_, 4, sizeof(Stored), "levels[3] smooth_luma inverse[9]")
develop = formula(<void*>develop_, 3, sizeof(Sensed), "light[3] detail matrix[9]")
detail_products = formula(<void*>detail_products_, 4, sizeof(Color), "rgb[3]")
