"""Lay out one level of the Poisson solver, and find the cells of the next; see blocks.pxd.

A level's cells are bytes: 0 where the value is fixed, and otherwise 1 plus the cell's leak. That is
its conductance to the fixed cells round it. Conductances are in sixteenths.
"""

from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memmove, memset

from chromab._kernels.vector cimport ceil_div
from chromab.filters.blocks cimport BLOCK, Blocks, blocks_of

cdef enum:
    STEPS = 16  # of a byte, in a unit of conductance
    # What a neighbour adds to a sum. One beyond the frame adds nothing, as nothing flows there.
    UNKNOWN = 1
    FIXED = STEPS
    PRESENT = 512  # more than the leaks of four cells


def find_blocks(const uint8_t[:, ::1] cells):
    """Return `firsts` and `starts`."""
    import numpy as np
    cdef Py_ssize_t rows = cells.shape[0], cols = cells.shape[1], row, block, i, count = 0
    cdef int32_t[::1] firsts = np.zeros(rows + 1, np.int32)
    cdef int32_t[::1] starts = np.empty(rows * ceil_div(cols, 2 * BLOCK) + 1, np.int32)
    cdef const uint8_t* at
    cdef uint8_t used
    with nogil:
        for row in range(rows):
            for block in range(ceil_div(cols, 2 * BLOCK)):
                at, used = &cells[row, 2 * BLOCK * block], 0
                for i in range(min(<Py_ssize_t>(2 * BLOCK), cols - 2 * BLOCK * block)):
                    used |= at[i]
                starts[count] = BLOCK * block
                count += used != 0
            firsts[row + 1] = count
    return firsts.base, starts.base[:count].copy()


def compact(float[:, :, ::1] values, layout):
    """Move the blocks of (colour, row, index) to the array's start, as (colour, block, index)."""
    cdef Blocks blocks = blocks_of(layout)
    cdef Py_ssize_t color, row, block
    cdef float* out = &values[0, 0, 0]
    with nogil:
        for color in range(2):
            for row in range(blocks.rows):
                for block in range(blocks.firsts[row], blocks.firsts[row + 1]):
                    memmove(out, &values[color, row, blocks.starts[block]], BLOCK * sizeof(float))
                    out += BLOCK


cdef void classify(const uint8_t* cells, Py_ssize_t cols, uint8_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(cols):
        out[i] = UNKNOWN if cells[i] else FIXED


cdef void conduct(
    const uint8_t* cells, const uint8_t* above, const uint8_t* here, const uint8_t* below,
    Py_ssize_t cols, bint finest, uint8_t* diagonal, uint16_t* leaks,
) noexcept nogil:
    """Store a row's diagonal, and add its leaks to those of the row before."""
    cdef Py_ssize_t i
    cdef uint8_t around, leak, cell
    for i in range(cols):
        diagonal[i] = above[i] + below[i] + here[i - 1] + here[i + 1]
    for i in range(cols):
        around, cell = diagonal[i], cells[i]
        leak = around - around % FIXED if finest else cell - 1
        diagonal[i] = leak + STEPS * (around % FIXED) if cell else 0
        leaks[i] += PRESENT + leak if cell else 0


cdef void coarsen(const uint16_t* leaks, Py_ssize_t count, uint8_t* cells) noexcept nogil:
    cdef Py_ssize_t i
    cdef int total, leak
    for i in range(count):
        total = leaks[2 * i] + leaks[2 * i + 1]
        leak = total & (PRESENT - 1)
        # The wider cell's centre is farther from the boundary: a resistance in series. Round up.
        leak = <int>(<float>(4 * STEPS * leak + 4 * STEPS + leak - 1) / <float>(4 * STEPS + leak))
        cells[i] = 1 + leak if total else 0


cdef inline void split_block(const uint8_t* line, uint8_t* even, uint8_t* odd) noexcept nogil:
    cdef uint8_t[2][BLOCK] both  # a copy, so that the compiler need not fear an overlap
    cdef Py_ssize_t i
    for i in range(BLOCK):
        both[0][i], both[1][i] = line[2 * i], line[2 * i + 1]
    for i in range(BLOCK):
        even[i] = both[0][i]
    for i in range(BLOCK):
        odd[i] = both[1][i]


def conductances(const uint8_t[:, ::1] cells, layout, bint finest):
    """Return the diagonal as (colour, block, index), and the cells of the coarser level.

    The leaks of the `finest` cells are not given, but follow from their neighbours.
    """
    import numpy as np
    cdef Blocks blocks = blocks_of(layout)
    cdef Py_ssize_t rows = cells.shape[0], cols = cells.shape[1], row, block
    cdef uint8_t[:, :, ::1] diagonal = np.empty((2, len(layout.starts), BLOCK), np.uint8)
    cdef uint8_t[:, ::1] coarse = np.empty((ceil_div(rows, 2), ceil_div(cols, 2)), np.uint8)
    cdef uint8_t[:, ::1] lines = np.zeros((4, cols + 2 * BLOCK), np.uint8)
    cdef uint16_t[::1] leaks = np.zeros(cols + 1, np.uint16)
    cdef uint8_t* above = &lines[0, 1]
    cdef uint8_t* here = &lines[1, 1]
    cdef uint8_t* below = &lines[2, 1]
    with nogil:
        classify(&cells[0, 0], cols, below)
        for row in range(rows):
            above, here, below = here, below, above
            if row + 1 < rows:
                classify(&cells[row + 1, 0], cols, below)
            else:
                memset(below, 0, cols)
            conduct(&cells[row, 0], above, here, below, cols, finest, &lines[3, 0], &leaks[0])
            for block in range(blocks.firsts[row], blocks.firsts[row + 1]):
                split_block(
                    &lines[3, 2 * blocks.starts[block]], &diagonal[row & 1, block, 0],
                    &diagonal[1 - (row & 1), block, 0],
                )
            if row & 1 or row == rows - 1:
                coarsen(&leaks[0], coarse.shape[1], &coarse[row // 2, 0])
                memset(&leaks[0], 0, cols * sizeof(uint16_t))
    return diagonal.base, coarse.base
