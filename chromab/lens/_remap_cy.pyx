"""Resample one channel through a displacement field that is computed on the fly.

A lens moves neighbouring pixels by nearly the same amount. So the lanes of a vector almost always
share the whole part of their displacement, and each tap is a plain load, not a gather.
Where the field is gentle, the rows are resampled first and the columns after, which takes a quarter
of the products (Catmull and Smith, 1980).
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula
from chromab._kernels.frame cimport Frame, frame_of
from chromab._kernels.transfer cimport convert
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, ceil_div, lane_numbers, less, load, padded, splat, store, vabs, vfloat,
    vfloor, vfma, vmax, vmin, vsqrt, where,
)

cdef enum:
    ROWS = 64  # of a tile
    COLS = 256
    TILE = ROWS * COLS
    BOX = 2 * TILE  # room for the part of the source that a tile needs
    PAIRS = 4  # of taps, at most
    MAX_TAPS = 2 * PAIRS
    TERMS = 5  # of the weights of a pair of taps: three even ones and two odd
    POWERS = 9  # of each coordinate in a polynomial field
    KNOT_BITS = 3
    KNOT_GAP = 1 << KNOT_BITS  # rows; a gentle field is as good as straight between them
    NO_KNOT = -(1 << 30)

cdef float NEARLY_ONE = 1 - 2.0 ** -24  # the last float under 1, so the largest fraction
cdef double MAX_GENTLE = 0.02  # two passes then miss by under 0.0004 of the displacement


cdef struct Job:
    Frame source, target
    Py_ssize_t[2] origin, source_origin  # where each lies in the lens's frame
    float[2] center, quadratic
    float[4] radial
    float[2][3] affine
    float inverse_radius, slack
    int taps, powers
    float[2][POWERS][POWERS] polynomial
    float[PAIRS * TERMS] kernel
    bint srgb, gentle


cdef struct Weights:
    vfloat[PAIRS] even, odd  # of each pair's sum and difference, from the innermost
    vfloat t, slack


cdef struct Box:
    Py_ssize_t top, left, rows, cols


cdef vfloat bend(const Job* job, int axis, vfloat y, vfloat x) noexcept nogil:
    cdef vfloat total = splat(0), line
    cdef int i, j
    y, x = y * splat(job.inverse_radius), x * splat(job.inverse_radius)
    for i in range(job.powers - 1, -1, -1):
        line = splat(0)
        for j in range(job.powers - 1 - i, -1, -1):
            line = vfma(line, x, splat(job.polynomial[axis][i][j]))
        total = vfma(total, y, line)
    return total


cdef inline void displace(const Job* job, vfloat y, vfloat x, vfloat* shift) noexcept nogil:
    """Evaluate `Field.__call__` at offsets from the centre."""
    cdef vfloat squared = vfma(x, x, y * y), r = vsqrt(squared) * splat(job.inverse_radius)
    cdef vfloat gain = splat(job.radial[3]), value
    cdef int k
    for k in range(2, -1, -1):
        gain = vfma(gain, r, splat(job.radial[k]))
    gain = vfma(y + y, splat(job.quadratic[0]), vfma(x + x, splat(job.quadratic[1]), gain))
    for k in range(2):
        value = vfma(splat(job.affine[k][0]), y, splat(job.affine[k][2]))
        value = vfma(splat(job.affine[k][1]), x, vfma(splat(job.quadratic[k]), squared, value))
        value = vfma(gain, x if k else y, value)
        if job.powers:
            value = value + bend(job, k, y, x)
        shift[k] = vmin(vmax(value, splat(-2e6)), splat(2e6))


cdef Box find_sources(const Job* job, Box tile, float* down, float* across) noexcept nogil:
    """Store the tile's displacements, and return the part of the source that they reach."""
    cdef float[WIDEST] lanes, ends
    cdef vfloat[2] shift, low, high
    cdef vfloat ramp = lane_numbers(), x, y
    cdef Py_ssize_t[2] least, most
    cdef Py_ssize_t row, vector, col, k, lane, left = job.origin[1] + tile.left
    low[0] = low[1] = splat(4e6)
    high[0] = high[1] = splat(-4e6)
    for row in range(tile.rows):
        if job.gentle and 0 < row < tile.rows - 1:  # the spare pixels cover what lies between
            continue
        y = splat(job.origin[0] + tile.top + row) - splat(job.center[0])
        for vector in range(ceil_div(tile.cols, LANES)):
            col = vector * LANES
            x = vmin(splat(left + col) + ramp, splat(left + tile.cols - 1)) - splat(job.center[1])
            displace(job, y, x, shift)
            store(down + row * COLS + col, shift[0])
            store(across + row * COLS + col, shift[1])
            for k in range(2):
                low[k], high[k] = vmin(low[k], shift[k]), vmax(high[k], shift[k])
    for k in range(2):
        store(lanes, vfloor(low[k] - splat(job.gentle)))
        store(ends, vfloor(high[k] + splat(job.gentle)))
        least[k], most[k] = <Py_ssize_t>lanes[0], <Py_ssize_t>ends[0]
        for lane in range(1, LANES):
            least[k] = min(least[k], <Py_ssize_t>lanes[lane])
            most[k] = max(most[k], <Py_ssize_t>ends[lane])
    return Box(
        tile.top + least[0] - job.taps // 2 + 1,
        tile.left + least[1] - job.taps // 2 + 1,
        tile.rows + most[0] - least[0] + job.taps - 1,
        tile.cols + most[1] - least[1] + job.taps - 1,
    )


