"""The arithmetic of `defringe`. Chroma is (x, y) in the plane whose angle is the hue."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula, luma_of, positive, ramp, square, within
from chromab._kernels.frame cimport Frame, frame_of
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, load, padded, splat, store, vfloat, vmax, vmin, vsqrt
)

cdef enum:
    BAND = 16  # rows in a task
    FRINGES = 4

cdef float SIN_60 = 0.8660254


cdef struct Job:
    Frame source, target
    float* planes
    Py_ssize_t top, left  # of the planes, or of their part that is written, in the frames
    Py_ssize_t rows, cols, pitch, size  # of that part; and the floats of a row and of a plane


cdef void read_band(const void* shared, Py_ssize_t band, float* rgb) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t row, col, i, pitch = padded(job.cols) + WIDEST
    cdef vfloat red, green, blue
    cdef float* out
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        job.source.read_rgb(&job.source, job.top + row, job.left, job.cols, rgb, pitch)
        for i in range(job.cols // LANES):
            col, out = i * LANES, job.planes + row * job.pitch + i * LANES
            red, green, blue = load(rgb + col), load(rgb + pitch + col), load(rgb + 2 * pitch + col)
            store(out, luma_of(red, green, blue))
            store(out + job.size, red - splat(0.5) * (green + blue))
            store(out + 2 * job.size, splat(SIN_60) * (green - blue))


def read(frame, corner, float[:, :, ::1] planes, double data_range, int workers):
    """Fill planes of luma, x and y with the part of a frame that starts at `corner`."""
    cdef Job job
    job.source, job.planes = frame_of(frame, data_range), &planes[0, 0, 0]
    job.top, job.left = corner
    job.rows, job.cols, job.pitch = planes.shape[1], planes.shape[2], planes.shape[2]
    job.size = job.rows * job.cols
    assert job.cols % WIDEST == 0 and planes.shape[0] == 3
    run_tasks(read_band, &job, ceil_div(job.rows, BAND), 3 * (padded(job.cols) + WIDEST), workers)


cdef void subtract_band(const void* shared, Py_ssize_t band, float* rgb) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t row, col, i, pitch = padded(job.cols)
    cdef vfloat red, blue, luma, y
    cdef const float* at
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        for i in range(ceil_div(job.cols, LANES)):
            col, at = i * LANES, job.planes + row * job.pitch + i * LANES
            # These are over green. Adding zero makes a minus zero plus, which keeps the bits.
            y = load(at + job.size) * splat(1 / SIN_60)
            red, blue = load(at) - splat(0.5) * y, -y
            luma = luma_of(red, splat(0), blue)
            store(rgb + col, red - luma + splat(0))
            store(rgb + pitch + col, splat(0) - luma)
            store(rgb + 2 * pitch + col, blue - luma + splat(0))
        job.source.subtract_rgb(
            &job.source, &job.target, job.top + row, job.left, job.cols,
            rgb, rgb + pitch, rgb + 2 * pitch,
        )


def subtract(frame, out, corner, float[:, :, :] chroma, bounds, double data_range, int workers):
    """Write a part of the frame without this chroma, whose rows lie in ones padded to a vector."""
    cdef Job job
    job.source, job.target = frame_of(frame, data_range, bounds), frame_of(out, data_range)
    job.top, job.left = corner
    job.planes, job.rows, job.cols = &chroma[0, 0, 0], chroma.shape[1], chroma.shape[2]
    job.size, job.pitch = [chroma.strides[k] // <Py_ssize_t>sizeof(float) for k in range(2)]
    run_tasks(subtract_band, &job, ceil_div(job.rows, BAND), 3 * padded(job.cols), workers)


cdef struct Along:
    vfloat[2] chroma, hue


cdef void along_(const Along* x, vfloat* y) noexcept nogil:
    y[0] = x.chroma[0] * x.hue[0] + x.chroma[1] * x.hue[1]


cdef struct Clean:
    vfloat luma
    vfloat[2] chroma
    vfloat[FRINGES] along, broad
    vfloat tolerance


cdef void moments_(const Clean* x, vfloat* y) noexcept nogil:
    """Weigh a pixel by how free of fringes it is, for a regression of chroma on luma."""
    cdef vfloat excess = splat(0), luma = x.luma - splat(128)
    cdef int k
    for k in range(FRINGES):
        excess = excess + positive(x.along[k] - x.broad[k])
    y[0] = splat(1) / square(splat(1) + square(excess / x.tolerance)) + splat(1e-6)
    y[1], y[2] = y[0] * luma, y[0] * luma * luma
    for k in range(2):
        y[3 + k], y[5 + k] = y[0] * x.chroma[k], y[1] * x.chroma[k]


cdef struct Sums:
    vfloat weight, luma, squares
    vfloat[2] chroma, products
    vfloat ridge


cdef void surface_(const Sums* x, vfloat* y) noexcept nogil:
    """Return the surface's chroma at a luma of zero, and its slope."""
    cdef vfloat share = splat(1) / x.weight, luma = x.luma * share
    cdef vfloat variance = positive(x.squares * share - luma * luma) + x.ridge
    cdef int k
    for k in range(2):
        y[2 + k] = (x.products[k] - luma * x.chroma[k]) * share / variance
        y[k] = x.chroma[k] * share - y[2 + k] * (luma + splat(128))


