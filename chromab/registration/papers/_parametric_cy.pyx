"""Kang's strong edges, and the cost's inner loop: look each up in its refocused patch."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula
from chromab._kernels.vector cimport (
    LANES, at_most, ceil_div, keep, less, load, prefetch, splat, store, vabs, vfloat, vfloor, vfma,
    vmax, vmin, vsqrt
)

cdef enum:
    BATCH = 256  # pixels in a task
    # What is known of each pixel: its place in the frame and in its patch, and green there.
    FRAME_ROW = 0
    FRAME_COL = 1
    PATCH_ROW = 2
    PATCH_COL = 3
    GREEN = 4
    FACTS = 5


cdef struct Job:
    const float* table
    const Py_ssize_t* patches
    const float* facts[FACTS]
    double* out
    float[2] center, offset
    float[4] radial
    float[3] defocus
    float inverse_radius, zoom
    Py_ssize_t count, side, height


cdef inline float bilinear(const float* at, Py_ssize_t pitch, float u, float v) noexcept nogil:
    cdef float top = at[0] + v * (at[1] - at[0])
    return top + u * (at[pitch] + v * (at[pitch + 1] - at[pitch]) - top)


cdef inline vfloat polynomial(const float* terms, int count, vfloat x) noexcept nogil:
    cdef vfloat total = splat(terms[count - 1])
    cdef int k
    for k in range(count - 2, -1, -1):
        total = vfma(total, x, splat(terms[k]))
    return total


cdef inline void locate(const Job* job, Py_ssize_t pixel, float* found) noexcept nogil:
    """Store the fractions of defocus, row and column, and then the index, BATCH floats apart."""
    cdef vfloat[2] away
    cdef vfloat[3] place
    cdef vfloat r, gain, whole, index = splat(0)
    cdef int k
    for k in range(2):
        away[k] = load(job.facts[FRAME_ROW + k] + pixel) - splat(job.center[k])
    r = vsqrt(away[0] * away[0] + away[1] * away[1]) * splat(job.inverse_radius)
    gain = polynomial(job.radial, 4, r)
    place[0] = vmin(polynomial(job.defocus, 3, r), splat(job.height - 1))
    for k in range(2):
        whole = splat(job.zoom) * vfma(gain, away[k], splat(job.offset[k]))
        place[1 + k] = vmin(load(job.facts[PATCH_ROW + k] + pixel) + whole, splat(job.side - 1.001))
    for k in range(3):
        place[k] = vmax(place[k], splat(0))
        whole = vfloor(place[k])
        store(found + k * BATCH, place[k] - whole)
        index = vfma(index, splat(job.side), whole)
    store(found + 3 * BATCH, index)


cdef void look_up_batch(const void* shared, Py_ssize_t batch, float* scratch) noexcept nogil:
    """Find all the addresses first, so that the reads overlap: the table is not in cache."""
    cdef Job job = (<const Job*>shared)[0]
    cdef const float* cells[BATCH]
    cdef float[4][BATCH] found
    cdef Py_ssize_t first = batch * BATCH, count = min(<Py_ssize_t>BATCH, job.count - first), i
    cdef Py_ssize_t side = job.side, area = side * side
    cdef float value, higher
    for i in range(ceil_div(count, LANES)):
        locate(&job, first + i * LANES, &found[0][i * LANES])
    for i in range(count):
        cells[i] = job.table + job.patches[first + i] * job.height * area + <int>found[3][i]
        prefetch(cells[i])
    for i in range(count):
        value = bilinear(cells[i], side, found[1][i], found[2][i])
        if found[0][i] > 0:
            higher = bilinear(cells[i] + area, side, found[1][i], found[2][i])
            value += found[0][i] * (higher - value)
        job.out[first + i] = value - job.facts[GREEN][first + i]


cdef class EdgePixels:
    """Pixels at `coords` of the frame, and at `places` of (patch, row, column) of a table.

    The table is (patch, defocus, row, column), and has `zoom` places to a pixel.
    """

    cdef Job job
    cdef object arrays  # which the job points into
    cdef int workers

    def __init__(
        self, const float[:, :, :, ::1] table, places, coords, green, zoom, radius, workers
    ):
        import numpy as np
        columns = np.array([*coords.T, *places.T[1:], green], np.float32, order="C")
        cdef const float[:, ::1] facts = np.pad(columns, [(0, 0), (0, LANES)], mode="edge")
        cdef const Py_ssize_t[::1] patches = np.ascontiguousarray(places[:, 0])
        self.arrays, self.workers = (table, facts, patches), workers
        self.job.table, self.job.patches = &table[0, 0, 0, 0], &patches[0]
        for k in range(FACTS):
            self.job.facts[k] = &facts[k, 0]
        self.job.inverse_radius, self.job.zoom, self.job.count = 1 / radius, zoom, len(green)
        self.job.side, self.job.height = table.shape[3], table.shape[1]

    def differences(self, center, radial, offset, defocus, double[::1] out):
        """Store the table's values less green, after this shift. `defocus` is a polynomial in r."""
        cdef Job job = self.job
        assert out.shape[0] == job.count
        job.center, job.radial, job.offset, job.defocus = center, radial, offset, defocus
        job.out = &out[0]
        run_tasks(look_up_batch, &job, ceil_div(job.count, BATCH), 0, self.workers)


cdef struct Crossing:
    vfloat center
    vfloat[4] around  # the two pixels before it, and the two after


cdef void edge_strength_(const Crossing* x, vfloat* y) noexcept nogil:
    """Of two pixels on either side of zero, the nearer one takes the step."""
    cdef vfloat zero = splat(0), one = splat(1), size = vabs(x.center), step, other
    cdef int i
    y[0] = zero
    for i in range(4):
        other = x.around[i]
        step = vabs(keep(less(zero, x.center), one) - keep(less(zero, other), one))
        nearer = at_most(size, vabs(other)) if i < 2 else less(size, vabs(other))
        y[0] = vmax(y[0], keep(nearer, step * vabs(other - x.center)))


edge_strength = formula(<void*>edge_strength_, 1, sizeof(Crossing), "center around[4]")
