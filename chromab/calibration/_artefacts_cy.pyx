"""Formulas for what a camera adds to every channel in the same place."""

from chromab._shared.formula cimport formula
from chromab._shared.vector cimport less, splat, vfloat, vmax, vmin, where


cdef void despike_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Replace a pixel that lies beyond its eight neighbours by over k[0] times their range.

    The highest and the lowest neighbour do not count, since they may be faulty too.
    """
    cdef vfloat least = vmin(x[1], x[2]), most = vmax(x[1], x[2]), low = most, high = least
    cdef vfloat total = splat(0)
    cdef int i
    for i in range(3, 9):
        low, least = vmin(low, vmax(least, x[i])), vmin(least, x[i])
        high, most = vmax(high, vmin(most, x[i])), vmax(most, x[i])
    for i in range(1, 5):
        total = total + vmin(vmax(x[i], low), high)
    total = total * splat(0.25)
    y[0] = where(less(k[0] * (high - low), vmax(x[0] - high, low - x[0])), total, x[0])


despike = formula(despike_, 9, 1, 1)
