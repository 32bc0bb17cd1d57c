"""Lines under the graph of any formula. The slope is a guess from samples; the intercept is proven, so the line holds."""

from libc.math cimport NAN

from ..model._formula cimport CONCAVE, CONVEX, RESOLUTION, charted_shapes, evaluate, has, height_over, least, split_point
from ..model.jets cimport Jet

include "../model/interval.pxi"

cdef enum:
    SAMPLES = 13
    MAX_INTEGERS = 33  # an integer argument with no more values is sampled at all of them

MAX_STEEPNESS = 1e4  # of a new tangent, relative to the slope where the curve has the point's height
cdef double ENVELOPE_TOLERANCE = 1e-3  # share of the samples' spread around the line
cdef double WINDOW = 10  # times the size of the point of interest, is sampled of an unbounded interval


cdef struct Samples:
    int count
    double[MAX_INTEGERS] x
    double[MAX_INTEGERS] y


cdef inline double cautious(Interval derivative) noexcept nogil:
    """The end nearer to 0, since a steeper line could cross an asymptote. NaN if it is unknown."""
    return clamped(0, derivative.low, derivative.high) if is_bounded(derivative) else NAN


cdef void take_samples(Graph f, double low, double high, int count, Samples* samples) noexcept nogil:
    cdef int k
    samples.count = 0
    for k in range(count):
        samples.x[samples.count] = high if k == count - 1 else low + k * ((high - low) / (count - 1))
        samples.y[samples.count] = middle(height_over(f, 0, samples.x[samples.count]))
        samples.count += isfinite(samples.y[samples.count])


cdef double hull_derivative(const Samples* samples, double point, double value, double tangent) noexcept nogil:
    """Return the slope over the point of the lower convex hull of the samples and the point's own value."""
    cdef double left = -INFINITY, right = INFINITY, lowest = INFINITY, derivative, best = 0
    cdef double near = 1e-6 * (samples.x[samples.count - 1] - samples.x[0])
    cdef int i, j
    for i in range(samples.count if isfinite(value) else 0):
        derivative = (samples.y[i] - value) / (samples.x[i] - point)
        if samples.x[i] < point - near:
            left = max(left, derivative)
        elif samples.x[i] > point + near:
            right = min(right, derivative)
    derivative = clamped(tangent if isfinite(tangent) else right if right < INFINITY else left, left, right)
    if isfinite(value) and left <= right and isfinite(derivative):
        return derivative
    point = clamped(point, samples.x[0], samples.x[samples.count - 1])
    for j in range(samples.count):
        for i in range(j if samples.x[j] >= point else 0):
            derivative = (samples.y[j] - samples.y[i]) / (samples.x[j] - samples.x[i])
            if samples.x[i] <= point and samples.y[i] + derivative * (point - samples.x[i]) < lowest:
                lowest, best = samples.y[i] + derivative * (point - samples.x[i]), derivative
    return best


cdef Line line_at_integers(Graph f, Interval x, double point) noexcept nogil:
    cdef Samples samples
    cdef Jet jet
    cdef int k, count = <int> (x.high - x.low) + 1
    take_samples(f, x.low, x.high, count, &samples)
    cdef double derivative = hull_derivative(&samples, point, NAN, NAN) if samples.count else 0, intercept = INFINITY
    for k in range(count):
        if evaluate(f, exactly(x.low + k), False, &jet):
            intercept = min(intercept, plus(jet.value, scaled(-derivative, exactly(x.low + k))).low)
    return Line(derivative, intercept)


cdef Line tangent_under(Graph f, Interval x, double point) noexcept nogil:
    """For a function that is convex on x. The slope's error counts over the whole way from the point."""
    cdef Jet here
    if not evaluate(f, exactly(point), True, &here):
        return Line(NAN, NAN)
    cdef double derivative = cautious(here.derivative)
    cdef Interval drift = times(plus(here.derivative, exactly(-derivative)), plus(x, exactly(-point)))
    return Line(derivative, plus(plus(here.value, scaled(-derivative, exactly(point))), drift).low)


cdef Line secant_under(Graph f, Interval x) noexcept nogil:
    """For a function that is concave on x: minus any line, it is least at an end."""
    cdef Interval first = height_over(f, 0, x.low), last = height_over(f, 0, x.high)
    cdef double derivative = (middle(last) - middle(first)) / (x.high - x.low)
    return Line(derivative, min(plus(first, scaled(-derivative, exactly(x.low))).low, plus(last, scaled(-derivative, exactly(x.high))).low))


cdef Line line_under(Graph f, Interval x, bint integer, double point) noexcept nogil:
    """Return a line below the graph that is close to its convex envelope at the point. It may be infinite."""
    cdef Jet integral, here
    cdef Samples samples
    cdef Interval heights = EMPTY
    cdef double value = NAN, derivative = NAN, reach = WINDOW * max(1.0, fabs(point)), height
    cdef int k, count = SAMPLES, shapes = charted_shapes(f.program, x) if x.low < x.high else 0
    cdef Line line = Line(NAN, NAN)
    if integer and x.high - x.low < MAX_INTEGERS and x.low == floor(x.low) and magnitudes(x).high < 1e15:
        return line_at_integers(f, x, point)
    if has(shapes, CONVEX if f.up > 0 else CONCAVE):
        line = tangent_under(f, x, point)
    elif has(shapes, CONCAVE if f.up > 0 else CONVEX):
        line = secant_under(f, x)
    if isfinite(line.derivative) and isfinite(line.intercept):
        return line

    if not evaluate(f, x, True, &integral):
        return Line(NAN, NAN)
    if x.low == x.high:
        return Line(0, integral.value.low)
    if evaluate(f, exactly(point), True, &here):
        value, derivative = middle(here.value), cautious(here.derivative)
    if integral.curvature.low >= 0 and isfinite(derivative):
        return Line(derivative, least(f, derivative, x, point, INFINITY, 1e2 * RESOLUTION * (fabs(value) + fabs(derivative * point))))
    if integral.curvature.high <= 0:
        count, value = 2, NAN
    take_samples(f, x.low if x.low > -INFINITY else point - reach, x.high if x.high < INFINITY else point + reach, count, &samples)
    if not samples.count:
        return Line(NAN, NAN)
    derivative = hull_derivative(&samples, point, value, derivative)
    for k in range(samples.count):
        height = samples.y[k] - derivative * samples.x[k]
        heights = Interval(min(heights.low, height), max(heights.high, height))
    height = min(heights.high - heights.low, 1e2 * (fabs(heights.low) + fabs(derivative * point)))
    return Line(derivative, least(f, derivative, x, point, heights.low, ENVELOPE_TOLERANCE * height))


cdef double gentle_point(Graph f, Interval x, double point, double activity) noexcept nogil:
    """Where the graph is very steep at the point, return one further inside whose tangent still passes well above the level."""
    cdef Jet jet
    cdef double target = activity + max(1.0, fabs(activity)), other = split_point(x.low, x.high)
    if evaluate(f, exactly(point), True, &jet):
        if magnitudes(jet.derivative).high <= MAX_STEEPNESS:
            return point
        target = min(target, (activity + jet.value.high) / 2)
    for _ in range(24):
        if evaluate(f, exactly(other), True, &jet) and jet.value.low + cautious(jet.derivative) * (point - other) >= target:
            return other
        other = point + (other - point) / 4
    return point
