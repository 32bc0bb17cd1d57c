cimport cython

from .vectors cimport Vectors


cdef enum:  # as HiGHS numbers them
    AT_LOWER = 0
    INACTIVE = 1
    AT_UPPER = 2
    AT_ZERO = 3


@cython.final
cdef class Factor:
    cdef Vectors lower, upper, lower_rows, upper_columns, updates
    cdef int n, rank, block_size
    cdef long long work
    cdef int[::1] active, variable, column_step, column_count, row_step, row_count, queue
    cdef double[::1] inverse
    cdef double* block
    cdef short* lists

    cdef allow(self, int constraints)
    cdef bint build(self, const Vectors* rows, const Vectors* columns, unsigned char* status) except -1 nogil
    cdef void pivot(self, int c, int j, double value) noexcept nogil
    cdef void take_row_singletons(self, const Vectors* rows, const Vectors* columns) noexcept nogil
    cdef void take_column_singletons(self, const Vectors* rows, const Vectors* columns) noexcept nogil
    cdef int take_nucleus(self, const Vectors* rows) except -1 nogil
    cdef int size(self) noexcept nogil
    cdef int replace(self, int t, int c, const double* weights, const int* places, int count) except -1 nogil
    cdef void solve(self, double* x) noexcept nogil
    cdef void solve_transposed(self, double* x) noexcept nogil
