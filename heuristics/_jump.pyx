"""A local search on weighted violations, after Feasibility Jump (Luteberget and Sartor, 2023) and WalkSAT."""

from libc.math cimport INFINITY, ceil, exp, fabs, floor, isfinite, log, pow
from libc.stdint cimport int64_t, uint64_t

from raposa.core.model._formula cimport value_at

import numpy as np

include "../core/model/rounding.pxi"

cdef enum:
    SAMPLED_ROWS = 2  # violated ones, in one step
    SAMPLED_TERMS = 12  # of each

cdef double HOLDS = 1e-8  # a scaled violation up to this is none
cdef double FLAT_PENALTY = 0.3  # what being violated at all costs, beside the scaled violation, which counts up to 1
cdef double INSIDE = 1e-14


cdef class Jumper:
    """Rows are on products of one-variable functions, as `SmoothProblem` holds them.

    A step takes some violated rows, and weighs moves of one variable that would make one of them hold. It makes the
    best if that lowers the weighted violation. Otherwise the weights of the violated rows rise.
    """

    cdef const int[::1] factor_start, variable, function, row_start, column, use_start, use_product
    cdef const int[::1] entry_start, entry_row
    cdef const double[::1] exponent, programs, coefficient, entry_value, row_lower, row_upper, lower, upper
    cdef const unsigned char[::1] integer
    cdef double[::1] x, value, activity, change, weight, scale
    cdef int[::1] violated, slot, touched, is_touched
    cdef int64_t[:, ::1] free_at
    cdef int count, waiting
    cdef int64_t iteration
    cdef uint64_t state
    cdef readonly int64_t work

    def __init__(self, products, rows, box, integer, uint64_t seed):
        self.factor_start, self.variable, self.function, self.exponent, self.programs = products
        self.row_start, self.column, self.coefficient, self.row_lower, self.row_upper = rows[:5]
        n, m, size = len(integer), len(rows.lower), len(products[0]) - 1
        self.lower, self.upper, self.integer = box.lower[:n], box.upper[:n], integer.view(np.uint8)
        order = np.argsort(products[1], kind="stable")
        self.use_product = np.repeat(np.arange(size, dtype=np.intc), np.diff(products[0]))[order]
        self.use_start = np.searchsorted(products[1][order], np.arange(n + 1)).astype(np.intc)
        order = np.argsort(rows.column, kind="stable")
        self.entry_row, self.entry_value = rows.owners()[order], rows.value[order]
        self.entry_start = np.searchsorted(rows.column[order], np.arange(size + 1)).astype(np.intc)
        self.activity, self.change, self.weight = np.zeros((3, m))
        self.violated, self.slot, self.touched, self.is_touched = np.zeros((4, m), np.intc)
        self.x, self.value, self.free_at = np.zeros(n), np.zeros(size), np.zeros((n, 2), np.int64)
        self.scale = np.diff(rows.start) / (np.bincount(rows.owners(), np.abs(rows.value), m) + 1e-300)
        self.state = 2 * seed + 0x9E3779B97F4A7C15ULL

    cdef inline int random(self, int limit) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.state >> 33) % limit

    cdef inline double factor(self, int k, double y) noexcept nogil:
        cdef double e = self.exponent[k]
        if self.function[k] == FORMULA:
            e = value_at(&self.programs[<int> e], y)
            return e if isfinite(e) else 1 / INSIDE
        if self.function[k] != POWER:
            return exp(min(y, 200.0)) if self.function[k] == EXP else log(max(y, INSIDE))
        return y if e == 1 else y * y if e == 2 else pow(y if e > 0 and e == <int> e else max(y, INSIDE), e)

    cdef inline double product(self, int t, int j, double y) noexcept nogil:
        """The value of a product if x_j were y."""
        cdef double result = 1
        cdef int k
        for k in range(self.factor_start[t], self.factor_start[t + 1]):
            result *= self.factor(k, y if self.variable[k] == j else self.x[self.variable[k]])
        return result

    cdef inline double excess(self, int i, double activity) noexcept nogil:
        return max(self.row_lower[i] - activity, activity - self.row_upper[i], 0.0) * self.scale[i]

    cdef inline double penalty(self, int i, double activity) noexcept nogil:
        cdef double excess = self.excess(i, activity)
        return 0 if excess <= HOLDS else self.weight[i] * (FLAT_PENALTY + excess / (1 + excess))

    cdef void gather(self, int j, double y) noexcept nogil:
        """List in `touched` the rows that x_j = y would change, with the amounts in `change`."""
        cdef int u, t, e, i
        cdef double step
        while self.waiting:
            self.waiting -= 1
            self.is_touched[self.touched[self.waiting]] = False
        for u in range(self.use_start[j], self.use_start[j + 1]):
            t = self.use_product[u]
            step = self.product(t, j, y) - self.value[t]
            self.work += 2 + (self.entry_start[t + 1] - self.entry_start[t] if step else 0)
            for e in range(self.entry_start[t], self.entry_start[t + 1] if step else 0):
                i = self.entry_row[e]
                if not self.is_touched[i]:
                    self.is_touched[i], self.touched[self.waiting], self.change[i] = True, i, 0
                    self.waiting += 1
                self.change[i] += step * self.entry_value[e]

    cdef double gain(self, int j, double y) noexcept nogil:
        cdef double total = 0
        cdef int k, i
        self.gather(j, y)
        for k in range(self.waiting):
            i = self.touched[k]
            total += self.penalty(i, self.activity[i]) - self.penalty(i, self.activity[i] + self.change[i])
        return total if isfinite(total) else -INFINITY

    cdef void move(self, int j, double y) noexcept nogil:
        cdef int k
        self.gather(j, y)
        self.free_at[j, y < self.x[j]] = self.iteration + 3 + self.random(10)  # the way back is tabu
        self.x[j] = y
        for k in range(self.use_start[j], self.use_start[j + 1]):
            self.value[self.use_product[k]] = self.product(self.use_product[k], j, y)
        for k in range(self.waiting):
            self.activity[self.touched[k]] += self.change[self.touched[k]]
            self.file(self.touched[k])

    cdef void file(self, int i) noexcept nogil:
        """Keep the list of violated rows. `slot` holds a row's place in it, plus 1."""
        cdef bint is_violated = not self.excess(i, self.activity[i]) <= HOLDS
        if is_violated and not self.slot[i]:
            self.violated[self.count], self.slot[i] = i, self.count + 1
            self.count += 1
        elif self.slot[i] and not is_violated:
            self.count -= 1
            self.violated[self.slot[i] - 1] = self.violated[self.count]
            self.slot[self.violated[self.count]], self.slot[i] = self.slot[i], 0

    cdef double target(self, int i, int j) noexcept nogil:
        """Return a value of x_j at which row i about holds, by secant steps."""
        cdef double missing = min(max(self.activity[i], self.row_lower[i]), self.row_upper[i]) - self.activity[i]
        cdef double x = self.x[j], step = 1 if self.integer[j] else 1e-3 * max(fabs(x), 1.0), y, effect
        y = x + step if x + step <= self.upper[j] else x - step
        for _ in range(4):
            self.gather(j, y)
            effect = self.change[i] if self.is_touched[i] else 0
            if effect == 0:  # another factor is 0, and neither can matter until one of them has moved
                return y if self.integer[j] else min(max(x + (y - x) * (1 + self.random(1000)), self.lower[j]), self.upper[j])
            step, y = y, min(max(x + (y - x) * missing / effect, self.lower[j]), self.upper[j])
            if y == x or y == step or self.use_start[j + 1] - self.use_start[j] == 1:
                break
        if self.integer[j]:
            y = ceil(y - 1e-9) if y > x else floor(y + 1e-9)
            if fabs(y - x) > 1 and not self.random(3):  # several variables may have to share the work
                y = x + 1 if y > x else x - 1
        return y if isfinite(y) else x

    cdef void step(self) noexcept nogil:
        cdef int i, j, k, t, length, first, best = -1
        cdef double y, gain, most = -INFINITY, best_value = 0
        self.iteration += 1
        for _ in range(min(self.count, SAMPLED_ROWS)):
            i = self.violated[self.random(self.count)]
            length = self.row_start[i + 1] - self.row_start[i]
            first = self.random(length + 1)
            self.work += 10
            for k in range(min(length, SAMPLED_TERMS)):
                t = self.column[self.row_start[i] + ((first + k) % length if length <= SAMPLED_TERMS else self.random(length))]
                j = self.variable[self.factor_start[t] + self.random(self.factor_start[t + 1] - self.factor_start[t])]
                if self.lower[j] == self.upper[j]:
                    continue
                y = self.target(i, j)
                if y != self.x[j] and self.free_at[j, y > self.x[j]] <= self.iteration:
                    gain = self.gain(j, y)
                    if gain > most:
                        best, best_value, most = j, y, gain
        if most <= 0:
            self.work += self.count // 4
            for k in range(self.count):
                self.weight[self.violated[k]] += 1
        if best >= 0 and (most > 0 or not self.random(4)):
            self.move(best, best_value)

    def run(self, start, int64_t work):
        """Return the point with the fewest violated rows that was seen, and their number.

        The sides of the rows may have been changed in place since the last run.
        """
        cdef int t, i, k, fewest
        result = np.array(start)
        cdef double[::1] best = result
        self.x[:], self.weight[:], self.slot[:], self.count = best, 1, 0, 0
        work += self.work
        with nogil:
            for t in range(self.value.shape[0]):
                self.value[t] = self.product(t, -1, 0)
            for i in range(self.activity.shape[0]):
                self.activity[i] = 0
                for k in range(self.row_start[i], self.row_start[i + 1]):
                    self.activity[i] += self.coefficient[k] * self.value[self.column[k]]
                self.file(i)
            fewest = self.count
            while self.count and self.work < work:
                self.step()
                if self.count < fewest - fewest // 20:  # copying at every gain would cost too much
                    best[:], fewest = self.x, self.count
        return result, fewest
