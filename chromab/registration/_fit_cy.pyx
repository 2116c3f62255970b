"""The least squares of _fit.py, whose many small steps are slow in NumPy.

Positions are offsets from a centre, in half diagonals.
"""

from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    # Offset (2), magnification, rotation, shear (2), decentring (2), and r², r³ and r⁴.
    TERMS = 11
    BASIC = 3  # the first terms, which need no evidence
    DECENTRING = 4  # its group
    TURNS = 7  # of reweighting
    ROUNDS = 30  # of the evidence rule
    MAX_STEPS = 30  # of the search for the centre
    MAX_PLACES = 13 * 13  # at which it compares fields
    ERRORS = 2 * MAX_PLACES + TERMS + 2

# The terms of a group stand or fall together.
cdef int[TERMS] GROUPS = [0, 0, 1, 2, 3, 3, 4, 4, 5, 6, 7]
# How sure the evidence for each must be. Every lens has magnification and r³; few have shear.
cdef double[TERMS] THRESHOLDS = [3, 3, 1, 6, 8, 8, 4, 4, 6, 2, 6]
# Among equal descriptions of a field, these prefer the one that a plain lens would have.
cdef double[TERMS] PENALTIES = [6e-3, 6e-3, 2e-5, 6e-3, 6e-3, 6e-3, 0, 0, 2e-3, 6e-4, 2e-3]
cdef double WIDE_PRIOR = 50 * 50  # px²
cdef double MEDIAN_TO_SIGMA = 1.48
cdef double FARTHEST_CENTER = 4
cdef double FIRST_STEP = 0.7, DELTA = 1e-5  # of the search for the centre, and of its derivatives
cdef double TOLERANCE = 1e-3  # a share of the squared error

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
    cdef double factor, own
    cdef double[TERMS + 1] pivot
    memcpy(inverse, sums, sizeof(System))
    for k in range(TERMS):
        inverse[k][k] += 1 / priors[k]
    for k in range(TERMS):
        factor = 1 / inverse[k][k]
        for j in range(TERMS + 1):
            pivot[j] = inverse[k][j] * factor
        for i in range(TERMS):
            own = inverse[i][k]
            for j in range(TERMS + 1):
                inverse[i][j] -= own * pivot[j]
            inverse[i][k] = -own * factor  # last, since a vector's load would wait for this store
        memcpy(inverse[k], pivot, sizeof(pivot))
        inverse[k][k] = factor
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


def basis(const double[:, :] coords, double y, double x, double radius):
    """Return each term's displacement, as (N, 2, terms)."""
    cdef double[:, :, ::1] out = np.empty((coords.shape[0], 2, TERMS))
    cdef Py_ssize_t n
    for n in range(coords.shape[0]):
        displace(
            (coords[n, 0] - y) / radius, (coords[n, 1] - x) / radius, &out[n, 0, 0], &out[n, 1, 0]
        )
    return out.base


def refine(
    const double[:, :] coords, double y, double x, double radius, const double[:, :] directions,
    const double[:] values, const double[::1] variances, double[::1] errors, double least_scatter,
):
    """Reweight from the `errors` of a first guess.

    Return the terms, the scatter round them, their covariance, and the measurements' weights.
    """
    cdef Py_ssize_t count = values.shape[0], turn, n, i
    cdef double[:, ::1] rows = np.empty((count, TERMS + 1))
    cdef double[::1] spare = variances.copy(), weights = np.empty(count)
    cdef double[TERMS] down, across, priors, terms
    cdef System sums, covariance
    cdef double limit, scatter, variance, outlying
    # Neighbours share their errors, so many blocks are worth less than their number.
    cdef double worth = 1 / (1 + sqrt(count) / 20)
    with nogil:
        for n in range(count):
            displace((coords[n, 0] - y) / radius, (coords[n, 1] - x) / radius, down, across)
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
    square = np.frombuffer((<char*>covariance)[:sizeof(System)]).reshape(TERMS, -1)[:, :TERMS]
    return terms, scatter, square.copy(), weights.base


