"""One round of the augmented Lagrangian method on a factor V of Y = V V' (Burer and Monteiro, 2003).

Nothing here is trusted: the multipliers that come out are only a candidate for a bound.
"""

cimport cython
from cython cimport floating
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

import numpy as np

include "lanes.pxi"

cdef enum:
    MEMORY = 5  # of L-BFGS
    TRIES = 8  # of a line search

cdef double OVERSHOOT = 0.7  # the slope after a step may be this share of that before it, with the other sign
cdef double LONGEST_STEP = 0.3  # for each row of the factor


cdef struct Program:
    int size, rank, entries, rows
    const int* left  # the row and the column in Y of each entry
    const int* right
    const int* start  # the rows, on the entries
    const int* entry
    const unsigned char* is_equation
    const unsigned char* is_unit
    const double* side
    const double* multiplier
    double* updated
    double* diagonal
    double* length  # by which each row of the point is divided to give that of the factor
    double penalty


@cython.boundscheck(False)  # it takes the addresses of arrays that may be empty
def minimize(
    floating[:, ::1] factor,
    floating[:, ::1] dense,
    normals,
    const floating[::1] cost,
    const floating[::1] value,
    const int[::1] left,
    const int[::1] right,
    const int[::1] start,
    const int[::1] entry,
    const double[::1] side,
    const unsigned char[::1] is_equation,
    const unsigned char[::1] is_unit,
    const double[::1] multiplier,
    double[::1] updated,
    double[::1] diagonal,
    double[::1] length,
    double penalty,
    int iterations,
):
    """Move `factor` towards the least <cost, Y> plus the rows' part, and return the number of evaluations.

    The steps are orthogonal to the `normals`, if there are any.
    If `dense` is given, it holds the whole cost, twice that on its diagonal, and BLAS does the products. `updated` gets
    the next multipliers of the rows, and `diagonal` each row of V times its gradient. `length` preconditions.
    """
    cdef Program p = Program(
        factor.shape[0], factor.shape[1], left.shape[0], side.shape[0], &left[0], &right[0], &start[0], &entry[0],
        &is_equation[0], &is_unit[0], &side[0], &multiplier[0], &updated[0], &diagonal[0], &length[0], penalty,
    )
    cdef int count = p.size * p.rank, evaluations = 0, stored = 0, tries = 0, i
    cdef double derivative = 0, new_derivative, step = 1, share
    cdef double[MEMORY] second_derivatives

    full_matrix = np.asarray(factor)
    space = np.zeros((2 * MEMORY + 4, p.size, p.rank), full_matrix.dtype)
    cdef floating[:, :, ::1] vectors = space
    cdef floating* point = &vectors[0, 0, 0]
    cdef floating* gradient = point + count
    cdef floating* previous = gradient + count
    cdef floating* direction = previous + count
    cdef floating* history = direction + count
    cdef floating[::1] activities = np.empty(p.entries + 1, full_matrix.dtype), weights = np.empty(p.entries + 1, full_matrix.dtype)
    cdef floating[:, ::1] matrix = None
    if dense is not None:
        matrix = products = np.empty((p.size, p.size), full_matrix.dtype)
        slack, turned = np.asarray(dense), full_matrix.T.copy()
    derivatives, multiply, space[0] = space[1], np.dot, full_matrix * np.asarray(length)[:, None]
    if normals is not None:
        space[0] -= normals.T @ (normals @ space[0])

    while True:
        normalize(&p, point, &factor[0, 0])
        if dense is None:
            multiply_rows(&p, &factor[0, 0], &activities[0])
        else:
            turned[:] = full_matrix.T
            multiply(full_matrix, turned, products)
            for i in range(p.entries):
                activities[i] = matrix[left[i], right[i]]
        memcpy(&weights[0], &cost[0], p.entries * sizeof(floating))
        penalize(&p, &value[0], &activities[0], &weights[0])
        if dense is None:
            combine_rows(&p, &factor[0, 0], &weights[0], gradient)
        else:
            for i in range(p.entries):
                dense[left[i], right[i]] = dense[right[i], left[i]] = weights[i] * (1 + (left[i] == right[i]))
            multiply(slack, full_matrix, derivatives)
        to_tangent(&p, &factor[0, 0], gradient)
        if normals is not None:
            derivatives -= multiply(normals.T, multiply(normals, derivatives))
        evaluations += 1

        if evaluations > 1:
            inner(direction, gradient, count, &new_derivative)
            if not new_derivative <= -OVERSHOOT * derivative and tries < TRIES:
                share = min(max(0.1, derivative / (derivative - new_derivative)), 0.6)
                add(point, (share - 1) * step, direction, count)
                step, tries = share * step, tries + 1
                continue
            if new_derivative > derivative:
                second_derivatives[stored % MEMORY] = step * (new_derivative - derivative)
                remember(history + 2 * (stored % MEMORY) * count, step, direction, gradient, previous, count)
                stored += 1
        if evaluations > iterations:
            return evaluations

        memcpy(previous, gradient, count * sizeof(floating))
        quasi_newton(history, second_derivatives, stored, gradient, direction, count)
        inner(direction, gradient, count, &derivative)
        if not derivative < 0:
            return evaluations
        inner(direction, direction, count, &share)
        step, tries = min(1.0, LONGEST_STEP * sqrt(squared_norm(length) / share)), 0
        add(point, step, direction, count)


