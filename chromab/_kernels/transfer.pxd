# The sRGB curve on runs of levels, as in encoding.py. The loops vectorise, which libm's do not.

from libc.stdint cimport int32_t
from libc.string cimport memcpy

from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport clamp


cdef inline float octaves(float base) noexcept nogil:
    """Return the logarithm to base 2 of a normal float."""
    cdef int32_t bits, octave
    cdef float mantissa, z, z2, log
    memcpy(&bits, &base, 4)
    octave = (bits - 0x3F3504F3) >> 23  # so that the mantissa is within sqrt(2) of 1
    bits -= octave * (1 << 23)
    memcpy(&mantissa, &bits, 4)
    z = (mantissa - <float>1) / (mantissa + <float>1)
    z2 = z * z
    log = <float>0.9617967 + z2 * (<float>0.577078 + z2 * <float>0.42)
    return z * (<float>2.8853901 + z2 * log) + <float>octave


cdef inline float power(float base, float exponent) noexcept nogil:
    """Return ``base ** exponent`` to about 1e-6, where both it and `base` are normal floats."""
    cdef int32_t bits
    cdef float mantissa, log = exponent * octaves(base), whole, t, result
    cdef float shifter = 12582912  # adding 1.5 * 2**23 rounds to a whole number
    whole = (log + shifter) - shifter
    t = (log - whole) * <float>0.69314718
    result = <float>(1.0 / 24) + t * (<float>(1.0 / 120) + t * <float>(1.0 / 720))
    result = <float>1 + t * (<float>1 + t * (<float>0.5 + t * (<float>(1.0 / 6) + t * result)))
    bits = (<int32_t>whole + 127) * (1 << 23)
    memcpy(&mantissa, &bits, 4)
    return result * mantissa


cdef inline void to_linear(float* levels, Py_ssize_t count) noexcept nogil:
    cdef float knee = 0.04045 * WHITE, value, curved
    cdef Py_ssize_t i
    for i in range(count):
        value = levels[i]
        curved = clamp(value, knee, 1e6) * <float>(1 / (1.055 * WHITE)) + <float>(0.055 / 1.055)
        curved = <float>WHITE * curved * curved * power(curved, 0.4)
        levels[i] = value * <float>(1 / 12.92) if value <= knee else curved


cdef inline void from_linear(float* levels, Py_ssize_t count) noexcept nogil:
    cdef float knee = 0.0031308 * WHITE, value, curved
    cdef Py_ssize_t i
    for i in range(count):
        value = levels[i]
        curved = power(clamp(value, knee, 1e15) * <float>(1.0 / WHITE), 1 / 2.4)
        curved = <float>(1.055 * WHITE) * curved - <float>(0.055 * WHITE)
        levels[i] = value * <float>12.92 if value <= knee else curved
