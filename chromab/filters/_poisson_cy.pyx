"""The mask and the right-hand side of Kang and Kang (2013). Red is side 0 and blue side 1."""

from libc.math cimport sqrtf
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memset

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport WHITE, Frame, frame_of, inside
from chromab._kernels.vector cimport WIDEST, ceil_div, clamp, padded
from chromab.filters.blocks cimport BLOCK, Blocks, blocks_of, spread_row, values_of

cdef extern from "quad.h" nogil:
    ctypedef struct Quad:
        pass
    Quad quad_of(const float* values, float factor)
    Quad quad_max(Quad a, Quad b)
    int quad_reaches(Quad a, Quad b)
    void quad_store(float* target, Quad values)

cdef enum:
    ROWS = 64  # of a tile
    COLS = 512
    MAX_STEPS = 100
    # The paper gives no limits for the purple region. These are in levels.
    SATURATED = 230
    PURPLE = 10

# The planes of flags that a survey fills.
cdef enum:
    WALKS = 0  # for each side
    IS_EDGE = 2
    IS_SATURATED = 3
    IS_PURPLE = 4

cdef float MAX_SOURCE = 1e7  # levels; the solver's sums of squares must fit a float


cdef struct Job:
    Frame source
    float threshold
    int steps
    uint8_t* flags[5]
    float* cells[2]  # for each side, as (colour, row, index); see blocks.pxd
    Py_ssize_t cell_pitch


cdef struct Solutions:
    Frame source, target
    Blocks blocks[2]  # for each side
    float* values[2][2]
    float constants[2]


cdef struct Tile:
    # The pointers are to the tile's first pixel, and all have the same pitch in pixels.
    Py_ssize_t top, left, rows, cols, pitch
    float* pixels  # red, green, blue and a spare, side by side
    float* planes[3]
    float* ratios[2]
    uint8_t* marks  # a bit for each side


cdef inline int nearest(float value) noexcept nogil:
    cdef float shifter = 12582912  # adding 1.5 * 2**23 rounds half to even
    return <int>((value + shifter) - shifter)


cdef inline void walk(
    const float* pixel, uint8_t* mark, const int* path, int steps, int sign, float* extremes
) noexcept nogil:
    """Find each channel's greatest ``sign * value`` along a ray, and mark the way to it."""
    cdef uint8_t[MAX_STEPS + 1] reached
    cdef Quad best = quad_of(pixel, sign), value
    cdef int step, farther = 0
    for step in range(1, steps + 1):
        value = quad_of(pixel + 4 * sign * path[step], sign)
        reached[step] = quad_reaches(value, best)
        best = quad_max(best, value)
    for step in range(steps, 0, -1):
        farther |= reached[step]
        mark[sign * path[step]] |= farther
    mark[0] = 7
    quad_store(extremes, best)


cdef void walk_row(const Job* job, const Tile* tile, Py_ssize_t row, float* slopes) noexcept nogil:
    cdef Py_ssize_t pitch = tile.pitch, col, side, count = 0, i, at
    cdef Py_ssize_t start = -(tile.left > 0)
    cdef Py_ssize_t stop = tile.cols + (tile.left + tile.cols < job.source.cols)
    cdef const float* here = tile.planes[1] + row * pitch
    cdef const float* above = here - pitch
    cdef const float* below = here + pitch
    cdef float* downs = slopes + pitch
    cdef float* acrosses = downs + pitch
    cdef int[COLS + 3] edges
    cdef int[MAX_STEPS + WIDEST] path
    cdef float[4] highs, lows
    cdef float down, across, span, two = 2, quarter = 0.25, threshold = job.threshold
    cdef int step, steps = job.steps, width = <int>pitch
    for col in range(start, stop):
        downs[col] = quarter * (
            (below[col - 1] - above[col - 1]) + two * (below[col] - above[col])
            + (below[col + 1] - above[col + 1])
        )
    for col in range(start, stop):
        acrosses[col] = quarter * (
            (above[col + 1] - above[col - 1]) + two * (here[col + 1] - here[col - 1])
            + (below[col + 1] - below[col - 1])
        )
    for col in range(start, stop):
        slopes[col] = sqrtf(downs[col] * downs[col] + acrosses[col] * acrosses[col])
    for col in range(start, stop):
        edges[count] = <int>col
        count += slopes[col] >= threshold
    for i in range(count):
        col = edges[i]
        at, down, across = row * pitch + col, downs[col] / slopes[col], acrosses[col] / slopes[col]
        for step in range(<int>padded(steps + 1)):
            path[step] = nearest(down * step) * width + nearest(across * step)
        walk(tile.pixels + 4 * at, tile.marks + at, path, steps, 1, highs)
        walk(tile.pixels + 4 * at, tile.marks + at, path, steps, -1, lows)
        if job.flags[IS_EDGE]:
            job.flags[IS_EDGE][(tile.top + row) * job.source.cols + tile.left + col] = True
        span = highs[1] + lows[1]
        if span >= 1:  # Eqs. 2 and 3
            for side in range(2):
                tile.ratios[side][at] = min((highs[2 * side] + lows[2 * side]) / span, <float>WHITE)


