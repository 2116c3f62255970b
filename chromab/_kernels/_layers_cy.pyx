# cython: infer_types=True
"""The layers of a convolutional network, on tensors of (row, column, channel).

A vector holds neighbouring channels, so no width of a picture wastes a lane.
"""

from libc.math cimport INFINITY, floorf
from libc.string cimport memcpy

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, in_register, load, prefetch, splat, store, vabs, vfloat, vfma, vmax
)

cdef enum:
    GROUP = WIDEST  # output channels at a time
    SUMS = 12  # vectors; with two of weights and a value, they fill AVX2's sixteen registers
    CHUNK = 24  # pixels or tiles, which share each reading of the weights
    # Floats between pixels, and room for inputs. A constant needs no register.
    PITCH = 7 * WIDEST
    WIDE_PITCH = 13 * WIDEST
    # Winograd's F(4 x 4, 3 x 3) takes a quarter of a 3 x 3 filter's products.
    TILE = 4
    SIDE = 6
    POINTS = SIDE * SIDE
    INPUT_POINT = CHUNK * PITCH + WIDEST
    OUTPUT_POINT = (CHUNK + 1) * GROUP


cdef struct Tensor:
    float* values
    Py_ssize_t rows, cols, channels, down, across, deep  # the last three are strides


cdef struct Job:
    Tensor source, target, control
    const float* weights
    const float* bias
    Py_ssize_t inputs, step
    Py_ssize_t parts  # tasks that share a chunk's groups, where there are too few chunks
    float floor
    bint packing


cdef Tensor tensor_of(const float[:, :, :] array) noexcept:
    return Tensor(
        <float*>&array[0, 0, 0], array.shape[1], array.shape[2], array.shape[0],
        array.strides[1] // 4, array.strides[2] // 4, array.strides[0] // 4,
    )