cdef struct Range:
    vfloat lightest, darkest
    vfloat[2] limits


cdef void edge_(const Range* x, vfloat* y) noexcept nogil:
    y[0] = within((x.lightest - x.darkest - x.limits[0]) / (x.limits[1] - x.limits[0]), 0, 1)


cdef struct Pixel:
    vfloat luma
    vfloat[2] chroma, offset, slope
    vfloat edge
    vfloat[FRINGES] broad, hue_x, hue_y, least_cosine, softness, amount


cdef void fringe_(const Pixel* x, vfloat* y) noexcept nogil:
    """Return the part of a pixel's departure from its surface that is a fringe."""
    cdef vfloat away_x = x.chroma[0] - x.offset[0] - x.slope[0] * x.luma
    cdef vfloat away_y = x.chroma[1] - x.offset[1] - x.slope[1] * x.luma
    cdef vfloat inverse = splat(1) / vsqrt(square(away_x) + square(away_y) + splat(1e-4))
    cdef vfloat share = splat(0), cosine, excess, own
    cdef int k
    for k in range(FRINGES):
        cosine = (away_x * x.hue_x[k] + away_y * x.hue_y[k]) * inverse
        excess = x.chroma[0] * x.hue_x[k] + x.chroma[1] * x.hue_y[k] - x.broad[k]
        own = within((cosine - x.least_cosine[k]) * x.softness[k], 0, 1)
        # A fringe lies on a slope of colour, and so stands out by about half of its height.
        own = own * ramp((excess - splat(0.25)) * inverse, 0, 0.5)
        share = vmax(share, own * x.amount[k])
    share = vmin(share * x.edge, splat(1))
    y[0], y[1] = share * away_x, share * away_y


along = formula(<void*>along_, 1, sizeof(Along), "chroma[2] hue[2]")
moments = formula(<void*>moments_, 7, sizeof(Clean), "luma chroma[2] along[4] broad[4] tolerance")
surface = formula(
    <void*>surface_, 4, sizeof(Sums), "weight luma squares chroma[2] products[2] ridge"
)
edge = formula(<void*>edge_, 1, sizeof(Range), "lightest darkest limits[2]")
fringe = formula(
    <void*>fringe_, 2, sizeof(Pixel),
    "luma chroma[2] offset[2] slope[2] edge broad[4] hue_x[4] hue_y[4] least_cosine[4] "
    "softness[4] amount[4]",
)
