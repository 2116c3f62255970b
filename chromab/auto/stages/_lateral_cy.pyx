# cython: infer_types=True
"""A curve that tames light far above white, whose ringing would drown its surroundings."""

from chromab._kernels.formula cimport formula, square
from chromab._kernels.vector cimport less, splat, vfloat, vmax, vsqrt, where


cdef struct Curve:
    vfloat light, knee


cdef void compress_(const Curve* x, vfloat* y) noexcept nogil:
    """Above the knee, go on smoothly as an eighth root."""
    cdef vfloat root = vsqrt(vsqrt(vsqrt(vmax(x.light / x.knee, splat(1)))))
    y[0] = where(less(x.knee, x.light), x.knee * (splat(8) * root - splat(7)), x.light)


cdef void expand_(const Curve* x, vfloat* y) noexcept nogil:
    cdef vfloat root = (x.light / x.knee + splat(7)) * splat(0.125)
    y[0] = where(less(x.knee, x.light), x.knee * square(square(square(root))), x.light)


compress = formula(<void*>compress_, 1, sizeof(Curve), "light knee")
expand = formula(<void*>expand_, 1, sizeof(Curve), "light knee")
