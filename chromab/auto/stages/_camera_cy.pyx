# cython: infer_types=True
"""The camera stage's work on each pixel."""

from chromab._kernels.formula cimport decoded, encoded, formula, luma_of, square
from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport LANES, keep, less, load, splat, store, vfloat, vmax, vmin

cdef enum:
    PERIOD = 16  # px, of JPEG's blocks where chroma is subsampled


cdef inline vfloat chroma_energy(const vfloat* rgb) noexcept nogil:
    cdef vfloat luma = luma_of(rgb[0], rgb[1], rgb[2])
    return square(rgb[0] - luma) + square(rgb[2] - luma)


def phase_energies(levels, bint across):
    """Return chroma's squared third differences, and their count, by row and column modulo 16."""
    import numpy as np
    result = np.zeros((2, PERIOD, PERIOD), np.float32)
    cdef float[:, :, ::1] sums = result
    cdef const float[:, ::1] plane
    cdef const float* planes[3]
    cdef Py_ssize_t rows = levels[0].shape[0], cols = levels[0].shape[1], row, col, c
    cdef Py_ssize_t step = 1 if across else cols
    cdef const float* at
    cdef float* target
    cdef vfloat[3] third, first
    cdef vfloat near, far, room, use
    assert cols % PERIOD == 0
    for c in range(3):
        plane = levels[c]
        planes[c] = &plane[0, 0]
    with nogil:
        for row in range(rows - 3):
            col = 0
            while col < cols - PERIOD:
                room = splat(WHITE)
                for c in range(3):
                    at = planes[c] + row * cols + col
                    near, far = load(at + step), load(at + 2 * step)
                    first[c] = load(at + 3 * step) - load(at)
                    third[c] = first[c] - splat(3) * (far - near)
                    room = vmin(room, vmin(vmin(near, far), splat(WHITE) - vmax(near, far)))
                # Rounding hides the pattern in smooth colour, and clipping breaks it.
                use = keep(less(splat(0), room), splat(1))
                use = keep(less(splat(25), chroma_energy(first)), use)
                target = &sums[0, row % PERIOD, col % PERIOD]
                store(target, load(target) + use * vmin(chroma_energy(third), splat(400)))
                target += PERIOD * PERIOD
                store(target, load(target) + use)
                col += LANES
    return result


cdef struct Color:
    vfloat[3] rgb


cdef void luma_(const Color* x, vfloat* y) noexcept nogil:
    y[0] = luma_of(x.rgb[0], x.rgb[1], x.rgb[2])


cdef struct Line:
    vfloat center, before, after


cdef void smooth_(const Line* x, vfloat* y) noexcept nogil:
    y[0] = x.center + splat(0.25) * (x.before + x.after - x.center - x.center)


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


cdef void detail_products_(const Color* x, vfloat* y) noexcept nogil:
    """Give the products of luma's detail with its own, R - G's and B - G's, and chroma's energy."""
    cdef vfloat red = x.rgb[0] - x.rgb[1], blue = x.rgb[2] - x.rgb[1]
    cdef vfloat luma = luma_of(x.rgb[0], x.rgb[1], x.rgb[2])
    y[0], y[1], y[2], y[3] = luma * luma, luma * red, luma * blue, square(red) + square(blue)


luma = formula(<void*>luma_, 1, sizeof(Color), "rgb[3]")
smooth = formula(<void*>smooth_, 1, sizeof(Line), "center before after")
undevelop = formula(<void*>undevelop_, 4, sizeof(Stored), "levels[3] smooth_luma inverse[9]")
develop = formula(<void*>develop_, 3, sizeof(Sensed), "light[3] detail matrix[9]")
detail_products = formula(<void*>detail_products_, 4, sizeof(Color), "rgb[3]")
