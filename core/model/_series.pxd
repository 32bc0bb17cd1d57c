from .jets cimport Interval, Jet

cdef Interval around_pole(const double* program, const Jet* jets, int pole, Interval requested) noexcept nogil
cdef Interval around_argument(const double* program, const Jet* jets, Interval requested, double* centre) noexcept nogil
