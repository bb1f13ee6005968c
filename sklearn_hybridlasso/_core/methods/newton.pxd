from ..families.kernels cimport Kernel, Terms
from ..norms.gaps cimport Gaps
from .solver cimport Solver


cdef class Newton(Solver):
    cdef Kernel kernel
    cdef Gaps gaps
    cdef object watcher
    cdef Terms at, trial
    cdef double[:, ::1] by_row  # the terms of both, and then the rows below
    cdef double[::1] image, end_image, trial_image, weighed_image
    cdef double[::1] end, trial_x, trial_offsets
    cdef double last_gain
    cdef int n_steps
    cdef bint is_stale

    cdef int times(self, const double* x, double* image) except -1 nogil
    cdef int transposed_times(self, const double* r, double* out) except -1 nogil
    cdef int is_dear(self) except -1 nogil
    cdef int weigh(self) except -1 nogil
    cdef int propose(self, double enough) except -1 nogil
    cdef Terms terms(self, int row, double* intercepts) noexcept
    cdef int update_gradient(self) except -1 nogil
    cdef int has_moved_far(self) except -1 nogil
    cdef double search(self, double slope) except? -1 nogil
    cdef int accept(self, double before) except -1 nogil
    cdef scores(self, image, intercepts)
