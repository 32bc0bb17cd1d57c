"""The inequalities that tie the columns together, computed for a box when they are needed.

A *term* is a family of inequalities. A `RowId` picks one of them, or a cut of the pool, and gives a row on any
box. So a node passes ids to its children, and their rows come out as tight as their own boxes allow.
"""

cimport cython
from libc.math cimport M_PI, atan2, cos, hypot, sin, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memset

from ..model._formula cimport height_over
from ..model.jets cimport Graph
from ..model.memory cimport resized
from ._curves cimport Curve, estimator, has_tangents, height, sample, separating_point
from ._envelopes cimport Line
from ._pool cimport Cut, CutPool

import numpy as np

from ..model.rows import Rows

include "../model/interval.pxi"
include "../model/pause.pxi"
include "violated.pxi"

cdef double COEFFICIENT_ERROR = 2e-15  # relative error of a computed coefficient, for each factor
cdef int FORMULA_WORK = 300  # entries that could be built while a line under a formula is
cdef double SHORTENING = 1e-5  # share of its range by which a touching point may move
cdef double LONGEST_SHORTENED = 1e4  # beyond this, the move could spoil a tangent within the LP's tolerance

ROW_ID = np.dtype([("term", np.intc), ("pattern", np.intc), ("point", float), ("age", np.longlong)])
NO_IDS = np.zeros(0, ROW_ID)
NEVER_DROPPED = PERMANENT

cpdef enum Kind:
    FACTORS = 0
    CONJUNCTION = 1
    CURVE = 2
    CONE = 3
    ROW_FACTOR = 4
    CUT = 5
    PERSPECTIVE = 6

cpdef enum Side:
    BELOW = 1  # rows that bound the term's column from below
    ABOVE = 2
    BOTH = 3


