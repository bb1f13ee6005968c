# exp and log of many numbers, as series. Unlike those of the C library, they vectorise.
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from .simd cimport inlined


cdef inline inlined exponentiate(Py_ssize_t m, double* values) noexcept nogil:
    """None may exceed 700. Each is 2ᵏ times a Taylor series."""
    cdef Py_ssize_t i
    cdef int32_t k, term
    cdef int64_t bits
    cdef double r, total, scale
    for i in range(m):
        r, total = max(values[i], -700.0), 1
        k = <int32_t>(r * 1.4426950408889634 + 1100.5) - 1100
        r = (r - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10
        for term in range(13):
            total = 1 + total * (r * (1.0 / (13 - term)))
        bits = <int64_t>(k + 1023) << 52
        memcpy(&scale, &bits, 8)
        values[i] = total * scale if values[i] > -700 else 0


cdef inline inlined log_one_plus(double t, double* out) noexcept nogil:
    """For t from -1/2 to 1. It is the series of 2 artanh(t / (2 + t))."""
    cdef int term
    cdef double s = t / (2 + t), total = 0
    for term in range(16):
        total = 2.0 / (31 - 2 * term) + total * (s * s)
    out[0] = s * total


cdef inline inlined take_logarithms(Py_ssize_t m, double* values) noexcept nogil:
    """They must be positive. Each is 2ᵏ times a number near one."""
    cdef Py_ssize_t i
    cdef int64_t bits, k
    cdef double near
    for i in range(m):
        memcpy(&bits, values + i, 8)
        k = (bits - 0x3FE8000000000000LL) >> 52
        bits -= k * 0x10000000000000LL
        memcpy(&near, &bits, 8)
        log_one_plus(near - 1, &near)
        values[i] = near + <int32_t>k * 0.6931471805599453
