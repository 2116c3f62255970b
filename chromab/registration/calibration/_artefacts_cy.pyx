# cython: infer_types=True
"""Formulas for what a camera adds to every channel in the same place."""

from chromab._kernels.formula cimport formula
from chromab._kernels.vector cimport less, splat, vfloat, vmax, vmin, where


cdef struct Spike:
    vfloat center, factor
    vfloat[8] around  # the four nearest come first


cdef void despike_(const Spike* x, vfloat* y) noexcept nogil:
    """Replace a pixel that lies beyond its neighbours by over `factor` times their range.

    The highest and the lowest neighbour do not count, since they may be faulty too.
    """
    cdef vfloat least = vmin(x.around[0], x.around[1]), most = vmax(x.around[0], x.around[1])
    cdef vfloat low = most, high = least, total = splat(0)
    cdef int i
    for i in range(2, 8):
        low, least = vmin(low, vmax(least, x.around[i])), vmin(least, x.around[i])
        high, most = vmax(high, vmin(most, x.around[i])), vmax(most, x.around[i])
    for i in range(4):
        total = total + vmin(vmax(x.around[i], low), high)
    beyond = less(x.factor * (high - low), vmax(x.center - high, low - x.center))
    y[0] = where(beyond, total * splat(0.25), x.center)


despike = formula(<void*>despike_, 1, sizeof(Spike), "center factor around[8]")
