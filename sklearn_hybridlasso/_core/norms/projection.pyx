"""Projection onto the weighted one-norm ball and its faces, in expected linear time.

Each is a soft threshold, x = sign(v) [|v| - λw]₊, with the λ at which Σ w|x| = tau.
A coordinate of weight zero is not thresholded.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt

cdef int NEWTON_ROUNDS = 8
cdef int MAX_REFINEMENTS = 30


cdef inline double positive_part(double value) noexcept nogil:
    return 0.5 * (value + fabs(value))  # no branch to mispredict


cdef double find_threshold(
    const double[::1] values, const double[::1] weights, double tau,
    double[::1] y, double[::1] w,
) noexcept nogil:
    """Solve Σ |weights| [values - λ|weights|]₊ = tau. y and w are work space.

    Newton's step from the left rules out every coordinate below it, and usually ends
    the search in a few rounds. After those, random pivots bound the expected work.
    """
    cdef Py_ssize_t j, kept, count = 0, rounds = 0
    cdef unsigned long long state = 1
    cdef double threshold = -INFINITY, pivot, mass, squares
    cdef double tie = (8 + sqrt(values.shape[0])) * DBL_EPSILON
    cdef double known_mass = -tau, known_squares = 0  # of those known to be in
    cdef bint above_are_in
    for j in range(values.shape[0]):
        y[count], w[count] = values[j], fabs(weights[j])
        count += weights[j] != 0
    while True:
        mass, squares = known_mass, known_squares
        for j in range(count):
            mass += w[j] * y[j]
            squares += w[j] * w[j]
        # A coordinate of huge weight can pin Newton's step to its own ratio. So a tie
        # is dropped, and it was rightly there if the threshold then falls.
        if squares == 0 or mass / squares < threshold:
            return threshold if rounds else 0
        threshold = mass / squares
        kept = 0
        for j in range(count):
            y[kept], w[kept] = y[j], w[j]
            kept += y[j] - tie * fabs(y[j]) > threshold * w[j]
        if kept == count:
            return threshold
        count = kept
        rounds += 1
        if rounds < NEWTON_ROUNDS or count == 0:
            continue

        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        j = (state >> 33) % count
        pivot = y[j] / w[j]
        mass, squares = known_mass, known_squares
        for j in range(count):
            if y[j] / w[j] >= pivot:
                mass += w[j] * y[j]
                squares += w[j] * w[j]
        above_are_in = mass < pivot * squares
        if above_are_in:
            known_mass, known_squares = mass, squares
        kept = 0
        for j in range(count):
            y[kept], w[kept] = y[j], w[j]
            kept += y[j] / w[j] < pivot if above_are_in else y[j] / w[j] > pivot
        count = kept


cdef void shrink_to_budget(
    double[::1] values, const double[::1] weights, double tau, double[:, ::1] work
) noexcept nogil:
    """Subtract λ|weights| from the values, so that their positive parts spend tau."""
    cdef Py_ssize_t j, _, n = values.shape[0]
    cdef double threshold, norm
    if tau == 0:
        for j in range(n):
            if weights[j] != 0:
                values[j] = 0
        return
    # When tau is tiny beside the values, the subtraction cancels. Repeating it on
    # what is left recovers the lost digits.
    for _ in range(MAX_REFINEMENTS):
        threshold = find_threshold(values, weights, tau, work[0], work[1])
        norm = 0
        for j in range(n):
            values[j] -= threshold * fabs(weights[j])
            norm += fabs(weights[j]) * positive_part(values[j])
        if fabs(norm - tau) <= (8 + sqrt(n)) * DBL_EPSILON * tau:
            return


cpdef tuple project_onto_ball(
    const double[::1] v, const double[::1] w, double tau, bint positive
):
    """Return the projection of v, and whether it is on the boundary Σ w|x| = tau."""
    cdef Py_ssize_t j, n = v.shape[0]
    cdef double norm = 0
    result = np.empty(n)
    cdef double[::1] x = result
    cdef double[:, ::1] work = np.empty((2, n))
    with nogil:
        for j in range(n):
            x[j] = v[j] if positive else fabs(v[j])
            norm += w[j] * positive_part(x[j])
        if norm > tau:
            shrink_to_budget(x, w, tau, work)
        for j in range(n):
            x[j] = copysign(positive_part(x[j]), 1 if positive else v[j]) + 0.0
    return result, norm >= tau


cpdef object project_onto_face(
    const double[::1] v, const double[::1] normal, double tau, bint positive
):
    """Project onto {x : normalᵀx = tau, and x has the signs of the normal}."""
    cdef Py_ssize_t j, n = v.shape[0]
    result = np.empty(n)
    cdef double[::1] x = result
    cdef double[:, ::1] work = np.empty((2, n))
    with nogil:
        for j in range(n):
            x[j] = copysign(1.0, normal[j]) * v[j]
        shrink_to_budget(x, normal, tau, work)
        for j in range(n):
            if normal[j] == 0:
                x[j] = positive_part(v[j]) if positive else v[j]
            else:
                x[j] = copysign(positive_part(x[j]), normal[j]) + 0.0
    return result


cpdef object soft_threshold(
    const double[::1] v, const double[::1] w, double threshold, bint positive
):
    """Return sign(v) [|v| - threshold * w]₊."""
    cdef Py_ssize_t j
    cdef double size
    result = np.empty(v.shape[0])
    cdef double[::1] x = result
    with nogil:
        for j in range(v.shape[0]):
            size = v[j] if positive else fabs(v[j])
            x[j] = copysign(positive_part(size - threshold * w[j]), v[j]) + 0.0
    return result
