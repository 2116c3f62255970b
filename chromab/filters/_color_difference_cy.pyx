"""Find transition regions and clamp their colour differences. Equations are Chung et al.'s (2010).

The frame is taken a slab of rows at a time, so that it stays in cache. The row pass hands each
strip of columns its part. The column pass then scans a vector of columns at once: down to find
where regions end, and back up to clamp them. A strip holds a row until none of its columns can
reach back to it.
"""

from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memmove, memset

from chromab._kernels._threads_cy cimport run_tasks
from chromab._kernels.frame cimport CACHE_LINE, WHITE, Frame, frame_of, prefetch_pixels
from chromab._kernels.vector cimport (
    LANES, WIDEST, any_lane, at_most, bits_of, ceil_div, highest_bit, keep, lane_numbers, less,
    load, lowest_bit, padded, prefetch, splat, store, vfloat, vfma, vmask, vmax, vmin, where,
)

cdef enum:
    BAND = 16  # rows in a task of the row pass
    STRIP = 128  # columns in a task of the column pass
    AHEAD = 3  # rows that are fetched before they are written
    PITCH = STRIP + WIDEST  # with a neighbour at each end

# Where each plane of a strip's row starts. Pairs are (red, blue).
cdef enum:
    VALUES = 0  # red, green and blue, as the row pass leaves them; they start one pixel early
    ROW_FRINGES = 3 * PITCH
    COLUMN_FRINGES = 5 * PITCH
    RUNS = 7 * PITCH  # 1 where some channel falls by Eq. 6, plus 2 where one rises
    ROW = 8 * PITCH + WIDEST  # the odd size spreads a column over the cache


cdef struct Strip:
    char* block
    float* rows  # in the block, on a cache line: room for `capacity`, from row `top` on
    Py_ssize_t top, capacity, written
    # A column's scan, between slabs: its region's direction, and then for the run of falling pixels
    # and that of rising ones, the row and the two differences just before it.
    float state[7][STRIP]


cdef struct End:
    vfloat direction  # 1 or -1 where a falling or a rising region ends
    vfloat starts[2]  # there, the colour differences at its other end


cdef struct Job:
    Frame source, target
    float threshold
    Strip* strips
    Py_ssize_t first, stop  # the rows to work on
    uint8_t* regions  # where to mark the regions, or NULL to write the target


cdef inline float* row_of(const Strip* strip, Py_ssize_t row) noexcept nogil:
    return strip.rows + (row - strip.top) * ROW


cdef inline Py_ssize_t width(const Job* job, Py_ssize_t strip) noexcept nogil:
    return min(<Py_ssize_t>STRIP, job.source.cols - strip * STRIP)


cdef inline vfloat sobel(const float* above, const float* here, const float* below) noexcept nogil:
    """Eq. 3."""
    cdef vfloat middle = load(here - 1) - load(here + 1)
    cdef vfloat outer = (load(above - 1) - load(above + 1)) + (load(below - 1) - load(below + 1))
    return vfma(splat(2), middle, outer)


cdef inline vfloat smoothed(const float* at) noexcept nogil:
    """Down a column, Eq. 3 is the difference of these."""
    return vfma(splat(2), load(at + 1), load(at) + load(at + 2))


