cimport cython


@cython.final
cdef class ScaledProgram:
    cdef readonly object shift, scale, cost, lower, upper, start, column, value, row_lower, row_upper, row_scale
    cdef readonly int rows, entries
    cdef readonly double cost_scale, constant
    cdef double[::1] _shift, _scale, _cost, _lower, _upper, _value, _row_lower, _row_upper, _row_scale
    cdef double[::1] cost_error, entry_error, side_error, _reduced, _size, _error
    cdef double[::1] sliver  # for a MILP, the width of a column that is held at its lower bound; else 0
    cdef bint is_mixed
    cdef bint has_tiny_reduced_cost  # whether the last bound rests on one, times a huge bound
    cdef public bint forgives  # whether a reduced cost within the noise counts as 0 towards a huge bound
    cdef int[::1] _start, _column
    cdef const unsigned char[::1] nonlinear, unscaled
    cdef int n
    cdef unsigned char[::1] uses_box  # for each row: whether the bounds of a dropped term went into its sides
    cdef long long version  # counts the changes that are made from Python

    cdef int reserve(self, int rows, int entries) except -1 nogil
    cpdef solution(self, double value, point, dual, bint is_final)
    cpdef double scaled_cutoff(self, double cutoff) noexcept
    cdef bint is_refuted_by(self, const double* ray) noexcept nogil
    cdef list tighten(self, double* lower, double* upper, double slack, const unsigned char* integer)
    cdef int grow(self, int rows, int entries) except -1 with gil
    cdef bint set_box(self, const double* lower, const double* upper, bint keeps_scales) noexcept nogil
    cdef void scale_cost(self, const double* cost, const double* error, double offset) noexcept nogil
    cdef double least_offset(self, int j, double a) noexcept nogil
    cdef void append_row(
        self, int length, const int* column, const double* value, double low, double high, const double* errors, double slack
    ) noexcept nogil
    cdef void retain(self, int first, const unsigned char* keeps) noexcept nogil
    cdef double safe_bound(self, const double* dual, const double* point) noexcept nogil
    cdef double compute_bound(self, const double* dual, const double* point, double negligible) noexcept nogil
