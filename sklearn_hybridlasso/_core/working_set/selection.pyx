"""Choosing the most pulled columns, in expected linear time.

A column's pull is |gradient| / weight, or -gradient / weight when x must be
non-negative, after rounding error is taken off.
"""

import numpy as np

from libc.math cimport fabs

from ..norms.pulls cimport skip_unpulled
from ..native.simd cimport vectorised

cdef double IDLE = 0.8  # a member stays at this share of the pull that it takes to enter
cdef double WORTH_PRUNING = 0.8  # but none goes unless the set shrinks to this share

cdef enum:
    OUTSIDE, MEMBER, SUPPORT


cdef double keep_largest(
    double[::1] pulls, Py_ssize_t[::1] columns, Py_ssize_t count, Py_ssize_t room
) noexcept nogil:
    """Move the `room` largest pulls to the front, and return the least of them."""
    cdef Py_ssize_t i, j, low = 0, high = count - 1, last = room - 1
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, pulls[last]
        while i <= j:
            while pulls[i] > pivot:
                i += 1
            while pulls[j] < pivot:
                j -= 1
            if i <= j:
                pulls[i], pulls[j] = pulls[j], pulls[i]
                columns[i], columns[j] = columns[j], columns[i]
                i, j = i + 1, j - 1
        if j < last:
            low = i
        if last < i:
            high = j
    return pulls[last]


cdef vectorised count_violators(
    const double[::1] g, const double[::1] w, bint positive, double noise,
    double multiplier, Py_ssize_t* total,
) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    cdef double sign = -1 if positive else 1
    for j in range(g.shape[0]):
        count += max(-g[j], sign * g[j]) - noise > multiplier * w[j]
    total[0] += count


def choose_columns(
    const double[::1] g, const double[::1] w, bint positive, double noise,
    const Py_ssize_t[::1] members, const double[::1] values,
    double multiplier, double level, Py_ssize_t room, Py_ssize_t spacing,
):
    """Choose up to `room` columns off the support whose pull is above `level`.

    Of each run of `spacing` columns, only the most pulled is a candidate.

    Return the positions of the members that stay, the columns that enter, and the
    number of columns outside whose pull is above the multiplier.
    """
    cdef Py_ssize_t i, j, count = 0, n_kept = 0, n_entering = 0, n_violators = 0
    cdef Py_ssize_t start, stop = 0, n = g.shape[0]
    cdef double pull
    chosen = np.empty(2 * room + len(members), dtype=np.intp)
    cdef Py_ssize_t[::1] columns = chosen, kept = columns[2 * room:]
    cdef double[::1] pulls = np.empty(2 * room)
    cdef unsigned char[::1] role = np.zeros(g.shape[0], dtype=np.uint8)
    with nogil:
        for i in range(members.shape[0]):
            role[members[i]] = SUPPORT if values[i] != 0 else MEMBER
            j = members[i]
            n_violators -= (-g[j] if positive else fabs(g[j])) - noise > multiplier * w[j]
        count_violators(g, w, positive, noise, multiplier, &n_violators)
        while stop < n:
            skip_unpulled(&g[0], &w[0], n, positive, level, &start, &stop)
            for j in range(start, stop):
                pull = (-g[j] if positive else fabs(g[j])) - noise
                if not pull > level * w[j] or role[j] == SUPPORT:
                    continue
                pull /= w[j]
                if spacing > 1 and count and columns[count - 1] // spacing == j // spacing:
                    if pull > pulls[count - 1]:
                        pulls[count - 1], columns[count - 1] = pull, j
                    continue
                if count == 2 * room:
                    level, count = keep_largest(pulls, columns, count, room), room
                pulls[count], columns[count] = pull, j
                count += 1
        if count > room:
            level, count = keep_largest(pulls, columns, count, room), room
        for i in range(count):
            columns[n_entering] = columns[i]
            n_entering += role[columns[i]] == OUTSIDE

        level = IDLE * min(level, multiplier)
        for i in range(members.shape[0]):
            j = members[i]
            pull = -g[j] if positive else fabs(g[j])
            kept[n_kept] = i
            n_kept += values[i] != 0 or pull >= level * w[j]
        if n_kept > WORTH_PRUNING * members.shape[0]:
            n_kept = members.shape[0]
            for i in range(n_kept):
                kept[i] = i
    entering = chosen[:n_entering]
    entering.sort()
    return chosen[2 * room:2 * room + n_kept], entering, n_violators


def find_contenders(
    const double[:, ::1] gradients, const double[::1] doubt, const double[::1] w,
    bint positive,
):
    """Mark the columns that could be the most pulled in some row of `gradients`.

    Entry j of each row may be off by `doubt[j]`.
    """
    cdef Py_ssize_t j, row, start, stop, n = w.shape[0]
    cdef double pull, level
    cdef const double[::1] g
    result = np.zeros(n, dtype=np.uint8)
    cdef unsigned char[::1] marks = result
    with nogil:
        for row in range(gradients.shape[0]):
            g, level, stop = gradients[row], 0, 0
            while stop < n:
                skip_unpulled(&g[0], &w[0], n, positive, level, &start, &stop)
                for j in range(start, stop):
                    pull = (-g[j] if positive else fabs(g[j])) - doubt[j]
                    if pull > level * w[j] and w[j] > 0:
                        level = pull / w[j]
            mark_within_doubt(&g[0], &doubt[0], &w[0], n, positive, level, &marks[0])
    return result.view(bool)


cdef vectorised mark_within_doubt(
    const double* g, const double* doubt, const double* w, Py_ssize_t n, bint positive,
    double level, unsigned char* marks,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double sign = -1 if positive else 1
    for j in range(n):
        marks[j] |= max(-g[j], sign * g[j]) + doubt[j] >= level * w[j]


def keep_square(double[:, ::1] matrix, const Py_ssize_t[::1] kept):
    """Move the rows and columns at these increasing positions to the top left."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(kept.shape[0]):
            for j in range(kept.shape[0]):
                matrix[i, j] = matrix[kept[i], kept[j]]
