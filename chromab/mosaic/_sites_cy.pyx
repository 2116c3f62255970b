# cython: infer_types=True
"""Work on a mosaic that is held as four half-size planes, one for each site of its pattern."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula, positive, square
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, ceil_div, keep, less, load, splat, store, vabs, vfloat, vfloor, vfma,
    vmax, vmin, vsqrt, where,
)

cdef enum:
    BAND = 16  # rows in a task

# The root is straight below this share of white, so that noise below black survives.
cdef float TOE = 0.002
cdef float ROOT_OF_TOE = TOE ** 0.5


cdef struct Job:
    const float* planes[4]  # NULL stands for zeros
    const float* down
    const float* across
    float* out
    Py_ssize_t rows, cols, site_row, site_col
    float sign


cdef inline vfloat cubic_of(vfloat u, float a, float b, float c) noexcept nogil:
    return u * vfma(vfma(splat(c / 209), u, splat(b / 209)), u, splat(a / 209))


cdef inline void weigh(int taps, vfloat t, vfloat* weights) noexcept nogil:
    """Give the linear weights, or those of the natural cubic spline through six points."""
    cdef vfloat u
    cdef Py_ssize_t side
    if taps == 2:
        weights[0], weights[1] = splat(1) - t, t
        return
    for side in range(2):
        u = splat(1) - t if side else t
        weights[2 + side] = splat(1) + cubic_of(u, -3, -453, 247)
        weights[1 + 3 * side] = cubic_of(u, -156, 270, -114)
        weights[5 * side] = cubic_of(u, 26, -45, 19)


cdef inline vfloat sample(
    const Job* job, int taps, Py_ssize_t top, Py_ssize_t left, const vfloat* down,
    const vfloat* across,
) noexcept nogil:
    """`top` and `left` are the first lane's first tap, in the mosaic's own pixels."""
    cdef vfloat total = splat(0), line
    cdef const float* plane
    cdef Py_ssize_t i, j, start
    left = min(max(left, 0), 2 * (job.cols - LANES) - taps + 1)
    for i in range(taps):
        line, start = splat(0), inside((top + i) >> 1, job.rows) * job.cols
        for j in range(taps):
            plane = job.planes[2 * ((top + i) & 1) + ((left + j) & 1)]
            if plane != NULL:
                line = vfma(across[j], load(plane + start + ((left + j) >> 1)), line)
        total = vfma(down[i], line, total)
    return total


cdef inline void gather_row(const Job* job, int taps, Py_ssize_t row) noexcept nogil:
    """Neighbouring sites almost always share the whole part of their shift."""
    cdef vfloat[6] down, across
    cdef float[WIDEST] tops, lefts
    cdef vfloat y, x, top, left, gap, result
    cdef Py_ssize_t vector, col, lane
    for vector in range(job.cols // LANES):
        col = vector * LANES
        y = load(job.down + row * job.cols + col) * splat(job.sign)
        x = load(job.across + row * job.cols + col) * splat(job.sign)
        top, left, result = vfloor(y), vfloor(x), splat(0)
        weigh(taps, y - top, down)
        weigh(taps, x - left, across)
        store(tops, top)
        store(lefts, left)
        for lane in range(LANES):
            if lane == 0 or tops[lane] != tops[lane - 1] or lefts[lane] != lefts[lane - 1]:
                gap = vabs(top - splat(tops[lane])) + vabs(left - splat(lefts[lane]))
                y = sample(
                    job, taps, 2 * row + job.site_row + <Py_ssize_t>tops[lane] + 1 - taps // 2,
                    2 * col + job.site_col + <Py_ssize_t>lefts[lane] + 1 - taps // 2, down, across,
                )
                result = where(less(gap, splat(0.5)), y, result)
                if not any_lane(less(splat(0.5), gap)):
                    break
        store(job.out + row * job.cols + col, result)


cdef void linear_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        gather_row(job, 2, row)


cdef void cubic_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        gather_row(job, 6, row)


def gather(planes, int site, shifts, float sign, bint cubic, int workers):
    """Interpolate the mosaic at the places of one site plus `sign` times their (down, across).

    Results whose taps would lie beyond the left or right side, and their neighbours, are wrong.
    """
    import numpy as np
    cdef const float[:, ::1] plane
    cdef Job job
    result = np.empty(shifts[0].shape, np.float32)
    cdef float[:, ::1] out = result
    assert all(each is None or each.shape == result.shape for each in (*planes, *shifts))
    assert out.shape[1] % WIDEST == 0 and out.shape[1] > WIDEST
    for i in range(4):
        job.planes[i] = NULL
        if planes[i] is not None:
            plane = planes[i]
            job.planes[i] = &plane[0, 0]
    plane = shifts[0]
    job.down = &plane[0, 0]
    plane = shifts[1]
    job.across, job.out, job.sign = &plane[0, 0], &out[0, 0], sign
    job.rows, job.cols, job.site_row, job.site_col = out.shape[0], out.shape[1], site // 2, site % 2
    run_tasks(cubic_band if cubic else linear_band, &job, ceil_div(job.rows, BAND), 0, workers)
    return result


cdef struct Levels:
    vfloat values, black, span  # white lies `span` counts above black


cdef void to_root_(const Levels* x, vfloat* y) noexcept nogil:
    cdef vfloat light = vmin(vmax((x.values - x.black) / x.span, splat(-1e3)), splat(1e6))
    y[0] = vsqrt(positive(light) + splat(TOE)) + vmin(light, splat(0)) * splat(0.5 / ROOT_OF_TOE)


cdef void from_root_(const Levels* x, vfloat* y) noexcept nogil:
    cdef vfloat below = vmin(x.values - splat(ROOT_OF_TOE), splat(0))
    y[0] = square(x.values - below) - splat(TOE) + below * splat(2 * ROOT_OF_TOE)
    y[0] = x.black + x.span * vmin(y[0], splat(1))


cdef struct Around:
    vfloat own
    vfloat[4] alike, next  # the nearest sites of its colour, and of any


cdef void mend_(const Around* x, vfloat* y) noexcept nogil:
    """Replace a dead or hot site, and say where. A lens would spread a dot to the next ones."""
    cdef vfloat low = x.alike[0], high = low, total = low, dim = x.next[0], bright = dim
    for k in range(1, 4):
        low, high, total = vmin(low, x.alike[k]), vmax(high, x.alike[k]), total + x.alike[k]
        dim, bright = vmin(dim, x.next[k]), vmax(bright, x.next[k])
    low, high = vmin(low * splat(0.5), dim), vmax(high, bright) * splat(2) + splat(ROOT_OF_TOE)
    low = vmin(low, splat(1.5 * ROOT_OF_TOE))
    y[1] = keep(less(vmin(x.own - low, high - x.own), splat(0)), splat(1))
    y[0] = where(less(y[1], splat(0.5)), x.own, total * splat(0.25))


cdef struct Greens:
    vfloat[4] column, row  # two on each side


cdef void steps_(const Greens* x, vfloat* y) noexcept nogil:
    y[0], y[1] = vabs(x.column[1] - x.column[2]), vabs(x.row[1] - x.row[2])


cdef inline vfloat midway(const vfloat* line) noexcept nogil:
    return splat(9.0 / 16) * (line[1] + line[2]) - splat(1.0 / 16) * (line[0] + line[3])


cdef struct Fill:
    vfloat[4] column, row
    vfloat step_down, step_across


cdef void fill_(const Fill* x, vfloat* y) noexcept nogil:
    """Interpolate green, more along the smoother direction."""
    cdef vfloat down = midway(x.column), rough = square(x.step_down + splat(2e-4))
    y[0] = down + (midway(x.row) - down) * rough / (rough + square(x.step_across + splat(2e-4)))


cdef struct Means:
    vfloat own, green


cdef void slope_(const Means* x, vfloat* y) noexcept nogil:
    """Tell how far green's detail is the channel's."""
    y[0] = vmin(vmax(x.own, splat(ROOT_OF_TOE)) / vmax(x.green, splat(ROOT_OF_TOE)), splat(2))


cdef struct Details:
    vfloat own, green, soft_own, soft_green, slope, clipped, gain


cdef void unexplained_(const Details* x, vfloat* y) noexcept nogil:
    """Give the detail that green has missed."""
    y[0] = ((x.own - x.soft_own) - x.slope * (x.green - x.soft_green)) * x.slope
    y[0] = y[0] / vmax(square(x.slope), splat(0.3))
    y[0] = keep(less(vmax(x.own, x.green), x.clipped), x.gain * y[0])


cdef struct Moved:
    vfloat moved, green, moved_green, slope


cdef void sharpen_(const Moved* x, vfloat* y) noexcept nogil:
    y[0] = x.moved + x.slope * (x.green - x.moved_green)


cdef struct Limits:
    vfloat values, least, most, brightest, clipped


cdef void limit_(const Limits* x, vfloat* y) noexcept nogil:
    y[0] = where(less(x.brightest, x.clipped), x.values, vmin(vmax(x.values, x.least), x.most))


cdef struct Sites:
    vfloat[3] sites


cdef void largest_(const Sites* x, vfloat* y) noexcept nogil:
    y[0] = vmax(x.sites[0], vmax(x.sites[1], x.sites[2]))


to_root = formula(<void*>to_root_, 1, sizeof(Levels), "values black span")
from_root = formula(<void*>from_root_, 1, sizeof(Levels), "values black span")
mend = formula(<void*>mend_, 2, sizeof(Around), "own alike[4] next[4]")
steps = formula(<void*>steps_, 2, sizeof(Greens), "column[4] row[4]")
fill = formula(<void*>fill_, 1, sizeof(Fill), "column[4] row[4] step_down step_across")
slope = formula(<void*>slope_, 1, sizeof(Means), "own green")
unexplained = formula(
    <void*>unexplained_, 1, sizeof(Details), "own green soft_own soft_green slope clipped gain"
)
sharpen = formula(<void*>sharpen_, 1, sizeof(Moved), "moved green moved_green slope")
limit = formula(<void*>limit_, 1, sizeof(Limits), "values least most brightest clipped")
largest = formula(<void*>largest_, 1, sizeof(Sites), "sites[3]")
