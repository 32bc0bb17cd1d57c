"""A dual active-set method for the least |u| with lower <= M u <= upper (Goldfarb and Idnani, 1983).

It works on the Gram matrix M M', whose diagonal is 1. Any multipliers with the right signs are a start, so it goes on
from those of the last call, with their factor. Nothing that it returns is a proof.
"""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, isfinite, sqrt

import numpy as np

cdef double DEPENDENT = 1e-11  # squared distance of a row from those in the working set
cdef double VIOLATION = 1e-9


@cython.final
cdef class ActiveSet:
    cdef const double[:, ::1] gram
    cdef double[:, ::1] factor  # L with L L' the working set's part of the Gram matrix
    cdef double[::1] weight, target, activity  # multipliers, by place in the working set; M u
    cdef double[::1] sign  # by row: 1 at its lower side, -1 at its upper, 0 if it is not in the working set
    cdef int[::1] member
    cdef int size
    cdef readonly long long work

    def __init__(self, gram, int dimension):
        self.gram, self.factor, self.member = gram, np.zeros((dimension + 2, dimension + 2)), np.zeros(dimension + 2, np.intc)
        self.weight, self.target = np.zeros((2, dimension + 2))
        self.activity, self.sign = np.zeros((2, len(gram)))

    def solve(self, const double[::1] lower, const double[::1] upper, int steps):
        """Return the multipliers w with u = M' w; None if the rows seem to allow no point, or the steps are spent."""
        cdef int i, k, worst = 0
        with nogil:
            for k in range(self.size - 1, -1, -1):
                if not isfinite(lower[self.member[k]] if self.sign[self.member[k]] > 0 else upper[self.member[k]]):
                    self.drop(k)
            while worst >= 0 and steps > 0:
                steps -= 1
                for k in range(self.size):
                    self.target[k] = lower[self.member[k]] if self.sign[self.member[k]] > 0 else upper[self.member[k]]
                self.forward(&self.target[0])
                self.backward(&self.target[0])
                for k in range(self.size):
                    self.target[k] -= self.weight[k]
                if self.move(1) < 1:
                    continue
                worst = self.most_violated(&lower[0], &upper[0])
                if worst >= 0 and not self.add(worst, 1 if self.activity[worst] < lower[worst] else -1):
                    break
        weights = np.zeros(self.gram.shape[0])
        weights[self.member[: self.size]] = self.weight[: self.size]
        return weights if worst < 0 else None

    cdef double move(self, double most) noexcept nogil:
        """Add up to so many times `target` to the multipliers. One that reaches 0 first leaves. Return the length."""
        cdef int k, blocker = -1
        for k in range(self.size):
            if self.target[k] * self.sign[self.member[k]] < 0 and fabs(self.weight[k]) < most * fabs(self.target[k]):
                most, blocker = fabs(self.weight[k] / self.target[k]), k
        for k in range(self.size if most < INFINITY else 0):
            self.weight[k] += most * self.target[k]
        if blocker >= 0:
            self.drop(blocker)
        return most

    cdef int most_violated(self, const double* lower, const double* upper) noexcept nogil:
        cdef int i, k, worst = -1, count = self.gram.shape[0]
        cdef double deepest = VIOLATION, weight
        cdef double* activity = &self.activity[0]
        cdef const double* row
        for i in range(count):
            activity[i] = 0
        for k in range(self.size):
            row, weight = &self.gram[self.member[k], 0], self.weight[k]
            for i in range(count):
                activity[i] += weight * row[i]
        for i in range(count):
            if not self.sign[i] and max(lower[i] - activity[i], activity[i] - upper[i]) > deepest:
                deepest, worst = max(lower[i] - activity[i], activity[i] - upper[i]), i
        self.work += self.size * count // 3
        return worst

    cdef bint add(self, int i, double sign) noexcept nogil:
        """A row that depends on the working set takes over multipliers from it, until one of those leaves."""
        cdef double rest, length, weight = 0
        cdef int k
        while True:
            rest = 1
            for k in range(self.size):
                self.target[k] = self.gram[i, self.member[k]]
            self.forward(&self.target[0])
            for k in range(self.size):
                rest, self.factor[self.size, k] = rest - self.target[k] ** 2, self.target[k]
            if rest > DEPENDENT and self.size < self.factor.shape[0] - 1:
                break
            self.backward(&self.target[0])
            for k in range(self.size):
                self.target[k] *= -sign * (self.target[k] ** 2 > DEPENDENT)
            if (length := self.move(INFINITY)) == INFINITY:
                return False
            weight += sign * length
        self.factor[self.size, self.size], self.member[self.size], self.weight[self.size] = sqrt(rest), i, weight
        self.sign[i], self.size = sign, self.size + 1
        return True

    cdef void drop(self, int place) noexcept nogil:
        """Givens rotations make the factor triangular again."""
        cdef int i, k
        cdef double a, b, c, s
        self.sign[self.member[place]], self.size = 0, self.size - 1
        for i in range(place, self.size):
            self.member[i], self.weight[i] = self.member[i + 1], self.weight[i + 1]
            for k in range(i + 2):
                self.factor[i, k] = self.factor[i + 1, k]
        for k in range(place, self.size):
            a = hypot(self.factor[k, k], self.factor[k, k + 1])
            c, s = self.factor[k, k] / a, self.factor[k, k + 1] / a
            for i in range(k, self.size):
                a, b = self.factor[i, k], self.factor[i, k + 1]
                self.factor[i, k], self.factor[i, k + 1] = c * a + s * b, c * b - s * a
        self.work += self.size * (self.size - place)

    cdef void forward(self, double* x) noexcept nogil:
        cdef int i, k
        cdef double even, odd
        cdef const double* row
        for i in range(self.size):
            row, even, odd = &self.factor[i, 0], x[i] - (self.factor[i, i - 1] * x[i - 1] if i % 2 else 0), 0
            for k in range(0, i - 1, 2):
                even, odd = even - row[k] * x[k], odd - row[k + 1] * x[k + 1]
            x[i] = (even + odd) / row[i]
        self.work += self.size * self.size

    cdef void backward(self, double* x) noexcept nogil:
        cdef int i, k
        cdef double last
        cdef const double* row
        for i in range(self.size - 1, -1, -1):
            row = &self.factor[i, 0]
            last = x[i] = x[i] / row[i]
            for k in range(i):
                x[k] -= row[k] * last
