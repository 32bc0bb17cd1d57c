"""The functions of one variable. Each encloses its value and two derivatives on an interval of its domain.

That is all that a new one needs: ranges, inverses and envelopes follow from it.
"""

from libc.math cimport M_PI

from .jets cimport RAISE

include "interval.pxi"

NAMES = []


cdef register(str name, Enclosure jet, double low=-INFINITY, double high=INFINITY):
    """A function with the name of an .nl operator serves that operator."""
    ELEMENTARY[len(NAMES)] = Elementary(jet, Interval(low, high))
    NAMES.append(name)


cdef Interval rising(Real f, Interval x) noexcept nogil:
    """The range of an increasing function that does not underflow. Where f(0) = 1, that is exact."""
    cdef double a = f(x.low), b = a if x.low == x.high else f(x.high)
    return Interval(a if x.low == 0 and a == 1 else widened(a, False), b if x.high == 0 and b == 1 else widened(b, True))


cdef Interval positive_rising(Real f, Interval x) noexcept nogil:
    """The range of an increasing, positive function."""
    cdef Interval y = rising(f, x)
    return Interval(y.low if y.low > DBL_MIN else 0, max(y.high, 2 * DBL_MIN))


cdef inline double rounded_power(double x, double p, bint up) noexcept nogil:
    """For x >= 0. Powers of 0, 1 and infinity are exact, and so is the root of a square."""
    cdef double y = math.pow(x + 0.0, p)
    if x == 0 or x == 1 or isinf(x) or (p == 0.5 and x >= FAINT and fma(y, y, -x) == 0):
        return y
    return widened(y, up) if y else 2 * DBL_MIN * up


cdef Interval positive_power(Interval x, double p) noexcept nogil:
    cdef double least = rounded_power(x.low if p > 0 else x.high, p, False)
    return Interval(min(least, DBL_MAX), rounded_power(x.high if p > 0 else x.low, p, True))


cdef Interval real_power(Interval x, double p) noexcept nogil:
    """A base must be at least 0 unless the exponent is an integer."""
    if p == floor(p) and fabs(p) <= 64:
        return ONE if p == 0 else power(x, <int> p) if p > 0 else reciprocal(power(x, <int> -p))
    return positive_power(x, p)


cdef Jet power_jet(Interval x, double p) noexcept nogil:
    cdef Interval first = exactly(p), second = times(first, plus(first, negated(ONE)))
    return Jet(real_power(x, p), times(first, real_power(x, p - 1)), times(second, real_power(x, p - 2)))


cdef bint composed(const double* step, Jet inner, bint derivatives, Jet* result, bint* has_gap) noexcept nogil:
    """Apply a function by the chain rule, and note if it may be undefined somewhere. At a breakpoint no derivative is known.

    A breakpoint can arise only where the outer derivatives are unbounded, and the inner function turns.
    """
    cdef bint is_power = step[0] == RAISE, is_integral_valued = step[3] == floor(step[3]) and fabs(step[3]) <= 62
    cdef Interval domain = ELEMENTARY[<int> step[0]].domain if not is_power else REALS if is_integral_valued else Interval(0, INFINITY)
    cdef Interval x = capped(inner.value, domain.low, domain.high)
    cdef Jet outer
    if x.low > x.high or (is_power and step[3] < 0 and x.low == 0 == x.high):
        return False
    if is_power and not derivatives:
        result.value = real_power(x, step[3])
        return True
    outer = power_jet(x, step[3]) if is_power else ELEMENTARY[<int> step[0]].jet(x)
    result.value, result.derivative, result.curvature = outer.value, REALS, REALS
    cdef bint has_pole = is_power and step[3] < 0 and x.low < 0 < x.high
    has_gap[0] |= has_pole or x.low != inner.value.low or x.high != inner.value.high
    cdef bint may_have_breakpoint = inner.derivative.low < 0 < inner.derivative.high and not (is_bounded(outer.derivative) and is_bounded(outer.curvature))
    if derivatives and not has_gap[0] and not may_have_breakpoint:
        result.derivative = times(outer.derivative, inner.derivative)
        result.curvature = plus(times(outer.curvature, power(inner.derivative, 2)), times(outer.derivative, inner.curvature))
    return outer.value.low <= outer.value.high


