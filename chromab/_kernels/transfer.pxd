# The sRGB curve on runs of levels, as in encoding.py. The loops vectorise, which libm's do not.

from libc.stdint cimport int32_t
from libc.string cimport memcpy

from chromab._kernels.frame cimport WHITE
from chromab._kernels.vector cimport clamp, sfma


cdef inline float root(float base, bint encoding) noexcept nogil:
    """Return a normal float to the power of 1 / 2.4, or else of 0.4, to about 4e-7.

    Its mantissa and its octave have a polynomial each, so that neither waits for the other.
    """
    cdef int32_t bits, octave
    cdef float m, scale, t, whole, shifter = 12582912  # adding 1.5 * 2**23 rounds
    memcpy(&bits, &base, 4)
    octave = (bits - 0x3F3504F3) >> 23  # so that the mantissa is within sqrt(2) of 1
    bits -= octave * (1 << 23)
    memcpy(&m, &bits, 4)
    m -= <float>1
    whole = sfma(<float>octave, 1 / 2.4 if encoding else 0.4, shifter)
    t = sfma(<float>octave, 1 / 2.4 if encoding else 0.4, shifter - whole)
    scale = sfma(t, sfma(t, sfma(t, 0.0013400479, 0.0096722177), 0.055503271), 0.24022227)
    scale = sfma(t, sfma(t, scale, 0.69314721), 1)
    bits = (<int32_t>(whole - shifter) + 127) * (1 << 23)
    memcpy(&whole, &bits, 4)
    if encoding:
        t = sfma(m, sfma(m, sfma(m, -0.019387236, 0.032601621), -0.0420532), 0.06400322)
        return whole * scale * sfma(m, sfma(m, sfma(m, t, -0.12150778), 0.41666847), 1)
    t = sfma(m, sfma(m, sfma(m, -0.019630047, 0.032913578), -0.042238996), 0.06386135)
    return whole * scale * sfma(m, sfma(m, sfma(m, t, -0.1199797), 0.40000183), 1)


cdef inline void to_linear(float* levels, Py_ssize_t count) noexcept nogil:
    cdef float knee = 0.04045 * WHITE, value, curved
    cdef Py_ssize_t i
    for i in range(count):
        value = levels[i]
        curved = sfma(clamp(value, knee, 1e6), 1 / (1.055 * WHITE), 0.055 / 1.055)
        curved = <float>WHITE * curved * curved * root(curved, False)
        levels[i] = value * <float>(1 / 12.92) if value <= knee else curved


cdef inline void from_linear(float* levels, Py_ssize_t count) noexcept nogil:
    cdef float knee = 0.0031308 * WHITE, value, curved
    cdef Py_ssize_t i
    for i in range(count):
        value = levels[i]
        curved = root(clamp(value, knee, 1e15) * <float>(1.0 / WHITE), True)
        curved = sfma(curved, 1.055 * WHITE, -0.055 * WHITE)
        levels[i] = value * <float>12.92 if value <= knee else curved
