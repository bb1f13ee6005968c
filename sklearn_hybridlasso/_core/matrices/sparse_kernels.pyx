# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Passes over some or all columns of a CSC matrix, without copying them.

Column j has the entries `starts[j]` up to `stops[j]`. Indices are trusted: they are
checked where input enters.
"""

import numpy as np

cdef enum:
    LANES = 8  # vectors that share a pass: one cache line for each row


def column_sums(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights, const double[::1] target,
):
    """Return the rows weightsᵀX, weightsᵀX² and targetᵀX."""
    cdef Py_ssize_t j, k
    cdef double weighted, first, second, cross
    result = np.empty((3, starts.shape[0]))
    cdef double[:, ::1] sums = result
    with nogil:
        for j in range(starts.shape[0]):
            first = second = cross = 0
            for k in range(starts[j], stops[j]):
                weighted = weights[rows[k]] * data[k]
                first += weighted
                second += weighted * data[k]
                cross += target[rows[k]] * data[k]
            sums[0, j], sums[1, j], sums[2, j] = first, second, cross
    return result


def times(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] x, Py_ssize_t n_rows,
):
    """Return X x, passing over the zeros of x."""
    cdef Py_ssize_t j, k
    cdef double factor
    result = np.zeros(n_rows)
    cdef double[::1] out = result
    with nogil:
        for j in range(x.shape[0]):
            factor = x[j]
            if factor != 0:
                for k in range(starts[j], stops[j]):
                    out[rows[k]] += factor * data[k]
    return result


def transposed_times(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] r,
):
    """Return Xᵀ r."""
    cdef Py_ssize_t j, k, stop
    cdef double even, odd
    result = np.empty(starts.shape[0])
    cdef double[::1] out = result
    with nogil:
        for j in range(starts.shape[0]):
            k, stop = starts[j], stops[j]
            even = odd = 0
            while k + 4 <= stop:  # two sums hide the latency of an addition
                even += data[k] * r[rows[k]] + data[k + 2] * r[rows[k + 2]]
                odd += data[k + 1] * r[rows[k + 1]] + data[k + 3] * r[rows[k + 3]]
                k += 4
            while k < stop:
                even += data[k] * r[rows[k]]
                k += 1
            out[j] = even + odd
    return result


def transposed_times_many(
    const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, vectors,
):
    """Return a row Xᵀ r for each row r of `vectors`, several to a pass."""
    cdef Py_ssize_t i, j, k, group, count = len(vectors)
    cdef double[LANES] sums
    cdef Py_ssize_t n_groups = (count + LANES - 1) // LANES
    padded = np.zeros((n_groups, LANES, vectors.shape[1]))
    padded.reshape(n_groups * LANES, -1)[:count] = vectors
    cdef const double[:, :, ::1] r = padded.transpose(0, 2, 1).copy()
    result = np.empty((n_groups * LANES, starts.shape[0]))
    cdef double[:, ::1] out = result
    cdef const double* row
    with nogil:
        for group in range(n_groups):
            for j in range(starts.shape[0]):
                for i in range(LANES):
                    sums[i] = 0
                for k in range(starts[j], stops[j]):
                    row = &r[group, rows[k], 0]
                    for i in range(LANES):
                        sums[i] += data[k] * row[i]
                for i in range(LANES):
                    out[group * LANES + i, j] = sums[i]
    return result[:count]