cdef double squared_norm(const double[::1] length) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(length.shape[0]):
        total += length[i] * length[i]
    return total


cdef inline floating dot(const floating* a, const floating* b, int count) noexcept nogil:
    cdef floating[LANES] part
    cdef int block, k
    for k in range(LANES):
        part[k] = a[k] * b[k]
    for block in range(1, count // LANES):
        a += LANES
        b += LANES
        for k in range(LANES):
            part[k] += a[k] * b[k]
    for k in range(8):
        part[k] += part[k + 8]
    for k in range(4):
        part[k] += part[k + 4]
    return (part[0] + part[2]) + (part[1] + part[3])


cdef inline void combine(floating* out, floating a, const floating* x, floating b, const floating* y, int count) noexcept nogil:
    """out = a x + b y, where `out` may be x or y."""
    cdef floating[LANES] part
    cdef int block, k
    for block in range(count // LANES):
        for k in range(LANES):
            part[k] = a * x[k] + b * y[k]
        for k in range(LANES):
            out[k] = part[k]
        out += LANES
        x += LANES
        y += LANES


cdef vectorized inner(const floating* a, const floating* b, int count, double* result) noexcept nogil:
    result[0] = dot(a, b, count)


cdef vectorized add(floating* out, double factor, const floating* x, int count) noexcept nogil:
    combine(out, <floating>1, out, <floating>factor, x, count)


cdef vectorized normalize(Program* p, const floating* point, floating* factor) noexcept nogil:
    cdef int i, rank = p.rank
    for i in range(p.size):
        if p.is_unit[i]:
            p.length[i] = sqrt(dot(point, point, rank))
        combine(factor, <floating>(1 / p.length[i]), point, <floating>0, point, rank)
        point += rank
        factor += rank


cdef vectorized multiply_rows(Program* p, const floating* factor, floating* activities) noexcept nogil:
    cdef int e, rank = p.rank
    for e in range(p.entries):
        activities[e] = dot(factor + p.left[e] * rank, factor + p.right[e] * rank, rank)


cdef void penalize(Program* p, const floating* value, const floating* activities, floating* weights) noexcept nogil:
    """For rows A y >= side, or = side: find the next multipliers m, and subtract A'm from the weights."""
    cdef int i, k
    cdef double activity, next_
    for i in range(p.rows):
        activity = -p.side[i]
        for k in range(p.start[i], p.start[i + 1]):
            activity += value[k] * activities[p.entry[k]]
        next_ = p.multiplier[i] - p.penalty * activity
        p.updated[i] = next_ = next_ if p.is_equation[i] else max(next_, 0.0)
        if next_ != 0:
            for k in range(p.start[i], p.start[i + 1]):
                weights[p.entry[k]] -= <floating>next_ * value[k]


cdef vectorized combine_rows(Program* p, const floating* factor, const floating* weights, floating* gradient) noexcept nogil:
    cdef int e, i, j, rank = p.rank
    memset(gradient, 0, p.size * rank * sizeof(floating))
    for e in range(p.entries):
        i, j = p.left[e] * rank, p.right[e] * rank
        combine(gradient + i, <floating>1, gradient + i, weights[e], factor + j, rank)
        combine(gradient + j, <floating>1, gradient + j, weights[e], factor + i, rank)


cdef vectorized to_tangent(Program* p, const floating* factor, floating* gradient) noexcept nogil:
    """Turn the gradient by the factor into that by the point."""
    cdef int i, rank = p.rank
    cdef double scale
    for i in range(p.size):
        p.diagonal[i], scale = dot(gradient, factor, rank), 1 / p.length[i]
        combine(gradient, <floating>scale, gradient, <floating>(-scale * p.diagonal[i] * p.is_unit[i]), factor, rank)
        gradient += rank
        factor += rank


cdef vectorized remember(
    floating* pair, double step, const floating* direction, const floating* gradient, const floating* previous, int count
) noexcept nogil:
    combine(pair, <floating>step, direction, <floating>0, direction, count)
    combine(pair + count, <floating>1, gradient, <floating>-1, previous, count)


cdef vectorized quasi_newton(
    const floating* history, const double* second_derivatives, int stored, const floating* gradient, floating* direction, int count
) noexcept nogil:
    """Multiply minus the gradient by the L-BFGS approximation of the inverse Hessian (Nocedal, 1980)."""
    cdef double[MEMORY] weight
    cdef double scale
    cdef const floating* pair
    cdef int age, k
    combine(direction, <floating>-1, gradient, <floating>0, gradient, count)
    for age in range(min(stored, MEMORY)):
        k = (stored - 1 - age) % MEMORY
        pair = history + 2 * k * count
        weight[age] = dot(pair, direction, count) / second_derivatives[k]
        combine(direction, <floating>1, direction, <floating>-weight[age], pair + count, count)
    if stored:
        k = (stored - 1) % MEMORY
        pair = history + (2 * k + 1) * count
        scale = second_derivatives[k] / dot(pair, pair, count)
        combine(direction, <floating>scale, direction, <floating>0, direction, count)
    for age in range(min(stored, MEMORY) - 1, -1, -1):
        k = (stored - 1 - age) % MEMORY
        pair = history + 2 * k * count
        scale = weight[age] - dot(pair + count, direction, count) / second_derivatives[k]
        combine(direction, <floating>1, direction, <floating>scale, pair, count)
