# By-value wrappers for the BLAS routines that several kernels call.
from scipy.linalg.cython_blas cimport daxpy, ddot

from .simd cimport vectorised


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return ddot(&n, <double*>x, &one, <double*>y, &one)


cdef inline void axpy(int n, double a, const double* x, double* y) noexcept nogil:
    cdef int one = 1
    daxpy(&n, &a, <double*>x, &one, y, &one)


cdef inline vectorised add_four(
    Py_ssize_t n, const double* factors, const double** rows, double* y
) noexcept nogil:
    """Four calls of `axpy`, with one pass over y."""
    cdef Py_ssize_t i
    cdef double p = factors[0], q = factors[1], r = factors[2], s = factors[3]
    for i in range(n):
        y[i] = y[i] + p * rows[0][i] + q * rows[1][i] + r * rows[2][i] + s * rows[3][i]
