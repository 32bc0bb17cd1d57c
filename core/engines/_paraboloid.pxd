cdef enum:
    MAX_INPUTS = 12


cdef struct Paraboloid:  # constant + slope't + t'form t, on [-1, 1]^size
    int size
    double constant
    double[MAX_INPUTS] derivative
    double[MAX_INPUTS][MAX_INPUTS] form
    double[MAX_INPUTS] shift  # of the diagonal, which has made it convex
    double[MAX_INPUTS] point  # where it is least
    double[MAX_INPUTS] gradient  # there


cdef double minimize(Paraboloid* q) noexcept nogil
cdef void contract(const Paraboloid* q, double slack, double* first, double* last) noexcept nogil
