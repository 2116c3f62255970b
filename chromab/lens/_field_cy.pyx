"""Evaluate a `Field` in double precision. The estimators do so often, at few positions."""

from libc.math cimport sqrt


def displacements(field, const double[:, :] coords, double[:, ::1] out):
    """Store all terms but the polynomial."""
    cdef double[2] center = list(field.center), bend = list(field.quadratic)
    cdef double[4] a = list(field.radial)
    cdef double[3] down = list(field.affine[0]), across = list(field.affine[1])
    cdef double radius = field.radius, y, x, squared, r, gain
    cdef Py_ssize_t n
    with nogil:
        for n in range(coords.shape[0]):
            y, x = coords[n, 0] - center[0], coords[n, 1] - center[1]
            squared = y * y + x * x
            r = sqrt(squared) / radius
            gain = a[0] + r * (a[1] + r * (a[2] + r * a[3])) + 2 * (y * bend[0] + x * bend[1])
            out[n, 0] = gain * y + down[0] * y + down[1] * x + down[2] + bend[0] * squared
            out[n, 1] = gain * x + across[0] * y + across[1] * x + across[2] + bend[1] * squared
