"""Passes over many monomials that do not look at their coefficients."""

import numpy as np

include "pause.pxi"


def degree(dict polynomial):
    cdef tuple monomial
    cdef Py_ssize_t most = 0
    for monomial in polynomial:
        most = max(most, len(monomial))
    return most


def variables(monomials):
    cdef set found = set()
    for monomial in monomials:
        for j in monomial:
            found.add(j)
    return found


def products(list polynomials):
    cdef dict found = {}, polynomial
    cdef tuple monomial
    cdef Py_ssize_t count = 0
    for polynomial in polynomials:
        for monomial in polynomial:
            pause(&count)
            if len(monomial) > 1:
                found[monomial] = None
    return found


def renumbered(dict polynomial, list number):
    """Return the terms in new variables, without those whose first variable has the number None."""
    cdef dict result = {}
    cdef tuple monomial
    cdef Py_ssize_t count = 0
    for monomial, coefficient in polynomial.items():
        pause(&count)
        if not monomial or number[monomial[0]] is not None:
            result[tuple([number[j] for j in monomial])] = coefficient
    return result


def assign_columns(dict column, monomials):
    """Give each monomial that has no column the next one. Return the columns of all; the constant's is -1."""
    cdef list found = []
    cdef tuple monomial
    cdef Py_ssize_t count = 0
    for monomial in monomials:
        pause(&count)
        found.append(column.setdefault(monomial, len(column)) if monomial else -1)
    return np.array(found, np.int32)


def flattened(monomials):
    """Return where each monomial starts, and where the last ends, in the array of all their variables; and that."""
    start = np.zeros(len(monomials) + 1, np.int32)
    flat = np.empty(sum(map(len, monomials)), np.int32)
    cdef int[::1] starts = start, factors = flat
    cdef tuple monomial
    cdef int k = 0, count = 0
    for monomial in monomials:
        for j in monomial:
            factors[count] = j
            count += 1
        k += 1
        starts[k] = count
    return start, flat


def components(groups):
    """Return the connected components of the variables in the groups, each in ascending order."""
    cdef dict home = {}
    cdef list first, other
    cdef Py_ssize_t count = 0
    for group in groups:
        pause(&count)
        first = None
        for j in group:
            other = home.get(j)
            if other is None:
                if first is None:
                    first = []
                first.append(j)
                home[j] = first
            elif first is None:
                first = other
            elif other is not first:
                if len(first) < len(other):
                    first, other = other, first
                first += other
                for k in other:
                    home[k] = first
    return sorted([sorted(members) for members in {id(members): members for members in home.values()}.values()])
