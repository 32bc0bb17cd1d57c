"""One-sided limits. Beside a pole, intervals meet 0 * inf and inf - inf however narrow they are.

So a step of a formula is written as a sum of terms factor * s^order, where s runs over (0, 1] and tends to 0 at the
pole. A factor is an interval, and may stand for another number at each s. Orders are added as floats, as the file's
exponents are.
"""

from libc.math cimport M_PI

from ._elementary cimport EXP_STEP, LOG_STEP, TAN_STEP, composed, exp_jet, wave
from .jets cimport ARGUMENT, END, MAX_STEPS, NUMBER, PRODUCT, RAISE, SUM

include "interval.pxi"

cdef enum:
    MAX_TERMS = 4

cdef double LOG_ORDER = 1.0 / 64  # a logarithm grows more slowly than any power; this one stands for it
cdef double MAX_ORDER = 64  # of the power that stands for an exponential
cdef Interval UNIT = Interval(0, 1)


cdef struct Series:
    int count
    double[MAX_TERMS + 1] order  # ascending
    Interval[MAX_TERMS + 1] factor


cdef void add_term(Series* a, Interval factor, double order) noexcept nogil:
    """A term that cancels exactly goes. One too many joins the term before it, since a positive power of s is in [0, 1]."""
    cdef Series old = a[0]
    cdef int k, place = 0
    a.count = 0
    for k in range(old.count):
        if old.order[k] == order:
            factor = plus(factor, old.factor[k])
        else:
            a.order[a.count], a.factor[a.count] = old.order[k], old.factor[k]
            a.count, place = a.count + 1, place + (old.order[k] < order)
    if factor.low == 0 == factor.high:
        return
    for k in range(a.count, place, -1):
        a.order[k], a.factor[k] = a.order[k - 1], a.factor[k - 1]
    a.order[place], a.factor[place] = order, factor
    if a.count == MAX_TERMS:
        a.factor[MAX_TERMS - 1] = plus(a.factor[MAX_TERMS - 1], times(a.factor[MAX_TERMS], UNIT))
    else:
        a.count += 1


cdef Series one_term(Interval factor, double order) noexcept nogil:
    cdef Series a
    a.count = 0
    add_term(&a, factor, order)
    return a


cdef Series with_product(Series total, Series a, Series b) noexcept nogil:
    """Return total + a b."""
    cdef int i, k
    for i in range(a.count):
        for k in range(b.count):
            add_term(&total, times(a.factor[i], b.factor[k]), a.order[i] + b.order[k])
    return total


cdef inline Series shifted(Series a, double order) noexcept nogil:
    return with_product(one_term(ZERO, 0), a, one_term(ONE, order))


cdef inline double lowest_order(Series a) noexcept nogil:
    return a.order[0] if a.count else 0


cdef Interval series_range(Series a) noexcept nogil:
    """Horner's rule, with the lowest power of s taken out."""
    cdef Interval total = ZERO
    cdef int k
    for k in range(a.count - 1, -1, -1):
        total = plus(a.factor[k], times(total, UNIT))
    return total if lowest_order(a) == 0 else times(total, UNIT if a.order[0] > 0 else Interval(1, INFINITY))


cdef bint expanded(const double* step, Series u, Series* result) noexcept nogil:
    """Taylor's theorem about the constant term c: f(u) = f(c) + f'(c) (u - c) + f''(v) (u - c)^2 / 2.

    The range of u holds c, and so v. Where f is not smooth on it, the range of f is all that is known.
    """
    cdef Jet integral, centre
    cdef bint has_gap = False
    if not composed(step, Jet(series_range(u), ONE, ZERO), True, &integral, &has_gap):
        return False
    result[0] = one_term(integral.value, 0)
    if not (u.count and u.order[0] >= 0 and is_bounded(integral.derivative) and is_bounded(integral.curvature)):
        return True
    cdef Interval c = u.factor[0] if u.order[0] == 0 else ZERO
    if composed(step, Jet(c, ONE, ZERO), True, &centre, &has_gap):
        if u.order[0] == 0:
            u.factor[0] = ZERO
        result[0] = with_product(one_term(centre.derivative, 0), u, one_term(scaled(0.5, integral.curvature), 0))
        result[0] = with_product(one_term(centre.value, 0), u, result[0])
    return True


