"""Blueman's plane difference (Eq. 3.1) and its gradient, fused with the bilinear remap."""

from libc.math cimport floor, sqrtf

from chromab._shared._threads_cy cimport run_tasks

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


cdef inline float bilinear(
    const float* plane, Py_ssize_t pitch, float y, float x, float* slopes
) noexcept nogil:
    cdef Py_ssize_t row = <Py_ssize_t>y, col = <Py_ssize_t>x
    cdef const float* at = plane + row * pitch + col
    cdef float u = y - row, v = x - col, upper = at[1] - at[0], lower = at[pitch + 1] - at[pitch]
    cdef float top = at[0] + v * upper
    slopes[0], slopes[1] = at[pitch] + v * lower - top, upper + u * (lower - upper)
    return top + u * slopes[0]


cdef inline float fraction(double value) noexcept nogil:
    return value - floor(value)


cdef void sum_row(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef const float* a = &job.radial[0]
    cdef float[SUMS] sums = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    cdef float[2] slopes
    # Bilinear sampling averages noise away most at half a pixel, which would draw the fit there.
    # Each row therefore starts at its own fraction of a pixel, in both planes.
    cdef float y = index * job.step + fraction(0.7548776662 * index)
    cdef float phase = fraction(0.5698402910 * index), dy = y - job.center[0]
    cdef float x, dx, r, gain, bend, row, col, error, sign, outward
    cdef Py_ssize_t i
    for i in range(job.cols - 1):
        x = i + phase
        dx = x - job.center[1]
        r = sqrtf(dy * dy + dx * dx) * job.inverse_radius
        gain = a[0] + r * (a[1] + r * (a[2] + r * a[3]))
        row, col = y + (gain * dy + job.offset[0]), x + (gain * dx + job.offset[1])
        if not (0 <= row < job.rows - 1 and 0 <= col < job.cols - 1):
            continue
        if not (y < job.rows - 1 and x < job.cols - 1):
            continue
        error = -bilinear(job.reference, job.cols, y, x, slopes)
        error += bilinear(job.plane, job.cols, row, col, slopes)
        sign = (error > 0) - (error < 0)
        outward = sign * (slopes[0] * dy + slopes[1] * dx)
        bend = (a[1] + r * (2 * a[2] + r * 3 * a[3])) / (r + <float>1e-9)
        bend *= outward * job.inverse_radius * job.inverse_radius
        sums[0] += 1
        sums[1] += sign * error
        sums[2] += outward
        sums[3] += outward * r
        sums[4] += outward * r * r
        sums[5] += outward * r * r * r
        sums[6] -= sign * slopes[0] * gain + bend * dy
        sums[7] -= sign * slopes[1] * gain + bend * dx
        sums[8] += sign * slopes[0]
        sums[9] += sign * slopes[1]
    for i in range(SUMS):
        job.sums[index * SUMS + i] = sums[i]


def plane_difference(
    const float[:, ::1] reference, const float[:, ::1] plane, field, Py_ssize_t step, int workers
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
    job.inverse_radius = 1 / field.radius
    run_tasks(sum_row, &job, sums.shape[0], 0, workers)
    return result.sum(axis=0)
