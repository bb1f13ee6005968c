# distutils: extra_compile_args = -fassociative-math -fno-signed-zeros -fno-trapping-math
"""The best intercept of the logistic loss. A shift of it multiplies the odds."""

import numpy as np

from libc.math cimport copysign, exp, fabs, log1p

from ..native.simd cimport vectorised

cdef double LAST_STEP = 1e-8  # after which Newton's error is rounding error
cdef double REACH = 30  # beyond which odds that were cut off could matter
cdef int MAX_STEPS = 50


cdef vectorised shift_odds(
    double* odds, const double* signs, const double* weights, Py_ssize_t m, double step,
    double* errors, double* sums,
) noexcept nogil:
    """Also write p - y, and the slope and the curvature in the intercept."""
    cdef Py_ssize_t i
    cdef double up = exp(step), down = 1 / up, right, slope = 0, curvature = 0
    for i in range(m):
        odds[i] *= up if signs[i] > 0 else down
        right = 1 / (1 + odds[i])
        errors[i] = signs[i] * odds[i] * right
        slope += weights[i] * errors[i]
        curvature += weights[i] * odds[i] * right * right
    sums[0], sums[1] = slope, curvature


def fit_intercept(
    double[::1] odds, const double[::1] signs, const double[::1] weights, bint is_free
):
    """Shift the odds against each row's class. Return the shift, and p - y.

    In place of p - y comes None if the odds should be computed afresh first.
    """
    cdef Py_ssize_t _, m = odds.shape[0]
    cdef double shift = 0, step = 0
    cdef double[2] sums
    if not m == signs.shape[0] == weights.shape[0]:
        raise ValueError("The lengths differ.")
    result = np.empty(m)
    cdef double[::1] errors = result
    with nogil:
        shift_odds(&odds[0], &signs[0], &weights[0], m, 0, &errors[0], sums)
        for _ in range(MAX_STEPS * is_free):
            step = copysign(log1p(fabs(sums[0] / sums[1])), -sums[0])
            shift += step
            if fabs(shift) > REACH:
                break
            shift_odds(&odds[0], &signs[0], &weights[0], m, step, &errors[0], sums)
            if fabs(step) <= LAST_STEP:
                break
    return shift, result if fabs(shift) <= REACH and fabs(step) <= LAST_STEP else None