cdef inline float mismatch(
    const float* plane, const float* green, const float* ratios, Py_ssize_t at, Py_ssize_t other
) noexcept nogil:
    cdef float ratio = <float>0.5 * (ratios[at] + ratios[other])
    return (plane[at] - plane[other]) - ratio * (green[at] - green[other])


cdef inline float* cells_of(
    const Job* job, int side, Py_ssize_t row, Py_ssize_t col
) noexcept nogil:
    cdef Py_ssize_t line = ((row + col) & 1) * job.source.rows + row
    return job.cells[side] + line * job.cell_pitch + col // 2


cdef void diverge_row(const Job* job, const Tile* tile, Py_ssize_t row, int side) noexcept nogil:
    """Store div(rho grad G) minus the channel's Laplacian (Eq. 4)."""
    cdef float[COLS + 1] line
    cdef Py_ssize_t pitch = tile.pitch, i
    cdef const float* plane = tile.planes[2 * side] + row * pitch
    cdef const float* green = tile.planes[1] + row * pitch
    cdef const float* ratios = tile.ratios[side] + row * pitch
    cdef float* even = cells_of(job, side, tile.top + row, tile.left)
    cdef float* odd = cells_of(job, side, tile.top + row, tile.left + 1)
    cdef float limit = MAX_SOURCE
    for i in range(tile.cols):
        line[i] = clamp(
            mismatch(plane, green, ratios, i, i - 1) + mismatch(plane, green, ratios, i, i + 1)
            + mismatch(plane, green, ratios, i, i - pitch)
            + mismatch(plane, green, ratios, i, i + pitch),
            -limit, limit,
        )
    line[tile.cols] = 0
    for i in range((tile.cols + 1) // 2):
        even[i], odd[i] = line[2 * i], line[2 * i + 1]


cdef void flag_colors(const Job* job, const Tile* tile, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t i, first = (tile.top + row) * job.source.cols + tile.left, cols = tile.cols
    cdef const float* red = tile.planes[0] + row * tile.pitch
    cdef const float* green = tile.planes[1] + row * tile.pitch
    cdef const float* blue = tile.planes[2] + row * tile.pitch
    cdef uint8_t* out = job.flags[IS_SATURATED] + first
    for i in range(cols):
        out[i] = (red[i] >= SATURATED) & (green[i] >= SATURATED) & (blue[i] >= SATURATED)
    out = job.flags[IS_PURPLE] + first
    for i in range(cols):
        out[i] = (blue[i] - green[i] >= PURPLE) & (red[i] >= green[i])


cdef inline void publish(const uint8_t* marks, int bit, uint8_t* out) noexcept nogil:
    """Take eight pixels at once where they agree, as they mostly do."""
    cdef uint64_t word, ones = 0x0101010101010101ULL
    cdef uint8_t spare
    cdef int i
    memcpy(&word, marks, 8)
    word = word >> bit & ones
    if word == ones:
        memcpy(out, &ones, 8)
    elif word:
        for i in range(8):
            (out + i if marks[i] >> bit & 1 else &spare)[0] = True


cdef void publish_marks(const Job* job, const Tile* tile, Py_ssize_t row) noexcept nogil:
    """A mark beyond the frame belongs to its edge.

    Other tiles mark these pixels too, so only ones are stored.
    """
    cdef Py_ssize_t cols = job.source.cols, rim = job.steps + 1, side, at
    cdef Py_ssize_t stop = tile.left + tile.cols + rim
    cdef const uint8_t* marks = tile.marks + row * tile.pitch - tile.left
    cdef uint8_t* out
    for side in range(2):
        out = job.flags[WALKS + side] + inside(tile.top + row, job.source.rows) * cols
        at = tile.left - rim
        while at < stop:
            if 0 <= at <= min(stop, cols) - 8:
                publish(marks + at, 2 * side, out + at)
                at += 8
            else:
                if marks[at] >> 2 * side & 1:
                    out[inside(at, cols)] = True
                at += 1


cdef inline Py_ssize_t tile_size(int steps) noexcept nogil:
    return (ROWS + 2 * steps + 2) * padded(COLS + 2 * steps + 2)


cdef void survey_tile(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t across = ceil_div(job.source.cols, COLS), rim = job.steps + 1, row, i, at, k
    cdef Py_ssize_t size = tile_size(job.steps), pitch = padded(COLS + 2 * rim)
    cdef Py_ssize_t corner = rim * pitch + rim
    cdef Tile tile
    tile.top, tile.left, tile.pitch = index // across * ROWS, index % across * COLS, pitch
    tile.rows = min(<Py_ssize_t>ROWS, job.source.rows - tile.top)
    tile.cols = min(<Py_ssize_t>COLS, job.source.cols - tile.left)
    tile.pixels, tile.marks = scratch + 4 * corner, <uint8_t*>(scratch + 9 * size) + corner
    for k in range(3):
        tile.planes[k] = scratch + (4 + k) * size + corner
    tile.ratios[0], tile.ratios[1] = scratch + 7 * size + corner, scratch + 8 * size + corner
    memset(tile.marks - corner, 0, size)
    for row in range(-rim, tile.rows + rim):
        at = row * pitch - rim
        job.source.read_rgb(
            &job.source, tile.top + row, tile.left - rim, tile.cols + 2 * rim,
            tile.planes[0] + at, size,
        )
        interleave(tile.planes[0] + at, size, tile.cols + 2 * rim, tile.pixels + 4 * at)
    for k in range(2):
        for i in range(-pitch - 1, (tile.rows + 1) * pitch):
            tile.ratios[k][i] = 1
    for row in range(-(tile.top > 0), tile.rows + (tile.top + tile.rows < job.source.rows)):
        walk_row(job, &tile, row, scratch + 10 * size + 1)
    for row in range(-rim, tile.rows + rim):
        publish_marks(job, &tile, row)
    for row in range(tile.rows):
        flag_colors(job, &tile, row)
        for k in range(2 if job.cells[0] else 0):
            diverge_row(job, &tile, row, <int>k)


cdef inline void interleave(
    const float* red, Py_ssize_t pitch, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[4 * i], out[4 * i + 1] = red[i], red[pitch + i]
        out[4 * i + 2], out[4 * i + 3] = red[2 * pitch + i], 0


cdef void subtract_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef Solutions* job = <Solutions*>shared
    cdef Py_ssize_t cols = job.source.cols, pitch = cols + 2 * BLOCK, row, side, i
    cdef float* line
    cdef float constant
    for row in range(band * ROWS, min((band + 1) * ROWS, job.source.rows)):
        for side in range(2):
            line, constant = scratch + 2 * side * pitch, job.constants[side] + 0  # never -0
            memset(line, 0, cols * sizeof(float))
            spread_row(&job.blocks[side], job.values[side], row, line)
            for i in range(cols):
                line[i] += constant
        job.source.subtract_rgb(
            &job.source, &job.target, row, 0, cols, scratch, scratch + pitch, scratch + 2 * pitch
        )


def survey(frame, flags, sources, double threshold, int steps, double data_range, int workers):
    """Fill the planes of flags, and the right-hand side of each of the `sources`.

    The walks and the edges start as zeros, and the edges may be None.
    """
    assert steps <= MAX_STEPS
    cdef uint8_t[:, ::1] plane
    cdef float[:, :, ::1] cells
    cdef Job job
    job.source, job.threshold, job.steps = frame_of(frame, data_range), WHITE * threshold, steps
    job.cells[0] = job.cells[1] = NULL
    for k, array in enumerate(sources):
        cells = array
        job.cells[k], job.cell_pitch = &cells[0, 0, 0], cells.shape[2]
    for k, array in enumerate(flags):
        job.flags[k] = NULL
        if array is not None:
            plane = array.view("u1")
            job.flags[k] = &plane[0, 0]
    run_tasks(
        survey_tile, &job, ceil_div(job.source.rows, ROWS) * ceil_div(job.source.cols, COLS),
        11 * tile_size(steps), workers,
    )


def subtract(frame, out, solutions, bounds, double data_range, int workers):
    """Write `frame` to `out`, less each side's `Solution`."""
    cdef Solutions job
    job.source, job.target = frame_of(frame, data_range, bounds), frame_of(out, data_range)
    for side, solution in enumerate(solutions):
        job.blocks[side], job.constants[side] = blocks_of(solution.layout), solution.constant
        for color in range(2):
            job.values[side][color] = values_of(solution.values[color])
    bands, pitch = ceil_div(job.source.rows, ROWS), job.source.cols + 2 * BLOCK
    run_tasks(subtract_band, &job, bands, 3 * pitch, workers)
