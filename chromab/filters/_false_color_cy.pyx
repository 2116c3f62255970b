"""Transient improvement, false-colour filter and arbitration, tile by tile.

The method treats rows and columns alike. Each is copied to a *line* of planes that fits in the
nearest cache. In a row's line, neighbours lie one float apart. A column is a vector wide, so in its
line they lie LANES apart.

Equation numbers are those of Eboli (2023).
"""

from libc.float cimport FLT_MIN
from libc.math cimport INFINITY

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport WHITE, Frame, frame_of, prefetch_pixels
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, at_most, ceil_div, in_register, keep, less, load, padded,
    positive_unless, reciprocal, splat, store, vabs, vfloat, vfma, vmask, vmax, vmin, where,
    where_negative,
)

cdef enum:
    TILE_ROWS = 32
    TILE_COLS = 128
    TASK_COLS = 8 * TILE_COLS  # a thread fetches its next tile while it works on one
    MAX_RADIUS = 100
    PAPER_DOWN = 4  # the paper's radii get loops of their own, which the compiler unrolls
    PAPER_ACROSS = 7
    MARGIN = MAX_RADIUS * WIDEST  # floats before a line's first pixel
    FOUND_ROW = 2 * TILE_COLS // LANES + 2  # red and blue by turns; the spare pair spreads the rows
    # A constant, so that the planes of a pixel need no registers. The rest of its division by
    # 1024 spreads the planes over the cache.
    PITCH = 4096 + 240

cdef enum Stage:
    TRANSIENT, FALSE_COLOR, ARBITRATION

# Where each plane of a line starts. Red's planes follow the first two, and blue's lie BLUE further.
cdef enum:
    LUMA = 0
    GREEN_SLOPE = PITCH
    VALUE = 2 * PITCH
    CHROMA = 3 * PITCH
    OPPOSED = 4 * PITCH  # the chroma's size, or infinity where Eq. 10 would reject it
    SLOPE = 5 * PITCH  # over Eq. 11's weight
    HIGHEST = 6 * PITCH  # this and the next three are extremes of the half window that starts here
    LOWEST = 7 * PITCH
    LOWERED = 8 * PITCH  # the terms of Eq. 17
    RAISED = 9 * PITCH
    BLUE = 8 * PITCH
    LINE = 18 * PITCH


cdef struct Job:
    Frame source, target
    Stage stage
    Py_ssize_t radius_down, radius_across
    float transient_weights[3]
    float weights_excess  # their sum, less 1
    bint usual  # see `transient_chroma`
    float chroma_weights[2]
    float contrast_weights[2]
    float chroma_threshold, contrast_low, contrast_high
    Py_ssize_t tasks_across, pitch


cdef struct Window:
    # Signs are mirrored so that the centre's chroma is positive, which makes the two cases of each
    # equation one.
    vmask above_green
    vfloat sign, least, offset


cdef struct Found:
    # What one direction says about red or blue. The chromas are mirrored.
    vfloat highest, lowest, contrast, transient
    vfloat total, weights  # Eq. 7's numerator and denominator


cdef inline void derive_planes(
    const Job* job, const float* red, Py_ssize_t back, float* at
) noexcept nogil:
    """Compute what every tap would otherwise repeat. Slopes are to the pixel `back` before."""
    cdef const float* channel = red + job.pitch
    cdef vfloat value, size, green = load(channel)
    cdef Py_ssize_t i
    value = vfma(splat(0.299), load(red), splat(0.587) * green)
    store(at + LUMA, vfma(splat(0.114), load(channel + job.pitch), value))
    # The addend guards Eq. 9's denominator.
    store(at + GREEN_SLOPE, vabs(green - load(channel - back)) + splat(1e-8 * WHITE))
    for i in range(2):
        channel = red + 2 * i * job.pitch
        value = load(channel)
        size = vabs(value - green)
        store(at + VALUE, value)
        store(at + CHROMA, value - green)
        store(at + OPPOSED, where(less(size, splat(job.chroma_threshold)), size, splat(INFINITY)))
        store(at + SLOPE, splat(1 / job.chroma_weights[i]) * vabs(value - load(channel - back)))
        store(at + LOWERED, vfma(splat(-job.contrast_weights[i]), size, value))
        store(at + RAISED, vfma(splat(job.contrast_weights[i]), size, value))
        at += BLUE


