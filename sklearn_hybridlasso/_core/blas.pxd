# By-value wrappers for the BLAS routines that several kernels call.
from scipy.linalg.cython_blas cimport daxpy, ddot


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return ddot(&n, <double*>x, &one, <double*>y, &one)


cdef inline void axpy(int n, double a, const double* x, double* y) noexcept nogil:
    cdef int one = 1
    daxpy(&n, &a, <double*>x, &one, y, &one)
