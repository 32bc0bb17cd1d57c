cdef class Evaluator:
    cdef const int[::1] start, column, factor_start, factor, exponent, link_result, link_argument, link_function, program_start
    cdef const double[::1] value, lower, upper, cost, link_exponent, programs
    cdef const Py_ssize_t[::1] integers
    cdef double[::1] exact  # the true values of all columns, at the last point
    cdef double offset, integrality
    cdef int n, size

    cdef void evaluate(self, const double* point) noexcept nogil
    cdef double link_value(self, int k, const double* point) noexcept nogil
    cdef double largest_violation(self, const double* point) noexcept nogil
