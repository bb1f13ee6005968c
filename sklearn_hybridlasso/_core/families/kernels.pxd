cdef struct Terms:  # of the loss at some scores; each but the first has a row for each task
    double* intercepts
    double* residual  # the gradient in Ax
    double* curvatures  # the diagonal of the Hessian in Ax
    double* couplings  # u, where its other entries within a row are -u uᵀ


cdef class Kernel:
    cdef readonly object family, targets, rows
    cdef readonly Py_ssize_t m, n_tasks
    cdef readonly bint is_coupled, mixes_rows
    cdef bint centred
    cdef double scale
    cdef double level  # taken off both y and the scores
    cdef object array
    cdef const double[:, ::1] y
    cdef readonly const double[::1] offset
    cdef const double[::1] weights, roots, inverse_roots
    cdef double[:, ::1] scores, hessian, work
    cdef double[::1] step, last

    cdef int derive(self, Terms* at) except -1 nogil
    cdef double total(self) except? -1 nogil
    cdef int mix(
        self, const Terms* at, Py_ssize_t count, const double* columns, double* work,
        double* out,
    ) except -1 nogil
    cdef double fit(self, const double* image, Terms* at) except? -1 nogil
    cdef void factor(self, const Terms* at) noexcept nogil
    cdef void solve(self, double* slopes) noexcept nogil
