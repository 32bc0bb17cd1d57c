"""Each variable's share of the distance between a relaxation's point and the problem."""

cimport cython
from libc.math cimport INFINITY, fabs, fmax, fmin

from ..model._evaluator cimport Evaluator
from ..model.memory cimport floats
from ._candidates cimport fill_widths

import numpy as np
from numpy import zeros

cdef double NOISE = 1e-9  # relative size of a violation that counts as none
cdef double NARROW = 1e-4, POINT = 1e-10  # between these relative widths the LP shifts a column, and resolves it better
cdef double FEASIBILITY_WEIGHT = 0.1  # of violated rows, beside the price of violations in the objective, or the node's gap
cdef double CONVEX_WEIGHT = 1e-3  # cuts, not branching, remove an error on a convex side
cdef double SWITCH_WEIGHT = 1e4  # one branching on a binary factor makes its product exact
cdef double UNDEFINED = 1e30  # stands for the value of a link that has none at the point
cdef int BELOW = 1, ABOVE = 2  # as in `Side`
cdef double SMALL = 1e-6, TINY = 1e-300  # keep relative sizes, and other quotients, finite


@cython.final
cdef class ViolationScores:
    """Prices each term's violation by the duals, adds its share in violated rows, and passes it to wide factors."""

    cdef Evaluator problem
    cdef const int[::1] convex_sides, inputs
    cdef const unsigned char[::1] integer
    cdef double[::1] error, price, share, weight

    def __init__(self, relaxation):
        self.problem, self.integer = relaxation.lifted.evaluator, relaxation.lifted.integer.view(np.uint8)
        self.convex_sides, self.inputs = relaxation.shape.convex_sides, relaxation.shape.inputs
        self.error, self.price, self.share, self.weight = zeros((4, self.problem.size))

    def scores(self, values, box, root, duals, double gap):
        cdef int j, n = self.problem.n, rows = 0 if duals is None else self.problem.lower.shape[0]
        result = zeros(n)
        cdef double* score = floats(result, n)
        cdef const double* point = floats(values, self.problem.size)
        cdef const double* lower = floats(box[0], self.problem.size)
        cdef const double* upper = floats(box[1], self.problem.size)
        cdef const double* multipliers = floats(duals, rows) if rows else NULL
        fill_widths(lower, upper, floats(root[0], n), floats(root[1], n), n, &self.weight[0])
        with nogil:
            for j in range(n):
                self.weight[j] = SWITCH_WEIGHT if self.integer[j] and upper[j] - lower[j] == 1 else self.weight[j]
            self.find_errors(point, lower, upper)
            self.find_prices(multipliers, rows)
            self.find_shares(point)
            self.add_shares(gap)
            self.pass_to_variables(score)
        return result

    cdef void find_errors(self, const double* point, const double* lower, const double* upper) noexcept nogil:
        """Each column's true value minus the relaxation's, without noise."""
        cdef double* exact = &self.problem.exact[0]
        cdef double size
        cdef int j
        self.problem.evaluate(point)
        for j in range(self.problem.link_result.shape[0]):
            exact[self.problem.link_result[j]] = fmax(fmin(self.problem.link_value(j, point), UNDEFINED), -UNDEFINED)
        for j in range(self.problem.size):
            size = max(1.0, fabs(point[j]))
            if POINT * size < upper[j] - lower[j] < NARROW * fabs(point[j]):
                size *= NARROW
            self.error[j] = 0 if fabs(exact[j] - point[j]) <= NOISE * size else exact[j] - point[j]

    cdef void find_prices(self, const double* duals, int count) noexcept nogil:
        """What each column's error costs in the Lagrangian."""
        cdef int i, j, k
        for j in range(self.problem.size):
            self.price[j], self.share[j] = self.problem.cost[j], 0
        for i in range(count):
            for k in range(self.problem.start[i], self.problem.start[i + 1] if duals[i] else 0):
                self.price[self.problem.column[k]] -= self.problem.value[k] * duals[i]
        for j in range(self.problem.size):
            self.price[j] = fabs(self.price[j] * self.error[j])

    cdef void find_shares(self, const double* point) noexcept nogil:
        """Divide each row's relative violation among the columns whose errors cause it. A link bears its own."""
        cdef const double* exact = &self.problem.exact[0]
        cdef double activity, size, excess, harm
        cdef int i, j, k, first, end
        for i in range(self.problem.lower.shape[0]):
            activity, size, harm, first, end = 0, SMALL, TINY, self.problem.start[i], self.problem.start[i + 1]
            for k in range(first, end):
                activity += self.problem.value[k] * exact[self.problem.column[k]]
                size += fabs(self.problem.value[k] * exact[self.problem.column[k]])
            excess = activity - min(max(activity, self.problem.lower[i]), self.problem.upper[i])
            if not fabs(excess) > 0:
                continue
            for k in range(first, end):
                harm += self.harm(k, excess)
            for k in range(first, end):
                self.share[self.problem.column[k]] += self.harm(k, excess) / harm * fabs(excess) / size
        for k in range(self.problem.link_result.shape[0]):
            j = self.problem.link_result[k]
            self.share[j] += fabs(self.error[j]) / (fabs(exact[j]) + fabs(point[j]) + SMALL)

    cdef inline double harm(self, int k, double excess) noexcept nogil:
        return max(self.problem.value[k] * self.error[self.problem.column[k]] * excess, 0.0)

    cdef void add_shares(self, double gap) noexcept nogil:
        """What the prices cannot explain of the gap lies in rows that have no dual yet."""
        cdef double prices = 0, shares = TINY, rate
        cdef int j
        for j in range(self.problem.size):
            prices, shares = prices + self.price[j], shares + self.share[j]
        rate = (FEASIBILITY_WEIGHT * max(prices, gap if gap < INFINITY else 0.0) or 1.0) / shares
        for j in range(self.problem.size):
            self.price[j] += self.share[j] * rate
            if self.convex_sides[j] & (BELOW if self.error[j] > 0 else ABOVE):
                self.price[j] *= CONVEX_WEIGHT

    cdef void pass_to_variables(self, double* score) noexcept nogil:
        """A product's violation goes to its factors by their weights, a link's to its argument, and all to the inputs too."""
        cdef double total, inputs = TINY
        cdef int j, t, k, n = self.problem.n
        for t in range(self.problem.size - n):
            total = TINY
            for k in range(self.problem.factor_start[t], self.problem.factor_start[t + 1]):
                total += self.weight[self.problem.factor[k]] * self.problem.exponent[k]
            for k in range(self.problem.factor_start[t], self.problem.factor_start[t + 1]):
                j = self.problem.factor[k]
                score[j] += self.price[n + t] * (self.weight[j] * self.problem.exponent[k] / total)
        for k in range(self.problem.link_result.shape[0]):
            j = self.problem.link_argument[k]
            score[j] += self.price[self.problem.link_result[k]] if self.weight[j] else 0
        total = 0
        for j in range(n):
            score[j] = min(score[j], 1 / TINY) if score[j] > 0 else 0
            total += score[j]
        for k in range(self.inputs.shape[0]):
            inputs += self.weight[self.inputs[k]]
        for k in range(self.inputs.shape[0]):
            score[self.inputs[k]] += total * self.weight[self.inputs[k]] / inputs
