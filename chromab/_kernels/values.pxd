# Convert runs of stored values, of any NumPy integer or float dtype, to float32 and back.

from cython cimport floating
from libc.float cimport DBL_MAX, FLT_MAX
from libc.math cimport copysign, fabs, frexp, ldexp, nextafter, rint
from libc.stdint cimport (
    UINT16_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
)
from libc.string cimport memcpy

from chromab._kernels.frame cimport (
    FLOAT16, FLOAT32, FLOAT64, INT8, INT16, INT32, INT64, LONG_DOUBLE, UINT8, UINT16, UINT32,
    UINT64, WHITE, Format, Kind,
)
from chromab._kernels.vector cimport clamp

# These have vectorised loops. Other dtypes, and swapped or unaligned ones, go value by value.
ctypedef fused common_t:
    uint8_t
    uint16_t
    float
    double


cdef union Cell:
    char bytes[16]
    uint8_t uint8
    uint16_t uint16
    uint32_t uint32
    uint64_t uint64
    int8_t int8
    int16_t int16
    int32_t int32
    int64_t int64
    float float32
    double float64
    long double long_double


cdef inline Format format_of(array, double scale) except *:
    cdef Format form
    dtype = array.dtype
    form.size, form.swapped = dtype.itemsize, not dtype.isnative
    form.scale, form.unit = scale, 1 / scale
    if dtype.kind == "f":
        form.kind, form.highest = {
            2: (FLOAT16, 65504), 4: (FLOAT32, FLT_MAX), 8: (FLOAT64, DBL_MAX)
        }.get(form.size, (LONG_DOUBLE, DBL_MAX))
        form.lowest = -form.highest
    else:
        signed = dtype.kind == "i"
        form.kind = <Kind>((INT8 if signed else UINT8) + (1, 2, 4, 8).index(form.size))
        form.highest = ldexp(1, 8 * form.size - signed)
        form.lowest = -form.highest if signed else 0
        form.highest = nextafter(form.highest, 0) if form.size == 8 else form.highest - 1
    form.common = (
        (form.kind in (FLOAT32, FLOAT64) or form.kind in (UINT8, UINT16) and scale < 1e10)
        and not form.swapped
        and array.flags.aligned
    )
    return form


cdef inline floating within(floating value, floating low, floating high) noexcept nogil:
    """Unlike with `clamp`, a -0 at a limit keeps its sign."""
    value = low if low > value else value
    return high if high < value else value


cdef inline float largest() noexcept nogil:
    """A level so small that sums of its products cannot overflow."""
    return 1e15


cdef inline float bounded(float value) noexcept nogil:
    return clamp(value, -largest(), largest())


cdef inline void copy_cell(const Format* form, const char* source, char* target) noexcept nogil:
    cdef int i, size = min(form.size, <int>sizeof(Cell))
    for i in range(size):
        target[i] = source[size - 1 - i if form.swapped else i]


cdef inline double from_half(uint16_t bits) noexcept nogil:
    cdef int exponent = (bits >> 10) & 31, fraction = bits & 1023
    cdef double size = ldexp(fraction + 1024, exponent - 25) if exponent else ldexp(fraction, -24)
    return -size if bits >> 15 else size


cdef inline uint16_t to_half(double value) noexcept nogil:
    cdef int exponent
    frexp(max(fabs(value), ldexp(1, -14)), &exponent)
    # A fraction that rounds up to 2048 carries into the exponent, as it should.
    cdef int bits = ((exponent + 13) << 10) + <int>rint(ldexp(fabs(value), 11 - exponent))
    return bits | (0x8000 if copysign(1, value) < 0 else 0)


cdef inline double get_value(const Format* form, const char* source) noexcept nogil:
    cdef Cell cell
    copy_cell(form, source, cell.bytes)
    if form.kind == UINT8:
        return cell.uint8
    elif form.kind == UINT16:
        return cell.uint16
    elif form.kind == UINT32:
        return cell.uint32
    elif form.kind == UINT64:
        return <double>cell.uint64
    elif form.kind == INT8:
        return cell.int8
    elif form.kind == INT16:
        return cell.int16
    elif form.kind == INT32:
        return cell.int32
    elif form.kind == INT64:
        return <double>cell.int64
    elif form.kind == FLOAT16:
        return from_half(cell.uint16)
    elif form.kind == FLOAT32:
        return cell.float32
    elif form.kind == FLOAT64:
        return cell.float64
    return <double>cell.long_double


