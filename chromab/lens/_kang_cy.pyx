# cython: infer_types=True
"""The formulas of Kang's method (2007): strong edges, and refocusing on a 3 by 3 grid."""

from chromab._shared.formula cimport formula, positive, within
from chromab._shared.vector cimport (
    at_most, keep, less, splat, vabs, vfloat, vfma, vmax, vmin, vsqrt
)


cdef void edge_strength_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """x is a pixel, the two before it and the two after. The one nearer to zero takes the step."""
    cdef vfloat zero = splat(0), one = splat(1), step
    cdef int i
    y[0] = zero
    for i in range(1, 5):
        step = vabs(keep(less(zero, x[0]), one) - keep(less(zero, x[i]), one)) * vabs(x[i] - x[0])
        nearer = at_most(vabs(x[0]), vabs(x[i])) if i < 3 else less(vabs(x[0]), vabs(x[i]))
        y[0] = vmax(y[0], keep(nearer, step))


cdef void rung_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Evaluate a quadratic in the distance of (x[1], x[2]), from 0 up to k[3]."""
    cdef vfloat r = vsqrt(x[1] * x[1] + x[2] * x[2])
    y[0] = vmin(positive(k[0] + r * (k[1] + r * k[2])), k[3])


cdef void add_rung_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Add to x[0] the share of x[1] that belongs to rung k[0], where the rung is x[2]."""
    y[0] = vfma(within(splat(1) - vabs(x[2] - k[0]), 0, 1), x[1], x[0])


cdef inline void thirds(const vfloat* x, int step, vfloat* out) noexcept nogil:
    """Interpolate five values by Lagrange's weights, at the middle one and a third to each side."""
    cdef vfloat center = x[2 * step], twice = center + center
    cdef vfloat even = vfma(splat(35.0 / 486), x[step] + x[3 * step] - twice, center)
    cdef vfloat odd = splat(35.0 / 162) * (x[3 * step] - x[step])
    even = vfma(splat(-1.0 / 243), x[0] + x[4 * step] - twice, even)
    odd = vfma(splat(-2.0 / 81), x[4 * step] - x[0], odd)
    out[0], out[step], out[2 * step] = even - odd, center, even + odd


cdef inline void supersample(const vfloat* x, vfloat* y) noexcept nogil:
    """x is a window of 5 by 5, and then the least and the greatest value that is allowed."""
    cdef vfloat[15] rows
    cdef int i
    for i in range(5):
        thirds(x + i, 5, rows + i)
    for i in range(3):
        thirds(rows + 5 * i, 1, y + 3 * i)
    for i in range(9):
        y[i] = vmin(vmax(y[i], x[25]), x[26])


cdef void subpixels_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    supersample(x, y)


cdef void pixel_mean_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Eq. 4. Summing differences keeps a flat area exactly flat."""
    cdef vfloat[9] fine
    cdef vfloat total = splat(0)
    cdef int i
    supersample(x, fine)
    for i in range(9):
        total += fine[i] - fine[4]
    y[0] = vfma(total, splat(1.0 / 9), fine[4])


edge_strength = formula(edge_strength_, 5, 0, 1)
rung = formula(rung_, 3, 4, 1)
add_rung = formula(add_rung_, 3, 1, 1)
subpixels = formula(subpixels_, 27, 0, 9)
pixel_mean = formula(pixel_mean_, 27, 0, 1)
