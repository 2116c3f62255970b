"""Grow a mask whose pixels are the bits of words; see bits.py."""

from libc.stdint cimport uint64_t


cdef void widen(const uint64_t* words, Py_ssize_t count, uint64_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = words[i] | words[i] << 1 | words[i] >> 1 | words[i - 1] >> 63 | words[i + 1] << 63


cdef bint merge(
    const uint64_t* above, const uint64_t* here, const uint64_t* below, const uint64_t* allowed,
    Py_ssize_t count, uint64_t* words,
) noexcept nogil:
    cdef uint64_t word, changes = 0
    cdef Py_ssize_t i
    for i in range(count):
        word = (above[i] | here[i] | below[i]) & allowed[i]
        changes |= word ^ words[i]
        words[i] = word
    return changes != 0


def grow(uint64_t[:, ::1] words, const uint64_t[:, ::1] allowed, Py_ssize_t steps):
    """Work in place. Each row has a word of zeros at both ends."""
    import numpy as np
    cdef Py_ssize_t rows = words.shape[0], count = words.shape[1] - 2, row
    cdef uint64_t[:, ::1] wide = np.empty((3, count), np.uint64)
    cdef bint changed = True
    with nogil:
        while changed and steps > 0:
            changed, steps = False, steps - 1
            widen(&words[0, 1], count, &wide[0, 0])
            for row in range(rows):
                if row + 1 < rows:
                    widen(&words[row + 1, 1], count, &wide[(row + 1) % 3, 0])
                changed |= merge(
                    &wide[max(row - 1, 0) % 3, 0], &wide[row % 3, 0],
                    &wide[min(row + 1, rows - 1) % 3, 0], &allowed[row, 1], count, &words[row, 1],
                )