cdef inline vfloat extreme(
    const float* at, Py_ssize_t near, Py_ssize_t far, bint highest
) noexcept nogil:
    cdef vfloat found = load(at)
    if near != far:
        found = vmax(found, load(at + near)) if highest else vmin(found, load(at + near))
    return vmax(found, load(at + far)) if highest else vmin(found, load(at + far))


cdef inline void widen(
    float* start, Py_ssize_t count, Py_ssize_t near, Py_ssize_t far, bint first
) noexcept nogil:
    cdef Py_ssize_t vector
    cdef vfloat highest, lowest
    cdef float* at
    for vector in range(ceil_div(count, LANES)):
        at = start + vector * LANES
        highest = extreme(at + (VALUE if first else HIGHEST), near, far, True)
        lowest = extreme(at + (VALUE if first else LOWEST), near, far, False)
        store(at + HIGHEST, highest)
        store(at + LOWEST, lowest)
        store(at + LOWERED, extreme(at + LOWERED, near, far, True))
        store(at + RAISED, extreme(at + RAISED, near, far, False))


cdef inline void find_extremes(
    float* start, Py_ssize_t count, Py_ssize_t radius, Py_ssize_t step
) noexcept nogil:
    """Give `count` floats the extremes of their half windows. Each pass triples the length."""
    cdef Py_ssize_t near, far = min(2, radius), length = far + 1
    widen(start, count + (radius - far) * step, step, far * step, True)
    while length <= radius:
        near, far = min(length, radius + 1 - length), min(2 * length, radius + 1 - length)
        length += far
        widen(start, count + (radius + 1 - length) * step, near * step, far * step, False)


cdef inline vfloat transient_chroma(
    const Job* job, const float* at, const Window* w, bint usual, bint center
) noexcept nogil:
    """Eqs. 1, 3, 4 and 6 at one tap, mirrored.

    With the usual weights, which sharpen and sum to 1, Eq. 1 raises no value that lies under the
    window's least. Eq. 4's limits can then be applied one after the other.
    """
    cdef vfloat chroma = in_register(load(at + CHROMA)), own, least, leeway
    cdef vfloat shortfall = vfma(-w.sign, load(at + VALUE), w.least)
    cdef vfloat rise = vfma(splat(1 - job.transient_weights[1]), shortfall, w.offset)
    if usual:
        own = vfma(w.sign, chroma, vmax(vmin(rise, splat(0)), shortfall))
        if center:
            return vmax(own, splat(0))
        # Where the limits cross, Eq. 4 tries the upper one first. A tap of the opposite colour then
        # keeps its chroma if it rises at all or, when it is above green, by that chroma or more.
        return positive_unless(at_most(vmax(chroma, splat(FLT_MIN)), rise), own)
    # Mirrored, the upper limit is the lower one, and the leeway turns "above" into "at least".
    leeway = where(w.above_green, splat(-1e30), splat(-1.0 / 16384))
    own = w.sign * chroma
    least = vmax(own + shortfall, splat(0))
    return where(less(vmax(own, least + leeway), own + rise), own, vmax(own + rise, least))


cdef inline Window window_at(
    const Job* job, const float* at, const Found* found, bint usual
) noexcept nogil:
    cdef Window w
    w.above_green = less(splat(0), load(at + CHROMA))
    w.sign = where(w.above_green, splat(1), splat(-1))
    w.least = w.sign * where(w.above_green, found.lowest, found.highest)
    w.offset = splat(job.transient_weights[0]) * (found.highest - found.lowest)
    if not usual:
        w.offset = vfma(splat(job.weights_excess), w.least, w.offset)
    return w