cdef Interval wave(Real f, double crest, Interval x) noexcept nogil:
    """The range of sin or cos, which has a crest there. A crest or a trough that rounding could hide counts."""
    if x.low == x.high:
        return capped(rising(f, x), -1, 1)
    if not x.high - x.low < 2 * M_PI:
        return Interval(-1, 1)
    cdef double first = (x.low - crest) / (2 * M_PI), last = (x.high - crest) / (2 * M_PI), a = f(x.low), b = f(x.high)
    cdef double error_bound = 4 * DBL_EPSILON * (1 + fabs(first) + fabs(last))
    return Interval(
        -1 if floor(last - 0.5 + error_bound) >= first - 0.5 - error_bound else max(widened(min(a, b), False), -1.0),
        1 if floor(last + error_bound) >= first - error_bound else min(widened(max(a, b), True), 1.0),
    )


cdef Jet exp_jet(Interval x) noexcept nogil:
    cdef Interval y = positive_rising(math.exp, x)
    return Jet(y, y, y)

register("exp", exp_jet)


cdef Jet log_jet(Interval x) noexcept nogil:
    return Jet(rising(math.log, x) if x.high else EMPTY, reciprocal(x), negated(real_power(x, -2)))

register("log", log_jet, 0)


cdef Jet sin_jet(Interval x) noexcept nogil:
    cdef Interval y = wave(math.sin, M_PI / 2, x)
    return Jet(y, wave(math.cos, 0, x), negated(y))

register("sin", sin_jet)


cdef Jet cos_jet(Interval x) noexcept nogil:
    cdef Interval y = wave(math.cos, 0, x)
    return Jet(y, negated(wave(math.sin, M_PI / 2, x)), negated(y))

register("cos", cos_jet)


cdef Jet tan_jet(Interval x) noexcept nogil:
    cdef Interval cosine = wave(math.cos, 0, x)
    if cosine.low <= 0 <= cosine.high:
        return Jet(REALS, REALS, REALS)
    cdef Interval y = rising(math.tan, x), derivative = plus(ONE, power(y, 2))
    return Jet(y, derivative, scaled(2, times(y, derivative)))

register("tan", tan_jet)


cdef Jet sinh_jet(Interval x) noexcept nogil:
    cdef Interval y = rising(math.sinh, x)
    return Jet(y, rising(math.cosh, magnitudes(x)), y)

register("sinh", sinh_jet)


cdef Jet cosh_jet(Interval x) noexcept nogil:
    cdef Interval y = capped(rising(math.cosh, magnitudes(x)), 1, INFINITY)
    return Jet(y, rising(math.sinh, x), y)

register("cosh", cosh_jet)


cdef Jet tanh_jet(Interval x) noexcept nogil:
    cdef Interval y = capped(rising(math.tanh, x), -1, 1), derivative = real_power(rising(math.cosh, magnitudes(x)), -2)
    return Jet(y, derivative, scaled(-2, times(y, derivative)))

register("tanh", tanh_jet)


cdef Jet arc(Interval y, Interval x, Interval radicand, double sign) noexcept nogil:
    """The jet of a function whose slope is 1 / sqrt(radicand), where the radicand is a constant + sign * x^2."""
    radicand = capped(radicand, 0, INFINITY)
    return Jet(y, real_power(radicand, -0.5), times(scaled(-sign, x), real_power(radicand, -1.5)))


cdef Jet asin_jet(Interval x) noexcept nogil:
    return arc(rising(math.asin, x), x, plus(ONE, negated(power(x, 2))), -1)

register("asin", asin_jet, -1, 1)


cdef Jet acos_jet(Interval x) noexcept nogil:
    cdef Jet mirror = asin_jet(x)
    cdef Interval y = Interval(widened(math.acos(x.high), False), widened(math.acos(x.low), True))
    return Jet(y, negated(mirror.derivative), negated(mirror.curvature))

register("acos", acos_jet, -1, 1)


