# Eight floats that are worked on alike. GCC and clang are told that they are a vector;
# other compilers get loops of a fixed length.
cdef enum:
    LANES = 8


cdef extern from *:
    """
    #ifdef __GNUC__
    typedef float hybridlasso_lanes __attribute__((vector_size(32), aligned(4), may_alias));
    #define HYBRIDLASSO_AT(p) (*(hybridlasso_lanes *)(p))
    #define HYBRIDLASSO_CLEAR(a) ((a) = (hybridlasso_lanes){0})
    #define HYBRIDLASSO_ADD_SCALED(a, x, b) ((a) += (float)(x) * (b))
    #define HYBRIDLASSO_ADD_PRODUCT(a, x, b, c) ((a) += (float)(x) * (b) * (c))
    #define HYBRIDLASSO_DIFFERENCE(a, x, b) ((a) = (float)(x) - (b))
    #define HYBRIDLASSO_PRODUCT(a, b, c) ((a) = (b) * (c))
    #else
    typedef struct { float v[8]; } hybridlasso_lanes;
    #define HYBRIDLASSO_AT(p) (*(hybridlasso_lanes *)(p))
    #define HYBRIDLASSO_EACH(s) do { int l_; for (l_ = 0; l_ < 8; l_++) s; } while (0)
    #define HYBRIDLASSO_CLEAR(a) HYBRIDLASSO_EACH((a).v[l_] = 0)
    #define HYBRIDLASSO_ADD_SCALED(a, x, b) HYBRIDLASSO_EACH((a).v[l_] += (x) * (b).v[l_])
    #define HYBRIDLASSO_ADD_PRODUCT(a, x, b, c) \\
        HYBRIDLASSO_EACH((a).v[l_] += (x) * (b).v[l_] * (c).v[l_])
    #define HYBRIDLASSO_DIFFERENCE(a, x, b) HYBRIDLASSO_EACH((a).v[l_] = (x) - (b).v[l_])
    #define HYBRIDLASSO_PRODUCT(a, b, c) \\
        HYBRIDLASSO_EACH((a).v[l_] = (b).v[l_] * (c).v[l_])
    #endif
    #define HYBRIDLASSO_STORE(p, a) (HYBRIDLASSO_AT(p) = (a))
    """
    ctypedef struct lanes "hybridlasso_lanes":
        pass
    lanes at "HYBRIDLASSO_AT" (const float* p) noexcept nogil
    void store "HYBRIDLASSO_STORE" (float* p, lanes a) noexcept nogil
    # These change their first argument: a = 0, a += xb, a += xbc, a = x - b and a = bc.
    void clear "HYBRIDLASSO_CLEAR" (lanes a) noexcept nogil
    void add_scaled "HYBRIDLASSO_ADD_SCALED" (lanes a, float x, lanes b) noexcept nogil
    void add_product "HYBRIDLASSO_ADD_PRODUCT" (lanes a, float, lanes, lanes) noexcept nogil
    void difference "HYBRIDLASSO_DIFFERENCE" (lanes a, float x, lanes b) noexcept nogil
    void product "HYBRIDLASSO_PRODUCT" (lanes a, lanes b, lanes c) noexcept nogil
