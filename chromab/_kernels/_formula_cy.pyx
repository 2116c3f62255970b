"""Run a formula over planes, which may differ in size by powers of two; see formula.pxd."""

from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy, memset, strcmp

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport MAX_VALUES, Function
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, load, padded, prefetch, splat, store, vfloat
)

from chromab._kernels.memory import empty

cdef enum:
    BAND = 16  # rows in a task, at least
    STRIP = 4  # vectors at a time
    SPACING = MAX_VALUES + 2  # no multiple of a cache's way
    AHEAD = 128  # floats; a formula reads more rows at once than the CPU follows by itself


cdef struct Input:
    const float* values
    Py_ssize_t rows, cols, pitch, down, across, place  # the last is in the formula's struct


cdef struct Job:
    Function function
    Input inputs[MAX_VALUES]
    float constants[MAX_VALUES]
    float* outputs[MAX_VALUES]
    Py_ssize_t pitches[MAX_VALUES]
    Py_ssize_t value_count, input_count, output_count, rows, cols, shrink, band


cdef inline void stretch(
    const float* coarse, Py_ssize_t count, Py_ssize_t factor, float* out
) noexcept nogil:
    """Interpolate linearly between cells. ``coarse[-1]`` and ``coarse[count]`` must exist."""
    cdef Py_ssize_t i, k, half = factor // 2
    cdef float away
    for i in range(count):
        for k in range(half):
            away = (k + <float>0.5) / factor
            out[i * factor + half - 1 - k] = coarse[i] + away * (coarse[i - 1] - coarse[i])
            out[i * factor + half + k] = coarse[i] + away * (coarse[i + 1] - coarse[i])


