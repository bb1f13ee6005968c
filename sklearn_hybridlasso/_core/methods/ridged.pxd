from .solver cimport Gram


cdef class Buffer:
    cdef double[::1] space

    cdef double* room(self, Py_ssize_t size) except NULL nogil


cdef struct Directions:  # sums of features, which come in the order of the directions
    int count, n_features, n_inside  # the first directions lie in S
    Py_ssize_t* features
    Py_ssize_t* slots  # each one's direction
    double* shares  # and its coefficient there


cdef class Ridged:
    cdef Gram* matrix
    cdef int n_features, n_tasks, size
    cdef double precision
    cdef double[::1] descent, diagonal, inverses, start
    cdef Py_ssize_t[::1] members, places
    cdef Buffer factor, rows, sides

    cdef int attach(self, Gram* matrix, int n_features, int n_tasks) except -1
    cdef int anchor(self, const double* X, const double* gradient) except -1 nogil
    cdef int times(self, const double* X, double* out) except -1 nogil
    cdef int evaluate(self, double* X, double* U) except -1 nogil
    cdef int solve(self, double* X, double* U) except -1 nogil
    cdef int unridge(self, double* X, const double* U) except -1 nogil
    cdef int curvature(self, const Directions* along, double* B) except -1 nogil
