# How a kernel reads and writes a NumPy frame of any dtype and layout.
#
# Kernels see float32 levels, where data_range is 255. Eight-bit pictures are then whole numbers
# in every dtype, so ties and thresholds fall exactly as the papers' equations say.

from libc.string cimport memcpy

from chromab._kernels.vector cimport prefetch

cdef enum:
    WHITE = 255
    CACHE_LINE = 64  # bytes

cdef enum Kind:
    UINT8, UINT16, UINT32, UINT64, INT8, INT16, INT32, INT64, FLOAT16, FLOAT32, FLOAT64, LONG_DOUBLE


cdef struct Format:
    Kind kind
    int size
    bint swapped
    bint common
    double scale  # from stored values to the kernel's
    double unit  # and back
    double lowest, highest


cdef struct Frame:
    char* data
    Py_ssize_t rows, cols, channels
    Py_ssize_t row_stride, col_stride, channel_stride  # in bytes
    bint packed  # a row is one run of RGB or RGBA values
    Format form

    # The converters are reached by pointer, so that they are compiled once and not into every
    # kernel.

    # Read `count` pixels from column `first` into three planes, `pitch` floats apart. Positions
    # outside the frame repeat the edge pixel, but some column must be inside.
    void (*read_rgb)(
        const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count,
        float* red, Py_ssize_t pitch,
    ) noexcept nogil

    # Write the source minus these fringes to a target of the same dtype, and copy alpha. A value
    # whose fringe is +0 keeps all its bits, whatever its dtype.
    void (*subtract_rgb)(
        const Frame* source, const Frame* target, Py_ssize_t row, Py_ssize_t first,
        Py_ssize_t count, const float* red, const float* green, const float* blue,
    ) noexcept nogil

    # Read the first channel alone. Any position may be outside the frame.
    void (*read_channel)(
        const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* out
    ) noexcept nogil

    # Write the first channel alone.
    void (*write_channel)(
        const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, const float* levels
    ) noexcept nogil


cdef inline Frame frame_of(array, double data_range, bounds=None) except *:
    """Describe an array of (row, column, channel). The caller keeps it alive.

    What `subtract_rgb` makes of this frame stays within `bounds`, which must hold all its values.
    """
    from chromab._kernels import _frame_cy, cpu
    cdef Frame frame
    cdef bytes description = cpu.dispatch(_frame_cy).describe(array, data_range)
    memcpy(&frame, <char*>description, sizeof(Frame))
    if bounds is not None:
        frame.form.lowest, frame.form.highest = bounds
    return frame


cdef inline void prefetch_pixels(
    const Frame* frame, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Ask early for a run of a row that is too short for the processor to foresee."""
    cdef const char* start = frame.data + inside(row, frame.rows) * frame.row_stride
    cdef Py_ssize_t offset = first * frame.col_stride
    while frame.packed and offset < min(first + count, frame.cols) * frame.col_stride:
        prefetch(<const float*>(start + offset))
        offset += CACHE_LINE


cdef inline Py_ssize_t inside(Py_ssize_t index, Py_ssize_t length) noexcept nogil:
    return max(0, min(index, length - 1))
