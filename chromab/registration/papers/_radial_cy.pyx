"""Blueman's plane difference (Eq. 3.1) and its gradient, fused with the bilinear remap."""

from libc.math cimport floor

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, ceil_div, clamp, keep, lane_numbers, less, load, splat, store,
    sum_of_lanes, vabs, vfloat, vfloor, vfma, vsqrt,
)

cdef enum:
    SUMS = 10  # pixels, error, and its derivatives by 4 coefficients, the centre and the offset


cdef struct Job:
    const float* reference
    const float* plane
    double* sums
    Py_ssize_t rows, cols, step
    float[2] center, offset
    float[4] radial
    float inverse_radius
    bint decenter  # whether the derivatives by the centre are wanted


cdef inline vfloat bilinear(
    const float* at, Py_ssize_t right, Py_ssize_t down, vfloat u, vfloat v, vfloat* slopes
) noexcept nogil:
    cdef vfloat upper = load(at + right) - load(at)
    cdef vfloat lower = load(at + down + right) - load(at + down)
    cdef vfloat top = vfma(v, upper, load(at))
    slopes[0], slopes[1] = vfma(v, lower, load(at + down)) - top, vfma(u, lower - upper, upper)
    return vfma(u, slopes[0], top)


cdef inline float fraction(double value) noexcept nogil:
    return value - floor(value)


cdef void gather(
    const Job* job, Py_ssize_t row, Py_ssize_t col, const float* moves, float* out
) noexcept nogil:
    """Store the four neighbours in each plane, and then whether the lane counts, lane by lane."""
    cdef Py_ssize_t i, k, top, left
    cdef bint counts
    for i in range(LANES):
        top, left = row + <Py_ssize_t>moves[i], col + i + <Py_ssize_t>moves[WIDEST + i]
        counts = 0 <= top < job.rows - 1 and 0 <= left < job.cols - 1 and col + i < job.cols - 1
        out[8 * WIDEST + i] = counts
        for k in range(4):
            out[k * WIDEST + i] = out[(4 + k) * WIDEST + i] = 0
            if counts:
                out[k * WIDEST + i] = job.reference[(row + k // 2) * job.cols + col + i + k % 2]
                out[(4 + k) * WIDEST + i] = job.plane[(top + k // 2) * job.cols + left + k % 2]


cdef void sum_row(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef const float* a = &job.radial[0]
    cdef vfloat[SUMS] sums
    cdef vfloat[2] slopes
    cdef float[2 * WIDEST] moves
    # Bilinear sampling averages noise away most at half a pixel, which would draw the fit there.
    # Each row therefore starts at its own fraction of a pixel, in both planes.
    cdef float u = fraction(0.7548776662 * index), v = fraction(0.5698402910 * index)
    cdef Py_ssize_t row = index * job.step, vector, col, top, left, i
    cdef vfloat dy = splat(row + u - job.center[0]), zero = splat(0), one = splat(1)
    cdef vfloat dx, r, gain, bend, y, x, down, across, error, sign, outward
    for i in range(SUMS):
        sums[i] = zero
    for vector in range(ceil_div(job.cols - 1, LANES) if row < job.rows - 1 else 0):
        col = vector * LANES
        dx = lane_numbers() + splat(col + v - job.center[1])
        r = vsqrt(vfma(dx, dx, dy * dy)) * splat(job.inverse_radius)
        gain = vfma(r, vfma(r, vfma(r, splat(a[3]), splat(a[2])), splat(a[1])), splat(a[0]))
        y, x = vfma(gain, dy, splat(u + job.offset[0])), vfma(gain, dx, splat(v + job.offset[1]))
        down, across = vfloor(y), vfloor(x)
        store(moves, down)
        store(moves + WIDEST, across)
        top, left = row + <Py_ssize_t>moves[0], col + <Py_ssize_t>moves[WIDEST]
        # Nearly always, all lanes move by the same whole pixels.
        if (
            0 <= top < job.rows - 1 and 0 <= left and max(left, col) + LANES < job.cols
            and not any_lane(
                less(zero, vabs(down - splat(moves[0])) + vabs(across - splat(moves[WIDEST])))
            )
        ):
            error = -bilinear(
                job.reference + row * job.cols + col, 1, job.cols, splat(u), splat(v), slopes
            )
            error += bilinear(
                job.plane + top * job.cols + left, 1, job.cols, y - down, x - across, slopes
            )
            sums[0] += one
        else:
            gather(<const Job*>shared, row, col, moves, scratch)
            error = -bilinear(scratch, WIDEST, 2 * WIDEST, splat(u), splat(v), slopes)
            error += bilinear(
                scratch + 4 * WIDEST, WIDEST, 2 * WIDEST, y - down, x - across, slopes
            )
            sums[0] += load(scratch + 8 * WIDEST)
        sign = keep(less(zero, error), one) - keep(less(error, zero), one)
        y, x = sign * slopes[0], sign * slopes[1]
        outward = vfma(y, dy, x * dx)
        sums[1] += vabs(error)
        sums[2] += outward
        sums[3] = vfma(outward, r, sums[3])
        sums[4] = vfma(outward, r * r, sums[4])
        sums[5] = vfma(outward * r, r * r, sums[5])
        sums[8] += y
        sums[9] += x
        if job.decenter:
            bend = vfma(r, vfma(r, splat(3 * a[3]), splat(2 * a[2])), splat(a[1]))
            bend *= outward * splat(job.inverse_radius * job.inverse_radius) / (r + splat(1e-9))
            sums[6] -= y * gain + bend * dy
            sums[7] -= x * gain + bend * dx
    for i in range(SUMS):
        job.sums[index * SUMS + i] = sum_of_lanes(sums[i])


def plane_difference(
    const float[:, ::1] reference, const float[:, ::1] plane, field, Py_ssize_t step,
    bint decenter, int workers,
):
    """Return the sums over every `step`-th row."""
    import numpy as np
    assert (reference.shape[0], reference.shape[1]) == (plane.shape[0], plane.shape[1])
    result = np.empty(((plane.shape[0] + step - 1) // step, SUMS))
    cdef double[:, ::1] sums = result
    cdef Job job
    job.reference, job.plane, job.sums = &reference[0, 0], &plane[0, 0], &sums[0, 0]
    job.rows, job.cols, job.step = plane.shape[0], plane.shape[1], step
    job.center, job.radial = list(field.center), list(field.radial)
    job.offset = [row[2] for row in field.affine]
    job.inverse_radius, job.decenter = 1 / field.radius, decenter
    run_tasks(sum_row, &job, sums.shape[0], 9 * WIDEST, workers)
    return np.einsum("ni->i", result)


def apply_curve(float[::1] values, float low, float scale, const float[::1] curve):
    """Replace each value by the curve's entry nearest to ``(value - low) * scale``."""
    cdef Py_ssize_t i
    cdef float last = curve.shape[0] - 1
    with nogil:
        for i in range(values.shape[0]):
            values[i] = curve[<int>clamp((values[i] - low) * scale + <float>0.5, 0, last)]