cdef inline void weigh(
    const float* kernel, int pitch, int taps, float slack, vfloat t, Weights* out
) noexcept nogil:
    cdef vfloat z = (t - splat(0.5)) * (t - splat(0.5))
    cdef int k
    out.t, out.slack = t, splat(slack)
    for k in range(taps // 2):
        out.even[k], out.odd[k] = splat(kernel[2 * pitch]), splat(kernel[4 * pitch])
        if taps == 8:
            out.even[k] = vfma(vfma(splat(kernel[0]), z, splat(kernel[pitch])), z, out.even[k])
            out.odd[k] = vfma(splat(kernel[3 * pitch]), z, out.odd[k])
        kernel += TERMS * pitch


cdef inline vfloat interpolate(
    int taps, const vfloat* v, const Weights* own, bint limited
) noexcept nogil:
    """Add to a straight line. Differences keep a flat area exactly flat."""
    cdef int k, base = taps // 2 - 1
    cdef vfloat step = v[base + 1] - v[base], inner = v[base + 1] + v[base], zero = splat(0)
    cdef vfloat even = zero, odd = own.odd[0] * step, rise, near, far
    if taps == 2:
        return vfma(own.t, step, v[base])
    for k in range(1, taps // 2):
        even = vfma(own.even[k], v[base + 1 + k] + v[base - k] - inner, even)
        odd = vfma(own.odd[k], v[base + 1 + k] - v[base - k], odd)
    rise = own.t * vfma(own.t - splat(1), vfma(own.t - splat(0.5), odd, even), step)
    if limited:
        # Leave the two neighbours' range only at a true peak or trough, so that no edge rings.
        near, far = v[base] - v[base - 1], v[base + 1] - v[base + 2]
        rise = vmin(rise, vmax(step, zero) + vmax(vmin(near, far), own.slack))
        rise = vmax(rise, vmin(step, zero) + vmin(vmax(near, far), zero - own.slack))
    return v[base] + rise


cdef inline vfloat room(vfloat fraction) noexcept nogil:
    """Negative where `fraction` is none: under 0, or 1 and over."""
    return vmin(fraction, splat(NEARLY_ONE) - fraction)


cdef inline vfloat interpolate_at(
    int taps, const float* at, Py_ssize_t step, const Weights* weights
) noexcept nogil:
    cdef vfloat[MAX_TAPS] line
    cdef int tap
    for tap in range(taps):
        line[tap] = load(at + tap * step)
    return interpolate(taps, line, weights, True)


cdef inline vfloat sample_along(
    const Job* job, int taps, const float* at, Py_ssize_t step, vfloat fraction
) noexcept nogil:
    cdef Weights weights
    weigh(job.kernel, 1, taps, job.slack, fraction, &weights)
    return interpolate_at(taps, at, step, &weights)


cdef inline vfloat sample(
    const Job* job, int taps, const float* corner, Py_ssize_t pitch, vfloat down, vfloat across
) noexcept nogil:
    cdef vfloat[MAX_TAPS] column
    cdef Weights weights
    cdef int i
    weigh(job.kernel, 1, taps, job.slack, across, &weights)
    for i in range(taps):
        column[i] = interpolate_at(taps, corner + i * pitch, 1, &weights)
    return sample_along(job, taps, <const float*>column, LANES, down)


cdef inline void resample_row(
    const Job* job, int taps, const float* box, Py_ssize_t start, Py_ssize_t pitch,
    Py_ssize_t count, const float* down, const float* across, float* out,
) noexcept nogil:
    """``box[start]`` is the first tap of the row's first pixel, if it were not displaced.

    A vector first tries the whole shift of the one before, so that its loads need not wait.
    """
    cdef float[WIDEST] rows, cols
    cdef vfloat dy, dx, apart, result, whole_down = splat(INFINITY), whole_across = whole_down
    cdef Py_ssize_t vector, col, lane, at = 0
    for vector in range(ceil_div(count, LANES)):
        col = vector * LANES
        dy, dx = load(down + col) - whole_down, load(across + col) - whole_across
        if not any_lane(less(vmin(room(dy), room(dx)), splat(0))):
            store(out + col, sample(job, taps, box + (at + col), pitch, dy, dx))
            continue
        store(rows, vfloor(load(down + col)))
        store(cols, vfloor(load(across + col)))
        dy, dx, result = load(down + col) - load(rows), load(across + col) - load(cols), splat(0)
        for lane in range(LANES):
            if lane == 0 or rows[lane] != rows[lane - 1] or cols[lane] != cols[lane - 1]:
                whole_down, whole_across = splat(rows[lane]), splat(cols[lane])
                at = start + <Py_ssize_t>rows[lane] * pitch + <Py_ssize_t>cols[lane]
                apart = vabs(load(rows) - whole_down) + vabs(load(cols) - whole_across)
                result = where(
                    less(apart, splat(0.5)), sample(job, taps, box + (at + col), pitch, dy, dx),
                    result,
                )
        store(out + col, result)


cdef inline void resample_along(
    const Job* job, int taps, const float* first, Py_ssize_t step, Py_ssize_t count,
    const float* shifts, float* out,
) noexcept nogil:
    """Do as `resample_row` does, along one axis, whose pixels are `step` apart."""
    cdef vfloat shift, fraction, result, whole = splat(INFINITY)
    cdef float[WIDEST] wholes
    cdef Py_ssize_t vector, col, lane, offset = 0
    for vector in range(ceil_div(count, LANES)):
        col = vector * LANES
        shift = load(shifts + col)
        fraction = shift - whole
        if not any_lane(less(room(fraction), splat(0))):
            store(out + col, sample_along(job, taps, first + col + offset, step, fraction))
            continue
        store(wholes, vfloor(shift))
        fraction, result = shift - load(wholes), splat(0)
        for lane in range(LANES):
            if lane == 0 or wholes[lane] != wholes[lane - 1]:
                whole, offset = splat(wholes[lane]), <Py_ssize_t>wholes[lane] * step
                result = where(
                    less(vabs(load(wholes) - whole), splat(0.5)),
                    sample_along(job, taps, first + col + offset, step, fraction), result,
                )
        store(out + col, result)


cdef void resample_line(
    const Job* job, const float* first, Py_ssize_t step, Py_ssize_t count, const float* shifts,
    float* out,
) noexcept nogil:
    if job.taps == 6:
        resample_along(job, 6, first, step, count, shifts, out)
    else:
        resample_along(job, 8, first, step, count, shifts, out)


cdef struct Knots:
    Py_ssize_t index  # of the upper one
    float* above
    float* below


cdef void knot(const Job* job, Box tile, Py_ssize_t row, int axis, float* out) noexcept nogil:
    """Store a row's shift down, or across. For two passes, that is of the pixels to come."""
    cdef vfloat[2] shift
    cdef vfloat x, y = splat(row) - splat(job.center[0])
    cdef Py_ssize_t vector, left = job.origin[1] + tile.left
    for vector in range(ceil_div(tile.cols, LANES)):
        x = vmin(splat(left + vector * LANES) + lane_numbers(), splat(left + tile.cols - 1))
        x = x - splat(job.center[1])
        displace(job, y, x, shift)
        if axis and job.taps > 2:
            displace(job, y - shift[0], x, shift)
        store(out + vector * LANES, shift[axis])


cdef void shifts_of(
    const Job* job, Box tile, Py_ssize_t row, int axis, Py_ssize_t least, Py_ssize_t most,
    Knots* knots, float* out,
) noexcept nogil:
    """Interpolate between knots, and stay within the box whatever the field does."""
    cdef Py_ssize_t index = (job.origin[0] + row) >> KNOT_BITS, i
    cdef vfloat share = splat((job.origin[0] + row - index * KNOT_GAP) * (<float>1 / KNOT_GAP))
    cdef vfloat above
    if index == knots.index + 1:
        knots.above, knots.below = knots.below, knots.above
    elif index != knots.index:
        knot(job, tile, index * KNOT_GAP, axis, knots.above)
    if index != knots.index:
        knot(job, tile, (index + 1) * KNOT_GAP, axis, knots.below)
    knots.index = index
    for i in range(ceil_div(tile.cols, LANES)):
        above = load(knots.above + i * LANES)
        above = vfma(share, load(knots.below + i * LANES) - above, above)
        store(out + i * LANES, vmin(vmax(above, splat(least)), splat(most)))


cdef void remap_gently(
    const Job* job, Box tile, Box box, float* values, Py_ssize_t pitch, float* spare
) noexcept nogil:
    cdef float* out = spare + 4 * COLS
    cdef Knots down = Knots(NO_KNOT, spare, spare + COLS)
    cdef Knots across = Knots(NO_KNOT, spare + 2 * COLS, spare + 3 * COLS)
    cdef Py_ssize_t row, start, left = box.left - tile.left + job.taps // 2 - 1
    cdef Py_ssize_t top = box.top - tile.top + job.taps // 2 - 1
    cdef Py_ssize_t right = left + box.cols - tile.cols - job.taps + 1
    cdef Py_ssize_t bottom = top + box.rows - tile.rows - job.taps + 1
    for row in range(box.rows if job.taps > 2 else 0):
        shifts_of(job, tile, box.top + row, 1, left, right, &across, out)
        resample_line(job, values + row * pitch - left, 1, tile.cols, out, out)
        memcpy(values + row * pitch, out, tile.cols * sizeof(float))
    for row in range(tile.rows):
        shifts_of(job, tile, tile.top + row, 0, top, bottom, &down, out)
        if job.taps > 2:
            resample_line(job, values + (row - top) * pitch, pitch, tile.cols, out, out)
        else:  # two passes would save nothing
            shifts_of(job, tile, tile.top + row, 1, left, right, &across, out + COLS)
            start = (row - top) * pitch - left
            resample_row(job, 2, values, start, pitch, tile.cols, out, out + COLS, out)
        write_row(job, tile, row, out)


cdef inline void write_row(const Job* job, Box tile, Py_ssize_t row, float* out) noexcept nogil:
    if job.srgb:
        convert(out, padded(tile.cols), True)
    job.target.write_channel(&job.target, tile.top + row, tile.left, tile.cols, out)


cdef void remap_tile(const Job* job, Box tile, float* scratch) noexcept nogil:
    cdef float* down = scratch
    cdef float* across = down + TILE
    cdef float* out = across + TILE
    cdef float* values = out + COLS
    cdef Box box = find_sources(job, tile, down, across), half = tile
    cdef Py_ssize_t row, start, pitch = padded(box.cols), before = job.taps // 2 - 1
    if box.rows * pitch > BOX:  # a steep field
        if tile.rows > tile.cols:
            half.rows //= 2
            tile.top, tile.rows = tile.top + half.rows, tile.rows - half.rows
        else:
            half.cols //= 2
            tile.left, tile.cols = tile.left + half.cols, tile.cols - half.cols
        remap_tile(job, half, scratch)
        remap_tile(job, tile, scratch)
        return
    for row in range(box.rows):
        job.source.read_channel(
            &job.source, box.top + row + job.origin[0] - job.source_origin[0],
            box.left + job.origin[1] - job.source_origin[1], box.cols, values + row * pitch,
        )
        if job.srgb:
            convert(values + row * pitch, pitch, False)
    if job.gentle:
        remap_gently(job, tile, box, values, pitch, scratch)
        return
    for row in range(tile.rows):
        start = (tile.top + row - before - box.top) * pitch + tile.left - before - box.left
        if job.taps == 2:  # a constant lets the compiler unroll
            resample_row(job, 2, values, start, pitch, tile.cols, down, across, out)
        elif job.taps == 6:
            resample_row(job, 6, values, start, pitch, tile.cols, down, across, out)
        else:
            resample_row(job, 8, values, start, pitch, tile.cols, down, across, out)
        write_row(job, tile, row, out)
        down, across = down + COLS, across + COLS


cdef void remap_task(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t rows = job.target.rows, cols = job.target.cols, across = ceil_div(cols, COLS)
    cdef Py_ssize_t top = index // across * ROWS, left = index % across * COLS
    cdef Box tile = Box(
        top, left, min(<Py_ssize_t>ROWS, rows - top), min(<Py_ssize_t>COLS, cols - left)
    )
    remap_tile(job, tile, scratch)


def remap(
    source, target, field, squares, int taps, kernel, origin, source_origin, double data_range,
    bint srgb, bint linear, int workers,
):
    """Fill the 2-D `target` from `source`. `kernel` is as `_remap._kernel` gives it.

    `squares` are the field's polynomials, by the powers of y and x.
    """
    cdef Job job
    job.source = frame_of(source[..., None], data_range)
    job.target = frame_of(target[..., None], data_range)
    job.origin, job.source_origin = list(origin), list(source_origin)
    job.center, job.radial = list(field.center), list(field.radial)
    job.quadratic, job.affine = list(field.quadratic), [list(row) for row in field.affine]
    job.inverse_radius, job.taps, job.srgb = 1 / field.radius, taps, srgb
    job.kernel, job.slack = kernel, 1e38 if linear else 0
    job.gentle = field.steepness < MAX_GENTLE
    job.powers = len(squares[0]) if squares else 0
    assert job.powers <= POWERS
    for axis, square in enumerate(squares):
        for i in range(job.powers):
            for j in range(job.powers):
                job.polynomial[axis][i][j] = square[i, j]
    run_tasks(
        remap_task, &job, ceil_div(job.target.rows, ROWS) * ceil_div(job.target.cols, COLS),
        2 * TILE + COLS + BOX + 2 * WIDEST, workers,
    )


cdef struct Planes:
    vfloat[8] taps
    vfloat[20] kernel
    vfloat place, base, before


cdef void along_z_(const Planes* x, vfloat* y) noexcept nogil:
    """Interpolate the pixels whose place lies at or past the fourth plane, which is `base`."""
    cdef Weights own
    weigh(<const float*>x.kernel, LANES, MAX_TAPS, 0, x.place - x.base, &own)
    y[0] = where(less(own.t, splat(0)), x.before, interpolate(MAX_TAPS, x.taps, &own, False))


along_z = formula(<void*>along_z_, 1, sizeof(Planes), "taps[8] kernel[20] place base before")
