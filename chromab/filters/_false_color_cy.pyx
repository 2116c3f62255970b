"""Transient improvement, false-colour filter and arbitration, tile by tile.

The method treats rows and columns alike. Each is copied to a *line* of planes that fits in the
nearest cache. In a row's line, neighbours lie one float apart. A column is a vector wide, so in its
line they lie LANES apart.

With the paper's weights, an 8-bit picture stays in whole eighths of a level until Eq. 9. Red and
blue then share a vector, as *pairs* of 16-bit integers. The result has the same bits.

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

cdef extern from "pairs.h" nogil:
    ctypedef int vpair
    vpair pair(int red, int blue)
    vpair pmin(vpair a, vpair b)
    vpair pmax(vpair a, vpair b)
    vpair exceeds(vpair a, vpair b)  # -1 where it does, and 0 elsewhere
    vpair load_pair(const float* source)
    void store_pair(float* target, vpair values)
    vpair to_pair(vfloat red, vfloat blue)  # a float is 65536 times its integer
    vfloat from_pair(vpair values, bint blue)

cdef enum:
    PAIR_LEVEL = 8 * 65536  # the float of one level, where pairs count eighths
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
    # Pairs lie in red's planes VALUE and HIGHEST to RAISED, and three more lie in blue's.
    BOTH_CHROMAS = BLUE + VALUE
    THREE_EIGHTHS = BLUE + HIGHEST  # of the value
    LEAST_RISE = BLUE + LOWEST  # above which a tap keeps the opposite colour


cdef struct Job:
    Frame source, target
    Stage stage
    Py_ssize_t radius_down, radius_across
    float transient_weights[3]
    float weights_excess  # their sum, less 1
    bint usual  # see `transient_chroma`
    bint paired
    float chroma_weights[2]
    float contrast_weights[2]
    float chroma_threshold, contrast_low, contrast_high, guard  # the last of Eq. 9's denominator
    Py_ssize_t tasks_across, pitch


cdef struct Window:
    # Signs are mirrored so that the centre's chroma is positive, which makes the two cases of each
    # equation one.
    vmask above_green
    vfloat sign, least, offset


cdef struct PairedWindow:
    vpair sign, least, offset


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
    store(at + GREEN_SLOPE, vabs(green - load(channel - back)) + splat(job.guard))
    if job.paired:
        derive_pairs(to_pair(load(red), load(channel + job.pitch)), to_pair(green, green), at)
    for i in range(2):
        channel = red + 2 * i * job.pitch
        value = load(channel)
        size = vabs(value - green)
        store(at + CHROMA, value - green)
        store(at + OPPOSED, where(less(size, splat(job.chroma_threshold)), size, splat(INFINITY)))
        store(at + SLOPE, splat(1 / job.chroma_weights[i]) * vabs(value - load(channel - back)))
        if not job.paired:
            store(at + VALUE, value)
            store(at + LOWERED, vfma(splat(-job.contrast_weights[i]), size, value))
            store(at + RAISED, vfma(splat(job.contrast_weights[i]), size, value))
        at += BLUE


cdef inline void derive_pairs(vpair value, vpair green, float* at) noexcept nogil:
    cdef vpair chroma = value - green, size = (pmax(chroma, green - value) >> 2) * pair(4, 1)
    store_pair(at + VALUE, value)
    store_pair(at + LOWERED, value - size)
    store_pair(at + RAISED, value + size)
    store_pair(at + BOTH_CHROMAS, chroma)
    store_pair(at + THREE_EIGHTHS, (value >> 3) * pair(3, 3))
    store_pair(at + LEAST_RISE, pmax(chroma - pair(1, 1), pair(0, 0)))


cdef inline void extend(
    const float* at, Py_ssize_t near, Py_ssize_t far, bint highest, bint paired, float* out
) noexcept nogil:
    """Store the extreme of three values."""
    cdef vfloat found = load(at)
    cdef vpair both = load_pair(at)
    cdef const float* other
    cdef Py_ssize_t i
    for i in range(near == far, 2):
        other = at + (far if i else near)
        if paired:
            both = pmax(both, load_pair(other)) if highest else pmin(both, load_pair(other))
        else:
            found = vmax(found, load(other)) if highest else vmin(found, load(other))
    if paired:
        store_pair(out, both)
    else:
        store(out, found)


cdef inline void widen(
    float* at, Py_ssize_t count, Py_ssize_t near, Py_ssize_t far, bint first, bint paired
) noexcept nogil:
    cdef Py_ssize_t _
    for _ in range(ceil_div(count, LANES)):
        extend(at + (VALUE if first else HIGHEST), near, far, True, paired, at + HIGHEST)
        extend(at + (VALUE if first else LOWEST), near, far, False, paired, at + LOWEST)
        extend(at + LOWERED, near, far, True, paired, at + LOWERED)
        extend(at + RAISED, near, far, False, paired, at + RAISED)
        at += LANES


cdef inline void find_extremes(
    float* start, Py_ssize_t count, Py_ssize_t radius, Py_ssize_t step, bint paired
) noexcept nogil:
    """Give `count` floats the extremes of their half windows. Each pass triples the length."""
    cdef Py_ssize_t near, far = min(2, radius), length = far + 1
    widen(start, count + (radius - far) * step, step, far * step, True, paired)
    while length <= radius:
        near, far = min(length, radius + 1 - length), min(2 * length, radius + 1 - length)
        length += far
        widen(start, count + (radius + 1 - length) * step, near * step, far * step, False, paired)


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


cdef inline void add_center(
    const float* at, vfloat distance, vfloat scale, Found* found
) noexcept nogil:
    found.weights = reciprocal(vfma(scale, vmax(found.transient, load(at + SLOPE)), distance))
    found.total = found.weights * found.transient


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
    add_center(at, distances[0], scale, &found)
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
        find_extremes(line + i * BLUE - before, before + count, radius, step, False)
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


cdef inline vpair transient_pair(
    const float* at, const PairedWindow* w, bint center
) noexcept nogil:
    """Do as `transient_chroma` does."""
    cdef vpair rise = load_pair(at + THREE_EIGHTHS) * w.sign + w.offset, zero = pair(0, 0)
    cdef vpair own = pmax(pmin(rise, zero), w.least - load_pair(at + VALUE) * w.sign)
    cdef vpair floor = exceeds(rise, load_pair(at + LEAST_RISE)) & pair(-32768, -32768)
    return pmax(own + load_pair(at + BOTH_CHROMAS) * w.sign, zero if center else floor)


cdef inline vpair choose(vpair mask, vpair chosen, vpair otherwise) noexcept nogil:
    return otherwise ^ (mask & (chosen ^ otherwise))


cdef inline PairedWindow survey_pairs(
    const float* east, const float* west, Found* found
) noexcept nogil:
    """Do as `survey` and `window_at` do, for red and blue."""
    cdef vpair east_max = load_pair(east + HIGHEST), east_min = load_pair(east + LOWEST)
    cdef vpair west_max = load_pair(west + HIGHEST), west_min = load_pair(west + LOWEST)
    cdef vpair falling = exceeds(west_max - east_min, east_max - west_min)
    cdef vpair high = choose(falling, west_max, east_max), low = choose(falling, east_min, west_min)
    cdef vpair above_green = exceeds(load_pair(east + BOTH_CHROMAS), pair(0, 0))
    cdef vpair contrast = pmax(
        load_pair(east + LOWERED) - load_pair(west + RAISED),
        load_pair(west + LOWERED) - load_pair(east + RAISED),
    )
    cdef PairedWindow w
    cdef int i
    w.sign, w.least = (above_green & pair(2, 2)) - pair(1, 1), choose(above_green, low, -high)
    w.offset = ((low - high) >> 2) - (w.least >> 3) * pair(3, 3)
    for i in range(2):
        found[i].highest, found[i].lowest = from_pair(high, i), from_pair(low, i)
        found[i].contrast = from_pair(contrast, i)
        found[i].transient = from_pair(transient_pair(east, &w, True), i)
    return w


cdef inline void sum_pairs(
    const Job* job, const float* at, Py_ssize_t radius, Py_ssize_t step, const vpair* chromas,
    const vfloat* distances, bint blue, Found* out,
) noexcept nogil:
    cdef Found found = out[0]
    cdef vfloat scale = splat(job.chroma_weights[blue])
    cdef vfloat west, east
    cdef Py_ssize_t tap
    add_center(at, distances[0], scale, &found)
    for tap in range(1, radius + 1):
        west, east = from_pair(chromas[-tap], blue), from_pair(chromas[tap], blue)
        add_tap(job, at - tap * step, west, distances[-tap], scale, True, &found)
        add_tap(job, at + tap * step, east, distances[tap], scale, True, &found)
    out.total, out.weights = found.total, found.weights


cdef inline void filter_pairs(
    const Job* job, float* at, Py_ssize_t count, Py_ssize_t radius, Py_ssize_t step,
    const Found* down, Found* out, Py_ssize_t out_step,
) noexcept nogil:
    """Do as `filter_line` does."""
    cdef vfloat[2 * PAPER_ACROSS + 1] all_distances
    cdef vpair[2 * PAPER_ACROSS + 1] all_chromas
    cdef vfloat* distances = &all_distances[radius]
    cdef vpair* chromas = &all_chromas[radius]
    cdef PairedWindow w
    cdef Py_ssize_t tap, _, before = ceil_div(radius * step, LANES) * LANES
    find_extremes(at - before, before + count, radius, step, True)
    for _ in range(ceil_div(count, LANES)):
        w = survey_pairs(at, at - radius * step, out)
        out[0].total = out[1].total = splat(0)
        out[0].weights = out[1].weights = splat(1)
        if average_counts(job, out, down) or average_counts(job, out + 1, down + (down != NULL)):
            shared_distances(at, radius, step, distances)
            for tap in range(1, radius + 1):
                chromas[-tap] = transient_pair(at - tap * step, &w, False)
                chromas[tap] = transient_pair(at + tap * step, &w, False)
            sum_pairs(job, at, radius, step, chromas, distances, False, out)
            sum_pairs(job, at + BLUE, radius, step, chromas, distances, True, out + 1)
        at, out, down = at + LANES, out + out_step, down + 2 * (down != NULL)


cdef void filter_column(
    const Job* shared, const float* red, Py_ssize_t rows, float* line, Found* out
) noexcept nogil:
    cdef Job job = shared[0]  # a copy, which no store to scratch can alias
    cdef Py_ssize_t row, radius = job.radius_down
    for row in range(-radius, rows + radius):
        derive_planes(&job, red + 3 * row * job.pitch, 3 * job.pitch, line + row * LANES)
    if job.paired:
        filter_pairs(&job, line, rows * LANES, PAPER_DOWN, LANES, NULL, out, FOUND_ROW)
    elif job.usual and radius == PAPER_DOWN:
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
    if job.paired:
        filter_pairs(&job, line, cols, PAPER_ACROSS, 1, down, out, 2)
    elif job.usual and radius == PAPER_ACROSS:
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
    papers = (PAPER_DOWN, PAPER_ACROSS), (-0.25, 1.375, -0.125), (1, 0.25), "uint8", WHITE
    given = radius, transient_weights, contrast_weights, frame.dtype.name, data_range
    job.paired = LANES > 1 and given == papers and chroma_threshold > 0
    level = PAIR_LEVEL if job.paired else 1
    job.source = frame_of(frame, data_range / level, bounds)
    job.target, white = frame_of(out, data_range / level), WHITE * level
    job.stage = {"transient": TRANSIENT, "false_color": FALSE_COLOR, "final": ARBITRATION}[stage]
    job.radius_down, job.radius_across = radius
    job.transient_weights = transient_weights
    near, own, far = transient_weights
    job.weights_excess = excess = near + own + far - 1
    job.usual = near <= 0 and own >= 1 and abs(excess) < 1e-9 and chroma_threshold > 0
    job.chroma_weights = [max(weight, 1e-12) for weight in chroma_weights]  # they divide
    assert max(radius) <= MAX_RADIUS
    job.contrast_weights = contrast_weights
    job.chroma_threshold, job.guard = white * chroma_threshold, white * 1e-8
    job.contrast_low, job.contrast_high = [white * limit for limit in contrast_range]
    job.tasks_across = ceil_div(job.source.cols, TASK_COLS)
    job.pitch = TILE_COLS + 2 * padded(job.radius_across + 1) + WIDEST
    found = (TILE_ROWS + 1) * FOUND_ROW * sizeof(Found) // sizeof(float)
    pixels = 3 * job.pitch * (TILE_ROWS + 2 * job.radius_down + 1)
    run_tasks(
        correct_tiles, &job, job.tasks_across * ceil_div(job.source.rows, TILE_ROWS),
        3 * TILE_COLS + MARGIN + LINE + found + pixels, workers,
    )
