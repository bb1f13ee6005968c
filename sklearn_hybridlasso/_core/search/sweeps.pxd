from ..native.lanes cimport LANES


cdef struct Level:  # what the lanes aim at, and the sums that say how far they are
    float[LANES] penalties, ridges
    float[LANES] errors, sizes  # of the pulls, squared
    float[LANES] changes  # of the loss, in the last sweep
    bint keeps_zeros


cdef class Sweeps:
    cdef readonly object coefs, units, squares, ratios, intercepts, residuals
    cdef const float[::1] values, w, ridge_weights, lower, upper, usual_units
    cdef const int[::1] places
    cdef const Py_ssize_t[::1] starts, stops, order, firsts
    cdef Py_ssize_t[::1] active, anchors
    cdef float[:, ::1] rows, B, U, sums, Q, G, L, means, inverse_totals, steps, B0
    cdef float[::1] R
    cdef Py_ssize_t m, K, n_active
    cdef bint centred
    cdef double work

    cdef int fill(self, const float[:, :, ::1] values, int place) except -1
    cdef int between_sweeps(self, Level* level, int n_sweeps) except -1 nogil
