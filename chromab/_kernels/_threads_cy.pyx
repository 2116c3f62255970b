"""The one parallel loop, which every kernel runs its tiles through.

It uses OpenMP. A build without that keeps helper threads of its own.
"""

from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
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
    #define omp_get_max_threads() INT_MAX
    #endif
    #define start_thread(function, argument) \
        (PyThread_start_new_thread(function, argument) != PYTHREAD_INVALID_THREAD_ID)
    """
    int OPENMP_VERSION
    int omp_get_max_threads()
    bint start_thread(void (*function)(void*) noexcept nogil, void* argument)
    # Declared without `except`, so that the exception stays pending until the loop has ended.
    int PyErr_CheckSignals()

cdef enum:
    CACHE_LINE = 64

cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1
cdef double SECONDS_OF_SPINNING = 2e-4  # the next loop often comes sooner than a thread wakes


cdef struct Loop:
    Task task
    const void* job
    Py_ssize_t count, next
    double next_check
    bint interrupted


cdef struct Helper:
    PyThread_type_lock start, done  # each is released to say so
    Loop* loop
    float* scratch
    Helper* next


cdef PyThread_type_lock shared_lock = PyThread_allocate_lock()  # of `idle`, and of each loop's next
cdef Helper* idle = NULL


def openmp_version():
    """Return the date of the OpenMP specification in use, or 0 without OpenMP."""
    return OPENMP_VERSION


def max_threads():
    """Return OpenMP's thread limit, which OMP_NUM_THREADS and threadpoolctl set."""
    return omp_get_max_threads()


cdef bint signal_raised() noexcept with gil:
    return PyErr_CheckSignals() != 0


cdef inline void run_one(Loop* loop, Py_ssize_t index, float* scratch, bint calling) noexcept nogil:
    if loop.interrupted:
        return
    loop.task(loop.job, index, scratch)
    if calling and monotonic() >= loop.next_check:  # that is where Python handles signals
        loop.interrupted = signal_raised()
        loop.next_check = monotonic() + SECONDS_BETWEEN_SIGNAL_CHECKS


cdef void acquire(PyThread_type_lock lock) noexcept nogil:
    cdef double deadline = 0
    while not PyThread_acquire_lock(lock, NOWAIT_LOCK):
        deadline = deadline or monotonic() + SECONDS_OF_SPINNING
        if monotonic() > deadline:
            PyThread_acquire_lock(lock, WAIT_LOCK)
            return


cdef void take_tasks(Loop* loop, float* scratch, bint calling) noexcept nogil:
    cdef Py_ssize_t index
    while True:
        acquire(shared_lock)
        index, loop.next = loop.next, loop.next + 1
        PyThread_release_lock(shared_lock)
        if index >= loop.count:
            return
        run_one(loop, index, scratch, calling)


cdef void serve(void* own) noexcept nogil:
    cdef Helper* helper = <Helper*>own
    while True:
        acquire(helper.start)
        take_tasks(helper.loop, helper.scratch, False)
        PyThread_release_lock(helper.done)


cdef Helper* hire() noexcept:
    """Return an idle helper or a new one, or NULL if the system gives no more threads."""
    global idle
    acquire(shared_lock)
    cdef Helper* helper = idle
    idle = helper.next if helper else NULL
    PyThread_release_lock(shared_lock)
    if helper:
        return helper
    helper = <Helper*>calloc(1, sizeof(Helper))
    if helper:
        helper.start, helper.done = PyThread_allocate_lock(), PyThread_allocate_lock()
    if helper and helper.start and helper.done:
        acquire(helper.start)
        acquire(helper.done)
        if start_thread(serve, helper):
            return helper
    free(helper)
    return NULL


cdef inline float* aligned(char* block) noexcept nogil:
    return <float*>(block + CACHE_LINE - <size_t>block % CACHE_LINE)


cdef void run_with_helpers(Loop* loop, char** blocks, int workers) noexcept:
    global idle
    cdef Helper* team = NULL
    cdef Helper* helper
    cdef int i
    for i in range(1, workers):
        helper = hire()
        if helper:
            helper.loop, helper.scratch, helper.next = loop, aligned(blocks[i]), team
            team = helper
            PyThread_release_lock(helper.start)
    with nogil:
        take_tasks(loop, aligned(blocks[0]), True)
        while team:
            helper = team
            team = helper.next
            acquire(helper.done)
            acquire(shared_lock)
            helper.next, idle = idle, helper
            PyThread_release_lock(shared_lock)


cdef int run_tasks(
    Task task, const void* job, Py_ssize_t count, Py_ssize_t scratch_size, int workers
) except -1:
    """Call ``task(job, index, scratch)`` for each index below `count`, in any order.

    Each thread has `scratch_size` floats of its own, aligned to a cache line. They start as
    zeros, and keep what the thread's last task left in them. Ctrl-C skips the remaining tasks.
    """
    cdef Py_ssize_t index
    cdef Loop loop = Loop(task, job, count, 0, monotonic() + SECONDS_BETWEEN_SIGNAL_CHECKS, False)
    cdef Loop* shared = &loop
    workers = <int>max(1, min(workers, count))
    cdef char** blocks = <char**>calloc(workers, sizeof(char*))
    if blocks == NULL:
        raise MemoryError("no memory to start the worker threads")
    try:
        for index in range(workers):
            blocks[index] = <char*>calloc(scratch_size * sizeof(float) + CACHE_LINE, 1)
            if blocks[index] == NULL:
                raise MemoryError(f"no memory for the scratch space of {workers} workers")
        # A forked child has one worker, and may have been born with the lock held.
        if OPENMP_VERSION or workers == 1:
            for index in prange(count, nogil=True, schedule="dynamic", num_threads=workers):
                run_one(shared, index, aligned(blocks[threadid()]), threadid() == 0)
        else:
            run_with_helpers(shared, blocks, workers)
    finally:
        for index in range(workers):
            free(blocks[index])
        free(blocks)
    return -1 if loop.interrupted else 0
