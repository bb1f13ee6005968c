"""The soft threshold that spends a budget, in expected linear time.

Every projection onto the one-norm ball or a face of it is x = sign(v) [|v| - λw]₊, cut
off at the bounds, with the λ at which Σ w|x| = tau. A weight of zero is not thresholded.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

cdef int NEWTON_ROUNDS = 8
cdef int MAX_REFINEMENTS = 30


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


cdef void spend(
    double[::1] sizes, const double[::1] weights, const double[::1] caps, double tau,
    double[:, ::1] work,
) noexcept nogil:
    """`shrink_to_budget`, where no size may pass its cap. `work` has three rows.

    A size that is held at its cap leaves more for the others, so it stays there.
    """
    cdef Py_ssize_t j, n_held = 1
    cdef double[::1] uncapped = work[2]
    for j in range(sizes.shape[0]):
        uncapped[j] = fabs(weights[j]) * (caps[j] > 0)
    while n_held:
        shrink_to_budget(sizes, uncapped, max(tau, 0.0), work)
        n_held = 0
        for j in range(sizes.shape[0]):
            if sizes[j] > caps[j] and uncapped[j] != 0:
                tau -= uncapped[j] * caps[j]
                uncapped[j], n_held = 0, n_held + 1