@cython.final
cdef class Terms:
    """Each term has a list of entries (column, number). The column -1 is the constant 1.

    FACTORS      `arity` entries (factor, exponent), then the columns of all their products in mixed radix
    CONJUNCTION  the binaries, then their product
    CURVE        (result, function), (argument, exponent), (its switch or -1, the value that is off);
                 with a switch, four more numbers: the ranges of the argument and of the result while it is off
    PERSPECTIVE  (s times the result, function), (argument, exponent), (s times the argument, 0), (s, 0), (result, 0);
                 with an `arity` of 1, the factor is 1 - s
    CONE         three entries for each column: its coefficients in u, v and w of hypot(u, v) <= w
    ROW_FACTOR   (x, the relative error of a), then for each entry of a row a'y >= 0: (y, a) and (the product y x, a)
    CUT          the entries of a row a'y >= 0 of the problem, which joins the LP on demand

    The exponent of a formula says where its program starts.
    """

    def __init__(self, integer, programs):
        self.integer, self.programs, self.pool = integer.view(np.uint8), programs, CutPool()
        self._kind, self.arity, self.sides, self.column = np.zeros((4, 0), np.intc)
        self.start, self.number, self.table = np.zeros(1, np.intc), np.zeros(0), np.zeros(1)
        self.position, self.known = np.full(len(integer), -1, np.intc), np.zeros(1, np.uint64)
        self.row_column, self.row_value = np.empty(len(integer) + 1, np.intc), np.empty(len(integer) + 1)

    def __dealloc__(self):
        free(self.found)
        free(self.depth)

    @property
    def kind(self):
        return np.asarray(self._kind[: self.count])

    def term(self, int t):
        """Return a term's kind, its arity, and the columns and numbers of its entries; none for the pool."""
        if t < 0:
            return CUT, 0, [], []
        first, end = self.start[t], self.start[t + 1]
        return self._kind[t], self.arity[t], np.asarray(self.column[first:end]).tolist(), np.asarray(self.number[first:end]).tolist()

    def extend(self, kind, start, column, number, arity=0, sides=BOTH):
        """Add terms, given in compressed form, and return their numbers."""
        cdef int first = self.count, used = self.start[first], added = len(start) - 1
        self._kind = written(self._kind, first, added, kind)
        self.arity = written(self.arity, first, added, arity)
        self.sides = written(self.sides, first, added, sides)
        self.known = written(self.known, first, added, 0)
        self.start = written(self.start, first + 1, added, start[1:] + used)
        self.column = written(self.column, used, len(column), column)
        self.number = written(self.number, used, len(number), number)
        self.count += added
        longest = np.diff(start).max(initial=0)
        if longest > len(self.table):
            self.table = np.empty(longest)
        return np.arange(first, self.count)

    cdef void put(self, int j, double value) noexcept nogil:
        if j < 0:
            self.constant += value
        elif self.position[j] >= 0:
            self.row_value[self.position[j]] += value
        elif value != 0:
            self.position[j] = self.length
            self.row_column[self.length], self.row_value[self.length] = j, value
            self.length += 1

    cdef double magnitude(self, int j) noexcept nogil:
        """The largest size of a column. An open side counts as the other side, or as 1."""
        if j < 0:
            return 1
        return max(fabs(self.lower[j]) if isfinite(self.lower[j]) else 1, fabs(self.upper[j]) if isfinite(self.upper[j]) else 1)

    cdef bint build(self, int t, int pattern, double point) noexcept nogil:
        """Leave the row `row_value . y + constant >= 0` in the buffers. False means that the box gives none."""
        cdef int k, first, end, kind
        cdef bint exists = True
        cdef Cut* cut
        self.length, self.constant = 0, 0
        if t < 0:
            cut = self.pool.find(-1 - t)
            if cut == NULL:
                return False
            first, end, kind, self.constant = cut.first, cut.end, -1, -cut.lower
        else:
            first, end, kind = self.start[t], self.start[t + 1], self._kind[t]
        self.work += end - first
        if kind == FACTORS:
            exists = self.bound_factors(first, self.arity[t], self.is_bilinear(t), pattern)
        elif kind == CONJUNCTION:
            self.conjunction(first, end - 1, pattern)
        elif kind == CURVE:
            exists = self.curve(first, pattern == 0, point)
        elif kind == PERSPECTIVE:
            self.perspective(first, self.arity[t], pattern == 0, point)
        elif kind == CONE:
            self.cone(first, end, point)
        elif kind == ROW_FACTOR:
            exists = self.row_factor(first, end, pattern == 0)
        elif kind == CUT:
            for k in range(first, end):
                self.put(self.column[k], self.number[k])
        else:
            for k in range(first, end):
                self.put(self.pool.column[k], self.pool.value[k])
        for k in range(self.length):
            self.position[self.row_column[k]] = -1
            exists &= isfinite(self.row_value[k])
        return exists and isfinite(self.constant)

    cdef bint bound_factors(self, int first, int arity, bint bilinear, int pattern) noexcept nogil:
        """A product of factors x - l and u - x is nonnegative on the box (Sherali and Tuncbilek, 1992).

        Each digit of the pattern says how many of a variable's factors are upper ones.
        """
        cdef int i, j, k, exponent, uppers, size = 1, stride, degree = 0
        cdef double offset, derivative, largest = 1
        cdef bint exact = True
        if bilinear:
            return mccormick(self, first, pattern)
        self.table[0] = 1
        for i in range(first, first + arity):
            j, exponent, stride = self.column[i], <int> self.number[i], size
            uppers, pattern = pattern % (exponent + 1), pattern // (exponent + 1)
            while exponent:
                derivative = -1 if exponent <= uppers else 1
                offset = self.upper[j] if derivative < 0 else -self.lower[j]
                if not isfinite(offset):
                    return False
                for k in range(size, size + stride):
                    self.table[k] = 0
                size += stride
                for k in range(size - 1, -1, -1):
                    self.table[k] = offset * self.table[k] + (derivative * self.table[k - stride] if k >= stride else 0)
                exact &= fabs(offset) <= 8 and offset == <int> offset
                largest *= fabs(offset) + self.magnitude(j)
                exponent, degree = exponent - 1, degree + 1
        for k in range(size):
            self.put(self.column[first + arity + k], self.table[k])
        if not exact:
            self.constant += COEFFICIENT_ERROR * degree * largest
        return True

    cdef void conjunction(self, int first, int last, int pattern) noexcept nogil:
        """A product of binaries is at most each of them, and is 1 when they all are."""
        cdef int k
        if first + pattern < last:
            self.put(self.column[first + pattern], 1)
            self.put(self.column[last], -1)
            return
        self.put(self.column[last], 1)
        self.constant = last - first - 1
        for k in range(first, last):
            self.put(self.column[k], -1)

    cdef bint is_curve(self, int t) noexcept nogil:
        return self._kind[t] == CURVE or self._kind[t] == PERSPECTIVE

    cdef bint curve(self, int first, bint below, double point) noexcept nogil:
        """A line under or over the graph.

        While a switch is off, the point is known, and so is the slack that the line leaves it. That may be taken away
        for that case, which gives the perspective cut (Frangioni and Gentile, 2006).
        """
        cdef Line line = estimator(curve_at(self, first), below, point)
        cdef double sign = 1 if below else -1, at_off
        cdef const double* off = &self.number[first + 2]
        cdef int switch = self.column[first + 2]
        self.work += FORMULA_WORK if self.number[first] == FORMULA else 0
        self.put(self.column[first], sign)
        self.put(self.column[first + 1], -sign * line.derivative)
        self.constant = -sign * line.intercept
        if switch < 0:
            return True
        at_off = plus(scaled(sign, Interval(off[3], off[4])), scaled(-sign * line.derivative, Interval(off[1], off[2]))).low
        if at_off + self.constant > 0 and off[0] == 0:
            self.put(switch, add_up(at_off, self.constant))
            self.constant = -at_off
        elif at_off + self.constant > 0:
            self.put(switch, -add_down(at_off, self.constant))
        return True

    cdef void perspective(self, int first, bint is_complement, bint below, double point) noexcept nogil:
        """A curve's line, multiplied by some s >= 0. If the curve is convex, these rows describe s f(x / s) exactly."""
        cdef Line line = estimator(curve_at(self, first), below, point)
        cdef double sign = 1 if below else -1
        if is_complement:
            self.put(self.column[first + 4], sign)
            self.put(self.column[first + 1], -sign * line.derivative)
            self.constant, sign = -sign * line.intercept, -sign
        self.put(self.column[first], sign)
        self.put(self.column[first + 2], -sign * line.derivative)
        self.put(self.column[first + 3], -sign * line.intercept)

    cdef void cone(self, int first, int end, double angle) noexcept nogil:
        """w >= hypot(u, v) >= u cos(angle) + v sin(angle), by the Cauchy-Schwarz inequality."""
        cdef int k
        cdef double c = cos(angle), s = sin(angle), size
        for k in range(first, end, 3):
            size = fabs(self.number[k]) + fabs(self.number[k + 1]) + fabs(self.number[k + 2])
            self.put(self.column[k], self.number[k + 2] - c * self.number[k] - s * self.number[k + 1])
            self.constant += 8 * COEFFICIENT_ERROR * size * self.magnitude(self.column[k])

    cdef bint row_factor(self, int first, int end, bint lower) noexcept nogil:
        """A nonnegative row times the nonnegative factor x - l or u - x."""
        cdef int k, j = self.column[first]
        cdef double offset = -self.lower[j] if lower else self.upper[j], derivative = 1 if lower else -1, size = 0
        for k in range(first + 1, end, 2):
            self.put(self.column[k], offset * self.number[k])
            self.put(self.column[k + 1], derivative * self.number[k])
            size += fabs(self.number[k]) * self.magnitude(self.column[k])
        cdef double error = self.number[first] + (COEFFICIENT_ERROR if offset != 0 and fabs(offset) != 1 else 0)
        self.constant += error * size * (fabs(offset) + self.magnitude(j))
        return isfinite(offset)

    cdef int patterns(self, int t) noexcept nogil:
        cdef int kind = self._kind[t]
        if kind == FACTORS or kind == CONJUNCTION:
            return self.start[t + 1] - self.start[t] - self.arity[t]
        return 2 if self.is_curve(t) or kind == ROW_FACTOR else 1

    cdef bint is_bilinear(self, int t) noexcept nogil:
        return self._kind[t] == FACTORS and self.arity[t] == 2 and self.patterns(t) == 4

    cdef bint is_requested(self, int t, int pattern) noexcept nogil:
        cdef int k, radix, uppers = 0, kind = self._kind[t]
        if self.sides[t] == BOTH:
            return True
        if kind == FACTORS:
            for k in range(self.start[t], self.start[t] + self.arity[t]):
                radix = <int> self.number[k] + 1
                uppers, pattern = uppers + pattern % radix, pattern // radix
        else:
            uppers = pattern < self.patterns(t) - 1 if kind == CONJUNCTION else pattern
        return self.sides[t] & (ABOVE if uppers % 2 else BELOW)

    cdef bint is_outdated(self, int t, const unsigned char* change) noexcept nogil:
        """Say whether a term's rows must be built again. Some hold on any smaller box, and are as tight there."""
        if t < 0 or self._kind[t] == CUT or self._kind[t] == CONJUNCTION:
            return False
        cdef int k, first = self.start[t], kind = self._kind[t]
        if self.is_curve(t):
            return change[self.column[first + 1]]
        if kind == ROW_FACTOR and change[self.column[first]]:
            return True
        for k in range(first, first + self.arity[t] if kind == FACTORS else self.start[t + 1]):
            if self.column[k] >= 0 and change[self.column[k]] & (MOVED if kind == FACTORS else WIDENED):
                return True
        return False

    def rows(self, const RowId[::1] ids, box):
        """Return a row for each id. One that the box does not allow, or the pool has lost, is empty and free."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        cdef Py_ssize_t i, k, t, used = 0, count = ids.shape[0], capacity = 0
        cdef Cut* cut
        for i in range(count):
            t = ids[i].term
            cut = self.pool.find(-1 - t) if t < 0 else NULL
            capacity += self.start[t + 1] - self.start[t] if t >= 0 else cut.end - cut.first if cut else 0
        result = Rows(np.empty(count + 1, np.intc), np.empty(capacity, np.intc), np.empty(capacity), np.empty(count), np.empty(count))
        cdef int[::1] start = result[0], column = result[1]
        cdef double[::1] value = result[2], floor_ = result[3], ceiling = result[4]
        self.lower, self.upper = &lower[0], &upper[0]
        with nogil:
            for i in range(count):
                start[i], floor_[i], ceiling[i] = used, -INFINITY, INFINITY
                if self.build(ids[i].term, ids[i].pattern, ids[i].point):
                    floor_[i] = -self.constant
                    for k in range(self.length):
                        column[used + k], value[used + k] = self.row_column[k], self.row_value[k]
                    used += self.length
            start[count] = used
        return Rows(result[0], result[1][:used], result[2][:used], result[3], result[4])

    def ids(self, terms, box, int samples):
        """Return all requested rows of the terms, with `samples` tangents on each curve and cone."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        cdef int t, pattern, k, count
        cdef Py_ssize_t turns = 0
        cdef Curve curve
        self.lower, self.upper = &lower[0], &upper[0]
        found = bytearray()
        for t in terms:
            pause(&turns)
            for pattern in range(self.patterns(t)):
                if not self.is_requested(t, pattern):
                    continue
                if self.is_curve(t):
                    curve = curve_at(self, self.start[t])
                    count = samples if has_tangents(curve, pattern == 0) else 1
                    for k in range(count):
                        found += packed(t, pattern, self.shortened(t, sample(curve, (k + 0.5) / count)))
                elif self._kind[t] == CONE:
                    for k in range(samples + 1):
                        found += packed(t, 0, self.shortened(t, 2 * M_PI * (k + 0.25) / (samples + 1)))
                else:
                    found += packed(t, pattern, 0)
        return np.frombuffer(found, ROW_ID)

    cdef double touching_point(self, int t, int pattern, const double* y) noexcept nogil:
        cdef int k, first = self.start[t]
        cdef double u = 0, v = 0, activity = 1
        if self._kind[t] == CONE:
            for k in range(first, self.start[t + 1], 3):
                activity = y[self.column[k]] if self.column[k] >= 0 else 1
                u, v = u + self.number[k] * activity, v + self.number[k + 1] * activity
            return atan2(v, u)
        if self._kind[t] == PERSPECTIVE:
            u, v, activity = y[self.column[first + 2]], y[self.column[first]], y[self.column[first + 3]]
            if self.arity[t]:
                u, v, activity = y[self.column[first + 1]] - u, y[self.column[first + 4]] - v, 1 - activity
            return separating_point(curve_at(self, first), pattern == 0, u / max(activity, 1e-9), v / max(activity, 1e-9))
        if self._kind[t] != CURVE:
            return 0
        cdef double x = y[self.column[first + 1]], value = y[self.column[first]]
        if self.column[first + 2] >= 0:  # the point that, mixed with the one that is off, gives this one
            activity = max(fabs(y[self.column[first + 2]] - self.number[first + 2]), 1e-6)
            u, v = self.number[first + 3], self.number[first + 5]
            x, value = u + (x - u) / activity, v + (value - v) / activity
        return separating_point(curve_at(self, first), pattern == 0, x, value)

    cdef double shortened(self, int t, double point) noexcept nogil:
        """Round a point to single precision where that does no harm, since a waiting node then holds it in 4 bytes."""
        cdef double short_point = <float> point
        cdef int x = self.column[self.start[t] + 1] if self.is_curve(t) else -1
        if x >= 0 and not (self.lower[x] <= short_point <= self.upper[x] and fabs(short_point - point) <= SHORTENING * (self.upper[x] - self.lower[x])):
            return point
        return short_point if x < 0 or fabs(point) < LONGEST_SHORTENED else point

    def tangents(self, const double[::1] y, box):
        """Return the tangents of curves and cones at a feasible point."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        cdef int t, pattern
        self.lower, self.upper = &lower[0], &upper[0]
        found = bytearray()
        for t in range(self.count):
            for pattern in range(self.patterns(t) if self.is_curve(t) or self._kind[t] == CONE else 0):
                if self.is_requested(t, pattern) and (self._kind[t] == CONE or has_tangents(curve_at(self, self.start[t]), pattern == 0)):
                    found += packed(t, pattern, self.touching_point(t, pattern, &y[0]))
        return np.frombuffer(found, ROW_ID)

    def separate(self, const double[::1] y, box, const RowId[::1] present, int limit):
        """Return the most violated row of each term, and violated cuts: at most `limit`, and none that is `present`."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        cdef int count
        self.lower, self.upper = &lower[0], &upper[0]
        with nogil:
            count = self.find_violated(&y[0], &present[0] if present.shape[0] else NULL, present.shape[0], limit)
        return np.frombuffer(bytearray((<char*> self.found)[: count * sizeof(RowId)]), ROW_ID)

    cdef int find_violated(self, const double* y, const RowId* present, int count, int limit) except -1 nogil:
        return violated_rows(self, y, present, count, limit)


