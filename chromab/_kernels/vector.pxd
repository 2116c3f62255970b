from libc.stdint cimport uint64_t


cdef extern from "vector.h" nogil:
    # Cython takes this for a float, and so writes plain + - * / for it. Never mix it with a
    # scalar: use splat.
    ctypedef float vfloat
    ctypedef int vmask
    enum: LANES

    vfloat load(const float* source)
    vfloat load_bytes(const unsigned char* source)
    void store(float* target, vfloat values)
    vfloat splat(float value)
    vfloat vmin(vfloat a, vfloat b)
    vfloat vmax(vfloat a, vfloat b)
    vfloat vabs(vfloat a)
    vfloat vsqrt(vfloat a)
    vfloat vfma(vfloat a, vfloat b, vfloat c)  # a * b + c
    vfloat reciprocal(vfloat a)  # to 11 bits or more: for weights
    vmask less(vfloat a, vfloat b)
    vmask at_most(vfloat a, vfloat b)
    bint any_lane(vmask mask)
    vfloat where(vmask mask, vfloat chosen, vfloat otherwise)
    vfloat keep(vmask mask, vfloat chosen)  # zero elsewhere
    vfloat where_negative(vfloat test, vfloat chosen, vfloat otherwise)
    vfloat positive_unless(vmask mask, vfloat a)  # `a` in the mask, and max(a, 0) elsewhere
    vfloat lane_numbers()  # 0, 1, 2, ...
    uint64_t bits_of(vmask mask)  # the first lane is the lowest
    int lowest_bit(uint64_t bits)  # of which some must be set
    int highest_bit(uint64_t bits)
    vfloat in_register(vfloat a)
    void prefetch(const float* source)


cdef enum:
    WIDEST = 16  # lanes of the widest build; buffers are padded to it


cdef inline Py_ssize_t ceil_div(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    return (count + size - 1) // size


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return ceil_div(count, WIDEST) * WIDEST


cdef inline float clamp(float value, float low, float high) noexcept nogil:
    value = value if value > low else low
    return value if value < high else high


cdef inline float sum_of_lanes(vfloat values) noexcept nogil:
    cdef float[WIDEST] lanes
    cdef int i, half = LANES // 2
    store(lanes, values)
    while half:
        for i in range(half):
            lanes[i] += lanes[i + half]
        half //= 2
    return lanes[0]


cdef inline vfloat vfloor(vfloat x) noexcept nogil:
    cdef vfloat nearest = (x + splat(12582912)) - splat(12582912)
    return nearest - keep(less(x, nearest), splat(1))
