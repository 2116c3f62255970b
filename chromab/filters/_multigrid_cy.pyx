"""Red-black Gauss-Seidel and the other sweeps of the multigrid solver in _multigrid.py.

A sweep visits only the blocks of 16 cells that hold an unknown. Arrays have a row of zeros
above and below, and are zero wherever the diagonal is; see `new_array` there.
"""

from libc.stdint cimport int32_t

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.vector cimport (
    LANES, WIDEST, ceil_div, keep, less, load, splat, store, vabs, vfloat, vfma, vmax, where,
)

cdef enum:
    CHUNK = 1024  # blocks in a task

cpdef enum Sweep:
    START  # a = b / diagonal on red cells: a red sweep from zero
    BLACK  # a Gauss-Seidel sweep of a, with b as the right-hand side
    RED  # the same; it also measures a . b and the largest |a|
    RESTRICT  # b, on the coarser grid, = the residual that START and BLACK left in a
    PROLONG  # a += b, from the coarser grid
    MULTIPLY  # a = the matrix times b; it also measures a . b
    ADD  # a += factor * b
    TURN  # a = b + factor * a

cdef float[WIDEST + 1] CHECKER = [1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1]


cdef struct Job:
    Sweep sweep
    const int32_t* blocks  # (row, column) pairs
    Py_ssize_t count, pitch, coarse_pitch
    const float* diagonal
    float* a
    float* b
    float factor
    double* measures  # a sum and a maximum for each task, so that no order depends on threads


cdef inline vfloat neighbours(const float* at, Py_ssize_t pitch) noexcept nogil:
    return (load(at - 1) + load(at + 1)) + (load(at - pitch) + load(at + pitch))


cdef inline void transfer(const Job* job, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
    """Move between a block and the coarser grid. Only red cells matter on either way."""
    cdef Py_ssize_t pitch = job.pitch, i, at
    cdef float* coarse = job.b + row // 2 * job.coarse_pitch + col // 2
    cdef float* a = job.a
    for i in range(WIDEST // 2):
        at = row * pitch + col + 2 * i + row % 2
        if job.diagonal[at] > 0:
            if job.sweep == PROLONG:
                a[at] += coarse[i]
            else:
                coarse[i] += (a[at - 1] + a[at + 1]) + (a[at - pitch] + a[at + pitch])


cdef inline bint splits_pair(const Job* job, Py_ssize_t block) noexcept nogil:
    return 0 < block < job.count and job.blocks[2 * block] // 2 == job.blocks[2 * block - 2] // 2


cdef void sweep_chunk(const void* shared, Py_ssize_t chunk, float* scratch) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef Py_ssize_t start = chunk * CHUNK, stop = min(start + CHUNK, job.count)
    cdef Py_ssize_t block, row, col, vector, at, lane
    cdef vfloat zero = splat(0), factor = splat(job.factor)
    cdef vfloat total = zero, largest = zero, diagonal, color, a, b
    if job.sweep == RESTRICT:
        # Two rows add to one coarse row, so a task takes whole pairs of rows.
        while splits_pair(&job, start):
            start += 1
        while splits_pair(&job, stop):
            stop += 1
    for block in range(start, stop):
        row, col = job.blocks[2 * block], job.blocks[2 * block + 1]
        if job.sweep == RESTRICT or job.sweep == PROLONG:
            transfer(&job, row, col)
            continue
        for vector in range(WIDEST // LANES):
            at = row * job.pitch + col + vector * LANES
            b = load(job.b + at)
            if job.sweep == ADD:
                a = vfma(factor, b, load(job.a + at))
            elif job.sweep == TURN:
                a = vfma(factor, load(job.a + at), b)
            elif job.sweep == MULTIPLY:
                diagonal = load(job.diagonal + at)
                a = keep(less(zero, diagonal), diagonal * b - neighbours(job.b + at, job.pitch))
            else:
                diagonal = load(job.diagonal + at)
                color = load(&CHECKER[(row + vector * LANES + (job.sweep == BLACK)) % 2])
                if job.sweep == START:
                    a = keep(less(zero, color * diagonal), b / diagonal)
                else:
                    # Cells of the other colour, which other threads read, are stored unchanged.
                    a = (b + neighbours(job.a + at, job.pitch)) / diagonal
                    a = where(less(zero, color * diagonal), a, load(job.a + at))
            store(job.a + at, a)
            total, largest = vfma(a, b, total), vmax(largest, vabs(a))
    store(scratch, total)
    store(scratch + LANES, largest)
    for lane in range(LANES):
        job.measures[2 * chunk] += scratch[lane]
        job.measures[2 * chunk + 1] = max(job.measures[2 * chunk + 1], scratch[LANES + lane])


def sweep(
    Sweep kind, const int32_t[:, ::1] blocks, const float[:, ::1] diagonal, float[:, ::1] a,
    float[:, ::1] b, float factor, int workers,
):
    """Run one sweep, and return a . b and the largest |a| as they are after it."""
    import numpy as np
    cdef Py_ssize_t chunks = ceil_div(blocks.shape[0], CHUNK)
    measures = np.zeros((chunks, 2))
    cdef double[:, ::1] view = measures
    cdef Job job = Job(
        kind, &blocks[0, 0], blocks.shape[0], a.shape[1], b.shape[1],
        &diagonal[1, 0], &a[1, 0], &b[1, 0], factor, &view[0, 0],
    )
    run_tasks(sweep_chunk, &job, chunks, 2 * WIDEST, workers)
    return float(measures[:, 0].sum()), float(measures[:, 1].max())
