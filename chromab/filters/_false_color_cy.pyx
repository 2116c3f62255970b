"""Transient improvement, false-colour filter and arbitration in one pass over each tile.

Equation numbers are those of Eboli (2023).
"""

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.frame cimport WHITE, Frame, frame_of
from chromab._shared.vector cimport (
    LANES, any_lane, at_most, ceil_div, keep, less, load, padded, reciprocal, splat, store, vabs,
    vfloat, vfma, vmask, vmax, vmin, where,
)

cdef enum:
    TILE_ROWS = 128
    TILE_COLS = 256
    MAX_RADIUS = 100
    MAX_TAPS = 2 * MAX_RADIUS + 1
    MARGIN = 128  # floats before a row's first pixel
    # A constant, so that the planes of a pixel need no registers. The odd size spares the cache.
    PITCH = TILE_COLS + 2 * MARGIN + 16

cdef enum Stage:
    TRANSIENT, FALSE_COLOR, ARBITRATION

# Where each plane of a row starts. A pair of planes is (red, blue), with BLUE between them.
cdef enum:
    BLUE = 2 * PITCH
    VALUE = 0
    GREEN = PITCH
    LUMA = 3 * PITCH
    CHROMA = 4 * PITCH
    GREEN_SLOPE = 5 * PITCH  # across; the slopes down lie DOWN further on
    GAINED = 8 * PITCH  # Eq. 1's own term, less green
    SLOPE = 9 * PITCH  # over Eq. 11's weight
    LOWERED = 12 * PITCH  # the terms of Eq. 17
    DOWN = 8 * PITCH
    RAISED = 16 * PITCH
    EXTREMES = 20 * PITCH  # four planes for each of the pair, over the half window below
    ROW = 28 * PITCH


cdef struct Job:
    Frame source, target
    Stage stage
    Py_ssize_t radius_down, radius_across
    float transient_weights[3]
    float chroma_weights[2]
    float contrast_weights[2]
    float chroma_threshold, contrast_low, contrast_high
    Py_ssize_t tiles_across


cdef struct Transient:
    # What Eqs. 1 to 4 take from a window as a whole. Signs are mirrored so that the centre's
    # chroma is positive, which makes the two cases of each equation one.
    vfloat highest, lowest, contrast, offset, least, center


cdef struct Mirror:
    vmask above_green
    vfloat sign, leeway


cdef inline vfloat transient_chroma(
    const float* at, Py_ssize_t side, const Mirror* m, const Transient* t
) noexcept nogil:
    """Eqs. 1, 3, 4 and 6 at one tap, mirrored."""
    cdef vfloat own = m.sign * load(at + side + CHROMA)
    cdef vfloat sharpened = vfma(m.sign, load(at + side + GAINED), t.offset)
    cdef vfloat least = vmax(vfma(-m.sign, load(at + GREEN), t.least), splat(0))
    cdef vmask capped = less(vmax(own, least + m.leeway), sharpened)
    return where(capped, own, vmax(sharpened, least))


cdef inline Transient survey(
    const Job* job, const float* east, const float* west, const float* at, Py_ssize_t side,
    const Mirror* m,
) noexcept nogil:
    """Eqs. 1, 2 and 17, from the extremes of the two half windows."""
    cdef Transient t
    cdef vfloat east_max = load(east), east_min = load(east + PITCH)
    cdef vfloat west_max = load(west), west_min = load(west + PITCH)
    cdef vmask rising = at_most(west_max - east_min, east_max - west_min)
    t.highest, t.lowest = where(rising, east_max, west_max), where(rising, west_min, east_min)
    t.least = vmin(m.sign * t.highest, m.sign * t.lowest)
    t.offset = vfma(
        splat(job.transient_weights[0]), vmax(m.sign * t.highest, m.sign * t.lowest),
        splat(job.transient_weights[2]) * t.least,
    )
    t.contrast = vmax(
        load(east + 2 * PITCH) - load(west + 3 * PITCH),
        load(west + 2 * PITCH) - load(east + 3 * PITCH),
    )
    t.center = transient_chroma(at, side, m, &t)
    return t


