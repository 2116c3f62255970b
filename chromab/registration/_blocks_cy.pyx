"""Sums of products in each block, from which its shift and gain follow by least squares."""

from libc.math cimport INFINITY, copysign, fabs, floorf, sqrt

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, clamp, load, prefetch, splat, store, sum_of_lanes, vfloat, vfma, vmax,
    vmin,
)

import numpy as np

cdef enum:
    SIDE = 16
    RIM = 2  # pixels that the derivatives need round the blocks
    TERMS = 5  # the reference, its Laplacian, its slopes down and across, and the channel
    PRODUCTS = TERMS * (TERMS + 1) // 2
    TAPS = 6  # of the interpolation, from two pixels before the position
    WINDOW = SIDE + TAPS - 1
    AREA = SIDE * SIDE
    AHEAD = 3  # blocks

cdef double FREEDOM = 20  # independent values in a band-passed block
cdef double NOISE_SLOPE = 0.35  # band-passed noise's squared slope along one axis, over its square
cdef double CLIPPED_ERROR = 0.3  # px
cdef double MOST_UNEXPLAINED = 0.6  # of a block's energy
cdef double STRONG = 0.95  # the quantile of the blocks' energy that counts as strong
cdef double ALIKE = 0.7  # the squared correlation of blocks that look the same


cdef struct Measurement:
    double down, across, step, variance  # the first two are its direction
    double slopes, left  # mean squares: of the channel's slope that way, and of what is left


cdef struct Job:
    const float* reference
    const float* channel
    const float* shifts
    float* sums
    Py_ssize_t rows, cols, blocks_across


cdef inline vfloat slope(const float* at, Py_ssize_t step) noexcept nogil:
    cdef vfloat near = load(at + step) - load(at - step)
    return near * splat(2.0 / 3) - (load(at + 2 * step) - load(at - 2 * step)) * splat(1.0 / 12)


