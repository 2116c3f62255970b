# cython: infer_types=True
"""The residue stage's work on each pixel."""

from chromab._kernels.formula cimport formula, luma_of, ramp, square, within
from chromab._kernels.frame cimport WHITE
from chromab._kernels.transfer cimport decoded
from chromab._kernels.vector cimport splat, vfloat, vsqrt

cdef enum:
    TONES = 3
    SCALES = 3
    FEATURES = TONES * SCALES
    TERMS = FEATURES + 3  # with luma and both chroma planes


cdef struct Luma:
    vfloat luma


cdef inline void tones_(const Luma* x, vfloat* y) noexcept nogil:
    """Give luma as it is stored, in linear light, and where it is blown out."""
    y[0], y[1], y[2] = x.luma, decoded(x.luma), splat(WHITE / 4.0) * ramp(x.luma, 215, 250)


cdef inline vfloat outward_slope(const vfloat* around, const vfloat* offset) noexcept nogil:
    """`around` is below, above, right and left. `offset` is from the optical centre."""
    return (around[0] - around[1]) * offset[0] + (around[2] - around[3]) * offset[1]


cdef struct Sample:
    vfloat[36] features  # the four neighbours of each
    vfloat[3] details  # of luma and chroma
    vfloat[2] offset


cdef void products_(const Sample* x, vfloat* y) noexcept nogil:
    """Give all products of the terms."""
    cdef vfloat[TERMS] terms
    cdef Py_ssize_t i, j, count = 0
    for i in range(FEATURES):
        terms[i] = outward_slope(&x.features[4 * i], x.offset)
    for i in range(3):
        terms[FEATURES + i] = x.details[i]
    for i in range(TERMS):
        for j in range(i + 1):
            y[count] = terms[i] * terms[j]
            count += 1


cdef struct Mix:
    vfloat luma
    vfloat[2] offset
    vfloat[36] weights  # of R - G and then of B - G


cdef void potentials_(const Mix* x, vfloat* y) noexcept nogil:
    """Give the mix of tones to blur, for each chroma plane and scale."""
    cdef vfloat[TONES] tone
    cdef vfloat squared = square(x.offset[0]) + square(x.offset[1])
    cdef const vfloat* weights
    cdef Py_ssize_t c, scale, i
    tones_(<const Luma*>&x.luma, tone)
    for c in range(2):
        for scale in range(SCALES):
            weights = &x.weights[2 * FEATURES * c + TONES * scale]
            y[SCALES * c + scale] = splat(0)
            for i in range(TONES):
                y[SCALES * c + scale] += tone[i] * (weights[i] + squared * weights[FEATURES + i])


cdef struct Potential:
    vfloat[4] around
    vfloat[2] offset


cdef void slope_(const Potential* x, vfloat* y) noexcept nogil:
    y[0] = outward_slope(x.around, x.offset)


cdef struct Fringe:
    vfloat[2] chroma, fringe, blurred
    vfloat onset


cdef void prepare_change_(const Fringe* x, vfloat* y) noexcept nogil:
    """Give the change and the fade that `recolor` needs.

    Where the change is most of the colour, the finer detail of that colour is fringe too, and
    fades. Elsewhere the change is sharpened, since halving and enlarging both blur it.
    """
    cdef vfloat gone = vsqrt(square(x.fringe[0]) + square(x.fringe[1]))
    cdef vfloat left = vsqrt(square(x.chroma[0] - x.fringe[0]) + square(x.chroma[1] - x.fringe[1]))
    y[2] = gone / (gone + left + x.onset)
    for c in range(2):
        y[c] = x.fringe[c] + (splat(1) - y[2]) * (x.fringe[c] - x.blurred[c])


cdef struct Change:
    vfloat[3] rgb
    vfloat[2] chroma, change
    vfloat fade


cdef void recolor_(const Change* x, vfloat* y) noexcept nogil:
    """Take the change from chroma at constant luma, and fade what half-size chroma lacks."""
    cdef vfloat green = within(x.rgb[1], 0, WHITE)
    cdef vfloat red = x.change[0] + x.fade * (within(x.rgb[0], 0, WHITE) - green - x.chroma[0])
    cdef vfloat blue = x.change[1] + x.fade * (within(x.rgb[2], 0, WHITE) - green - x.chroma[1])
    green = luma_of(red, splat(0), blue)
    y[0], y[1], y[2] = x.rgb[0] + green - red, x.rgb[1] + green, x.rgb[2] + green - blue


tones = formula(<void*>tones_, TONES, sizeof(Luma), "luma")
products = formula(
    <void*>products_, TERMS * (TERMS + 1) // 2, sizeof(Sample), "features[36] details[3] offset[2]"
)
potentials = formula(<void*>potentials_, 2 * SCALES, sizeof(Mix), "luma offset[2] weights[36]")
slope = formula(<void*>slope_, 1, sizeof(Potential), "around[4] offset[2]")
prepare_change = formula(
    <void*>prepare_change_, 3, sizeof(Fringe), "chroma[2] fringe[2] blurred[2] onset"
)
recolor = formula(<void*>recolor_, 3, sizeof(Change), "rgb[3] chroma[2] change[2] fade")