cdef inline void put_value(const Format* form, double value, char* target) noexcept nogil:
    cdef Cell cell
    cdef uint64_t bits
    value = within[double](value, form.lowest, form.highest)
    if form.kind == FLOAT16:
        cell.uint16 = to_half(value)
    elif form.kind == FLOAT32:
        cell.float32 = <float>value
    elif form.kind == FLOAT64:
        cell.float64 = value
    elif form.kind == LONG_DOUBLE:
        cell.long_double = value
    else:
        bits = <uint64_t><int64_t>rint(value) if value < 0 else <uint64_t>rint(value)
        if form.size == 1:
            cell.uint8 = <uint8_t>bits
        elif form.size == 2:
            cell.uint16 = <uint16_t>bits
        elif form.size == 4:
            cell.uint32 = <uint32_t>bits
        else:
            cell.uint64 = bits
    copy_cell(form, cell.bytes, target)


cdef inline bint fits_float(const Format* form, double value) noexcept nogil:
    """Whether to round as the vectorised loops do.

    Then neither byte order nor the width of an integer decides which way a tie falls.
    """
    if form.size <= 2 or form.kind == FLOAT32:
        return True
    return form.kind < FLOAT16 and fabs(value) <= UINT16_MAX and form.unit * WHITE <= UINT16_MAX


cdef inline float scaled(common_t value, double scale) noexcept nogil:
    if common_t is double:
        return bounded(<float>(value * scale))
    elif common_t is float:
        return bounded(value * <float>scale)
    else:
        return value * <float>scale


cdef inline void read_common(
    const common_t* source, Py_ssize_t step, Py_ssize_t count, double scale, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    if step == 1:
        for i in range(count):
            out[i] = scaled(source[i], scale)
    elif step == 3:
        for i in range(count):
            out[i] = scaled(source[i * 3], scale)
    else:
        for i in range(count):
            out[i] = scaled(source[i * step], scale)


cdef inline void read_values(
    const Format* form, const char* source, Py_ssize_t stride, Py_ssize_t count, float* out
) noexcept nogil:
    """Convert `count` values that lie `stride` bytes apart."""
    cdef Py_ssize_t i
    cdef double value
    if not form.common:
        for i in range(count):
            value = get_value(form, source + i * stride)
            if fits_float(form, value):
                out[i] = scaled[float](<float>value, form.scale)
            else:
                out[i] = scaled[double](value, form.scale)
    elif form.kind == UINT8:
        read_common(<const uint8_t*>source, stride, count, form.scale, out)
    elif form.kind == UINT16:
        read_common(<const uint16_t*>source, stride // 2, count, form.scale, out)
    elif form.kind == FLOAT32:
        read_common(<const float*>source, stride // 4, count, form.scale, out)
    else:
        read_common(<const double*>source, stride // 8, count, form.scale, out)


cdef inline common_t reduced(common_t stored, float excess, const Format* form) noexcept nogil:
    # The limits are no constants, since GCC turns a clamp between those into slow branches.
    cdef float value, shifter = 8388608  # adding 2**23 rounds half to even, and vectorises
    if common_t is double:
        return within[double](stored - excess * form.unit, form.lowest, form.highest)
    else:
        value = within[float](
            stored - excess * <float>form.unit, <float>form.lowest, <float>form.highest
        )
        if common_t is float:
            return value
        else:
            return <common_t><int>(value + shifter)


cdef inline void subtract_common(
    const common_t* source, Py_ssize_t step, const float* excess, Py_ssize_t count,
    const Format* shared, common_t* target, Py_ssize_t target_step,
) noexcept nogil:
    cdef Format form = shared[0]  # a copy, which no store can alias
    cdef Py_ssize_t i
    if step == 1 and target_step == 1:
        for i in range(count):
            target[i] = reduced(source[i], excess[i], &form)
    else:
        for i in range(count):
            target[i * target_step] = reduced(source[i * step], excess[i], &form)


cdef inline void subtract_values(
    const Format* form, const char* source, Py_ssize_t stride, const float* excess,
    Py_ssize_t count, char* target, Py_ssize_t target_stride,
) noexcept nogil:
    """Store the source minus `excess`. Where that is +0, the value keeps every bit."""
    cdef Py_ssize_t i
    cdef double value
    if not form.common:
        for i in range(count):
            if excess[i] == 0:
                memcpy(target + i * target_stride, source + i * stride, form.size)
            else:
                value = get_value(form, source + i * stride)
                if fits_float(form, value):
                    value = reduced[float](<float>value, excess[i], form)
                else:
                    value = reduced[double](value, excess[i], form)
                put_value(form, value, target + i * target_stride)
    elif form.kind == UINT8:
        subtract_common[uint8_t](
            <const uint8_t*>source, stride, excess, count, form,
            <uint8_t*>target, target_stride,
        )
    elif form.kind == UINT16:
        subtract_common[uint16_t](
            <const uint16_t*>source, stride // 2, excess, count, form,
            <uint16_t*>target, target_stride // 2,
        )
    elif form.kind == FLOAT32:
        subtract_common[float](
            <const float*>source, stride // 4, excess, count, form,
            <float*>target, target_stride // 4,
        )
    else:
        subtract_common[double](
            <const double*>source, stride // 8, excess, count, form,
            <double*>target, target_stride // 8,
        )
