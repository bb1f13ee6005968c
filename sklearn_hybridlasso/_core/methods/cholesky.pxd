from .solver cimport Gram


cdef class Cholesky:
    cdef readonly int size
    cdef double precision
    cdef double[:, ::1] upper
    cdef double[::1] panel
    cdef double[:, ::1] schur
    cdef Py_ssize_t[::1] member

    cdef int reserve(self, int capacity) except -1
    cdef int extend(
        self, const Gram* gram, Py_ssize_t* columns, int count, int forced
    ) noexcept nogil
    cdef void remove(self, int position, double* u, double* v) noexcept nogil
    cdef void forward(self, double* vector) noexcept nogil
    cdef void backward(self, double* vector, int start) noexcept nogil
