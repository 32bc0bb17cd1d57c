"""Replays the definitions of eliminated variables."""

from libc.math cimport pow


def assign(
    double[::1] x,
    const int[::1] target,
    const double[:, ::1] limits,
    const int[::1] term_start,
    const double[::1] coefficient,
    const int[::1] factor_start,
    const int[::1] factor,
):
    """For each k in turn, set x[target[k]] to the k-th polynomial's value to the power limits[k, 2], between the other two."""
    cdef int k, t, f
    cdef double total, term
    with nogil:
        for k in range(target.shape[0]):
            total = 0
            for t in range(term_start[k], term_start[k + 1]):
                term = coefficient[t]
                for f in range(factor_start[t], factor_start[t + 1]):
                    term *= x[factor[f]]
                total += term
            if limits[k, 2] != 1:
                total = pow(total, limits[k, 2])
            x[target[k]] = min(max(total, limits[k, 0]), limits[k, 1])
