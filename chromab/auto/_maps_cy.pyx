"""Loops over one tile that go between pixels and a coarse map with a value for each cell."""

from libc.math cimport floorf

from chromab._shared.frame cimport inside
from chromab._shared.vector cimport LANES, WIDEST, ceil_div, load, splat, store, vfloat, vfma

cdef enum:
    CELL = 8


def cell_products(const float[:, :] a, const float[:, :] b):
    """Return the means of ``a * b`` and ``b * b`` in each cell. Rows must be contiguous."""
    import numpy as np
    cdef Py_ssize_t rows = a.shape[0], cols = a.shape[1], row, col
    assert (b.shape[0], b.shape[1]) == (rows, cols)
    assert cols == 1 or a.strides[1] == b.strides[1] == sizeof(float)
    result = np.empty((2, ceil_div(rows, CELL), ceil_div(cols, CELL)), np.float32)
    cdef float[:, :, ::1] means = result
    cdef float[:, ::1] sums = np.zeros((2, CELL * means.shape[2]), np.float32)
    cdef float* cross = &sums[0, 0]
    cdef float* square = &sums[1, 0]
    cdef const float* x
    cdef const float* y
    with nogil:
        for row in range(rows):
            x, y = &a[row, 0], &b[row, 0]
            for col in range(cols):
                cross[col] += x[col] * y[col]
                square[col] += y[col] * y[col]
            if row % CELL == CELL - 1 or row == rows - 1:
                collect(cross, &means[0, row // CELL, 0], means.shape[2])
                collect(square, &means[1, row // CELL, 0], means.shape[2])
    return result


cdef inline void collect(float* sums, float* means, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef float total
    for i in range(count):
        total = 0
        for k in range(CELL):
            total += sums[i * CELL + k]
            sums[i * CELL + k] = 0
        means[i] = total / (CELL * CELL)


def expand(const float[:, ::1] cells, Py_ssize_t top, Py_ssize_t left, shape):
    """Interpolate a map bilinearly at the pixels of a tile."""
    import numpy as np
    result = np.empty(shape, np.float32)
    cdef float[:, ::1] out = result
    cdef float[:, ::1] lines = np.empty((2, out.shape[1]), np.float32)
    cdef Py_ssize_t row, col, k, i, above, last = -2
    cdef float u, v
    cdef const float* source
    with nogil:
        for row in range(out.shape[0]):
            u = (top + row - <float>(CELL - 1) / 2) / CELL
            above = <Py_ssize_t>floorf(u)
            if above != last:
                for k in range(2):
                    source, last = &cells[inside(above + k, cells.shape[0]), 0], above
                    for col in range(out.shape[1]):
                        i = (left + col + CELL // 2) // CELL - 1
                        v = (left + col - i * CELL - <float>(CELL - 1) / 2) / CELL
                        lines[k, col] = (1 - v) * source[inside(i, cells.shape[1])]
                        lines[k, col] += v * source[inside(i + 1, cells.shape[1])]
            u -= above
            for col in range(out.shape[1]):
                out[row, col] = lines[0, col] + u * (lines[1, col] - lines[0, col])
    return result


cdef inline vfloat gaussian(
    const float* at, Py_ssize_t step, Py_ssize_t reach, vfloat falloff
) noexcept nogil:
    """Tap k has the weight ``falloff ** (k * k)``, which two products give from the last."""
    cdef vfloat center = load(at), total = splat(0), weight = splat(1), mass = splat(0.5)
    cdef vfloat factor = falloff, squared = falloff * falloff
    cdef Py_ssize_t k
    for k in range(1, reach + 1):
        # The floor keeps denormal numbers, which are very slow, out of the loop.
        weight = vfma(weight, factor, splat(1e-9))
        factor = vfma(factor, squared, splat(1e-9))
        total = vfma(weight, (load(at - k * step) - center) + (load(at + k * step) - center), total)
        mass = mass + weight
    return center + total / (mass + mass)


def blur_varying(plane, falloff, Py_ssize_t reach):
    """Blur by a Gaussian whose width at each pixel is given as ``exp(-0.5 / sigma**2)``."""
    import numpy as np
    cdef Py_ssize_t rows = plane.shape[0], cols = plane.shape[1], row, col, k
    assert falloff.shape == plane.shape
    cdef const float[:, ::1] source = np.pad(plane, ((reach, reach), (0, WIDEST)), "edge")
    cdef const float[:, ::1] widths = np.pad(falloff, ((0, 0), (0, WIDEST)))
    cdef float[::1] line = np.zeros(cols + 2 * reach + WIDEST, np.float32)
    result = np.empty((rows, cols + WIDEST), np.float32)
    cdef float[:, ::1] out = result
    cdef vfloat width
    cdef float* down = &line[reach]
    with nogil:
        for row in range(rows):
            for k in range(ceil_div(cols, LANES)):
                col = k * LANES
                width = load(&widths[row, col])
                store(down + col, gaussian(&source[reach + row, col], cols + WIDEST, reach, width))
            for k in range(1, reach + 1):
                down[-k], down[cols - 1 + k] = down[0], down[cols - 1]
            for k in range(ceil_div(cols, LANES)):
                col = k * LANES
                store(&out[row, col], gaussian(down + col, 1, reach, load(&widths[row, col])))
    return result[:, :cols]
