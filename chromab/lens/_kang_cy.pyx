# cython: infer_types=True
"""The formulas of Kang's method (2007): refocusing on a 3 by 3 grid."""

from chromab._kernels.formula cimport formula, positive, within
from chromab._kernels.vector cimport splat, vabs, vfloat, vfma, vmax, vmin, vsqrt


cdef struct Quadratic:
    vfloat down, across, most
    vfloat[3] terms


cdef void defocus_index_(const Quadratic* x, vfloat* y) noexcept nogil:
    """Evaluate a quadratic in the distance from the centre."""
    cdef vfloat r = vsqrt(x.down * x.down + x.across * x.across)
    y[0] = vmin(positive(x.terms[0] + r * (x.terms[1] + r * x.terms[2])), x.most)


cdef struct Entry:
    vfloat total, detail, wanted, entry


cdef void add_entry_(const Entry* x, vfloat* y) noexcept nogil:
    """Add the share of the detail that belongs to this entry."""
    y[0] = vfma(within(splat(1) - vabs(x.wanted - x.entry), 0, 1), x.detail, x.total)


cdef inline void thirds(const vfloat* x, int step, vfloat* out) noexcept nogil:
    """Interpolate five values by Lagrange's weights, at the middle one and a third to each side."""
    cdef vfloat center = x[2 * step], twice = center + center
    cdef vfloat even = vfma(splat(35.0 / 486), x[step] + x[3 * step] - twice, center)
    cdef vfloat odd = splat(35.0 / 162) * (x[3 * step] - x[step])
    even = vfma(splat(-1.0 / 243), x[0] + x[4 * step] - twice, even)
    odd = vfma(splat(-2.0 / 81), x[4 * step] - x[0], odd)
    out[0], out[step], out[2 * step] = even - odd, center, even + odd


cdef struct Window:
    vfloat[25] window  # 5 by 5
    vfloat least, most


cdef inline void subpixels_(const Window* x, vfloat* y) noexcept nogil:
    cdef vfloat[15] rows
    cdef int i
    for i in range(5):
        thirds(&x.window[i], 5, rows + i)
    for i in range(3):
        thirds(rows + 5 * i, 1, y + 3 * i)
    for i in range(9):
        y[i] = vmin(vmax(y[i], x.least), x.most)


cdef void pixel_mean_(const Window* x, vfloat* y) noexcept nogil:
    """Eq. 4. Summing differences keeps a flat area exactly flat."""
    cdef vfloat[9] fine
    cdef vfloat total = splat(0)
    cdef int i
    subpixels_(x, fine)
    for i in range(9):
        total += fine[i] - fine[4]
    y[0] = vfma(total, splat(1.0 / 9), fine[4])


defocus_index = formula(<void*>defocus_index_, 1, sizeof(Quadratic), "down across most terms[3]")
add_entry = formula(<void*>add_entry_, 1, sizeof(Entry), "total detail wanted entry")
subpixels = formula(<void*>subpixels_, 9, sizeof(Window), "window[25] least most")
pixel_mean = formula(<void*>pixel_mean_, 1, sizeof(Window), "window[25] least most")
