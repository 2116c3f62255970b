"""The sweeps of the solver in _multigrid.py, over the arrays that blocks.pxd describes.

Every sweep takes three steps, each a row behind the last: it sets the black cells, relaxes the red
ones from them, and goes back to black. What lies between the steps is held in a few lines as wide
as the grid, which are zero wherever no unknown is.
"""

from libc.stdint cimport uint8_t

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.vector cimport (
    LANES, ceil_div, keep, less, load, load_bytes, prefetch, splat, store, vabs, vfloat, vfma,
    vmax,
)
from chromab.filters.blocks cimport BLACK, BLOCK, RED, Blocks, blocks_of, spread_row, values_of

cdef enum:
    BAND = 64  # rows in a task; even, since two rows add to one of the coarser grid
    PIECE = 1 << 15  # values in a task of `add_scaled`
    AHEAD = 32 * BLOCK  # floats; the processor loses track of a stream between rows
    STEPS = 16  # of a diagonal's byte, in a unit
    SERIAL = 1 << 10  # blocks; fewer are not worth a second thread

cdef enum Start:
    GIVEN  # an array, or zeros
    DIVIDED  # source / diagonal
    CORRECTED  # the same, plus the coarser solution

cdef enum End:
    NOTHING
    RESTRICT  # the coarser source is the neighbours' sum, which is the residual
    GATHER  # source + the neighbours
    SETTLE  # the same, over the diagonal; it measures out . source and the largest |out|
    MULTIPLY  # diagonal * given - the neighbours; it measures out . given


cdef struct Job:
    Start start
    End end
    Blocks blocks, coarse_blocks
    Py_ssize_t pitch
    const uint8_t* diagonal[2]
    float* given
    float* source[2]  # red's may be missing
    float* out[2]  # so may this
    float* coarse[2]
    double* measures  # a sum and a maximum for each task, so that no order depends on threads


cdef inline vfloat diagonal_at(const Job* job, int color, Py_ssize_t at) noexcept nogil:
    return load_bytes(job.diagonal[color] + at) * splat(1.0 / STEPS)


cdef inline vfloat around(float** lines, Py_ssize_t index, Py_ssize_t aside) noexcept nogil:
    return (
        (load(lines[1] + index) + load(lines[1] + index + aside))
        + (load(lines[0] + index) + load(lines[2] + index))
    )


