cimport cython

from ..model.jets cimport Interval
from ._trail cimport Trail


cdef struct Contradiction:
    int reason, column
    double low, high


@cython.final
cdef class Domain(Trail):
    cdef const int[::1] start, column, factor_start, factor, exponent, result, argument, function, program_start
    cdef const double[::1] value, least, most, shift, row_lower, row_upper, tolerance_scale, link_exponent, programs
    cdef const unsigned char[::1] integer, is_integral_valued
    cdef int n, rows, monomials, links, objectives
    cdef int reason  # the constraint that is being visited
    cdef double feastol, tolerance, cutoff
    cdef bint is_searching
    cdef Contradiction contradiction
    cdef readonly long long work
    cdef readonly bint used_cutoff

    cdef int begin(self, box, cutoff, bint exact) except -1
    cdef int round_integer_bounds(self, int j) except -1 nogil
    cdef int narrow(self, int j, double low, double high) except -1 nogil
    cdef bint run(self, bint forward_only) except -1
    cdef int row_of(self, int constraint) noexcept nogil
    cdef double ceiling(self, int i) noexcept nogil
    cdef inline bint rests_on_cutoff(self) noexcept nogil
    cdef inline Interval range_of(self, int j) noexcept nogil
    cdef int restrict(self, int j, Interval new, bint forgiving) except -1 nogil
    cdef inline Interval term(self, int k) noexcept nogil
    cdef inline bint has_slack(self, int i, double floor_, double ceiling) noexcept nogil
    cdef int row(self, int i) except -1 nogil
    cdef int restrict_power(self, int j, int exponent, double shift, Interval y, bint forgiving) except -1 nogil
    cdef inline Interval product(self, int first, int end, int omitted, const double* lower, const double* upper) noexcept nogil
    cdef int monomial(self, int t, bint forward_only) except -1 nogil
    cdef int link(self, int k, bint forward_only) except -1 nogil
    cdef int formula(self, const double* program, int x, int y, bint forward_only) except -1 nogil
