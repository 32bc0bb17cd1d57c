"""Enclosures of the file's rows and of their derivatives on a box, with outward rounding."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int8_t

from raposa.core.model._elementary cimport ELEMENTARY, exp_jet, log_jet, power_jet
from raposa.core.model.jets cimport Jet

import numpy as np

from raposa.core.model._elementary import NAMES
from raposa.core.model.ball import highest, lowest, enclose_input_number

from .operators import CODES

include "opcodes.pxi"
include "../core/model/interval.pxi"

cdef Interval UNKNOWN = Interval(NAN, NAN), MINUS_ONE = exactly(-1)
cdef Interval LOG10_E = Interval(0.4342944819032517, 0.4342944819032519)
cdef int SQRT = CODES["sqrt"], LOG10 = CODES["log10"]
cdef int[128] FUNCTION  # for each opcode, its place in ELEMENTARY or -1
for _code in range(128):
    FUNCTION[_code] = -1
for _name in CODES.keys() & NAMES:
    FUNCTION[CODES[_name]] = NAMES.index(_name)


def as_intervals(numbers):
    """Return the ranges that numbers of the file stand for."""
    return np.array([(lowest(number), highest(number)) for number in map(enclose_input_number, numbers.tolist())]).reshape(-1, 2)


cdef inline Interval* intervals(double[:, ::1] array):
    return <Interval*> &array[0, 0] if array.shape[0] else NULL


cdef inline bint is_zero(Interval a) noexcept nogil:
    return a.low == 0 == a.high


cdef class IntervalJacobian:
    """Reverse differentiation in intervals.

    A node is UNKNOWN unless it is defined and continuous on the whole box. Then the mean value theorem holds, at a
    breakpoint with the hull of the slopes on its two sides.
    """

    cdef const int8_t[::1] code
    cdef const double[::1] operand
    cdef const int[::1] root, first, count, variable, order
    cdef int[::1] end
    cdef object arrays  # they own what the pointers lead to
    cdef Interval* number
    cdef Interval* coefficient
    cdef Interval* value
    cdef Interval* derivative  # of a node's parent, by that node
    cdef Interval* adjoint
    cdef Interval* x
    cdef Interval* gradient
    cdef int n, m, functions, size

    def __init__(self, segments, header):
        cdef int i, k
        self.code, self.operand, self.root = segments.code, segments.operand, segments.root
        self.first, self.count, self.variable = segments.first, segments.count, segments.variable
        self.order = np.array(segments.definition_order, np.intc)
        self.n, self.m, self.functions = header.variables, header.rows, header.rows + header.objectives
        self.size = header.variables + header.defined
        self.end = np.arange(1, len(self.code) + 1, dtype=np.intc)
        for i in range(self.code.shape[0] - 1, -1, -1):
            for k in range(<int> self.operand[i] if self.code[i] >= 0 or self.code[i] == CALL else 0):
                self.end[i] = self.end[self.end[i]]
        self.arrays = arrays = [as_intervals(segments.operand), as_intervals(segments.coefficient)]
        arrays += [np.zeros((length, 2)) for length in [len(self.code)] * 3 + [self.size] * 2]
        self.number, self.coefficient = intervals(arrays[0]), intervals(arrays[1])
        self.value, self.derivative, self.adjoint = intervals(arrays[2]), intervals(arrays[3]), intervals(arrays[4])
        self.x, self.gradient = intervals(arrays[5]), intervals(arrays[6])

    def values(self, const double[::1] lower, const double[::1] upper):
        """Return an interval for each row, or NaN."""
        result = np.empty((self.m, 2))
        cdef Interval* activities = intervals(result)
        cdef int k
        for k in range(self.n):
            self.x[k] = Interval(lower[k], upper[k])
        for k in range(self.order.shape[0]):
            self.x[self.n + self.order[k]] = self.activity(self.functions + self.order[k])
        for k in range(self.m):
            activities[k] = self.activity(k)
        return result

    def jacobian(self, const int[::1] variables):
        """Return the derivatives by some variables, on the box of the last call of `values`. Where a row's value was
        NaN, they mean nothing."""
        result = np.empty((self.m, variables.shape[0], 2))
        cdef Interval* entries = intervals(result.reshape(-1, 2))
        cdef int i, k
        for i in range(self.m):
            for k in range(self.size):
                self.gradient[k] = ZERO
            self.differentiate(i, ONE)
            for k in range(self.order.shape[0] - 1, -1, -1):
                if not is_zero(self.gradient[self.n + self.order[k]]):
                    self.differentiate(self.functions + self.order[k], self.gradient[self.n + self.order[k]])
            for k in range(variables.shape[0]):
                entries[i * variables.shape[0] + k] = self.gradient[variables[k]]
        return result

    cdef Interval activity(self, int owner) noexcept nogil:
        cdef int i, root = self.root[owner]
        cdef Interval total
        for i in range(self.end[root] - 1, root - 1, -1):
            total = self.apply(i)
            self.value[i] = total if isfinite(total.low) and isfinite(total.high) else UNKNOWN
        total = self.value[root]
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if isnan(total.low) or isnan(self.x[self.variable[i]].low):
                return UNKNOWN
            total = plus(total, times(self.coefficient[i], self.x[self.variable[i]]))
        return total

    cdef void differentiate(self, int owner, Interval weight) noexcept nogil:
        cdef int i, j, child, root = self.root[owner]
        self.adjoint[root] = weight
        for i in range(root, self.end[root]):
            if self.code[i] == VARIABLE:
                j = <int> self.operand[i]
                self.gradient[j] = plus(self.gradient[j], self.adjoint[i])
            child = i + 1
            while child < self.end[i]:
                self.adjoint[child], child = times(self.adjoint[i], self.derivative[child]), self.end[child]
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            j = self.variable[i]
            self.gradient[j] = plus(self.gradient[j], times(weight, self.coefficient[i]))

    cdef Interval apply(self, int i) noexcept nogil:
        """Return a node's value, and set the slopes of its operands."""
        cdef int code = self.code[i], child = i + 1
        cdef Interval total = ZERO
        if code < 0:
            return self.number[i] if code == NUMBER else self.x[<int> self.operand[i]] if code == VARIABLE else UNKNOWN
        while child < self.end[i]:
            if isnan(self.value[child].low):
                return UNKNOWN
            self.derivative[child] = MINUS_ONE if code == NEGATE or (code == MINUS and child > i + 1) else ONE
            total, child = plus(total, times(self.derivative[child], self.value[child])), self.end[child]
        if code in (PLUS, MINUS, SUM, NEGATE):
            return total
        if code == MIN or code == MAX:
            return self.extreme(i, ONE if code == MAX else MINUS_ONE)
        if code in (TIMES, DIVIDE, RAISE):
            return self.binary(code, i + 1, self.end[i + 1])
        cdef Jet jet = unary(code, self.value[i + 1])
        self.derivative[i + 1] = jet.derivative
        return jet.value

    cdef Interval binary(self, int code, int left, int right) noexcept nogil:
        cdef Interval a = self.value[left], b = self.value[right], result
        cdef Jet jet
        if code == TIMES:
            self.derivative[left], self.derivative[right] = b, a
            return times(a, b)
        if code == DIVIDE:
            if b.low <= 0 <= b.high:
                return UNKNOWN
            result = times(a, reciprocal(b))
            self.derivative[left], self.derivative[right] = reciprocal(b), negated(times(result, reciprocal(b)))
            return result
        if self.code[right] == NUMBER or (a.low <= 0 and b.low == b.high):
            jet = raised(a, self.operand[right] if self.code[right] == NUMBER else b.low)
            self.derivative[left], self.derivative[right] = jet.derivative, REALS
            return jet.value
        if a.low <= 0:
            return UNKNOWN
        jet = log_jet(a)
        result = exp_jet(times(b, jet.value)).value
        self.derivative[left], self.derivative[right] = times(result, times(b, jet.derivative)), times(result, jet.value)
        return result

    cdef Interval extreme(self, int i, Interval sign) noexcept nogil:
        """The maximum, or with a sign of -1 the minimum."""
        cdef Interval a, most = exactly(-INFINITY)
        cdef int child = i + 1, candidates = 0
        while child < self.end[i]:
            a, child = times(sign, self.value[child]), self.end[child]
            most = Interval(max(most.low, a.low), max(most.high, a.high))
        child = i + 1
        while child < self.end[i]:
            candidates, child = candidates + (times(sign, self.value[child]).high >= most.low), self.end[child]
        child = i + 1
        while child < self.end[i]:
            self.derivative[child] = Interval(candidates == 1, 1) if times(sign, self.value[child]).high >= most.low else ZERO
            child = self.end[child]
        return times(sign, most)


