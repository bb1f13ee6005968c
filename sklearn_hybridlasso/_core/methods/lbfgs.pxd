cdef enum:
    MEMORY = 8


cdef class LBFGS:
    cdef readonly int count
    cdef int newest
    cdef double[:, :, ::1] pairs, on_face
    cdef const Py_ssize_t[::1] free
    cdef const double[::1] normal
    cdef double squared_normal
    cdef double sy[MEMORY]
    cdef double yy[MEMORY]
    cdef bint is_restricted[MEMORY]

    cpdef push(self, const double[::1] s, const double[::1] y)
    cpdef direction(
        self, const double[::1] gradient, const Py_ssize_t[::1] free,
        const double[::1] normal,
    )
    cdef set_face(self, const Py_ssize_t[::1] free, const double[::1] normal)
    cdef void restrict_pair(self, int slot) noexcept nogil
    cdef void make_tangent(self, double* vector) noexcept nogil
