# cython: infer_types=True
"""Find the pattern that subsampled chroma leaves, and smooth luma alike."""

from chromab._kernels.formula cimport formula, luma_of, square
from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport LANES, keep, less, load, splat, store, vfloat, vmax, vmin

cdef enum:
    PERIOD = 16  # px, of JPEG's blocks where chroma is subsampled


cdef float MOST_ENERGY = 400  # levels²; a few hard edges must not outweigh the rest


def phase_energies(levels, bint across):
    """Return the squared third differences of chroma and of luma, and their count.

    Each is summed by row and column modulo 16.
    """
    import numpy as np
    result = np.zeros((3, PERIOD, PERIOD), np.float32)
    cdef float[:, :, ::1] sums = result
    cdef const float[:, ::1] plane
    cdef const float* planes[3]
    cdef Py_ssize_t rows = levels[0].shape[0], cols = levels[0].shape[1], row, col, c
    cdef Py_ssize_t step = 1 if across else cols
    cdef const float* at
    cdef float* target
    cdef vfloat[3] third, terms
    cdef vfloat near, far, room, luma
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
                    third[c] = load(at + 3 * step) - load(at) - splat(3) * (far - near)
                    room = vmin(room, vmin(vmin(near, far), splat(WHITE) - vmax(near, far)))
                luma = luma_of(third[0], third[1], third[2])
                terms[0] = square(third[0] - luma) + square(third[2] - luma)
                terms[1], terms[2] = square(luma), splat(1)
                for c in range(3):
                    target = &sums[c, row % PERIOD, col % PERIOD]
                    # Clipping breaks the pattern.
                    terms[c] = keep(less(splat(0), room), vmin(terms[c], splat(MOST_ENERGY)))
                    store(target, load(target) + terms[c])
                col += LANES
    return result


cdef struct Color:
    vfloat[3] rgb


cdef void luma_(const Color* x, vfloat* y) noexcept nogil:
    y[0] = luma_of(x.rgb[0], x.rgb[1], x.rgb[2])


cdef struct Line:
    vfloat[5] line


cdef void smooth_(const Line* x, vfloat* y) noexcept nogil:
    """Averaging pairs and interpolating between them is, in the mean, the binomial filter."""
    cdef vfloat twice = x.line[2] + x.line[2], far = x.line[0] + x.line[4] - twice
    y[0] = x.line[2] + splat(0.25) * (x.line[1] + x.line[3] - twice + splat(0.25) * far)


luma = formula(<void*>luma_, 1, sizeof(Color), "rgb[3]")
smooth = formula(<void*>smooth_, 1, sizeof(Line), "line[5]")
