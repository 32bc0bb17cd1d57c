"""A formula in one variable on intervals: its jet, its least value beside a line, its range and its inverse.

A program is a row of five numbers for each step: operation, two earlier steps, a number and its error.
The number of its END counts the rows that follow. Each gives a stretch on which the function has a proven shape.
"""

from libc.math cimport NAN

from ._elementary cimport ELEMENTARY, composed
from ._series cimport around_argument, around_pole
from .jets cimport ARGUMENT, END, MAX_STEPS, NUMBER, PRODUCT, RAISE, SUM

from collections import deque

import numpy as np

from ._elementary import NAMES

include "interval.pxi"

FUNCTIONS = {name: (ELEMENTARY[k].domain.low, ELEMENTARY[k].domain.high) for k, name in enumerate(NAMES)}
CODES = {"x": ARGUMENT, "number": NUMBER, "+": SUM, "*": PRODUCT, "^": RAISE} | {name: k for k, name in enumerate(NAMES)}
LONGEST = MAX_STEPS
MAX_STRETCHES = 16
cdef double FINEST = 1e-6  # share of the interval below which a piece is not split

cdef enum:
    MAX_PIECES = 64  # of an interval, in the search for a least value
    MAX_STRIDES = 48  # in the search for the first allowed argument

RESOLUTION = 1e-11  # relative; closer values and arguments are not told apart
cdef double FARTHEST_SPLIT = 1e15
cdef double RANGE_TOLERANCE = 1e-3  # share of the values' spread by which a range may be too wide


cdef struct Piece:
    double low
    double high
    double bound
    bint is_final  # whether its bound is attained


cdef int charted_shapes(const double* step, Interval x) noexcept nogil:
    """Return, as bits, the shapes that the chart shows on all of x. With any, x is bounded and the formula smooth on it."""
    cdef int shapes = 0
    while step[0] != END:
        step += 5
    for _ in range(<int> step[3]):
        step += 5
        if step[1] <= x.low and x.high <= step[2]:
            shapes |= 1 << <int> step[0]
    return shapes


cdef inline void apply_shapes(int shapes, bint is_rightwards, Jet* jet) noexcept nogil:
    """On a wide interval, terms that cancel hide the signs of the derivatives, which small pieces have shown."""
    if has(shapes, CONVEX):
        jet.curvature = capped(jet.curvature, 0, INFINITY)
    if has(shapes, CONCAVE):
        jet.curvature = capped(jet.curvature, -INFINITY, 0)
    if has(shapes, RISING if is_rightwards else FALLING):
        jet.derivative = capped(jet.derivative, 0, INFINITY)
    if has(shapes, FALLING if is_rightwards else RISING):
        jet.derivative = capped(jet.derivative, -INFINITY, 0)


cdef bint evaluate(Graph f, Interval x, bint derivatives, Jet* result) noexcept nogil:
    """Enclose the function where it is defined on the interval. False says that this is nowhere."""
    return enclose(f, x, REALS, derivatives, result)


cdef Interval limits_in_argument(const double* program, const Jet* jets, Interval requested) noexcept nogil:
    cdef double centre = NAN
    cdef Interval y = around_argument(program, jets, requested, &centre)
    cdef Jet jet
    return hull(y, jet.value) if centre == centre and evaluate(Graph(program, 1, 1), exactly(centre), False, &jet) else y


