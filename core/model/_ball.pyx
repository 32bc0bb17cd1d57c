"""Numbers that know their error, and the operations on polynomials that have to keep track of it.

A plain float counts as exact. Wherever a `Ball` is used as a float, its midpoint is meant.
"""

from cpython.dict cimport PyDict_GetItem
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.ref cimport PyObject

import numpy as np

include "ball.pxi"
include "pause.pxi"

cdef double FARTHEST = 1e6  # on a monomial that can be larger, a coefficient within its error counts as exactly 0


cdef class Ball(float):
    """A float that stands for some number within `radius` of it."""

    cdef readonly double radius

    def __add__(self, other):
        return boxed(plus(disc(self), disc(other))) if is_real(other) else NotImplemented

    def __radd__(self, other):
        return boxed(plus(disc(other), disc(self))) if is_real(other) else NotImplemented

    def __sub__(self, other):
        return boxed(plus(disc(self), opposite(disc(other)))) if is_real(other) else NotImplemented

    def __rsub__(self, other):
        return boxed(plus(disc(other), opposite(disc(self)))) if is_real(other) else NotImplemented

    def __mul__(self, other):
        return boxed(multiplied(disc(self), disc(other))) if is_real(other) else NotImplemented

    def __rmul__(self, other):
        return boxed(multiplied(disc(other), disc(self))) if is_real(other) else NotImplemented

    def __truediv__(self, other):
        return quotient(self, other) if is_real(other) else NotImplemented

    def __rtruediv__(self, other):
        return quotient(other, self) if is_real(other) else NotImplemented

    def __neg__(self):
        return boxed(opposite(disc(self)))

    def __abs__(self):
        return -self if PyFloat_AS_DOUBLE(self) < 0 else self

    def __reduce__(self):
        return ball, (PyFloat_AS_DOUBLE(self), self.radius)


cdef inline bint is_real(number):
    return isinstance(number, (float, int))


cdef inline Disc disc(number) except *:
    if type(number) is Ball:
        return Disc(PyFloat_AS_DOUBLE(number), (<Ball> number).radius)
    return Disc(number, 0)


cdef inline Ball boxed(Disc a):
    cdef Ball result = Ball.__new__(Ball, a.mid)
    result.radius = a.radius
    return result


cdef quotient(a, b):
    if b == 0:
        raise ZeroDivisionError
    return boxed(divided(disc(a), disc(b)))


cdef inline double bottom(Disc a) noexcept:
    return add_down(a.mid, -a.radius)


cdef inline double top(Disc a) noexcept:
    return add_up(a.mid, a.radius)


def ball(number, double radius=0):
    """Return the number as a ball, widened by the radius."""
    cdef Disc a = disc(number)
    return boxed(Disc(a.mid, a.radius + radius))


def enclose_input_number(double number):
    """Return a number of the user's file, with the error of having been written there."""
    return boxed(enclose_input(number))


def compute_input_radii(const double[::1] numbers):
    """Return those errors for an array."""
    result = np.empty(numbers.shape[0])
    cdef double[::1] radii = result
    cdef Py_ssize_t k
    for k in range(numbers.shape[0]):
        radii[k] = enclose_input(numbers[k]).radius
    return result


def radius(number):
    return disc(number).radius


def lowest(number):
    return bottom(disc(number))


def highest(number):
    return top(disc(number))


def is_noise(number):
    """Say whether the number may be 0, so that nothing may rest on its value or its sign."""
    cdef Disc a = disc(number)
    return fabs(a.mid) <= a.radius


def unpack(list numbers):
    """Return the midpoints and the radii as arrays."""
    result = np.empty((2, len(numbers)))
    cdef double[:, ::1] view = result
    cdef Disc a
    cdef Py_ssize_t k
    for k in range(len(numbers)):
        a = disc(numbers[k])
        view[0, k], view[1, k] = a.mid, a.radius
    return result


cdef inline int accumulate(dict target, tuple monomial, Disc term) except -1:
    cdef PyObject* present = PyDict_GetItem(target, monomial)
    if present != NULL:
        term = plus(disc(<object> present), term)
    if term.mid != 0 or term.radius != 0:
        target[monomial] = boxed(term)
    elif present != NULL:
        del target[monomial]
    return 0