cdef inline void survey(
    const Job* job, const float* east, const float* west, bint usual, Found* found
) noexcept nogil:
    """Eqs. 1, 2 and 17, from the extremes of the two half windows."""
    cdef vfloat east_max = load(east + HIGHEST), east_min = load(east + LOWEST)
    cdef vfloat west_max = load(west + HIGHEST), west_min = load(west + LOWEST)
    cdef vmask rising = at_most(west_max - east_min, east_max - west_min)
    found.highest = where(rising, east_max, west_max)
    found.lowest = where(rising, west_min, east_min)
    found.contrast = vmax(
        load(east + LOWERED) - load(west + RAISED), load(west + LOWERED) - load(east + RAISED)
    )
    cdef Window w = window_at(job, east, found, usual)
    found.transient = transient_chroma(job, east, &w, usual, True)


cdef inline void shared_distances(
    const float* at, Py_ssize_t radius, Py_ssize_t step, vfloat* out
) noexcept nogil:
    """The terms of Eq. 9 that red and blue have in common."""
    cdef vfloat luma = load(at + LUMA)
    cdef Py_ssize_t tap
    for tap in range(-radius, radius + 1):
        out[tap] = load(at + tap * step + GREEN_SLOPE)
        if tap:
            out[tap] = out[tap] + vabs(load(at + tap * step + LUMA) - luma)


cdef inline void add_tap(
    const Job* job, const float* at, vfloat chroma, vfloat distance, vfloat scale, bint usual,
    Found* found,
) noexcept nogil:
    """Eqs. 7 to 11. Mirrored, Eq. 8 is a minimum, and only a tap's own chroma is negative."""
    cdef vfloat size = where_negative(chroma, load(at + OPPOSED), chroma)
    cdef vfloat weight = reciprocal(vfma(scale, vmax(size, load(at + SLOPE)), distance))
    if not usual:  # a threshold of 0 rejects grey too
        weight = keep(less(splat(-job.chroma_threshold), chroma), weight)
    found.weights = found.weights + weight
    found.total = vfma(weight, vmin(chroma, found.transient), found.total)


cdef inline void sum_window(
    const Job* job, const float* at, Py_ssize_t radius, Py_ssize_t step, bint usual,
    const vfloat* distances, vfloat scale, Found* out,
) noexcept nogil:
    cdef Found found = out[0]
    cdef Window w = window_at(job, at, &found, usual)
    cdef vfloat west = transient_chroma(job, at - step, &w, usual, False), next_west
    cdef vfloat east = transient_chroma(job, at + step, &w, usual, False), next_east
    cdef Py_ssize_t tap
    found.weights = reciprocal(vfma(scale, vmax(found.transient, load(at + SLOPE)), distances[0]))
    found.total = found.weights * found.transient
    # A tap is one long chain of steps. Starting it a turn early keeps the processor busy.
    for tap in range(1, radius):
        next_west = transient_chroma(job, at - (tap + 1) * step, &w, usual, False)
        add_tap(job, at - tap * step, west, distances[-tap], scale, usual, &found)
        next_east = transient_chroma(job, at + (tap + 1) * step, &w, usual, False)
        add_tap(job, at + tap * step, east, distances[tap], scale, usual, &found)
        west, east = next_west, next_east
    add_tap(job, at - radius * step, west, distances[-radius], scale, usual, &found)
    add_tap(job, at + radius * step, east, distances[radius], scale, usual, &found)
    out.total, out.weights = found.total, found.weights


cdef inline bint average_counts(
    const Job* job, const Found* found, const Found* down
) noexcept nogil:
    """Whether any lane uses Eq. 7. None does where it is grey, or where Eq. 16 gives it no share.

    The second case is flat colour. It needs both directions, so only a row can tell.
    """
    cdef vfloat need = found.transient
    if down != NULL and job.stage == ARBITRATION:
        need = vmin(vmin(need, down.transient), vmax(found.contrast, down.contrast))
    return job.stage != TRANSIENT and any_lane(less(splat(0), need))


