"""The inner loop of Kang's cost: look each edge pixel up in its supersampled, refocused patch."""

from libc.math cimport sqrt

from chromab._shared._threads_cy cimport run_tasks
from chromab._shared.vector cimport ceil_div, prefetch

cdef enum:
    BATCH = 256  # pixels in a task


cdef struct Job:
    const float* ladder
    const Py_ssize_t* places
    const double* coords
    double* out
    double[2] center, offset
    double[4] radial
    double[3] rungs
    double inverse_radius, zoom
    Py_ssize_t count, side, height


cdef inline float bilinear(const float* at, Py_ssize_t pitch, float u, float v) noexcept nogil:
    cdef float top = at[0] + v * (at[1] - at[0])
    return top + u * (at[pitch] + v * (at[pitch + 1] - at[pitch]) - top)


cdef void look_up_batch(const void* shared, Py_ssize_t batch, float* scratch) noexcept nogil:
    """Find all the addresses first, so that the reads overlap: the ladder is not in cache."""
    cdef Job job = (<const Job*>shared)[0]
    cdef const float* cells[BATCH]
    cdef float[BATCH] u, v, w
    cdef Py_ssize_t first = batch * BATCH, count = min(<Py_ssize_t>BATCH, job.count - first)
    cdef Py_ssize_t i, top, left, rung, side = job.side
    cdef const Py_ssize_t* place
    cdef const double* a = &job.radial[0]
    cdef double dy, dx, r, gain, y, x, z, last = side - 1.001, highest = job.height - 1
    cdef float value
    for i in range(count):
        dy = job.coords[2 * (first + i)] - job.center[0]
        dx = job.coords[2 * (first + i) + 1] - job.center[1]
        r, place = sqrt(dy * dy + dx * dx) * job.inverse_radius, job.places + 3 * (first + i)
        gain = a[0] + r * (a[1] + r * (a[2] + r * a[3]))
        y = min(last, max(0.0, place[1] + job.zoom * (gain * dy + job.offset[0])))
        x = min(last, max(0.0, place[2] + job.zoom * (gain * dx + job.offset[1])))
        z = min(highest, max(0.0, job.rungs[0] + r * (job.rungs[1] + r * job.rungs[2])))
        top, left, rung = <Py_ssize_t>y, <Py_ssize_t>x, <Py_ssize_t>z
        u[i], v[i], w[i] = y - top, x - left, z - rung
        cells[i] = job.ladder + ((place[0] * job.height + rung) * side + top) * side + left
        prefetch(cells[i])
    for i in range(count):
        value = bilinear(cells[i], side, u[i], v[i])
        if w[i] > 0:
            value += w[i] * (bilinear(cells[i] + side * side, side, u[i], v[i]) - value)
        job.out[first + i] = value


def look_up(
    const float[:, :, :, ::1] ladder, const Py_ssize_t[:, ::1] places, const double[:, ::1] coords,
    field, rungs, double zoom, double[::1] out, int workers,
):
    """Sample `ladder`, of (patch, rung, row, column), at `places` of (patch, row, column).

    Each place moves by `zoom` times the displacement at its `coords`. `rungs` is a polynomial in r.
    """
    cdef Job job
    job.ladder, job.places, job.coords = &ladder[0, 0, 0, 0], &places[0, 0], &coords[0, 0]
    job.center, job.offset = list(field.center), [row[2] for row in field.affine]
    job.radial, job.rungs = list(field.radial), list(rungs)
    job.inverse_radius, job.zoom, job.out = 1 / field.radius, zoom, &out[0]
    job.count, job.side, job.height = out.shape[0], ladder.shape[3], ladder.shape[1]
    run_tasks(look_up_batch, &job, ceil_div(job.count, BATCH), 0, workers)
