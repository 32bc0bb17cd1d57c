"""Exact sparse first and second derivatives of the file's own expressions.

Each token has a sparse gradient, built from its operands'. The Hessian is the sum, over the operators, of their
adjoints times their second derivatives times the outer products of those gradients. Both are planned once, as lists
of multiplications. At a breakpoint, the operand that gives the value counts.
"""

from libc.math cimport isnan, log, pow
from libc.stdint cimport int8_t

from raposa.core.model._elementary cimport ELEMENTARY
from raposa.core.model.jets cimport Jet

import copyreg
from array import array

import numpy as np

from raposa.core.model._elementary import NAMES

from .operators import CODES

include "opcodes.pxi"
include "../core/model/interval.pxi"

cdef int SQRT = CODES["sqrt"], LOG10 = CODES["log10"]
cdef int[128] FUNCTION  # for each opcode, its place in ELEMENTARY or -1
FUNCTION[:] = [{CODES.get(name): k for k, name in enumerate(NAMES)}.get(code, -1) for code in range(128)]
STRAIGHT = {PLUS, MINUS, NEGATE, SUM, ABS, MIN, MAX, LESS, CONDITIONAL}
CURVED = {TIMES, DIVIDE, RAISE, SQUARE, SQRT, LOG10} | {CODES[name] for name in CODES.keys() & NAMES}


class NotSmoothError(Exception):
    """An operator has no derivatives here, or the plan would be too large."""


cdef class Derivatives:
    """Nodes are the tokens, and then the functions: rows, objectives and defined variables."""

    cdef const int8_t[::1] code
    cdef const int[:, ::1] edges  # parent, child, slope; children first
    cdef const int[:, ::1] chain  # gradient's entry, slope, the child's entry
    cdef const int[:, ::1] outer  # Hessian's entry, token, which second derivative, two entries of gradients, times
    cdef const int[:, ::1] operators  # token, its first and second operand or -1
    cdef const int[::1] end
    cdef double[::1] derivative  # of each token's parent; then the linear coefficients, and 1
    cdef double[:, ::1] second_derivative  # of each token: by its first operand twice, by both, by its second twice
    cdef double[::1] gradient, adjoint
    cdef readonly object gradient_pattern, hessian_pattern  # (function, variable, entry); (variable, variable)

    def __init__(self, model, const int[::1] number, functions, long long limit):
        """`number` counts the free variables, with -1 for the others. `limit` is on the multiplications."""
        segments, n = model.segments, model.header.variables
        cdef int tokens = len(segments.code), original = model.header.rows + model.header.objectives, i, k, owner, root, first
        cdef const double[::1] operand = segments.operand
        cdef const double[::1] known = model.tape.values_at(np.where(np.asarray(number) < 0, model.lower, np.nan), np.arange(tokens))
        cdef Plan plan = Plan(limit)
        self.code, self.end = segments.code, model.tape.ends()
        self.derivative = np.concatenate([np.zeros(tokens), segments.coefficient, [1.0]])

        def of_variable(int j):
            return plan.nodes.get(tokens + original + j - n) if j >= n else (-1, {number[j]: 0}) if number[j] >= 0 else None

        for owner in [*(original + k for k in segments.definition_order), *functions]:
            root, first = segments.root[owner], segments.first[owner]
            for i in range(self.end[root] - 1, root - 1, -1):
                if self.code[i] == VARIABLE:
                    plan.nodes[i] = of_variable(<int> operand[i])
                elif isnan(known[i]) and self.code[i] != NUMBER:
                    plan.add_operator(i, self.code[i], model.tape.children(i))
            linear = [(tokens + k, of_variable(segments.variable[k])) for k in range(first, first + segments.count[owner]) if self.derivative[tokens + k]]
            plan.combine(tokens + owner, [(len(self.derivative) - 1, plan.nodes.get(root)), *linear])

        self.edges, self.chain, self.outer, self.operators = table(plan.edges, 3), table(plan.chain, 3), table(plan.outer, 6), table(plan.operators, 3)
        self.second_derivative, self.gradient, self.adjoint = np.zeros((tokens, 3)), np.zeros(plan.entries), np.zeros(tokens + len(segments.root))
        found = [(k, j, entry) for k, owner in enumerate(functions) for j, entry in plan.nodes[tokens + owner][1].items()]
        self.gradient_pattern = np.array(found, np.intp).reshape(-1, 3).T
        self.hessian_pattern = np.array(list(plan.places), np.intp).reshape(-1, 2).T

    def __reduce__(self):
        """Ipopt's process gets the plan, which takes far longer to make than to send."""
        views = [self.code, self.edges, self.chain, self.outer, self.operators, self.end, self.derivative, self.second_derivative, self.gradient, self.adjoint]
        return copyreg.__newobj__, (Derivatives,), ([*map(np.array, views)], self.gradient_pattern, self.hessian_pattern)

    def __setstate__(self, state):
        views, self.gradient_pattern, self.hessian_pattern = state
        self.code, self.edges, self.chain, self.outer, self.operators, self.end, self.derivative, self.second_derivative, self.gradient, self.adjoint = views

    def gradients(self, const double[::1] value):
        """Take the tokens' values, and return the entries in the order of `gradient_pattern`."""
        cdef int k
        with nogil:
            for k in range(self.operators.shape[0]):
                self.differentiate(self.operators[k, 0], self.operators[k, 1], self.operators[k, 2], &value[0])
            self.gradient[:] = 0
            self.gradient[0] = 1
            for k in range(self.chain.shape[0]):
                if self.derivative[self.chain[k, 1]]:  # a branch that is not taken may be undefined
                    self.gradient[self.chain[k, 0]] += self.derivative[self.chain[k, 1]] * self.gradient[self.chain[k, 2]]
        return np.asarray(self.gradient)[self.gradient_pattern[2]]

    def hessian(self, const double[::1] weights):
        """Return the lower triangle of the functions' weighted sum, at the point of the last gradients."""
        result = np.zeros(self.hessian_pattern.shape[1])
        cdef double[::1] entries = result
        cdef const int* term
        cdef int k
        with nogil:
            self.adjoint[:] = 0
            self.adjoint[self.code.shape[0] : self.code.shape[0] + weights.shape[0]] = weights
            for k in range(self.edges.shape[0] - 1, -1, -1):
                if self.adjoint[self.edges[k, 0]]:
                    self.adjoint[self.edges[k, 1]] += self.adjoint[self.edges[k, 0]] * self.derivative[self.edges[k, 2]]
            for k in range(self.outer.shape[0]):
                term = &self.outer[k, 0]
                if self.adjoint[term[1]]:
                    entries[term[0]] += term[5] * self.adjoint[term[1]] * self.second_derivative[term[1], term[2]] * self.gradient[term[3]] * self.gradient[term[4]]
        return result

    cdef void differentiate(self, int i, int first, int second, const double* value) noexcept nogil:
        cdef int code = self.code[i], child = first
        cdef double a = value[first], b = value[second] if second >= 0 else 2 if code == SQUARE else 0.5, y = value[i]
        cdef double* second_derivative = &self.second_derivative[i, 0]
        cdef bint is_taken = False
        cdef Jet jet
        if code == TIMES:
            self.derivative[first], self.derivative[second], second_derivative[1] = b, a, 1
        elif code == DIVIDE:
            self.derivative[first], self.derivative[second], second_derivative[1], second_derivative[2] = 1 / b, -y / b, -1 / (b * b), 2 * y / (b * b)
        elif code == RAISE or code == SQUARE or code == SQRT:
            self.derivative[first], second_derivative[0] = b * pow(a, b - 1) if b else 0, b * (b - 1) * pow(a, b - 2) if b * (b - 1) else 0
            if second >= 0 and a > 0:
                self.derivative[second], second_derivative[1], second_derivative[2] = y * log(a), pow(a, b - 1) * (1 + b * log(a)), y * log(a) ** 2
        elif code == LOG10:
            self.derivative[first], second_derivative[0] = 1 / (a * log(10.0)), -1 / (a * a * log(10.0))
        elif FUNCTION[code] >= 0:
            jet = ELEMENTARY[FUNCTION[code]].jet(exactly(a))
            self.derivative[first], second_derivative[0] = middle(jet.derivative), middle(jet.curvature)
        elif code == CONDITIONAL:
            self.derivative[second], self.derivative[self.end[second]] = a != 0, a == 0
        elif code == MINUS or code == LESS:
            self.derivative[first] = code == MINUS or a > b
            self.derivative[second] = -self.derivative[first]
        else:
            while child < self.end[i]:
                if code == MIN or code == MAX:
                    self.derivative[child], is_taken = value[child] == y and not is_taken, is_taken or value[child] == y
                else:
                    self.derivative[child] = -1 if code == NEGATE or (code == ABS and a < 0) else 1
                child = self.end[child]


