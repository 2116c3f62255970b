"""Separable filters on float32 planes: a symmetric convolution, a minimum and a maximum."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, load, padded, splat, store, vfloat, vfma, vmax, vmin
)

cdef enum:
    BAND = 32  # rows of the result in a task
    MAX_REACH = 512

cdef enum Rule:
    SUM, LEAST, MOST


cdef struct Job:
    const float* source
    float* target
    const float* taps  # from the centre outward
    Py_ssize_t rows, cols, out_rows, out_cols, reach, step
    Rule rule
    float gain, own  # the weights of the filtered value, and of the source's


cdef inline vfloat take_in(
    Rule rule, vfloat total, vfloat twice_center, vfloat a, vfloat b, float tap
) noexcept nogil:
    if rule == SUM:  # summing differences keeps a flat area exactly flat
        return vfma(splat(tap), a + b - twice_center, total)
    return vmin(total, vmin(a, b)) if rule == LEAST else vmax(total, vmax(a, b))


cdef inline void combine(
    const Job* job, Rule rule, Py_ssize_t reach, const float** lines, Py_ssize_t count, float* out
) noexcept nogil:
    """Filter across ``lines[-reach:reach + 1]``. `out` has room for a whole last vector."""
    cdef Py_ssize_t i = 0, j, k
    cdef vfloat[4] total, twice
    # Four independent sums hide the latency of each.
    while i + 4 * LANES <= count:
        for j in range(4):
            total[j] = load(lines[0] + i + j * LANES)
            twice[j] = total[j] + total[j]
        for k in range(1, reach + 1):
            for j in range(4):
                total[j] = take_in(
                    rule, total[j], twice[j], load(lines[-k] + i + j * LANES),
                    load(lines[k] + i + j * LANES), job.taps[k],
                )
        for j in range(4):
            store(out + i + j * LANES, total[j])
        i += 4 * LANES
    while i < count:
        if count >= LANES:
            i = min(i, count - LANES)
        total[0] = fetch(lines[0] + i, count)
        twice[0] = total[0] + total[0]
        for k in range(1, reach + 1):
            total[0] = take_in(
                rule, total[0], twice[0], fetch(lines[-k] + i, count), fetch(lines[k] + i, count),
                job.taps[k],
            )
        store(out + i, total[0])
        i += LANES if count >= LANES else 1


cdef inline vfloat fetch(const float* values, Py_ssize_t count) noexcept nogil:
    """Load a vector, or a single value from a line that is shorter than one."""
    return load(values) if count >= LANES else splat(values[0])


cdef void combine_by_rule(
    const Job* job, const float** lines, Py_ssize_t count, float* out
) noexcept nogil:
    if job.rule == SUM and job.reach == 3:  # the commonest; a constant keeps all in registers
        combine(job, SUM, 3, lines, count, out)
    elif job.rule == SUM and job.reach == 6:
        combine(job, SUM, 6, lines, count, out)
    elif job.rule == SUM:
        combine(job, SUM, job.reach, lines, count, out)
    elif job.rule == LEAST:
        combine(job, LEAST, job.reach, lines, count, out)
    else:
        combine(job, MOST, job.reach, lines, count, out)


cdef void filter_band(const void* shared, Py_ssize_t task, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef const float* around[2 * MAX_REACH + 1]
    cdef const float** lines = &around[MAX_REACH]
    cdef Py_ssize_t bands = ceil_div(job.out_rows, BAND), cols = job.cols, row, k
    cdef Py_ssize_t plane = task // bands, top = task % bands * BAND, first = (job.step - 1) // 2
    cdef const float* source = job.source + plane * job.rows * cols
    cdef float* down = scratch + padded(job.reach)
    cdef float* across = down + padded(cols + job.reach) + WIDEST
    cdef float* out
    cdef float gain = job.gain, own = job.own
    for row in range(top, min(top + BAND, job.out_rows)):
        for k in range(-job.reach, job.reach + 1):
            lines[k] = source + inside(first + row * job.step + k, job.rows) * cols
        combine_by_rule(job, lines, cols, down)
        for k in range(1, job.reach + 1):
            down[-k], down[cols - 1 + k] = down[0], down[cols - 1]
            lines[-k], lines[k] = down - k, down + k
        lines[0] = down
        out = job.target + (plane * job.out_rows + row) * job.out_cols
        if job.step == 1 and cols >= LANES and gain == 1 and own == 0:
            combine_by_rule(job, lines, cols, out)
            continue
        combine_by_rule(job, lines, cols, across)
        if job.step == 1:
            for k in range(cols):
                out[k] = gain * across[k] + own * source[row * cols + k]
        elif job.step == 2:  # a constant lets the compiler use shuffles
            for k in range(job.out_cols):
                out[k] = across[2 * k]
        else:
            for k in range(job.out_cols):
                out[k] = across[min(first + k * job.step, cols - 1)]


def apply(
    const float[:, :, ::1] source, float[:, :, ::1] target, str rule, const float[::1] taps,
    Py_ssize_t step, float gain, float own, int workers,
):
    """Filter each plane, and keep every `step`-th row and column, from ``(step - 1) // 2``."""
    if not 0 < taps.shape[0] <= MAX_REACH + 1:
        raise ValueError(f"a filter can reach at most {MAX_REACH} pixels")
    cdef Job job = Job(
        &source[0, 0, 0], &target[0, 0, 0], &taps[0], source.shape[1], source.shape[2],
        target.shape[1], target.shape[2], taps.shape[0] - 1, step,
        <Rule>("sum", "min", "max").index(rule), gain, own,
    )
    run_tasks(
        filter_band, &job, source.shape[0] * ceil_div(job.out_rows, BAND),
        2 * (padded(job.cols) + padded(job.reach) + WIDEST), workers,
    )
