"""A linear program in the numeric range that HiGHS takes, and bounds that hold whatever its tolerances.

All scale factors are powers of two, so scaling is exact. Where a number is still out of range, the row
or bound is weakened. A column whose range is small and far from 0 is measured from its lower bound.
"""

cimport cython
from libc.math cimport NAN, ceil, sqrt

from ..model.memory cimport floats
from .scales cimport power_of_two

import numpy as np
from numpy import empty

from .solution import FAILED, Solution

include "../model/rounding.pxi"

cdef double LARGEST = 1e18  # bound or side; from 1e20 HiGHS takes it for infinite
cdef double WIDEST = 1e6  # scaled size of a nonlinear column
cdef double NEGLIGIBLE = 1e-10  # share of a row's largest coefficient below which a bounded term moves to the sides
cdef double SMALLEST = 1e-15  # share below which any term must go: HiGHS silently drops coefficients up to 1e-9
cdef double HUGE = 1e9  # scaled bounds from here on would amplify the noise in a reduced cost
cdef double NOISE = 1e-9  # a reduced cost this small, relative to its terms, counts as 0 towards a huge bound
cdef double NOISE_FLOOR = 1e-12  # a multiplier this small, relative to the largest, may be rounding noise
cdef double LARGEST_COST = 1e4, LARGEST_PENALTY = 1e11  # scaled
cdef double NARROW = 1e-4  # width of a range, relative to its distance from 0, below which the column is shifted
cdef double MIXED_NARROW = 1e-2  # the same in a MILP, whose answer is not recomputed: its presolve must not cancel digits
cdef double POINT = 1e-10  # the same, below which the range is a point with its error
cdef double FAR = 1e3  # such a point is shifted from here on
cdef double RESOLUTION = 1e-6  # least scale of a shifted column, relative to the shift: HiGHS must not see its rounding
cdef double SLIVER = 1e-5  # scaled width that HiGHS's MILP tolerances cannot tell from 0
cdef double CUTOFF_MARGIN = 1e-7  # relative, by which the LP's value must pass the cutoff so that the safe bound does too
cdef double MISFIT = 16  # factor by which a scale that is kept may differ from the best
cdef double VISIBLE = 1e-9  # scaled error of an equation's side from which HiGHS is given a range


cdef inline double least_product(double a, double b, double low, double high) noexcept nogil:
    """Bound the products of [a, b] and [low, high] from below."""
    if a >= 0:
        return mul_down(a if low >= 0 else b, low)
    if b <= 0:
        return mul_down(a if high >= 0 else b, high)
    return min(mul_down(b, low), mul_down(a, high)) if a < b else NAN


cdef inline double weak_lower(double a) noexcept nogil:
    return -INFINITY if not a > -LARGEST else min(a, LARGEST)


cdef grown(array, Py_ssize_t size):
    """numpy's `resize` repeats a short array item by item, which takes seconds for a large LP."""
    result = np.zeros(size, array.dtype)
    result[: len(array)] = array[:size]
    return result


