# The values of the operators with one or two operands, as ASL gives them; NaN where there is none.


cdef double unary(int code, double a) noexcept nogil:
    if code == NEGATE: return -a
    if code == SQUARE: return a * a
    if code == 13: return math.floor(a)
    if code == 14: return math.ceil(a)
    if code == ABS: return math.fabs(a)
    if code == NOT: return NAN if isnan(a) else a == 0
    if code == 37: return math.tanh(a)
    if code == 38: return math.tan(a)
    if code == 39: return math.sqrt(a)
    if code == 40: return math.sinh(a)
    if code == 41: return math.sin(a)
    if code == 42: return math.log10(a)
    if code == 43: return math.log(a)
    if code == 44: return math.exp(a)
    if code == 45: return math.cosh(a)
    if code == 46: return math.cos(a)
    if code == 47: return math.atanh(a)
    if code == 49: return math.atan(a)
    if code == 50: return math.asinh(a)
    if code == 51: return math.asin(a)
    if code == 52: return math.acosh(a)
    if code == 53: return math.acos(a)
    if code == 79: return 1 / (1 + math.exp(-a))
    return NAN


cdef double decimal(double a, double digits, bint truncates) noexcept nogil:
    """Round to some decimal digits. Only an exact tie goes to the even neighbour."""
    cdef double unit = math.pow(10, fabs(digits)), scaled = a * unit if digits >= 0 else a / unit
    cdef double rest = fma(a, unit, -scaled) if digits >= 0 else fma(-scaled, unit, a), integral = math.rint(scaled)
    if fabs(scaled - integral) == 0.5 and rest:
        integral = scaled + math.copysign(0.5, rest)
    if truncates and fabs(integral / unit if digits >= 0 else integral * unit) > fabs(a):
        integral -= math.copysign(1, a)
    return integral / unit if digits >= 0 else integral * unit


cdef double binary(int code, double a, double b) noexcept nogil:
    if code == PLUS or code == SUM: return a + b
    if code == TIMES: return a * b
    if code == MINUS: return a - b
    if code == DIVIDE: return a / b
    if isnan(a) or isnan(b): return NAN
    if code == RAISE: return math.pow(a, b)
    if code == 4: return math.fmod(a, b)
    if code == LESS: return max(a - b, 0.0)
    if code == MIN: return min(a, b)
    if code == MAX: return max(a, b)
    if code == 22 or code == 68: return a < b
    if code == 23 or code == 62: return a <= b
    if code == 24 or code == 66: return a == b
    if code == 28 or code == 63: return a >= b
    if code == 29 or code == 67: return a > b
    if code == 30 or code == 69: return a != b
    if code == 48: return math.atan2(a + 0.0, b + 0.0)  # 0 has no sign
    if code == 55: return math.trunc(a / b)
    if code == 56: return binary(57, a, b - 1 - math.floor(math.log10(math.fabs(a)))) if a else 0
    if code == 57: return decimal(a, math.trunc(b), False)
    if code == 58: return decimal(a, math.trunc(b), True)
    if code == 73: return (a != 0) == (b != 0)
    if code == 80: return math.copysign(math.pow(math.fabs(a), b), a)
    return NAN


cdef inline bint is_continuous(int code) noexcept nogil:
    return code in (RAISE, LESS, MIN, MAX, ABS, PIECEWISE, SQUARE, 79, 80) or 37 <= code <= 53


cdef double shortfall(int code, double a, double b, bint requested) noexcept nogil:
    """By how much a comparison misses a truth value that it does not have. A strict one is allowed no tolerance."""
    cdef bint is_weak = code in (23, 24, 28) if requested else code in (22, 29, 30)
    cdef bint are_integral = a == floor(a) and b == floor(b)
    return fabs(a - b) / (1 if are_integral else max(1.0, min(fabs(a), fabs(b)))) if is_weak else 1
