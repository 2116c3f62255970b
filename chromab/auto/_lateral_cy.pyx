# cython: infer_types=True
"""A curve that tames light far above white, whose ringing would drown its surroundings."""

from chromab._shared.formula cimport formula, square
from chromab._shared.vector cimport less, splat, vfloat, vmax, vsqrt, where


cdef void compress_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Above the knee k[0], go on smoothly as an eighth root."""
    cdef vfloat root = vsqrt(vsqrt(vsqrt(vmax(x[0] / k[0], splat(1)))))
    y[0] = where(less(k[0], x[0]), k[0] * (splat(8) * root - splat(7)), x[0])


cdef void expand_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef vfloat root = (x[0] / k[0] + splat(7)) * splat(0.125)
    y[0] = where(less(k[0], x[0]), k[0] * square(square(square(root))), x[0])


compress = formula(compress_, 1, 1, 1)
expand = formula(expand_, 1, 1, 1)
