# cython: infer_types=True
"""The purple stage's work on each pixel."""

from chromab._kernels.formula cimport formula, level_size, positive, square, within
from chromab._kernels.frame cimport WHITE
from chromab._kernels.transfer cimport encoded
from chromab._kernels.vector cimport keep, less, splat, vabs, vfloat, vmax, vmin, vsqrt


cdef struct Light:
    vfloat green, blue
    vfloat[2] ends  # the brightness at which a pixel begins to be a highlight, and is wholly one


cdef inline vfloat cover_of(vfloat green, vfloat blue, const vfloat* ends) noexcept nogil:
    return within((vmin(green, blue) - ends[0]) / (ends[1] - ends[0]), 0, 1)


cdef void cover_(const Light* x, vfloat* y) noexcept nogil:
    y[0] = cover_of(x.green, x.blue, x.ends)


cdef struct Cover:
    vfloat cover, blurred


cdef void core_(const Cover* x, vfloat* y) noexcept nogil:
    y[0] = x.cover * square(square(x.blurred))


cdef struct Lit:
    vfloat[3] light
    vfloat cover


cdef void prepare_fit_(const Lit* x, vfloat* y) noexcept nogil:
    """Give the first five members of a `Sample`."""
    cdef vfloat green = encoded(x.light[1]), blue = encoded(x.light[2]) - green
    cdef vfloat weight = splat(1) / square(level_size(x.light[2] + splat(5)))
    y[0] = keep(less(x.cover, splat(0.1)), keep(less(x.light[2], splat(0.97 * WHITE)), weight))
    y[1], y[2], y[3] = x.light[1], x.light[0] - x.light[1], x.light[2] - x.light[1]
    y[4] = vmin(blue, blue + encoded(x.light[0]) - green)


cdef struct Sample:
    vfloat weight
    vfloat[3] color  # green, R - G and B - G
    vfloat purple  # in levels
    vfloat source, blurred


cdef void background_sums_(const Sample* x, vfloat* y) noexcept nogil:
    y[0] = x.weight
    for c in range(3):
        y[1 + c], y[4 + c] = x.weight * x.color[c], x.weight * x.color[c] * x.color[0]
    y[7], y[8] = x.weight * square(x.color[1]), x.weight * square(x.color[2])
    y[9] = keep(less(splat(0), x.weight), splat(1))
    y[10] = keep(less(splat(0.7), x.source), splat(1))


cdef void halo_sums_(const Sample* x, vfloat* y) noexcept nogil:
    cdef vfloat halo = positive(x.blurred - x.source), rim = positive(x.source - x.blurred)
    y[0] = x.weight * halo
    for c in range(3):
        y[1 + c] = y[0] * x.color[c]
    y[4] = y[0] * halo
    y[5] = y[4] * x.purple
    y[6], y[7] = rim * x.color[2], rim * rim


cdef struct Halo:
    vfloat[3] light
    vfloat source, blurred
    vfloat[2] ends, strength
    vfloat scatter, trust, share
    # Weighted means over the surroundings, as `surroundings` and `spread` give them.
    vfloat mass, green
    vfloat[2] chroma, variance


cdef struct Pixel:
    vfloat cover, noise, weight
    vfloat predicted[2]
    vfloat spill[2]
    vfloat unclipped[2]
    vfloat rest[2]  # red and blue without the predicted halo


cdef inline void predict(const Halo* x, Pixel* p) noexcept nogil:
    cdef vfloat shape = positive(x.blurred - x.source), one = splat(1), seen
    p.cover = cover_of(x.light[1], x.light[2], x.ends)
    p.noise = (positive(x.light[1]) + one) * splat(1.0 / 64)
    # Only a model that fits well may take blue below green, where the eye would see a green rim.
    seen = vmin(positive(x.light[2] - x.light[1]) / (shape * x.strength[1] + splat(1e-6)), one)
    for c in range(2):
        p.predicted[c] = shape * x.strength[c]
        p.spill[c] = shape * vmax(x.strength[c], splat(0.5) * x.strength[1])
        p.unclipped[c] = keep(less(splat(0.03 * WHITE), vabs(x.light[2 * c] - splat(WHITE))), one)
        p.rest[c] = x.light[2 * c] - p.predicted[c] * (x.trust + (one - x.trust) * seen)
    p.weight = positive(one - splat(2) * p.cover) * p.unclipped[1] * p.noise
    p.weight = p.weight / (p.noise + splat(0.25) * square(x.scatter * p.spill[1]))


cdef inline void expect(const Halo* x, vfloat* expected) noexcept nogil:
    """Give red and blue the colour of the surroundings."""
    cdef vfloat mass = x.mass + splat(1e-5), green = positive(x.light[1]) + splat(1)
    cdef vfloat shade = vmin(green / (positive(x.green) + mass), splat(1) / mass)
    for c in range(2):
        expected[c] = x.light[1] + x.chroma[c] * shade


cdef void surroundings_(const Halo* x, vfloat* y) noexcept nogil:
    cdef Pixel p
    predict(x, &p)
    y[0], y[1] = p.weight, p.weight * x.light[1]
    for c in range(2):
        y[2 + c] = p.weight * (p.rest[c] - x.light[1])


cdef void spread_(const Halo* x, vfloat* y) noexcept nogil:
    cdef Pixel p
    predict(x, &p)
    expect(x, y)
    for c in range(2):
        y[c] = p.weight * square(p.rest[c] - y[c])


cdef void remove_(const Halo* x, vfloat* y) noexcept nogil:
    """Weigh the halo that the model predicts against the colour that the surroundings predict."""
    cdef Pixel p
    cdef vfloat variance, spread, excess, limit
    predict(x, &p)
    expect(x, y)
    for c in range(2):
        variance, excess = square(x.scatter * p.spill[c]), x.light[2 * c] - y[c]
        spread = positive(x.variance[c]) / (x.mass + splat(1e-5)) + p.noise
        limit = positive(excess) + splat(2) * x.trust * vsqrt(spread) * p.unclipped[c]
        limit = vmin(vmin(limit, splat(4) * p.spill[c]), x.light[2 * c])
        y[c] = p.predicted[c] + variance / (variance + spread) * (excess - p.predicted[c])
        y[c] = positive(vmin(y[c], limit)) * (splat(1) - square(square(p.cover)))
    # No halo is red alone. Where blue is clipped, more of it was spilt than can be seen.
    y[0] = vmin(y[0], splat(1.3) * y[1] + (splat(1) - p.unclipped[1]) * p.spill[1])
    for c in range(2):
        y[c] = x.light[2 * c] - keep(less(splat(0.01), y[c]), x.share * y[c])


cover = formula(<void*>cover_, 1, sizeof(Light), "green blue ends[2]")
core = formula(<void*>core_, 1, sizeof(Cover), "cover blurred")
prepare_fit = formula(<void*>prepare_fit_, 5, sizeof(Lit), "light[3] cover")
background_sums = formula(
    <void*>background_sums_, 11, sizeof(Sample), "weight color[3] purple source blurred"
)
halo_sums = formula(<void*>halo_sums_, 8, sizeof(Sample), "weight color[3] purple source blurred")
halo = "light[3] source blurred ends[2] strength[2] scatter trust share"
halo += " mass green chroma[2] variance[2]"
surroundings = formula(<void*>surroundings_, 4, sizeof(Halo), halo)
spread = formula(<void*>spread_, 2, sizeof(Halo), halo)
remove = formula(<void*>remove_, 2, sizeof(Halo), halo)
