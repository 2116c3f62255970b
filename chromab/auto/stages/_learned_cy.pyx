# cython: infer_types=True
"""What the network is shown, and what is made of its answer. tools/training has the same."""

from chromab._kernels.formula cimport formula, luma_of, positive, ramp, square, within
from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport splat, vfloat, vmin, vsqrt

cdef enum:
    ODD = 4  # planes: R - G and B - G, at two scales
    SHAPES = 8


cdef struct Halves:
    vfloat[3] halves, original


cdef void scaled_(const Halves* x, vfloat* y) noexcept nogil:
    """Give luma and chroma, what earlier stages took of each, and light with its blown parts."""
    y[0] = x.halves[0] * splat(1.0 / 64) - splat(1.5)
    y[1], y[2] = x.halves[1] * splat(1.0 / 24), x.halves[2] * splat(1.0 / 24)
    for c in range(3):
        y[3 + c] = (x.original[c] - x.halves[c]) * splat(1.0 / 8)
    y[6] = square(x.halves[0] * splat(1.0 / WHITE)) + splat(3) * square(ramp(x.halves[0], 230, 255))


cdef struct Opponents:
    vfloat[3] halves


cdef void moments_(const Opponents* x, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c], y[3 + c] = x.halves[c], x.halves[0] * x.halves[c]


cdef struct Regression:
    vfloat[3] halves, means, products


cdef void odd_color_(const Regression* x, vfloat* y) noexcept nogil:
    """Give the chroma that a local regression on luma leaves, compressed."""
    cdef vfloat variance = positive(x.products[0] - square(x.means[0])) + splat(20)
    cdef vfloat scale = (x.halves[0] - x.means[0]) / variance
    for c in range(1, 3):
        y[c - 1] = x.halves[c] - x.means[c] - scale * (x.products[c] - x.means[0] * x.means[c])
    scale = splat(1) / vsqrt(splat(9) + splat(0.1) * (square(y[0]) + square(y[1])))
    y[0], y[1] = y[0] * scale, y[1] * scale


cdef struct Light:
    vfloat light


cdef void blown_(const Light* x, vfloat* y) noexcept nogil:
    y[0] = ramp(x.light, 1, 4)


cdef struct Blurs:
    vfloat light, broad, spill
    vfloat[5] fine, middle  # here, below, above, right and left


cdef inline void slopes(const vfloat* soft, vfloat roots, vfloat* y) noexcept nogil:
    cdef vfloat scale = splat(4) / (roots + splat(0.05))
    y[0], y[1] = scale * (soft[1] - soft[2]), scale * (soft[3] - soft[4])


cdef void shapes_(const Blurs* x, vfloat* y) noexcept nogil:
    """Give the forms that a fringe takes: light that is spread, and light that is moved."""
    cdef vfloat root = vsqrt(x.light), fine = vsqrt(positive(x.fine[0]))
    cdef vfloat middle = vsqrt(positive(x.middle[0]))
    y[0] = within(splat(4) * (middle - root), -2, 3)
    y[1] = within(splat(4) * (vsqrt(positive(x.broad)) - root), -2, 3)
    slopes(x.fine, root + fine, y + 2)
    y[4] = within(splat(8) * (fine - root), -2, 3)
    slopes(x.middle, root + middle, y + 5)
    y[7] = root + splat(0.3) * vsqrt(positive(x.spill)) + splat(0.05)
    y[7] = splat(4) * x.spill * ramp(x.light, 4, 1) / y[7]


cdef struct Planes:
    vfloat[4] odd
    vfloat[8] shapes


cdef void products_(const Planes* x, vfloat* y) noexcept nogil:
    """Give each odd colour times each shape, and then the squares of both."""
    for i in range(ODD):
        for j in range(SHAPES):
            y[i * SHAPES + j] = x.odd[i] * x.shapes[j]
        y[ODD * SHAPES + i] = square(x.odd[i])
    for j in range(SHAPES):
        y[ODD * SHAPES + ODD + j] = square(x.shapes[j])


cdef struct Steps:
    vfloat[3] here, below, right


cdef void against_(const Steps* x, vfloat* y) noexcept nogil:
    """Give the squared slopes of G, R and B, those of R and B times G's, and that of grey edges."""
    cdef vfloat edge = splat(0), color = splat(0), luma, red, green, blue
    cdef const vfloat* there
    for i in range(5):
        y[i] = splat(0)
    for i in range(2):
        there = <vfloat*>x.right if i else <vfloat*>x.below
        luma, red, blue = there[0] - x.here[0], there[1] - x.here[1], there[2] - x.here[2]
        edge, color = edge + square(luma), color + square(red) + square(blue)
        green = luma - luma_of(red, splat(0), blue)
        red, blue = red + green, blue + green
        y[0], y[1], y[2] = y[0] + square(green), y[1] + square(red), y[2] + square(blue)
        y[3], y[4] = y[3] + red * green, y[4] + blue * green
    color = splat(1) + splat(30) * color / (edge + splat(1))
    y[5] = edge / square(color + splat(1.0 / 200) * (square(x.here[1]) + square(x.here[2])))


