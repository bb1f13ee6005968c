cimport cython

from ..norms.kernels cimport Polytope
from .cholesky cimport Cholesky
from .solver cimport Solver


@cython.final
cdef class ExactFaces(Solver):
    cdef readonly Cholesky factor
    cdef Polytope polytope
    cdef const double[::1] weights
    cdef double[::1] sign, anchor_x, anchor_g, u, v, direction, ratio
    cdef Py_ssize_t[::1] entering
    cdef double anchor_value, tau, penalty, sigma, noise, drift, last_error, growth
    cdef double held  # the norm of the coefficients at their bounds
    cdef int fewest
    cdef bint at_minimiser, one_at_a_time, is_tied

    cdef int extend(self, int count, int forced) except -1 nogil
    cdef int check_signals(self) except -1 nogil
    cdef int release_weakest(self) noexcept nogil
    cdef int choose_entering(self, double margin) noexcept nogil
    cdef double face_error(self) noexcept nogil
    cdef int minimise_on_face(self, int n_old) except -1 nogil
    cdef void reject_wrong_signs(self, int n_old) noexcept nogil
    cdef double edge(self, Py_ssize_t i) noexcept nogil
    cdef void solve_direction(self, int start) noexcept nogil
    cdef void update_multiplier(self) noexcept nogil
    cdef void advance(self, double length) noexcept nogil
    cdef void drop(self, int position, double value) noexcept nogil
    cdef void update_gradient(self) noexcept nogil