cdef inline void interpolate(
    const float* source, Py_ssize_t pitch, Py_ssize_t step, Py_ssize_t rows, float t, float* out
) noexcept nogil:
    """Use Lagrange's weights, which are exact for the low frequencies of a band."""
    cdef float early = (t + 2) * (t + 1), middle = t * (t - 1), late = (t - 2) * (t - 3)
    cdef vfloat[TAPS] weights
    cdef vfloat total
    cdef Py_ssize_t row, vector, k
    cdef const float* at
    weights[0] = splat((t + 1) * middle * late / -120)
    weights[1] = splat((t + 2) * middle * late / 24)
    weights[2], weights[3] = splat(early * (t - 1) * late / -12), splat(early * t * late / 12)
    weights[4] = splat(early * middle * (t - 3) / -24)
    weights[5] = splat(early * middle * (t - 2) / 120)
    for row in range(rows):
        for vector in range(SIDE // LANES):
            at = source + row * pitch + vector * LANES
            total = weights[0] * load(at)
            for k in range(1, TAPS):
                total = vfma(weights[k], load(at + k * step), total)
            store(out + row * SIDE + vector * LANES, total)


cdef void read_moved(
    const Job* job, Py_ssize_t top, Py_ssize_t left, const float* shift, float* out
) noexcept nogil:
    """Read a block of the channel, moved as a whole."""
    cdef float[WINDOW * WINDOW] window
    cdef float[WINDOW * SIDE] across
    cdef float down = floorf(shift[0]), right = floorf(shift[1])
    cdef Py_ssize_t row, col, pitch = job.cols
    cdef const float* source = window
    top, left = top + <Py_ssize_t>down - 2, left + <Py_ssize_t>right - 2
    if 0 <= top <= job.rows - WINDOW and 0 <= left <= job.cols - WINDOW:
        source = job.channel + top * pitch + left
        for row in range(WINDOW):
            prefetch(source + row * pitch + AHEAD * SIDE)
    else:
        for row in range(WINDOW):
            for col in range(WINDOW):
                window[row * WINDOW + col] = job.channel[
                    inside(top + row, job.rows) * pitch + inside(left + col, job.cols)
                ]
        pitch = WINDOW
    interpolate(source, pitch, 1, WINDOW, shift[1] - right, across)
    interpolate(across, SIDE, SIDE, SIDE, shift[0] - down, out)


cdef inline void sum_products(const float* terms, int first, int stop, float* out) noexcept nogil:
    """Fill some rows of the triangle: all of it would not fit in the registers."""
    cdef vfloat[PRODUCTS] sums
    cdef int _, i, j, k
    for k in range(PRODUCTS):
        sums[k] = splat(0)
    for _ in range(AREA // LANES):
        for i in range(first, stop):
            for j in range(i + 1):
                k = i * (i + 1) // 2 + j
                sums[k] = vfma(load(terms + i * AREA), load(terms + j * AREA), sums[k])
        terms += LANES
    for k in range(first * (first + 1) // 2, stop * (stop + 1) // 2):
        out[k] = sum_of_lanes(sums[k])


cdef void sum_row(const void* shared, Py_ssize_t index, float* terms) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t col, row, vector, block, pitch = job.cols, top = RIM + index * SIDE
    cdef const float* at
    cdef float* out
    cdef vfloat around
    for col in range(job.blocks_across):
        # The processor cannot follow so many rows at once by itself.
        for row in range(-RIM, SIDE + RIM):
            prefetch(job.reference + (top + row) * pitch + (col + AHEAD) * SIDE)
        for row in range(SIDE):
            for vector in range(SIDE // LANES):
                at = job.reference + (top + row) * pitch + RIM + col * SIDE + vector * LANES
                out = terms + row * SIDE + vector * LANES
                around = load(at - 1) + load(at + 1) + load(at - pitch) + load(at + pitch)
                store(out, load(at))
                store(out + AREA, around - splat(4) * load(at))
                store(out + 2 * AREA, slope(at, pitch))
                store(out + 3 * AREA, slope(at, 1))
        block = index * job.blocks_across + col
        read_moved(job, top, RIM + col * SIDE, job.shifts + 2 * block, terms + 4 * AREA)
        sum_products(terms, 0, 4, job.sums + block * PRODUCTS)
        sum_products(terms, 4, 5, job.sums + block * PRODUCTS)


def place(const double[:, :, :, ::1] shifts, int step, Py_ssize_t rows, Py_ssize_t cols):
    """Take shifts by (tile, row, column) to a level's pixels.

    Also return which of them keep their block in its tile, and the most that neighbours differ.
    """
    cdef float[:, :, :, ::1] moves = np.empty_like(shifts.base, np.float32)
    cdef unsigned char[:, :, ::1] within = np.ones(moves.base.shape[:3], np.uint8)
    cdef Py_ssize_t tile, i, j, k, corner, longest = max(rows, cols)
    cdef double shift, steepest = 0
    for tile in range(shifts.shape[0]):
        for i in range(shifts.shape[1]):
            for j in range(shifts.shape[2]):
                for k in range(2):
                    shift, corner = shifts[tile, i, j, k] / step, RIM + SIDE * (j if k else i)
                    within[tile, i, j] &= 0 <= corner + shift <= (cols if k else rows) - SIDE
                    shift = moves[tile, i, j, k] = clamp(shift, -longest, longest)
                    steepest = max(
                        steepest, fabs(shift - moves[tile, i - (i > 0), j, k]),
                        fabs(shift - moves[tile, i, j - (j > 0), k]),
                    )
    return moves.base, within.base.ravel().view(bool), steepest


def products(
    const float[:, ::1] reference, const float[:, ::1] channel, const float[:, :, ::1] shifts,
    float[:, :, ::1] sums, int workers,
):
    """Store the lower triangle of each block's products, with the channel read at its shift."""
    assert (reference.shape[0], reference.shape[1]) == (channel.shape[0], channel.shape[1])
    for k in range(2):
        assert sums.shape[k] == shifts.shape[k] == (reference.shape[k] - 2 * RIM) // SIDE > 0
    cdef Job job = Job(
        &reference[0, 0], &channel[0, 0], &shifts[0, 0, 0], &sums[0, 0, 0], reference.shape[0],
        reference.shape[1], sums.shape[1],
    )
    run_tasks(sum_row, &job, sums.shape[0], TERMS * AREA, workers)


cdef void solve_block(const float* sums, double floor, bint clipped, Measurement* out) noexcept:
    cdef double gg = sums[0], lg = sums[1], ll = sums[2], yg = sums[3], yl = sums[4], yy = sums[5]
    cdef double xg = sums[6], xl = sums[7], xy = sums[8], xx = sums[9], cg = sums[10]
    cdef double cl = sums[11], cy = sums[12], cx = sums[13], cc = sums[14]
    cdef double gain = cg / gg, spread, cos, sin, left, step, signal
    cdef double[2] energy, rhs
    cdef bint alike
    cdef int k
    # Eliminate the reference g and then its Laplacian l, which stands for a difference in focus.
    ll, yl, xl, cl = ll - lg * lg / gg, yl - yg * lg / gg, xl - xg * lg / gg, cl - gain * lg
    ll += 1e-3 * gg
    yy, xx = yy - yg * yg / gg - yl * yl / ll, xx - xg * xg / gg - xl * xl / ll
    xy = xy - xg * yg / gg - xl * yl / ll
    cy, cx = cy - gain * yg - cl * yl / ll, cx - gain * xg - cl * xl / ll

    spread = sqrt((yy - xx) * (yy - xx) / 4 + xy * xy)
    cos = min(max((yy - xx) / (2 * spread), -1.0), 1.0) if spread > 0 else 1  # of twice the angle
    cos, sin = sqrt((1 + cos) / 2), copysign(sqrt((1 - cos) / 2), xy)
    rhs[0], rhs[1] = cos * cy + sin * cx, cos * cx - sin * cy
    left = cc - cg * gain - cl * cl / ll
    for k in range(2):
        energy[k] = max((yy + xx) / 2 + (1 - 2 * k) * spread, 1e-4 * gg)
        left -= rhs[k] * rhs[k] / energy[k]
    alike, left = left < MOST_UNEXPLAINED * cc, max(left, 1e-5 * cc) + floor
    for k in range(2):
        # Noise has slope in every direction, but says nothing about a shift.
        signal = energy[k] - min(NOISE_SLOPE * left / (gain * gain), 0.98 * energy[1])
        step = -rhs[k] / (gain * energy[k])
        out[k].down, out[k].across = (-sin, cos) if k else (cos, sin)
        out[k].step, out[k].slopes = step, gain * gain * signal / AREA
        out[k].left = (left - floor) / AREA
        step *= 0.3 * step  # a large step is past what a slope can tell
        out[k].variance = (
            left / (FREEDOM * gain * gain * signal) + CLIPPED_ERROR * CLIPPED_ERROR * clipped
            + step * step
        ) if alike else INFINITY


def solve(
    const float[:, ::1] sums, const unsigned char[::1] allowed, const unsigned char[::1] clipped,
    double share, double floor, Py_ssize_t most,
):
    """Measure twice in each block, and keep the best of each short run: at `most` so many.

    A block errs by `floor`, and by a `share` of the strong blocks' energy. Return the block of each
    `Measurement`, those as rows, the blocks' mean likeness, and the count of those that are alike.
    """
    cdef Py_ssize_t[::1] blocks = np.empty(sums.shape[0], np.intp)
    cdef Py_ssize_t[::1] owners = np.empty(2 * sums.shape[0], np.intp)
    cdef double[:, ::1] rows = np.empty((2 * sums.shape[0] + 1, sizeof(Measurement) // 8))
    cdef float[::1] energies = np.zeros(sums.shape[0] + 2, np.float32)  # two, even with no block
    cdef Measurement* found = <Measurement*>&rows[0, 0]
    cdef Measurement[2] pair
    cdef Py_ssize_t i, k, run, tried = 0, count = 0, usable = 0, matches = 0
    cdef double alike, rank, likeness = 0
    for i in range(sums.shape[0]):
        tried += allowed[i]
        # Both planes span 1, so this is far below 8-bit rounding, and above float rounding.
        if allowed[i] and sums[i, 0] > 1e-7 and sums[i, 14] > 1e-7 and sums[i, 10] > 0:
            alike = sums[i, 10] * sums[i, 10] / (sums[i, 0] * sums[i, 14])
            likeness, matches = likeness + alike * alike, matches + (alike > ALIKE)
            blocks[count], energies[count], count = i, sums[i, 14], count + 1
    energies.base[:count].sort()
    rank = STRONG * max(count - 1, 0)
    k = <Py_ssize_t>rank
    floor += share * (energies[k] + (rank - k) * (energies[k + 1] - energies[k]))
    for i in range(count):
        solve_block(&sums[blocks[i], 0], floor, clipped[blocks[i]], pair)
        for k in range(2):
            found[usable], owners[usable] = pair[k], blocks[i]
            usable += pair[k].variance < 1
    run = max(ceil_div(usable, most), 1)
    for i in range(usable):
        if i % run == 0 or found[i].variance < found[i // run].variance:
            found[i // run], owners[i // run] = found[i], owners[i]
    count = ceil_div(usable, run)
    return owners.base[:count], rows.base[:count], likeness / max(tried, 1), matches


cdef void bound_row(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t col, row, vector, i
    cdef float[WIDEST] lows, highs
    cdef const float* at
    cdef float* out
    cdef vfloat low, high
    for col in range(job.blocks_across):
        at = job.reference + (RIM + index * SIDE) * job.cols + RIM + col * SIDE
        low = high = load(at)
        for row in range(SIDE):
            for vector in range(ceil_div(SIDE, LANES)):
                low = vmin(low, load(at + row * job.cols + vector * LANES))
                high = vmax(high, load(at + row * job.cols + vector * LANES))
        store(lows, low)
        store(highs, high)
        out = job.sums + 2 * (index * job.blocks_across + col)
        for i in range(1, LANES):
            lows[0], highs[0] = min(lows[0], lows[i]), max(highs[0], highs[i])
        out[0], out[1] = lows[0], highs[0]


def bounds(const float[:, ::1] plane, int workers):
    """Return each block's least and greatest value, as (row, column, 2)."""
    down, across = [max(0, plane.shape[k] - 2 * RIM) // SIDE for k in range(2)]
    result = np.empty((down, across, 2), np.float32)
    cdef float[:, :, ::1] out = result
    cdef Job job
    if result.size:
        job = Job(&plane[0, 0], NULL, NULL, &out[0, 0, 0], plane.shape[0], plane.shape[1], across)
        run_tasks(bound_row, &job, down, 0, workers)
    return result
