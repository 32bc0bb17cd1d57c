"""Separation of clique inequalities: triangles, pentagons and heptagons (Barahona and Mahjoub, 1986).

A clique is a line of WIDTH numbers: its size, and its literals, which are 2 j for t_j and 2 j + 1 for -t_j. The matrix
holds whole multiples of 1 / UNIT, because compilers vectorise the largest of integers and not that of floats.
"""

from libc.stdlib cimport abs
from libc.string cimport memset

import numpy as np

include "lanes.pxi"

cpdef enum:
    UNIT = 4096

cdef enum:
    WIDTH = 8
    SWEEPS = 2  # in which each literal may be exchanged
    SHIFT = 15  # a key holds a size above these bits, and a column in them


def triangles(const int[:, ::1] y, const int[::1] left, const int[::1] right):
    """Return the most violated triangle on each of these edges that has one, and the violations."""
    found, depths = np.zeros((left.shape[0], WIDTH), np.intc), np.empty(left.shape[0])
    cdef int[:, ::1] cliques = found
    cdef double[::1] depth = depths
    cdef int e, i, j, k, sign, same, opposite, key, count = 0
    with nogil:
        for e in range(left.shape[0]):
            i, j = left[e], right[e]
            farthest(&y[i, 0], &y[j, 0], y.shape[1], &same, &opposite)
            sign = 1 if (same >> SHIFT) - y[i, j] > (opposite >> SHIFT) + y[i, j] else -1
            key = same if sign > 0 else opposite
            k, depth[count] = column_of(key), <double>((key >> SHIFT) - sign * y[i, j]) / UNIT - 1
            if depth[count] > 0 and i != j and k != i and k != j and k < y.shape[0]:
                cliques[count, 0], cliques[count, 1], cliques[count, 2] = 3, 2 * i, 2 * j + (sign < 0)
                cliques[count, 3] = 2 * k + (y[i, k] + sign * y[j, k] > 0)
                count += 1
    return found[:count], depths[:count]


def larger_cliques(const int[:, ::1] y, int[:, ::1] cliques):
    """Add two literals to each clique, and exchange some. Return the violations."""
    depths = np.empty(cliques.shape[0])
    cdef double[::1] depth = depths
    cdef int[::1] total = np.empty(y.shape[1], np.intc), is_free = np.zeros(y.shape[1], np.intc)
    cdef int s
    is_free[: y.shape[0]] = -1
    with nogil:
        for s in range(cliques.shape[0]):
            grow(&y[0, 0], y.shape[1], &cliques[s, 0], &total[0], &is_free[0], &depth[s])
    return depths


cdef inline int column_of(int key) noexcept nogil:
    return key & ((1 << SHIFT) - 1)


cdef vectorized farthest(const int* a, const int* b, int width, int* same, int* opposite) noexcept nogil:
    """Find the keys of the largest |a + b| and |a - b|."""
    cdef int k, plus = 0, minus = 0
    for k in range(width & -LANES):
        plus, minus = max(plus, abs(a[k] + b[k]) << SHIFT | k), max(minus, abs(a[k] - b[k]) << SHIFT | k)
    same[0], opposite[0] = plus, minus


cdef vectorized grow(const int* y, int width, int* clique, int* total, int* is_free, double* depth) noexcept nogil:
    """`total` is the signed sum of the clique's rows, so its largest entry names the best literal to add."""
    cdef int size = clique[0] + 2, k, j, literal, changes, activity = 0
    cdef int* literals = clique + 1
    memset(total, 0, width * sizeof(int))
    for k in range(size):
        if k >= size - 2:
            literals[k] = best_literal(total, is_free, width)
        toggle(y, width, literals[k], total, is_free)
    for _ in range(SWEEPS):
        changes = 0
        for k in range(size):
            toggle(y, width, literals[k] ^ 1, total, is_free)
            literal = best_literal(total, is_free, width)
            changes += literal != literals[k]
            literals[k] = literal
            toggle(y, width, literal, total, is_free)
        if not changes:
            break
    for k in range(size):
        j = literals[k] >> 1
        activity += (1 - 2 * (literals[k] & 1)) * total[j] - y[j * width + j]
        is_free[j] = -1
    clique[0], depth[0] = size, (1 - size - <double>activity / UNIT) / 2


cdef inline void toggle(const int* y, int width, int literal, int* total, int* is_free) noexcept nogil:
    cdef int k, sign = -(literal & 1)
    y += (literal >> 1) * width
    for k in range(width & -LANES):
        total[k] += (y[k] ^ sign) - sign
    is_free[literal >> 1] = ~is_free[literal >> 1]


cdef inline int best_literal(const int* total, const int* is_free, int width) noexcept nogil:
    cdef int k, key = 0
    for k in range(width & -LANES):
        key = max(key, (abs(total[k]) << SHIFT | k) & is_free[k])
    return 2 * column_of(key) + (total[column_of(key)] > 0)