cdef bint enclose(Graph f, Interval x, Interval requested, bint derivatives, Jet* result) noexcept nogil:
    """The same, but a side of a pole is left out if the formula has no requested value there."""
    cdef Jet[MAX_STEPS] jets
    cdef Jet* a
    cdef Jet* b
    cdef Jet* jet = jets
    cdef const double* step = f.program
    cdef bint has_gap = False
    cdef int pole = 0  # the first step that makes a bounded value unbounded
    cdef Interval limits
    while step[0] != END:
        a, b = &jets[<int> step[1]], &jets[<int> step[2]]
        if step[0] == ARGUMENT:
            jet[0] = Jet(x if f.right > 0 else negated(x), exactly(f.right), ZERO)
        elif step[0] == NUMBER:
            jet[0] = Jet(Interval(add_down(step[3], -step[4]), add_up(step[3], step[4])), ZERO, ZERO)
        elif step[0] == SUM:
            jet.value = plus(a.value, b.value)
            if derivatives:
                jet.derivative, jet.curvature = plus(a.derivative, b.derivative), plus(a.curvature, b.curvature)
        elif step[0] == PRODUCT:
            jet.value = times(a.value, b.value)
            if derivatives and f.program[5 * <int> step[1]] == NUMBER:
                jet.derivative, jet.curvature = times(a.value, b.derivative), times(a.value, b.curvature)
            elif derivatives:
                jet.derivative = plus(times(a.derivative, b.value), times(a.value, b.derivative))
                jet.curvature = plus(times(a.curvature, b.value), times(a.value, b.curvature))
                jet.curvature = plus(jet.curvature, scaled(2, times(a.derivative, b.derivative)))
        elif not composed(step, a[0], derivatives, jet, &has_gap):
            return False
        elif not (pole or is_bounded(jet.value)) and is_bounded(a.value):
            pole = jet - jets
        step, jet = step + 5, jet + 1
    jet -= 1
    if pole or (jet - jets > 1 and not is_bounded(x)):
        limits = around_pole(f.program, jets, pole, requested) if pole else REALS
        jet.value = capped(jet.value, limits.low, limits.high)
        limits = limits_in_argument(f.program, jets, requested) if x.low < x.high else REALS
        jet.value = capped(jet.value, limits.low, limits.high)
        if jet.value.low > jet.value.high:
            return False
    if has_gap:  # a factor of 0 may have hidden that
        jet.derivative = jet.curvature = REALS
    if derivatives and x.low < x.high:
        apply_shapes(charted_shapes(step, jets[0].value), f.right > 0, jet)
    result[0] = jet[0] if f.up > 0 else Jet(negated(jet.value), negated(jet.derivative), negated(jet.curvature))
    return True


cdef Interval height_over(Graph f, double derivative, double x) noexcept nogil:
    """Enclose f(x) - slope * x. Nothing is known at an infinite x, or where f is undefined."""
    cdef Jet jet
    if isinf(x) or not evaluate(f, exactly(x), False, &jet):
        return REALS
    return plus(jet.value, scaled(-derivative, exactly(x)))


cdef double split_point(double low, double high) noexcept nogil:
    """The midpoint, or for a very wide interval a point of moderate size."""
    cdef double nearest = min(max(0.0, low), high), reach = max(1.0, fabs(nearest))
    if high - low <= 64 * reach:
        return low / 2 + high / 2
    if low < 0 < high:
        return 0
    reach = math.sqrt(reach) * math.sqrt(high - low) if isfinite(high - low) else 7 * reach
    return nearest + reach if nearest == low else nearest - reach


cdef double charted_split(const double* step, double low, double high) noexcept nogil:
    """Split where a stretch that bends one way ends, if that holds the greater part of the interval."""
    while step[0] != END:
        step += 5
    for _ in range(<int> step[3]):
        step += 5
        if step[0] >= CONVEX and min(high, step[2]) - max(low, step[1]) > (high - low) / 2:
            if low < step[1] or step[2] < high:
                return step[1] if low < step[1] else step[2]
    return split_point(low, high)


cdef double descent(double derivative, double curvature, double least_derivative, double length) noexcept nogil:
    """Bound from below how a function changes on a way of some length, by Taylor's and the mean value theorem."""
    cdef double by_derivative = min(0.0, mul_down(least_derivative, length)), change
    if derivative >= 0 and curvature >= 0:
        return 0
    if curvature > 0:
        change = -div_up(mul_up(derivative, derivative), 2 * curvature)
        return max(by_derivative, change, mul_down(derivative, length))
    change = mul_down(add_down(derivative, mul_down(mul_down(curvature, 0.5), length)), length)
    return max(by_derivative, min(0.0, change))


