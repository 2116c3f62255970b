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
    TILE_ROWS = 64
    TILE_COLS = 128

cdef enum Stage:
    TRANSIENT, FALSE_COLOR, ARBITRATION

# The planes that each row of a tile holds. Those that come in threes or twos are ordered
# (red, green, blue) or (red, blue).
cdef enum:
    RED = 0
    GREEN = 1
    LUMA = 3
    SLOPE_ACROSS = 4
    SLOPE_DOWN = 7
    LOWERED = 10  # the terms of Eq. 17
    RAISED = 12
    PLANES = 14


cdef struct Job:
    Frame source, target
    Stage stage
    Py_ssize_t radius_down, radius_across
    float transient_weights[3]
    float chroma_weights[2]
    float contrast_weights[2]
    float chroma_threshold, contrast_low, contrast_high
    Py_ssize_t margin  # floats before a row's first pixel
    Py_ssize_t pitch  # floats in a row of one plane
    Py_ssize_t tiles_across


cdef struct Window:
    # A one-dimensional window on one channel; the pointers are to its centre.
    const float* value
    const float* green
    const float* luma
    const float* slope
    const float* green_slope
    const float* lowered
    const float* raised
    Py_ssize_t step, radius


cdef struct Transient:
    # What Eqs. 1 to 4 take from the window as a whole.
    vfloat highest, lowest, offset, gain
    vmask above_green, below_green


cdef inline Window window_at(
    const Job* job, const float* pixel, int side, bint down
) noexcept nogil:
    """The window on red (side 0) or blue (side 1) round a vector of pixels."""
    cdef Py_ssize_t pitch = job.pitch, channel = 2 * side
    cdef const float* slopes = pixel + (SLOPE_DOWN if down else SLOPE_ACROSS) * pitch
    return Window(
        pixel + channel * pitch, pixel + GREEN * pitch, pixel + LUMA * pitch,
        slopes + channel * pitch, slopes + GREEN * pitch,
        pixel + (LOWERED + side) * pitch, pixel + (RAISED + side) * pitch,
        PLANES * pitch if down else 1, job.radius_down if down else job.radius_across,
    )


cdef inline vfloat survey(const Job* job, const Window* window, Transient* t) noexcept nogil:
    """Fill `t` by Eqs. 1 and 2, and return the contrast of Eq. 17."""
    cdef vfloat center = load(window.value), east, west
    cdef vfloat east_max = center, east_min = center, west_max = center, west_min = center
    cdef vfloat east_lowered = load(window.lowered), west_lowered = east_lowered
    cdef vfloat east_raised = load(window.raised), west_raised = east_raised
    cdef Py_ssize_t _tap, at = 0
    for _tap in range(window.radius):
        at += window.step
        east, west = load(window.value + at), load(window.value - at)
        east_max, east_min = vmax(east_max, east), vmin(east_min, east)
        west_max, west_min = vmax(west_max, west), vmin(west_min, west)
        east_lowered = vmax(east_lowered, load(window.lowered + at))
        west_lowered = vmax(west_lowered, load(window.lowered - at))
        east_raised = vmin(east_raised, load(window.raised + at))
        west_raised = vmin(west_raised, load(window.raised - at))
    cdef vmask rising = at_most(west_max - east_min, east_max - west_min)
    t.highest = where(rising, east_max, west_max)
    t.lowest = where(rising, west_min, east_min)
    t.above_green = less(load(window.green), center)
    t.below_green = at_most(center, load(window.green))
    t.gain = splat(job.transient_weights[1])
    t.offset = (
        splat(job.transient_weights[0]) * where(t.above_green, t.highest, t.lowest)
        + splat(job.transient_weights[2]) * where(t.above_green, t.lowest, t.highest)
    )
    return vmax(east_lowered - west_raised, west_lowered - east_raised)


