"""What branching asks about every variable at every node."""

from libc.math cimport INFINITY, fabs, rint

import numpy as np

cdef double MIN_WIDTH = 1e-9  # relative to max(1e-3, the variable's size); narrower ranges are not split
cdef double FARTHEST = 1e12  # an unbounded range is not split beyond this
cdef double UNBOUNDED = 100  # relative width
cdef double TINY = 1e-300


def fractionality(const double[::1] point, box, const Py_ssize_t[::1] integers):
    """Return the distance of each of the variables from the nearest integer; 0 if it is fixed."""
    cdef const double[::1] lower = box.lower, upper = box.upper
    result = np.empty(integers.shape[0])
    cdef double[::1] distance = result
    cdef double value
    cdef Py_ssize_t k
    for k in range(integers.shape[0]):
        value = min(max(point[integers[k]], lower[integers[k]]), upper[integers[k]])
        distance[k] = fabs(value - rint(value))
    return result


def relative_widths(box, root, int n):
    """Return each range as a share of the root's; 0 if it is too narrow or too far out to be split.

    An unbounded one counts as more than whole.
    """
    cdef const double[::1] lower = box.lower, upper = box.upper, root_lower = root.lower, root_upper = root.upper
    result = np.empty(n)
    cdef double[::1] share = result
    if n:
        fill_widths(&lower[0], &upper[0], &root_lower[0], &root_upper[0], n, &share[0])
    return result


cdef void fill_widths(const double* lower, const double* upper, const double* root_lower, const double* root_upper, int n, double* share) noexcept nogil:
    cdef double width, root_width, nearest
    cdef int j
    for j in range(n):
        width, root_width, nearest = upper[j] - lower[j], root_upper[j] - root_lower[j], max(lower[j], -upper[j], 1e-3)
        if root_width == INFINITY:
            root_width = width + max(1.0, min(fabs(lower[j]), fabs(upper[j])))
        if width == INFINITY:
            share[j] = UNBOUNDED if nearest < FARTHEST else 0
        else:
            share[j] = max(width / (root_width + TINY), TINY) if width > MIN_WIDTH * nearest else 0
