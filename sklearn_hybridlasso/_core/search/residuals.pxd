from libc.string cimport memcpy

from ..native.simd cimport inlined
from .columns cimport Column


cdef class Residuals:
    cdef readonly object coefs, squares, intercepts, residuals
    cdef const float[::1] values
    cdef const int[::1] places
    cdef const Py_ssize_t[::1] starts, stops, order, firsts
    cdef Py_ssize_t[::1] anchors
    cdef float[:, ::1] rows, B, sums, Q, means, inverse_totals, B0
    cdef Py_ssize_t m, K
    cdef bint centred
    cdef public double work  # the entries that were read

    cdef int fill(self, const float[:, :, ::1] values, int place) except -1
    cdef void take_means(self) noexcept nogil


cdef inline inlined feature(Residuals of, Py_ssize_t j, Column* x) noexcept nogil:
    x.size, x.values = of.stops[j] - of.starts[j], &of.values[0] + of.starts[j]
    x.places = NULL
    if of.places is not None:
        x.places = &of.places[0] + of.starts[j]


cdef inline inlined find(
    Residuals of, Py_ssize_t c, Column* x, Py_ssize_t* task
) noexcept nogil:
    cdef Py_ssize_t j = c if of.K == 1 else c // of.K
    feature(of, j, x)
    task[0], of.work = c - j * of.K, of.work + x.size + 8


cdef inline inlined count_nonzeros(const float* values, int* count) noexcept nogil:
    cdef int lane
    cdef unsigned long long[4] words
    memcpy(words, values, sizeof(words))
    for lane in range(4):
        count[0] |= (words[lane] & 0x7FFFFFFF7FFFFFFFULL) != 0
