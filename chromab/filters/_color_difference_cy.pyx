"""Find transition regions and clamp their colour differences. Equations are Chung et al.'s (2010).

Both passes walk the frame row by row. The column pass keeps one scan going for each column of a
strip, so it needs no transpose.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.frame cimport WHITE, Frame, frame_of, inside
from chromab._shared.vector cimport ceil_div, clamp, padded

cdef enum:
    BAND = 32  # rows in a task of the row pass
    STRIP = 64  # columns in a task of the column pass

# A pixel's flags. A scan's state is the flag of the region that it is in, or 0.
cdef enum:
    FALLING = 1  # some channel does, by Eq. 6
    RISING = 2
    SEED_SHIFT = 2  # the same two for green alone, by Eq. 4, lie this many bits higher


cdef struct Job:
    Frame source, target
    float threshold
    float* row_fringes  # what the row pass takes from red and blue: (row, side, column)
    uint8_t* regions  # where to mark the regions, or NULL to write the target


cdef struct Line:
    # A row or column; red is side 0 and blue side 1.
    uint8_t* flags
    float* differences[2]
    float* fringes[2]
    uint8_t* regions
    Py_ssize_t step, region_step


cdef inline void close_region(
    const Line* line, Py_ssize_t start, Py_ssize_t right, uint8_t state
) noexcept nogil:
    """Find the left end of the region that ends at `right`, and apply Eqs. 10 and 11 to it."""
    cdef Py_ssize_t left = max(right - 1, 0), step = line.step, side, i
    cdef const float* differences
    cdef float* fringes
    cdef float low, high, value, zero = 0
    while left > 0 and line.flags[start + left * step] & state:
        left -= 1
    for side in range(2):
        differences, fringes = line.differences[side] + start, line.fringes[side] + start
        low = min(differences[left * step], differences[right * step])
        high = max(differences[left * step], differences[right * step])
        for i in range(left + 1, right):
            value = differences[i * step]
            fringes[i * step] = value - clamp(value, low, high) + zero  # never -0
    if line.regions:
        for i in range(left + 1, right):
            line.regions[start + i * line.region_step] = True


cdef inline uint8_t advance(
    const Line* line, Py_ssize_t start, Py_ssize_t index, uint8_t state
) noexcept nogil:
    """Move a scan on to `index`. The pixel that ends one region cannot start the next."""
    cdef uint8_t flags = line.flags[start + index * line.step]
    if state & ~flags:
        close_region(line, start, index, state)
    return state & flags if state else flags >> SEED_SHIFT


cdef inline float sobel(
    const float* above, const float* here, const float* below, Py_ssize_t i, bint down
) noexcept nogil:
    """Eq. 3."""
    cdef float middle = above[i] - below[i] if down else here[i - 1] - here[i + 1]
    cdef float diagonal = above[i - 1] - below[i + 1], other = above[i + 1] - below[i - 1]
    return (diagonal + other if down else diagonal - other) + (middle + middle)


cdef inline void classify(
    const float* ring, Py_ssize_t row, Py_ssize_t pitch, Py_ssize_t count, float threshold,
    bint down, const Line* line, Py_ssize_t start, float* slopes,
) noexcept nogil:
    """Fill the flags and colour differences of a row, from a ring of three rows of planes."""
    cdef const float* above = ring + (row + 2) % 3 * 3 * pitch + 1
    cdef const float* here = ring + row % 3 * 3 * pitch + 1
    cdef const float* below = ring + (row + 1) % 3 * 3 * pitch + 1
    cdef uint8_t* flags = line.flags + start
    cdef float* differences
    cdef Py_ssize_t i, side
    cdef float red, green, blue
    for i in range(3 * pitch - 2):
        slopes[i] = sobel(above, here, below, i, down)
    for i in range(count):
        red, green, blue = slopes[i], slopes[pitch + i], slopes[2 * pitch + i]
        flags[i] = (
            FALLING * (max(red, green, blue) >= threshold)
            + RISING * (min(red, green, blue) <= -threshold)
            + (FALLING << SEED_SHIFT) * (green >= threshold)
            + (RISING << SEED_SHIFT) * (green <= -threshold)
        )
    for side in range(2):
        differences = line.differences[side] + start
        for i in range(count):
            differences[i] = here[2 * side * pitch + i] - here[pitch + i]
        memset(line.fringes[side] + start, 0, count * sizeof(float))


cdef void scan_rows(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t cols = job.source.cols, pitch = padded(cols + 2), top = band * BAND
    cdef Py_ssize_t row, col, side
    cdef uint8_t state
    cdef Line line
    line.flags, line.step, line.region_step = <uint8_t*>(scratch + 14 * pitch), 1, 1
    for row in range(top - 2, min(top + BAND, job.source.rows)):
        job.source.read_rgb(
            &job.source, row + 1, -1, cols + 2, scratch + (row + 4) % 3 * 3 * pitch, pitch
        )
        if row < top:
            continue
        for side in range(2):
            line.differences[side] = scratch + (12 + side) * pitch
            line.fringes[side] = job.row_fringes + (2 * row + side) * cols
        line.regions = job.regions + row * cols if job.regions else NULL
        classify(scratch, row, pitch, cols, job.threshold, False, &line, 0, scratch + 9 * pitch)
        state = 0
        for col in range(cols):
            state = advance(&line, 0, col, state)
        if state:
            close_region(&line, 0, cols - 1, state)


cdef inline void read_row_result(
    const Job* job, Py_ssize_t row, Py_ssize_t left, Py_ssize_t count, float* planes,
    Py_ssize_t pitch,
) noexcept nogil:
    """Read what the row pass gave, with one more pixel at each end."""
    cdef Py_ssize_t cols = job.source.cols, side, i
    cdef const float* fringes
    cdef float* plane
    job.source.read_rgb(&job.source, row, left - 1, count + 2, planes, pitch)
    for side in range(2):
        fringes = job.row_fringes + (2 * inside(row, job.source.rows) + side) * cols + left - 1
        plane = planes + 2 * side * pitch
        # The row pass never changes the frame's edge, so the repeats of it are right already.
        for i in range(left == 0, min(count + 2, cols - left + 1)):
            plane[i] -= fringes[i]


cdef void scan_columns(const void* shared, Py_ssize_t strip, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t rows = job.source.rows, cols = job.source.cols, left = strip * STRIP
    cdef Py_ssize_t count = min(<Py_ssize_t>STRIP, cols - left), pitch = padded(STRIP + 2)
    cdef Py_ssize_t row, col, side
    cdef uint8_t[STRIP] states
    cdef float* zeros = scratch + 12 * pitch
    cdef float* history = zeros + pitch
    cdef float* fringes
    cdef const float* earlier
    cdef Line line
    line.flags, line.step, line.region_step = <uint8_t*>(history + 4 * rows * count), count, cols
    line.regions = job.regions + left if job.regions else NULL
    for side in range(2):
        line.differences[side] = history + side * rows * count
        line.fringes[side] = history + (2 + side) * rows * count
    memset(states, 0, STRIP)
    for row in range(-2, rows):
        read_row_result(job, row + 1, left, count, scratch + (row + 4) % 3 * 3 * pitch, pitch)
        if row < 0:
            continue
        classify(
            scratch, row, pitch, count, job.threshold, True, &line, row * count, scratch + 9 * pitch
        )
        for col in range(count):
            states[col] = advance(&line, col, row, states[col])
    for col in range(count):
        if states[col]:
            close_region(&line, col, rows - 1, states[col])
    if job.regions:
        return
    for row in range(rows):
        for side in range(2):
            fringes = line.fringes[side] + row * count
            earlier = job.row_fringes + (2 * row + side) * cols + left
            for col in range(count):
                fringes[col] += earlier[col]
        job.source.subtract_rgb(
            &job.source, &job.target, row, left, count,
            line.fringes[0] + row * count, zeros, line.fringes[1] + row * count,
        )


cdef int scan(Job* job, frame, double threshold, double data_range, int workers) except -1:
    import numpy as np
    job.source, job.threshold = frame_of(frame, data_range), WHITE * threshold
    cdef Py_ssize_t rows = job.source.rows, cols = job.source.cols
    cdef Py_ssize_t strips = ceil_div(cols, STRIP), history = rows * min(<Py_ssize_t>STRIP, cols)
    cdef float[::1] row_fringes = np.empty(2 * rows * cols, np.float32)
    job.row_fringes = &row_fringes[0]
    run_tasks(scan_rows, job, ceil_div(rows, BAND), 15 * padded(cols + 2), workers)
    # Each worker holds 17 bytes a pixel of its strip, so at most a third are under way at once.
    return run_tasks(
        scan_columns, job, strips, 13 * padded(STRIP + 2) + 4 * history + ceil_div(history, 4),
        <int>min(workers, strips // 3),
    )


def correct(frame, out, double threshold, double data_range, int workers):
    """Write the corrected `frame` to `out`."""
    cdef Job job
    job.target, job.regions = frame_of(out, data_range), NULL
    scan(&job, frame, threshold, data_range, workers)


def mark_regions(frame, uint8_t[:, ::1] regions, double threshold, double data_range, int workers):
    """Set `regions` to 1 inside the transition regions of either pass."""
    cdef Job job
    job.regions = &regions[0, 0]
    scan(&job, frame, threshold, data_range, workers)
