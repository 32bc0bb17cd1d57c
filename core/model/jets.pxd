# The records that the kernels of formulas pass to each other.

cdef struct Interval:
    double low
    double high


cdef struct Jet:
    Interval value
    Interval derivative
    Interval curvature


cdef struct Graph:  # the function x -> up * formula(right * x), where both signs are 1 or -1
    const double* program
    double right
    double up


cdef enum:  # operations of a program's steps, beside the numbers of the elementary functions
    END = -6
    ARGUMENT = -5
    NUMBER = -4
    SUM = -3
    PRODUCT = -2
    RAISE = -1
    MAX_STEPS = 200
