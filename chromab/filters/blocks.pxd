# How the Poisson solver stores the cells of a mask.
#
# Cells are coloured as on a chessboard, and each colour has an array of its own, so every lane of a
# vector is of use. Cell (row, column) has the colour (row + column) % 2 and the index column // 2.
# A block is BLOCK indices of a row. Only blocks that hold an unknown are stored, row after row.

from libc.stdint cimport int32_t

cdef enum:
    BLACK = 0
    RED = 1
    BLOCK = 16  # the widest vector


cdef struct Blocks:
    Py_ssize_t rows
    const int32_t* firsts  # each row's first block, and at last their number
    const int32_t* starts  # each block's first index


cdef inline Blocks blocks_of(layout) except *:
    """Describe a `Layout`. The caller keeps it alive."""
    cdef const int32_t[::1] firsts = layout.firsts, starts = layout.starts
    cdef Blocks blocks = Blocks(firsts.shape[0] - 1, &firsts[0], NULL)
    if starts.shape[0]:
        blocks.starts = &starts[0]
    return blocks


cdef inline float* values_of(float[:, ::1] array) except? NULL:
    """Point at an array of (block, index), which may be empty."""
    if array.shape[0]:
        return &array[0, 0]
    return NULL


cdef inline void spread_row(
    const Blocks* blocks, float** colors, Py_ssize_t row, float* line
) noexcept nogil:
    """Copy a row's blocks to their columns."""
    cdef Py_ssize_t block
    for block in range(blocks.firsts[row], blocks.firsts[row + 1]):
        weave(
            colors[row & 1] + block * BLOCK, colors[1 - (row & 1)] + block * BLOCK,
            line + 2 * blocks.starts[block],
        )


cdef inline void weave(const float* even, const float* odd, float* out) noexcept nogil:
    cdef float[2 * BLOCK] both  # a copy, so that the compiler need not fear an overlap
    cdef Py_ssize_t i
    for i in range(BLOCK):
        both[2 * i], both[2 * i + 1] = even[i], odd[i]
    for i in range(2 * BLOCK):
        out[i] = both[i]
