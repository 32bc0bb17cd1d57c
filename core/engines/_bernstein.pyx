"""The least Bernstein coefficient of a polynomial on a box, without computing them all."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from math import comb

import numpy as np

cdef int MAX_SWEEPS = 3


def control_values(int degree):
    """Return the Bernstein coefficients of the powers of t on [-1, 1]: a row for each index. All lie in [-1, 1]."""
    return [
        [sum([(-1) ** (a - k) * comb(i, k) * comb(degree - i, a - k) for k in range(a + 1)]) / comb(degree, a) for a in range(degree + 1)]
        for i in range(degree + 1)
    ]


cdef inline double least_coefficient(const double* p, const double* q, int size) noexcept nogil:
    """No coefficient of p - q, a polynomial in t, is below its constant less the sizes of its other terms."""
    cdef double[4] sizes = [0, 0, 0, 0]  # independent sums let the compiler use vector instructions
    cdef Py_ssize_t i, k, end = 1 + (size - 1) // 4 * 4
    for i in range(1, end, 4):
        for k in range(4):
            sizes[k] += fabs(p[i + k] - q[i + k])
    for i in range(end, size):
        sizes[0] += fabs(p[i] - q[i])
    return p[0] - q[0] - (sizes[0] + sizes[1] + sizes[2] + sizes[3])


cdef class Net:
    """The control net of the polynomials with some monomials, among which are all their divisors.

    The monomials are sorted by their exponents, so those without the first j variables come first: `size[j]` of them.
    Choosing the index of variable j leaves a polynomial in the later ones.
    """

    cdef const int[:, ::1] exponent, lowered, rest
    cdef int[::1] size, degree, index
    cdef double[:, :, ::1] centred, shift, plain  # by variable: t^a by index; x^a by t^b; x^a by index
    cdef double[:, :, ::1] children
    cdef double[:, ::1] floors
    cdef double[::1] polynomial, ones, zeros
    cdef int[:, ::1] found
    cdef int n, count
    cdef double record, least
    cdef long long limit, haste
    cdef readonly long long work

    def __init__(self, list monomials):
        """Each monomial is the tuple of its exponents."""
        exponents, place = np.array(monomials, np.intc), {monomial: k for k, monomial in enumerate(monomials)}
        self.n, self.exponent, self.degree = exponents.shape[1], exponents.T.copy(), exponents.max(axis=0)
        self.lowered = np.array([[place.get(m[:j] + (m[j] - 1,) + m[j + 1 :], 0) for m in monomials] for j in range(self.n)], np.intc)
        self.rest = np.array([[place[(0,) * (j + 1) + m[j + 1 :]] for m in monomials] for j in range(self.n)], np.intc)
        self.size = np.array([np.count_nonzero(~exponents[:, :j].any(axis=1)) for j in range(self.n + 1)], np.intc)
        width = exponents.max() + 1
        self.centred, self.shift, self.plain = tables = np.zeros((3, self.n, width, width))
        for j, degree in enumerate(self.degree):
            tables[0, j, : degree + 1, : degree + 1] = control_values(degree)
        self.children, self.floors = np.zeros((self.n, width, len(monomials))), np.zeros((self.n, width))
        self.ones, self.zeros = np.ones(width), np.zeros(len(monomials))
        self.polynomial, self.index = np.zeros(len(monomials)), np.zeros(self.n, np.intc)

    def place(self, const double[::1] middle, const double[::1] radius):
        """Take the box on which x = middle + radius * t."""
        cdef int j, a, b, i
        for j in range(self.n):
            self.shift[j, 0, 0] = 1
            for a in range(1, self.degree[j] + 1):
                for b in range(a + 1):
                    self.shift[j, a, b] = middle[j] * self.shift[j, a - 1, b] + (radius[j] * self.shift[j, a - 1, b - 1] if b else 0)
            for i in range(self.degree[j] + 1):
                for a in range(self.degree[j] + 1):
                    self.plain[j, i, a] = 0
                    for b in range(a + 1):
                        self.plain[j, i, a] += self.shift[j, a, b] * self.centred[j, i, b]

    def moments(self, const int[:, ::1] indices):
        """Return the monomials' coefficients at each of the indices."""
        result = np.ones((indices.shape[0], self.size[0]))
        cdef double[:, ::1] y = result
        cdef int i
        for i in range(indices.shape[0]):
            self.fill(&y[i, 0], &indices[i, 0], -1)
        return result

    cdef void fill(self, double* y, const int* index, int skipped) noexcept nogil:
        """The skipped variable counts as 1."""
        cdef int j, k
        cdef const double* powers
        cdef const int* exponent
        cdef const int* rest
        y[0] = 1
        for j in range(self.n - 1, -1, -1):
            powers = &self.ones[0] if j == skipped else &self.plain[j, index[j], 0]
            exponent, rest = &self.exponent[j, 0], &self.rest[j, 0]
            for k in range(self.size[j + 1], self.size[j]):
                y[k] = powers[exponent[k]] * y[rest[k]]
        self.work += 2 * self.size[0]

    def improve(self, const double[::1] coefficients, int[:, ::1] indices):
        """Move each of the indices, one variable at a time, for as long as its coefficient falls. Return those."""
        result = np.zeros(indices.shape[0])
        cdef double[::1] values = result
        cdef double* y = &self.polynomial[0]
        cdef double* parts = &self.floors[0, 0]
        cdef double value
        cdef int start, turn, idle, before, i, j, k
        for start in range(indices.shape[0]):
            idle = 0
            for turn in range(MAX_SWEEPS * self.n):
                j = (start + turn) % self.n
                self.fill(y, &indices[start, 0], j)
                memset(parts, 0, self.floors.shape[1] * sizeof(double))
                for k in range(self.size[0]):
                    parts[self.exponent[j, k]] += coefficients[k] * y[k]
                self.work += 3 * self.size[0]
                before, values[start] = indices[start, j], INFINITY
                for i in range(self.degree[j] + 1):
                    value = 0
                    for k in range(self.degree[j] + 1):
                        value += self.plain[j, i, k] * parts[k]
                    if value < values[start]:
                        indices[start, j], values[start] = i, value
                idle = idle + 1 if indices[start, j] == before else 1
                if idle == self.n:
                    break
        return result

    def lowest(self, const double[::1] coefficients, double target, int requested, long long work):
        """Return a bound on all coefficients, and the indices of the last `requested` records below the target.

        The search ends after that much work, or after a hundredth of it if there is a record. Its bound is then weaker.
        """
        self.found = found = np.zeros((requested, self.n), np.intc)
        self.count, self.record, self.least, self.limit = 0, target, INFINITY, self.work + work
        self.haste = self.work + work // 100
        self.polynomial[:] = coefficients
        with nogil:
            self.centre(&self.polynomial[0])
            self.descend(0, &self.polynomial[0])
        return self.least, found[: self.count]

    cdef void centre(self, double* c) noexcept nogil:
        cdef int j, k, a, b, lower
        for j in range(self.n):
            for k in range(self.size[0]):
                a, lower = self.exponent[j, k], k
                for b in range(a - 1, -1, -1):
                    lower = self.lowered[j, lower]
                    c[lower] += self.shift[j, a, b] * c[k]
                c[k] *= self.shift[j, a, a]
        self.work += 4 * self.n * self.size[0]

    cdef void descend(self, int j, const double* c) noexcept nogil:
        """Take the choices from the most promising on, and skip one whose coefficients all exceed the first one's."""
        cdef int i, k, best, size = self.size[j + 1], end = self.size[j], choices = self.degree[j] + 1
        cdef const int* exponent = &self.exponent[j, 0]
        cdef const int* rest = &self.rest[j, 0]
        cdef double* floors = &self.floors[j, 0]
        cdef const double* powers
        cdef double* child
        cdef double* first = NULL
        for i in range(choices):
            child, powers = &self.children[j, i, 0], &self.centred[j, i, 0]
            memcpy(child, c, size * sizeof(double))
            for k in range(size, end):
                child[rest[k]] += powers[exponent[k]] * c[k]
            floors[i] = least_coefficient(child, &self.zeros[0], size)
        self.work += choices * (end + 8)
        for _ in range(choices):
            best = 0
            for i in range(1, choices):
                best = i if floors[i] < floors[best] else best
            if j + 1 == self.n and floors[best] < self.record:
                self.index[j], self.record = best, floors[best]
                memcpy(&self.found[self.count % self.found.shape[0], 0], &self.index[0], self.n * sizeof(int))
                self.count += 1
            if not floors[best] < self.record or self.work > (self.haste if self.count else self.limit):
                self.least = min(self.least, floors[best])
                return
            self.index[j], floors[best], child = best, INFINITY, &self.children[j, best, 0]
            if first == NULL or least_coefficient(child, first, size) < 0:
                self.descend(j + 1, child)
            first = first if first != NULL else child