def add_term(dict target, tuple monomial, coefficient):
    """A term goes only if it cancels exactly. Otherwise it stays with its error, until `drop_zero_coefficients` decides."""
    accumulate(target, monomial, disc(coefficient))


def add(dict target, dict other, factor=1.0):
    """Add factor * other to `target` in place, and return it."""
    cdef Disc weight = disc(factor)
    for monomial, coefficient in other.items():
        accumulate(target, monomial, multiplied(weight, disc(coefficient)))
    return target


def multiply(dict left, dict right):
    cdef dict product = {}
    cdef tuple first, second
    for first, a in left.items():
        for second, b in right.items():
            monomial = tuple(sorted(first + second)) if first and second else first + second
            accumulate(product, monomial, multiplied(disc(a), disc(b)))
    return product


def substitute(dict polynomial, dict values):
    """Return the polynomial with each variable in `values` replaced by its value."""
    cdef dict result = {}
    cdef tuple monomial
    cdef Py_ssize_t size, count = 0
    for monomial, coefficient in polynomial.items():
        pause(&count)
        for j in monomial:
            if j in values:
                break
        else:
            size = len(result)
            result.setdefault(monomial, coefficient)
            if len(result) == size:
                accumulate(result, monomial, disc(coefficient))
            continue
        term = {tuple([j for j in monomial if j not in values]): coefficient}
        for j in monomial:
            if j in values:
                term = multiply(term, values[j])
        add(result, term)
    return result


def drop_zero_coefficients(dict polynomial, lower, upper):
    """Remove the terms whose coefficients may be 0, in place. What they can add on the box widens the constant."""
    cdef Disc a
    cdef double size
    cdef list noisy = []
    for monomial, coefficient in polynomial.items():
        a = disc(coefficient)
        if fabs(a.mid) <= a.radius and monomial:
            noisy.append(monomial)
    for monomial in noisy:
        a, size = disc(polynomial.pop(monomial)), 1
        for j in monomial:
            size *= max(-bottom(disc(lower[j])), top(disc(upper[j])))
        if size <= FARTHEST:
            accumulate(polynomial, (), Disc(0, (fabs(a.mid) + a.radius) * size))
    return polynomial


cdef struct Span:
    Disc low
    Disc high


cdef inline Disc corner(Disc a, Disc b) noexcept:
    """An infinite bound stands for finite values: times 0 it is 0, and times a doubtful 0 it has either sign."""
    if isfinite(a.mid) and isfinite(b.mid):
        return multiplied(a, b)
    if isinf(a.mid):
        a, b = b, a
    return Disc(a.mid * b.mid, 0) if fabs(a.mid) > a.radius else Disc(0, INFINITY if a.radius else 0)


cdef inline Span hull(Span span, Disc a) noexcept:
    return Span(a if bottom(a) < bottom(span.low) else span.low, a if top(a) > top(span.high) else span.high)


cdef Span power_span(Disc low, Disc high, int exponent) noexcept:
    cdef Disc a = low, b = high
    for _ in range(exponent - 1):
        a, b = corner(a, low), corner(b, high)
    cdef Span span = hull(Span(a, a), b)
    return hull(span, Disc(0, 0)) if exponent % 2 == 0 and low.mid < 0 < high.mid else span


def interval(dict polynomial, lower, upper):
    """Return bounds on the polynomial over a box, term by term."""
    cdef Disc least = Disc(0, 0), most = Disc(0, 0), first
    cdef Span term, factor
    cdef tuple monomial
    cdef Py_ssize_t k, end
    for monomial, coefficient in polynomial.items():
        term, k = Span(disc(coefficient), disc(coefficient)), 0
        while k < len(monomial):
            j, end = monomial[k], k + 1
            while end < len(monomial) and monomial[end] == j:
                end += 1
            factor, k = power_span(disc(lower[j]), disc(upper[j]), end - k), end
            first = corner(term.low, factor.low)
            term = hull(
                hull(hull(Span(first, first), corner(term.low, factor.high)), corner(term.high, factor.low)),
                corner(term.high, factor.high),
            )
        least, most = plus(least, term.low), plus(most, term.high)
    # An end that has overflowed says nothing.
    return bottom(least) if least.mid < INFINITY else -INFINITY, top(most) if most.mid > -INFINITY else INFINITY
