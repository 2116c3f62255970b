"""Find the extremes of a run of floats, and bound one, at the speed of memory."""

from cython cimport floating

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.vector cimport ceil_div

cdef enum:
    PIECE = 65536  # values in a task
    WAYS = 32  # independent running extremes, which the compiler keeps in vectors


cdef struct Job:
    void* values
    double* found
    Py_ssize_t count
    double low, high
    bint wide


cdef inline void scan(const floating* values, Py_ssize_t count, double* found) noexcept nogil:
    cdef floating[WAYS] low, high, poison
    cdef floating value
    cdef Py_ssize_t group, k
    for k in range(WAYS):
        low[k], high[k], poison[k] = values[0], values[0], 0
    for group in range(count // WAYS):
        for k in range(WAYS):
            value = values[group * WAYS + k]
            low[k] = value if value < low[k] else low[k]
            high[k] = value if value > high[k] else high[k]
            poison[k] += value - value  # NaN unless the value is finite
    found[0] = found[1] = values[0]
    for k in range(WAYS):
        value = values[max(count - 1 - k, 0)]
        found[0] = min(found[0], low[k], value)
        found[1] = max(found[1], high[k], value)
        poison[0] += poison[k] + (value - value)
    found[0] += poison[0]


cdef void scan_piece(const void* shared, Py_ssize_t piece, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t first = piece * PIECE, count = min(<Py_ssize_t>PIECE, job.count - first)
    if job.wide:
        scan(<const double*>job.values + first, count, job.found + 2 * piece)
    else:
        scan(<const float*>job.values + first, count, job.found + 2 * piece)


cdef inline void limit(
    floating* values, Py_ssize_t count, floating low, floating high
) noexcept nogil:
    cdef floating value
    cdef Py_ssize_t i
    for i in range(count):
        value = low if values[i] < low else values[i]
        values[i] = high if value > high else value


cdef void limit_piece(const void* shared, Py_ssize_t piece, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t first = piece * PIECE, count = min(<Py_ssize_t>PIECE, job.count - first)
    if job.wide:
        limit[double](<double*>job.values + first, count, job.low, job.high)
    else:
        limit[float](<float*>job.values + first, count, <float>job.low, <float>job.high)


cdef Job job_for(values):
    assert values.dtype.char in "fd" and values.dtype.isnative and values.flags.forc
    return Job(<void*><size_t>values.ctypes.data, NULL, values.size, 0, 0, values.itemsize == 8)


def extremes(values, int workers):
    """Return the least and the greatest value. The least is NaN unless all are finite."""
    import numpy as np
    cdef Job job = job_for(values)
    result = np.empty((ceil_div(job.count, PIECE), 2))
    cdef double[:, ::1] found = result
    job.found = &found[0, 0]
    run_tasks(scan_piece, &job, found.shape[0], 0, workers)
    return result[:, 0].min(), result[:, 1].max()


def clip(values, double low, double high, int workers):
    """Bound `values` in place. Those within the bounds keep every bit."""
    cdef Job job = job_for(values)
    job.low, job.high = low, high
    run_tasks(limit_piece, &job, ceil_div(job.count, PIECE), 0, workers)
