# cython: infer_types=True
"""The axial stage's work on each pixel, and on each cell of its coarse maps."""

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.formula cimport formula, level_size, logarithm, positive, ramp, square, within
from chromab._shared.frame cimport WHITE, inside
from chromab._shared.vector cimport (
    LANES, WIDEST, any_lane, keep, less, load, splat, store, vabs, vfloat, vfma, vmask, vmax, vmin,
    vsqrt, where
)

cdef enum:
    CELL = 8
    ROW_STEP = 4  # band-passed detail changes little from one row to the next
    MAX_REACH = 16
    GREEN_RUNGS = 8  # blurs that are tried on green, the first of which is none
    OWN_RUNGS = 6  # and on red or blue
    TRIALS = GREEN_RUNGS + OWN_RUNGS - 1
    NONE = OWN_RUNGS - 1  # the trial without blur
    OWN_SUMS = OWN_RUNGS + TRIALS


cdef struct Job:
    const float* planes[3]
    const float* taps
    float* out
    Py_ssize_t count, rows, cols


cdef inline void repeat_ends(float* line, Py_ssize_t cols) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(1, MAX_REACH + 1):
        line[-k], line[cols - 1 + k] = line[0], line[cols - 1]


cdef inline void filter_lines(
    const float** lines, const float* taps, Py_ssize_t cols, float* out
) noexcept nogil:
    cdef Py_ssize_t col = 0, j, k
    cdef vfloat[2] total
    while col < cols:
        for j in range(2):
            total[j] = splat(taps[0]) * load(lines[0] + col + j * LANES)
        k = 1
        while taps[k] > 0:
            for j in range(2):
                total[j] = vfma(
                    splat(taps[k]),
                    load(lines[-k] + col + j * LANES) + load(lines[k] + col + j * LANES), total[j],
                )
            k += 1
        for j in range(2):
            store(out + col + j * LANES, total[j])
        col += 2 * LANES


cdef void blur_row(
    const Job* job, const float* plane, Py_ssize_t row, Py_ssize_t rung, float* spare, float* out
) noexcept nogil:
    cdef const float* lines[2 * MAX_REACH + 1]
    cdef const float* taps = job.taps + rung * MAX_REACH
    cdef Py_ssize_t k
    for k in range(-MAX_REACH, MAX_REACH + 1):
        lines[MAX_REACH + k] = plane + inside(row + k, job.rows) * job.cols
    filter_lines(&lines[MAX_REACH], taps, job.cols, spare)
    repeat_ends(spare, job.cols)
    for k in range(-MAX_REACH, MAX_REACH + 1):
        lines[MAX_REACH + k] = spare + k
    filter_lines(&lines[MAX_REACH], taps, job.cols, out)


