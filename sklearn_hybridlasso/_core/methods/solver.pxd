from ..norms.gaps cimport Gaps, Proof
from ..norms.kernels cimport Weighted


cdef struct Gram:
    const double* entries
    Py_ssize_t stride
    const double* ridge  # which counts as part of its diagonal


cdef struct Goal:
    double tau, penalty, sigma  # the target is the first of these that the path meets
    double noise  # gradient entries below this are rounding error
    double size  # of the gradient at zero, along a unit column
    double enough  # a violation at which a solver may stop
    double share, least  # it may also stop at a gap of max(share * objective, least)


cdef class Solver:
    cdef readonly object point, gradient, intercepts
    cdef readonly double value, multiplier, mu
    cdef double[::1] x, g, ridge, offsets
    cdef const double[::1] ridge_weights
    cdef double[:, ::1] parts
    cdef const double[:, ::1] matrix
    cdef Weighted norm
    cdef Gram gram
    cdef Goal goal
    cdef double precision
    cdef int n

    cdef int allocate(self) except -1
    cdef int restart(self, bint is_new) except -1 nogil
    cdef int begin(self) except -1 nogil
    cdef int move(self) except -1 nogil
    cdef int set_ridge(self, double mu) except -1 nogil
    cdef double ridge_term(self, const double* x) noexcept nogil
    cdef Gaps bind(self, Gaps like)
    cdef void prove(self, Gaps gaps, Proof* proof) noexcept nogil
    cdef double contract(self) noexcept nogil
