from .jets cimport Graph, Interval, Jet


cdef enum:  # shapes
    RISING = 0
    FALLING = 1
    CONVEX = 2
    CONCAVE = 3


cdef double RESOLUTION

cdef double value_at(const double* program, double x) noexcept nogil
cdef bint evaluate(Graph f, Interval x, bint derivatives, Jet* result) noexcept nogil
cdef Interval height_over(Graph f, double derivative, double x) noexcept nogil
cdef int charted_shapes(const double* step, Interval x) noexcept nogil
cdef double least(Graph f, double derivative, Interval x, double hint, double attained, double tolerance) noexcept nogil
cdef Interval formula_image(const double* program, Interval x) noexcept nogil
cdef Interval formula_preimage(const double* program, Interval x, Interval y) noexcept nogil
cdef double split_point(double low, double high) noexcept nogil


cdef inline bint has(int shapes, int shape) noexcept nogil:
    return shapes >> shape & 1
