# cython: infer_types=True
"""The axial stage's work on each pixel."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.formula cimport formula, ramp, square
from chromab._kernels.frame cimport WHITE, inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, keep, less, load, splat, store, vabs, vfloat, vfma, vmask, vmax, vmin
)

cdef enum:
    BAND = 8  # rows in a task
    MAX_REACH = 16
    GREEN_BLURS = 8  # blurs that are tried on green, the first of which is none
    OWN_BLURS = 6  # and on red or blue
    TRIALS = GREEN_BLURS + OWN_BLURS - 1
    NONE = OWN_BLURS - 1  # the trial without blur


cdef struct Job:
    const float* plane
    const float* falloffs
    float* out
    Py_ssize_t rows, cols


cdef inline vfloat gaussian(const float** lines, Py_ssize_t col, vfloat falloff) noexcept nogil:
    """Tap k has the weight ``falloff ** (k * k)``, which two products give from the last."""
    cdef vfloat center = load(lines[0] + col), total = splat(0), weight = falloff, mass = splat(0.5)
    cdef vfloat factor = falloff, squared = falloff * falloff, pair
    cdef vmask counts
    cdef Py_ssize_t k
    for k in range(1, MAX_REACH + 1):
        counts = less(splat(0.003), weight)
        if not any_lane(counts):
            break
        weight = keep(counts, weight)
        pair = (load(lines[-k] + col) - center) + (load(lines[k] + col) - center)
        total = vfma(weight, pair, total)
        mass = mass + weight
        factor = keep(counts, factor * squared)
        weight = weight * factor
    return center + total / (mass + mass)


cdef void blur_varying_band(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef const float* down[2 * MAX_REACH + 1]
    cdef const float* across[2 * MAX_REACH + 1]
    cdef const float* falloffs
    cdef float* line = scratch + MAX_REACH
    cdef Py_ssize_t row, i, k, col
    for row in range(band * BAND, (band + 1) * BAND):
        falloffs = job.falloffs + row * job.cols
        for k in range(-MAX_REACH, MAX_REACH + 1):
            down[MAX_REACH + k] = job.plane + inside(row + k, job.rows) * job.cols
            across[MAX_REACH + k] = line + k
        for i in range(job.cols // LANES):
            col = i * LANES
            store(line + col, gaussian(&down[MAX_REACH], col, load(falloffs + col)))
        for k in range(1, MAX_REACH + 1):
            line[-k], line[job.cols - 1 + k] = line[0], line[job.cols - 1]
        for i in range(job.cols // LANES):
            col = i * LANES
            store(
                job.out + row * job.cols + col,
                gaussian(&across[MAX_REACH], col, load(falloffs + col)),
            )


def blur_varying(const float[:, ::1] plane, const float[:, ::1] falloffs, int workers):
    """Blur by a Gaussian whose width at each pixel is given as ``exp(-0.5 / sigma**2)``."""
    import numpy as np
    cdef Job job
    job.rows, job.cols = plane.shape[0], plane.shape[1]
    assert (falloffs.shape[0], falloffs.shape[1]) == (job.rows, job.cols)
    assert job.rows % BAND == job.cols % WIDEST == 0
    result = np.empty((job.rows, job.cols), np.float32)
    cdef float[:, ::1] out = result
    job.plane, job.falloffs, job.out = &plane[0, 0], &falloffs[0, 0], &out[0, 0]
    run_tasks(blur_varying_band, &job, job.rows // BAND, job.cols + 2 * MAX_REACH, workers)
    return result


cdef inline vfloat clipped(vfloat light) noexcept nogil:
    return keep(less(vabs(light - splat(WHITE)), splat(0.02 * WHITE)), splat(1))


cdef struct Light:
    vfloat own, green, detail  # the last is green's


cdef void summarise_(const Light* x, vfloat* y) noexcept nogil:
    """Give the light, and where both channels are clipped at a rim."""
    y[0], y[1] = x.own, x.green
    y[2] = keep(less(splat(0.14 * WHITE), x.detail), clipped(x.green) * clipped(x.own))


cdef struct Details:
    vfloat[6] own  # blurred ever more
    vfloat[8] green


cdef void products_(const Details* x, vfloat* y) noexcept nogil:
    """Give the energy of each detail, and then the product of the two in each trial."""
    cdef Py_ssize_t i
    for i in range(OWN_BLURS):
        y[i] = square(x.own[i])
    for i in range(GREEN_BLURS):
        y[OWN_BLURS + i] = square(x.green[i])
    for i in range(TRIALS):
        y[OWN_BLURS + GREEN_BLURS + i] = x.own[max(NONE - i, 0)] * x.green[max(i - NONE, 0)]


cdef struct Pair:
    vfloat own, soft, own_mean, soft_mean  # soft is green, blurred as the channel is


cdef void covariances_(const Pair* x, vfloat* y) noexcept nogil:
    y[0], y[1] = (x.own - x.own_mean) * (x.soft - x.soft_mean), square(x.soft - x.soft_mean)


cdef struct Transfer:
    vfloat own, green, soft, slope


cdef void sharpen_(const Transfer* x, vfloat* y) noexcept nogil:
    y[0] = x.own + x.slope * (x.green - x.soft)


cdef void blown_(const Transfer* x, vfloat* y) noexcept nogil:
    y[0] = keep(less(splat(0.05 * WHITE), x.green - x.soft), clipped(x.own) * clipped(x.green))


cdef struct Error:
    vfloat sharp, error, sigma


cdef void mend_(const Error* x, vfloat* y) noexcept nogil:
    y[0] = x.sharp + x.error * ramp(x.sigma, 0, 0.5)


cdef struct Result:
    vfloat own, new, blown, share


cdef void finish_(const Result* x, vfloat* y) noexcept nogil:
    y[0] = x.own + x.share * ramp(x.blown, 0.125, 0) * (vmax(x.new, vmin(x.own, splat(0))) - x.own)


summarise = formula(<void*>summarise_, 3, sizeof(Light), "own green detail")
products = formula(
    <void*>products_, OWN_BLURS + GREEN_BLURS + TRIALS, sizeof(Details), "own[6] green[8]"
)
covariances = formula(<void*>covariances_, 2, sizeof(Pair), "own soft own_mean soft_mean")
sharpen = formula(<void*>sharpen_, 1, sizeof(Transfer), "own green soft slope")
blown = formula(<void*>blown_, 1, sizeof(Transfer), "own green soft slope")
mend = formula(<void*>mend_, 1, sizeof(Error), "sharp error sigma")
finish = formula(<void*>finish_, 1, sizeof(Result), "own new blown share")