cdef inline void filter_line(
    const Job* job, float* line, Py_ssize_t count, Py_ssize_t radius, Py_ssize_t step, bint usual,
    const Found* down, Found* out, Py_ssize_t out_step,
) noexcept nogil:
    """Filter `count` floats of a line whose planes are derived. A column has no `down`."""
    cdef vfloat[2 * MAX_RADIUS + 1] distances
    cdef const float* at
    cdef Found* found
    cdef Py_ssize_t i, vector, before = ceil_div(radius * step, LANES) * LANES
    for i in range(2):
        at = line + i * BLUE
        find_extremes(line + i * BLUE - before, before + count, radius, step)
        survey(job, at, at - radius * step, usual, out + i)
    for vector in range(ceil_div(count, LANES)):
        shared_distances(line + vector * LANES, radius, step, &distances[radius])
        for i in range(2):
            at, found = line + i * BLUE + vector * LANES, out + vector * out_step + i
            if (vector + 1) * LANES < count:  # a turn early, so that its taps need not wait for it
                survey(job, at + LANES, at + LANES - radius * step, usual, found + out_step)
            if average_counts(job, found, down + 2 * vector + i if down != NULL else NULL):
                sum_window(
                    job, at, radius, step, usual, &distances[radius],
                    splat(job.chroma_weights[i]), found,
                )
            else:
                found.total, found.weights = splat(0), splat(1)


cdef void filter_column(
    const Job* shared, const float* red, Py_ssize_t rows, float* line, Found* out
) noexcept nogil:
    cdef Job job = shared[0]  # a copy, which no store to scratch can alias
    cdef Py_ssize_t row, radius = job.radius_down
    for row in range(-radius, rows + radius):
        derive_planes(&job, red + 3 * row * job.pitch, 3 * job.pitch, line + row * LANES)
    if job.usual and radius == PAPER_DOWN:
        filter_line(&job, line, rows * LANES, PAPER_DOWN, LANES, True, NULL, out, FOUND_ROW)
    else:
        filter_line(&job, line, rows * LANES, radius, LANES, job.usual, NULL, out, FOUND_ROW)


cdef void filter_row(
    const Job* shared, const float* red, Py_ssize_t cols, float* line, const Found* down, Found* out
) noexcept nogil:
    cdef Job job = shared[0]
    cdef Py_ssize_t vector, radius = job.radius_across
    for vector in range(-ceil_div(radius, LANES), ceil_div(cols + radius, LANES)):
        derive_planes(&job, red + vector * LANES, 1, line + vector * LANES)
    if job.usual and radius == PAPER_ACROSS:
        filter_line(&job, line, cols, PAPER_ACROSS, 1, True, down, out, 2)
    else:
        filter_line(&job, line, cols, radius, 1, job.usual, down, out, 2)


cdef inline vfloat fringe(
    const Job* job, const Found* across, const Found* down, vfloat own
) noexcept nogil:
    """Eqs. 12 to 16: what to take from a channel whose chroma is `own`."""
    cdef vfloat span, share = splat(job.stage == FALSE_COLOR), zero = splat(0)
    cdef vfloat chroma = vmin(across.transient, down.transient)
    cdef vmask greyer = less(vabs(across.total) * down.weights, vabs(down.total) * across.weights)
    cdef vfloat total = keep(less(zero, chroma), where(greyer, across.total, down.total))
    if job.stage == ARBITRATION:
        span = vmax(across.highest, down.highest) - vmin(across.lowest, down.lowest)
        span = vmin(vmax(span, splat(job.contrast_low)), splat(job.contrast_high))
        share = vmin(vmax(vmax(across.contrast, down.contrast), zero) / span, splat(1))
    chroma = vfma(share, total / where(greyer, across.weights, down.weights) - chroma, chroma)
    return (own - where(less(zero, own), chroma, -chroma)) + zero  # adding zero keeps -0 out


cdef void arbitrate(
    const Job* shared, const Found* across, const Found* down, const float* line, Py_ssize_t cols,
    float* fringes,
) noexcept nogil:
    cdef Job job = shared[0]
    cdef Py_ssize_t vector, i
    for vector in range(ceil_div(cols, LANES)):
        for i in range(2):
            store(fringes + i * TILE_COLS + vector * LANES, fringe(
                &job, across + 2 * vector + i, down + 2 * vector + i,
                load(line + vector * LANES + i * BLUE + CHROMA),
            ))