cdef inline float* pixel(const Tensor* own, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
    return own.values + row * own.down + col * own.across


cdef inline void multiply(
    const float* values, int pitch, const float* weights, Py_ssize_t inputs, Py_ssize_t count,
    int first, float* out,
) noexcept nogil:
    """Give each of `count` pixels a group of outputs, from the `first` one on."""
    cdef int vectors = ceil_div(GROUP - first, LANES), pixels = max(SUMS // vectors, 1), i, j
    cdef vfloat[GROUP] sums, own
    cdef Py_ssize_t _, channel
    for _ in range(ceil_div(count, pixels)):
        for i in range(pixels * vectors):
            sums[i] = splat(0)
        for channel in range(ceil_div(inputs, WIDEST)):
            for i in range(pixels):
                prefetch(values + (pixels + i) * pitch + channel * WIDEST)
        for channel in range(inputs):
            prefetch(weights + (inputs + channel) * GROUP)
            for j in range(vectors):
                own[j] = in_register(load(weights + channel * GROUP + first + j * LANES))
            for i in range(pixels):
                for j in range(vectors):
                    sums[i * vectors + j] = vfma(
                        splat(values[i * pitch + channel]), own[j], sums[i * vectors + j]
                    )
        for i in range(pixels * vectors):
            store(out + i // vectors * GROUP + first + i % vectors * LANES, sums[i])
        values, out = values + pixels * pitch, out + pixels * GROUP


cdef void point_chunk(const void* shared, Py_ssize_t chunk, float* values) noexcept nogil:
    """Apply a layer that reads one pixel, or a square of them that no other shares."""
    cdef Job job = (<const Job*>shared)[0]  # a copy, which no store can alias
    cdef Py_ssize_t count = min(<int>CHUNK, job.target.rows * job.target.cols - chunk * CHUNK)
    cdef Py_ssize_t i, k, row, col, group, channels = job.source.channels
    cdef float* sums = values + CHUNK * WIDE_PITCH
    cdef float* out = job.target.values + chunk * CHUNK * job.target.across
    for i in range(count):
        row, col = (chunk * CHUNK + i) // job.target.cols, (chunk * CHUNK + i) % job.target.cols
        for k in range(job.step * job.step):
            memcpy(
                values + i * WIDE_PITCH + k * channels,
                pixel(&job.source, row * job.step + k // 2, col * job.step + k % 2),
                channels * sizeof(float),
            )
    for group in range(ceil_div(job.target.channels, GROUP)):
        weights = job.weights + group * job.inputs * GROUP
        multiply(values, WIDE_PITCH, weights, job.inputs, count, 0, sums)
        for i in range(count):
            for k in range(GROUP // LANES):
                value = load(sums + i * GROUP + k * LANES)
                put(&job, out + i * job.target.across, start_of(&job, group) + k * LANES, value)


cdef inline Py_ssize_t start_of(const Job* job, Py_ssize_t group) noexcept nogil:
    return min(group * GROUP, job.target.channels - GROUP)


cdef inline void put(const Job* job, float* out, Py_ssize_t channel, vfloat value) noexcept nogil:
    store(out + channel, vmax(value + load(job.bias + channel), splat(job.floor)))


cdef inline void to_points(const vfloat* d, vfloat* out, int step) noexcept nogil:
    cdef vfloat even = vfma(splat(-4), d[2], d[4]), odd = vfma(splat(-4), d[1], d[3])
    out[step], out[2 * step] = even + odd, even - odd
    even, odd = d[4] - d[2], d[3] - d[1]
    out[3 * step], out[4 * step] = vfma(splat(2), odd, even), vfma(splat(-2), odd, even)
    out[0], out[5 * step] = vfma(splat(4), d[0] - d[2], even), vfma(splat(-4), odd, d[5] - d[3])


cdef inline void from_points(const vfloat* m, vfloat* out, int step) noexcept nogil:
    cdef vfloat near_even = m[1] + m[2], near_odd = m[1] - m[2]
    cdef vfloat far_even = m[3] + m[4], far_odd = m[3] - m[4]
    out[0], out[step] = m[0] + near_even + far_even, vfma(splat(2), far_odd, near_odd)
    out[2 * step] = vfma(splat(4), far_even, near_even)
    out[3 * step] = vfma(splat(8), far_odd, near_odd) + m[5]


cdef void unshuffle(const Job* job, Py_ssize_t top, Py_ssize_t left, float* out) noexcept nogil:
    """Gather a tile's pixels from planes of twice the size, as `rearrange` would."""
    cdef Py_ssize_t i, j, line, first = max(-left, 0), stop = min(<int>SIDE, job.target.cols - left)
    for i in range(max(-top, 0), min(<int>SIDE, job.target.rows - top)):
        for line in range(2 * job.source.channels):
            at = pixel(&job.source, 2 * (top + i) + line % 2, 2 * left)
            at += line // 2 * job.source.deep
            prefetch(at + 2 * WIDEST)
            for j in range(SIDE):
                if first <= j < stop:
                    memcpy(out + (i * SIDE + j) * PITCH + 2 * line, at + 2 * j, 2 * sizeof(float))


cdef inline void read_tile(
    const Job* job, Py_ssize_t top, Py_ssize_t left, float* zeros, float* spare, float* out
) noexcept nogil:
    cdef const float* around[POINTS]
    cdef vfloat[POINTS] half
    cdef vfloat[SIDE] line, points
    cdef Py_ssize_t vector, channel, ahead = 2 * TILE * job.source.across * (job.step == 1)
    cdef int i, j
    if job.step == 2:
        unshuffle(job, top, left, spare)
    for i in range(SIDE):
        for j in range(SIDE):
            around[i * SIDE + j] = zeros
            if 0 <= top + i < job.target.rows and 0 <= left + j < job.target.cols:
                own = pixel(&job.source, top + i, left + j)
                around[i * SIDE + j] = own if job.step == 1 else spare + (i * SIDE + j) * PITCH
    for vector in range(ceil_div(job.inputs, LANES)):
        channel = min(vector * LANES, job.inputs - LANES)
        for j in range(SIDE):
            for i in range(SIDE):
                line[i] = load(around[i * SIDE + j] + channel)
                if j >= SIDE - TILE:
                    prefetch(around[i * SIDE + j] + channel + ahead)
            to_points(line, &half[j], SIDE)
        for i in range(SIDE):
            to_points(&half[i * SIDE], points, 1)
            for j in range(SIDE):
                store(out + (i * SIDE + j) * INPUT_POINT + channel, points[j])


cdef inline void write_tile(
    const Job* job, Py_ssize_t top, Py_ssize_t left, Py_ssize_t channel, const float* sums
) noexcept nogil:
    cdef vfloat[TILE * SIDE] half
    cdef vfloat[SIDE] line
    cdef vfloat[TILE] row
    cdef int i, j
    for j in range(SIDE):
        for i in range(SIDE):
            line[i] = load(sums + (i * SIDE + j) * OUTPUT_POINT)
        from_points(line, &half[j], SIDE)
    for i in range(min(<int>TILE, job.target.rows - top)):
        from_points(&half[i * SIDE], row, 1)
        for j in range(TILE):
            if left + j < job.target.cols:
                out = pixel(&job.target, top + i, left + j)
                prefetch(out + channel + 2 * TILE * job.target.across)
                put(job, out, channel, row[j])


cdef void square_chunk(const void* shared, Py_ssize_t task, float* zeros) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef Py_ssize_t[CHUNK] tops, lefts
    cdef Py_ssize_t across = ceil_div(job.target.cols, TILE), i, k, group
    cdef Py_ssize_t first = task // job.parts * CHUNK
    cdef Py_ssize_t count = min(<int>CHUNK, ceil_div(job.target.rows, TILE) * across - first)
    cdef float* values = zeros + PITCH
    cdef float* sums = values + POINTS * INPUT_POINT
    for i in range(count):
        tops[i], lefts[i] = (first + i) // across * TILE, (first + i) % across * TILE
        read_tile(&job, tops[i] - 1, lefts[i] - 1, zeros, sums, values + i * PITCH)
    for group in range(ceil_div(job.target.channels, GROUP)):
        if group % job.parts != task % job.parts:
            continue
        done = (group * GROUP - start_of(&job, group)) // LANES * LANES  # by the group before
        for k in range(POINTS):
            weights = job.weights + (group * POINTS + k) * job.inputs * GROUP
            given, own = values + k * INPUT_POINT, sums + k * OUTPUT_POINT
            if done:
                multiply(given, PITCH, weights, job.inputs, count, GROUP // 2, own)
            else:
                multiply(given, PITCH, weights, job.inputs, count, 0, own)
        for i in range(count):
            for k in range(done // LANES, GROUP // LANES):
                own = sums + i * GROUP + k * LANES
                write_tile(&job, tops[i], lefts[i], start_of(&job, group) + k * LANES, own)


def convolve(
    source, target, const float[:, :, :, ::1] weights, const float[::1] bias, bint rectify,
    int workers,
):
    """Apply a layer. Weights are (group, point, input, member of the group).

    A 3 x 3 layer whose target is half the size takes planes, and not a tensor.
    """
    cdef Job job
    job.source, job.target, job.inputs = tensor_of(source), tensor_of(target), weights.shape[2]
    job.weights, job.bias, job.floor = &weights[0, 0, 0, 0], &bias[0], 0 if rectify else -INFINITY
    job.step = job.source.rows // job.target.rows
    assert job.target.deep == 1 and job.source.cols >= job.step * job.target.cols
    planar = job.step > 1 and weights.shape[1] > 1
    assert (job.source.across if planar else job.source.deep) == 1
    assert WIDEST <= job.inputs == job.source.channels * job.step * job.step
    assert job.inputs <= (WIDE_PITCH if weights.shape[1] == 1 else PITCH)
    assert GROUP <= job.target.channels == bias.shape[0] and not bias.shape[0] % (GROUP // 2)
    assert weights.shape[0] == ceil_div(bias.shape[0], GROUP)
    if weights.shape[1] == 1:
        count = ceil_div(job.target.rows * job.target.cols, CHUNK)
        run_tasks(point_chunk, &job, count, CHUNK * WIDE_PITCH + OUTPUT_POINT, workers)
    else:
        count = ceil_div(ceil_div(job.target.rows, TILE) * ceil_div(job.target.cols, TILE), CHUNK)
        job.parts = max(min(workers // count, weights.shape[0]), 1)
        room = PITCH + POINTS * (INPUT_POINT + OUTPUT_POINT)
        run_tasks(square_chunk, &job, count * job.parts, room, workers)


cdef inline void move_row(Job job, Py_ssize_t row, int step, bint packing) noexcept nogil:
    cdef Py_ssize_t part, line, _, count
    cdef float* planar
    cdef float* packed
    for part in range(ceil_div(job.target.cols, WIDEST)):  # which stays in the nearest cache
        count = min(<int>WIDEST, job.target.cols - part * WIDEST)
        for line in range(job.source.channels * step):
            planar = pixel(&job.source, row * step + line % step, part * WIDEST * step)
            planar += line // step * job.source.deep
            packed = pixel(&job.target, row, part * WIDEST) + line * step
            prefetch(planar + 2 * WIDEST * step)
            prefetch(planar + 2 * WIDEST * step + WIDEST)
            for _ in range(count):
                memcpy(packed if packing else planar, planar if packing else packed, 4 * step)
                planar, packed = planar + step, packed + job.target.across


cdef void move(const void* shared, Py_ssize_t row, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    if job.step == 1:  # a constant makes each copy one instruction
        move_row(job[0], row, 1, job.packing)
    else:
        move_row(job[0], row, 2, job.packing)


def rearrange(planes, tensor, bint packing, int workers):
    """Copy planes to a tensor, or back. At twice its size, each plane is four of its channels."""
    cdef Job job
    job.source, job.target, job.packing = tensor_of(planes), tensor_of(tensor), packing
    job.step = job.source.rows // job.target.rows
    assert job.target.channels == job.source.channels * job.step * job.step
    assert job.source.cols == job.target.cols * job.step
    assert job.target.deep == 1 and (job.source.across == 1 or job.source.cols == 1)
    run_tasks(move, &job, job.target.rows, 0, workers)


cdef inline float between(
    Py_ssize_t place, Py_ssize_t step, Py_ssize_t length, Py_ssize_t* ends
) noexcept nogil:
    """Find the two coarse cells round a place, and return the second's share."""
    cdef float at = (place + <float>0.5) / step - <float>0.5, first = floorf(at)
    ends[0], ends[1] = inside(<Py_ssize_t>first, length), inside(<Py_ssize_t>first + 1, length)
    return at - first


cdef inline vfloat mixed(const float* a, const float* b, float share) noexcept nogil:
    return vfma(splat(share), load(b) - load(a), load(a))


cdef void join_row(const void* shared, Py_ssize_t row, float* line) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef Py_ssize_t[2] ends
    cdef Py_ssize_t col, k, _, count = job.target.channels
    cdef float share = between(row, job.step, job.control.rows, ends)
    cdef vfloat gain, shift
    for col in range(job.control.cols):
        a, b = pixel(&job.control, ends[0], col), pixel(&job.control, ends[1], col)
        for k in range(2 * count // LANES):
            store(line + 2 * count * col + k * LANES, mixed(a + k * LANES, b + k * LANES, share))
    for col in range(job.target.cols):
        share, out = between(col, job.step, job.control.cols, ends), pixel(&job.target, row, col)
        a, b = line + 2 * count * ends[0], line + 2 * count * ends[1]
        for _ in range(count // LANES):
            gain, shift = mixed(a, b, share), mixed(a + count, b + count, share)
            gain = vfma(splat(2), gain / (splat(2) + vabs(gain)), splat(1))
            store(out, vmax(vfma(load(out), gain, shift), splat(0)))
            a, b, out = a + LANES, b + LANES, out + LANES


def join(skip, control, int workers):
    """Scale `skip` in place by the first half of the enlarged `control`, and add the second."""
    cdef Job job
    job.target, job.control = tensor_of(skip), tensor_of(control)
    job.step = job.target.rows // job.control.rows
    assert job.target.deep == job.control.deep == 1 and job.target.channels % WIDEST == 0
    assert job.control.channels == 2 * job.target.channels
    run_tasks(join_row, &job, job.target.rows, job.control.channels * job.control.cols, workers)
