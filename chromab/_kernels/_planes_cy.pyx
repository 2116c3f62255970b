"""Convert whole frames to planes of levels and back, for methods that cannot work in tiles."""

from libc.string cimport memcpy

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula
from chromab._kernels.frame cimport Frame, frame_of
from chromab._kernels.transfer cimport convert
from chromab._kernels.vector cimport ceil_div, vfloat

from chromab._kernels.memory import empty

cdef enum:
    BAND = 16  # rows in a task


cdef struct Job:
    Frame source, target
    float* planes[3]
    Py_ssize_t pitches[3]
    bint srgb


cdef void read_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t row, rows = job.source.rows, cols = job.source.cols
    for row in range(band * BAND, min((band + 1) * BAND, rows)):
        job.source.read_rgb(&job.source, row, 0, cols, job.planes[0] + row * cols, rows * cols)


cdef void subtract_band(const void* shared, Py_ssize_t band, float* zeros) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef const float* lines[3]
    cdef Py_ssize_t row, c
    for row in range(band * BAND, min((band + 1) * BAND, job.source.rows)):
        for c in range(3):
            lines[c] = job.planes[c] + row * job.pitches[c] if job.planes[c] else zeros
        job.source.subtract_rgb(
            &job.source, &job.target, row, 0, job.source.cols, lines[0], lines[1], lines[2]
        )


cdef void read_channel_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t row, cols = job.source.cols
    for row in range(band * BAND, min((band + 1) * BAND, job.source.rows)):
        job.source.read_channel(&job.source, row, 0, cols, job.planes[0] + row * cols)
        if job.srgb:
            convert(job.planes[0] + row * cols, cols, False)


cdef void write_channel_band(const void* shared, Py_ssize_t band, float* line) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t row, cols = job.target.cols
    for row in range(band * BAND, min((band + 1) * BAND, job.target.rows)):
        memcpy(line, job.planes[0] + row * cols, cols * sizeof(float))
        if job.srgb:
            convert(line, cols, True)
        job.target.write_channel(&job.target, row, 0, cols, line)


def read_channel(values, double data_range, bint srgb, int workers):
    """Return a 2-D array in levels, as float32."""
    result = empty(values.shape)
    cdef float[:, ::1] plane = result
    cdef Job job
    job.source, job.planes[0] = frame_of(values[..., None], data_range), &plane[0, 0]
    job.srgb = srgb
    run_tasks(read_channel_band, &job, ceil_div(job.source.rows, BAND), 0, workers)
    return result


def write_channel(const float[:, ::1] plane, out, double data_range, bint srgb, int workers):
    """Undo `read_channel`."""
    assert out.shape == (plane.shape[0], plane.shape[1])
    cdef Job job
    job.target, job.planes[0] = frame_of(out[..., None], data_range), <float*>&plane[0, 0]
    job.srgb = srgb
    run_tasks(write_channel_band, &job, ceil_div(job.target.rows, BAND), job.target.cols, workers)


def read(frame, double data_range, int workers):
    """Return red, green and blue in levels, as float32 of (channel, row, column)."""
    result = empty((3, *frame.shape[:2]))
    cdef float[:, :, ::1] planes = result
    cdef Job job
    job.source, job.planes[0] = frame_of(frame, data_range), &planes[0, 0, 0]
    run_tasks(read_band, &job, ceil_div(job.source.rows, BAND), 0, workers)
    return result


def subtract(frame, out, fringes, double data_range, int workers):
    """Write `frame` minus three planes of levels to `out`. None stands for zeros."""
    cdef const float[:, :] plane
    cdef Job job
    job.source, job.target = frame_of(frame, data_range), frame_of(out, data_range)
    for c in range(3):
        job.planes[c] = NULL
        if fringes[c] is not None:
            plane = fringes[c]
            assert fringes[c].shape == frame.shape[:2]
            assert plane.shape[1] == 1 or plane.strides[1] == sizeof(float)
            job.planes[c], job.pitches[c] = <float*>&plane[0, 0], plane.strides[0] // 4
    run_tasks(subtract_band, &job, ceil_div(job.source.rows, BAND), job.source.cols, workers)


def transfer(float[::1] levels, bint encode):
    """Apply the sRGB curve, or its inverse, in place."""
    with nogil:
        convert(&levels[0], levels.shape[0], encode)


cdef struct Copy:
    vfloat plane


cdef void copy_(const Copy* x, vfloat* y) noexcept nogil:
    y[0] = x.plane


cdef struct Sum:
    vfloat plane, other, weight


cdef void add_(const Sum* x, vfloat* y) noexcept nogil:
    y[0] = x.plane + x.weight * x.other


copy = formula(<void*>copy_, 1, sizeof(Copy), "plane")
add = formula(<void*>add_, 1, sizeof(Sum), "plane other weight")
