"""The sums and the evidence rule of the field's fit, whose many small steps are slow in NumPy."""

cdef enum:
    TERMS = 11
    ROUNDS = 30


cdef void invert(double[TERMS][TERMS] matrix) noexcept nogil:
    """Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    for k in range(TERMS):
        factor, matrix[k][k] = 1 / matrix[k][k], 1
        for j in range(TERMS):
            matrix[k][j] *= factor
        for i in range(TERMS):
            if i != k:
                factor, matrix[i][k] = matrix[i][k], 0
                for j in range(TERMS):
                    matrix[i][j] -= factor * matrix[k][j]


def normal_equations(const double[:, ::1] rows, const double[::1] weights):
    """Each row holds what the terms give for one measurement, and then its value."""
    import numpy as np
    assert (rows.shape[0], rows.shape[1]) == (weights.shape[0], TERMS + 1)
    cdef double[TERMS][TERMS + 1] sums
    cdef double weighted
    cdef Py_ssize_t n, i, j
    for i in range(TERMS):
        for j in range(TERMS + 1):
            sums[i][j] = 0
    with nogil:
        for n in range(rows.shape[0]):
            for i in range(TERMS):
                weighted = weights[n] * rows[n, i]
                for j in range(TERMS + 1):
                    sums[i][j] += weighted * rows[n, j]
    result = np.frombuffer((<char*>sums)[:sizeof(sums)]).reshape(TERMS, -1)
    return result[:, :TERMS].copy(), result[:, TERMS].copy()


def update_priors(
    const double[:, ::1] normal, const double[::1] pull, const Py_ssize_t[::1] groups,
    const double[::1] doubts, double widest, double[::1] priors,
):
    """Give each group of terms the variance that its size and its certainty call for."""
    cdef double[TERMS][TERMS] covariance
    cdef double[TERMS] determined, size
    cdef double term
    cdef Py_ssize_t i, j
    assert normal.shape[0] == normal.shape[1] == pull.shape[0] == priors.shape[0] == TERMS
    for _ in range(ROUNDS):
        for i in range(TERMS):
            for j in range(TERMS):
                covariance[i][j] = normal[i, j]
            covariance[i][i] += 1 / priors[i]
            determined[i] = size[i] = 0
        invert(covariance)
        for i in range(TERMS):
            term = 0
            for j in range(TERMS):
                term += covariance[i][j] * pull[j]
            determined[groups[i]] += 1 - covariance[i][i] / priors[i]
            size[groups[i]] += term * term
        for i in range(TERMS):
            term = size[groups[i]] / (doubts[i] * max(determined[groups[i]], 1e-9))
            priors[i] = min(max(term, 1e-12), widest)
