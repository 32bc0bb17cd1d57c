"""Lines under and over a curve on an interval. Powers, exp and log have closed forms."""

from libc.math cimport NAN, ceil, exp, log, pow

from ..model.jets cimport Graph
from ._envelopes cimport MAX_STEEPNESS, gentle_point, line_under

include "../model/interval.pxi"

cdef double SQUARE_ERROR = 2e-15  # relative; a square takes only arithmetic
cdef double MAX_EXPONENT = 40, SAFE_EXPONENT = 10  # no LP holds exp beyond the first, but the tangent at the second is valid


cdef double height(Curve f, double x) noexcept nogil:
    return exp(x) if f.function == EXP else log(x) if f.function == LOG else x * x if f.exponent == 2 else pow(x, f.exponent)


cdef inline double derivative_at(Curve f, double x) noexcept nogil:
    if f.function != POWER:
        return exp(x) if f.function == EXP else 1 / x
    return 2 * x if f.exponent == 2 else f.exponent * pow(x, f.exponent - 1)


cdef inline bint is_odd(Curve f) noexcept nogil:
    return f.function == POWER and f.exponent > 0 and f.exponent == 2 * floor(f.exponent / 2) + 1


cdef bint has_tangents(Curve f, bint below) noexcept nogil:
    if f.function == FORMULA:
        return True
    if is_odd(f):
        return f.high > 0 if below else f.low < 0
    return below == (f.function != LOG and not 0 < f.exponent < 1)


cdef Line through(Curve f, double a, double b, bint below) noexcept nogil:
    """The secant through a and b, or the tangent if they are equal, moved outwards by its rounding error."""
    cdef double fa = height(f, a), fb = height(f, b), derivative = derivative_at(f, a) if a == b else (fb - fa) / (b - a)
    cdef double intercept = min(fa - derivative * a, fb - derivative * b) if below else max(fa - derivative * a, fb - derivative * b)
    cdef bint is_square = f.function == POWER and f.exponent == 2
    cdef double error = (SQUARE_ERROR if is_square else LIBM_ERROR) * (fabs(fa) + fabs(fb) + fabs(derivative) * (fabs(a) + fabs(b)))
    if is_square and a == floor(a) and b == floor(b) and fabs(a) + fabs(b) < 1e7:
        error = 0
    elif a or b:  # a height or the slope may have underflowed
        error += DBL_MIN * (1 + fabs(a) + fabs(b))
    return Line(derivative, intercept - error if below else intercept + error)


cdef Line secant(Curve f, bint below) noexcept nogil:
    if f.low == f.high:
        return Line(0, height(f, f.low) + (-1 if below else 1) * (LIBM_ERROR * fabs(height(f, f.low)) + DBL_MIN * (f.low != 0)))
    return through(f, f.low, f.high, below) if isfinite(f.high - f.low) else Line(NAN, NAN)


cdef Line estimator(Curve f, bint below, double point) noexcept nogil:
    """Return a line that is valid on the whole interval and best near the point; NaN if there is none.

    On its convex side a curve lies beyond its tangents, and for an integer argument beyond the secants through
    neighbouring integers. On its other side it lies within the secant through the interval's ends.
    """
    cdef Line line
    cdef double start = f.low, sign = 1 if below else -1
    if f.function == FORMULA:
        line = line_under(Graph(f.program, 1, sign), Interval(f.low, f.high), f.integer, clamped(point, f.low, f.high))
        return Line(sign * line.derivative, sign * line.intercept)
    if is_odd(f) and not below:  # the graph is symmetric about the origin
        line = estimator(Curve(f.function, f.exponent, -f.high, -f.low, f.integer, NULL), True, -point)
        return Line(line.derivative, -line.intercept)
    if is_odd(f) and f.low < 0:
        start = -f.low * odd_power_ratio(f.exponent)
        if start * (1 - 1e-6) >= f.high:
            return secant(f, below)
        point = clamped(point, start, max(start, f.high))
        return through(f, point, point, below)
    if f.low == f.high or not has_tangents(f, below):
        return secant(f, below)
    point = clamped(point, f.low, f.high)
    if f.function == EXP and f.low > MAX_EXPONENT:
        point = SAFE_EXPONENT
    if f.integer and fabs(point) < 1e4:
        point = min(floor(point), ceil(f.high) - 1)
        return through(f, point, point + 1, below)
    return through(f, point, point, below)


cdef double odd_power_ratio(double k) noexcept nogil:
    """Return r such that the tangent of x^k at r passes through (-1, -1), rounded up by less than 1e-6.

    Tangents from r on pass below that point, so they underestimate on x >= -1 (Liberti and Pantelides, 2003).
    """
    cdef double low = 0.5, high = 1, r
    if k == 3:
        return 0.5
    for _ in range(24):
        r = (low + high) / 2
        if (k - 1) * pow(r, k) + k * pow(r, k - 1) < 1:
            low = r
        else:
            high = r
    return high


cdef double separating_point(Curve f, bint below, double x, double y) noexcept nogil:
    """Return where to touch the curve in order to cut off (x, y), avoiding very steep tangents.

    Every point between x and the argument at which the curve has height y will do.
    """
    cdef double activity, steepest
    x = clamped(x, f.low, f.high)
    if f.function == FORMULA:
        return gentle_point(Graph(f.program, 1, 1 if below else -1), Interval(f.low, f.high), x, y if below else -y)
    if fabs(derivative_at(f, x)) <= MAX_STEEPNESS:
        return x
    if f.function == POWER:
        activity = pow(fabs(y), 1 / f.exponent) * (-1 if x < 0 else 1)
    else:
        activity = log(max(y, 1.0)) if f.function == EXP else exp(y)
    activity = clamped(activity if isfinite(activity) else 1, f.low, f.high)
    steepest = MAX_STEEPNESS * max(1.0, fabs(derivative_at(f, activity)))
    for _ in range(100):
        if fabs(derivative_at(f, x)) <= steepest:
            break
        x = (x + activity) / 2
    return x


cdef double sample(Curve f, double share) noexcept nogil:
    """Return a point at a share of the interval, or of a moderate part of it if it is very wide."""
    cdef double nearest = clamped(0, f.low, f.high), reach = 10 if f.function == EXP else 1e3 * max(1.0, fabs(nearest))
    cdef double low = f.low, high = f.high
    if high - low > 2 * reach:
        low, high = max(low, nearest - reach / 100), min(high, nearest + reach / 100)
    return low + share * (high - low)