cdef Piece bounded_piece(Graph f, double derivative, double low, double high, double hint, double* attained) noexcept nogil:
    """Bound f(x) - slope * x from below, and lower `attained` to the values that are met.

    A monotone or concave function is least at an end. Any other is expanded around the hint, or around the middle.
    """
    cdef Jet integral, centre
    cdef Interval x = Interval(low, high), tilt, first, last
    if not evaluate(f, x, True, &integral):
        return Piece(low, high, INFINITY, True)
    cdef double bound = plus(integral.value, scaled(-derivative, x)).low, at, fall
    tilt = plus(integral.derivative, exactly(-derivative))
    if tilt.low >= 0 or tilt.high <= 0 or integral.curvature.high <= 0:
        if (tilt.low > 0 and low == -INFINITY) or (tilt.high < 0 and high == INFINITY):
            return Piece(low, high, -INFINITY, True)
        first = height_over(f, derivative, high if tilt.high <= 0 else low)
        last = first if tilt.low >= 0 or tilt.high <= 0 else height_over(f, derivative, high)
        attained[0] = min(attained[0], first.high, last.high)
        if min(first.low, last.low) > -INFINITY:
            return Piece(low, high, max(bound, min(first.low, last.low)), True)
    at = hint if low <= hint <= high else split_point(low, high)
    if evaluate(f, exactly(at), True, &centre):
        first, last = plus(centre.value, scaled(-derivative, exactly(at))), plus(centre.derivative, exactly(-derivative))
        attained[0] = min(attained[0], first.high)
        fall = min(
            descent(last.low, integral.curvature.low, tilt.low, add_up(high, -at)),
            descent(-last.high, integral.curvature.low, -tilt.high, add_up(at, -low)),
        )
        bound = max(bound, add_down(first.low, fall))
    return Piece(low, high, bound, False)


cdef double least(Graph f, double derivative, Interval x, double hint, double attained, double tolerance) noexcept nogil:
    """Bound f(x) - slope * x from below, by splitting the piece with the lowest bound until a value is close to that."""
    cdef Piece[MAX_PIECES] pieces
    cdef Piece lowest
    cdef int count = 1, k, worst
    cdef double at
    pieces[0] = bounded_piece(f, derivative, x.low, x.high, hint, &attained)
    while True:
        worst = 0
        for k in range(count):
            worst = k if pieces[k].bound < pieces[worst].bound else worst
        lowest = pieces[worst]
        at = charted_split(f.program, lowest.low, lowest.high)
        if lowest.is_final or lowest.bound >= attained - tolerance - RESOLUTION * fabs(attained):
            return lowest.bound
        if count == MAX_PIECES or not lowest.low < at < lowest.high or (fabs(at) > FARTHEST_SPLIT and not is_bounded(x)):
            return lowest.bound
        pieces[worst] = bounded_piece(f, derivative, lowest.low, at, hint, &attained)
        pieces[count] = bounded_piece(f, derivative, at, lowest.high, hint, &attained)
        count += 1


cdef Interval formula_image(const double* program, Interval x) noexcept nogil:
    """Enclose the values on an interval; EMPTY if there is none."""
    cdef Graph f = Graph(program, 1, 1)
    cdef Jet integral
    cdef Interval seen = EMPTY, y
    cdef double[3] samples = [x.low, split_point(x.low, x.high), x.high]
    cdef int k, shapes = charted_shapes(program, x)
    if x.low < x.high and (has(shapes, RISING) or has(shapes, FALLING)):
        return hull(height_over(f, 0, x.low), height_over(f, 0, x.high))
    if not evaluate(f, x, False, &integral):
        return EMPTY
    if x.low == x.high or program[10] == END:  # one function of the argument is enclosed exactly
        return integral.value
    for k in range(3):
        y = height_over(f, 0, samples[k])
        seen = Interval(min(seen.low, y.high), max(seen.high, y.low))
    cdef double tolerance = RANGE_TOLERANCE * min(seen.high - seen.low, max(1.0, min(fabs(seen.low), fabs(seen.high))))
    return capped(
        integral.value,
        least(f, 0, x, INFINITY, seen.low, max(tolerance, 0.0)),
        -least(Graph(program, 1, -1), 0, x, INFINITY, -seen.high, max(tolerance, 0.0)),
    )


cdef inline bint misses(Graph f, Interval x, Interval y, Jet* jet) noexcept nogil:
    return not enclose(f, x, y, True, jet) or jet.value.low > y.high or jet.value.high < y.low


cdef double first_allowed(Graph f, Interval x, Interval y) noexcept nogil:
    """Return a point before which no argument has a value in y; infinity if none has.

    It strides on while the values ahead miss y, or while the steepest slope ahead could not reach y.
    """
    cdef Jet here, ahead
    cdef double start = x.low, end = x.high, stride, distance, safe, speed
    cdef bint is_defined, is_below = False
    while start == -INFINITY:
        if misses(f, Interval(start, end), y, &ahead):
            if end == x.high:
                return INFINITY
            start = end
        end = split_point(-INFINITY, end)
        if end < -FARTHEST_SPLIT:
            return start
    stride = split_point(start, x.high) - start
    for _ in range(MAX_STRIDES):
        is_defined, distance = evaluate(f, exactly(start), True, &here), 0
        if is_defined and is_bounded(here.value):
            is_below = here.value.high < y.low
            distance = add_down(y.low, -here.value.high) if is_below else add_down(here.value.low, -y.high)
            if distance <= RESOLUTION * magnitudes(here.value).high:
                break
            speed = here.derivative.low if is_below else -here.derivative.high
            stride = min(stride, 2 * distance / speed) if speed > 0 else stride
        end, safe = min(start + stride, x.high), start
        if misses(f, Interval(start, end), y, &ahead):
            safe = INFINITY
        elif distance > 0:
            speed = ahead.derivative.high if is_below else -ahead.derivative.low
            safe = add_down(start, div_down(distance, speed)) if speed > 0 else INFINITY
        if safe > end and end == x.high:
            return INFINITY
        start, stride = (end, 3 * stride) if safe > end else (max(safe, start), stride / 2)
        if stride <= RESOLUTION * fabs(start) or not isfinite(stride):
            break
    return start


