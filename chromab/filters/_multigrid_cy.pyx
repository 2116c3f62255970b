"""The sweeps of the solver in _multigrid.py.

Cells are coloured as on a chessboard, and each colour has an array of its own, so every lane of a
vector is of use. Cell (row, column) has the colour (row + column) % 2 and the index column // 2.
Arrays have zeros all round, and are zero wherever the diagonal is. A sweep visits only runs of
blocks that hold an unknown.
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.vector cimport (
    LANES, WIDEST, ceil_div, keep, less, load, load_bytes, splat, store, vabs, vfloat, vfma, vmax,
)

cdef enum:
    BAND = 32  # rows in a task; even, since two rows add to one of the coarser grid
    BLACK = 0
    RED = 1
    STEPS = 16  # of a diagonal's byte, in a unit
    SERIAL = 1 << 14  # cells; fewer are not worth a second thread

cdef enum Sweep:
    DIVIDE  # a = b / diagonal
    RELAX  # a = (b + the neighbours in c) / diagonal; b may be missing
    SETTLE  # the same; it also measures a . b and the largest |a|
    GATHER  # a += the neighbours in c
    MULTIPLY  # a = diagonal * b - the neighbours in c; it also measures a . b
    ADVANCE  # d += factor * c, then b -= factor * a, then a = b / diagonal
    TURN  # a = b + factor * a
    RESTRICT  # the coarser source = the neighbours in c, which are the residual
    PROLONG  # a += the coarser solution


cdef struct Job:
    Sweep sweep
    int color
    Py_ssize_t rows, pitch, coarse_pitch
    const int32_t* runs  # (start, stop) of each
    const int32_t* firsts  # each row's first run
    const uint8_t* diagonal
    float* a
    float* b
    float* c
    float* d
    float* coarse[2]
    float factor
    double* measures  # a sum and a maximum for each task, so that no order depends on threads


cdef inline void sweep_row(
    const Job* job, Sweep sweep, Py_ssize_t row, float* line, vfloat* measures
) noexcept nogil:
    cdef Py_ssize_t pitch = job.pitch, aside = 1 if (row + job.color) & 1 else -1, run, at, stop
    cdef Py_ssize_t first = row * pitch
    cdef vfloat zero = splat(0), factor = splat(job.factor), diagonal, around, a, b
    cdef vfloat total = measures[0], largest = measures[1]
    for run in range(job.firsts[row], job.firsts[row + 1]):
        at, stop = first + job.runs[2 * run], first + job.runs[2 * run + 1]
        while at < stop:
            diagonal, around, b = load_bytes(job.diagonal + at) * splat(1.0 / STEPS), zero, zero
            if sweep in (RELAX, SETTLE, GATHER, MULTIPLY, RESTRICT):
                around = load(job.c + at) + load(job.c + at + aside)
                around = around + (load(job.c + at - pitch) + load(job.c + at + pitch))
            if sweep in (DIVIDE, SETTLE, MULTIPLY, ADVANCE, TURN) or (sweep == RELAX and job.b):
                b = load(job.b + at)
            if sweep == ADVANCE:
                store(job.d + at, vfma(factor, load(job.c + at), load(job.d + at)))
                b = vfma(-factor, load(job.a + at), b)
                store(job.b + at, b)
            if sweep in (DIVIDE, ADVANCE):
                a = b / diagonal
            elif sweep in (RELAX, SETTLE):
                a = (b + around) / diagonal
            elif sweep == MULTIPLY:
                a = diagonal * b - around
            elif sweep == TURN:
                a = vfma(factor, load(job.a + at), b)
            elif sweep == RESTRICT:
                a = around
            else:
                a = load(job.a + at) + (around if sweep == GATHER else load(line + at - first))
            a = keep(less(zero, diagonal), a)
            if sweep == RESTRICT:
                store(line + at - first, load(line + at - first) + a)
            else:
                store(job.a + at, a)
            if sweep in (SETTLE, MULTIPLY):
                total, largest = vfma(a, b, total), vmax(largest, vabs(a))
            at += LANES
    measures[0], measures[1] = total, largest


cdef void exchange(const Job* job, Py_ssize_t row, float* line) noexcept nogil:
    """A black cell's index is its column in the coarser grid, whose colours alternate."""
    cdef float* even = job.coarse[row & 1] + row * job.coarse_pitch
    cdef float* odd = job.coarse[1 - (row & 1)] + row * job.coarse_pitch
    cdef Py_ssize_t i, count = (job.pitch - WIDEST) // 2
    if job.sweep == PROLONG:
        for i in range(count):
            line[2 * i], line[2 * i + 1] = even[i], odd[i]
    else:
        for i in range(count):
            even[i], odd[i] = line[2 * i], line[2 * i + 1]