cdef void sum_products(
    const Job* job, const float* a, const float* b, float* spare, float* out
) noexcept nogil:
    """Average ``a * b`` over the sampled rows of each cell."""
    cdef Py_ssize_t i, row, at
    cdef vfloat total
    cdef const float* v
    for i in range(job.cols // LANES):
        total = splat(0)
        for row in range(CELL // ROW_STEP):
            at = row * job.cols + i * LANES
            total = vfma(load(a + at), load(b + at), total)
        store(spare + i * LANES, total * splat(ROW_STEP / 64.0))
    for i in range(job.cols // CELL):
        v = spare + i * CELL
        out[i] = ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))


cdef void blur_band(
    const Job* job, Py_ssize_t c, Py_ssize_t band, Py_ssize_t rung, float* spare, float* out
) noexcept nogil:
    cdef Py_ssize_t i, row
    for i in range(CELL // ROW_STEP):
        row = band * CELL + i * ROW_STEP + 1
        blur_row(job, job.planes[c], row, rung, spare, out + i * job.cols)


cdef void ladder_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t size = CELL // ROW_STEP * job.cols, rung, c
    cdef Py_ssize_t pitch = job.rows // CELL * (job.cols // CELL)
    cdef float* out = job.out + band * (job.cols // CELL)
    cdef float* blurred = scratch + 3 * size
    cdef float* spare = blurred + size + MAX_REACH
    cdef float* own
    for c in range(job.count):
        blur_band(job, c, band, 0, spare, scratch + c * size)
    for rung in range(GREEN_RUNGS):
        blur_band(job, 0, band, rung, spare, blurred)
        sum_products(job, blurred, blurred, spare, out + rung * pitch)
        for c in range(1, job.count):
            own = out + (GREEN_RUNGS + (c - 1) * OWN_SUMS + OWN_RUNGS) * pitch
            sum_products(job, blurred, scratch + c * size, spare, own + (NONE + rung) * pitch)
    for c in range(1, job.count):
        own = out + (GREEN_RUNGS + (c - 1) * OWN_SUMS) * pitch
        for rung in range(OWN_RUNGS):
            blur_band(job, c, band, rung, spare, blurred)
            sum_products(job, blurred, blurred, spare, own + rung * pitch)
            sum_products(job, blurred, scratch, spare, own + (OWN_RUNGS + NONE - rung) * pitch)


def ladder_sums(details, const float[:, ::1] taps, int workers):
    """Blur green and one or two other channels by each row of `taps`, which ends in a zero.

    Returns means in each cell: green's energies; and for each other channel, its energies and then
    each trial's product with green.
    """
    import numpy as np
    cdef const float[:, ::1] plane
    cdef Job job
    job.rows, job.cols = details[0].shape
    job.count = len(details)
    assert job.rows % CELL == job.cols % (2 * WIDEST) == 0 and 2 <= job.count <= 3
    assert (taps.shape[0], taps.shape[1]) == (GREEN_RUNGS, MAX_REACH)
    count = GREEN_RUNGS + (job.count - 1) * OWN_SUMS
    result = np.empty((count, job.rows // CELL, job.cols // CELL), np.float32)
    cdef float[:, :, ::1] out = result
    for c in range(job.count):
        plane = details[c]
        job.planes[c] = &plane[0, 0]
    job.taps, job.out = &taps[0, 0], &out[0, 0, 0]
    run_tasks(
        ladder_band, &job, job.rows // CELL, (4 * CELL // ROW_STEP + 1) * job.cols + 2 * MAX_REACH,
        workers,
    )
    return [result[:GREEN_RUNGS], *np.split(result[GREEN_RUNGS:], job.count - 1)]


cdef inline vfloat gaussian(const float** lines, Py_ssize_t col, vfloat falloff) noexcept nogil:
    """Tap k has the weight ``falloff ** (k * k)``, which two products give from the last."""
    cdef vfloat center = load(lines[0] + col), total = splat(0), weight = falloff, mass = splat(0.5)
    cdef vfloat factor = falloff, squared = falloff * falloff, pair
    cdef vmask counts
    cdef Py_ssize_t k
    for k in range(1, MAX_REACH + 1):
        counts = less(splat(0.003), weight)
        if not any_lane(counts):
            break
        weight = keep(counts, weight)
        pair = (load(lines[-k] + col) - center) + (load(lines[k] + col) - center)
        total = vfma(weight, pair, total)
        mass = mass + weight
        factor = keep(counts, factor * squared)
        weight = weight * factor
    return center + total / (mass + mass)


cdef void blur_varying_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef const float* down[2 * MAX_REACH + 1]
    cdef const float* across[2 * MAX_REACH + 1]
    cdef const float* falloffs
    cdef float* line = scratch + MAX_REACH
    cdef Py_ssize_t row, i, k, col
    for row in range(band * CELL, (band + 1) * CELL):
        falloffs = job.planes[1] + row * job.cols
        for k in range(-MAX_REACH, MAX_REACH + 1):
            down[MAX_REACH + k] = job.planes[0] + inside(row + k, job.rows) * job.cols
            across[MAX_REACH + k] = line + k
        for i in range(job.cols // LANES):
            col = i * LANES
            store(line + col, gaussian(&down[MAX_REACH], col, load(falloffs + col)))
        repeat_ends(line, job.cols)
        for i in range(job.cols // LANES):
            col = i * LANES
            store(
                job.out + row * job.cols + col,
                gaussian(&across[MAX_REACH], col, load(falloffs + col)),
            )


def blur_varying(const float[:, ::1] plane, const float[:, ::1] falloffs, int workers):
    """Blur by a Gaussian whose width at each pixel is given as ``exp(-0.5 / sigma**2)``."""
    import numpy as np
    cdef Job job
    job.rows, job.cols = plane.shape[0], plane.shape[1]
    assert (falloffs.shape[0], falloffs.shape[1]) == (job.rows, job.cols)
    assert job.rows % CELL == job.cols % WIDEST == 0
    result = np.empty((job.rows, job.cols), np.float32)
    cdef float[:, ::1] out = result
    job.planes[0], job.planes[1], job.out = &plane[0, 0], &falloffs[0, 0], &out[0, 0]
    run_tasks(blur_varying_band, &job, job.rows // CELL, job.cols + 2 * MAX_REACH, workers)
    return result


cdef inline vfloat clipped(vfloat light) noexcept nogil:
    return keep(less(vabs(light - splat(WHITE)), splat(0.02 * WHITE)), splat(1))


cdef void detail_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From a pixel, its four neighbours, and its blur."""
    y[0] = x[0] + splat(0.04) * (x[1] + x[2] + x[3] + x[4] - splat(4) * x[0]) - x[5]


cdef void summarise_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From light and green's detail: the light, and where red and blue are clipped at a rim."""
    cdef vfloat rim = keep(less(splat(0.14 * WHITE), x[3]), clipped(x[1]))
    y[0], y[1], y[2], y[3], y[4] = x[0], x[1], x[2], rim * clipped(x[0]), rim * clipped(x[2])


cdef void mismatches_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the means of the channel, green and clipped rims, and `ladder_sums`.

    Gives the logarithm of the detail that green leaves unexplained, against that without blur.
    """
    cdef const vfloat* green = x + 3
    cdef const vfloat* own = green + GREEN_RUNGS
    cdef const vfloat* cross = own + OWN_RUNGS
    cdef vfloat own_floor = square(splat(0.3) * level_size(x[0]))
    cdef vfloat green_floor = square(splat(0.3) * level_size(x[1]))
    cdef vfloat product, none, weight
    cdef Py_ssize_t i
    for i in range(TRIALS):
        product = positive(cross[i])
        y[i] = product / (own[max(NONE - i, 0)] + own_floor)
        y[i] = y[i] * product / (green[max(i - NONE, 0)] + green_floor)
        y[i] = logarithm(splat(1.007) - vmin(y[i], splat(1)))
    # In a strong colour, one channel may well have less detail than another.
    weight = logarithm((positive(x[0]) + splat(2)) / (positive(x[1]) + splat(2)))
    weight = square(square(positive(splat(1) - square(weight) * splat(0.1))))
    # Blur would dim the channel at a highlight's rim. If it is still clipped, this is a halo.
    weight, none = weight * ramp(x[2], 0.05, 0.01), y[NONE]
    for i in range(TRIALS):
        y[i] = (y[i] - none) * weight


cdef void best_trial_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From mismatches pooled near, far and overall: a fractional trial, and the evidence for it."""
    cdef vfloat[TRIALS] pooled
    cdef vfloat at = splat(1e9), before = at, after = at, softer = at, sharper = at, place = at
    cdef vmask better
    cdef Py_ssize_t i
    for i in range(TRIALS):
        pooled[i] = splat(0.5) * x[i] + splat(0.4) * x[TRIALS + i] + splat(0.1) * k[i]
        if i <= NONE:
            sharper = vmin(sharper, pooled[i])
        if i >= NONE:
            softer = vmin(softer, pooled[i])
    for i in range(1, TRIALS - 1):
        better = less(pooled[i], at)
        before, after = where(better, pooled[i - 1], before), where(better, pooled[i + 1], after)
        at, place = vmin(at, pooled[i]), where(better, splat(i - NONE), place)
    at = splat(2) * vmax(before + after - at - at, splat(1e-6))
    # Blurring either channel takes out some noise, so only the difference is evidence.
    y[1] = vabs(softer - sharper)
    y[0] = (place + within((before - after) / at, -1, 1)) * ramp(y[1], 0.015, 0.055)


cdef void enlarge_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = x[1]


cdef void covariances_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the channel, soft green, and their local means."""
    y[0], y[1] = (x[0] - x[2]) * (x[1] - x[3]), square(x[1] - x[3])


cdef void slope_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From `covariances` and the means. Without detail, shading is the best guess."""
    cdef vfloat own = positive(x[2]) + splat(1), soft = positive(x[3]) + splat(1)
    cdef vfloat guess = vsqrt(vmin(own / soft, splat(4))), doubt = soft * splat(0.01)
    y[0] = within((x[0] + doubt * guess) / (positive(x[1]) + doubt), 0, 4)


cdef void sharpen_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the channel, green, soft green and the slope."""
    y[0] = x[0] + x[3] * (x[1] - x[2])


cdef void blown_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = keep(less(splat(0.05 * WHITE), x[1] - x[2]), clipped(x[0]) * clipped(x[1]))


cdef void difference_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = x[0] - x[1]


cdef void mend_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the result so far, its error and sigma."""
    y[0] = x[0] + x[1] * ramp(x[2], 0, 0.5)


cdef void finish_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the channel, its sharp form, and what is blown out nearby."""
    cdef vfloat share = k[0] * ramp(x[2], 0.125, 0)
    y[0] = x[0] + share * (vmax(x[1], vmin(x[0], splat(0))) - x[0])


detail = formula(detail_, 6, 0, 1)
summarise = formula(summarise_, 4, 0, 5)
mismatches = formula(mismatches_, 3 + GREEN_RUNGS + OWN_SUMS, 0, TRIALS)
best_trial = formula(best_trial_, 2 * TRIALS, TRIALS, 2)
enlarge = formula(enlarge_, 2, 0, 1)
covariances = formula(covariances_, 4, 0, 2)
slope = formula(slope_, 4, 0, 1)
sharpen = formula(sharpen_, 4, 0, 1)
blown = formula(blown_, 3, 0, 1)
difference = formula(difference_, 2, 0, 1)
mend = formula(mend_, 3, 0, 1)
finish = formula(finish_, 3, 1, 1)
