# The sRGB curve, as in encoding.py. Its powers are minimax ratios of quartics, good to 1e-6.

from libc.string cimport memcpy

from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport (
    LANES, any_lane, less, load, splat, store, vfloat, vfma, vmin, vsqrt, where
)


cdef inline vfloat quartic(vfloat x, float a, float b, float c, float d, float e) noexcept nogil:
    return vfma(x, vfma(x, vfma(x, vfma(x, splat(a), splat(b)), splat(c)), splat(d)), splat(e))


cdef inline vfloat reduced(vfloat* x, float top, double power) noexcept nogil:
    """Bring what is far above white under `top`, and return what its power loses by that."""
    cdef vfloat scale = splat(1)
    while any_lane(less(splat(top), x[0])):
        scale = where(less(splat(top), x[0]), scale * splat(16.0 ** power), scale)
        x[0] = where(less(splat(top), x[0]), x[0] * splat(1.0 / 16), x[0])
    return scale


cdef inline vfloat decoded(vfloat levels) noexcept nogil:
    cdef vfloat x = vfma(vmin(splat(1e6), levels), splat(1 / (1.055 * WHITE)), splat(0.055 / 1.055))
    cdef vfloat light = reduced(&x, 1.45, 2.4)
    light *= x * x * quartic(x, 1040.91543, 4503.35247, 2739.27314, 285.808331, 2.88989364)
    light /= quartic(x, 1, 12.906334, 16.1425891, 3.46324826, 0.104465524)
    return where(less(splat(0.04045 * WHITE), levels), light, levels * splat(1 / 12.92))


cdef inline vfloat encoded(vfloat light) noexcept nogil:
    cdef vfloat x = vsqrt(vmin(splat(1e15), light)), levels = reduced(&x, 20.2, 2 / 2.4)
    levels *= quartic(x, 8167.31465, 280624.03, 1381200.82, 1036792.61, 28723.971)
    levels /= quartic(x, 1, 648.227666, 15508.5993, 56587.5195, 29577.0716)
    levels -= splat(0.055 * WHITE)
    return where(less(splat(0.0031308 * WHITE), light), levels, light * splat(12.92))


cdef inline void convert(float* values, Py_ssize_t count, bint encode) noexcept nogil:
    """Apply the curve, or its inverse, to a run of any length."""
    cdef vfloat last = splat(0)
    cdef Py_ssize_t _
    for _ in range(count // LANES):
        store(values, encoded(load(values)) if encode else decoded(load(values)))
        values += LANES
    if count % LANES:
        memcpy(&last, values, count % LANES * sizeof(float))
        last = encoded(last) if encode else decoded(last)
        memcpy(values, &last, count % LANES * sizeof(float))
