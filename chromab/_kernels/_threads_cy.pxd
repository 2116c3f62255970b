ctypedef void (*Task)(const void* job, Py_ssize_t index, float* scratch) noexcept nogil

cdef int run_tasks(
    Task task, const void* job, Py_ssize_t count, Py_ssize_t scratch_size, int workers
) except -1
