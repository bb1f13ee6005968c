"""Choosing the most pulled groups, in expected linear time."""

import numpy as np

from ..native.simd cimport vectorised
from ..norms.gaps cimport skip_unpulled

from .. import tuning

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


cdef vectorised count_above(
    const double[::1] pulls, const double[::1] w, double noise, double multiplier,
    Py_ssize_t* total,
) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(pulls.shape[0]):
        count += pulls[j] - noise > multiplier * w[j]
    total[0] += count


def choose_groups(
    const double[::1] pulls, const double[::1] w, double noise,
    const Py_ssize_t[::1] members, const double[::1] sizes,
    double multiplier, double level, Py_ssize_t room, Py_ssize_t spacing,
):
    """Choose up to `room` groups off the support whose pull / weight is above `level`.

    Of each run of `spacing` groups, only the most pulled is a candidate.

    Return the positions of the members that stay, the groups that enter, and the
    number of groups outside that violate the multiplier.
    """
    cdef Py_ssize_t i, j, count = 0, n_kept = 0, n_entering = 0, n_violators = 0
    cdef Py_ssize_t start, stop = 0
    cdef double ratio, idle = tuning.IDLE_PULL, worth_pruning = tuning.WORTH_PRUNING
    chosen = np.empty(2 * room + len(members), dtype=np.intp)
    cdef Py_ssize_t[::1] groups = chosen, kept = groups[2 * room:]
    cdef double[::1] ratios = np.empty(2 * room)
    cdef unsigned char[::1] role = np.zeros(pulls.shape[0], dtype=np.uint8)
    with nogil:
        for i in range(members.shape[0]):
            j = members[i]
            role[j] = SUPPORT if sizes[i] != 0 else MEMBER
            n_violators -= pulls[j] - noise > multiplier * w[j]
        count_above(pulls, w, noise, multiplier, &n_violators)
        while stop < pulls.shape[0]:
            skip_unpulled(pulls, w, level, &start, &stop)
            for j in range(start, stop):
                if not pulls[j] - noise > level * w[j] or role[j] == SUPPORT:
                    continue
                ratio = (pulls[j] - noise) / w[j]
                if spacing > 1 and count and groups[count - 1] // spacing == j // spacing:
                    if ratio > ratios[count - 1]:
                        ratios[count - 1], groups[count - 1] = ratio, j
                    continue
                if count == 2 * room:
                    level, count = keep_largest(ratios, groups, count, room), room
                ratios[count], groups[count] = ratio, j
                count += 1
        if count > room:
            level, count = keep_largest(ratios, groups, count, room), room
        for i in range(count):
            groups[n_entering] = groups[i]
            n_entering += role[groups[i]] == OUTSIDE

        level = idle * min(level, multiplier)
        for i in range(members.shape[0]):
            kept[n_kept] = i
            n_kept += sizes[i] != 0 or pulls[members[i]] >= level * w[members[i]]
        if n_kept > worth_pruning * members.shape[0]:
            n_kept = members.shape[0]
            for i in range(n_kept):
                kept[i] = i
    entering = chosen[:n_entering]
    entering.sort()
    return chosen[2 * room:2 * room + n_kept], entering, n_violators


def mark_contenders(
    const double[::1] pulls, const double[::1] doubt, const double[::1] w,
    unsigned char[::1] marks,
):
    """Mark the groups that could be the most pulled, if a pull is off by its doubt."""
    cdef Py_ssize_t j, start, stop = 0
    cdef double level = 0
    with nogil:
        while stop < pulls.shape[0]:
            skip_unpulled(pulls, w, level, &start, &stop)
            for j in range(start, stop):
                if pulls[j] - doubt[j] > level * w[j] and w[j] > 0:
                    level = (pulls[j] - doubt[j]) / w[j]
        mark_within_doubt(&pulls[0], &doubt[0], &w[0], w.shape[0], level, &marks[0])


cdef vectorised mark_within_doubt(
    const double* pulls, const double* doubt, const double* w, Py_ssize_t n,
    double level, unsigned char* marks,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        marks[j] |= pulls[j] + doubt[j] >= level * w[j]


def keep_square(double[:, ::1] matrix, const Py_ssize_t[::1] kept):
    """Move the rows and columns at these increasing positions to the top left."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(kept.shape[0]):
            for j in range(kept.shape[0]):
                matrix[i, j] = matrix[kept[i], kept[j]]
