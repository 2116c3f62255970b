# cython: infer_types=True
"""The speckle stage's work on each pixel."""

from chromab._shared.formula cimport formula, luma_of, positive, square
from chromab._shared.vector cimport splat, vfloat, vmin


cdef inline void details_of(const vfloat* x, vfloat* details) noexcept nogil:
    """From levels and their blur: the detail of luma, R - G and B - G."""
    cdef vfloat red = x[0] - x[3], green = x[1] - x[4], blue = x[2] - x[5]
    details[0], details[1], details[2] = luma_of(red, green, blue), red - green, blue - green


cdef void products_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef vfloat[3] details
    details_of(x, details)
    for c in range(3):
        y[c] = details[0] * details[c]
    y[3] = square(details[1]) + square(details[2])


cdef void correction_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = square(x[0] - x[2]) + square(x[1] - x[3])


cdef void fit_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the two above: chroma's slopes on luma, and the share of the rest to remove."""
    for c in range(2):
        y[c] = x[1 + c] / (positive(x[0]) + k[0])
    y[2] = positive(x[3] - y[0] * x[1] - y[1] * x[2]) + splat(1e-3)
    y[2] = vmin(k[1] * positive(x[4]) / y[2], splat(1))


cdef void remove_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef vfloat[3] details
    details_of(x, details)
    cdef vfloat red = x[8] * (details[1] - x[6] * details[0])
    cdef vfloat blue = x[8] * (details[2] - x[7] * details[0])
    cdef vfloat green = luma_of(red, splat(0), blue)
    y[0], y[1], y[2] = x[0] + green - red, x[1] + green, x[2] + green - blue


products = formula(products_, 6, 0, 4)
correction = formula(correction_, 4, 0, 1)
fit = formula(fit_, 5, 2, 3)
remove = formula(remove_, 9, 0, 3)
