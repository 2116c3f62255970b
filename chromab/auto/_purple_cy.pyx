# cython: infer_types=True
"""The purple stage's work on each pixel."""

from chromab._shared.formula cimport encoded, formula, level_size, positive, square, within
from chromab._shared.frame cimport WHITE
from chromab._shared.vector cimport keep, less, splat, vabs, vfloat, vmax, vmin, vsqrt


cdef inline vfloat cover_of(vfloat green, vfloat blue, const vfloat* k) noexcept nogil:
    """Rise from 0 at the brightness k[0] to 1 at k[1]."""
    return within((vmin(green, blue) - k[0]) / (k[1] - k[0]), 0, 1)


cdef void brightness_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = vmin(x[0], x[1])


cdef void cover_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = cover_of(x[0], x[1], k)


cdef void core_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    y[0] = x[0] * square(square(x[1]))


cdef void prepare_fit_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From light and cover: a weight, green, R - G, B - G, and how purple that is in levels."""
    cdef vfloat green = encoded(x[1]), blue = encoded(x[2]) - green
    cdef vfloat weight = splat(1) / square(level_size(x[2] + splat(5)))
    y[0] = keep(less(x[3], splat(0.1)), keep(less(x[2], splat(0.97 * WHITE)), weight))
    y[1], y[2], y[3] = x[1], x[0] - x[1], x[2] - x[1]
    y[4] = vmin(blue, blue + encoded(x[0]) - green)


cdef void background_sums_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From what `prepare_fit` gives, and cover."""
    y[0] = x[0]
    for i in range(1, 4):
        y[i], y[3 + i] = x[0] * x[i], x[0] * x[i] * x[1]
    y[7] = x[0] * x[3] * x[3]
    y[8] = keep(less(splat(0), x[0]), splat(1))
    y[9] = keep(less(splat(0.7), x[5]), splat(1))


cdef void halo_sums_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """From what `prepare_fit` gives, a source, and its blur."""
    cdef vfloat halo = positive(x[6] - x[5]), rim = positive(x[5] - x[6])
    y[0] = x[0] * halo
    for i in range(1, 4):
        y[i] = y[0] * x[i]
    y[4] = y[0] * halo
    y[5] = y[4] * x[4]
    y[6], y[7] = rim * x[3], rim * rim


# The rest take light, the source and its blur in x[:5]. Their constants are the ends of the
# cover's ramp, the (red, blue) strength, its scatter, the trust in it, and the share to apply.

cdef struct Pixel:
    vfloat cover, noise, weight
    vfloat predicted[2]
    vfloat spill[2]
    vfloat unclipped[2]
    vfloat rest[2]  # red and blue without the predicted halo


cdef inline void predict(const vfloat* x, const vfloat* k, Pixel* p) noexcept nogil:
    cdef vfloat shape = positive(x[4] - x[3]), one = splat(1), seen
    p.cover, p.noise = cover_of(x[1], x[2], k), (positive(x[1]) + one) * splat(1.0 / 64)
    # Only a model that fits well may take blue below green, where the eye would see a green rim.
    seen = vmin(positive(x[2] - x[1]) / (shape * k[3] + splat(1e-6)), one)
    for c in range(2):
        p.predicted[c] = shape * k[2 + c]
        p.spill[c] = shape * vmax(k[2 + c], splat(0.5) * k[3])
        p.unclipped[c] = keep(less(splat(0.03 * WHITE), vabs(x[2 * c] - splat(WHITE))), one)
        p.rest[c] = x[2 * c] - p.predicted[c] * (k[5] + (one - k[5]) * seen)
    p.weight = positive(one - splat(2) * p.cover) * p.unclipped[1] * p.noise
    p.weight = p.weight / (p.noise + splat(0.25) * square(k[4] * p.spill[1]))


cdef inline void expect(const vfloat* x, vfloat* expected) noexcept nogil:
    """Give red and blue the colour of the surroundings, whose sums are in x[5:9]."""
    cdef vfloat mass = x[5] + splat(1e-5)
    cdef vfloat shade = vmin((positive(x[1]) + splat(1)) / (positive(x[6]) + mass), splat(1) / mass)
    for c in range(2):
        expected[c] = x[1] + x[7 + c] * shade


cdef void surroundings_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef Pixel p
    predict(x, k, &p)
    y[0], y[1] = p.weight, p.weight * x[1]
    for c in range(2):
        y[2 + c] = p.weight * (p.rest[c] - x[1])


cdef void spread_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    cdef Pixel p
    predict(x, k, &p)
    expect(x, y)
    for c in range(2):
        y[c] = p.weight * square(p.rest[c] - y[c])


cdef void remove_(const vfloat* x, const vfloat* k, vfloat* y) noexcept nogil:
    """Weigh the halo that the model predicts against the colour that the surroundings predict."""
    cdef Pixel p
    cdef vfloat doubt, spread, excess, limit
    predict(x, k, &p)
    expect(x, y)
    for c in range(2):
        doubt, excess = square(k[4] * p.spill[c]), x[2 * c] - y[c]
        spread = positive(x[9 + c]) / (x[5] + splat(1e-5)) + p.noise
        limit = positive(excess) + splat(2) * k[5] * vsqrt(spread) * p.unclipped[c]
        limit = vmin(vmin(limit, splat(4) * p.spill[c]), x[2 * c])
        y[c] = p.predicted[c] + doubt / (doubt + spread) * (excess - p.predicted[c])
        y[c] = positive(vmin(y[c], limit)) * (splat(1) - square(square(p.cover)))
    # No halo is red alone. Where blue is clipped, more of it was spilt than can be seen.
    y[0] = vmin(y[0], splat(1.3) * y[1] + (splat(1) - p.unclipped[1]) * p.spill[1])
    for c in range(2):
        y[c] = x[2 * c] - keep(less(splat(0.01), y[c]), k[6] * y[c])


brightness = formula(brightness_, 2, 0, 1)
cover = formula(cover_, 2, 2, 1)
core = formula(core_, 2, 0, 1)
prepare_fit = formula(prepare_fit_, 4, 0, 5)
background_sums = formula(background_sums_, 6, 0, 10)
halo_sums = formula(halo_sums_, 7, 0, 8)
surroundings = formula(surroundings_, 5, 7, 4)
spread = formula(spread_, 9, 7, 2)
remove = formula(remove_, 11, 7, 2)
