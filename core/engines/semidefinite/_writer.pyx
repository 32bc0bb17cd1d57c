"""Writes valid rows in the entries of a node's matrix Y = (1, t)(1, t)', from recipes that hold at every node.

A recipe is a line of 8 numbers. The first is its kind: STATED, PRODUCT, or the size of a clique.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

import numpy as np

cpdef enum:
    ORIGINAL = 0  # a quadratic row of the problem
    PRODUCT = 1  # of two factors; each is 1 plus a literal, or for -1 - k the slack of the k-th linear row


cdef class Writer:
    """Variable j is centre[j] + reach[j] t, where t is sign[j] times the node's coordinate index[j]; 0 is the constant.

    `original` rows are on pairs of variables. The `slacks` are dense forms in the node's coordinates, none negative.
    """

    cdef const int[::1] index, original_start, original_index
    cdef const double[::1] sign, centre, reach, original_value, original_side, original_error_bound
    cdef const double[:, ::1] slacks
    cdef const unsigned char[::1] is_unit
    cdef int size, count
    cdef int[::1] place, touched, support
    cdef double[::1] value, linear
    cdef double constant, magnitude
    cdef int linears

    def __init__(self, index, sign, centre, reach, is_unit, original, original_error_bound, slacks):
        self.index, self.sign, self.centre, self.reach, self.is_unit = index, sign, centre, reach, is_unit
        self.original_start, self.original_index, self.original_value, self.original_side = original[:4]
        self.original_error_bound, self.slacks, self.size = original_error_bound, slacks, len(is_unit)
        self.linear, self.touched = np.zeros(self.size), np.zeros(self.size, np.intc)
        self.support = np.empty(self.size, np.intc)
        self.place, self.value = np.empty(0, np.intc), np.empty(0)

    def write(self, const int[:, ::1] recipes, bint normalized=True):
        """Return rows A y >= side on the flattened upper triangle, as start, place, value and side, and the most by
        which each may fail at a feasible point."""
        cdef int r, k, first, rows = recipes.shape[0]
        starts, sides, get_fractionalities = np.zeros(rows + 1, np.intc), np.empty(rows), np.empty(rows)
        cdef int[::1] start = starts
        cdef double[::1] side = sides, error_bound = get_fractionalities
        cdef double norm, given
        self.count = 0
        for r in range(rows):
            first, given, self.constant, self.magnitude = self.count, 0, 0, 0
            if recipes[r, 0] == ORIGINAL:
                self.original(recipes[r, 1])
                given = self.original_error_bound[recipes[r, 1]]
            elif recipes[r, 0] == PRODUCT:
                self.product(recipes[r, 1], recipes[r, 2])
            else:
                self.clique(&recipes[r, 1], recipes[r, 0])
            self.flush()

            norm = 0
            for k in range(first, self.count):
                norm += self.value[k] * self.value[k]
            norm = max(sqrt(norm), 1e-6 * self.magnitude, 1e3 * given, 1e-300) if normalized else 1
            for k in range(first, self.count):
                self.value[k] /= norm
            start[r + 1], side[r] = self.count, -self.constant / norm
            error_bound[r] = (given + 8 * DBL_EPSILON * (self.size + 8) * self.magnitude) / norm
        return starts, np.array(self.place[: self.count]), np.array(self.value[: self.count]), sides, get_fractionalities

    cdef void original(self, int row):
        cdef int k, i, j
        cdef double c
        self.reserve(self.original_start[row + 1] - self.original_start[row])
        self.constant = -self.original_side[row]
        for k in range(self.original_start[row], self.original_start[row + 1]):
            i, j, c = self.original_index[k] // self.index.shape[0], self.original_index[k] % self.index.shape[0], self.original_value[k]
            self.add(0, 0, c * self.centre[i] * self.centre[j])
            self.add(0, self.index[i], c * self.reach[i] * self.centre[j])
            self.add(0, self.index[j], c * self.centre[i] * self.reach[j])
            self.add(self.index[i], self.index[j], c * self.reach[i] * self.reach[j])

    cdef void product(self, int a, int b):
        """Only the second factor can be a slack without the first being one."""
        cdef int i, j, k = self.index[a >> 1] if a >= 0 else 0
        cdef double sign
        self.reserve(self.size * self.size if a < 0 else self.size)
        if a < 0:
            for i in range(self.size):
                for j in range(i, self.size):
                    sign = self.slacks[-1 - a, i] * self.slacks[-1 - b, j]
                    self.magnitude += 2 * fabs(sign)
                    self.add(i, j, sign if i == j else sign + self.slacks[-1 - a, j] * self.slacks[-1 - b, i])
            return
        sign = self.sign_of(a)
        if b < 0:
            for i in range(self.size):
                if self.slacks[-1 - b, i]:
                    self.add(0, i, self.slacks[-1 - b, i])
                    self.add(k, i, sign * self.slacks[-1 - b, i])
            return
        self.add(0, 0, 1)
        self.add(0, k, sign)
        self.add(0, self.index[b >> 1], self.sign_of(b))
        self.add(k, self.index[b >> 1], sign * self.sign_of(b))

    cdef void clique(self, const int* literals, int size):
        """At a vertex of the box, an odd number of literals has an odd sum, whose square is at least 1. So their
        products add up to at least (1 - size) / 2. That is linear in each variable, so it holds inside the box too."""
        cdef int a, b
        self.reserve(size * size)
        self.constant = (size - 1) // 2
        for a in range(size):
            for b in range(a):
                self.add(
                    self.index[literals[a] >> 1], self.index[literals[b] >> 1], self.sign_of(literals[a]) * self.sign_of(literals[b])
                )

    cdef inline double sign_of(self, int literal) noexcept:
        return self.sign[literal >> 1] * (1 - 2 * (literal & 1))

    cdef inline void add(self, int i, int j, double value) noexcept:
        self.magnitude += fabs(value)
        if value == 0:
            return
        if i == j and self.is_unit[i]:
            self.constant += value
        elif i == 0 or j == 0:
            if not self.touched[i + j]:
                self.touched[i + j], self.support[self.linears] = 1, i + j
                self.linears += 1
            self.linear[i + j] += value
        else:
            self.place[self.count], self.value[self.count] = min(i, j) * self.size + max(i, j), value
            self.count += 1

    cdef void flush(self) noexcept:
        """Append the terms in one variable, which `add` has merged."""
        cdef int k, j
        for k in range(self.linears):
            j = self.support[k]
            if self.linear[j]:
                self.place[self.count], self.value[self.count] = j, self.linear[j]
                self.count += 1
            self.linear[j], self.touched[j] = 0, 0
        self.linears = 0

    cdef void reserve(self, int entries):
        entries += self.count + self.size + 4
        if entries > self.place.shape[0]:
            self.place, self.value = np.resize(self.place, 2 * entries), np.resize(self.value, 2 * entries)
