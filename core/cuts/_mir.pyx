"""Cuts from aggregated rows: complemented mixed-integer rounding (Marchand and Wolsey, 2001), or a lifted cover."""

from libc.math cimport INFINITY, fabs, floor, isfinite, sqrt
from libc.stdlib cimport free

from ..model.memory cimport resized
from ._covers cimport Item, lifted_cover

import numpy as np

cdef double MIN_FRACTION = 0.05  # distance of the scaled side from an integer
cdef double MAX_SIDE = 1e6  # of the scaled row, so that its fractional part is accurate
cdef double CANCELLED = 1e-14  # relative to its terms: such a coefficient is a rounding error
cdef double NEGLIGIBLE = 1e-6  # relative to a cut's largest coefficient: such a term moves to the side
cdef double SAFETY = 1e-9  # relative allowance on a cut's side
cdef double INSIDE = 1e-6  # distance from a bound
cdef double MIN_EFFICACY = 1e-3
cdef int MAX_AGGREGATIONS = 5
cdef int MAX_DIVISORS = 8


cdef class Sparse:
    """A vector that lists its nonzero places. `size` sums the absolute values that went into each."""

    cdef double[::1] value, size
    cdef int[::1] place
    cdef int count

    def __init__(self, int length):
        self.value, self.size, self.place = np.zeros(length), np.zeros(length), np.empty(length, np.intc)

    cdef inline void add(self, int j, double a) noexcept:
        if a != 0:
            if self.size[j] == 0:
                self.place[self.count] = j
                self.count += 1
            self.value[j] += a
            self.size[j] += fabs(a)

    cdef inline double get(self, int j) noexcept:
        return self.value[j] if fabs(self.value[j]) > CANCELLED * self.size[j] else 0

    cdef void clear(self) noexcept:
        while self.count:
            self.count -= 1
            self.value[self.place[self.count]] = self.size[self.place[self.count]] = 0


