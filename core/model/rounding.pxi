# Directed rounding. The rounding error of each operation is computed exactly, so exact results stay exact.

from libc.float cimport DBL_EPSILON, DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs, floor, fma, isfinite, isinf

cdef enum:
    POWER = 0
    EXP = 1
    LOG = 2
    FORMULA = 3

cdef double FAINT = 2.0 ** -960  # below this, the rounding error of a product may itself underflow


cdef inline double next_up(double a) noexcept nogil:
    return a + (fabs(a) * DBL_EPSILON + DBL_MIN)


cdef inline double add_up(double a, double b) noexcept nogil:
    cdef double total = a + b, part = total - a
    if not isfinite(total):
        return -DBL_MAX if total < 0 and isfinite(a) and isfinite(b) else total
    return next_up(total) if (a - (total - part)) + (b - part) > 0 else total


cdef inline double add_down(double a, double b) noexcept nogil:
    return -add_up(-a, -b)


cdef inline double mul_up(double a, double b) noexcept nogil:
    """Zero times infinity is zero: the infinity stands for finite values."""
    cdef double product = a * b
    if a == 0 or b == 0:
        return 0
    if isinf(product):
        return -DBL_MAX if product < 0 and isfinite(a) and isfinite(b) else product
    if fabs(a) == 1 or fabs(b) == 1:
        return product
    if fabs(product) < FAINT:
        return next_up(product) if (a > 0) == (b > 0) else min(next_up(product), 0.0)
    return next_up(product) if fma(a, b, -product) > 0 else product


cdef inline double mul_down(double a, double b) noexcept nogil:
    return -mul_up(-a, b)


cdef inline double div_up(double a, double b) noexcept nogil:
    cdef double quotient = a / b
    if isinf(quotient):
        return -DBL_MAX if quotient < 0 and isfinite(a) and b != 0 else quotient
    if a == 0 or isinf(b) or fabs(b) == 1:
        return quotient
    return quotient if fabs(a) >= FAINT and fma(quotient, b, -a) == 0 else next_up(quotient)


cdef inline double div_down(double a, double b) noexcept nogil:
    return -div_up(-a, b)