cdef inline vfloat transient_chroma(
    const Window* window, const Transient* t, Py_ssize_t at
) noexcept nogil:
    """Eqs. 1, 3, 4 and 6 at one tap."""
    cdef vfloat value = load(window.value + at), green = load(window.green + at)
    cdef vfloat sharpened = vfma(t.gain, value, t.offset)
    cdef vfloat upper = where(t.below_green, vmin(t.highest, green), value)
    cdef vfloat lower = where(t.above_green, vmax(t.lowest, green), value)
    return where(at_most(sharpened, upper), vmax(sharpened, lower), upper) - green


cdef inline vfloat false_color_chroma(
    const Job* job, const Window* window, const Transient* t, vfloat center, int side
) noexcept nogil:
    """Eqs. 7 to 11, given the transient chroma at the centre.

    Chroma is mirrored so that the centre's is positive. Eq. 8 is then a minimum, and Eq. 10 one
    comparison.
    """
    cdef vfloat zero = splat(0), one = splat(1), total = zero, weights = zero
    cdef vfloat sign = where(t.above_green, one, splat(-1)), limit = vabs(center)
    cdef vfloat floor = splat(-job.chroma_threshold), scale = splat(job.chroma_weights[side])
    cdef vfloat luma = load(window.luma), chroma, distance, weight
    cdef vmask colored = less(zero, limit)
    cdef Py_ssize_t _tap, at = -window.radius * window.step
    if not any_lane(colored):
        return zero
    for _tap in range(2 * window.radius + 1):
        chroma = sign * transient_chroma(window, t, at)
        distance = (
            (load(window.green_slope + at) + vabs(load(window.luma + at) - luma))
            + vmax(load(window.slope + at), scale * vabs(chroma))
        )
        weight = keep(less(floor, chroma), reciprocal(distance))
        weights = weights + weight
        total = vfma(weight, vmin(chroma, limit), total)
        at += window.step
    return keep(colored, sign * total / weights)


cdef inline vfloat greyer(vfloat across, vfloat down) noexcept nogil:
    """Eqs. 12 and 13."""
    return where(less(vabs(across), vabs(down)), across, down)


cdef inline vfloat fringe_at(const Job* job, const float* pixel, int side) noexcept nogil:
    """What to take from red or blue at a vector of pixels."""
    cdef Window across = window_at(job, pixel, side, False)
    cdef Window down = window_at(job, pixel, side, True)
    cdef Transient t_across, t_down
    cdef vfloat contrast = vmax(survey(job, &across, &t_across), survey(job, &down, &t_down))
    cdef vfloat chroma_across = transient_chroma(&across, &t_across, 0)
    cdef vfloat chroma_down = transient_chroma(&down, &t_down, 0)
    cdef vfloat chroma = greyer(chroma_across, chroma_down), zero = splat(0)
    cdef vfloat span, share, filtered
    if job.stage == ARBITRATION:  # Eqs. 14 and 16
        span = vmax(t_across.highest, t_down.highest) - vmin(t_across.lowest, t_down.lowest)
        span = vmin(vmax(span, splat(job.contrast_low)), splat(job.contrast_high))
        share = vmin(vmax(contrast, zero) / span, splat(1))
    else:
        share = splat(job.stage == FALSE_COLOR)
    # Most of a photograph's flat colour has no share of the costly filter.
    if any_lane(less(zero, share)):
        filtered = greyer(
            false_color_chroma(job, &across, &t_across, chroma_across, side),
            false_color_chroma(job, &down, &t_down, chroma_down, side),
        )
        chroma = vfma(share, filtered - chroma, chroma)  # Eq. 15
    return (load(across.value) - load(across.green) - chroma) + zero  # never -0