cdef Interval formula_preimage(const double* program, Interval x, Interval y) noexcept nogil:
    """Enclose the arguments in x that have a value in y; EMPTY if there is none."""
    x.low = first_allowed(Graph(program, 1, 1), x, y)
    if x.low == INFINITY:
        return EMPTY
    x.high = -first_allowed(Graph(program, -1, 1), negated(x), y)
    return EMPTY if x.high == -INFINITY else x


# For Python


def compiled(formula):
    """Return the program of a formula. Raise KeyError or ValueError if it is malformed."""
    is_ordered = all(0 <= j < max(k, 1) for k, step in enumerate(formula) for j in step[1:3])
    if not (1 < len(formula) <= MAX_STEPS and formula[0][0] == "x" and is_ordered):
        raise ValueError("a formula is malformed")
    return np.array([*((CODES[name], *rest) for name, *rest in formula), (END, 0, 0, 0, 0)], float).ravel()


def charted(program, double low, double high, int budget):
    """Return the program with the stretches of a bounded interval on which it is shown to be monotone or to bend one way.

    A piece counts only if both derivatives are bounded on it. Then the function is smooth at its ends, so pieces join.
    """
    cdef const double[::1] steps = program
    cdef Jet jet
    cdef double finest = FINEST * (high - low)
    pending, pieces, stretches = deque([(low, high)]), [], []
    while pending:
        low, high = pending.popleft()
        budget -= 1
        if not evaluate(Graph(&steps[0], 1, 1), Interval(low, high), True, &jet):
            continue
        holds = [jet.derivative.low >= 0, jet.derivative.high <= 0, jet.curvature.low >= 0, jet.curvature.high <= 0]
        shapes = [k for k in range(4) if holds[k]] if is_bounded(jet.value) and is_bounded(jet.derivative) and is_bounded(jet.curvature) else []
        if len(shapes) < 2 and budget > len(pending) and high - low > finest:
            pending += [(low, low / 2 + high / 2), (low / 2 + high / 2, high)]
        else:
            pieces += [(shape, low, high) for shape in shapes]
    last = [None] * 5
    for shape, low, high in sorted(pieces):
        if last[0] == shape and last[2] == low:
            last[2] = high
        else:
            stretches.append(last := [shape, low, high, 0, 0])
    stretches = sorted(stretches, key=lambda stretch: stretch[1] - stretch[2])[:MAX_STRETCHES]
    return np.concatenate([program[: len(program) - 5], [END, 0, 0, len(stretches), 0], *stretches])


def image(const double[::1] program, double low, double high):
    """Enclose the values on an interval. The ends cross if there is none."""
    cdef Interval y = formula_image(&program[0], Interval(low, high))
    return y.low, y.high


cdef double value_at(const double* program, double x) noexcept nogil:
    """Return NaN where the function has no value."""
    return middle(height_over(Graph(program, 1, 1), 0, x))


def curvature(const double[::1] program, double low, double high):
    """Return 1 if the function is shown to be convex on the interval, -1 if concave, and else 0."""
    cdef Jet jet
    cdef int sign = 0, here
    pending = [(low, high)]
    for _ in range(4 * MAX_PIECES):
        if not pending:
            return sign
        low, high = pending.pop()
        if not evaluate(Graph(&program[0], 1, 1), Interval(low, high), True, &jet):
            return 0
        here = 1 if jet.curvature.low >= 0 else -1 if jet.curvature.high <= 0 else 0
        if here * sign < 0:
            return 0
        sign = sign or here
        if not here:
            pending += [(low, split_point(low, high)), (split_point(low, high), high)]
    return 0
