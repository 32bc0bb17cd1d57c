# Ball arithmetic (van der Hoeven, 2010): a number is a midpoint and a radius. Exact results keep the radius 0.

include "rounding.pxi"

cdef double FILE_ERROR = 2.0 ** -47  # relative; covers a number that was written with 15 digits
cdef double SMALLEST = DBL_MIN * DBL_EPSILON  # the spacing of subnormal numbers


cdef struct Disc:
    double mid
    double radius


cdef inline Disc enclose_input(double a) noexcept nogil:
    """Integers and short binary fractions, such as 0.25, are taken at their word. Any other number was rounded."""
    cdef bint is_exact = (a == floor(a) and fabs(a) < 2.0 ** 53) or (1024 * a == floor(1024 * a) and fabs(a) < 1e9)
    return Disc(a, 0 if is_exact or not isfinite(a) else max(FILE_ERROR * fabs(a), SMALLEST))


cdef inline Disc plus(Disc a, Disc b) noexcept nogil:
    """An input number minus itself is exactly 0: it was rounded the same way both times."""
    cdef double total = a.mid + b.mid, part = total - a.mid
    if not isfinite(total) or (total == 0 and a.radius == b.radius == FILE_ERROR * fabs(a.mid)):
        return Disc(total, 0)
    return Disc(total, a.radius + b.radius + fabs((a.mid - (total - part)) + (b.mid - part)))


cdef inline Disc opposite(Disc a) noexcept nogil:
    return Disc(-a.mid, a.radius)


cdef inline Disc multiplied(Disc a, Disc b) noexcept nogil:
    cdef double product = a.mid * b.mid
    if not isfinite(product):
        return Disc(product, 0)
    cdef double rounding = fabs(fma(a.mid, b.mid, -product))
    if fabs(product) < FAINT and a.mid != 0 and b.mid != 0:
        rounding += DBL_MIN
    return Disc(product, fabs(a.mid) * b.radius + fabs(b.mid) * a.radius + a.radius * b.radius + rounding)


cdef inline Disc divided(Disc a, Disc b) noexcept nogil:
    cdef double quotient = a.mid / b.mid, least = fabs(b.mid) - b.radius
    if not isfinite(quotient) or isinf(b.mid):
        return Disc(quotient, 0)
    if least <= 0:
        return Disc(quotient, INFINITY)
    cdef double underflow = SMALLEST if a.mid != 0 and min(fabs(a.mid), fabs(quotient)) < FAINT else 0
    cdef double rounding = fabs(fma(quotient, b.mid, -a.mid)) + underflow
    return Disc(quotient, (a.radius + fabs(quotient) * b.radius + rounding) / least + underflow)