cdef struct Terms:
    vfloat[3] free, taken
    vfloat[2] chroma
    vfloat[4] odd
    vfloat[8] shapes
    vfloat of_taken, of_chroma
    vfloat[2] of_odd
    vfloat[16] of_shapes


cdef void fringe_(const Terms* x, vfloat* y) noexcept nogil:
    """Give the fringe in half-size luma and chroma."""
    for c in range(3):
        y[c] = splat(8) * x.free[c] + splat(4) * x.of_taken * x.taken[c]
    for c in range(2):
        y[1 + c] += splat(6) * x.of_chroma * x.chroma[c]
        y[1 + c] += splat(4) * (x.of_odd[0] * x.odd[c] + x.of_odd[1] * x.odd[2 + c])
        for i in range(SHAPES):
            y[1 + c] += splat(8) * x.of_shapes[2 * i + c] * x.shapes[i]


cdef struct Fading:
    vfloat[2] fringe, left, strong


cdef void unfading_(const Fading* x, vfloat* y) noexcept nogil:
    """Give a fringe without the part that would fade the colour that is left, if that is strong."""
    cdef vfloat size = square(x.left[0]) + square(x.left[1]) + splat(1)
    cdef vfloat along = positive(x.fringe[0] * x.left[0] + x.fringe[1] * x.left[1]) / size
    along *= within((vsqrt(size) - x.strong[0]) / (x.strong[1] - x.strong[0]), 0, 1)
    y[0], y[1] = x.fringe[0] - along * x.left[0], x.fringe[1] - along * x.left[1]


cdef struct Answer:
    vfloat[3] rgb, halves, fringe
    vfloat fade  # of chroma's fine detail
    vfloat[2] tint  # of luma's
    vfloat share


cdef inline void chroma_change(const Answer* x, vfloat* change) noexcept nogil:
    cdef vfloat[3] rgb
    for c in range(3):
        rgb[c] = within(x.rgb[c], 0, WHITE)
    cdef vfloat detail = splat(0.25) * (luma_of(rgb[0], rgb[1], rgb[2]) - x.halves[0])
    for c in range(2):
        change[c] = splat(0.5) * x.fade * (rgb[2 * c] - rgb[1] - x.halves[1 + c])
        change[c] = x.share * (x.fringe[1 + c] + change[c] + x.tint[c] * detail)


cdef void remove_(const Answer* x, vfloat* y) noexcept nogil:
    """What is blown out in all channels has no fringe, and stays."""
    cdef vfloat[2] change
    chroma_change(x, change)
    cdef vfloat green = x.share * x.fringe[0] - luma_of(change[0], splat(0), change[1])
    cdef vfloat free = ramp(vmin(vmin(x.rgb[0], x.rgb[1]), x.rgb[2]), WHITE, WHITE - 8)
    y[0], y[1] = x.rgb[0] - free * (green + change[0]), x.rgb[1] - free * green
    y[2] = x.rgb[2] - free * (green + change[1])


cdef void lower_(const Answer* x, vfloat* y) noexcept nogil:
    """Do as `remove` does, but only by lowering red and blue, and never past green."""
    cdef vfloat[2] change
    chroma_change(x, change)
    for c in range(2):
        y[2 * c] = x.rgb[2 * c] - vmin(positive(change[c]), positive(x.rgb[2 * c] - x.rgb[1]))
    y[1] = x.rgb[1]


scaled = formula(<void*>scaled_, 7, sizeof(Halves), "halves[3] original[3]")
moments = formula(<void*>moments_, 6, sizeof(Opponents), "halves[3]")
odd_color = formula(<void*>odd_color_, 2, sizeof(Regression), "halves[3] means[3] products[3]")
blown = formula(<void*>blown_, 1, sizeof(Light), "light")
against = formula(<void*>against_, 6, sizeof(Steps), "here[3] below[3] right[3]")
shapes = formula(<void*>shapes_, SHAPES, sizeof(Blurs), "light broad spill fine[5] middle[5]")
products = formula(
    <void*>products_, ODD * SHAPES + ODD + SHAPES, sizeof(Planes), "odd[4] shapes[8]"
)
fringe = formula(
    <void*>fringe_, 3, sizeof(Terms),
    "free[3] taken[3] chroma[2] odd[4] shapes[8] of_taken of_chroma of_odd[2] of_shapes[16]",
)
unfading = formula(<void*>unfading_, 2, sizeof(Fading), "fringe[2] left[2] strong[2]")
remove = formula(<void*>remove_, 3, sizeof(Answer), "rgb[3] halves[3] fringe[3] fade tint[2] share")
lower = formula(<void*>lower_, 3, sizeof(Answer), "rgb[3] halves[3] fringe[3] fade tint[2] share")