cdef Jet atan_jet(Interval x) noexcept nogil:
    cdef Interval derivative = reciprocal(plus(ONE, power(x, 2)))
    return Jet(rising(math.atan, x), derivative, times(scaled(-2, x), power(derivative, 2)))

register("atan", atan_jet)


cdef Jet asinh_jet(Interval x) noexcept nogil:
    return arc(rising(math.asinh, x), x, plus(ONE, power(x, 2)), 1)

register("asinh", asinh_jet)


cdef Jet acosh_jet(Interval x) noexcept nogil:
    return arc(rising(math.acosh, x), x, plus(negated(ONE), power(x, 2)), 1)

register("acosh", acosh_jet, 1)


cdef Jet atanh_jet(Interval x) noexcept nogil:
    cdef Interval derivative = reciprocal(capped(plus(ONE, negated(power(x, 2))), 0, 1))
    return Jet(rising(math.atanh, x) if x.low < 1 and x.high > -1 else EMPTY, derivative, times(scaled(2, x), power(derivative, 2)))

register("atanh", atanh_jet, -1, 1)


cdef double logistic(double x) noexcept nogil:
    return 1 / (1 + math.exp(-x)) if x > 0 else math.exp(x) / (1 + math.exp(x))


cdef Jet logistic_jet(Interval x) noexcept nogil:
    """It is (1 + tanh(x / 2)) / 2."""
    cdef Jet half = tanh_jet(scaled(0.5, x))
    return Jet(capped(positive_rising(logistic, x), 0, 1), scaled(0.25, half.derivative), scaled(0.125, half.curvature))

register("logistic", logistic_jet)


cdef double softplus(double x) noexcept nogil:
    return max(x, 0.0) + math.log1p(math.exp(-fabs(x)))


cdef Jet softplus_jet(Interval x) noexcept nogil:
    """log(1 + exp(x))"""
    cdef Jet derivative = logistic_jet(x)
    return Jet(positive_rising(softplus, x), derivative.value, derivative.derivative)

register("softplus", softplus_jet)


cdef Jet entropy_jet(Interval x) noexcept nogil:
    """x log x, with its limit 0 at 0. It is convex, and least at 1 / e."""
    cdef Interval derivative = plus(ONE, rising(math.log, x))
    cdef double a = x.low * math.log(x.low) if x.low else 0, b = x.high * math.log(x.high) if x.high else 0
    cdef double least = -math.exp(-1) if derivative.low < 0 < derivative.high else min(a, b)
    return Jet(Interval(widened(least, False) - DBL_MIN, widened(max(a, b), True) + DBL_MIN), derivative, reciprocal(x))

register("entropy", entropy_jet, 0)


cdef double log_mean(double x, int order) noexcept nogil:
    """A derivative of the integral of x^s over s from 0 to 1. Near 1 the closed forms cancel, so a series is summed."""
    cdef double u = math.log(x), term = 1, total = 0, mean = (x - 1) / u
    cdef int n
    if x == 0 or isinf(x):
        return x if order == 0 else 1 / fabs(x) if order == 1 else -1 / fabs(x)
    if fabs(u) >= 1:
        return mean if order == 0 else (1 - mean / x) / u if order == 1 else (2 * (mean - x) / u + mean) / (x * u) / x
    for n in range(24):
        total += term / (n + 1 if order == 0 else n + 2 if order == 1 else -(n + 2) * (n + 3))
        term *= u / (n + 1)
    return total / math.pow(x, order)


cdef Jet log_mean_jet(Interval x) noexcept nogil:
    """(x - 1) / log x, with its limits at 0 and 1. By the integral it rises, its slope falls and its curvature rises."""
    return Jet(
        Interval(widened(log_mean(x.low, 0), False), widened(log_mean(x.high, 0), True)),
        Interval(widened(log_mean(x.high, 1), False), widened(log_mean(x.low, 1), True)),
        Interval(widened(log_mean(x.low, 2), False) - DBL_MIN, min(widened(log_mean(x.high, 2), True) + DBL_MIN, 0.0)),
    )

register("log mean", log_mean_jet, 0)


EXP_STEP, LOG_STEP, TAN_STEP = NAMES.index("exp"), NAMES.index("log"), NAMES.index("tan")