cdef inline const float* tap_at(
    const float** rows, Py_ssize_t col, Py_ssize_t tap, bint down
) noexcept nogil:
    return rows[tap] + col if down else rows[0] + col + tap


cdef inline void shared_distances(
    const float** rows, Py_ssize_t col, Py_ssize_t radius, bint down, vfloat* out
) noexcept nogil:
    """The terms of Eq. 9 that red and blue have in common."""
    cdef vfloat luma = load(rows[0] + col + LUMA)
    cdef const float* at
    cdef Py_ssize_t tap
    for tap in range(-radius, radius + 1):
        at = tap_at(rows, col, tap, down)
        out[tap] = load(at + GREEN_SLOPE + down * DOWN) + vabs(load(at + LUMA) - luma)


cdef inline vfloat false_color_chroma(
    const Job* job, const float** rows, Py_ssize_t col, Py_ssize_t side, Py_ssize_t radius,
    bint down, const vfloat* distances, const Mirror* m, const Transient* t,
) noexcept nogil:
    """Eqs. 7 to 11. Mirrored, Eq. 8 is a minimum and Eq. 10 one comparison."""
    cdef vfloat total = splat(0), weights = splat(0), chroma, slope, weight
    cdef vfloat floor = splat(-job.chroma_threshold), scale = splat(job.chroma_weights[side > 0])
    cdef const float* at
    cdef Py_ssize_t tap
    for tap in range(-radius, radius + 1):
        at = tap_at(rows, col, tap, down)
        chroma = transient_chroma(at, side, m, t)
        slope = vmax(vabs(chroma), load(at + side + SLOPE + down * DOWN))
        weight = keep(less(floor, chroma), reciprocal(vfma(scale, slope, distances[tap])))
        weights = weights + weight
        total = vfma(weight, vmin(chroma, t.center), total)
    return keep(less(splat(0), t.center), total / weights)


cdef inline vfloat greyer(vfloat across, vfloat down) noexcept nogil:
    """Eqs. 12 and 13."""
    return where(less(vabs(across), vabs(down)), across, down)


cdef inline void correct_vector(
    const Job* job, const float** rows, const float* extremes, Py_ssize_t col, Py_ssize_t tall,
    Py_ssize_t wide, float* fringes,
) noexcept nogil:
    """Store what to take from red and blue. `extremes` are those along the row."""
    cdef vfloat[2 * MAX_TAPS] distances
    cdef vfloat* along = &distances[wide]
    cdef vfloat* between = along + wide + 1 + tall
    cdef const float* at = rows[0] + col
    cdef const float* own
    cdef Py_ssize_t i, side
    cdef vfloat chroma, span, share, filtered, zero = splat(0)
    cdef Transient across, down
    cdef Mirror m
    cdef bint prepared = False
    for i in range(2):
        side, own = i * BLUE, extremes + 4 * i * PITCH + col
        m.above_green = less(zero, load(at + side + CHROMA))
        m.sign = where(m.above_green, splat(1), splat(-1))
        # Where Eq. 4's limits cross, its upper one wins; mirrored, that is the lower one.
        m.leeway = where(m.above_green, splat(-1e30), splat(-1.0 / 16384))
        across = survey(job, own, own - wide, at, side, &m)
        own = at + EXTREMES + 4 * i * PITCH
        down = survey(job, own, own + (rows[-tall] - rows[0]), at, side, &m)
        chroma = vmin(across.center, down.center)
        if job.stage == ARBITRATION:  # Eqs. 14 and 16
            span = vmax(across.highest, down.highest) - vmin(across.lowest, down.lowest)
            span = vmin(vmax(span, splat(job.contrast_low)), splat(job.contrast_high))
            share = vmin(vmax(vmax(across.contrast, down.contrast), zero) / span, splat(1))
        else:
            share = splat(job.stage == FALSE_COLOR)
        # Flat colour has no share of the costly filter, and grey stays grey in it.
        if any_lane(less(zero, vmin(share, chroma))):
            if not prepared:
                shared_distances(rows, col, wide, False, along)
                shared_distances(rows, col, tall, True, between)
                prepared = True
            filtered = greyer(
                false_color_chroma(job, rows, col, side, wide, False, along, &m, &across),
                false_color_chroma(job, rows, col, side, tall, True, between, &m, &down),
            )
            chroma = vfma(share, filtered - chroma, chroma)  # Eq. 15
        # Adding zero keeps -0 out.
        store(fringes + i * TILE_COLS + col, (load(at + side + CHROMA) - m.sign * chroma) + zero)


