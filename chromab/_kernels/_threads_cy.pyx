"""The one parallel loop, which every kernel runs its tiles through.

It uses OpenMP. A build without that keeps helper threads of its own.
"""

from cpython.pythread cimport (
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
    #if defined(__GNUC__) || defined(__clang__)
    #define take_next(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
    #else
    #include <intrin.h>
    #define take_next(counter) _InterlockedExchangeAdd64(counter, 1)
    #endif
    #if defined(__x86_64__)
    #define relax() __builtin_ia32_pause()
    #elif defined(__aarch64__)
    #define relax() __asm__ volatile("isb")
    #else
    #define relax()
    #endif
    #define start_thread(function, argument) \
        (PyThread_start_new_thread(function, argument) != PYTHREAD_INVALID_THREAD_ID)
    """
    int OPENMP_VERSION
    int omp_get_max_threads()
    long long take_next(long long* counter) nogil
    void relax() nogil
    bint start_thread(void (*function)(void*) noexcept nogil, void* argument)
    # Declared without `except`, so that the exception stays pending until the loop has ended.
    int PyErr_CheckSignals()

cdef enum:
    CACHE_LINE = 64
    SPINS = 20000  # about 0.3 ms; the next loop often comes sooner than a thread wakes

cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1


cdef struct Loop:
    Task task
    const void* job
    Py_ssize_t count
    long long next
    double next_check
    bint interrupted


cdef struct Signal:
    PyThread_type_lock lock  # is released to send it
    volatile int sent  # only a hint, which is cheaper to watch than the lock


cdef struct Helper:
    Signal start, done
    Loop* loop
    float* scratch
    Helper* next


cdef PyThread_type_lock idle_lock = PyThread_allocate_lock()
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


cdef void send(Signal* signal) noexcept nogil:
    PyThread_release_lock(signal.lock)
    signal.sent = True


cdef void wait(Signal* signal) noexcept nogil:
    cdef int spins = 0
    while not signal.sent and spins < SPINS:
        relax()
        spins += 1
    PyThread_acquire_lock(signal.lock, WAIT_LOCK)
    signal.sent = False


cdef void take_tasks(Loop* loop, float* scratch, bint calling) noexcept nogil:
    cdef Py_ssize_t index = take_next(&loop.next)
    while index < loop.count:
        run_one(loop, index, scratch, calling)
        index = take_next(&loop.next)


cdef void serve(void* own) noexcept nogil:
    cdef Helper* helper = <Helper*>own
    while True:
        wait(&helper.start)
        take_tasks(helper.loop, helper.scratch, False)
        send(&helper.done)


cdef Helper* hire() noexcept:
    """Return an idle helper or a new one, or NULL if the system gives no more threads."""
    global idle
    PyThread_acquire_lock(idle_lock, WAIT_LOCK)
    cdef Helper* helper = idle
    idle = helper.next if helper else NULL
    PyThread_release_lock(idle_lock)
    if helper:
        return helper
    helper = <Helper*>calloc(1, sizeof(Helper))
    if helper:
        helper.start.lock, helper.done.lock = PyThread_allocate_lock(), PyThread_allocate_lock()
    if helper and helper.start.lock and helper.done.lock:
        PyThread_acquire_lock(helper.start.lock, WAIT_LOCK)
        PyThread_acquire_lock(helper.done.lock, WAIT_LOCK)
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
            send(&helper.start)
    with nogil:
        take_tasks(loop, aligned(blocks[0]), True)
        while team:
            helper = team
            team = helper.next
            wait(&helper.done)
            PyThread_acquire_lock(idle_lock, WAIT_LOCK)
            helper.next, idle = idle, helper
            PyThread_release_lock(idle_lock)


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
