"""Separable filters on float32 planes: a symmetric convolution, a minimum and a maximum."""

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport inside
from chromab._kernels.vector cimport (
    LANES, WIDEST, ceil_div, load, padded, splat, store, vfloat, vfma, vmax, vmin
)

cdef enum:
    BAND = 32  # rows of the result in a task
    TALL_BAND = 128  # for two filters in turn, which compute a margin twice
    RING = 16  # rows of the first that stay in the cache for the second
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


cdef void filter_row(
    const Job* job, const float* source, Py_ssize_t ring, Py_ssize_t row, float* scratch, float* out
) noexcept nogil:
    """Give one row of the result. The numbers of the source's rows are masked by `ring`."""
    cdef const float* around[2 * MAX_REACH + 1]
    cdef const float** lines = &around[MAX_REACH]
    cdef Py_ssize_t cols = job.cols, k, first = (job.step - 1) // 2
    cdef float* down = scratch + padded(job.reach)
    cdef float* across = down + padded(cols + job.reach) + WIDEST
    cdef float gain = job.gain, own = job.own
    for k in range(-job.reach, job.reach + 1):
        lines[k] = source + (inside(first + row * job.step + k, job.rows) & ring) * cols
    combine_by_rule(job, lines, cols, down)
    for k in range(1, job.reach + 1):
        down[-k], down[cols - 1 + k] = down[0], down[cols - 1]
        lines[-k], lines[k] = down - k, down + k
    source, lines[0] = lines[0], down
    if job.step == 1 and cols >= LANES and gain == 1 and own == 0:
        combine_by_rule(job, lines, cols, out)
        return
    combine_by_rule(job, lines, cols, across)
    if job.step == 1:
        for k in range(cols):
            out[k] = gain * across[k] + own * source[k]
    elif job.step == 2:  # a constant lets the compiler use shuffles
        for k in range(job.out_cols):
            out[k] = across[2 * k]
    else:
        for k in range(job.out_cols):
            out[k] = across[min(first + k * job.step, cols - 1)]


cdef void filter_band(const void* shared, Py_ssize_t task, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t bands = ceil_div(job.out_rows, BAND), row
    cdef Py_ssize_t plane = task // bands, top = task % bands * BAND
    for row in range(top, min(top + BAND, job.out_rows)):
        filter_row(
            job, job.source + plane * job.rows * job.cols, -1, row, scratch,
            job.target + (plane * job.out_rows + row) * job.out_cols,
        )


cdef void split_band(const void* shared, Py_ssize_t task, float* ring) noexcept nogil:
    cdef const Job* jobs = <const Job*>shared
    cdef Py_ssize_t row, k, cols = jobs.cols, done = max(task * TALL_BAND - jobs[1].reach, 0)
    cdef float* scratch = ring + padded(RING * cols)
    for row in range(task * TALL_BAND, min((task + 1) * TALL_BAND, jobs.rows)):
        while done <= min(row + jobs[1].reach, jobs.rows - 1):
            filter_row(jobs, jobs.source, -1, done, scratch, ring + done % RING * cols)
            done += 1
        for k in range(1, 3 - row % 2):
            filter_row(
                jobs + k, ring, RING - 1, row // k, scratch,
                jobs[k].target + row // k * jobs[k].out_cols,
            )


cdef Job job_of(
    const float[:, :, ::1] source, float[:, :, ::1] target, str rule, const float[::1] taps,
    Py_ssize_t step, float gain, float own,
) except *:
    if not 0 < taps.shape[0] <= MAX_REACH + 1:
        raise ValueError(f"a filter can reach at most {MAX_REACH} pixels")
    return Job(
        &source[0, 0, 0], &target[0, 0, 0], &taps[0], source.shape[1], source.shape[2],
        target.shape[1], target.shape[2], taps.shape[0] - 1, step,
        <Rule>("sum", "min", "max").index(rule), gain, own,
    )


def apply(source, target, rule, taps, step, gain, own, int workers):
    """Filter each plane, and keep every `step`-th row and column, from ``(step - 1) // 2``."""
    cdef Job job = job_of(source, target, rule, taps, step, gain, own)
    run_tasks(
        filter_band, &job, len(source) * ceil_div(job.out_rows, BAND),
        2 * (padded(job.cols) + padded(job.reach) + WIDEST), workers,
    )


def split(source, band, half, taps, gain, int workers):
    """Do the work of `planes.band_and_half`."""
    cdef Job[3] jobs
    jobs[0] = job_of(source, band, "sum", taps[0], 1, 1, 0)
    jobs[1] = job_of(source, band, "sum", taps[1], 1, -gain, gain)
    jobs[2] = job_of(source, half, "sum", taps[2], 2, 1, 0)
    assert max(jobs[0].reach, jobs[2].reach) <= jobs[1].reach < RING // 2
    room = (RING + 2) * (padded(jobs[0].cols) + 2 * WIDEST)
    run_tasks(split_band, jobs, ceil_div(jobs[0].rows, TALL_BAND), room, workers)
