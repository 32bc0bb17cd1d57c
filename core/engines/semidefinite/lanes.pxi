# Vectors are handled in blocks of LANES numbers, each lane with a sum of its own. So the compiler may use the widest
# instructions that the processor has, and the results are the same on all.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    #define VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default"), flatten)) void
    #else
    #define VECTORIZED void
    #endif
    """
    ctypedef void vectorized "VECTORIZED"  # the result of a function that is compiled once for each instruction set

cdef enum:
    LANES = 16