cdef inline void derive_planes(
    const Job* job, float* row, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Compute what every tap would otherwise compute again, from this row and the one above."""
    cdef Py_ssize_t pitch = job.pitch, vector, channel, side
    cdef vfloat value, green, penalty, guard
    cdef float* at
    for vector in range(ceil_div(stop - start, LANES)):
        at = row + start + vector * LANES
        green = load(at + GREEN * pitch)
        store(
            at + LUMA * pitch,
            splat(0.299) * load(at) + splat(0.587) * green + splat(0.114) * load(at + 2 * pitch),
        )
        for channel in range(3):
            value = load(at + channel * pitch)
            guard = splat(1e-8 * WHITE if channel == GREEN else 0)  # for Eq. 9's denominator
            store(
                at + (SLOPE_ACROSS + channel) * pitch,
                vabs(value - load(at + channel * pitch - 1)) + guard,
            )
            store(
                at + (SLOPE_DOWN + channel) * pitch,
                vabs(value - load(at + (channel - PLANES) * pitch)) + guard,
            )
        for side in range(2):
            value = load(at + 2 * side * pitch)
            penalty = splat(job.contrast_weights[side]) * vabs(value - green)
            store(at + (LOWERED + side) * pitch, value - penalty)
            store(at + (RAISED + side) * pitch, value + penalty)


cdef void correct_tile(const void* shared, Py_ssize_t tile, float* scratch) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]  # a copy, which no store to scratch can alias
    cdef const Frame* source = &(<const Job*>shared).source
    cdef const Frame* target = &(<const Job*>shared).target
    cdef Py_ssize_t top = tile // job.tiles_across * TILE_ROWS
    cdef Py_ssize_t left = tile % job.tiles_across * TILE_COLS
    cdef Py_ssize_t rows = min(<Py_ssize_t>TILE_ROWS, job.source.rows - top)
    cdef Py_ssize_t cols = min(<Py_ssize_t>TILE_COLS, job.source.cols - left)
    cdef Py_ssize_t reach = job.radius_across + 1, row_size = PLANES * job.pitch
    cdef Py_ssize_t row, vector, halo
    cdef int side
    cdef float* zeros = scratch
    cdef float* fringes = zeros + TILE_COLS
    cdef float* first = (
        fringes + 2 * TILE_COLS * TILE_ROWS + (job.radius_down + 1) * row_size + job.margin
    )
    cdef float* line
    for row in range(-job.radius_down - 1, rows + job.radius_down):
        line = first + row * row_size
        source.read_rgb(
            source, top + row, left - reach, cols + 2 * reach, line - reach, job.pitch
        )
        if row >= -job.radius_down:
            halo = padded(job.radius_across) if 0 <= row < rows else 0
            derive_planes(&job, line, -halo, cols + halo)
    # Down each column of vectors, so that the vertical windows stay in the first-level cache.
    for vector in range(ceil_div(cols, LANES)):
        for row in range(rows):
            for side in range(2):
                store(
                    fringes + (2 * row + side) * TILE_COLS + vector * LANES,
                    fringe_at(&job, first + row * row_size + vector * LANES, side),
                )
    for row in range(rows):
        line = fringes + 2 * row * TILE_COLS
        source.subtract_rgb(source, target, top + row, left, cols, line, zeros, line + TILE_COLS)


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
    job.chroma_weights = chroma_weights
    job.contrast_weights = contrast_weights
    job.chroma_threshold = WHITE * chroma_threshold
    job.contrast_low, job.contrast_high = [WHITE * limit for limit in contrast_range]
    job.margin = padded(job.radius_across + 1)
    job.pitch = TILE_COLS + 2 * job.margin
    job.tiles_across = ceil_div(job.source.cols, TILE_COLS)
    cdef Py_ssize_t rows = min(<Py_ssize_t>TILE_ROWS, job.source.rows) + 2 * job.radius_down + 1
    run_tasks(
        correct_tile, &job, job.tiles_across * ceil_div(job.source.rows, TILE_ROWS),
        (1 + 2 * TILE_ROWS) * TILE_COLS + rows * PLANES * job.pitch, workers,
    )
