# Intervals with outward rounding. An infinite end stands for finite values, so zero times it is zero.

from libc cimport math

from raposa.core.model.jets cimport Interval

include "rounding.pxi"

cdef double LIBM_ERROR = 1e-13  # relative; covers the C library's functions, and the rounded exponent of a root

cdef Interval REALS = Interval(-INFINITY, INFINITY), EMPTY = Interval(INFINITY, -INFINITY), ZERO = Interval(0, 0), ONE = Interval(1, 1)


cdef inline Interval exactly(double a) noexcept nogil:
    return Interval(a, a)


cdef inline Interval negated(Interval a) noexcept nogil:
    return Interval(-a.high, -a.low)


cdef inline Interval magnitudes(Interval a) noexcept nogil:
    return Interval(max(a.low, -a.high, 0.0), max(-a.low, a.high))


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    return Interval(min(a.low, b.low), max(a.high, b.high))


cdef inline Interval plus(Interval a, Interval b) noexcept nogil:
    return Interval(add_down(a.low, b.low), add_up(a.high, b.high))


cdef inline Interval times(Interval a, Interval b) noexcept nogil:
    if a.low >= 0 and b.low >= 0:
        return Interval(mul_down(a.low, b.low), mul_up(a.high, b.high))
    if a.low < 0 < a.high and b.low < 0 < b.high:
        return Interval(min(mul_down(a.low, b.high), mul_down(a.high, b.low)), max(mul_up(a.low, b.low), mul_up(a.high, b.high)))
    if a.low < 0 < a.high:
        a, b = b, a
    if a.low < 0:
        a, b = negated(a), negated(b)
    return Interval(mul_down(a.high if b.low < 0 else a.low, b.low), mul_up(a.high if b.high > 0 else a.low, b.high))


cdef inline double signed_power(double a, int exponent, bint up) noexcept nogil:
    """Return sign(a) |a|^exponent, rounded up or down."""
    cdef double size = fabs(a)
    for _ in range(exponent - 1):
        size = mul_up(size, fabs(a)) if up == (a >= 0) else mul_down(size, fabs(a))
    return size if a >= 0 else -size


cdef inline Interval power(Interval a, int exponent) noexcept nogil:
    if exponent % 2 == 0:
        a = magnitudes(a)
    return Interval(signed_power(a.low, exponent, False), signed_power(a.high, exponent, True))


cdef inline double widened(double a, bint up) noexcept nogil:
    """Move a result of the C library outwards. A subnormal one has few digits, and 0 counts as exact."""
    if isinf(a):
        return a if up == (a > 0) else DBL_MAX if a > 0 else -DBL_MAX
    if 0 < fabs(a) < DBL_MIN:
        return math.copysign(2 * DBL_MIN, a) if up == (a > 0) else 0
    return a + fabs(a) * (LIBM_ERROR if up else -LIBM_ERROR)


cdef inline Interval scaled(double factor, Interval a) noexcept nogil:
    return times(exactly(factor), a)


cdef inline Interval capped(Interval a, double low, double high) noexcept nogil:
    return Interval(max(a.low, low), min(a.high, high))


cdef inline bint is_bounded(Interval a) noexcept nogil:
    return isfinite(a.low) and isfinite(a.high)


cdef inline double middle(Interval a) noexcept nogil:
    return a.low / 2 + a.high / 2


cdef inline Interval reciprocal(Interval x) noexcept nogil:
    if x.low < 0 < x.high or x.low == 0 == x.high:
        return REALS
    return Interval(div_down(1, x.high) if x.high else -INFINITY, div_up(1, x.low) if x.low else INFINITY)


cdef inline double clamped(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)
