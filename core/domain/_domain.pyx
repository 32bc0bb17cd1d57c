"""The domain: bounds, and feasibility-based tightening of them with outward rounding."""

cimport cython
from libc.math cimport NAN, ceil, isnan, pow, rint

from ..model._elementary cimport positive_power, positive_rising, rising
from ..model._formula cimport charted_shapes, formula_image, formula_preimage
from ..model.memory cimport floats
from ._trail cimport DECISION, Activity, Trail

import numpy as np

from ..model.arrays import moved

include "../model/interval.pxi"

cdef double INTEGRALITY = 1e-6  # absolute slack before a bound is rounded to an integer
cdef double PROGRESS = 0.01  # share of a range that must go before its neighbours are visited again
cdef double USELESS = 1e18  # a derived bound that allows this size is not stored on a variable
cdef double RUNAWAY = 1e15  # nor is one that forces this size on a variable whose other side is open
cdef int SWEEPS = 12  # work limit, in passes over all constraints


cdef inline double signed_root(double a, int exponent, bint up) noexcept nogil:
    cdef double root = pow(fabs(a), 1.0 / exponent) * (1 if a >= 0 else -1)
    if isinf(a) or signed_power(rint(root), exponent, True) == a == signed_power(rint(root), exponent, False):
        return rint(root)
    return widened(root, up)


cdef Interval quotient(Interval a, Interval b, Interval x) noexcept nogil:
    """Return bounds on the points of x that, times a point of b, lie in a. Low above high means none."""
    cdef Interval positive, negative
    if a.low <= 0 <= a.high and b.low <= 0 <= b.high:
        return x
    if b.low >= 0:
        return Interval(
            div_down(a.low, b.high + 0.0 if a.low >= 0 else b.low + 0.0),
            div_up(a.high, b.low + 0.0 if a.high > 0 else b.high + 0.0),
        )
    if b.high <= 0:
        return quotient(negated(a), negated(b), x)
    positive, negative = quotient(a, Interval(0, b.high), x), quotient(a, Interval(b.low, 0), x)
    if positive.low > x.high or positive.high < x.low:
        return negative
    return positive if negative.low > x.high or negative.high < x.low else x


cdef Interval image(int function, double exponent, Interval x) noexcept nogil:
    if function == EXP:
        return positive_rising(math.exp, x)
    x = Interval(max(x.low, 0.0) + 0.0, max(x.high, 0.0) + 0.0)
    if x.high == 0 and (function == LOG or exponent < 0):
        return EMPTY
    return rising(math.log, x) if function == LOG else positive_power(x, exponent)


cdef inline Interval loosened(Interval x, double tolerance) noexcept nogil:
    """The tolerance is relative to each end, or to the range's size up to 1. So a tiny range keeps its meaning."""
    cdef double size = magnitudes(x).high
    if not tolerance:
        return x
    size = min(size, 1.0) if size else 1
    return Interval(x.low - tolerance * max(size, fabs(x.low)), x.high + tolerance * max(size, fabs(x.high)))