cdef void enlarge(
    const Input* source, Py_ssize_t row, Py_ssize_t factor, float* coarse, float* out
) noexcept nogil:
    cdef Py_ssize_t i, cols = source.cols, first = (row + factor // 2) // factor - 1
    cdef float share = (row + <float>0.5) / factor - <float>0.5 - first
    cdef const float* above = source.values + inside(first, source.rows) * source.pitch
    cdef const float* below = source.values + inside(first + 1, source.rows) * source.pitch
    for i in range(cols):
        coarse[i] = above[i] + share * (below[i] - above[i])
    (coarse - 1)[0], coarse[cols] = coarse[0], coarse[cols - 1]
    if factor == 2:  # a constant lets the compiler use shuffles
        stretch(coarse, cols, 2, out)
    elif factor == 4:
        stretch(coarse, cols, 4, out)
    elif factor == 8:
        stretch(coarse, cols, 8, out)
    elif factor == 16:
        stretch(coarse, cols, 16, out)
    else:
        stretch(coarse, cols, factor, out)


cdef const float* line_of(
    const Job* job, const Input* source, Py_ssize_t row, float* spare, float* out
) noexcept nogil:
    """Return an input's values for one row. They are in `out` unless they can be read in place."""
    cdef const float* line = source.values + inside(row + source.down, source.rows) * source.pitch
    cdef Py_ssize_t i, rim, cols = job.cols, across = source.across
    if source.cols == 1 and source.rows == job.rows:
        for i in range(cols):
            out[i] = line[0]
    elif source.cols < cols:
        enlarge(source, row, cols // source.cols, spare + 1, out)
    elif across == 0 and cols % LANES == 0:
        return line
    else:
        rim = min(across if across > 0 else -across, cols)
        for i in range(rim):
            out[i], out[cols - 1 - i] = line[0], line[cols - 1]
        memcpy(out + rim * (across < 0), line + rim * (across > 0), (cols - rim) * sizeof(float))
    return out


cdef inline void average(
    const float* sums, Py_ssize_t count, Py_ssize_t factor, float* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef float total
    for i in range(count):
        total = sums[i * factor]
        for k in range(1, factor):
            total += sums[i * factor + k]
        out[i] = total * (<float>1 / (factor * factor))


cdef void flush(const Job* job, float* sums, float* out) noexcept nogil:
    cdef Py_ssize_t count = job.cols // job.shrink
    if job.shrink == 1:
        memcpy(out, sums, count * sizeof(float))
    elif job.shrink == 2:
        average(sums, count, 2, out)
    elif job.shrink == 4:
        average(sums, count, 4, out)
    elif job.shrink == 8:
        average(sums, count, 8, out)
    else:
        average(sums, count, job.shrink, out)
    memset(sums, 0, padded(job.cols) * sizeof(float))


cdef struct Strip:
    const float* lines[MAX_VALUES]
    float* targets[MAX_VALUES]
    vfloat* x  # the formula's inputs and outputs for each vector, SPACING apart
    vfloat* y


cdef inline void run_strip(
    const Job* job, const Strip* strip, Py_ssize_t col, int vectors, bint direct
) noexcept nogil:
    """Several vectors share the cost of finding each plane."""
    cdef Py_ssize_t i
    cdef int k
    cdef float* at
    cdef vfloat* own
    for i in range(job.input_count):
        at, own = <float*>strip.lines[i] + col, strip.x + job.inputs[i].place
        for k in range(vectors):
            own[k * SPACING] = load(at + k * LANES)
        for k in range(vectors * LANES // WIDEST):
            prefetch(at + AHEAD + k * WIDEST)
    for k in range(vectors):
        job.function(strip.x + k * SPACING, strip.y + k * SPACING)
    for i in range(job.output_count):
        at, own = strip.targets[i] + col, strip.y + i
        for k in range(vectors * direct * LANES // WIDEST):
            prefetch(at + AHEAD + k * WIDEST)
        for k in range(vectors):
            store(at, own[k * SPACING] if direct else own[k * SPACING] + load(at))
            at += LANES


cdef void run_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Strip strip
    cdef Py_ssize_t row, col, i, pitch = padded(job.cols) + WIDEST, inputs = job.input_count
    cdef bint direct = job.shrink == 1 and job.cols % LANES == 0
    strip.x, strip.y = <vfloat*>scratch, <vfloat*>scratch + STRIP * SPACING
    scratch += 2 * STRIP * SPACING * LANES
    for col in range(STRIP):
        for i in range(job.value_count):
            strip.x[col * SPACING + i] = splat(job.constants[i])
    for row in range(band * job.band, min((band + 1) * job.band, job.rows)):
        for i in range(inputs):
            strip.lines[i] = line_of(job, &job.inputs[i], row, scratch, scratch + (1 + i) * pitch)
        for i in range(job.output_count):
            strip.targets[i] = scratch + (1 + inputs + i) * pitch
            if direct:
                strip.targets[i] = job.outputs[i] + row * job.pitches[i]
        col = 0
        while col < job.cols:
            if col + STRIP * LANES > job.cols:
                run_strip(job, &strip, col, 1, direct)
            elif direct:  # constants let the compiler unroll
                run_strip(job, &strip, col, STRIP, True)
            else:
                run_strip(job, &strip, col, STRIP, False)
            col += LANES * (1 if col + STRIP * LANES > job.cols else STRIP)
        if not direct and (row + 1) % job.shrink == 0:
            for i in range(job.output_count):
                flush(job, strip.targets[i], job.outputs[i] + row // job.shrink * job.pitches[i])


cdef Input plane_of(array, int access) except *:
    """A memoryview would take longer to make than a small plane takes to compute."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, access)
    try:
        assert view.ndim == 2 and not strcmp(view.format, b"f")
        assert view.shape[1] == 1 or view.strides[1] == sizeof(float)
        return Input(<float*>view.buf, view.shape[0], view.shape[1], view.strides[0] // 4, 0, 0, 0)
    finally:
        PyBuffer_Release(&view)


def evaluate(
    size_t function, list values, Py_ssize_t count, outputs, tuple shape, Py_ssize_t shrink,
    int workers,
):
    """Do the work of `formulas.evaluate`, for a function with `count` outputs."""
    cdef Job job
    cdef Input own
    cdef Py_ssize_t factor, i
    assert max(len(values), count) <= MAX_VALUES
    job.function, job.output_count = <Function>function, count
    job.value_count, job.input_count, job.rows, job.cols = len(values), 0, 0, 0
    job.shrink, job.band = shrink, max(<Py_ssize_t>BAND, shrink)
    for i, value in enumerate(values):
        job.constants[i] = 0
        if isinstance(value, tuple):
            own = plane_of((<tuple>value)[0], PyBUF_RECORDS_RO)
            own.down, own.across = (<tuple>value)[1], (<tuple>value)[2]
        elif getattr(value, "ndim", 0):
            own = plane_of(value, PyBUF_RECORDS_RO)
        else:
            job.constants[i] = value
            continue
        own.place = i
        job.inputs[job.input_count], job.input_count = own, job.input_count + 1
        job.rows, job.cols = max(job.rows, own.rows), max(job.cols, own.cols)
    job.rows, job.cols = shape or (job.rows, job.cols)
    for i in range(job.input_count):
        own = job.inputs[i]
        factor = job.cols // own.cols
        assert own.rows == job.rows and own.cols == 1 or own.rows == 1 and own.cols == job.cols or (
            factor & (factor - 1) == 0 and factor * own.rows == job.rows
            and factor * own.cols == job.cols
        )
    if outputs is None:  # large planes stay apart, so that each can be freed
        shape = job.rows // shrink, job.cols // shrink
        outputs = empty((count,) + shape) if shrink > 2 else map(empty, [shape] * count)
    cdef list planes = list(outputs)
    assert len(planes) == count
    for i in range(job.output_count):
        own = plane_of(planes[i], PyBUF_RECORDS)
        assert shrink * own.rows == job.rows and shrink * own.cols == job.cols
        job.outputs[i], job.pitches[i] = <float*>own.values, own.pitch
    room = (1 + job.input_count + job.output_count) * (padded(job.cols) + WIDEST)
    room += 2 * STRIP * SPACING * LANES
    run_tasks(run_band, &job, ceil_div(job.rows, job.band), room, workers)
    return planes
