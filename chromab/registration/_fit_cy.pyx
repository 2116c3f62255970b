"""The least squares of _fit.py, whose many small steps are slow in NumPy.

Positions are offsets from a centre, in half diagonals.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

cdef enum:
    # Offset (2), magnification, rotation, shear (2), decentring (2), and r², r³ and r⁴.
    TERMS = 11
    BASIC = 3  # the first terms, which need no evidence
    DECENTRING = 4  # its group
    TURNS = 7  # of reweighting
    ROUNDS = 30  # of the evidence rule

# The terms of a group stand or fall together.
cdef int[TERMS] GROUPS = [0, 0, 1, 2, 3, 3, 4, 4, 5, 6, 7]
# How sure the evidence for each must be. Every lens has magnification and r³; few have shear.
cdef double[TERMS] THRESHOLDS = [3, 3, 1, 6, 8, 8, 4, 4, 6, 2, 6]
# Among equal descriptions of a field, these prefer the one that a plain lens would have.
cdef double[TERMS] PENALTIES = [6e-3, 6e-3, 2e-5, 6e-3, 6e-3, 6e-3, 0, 0, 2e-3, 6e-4, 2e-3]
cdef double WIDE_PRIOR = 50 * 50  # px²
cdef double MEDIAN_TO_SIGMA = 1.48

ctypedef double[TERMS][TERMS + 1] System  # the normal matrix, with the right-hand side beside it


cdef inline void displace(double y, double x, double* down, double* across) noexcept nogil:
    """Store each term's displacement at a position."""
    cdef double squared = y * y + x * x, r = sqrt(squared)
    down[0], down[1], down[2], down[3], down[4], down[5] = 1, 0, y, x, y, x
    across[0], across[1], across[2], across[3], across[4], across[5] = 0, 1, x, -y, -x, y
    down[6], down[7] = squared + 2 * y * y, 2 * x * y
    across[6], across[7] = 2 * x * y, squared + 2 * x * x
    down[8], down[9], down[10] = r * y, squared * y, squared * r * y
    across[8], across[9], across[10] = r * x, squared * x, squared * r * x


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(TERMS):
        total += a[i] * b[i]
    return total


cdef void add_up(
    const double* rows, const double* weights, Py_ssize_t count, System out
) noexcept nogil:
    """Each row holds what the terms give for one measurement, and then its value."""
    cdef System sums  # a copy, which the rows cannot alias
    cdef double weighted
    cdef Py_ssize_t n, i, j
    memset(sums, 0, sizeof(System))
    for n in range(count):
        for i in range(TERMS):
            weighted = weights[n] * rows[i] if weights else rows[i]
            for j in range(TERMS + 1):
                sums[i][j] += weighted * rows[j]
        rows += TERMS + 1
    memcpy(out, sums, sizeof(System))


cdef void solve(System sums, const double* priors, System inverse, double* terms) noexcept nogil:
    """Eliminate as Gauss and Jordan do. A positive definite matrix needs no pivoting."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    memcpy(inverse, sums, sizeof(System))
    for k in range(TERMS):
        inverse[k][k] += 1 / priors[k]
    for k in range(TERMS):
        factor, inverse[k][k] = 1 / inverse[k][k], 1
        for j in range(TERMS + 1):
            inverse[k][j] *= factor
        for i in range(TERMS):
            if i != k:
                factor, inverse[i][k] = inverse[i][k], 0
                for j in range(TERMS + 1):
                    inverse[i][j] -= factor * inverse[k][j]
    for k in range(TERMS):
        terms[k] = inverse[k][TERMS]


cdef void reset(double* priors) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(TERMS):
        priors[i] = WIDE_PRIOR if i < BASIC else 25 / (THRESHOLDS[i] * THRESHOLDS[i])


cdef void weigh_evidence(System sums, double* priors) noexcept nogil:
    """Give each term a prior variance, by MacKay's evidence rule. Unneeded ones get none."""
    cdef System covariance
    cdef double[TERMS] determined, size, terms
    cdef double variance
    cdef Py_ssize_t i, _
    reset(priors)
    for _ in range(ROUNDS):
        solve(sums, priors, covariance, terms)
        for i in range(TERMS):
            determined[i] = size[i] = 0
        for i in range(TERMS):
            determined[GROUPS[i]] += 1 - covariance[i][i] / priors[i]
            size[GROUPS[i]] += terms[i] * terms[i]
        for i in range(TERMS):
            variance = size[GROUPS[i]] / (THRESHOLDS[i] * max(determined[GROUPS[i]], 1e-9))
            priors[i] = min(max(variance, 1e-12), 4 * WIDE_PRIOR)


cdef double median(double* values, Py_ssize_t count) noexcept nogil:
    """Select by Hoare's partitions, which reorder the values."""
    cdef Py_ssize_t low = 0, high = count - 1, middle = count // 2, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = values[(low + high) // 2], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    pivot = values[(count - 1) // 2]
    for i in range(0 if count & 1 else middle):
        pivot = max(pivot, values[i])
    return (pivot + values[middle]) / 2