@cython.final
cdef class Domain(Trail):
    """Propagates rows, monomials, links, and the rows that have joined later. They are numbered in that order.

    Every method that takes a box leaves integral bounds on the integer variables.
    An entry with a `shift` stands for value * (x + shift)^2. The last `objectives` of the first rows are the objective:
    the cutoff is added to their upper sides. A coefficient's size lies between `least` and `most`.
    """

    def __init__(self, lifted, rows, shift, tolerance_scale, int objectives, double tolerance):
        super().__init__(lifted.size)
        self.objectives, self.feastol = objectives, tolerance
        self.factor_start, self.factor, self.exponent = lifted.factor_start, lifted.factor, lifted.exponent
        self.result, self.argument = lifted.link_result, lifted.link_argument
        self.function, self.link_exponent = lifted.link_function, lifted.link_exponent
        self.programs, self.program_start = lifted.programs, lifted.program_start
        self.n, self.rows, self.monomials, self.links = lifted.n, len(rows.lower), lifted.size - lifted.n, len(lifted.link_result)
        self.integer = np.concatenate([lifted.integer, np.zeros(self.monomials, bool)]).view(np.uint8)
        is_integral_valued = np.bincount(lifted.factor_owner, ~lifted.integer[lifted.factor], lifted.size) == 0
        self.is_integral_valued = (is_integral_valued & (np.arange(lifted.size) >= lifted.n)).view(np.uint8)

        self.start, self.column = np.zeros(1, np.intc), np.zeros(0, np.intc)
        self.value = self.least = self.most = self.shift = self.row_lower = self.row_upper = self.tolerance_scale = np.zeros(0)
        self.add_rows(rows, shift, tolerance_scale)
        products, links = np.arange(lifted.n, lifted.size), self.monomials + np.arange(self.links)
        constraints = np.concatenate([lifted.factor_owner - lifted.n, products - lifted.n, links, links])
        columns = np.concatenate([lifted.factor, products, lifted.link_result, lifted.link_argument])
        no_side = np.zeros(self.monomials + self.links, bool)
        self.watch(len(no_side), constraints, columns, np.full(len(columns), NAN), no_side, no_side)

    def add_rows(self, rows, shift=None, tolerance_scale=None):
        """Take rows that hold for all points that are still sought. No column may occur twice in one."""
        entry_error, side_error = rows.all_errors()
        shift = np.full(len(rows.column), NAN) if shift is None else shift
        self.start = np.append(self.start, rows.start[1:] + np.intc(self.column.shape[0]))
        self.column, self.value, self.shift = np.append(self.column, rows.column), np.append(self.value, rows.value), np.append(self.shift, shift)
        self.least = np.append(self.least, np.maximum(moved(np.abs(rows.value), -entry_error), 0.0))
        self.most = np.append(self.most, moved(np.abs(rows.value), entry_error))
        self.row_lower = np.append(self.row_lower, moved(rows.lower, -side_error))
        self.row_upper = np.append(self.row_upper, moved(rows.upper, side_error))
        self.tolerance_scale = np.append(self.tolerance_scale, np.ones(len(rows.lower)) if tolerance_scale is None else tolerance_scale)
        values = np.where(np.isnan(shift), rows.value, NAN)
        self.watch(len(rows.lower), rows.owners(), rows.column, values, rows.lower > -INFINITY, rows.upper < INFINITY)

    def drop_joined_rows(self):
        cdef int entries = self.start[self.rows]
        self.start, self.column, self.value, self.shift = self.start[: self.rows + 1], self.column[:entries], self.value[:entries], self.shift[:entries]
        self.least, self.most = self.least[:entries], self.most[:entries]
        self.row_lower, self.row_upper, self.tolerance_scale = self.row_lower[: self.rows], self.row_upper[: self.rows], self.tolerance_scale[: self.rows]
        self.unwatch(self.rows + self.monomials + self.links)

    @property
    def conflict(self):
        """The inference that has emptied the box, with the column -1 for a row that cannot hold; None if there is none."""
        cdef Contradiction last = self.contradiction
        return (last.reason, last.column, last.low, last.high) if self.is_empty and last.reason != DECISION else None

    def propagate(self, box, cutoff=None, changed=None, bint forward_only=False, bint exact=False):
        """Shrink the box in place, starting from the columns that were `changed` from outside, or from all.

        False is a proof that no feasible point of the box has an objective up to `cutoff`. Without a cutoff, only the
        problem's own rows count. `forward_only` merely bounds monomials and the results of links by their arguments.
        Unless `exact`, a box that is empty by less than the tolerance shrinks to its nearest points.
        """
        cdef int k
        self.begin(box, cutoff, exact)
        if changed is not None:
            for k in changed:
                self.round_integer_bounds(k)
                self.announce(k)
            return self.run(forward_only)
        for k in range(self.n + self.monomials):
            self.round_integer_bounds(k)
            self.is_empty |= self.lower[k] > self.upper[k] or self.lower[k] == INFINITY or self.upper[k] == -INFINITY
        for k in range(self.count):
            self.activities[k] = self.unknown[k]
            self.enqueue((k + self.rows) % self.count)
        return self.run(forward_only)

    def decide(self, box, int j, double low, double high, cutoff=None, bint forward_only=False):
        """Confine a column to a range, and propagate that."""
        self.begin(box, cutoff, False)
        self.narrow(j, low, high)
        return self.run(forward_only)

    def fix(self, box, columns, values, cutoff=None):
        """Fix columns at the nearest values in their ranges, and propagate that."""
        cdef double value
        cdef int j
        self.begin(box, cutoff, False)
        for j, value in zip(columns.tolist(), values.tolist()):
            value = min(max(rint(value) if self.integer[j] else value, self.lower[j]), self.upper[j])
            self.narrow(j, value, value)
        return self.run(False)

    def bound_monomials(self, variables, box):
        """Narrow the box's monomials to the products of these variables' ranges, but never to nothing."""
        cdef const double* least = floats(variables[0], self.n)
        cdef const double* most = floats(variables[1], self.n)
        cdef double* lower = floats(box[0], self.columns)
        cdef double* upper = floats(box[1], self.columns)
        cdef Interval natural
        cdef int t
        with nogil:
            for t in range(self.monomials):
                natural = self.product(self.factor_start[t], self.factor_start[t + 1], -1, least, most)
                lower[self.n + t] = max(lower[self.n + t], min(natural.low, upper[self.n + t]))
                upper[self.n + t] = min(upper[self.n + t], max(natural.high, lower[self.n + t]))

    cdef int begin(self, box, cutoff, bint exact) except -1:
        cdef double limit = INFINITY if cutoff is None else cutoff
        cdef int k
        self.bind(box)
        self.is_searching, self.tolerance, self.current = cutoff is not None, 0 if exact else self.feastol, DECISION
        self.is_empty, self.used_cutoff, self.contradiction.reason = False, False, DECISION
        for k in range(self.rows - self.objectives, self.rows):
            if limit != self.cutoff:
                self.activities[k] = self.unknown[k]
            if limit < INFINITY and self.activities[k].slack_above < 0:
                self.enqueue(k)
        self.cutoff = limit
        return 0

    cdef int round_integer_bounds(self, int j) except -1 nogil:
        """Make an integer's bounds integral after a change from outside. Branching on 1 - 5e-7 would lose a value."""
        if self.integer[j]:
            self.lower[j] = min(self.lower[j], ceil(self.lower[j] - INTEGRALITY))
            self.upper[j] = max(self.upper[j], floor(self.upper[j] + INTEGRALITY))
            self.narrow(j, self.lower[j], self.upper[j])

    cdef int narrow(self, int j, double low, double high) except -1 nogil:
        if self.integer[j]:
            low, high = ceil(low - INTEGRALITY), floor(high + INTEGRALITY)
        low, high = max(low, self.lower[j]), min(high, self.upper[j])
        if low > high:
            self.is_empty = True
        elif low > self.lower[j] or high < self.upper[j]:
            self.change(j, low, high, DECISION, True)

    cdef bint run(self, bint forward_only) except -1:
        cdef long long limit = self.work + SWEEPS * (<long long> self.watched + 200)
        cdef int k
        with nogil:
            while self.waiting:
                k = self.reason = self.dequeue()
                if self.is_empty or self.work > limit:
                    continue
                if k < self.rows:
                    if not forward_only:
                        self.row(k)
                elif k < self.rows + self.monomials:
                    self.monomial(k - self.rows, forward_only)
                elif k < self.rows + self.monomials + self.links:
                    self.link(k - self.rows - self.monomials, forward_only)
                elif self.is_searching and not forward_only:
                    self.row(k - self.monomials - self.links)
        return not self.is_empty

    cdef int row_of(self, int constraint) noexcept nogil:
        """Return -1 for a monomial or a link."""
        cdef int others = self.monomials + self.links
        return constraint if constraint < self.rows else -1 if constraint < self.rows + others else constraint - others

    cdef double ceiling(self, int i) noexcept nogil:
        return add_up(self.row_upper[i], self.cutoff) if self.rows - self.objectives <= i < self.rows else self.row_upper[i]

    cdef inline bint rests_on_cutoff(self) noexcept nogil:
        """The objective does, and any row that has joined may."""
        return self.row_of(self.reason) >= self.rows - self.objectives

    cdef inline Interval range_of(self, int j) noexcept nogil:
        return Interval(self.lower[j], self.upper[j])

    cdef int restrict(self, int j, Interval new, bint forgiving) except -1 nogil:
        """Intersect. Bounds that cross within the tolerance, or at all if `forgiving`, fix the column."""
        cdef double low = self.lower[j], high = self.upper[j], step = 0, slack = 0 if self.is_integral_valued[j] else self.tolerance
        cdef Interval reach
        if self.is_empty:
            return 0
        if self.integer[j]:
            new, forgiving, slack = Interval(ceil(new.low - INTEGRALITY), floor(new.high + INTEGRALITY)), False, 0
        if not (new.low > low or new.high < high):
            return 0
        self.used_cutoff |= self.rests_on_cutoff()
        self.is_empty |= new.low == INFINITY or new.high == -INFINITY
        if (new.low > high or new.high < low) and not (forgiving and self.tolerance):
            reach = loosened(Interval(low, high), slack)
            self.is_empty |= new.low > reach.high or new.high < reach.low
        if self.is_empty:
            self.contradiction = Contradiction(self.reason, j, new.low, new.high)
            return 0
        if j < self.n and (
            (new.low > RUNAWAY and min(high, new.high) >= USELESS) or (new.high < -RUNAWAY and max(low, new.low) <= -USELESS)
        ) and isinf(high - low):
            return 0
        if not self.integer[j] and isfinite(high - low):
            step = PROGRESS * min(high - low, 1e3 * max(1.0, min(fabs(low), fabs(high))))
        new.low = max(low, min(new.low, high)) if j >= self.n or (new.low > low + step and new.low > -USELESS) else low
        new.high = min(high, max(new.high, new.low)) if j >= self.n or (new.high < high - step and new.high < USELESS) else high
        if new.low > low or new.high < high:
            self.change(j, new.low, new.high, self.reason, new.low > low + step or new.high < high - step)

    cdef inline Interval term(self, int k) noexcept nogil:
        cdef Interval x = self.range_of(self.column[k])
        if not isnan(self.shift[k]):
            x = power(Interval(add_down(x.low, self.shift[k]), add_up(x.high, self.shift[k])), 2)
        if self.value[k] < 0:
            x = negated(x)
        return Interval(
            mul_down(self.least[k] if x.low > 0 else self.most[k], x.low),
            mul_up(self.most[k] if x.high > 0 else self.least[k], x.high),
        )

    cdef inline bint has_slack(self, int i, double floor_, double ceiling) noexcept nogil:
        """Measure a row in plain floats, and say whether it can infer nothing. A wrong yes only loses an inference."""
        cdef double least = 0, most = 0, widest = 0, low, high
        cdef int k
        for k in range(self.start[i], self.start[i + 1]):
            if not isnan(self.shift[k]):
                return False
            low, high = self.value[k] * self.lower[self.column[k]], self.value[k] * self.upper[self.column[k]]
            least, most, widest = least + min(low, high), most + max(low, high), max(widest, fabs(high - low))
        self.activities[self.reason] = Activity(
            most - floor_ - widest if floor_ > -INFINITY else INFINITY,
            ceiling - least - widest if ceiling < INFINITY else INFINITY,
            self.height,
        )
        return self.activities[self.reason].slack_below >= 0 and self.activities[self.reason].slack_above >= 0

    cdef int row(self, int i) except -1 nogil:
        cdef double floor_ = self.row_lower[i], ceiling = self.ceiling(i), least = 0, most = 0, widest = 0
        cdef double tolerance_scale = self.tolerance * self.tolerance_scale[i]
        cdef int k, j, open_below = 0, open_above = 0
        cdef Interval t, allowed
        if floor_ == -INFINITY and ceiling == INFINITY:
            return 0
        self.work += 1 + self.start[i + 1] - self.start[i]
        if floor_ <= ceiling and self.has_slack(i, floor_, ceiling):
            return 0
        self.work += 2 * (self.start[i + 1] - self.start[i])
        for k in range(self.start[i], self.start[i + 1]):
            t = self.term(k)
            widest = max(widest, t.high - t.low)
            if t.low == -INFINITY:
                open_below += 1
            elif ceiling < INFINITY:
                least = add_down(least, t.low)
            if t.high == INFINITY:
                open_above += 1
            elif floor_ > -INFINITY:
                most = add_up(most, t.high)
        if (
            floor_ == INFINITY
            or ceiling == -INFINITY
            or floor_ > ceiling + tolerance_scale
            or (not open_below and least > ceiling + tolerance_scale)
            or (not open_above and most < floor_ - tolerance_scale)
        ):
            self.is_empty = True
            self.used_cutoff |= self.rests_on_cutoff()
            self.contradiction = Contradiction(self.reason, -1, -INFINITY, INFINITY)
            return 0
        self.activities[self.reason] = Activity(
            INFINITY if floor_ == -INFINITY else -INFINITY if open_above else most - floor_ - widest,
            INFINITY if ceiling == INFINITY else -INFINITY if open_below else ceiling - least - widest,
            self.height,
        )
        if open_below > 1 or (not open_below and ceiling - least >= widest):
            ceiling = INFINITY
        if open_above > 1 or (not open_above and most - floor_ >= widest):
            floor_ = -INFINITY
        if ceiling == INFINITY and floor_ == -INFINITY:
            return 0
        cdef double slack = min(
            INFINITY if open_below or ceiling == INFINITY else ceiling - least,
            INFINITY if open_above or floor_ == -INFINITY else most - floor_,
        )
        for k in range(self.start[i], self.start[i + 1]):  # each column occurs once, so t is as it was summed
            j = self.column[k]
            if isnan(self.shift[k]) and self.most[k] * (self.upper[j] - self.lower[j]) < slack:
                continue
            t, allowed = self.term(k), Interval(-INFINITY, INFINITY)
            if ceiling < INFINITY and open_below == (t.low == -INFINITY):
                allowed.high = add_up(add_up(ceiling, -least), 0 if open_below else t.low)
            if floor_ > -INFINITY and open_above == (t.high == INFINITY):
                allowed.low = add_down(add_down(floor_, -most), 0 if open_above else t.high)
            if allowed.low <= t.low and allowed.high >= t.high:
                continue
            allowed = allowed if self.value[k] > 0 else negated(allowed)
            allowed = quotient(allowed, Interval(self.least[k], self.most[k]), Interval(-INFINITY, INFINITY))
            if isnan(self.shift[k]):
                self.restrict(j, allowed, True)
            else:
                self.restrict_power(j, 2, self.shift[k], allowed, True)

    cdef int restrict_power(self, int j, int exponent, double shift, Interval y, bint forgiving) except -1 nogil:
        """Keep the x_j for which (x_j + shift)^exponent lies in y."""
        cdef double inner, outer
        if exponent % 2 == 0:
            inner = signed_root(max(y.low, 0.0), exponent, False)
            outer = signed_root(max(y.high, 0.0), exponent, True)
            y = Interval(-outer, outer)
            if add_down(self.lower[j], shift) > -inner + self.tolerance * max(1.0, inner):
                y.low = inner
            elif add_up(self.upper[j], shift) < inner - self.tolerance * max(1.0, inner):
                y.high = -inner
        elif exponent > 1:
            y = Interval(signed_root(y.low, exponent, False), signed_root(y.high, exponent, True))
        self.restrict(j, Interval(add_down(y.low, -shift), add_up(y.high, -shift)), forgiving)

    cdef inline Interval product(self, int first, int end, int omitted, const double* lower, const double* upper) noexcept nogil:
        cdef Interval result = Interval(1, 1), x
        cdef int k
        for k in range(first, end):
            if k != omitted:
                x = Interval(lower[self.factor[k]], upper[self.factor[k]])
                x = x if self.exponent[k] == 1 else power(x, self.exponent[k])
                result = x if result.low == result.high == 1 else times(result, x)
        return result

    cdef int monomial(self, int t, bint forward_only) except -1 nogil:
        cdef int k, first = self.factor_start[t], end = self.factor_start[t + 1]
        cdef Interval natural = self.product(first, end, -1, self.lower, self.upper), y, others, x
        self.work += 1 + end - first
        self.restrict(self.n + t, natural, False)
        y = self.range_of(self.n + t)
        if forward_only or self.is_empty or (y.low <= natural.low and y.high >= natural.high):
            return 0
        if self.is_integral_valued[self.n + t]:  # rounding one integer factor can move the others again
            self.current = DECISION
        for k in range(first, end):
            others = self.product(first, end, k, self.lower, self.upper)
            if others.low < others.high or others.low != 0:
                x = quotient(y, others, power(self.range_of(self.factor[k]), self.exponent[k]))
                self.restrict_power(self.factor[k], self.exponent[k], 0, x, True)

    cdef int link(self, int k, bint forward_only) except -1 nogil:
        cdef int function = self.function[k], x = self.argument[k], y = self.result[k]
        if function == FORMULA:
            self.formula(&self.programs[self.program_start[k]], x, y, forward_only)
            return 0
        self.work += 8
        self.restrict(y, image(function, self.link_exponent[k], self.range_of(x)), False)
        if not forward_only and not self.is_empty:
            function = POWER if function == POWER else EXP + LOG - function
            self.restrict(x, image(function, 1 / self.link_exponent[k], self.range_of(y)), True)

    cdef int formula(self, const double* program, int x, int y, bint forward_only) except -1 nogil:
        cdef Interval before = self.range_of(x), values = formula_image(program, before)
        self.work += 16
        self.restrict(y, values, False)
        cdef bint is_free = self.lower[y] <= values.low and values.high <= self.upper[y]
        if forward_only or self.is_empty or (is_free and charted_shapes(program, before)):  # then every argument is allowed
            return 0
        values = formula_preimage(program, before, self.range_of(y))
        if values.low > values.high:  # the result may still meet its range within the tolerance
            values = formula_preimage(program, before, loosened(self.range_of(y), self.tolerance))
            self.restrict(x, EMPTY if values.low > values.high else REALS, False)
            return 0
        self.restrict(x, values, True)
        if self.upper[x] - self.lower[x] < (before.high - before.low) / 2:  # a function that turns can lose values by that
            self.restrict(y, formula_image(program, self.range_of(x)), True)
