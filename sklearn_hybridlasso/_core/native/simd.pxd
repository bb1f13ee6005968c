# Return types that stand for `void`, for loops that BLAS has no routine for.
#
# A `vectorised` function is compiled for AVX-512, AVX2 and plain x86-64, and the loader
# picks one. Where the compiler cannot do that, it is an ordinary function. Its helpers
# must be `inlined`, or they would be left with the plain instructions.
#
# The loader cannot pick AVX-512's fused integer products, so a function that is
# `with_vnni` may be called only if `has_vnni()`.
from libc.stdint cimport int16_t, int32_t


cdef extern from *:
    """
    #define HYBRIDLASSO_LOADER (__x86_64__ && __GLIBC__ && !_M_X64)
    #if HYBRIDLASSO_LOADER && __GNUC__ >= 12
    #define HYBRIDLASSO_VECTORISED \\
        __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #define HYBRIDLASSO_WIDE 1
    #elif HYBRIDLASSO_LOADER && __GNUC__ >= 8
    #define HYBRIDLASSO_VECTORISED __attribute__((target_clones("avx2", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #define HYBRIDLASSO_WIDE 1
    #elif HYBRIDLASSO_LOADER && __clang_major__ >= 16
    #define HYBRIDLASSO_VECTORISED \\
        __attribute__((target_clones("avx512f", "avx2", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #define HYBRIDLASSO_WIDE 1
    #else
    #define HYBRIDLASSO_VECTORISED
    #define HYBRIDLASSO_INLINED
    #define HYBRIDLASSO_WIDE 0
    #endif
    #if HYBRIDLASSO_WIDE && __GNUC__ >= 12
    /* With an arch= here, helpers could not be inlined under the user's own -march. */
    #define HYBRIDLASSO_VNNI \\
        __attribute__((target("fma,avx512bw,avx512dq,avx512vl,avx512vnni")))
    #define HYBRIDLASSO_HAS_VNNI() \\
        (__builtin_cpu_supports("x86-64-v4") && __builtin_cpu_supports("avx512vnni"))
    #else
    #define HYBRIDLASSO_VNNI
    #define HYBRIDLASSO_HAS_VNNI() 0
    #endif
    #ifdef __GNUC__
    #define HYBRIDLASSO_PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
    #elif defined(_M_X64)
    #include <xmmintrin.h>
    #define HYBRIDLASSO_PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
    #else
    #define HYBRIDLASSO_PREFETCH(address)
    #endif
    """
    ctypedef void vectorised "HYBRIDLASSO_VECTORISED void"
    ctypedef void inlined "HYBRIDLASSO_INLINED void"
    ctypedef void with_vnni "HYBRIDLASSO_VNNI void"
    bint has_vnni "HYBRIDLASSO_HAS_VNNI" () noexcept nogil
    const bint has_wide_vectors "HYBRIDLASSO_WIDE"
    void prefetch_line "HYBRIDLASSO_PREFETCH" (size_t address) noexcept nogil


cdef inline inlined prefetch(const void* at, size_t ahead, size_t size) noexcept nogil:
    """Ask for `size` bytes, from `ahead` bytes on. They need not exist.

    They go to the second cache, which can wait for more lines at once than the first.
    """
    cdef size_t line
    for line in range(0, size, 64):
        prefetch_line(<size_t>at + ahead + line)


cdef inline int16_t to_int16(double value) noexcept nogil:
    """The nearest. Conversion rounds towards zero, so the value is made positive first."""
    return <int16_t>(<int32_t>(value + 32768.5) - 32768)
