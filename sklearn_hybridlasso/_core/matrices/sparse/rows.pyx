"""Some columns of a sparse matrix, held by rows.

A vector on the columns fits in the cache where one on the rows does not, and one pass
then gives both Ax and AᵀAx. Rows go by length, so that the ends of loops are predictable.
Indices are trusted: they are checked where input enters.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals

cdef enum:
    ROWS_PER_CHECK = 4096  # of a Gram matrix, between looks for Ctrl-C


cdef class SparseRows:
    """Row i of these is row `order[i]` of the matrix. Empty rows are left out."""

    cdef readonly object order
    cdef readonly Py_ssize_t n_entries
    cdef Py_ssize_t[::1] begins, next_of_length
    cdef int[::1] columns
    cdef double[::1] entries

    def __init__(self, const int[::1] lengths):
        """Make room for rows of these lengths."""
        cdef Py_ssize_t i, k, m = lengths.shape[0]
        counts = np.bincount(lengths, minlength=1)
        firsts = counts.cumsum() - counts - counts[0]
        cdef Py_ssize_t[::1] places = firsts.astype(np.intp)
        self.order = np.empty(m - counts[0], dtype=np.intp)
        cdef Py_ssize_t[::1] order = self.order
        self.begins = np.zeros(order.shape[0] + 1, dtype=np.intp)
        with nogil:
            for i in range(m):
                if lengths[i]:
                    order[places[lengths[i]]] = i
                    places[lengths[i]] += 1
            for k in range(order.shape[0]):
                self.begins[k + 1] = self.begins[k] + lengths[order[k]]
        self.n_entries = self.begins[order.shape[0]]
        sizes = counts * np.arange(len(counts))
        self.next_of_length = (sizes.cumsum() - sizes).astype(np.intp)
        self.columns = np.empty(self.n_entries + 1, dtype=np.intc)
        self.entries = np.empty(self.n_entries + 1)

    @staticmethod
    def of_columns(
        const double[::1] data, const int[::1] rows, const Py_ssize_t[::1] starts,
        const Py_ssize_t[::1] stops, Py_ssize_t n_rows,
    ):
        """From a matrix that is held by columns."""
        cdef Py_ssize_t j, k, place
        cdef int[::1] lengths = np.zeros(n_rows, dtype=np.intc)
        with nogil:
            for j in range(starts.shape[0]):
                for k in range(starts[j], stops[j]):
                    lengths[rows[k]] += 1
        cdef SparseRows new = SparseRows(lengths)
        next_places = np.empty(n_rows, dtype=np.intp)
        next_places[new.order] = new.begins[:len(new.order)]
        cdef Py_ssize_t[::1] places = next_places
        with nogil:
            for j in range(starts.shape[0]):
                for k in range(starts[j], stops[j]):
                    place = places[rows[k]]
                    new.columns[place], new.entries[place] = j, data[k]
                    places[rows[k]] = place + 1
        return new

    @staticmethod
    def of_rows(
        const double[::1] data, const int[::1] columns, const int[::1] begins,
        const int[::1] places, const double[::1] weights,
    ):
        """From the rows of positive weight. Column j goes to `places[j]`, unless -1."""
        cdef Py_ssize_t i, k, place, end, m = weights.shape[0]
        cdef int[::1] lengths = np.zeros(m, dtype=np.intc)
        cdef int count
        with nogil:
            for i in range(m):
                count = 0
                for k in range(begins[i], begins[i + 1] if weights[i] > 0 else 0):
                    count += places[columns[k]] >= 0
                lengths[i] = count
        cdef SparseRows new = SparseRows(lengths)
        with nogil:
            for i in range(m):
                k, place = begins[i], new.next_of_length[lengths[i]]
                end = new.next_of_length[lengths[i]] = place + lengths[i]
                while place < end:  # an entry that is not wanted gets overwritten
                    count = new.columns[place] = places[columns[k]]
                    new.entries[place] = data[k]
                    place, k = place + (count >= 0), k + 1
        return new

    def pieces(self, Py_ssize_t size):
        """One run of rows, or an even number with at least this many entries each."""
        cdef Py_ssize_t count = 2 * (self.n_entries // size // 2) or 1
        marks = np.arange(count) * self.n_entries // count
        ends = [*np.searchsorted(self.begins, marks).tolist(), len(self.order)]
        return list(zip(ends, ends[1:]))

    def normal_product(
        self, const double[::1] x, double shift, const double[::1] weights, piece
    ):
        """With t = X x - shift on a piece, return XᵀWt followed by tᵀWt and Σ Wt."""
        cdef Py_ssize_t i, k, first = piece[0], last = piece[1], n = x.shape[0]
        result = np.zeros(n + 2)
        cdef double[::1] out = result
        cdef double image, squares = 0, total = 0
        cdef const int* columns = &self.columns[0]
        cdef const double* entries = &self.entries[0]
        cdef Py_ssize_t begin, end
        with nogil:
            for i in range(first, last):
                image, begin, end = -shift, self.begins[i], self.begins[i + 1]
                for k in range(begin, end):
                    image += entries[k] * x[columns[k]]
                squares += weights[i] * image * image
                image *= weights[i]
                total += image
                for k in range(begin, end):
                    out[columns[k]] += entries[k] * image
        out[n], out[n + 1] = squares, total
        return result

    def gram(self, const double[::1] weights, Py_ssize_t first, Py_ssize_t n):
        """Return the rows from `first` on of XᵀWX, which has n."""
        cdef Py_ssize_t i, j, k, own
        cdef double weighted
        result = np.zeros((n - first, n))
        cdef double[:, ::1] gram = result
        cdef double* sums
        with nogil:
            for i in range(weights.shape[0]):
                for k in range(self.begins[i], self.begins[i + 1]):
                    own = self.columns[k]
                    if own < first:
                        continue
                    weighted, sums = weights[i] * self.entries[k], &gram[own - first, 0]
                    for j in range(self.begins[i], self.begins[i + 1]):
                        sums[self.columns[j]] += weighted * self.entries[j]
                if i % ROWS_PER_CHECK == 0:
                    with gil:
                        PyErr_CheckSignals()
        return result
