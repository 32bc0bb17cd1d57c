from ..model.jets cimport Graph, Interval


cdef struct Line:
    double derivative
    double intercept


cdef double MAX_STEEPNESS

cdef Line line_under(Graph f, Interval x, bint integer, double point) noexcept nogil
cdef double gentle_point(Graph f, Interval x, double point, double activity) noexcept nogil
