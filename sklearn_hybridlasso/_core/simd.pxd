# Return types that stand for `void`, for loops that BLAS has no routine for.
#
# A `vectorised` function is compiled for AVX-512, AVX2 and plain x86-64, and the loader
# picks one. Where the compiler cannot do that, it is an ordinary function. Its helpers
# must be `inlined`, or they would be left with the plain instructions.
cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12
    #define HYBRIDLASSO_VECTORISED \\
        __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #elif defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 8
    #define HYBRIDLASSO_VECTORISED __attribute__((target_clones("avx2", "default")))
    #define HYBRIDLASSO_INLINED __attribute__((always_inline))
    #else
    #define HYBRIDLASSO_VECTORISED
    #define HYBRIDLASSO_INLINED
    #endif
    #ifdef __GNUC__
    #define HYBRIDLASSO_PREFETCH(address) __builtin_prefetch((const void *)(address))
    #else
    #define HYBRIDLASSO_PREFETCH(address)
    #endif
    """
    ctypedef void vectorised "HYBRIDLASSO_VECTORISED void"
    ctypedef void inlined "HYBRIDLASSO_INLINED void"
    void prefetch_line "HYBRIDLASSO_PREFETCH" (size_t address) noexcept nogil


cdef inline inlined prefetch(const void* at, size_t ahead, size_t size) noexcept nogil:
    """Ask for `size` bytes, from `ahead` bytes on. They need not exist."""
    cdef size_t line
    for line in range(0, size, 64):
        prefetch_line(<size_t>at + ahead + line)
