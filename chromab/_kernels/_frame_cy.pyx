"""Move rows between a NumPy frame of any layout and planes of float32; see frame.pxd."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from chromab._kernels.frame cimport FLOAT32, UINT8, WHITE, Format, Frame, inside
from chromab._kernels.values cimport format_of, largest, read_values, subtract_values
from chromab._kernels.vector cimport LANES, load, splat, store, vfloat, vmax, vmin

cdef extern from "triples.h" nogil:
    enum: HAS_TRIPLES
    void split_bytes(const uint8_t* source, vfloat* rgb)
    void join_bytes(uint8_t* target, const vfloat* rgb)  # rounds values from 0 to 255
    void split_floats(const float* source, vfloat* rgb)
    void join_floats(float* target, const vfloat* rgb)

cdef enum:
    CHUNK = 256  # pixels that are converted at a time, on the stack


cdef inline char* address(
    const Frame* frame, Py_ssize_t row, Py_ssize_t col, Py_ssize_t channel
) noexcept nogil:
    return (
        frame.data + row * frame.row_stride + col * frame.col_stride
        + channel * frame.channel_stride
    )


cdef inline void unpack(
    const float* pixels, int channels, Py_ssize_t count, float* red, float* green, float* blue
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        red[i] = pixels[channels * i]
        green[i] = pixels[channels * i + 1]
        blue[i] = pixels[channels * i + 2]


cdef inline void pack(
    const float* red, const float* green, const float* blue, Py_ssize_t count, int channels,
    float* pixels,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        pixels[channels * i] = red[i]
        pixels[channels * i + 1] = green[i]
        pixels[channels * i + 2] = blue[i]
        if channels == 4:
            pixels[channels * i + 3] = 0


cdef inline Py_ssize_t whole_vectors(const Frame* frame, Py_ssize_t count) noexcept nogil:
    """Return how many of a row's pixels can go straight to planes and back."""
    if HAS_TRIPLES and frame.packed and frame.channels == 3 and frame.form.common:
        return count - count % LANES if frame.form.kind in (UINT8, FLOAT32) else 0
    return 0


