cimport cython


cdef struct Cut:
    int serial  # counts the cuts ever made, so it outlasts the cut's place
    int first, end  # of its entries
    double lower
    long long used  # the last round in which it was violated, or in the LP
    bint is_local


@cython.final
cdef class CutPool:
    cdef Cut* cuts
    cdef int* column
    cdef double* value
    cdef readonly int count, entries
    cdef int made, soft_limit
    cdef long long round

    cdef Cut* find(self, int serial) noexcept nogil
    cdef bint is_violated(self, const Cut* cut, const double* y, long long* work) noexcept nogil
    cdef void evict(self, long long used_before) noexcept nogil