cdef void correct_tile(
    const Job* job, Py_ssize_t top, Py_ssize_t left, float* scratch
) noexcept nogil:
    """Filter the tile's columns, and then filter and write each of its rows."""
    cdef const Frame* source = &job.source
    cdef Py_ssize_t rows = min(<Py_ssize_t>TILE_ROWS, source.rows - top)
    cdef Py_ssize_t cols = min(<Py_ssize_t>TILE_COLS, source.cols - left)
    cdef Py_ssize_t tall = job.radius_down, reach = job.radius_across + 1, row, vector
    cdef Py_ssize_t stride = 3 * job.pitch, fetched = -tall - 1
    cdef float* zeros = scratch
    cdef float* fringes = zeros + TILE_COLS
    cdef float* line = fringes + 2 * TILE_COLS + MARGIN
    cdef Found* across = <Found*>(line + LINE)
    cdef Found* down = across + FOUND_ROW
    cdef float* pixels = <float*>(down + TILE_ROWS * FOUND_ROW)
    pixels += (tall + 1) * stride + padded(reach)
    for row in range(-tall - 1, rows + tall):
        source.read_rgb(
            source, top + row, left - reach, cols + 2 * reach, pixels + row * stride - reach,
            job.pitch,
        )
    for vector in range(ceil_div(cols, LANES)):
        while (fetched + tall) * cols < (vector + 1) * LANES * (rows + 2 * tall):  # a share each
            prefetch_pixels(source, top + fetched, left + cols + reach, TILE_COLS)
            fetched += 1
        filter_column(job, pixels + vector * LANES, rows, line, down + 2 * vector)
    for row in range(rows):
        prefetch_pixels(&job.target, top + row, left, cols)
        filter_row(job, pixels + row * stride, cols, line, down + row * FOUND_ROW, across)
        arbitrate(job, across, down + row * FOUND_ROW, line, cols, fringes)
        source.subtract_rgb(
            source, &job.target, top + row, left, cols, fringes, zeros, fringes + TILE_COLS
        )


cdef void correct_tiles(const void* shared, Py_ssize_t task, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t tile, left = task % job.tasks_across * TASK_COLS
    for tile in range(ceil_div(min(<Py_ssize_t>TASK_COLS, job.source.cols - left), TILE_COLS)):
        correct_tile(job, task // job.tasks_across * TILE_ROWS, left + tile * TILE_COLS, scratch)


def correct(
    frame, out, *, stage, radius, transient_weights, double chroma_threshold, chroma_weights,
    contrast_weights, contrast_range, bounds, double data_range, int workers,
):
    """Write the corrected `frame` to `out`; see `chromab.correct_fc` for the parameters."""
    cdef Job job
    job.source, job.target = frame_of(frame, data_range, bounds), frame_of(out, data_range)
    job.stage = {"transient": TRANSIENT, "false_color": FALSE_COLOR, "final": ARBITRATION}[stage]
    job.radius_down, job.radius_across = radius
    job.transient_weights = transient_weights
    near, own, far = transient_weights
    job.weights_excess = excess = near + own + far - 1
    job.usual = near <= 0 and own >= 1 and abs(excess) < 1e-9 and chroma_threshold > 0
    job.chroma_weights = [max(weight, 1e-12) for weight in chroma_weights]  # they divide
    assert max(radius) <= MAX_RADIUS
    job.contrast_weights = contrast_weights
    job.chroma_threshold = WHITE * chroma_threshold
    job.contrast_low, job.contrast_high = [WHITE * limit for limit in contrast_range]
    job.tasks_across = ceil_div(job.source.cols, TASK_COLS)
    job.pitch = TILE_COLS + 2 * padded(job.radius_across + 1) + WIDEST
    found = (TILE_ROWS + 1) * FOUND_ROW * sizeof(Found) // sizeof(float)
    pixels = 3 * job.pitch * (TILE_ROWS + 2 * job.radius_down + 1)
    run_tasks(
        correct_tiles, &job, job.tasks_across * ceil_div(job.source.rows, TILE_ROWS),
        3 * TILE_COLS + MARGIN + LINE + found + pixels, workers,
    )