cdef inline bint mccormick(Terms terms, int first, int pattern) noexcept nogil:
    """The same for two factors (a + s x)(b + t y), by far the commonest. Only the constant is rounded."""
    cdef int x = terms.column[first], y = terms.column[first + 1]
    cdef double a = terms.upper[x] if pattern & 1 else -terms.lower[x], s = -1 if pattern & 1 else 1
    cdef double b = terms.upper[y] if pattern & 2 else -terms.lower[y], t = -1 if pattern & 2 else 1
    if not (isfinite(a) and isfinite(b)):
        return False
    terms.put(x, s * b)
    terms.put(y, t * a)
    terms.put(terms.column[first + 5], s * t)
    terms.constant = a * b
    if not (fabs(a) <= 8 and a == <int> a and fabs(b) <= 8 and b == <int> b):
        terms.constant += 2 * COEFFICIENT_ERROR * fabs(a * b)
    return True


cdef inline Curve curve_at(Terms terms, int first) noexcept nogil:
    cdef int x = terms.column[first + 1], function = <int> terms.number[first]
    cdef const double* program = &terms.programs[<int> terms.number[first + 1]] if function == FORMULA else NULL
    return Curve(function, terms.number[first + 1], terms.lower[x], terms.upper[x], terms.integer[x], program)


cdef bytes packed(int term, int pattern, double point):
    cdef RowId row = RowId(term, pattern, point, 0)
    return (<char*> &row)[: sizeof(RowId)]


cdef written(array, int position, int count, values):
    """Return the array, grown if need be, with `values` at `position`."""
    array = np.asarray(array)
    if position + count > len(array):
        array = np.concatenate([array[:position], np.empty(position + count, array.dtype)])
    array[position : position + count] = values
    return array