cdef class Rounder:
    """Row i is the equation a'x - y = 0 for one more column y, number n + i, which has the row's sides as bounds.

    So any combination of rows is an equation. Each column is written as its distance from its nearest bound;
    for a continuous one that may be a variable bound, `slope * x[switch] + base`.
    """

    cdef const int[::1] start, column, use_start, use_row
    cdef const double[::1] value, use_value
    cdef double[::1] x, lower, upper, base, derivative, direction, distance, weight, activity
    cdef int[::1] switch, is_used
    cdef const unsigned char[::1] integer
    cdef Sparse row, integral, cut
    cdef Item* items
    cdef double[::1] sums
    cdef const double[::1] row_error_bound
    cdef double error_bound  # how far the present combination can be from 0, through the errors of its rows
    cdef int n, longest
    cdef readonly list cuts
    cdef readonly long long work

    def __init__(self, rows, row_error_bound, point, box, integer, int longest):
        cdef int j
        self.start, self.column, self.value = rows[:3]
        self.row_error_bound = row_error_bound
        owner, order, self.n, self.longest = rows.owners(), np.argsort(rows.column, kind="stable"), len(point), longest
        self.use_row, self.use_value = owner[order], rows.value[order]
        self.use_start = np.searchsorted(rows.column[order], np.arange(self.n + 1)).astype(np.intc)
        count = len(rows.lower)
        is_integral_valued = np.bincount(owner, ~integer[rows.column] | (rows.value != np.round(rows.value)), count) == 0
        self.integer = np.concatenate([integer, is_integral_valued]).view(np.uint8)
        self.x = np.concatenate([point, np.bincount(owner, rows.value * point[rows.column], count)])
        self.lower = np.concatenate([box.lower, np.where(is_integral_valued, np.ceil(rows.lower - row_error_bound - INSIDE), rows.lower)])
        self.upper = np.concatenate([box.upper, np.where(is_integral_valued, np.floor(rows.upper + row_error_bound + INSIDE), rows.upper)])
        total = self.n + count
        self.base, self.derivative, self.direction, self.distance, self.weight, self.activity = np.zeros((6, total))
        self.switch, self.is_used = np.full(total, -1, np.intc), np.zeros(count, np.intc)
        self.row, self.integral, self.cut, self.cuts = Sparse(total), Sparse(total), Sparse(total), []
        self.items, self.sums = <Item*> resized(NULL, total * sizeof(Item)), np.zeros(total + 1)
        for j in range(total):
            self.distance[j] = INFINITY
            self.consider(j, 1, self.lower[j], 0, -1)
            self.consider(j, -1, self.upper[j], 0, -1)
        for j in range(count):
            if self.start[j + 1] - self.start[j] == 2:
                self.variable_bound(j, self.start[j], self.start[j] + 1)
                self.variable_bound(j, self.start[j] + 1, self.start[j])

    def __dealloc__(self):
        free(self.items)

    cdef void consider(self, int j, double direction, double base, double derivative, int switch) noexcept:
        cdef double distance = direction * (self.x[j] - base - (derivative * self.x[switch] if switch >= 0 else 0))
        if isfinite(base) and distance < self.distance[j] + (INSIDE if switch >= 0 else 0):
            self.direction[j], self.base[j], self.derivative[j], self.switch[j] = direction, base, derivative, switch
            self.distance[j] = max(distance, 0.0)

    cdef void variable_bound(self, int i, int own, int other) noexcept:
        cdef int j = self.column[own], z = self.column[other]
        cdef double a = self.value[own], sign = 1 if a > 0 else -1
        if self.lower[j] == self.upper[j]:  # its distance is taken for 0, which that from a variable bound is not
            return
        if not self.integer[j] and self.integer[z] and INSIDE < self.distance[z] < INFINITY:
            self.consider(j, sign, (self.lower[self.n + i] - self.row_error_bound[i]) / a, -self.value[other] / a, z)
            self.consider(j, -sign, (self.upper[self.n + i] + self.row_error_bound[i]) / a, -self.value[other] / a, z)

    cdef void add_row(self, int i, double weight) noexcept:
        cdef int k
        self.error_bound = fabs(weight) * self.row_error_bound[i] + (self.error_bound if self.row.count else 0)
        for k in range(self.start[i], self.start[i + 1]):
            self.row.add(self.column[k], weight * self.value[k])
        self.row.add(self.n + i, -weight)
        self.work += self.start[i + 1] - self.start[i]

    def round_combination(self, const double[::1] weights):
        """With a row of the basis inverse as the weights, this gives Gomory's mixed-integer cut, or a better one."""
        cdef int i
        self.row.clear()
        for i in range(weights.shape[0]):
            if weights[i] != 0:
                self.add_row(i, weights[i])
        self.round_row()

    def round_aggregations(self, long long work):
        """From each tight row, eliminate the continuous column that is farthest from its bounds, until a cut is found."""
        cdef int i, j, k, u, best, best_use
        for i in range(self.is_used.shape[0]):
            if self.distance[self.n + i] > INSIDE or self.work > work:
                continue
            self.row.clear()
            self.add_row(i, 1)
            self.is_used[i] = i + 1
            for _ in range(MAX_AGGREGATIONS):
                if self.row.count > self.longest or self.round_row():
                    break
                best, best_use = -1, -1
                for k in range(self.row.count):
                    j = self.row.place[k]
                    if j < self.n and not self.integer[j] and self.row.get(j) != 0 and self.distance[j] > (INSIDE if best < 0 else self.distance[best]):
                        u = self.eliminator(j, i + 1)
                        if u >= 0:
                            best, best_use = j, u
                if best < 0:
                    break
                self.is_used[self.use_row[best_use]] = i + 1
                self.add_row(self.use_row[best_use], -self.row.value[best] / self.use_value[best_use])

    cdef int eliminator(self, int j, int stamp) noexcept:
        """Return the entry of column j in the shortest tight row that is not yet in the aggregation."""
        cdef int u, i, best = -1, shortest = self.longest
        self.work += self.use_start[j + 1] - self.use_start[j]
        for u in range(self.use_start[j], self.use_start[j + 1]):
            i = self.use_row[u]
            if self.is_used[i] != stamp and self.distance[self.n + i] <= INSIDE and self.start[i + 1] - self.start[i] < shortest:
                best, shortest = u, self.start[i + 1] - self.start[i]
        return best

    cdef bint round_row(self) except -1:
        """Write the row as sum weight * distance = side, and round it with the best divisor of either sign, or cover it."""
        cdef int j, k, tried = 0
        cdef double a, side = 0, size = 0, efficacy, best = MIN_EFFICACY, divisor = 0, sign
        self.integral.clear()
        for k in range(self.row.count):
            j = self.row.place[k]
            self.integral.add(j, self.row.get(j))
            if self.switch[j] >= 0:
                self.integral.add(self.switch[j], self.row.get(j) * self.derivative[j])
        for k in range(self.integral.count):
            j = self.integral.place[k]
            a = self.integral.value[j]
            if self.direction[j] == 0:
                return False
            side, size = side - a * self.base[j], size + fabs(a * self.base[j])
            self.weight[k] = a * self.direction[j] if self.lower[j] < self.upper[j] else 0
        for k in range(self.integral.count):
            j = self.integral.place[k]
            if self.integer[j] and self.distance[j] > INSIDE and fabs(self.weight[k]) * MAX_SIDE > size and tried < MAX_DIVISORS:
                tried += 1
                for sign in (1.0, -1.0):
                    efficacy = self.efficacy(side, sign * self.weight[k])
                    if efficacy > best:
                        best, divisor = efficacy, sign * self.weight[k]
        a = divisor
        for k in range(1, 4 if divisor else 0):
            efficacy = self.efficacy(side, a / (1 << k))
            if efficacy > best:
                best, divisor = efficacy, a / (1 << k)
        cdef double covered = INFINITY, allowance = self.error_bound + SAFETY * size
        if tried and self.cover(1, side + allowance, &best, &covered) | self.cover(-1, allowance - side, &best, &covered):
            return self.emit(covered)
        if divisor == 0:
            return False
        self.efficacy(side, divisor)
        return self.emit(floor(self.scaled_side(side, divisor)) + SAFETY * (1 + size / fabs(divisor)))

    cdef bint cover(self, double sign, double capacity, double* best, double* cut_side) noexcept:
        """If a lifted cover of the row times the sign is deeper than the best, leave it in `activity` and `cut_side`."""
        cdef double side, excess, norm = 0
        cdef int j, k, count = self.integral.count
        for k in range(count):
            j = self.integral.place[k]
            self.items[k] = Item(
                sign * self.weight[k], self.distance[j], 0, self.integer[j] and self.upper[j] - self.lower[j] == 1, False, False, k
            )
        side = lifted_cover(self.items, count, capacity, &self.sums[0])
        excess, self.work = -side, self.work + 8 * count
        for k in range(count):
            excess += self.items[k].coefficient * self.distance[self.integral.place[self.items[k].place]]
            norm += self.items[k].coefficient ** 2
        if not excess > best[0] * sqrt(norm) > 0:
            return False
        for k in range(count):
            self.activity[self.items[k].place] = self.items[k].coefficient
        best[0], cut_side[0] = excess / sqrt(norm), side
        return True

    cdef inline double scaled_side(self, double side, double divisor) noexcept:
        return side / divisor + self.error_bound / fabs(divisor)

    cdef double efficacy(self, double side, double divisor) noexcept:
        """Leave the rounded coefficients in `activity`, and return the cut's depth in terms of the distances.

        If sum a y <= b for y >= 0 and f is the fractional part of b, then sum g y <= floor(b), with
        g = floor(a) + max(0, frac(a) - f) / (1 - f) for an integer and g = min(a, 0) / (1 - f) for a continuous y.
        """
        cdef double b = self.scaled_side(side, divisor), fraction = b - floor(b), excess = -floor(b), norm = 0, a
        cdef int j, k
        if not MIN_FRACTION < fraction < 1 - MIN_FRACTION:
            return 0
        self.work += self.integral.count
        for k in range(self.integral.count):
            j, a = self.integral.place[k], self.weight[k] / divisor
            if self.integer[j]:
                a = floor(a) + max(0.0, a - floor(a) - fraction) / (1 - fraction)
            else:
                a = min(a, 0.0) / (1 - fraction)
            self.activity[k], excess, norm = a, excess + a * self.distance[j], norm + a * a
        return excess / sqrt(norm + 1e-12)

    cdef bint emit(self, double side) except -1:
        """Write the cut in the first n columns, and keep it unless it is long or badly scaled."""
        cdef int j, k, e
        cdef double a, largest = 0, bound
        self.cut.clear()
        for k in range(self.integral.count):
            j = self.integral.place[k]
            a = self.activity[k] * self.direction[j]
            side += a * self.base[j] + SAFETY * fabs(a * self.base[j])
            if self.switch[j] >= 0:
                self.cut.add(self.switch[j], -a * self.derivative[j])
            if j < self.n:
                self.cut.add(j, a)
            elif a != 0:
                side += fabs(a) * self.row_error_bound[j - self.n]
                for e in range(self.start[j - self.n], self.start[j - self.n + 1]):
                    self.cut.add(self.column[e], a * self.value[e])
        for k in range(self.cut.count):
            largest = max(largest, fabs(self.cut.get(self.cut.place[k])))
        body = {}
        for k in range(self.cut.count):
            j = self.cut.place[k]
            a = self.cut.get(j)
            if fabs(a) > NEGLIGIBLE * largest:
                body[j] = -a
            elif a != 0:
                bound = self.lower[j] if a > 0 else self.upper[j]
                side -= a * bound - SAFETY * fabs(a * bound)
        if not (0 < len(body) <= self.longest and isfinite(side)):
            return False
        self.cuts.append((body, -side, INFINITY))
        return True