cdef inline void read_triples(
    const char* pixels, Py_ssize_t count, bint floats, vfloat scale, float* red, Py_ssize_t pitch
) noexcept nogil:
    cdef vfloat[3] rgb
    cdef vfloat value
    cdef Py_ssize_t vector, channel
    for vector in range(count // LANES):
        if floats:
            split_floats(<const float*>pixels + 3 * LANES * vector, rgb)
        else:
            split_bytes(<const uint8_t*>pixels + 3 * LANES * vector, rgb)
        for channel in range(3):
            value = rgb[channel] * scale
            if floats:
                value = vmin(vmax(value, splat(-largest())), splat(largest()))
            store(red + channel * pitch + vector * LANES, value)


cdef inline void subtract_triples(
    const Format* form, const char* source, const float* red, const float* green, const float* blue,
    Py_ssize_t count, bint floats, char* target,
) noexcept nogil:
    cdef vfloat low = splat(<float>form.lowest), high = splat(<float>form.highest)
    cdef vfloat unit = splat(<float>form.unit)
    cdef vfloat[3] rgb, excess
    cdef Py_ssize_t vector, channel, at
    for vector in range(count // LANES):
        at = vector * LANES
        excess[0], excess[1], excess[2] = load(red + at), load(green + at), load(blue + at)
        if floats:
            split_floats(<const float*>source + 3 * at, rgb)
        else:
            split_bytes(<const uint8_t*>source + 3 * at, rgb)
        for channel in range(3):
            rgb[channel] = vmin(high, vmax(low, rgb[channel] - excess[channel] * unit))
        if floats:
            join_floats(<float*>target + 3 * at, rgb)
        else:
            join_bytes(<uint8_t*>target + 3 * at, rgb)


cdef inline void repeat_edges(
    float* values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t count
) noexcept nogil:
    """Fill what lies outside ``values[start:stop]`` with the nearest value inside."""
    cdef Py_ssize_t i
    for i in range(start):
        values[i] = values[start]
    for i in range(stop, count):
        values[i] = values[stop - 1]


cdef void read_rgb(
    const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count,
    float* red, Py_ssize_t pitch,
) noexcept nogil:
    cdef float[4 * CHUNK] pixels
    cdef Py_ssize_t start = max(0, -first), stop = min(count, frame.cols - first)
    cdef Py_ssize_t channel, size, done = start
    cdef float* out
    row = inside(row, frame.rows)
    if frame.packed:
        size = whole_vectors(frame, stop - start)
        if size:
            read_triples(
                address(frame, row, first + start, 0), size, frame.form.kind == FLOAT32,
                splat(<float>frame.form.scale), red + start, pitch,
            )
        done += size
        while done < stop:
            size, out = min(<Py_ssize_t>CHUNK, stop - done), red + done
            read_values(
                &frame.form, address(frame, row, first + done, 0), frame.form.size,
                size * frame.channels, pixels,
            )
            if frame.channels == 3:  # a constant lets the compiler use shuffles
                unpack(pixels, 3, size, out, out + pitch, out + 2 * pitch)
            else:
                unpack(pixels, 4, size, out, out + pitch, out + 2 * pitch)
            done += size
    else:
        for channel in range(3):
            read_values(
                &frame.form, address(frame, row, first + start, channel), frame.col_stride,
                stop - start, red + channel * pitch + start,
            )
    for channel in range(3):
        repeat_edges(red + channel * pitch, start, stop, count)


cdef void subtract_rgb(
    const Frame* source, const Frame* target, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count,
    const float* red, const float* green, const float* blue,
) noexcept nogil:
    cdef float[4 * CHUNK] pixels
    cdef const float* planes[3]
    cdef Py_ssize_t channel, size, done = whole_vectors(source, count) if target.packed else 0
    if done:
        subtract_triples(
            &source.form, address(source, row, first, 0), red, green, blue, done,
            source.form.kind == FLOAT32, address(target, row, first, 0),
        )
    planes[0], planes[1], planes[2] = red, green, blue
    while done < count:
        size = min(<Py_ssize_t>CHUNK, count - done)
        if source.packed and target.packed:
            if source.channels == 3:
                pack(red + done, green + done, blue + done, size, 3, pixels)
            else:
                pack(red + done, green + done, blue + done, size, 4, pixels)
            subtract_values(
                &source.form, address(source, row, first + done, 0), source.form.size, pixels,
                size * source.channels, address(target, row, first + done, 0), source.form.size,
            )
        else:
            memset(pixels, 0, size * sizeof(float))
            for channel in range(source.channels):
                subtract_values(
                    &source.form, address(source, row, first + done, channel), source.col_stride,
                    planes[channel] + done if channel < 3 else <const float*>pixels, size,
                    address(target, row, first + done, channel), target.col_stride,
                )
        done += size


cdef void read_channel(
    const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* out
) noexcept nogil:
    first = max(1 - count, min(first, frame.cols - 1))  # farther out, every value is the same
    cdef Py_ssize_t start = max(0, -first), stop = min(count, frame.cols - first)
    read_values(
        &frame.form, address(frame, inside(row, frame.rows), first + start, 0), frame.col_stride,
        stop - start, out + start,
    )
    repeat_edges(out, start, stop, count)


cdef inline void scatter(
    const char* values, size_t size, Py_ssize_t count, char* target, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(count // 8):  # unrolled, because the loop costs as much as the copy
        for k in range(8):
            memcpy(target + (8 * i + k) * stride, values + (8 * i + k) * size, size)
    for i in range(count - count % 8, count):
        memcpy(target + i * stride, values + i * size, size)


cdef long double[CHUNK] ZEROS  # in any dtype


cdef void write_channel(
    const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, const float* levels
) noexcept nogil:
    cdef float[CHUNK] negated
    cdef long double[CHUNK] stored
    cdef Py_ssize_t i, chunk, done = 0, size = frame.form.size
    cdef char* target
    while done < count:
        chunk, target = min(<Py_ssize_t>CHUNK, count - done), address(frame, row, first + done, 0)
        for i in range(chunk):
            negated[i] = -levels[done + i]
        subtract_values(&frame.form, <char*>ZEROS, size, negated, chunk, <char*>stored, size)
        if frame.col_stride == size:
            memcpy(target, stored, chunk * size)
        elif size == 1:  # a constant makes each copy one instruction
            scatter(<char*>stored, 1, chunk, target, frame.col_stride)
        elif size == 2:
            scatter(<char*>stored, 2, chunk, target, frame.col_stride)
        elif size == 4:
            scatter(<char*>stored, 4, chunk, target, frame.col_stride)
        else:
            scatter(<char*>stored, size, chunk, target, frame.col_stride)
        done += chunk


def describe(array, double data_range):
    """Return the bytes of the `Frame` for an array of (row, column, channel)."""
    cdef Frame frame
    frame.data = <char*><size_t>array.ctypes.data
    frame.rows, frame.cols, frame.channels = array.shape
    frame.row_stride, frame.col_stride, frame.channel_stride = array.strides
    frame.form = format_of(array, WHITE / data_range)
    frame.packed = (
        frame.channels in (3, 4)
        and frame.channel_stride == frame.form.size
        and frame.col_stride == frame.channels * frame.form.size
    )
    frame.read_rgb, frame.subtract_rgb = read_rgb, subtract_rgb
    frame.read_channel, frame.write_channel = read_channel, write_channel
    return (<char*>&frame)[:sizeof(Frame)]
