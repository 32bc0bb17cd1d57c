"""Passes over all the terms of a problem."""

from libc.math cimport INFINITY, fabs

import numpy as np


def occurrences(list bodies, int first, list rows):
    """Append each body's number, counted from `first`, to `rows[j]` for its variables j."""
    cdef dict body
    cdef tuple monomial
    cdef list found
    for k in range(len(bodies)):
        body, i = bodies[k], first + k
        for monomial in body:
            for j in monomial:
                found = rows[j]
                if not found or found[len(found) - 1] is not i:
                    found.append(i)


def usage(list bodies, int first, int n):
    """Return the occurrences of all n variables, and for each one in a product the degree of its largest."""
    cdef list rows = [[] for _ in range(n)], multiplied = []
    cdef int[:, ::1] seen = np.zeros((n, 2), np.intc)  # the last body, counted from 1, and the degree
    cdef dict body
    cdef tuple monomial
    cdef int j, k, size
    for k in range(len(bodies)):
        body, i = bodies[k], first + k
        for monomial in body:
            size = len(monomial)
            for j in monomial:
                if seen[j, 0] <= k:
                    seen[j, 0] = k + 1
                    (<list> rows[j]).append(i)
                if size > max(seen[j, 1], 1):
                    if not seen[j, 1]:
                        multiplied.append(j)
                    seen[j, 1] = size
    return rows, {j: seen[j, 1] for j in multiplied}


def binary_powers(dict body, const unsigned char[::1] is_binary):
    """Return the monomials in which a binary is repeated, each with what it is equal to."""
    cdef dict moves = {}
    cdef tuple monomial
    cdef Py_ssize_t k
    for monomial in body:
        for k in range(1, len(monomial)):
            if monomial[k] == monomial[k - 1] and is_binary[<int> monomial[k]]:
                moves[monomial] = tuple([
                    monomial[k] for k in range(len(monomial))
                    if not (k and monomial[k] == monomial[k - 1] and is_binary[<int> monomial[k]])
                ])
                break
    return moves


def only_continuous_term(dict body, list integer):
    """Return the one monomial that holds a continuous variable; None if there are none or several."""
    cdef tuple monomial, found = None
    for monomial in body:
        for j in monomial:
            if not integer[j]:
                if found is not None:
                    return None
                found = monomial
                break
    return found


def convex_variables(const int[::1] start, const int[::1] factor, const double[::1] coefficient, int n):
    """Say for each variable whether the polynomial, which is given as flat arrays, may be strictly convex in it."""
    result = np.zeros(n, bool)
    cdef unsigned char[::1] is_convex = result.view(np.uint8)
    cdef int t, k
    for t in range(coefficient.shape[0]):
        for k in range(start[t] + 1, start[t + 1]):
            if factor[k] == factor[k - 1] and (start[t + 1] - start[t] > 2 or coefficient[t] > 0):
                is_convex[factor[k]] = True
    return result


def derivative_ranges(
    const int[::1] start, const int[::1] factor, const double[::1] coefficient, const int[::1] state, double error
):
    """Return for each binary the least and the most of its partial derivative.

    A variable's state is its value, 0 or 1; or 2 for another binary, or 3 for any other variable, beside which there
    is no limit. Each coefficient has that relative error.
    """
    result = np.zeros((2, state.shape[0]))
    cdef double[:, ::1] view = result
    cdef double c, low, high
    cdef int t, k
    cdef int count[4]
    for t in range(coefficient.shape[0]):
        c, count[0], count[1], count[2], count[3] = coefficient[t], 0, 0, 0, 0
        for k in range(start[t], start[t + 1]):
            count[state[factor[k]]] += 1
        if count[0]:
            continue
        if count[3]:
            low, high = -INFINITY, INFINITY
        elif count[2] == 1:
            low = high = c
        else:
            low, high = min(c, 0.0), max(c, 0.0)
        for k in range(start[t], start[t + 1]):
            view[0, factor[k]] += low - error * fabs(low) if error else low
            view[1, factor[k]] += high + error * fabs(high) if error else high
    return result
