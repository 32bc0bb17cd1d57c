"""What a point of the relaxation is worth in the problem itself."""

from libc.math cimport INFINITY, exp, fabs, log, pow, rint

from ._formula cimport value_at
from .memory cimport floats

import numpy as np

from .problem import INTEGRALITY

cdef enum:  # as in `Function`
    POWER = 0
    EXP = 1
    LOG = 2


cdef class Evaluator:
    """Holds the arrays of a linearization."""

    def __init__(self, lifted):
        self.start, self.column, self.value, self.lower, self.upper = lifted.rows[:5]
        self.factor_start, self.factor, self.exponent = lifted.factor_start, lifted.factor, lifted.exponent
        self.link_result, self.link_argument, self.link_function = lifted.link_result, lifted.link_argument, lifted.link_function
        self.link_exponent, self.programs, self.program_start = lifted.link_exponent, lifted.programs, lifted.program_start
        self.cost, self.offset, self.integers, self.n, self.size = lifted.cost, lifted.offset, lifted.integers, lifted.n, lifted.size
        self.exact, self.integrality = np.zeros(self.size + 1), INTEGRALITY

    cdef void evaluate(self, const double* point) noexcept nogil:
        cdef int j, k
        cdef double product
        for j in range(self.n):
            self.exact[j] = point[j]
        for j in range(self.size - self.n):
            product = 1
            for k in range(self.factor_start[j], self.factor_start[j + 1]):
                for _ in range(self.exponent[k]):
                    product *= point[self.factor[k]]
            self.exact[self.n + j] = product

    cdef double link_value(self, int k, const double* point) noexcept nogil:
        cdef double x = point[self.link_argument[k]]
        cdef int function = self.link_function[k]
        if function == POWER or function == LOG:
            x = 0 if x <= 0 else x
            return pow(x, self.link_exponent[k]) if function == POWER else log(x)
        return exp(x) if function == EXP else value_at(&self.programs[self.program_start[k]], x)

    cdef double largest_violation(self, const double* point) noexcept nogil:
        """Follow `evaluate`."""
        cdef double activity, excess, largest = 0
        cdef int i, k
        for i in range(self.lower.shape[0] + self.link_result.shape[0]):
            if i < self.lower.shape[0]:
                activity = 0
                for k in range(self.start[i], self.start[i + 1]):
                    activity += self.value[k] * self.exact[self.column[k]]
                excess = max(self.lower[i] - activity, activity - self.upper[i])
            else:
                k = i - self.lower.shape[0]
                activity = point[self.link_result[k]]
                excess = fabs(activity - self.link_value(k, point))
            excess /= max(1.0, fabs(activity))
            largest = max(largest, excess if excess == excess and activity == activity else INFINITY)
        return largest

    def link_values(self, const double[:] point):
        cdef const double[::1] x = np.ascontiguousarray(point)
        cdef int k
        result = np.empty(self.link_result.shape[0])
        cdef double[::1] values = result
        for k in range(values.shape[0]):
            values[k] = self.link_value(k, &x[0])
        return result

    def violation(self, point):
        """Return the largest violation of a row or link, relative to max(1, its level)."""
        cdef const double[::1] x = np.ascontiguousarray(point if self.n else [0.0], float)
        self.evaluate(&x[0])
        return self.largest_violation(&x[0])

    def is_integral(self, point, box):
        """Say whether each integer variable is near an integer, or fixed."""
        cdef const double* x = floats(point, self.n)
        cdef const double* lower = floats(box[0], self.n)
        cdef const double* upper = floats(box[1], self.n)
        cdef double value
        cdef Py_ssize_t j, k
        for k in range(self.integers.shape[0]):
            j = self.integers[k]
            value = min(max(x[j], lower[j]), upper[j])
            if fabs(value - rint(value)) > self.integrality:
                return False
        return True

    def promises(self, point, double value, double tolerance):
        """Say whether the point's true objective is below the value, and its violation below the tolerance."""
        cdef const double* x = floats(point, self.n)
        cdef double objective = self.offset
        cdef int j
        self.evaluate(x)
        for j in range(self.size):
            objective += self.cost[j] * self.exact[j] if self.cost[j] else 0
        return not objective >= value and self.largest_violation(x) < tolerance
