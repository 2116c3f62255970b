"""Sums of products in each block, from which its shift and gain follow by least squares."""

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.vector cimport LANES, WIDEST, ceil_div, load, splat, store, vfloat, vfma

cdef enum:
    SIDE = 16
    RIM = 2  # pixels that the derivatives need round the blocks
    TERMS = 5  # the reference, its Laplacian, its slopes down and across, and the channel
    PRODUCTS = TERMS * (TERMS + 1) // 2


cdef struct Job:
    const float* reference
    const float* channel
    float* sums
    Py_ssize_t pitch, blocks_across


cdef inline vfloat slope(const float* at, Py_ssize_t step) noexcept nogil:
    cdef vfloat near = load(at + step) - load(at - step)
    return near * splat(2.0 / 3) - (load(at + 2 * step) - load(at - 2 * step)) * splat(1.0 / 12)


cdef void sum_block(const Job* job, Py_ssize_t corner, float* out) noexcept nogil:
    cdef vfloat[PRODUCTS] sums
    cdef vfloat[TERMS] terms
    cdef float[WIDEST] lanes
    cdef Py_ssize_t row, vector, col, pitch = job.pitch
    cdef const float* at
    cdef float total
    cdef int i, j, k
    for i in range(PRODUCTS):
        sums[i] = splat(0)
    for row in range(SIDE):
        for vector in range(ceil_div(SIDE, LANES)):
            col = vector * LANES
            at = job.reference + corner + row * pitch + col
            terms[0] = load(at)
            terms[1] = load(at - 1) + load(at + 1) + load(at - pitch) + load(at + pitch)
            terms[1] = terms[1] - splat(4) * terms[0]
            terms[2], terms[3] = slope(at, pitch), slope(at, 1)
            terms[4] = load(job.channel + corner + row * pitch + col)
            for i in range(TERMS):
                for j in range(i + 1):
                    k = i * (i + 1) // 2 + j
                    sums[k] = vfma(terms[i], terms[j], sums[k])
    for i in range(PRODUCTS):
        store(lanes, sums[i])
        total = 0
        for j in range(LANES):
            total += lanes[j]
        out[i] = total


cdef void sum_row(const void* shared, Py_ssize_t row, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t col
    for col in range(job.blocks_across):
        sum_block(
            job, (RIM + row * SIDE) * job.pitch + RIM + col * SIDE,
            job.sums + (row * job.blocks_across + col) * PRODUCTS,
        )


def products(const float[:, ::1] reference, const float[:, ::1] channel, int workers):
    """Return the lower triangle of each block's products, as (row, column, 15)."""
    import numpy as np
    assert (reference.shape[0], reference.shape[1]) == (channel.shape[0], channel.shape[1])
    down, across = [max(0, reference.shape[k] - 2 * RIM) // SIDE for k in range(2)]
    result = np.empty((down, across, PRODUCTS), np.float32)
    cdef float[:, :, ::1] sums = result
    cdef Job job
    if result.size:
        job = Job(&reference[0, 0], &channel[0, 0], &sums[0, 0, 0], reference.shape[1], across)
        run_tasks(sum_row, &job, down, 0, workers)
    return result
