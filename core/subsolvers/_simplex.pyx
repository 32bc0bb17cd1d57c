"""The simplex method for small LPs that start from a good basis. There, a general solver's set-up costs the most.

Bounds and rows are alike: constraint j < n is the range of variable j, and a basis is a set of n active constraints.
So new rows leave the factors as they are. Nothing here is trusted: `ScaledProgram` recomputes every bound.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from ..model.memory cimport floats
from ._factor cimport AT_LOWER, AT_UPPER, AT_ZERO, INACTIVE, Factor
from ._scaled cimport ScaledProgram
from .scales cimport power_of_two
from .vectors cimport *

import numpy as np
from numpy import empty

from .solution import Solution

cdef double FEASIBLE = 1e-7  # violation of a constraint, as it was given
cdef double OPTIMAL_SIGN = 1e-8  # of a multiplier with the wrong sign
cdef double LEAST_PIVOT = 1e-9
cdef double DRIFT = 1e-6  # relative, between a pivot as its row and its column give it
cdef double PERTURBATION = 5e-7
cdef int MAX_UPDATES = 100, MAX_PHASES = 12
cdef int FEW_STEPS = 20  # after which the levels and multipliers need not be computed afresh
cdef int MAX_STALLS = 5  # degenerate steps in a row, after which the costs are perturbed
cdef double UNDERRATED = 30  # factor by which a weight may be too small before the choice is made again


cdef inline double reciprocal_power(double a) noexcept nogil:
    """Return the power of two that brings a into [1, 2)."""
    return 1 / power_of_two(a) if a else 1


@cython.final
cdef class Simplex:
    """Dual steps with bound flipping and steepest-edge weights; primal ones if only the costs are off."""

    def __init__(self, int n, seed):
        self.n, self.factor, self.state = n, Factor(n), 2 * seed + 0x9E3779B97F4A7C15
        self.cost, self.shifted, self.spare, self.dual, self.row, self.column, self.breadth, self.slack = np.zeros((8, n + 1))
        self.places, self.candidates = np.zeros((2, n + 1), np.intc)
        self.scale = self.lower = self.upper = self.tolerance = self.weight = np.zeros(1)
        self.status = np.zeros(1, np.uint8)
        self.allow(2 * n + 1)

    def __dealloc__(self):
        release(&self.rows)
        release(&self.columns)

    cdef int allow(self, int size) except -1 with gil:
        self.scale, self.lower, self.upper = np.resize(self.scale, size), np.resize(self.lower, size), np.resize(self.upper, size)
        self.tolerance, self.weight, self.activity = np.resize(self.tolerance, size), np.resize(self.weight, size), np.zeros(size)
        self.status, self.change, self.changed = np.resize(self.status, size), np.zeros(size), np.zeros(size, np.intc)
        self.suspects, self.is_suspect = np.zeros(size + 1, np.intc), np.zeros(size, np.uint8)
        self.factor.allow(size)
        self.is_current = False
        return 0

    @property
    def work(self):
        return self.factor.work

    # The program

    def load(self, ScaledProgram lp, const unsigned char[::1] columns=None, const unsigned char[::1] rows=None):
        """Take a program, and the statuses of a basis. They need not fit it."""
        cdef int k
        self.take_program(lp)
        for k in range(self.n if columns is not None else 0):
            self.status[k] = columns[k]
        for k in range(min(rows.shape[0], self.count - self.n) if rows is not None else 0):
            self.status[self.n + k] = rows[k]

    def set_bounds(self, const double[::1] lower, const double[::1] upper):
        if self.n:
            self.take_bounds(&lower[0], &upper[0])

    def set_cost(self, const double[::1] cost):
        if self.n:
            self.take_cost(&cost[0])

    def extend(self, ScaledProgram lp):
        self.take_rows(lp)

    cdef int take_program(self, ScaledProgram lp) except -1 nogil:
        """Start from the basis of the bounds."""
        cdef int j, k
        cdef double* largest = &self.row[0]
        cdef double* smallest = &self.column[0]
        self.rows.count = self.rows.used = self.is_factored = self.is_current = self.is_transposed = 0
        reserve(&self.rows, self.n, self.n)
        for j in range(self.n):
            largest[j], smallest[j] = 0, INFINITY
        for k in range(lp.entries):
            j = lp._column[k]
            largest[j], smallest[j] = max(largest[j], fabs(lp._value[k])), min(smallest[j], fabs(lp._value[k]))
        for j in range(self.n):
            self.scale[j] = power_of_two(sqrt(largest[j] * smallest[j])) if largest[j] else 1
            self.status[j], self.weight[j] = AT_ZERO, 1
            self.tolerance[j] = FEASIBLE * min(self.scale[j], 10.0)
            put(&self.rows, j, j, 1)
            close(&self.rows, j)
        if self.n:
            self.take_bounds(&lp._lower[0], &lp._upper[0])
            self.take_cost(&lp._cost[0])
        return self.take_rows(lp)

    cdef void take_bounds(self, const double* lower, const double* upper) noexcept nogil:
        cdef int j
        self.is_current = False
        for j in range(self.n):
            self.lower[j], self.upper[j] = lower[j] * self.scale[j], upper[j] * self.scale[j]

    cdef void take_cost(self, const double* cost) noexcept nogil:
        cdef int j
        self.is_current = False
        for j in range(self.n):
            self.cost[j] = cost[j] / self.scale[j]

    cdef int take_rows(self, ScaledProgram lp) except -1 nogil:
        """Take the rows that the program has gained. Entries in the same place add up."""
        cdef int i, j, k, c, place, first = self.rows.count - self.n
        cdef double largest, scale
        self.count = self.n + lp.rows
        if self.count >= self.scale.shape[0]:
            self.allow(2 * self.count)
        reserve(&self.rows, lp.rows - first, lp._start[lp.rows] - lp._start[first])
        for i in range(first, lp.rows):
            c, largest = self.n + i, 0
            for k in range(lp._start[i], lp._start[i + 1]):
                j, place = lp._column[k], self.candidates[lp._column[k]]
                if not (self.rows.start[c] <= place < self.rows.used and self.rows.index[place] == j):
                    place = self.candidates[j] = self.rows.used
                    put(&self.rows, c, j, 0)
                self.rows.value[place] = (self.rows.value[place] + lp._value[k] / self.scale[j]) or CANCELLED
                largest = max(largest, fabs(self.rows.value[place]))
            close(&self.rows, c, True)
            scale = reciprocal_power(largest)
            for k in range(self.rows.start[c], self.rows.used):
                self.rows.value[k] *= scale
            self.scale[c], self.lower[c], self.upper[c] = scale, lp._row_lower[i] * scale, lp._row_upper[i] * scale
            self.status[c], self.weight[c], self.tolerance[c] = INACTIVE, 1, FEASIBLE * min(max(scale, 1e-3), 10.0)
            if self.is_current:
                self.activity[c], self.is_suspect[c] = dot(&self.rows, c, &self.activity[0]), False
                self.watch(c)
        if first < lp.rows or not self.is_transposed:
            transpose(&self.rows, &self.columns, self.n, &self.places[0], True)
            self.factor.work += 3 * self.rows.used + 3 * (lp._start[lp.rows] - lp._start[first])
        self.is_transposed = True
        return 0

    cdef void retain(self, int first, const unsigned char* keeps) noexcept nogil:
        """Of the rows from `first` on, keep those that are flagged. The factors last if the others are not active."""
        cdef int c, k, t, new, start, end = self.rows.start[self.n + first]
        self.rows.count, self.rows.used, self.is_current = self.n + first, end, False
        for c in range(self.n + first, self.count):
            start, end, new = end, self.rows.start[c + 1], self.rows.count
            self.changed[c] = new
            if not keeps[c - self.n - first]:
                self.is_factored &= self.status[c] == INACTIVE
                self.is_transposed = False
                continue
            for k in range(start, end):
                put(&self.rows, new, self.rows.index[k], self.rows.value[k])
            close(&self.rows, new, True)
            self.scale[new], self.lower[new], self.upper[new] = self.scale[c], self.lower[c], self.upper[c]
            self.status[new], self.weight[new], self.tolerance[new] = self.status[c], self.weight[c], self.tolerance[c]
        self.count = self.rows.count
        for t in range(self.n if self.is_factored else 0):
            if self.factor.active[t] >= self.n + first:
                self.factor.active[t] = self.changed[self.factor.active[t]]

    cdef void set_status(self, int c, int status) noexcept nogil:
        self.is_factored &= (self.status[c] == INACTIVE) == (status == INACTIVE)
        self.status[c], self.is_current = status, False

    # The results

    def basis(self):
        """Return the statuses of the columns and of the rows."""
        cdef bytes both = (<char*> &self.status[0])[: self.count]
        return both[: self.n], both[self.n :]

    cpdef tuple solution(self):
        """Return the objective, the point and the multipliers of the rows. After INFEASIBLE, those are a ray."""
        point, dual = empty(self.n), self.by_row(&self.row[0] if self.has_ray else &self.dual[0])
        cdef double* x = floats(point, self.n)
        cdef double value = 0
        cdef int j
        for j in range(self.n):
            x[j], value = self.activity[j] / self.scale[j], value + self.cost[j] * self.activity[j]
        if self.has_ray:
            dual *= -self.ray_sign
            if self.ray_row >= self.n:
                dual[self.ray_row - self.n] = self.ray_sign * self.scale[self.ray_row]
        return value, point, dual

    def basis_inverse_row(self, int j):
        """Return the weights of the rows whose sum has no basic column but j; None if j is not basic."""
        if self.status[j] != INACTIVE or not self.is_factored:
            return None
        self.compute_pivot_row(j)
        return self.by_row(&self.row[0]) / self.scale[j]

    cdef by_row(self, const double* weights):
        result = empty(self.count - self.n)
        cdef double* y = floats(result, self.count - self.n)
        cdef int t, c
        memset(y, 0, (self.count - self.n) * sizeof(double))
        for t in range(self.n):
            c = self.factor.active[t]
            if c >= self.n and fabs(weights[t]) > ZERO:
                y[c - self.n] = weights[t] * self.scale[c]
        return result

    # The phases

    def solve(self, ScaledProgram lp, double cutoff, int iterations, long long work):
        """Return the solution in the usual cases: an optimum with a safe bound, or a proof that passes the cutoff."""
        cdef Outcome outcome = self.run(lp.scaled_cutoff(cutoff), iterations, work)
        if outcome not in (OPTIMAL, CUT_OFF, INFEASIBLE):
            return None
        value, point, dual = self.solution()
        if outcome == INFEASIBLE:
            return Solution(INFINITY, INFINITY, None, None, dual) if lp.is_refuted_by(floats(dual, lp.rows)) else None
        solution = lp.solution(value, point, dual, outcome == OPTIMAL)
        return solution if solution[0] > (cutoff if outcome == CUT_OFF else -INFINITY) else None

    cpdef Outcome run(self, double cutoff, int iterations, long long work) noexcept:
        """Go on from the present basis. After that much work it pauses."""
        cdef Outcome outcome = GO_ON
        cdef int phases = 0
        self.iterations, self.last_iteration, self.pause, self.has_ray = 0, iterations, self.factor.work + work, False
        with nogil:
            while outcome == GO_ON:
                phases += 1
                outcome = self.phase(cutoff) if phases <= MAX_PHASES else TROUBLE
            if outcome not in (OPTIMAL, INFEASIBLE, TROUBLE):
                self.compute_duals(&self.cost[0])
            if outcome != TROUBLE:
                self.refine()
        self.is_current, self.outcome = outcome == OPTIMAL, outcome
        return outcome

    cdef Outcome phase(self, double cutoff) except? TROUBLE nogil:
        cdef Outcome outcome = GO_ON
        cdef int c
        if not (self.is_factored or self.refactor()):
            return TROUBLE
        memcpy(&self.shifted[0], &self.cost[0], self.n * sizeof(double))
        if not self.is_current:
            self.compute_duals(&self.cost[0])
            if not self.compute_levels() and self.factor.updates.count:
                self.is_factored = False
                return GO_ON
        self.is_current = self.is_shifted = False
        cdef bint is_primal = self.most_violated() < 0
        if is_primal and self.most_promising() < 0:
            return OPTIMAL if isfinite(self.objective) else TROUBLE
        if not is_primal:
            self.right_signs()
        self.stalls = 0
        while outcome == GO_ON:
            if self.iterations >= self.last_iteration:
                return OUT_OF_ITERATIONS
            if self.factor.work > self.pause:
                return PAUSED
            if not self.is_factored or self.is_stale():
                if not self.refactor():
                    return TROUBLE
                self.compute_duals(&self.shifted[0])
                self.compute_levels()
                if not is_primal:
                    self.right_signs()
            if self.objective > cutoff and not is_primal:
                return CUT_OFF
            outcome = self.primal_step() if is_primal else self.dual_step()
        cdef bint is_accurate = not (self.is_shifted or is_primal) and self.iterations <= FEW_STEPS and isfinite(self.objective)
        return GO_ON if outcome == OPTIMAL and not is_accurate else outcome

    cdef bint is_stale(self) noexcept nogil:
        """Factor again once the updates have cost as much as that."""
        cdef long long updates = self.factor.updates.count
        return updates >= MAX_UPDATES or updates * self.factor.updates.used > 3 * self.factoring

    cdef bint refactor(self) except -1 nogil:
        cdef long long before = self.factor.work
        for _ in range(3):
            self.is_factored = self.factor.build(&self.rows, &self.columns, &self.status[0])
            if self.is_factored:
                break
        self.factoring = self.factor.work - before + self.rows.used
        return self.is_factored

    cdef void compute_duals(self, const double* cost) noexcept nogil:
        cdef int t
        for t in range(self.n):
            self.dual[t] = cost[self.factor.variable[t]]
        self.factor.solve_transposed(&self.dual[0])

    cdef void refine(self) noexcept nogil:
        """One step of iterative refinement, since a safe bound pays for what the multipliers leave of the costs."""
        cdef double* weights = &self.row[0] if self.has_ray else &self.dual[0]
        cdef double* residual = &self.spare[0]
        cdef int t
        if self.has_ray:
            memset(residual, 0, self.n * sizeof(double))
            subtract(&self.rows, self.ray_row, -1, residual)
        else:
            memcpy(residual, &self.cost[0], self.n * sizeof(double))
        for t in range(self.n):
            if weights[t]:
                subtract(&self.rows, self.factor.active[t], weights[t], residual)
        for t in range(self.n):
            self.column[t] = 1e12 * residual[self.factor.variable[t]]
        self.factor.solve_transposed(&self.column[0])
        for t in range(self.n):
            weights[t] += self.column[t] / 1e12

    cdef double side(self, int c) noexcept nogil:
        return self.lower[c] if self.status[c] == AT_LOWER else self.upper[c] if self.status[c] == AT_UPPER else 0

    cdef bint compute_levels(self) noexcept nogil:
        """Put each active constraint at a side that it has. Say whether the point keeps them accurately."""
        cdef int t, c
        cdef bint is_accurate = True
        for t in range(self.n):
            c = self.factor.active[t]
            if self.status[c] > AT_UPPER or not isfinite(self.side(c)):
                if isfinite(self.upper[c]) and (self.dual[t] < 0 or not isfinite(self.lower[c])):
                    self.status[c] = AT_UPPER
                else:
                    self.status[c] = AT_LOWER if isfinite(self.lower[c]) else AT_ZERO
            self.column[t] = self.side(c)
        self.factor.solve(&self.column[0])
        self.objective = 0
        for t in range(self.n):
            self.activity[self.factor.variable[t]] = self.column[t]
            self.objective += self.shifted[self.factor.variable[t]] * self.column[t]
        for c in range(self.n, self.count):
            self.activity[c] = dot(&self.rows, c, &self.activity[0])
        for t in range(self.n):
            c = self.factor.active[t]
            is_accurate &= fabs(self.activity[c] - self.side(c)) <= self.tolerance[c]
            self.activity[c] = self.side(c)
        self.suspected = 0
        memset(&self.is_suspect[0], 0, self.count)
        for c in range(self.count):
            self.watch(c)
        self.factor.work += self.rows.used + 8 * self.n
        return is_accurate

    cdef double wrongness(self, int t) noexcept nogil:
        """By how much the multiplier has the wrong sign."""
        cdef int c = self.factor.active[t]
        if self.lower[c] == self.upper[c]:
            return 0
        return -self.dual[t] if self.status[c] == AT_LOWER else self.dual[t] if self.status[c] == AT_UPPER else fabs(self.dual[t])

    cdef void shift(self, int t, double amount) noexcept nogil:
        """Change the costs so that only this multiplier moves."""
        subtract(&self.rows, self.factor.active[t], -amount, &self.shifted[0])
        self.dual[t] += amount
        self.is_shifted |= fabs(amount) > OPTIMAL_SIGN
        self.objective += amount * self.activity[self.factor.active[t]]

    cdef double perturbation(self, int t) noexcept nogil:
        cdef int status = self.status[self.factor.active[t]]
        self.state = self.state * <uint64_t> 6364136223846793005 + 1
        return PERTURBATION * (1 + <double> (self.state >> 40) / (1 << 24)) * (1 if status == AT_LOWER else -1 if status == AT_UPPER else 0)

    cdef void right_signs(self) noexcept nogil:
        """Shift the costs so that no multiplier has the wrong sign. Primal steps make up for it later."""
        cdef int t
        for t in range(self.n):
            if self.dual[t] and self.wrongness(t) > OPTIMAL_SIGN:
                self.shift(t, self.perturbation(t) - self.dual[t])

    # The steps

    cdef double excess(self, int c) noexcept nogil:
        return max(self.lower[c] - self.activity[c], self.activity[c] - self.upper[c])

    cdef void watch(self, int c) noexcept nogil:
        """List the constraint if it is violated."""
        cdef bint is_new = (self.excess(c) > self.tolerance[c]) & (self.is_suspect[c] == 0)
        self.suspects[self.suspected] = c
        self.suspected += is_new
        self.is_suspect[c] |= is_new

    cdef int most_violated(self) noexcept nogil:
        cdef int k, c, best = -1, kept = 0
        cdef double excess, record = 0
        cdef bint is_violated
        for k in range(self.suspected):
            c = self.suspects[k]
            excess = self.excess(c)
            is_violated = excess > self.tolerance[c]
            self.suspects[kept], self.is_suspect[c] = c, is_violated
            kept += is_violated
            if is_violated & (excess * excess > record * self.weight[c]):
                best, record = c, excess * excess / self.weight[c]
        self.factor.work += 4 * self.suspected
        self.suspected = kept
        return best

    cdef int most_promising(self) noexcept nogil:
        cdef int t, best = -1
        cdef double excess, record = 0
        for t in range(self.n):
            excess = self.wrongness(t) if self.dual[t] else 0
            if excess > OPTIMAL_SIGN and excess * excess > record * self.weight[self.factor.active[t]]:
                best, record = t, excess * excess / self.weight[self.factor.active[t]]
        self.factor.work += 4 * self.n
        return best

    cdef double compute_pivot_row(self, int c) noexcept nogil:
        """Leave in `row` the weights that give c from the active constraints. Return their squares' sum, plus 1."""
        cdef int k, listed
        cdef double norm = 1
        cdef double* row = &self.row[0]
        memset(row, 0, self.n * sizeof(double))
        for k in range(self.rows.start[c], self.rows.start[c + 1]):
            row[self.factor.column_step[self.rows.index[k]]] = self.rows.value[k]
        self.factor.solve_transposed(row)
        listed = nonzeros(row, self.n, &self.places[0])
        for k in range(listed):
            norm += row[self.places[k]] ** 2
        self.listed = listed
        self.factor.work += self.n + 10 * listed
        return norm

    cdef void trace(self) noexcept nogil:
        """Leave in `change` how all levels move if the active ones move by `column`."""
        cdef int k, t, c, moved = 0
        cdef double* change = &self.change[0]
        cdef int* changed = &self.changed[0]
        cdef const unsigned char* status = &self.status[0]
        self.factor.solve(&self.column[0])
        memset(change, 0, self.count * sizeof(double))
        for k in range(nonzeros(&self.column[0], self.n, changed)):
            t, c = changed[k], self.factor.variable[changed[k]]
            subtract(&self.columns, c, -self.column[t], change)
            self.factor.work += 10 + self.columns.start[c + 1] - self.columns.start[c]
        for k in range(nonzeros(change, self.count, changed)):
            c = changed[moved] = changed[k]
            moved += status[c] == INACTIVE
        self.moved = moved
        self.factor.work += self.n + self.count + 6 * moved

    cdef void trace_edge(self, int t) noexcept nogil:
        memset(&self.column[0], 0, self.n * sizeof(double))
        self.column[t] = 1
        self.trace()

    cdef void move(self, double length) noexcept nogil:
        cdef int k, c
        for k in range(self.moved):
            c = self.changed[k]
            self.activity[c] += length * self.change[c]
            self.watch(c)

    cdef void flip(self, int t) noexcept nogil:
        cdef int c = self.factor.active[t]
        self.status[c] = AT_UPPER - self.status[c]
        self.objective += self.dual[t] * (self.side(c) - self.activity[c])
        self.activity[c] = self.side(c)

    cdef Outcome request_refactorization(self) noexcept nogil:
        self.is_factored = False
        return GO_ON if self.factor.updates.count else TROUBLE

    cdef int exchange(self, int t, int c, int status, double length) except -1 nogil:
        """Release the constraint of step t by that length, and make c active."""
        cdef int k, old = self.factor.active[t]
        cdef double multiplier = self.dual[t] / self.row[t]
        self.move(length)
        self.objective += self.dual[t] * length
        self.activity[old] += length
        self.watch(old)
        self.status[old], self.status[c] = INACTIVE, status
        self.activity[c] = self.side(c)
        for k in range(self.listed):
            self.dual[self.places[k]] -= multiplier * self.row[self.places[k]]
        self.dual[t] = multiplier
        self.factor.replace(t, c, &self.row[0], &self.places[0], self.listed)
        self.iterations += 1

    cdef Outcome dual_step(self) except? TROUBLE nogil:
        cdef int k, t, c, flips
        cdef double norm, sign
        while True:
            c = self.most_violated()
            if c < 0:
                return OPTIMAL
            norm = self.compute_pivot_row(c)
            if norm <= UNDERRATED * self.weight[c] or not isfinite(norm):
                break
            self.weight[c] = norm
        sign = 1 if self.activity[c] < self.lower[c] else -1
        cdef double target = self.lower[c] if sign > 0 else self.upper[c]
        t = self.dual_ratio_test(sign, fabs(target - self.activity[c]) - self.tolerance[c], &flips)
        if t < 0:
            self.has_ray, self.ray_row, self.ray_sign = True, c, sign
            return INFEASIBLE
        if flips:
            memset(&self.column[0], 0, self.n * sizeof(double))
            for k in range(flips):
                self.column[self.candidates[k]] = -self.activity[self.factor.active[self.candidates[k]]]
                self.flip(self.candidates[k])
                self.column[self.candidates[k]] += self.activity[self.factor.active[self.candidates[k]]]
            self.trace()
            self.move(1)
        self.trace_edge(t)
        if not fabs(self.change[c] - self.row[t]) <= DRIFT * fabs(self.row[t]):
            return self.request_refactorization()
        if sign * self.dual[t] * self.row[t] < 0:
            self.shift(t, -self.dual[t])
        self.stalls = self.stalls + 1 if fabs(self.dual[t]) <= OPTIMAL_SIGN else 0
        self.update_weights(t, norm)
        self.weight[c] = 1
        self.exchange(t, c, AT_LOWER if sign > 0 else AT_UPPER, (target - self.activity[c]) / self.row[t])
        if self.stalls > MAX_STALLS:
            self.stalls = 0
            for t in range(self.n):
                if fabs(self.dual[t]) < PERTURBATION:
                    self.shift(t, self.perturbation(t))
        return GO_ON

    cdef int dual_ratio_test(self, double sign, double derivative, int* flips) noexcept nogil:
        """Return the step to release, or -1. The first `flips` candidates go to their other sides (Koberstein, 2005).

        They come in groups whose ratios agree within the tolerance. Of the last group, the largest pivot is taken.
        """
        cdef int k, t, c, count = 0, first = 0, end, best, chosen = -1
        cdef double a, reach
        for k in range(self.listed):
            t = self.places[k]
            c, a = self.factor.active[t], sign * self.row[t]
            a = a if self.status[c] == AT_LOWER else -a if self.status[c] == AT_UPPER else fabs(a)
            if a > LEAST_PIVOT and self.lower[c] < self.upper[c]:
                self.candidates[count], self.breadth[t], self.slack[t] = t, a, max(-self.wrongness(t), 0.0)
                count += 1
        while first < count and derivative >= 0:
            reach, end, best = INFINITY, first, -1
            for k in range(first, count):
                t = self.candidates[k]
                if self.slack[t] + OPTIMAL_SIGN / 2 < reach * self.breadth[t]:
                    reach = (self.slack[t] + OPTIMAL_SIGN / 2) / self.breadth[t]
            for k in range(first, count):
                t = self.candidates[k]
                if not self.slack[t] > (1 + 1e-14) * reach * self.breadth[t]:
                    self.candidates[k], self.candidates[end] = self.candidates[end], t
                    end += 1
                    derivative -= self.breadth[t] * (self.upper[self.factor.active[t]] - self.lower[self.factor.active[t]])
                    best = t if best < 0 or self.breadth[t] > self.breadth[best] else best
            if chosen < 0 or self.breadth[best] > 0.1 * min(self.breadth[chosen], 1.0):
                chosen, flips[0] = best, first
            self.factor.work += 4 * (count - first)
            first = end
        return chosen if derivative < 0 else -1

    cdef void update_weights(self, int t, double norm) noexcept nogil:
        """Keep each weight near the squared length of its dual edge (Forrest and Goldfarb, 1992). They start as 1."""
        cdef int k, c
        cdef double ratio, inverse = 1 / self.row[t]
        memcpy(&self.column[0], &self.row[0], self.n * sizeof(double))
        self.factor.solve(&self.column[0])
        for k in range(self.n):
            self.spare[self.factor.variable[k]] = self.column[k]
        for k in range(self.moved):
            c = self.changed[k]
            ratio = self.change[c] * inverse
            self.weight[c] = max(1 + ratio * ratio, self.weight[c] + ratio * (ratio * norm - 2 * dot(&self.rows, c, &self.spare[0])))
            self.factor.work += 4 + self.rows.start[c + 1] - self.rows.start[c]
        self.weight[self.factor.active[t]] = max(1.0, norm * inverse * inverse)

    cdef Outcome primal_step(self) except? TROUBLE nogil:
        """With Harris's ratio test and his Devex weights (1973)."""
        cdef int k, c, best = -1, t = self.most_promising()
        if t < 0:
            return OPTIMAL
        cdef int old = self.factor.active[t]
        cdef double a, slack, sign = -1 if self.dual[t] > 0 else 1, reach = INFINITY, largest = LEAST_PIVOT, length = 0
        self.trace_edge(t)
        for k in range(self.moved):
            c = self.changed[k]
            a = sign * self.change[c]
            slack = max(self.upper[c] - self.activity[c] if a > 0 else self.activity[c] - self.lower[c], 0.0) + self.tolerance[c] / 2
            if fabs(a) > LEAST_PIVOT and slack < reach * fabs(a):
                reach = slack / fabs(a)
        if self.upper[old] - self.lower[old] <= reach and isfinite(self.upper[old] - self.lower[old]):
            self.move(sign * (self.upper[old] - self.lower[old]))
            self.flip(t)
            self.iterations += 1
            return GO_ON
        if reach == INFINITY:
            return UNBOUNDED
        for k in range(self.moved):
            c = self.changed[k]
            a = sign * self.change[c]
            slack = self.upper[c] - self.activity[c] if a > 0 else self.activity[c] - self.lower[c]
            if fabs(a) > largest and slack <= (1 + 1e-14) * reach * fabs(a):
                best, largest, length = c, fabs(a), max(slack, 0.0) / fabs(a)
        if best < 0:
            return self.request_refactorization()
        self.compute_pivot_row(best)
        if not fabs(self.change[best] - self.row[t]) <= DRIFT * fabs(self.row[t]):
            return self.request_refactorization()
        a = min(self.weight[old] / self.row[t] ** 2, 1e6)
        for k in range(self.listed):
            c = self.factor.active[self.places[k]]
            self.weight[c] = max(self.weight[c], min(a * self.row[self.places[k]] ** 2, 1e6))
        self.weight[best], self.weight[old] = max(a, 1.0), 1
        self.exchange(t, best, AT_UPPER if sign * self.change[best] > 0 else AT_LOWER, sign * length)
        return GO_ON
