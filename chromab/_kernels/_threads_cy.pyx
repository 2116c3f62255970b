"""The one parallel loop, which every kernel runs its tiles through."""

from cpython.time cimport monotonic
from cython.parallel cimport prange, threadid
from libc.stdlib cimport calloc, free

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define OPENMP_VERSION _OPENMP
    #else
    #define OPENMP_VERSION 0
    #define omp_get_max_threads() 1
    #endif
    """
    int OPENMP_VERSION
    int omp_get_max_threads()
    # Declared without `except`, so that the exception stays pending until the loop has ended.
    int PyErr_CheckSignals()

cdef enum:
    CACHE_LINE = 64

cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1


cdef struct Watch:
    double next_check
    bint interrupted


def openmp_version():
    """Return the date of the OpenMP specification in use, or 0 without OpenMP."""
    return OPENMP_VERSION


def max_threads():
    """Return OpenMP's thread limit, which OMP_NUM_THREADS and threadpoolctl set."""
    return omp_get_max_threads()


cdef bint signal_raised() noexcept with gil:
    return PyErr_CheckSignals() != 0


cdef void watch_signals(Watch* watch) noexcept nogil:
    if monotonic() >= watch.next_check:
        watch.interrupted = signal_raised()
        watch.next_check = monotonic() + SECONDS_BETWEEN_SIGNAL_CHECKS


cdef inline float* aligned(char* block) noexcept nogil:
    return <float*>(block + CACHE_LINE - <size_t>block % CACHE_LINE)


cdef int run_tasks(
    Task task, const void* job, Py_ssize_t count, Py_ssize_t scratch_size, int workers
) except -1:
    """Call ``task(job, index, scratch)`` for each index below `count`, in any order.

    Each thread has `scratch_size` floats of its own, aligned to a cache line. They start as
    zeros, and keep what the thread's last task left in them. Ctrl-C skips the remaining tasks.
    """
    cdef Py_ssize_t index
    cdef Watch watch = Watch(monotonic() + SECONDS_BETWEEN_SIGNAL_CHECKS, False)
    cdef Watch* shared = &watch
    workers = <int>max(1, min(workers, count))
    cdef char** blocks = <char**>calloc(workers, sizeof(char*))
    if blocks == NULL:
        raise MemoryError("no memory to start the worker threads")
    try:
        for index in range(workers):
            blocks[index] = <char*>calloc(scratch_size * sizeof(float) + CACHE_LINE, 1)
            if blocks[index] == NULL:
                raise MemoryError(f"no memory for the scratch space of {workers} workers")
        for index in prange(count, nogil=True, schedule="dynamic", num_threads=workers):
            if not shared.interrupted:
                task(job, index, aligned(blocks[threadid()]))
                if threadid() == 0:  # the calling thread, where Python handles signals
                    watch_signals(shared)
    finally:
        for index in range(workers):
            free(blocks[index])
        free(blocks)
    return -1 if watch.interrupted else 0
