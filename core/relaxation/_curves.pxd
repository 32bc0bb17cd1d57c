from ._envelopes cimport Line


cdef struct Curve:
    int function
    double exponent  # a power is on x >= 0 unless its exponent is a positive integer
    double low
    double high
    bint integer
    const double* program  # of a formula


cdef bint has_tangents(Curve f, bint below) noexcept nogil
cdef Line estimator(Curve f, bint below, double point) noexcept nogil
cdef double separating_point(Curve f, bint below, double x, double y) noexcept nogil
cdef double sample(Curve f, double share) noexcept nogil
cdef double height(Curve f, double x) noexcept nogil
