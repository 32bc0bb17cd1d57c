cdef struct Item:
    double weight, value  # its coefficient in the row, and its place at the point, which is at least 0
    double coefficient  # in the cut
    bint is_binary, is_complemented, is_in_cover
    int place


cdef double lifted_cover(Item* items, int count, double capacity, double* sums) noexcept nogil