cdef bint applied(const double* step, Series u, Series* result) noexcept nogil:
    """Apply a function to u = s^p w. False says that it is defined for no s.

    A power is s^(p q) w^q. A logarithm is log w + p log s, where 0 <= -e s^e log s < 1 / 2 for any e > 0. If p < 0 and
    w >= m > 0, then u >= m (1 + p log s), so exp(u) >= exp(m) s^(p m), and exp(-u) is at most the reciprocal.
    """
    cdef double p = lowest_order(u), order
    cdef Series w = shifted(u, -p)
    cdef Interval lead = series_range(w)
    if step[0] == RAISE or step[0] == LOG_STEP:
        if not expanded(step, w, result):
            return False
        if step[0] == RAISE:
            result[0] = shifted(result[0], p * step[3])
        else:
            add_term(result, scaled(-p, Interval(0, 0.5 / LOG_ORDER)), -LOG_ORDER)
    elif step[0] == EXP_STEP and p < 0 and (lead.low > 0 or lead.high < 0):
        order = floor(min(mul_down(-p, magnitudes(lead).low), MAX_ORDER))
        lead = exp_jet(times(lead, Interval(1, INFINITY))).value
        result[0] = one_term(lead, order if lead.high < INFINITY else -order)
    else:
        return expanded(step, u, result)
    return True


cdef Interval one_side(const double* program, const Jet* jets, int anchor, Series start, Interval requested) noexcept nogil:
    """Enclose a formula where the step `anchor` is the given series; EMPTY if no value is requested."""
    cdef Series[MAX_STEPS] series
    cdef const double* step = program
    cdef int k = 0
    while step[0] != END:
        if k <= anchor or step[0] == NUMBER or step[0] == ARGUMENT:
            series[k] = start if k == anchor else one_term(jets[k].value, 0)
        elif step[0] == SUM:
            series[k] = with_product(series[<int> step[1]], series[<int> step[2]], one_term(ONE, 0))
        elif step[0] == PRODUCT:
            series[k] = with_product(one_term(ZERO, 0), series[<int> step[1]], series[<int> step[2]])
        elif not applied(step, series[<int> step[1]], &series[k]):
            return EMPTY
        step, k = step + 5, k + 1
    cdef Interval y = series_range(series[k - 1])
    return y if y.low <= requested.high and requested.low <= y.high else EMPTY


cdef Interval both_sides(const double* program, const Jet* jets, int anchor, double centre, Interval requested) noexcept nogil:
    """Enclose a formula where a bounded step is not at the centre: it is then centre + s h.

    The reach h is rounded up to a power of two, so that terms in its powers cancel exactly.
    """
    cdef Interval y = EMPTY, x = jets[anchor].value
    cdef double[2] reach = [add_down(x.low, -centre), add_up(x.high, -centre)]
    cdef Series start
    cdef int k, exponent
    for k in range(2):
        if fabs(math.frexp(reach[k], &exponent)) > 0.5:
            reach[k] = math.copysign(min(math.ldexp(1, exponent), DBL_MAX), reach[k])
        if reach[k]:
            start = one_term(exactly(centre), 0)
            add_term(&start, exactly(reach[k]), 1)
            y = hull(y, one_side(program, jets, anchor, start, requested))
    return y


cdef Interval around_pole(const double* program, const Jet* jets, int pole, Interval requested) noexcept nogil:
    """Enclose a formula by the two sides of a step's pole, at which it has no value.

    Between two zeros, |tan| is least at an end of the interval.
    """
    cdef const double* step = program + 5 * pole
    cdef Interval x = jets[<int> step[1]].value
    cdef bint is_pole
    if step[0] != TAN_STEP:
        is_pole = (step[0] == LOG_STEP or (step[0] == RAISE and step[3] < 0)) and x.low <= 0 <= x.high and x.low < x.high
        return both_sides(program, jets, <int> step[1], 0, requested) if is_pole else REALS
    if magnitudes(wave(math.sin, M_PI / 2, x)).low == 0:
        return REALS
    cdef double least = widened(min(fabs(math.tan(x.low)), fabs(math.tan(x.high))), False)
    return hull(
        one_side(program, jets, pole, one_term(exactly(least), -1), requested),
        one_side(program, jets, pole, one_term(exactly(-least), -1), requested),
    )


cdef double roundest(Interval x) noexcept nogil:
    """Return the number with the fewest binary digits in a bounded interval. A removable pole is likely to be there."""
    cdef int exponent
    math.frexp(x.high - x.low, &exponent)
    cdef double grid = math.ldexp(1, exponent), a = grid * floor(x.high / grid)
    return min(max(a if a >= x.low else grid / 2 * floor(2 * x.high / grid), x.low), x.high)


cdef Interval around_argument(const double* program, const Jet* jets, Interval requested, double* centre) noexcept nogil:
    """Enclose a formula by its limits at infinity, or else beside the roundest argument, which is left in `centre`."""
    cdef Interval x = jets[0].value
    if not isfinite(x.high - x.low):
        if x.low <= 0 <= x.high or magnitudes(x).low == INFINITY:
            return REALS
        return one_side(program, jets, 0, one_term(exactly(x.low if x.low > 0 else x.high), -1), requested)
    centre[0] = roundest(x)
    return both_sides(program, jets, 0, centre[0], requested)
