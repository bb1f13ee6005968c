# Eight floats that are worked on alike. They are one vector where the processor may have
# such; elsewhere two of four, as a compiler would leave a wider one on the stack.
from .simd cimport has_wide_vectors  # for its macro

cdef enum:
    LANES = 8


cdef extern from *:
    """
    #if HYBRIDLASSO_WIDE || (defined(__GNUC__) && defined(__AVX__))
    typedef float lanes_t __attribute__((vector_size(32), aligned(4), may_alias));
    #define lanes_at(p) (*(const lanes_t *)(p))
    #define lanes_store(p, a) (*(lanes_t *)(p) = (a))
    #define lanes_each(x) ((float)(x) - (lanes_t){0})
    #define lanes_plus(a, b) ((a) + (b))
    #define lanes_times(a, b) ((a) * (b))
    #else
    #if defined(_M_X64) || defined(_M_IX86)
    #include <xmmintrin.h>
    typedef __m128 half_t;
    #define HALF(sse, neon, gnu) sse
    #elif defined(_M_ARM64)
    #include <arm_neon.h>
    typedef float32x4_t half_t;
    #define HALF(sse, neon, gnu) neon
    #else
    typedef float half_t __attribute__((vector_size(16), aligned(4), may_alias));
    #define HALF(sse, neon, gnu) gnu
    #endif
    #define HALF_AT(p) HALF(_mm_loadu_ps(p), vld1q_f32(p), *(const half_t *)(p))
    #define HALF_STORE(p, a) HALF(_mm_storeu_ps(p, a), vst1q_f32(p, a), *(half_t *)(p) = a)
    #define HALF_EACH(x) HALF(_mm_set1_ps(x), vdupq_n_f32(x), x - (half_t){0})
    #define HALF_PLUS(a, b) HALF(_mm_add_ps(a, b), vaddq_f32(a, b), a + b)
    #define HALF_TIMES(a, b) HALF(_mm_mul_ps(a, b), vmulq_f32(a, b), a * b)
    typedef struct { half_t low, high; } lanes_t;
    #define LANES_OF(name, arguments, first, second) \\
        static inline lanes_t name arguments \\
        { lanes_t both; both.low = first; both.high = second; return both; }
    LANES_OF(lanes_at, (const float *p), HALF_AT(p), HALF_AT(p + 4))
    LANES_OF(lanes_each, (float x), HALF_EACH(x), both.low)
    LANES_OF(lanes_plus, (lanes_t a, lanes_t b),
        HALF_PLUS(a.low, b.low), HALF_PLUS(a.high, b.high))
    LANES_OF(lanes_times, (lanes_t a, lanes_t b),
        HALF_TIMES(a.low, b.low), HALF_TIMES(a.high, b.high))
    static inline void lanes_store(float *p, lanes_t a)
    { HALF_STORE(p, a.low); HALF_STORE(p + 4, a.high); }
    #endif
    """
    ctypedef struct lanes "lanes_t":
        pass
    lanes at "lanes_at" (const float* p) noexcept nogil
    void store "lanes_store" (float* p, lanes a) noexcept nogil
    lanes each "lanes_each" (float x) noexcept nogil
    lanes plus "lanes_plus" (lanes a, lanes b) noexcept nogil
    lanes times "lanes_times" (lanes a, lanes b) noexcept nogil
