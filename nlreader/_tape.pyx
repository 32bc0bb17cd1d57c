"""Evaluation of the file's expressions."""

from libc cimport math
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int8_t

import numpy as np

include "opcodes.pxi"
include "../core/model/ball.pxi"
include "arithmetic.pxi"
include "monomials.pxi"

cdef double BLUR = 1e-6  # the most rounding noise that a value beside a pole may have, relative to max(1, the value)


cdef packed struct Noise:
    double size  # estimates the rounding error of a value; NaN once a pole has magnified it beyond BLUR
    int has_pole


cdef class Tape:
    """The expressions of a file. `end[i]` is the position after the subtree at i."""

    cdef const int8_t[::1] code
    cdef const double[::1] operand, coefficient
    cdef const int[::1] root, first, count, variable, order, logical
    cdef int[::1] end
    cdef double[::1] value, constant, error
    cdef int n, functions
    cdef list labels  # one int object for each variable, shared by all its monomials

    def __init__(self, segments, header, lower, upper):
        cdef Py_ssize_t i
        cdef int k, position
        self.code, self.operand, self.root = segments.code, segments.operand, segments.root
        self.first, self.count = segments.first, segments.count
        self.variable, self.coefficient = segments.variable, segments.coefficient
        self.order = np.array(segments.definition_order, np.intc)
        self.logical = np.array(segments.logical_roots, np.intc)
        self.n, self.functions = header.variables, header.rows + header.objectives
        self.labels = list(range(self.n))
        self.end = np.empty(len(self.code), np.intc)
        with nogil:
            for i in range(self.code.shape[0] - 1, -1, -1):
                position = i + 1
                if self.code[i] >= 0 or self.code[i] == CALL:
                    for k in range(<int> self.operand[i]):
                        position = self.end[position]
                self.end[i] = position
        # With NaN for each variable that is not fixed, exactly the constant subtrees get a value.
        self.value = self.constant = np.full(len(self.code), NAN)
        self.error = np.zeros(len(self.code))
        self.fold(np.where(lower == upper, lower, NAN))
        self.value = np.empty(len(self.code))

    cdef fold(self, fixed):
        """Find the values of the constant subtrees, and their errors."""
        cdef double[::1] x = np.concatenate([fixed, np.full(self.root.shape[0] - self.functions, NAN)])
        cdef double[::1] radii = np.zeros(x.shape[0])
        cdef int j, k
        with nogil:
            for j in range(self.n):
                radii[j] = enclose_input(x[j]).radius
            for k in range(self.order.shape[0]):
                j = self.n + self.order[k]
                x[j] = self.activity(self.functions + self.order[k], x)
                radii[j] = self.level_error(self.functions + self.order[k], x, radii)
            for k in range(self.functions):
                self.activity(k, x)
                self.level_error(k, x, radii)
            for k in range(self.logical.shape[0]):
                self.sweep(self.logical[k], x)
                self.sweep_errors(self.logical[k], radii)

    cdef void sweep_errors(self, int root, double[::1] radii) noexcept nogil:
        cdef int i
        for i in range(self.end[root] - 1, root - 1, -1):
            if not isnan(self.value[i]):
                self.error[i] = radii[<int> self.operand[i]] if self.code[i] == VARIABLE else self.error_at(i)

    cdef double level_error(self, int owner, double[::1] x, double[::1] radii) noexcept nogil:
        cdef int i, j, root = self.root[owner]
        self.sweep_errors(root, radii)
        cdef Disc total = self.folded(root)
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if self.coefficient[i]:
                j = self.variable[i]
                total = plus(total, multiplied(enclose_input(self.coefficient[i]), Disc(x[j], radii[j])))
        return total.radius

    cdef double error_at(self, int i) noexcept nogil:
        """Arithmetic is done on balls. Another continuous function is tried at the ends of each operand's ball."""
        cdef int code = self.code[i], child = i + 1
        cdef Disc total = Disc(0, 0)
        cdef double error = enclose_input(self.value[i]).radius
        if code == TIMES or code == DIVIDE:
            total = self.folded(self.end[child])
            return (multiplied(self.folded(child), total) if code == TIMES else divided(self.folded(child), total)).radius
        if code in (PLUS, MINUS, SUM, NEGATE):
            while child < self.end[i]:
                total = plus(total, opposite(self.folded(child)) if code == MINUS and child > i + 1 else self.folded(child))
                child = self.end[child]
            return total.radius
        if code == CONDITIONAL or code == IMPLIES:
            return self.error[self.end[child] if self.value[child] else self.end[self.end[child]]]
        while is_continuous(code) and child < self.end[i]:
            error, child = error + self.change(i, child, self.error[child]), self.end[child]
        return error

    cdef double change(self, int i, int child, double distance) noexcept nogil:
        """Return how far a value moves when one operand does, either way."""
        if not distance:
            return 0
        cdef double operand = self.value[child], change
        self.value[child] = operand - distance
        change = fabs(self.apply(i) - self.value[i])
        self.value[child] = operand + distance
        change = math.fmax(change, fabs(self.apply(i) - self.value[i]))
        self.value[child] = operand
        return change if isfinite(change) else 0

    cdef inline Disc folded(self, int i) noexcept nogil:
        return Disc(self.constant[i], self.error[i])

    def is_undefined(self, point):
        """Say whether some operation fails on operands that are known. The point may have NaN for unknown values."""
        cdef int i, child
        self.evaluate(point)
        for i in range(self.code.shape[0]):
            if self.code[i] >= 0 and isnan(self.value[i]):
                child = i + 1
                while child < self.end[i] and not isnan(self.value[child]):
                    child = self.end[child]
                if child == self.end[i]:
                    return True
        return False

    def integral_sizes(self, sizes):
        """Given bounds on the sizes of the integer variables, and NaN for the others, bound the size of each
        function and of all steps towards it. NaN means that the function is not known to be an integer."""
        cdef double[::1] x = np.concatenate([sizes, np.full(self.root.shape[0] - self.functions, NAN)])
        result = np.empty(self.functions)
        cdef double[::1] activities = result
        cdef int k
        with nogil:
            for k in range(self.order.shape[0]):
                x[self.n + self.order[k]] = self.integral_size(self.functions + self.order[k], x)
            for k in range(self.functions):
                activities[k] = self.integral_size(k, x)
        return result

    cdef double integral_size(self, int owner, double[::1] x) noexcept nogil:
        cdef int i, child, code, root = self.root[owner]
        cdef double size
        for i in range(self.end[root] - 1, root - 1, -1):
            code, child, size = self.code[i], i + 1, NAN
            if not isnan(self.constant[i]):
                size = size_if_integral(self.folded(i))
            elif code == VARIABLE:
                size = max(x[<int> self.operand[i]], 1.0) if not isnan(x[<int> self.operand[i]]) else NAN
            elif code == TIMES or code == SQUARE:
                size = self.value[child] * self.value[self.end[child] if code == TIMES else child]
            elif code == RAISE and self.constant[self.end[child]] > 0 and not isnan(self.value[self.end[child]]):
                size = math.pow(self.value[child], self.constant[self.end[child]])
            elif code in (PLUS, MINUS, SUM, NEGATE, ABS, MIN, MAX, LESS):
                size = 0
                while child < self.end[i]:
                    size, child = size + self.value[child], self.end[child]
            self.value[i] = size
        size = self.value[root]
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if self.coefficient[i]:
                size += size_if_integral(enclose_input(self.coefficient[i])) * x[self.variable[i]]
        return size

    def compute_integral_activity(self, int owner, point, dict defined):
        """Evaluate a function that has a whole size, in Python's integers. `defined` caches the defined variables."""
        cdef int i, k, code, root = self.root[owner]
        cdef list stack = [], operands

        def variable(int j):
            if j >= self.n and j not in defined:
                defined[j] = self.compute_integral_activity(self.functions + j - self.n, point, defined)
            return defined[j] if j >= self.n else int(point[j])

        needed, i = [], root
        while i < self.end[root]:
            needed.append(i)
            i = i + 1 if isnan(self.constant[i]) else self.end[i]
        for i in reversed(needed):
            if not isnan(self.constant[i]):
                stack.append(int(self.constant[i]))
            elif self.code[i] == VARIABLE:
                stack.append(variable(<int> self.operand[i]))
            else:
                operands = [stack.pop() for k in range(<int> self.operand[i])]
                stack.append(integral_result(self.code[i], operands))
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if self.coefficient[i]:
                stack.append(int(self.coefficient[i]) * variable(self.variable[i]))
        return sum(stack)

    def evaluate(self, point):
        """Return the values of the rows and then the objectives, with NaN where one is undefined.

        After those come the violations of the logical rows.
        """
        cdef double[::1] x = np.concatenate([point, np.full(self.root.shape[0] - self.functions, NAN)])
        result = np.empty(self.functions + self.logical.shape[0])
        cdef double[::1] activities = result
        cdef double[:, ::1] misses = np.empty((self.code.shape[0], 2)) if self.logical.shape[0] else None
        cdef int k
        with nogil:
            for k in range(self.order.shape[0]):
                x[self.n + self.order[k]] = self.activity(self.functions + self.order[k], x)
            for k in range(self.functions):
                activities[k] = self.activity(k, x)
            for k in range(self.logical.shape[0]):
                self.sweep(self.logical[k], x)
                activities[self.functions + k] = self.violation(self.logical[k], misses)
        return result

    def find_cancellation_errors(self, point):
        """Flag the entries of `evaluate` that a pole turns into rounding noise, as (1 - cos x) / x^2 is at 1e-8."""
        cdef Noise[::1] noise = np.zeros(self.code.shape[0], [("size", float), ("has_pole", np.intc)])
        cdef int k
        self.evaluate(point)
        with nogil:
            for k in range(self.order.shape[0]):
                self.level_noise(self.functions + self.order[k], noise)
            for k in range(self.functions):
                self.level_noise(k, noise)
            for k in range(self.logical.shape[0]):
                self.sweep_noise(self.logical[k], noise)
        return np.isnan(noise.base["size"][np.concatenate([self.root[: self.functions], self.logical])])

    cdef void level_noise(self, int owner, Noise[::1] noise) noexcept nogil:
        """Leave at a function's root the noise of all of it, with the defined variables in its linear part."""
        cdef int i, root = self.root[owner]
        cdef Noise term
        self.sweep_noise(root, noise)
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if self.coefficient[i] and self.variable[i] >= self.n:
                term = noise[self.root[self.functions + self.variable[i] - self.n]]
                noise[root].size += fabs(self.coefficient[i]) * term.size
                noise[root].has_pole |= term.has_pole

    cdef void sweep_noise(self, int root, Noise[::1] noise) noexcept nogil:
        """Variables and constants count as exact. A value that is undefined is not needed."""
        cdef int i
        for i in range(self.end[root] - 1, root - 1, -1):
            if self.code[i] == VARIABLE and self.operand[i] >= self.n:
                noise[i] = noise[self.root[self.functions + <int> self.operand[i] - self.n]]
            elif self.code[i] >= 0 and isnan(self.constant[i]) and not isnan(self.value[i]):
                noise[i] = self.noise_at(i, noise)

    cdef Noise noise_at(self, int i, Noise[::1] noise) noexcept nogil:
        """Noise is checked at a pole, and where one meets another pole or a varying factor. A factor of 0 ends it."""
        cdef int code = self.code[i], child = i + 1, second = self.end[child], poles = 0
        if code == CONDITIONAL or code == IMPLIES:
            return noise[child if isnan(noise[child].size) else second if self.value[child] else self.end[second]]
        if code == TIMES and (self.value[child] == 0 == noise[child].size or self.value[second] == 0 == noise[second].size):
            return Noise(0, False)

        cdef bint is_sum = code in (PLUS, MINUS, SUM, NEGATE, MIN, MAX)
        cdef bint is_smooth = is_sum or code == TIMES or code == DIVIDE or is_continuous(code)
        cdef double size = DBL_EPSILON * fabs(self.value[i]) if is_smooth else 0
        while child < self.end[i]:
            if is_sum or isnan(noise[child].size):
                size += noise[child].size
            elif is_smooth:
                size += self.change(i, child, noise[child].size)
            poles, child = poles + noise[child].has_pole, self.end[child]

        cdef bint is_pole = (code == DIVIDE and isnan(self.constant[second])) or (code == RAISE and self.value[second] < 0)
        cdef bint is_product = code == TIMES and isnan(self.constant[i + 1]) and isnan(self.constant[second])
        if (is_pole or poles > (0 if is_product else 1)) and size > BLUR * max(1.0, fabs(self.value[i])):
            size = NAN
        return Noise(size, is_pole or poles > 0)

    def known_parts(self, point):
        """Return for each function the sum of the terms that have a value, at a point with NaN for unknown values."""
        cdef double[::1] x = np.concatenate([point, np.full(self.root.shape[0] - self.functions, NAN)])
        cdef double[::1] defined = np.zeros(self.root.shape[0] - self.functions)
        result = np.empty(self.functions)
        cdef double[::1] parts = result
        cdef int k
        with nogil:
            for k in range(self.order.shape[0]):
                x[self.n + self.order[k]] = self.activity(self.functions + self.order[k], x)
                defined[self.order[k]] = self.known_part(self.functions + self.order[k], x, defined)
            for k in range(self.functions):
                self.sweep(self.root[k], x)
                parts[k] = self.known_part(k, x, defined)
        return result

    cdef double known_part(self, int owner, double[::1] x, double[::1] defined) noexcept nogil:
        """Follow a sweep: give the nodes that it left without a value the known part of their sums."""
        cdef int i, j, code, root = self.root[owner]
        for i in range(self.end[root] - 1, root - 1, -1):
            if not isnan(self.value[i]):
                continue
            code = self.code[i]
            if code == VARIABLE and self.operand[i] >= self.n:
                self.value[i] = defined[<int> self.operand[i] - self.n]
            elif code in (PLUS, MINUS, SUM, NEGATE) or (code == TIMES and not isnan(self.constant[i + 1])):
                self.value[i] = self.apply(i)
            elif code in (TIMES, DIVIDE) and fabs(self.constant[self.end[i + 1]]) > 0:
                self.value[i] = self.apply(i)
            else:
                self.value[i] = 0
        cdef double total = self.value[root]
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            j = self.variable[i]
            total += self.coefficient[i] * (defined[j - self.n] if j >= self.n else 0 if isnan(x[j]) else x[j])
        return total

    def ends(self):
        return np.asarray(self.end)

    def values_at(self, point, nodes):
        self.evaluate(point)
        return np.asarray(self.value)[nodes]

    cdef double violation(self, int root, double[:, ::1] misses) noexcept nogil:
        """For each node, find by how much it misses being false, and being true."""
        cdef int i, code, requested, first, child
        cdef double amount
        for i in range(self.end[root] - 1, root - 1, -1):
            code, first = self.code[i], i + 1
            for requested in range(2):
                if code == NOT:
                    amount = misses[first, 1 - requested]
                elif code in (AND, FORALL, OR, EXISTS):
                    amount, child = misses[first, requested], self.end[first]
                    while child < self.end[i]:
                        if (code in (AND, FORALL)) == requested:
                            amount = max(amount, misses[child, requested])
                        else:
                            amount = min(amount, misses[child, requested])
                        child = self.end[child]
                elif code == IMPLIES:
                    child = self.end[first] if self.value[first] else self.end[self.end[first]]
                    amount = INFINITY if isnan(self.value[first]) else misses[child, requested]
                elif isnan(self.value[i]) or (self.value[i] != 0) == requested:
                    amount = INFINITY if isnan(self.value[i]) else 0
                else:
                    amount = shortfall(code, self.value[first], self.value[self.end[first]], requested) if 22 <= code <= 30 else 1
                misses[i, requested] = amount
        return misses[root, 1]

    cdef inline void sweep(self, int root, double[::1] x) noexcept nogil:
        cdef int i
        cdef double value
        for i in range(self.end[root] - 1, root - 1, -1):
            value = x[<int> self.operand[i]] if self.code[i] == VARIABLE else self.apply(i)
            self.value[i] = value if isfinite(value) else NAN

    cdef double activity(self, int owner, double[::1] x) noexcept nogil:
        cdef int i
        self.sweep(self.root[owner], x)
        cdef double total = self.value[self.root[owner]]
        for i in range(self.first[owner], self.first[owner] + self.count[owner]):
            if self.coefficient[i]:
                total += self.coefficient[i] * x[self.variable[i]]
        return total

    cdef inline double apply(self, int i) noexcept nogil:
        cdef int code = self.code[i], child
        cdef double total
        if code < 0:
            return self.operand[i] if code == NUMBER else NAN
        if self.operand[i] == 0:
            return 0
        if code == PIECEWISE:
            return self.piecewise(i)
        total, child = self.value[i + 1], self.end[i + 1]
        if code == CONDITIONAL or code == IMPLIES:
            total = NAN if isnan(total) else self.value[child if total else self.end[child]]
            return total if code == CONDITIONAL or isnan(total) else total != 0
        if code in (AND, FORALL, OR, EXISTS):  # the first operand that decides ends the evaluation
            while child < self.end[i] and not isnan(total) and (total != 0) == (code in (AND, FORALL)):
                total, child = self.value[child], self.end[child]
            return NAN if isnan(total) else total != 0
        if code in (COUNT, NUMBEROF, ALLDIFF, NOT_ALLDIFF):
            return self.tally(i)
        if child == self.end[i]:
            return total if code in (SUM, MIN, MAX) else unary(code, total)
        while child < self.end[i]:
            total, child = binary(code, total, self.value[child]), self.end[child]
        return total

    cdef double tally(self, int i) noexcept nogil:
        cdef int code = self.code[i], child = i + 1, other, count = 0
        while child < self.end[i]:
            if isnan(self.value[child]):
                return NAN
            count += code == COUNT and self.value[child] != 0
            other = self.end[child]
            while other < self.end[i] and code != COUNT and (code != NUMBEROF or child == i + 1):
                count, other = count + (self.value[other] == self.value[child]), self.end[other]
            child = self.end[child]
        return count == 0 if code == ALLDIFF else count != 0 if code == NOT_ALLDIFF else count

    cdef double piecewise(self, int i) noexcept nogil:
        cdef int k, last = i + <int> self.operand[i]
        cdef double x = self.value[last], total = self.value[i + 1] * x, knot
        for k in range(i + 2, last - 1, 2):
            knot = self.value[k]
            total += (self.value[k + 1] - self.value[k - 1]) * (max(x - knot, 0.0) - max(-knot, 0.0))
        return total

    def largest_number(self, int owner):
        cdef int root = self.root[owner], first = self.first[owner]
        numbers = np.concatenate([self.constant[root : self.end[root]], self.coefficient[first : first + self.count[owner]]])
        return np.fmax.reduce(np.abs(numbers), initial=1.0)

    def has_jumps(self):
        """Say whether an operator that is not constant may be discontinuous."""
        cdef int i, code
        for i in range(self.code.shape[0]):
            code = self.code[i]
            if code < 0 or code in (PLUS, MINUS, TIMES, DIVIDE, SUM, NEGATE) or not isnan(self.constant[i]):
                continue
            if isnan(self.constant[self.end[i + 1]]) if code == RAISE else code == 48 or not is_continuous(code):
                return True
        return self.logical.shape[0] > 0

    def variables(self, int node):
        """Return the model's variables that a subtree depends on."""
        return self.reached([node], [])

    def row_variables(self, int owner):
        return self.reached([], [owner])

    cdef set reached(self, list nodes, list owners):
        cdef set seen = set()
        cdef int i, k
        while nodes or owners:
            if owners:
                k = owners.pop()
                nodes.append(self.root[k])
                found = {self.variable[i] for i in range(self.first[k], self.first[k] + self.count[k])}
            else:
                k = nodes.pop()
                found = {<int> self.operand[i] for i in range(k, self.end[k]) if self.code[i] == VARIABLE}
            owners += [self.functions + j - self.n for j in found - seen if j >= self.n]
            seen |= found
        return {j for j in seen if j < self.n}

    def children(self, int node):
        cdef int child = node + 1
        result = []
        while child < self.end[node]:
            result.append(child)
            child = self.end[child]
        return result

    def split(self, int node):
        return split(self, node)

    def add_linear_terms(self, dict polynomial, int owner):
        return add_linear_terms(self, polynomial, owner)


cdef inline double size_if_integral(Disc a) noexcept nogil:
    return max(fabs(a.mid), 1.0) if a.mid == floor(a.mid) and a.radius == 0 else NAN


cdef integral_result(int code, list operands):
    if code == PLUS or code == SUM: return sum(operands)
    if code == MIN: return min(operands)
    if code == MAX: return max(operands)
    a, b = operands[0], operands[len(operands) - 1]
    if code == TIMES or code == SQUARE: return a * b
    if code == MINUS: return a - b
    if code == LESS: return max(a - b, 0)
    if code == RAISE: return a ** b
    return -a if code == NEGATE else abs(a)
