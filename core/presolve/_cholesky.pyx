"""A sparse Cholesky factorisation in minimum-degree order (Tinney and Walker, 1967)."""

from heapq import heapify, heappop, heappush

include "../model/pause.pxi"


def factorize(list neighbours, double[::1] diagonal, double least_pivot, long long max_steps):
    """Write a symmetric matrix as a sum of pivot * (x_k + weights . x)^2, and return (pivot, k, weights) for each term.

    `neighbours[k]` holds row k without its diagonal entry. Both arguments are used up. None means that the matrix is
    not clearly positive definite, or that the fill is too much. Without pivoting, a small pivot may be mere noise.
    """
    cdef dict row, other
    cdef double pivot, a, b
    cdef Py_ssize_t i, j, k, turns = 0
    cdef list terms = [], heap = [(len(neighbours[k]), k) for k in range(len(neighbours))]
    heapify(heap)
    while heap:
        pause(&turns)
        degree, k = heappop(heap)
        row = neighbours[k]
        if row is None or len(row) != degree:
            continue
        neighbours[k], pivot = None, diagonal[k]
        max_steps -= len(row) * len(row)
        if max_steps < 0 or pivot < least_pivot:
            return None
        for i, a in row.items():
            other = neighbours[i]
            del other[k]
            diagonal[i] -= a * a / pivot
            for j, b in row.items():
                if j != i:
                    other[j] = <double> other.get(j, 0.0) - a * b / pivot
            heappush(heap, (len(other), i))
        terms.append((pivot, k, {i: a / pivot for i, a in row.items() if a}))
    return terms
