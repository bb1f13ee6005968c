"""A dense array that is mostly zeros, compressed in one pass."""

import numpy as np

from cython cimport floating
from libc.string cimport memcpy

from ...native.simd cimport prefetch, vectorised

cdef enum:
    RUN = 16  # entries that are tested at once
    AHEAD = 8192  # bytes


cdef vectorised compress_row(
    const floating* row, int n, floating* data, int* places, int* count
) noexcept nogil:
    cdef int j, run, start, found = count[0]
    cdef unsigned long long is_used, bits
    for run in range((n + RUN - 1) // RUN):
        start = run * RUN
        prefetch(row + start, AHEAD, RUN * sizeof(floating))
        is_used = start + RUN > n
        if not is_used:
            for j in range(<int>(RUN * sizeof(floating) // 8)):
                memcpy(&bits, <const char*>(row + start) + 8 * j, 8)
                is_used |= bits
        for j in range(start, min(start + RUN, n) if is_used else 0):
            data[found], places[found] = row[j], j
            found += row[j] != 0
    count[0] = found


def compress(const floating[:, ::1] X, int most):
    """The three arrays of CSR, or None if there are more nonzeros than this."""
    cdef int i, count = 0, n = X.shape[1]
    data = np.empty(most + n + 1, np.asarray(X).dtype)
    indices, pointers = np.empty(len(data), np.intc), np.zeros(len(X) + 1, np.intc)
    cdef floating[::1] values = data
    cdef int[::1] places = indices, starts = pointers
    with nogil:
        for i in range(X.shape[0]):
            compress_row(&X[i, 0], n, &values[0], &places[0], &count)
            starts[i + 1] = count
            if count > most:
                break
    return None if count > most else (data[:count].copy(), indices[:count].copy(), pointers)
