"""The mask and the right-hand side of Kang and Kang (2013). Red is side 0 and blue side 1."""

from libc.math cimport sqrtf
from libc.stdint cimport uint8_t

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.frame cimport WHITE, inside
from chromab._shared.vector cimport ceil_div

cdef enum:
    BAND = 16  # rows in a task
    MAX_STEPS = 100


cdef struct Job:
    const float* planes
    Py_ssize_t rows, cols
    float threshold
    int steps
    uint8_t* edges
    uint8_t* walks
    float* ratios
    const uint8_t* mask
    float* out
    Py_ssize_t side, out_pitch


cdef inline Py_ssize_t nearest(float value) noexcept nogil:
    cdef float shifter = 12582912  # adding 1.5 * 2**23 rounds half to even
    return <Py_ssize_t>((value + shifter) - shifter)


cdef inline void walk(
    const Job* job, Py_ssize_t row, Py_ssize_t col, float down, float across, float sign,
    float* extremes,
) noexcept nogil:
    """Find each channel's greatest ``sign * value`` along a ray, and mark the way to it."""
    cdef Py_ssize_t[MAX_STEPS + 1] path
    cdef Py_ssize_t size = job.rows * job.cols, steps = job.steps, step, channel, last
    cdef const float* plane
    cdef uint8_t* marks
    cdef float best, value
    for step in range(steps + 1):
        path[step] = (
            inside(row + nearest(sign * down * step), job.rows) * job.cols
            + inside(col + nearest(sign * across * step), job.cols)
        )
    for channel in range(3):
        plane = job.planes + channel * size
        best, last = sign * plane[path[0]], 0
        for step in range(1, steps + 1):
            value = sign * plane[path[step]]
            last = step if value >= best else last
            best = max(best, value)
        extremes[channel] = best
        if channel != 1:
            # Threads may mark the same pixel, but all write the same byte.
            marks = job.walks + channel // 2 * size
            for step in range(last + 1):
                marks[path[step]] = True


cdef void walk_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t cols = job.cols, size = job.rows * cols, row, col, west, east, side
    cdef const float* above
    cdef const float* here
    cdef const float* below
    cdef float[3] highs, lows
    cdef float down, across, slope, span, level = 1, two = 2, quarter = 0.25
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        here = job.planes + size + row * cols
        above = here - cols if row > 0 else here
        below = here + cols if row < job.rows - 1 else here
        for col in range(cols):
            west, east = max(col - 1, 0), min(col + 1, cols - 1)
            down = quarter * (
                (below[west] - above[west]) + two * (below[col] - above[col])
                + (below[east] - above[east])
            )
            across = quarter * (
                (above[east] - above[west]) + two * (here[east] - here[west])
                + (below[east] - below[west])
            )
            slope = sqrtf(down * down + across * across)
            if slope < job.threshold:
                continue
            job.edges[row * cols + col] = True
            walk(job, row, col, down / slope, across / slope, 1, highs)
            walk(job, row, col, down / slope, across / slope, -1, lows)
            span = highs[1] + lows[1]
            if span >= level:  # Eqs. 2 and 3
                for side in range(2):
                    job.ratios[side * size + row * cols + col] = min(
                        (highs[2 * side] + lows[2 * side]) / span, <float>WHITE
                    )


cdef inline float mismatch(
    const float* plane, const float* green, const float* ratios, Py_ssize_t at, Py_ssize_t other
) noexcept nogil:
    cdef float ratio = <float>0.5 * (ratios[at] + ratios[other])
    return (plane[at] - plane[other]) - ratio * (green[at] - green[other])


cdef void diverge_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t cols = job.cols, row, col, at
    cdef const float* plane = job.planes + 2 * job.side * job.rows * cols
    cdef const float* green = job.planes + job.rows * cols
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        for col in range(cols):
            at = row * cols + col
            if job.mask[at]:
                job.out[row * job.out_pitch + col] = (
                    mismatch(plane, green, job.ratios, at, at - (col > 0))
                    + mismatch(plane, green, job.ratios, at, at + (col < cols - 1))
                    + mismatch(plane, green, job.ratios, at, at - (row > 0) * cols)
                    + mismatch(plane, green, job.ratios, at, at + (row < job.rows - 1) * cols)
                )


def walk_from_edges(const float[:, :, ::1] planes, double threshold, int steps, int workers):
    """Return green's edges, and for red and blue the walks from them and the ratio rho."""
    import numpy as np
    assert steps <= MAX_STEPS
    shape = planes.shape[1], planes.shape[2]
    cdef uint8_t[:, ::1] edges = np.zeros(shape, np.uint8)
    cdef uint8_t[:, :, ::1] walks = np.zeros((2, *shape), np.uint8)
    cdef float[:, :, ::1] ratios = np.ones((2, *shape), np.float32)
    cdef Job job
    job.planes, job.rows, job.cols = &planes[0, 0, 0], planes.shape[1], planes.shape[2]
    job.threshold, job.steps = WHITE * threshold, steps
    job.edges, job.walks, job.ratios = &edges[0, 0], &walks[0, 0, 0], &ratios[0, 0, 0]
    run_tasks(walk_band, &job, ceil_div(job.rows, BAND), 0, workers)
    return edges.base.view(bool), walks.base.view(bool), ratios.base


def gradient_mismatch(
    const float[:, :, ::1] planes, Py_ssize_t side, const float[:, ::1] ratios,
    const uint8_t[:, ::1] mask, float[:, :] out, int workers,
):
    """Write div(rho grad G) minus the channel's Laplacian to `out`, inside the mask (Eq. 4)."""
    cdef Job job
    job.planes, job.rows, job.cols = &planes[0, 0, 0], planes.shape[1], planes.shape[2]
    job.side, job.ratios, job.mask = side, <float*>&ratios[0, 0], &mask[0, 0]
    job.out, job.out_pitch = &out[0, 0], out.strides[0] // sizeof(float)
    run_tasks(diverge_band, &job, ceil_div(job.rows, BAND), 0, workers)
