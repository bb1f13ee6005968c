# Return types that stand for `void`, for loops that BLAS has no routine for.
#
# A `vectorised` function is compiled for AVX-512, AVX2 and plain x86-64, and the loader
# picks one. Where the compiler cannot do that, it is an ordinary function. Its helpers
# must be `inlined`, or they would be left with the plain instructions.
from libc.stdint cimport int16_t, int32_t


cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12
    #define HYBRIDLASSO_VECTORISED \\
        __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #define HYBRIDLASSO_WIDE 1
    #elif defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 8
    #define HYBRIDLASSO_VECTORISED __attribute__((target_clones("avx2", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #define HYBRIDLASSO_WIDE 1
    #else
    #define HYBRIDLASSO_VECTORISED
    #define HYBRIDLASSO_INLINED
    #define HYBRIDLASSO_WIDE 0
    #endif
    #ifdef __GNUC__
    #define HYBRIDLASSO_PREFETCH(address) __builtin_prefetch((const void *)(address))
    #else
    #define HYBRIDLASSO_PREFETCH(address)
    #endif
    """
    ctypedef void vectorised "HYBRIDLASSO_VECTORISED void"
    ctypedef void inlined "HYBRIDLASSO_INLINED void"
    const bint has_wide_vectors "HYBRIDLASSO_WIDE"
    void prefetch_line "HYBRIDLASSO_PREFETCH" (size_t address) noexcept nogil


cdef inline inlined prefetch(const void* at, size_t ahead, size_t size) noexcept nogil:
    """Ask for `size` bytes, from `ahead` bytes on. They need not exist."""
    cdef size_t line
    for line in range(0, size, 64):
        prefetch_line(<size_t>at + ahead + line)


cdef inline int16_t to_int16(double value) noexcept nogil:
    """The nearest. Conversion rounds towards zero, so the value is made positive first."""
    return <int16_t>(<int32_t>(value + 32768.5) - 32768)