cdef void sweep_band(const void* shared, Py_ssize_t band, float* line) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef vfloat[2] measures
    cdef Py_ssize_t row, lane, stop = min((band + 1) * BAND, job.rows)
    measures[0] = measures[1] = splat(0)
    for row in range(band * BAND, stop):
        # A constant in each call leaves only that sweep's work in its loop.
        if job.sweep == DIVIDE:
            sweep_row(&job, DIVIDE, row, line, measures)
        elif job.sweep == RELAX:
            sweep_row(&job, RELAX, row, line, measures)
        elif job.sweep == SETTLE:
            sweep_row(&job, SETTLE, row, line, measures)
        elif job.sweep == GATHER:
            sweep_row(&job, GATHER, row, line, measures)
        elif job.sweep == MULTIPLY:
            sweep_row(&job, MULTIPLY, row, line, measures)
        elif job.sweep == ADVANCE:
            sweep_row(&job, ADVANCE, row, line, measures)
        elif job.sweep == TURN:
            sweep_row(&job, TURN, row, line, measures)
        elif job.sweep == RESTRICT:
            if not row & 1:
                memset(line, 0, job.pitch * sizeof(float))
            sweep_row(&job, RESTRICT, row, line, measures)
            if row & 1 or row == stop - 1:
                exchange(&job, row // 2, line)
        else:
            if not row & 1:
                exchange(&job, row // 2, line)
            sweep_row(&job, PROLONG, row, line, measures)
    store(line, measures[0])
    store(line + LANES, measures[1])
    job.measures[2 * band] = job.measures[2 * band + 1] = 0
    for lane in range(LANES):
        job.measures[2 * band] += line[lane]
        job.measures[2 * band + 1] = max(job.measures[2 * band + 1], line[LANES + lane])


cdef inline float* cells(float[:, ::1] array):
    return &array[1, 0] + WIDEST


cdef class Grid:
    """One level: its diagonal in sixteenths, as (colour, row, index), and the coarser level."""

    cdef const uint8_t[:, :, ::1] diagonal
    cdef int32_t[::1] runs, firsts
    cdef double[::1] measures
    cdef float[:, :, ::1] solution, source  # of a level that is not the finest
    cdef Grid coarser
    cdef Py_ssize_t rows, pitch
    cdef int workers

    def __init__(self, diagonal, Grid coarser, bint finest, int workers):
        import numpy as np
        self.diagonal, self.coarser = diagonal, coarser
        self.rows, self.pitch = diagonal.shape[1] - 3, diagonal.shape[2]
        self.workers = workers if self.rows * self.pitch > SERIAL else 1
        self.measures = np.zeros(2 * ceil_div(self.rows, BAND))
        self.firsts = np.zeros(self.rows + 1, np.int32)
        self.runs = np.zeros(self.rows * (self.pitch // WIDEST + 2), np.int32)
        if not finest:
            self.solution, self.source = np.zeros((2, *diagonal.shape), np.float32)
        self.find_runs()

    cdef void find_runs(self) noexcept nogil:
        cdef Py_ssize_t row, block, i, count = 0
        cdef uint8_t used
        for row in range(self.rows):
            for block in range(self.pitch // WIDEST):  # the first is zeros, for the row before too
                used = 0
                for i in range(block * WIDEST, (block + 1) * WIDEST):
                    used |= self.diagonal[BLACK, row + 1, i] | self.diagonal[RED, row + 1, i]
                if (used != 0) != (count & 1):
                    self.runs[count], count = (block - 1) * WIDEST, count + 1
            if count & 1:
                self.runs[count], count = self.pitch - WIDEST, count + 1
            self.firsts[row + 1] = count // 2

    cdef (double, double) sweep(
        self, Sweep sweep, int color, float* a, float* b=NULL, float* c=NULL, float* d=NULL,
        float factor=0,
    ) except *:
        cdef Job job
        cdef double total = 0, largest = 0
        cdef Py_ssize_t band, bands = ceil_div(self.rows, BAND), k
        job.sweep, job.color, job.rows, job.pitch = sweep, color, self.rows, self.pitch
        job.runs, job.firsts, job.measures = &self.runs[0], &self.firsts[0], &self.measures[0]
        job.diagonal = &self.diagonal[color, 1, WIDEST]
        job.a, job.b, job.c, job.d, job.factor = a, b, c, d, factor
        if sweep == RESTRICT or sweep == PROLONG:
            job.coarse_pitch = self.coarser.pitch
            for k in range(2):
                job.coarse[k] = &self.coarser.solution[k, 1, WIDEST]
                if sweep == RESTRICT:
                    job.coarse[k] = &self.coarser.source[k, 1, WIDEST]
        run_tasks(sweep_band, &job, bands, self.pitch + WIDEST, self.workers)
        for band in range(bands):
            total += self.measures[2 * band]
            largest = max(largest, self.measures[2 * band + 1])
        return total, largest

    cdef (double, double) cycle(
        self, float* black, float* red, float* source, float* red_source
    ) except *:
        """Solve roughly, from ``black = source / diagonal``. Measure as SETTLE does."""
        cdef Grid coarser = self.coarser
        self.sweep(RELAX, RED, red, red_source, black)
        if coarser is not None:
            self.sweep(RESTRICT, BLACK, NULL, NULL, red)
            coarser.sweep(
                DIVIDE, BLACK, &coarser.solution[BLACK, 1, WIDEST],
                &coarser.source[BLACK, 1, WIDEST],
            )
            coarser.cycle(
                &coarser.solution[BLACK, 1, WIDEST], &coarser.solution[RED, 1, WIDEST],
                &coarser.source[BLACK, 1, WIDEST], &coarser.source[RED, 1, WIDEST],
            )
            self.sweep(PROLONG, BLACK, black)
            self.sweep(RELAX, RED, red, red_source, black)
        return self.sweep(SETTLE, BLACK, black, source, red)

    def relax(self, source, solution):
        """Run one sweep of plain Gauss-Seidel over both colours."""
        cdef float* black = cells(solution[BLACK])
        cdef float* red = cells(solution[RED])
        self.sweep(RELAX, BLACK, black, cells(source[BLACK]), red)
        self.sweep(RELAX, RED, red, cells(source[RED]), black)

    def solve(self, source, solution, double tolerance, int max_num_iter):
        """Run conjugate gradients on the black cells, with the red ones eliminated.

        Return the estimated error. `source` is overwritten.
        """
        import numpy as np
        spare = np.zeros_like(source)
        cdef float* step = cells(spare[0])
        cdef float* direction = cells(spare[1])
        cdef float* residual = cells(source[BLACK])
        cdef float* black = cells(solution[BLACK])
        cdef float* red = cells(solution[RED])
        cdef double energy, previous, error, curvature, _
        self.sweep(DIVIDE, RED, red, cells(source[RED]))
        self.sweep(GATHER, BLACK, residual, NULL, red)
        self.sweep(DIVIDE, BLACK, direction, residual)
        energy, error = self.cycle(direction, red, residual, NULL)
        for _turn in range(max_num_iter):
            if error <= tolerance:
                break
            self.sweep(RELAX, RED, red, NULL, direction)
            curvature, _ = self.sweep(MULTIPLY, BLACK, step, direction, red)
            if curvature <= 0:  # rounding has taken over
                break
            self.sweep(ADVANCE, BLACK, step, residual, direction, black, energy / curvature)
            previous = energy
            energy, error = self.cycle(step, red, residual, NULL)
            self.sweep(TURN, BLACK, direction, step, NULL, NULL, energy / previous)
        self.sweep(RELAX, RED, red, cells(source[RED]), black)
        return error


def fine_leaks(const uint8_t[:, ::1] unknown):
    """Return each unknown's conductance to the fixed cells round it, in sixteenths.

    `unknown` has a rim of ones, since nothing flows across the frame's edge.
    """
    import numpy as np
    cdef Py_ssize_t rows = unknown.shape[0] - 2, cols = unknown.shape[1] - 2, row, i
    cdef uint8_t[:, ::1] leaks = np.empty((rows, cols), np.uint8)
    cdef const uint8_t* at
    cdef uint8_t* out
    with nogil:
        for row in range(rows):
            at, out = &unknown[row + 1, 1], &leaks[row, 0]
            for i in range(cols):
                out[i] = at[i] * STEPS * (
                    4 - at[i - 1] - at[i + 1] - at[i - cols - 2] - at[i + cols + 2]
                )
    return leaks.base


def fill_diagonal(
    const uint8_t[:, ::1] unknown, const uint8_t[:, ::1] leaks, uint8_t[:, :, ::1] diagonal
):
    """Add the unknown neighbours to the leaks. Here `unknown` has a rim of zeros."""
    import numpy as np
    cdef Py_ssize_t rows = leaks.shape[0], cols = leaks.shape[1], row, i
    cdef uint8_t[::1] buffer = np.zeros(cols + 1, np.uint8)
    cdef uint8_t* line = &buffer[0]
    cdef const uint8_t* at
    cdef const uint8_t* leak
    cdef uint8_t* even
    cdef uint8_t* odd
    with nogil:
        for row in range(rows):
            at, leak = &unknown[row + 1, 1], &leaks[row, 0]
            even = &diagonal[row & 1, row + 1, WIDEST]
            odd = &diagonal[1 - (row & 1), row + 1, WIDEST]
            for i in range(cols):
                line[i] = at[i] * (
                    leak[i] + STEPS * (at[i - 1] + at[i + 1] + at[i - cols - 2] + at[i + cols + 2])
                )
            for i in range((cols + 1) // 2):
                even[i], odd[i] = line[2 * i], line[2 * i + 1]
