"""The inner loop of Kang's cost: look each edge pixel up in its supersampled, refocused patch."""

from libc.math cimport sqrt


cdef inline double bilinear(const float* at, Py_ssize_t pitch, double u, double v) noexcept nogil:
    cdef double top = at[0] + v * (at[1] - at[0])
    return top + u * (at[pitch] + v * (at[pitch + 1] - at[pitch]) - top)


def look_up(
    const float[:, :, :, ::1] ladder, const Py_ssize_t[:, ::1] places, const double[:, ::1] coords,
    field, rungs, double zoom, double[::1] out,
):
    """Sample `ladder`, of (patch, rung, row, column), at `places` of (patch, row, column).

    Each place moves by `zoom` times the displacement at its `coords`. `rungs` is a polynomial in r.
    """
    cdef double[2] center = list(field.center), offset = [row[2] for row in field.affine]
    cdef double[4] a = list(field.radial)
    cdef double[3] b = list(rungs)
    cdef double inverse_radius = 1 / field.radius, dy, dx, r, gain, y, x, z, value
    cdef Py_ssize_t i, top, left, rung, side = ladder.shape[3]
    cdef double last = side - 1.001, highest = ladder.shape[1] - 1
    cdef const float* at
    with nogil:
        for i in range(out.shape[0]):
            dy, dx = coords[i, 0] - center[0], coords[i, 1] - center[1]
            r = sqrt(dy * dy + dx * dx) * inverse_radius
            gain = a[0] + r * (a[1] + r * (a[2] + r * a[3]))
            y = min(last, max(0.0, places[i, 1] + zoom * (gain * dy + offset[0])))
            x = min(last, max(0.0, places[i, 2] + zoom * (gain * dx + offset[1])))
            z = min(highest, max(0.0, b[0] + r * (b[1] + r * b[2])))
            top, left, rung = <Py_ssize_t>y, <Py_ssize_t>x, <Py_ssize_t>z
            at = &ladder[places[i, 0], rung, top, left]
            value = bilinear(at, side, y - top, x - left)
            if z > rung:
                value += (z - rung) * (bilinear(at + side * side, side, y - top, x - left) - value)
            out[i] = value
