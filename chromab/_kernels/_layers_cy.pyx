# cython: infer_types=True
"""The layers of a convolutional network, on tensors of (channel, row, column)."""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula, positive
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, in_register, load, prefetch, splat, store, vabs, vfloat, vfma, vmax
)

from chromab._kernels.memory import empty

cdef enum:
    # Twelve sums, three inputs and a weight fill AVX2's sixteen registers.
    GROUP = 4  # output channels at a time
    VECTORS = 3  # of columns at a time
    BAND = 4  # rows in a task
    POINTS = 6  # of Winograd's F(4, 3), which takes half the products of a 3 x 3 filter


cdef struct Job:
    const float* source
    const float* weights
    const float* bias
    float* target
    Py_ssize_t inputs, outputs, rows, cols, stride
    float floor


cdef inline void prefetch_next(const float* line, Py_ssize_t count) noexcept nogil:
    """A band reads more rows at once than the CPU follows by itself."""
    for i in range(ceil_div(count, WIDEST)):
        prefetch(line + count + i * WIDEST)


cdef inline void fetch(
    const Job* job, Py_ssize_t channel, Py_ssize_t row, Py_ssize_t left, float* out
) noexcept nogil:
    """Copy a run of columns, with zeros outside. A stride of 2 makes four channels of each."""
    cdef Py_ssize_t count = line_pitch(), i, cols = job.cols
    cdef Py_ssize_t first = max(-left, 0), last = min(count, cols - left)
    cdef const float* line
    if first or last < count or not 0 <= row < job.rows:
        memset(out, 0, count * sizeof(float))
        if not 0 <= row < job.rows:
            return
    if job.stride == 2:
        line = job.source + ((channel // 4 * job.rows + row) * 2 + channel // 2 % 2) * 2 * cols
        line += 2 * left + channel % 2
        prefetch_next(line, 2 * count)
        for i in range(first, last):
            out[i] = line[2 * i]
        return
    line = job.source + (channel * job.rows + row) * cols + left
    prefetch_next(line, count)
    if last - first == count:
        for i in range(count // LANES):
            store(out + i * LANES, in_register(load(line + i * LANES)))
    else:
        memcpy(out + first, line + first, (last - first) * sizeof(float))


cdef inline void multiply(
    const float* lines, const float* weights, Py_ssize_t inputs, Py_ssize_t taps, vfloat* out
) noexcept nogil:
    """Filter one row of each input along the row, into a group of outputs."""
    cdef vfloat[GROUP * VECTORS] sums
    cdef vfloat[VECTORS] values
    cdef vfloat weight
    cdef Py_ssize_t channel, tap, i, j
    for i in range(GROUP * VECTORS):
        sums[i] = splat(0)
    for tap in range(taps):
        for channel in range(inputs):
            for j in range(VECTORS):
                values[j] = in_register(load(lines + channel * line_pitch() + tap + j * LANES))
            for i in range(GROUP):
                weight = splat(weights[i])
                for j in range(VECTORS):
                    sums[i * VECTORS + j] = vfma(weight, values[j], sums[i * VECTORS + j])
            weights += GROUP
    for i in range(GROUP * VECTORS):
        out[i] = sums[i]


cdef inline Py_ssize_t line_pitch() noexcept nogil:
    return (VECTORS + 1) * LANES + (LANES == 1)


cdef inline void put(
    const Job* job, Py_ssize_t channel, Py_ssize_t row, Py_ssize_t col, vfloat value
) noexcept nogil:
    cdef float* out = job.target + (channel * job.rows + row) * job.cols + col
    value = vmax(value + splat(job.bias[channel]), splat(job.floor))
    if row < job.rows and col + LANES <= job.cols:
        prefetch(out + VECTORS * LANES)
        store(out, value)
    elif row < job.rows and col < job.cols:
        memcpy(out, &value, (job.cols - col) * sizeof(float))


cdef void point_band(const void* shared, Py_ssize_t band, float* lines) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef vfloat[GROUP * VECTORS] sums
    cdef Py_ssize_t row, chunk, left, channel, group, i
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        for chunk in range(ceil_div(job.cols, VECTORS * LANES)):
            left = chunk * VECTORS * LANES
            for channel in range(job.inputs):
                fetch(job, channel, row, left, lines + channel * line_pitch())
            for group in range(job.outputs // GROUP):
                multiply(lines, job.weights + group * job.inputs * GROUP, job.inputs, 1, sums)
                for i in range(GROUP * VECTORS):
                    put(job, group * GROUP + i // VECTORS, row, left + i % VECTORS * LANES, sums[i])


cdef inline void to_points(float* rows, Py_ssize_t pitch) noexcept nogil:
    cdef vfloat[POINTS] d
    cdef vfloat even, odd
    cdef Py_ssize_t i
    for i in range(POINTS):
        d[i] = load(rows + i * pitch)
    store(rows, splat(4) * d[0] - splat(5) * d[2] + d[4])
    even, odd = d[4] - splat(4) * d[2], d[3] - splat(4) * d[1]
    store(rows + pitch, even + odd)
    store(rows + 2 * pitch, even - odd)
    even, odd = d[4] - d[2], splat(2) * (d[3] - d[1])
    store(rows + 3 * pitch, even + odd)
    store(rows + 4 * pitch, even - odd)
    store(rows + 5 * pitch, splat(4) * d[1] - splat(5) * d[3] + d[5])


cdef inline void from_points(const vfloat* m, Py_ssize_t step, vfloat* rows) noexcept nogil:
    cdef vfloat near_even = m[step] + m[2 * step], near_odd = m[step] - m[2 * step]
    cdef vfloat far_even = m[3 * step] + m[4 * step], far_odd = m[3 * step] - m[4 * step]
    rows[0] = m[0] + near_even + far_even
    rows[1] = near_odd + splat(2) * far_odd
    rows[2] = near_even + splat(4) * far_even
    rows[3] = near_odd + splat(8) * far_odd + m[5 * step]


cdef void square_band(const void* shared, Py_ssize_t band, float* lines) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef vfloat[POINTS * GROUP * VECTORS] sums
    cdef vfloat[BAND] rows
    cdef Py_ssize_t chunk, left, channel, group, i, k, top = band * BAND
    cdef Py_ssize_t pitch = job.inputs * line_pitch() + WIDEST  # no multiple of a cache's way
    cdef float* line
    for chunk in range(ceil_div(job.cols, VECTORS * LANES)):
        left = chunk * VECTORS * LANES
        for channel in range(job.inputs):
            line = lines + channel * line_pitch()
            for k in range(POINTS):
                fetch(job, channel, top - 1 + k, left - 1, line + k * pitch)
            for i in range(line_pitch() // LANES):
                to_points(line + i * LANES, pitch)
        for group in range(job.outputs // GROUP):
            for k in range(POINTS):
                multiply(
                    lines + k * pitch, job.weights + (group * POINTS + k) * job.inputs * 3 * GROUP,
                    job.inputs, 3, &sums[k * GROUP * VECTORS],
                )
            for i in range(GROUP * VECTORS):
                from_points(&sums[i], GROUP * VECTORS, rows)
                channel = group * GROUP + i // VECTORS
                for k in range(BAND):
                    put(job, channel, top + k, left + i % VECTORS * LANES, rows[k])


def convolve(
    const float[:, :, ::1] source, const float[:, :, :, :, ::1] weights, const float[::1] bias,
    bint rectify, int workers,
):
    """Apply a layer. Weights are (group, point, tap, input, member of the group).

    If they have four times the source's channels, each 2 x 2 square of it counts as one pixel.
    """
    cdef Py_ssize_t inputs = weights.shape[3], stride = 1 if inputs == source.shape[0] else 2
    cdef Py_ssize_t rows = source.shape[1] // stride, cols = source.shape[2] // stride
    assert inputs == source.shape[0] * stride * stride
    assert (rows * stride, cols * stride) == (source.shape[1], source.shape[2])
    assert (weights.shape[1], weights.shape[2]) in ((1, 1), (POINTS, 3))
    assert weights.shape[4] == GROUP and bias.shape[0] == weights.shape[0] * GROUP
    result = empty((bias.shape[0], rows, cols))
    cdef float[:, :, ::1] target = result
    cdef Job job = Job(
        &source[0, 0, 0], &weights[0, 0, 0, 0, 0], &bias[0], &target[0, 0, 0], inputs,
        bias.shape[0], rows, cols, stride, 0 if rectify else -INFINITY,
    )
    run_tasks(
        point_band if weights.shape[1] == 1 else square_band, &job, ceil_div(rows, BAND),
        POINTS * (inputs * line_pitch() + WIDEST), workers,
    )
    return result


def interleave(const float[:, :, ::1] phases):
    """Make one plane, of twice the size, from each four channels."""
    cdef Py_ssize_t c, row, col, rows = phases.shape[1], cols = phases.shape[2]
    result = empty((phases.shape[0] // 4, 2 * rows, 2 * cols))
    cdef float[:, :, ::1] out = result
    with nogil:
        for c in range(out.shape[0]):
            for row in range(2 * rows):
                for col in range(cols):
                    out[c, row, 2 * col] = phases[4 * c + row % 2 * 2, row // 2, col]
                    out[c, row, 2 * col + 1] = phases[4 * c + row % 2 * 2 + 1, row // 2, col]
    return result


cdef struct Join:
    vfloat[8] skip, gain, shift


cdef void join_(const Join* x, vfloat* y) noexcept nogil:
    for c in range(8):
        y[c] = splat(1) + splat(2) * x.gain[c] / (splat(2) + vabs(x.gain[c]))
        y[c] = positive(x.skip[c] * y[c] + x.shift[c])


join = formula(<void*>join_, 8, sizeof(Join), "skip[8] gain[8] shift[8]")
