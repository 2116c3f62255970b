# A formula says what becomes of one vector of pixels. `formulas.evaluate` runs it over planes.

from chromab._kernels.vector cimport splat, vfloat, vmax, vmin, vsqrt

# It reads a struct whose members are vectors or arrays of them, and writes its outputs to y. The
# caller names each member, and gives a plane or a number for each vector.
ctypedef void (*Function)(const vfloat* x, vfloat* y) noexcept nogil

cdef enum:
    MAX_VALUES = 80  # inputs or outputs of one formula


cdef inline object formula(void* function, int outputs, size_t struct_size, str members):
    """Describe a function for `formulas.evaluate`. `members` reads like "light[3] gain"."""
    from chromab._kernels.formulas import Formula
    described = Formula.of(<size_t>function, members, outputs)
    assert sum(described.inputs.values()) * sizeof(vfloat) == struct_size, members
    return described


cdef inline vfloat within(vfloat value, float low, float high) noexcept nogil:
    return vmin(vmax(value, splat(low)), splat(high))


cdef inline vfloat positive(vfloat value) noexcept nogil:
    return vmax(value, splat(0))


cdef inline vfloat ramp(vfloat value, float start, float end) noexcept nogil:
    """Rise from 0 at `start` to 1 at `end`."""
    return within((value - splat(start)) * splat(1 / (end - start)), 0, 1)


cdef inline vfloat square(vfloat value) noexcept nogil:
    return value * value


cdef inline vfloat luma_of(vfloat red, vfloat green, vfloat blue) noexcept nogil:
    """Use JPEG's weights, in a form that leaves grey exactly as it is."""
    return green + splat(0.299) * (red - green) + splat(0.114) * (blue - green)


cdef inline vfloat level_size(vfloat light) noexcept nogil:
    """Return about how much linear light one sRGB level spans at this brightness."""
    return vsqrt(positive(light) + splat(1)) * splat(0.125)
