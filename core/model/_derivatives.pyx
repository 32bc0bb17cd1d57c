"""Values and first and second derivatives of products of one-variable functions."""

from libc.math cimport NAN, exp, log, pow

from ._formula cimport evaluate
from .jets cimport Graph, Jet

import numpy as np

include "interval.pxi"

cdef enum:
    MAX_FACTORS = 64

cdef double INSIDE = 1e-14  # real powers and logarithms are evaluated no closer than this to the end of their domain


cdef class Products:
    """Product t is the product of function[k](x[variable[k]]) for k from start[t].

    The exponent of a formula says where its program starts.
    Its first derivatives are listed by factor, and its second by pairs (k, l) with l <= k.
    """

    cdef const int[::1] start, variable, function
    cdef const double[::1] exponent, programs
    cdef readonly object pair_first, pair_second, pair_owner

    def __init__(self, start, variable, function, exponent, programs):
        cdef int t, k, l, p = 0
        self.start, self.variable, self.function, self.exponent = start, variable, function, exponent
        self.programs = programs
        sizes = np.diff(start).astype(np.int64)
        if sizes.max(initial=0) > MAX_FACTORS:
            raise ValueError("too many factors")
        pairs = np.empty((3, (sizes * (sizes + 1) // 2).sum()), np.intc)
        cdef int[:, ::1] view = pairs
        for t in range(len(sizes)):
            for k in range(self.start[t], self.start[t + 1]):
                for l in range(self.start[t], k + 1):
                    view[0, p], view[1, p], view[2, p] = k, l, t
                    p += 1
        self.pair_first, self.pair_second, self.pair_owner = pairs

    def evaluate(self, const double[::1] x, int order):
        """Return the values, and for orders 1 and 2 the derivatives up to that order."""
        results = np.empty(self.start.shape[0] - 1), np.empty(self.variable.shape[0]), np.empty(len(self.pair_owner) * (order > 1))
        cdef double[::1] values = results[0], first = results[1], second = results[2]
        cdef double[MAX_FACTORS] f, df, ddf
        cdef int t, k, l, count, at, p = 0
        cdef double y, e
        cdef Jet jet
        with nogil:
            for t in range(values.shape[0]):
                at, count = self.start[t], self.start[t + 1] - self.start[t]
                for k in range(count):
                    y, e = x[self.variable[at + k]], self.exponent[at + k]
                    if self.function[at + k] == EXP:
                        f[k] = df[k] = ddf[k] = exp(y)
                    elif self.function[at + k] == LOG:
                        y = max(y, INSIDE)
                        f[k], df[k], ddf[k] = log(y), 1 / y, -1 / (y * y)
                    elif self.function[at + k] == FORMULA:
                        jet = jet_near(&self.programs[<int> e], y)
                        f[k], df[k], ddf[k] = middle(jet.value), middle(jet.derivative), middle(jet.curvature)
                    elif e == 1:
                        f[k], df[k], ddf[k] = y, 1, 0
                    else:
                        y = y if e >= 2 and e == <int> e else max(y, INSIDE)
                        ddf[k] = 1 if e == 2 else pow(y, e - 2)
                        f[k], df[k], ddf[k] = ddf[k] * y * y, e * ddf[k] * y, e * (e - 1) * ddf[k]
                values[t] = others(f, count, -1, -1)
                for k in range(count if order else 0):
                    first[at + k] = df[k] * others(f, count, k, -1)
                    for l in range(k + 1 if order > 1 else 0):
                        second[p] = (ddf[k] if l == k else df[k] * df[l]) * others(f, count, k, l)
                        p += 1
        return results


cdef Jet jet_near(const double* program, double x) noexcept nogil:
    """Return the jet at the point, or just inside if the domain ends there; NaN if it has none."""
    cdef Jet jet
    cdef double[3] points = [x, x + INSIDE * max(1.0, fabs(x)), x - INSIDE * max(1.0, fabs(x))]
    cdef int k
    for k in range(3):
        if evaluate(Graph(program, 1, 1), exactly(points[k]), True, &jet) and is_bounded(jet.value) and is_bounded(jet.curvature):
            return jet
    return Jet(exactly(NAN), exactly(NAN), exactly(NAN))


cdef inline double others(const double* f, int count, int k, int l) noexcept nogil:
    cdef double product = 1
    cdef int i
    for i in range(count):
        if i != k and i != l:
            product *= f[i]
    return product