cdef class Plan:
    """`nodes` gives for a node that varies the node that carries its adjoint, and its gradient's entry for each variable."""

    cdef dict nodes, places
    cdef object edges, chain, outer, operators
    cdef int entries
    cdef long long limit

    def __init__(self, limit):
        self.nodes, self.places, self.entries, self.limit = {}, {}, 1, limit  # entry 0 is a variable's own 1
        self.edges, self.chain, self.outer, self.operators = array("i"), array("i"), array("i"), array("i")

    cdef add_operator(self, int i, int code, list children):
        """Comparisons and logic have no slope. Other operators without derivatives are refused."""
        operands = [self.nodes.get(child) for child in children]
        if code not in STRAIGHT and code not in CURVED:
            if not OR <= code <= NOT:
                raise NotSmoothError
            return
        self.operators.fromlist([i, children[0], children[1] if len(children) > 1 else -1])
        self.combine(i, list(zip(children, operands)))
        if code in CURVED:
            a, b = operands[0], operands[1] if len(operands) > 1 else None
            for kind, left, right in ((0, a, a), (1, a, b), (2, b, b)):
                if left and right and not (code == TIMES and kind != 1) and not (code == DIVIDE and kind == 0):
                    self.add_outer(i, kind, left[1], right[1])

    cdef combine(self, int node, list terms):
        cdef dict own = {}
        for derivative, child in terms:
            if child is None:
                continue
            if child[0] >= 0:
                self.edges.fromlist([node, child[0], derivative])
            self.spend(len(child[1]))
            for j, entry in child[1].items():
                self.chain.fromlist([own.setdefault(j, self.entries + len(own)), derivative, entry])
        self.nodes[node], self.entries = (node, own), self.entries + len(own)

    cdef add_outer(self, int i, int kind, dict left, dict right):
        self.spend(len(left) * len(right))
        for j, first in left.items():
            for k, second in right.items():
                if kind == 1 or j >= k:
                    place = self.places.setdefault((j, k) if j >= k else (k, j), len(self.places))
                    self.outer.fromlist([place, i, kind, first, second, 1 + (kind == 1 and j == k)])

    cdef spend(self, long long multiplications):
        self.limit -= multiplications
        if self.limit < 0:
            raise NotSmoothError


cdef table(numbers, int width):
    return np.array(numbers, np.intc).reshape(-1, width)
