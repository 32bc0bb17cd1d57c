cimport cython
from libc.stdint cimport uint64_t

from ._pool cimport CutPool


cdef struct RowId:
    int term  # or -1 minus the serial number of a cut in the pool
    int pattern
    double point  # at which a curve or a cone is touched
    long long age  # solutions in a row that have left it slack; PERMANENT for a row that never leaves the LP


cdef enum:
    PERMANENT = -1
    MOVED = 1  # flags of a column's range
    WIDENED = 2


@cython.final
cdef class Terms:
    cdef int[::1] _kind, arity, sides, start, column, position, row_column
    cdef double[::1] number, row_value, table
    cdef uint64_t[::1] known  # for each term, a bit for each pattern that is in the LP
    cdef const double[::1] programs
    cdef const unsigned char[::1] integer
    cdef const double* lower
    cdef const double* upper
    cdef RowId* found
    cdef double* depth
    cdef int length
    cdef double constant
    cdef public bint all_sides  # for when cuts make use of the sides that the problem itself does not need
    cdef readonly CutPool pool
    cdef readonly int count
    cdef readonly long long work

    # For the LP. They work on the box that `lower` and `upper` point to.
    cdef bint build(self, int t, int pattern, double point) noexcept nogil
    cdef bint is_outdated(self, int t, const unsigned char* change) noexcept nogil
    cdef int find_violated(self, const double* y, const RowId* present, int count, int limit) except -1 nogil

    cdef void put(self, int j, double value) noexcept nogil
    cdef double magnitude(self, int j) noexcept nogil
    cdef bint bound_factors(self, int first, int arity, bint bilinear, int pattern) noexcept nogil
    cdef void conjunction(self, int first, int last, int pattern) noexcept nogil
    cdef bint curve(self, int first, bint below, double point) noexcept nogil
    cdef void perspective(self, int first, bint is_complement, bint below, double point) noexcept nogil
    cdef void cone(self, int first, int end, double angle) noexcept nogil
    cdef bint row_factor(self, int first, int end, bint lower) noexcept nogil
    cdef int patterns(self, int t) noexcept nogil
    cdef bint is_curve(self, int t) noexcept nogil
    cdef bint is_bilinear(self, int t) noexcept nogil
    cdef bint is_requested(self, int t, int pattern) noexcept nogil
    cdef double touching_point(self, int t, int pattern, const double* y) noexcept nogil
    cdef double shortened(self, int t, double point) noexcept nogil
