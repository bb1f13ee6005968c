# By-value wrappers for the BLAS routines that several kernels call.
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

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


# Matrices below are stored by rows, with no space between them unless a stride says so.
cdef inline void multiply(
    char* transposes, int m, int n, int k, double alpha, const double* A, int a_stride,
    const double* B, int b_stride, double beta, double* C, int c_stride,
) noexcept nogil:
    """C = alpha A B + beta C, of shape m × n. "NT" transposes B, and "TN" A."""
    if m and n:
        a_stride, b_stride = max(a_stride, 1), max(b_stride, 1)
        dgemm(
            transposes + 1, transposes, &n, &m, &k, &alpha, <double*>B, &b_stride,
            <double*>A, &a_stride, &beta, C, &c_stride,
        )


cdef inline void square(
    char* transpose, int n, int k, double alpha, const double* A, double* C
) noexcept nogil:
    """C = alpha A Aᵀ for "T", or alpha AᵀA for "N"; of order n."""
    cdef int i, j, stride = max(k, 1) if transpose[0] == b"T" else n
    cdef double zero = 0
    if n:
        dsyrk("U", transpose, &n, &k, &alpha, <double*>A, &stride, &zero, C, &n)
    for i in range(n):
        for j in range(i):
            C[<Py_ssize_t>j * n + i] = C[<Py_ssize_t>i * n + j]


cdef inline bint factorise(int n, double* A) noexcept nogil:
    """Overwrite A with its Cholesky factor. False if it has none."""
    cdef int failure = 0
    if n:
        dpotrf("L", &n, A, &n, &failure)
    return failure == 0


cdef inline void solve_rows(int n, double* factor, int count, double* B) noexcept nogil:
    """Overwrite each of these rows b with A⁻¹b, given the factor of A."""
    cdef int failure
    if n and count:
        dpotrs("L", &n, &count, factor, &n, B, &n, &failure)