cdef double scatter_of(
    const double* errors, const double* variances, Py_ssize_t count, double limit, double* spare
) noexcept nogil:
    """Estimate the errors' sigma from the measurements whose variance is at most `limit`."""
    cdef Py_ssize_t n, precise = 0
    for n in range(count):
        spare[precise] = fabs(errors[n])
        precise += not variances[n] > limit
    return MEDIAN_TO_SIGMA * median(spare, precise)


def basis(const double[:, ::1] positions):
    """Return each term's displacement, as (N, 2, terms)."""
    import numpy as np
    cdef double[:, :, ::1] out = np.empty((positions.shape[0], 2, TERMS))
    cdef Py_ssize_t n
    for n in range(positions.shape[0]):
        displace(positions[n, 0], positions[n, 1], &out[n, 0, 0], &out[n, 1, 0])
    return out.base


def refine(
    const double[:, ::1] positions, const double[:, :] directions, const double[:] values,
    const double[::1] variances, double[::1] errors, double least_scatter,
):
    """Reweight from the `errors` of a first guess.

    Return the terms, the scatter round them, their covariance, and the measurements' weights.
    """
    import numpy as np
    cdef Py_ssize_t count = values.shape[0], turn, n, i
    cdef double[:, ::1] rows = np.empty((count, TERMS + 1))
    cdef double[::1] spare = np.array(variances), weights = np.empty(count)
    cdef double[TERMS] down, across, priors, terms
    cdef System sums, covariance
    cdef double limit, scatter, variance, outlying
    # Neighbours share their errors, so many blocks are worth less than their number.
    cdef double worth = 1 / (1 + sqrt(count) / 20)
    with nogil:
        for n in range(count):
            displace(positions[n, 0], positions[n, 1], down, across)
            for i in range(TERMS):
                rows[n, i] = down[i] * directions[n, 0] + across[i] * directions[n, 1]
            rows[n, TERMS] = values[n]
        limit = median(&spare[0], count)
        reset(priors)
        for turn in range(TURNS):
            # True colour and aliasing scatter even the blocks that noise does not.
            scatter = scatter_of(&errors[0], &variances[0], count, limit, &spare[0])
            scatter = max(scatter, least_scatter)
            for n in range(count):
                variance = variances[n] + scatter * scatter
                outlying = 1 + errors[n] * errors[n] / (6 * variance)
                weights[n] = worth / (variance * outlying * outlying)
            add_up(&rows[0, 0], &weights[0], count, sums)
            if turn in (TURNS // 2, TURNS - 1):
                weigh_evidence(sums, priors)
            solve(sums, priors, covariance, terms)
            for n in range(count):
                errors[n] = values[n] - dot(&rows[n, 0], terms)
        scatter = scatter_of(&errors[0], &variances[0], count, limit, &spare[0])
        for i in range(TERMS):
            if priors[i] < 1e-9:
                terms[i] = 0
            # A term that was dropped for want of evidence may still be there.
            priors[i] = WIDE_PRIOR if i < BASIC else max(priors[i], 0.1 * 0.1)
        solve(sums, priors, covariance, down)
    square = np.array(<double[:TERMS, :TERMS + 1]>&covariance[0][0])[:, :TERMS]
    return terms, scatter, square, weights.base


def describe(const double[:, ::1] positions, const double[:, ::1] wanted, double y, double x):
    """Fit the displacements `wanted` about the centre (y, x), with no decentring.

    Return the terms, and the errors followed by the penalties.
    """
    import numpy as np
    cdef Py_ssize_t count = 2 * positions.shape[0], n, i
    cdef double[:, ::1] rows = np.empty((count, TERMS + 1))
    cdef double[::1] errors = np.empty(count + TERMS)
    cdef double[TERMS] priors, terms
    cdef System sums, covariance
    with nogil:
        for n in range(count // 2):
            displace(positions[n, 0] - y, positions[n, 1] - x, &rows[2 * n, 0], &rows[2 * n + 1, 0])
            rows[2 * n, TERMS], rows[2 * n + 1, TERMS] = wanted[n, 0], wanted[n, 1]
        add_up(&rows[0, 0], NULL, count, sums)
        for i in range(TERMS):
            priors[i] = 1e-30 if GROUPS[i] == DECENTRING else 1 / (PENALTIES[i] * PENALTIES[i])
        solve(sums, priors, covariance, terms)
        for i in range(TERMS):
            terms[i] = 0 if GROUPS[i] == DECENTRING else terms[i]
            errors[count + i] = PENALTIES[i] * terms[i]
        for n in range(count):
            errors[n] = dot(&rows[n, 0], terms) - rows[n, TERMS]
    return terms, errors.base
