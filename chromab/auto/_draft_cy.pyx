# cython: infer_types=True
"""Formulas that take a draft from one form to another."""

from chromab._shared.formula cimport (
    decoded, encoded, formula, luma_of, positive, square, within
)
from chromab._shared.frame cimport WHITE
from chromab._shared.vector cimport keep, less, splat, vabs, vfloat, vmax, vmin, vsqrt


cdef void bound_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = vmin(vmax(x[c], splat(-WHITE)), k[0])


cdef void decode_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = decoded(x[c])


cdef void encode_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = encoded(x[c])


cdef void weigh_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = x[c] * x[3]
    y[3] = x[3]


cdef void fill_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Where x[3] is 0, use the weighted mean of what is near (x[4:8]), or else far (x[8:12])."""
    cdef vfloat far = splat(1e-3), weight = x[7] + far * x[11] + splat(1e-9)
    for c in range(3):
        y[c] = x[c] * x[3] + (splat(1) - x[3]) * (x[4 + c] + far * x[8 + c]) / weight


cdef void opponents_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef vfloat red = within(x[0], 0, WHITE), green = within(x[1], 0, WHITE)
    cdef vfloat blue = within(x[2], 0, WHITE)
    y[0], y[1], y[2] = luma_of(red, green, blue), red - green, blue - green


cdef void color_detail_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From the levels here, below and to the right: chroma's squared slope."""
    cdef vfloat[9] v
    cdef vfloat green
    cdef Py_ssize_t i, c
    for i in range(9):
        v[i] = within(x[i], 0, WHITE)
    y[0] = splat(0)
    for i in range(1, 3):
        green = v[3 * i + 1] - v[1]
        for c in range(2):
            y[0] += square(v[3 * i + 2 * c] - v[2 * c] - green)


cdef void subtract_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    for c in range(2):
        y[c] = x[c] - k[0] * x[2 + c]


cdef void prepare_change_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From old chroma, its change, and that change blurred: what `recolor` needs.

    Where the change is most of the colour, the finer detail of that colour is fringe too, and
    fades. Elsewhere the change is sharpened, since halving and enlarging both blur it.
    """
    cdef vfloat gone = vsqrt(square(x[2]) + square(x[3]))
    cdef vfloat left = vsqrt(square(x[0] - x[2]) + square(x[1] - x[3]))
    cdef vfloat fade = gone / (gone + left + k[0])
    for c in range(2):
        y[c] = x[2 + c] + k[1] * (splat(1) - fade) * (x[2 + c] - x[4 + c])
    y[2] = fade


cdef void recolor_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Take a change (x[5:7]) from chroma at constant luma, and fade (x[7]) its fine detail."""
    cdef vfloat green = within(x[1], 0, WHITE)
    cdef vfloat red = x[5] + x[7] * (within(x[0], 0, WHITE) - green - x[3])
    cdef vfloat blue = x[6] + x[7] * (within(x[2], 0, WHITE) - green - x[4])
    green = x[1] + luma_of(red, splat(0), blue)
    y[0], y[1], y[2] = x[0] - x[1] + green - red, green, x[2] - x[1] + green - blue


cdef void lower_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Do as `recolor` does, but only by lowering red and blue, and never past green."""
    cdef vfloat green = within(x[1], 0, WHITE), change
    for c in range(2):
        change = x[5 + c] + x[7] * (within(x[2 * c], 0, WHITE) - green - x[3 + c])
        y[2 * c] = x[2 * c] - vmin(positive(change), positive(x[2 * c] - x[1]))
    y[1] = x[1]


cdef void fringes_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Return x[:3] - x[3:6] less the share x[6], but 0 for the rounding of a change of form."""
    cdef vfloat size = vmax(vabs(x[0]), vmax(vabs(x[1]), vabs(x[2])))
    cdef vfloat rounding = splat(2e-4) + splat(1e-5) * size
    for c in range(3):
        y[c] = keep(less(rounding, vabs(x[c] - x[3 + c])), x[c] - x[3 + c]) * (splat(1) - x[6])


bound = formula(bound_, 3, 1, 3)
decode = formula(decode_, 3, 0, 3)
encode = formula(encode_, 3, 0, 3)
weigh = formula(weigh_, 4, 0, 4)
fill = formula(fill_, 12, 0, 3)
opponents = formula(opponents_, 3, 0, 3)
color_detail = formula(color_detail_, 9, 0, 1)
subtract = formula(subtract_, 4, 1, 2)
prepare_change = formula(prepare_change_, 6, 2, 3)
recolor = formula(recolor_, 8, 0, 3)
lower = formula(lower_, 8, 0, 3)
fringes = formula(fringes_, 7, 0, 3)
