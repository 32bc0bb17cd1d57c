"""A small quadratic on the cube [-1, 1]^d: a bound on its least value, and the box in which it stays near that."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

cdef double ROUNDING = 1e-13  # for each input, relative to the sum of the terms; covers the factorisation too
cdef double FLATTEST = 1e-10  # share of each diagonal entry that is added, which limits the scaled condition number
cdef double MARGIN = 1.01  # on the diagonal of the inverse

ctypedef double[MAX_INPUTS][MAX_INPUTS] Matrix


cdef bint factorize(const Paraboloid* q, double shift, const bint* is_fixed, Matrix factor) noexcept nogil:
    """Cholesky's method on the shifted form, with rows of the identity for the fixed inputs. Say whether it succeeds."""
    cdef int i, j, k
    cdef double entry
    for i in range(q.size):
        for j in range(i + 1):
            entry = i == j if is_fixed[i] or is_fixed[j] else q.form[i][j] + shift * (i == j)
            for k in range(j):
                entry -= factor[i][k] * factor[j][k]
            if i == j and not entry > 0:
                return False
            factor[i][j] = sqrt(entry) if i == j else entry / factor[j][j]
    return True


cdef void forward(int size, Matrix factor, double* x) noexcept nogil:
    cdef int i, k
    for i in range(size):
        for k in range(i):
            x[i] -= factor[i][k] * x[k]
        x[i] /= factor[i][i]


cdef bint convexify(Paraboloid* q) noexcept nogil:
    """Add multiples of t_i^2 - 1, which is at most 0 on the cube (Adjiman et al., 1998)."""
    cdef bint[MAX_INPUTS] none
    cdef Matrix factor
    cdef int i, j, k
    cdef double shift = 0, row, most = 1e-200
    memset(none, 0, sizeof(none))
    for i in range(q.size):
        q.shift[i] = max(0.0, -q.form[i][i])
        q.form[i][i] += q.shift[i]
        row = 0
        for j in range(q.size):
            row += fabs(q.form[i][j]) * (i != j)
        most = max(most, row - q.form[i][i], FLATTEST * row)
    for k in range(13):  # Gershgorin's shift is the last that is tried
        shift = 1e-200 if k == 0 else 1.001 * most / (4096 >> k)
        if factorize(q, shift, none, factor):
            for i in range(q.size):
                row = shift + FLATTEST * (q.form[i][i] + shift)
                q.shift[i], q.form[i][i] = q.shift[i] + row, q.form[i][i] + row
                q.constant -= q.shift[i]
            return factorize(q, 0, none, factor)
    return False


cdef void find_gradient(Paraboloid* q) noexcept nogil:
    cdef int i, j
    for i in range(q.size):
        q.gradient[i] = q.derivative[i]
        for j in range(q.size):
            q.gradient[i] += 2 * q.form[i][j] * q.point[j]


cdef void descend(Paraboloid* q) noexcept nogil:
    """An active-set method. Any point would give a valid bound."""
    cdef bint[MAX_INPUTS] is_fixed
    cdef double[MAX_INPUTS] step
    cdef Matrix factor
    cdef int i, k, d = q.size, blocking, freed
    cdef double length
    memset(is_fixed, 0, sizeof(is_fixed))
    memset(q.point, 0, sizeof(q.point))
    find_gradient(q)
    for _ in range(4 * d):
        if not factorize(q, 0, is_fixed, factor):
            return
        for i in range(d):
            step[i] = 0 if is_fixed[i] else -q.gradient[i] / 2
        forward(d, factor, step)
        length, blocking, freed = 1, -1, -1
        for i in range(d - 1, -1, -1):
            for k in range(i + 1, d):
                step[i] -= factor[k][i] * step[k]
            step[i] /= factor[i][i]
            if not fabs(step[i]) < INFINITY:
                return
            if fabs(q.point[i] + length * step[i]) > 1:
                length, blocking = ((1 if step[i] > 0 else -1) - q.point[i]) / step[i], i
        for i in range(d):
            q.point[i] = min(max(q.point[i] + length * step[i], -1.0), 1.0)
        if blocking >= 0:
            q.point[blocking], is_fixed[blocking] = 1 if step[blocking] > 0 else -1, True
        find_gradient(q)
        for i in range(d if blocking < 0 else 0):
            if is_fixed[i] and q.gradient[i] * q.point[i] > (q.gradient[freed] * q.point[freed] if freed >= 0 else 0):
                freed = i
        if freed >= 0:
            is_fixed[freed] = False
        elif blocking < 0:
            return


cdef double minimize(Paraboloid* q) noexcept nogil:
    """Replace the quadratic by a convex one below it, and return the least value of that one's tangent plane."""
    cdef int i
    if not convexify(q):
        return -INFINITY
    descend(q)
    cdef double bound = q.constant, size = fabs(q.constant)
    for i in range(q.size):
        bound += (q.derivative[i] - q.gradient[i]) * q.point[i] / 2 - fabs(q.gradient[i])
        size += fabs(q.derivative[i]) + q.form[i][i] + q.shift[i]
    return bound - ROUNDING * q.size * size


cdef void contract(const Paraboloid* q, double slack, double* first, double* last) noexcept nogil:
    """Enclose the points at which the quadratic is at most `slack` above the bound of `minimize`.

    It is that bound, plus a linear term for each input, plus its form at the step from the point; none is negative. The
    linear terms cut where it is monotone. The form confines the step to an ellipsoid, as an interval Newton step does.
    """
    cdef int i, k
    cdef bint[MAX_INPUTS] none
    cdef double[MAX_INPUTS] unit
    cdef Matrix factor
    cdef double reach
    memset(none, 0, sizeof(none))
    factorize(q, 0, none, factor)
    for i in range(q.size):
        memset(unit, 0, sizeof(unit))
        unit[i], reach = 1, 0
        forward(q.size, factor, unit)
        for k in range(q.size):
            reach += unit[k] * unit[k]
        reach = MARGIN * sqrt(slack) * sqrt(reach) + ROUNDING
        reach = reach if reach < 2 else 2
        first[i], last[i] = q.point[i] - reach, q.point[i] + reach
        reach = MARGIN * slack / fabs(q.gradient[i]) + ROUNDING if q.gradient[i] else 2
        if reach < 2 and q.gradient[i] > 0:
            last[i] = min(last[i], reach - 1)
        elif reach < 2:
            first[i] = max(first[i], 1 - reach)