cdef void classify(
    const float* above, const float* here, const float* below, Py_ssize_t pitch, Py_ssize_t words,
    float threshold, uint64_t* bits,
) noexcept nogil:
    """Store four lines of bits: falling and rising by Eq. 6, and the same for green by Eq. 4."""
    cdef vfloat red, green, blue, high = splat(threshold), low = splat(-threshold)
    cdef uint64_t[4] found
    cdef Py_ssize_t word, vector, at, k
    for word in range(words):
        found[0] = found[1] = found[2] = found[3] = 0
        for vector in range(64 // LANES):
            at = 64 * word + vector * LANES
            red = sobel(above + at, here + at, below + at)
            at += pitch
            green = sobel(above + at, here + at, below + at)
            at += pitch
            blue = sobel(above + at, here + at, below + at)
            found[0] |= bits_of(at_most(high, vmax(vmax(red, blue), green))) << vector * LANES
            found[1] |= bits_of(at_most(vmin(vmin(red, blue), green), low)) << vector * LANES
            found[2] |= bits_of(at_most(high, green)) << vector * LANES
            found[3] |= bits_of(at_most(green, low)) << vector * LANES
        for k in range(4):
            bits[k * (words + 2) + word] = found[k]


cdef inline uint64_t window(const uint64_t* bits, Py_ssize_t start) noexcept nogil:
    """Return the 64 bits from `start` on, which may be as low as -64."""
    cdef const uint64_t* word = bits + (start >> 6)
    cdef int shift = start & 63
    return word[0] >> shift | (word[1] << 1) << (63 - shift)


cdef inline void clamp_region(
    const float* differences, Py_ssize_t left, Py_ssize_t right, float* fringes
) noexcept nogil:
    """Eqs. 10 and 11. What is stored past the region is zero, since no later one has come yet."""
    cdef vfloat ends = splat(differences[left]), other = splat(differences[right]), value
    cdef vfloat low = vmin(ends, other), high = vmax(ends, other)
    cdef Py_ssize_t at = left + 1
    while True:
        value = load(differences + at)
        value = (value - vmin(vmax(value, low), high)) + splat(0)  # never -0
        store(fringes + at, keep(less(lane_numbers(), splat(<int>(right - at))), value))
        at += LANES
        if at >= right:
            return


cdef void scan_row(
    const uint64_t* bits, Py_ssize_t words, Py_ssize_t cols, const float* differences,
    Py_ssize_t pitch, float* fringes, uint8_t* regions,
) noexcept nogil:
    """Go from seed to seed. The pixel that ends one region cannot start the next."""
    cdef const uint64_t* falling_seeds = bits + 2 * (words + 2)
    cdef const uint64_t* rising_seeds = bits + 3 * (words + 2)
    cdef const uint64_t* run
    cdef Py_ssize_t at = 0, left, right
    cdef uint64_t falling, found
    while at < cols:
        falling = window(falling_seeds, at)
        found = falling | window(rising_seeds, at)
        if not found:
            at += 64
            continue
        left = right = at + lowest_bit(found)
        if left >= cols:
            return
        run = bits + (words + 2) * (1 - (falling >> (left - at) & 1))
        while not ~window(run, right):
            right += 64
        while not ~window(run, left - 64):
            left -= 64
        right = min(right + lowest_bit(~window(run, right)), cols - 1)
        left = max(left - 64 + highest_bit(~window(run, left - 64)), 0)
        clamp_region(differences, left, right, fringes)
        clamp_region(differences + pitch, left, right, fringes + pitch)
        if regions and right > left:
            memset(regions + left + 1, True, right - left - 1)
        at = right + 1


cdef void to_strips(
    const Job* job, Py_ssize_t row, const float* values, const float* fringes, Py_ssize_t pitch
) noexcept nogil:
    """The row pass never changes the frame's edge, so the repeats of that are right already."""
    cdef Py_ssize_t strip, vector, at, i, cols = job.source.cols
    cdef float* start
    cdef float* out
    for strip in range(ceil_div(cols, STRIP)):
        start = row_of(job.strips + strip, row)
        for vector in range(ceil_div(padded(width(job, strip)) + 2, LANES)):
            out, at = start + vector * LANES, strip * STRIP + vector * LANES
            store(out + PITCH, load(values + pitch + at - 1))
            for i in range(2):
                store(
                    out + 2 * i * PITCH,
                    load(values + 2 * i * pitch + at - 1) - load(fringes + i * pitch + at - 1),
                )
                store(out + ROW_FRINGES + i * PITCH, load(fringes + i * pitch + at))


cdef inline Py_ssize_t line_pitch(Py_ssize_t cols) noexcept nogil:
    return 64 * ceil_div(cols, 64) + 3 * WIDEST


cdef void scan_rows(const void* shared, Py_ssize_t band, float* scratch) noexcept nogil:
    cdef const Job* job = <const Job*>shared
    cdef Py_ssize_t cols = job.source.cols, pitch = line_pitch(cols), words = ceil_div(cols, 64)
    cdef Py_ssize_t top = job.first + band * BAND, row, i, at
    cdef float* differences = scratch + 9 * pitch
    cdef float* fringes = differences + 2 * pitch + WIDEST
    cdef uint64_t* bits = <uint64_t*>(scratch + 14 * pitch) + 1  # each line has zeros at both ends
    cdef float* above = scratch + WIDEST
    cdef float* here = above + 3 * pitch
    cdef float* below = here + 3 * pitch
    for row in range(top - 2, min(top + BAND, job.stop)):
        above, here, below = here, below, above
        job.source.read_rgb(&job.source, row + 1, -1, padded(cols) + 2, below - 1, pitch)
        if row < top:
            continue
        classify(above, here, below, pitch, words, job.threshold, bits)
        for i in range(2):
            for at in range(cols):
                differences[i * pitch + at] = here[2 * i * pitch + at] - here[pitch + at]
        memset(fringes, 0, 2 * pitch * sizeof(float))
        scan_row(
            bits, words, cols, differences, pitch, fringes,
            job.regions + row * cols if job.regions else NULL,
        )
        to_strips(job, row, here, fringes, pitch)


cdef inline vfloat difference(const float* at, Py_ssize_t i) noexcept nogil:
    return load(at + 1 + 2 * i * PITCH) - load(at + 1 + PITCH)


cdef inline bint scan_down(
    const Job* job, const Strip* strip, Py_ssize_t col, float* state, End* found
) noexcept nogil:
    """Mark where regions end in a vector of columns, and tell whether any does."""
    cdef vfloat high = splat(job.threshold), low = splat(-job.threshold), zero = splat(0)
    cdef vfloat one = splat(1), direction = load(state), any_end = zero
    cdef vfloat red, green, blue, most, least, ends, runs, seeds
    cdef vfloat[2][3] before
    cdef vfloat[3] now, above, here, below
    cdef vmask falling, rising, was_falling
    cdef Py_ssize_t row, k, last = job.source.rows - 1
    cdef float* at
    for k in range(6):
        before[k // 3][k % 3] = load(state + (1 + k) * STRIP)
    for k in range(3):
        here[k] = smoothed(row_of(strip, max(job.first - 1, 0)) + col + k * PITCH)
        below[k] = smoothed(row_of(strip, job.first) + col + k * PITCH)
    for row in range(job.first, job.stop):
        at = row_of(strip, row) + col
        for k in range(3):
            above[k], here[k] = here[k], below[k]
            below[k] = smoothed(at + (ROW if row < last else 0) + k * PITCH)
            prefetch(at + k * PITCH + 2 * WIDEST)  # the processor cannot foresee the next columns
        red, green, blue = above[0] - below[0], above[1] - below[1], above[2] - below[2]
        most, least = vmax(vmax(red, blue), green), vmin(vmin(red, blue), green)
        seeds = keep(at_most(high, green), one) - keep(at_most(green, low), one)
        if row == last:  # it ends every region, even one that it seeds
            direction = where(less(zero, direction * direction), direction, seeds)
            most = least = zero
        falling, rising = at_most(high, most), at_most(least, low)
        now[0], now[1], now[2] = splat(<int>row), difference(at, 0), difference(at, 1)
        if row == 0:
            for k in range(6):
                before[k // 3][k % 3] = now[k % 3]
        was_falling = less(zero, direction)
        ends = keep(less(vmax(direction * most, direction * least), high), direction)
        direction = where(less(zero, direction * direction), direction - ends, seeds)
        runs = keep(falling, one) + keep(rising, splat(2))
        store(at + RUNS, runs if row else zero)
        found.direction = ends
        for k in range(2):
            found.starts[k] = where(was_falling, before[0][1 + k], before[1][1 + k])
            store(at + COLUMN_FRINGES + k * PITCH, zero)
        for k in range(3):
            before[0][k] = where(falling, before[0][k], now[k])
            before[1][k] = where(rising, before[1][k], now[k])
        any_end, found = vmax(any_end, ends * ends), found + 1
    store(state, direction)
    for k in range(6):
        store(state + (1 + k) * STRIP, before[k // 3][k % 3])
    return any_lane(less(zero, any_end))


cdef void mark(const Job* job, Py_ssize_t row, Py_ssize_t col, vfloat inside_region) noexcept nogil:
    cdef float[WIDEST] lanes
    cdef Py_ssize_t i
    store(lanes, inside_region)
    for i in range(min(<Py_ssize_t>LANES, job.source.cols - col)):
        job.regions[row * job.source.cols + col + i] |= lanes[i] != 0


cdef inline void clamp_up(
    const Job* job, const Strip* strip, Py_ssize_t left, Py_ssize_t col, const End* found
) noexcept nogil:
    """Apply Eqs. 10 and 11 from each end upward. Where two regions overlap, the later one holds."""
    cdef vfloat zero = splat(0), runs, ends, value, start, low, high
    cdef vfloat falling = zero, rising = zero  # the row at which an open region ends, or 0
    cdef vfloat[2][2] lows, highs
    cdef vmask falls, rises, within, later
    cdef Py_ssize_t row = job.stop - 1, k
    cdef const End* end
    cdef float* at
    for k in range(4):
        lows[k // 2][k % 2] = highs[k // 2][k % 2] = zero
    while row >= job.first or (row > 0 and any_lane(less(zero, falling + rising))):
        at, end = row_of(strip, row) + col, found + max(row - job.first, 0)
        runs = load(at + RUNS)
        rises = less(splat(1.5), runs)
        falling = keep(less(splat(0.5), runs - keep(rises, splat(2))), falling)
        rising = keep(rises, rising)
        within, later = less(zero, falling + rising), less(rising, falling)
        ends = end.direction if row >= job.first else zero
        falls, rises = less(zero, ends), less(ends, zero)
        for k in range(2):
            value, start = difference(at, k), end.starts[k]
            low, high = where(later, lows[0][k], lows[1][k]), where(later, highs[0][k], highs[1][k])
            low = (value - vmin(vmax(value, low), high)) + zero
            high = load(at + COLUMN_FRINGES + k * PITCH)
            store(at + COLUMN_FRINGES + k * PITCH, where(within, low, high))
            low, high = vmin(value, start), vmax(value, start)
            lows[0][k], highs[0][k] = where(falls, low, lows[0][k]), where(falls, high, highs[0][k])
            lows[1][k], highs[1][k] = where(rises, low, lows[1][k]), where(rises, high, highs[1][k])
        if job.regions:
            mark(job, row, left + col, falling + rising)
        falling = where(falls, splat(<int>row), falling)
        rising = where(rises, splat(<int>row), rising)
        row -= 1


cdef void write_rows(
    const Job* job, Py_ssize_t index, Py_ssize_t stop, float* fringes
) noexcept nogil:
    cdef const Strip* strip = job.strips + index
    cdef Py_ssize_t row, vector, k, left = index * STRIP, count = width(job, index)
    cdef const float* at
    memset(fringes + STRIP, 0, STRIP * sizeof(float))
    for row in range(strip.written, stop):
        prefetch_pixels(&job.source, row + AHEAD, left, count)
        prefetch_pixels(&job.target, row + AHEAD, left, count)
        for k in range(2):
            for vector in range(ceil_div(count, LANES)):
                at = row_of(strip, row) + k * PITCH + vector * LANES
                prefetch(at + AHEAD * ROW + ROW_FRINGES)
                store(
                    fringes + 2 * k * STRIP + vector * LANES,
                    load(at + ROW_FRINGES) + load(at + COLUMN_FRINGES),
                )
        job.source.subtract_rgb(
            &job.source, &job.target, row, left, count, fringes, fringes + STRIP,
            fringes + 2 * STRIP,
        )


cdef void scan_columns(const void* shared, Py_ssize_t index, float* scratch) noexcept nogil:
    cdef Job job = (<const Job*>shared)[0]
    cdef Strip* strip = job.strips + index
    cdef Strip view = strip[0]
    cdef Py_ssize_t vector, col, final = job.stop, held
    for vector in range(ceil_div(width(&job, index), LANES)):
        col = vector * LANES
        if scan_down(&job, &view, col, &strip.state[0][col], <End*>scratch):
            clamp_up(&job, &view, index * STRIP, col, <End*>scratch)
    if job.stop < job.source.rows:
        for col in range(LANES * ceil_div(width(&job, index), LANES)):
            final = min(final, <Py_ssize_t>min(strip.state[1][col], strip.state[4][col]))
    if not job.regions:
        write_rows(<const Job*>shared, index, final, scratch)
    strip.written, held = final, job.stop + 1 - final
    if job.stop < job.source.rows and final - strip.top >= held // 2:  # so that moves stay cheap
        memmove(strip.rows, row_of(strip, final), held * ROW * sizeof(float))
        strip.top = final


cdef int make_room(Strip* strip, Py_ssize_t filled, Py_ssize_t stop) except -1:
    cdef Py_ssize_t needed = stop - strip.top
    if needed <= strip.capacity:
        return 0
    cdef char* block = <char*>malloc(2 * needed * ROW * sizeof(float) + CACHE_LINE)
    if block == NULL:
        raise MemoryError(f"no memory for a transition region of {needed} rows")
    cdef char* rows = block + CACHE_LINE - <size_t>block % CACHE_LINE
    if strip.block:
        memcpy(rows, strip.rows, (filled - strip.top) * ROW * sizeof(float))
    free(strip.block)
    strip.block, strip.rows, strip.capacity = block, <float*>rows, 2 * needed
    return 0


cdef int scan(Job* job, int workers) except -1:
    cdef Py_ssize_t rows = job.source.rows, cols = job.source.cols, strips = ceil_div(cols, STRIP)
    cdef Py_ssize_t filled = 0, scanned = 0, slab = BAND * max(2, min(workers, 16)), i
    cdef Py_ssize_t ends = (slab + 1) * sizeof(End) // sizeof(float)
    job.strips = <Strip*>calloc(strips, sizeof(Strip))
    if job.strips == NULL:
        raise MemoryError(f"no memory for the scans of {cols} columns")
    try:
        while filled < rows:
            job.first, job.stop = filled, min(filled + slab, rows)
            for i in range(strips):
                make_room(job.strips + i, filled, job.stop)
            bands = ceil_div(job.stop - filled, BAND)
            run_tasks(scan_rows, job, bands, 15 * line_pitch(cols) + 64, workers)
            filled = job.stop
            job.first, job.stop = scanned, filled - (filled < rows)
            run_tasks(scan_columns, job, strips, ends + 3 * STRIP, workers)
            scanned = job.stop
    finally:
        for i in range(strips):
            free(job.strips[i].block)
        free(job.strips)
    return 0


def correct(frame, out, double threshold, bounds, double data_range, int workers):
    """Write the corrected `frame` to `out`."""
    cdef Job job
    job.source, job.target = frame_of(frame, data_range, bounds), frame_of(out, data_range)
    job.threshold, job.regions = WHITE * threshold, NULL
    scan(&job, workers)


def mark_regions(frame, uint8_t[:, ::1] regions, double threshold, double data_range, int workers):
    """Set `regions` to 1 inside the transition regions of either pass."""
    cdef Job job
    job.source = frame_of(frame, data_range)
    job.threshold, job.regions = WHITE * threshold, &regions[0, 0]
    scan(&job, workers)