cdef inline void correct_row(
    const Job* job, const float** rows, const float* extremes, Py_ssize_t cols, float* fringes
) noexcept nogil:
    cdef Py_ssize_t vector, tall = job.radius_down, wide = job.radius_across
    for vector in range(ceil_div(cols, LANES)):
        if tall == 4 and wide == 7:  # the paper's window; constants let the compiler unroll
            correct_vector(job, rows, extremes, vector * LANES, 4, 7, fringes)
        else:
            correct_vector(job, rows, extremes, vector * LANES, tall, wide, fringes)


cdef void derive_planes(
    const Job* shared, float* row, const float* above, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Compute what every tap would otherwise compute again."""
    cdef vfloat[2] weights, scales
    cdef vfloat value, green, penalty, gain = splat(shared.transient_weights[1])
    cdef vfloat guard = splat(1e-8 * WHITE)  # for Eq. 9's denominator
    cdef Py_ssize_t vector, col, i
    cdef float* at
    for i in range(2):
        weights[i] = splat(shared.contrast_weights[i])
        scales[i] = splat(1 / shared.chroma_weights[i])
    for vector in range(ceil_div(stop - start, LANES)):
        col = start + vector * LANES
        at, green = row + col, load(row + col + GREEN)
        value = vfma(splat(0.299), load(at), splat(0.587) * green)
        store(at + LUMA, vfma(splat(0.114), load(at + BLUE), value))
        store(at + GREEN_SLOPE, vabs(green - load(at + GREEN - 1)) + guard)
        store(at + GREEN_SLOPE + DOWN, vabs(green - load(above + col + GREEN)) + guard)
        for i in range(2):
            at = row + col + i * BLUE
            value = load(at)
            store(at + CHROMA, value - green)
            store(at + GAINED, vfma(gain, value, -green))
            store(at + SLOPE, scales[i] * vabs(value - load(at - 1)))
            store(at + SLOPE + DOWN, scales[i] * vabs(value - load(above + col + i * BLUE)))
            penalty = weights[i] * vabs(value - green)
            store(at + LOWERED, value - penalty)
            store(at + RAISED, value + penalty)


cdef inline void extremes_across(
    const float* source, Py_ssize_t radius, Py_ssize_t count, bint highest, float* out
) noexcept nogil:
    """Store the extreme of each pixel and the `radius` after it. Each pass triples the length."""
    cdef Py_ssize_t vector, col, near, far, length = 1
    cdef vfloat a, b, c
    while length <= radius:
        near, far = min(length, radius + 1 - length), min(2 * length, radius + 1 - length)
        length += far
        for vector in range(ceil_div(count + radius + 1 - length, LANES)):
            col = vector * LANES
            a, b, c = load(source + col), load(source + col + near), load(source + col + far)
            store(out + col, vmax(vmax(a, b), c) if highest else vmin(vmin(a, b), c))
        source = out


cdef void find_across(
    const float* row, Py_ssize_t radius, Py_ssize_t cols, float* out
) noexcept nogil:
    cdef Py_ssize_t _, start = -padded(radius), count = cols - start
    for _ in range(2):
        extremes_across(row + start + VALUE, radius, count, True, out + start)
        extremes_across(row + start + VALUE, radius, count, False, out + start + PITCH)
        extremes_across(row + start + LOWERED, radius, count, True, out + start + 2 * PITCH)
        extremes_across(row + start + RAISED, radius, count, False, out + start + 3 * PITCH)
        row, out = row + BLUE, out + 4 * PITCH


cdef void find_down(float** rows, Py_ssize_t radius, Py_ssize_t cols) noexcept nogil:
    """Give the first row the extremes of itself and the rows below. Later it is a row above."""
    cdef vfloat highest, lowest, lowered, raised
    cdef Py_ssize_t vector, i, tap, col
    cdef float* at
    for i in range(2):
        for vector in range(ceil_div(cols, LANES)):
            col = i * BLUE + vector * LANES
            at = rows[0] + col
            highest = lowest = load(at)
            lowered, raised = load(at + LOWERED), load(at + RAISED)
            for tap in range(1, radius + 1):
                at = rows[tap] + col
                highest, lowest = vmax(highest, load(at)), vmin(lowest, load(at))
                lowered, raised = vmax(lowered, load(at + LOWERED)), vmin(raised, load(at + RAISED))
            at = rows[0] + EXTREMES + 4 * i * PITCH + vector * LANES
            store(at, highest)
            store(at + PITCH, lowest)
            store(at + 2 * PITCH, lowered)
            store(at + 3 * PITCH, raised)


cdef void correct_tile(const void* shared, Py_ssize_t tile, float* scratch) noexcept nogil:
    """Walk down the tile, with a ring of the rows that a window needs."""
    cdef Job job = (<const Job*>shared)[0]  # a copy, which no store to scratch can alias
    cdef const Frame* source = &(<const Job*>shared).source
    cdef const Frame* target = &(<const Job*>shared).target
    cdef Py_ssize_t top = tile // job.tiles_across * TILE_ROWS
    cdef Py_ssize_t left = tile % job.tiles_across * TILE_COLS
    cdef Py_ssize_t count = min(<Py_ssize_t>TILE_ROWS, job.source.rows - top)
    cdef Py_ssize_t cols = min(<Py_ssize_t>TILE_COLS, job.source.cols - left)
    cdef Py_ssize_t tall = job.radius_down, reach = job.radius_across + 1, row, k
    cdef Py_ssize_t halo = padded(job.radius_across)
    cdef float* ring[MAX_TAPS]
    cdef float** rows = &ring[MAX_RADIUS]
    cdef float* zeros = scratch
    cdef float* fringes = zeros + TILE_COLS
    cdef float* extremes = fringes + 2 * TILE_COLS + MARGIN
    cdef float* oldest
    for k in range(-tall, tall + 1):
        rows[k] = extremes + 8 * PITCH + (k + tall) * ROW
    for row in range(-2 * tall - 1, count):
        oldest = rows[-tall]
        for k in range(-tall, tall):
            rows[k] = rows[k + 1]
        rows[tall] = oldest
        source.read_rgb(
            source, top + row + tall, left - reach, cols + 2 * reach, oldest - reach, PITCH
        )
        if row >= -2 * tall:
            derive_planes(&job, oldest, rows[tall - 1], -halo, cols + job.radius_across)
        if row >= -tall:
            find_down(rows, tall, cols)
        if row >= 0:
            find_across(rows[0], job.radius_across, cols, extremes)
            correct_row(&job, <const float**>rows, extremes, cols, fringes)
            source.subtract_rgb(
                source, target, top + row, left, cols, fringes, zeros, fringes + TILE_COLS
            )


def correct(
    frame, out, *, stage, radius, transient_weights, double chroma_threshold, chroma_weights,
    contrast_weights, contrast_range, double data_range, int workers,
):
    """Write the corrected `frame` to `out`; see `chromab.correct_fc` for the parameters."""
    cdef Job job
    job.source, job.target = frame_of(frame, data_range), frame_of(out, data_range)
    job.stage = {"transient": TRANSIENT, "false_color": FALSE_COLOR, "final": ARBITRATION}[stage]
    job.radius_down, job.radius_across = radius
    job.transient_weights = transient_weights
    job.chroma_weights = [max(weight, 1e-12) for weight in chroma_weights]  # they divide
    assert max(radius) <= MAX_RADIUS
    job.contrast_weights = contrast_weights
    job.chroma_threshold = WHITE * chroma_threshold
    job.contrast_low, job.contrast_high = [WHITE * limit for limit in contrast_range]
    job.tiles_across = ceil_div(job.source.cols, TILE_COLS)
    run_tasks(
        correct_tile, &job, job.tiles_across * ceil_div(job.source.rows, TILE_ROWS),
        3 * TILE_COLS + 8 * PITCH + (2 * job.radius_down + 1) * ROW, workers,
    )