cdef Jet unary(int code, Interval a) noexcept nogil:
    cdef int k = FUNCTION[code]
    cdef Jet jet
    if code == SQUARE or code == SQRT:
        return raised(a, 2 if code == SQUARE else 0.5)
    if code == ABS:
        return Jet(magnitudes(a), Interval(1 if a.low > 0 else -1, -1 if a.high < 0 else 1), REALS)
    if code == LOG10 and a.low > 0:
        jet = log_jet(a)
        return Jet(times(LOG10_E, jet.value), times(LOG10_E, jet.derivative), REALS)
    if k >= 0 and ELEMENTARY[k].domain.low < a.low and a.high < ELEMENTARY[k].domain.high:
        return ELEMENTARY[k].jet(a)
    return Jet(UNKNOWN, REALS, REALS)


cdef Jet raised(Interval a, double p) noexcept nogil:
    cdef bint is_integral_valued = p == floor(p) and fabs(p) <= 62
    if a.low > 0 or (is_integral_valued and (p >= 0 or a.high < 0)):
        return power_jet(a, p)
    return Jet(UNKNOWN, REALS, REALS)


def multiply_add(left, right, addend):
    """Return addend + left @ right, for matrices with the two ends of each interval on a last axis."""
    result = np.array(addend, float, order="C")
    cdef const double[:, :, :] a = left, b = right
    cdef double[:, :, ::1] c = result
    cdef Interval total
    cdef int i, j, k
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = Interval(c[i, j, 0], c[i, j, 1])
            for k in range(a.shape[1]):
                total = plus(total, times(Interval(a[i, k, 0], a[i, k, 1]), Interval(b[k, j, 0], b[k, j, 1])))
            c[i, j, 0], c[i, j, 1] = total.low, total.high
    return result
