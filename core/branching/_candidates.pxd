cdef void fill_widths(const double* lower, const double* upper, const double* root_lower, const double* root_upper, int n, double* share) noexcept nogil