cdef inline void set_black(
    const Job* job, Start start, Py_ssize_t row, const float* coarse, float* line
) noexcept nogil:
    cdef Py_ssize_t block, vector, at, index
    cdef vfloat diagonal, value
    for block in range(job.blocks.firsts[row], job.blocks.firsts[row + 1]):
        for vector in range(BLOCK // LANES):
            at, index = block * BLOCK + vector * LANES, job.blocks.starts[block] + vector * LANES
            if start == GIVEN:
                prefetch(job.given + at + AHEAD)
                value = load(job.given + at) if job.given else splat(0)
            else:
                prefetch(job.source[BLACK] + at + AHEAD)
                diagonal = diagonal_at(job, BLACK, at)
                value = load(job.source[BLACK] + at) / diagonal
                if start == CORRECTED:
                    value = value + load(coarse + index)
                value = keep(less(splat(0), diagonal), value)
            store(line + index, value)


cdef inline void relax_red(
    const Job* job, Py_ssize_t row, float** blacks, float* line, float* out
) noexcept nogil:
    cdef Py_ssize_t block, vector, at, index, aside = -1 if row & 1 else 1
    cdef vfloat diagonal, value
    for block in range(job.blocks.firsts[row], job.blocks.firsts[row + 1]):
        for vector in range(BLOCK // LANES):
            at, index = block * BLOCK + vector * LANES, job.blocks.starts[block] + vector * LANES
            diagonal, value = diagonal_at(job, RED, at), around(blacks, index, aside)
            if job.source[RED]:
                value = value + load(job.source[RED] + at)
            value = keep(less(splat(0), diagonal), value / diagonal)
            store(line + index, value)
            if out:
                store(out + at, value)


cdef inline void finish_black(
    const Job* job, End end, Py_ssize_t row, float** reds, float* residuals, vfloat* measures
) noexcept nogil:
    cdef Py_ssize_t block, vector, at, index, aside = 1 if row & 1 else -1
    cdef vfloat diagonal, value, own = splat(0), total = measures[0], largest = measures[1]
    for block in range(job.blocks.firsts[row], job.blocks.firsts[row + 1]):
        for vector in range(BLOCK // LANES):
            at, index = block * BLOCK + vector * LANES, job.blocks.starts[block] + vector * LANES
            diagonal, value = diagonal_at(job, BLACK, at), around(reds, index, aside)
            if end == MULTIPLY:
                own = load(job.given + at)
                value = diagonal * own - value
            elif end != RESTRICT:
                own = load(job.source[BLACK] + at)
                value = (own + value) / diagonal if end == SETTLE else own + value
            value = keep(less(splat(0), diagonal), value)
            if end == RESTRICT:
                store(residuals + index, load(residuals + index) + value)
            else:
                prefetch(job.out[BLACK] + at + AHEAD)
                store(job.out[BLACK] + at, value)
                total, largest = vfma(value, own, total), vmax(largest, vabs(value))
    measures[0], measures[1] = total, largest


cdef inline void collect_row(const Job* job, Py_ssize_t row, float* line) noexcept nogil:
    """Move a line to the coarser grid. A black cell's index is its column there."""
    cdef float[2][BLOCK] both  # a copy, so that the compiler need not fear an overlap
    cdef Py_ssize_t block, i, k
    cdef float* at
    cdef float* out
    for block in range(job.coarse_blocks.firsts[row], job.coarse_blocks.firsts[row + 1]):
        at = line + 2 * job.coarse_blocks.starts[block]
        for i in range(BLOCK):
            both[0][i], both[1][i] = at[2 * i], at[2 * i + 1]
        for k in range(2):
            out = job.coarse[(row + k) & 1] + block * BLOCK
            for i in range(BLOCK // LANES):
                store(out + i * LANES, load(&both[k][i * LANES]))
                store(at + k * BLOCK + i * LANES, splat(0))


cdef inline void recycle(
    const Job* job, float** lines, Py_ssize_t row, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """Clear the oldest line if it holds `row`, and make it the newest."""
    cdef Py_ssize_t block, vector
    cdef float* line = lines[0]
    lines[0], lines[1], lines[2] = lines[1], lines[2], line
    if first <= row < stop:
        for block in range(job.blocks.firsts[row], job.blocks.firsts[row + 1]):
            for vector in range(BLOCK // LANES):
                store(line + job.blocks.starts[block] + vector * LANES, splat(0))


cdef void sweep_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    """Leave the lines as zeros, for the thread's next band."""
    cdef Job job = (<const Job*>shared)[0]
    cdef Py_ssize_t rows = job.blocks.rows, top = band * BAND, stop = min(top + BAND, rows), row, k
    cdef Py_ssize_t black_top = max(top - 2, 0), black_stop = min(stop + 2, rows)
    cdef Py_ssize_t red_top = max(top - 1, 0), red_stop = min(stop + 1, rows)
    cdef float* blacks[3]
    cdef float* reds[3]
    cdef float* coarse = scratch + 6 * job.pitch + BLOCK
    cdef vfloat[2] measures
    measures[0] = measures[1] = splat(0)
    for k in range(3):
        blacks[k], reds[k] = scratch + BLOCK + k * job.pitch, scratch + BLOCK + (k + 3) * job.pitch
    for row in range(black_top, stop + 5):
        recycle(&job, blacks, row - 3, black_top, black_stop)
        recycle(&job, reds, row - 4, red_top, red_stop)
        # A constant in each call leaves only that sweep's work in its loop.
        if row < black_stop and job.start == CORRECTED:
            if not row & 1:
                spread_row(&job.coarse_blocks, job.coarse, row // 2, coarse)
            set_black(&job, CORRECTED, row, coarse, blacks[2])
        elif row < black_stop and job.start == DIVIDED:
            set_black(&job, DIVIDED, row, coarse, blacks[2])
        elif row < black_stop:
            set_black(&job, GIVEN, row, coarse, blacks[2])
        if red_top < row <= red_stop:
            relax_red(&job, row - 1, blacks, reds[2], job.out[RED] if top < row <= stop else NULL)
        if not top <= row - 2 < stop:
            continue
        if job.end == RESTRICT:
            finish_black(&job, RESTRICT, row - 2, reds, coarse, measures)
            if row & 1 or row - 1 == stop:
                collect_row(&job, row // 2 - 1, coarse)
        elif job.end == SETTLE:
            finish_black(&job, SETTLE, row - 2, reds, coarse, measures)
        elif job.end == MULTIPLY:
            finish_black(&job, MULTIPLY, row - 2, reds, coarse, measures)
        elif job.end == GATHER:
            finish_black(&job, GATHER, row - 2, reds, coarse, measures)
    report(measures, job.measures + 2 * band)


cdef inline void report(const vfloat* measures, double* out) noexcept nogil:
    cdef float[2][BLOCK] lanes
    cdef Py_ssize_t lane
    store(lanes[0], measures[0])
    store(lanes[1], measures[1])
    out[0] = out[1] = 0
    for lane in range(LANES):
        out[0], out[1] = out[0] + lanes[0][lane], max(out[1], lanes[1][lane])


cdef struct Sum:
    float* out
    const float* first
    const float* second
    float factor
    Py_ssize_t count


cdef void add_piece(const void* shared, Py_ssize_t piece, float* scratch) noexcept nogil:
    cdef Sum job = (<const Sum*>shared)[0]
    cdef Py_ssize_t at = piece * PIECE, stop = min(at + PIECE, job.count)
    while at < stop:
        store(job.out + at, vfma(splat(job.factor), load(job.second + at), load(job.first + at)))
        at += LANES


cdef class Grid:
    """One level: its `Layout`, its diagonal in sixteenths, and the coarser level."""

    cdef object layout  # which `blocks` points into
    cdef readonly Py_ssize_t workspace  # blocks, for the coarser sources and solutions
    cdef Blocks blocks
    cdef const uint8_t[:, :, ::1] diagonal
    cdef double[::1] measures
    cdef Grid coarser
    cdef Py_ssize_t count, pitch
    cdef int workers

    def __init__(self, layout, diagonal, Grid coarser, int workers):
        import numpy as np
        self.layout, self.blocks = layout, blocks_of(layout)
        self.diagonal, self.coarser, self.count = diagonal, coarser, len(layout.starts)
        self.pitch = layout.starts.max() + 3 * BLOCK
        self.workers = workers if self.count > SERIAL else 1
        self.workspace = 0 if coarser is None else 4 * coarser.count + coarser.workspace
        self.measures = np.zeros(2 * ceil_div(self.blocks.rows, BAND))

    cdef (double, double) sweep(
        self, Start start, End end, float* given, float** source, float* black, float* red,
        float** coarse=NULL,
    ) except *:
        cdef Job job
        cdef double total = 0, largest = 0
        cdef Py_ssize_t band, bands = ceil_div(self.blocks.rows, BAND), k
        job.start, job.end, job.blocks, job.pitch = start, end, self.blocks, self.pitch
        job.given, job.out[BLACK], job.out[RED], job.measures = given, black, red, &self.measures[0]
        for k in range(2):
            job.diagonal[k], job.source[k] = &self.diagonal[k, 0, 0], source[k]
            if coarse:
                job.coarse_blocks, job.coarse[k] = self.coarser.blocks, coarse[k]
        run_tasks(sweep_band, &job, bands, 7 * self.pitch + BLOCK, self.workers)
        for band in range(bands):
            total += self.measures[2 * band]
            largest = max(largest, self.measures[2 * band + 1])
        return total, largest

    cdef int add_scaled(
        self, float* out, const float* first, float factor, const float* second
    ) except -1:
        cdef Sum job = Sum(out, first, second, factor, self.count * BLOCK)
        return run_tasks(add_piece, &job, ceil_div(job.count, PIECE), 0, self.workers)

    cdef (double, double) cycle(
        self, float** source, float* black, float* red, float* work
    ) except *:
        """Solve roughly. Measure as SETTLE does."""
        if self.coarser is None:
            return self.sweep(DIVIDED, SETTLE, NULL, source, black, red)
        cdef Py_ssize_t size = self.coarser.count * BLOCK, k
        cdef float* coarse[4]
        for k in range(4):
            coarse[k] = work + k * size
        self.sweep(DIVIDED, RESTRICT, NULL, source, NULL, NULL, coarse)
        self.coarser.cycle(coarse, coarse[2], coarse[3], work + 4 * size)
        return self.sweep(CORRECTED, SETTLE, NULL, source, black, red, &coarse[2])

    def relax(self, source, before, after):
        """Run one sweep of plain Gauss-Seidel over both colours."""
        cdef float* both[2]
        both[BLACK], both[RED] = values_of(source[BLACK]), values_of(source[RED])
        self.sweep(
            GIVEN, SETTLE, values_of(before[BLACK]), both, values_of(after[BLACK]),
            values_of(after[RED]),
        )

    def solve(self, source, solution, workspace, double tolerance, int max_num_iter):
        """Run conjugate gradients on the black cells, with the red ones eliminated.

        Return the estimated error. `source` is overwritten, and `solution` starts as zeros.
        """
        import numpy as np
        spare = np.empty((self.count, BLOCK), np.float32)
        cdef float* direction = values_of(spare)
        cdef float* work = values_of(workspace)
        cdef float* black = values_of(solution[BLACK])
        cdef float* step = values_of(solution[RED])  # free until the end
        cdef float* residual = values_of(source[BLACK])
        cdef float* both[2]
        cdef float* reduced[2]
        cdef double energy, previous, error, curvature, _
        both[BLACK], both[RED] = residual, values_of(source[RED])
        reduced[BLACK], reduced[RED] = residual, NULL
        self.sweep(GIVEN, GATHER, NULL, both, residual, NULL)
        energy, error = self.cycle(reduced, direction, NULL, work)
        for _turn in range(max_num_iter):
            if error <= tolerance:
                break
            curvature, _ = self.sweep(GIVEN, MULTIPLY, direction, reduced, step, NULL)
            if curvature <= 0:  # rounding has taken over
                break
            self.add_scaled(black, black, energy / curvature, direction)
            self.add_scaled(residual, residual, -energy / curvature, step)
            previous = energy
            energy, error = self.cycle(reduced, step, NULL, work)
            self.add_scaled(direction, step, energy / previous, direction)
        self.sweep(GIVEN, NOTHING, black, both, NULL, step)
        return error
