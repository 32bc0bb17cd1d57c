"""Taylor models of order 2 (Makino and Berz, 2003): each column as a quadratic in the inputs, and a remainder.

The inputs' box is stretched to t in [-1, 1]^d. A model holds the coefficients of 1, t_i, and then t_i t_j for j < i and
2 t_i^2 - 1, which all lie in [-1, 1]. After those come the remainder's radius, and for each input how fast that falls
with the input's width. A model need hold only at the points that are still sought, so the node's box may cut it.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ..model._formula cimport evaluate
from ..model.jets cimport Graph, Jet
from ._paraboloid cimport MAX_INPUTS, Paraboloid, contract, minimize

import numpy as np

from raposa.core.model import formula

include "../model/interval.pxi"

cdef double ROUNDING = 1e-15  # relative, of a few operations on a coefficient
cdef double HUGE = 1e100  # a model of this size says nothing; below it, products stay finite
cdef int NEWTON_STEPS = 20
cdef double[4] PIECES = [0, 0.25, 0.5, 1]  # of the way from the centre, on each of which a curvature is enclosed


@cython.final
cdef class TaylorModels:
    """`steps` pairs each other variable with the link k, or the row -1 - k, that determines it from earlier ones."""

    cdef const int[::1] inputs, start, column, factor_start, factors, argument, program_start, residuals
    cdef const int[:, ::1] steps
    cdef const unsigned char[::1] is_formula
    cdef const double[::1] value, error, side, side_error, cost, cost_error, programs
    cdef readonly double[:, ::1] models
    cdef double[::1] low, high
    cdef unsigned char[::1] is_known, is_residual
    cdef double* lower
    cdef double* upper
    cdef double offset
    cdef int n, d, m, width, size
    cdef bint is_empty
    cdef readonly double estimate  # of the least objective
    cdef readonly long work
    cdef readonly double[::1] scores, point

    def __init__(self, lifted, inputs, steps):
        rows, links = lifted.rows, lifted.problem.links
        self.inputs, self.steps = inputs, steps
        self.start, self.column, self.value, self.side = rows.start, rows.column, rows.value, rows.lower
        self.error, self.side_error = rows.all_errors()
        self.side_error = np.asarray(self.side_error) + np.nan_to_num(rows.upper - rows.lower, posinf=0.0)
        self.cost, self.cost_error, self.offset = lifted.cost, lifted.cost_error, lifted.offset
        self.factors, self.factor_start = lifted.flat_factors, np.array([*lifted.flat_start, len(lifted.flat_factors)], np.intc)
        programs = [formula.compiled(link.steps()) for link in links]
        self.programs = np.concatenate([np.zeros(1), *programs])
        self.program_start = np.cumsum([1, *map(len, programs)], dtype=np.intc)
        self.argument, self.is_formula = lifted.link_argument, np.array([bool(link.formula) for link in links], np.uint8)

        self.n, self.d, self.size = lifted.n, len(inputs), lifted.size
        assert self.d <= MAX_INPUTS
        self.m = (self.d + 1) * (self.d + 2) // 2
        self.width = self.m + 1 + self.d
        self.models = np.zeros((self.size + 4, self.width))
        self.low, self.high = np.zeros((2, self.size))
        self.is_known, self.is_residual = np.zeros((2, self.size), np.uint8)
        self.scores, self.point = np.zeros(self.d), np.zeros(self.n)
        squares = [lifted.column.get((j, j), -1) for j in np.setdiff1d(np.arange(self.n), inputs).tolist()]
        self.residuals = np.array([k for k in squares if k >= 0 and lifted.cost[k] > 2 * lifted.cost_error[k]], np.intc)
        self.is_residual.base[np.asarray(self.residuals)] = True

    # Arithmetic

    cdef inline double* model(self, int k) noexcept nogil:
        """Those beyond the columns are scratch space."""
        return &self.models[k, 0]

    cdef inline void clear(self, double* a) noexcept nogil:
        memset(a, 0, self.width * sizeof(double))

    cdef void add(self, double* total, double factor, double error, const double* a) noexcept nogil:
        cdef int k
        cdef double size = 0, result = 0
        for k in range(self.m):
            total[k] += factor * a[k]
            size, result = size + fabs(a[k]), result + fabs(total[k])
        for k in range(self.m, self.width):
            total[k] += (fabs(factor) + error) * a[k]
        total[self.m] += error * size + ROUNDING * (fabs(factor) * size + result + total[self.m])
        self.work += self.width

    cdef void shift(self, double* a, double number, double error) noexcept nogil:
        a[0] += number
        a[self.m] += error + ROUNDING * (fabs(a[0]) + error + a[self.m])

    cdef double derivatives(self, const double* a) noexcept nogil:
        cdef int k
        cdef double total = 0
        for k in range(1, self.d + 1):
            total += fabs(a[k])
        return total

    cdef double second_derivatives(self, const double* a, double* parts) noexcept nogil:
        """Return the size of the quadratic terms, and write how fast it grows with each width."""
        cdef int i, j, k = self.d + 1
        cdef double total = 0
        for i in range(self.d):
            parts[i] = 0
            for j in range(i + 1):
                total += fabs(a[k])
                parts[i] += fabs(a[k])
                parts[j] += fabs(a[k])
                k += 1
        return total

    cdef void multiply(self, double* c, const double* a, const double* b) noexcept nogil:
        """Terms of degree 3 and 4 join the remainder."""
        cdef int i, j, k = self.d + 1, m = self.m
        cdef double[MAX_INPUTS] parts_a, parts_b
        cdef double line_a = self.derivatives(a), second_derivative_a = self.second_derivatives(a, parts_a) + a[m]
        cdef double line_b = self.derivatives(b), second_derivative_b = self.second_derivatives(b, parts_b) + b[m]
        c[0] = a[0] * b[0]
        for i in range(1, self.d + 1):
            c[0] += a[i] * b[i] / 2
            c[i] = a[0] * b[i] + a[i] * b[0]
            for j in range(1, i + 1):
                c[k] = a[0] * b[k] + a[k] * b[0] + (a[i] * b[j] + a[j] * b[i] if j < i else a[i] * b[i] / 2)
                k += 1
            c[m + i] = fabs(a[0]) * b[m + i] + fabs(b[0]) * a[m + i] + fabs(a[i]) * second_derivative_b + fabs(b[i]) * second_derivative_a
            c[m + i] += (line_a + second_derivative_a) * (parts_b[i - 1] + b[m + i]) + (line_b + second_derivative_b) * (parts_a[i - 1] + a[m + i])
        c[m] = fabs(a[0]) * b[m] + fabs(b[0]) * a[m] + line_a * second_derivative_b + line_b * second_derivative_a + second_derivative_a * second_derivative_b
        c[m] += m * ROUNDING * (fabs(a[0]) + line_a + second_derivative_a) * (fabs(b[0]) + line_b + second_derivative_b) + DBL_MIN
        self.work += 3 * self.width

    cdef Interval range_of(self, const double* a) noexcept nogil:
        """Each input's own two terms are bounded together."""
        cdef int i, j, k = self.d + 1
        cdef double low = a[0], high = a[0], spread = a[self.m], size = fabs(a[0]), derivative, second_derivative, vertex
        for i in range(1, self.d + 1):
            for j in range(1, i):
                spread += fabs(a[k])
                k += 1
            derivative, second_derivative = fabs(a[i]), a[k]
            vertex = -second_derivative - derivative * (derivative / (8 * second_derivative)) if derivative < 4 * fabs(second_derivative) else second_derivative
            low, high, size = low + min(second_derivative - derivative, vertex), high + max(second_derivative + derivative, vertex), size + derivative + fabs(second_derivative)
            k += 1
        spread += self.m * ROUNDING * (size + spread)
        return Interval(low - spread, high + spread) if spread < HUGE and size < HUGE else REALS

    cdef void add_branching_scores(self, double* c, double amount, const double* a) noexcept nogil:
        """Charge an amount to the inputs on which a model depends."""
        cdef int i
        cdef double[MAX_INPUTS] parts
        cdef double total = DBL_MIN
        self.second_derivatives(a, parts)
        for i in range(self.d):
            parts[i] += fabs(a[1 + i]) + a[self.m + 1 + i]
            total += parts[i]
        for i in range(self.d):
            c[self.m + 1 + i] += amount * (parts[i] / total)

    cdef void flatten(self, double* c, Interval y, const double* cause) noexcept nogil:
        """Make it a constant with a remainder."""
        cdef double* flat = self.model(self.size + 3)
        self.clear(flat)
        flat[self.m] = INFINITY
        if max(-y.low, y.high) < HUGE:
            flat[0] = middle(y)
            flat[self.m] = max(add_up(y.high, -flat[0]), add_up(flat[0], -y.low))
        self.add_branching_scores(flat, min(flat[self.m], HUGE), cause)
        memcpy(c, flat, self.width * sizeof(double))

    cdef void compute_range(self, int k, const double* cause) noexcept nogil:
        """Find a column's range. Where its remainder alone is wider, that takes the model's place."""
        cdef double* a = self.model(k)
        cdef Interval y = capped(self.range_of(a), self.lower[k], self.upper[k])
        self.low[k], self.high[k], self.is_known[k] = y.low, y.high, True
        self.is_empty |= y.low > y.high
        if y.low <= y.high and not (2 * a[self.m] <= y.high - y.low and is_bounded(self.range_of(a))):
            self.flatten(a, y, cause)

    # The steps

    cdef const double* term(self, int k, int open_variable) noexcept nogil:
        """Return a column's model. That of the open variable is only a guess, to which no bound applies."""
        cdef double* product = self.model(k)
        cdef double* earlier = self.model(self.size)
        if k < self.n or self.is_known[k]:
            return product
        cdef int i, first = self.factor_start[k - self.n], end = self.factor_start[k - self.n + 1]
        for i in range(first + 1, end):
            memcpy(earlier, product if i > first + 1 else self.model(self.factors[first]), self.width * sizeof(double))
            self.multiply(product, earlier, self.model(self.factors[i]))
        if self.degree(k, open_variable) == 0:
            self.compute_range(k, product)
        return product

    cdef int degree(self, int k, int j) noexcept nogil:
        cdef int i, count = k == j
        if k >= self.n:
            for i in range(self.factor_start[k - self.n], self.factor_start[k - self.n + 1]):
                count += self.factors[i] == j
        return count

    cdef void residual(self, double* total, int row, int j) noexcept nogil:
        cdef int e
        self.clear(total)
        self.shift(total, -self.side[row], self.side_error[row])
        for e in range(self.start[row], self.start[row + 1]):
            self.add(total, self.value[e], self.error[e], self.term(self.column[e], j))

    cdef Interval derivative(self, int row, int j, Interval x, bint at_centre) noexcept nogil:
        """Enclose a row's slope in a variable that lies in x. The others are in their ranges, or at their centres."""
        cdef Interval total = ZERO, part
        cdef int e, i, k, count, other
        for e in range(self.start[row], self.start[row + 1]):
            k = self.column[e]
            if (count := self.degree(k, j)) == 0:
                continue
            part = scaled(count, plus(exactly(self.value[e]), Interval(-self.error[e], self.error[e])))
            part = times(part, power(x, count - 1)) if count > 1 else part
            for i in range(self.factor_start[k - self.n] if k >= self.n else 0, self.factor_start[k - self.n + 1] if k >= self.n else 0):
                if (other := self.factors[i]) != j:
                    part = times(part, exactly(self.model(other)[0]) if at_centre else Interval(self.low[other], self.high[other]))
            total = plus(total, part)
        return total

    cdef void solve(self, int j, int row) noexcept nogil:
        """Guess a quadratic P by Newton's method. By the mean value theorem, x_j - P = -F(P) / F'(some point between)."""
        cdef double* a = self.model(j)
        cdef double* rest = self.model(self.size + 1)
        cdef Interval x = Interval(self.lower[j], self.upper[j]), derivative
        cdef double step, least, radius
        cdef int e, k, calm = 0
        cdef bint is_explicit = True
        for e in range(self.start[row], self.start[row + 1]):
            is_explicit &= self.column[e] == j or self.degree(self.column[e], j) == 0
        self.clear(a)
        a[0] = 0 if is_explicit else middle(x) if is_bounded(x) else clamped(0, x.low, x.high)
        self.residual(rest, row, j)
        if is_explicit:
            derivative = reciprocal(self.derivative(row, j, x, False))
            self.add(a, -middle(derivative), derivative.high - derivative.low, rest)
            self.compute_range(j, rest)
            return
        if not is_bounded(x) and magnitudes(derivative := self.derivative(row, j, REALS, False)).low > 0:
            x = capped(plus(exactly(a[0]), negated(times(self.range_of(rest), reciprocal(derivative)))), x.low, x.high)
        for _ in range(NEWTON_STEPS):
            step = middle(self.derivative(row, j, exactly(a[0]), True))
            if step == 0 or calm == 2:
                break
            for k in range(self.m):
                a[k] -= rest[k] / step
            calm += fabs(rest[0] / step) <= 0.05 * self.derivatives(a) + ROUNDING * fabs(a[0])
            self.residual(rest, row, j)
        cdef Interval guess = self.range_of(a)
        for _ in range(2):
            least = magnitudes(self.derivative(row, j, hull(x, guess), False)).low
            radius = div_up(magnitudes(self.range_of(rest)).high, least) if least > 0 and is_bounded(guess) else INFINITY
            x = capped(plus(guess, Interval(-radius, radius)), x.low, x.high)
            if x.low > x.high:
                break
        a[self.m] = radius
        self.add_branching_scores(a, 3 * min(radius, HUGE), rest)
        self.compute_range(j, rest)

    cdef void apply(self, int j, int link) noexcept nogil:
        """Expand the function around the centre of its argument."""
        cdef int x = self.argument[link]
        cdef Graph f = Graph(&self.programs[self.program_start[link]], 1, 1)
        cdef double* a = self.model(j)
        cdef double* offset = self.model(self.size + 1)
        cdef double* square = self.model(self.size + 2)
        cdef double centre = clamped(self.model(x)[0], self.low[x], self.high[x])
        cdef Interval rest = REALS
        cdef Jet jet
        self.work += 400 if self.is_formula[link] else 100
        if evaluate(f, exactly(centre), True, &jet) and is_bounded(jet.value) and is_bounded(jet.derivative) and is_bounded(jet.curvature):
            rest = hull(self.tail(f, link, centre, jet, self.low[x]), self.tail(f, link, centre, jet, self.high[x]))
        self.clear(a)
        a[self.m] = INFINITY
        if is_bounded(rest):
            memcpy(offset, self.model(x), self.width * sizeof(double))
            self.shift(offset, -centre, 0)
            self.multiply(square, offset, offset)
            rest, a[self.m] = plus(jet.value, rest), 0
            self.shift(a, middle(rest), (rest.high - rest.low) / 2)
            self.add_branching_scores(a, 1.5 * (rest.high - rest.low), offset)
            self.add(a, middle(jet.derivative), jet.derivative.high - jet.derivative.low + ROUNDING * fabs(jet.derivative.low), offset)
            self.add(a, middle(jet.curvature) / 2, jet.curvature.high - jet.curvature.low + ROUNDING * fabs(jet.curvature.low), square)
        self.compute_range(j, self.model(x))

    cdef Interval tail(self, Graph f, int link, double centre, Jet jet, double end) noexcept nogil:
        """Enclose what the quadratic misses between the centre and an end, at the distance h.

        That is the integral of (h - u) (f''(centre + u) - f''(centre)). For exp, log and powers, f'' is monotone, so it
        is largest at the end.
        """
        cdef int k
        cdef Interval h = plus(exactly(end), exactly(-centre)), total = ZERO, first, last
        cdef Jet there
        if isinf(end):
            return REALS
        if not self.is_formula[link]:
            if not evaluate(f, exactly(end), False, &there):
                return REALS
            total = plus(jet.value, times(h, plus(jet.derivative, times(h, scaled(0.5, jet.curvature)))))
            return hull(ZERO, plus(there.value, negated(total)))
        for k in range(3):
            first, last = plus(exactly(centre), scaled(PIECES[k], h)), plus(exactly(centre), scaled(PIECES[k + 1], h))
            if not evaluate(f, hull(first, last), True, &there) or not (is_bounded(there.derivative) and is_bounded(there.value)):
                return REALS
            last = hull(ZERO, plus(there.curvature, negated(jet.curvature)))
            total = plus(total, scaled((PIECES[k + 1] - PIECES[k]) * (1 - (PIECES[k] + PIECES[k + 1]) / 2), last))
        return times(total, power(h, 2))

    # The bound

    def expand(self, double[::1] lower, double[::1] upper):
        """Find the models of the steps' variables. False is a proof that the box is empty."""
        cdef int i, j
        cdef double* a
        self.lower, self.upper = &lower[0], &upper[0]
        memset(&self.is_known[0], 0, self.size)
        self.is_empty = False
        for i in range(self.d):
            j, a = self.inputs[i], self.model(self.inputs[i])
            self.clear(a)
            self.low[j], self.high[j], a[0] = self.lower[j], self.upper[j], self.lower[j] / 2 + self.upper[j] / 2
            a[1 + i] = max(add_up(self.upper[j], -a[0]), add_up(a[0], -self.lower[j]))
        for i in range(self.steps.shape[0]):
            if self.is_empty:
                break
            if self.steps[i, 1] >= 0:
                self.apply(self.steps[i, 0], self.steps[i, 1])
            else:
                self.solve(self.steps[i, 0], -1 - self.steps[i, 1])
        return not self.is_empty

    cdef double value_at(self, const double* a, const double* t, bint is_linear) noexcept nogil:
        cdef int i, j, k = self.d + 1
        cdef double total = a[0]
        for i in range(self.d):
            total += a[1 + i] * t[i]
            for j in range(0 if is_linear else i + 1):
                total += a[k] * (t[i] * t[j] if j < i else 2 * t[i] * t[i] - 1)
                k += 1
        return total

    cdef double least(self, const double* a, Paraboloid* q) noexcept nogil:
        cdef int i, j, k = self.d + 1
        if not is_bounded(self.range_of(a)):
            return -INFINITY
        q.size, q.constant = self.d, a[0] - a[self.m]
        for i in range(self.d):
            for j in range(i):
                q.form[i][j] = q.form[j][i] = a[k + j] / 2
            q.derivative[i], q.form[i][i], q.constant = a[1 + i], 2 * a[k + i], q.constant - a[k + i]
            k += i + 1
        q.constant -= self.m * ROUNDING * magnitudes(self.range_of(a)).high
        self.work += 20 * self.d * self.m
        return minimize(q)

    cdef double add_squares(self, double* total, const double* t, double share) noexcept nogil:
        """Bound the residuals' squares from below. Return the sum of the weighted squares of their nonlinear parts.

        Split r = u + D + N, with u its linear part at t, and D what that changes from there. Then r^2 is at least
        2 u r - u^2 + s D^2 - s N^2 / (1 - s) for any share s in [0, 1). Unlike the product of two models, that has no
        error of the size D N, and the errors u N of the residuals largely cancel. Without t, add just the linear parts.
        """
        cdef int e, i
        cdef double* line = self.model(self.size + 1)
        cdef double* square = self.model(self.size + 2)
        cdef double[MAX_INPUTS] parts
        cdef double error_bound = 0, weight, error, u, second_derivative
        cdef const double* r
        for e in range(self.residuals.shape[0]):
            r = self.model(self.factors[self.factor_start[self.residuals[e] - self.n]])
            weight, error = self.cost[self.residuals[e]], self.cost_error[self.residuals[e]]
            weight, second_derivative = add_down(weight, -error), self.second_derivatives(r, parts) + r[self.m]
            error_bound += weight * second_derivative * second_derivative
            self.clear(line)
            memcpy(line, r, (self.d + 1) * sizeof(double))
            if t:
                u = self.value_at(r, t, True)
                self.shift(line, -u, 0)
                self.add(total, 2 * weight * u, ROUNDING * fabs(weight * u), r)
                self.shift(total, -weight * u * u, ROUNDING * weight * u * u)
                for i in range(self.d):
                    self.scores[i] += weight * (fabs(u) + second_derivative) * (parts[i] + r[self.m + 1 + i])
            self.multiply(square, line, line)
            self.add(total, weight * share, ROUNDING * weight, square)
        return 1.001 * error_bound

    def bound(self, double[::1] lower, double[::1] upper, double cutoff):
        """Return a bound on the objective, and cut off what lies above the cutoff from the inputs' finite ranges."""
        return self.bound_objective(cutoff) if self.expand(lower, upper) else INFINITY

    def bound_objective(self, double cutoff):
        """The same, on the box that has been expanded. The caller may have written the models of other variables."""
        cdef Paraboloid q
        cdef double* lower = self.lower
        cdef double* upper = self.upper
        cdef double[MAX_INPUTS] first, last
        cdef double result, error_bound, share, slack
        cdef double* total = self.model(self.size + 3)
        cdef double[::1] others = np.zeros(self.width)
        cdef int i, j, k
        self.estimate = INFINITY
        self.scores[:] = 0
        self.shift(&others[0], self.offset, 0)
        for k in range(self.size):
            if (self.cost[k] or self.cost_error[k]) and not self.is_residual[k]:
                self.add(&others[0], self.cost[k], self.cost_error[k], self.term(k, -1))
        if self.is_empty:
            return INFINITY

        memcpy(total, &others[0], self.width * sizeof(double))
        error_bound = self.add_squares(total, NULL, 1)
        result = self.least(total, &q)
        if self.residuals.shape[0] and result > -INFINITY:
            slack = cutoff - result
            share = sqrt(slack) / (sqrt(slack) + sqrt(error_bound)) if 0 < slack < INFINITY else -slack / (4 * error_bound - slack) if slack < 0 else 0.5
            share = clamped(share, 1e-3, 0.999)
            memcpy(total, &others[0], self.width * sizeof(double))
            self.add_squares(total, q.point, share)
            self.shift(total, -share / (1 - share) * error_bound, 0)
            result = self.least(total, &q)
        for i in range(self.d):
            self.scores[i] += total[self.m + 1 + i] + (q.shift[i] if result > -INFINITY else 0)
        if not result > -INFINITY:
            return -INFINITY

        self.estimate = self.value_at(total, q.point, False)
        for j in range(self.n):
            self.point[j] = clamped(self.value_at(self.model(j), q.point, False), lower[j], upper[j])
        if result <= cutoff < INFINITY:
            contract(&q, add_up(cutoff, -result), first, last)
            for i in range(self.d):
                j, total = self.inputs[i], self.model(self.inputs[i])
                lower[j] = max(lower[j], add_down(total[0], mul_down(total[1 + i], first[i])))
                upper[j] = min(upper[j], add_up(total[0], mul_up(total[1 + i], last[i])))
        return result
