"""Filter a plane with a kernel that changes from one square cell to the next."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.vector cimport LANES, load, splat, store, vfloat, vfma

cdef enum:
    CELL = 32  # as in _blur.py
    ROWS = 4  # of results that share each load
    VECTORS = 2


cdef struct Job:
    const float* source
    const float* basis
    const float* weights
    float* target
    Py_ssize_t cols, side, count


cdef inline void filter_block(
    const float* source, Py_ssize_t pitch, const float* kernel, Py_ssize_t side, float* out,
    Py_ssize_t cols,
) noexcept nogil:
    """`kernel` has ROWS - 1 rows of zeros above and below it, so that no row is a special case."""
    cdef vfloat[ROWS][VECTORS] sums
    cdef vfloat[VECTORS] values
    cdef Py_ssize_t y, x, i, j
    for i in range(ROWS):
        for j in range(VECTORS):
            sums[i][j] = splat(0)
    for y in range(side + ROWS - 1):
        for x in range(side):
            for j in range(VECTORS):
                values[j] = load(source + y * pitch + x + j * LANES)
            for i in range(ROWS):
                for j in range(VECTORS):
                    sums[i][j] = vfma(splat(kernel[(y - i) * side + x]), values[j], sums[i][j])
    for i in range(ROWS):
        for j in range(VECTORS):
            store(out + i * cols + j * LANES, sums[i][j])


cdef void filter_cell(const void* shared, Py_ssize_t cell, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t side = job.side, taps = side * side, pitch = job.cols + side - 1, i, k, y, x
    cdef Py_ssize_t top = cell // (job.cols // CELL) * CELL, left = cell % (job.cols // CELL) * CELL
    cdef float* kernel = scratch + (ROWS - 1) * side
    for i in range(taps + 2 * (ROWS - 1) * side):
        scratch[i] = 0
    kernel[taps // 2] = 1
    for k in range(job.count):
        for i in range(taps):
            kernel[i] += job.weights[cell * job.count + k] * job.basis[k * taps + i]
    for i in range(CELL // ROWS):
        for k in range(CELL // (VECTORS * LANES)):
            y, x = top + i * ROWS, left + k * VECTORS * LANES
            filter_block(
                job.source + y * pitch + x, pitch, kernel, side, job.target + y * job.cols + x,
                job.cols,
            )


def correlate(
    const float[:, ::1] source, const float[:, :, ::1] basis, const float[:, :, ::1] weights,
    float[:, ::1] target, int workers,
):
    """Each cell's kernel is a unit impulse plus its weighted basis. `source` has their margin."""
    cdef Py_ssize_t side = basis.shape[1]
    assert basis.shape[2] == side and weights.shape[2] == basis.shape[0] > 0
    for k in range(2):
        assert source.shape[k] - side + 1 == target.shape[k] == CELL * weights.shape[k]
    cdef Job job = Job(
        &source[0, 0], &basis[0, 0, 0], &weights[0, 0, 0], &target[0, 0], target.shape[1], side,
        basis.shape[0],
    )
    run_tasks(
        filter_cell, &job, weights.shape[0] * weights.shape[1], side * (side + 2 * ROWS), workers
    )