cdef double product(const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(ERRORS):
        total += a[i] * b[i]
    return total


cdef inline double near(double offset, double limit) noexcept nogil:
    return min(max(offset, -limit), limit)


cdef double describe(
    const double* places, double y, double x, double* terms, double* errors
) noexcept nogil:
    """Fit the displacements at `places` about the centre (y, x), with no decentring.

    Store the errors followed by the penalties, and return the sum of their squares.
    """
    cdef double[2 * MAX_PLACES][TERMS + 1] rows
    cdef double[TERMS] priors
    cdef System sums, covariance
    cdef Py_ssize_t n, i
    y, x = near(y, FARTHEST_CENTER), near(x, FARTHEST_CENTER)
    for n in range(MAX_PLACES):
        displace(places[4 * n] - y, places[4 * n + 1] - x, rows[2 * n], rows[2 * n + 1])
        rows[2 * n][TERMS], rows[2 * n + 1][TERMS] = places[4 * n + 2], places[4 * n + 3]
    add_up(&rows[0][0], NULL, 2 * MAX_PLACES, sums)
    for i in range(TERMS):
        priors[i] = 1e-30 if GROUPS[i] == DECENTRING else 1 / (PENALTIES[i] * PENALTIES[i])
    solve(sums, priors, covariance, terms)
    for i in range(TERMS):
        terms[i] = 0 if GROUPS[i] == DECENTRING else terms[i]
        errors[2 * MAX_PLACES + i] = PENALTIES[i] * terms[i]
    for n in range(2 * MAX_PLACES):
        errors[n] = dot(rows[n], terms) - rows[n][TERMS]
    errors[ERRORS - 2], errors[ERRORS - 1] = 1e-4 * y, 1e-4 * x
    return product(errors, errors)


def recenter(const double[:, ::1] places, starts):
    """Return the centre about which a field needs no decentring, and its terms about that.

    Each place is a position and its displacement. From the best of `starts`, the search takes
    Gauss-Newton steps within a trust radius.
    """
    assert (places.shape[0], places.shape[1]) == (MAX_PLACES, 4)
    cdef const double* own = &places[0, 0]
    cdef double[TERMS] terms
    cdef double[ERRORS] left, down, across
    cdef double y = 0, x = 0, dy, dx, yy, yx, xx, gy, gx, cost = INFINITY, trial
    cdef double length, radius = FIRST_STEP
    cdef Py_ssize_t _, i
    for dy, dx in starts:
        dy, dx = near(dy, FARTHEST_CENTER - 1), near(dx, FARTHEST_CENTER - 1)
        trial = describe(own, dy, dx, terms, down)
        if trial < cost:
            y, x, cost, left = dy, dx, trial, down
    for _ in range(MAX_STEPS):
        describe(own, y + DELTA, x, terms, down)
        describe(own, y, x + DELTA, terms, across)
        for i in range(ERRORS):
            down[i], across[i] = (down[i] - left[i]) / DELTA, (across[i] - left[i]) / DELTA
        yy, xx = product(down, down) + 1e-20, product(across, across) + 1e-20  # none at the limit
        yx, gy, gx = product(down, across), product(down, left), product(across, left)
        dy = (yx * gx - xx * gy) / (yy * xx - yx * yx)
        dx = -(gx + yx * dy) / xx
        while True:
            length = hypot(dy, dx) + 1e-30
            radius = min(radius, length)
            dy, dx = dy * radius / length, dx * radius / length
            trial = describe(own, y + dy, x + dx, terms, left)
            if trial < cost or not radius >= 4 * DELTA:
                break
            radius /= 4
        if trial < cost:
            y, x = y + dy, x + dx
        if not trial <= (1 - TOLERANCE) * cost:
            break
        radius, cost = 2 * radius, trial
    describe(own, y, x, terms, left)
    return (near(y, FARTHEST_CENTER), near(x, FARTHEST_CENTER)), terms
