from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline double power_of_two(double a) noexcept nogil:
    """Return the largest one up to a positive number, between 2^-500 and 2^500. Scaling by it is exact."""
    cdef int64_t bits
    memcpy(&bits, &a, sizeof(double))
    bits = min(max(bits >> 52 & 0x7FF, 1023 - 500), 1023 + 500) << 52
    memcpy(&a, &bits, sizeof(double))
    return a
