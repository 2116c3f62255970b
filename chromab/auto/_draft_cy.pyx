# cython: infer_types=True
"""Formulas that take a draft from one form to another."""

from chromab._kernels.formula cimport formula, luma_of, square, within
from chromab._kernels.frame cimport WHITE
from chromab._kernels.transfer cimport decoded, encoded
from chromab._kernels.vector cimport keep, less, splat, vabs, vfloat, vmax, vmin, vsqrt, where


cdef struct Color:
    vfloat[3] rgb


cdef void decode_(const Color* x, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = decoded(x.rgb[c])


cdef void encode_(const Color* x, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = encoded(x.rgb[c])


cdef void opponents_(const Color* x, vfloat* y) noexcept nogil:
    cdef vfloat red = within(x.rgb[0], 0, WHITE), green = within(x.rgb[1], 0, WHITE)
    cdef vfloat blue = within(x.rgb[2], 0, WHITE)
    y[0], y[1], y[2] = luma_of(red, green, blue), red - green, blue - green


cdef struct Bound:
    vfloat[3] rgb
    vfloat least, most


cdef void bound_(const Bound* x, vfloat* y) noexcept nogil:
    for c in range(3):
        y[c] = vmin(vmax(x.rgb[c], x.least), x.most)


cdef struct Fill:
    vfloat[3] rgb
    vfloat shown
    vfloat[4] near, far  # means of the colours that are shown, and last of `shown`


cdef void fill_(const Fill* x, vfloat* y) noexcept nogil:
    """Give a hidden pixel the colour of what is near, or else of what is far."""
    cdef vfloat far = splat(1e-3), weight = x.near[3] + far * x.far[3] + splat(1e-9)
    for c in range(3):
        y[c] = x.rgb[c] * x.shown + (splat(1) - x.shown) * (x.near[c] + far * x.far[c]) / weight


cdef struct Neighbours:
    vfloat[3] here, below, right


cdef void color_detail_(const Neighbours* x, vfloat* y) noexcept nogil:
    """Give chroma's squared slope."""
    cdef vfloat[3] down, across
    for c in range(3):
        down[c] = within(x.below[c], 0, WHITE) - within(x.here[c], 0, WHITE)
        across[c] = within(x.right[c], 0, WHITE) - within(x.here[c], 0, WHITE)
    y[0] = square(down[0] - down[1]) + square(down[2] - down[1])
    y[0] += square(across[0] - across[1]) + square(across[2] - across[1])


cdef struct Change:
    vfloat[3] before, after
    vfloat taken_back


cdef void fringes_(const Change* x, vfloat* y) noexcept nogil:
    """Give what was removed, but 0 for the rounding of a change of form."""
    cdef vfloat size = vmax(vabs(x.before[0]), vmax(vabs(x.before[1]), vabs(x.before[2])))
    cdef vfloat rounding = splat(2e-4) + splat(1e-5) * size
    for c in range(3):
        y[c] = x.before[c] - x.after[c]
        y[c] = keep(less(rounding, vabs(y[c])), y[c]) * (splat(1) - x.taken_back)


cdef inline void mix(const vfloat* rgb, const vfloat* matrix, vfloat* out) noexcept nogil:
    """The rows add up to 1. This form leaves grey exactly as it is."""
    for c in range(3):
        out[c] = rgb[1] + matrix[3 * c] * (rgb[0] - rgb[1]) + matrix[3 * c + 2] * (rgb[2] - rgb[1])


cdef struct Camera:
    vfloat[3] rgb
    vfloat detail  # of luma
    vfloat[9] matrix


cdef void undevelop_(const Camera* x, vfloat* y) noexcept nogil:
    cdef vfloat[3] light
    for c in range(3):
        light[c] = decoded(x.rgb[c] - x.detail)
    mix(light, x.matrix, y)


cdef void develop_(const Camera* x, vfloat* y) noexcept nogil:
    mix(x.rgb, x.matrix, y)
    for c in range(3):
        y[c] = encoded(y[c]) + x.detail


cdef void detail_products_(const Color* x, vfloat* y) noexcept nogil:
    """Give the products of luma's detail with its own, R - G's and B - G's, and chroma's energy."""
    cdef vfloat red = x.rgb[0] - x.rgb[1], blue = x.rgb[2] - x.rgb[1]
    cdef vfloat luma = luma_of(x.rgb[0], x.rgb[1], x.rgb[2])
    y[0], y[1], y[2], y[3] = luma * luma, luma * red, luma * blue, square(red) + square(blue)


cdef struct Curve:
    vfloat light, knee


cdef void compress_(const Curve* x, vfloat* y) noexcept nogil:
    """Above the knee, go on as an eighth root, or the light's ringing would drown all round it."""
    cdef vfloat root = vsqrt(vsqrt(vsqrt(vmax(x.light / x.knee, splat(1)))))
    y[0] = where(less(x.knee, x.light), x.knee * (splat(8) * root - splat(7)), x.light)


cdef void expand_(const Curve* x, vfloat* y) noexcept nogil:
    cdef vfloat root = (x.light / x.knee + splat(7)) * splat(0.125)
    y[0] = where(less(x.knee, x.light), x.knee * square(square(square(root))), x.light)


decode = formula(<void*>decode_, 3, sizeof(Color), "rgb[3]")
encode = formula(<void*>encode_, 3, sizeof(Color), "rgb[3]")
opponents = formula(<void*>opponents_, 3, sizeof(Color), "rgb[3]")
bound = formula(<void*>bound_, 3, sizeof(Bound), "rgb[3] least most")
fill = formula(<void*>fill_, 3, sizeof(Fill), "rgb[3] shown near[4] far[4]")
color_detail = formula(<void*>color_detail_, 1, sizeof(Neighbours), "here[3] below[3] right[3]")
fringes = formula(<void*>fringes_, 3, sizeof(Change), "before[3] after[3] taken_back")
undevelop = formula(<void*>undevelop_, 3, sizeof(Camera), "rgb[3] detail matrix[9]")
develop = formula(<void*>develop_, 3, sizeof(Camera), "rgb[3] detail matrix[9]")
detail_products = formula(<void*>detail_products_, 4, sizeof(Color), "rgb[3]")
compress = formula(<void*>compress_, 1, sizeof(Curve), "light knee")
expand = formula(<void*>expand_, 1, sizeof(Curve), "light knee")