@cython.final
cdef class ScaledProgram:
    """Column j is (x_j - shift[j]) / scale[j]. The objective is cost @ columns / cost_scale + constant."""

    def __init__(self, nonlinear, unscaled, bint is_mixed=False):
        self.n, self.is_mixed, self.forgives = len(nonlinear), is_mixed, True
        self.nonlinear, self.unscaled = nonlinear.view(np.uint8), unscaled.view(np.uint8)
        self.shift, self.scale, self.cost, self.lower, self.upper = np.zeros((5, self.n))
        self._shift, self._scale, self._cost = self.shift, self.scale, self.cost
        self._lower, self._upper = self.lower, self.upper
        self.cost_error, self._reduced, self._size, self._error, self.sliver = np.zeros((5, self.n))
        self.entry_error, self.side_error = np.zeros((2, 0))
        self._start = self.start = np.zeros(1, np.intc)
        self.column, self.value = np.zeros(0, np.intc), np.zeros(0)
        self.row_lower, self.row_upper, self.row_scale = np.zeros((3, 0))
        self.uses_box = np.zeros(0, np.uint8)
        self._row_lower = self._value = self.value
        self.reserve(0, 0)

    cdef int reserve(self, int rows, int entries) except -1 nogil:
        """Make room for that many more."""
        rows, entries = self.rows + rows, self.entries + entries
        return 0 if rows < self._row_lower.shape[0] and entries < self._value.shape[0] else self.grow(rows, entries)

    cdef int grow(self, int rows, int entries) except -1 with gil:
        self._start = self.start = grown(self.start, 2 * rows + 2)
        self._row_lower = self.row_lower = grown(self.row_lower, 2 * rows + 1)
        self._row_upper = self.row_upper = grown(self.row_upper, 2 * rows + 1)
        self._row_scale = self.row_scale = grown(self.row_scale, 2 * rows + 1)
        self._column = self.column = grown(self.column, 2 * entries + 1)
        self._value = self.value = grown(self.value, 2 * entries + 1)
        self.entry_error = grown(np.asarray(self.entry_error), 2 * entries + 1)
        self.side_error = grown(np.asarray(self.side_error), 2 * rows + 1)
        self.uses_box = grown(np.asarray(self.uses_box), 2 * rows + 1)
        return 0

    def reset(self, box):
        """Remove all rows and scale the columns to the box."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        self.rows, self.entries, self.version = 0, 0, self.version + 1
        if self.n:
            self.set_box(&lower[0], &upper[0], False)

    cdef bint set_box(self, const double* lower, const double* upper, bint keeps_scales) noexcept nogil:
        """Return False, and leave the work half done, if scales are to be kept and one no longer fits its column."""
        cdef double near, far, width, shift, scale, low, high
        cdef int j
        for j in range(self.n):
            near, width = max(lower[j], -upper[j], 0.0), upper[j] - lower[j]
            shift = lower[j] if width < (MIXED_NARROW if self.is_mixed else NARROW) * near and (width > POINT * near or near > FAR) else 0
            low, high = add_down(lower[j], -shift) if shift else lower[j], add_up(upper[j], -shift) if shift else upper[j]
            far = max(-low, high)
            if self.unscaled[j]:
                scale = 1
            elif shift:
                scale = max(min(width, 1.0) if width > POINT * near else 1, RESOLUTION * near, width / WIDEST)
            elif far < 1:
                scale = max(far, 1 / WIDEST) if lower[j] < upper[j] else self._scale[j] if keeps_scales else 1
            else:
                scale = max(1.0, near / 16, far / WIDEST if self.nonlinear[j] and far < LARGEST * LARGEST else 0)
            if not keeps_scales:
                self._shift[j], self._scale[j] = shift, power_of_two(scale)
            elif shift != self._shift[j] or not scale / MISFIT <= self._scale[j] <= scale * MISFIT:
                return False
            self._lower[j], self._upper[j] = weak_lower(low / self._scale[j]), -weak_lower(-high / self._scale[j])
            self.sliver[j] = 0
            if self.is_mixed and self._upper[j] - self._lower[j] < SLIVER:
                self.sliver[j], self._upper[j] = add_up(self._upper[j], -self._lower[j]), self._lower[j]
        return True

    def set_cost(self, const double[::1] cost, const double[::1] error=None):
        self.version += 1
        self.scale_cost(&cost[0] if self.n else NULL, NULL if error is None or not self.n else &error[0], 0)

    cdef void scale_cost(self, const double* cost, const double* error, double offset) noexcept nogil:
        cdef double largest = 0, smallest = INFINITY, dearest = 0, cheapest = INFINITY, size
        cdef int j
        self.constant = offset
        for j in range(self.n):
            size = fabs(cost[j]) * self._scale[j]
            if size:
                largest, smallest = max(largest, size), min(smallest, size)
                dearest, cheapest = max(dearest, fabs(cost[j])), min(cheapest, fabs(cost[j]))
        size = max(sqrt(largest) * sqrt(smallest), largest / LARGEST_COST)
        if dearest > LARGEST_COST**2 * cheapest:  # beside a penalty, the other costs must stay above HiGHS's tolerance
            size = min(size, max(smallest * LARGEST_COST, largest / LARGEST_PENALTY))
        self.cost_scale = 1 / power_of_two(size) if largest else 1
        for j in range(self.n):
            size = error[j] if error else 0
            self._cost[j] = cost[j] * self._scale[j] * self.cost_scale
            self.cost_error[j] = size * self._scale[j] * self.cost_scale
            if self._shift[j] or self.sliver[j]:
                self.constant = add_down(self.constant, add_down(self.least_offset(j, cost[j]), -size * fabs(self._shift[j])))

    cdef double least_offset(self, int j, double a) noexcept nogil:
        """The least that a * x_j can exceed a * scale * column by."""
        return add_down(mul_down(a, self._shift[j]), min(0.0, mul_down(a, self.sliver[j] * self._scale[j])))

    def scaled_point(self, point):
        return (point - self.shift) / self.scale

    def point(self, columns):
        return columns * self.scale + self.shift

    def scaled_value(self, double value):
        return add_up(value, -self.constant) * self.cost_scale

    cpdef double scaled_cutoff(self, double cutoff) noexcept:
        cdef double limit = add_up(cutoff, -self.constant) * self.cost_scale
        return limit + CUTOFF_MARGIN * max(1.0, fabs(limit))

    def objective(self, double scaled_value):
        return add_down(scaled_value / self.cost_scale, self.constant)

    def append(self, rows):
        cdef const int[::1] start = rows[0], column = rows[1]
        cdef const double[::1] value = rows[2], lower = rows[3], upper = rows[4], entry_error = None, side_error = None
        cdef bint has_errors = rows.errors is not None
        cdef int i, k, length
        if has_errors:
            entry_error, side_error = rows.errors
        self.version += 1
        self.reserve(lower.shape[0], value.shape[0])
        with nogil:
            for i in range(lower.shape[0]):
                k, length = start[i], start[i + 1] - start[i]
                self.append_row(
                    length, &column[k] if length else NULL, &value[k] if length else NULL, lower[i], upper[i],
                    &entry_error[k] if has_errors and length else NULL, side_error[i] if has_errors else 0,
                )

    cdef void append_row(
        self, int length, const int* column, const double* value, double low, double high, const double* errors, double slack
    ) noexcept nogil:
        """There must be room for it. `errors` are those of its entries, if any, and `slack` is that of its sides."""
        cdef int j, k, first = self.entries
        cdef double a, error, largest = 0, smallest = INFINITY, scale, reach
        self.uses_box[self.rows] = False
        for k in range(length):
            largest = max(largest, fabs(value[k]) * self._scale[column[k]])
        for k in range(length):
            j, error = column[k], errors[k] if errors else 0
            if self._shift[j] or self.sliver[j]:
                low = add_down(low, self.least_offset(j, -value[k]))
                high = add_up(high, -self.least_offset(j, value[k]))
                slack += error * fabs(self._shift[j])
            a, error = value[k] * self._scale[j], error * self._scale[j]
            reach = fabs(a) * max(self._upper[j] - self._lower[j], 1.0)
            if fabs(a) > SMALLEST * largest and reach > NEGLIGIBLE * largest:
                self._column[self.entries], self._value[self.entries], self.entry_error[self.entries] = j, a, error
                self.entries += 1
                smallest = min(smallest, fabs(a))
            else:
                low = add_down(low, -max(mul_up(a, self._lower[j]), mul_up(a, self._upper[j])))
                high = add_up(high, -min(mul_down(a, self._lower[j]), mul_down(a, self._upper[j])))
                reach = max(-self._lower[j], self._upper[j])
                slack += error * reach if reach < HUGE else 0
                self.uses_box[self.rows] = True
        scale = 1 / power_of_two(sqrt(largest) * sqrt(smallest)) if self.entries > first else 1
        for k in range(first, self.entries):
            self._value[k] *= scale
            self.entry_error[k] *= scale
        if slack and (slack * scale > VISIBLE or self.entries == first):
            low, high, slack = add_down(low, -slack), add_up(high, slack), 0
        self._row_lower[self.rows], self._row_upper[self.rows] = weak_lower(low * scale), -weak_lower(-high * scale)
        self._row_scale[self.rows], self.side_error[self.rows] = scale, slack * scale
        self.rows += 1
        self._start[self.rows] = self.entries

    cdef void retain(self, int first, const unsigned char* keeps) noexcept nogil:
        """Of the rows from `first` on, keep those that are flagged."""
        cdef int i, k, start, end = self._start[first], count = self.rows
        self.rows, self.entries = first, end
        for i in range(first, count):
            start, end = end, self._start[i + 1]
            if not keeps[i - first]:
                continue
            for k in range(start, end):
                self._column[self.entries], self._value[self.entries] = self._column[k], self._value[k]
                self.entry_error[self.entries] = self.entry_error[k]
                self.entries += 1
            self._row_lower[self.rows], self._row_upper[self.rows] = self._row_lower[i], self._row_upper[i]
            self._row_scale[self.rows], self.side_error[self.rows] = self._row_scale[i], self.side_error[i]
            self.uses_box[self.rows] = self.uses_box[i]
            self.rows += 1
            self._start[self.rows] = self.entries

    cpdef solution(self, double value, point, dual, bint is_final):
        """Turn what a method has found into a `Solution`. It has a point only if the method has come to its end."""
        cdef const double* columns = floats(point, self.n)
        cdef const double* multipliers = floats(dual, self.rows)
        cdef double bound
        cdef int j
        with nogil:
            bound = self.safe_bound(multipliers, columns)
        value = add_down(value / self.cost_scale, self.constant)
        if not is_final:
            return tuple.__new__(Solution, (bound, value, None, None, dual))
        if not isfinite(value):
            return FAILED
        unscaled = empty(self.n)
        cdef double* x = floats(unscaled, self.n)
        for j in range(self.n):
            x[j] = columns[j] * self._scale[j] + self._shift[j]
        return tuple.__new__(Solution, (bound, value, unscaled, point, dual))

    def dual_bound(self, dual, point):
        return self.safe_bound(floats(dual, self.rows), NULL if point is None else floats(point, self.n))

    def refutes(self, ray):
        return self.is_refuted_by(floats(ray, self.rows))

    cdef bint is_refuted_by(self, const double* ray) noexcept nogil:
        return self.compute_bound(ray, NULL, NOISE_FLOOR) > 0 or self.compute_bound(ray, NULL, 0) > 0

    cdef double safe_bound(self, const double* dual, const double* point) noexcept nogil:
        """Noise in the multipliers can leave a reduced cost on an unbounded column, and so lose the bound.

        Such a reduced cost cannot be ignored: a column in large units has tiny true ones. But any multipliers give a
        valid bound, so the smallest are set to 0.
        """
        cdef double bound = self.compute_bound(dual, point, 0)
        if self.has_tiny_reduced_cost:
            bound = self.compute_bound(dual, point, NOISE_FLOOR)
        return self.compute_bound(dual, point, NOISE) if self.has_tiny_reduced_cost else bound

    cdef double compute_bound(self, const double* dual, const double* point, double negligible) noexcept nogil:
        """Return a lower bound on the unscaled objective from any multipliers (Neumaier and Shcherbina, 2004).

        For every y, c'x = y'(A x) + (c - A'y)'x, and each product is bounded by a side or by the box. The errors
        of c, A and the sides are allowed for.
        Without a point the cost is taken as 0, so a positive result proves infeasibility. Multipliers up to
        `negligible` times the largest are taken as 0.
        """
        cdef bint is_ray = point == NULL
        cdef double total = 0, size = 0, largest = 0, y, r, side, error
        cdef bint is_huge
        cdef int i, j, k
        for j in range(self.n):
            self._reduced[j] = 0 if is_ray else self._cost[j]
            self._size[j], self._error[j] = fabs(self._reduced[j]), 0 if is_ray else self.cost_error[j]
        for i in range(self.rows):
            largest = max(largest, fabs(dual[i]))
        for i in range(self.rows):
            y = dual[i]
            side = self._row_lower[i] if y > 0 else self._row_upper[i]
            if fabs(y) <= negligible * largest or not isfinite(side):
                continue
            total, size = add_down(total, mul_down(y, side)), size + fabs(y * side)
            if self.side_error[i]:
                total = add_down(total, -fabs(y) * self.side_error[i])
            for k in range(self._start[i], self._start[i + 1]):
                j = self._column[k]
                self._error[j] += fabs(y) * self.entry_error[k]
                self._reduced[j] -= y * self._value[k]
                self._size[j] += fabs(y * self._value[k]) + fabs(self._reduced[j])
        self.has_tiny_reduced_cost = False
        for j in range(self.n):
            r, error = self._reduced[j], DBL_EPSILON * self._size[j] + self._error[j]
            if r == 0 and error == 0:
                continue
            is_huge = max(-self._lower[j] if r + error > 0 else 0, self._upper[j] if r - error < 0 else 0) >= HUGE
            if fabs(r) <= NOISE * self._size[j] + self._error[j]:
                self._reduced[j] = 0
                if self.forgives and is_huge:
                    side = min(max(0.0, self._lower[j]), self._upper[j]) if is_ray else point[j]
                    total = add_down(total, -(fabs(r) + error) * fabs(side))
                    continue
            else:
                self._reduced[j] = r - error if r > 0 else r + error
                self.has_tiny_reduced_cost |= is_huge and fabs(r) <= NOISE * largest
            total = add_down(total, least_product(r - error, r + error, self._lower[j], self._upper[j]))
        if is_ray:
            return total - NOISE * size
        return add_down(total / self.cost_scale, self.constant) if total == total else -INFINITY

    cdef list tighten(self, double* lower, double* upper, double slack, const unsigned char* integer):
        """Shrink the box to where the last dual bound rises by at most `slack`, and return the changed columns.

        Moving a column away from the bound that the dual bound used raises it at the rate of the reduced
        cost (Ryoo and Sahinidis, 1996).
        """
        cdef double r, reach, bound, worthwhile
        cdef int j
        changed = []
        for j in range(self.n):
            r = self._reduced[j]
            if r == 0:
                continue
            reach = div_up(next_up(slack) * self.cost_scale, fabs(r))
            bound = (add_up(self._lower[j], reach) if r > 0 else add_down(self._upper[j], -reach)) * self._scale[j]
            bound = add_up(bound, self._shift[j]) if r > 0 else add_down(bound, self._shift[j])
            worthwhile = 0 if integer[j] or not isfinite(upper[j] - lower[j]) else 0.05 * (upper[j] - lower[j])
            if fabs(bound) >= LARGEST:
                continue
            if r > 0 and bound < upper[j] - worthwhile:
                upper[j] = max(floor(bound) if integer[j] else bound, lower[j])
                changed.append(j)
            elif r < 0 and bound > lower[j] + worthwhile:
                lower[j] = min(ceil(bound) if integer[j] else bound, upper[j])
                changed.append(j)
        return changed

    def has_violated_empty_row(self):
        """HiGHS gives no ray for an LP without entries."""
        cdef int i
        for i in range(self.rows):
            if self._start[i] == self._start[i + 1] and (self._row_lower[i] > 0 or self._row_upper[i] < 0):
                return True
        return False
