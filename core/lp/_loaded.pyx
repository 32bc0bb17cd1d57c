"""The rows that the LP holds, and how it moves from one node to the next without being built again."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..model.memory cimport floats, resized
from ..relaxation._terms cimport MOVED, PERMANENT, WIDENED, RowId, Terms
from ..subsolvers._factor cimport INACTIVE
from ..subsolvers._scaled cimport ScaledProgram
from ..subsolvers._simplex cimport Simplex
from ._warm_start cimport WarmStart, packed

import numpy as np
from numpy import frombuffer, zeros

from ..relaxation._terms import NO_IDS, ROW_ID

cdef double SLACK = 1e-6  # scaled distance from its side at which a row ages
cdef double SUM_ERROR = 1e-12  # of a sum of rows, relative to its terms
cdef double FARTHEST = 1e9  # on a larger column, a coefficient within its error counts as 0, as in the LP's own bound
cdef double CLEAR = 1e4  # times its error that any other coefficient must be


@cython.final
cdef class LoadedRows:
    """Keeps a `ScaledProgram` at the static rows, followed by the rows that `ids` names, all for one box.

    A load keeps the columns' scales while they suit the box, and every row that the box leaves as it was. The simplex
    kernel follows, and keeps its factors unless an active row or the basis has changed.
    """

    cdef Terms terms
    cdef ScaledProgram lp
    cdef object static, errors
    cdef const Py_ssize_t[::1] origin  # the problem's row for each of the first static rows
    cdef const double[::1] cost, cost_error
    cdef const unsigned char[::1] integer
    cdef double offset
    cdef double[::1] lower, upper
    cdef unsigned char[::1] change
    cdef int n, first, problem_rows, capacity
    cdef long long version  # of the program, when it was last changed from here
    cdef RowId* loaded
    cdef RowId* requested
    cdef unsigned char* status  # of the columns, the static rows and the requested rows
    cdef unsigned char* keeps
    cdef int* place  # for each requested row, its place among the loaded ones
    cdef int* table
    cdef WarmStart last  # that was taken from this LP as it stands
    cdef bint has_basis
    cdef readonly int count
    cdef readonly int built  # entries, in the last load

    def __init__(self, relaxation, ScaledProgram lp):
        lifted = relaxation.lifted
        self.terms, self.lp, self.static, self.origin = relaxation.terms, lp, relaxation.static, relaxation.static_rows
        self.cost, self.cost_error, self.offset = lifted.cost, lifted.cost_error, lifted.offset
        self.n, self.first, self.problem_rows = lp.n, len(self.static.lower), len(lifted.rows.lower)
        self.integer, self.errors = relaxation.integer_columns.view(np.uint8), self.static.all_errors()
        self.lower, self.upper = np.zeros((2, self.n))
        self.change, self.version = np.zeros(self.n, np.uint8), -1

    def __dealloc__(self):
        free(self.loaded)
        free(self.requested)
        free(self.status)
        free(self.keeps)
        free(self.place)
        free(self.table)

    def ids(self):
        return np.frombuffer(bytearray((<char*> self.loaded)[: self.count * sizeof(RowId)]), ROW_ID)

    # Loading

    def update(self, box, WarmStart start, Simplex simplex):
        """Change the program, and the kernel that holds it, to a node's. Say whether that was possible."""
        cdef const double* lower = floats(box[0], self.n)
        cdef const double* upper = floats(box[1], self.n)
        cdef int i, j, count = start.count
        cdef bint is_child = start is self.last
        if self.version != self.lp.version or not start.statuses:
            return False
        for i in range(self.first):
            if self.lp.uses_box[i]:
                return False
        if not self.lp.set_box(lower, upper, True):
            return False
        self.read(start)
        with nogil:
            for j in range(self.n):
                self.change[j] = MOVED * (lower[j] != self.lower[j] or upper[j] != self.upper[j])
                self.change[j] |= WIDENED * (lower[j] < self.lower[j] or upper[j] > self.upper[j])
                self.lower[j], self.upper[j] = lower[j], upper[j]
            self.match(count)
            self.exchange(count, simplex, is_child)
        return True

    def rebuild(self, box, WarmStart start):
        """Build the program afresh, with its rows in the start's order."""
        cdef const double[::1] lower = box.lower, upper = box.upper
        cdef int i, count = start.count
        self.read(start)
        self.lower[:], self.upper[:] = lower, upper
        self.lp.reset(box)
        self.lp.append(self.static)
        self.count, self.version = 0, self.lp.version
        with nogil:
            self.lp.scale_cost(&self.cost[0], &self.cost_error[0], self.offset)
            for i in range(count):
                self.append(self.requested[i])

    def statuses(self):
        """Return those of the columns and of the rows in the start that was read last; None if it has none."""
        if self.has_basis:
            return (<char*> self.status)[: self.n], (<char*> self.status)[self.n : self.n + self.first + self.count]

    cdef int read(self, WarmStart start) except -1:
        self.requested = <RowId*> resized(self.requested, start.count * sizeof(RowId))
        self.status = <unsigned char*> resized(self.status, self.n + self.first + start.count)
        start.unpack(self.requested, self.status)
        self.has_basis, self.last = start.statuses > 0, None

    cdef int match(self, int count) except -1 nogil:
        """Find in `place` the requested rows that are loaded and up to date, and flag them in `keeps`."""
        cdef int i, k, mask = 15
        while mask < 2 * self.count:
            mask = 2 * mask + 1
        self.table = <int*> memset(resized(self.table, (mask + 1) * sizeof(int)), -1, (mask + 1) * sizeof(int))
        self.keeps = <unsigned char*> memset(resized(self.keeps, self.count), 0, self.count)
        self.place = <int*> resized(self.place, (count + self.count) * sizeof(int))
        for i in range(self.count):
            if not (self.lp.uses_box[self.first + i] or self.terms.is_outdated(self.loaded[i].term, &self.change[0])):
                k = hashed(self.loaded[i]) & mask
                while self.table[k] >= 0:
                    k = (k + 1) & mask
                self.table[k] = i
        for i in range(count):
            k = hashed(self.requested[i]) & mask
            while self.table[k] >= 0 and (self.keeps[self.table[k]] or not is_same(self.requested[i], self.loaded[self.table[k]])):
                k = (k + 1) & mask
            self.place[i] = self.table[k]
            if self.place[i] >= 0:
                self.keeps[self.place[i]] = True

    cdef int exchange(self, int count, Simplex simplex, bint is_child) except -1 nogil:
        """Drop the loaded rows that are not kept, add the requested ones that are missing, and set the basis."""
        cdef int i, c, kept = 0, entries
        cdef int* moved_to = self.place + count
        self.lp.retain(self.first, self.keeps)
        simplex.retain(self.first, self.keeps)
        for i in range(self.count):
            moved_to[i], kept = kept, kept + self.keeps[i]
        self.count, entries = kept, self.lp.entries
        for i in range(count):
            if self.place[i] >= 0:
                self.place[i] = moved_to[self.place[i]]
                self.loaded[self.place[i]] = self.requested[i]
            else:
                self.place[i] = self.count
                self.append(self.requested[i])
        self.built = self.lp.entries - entries

        simplex.take_bounds(&self.lp._lower[0], &self.lp._upper[0])
        simplex.take_rows(self.lp)
        for c in range(self.n + self.first):
            simplex.set_status(c, self.status[c])
        for i in range(count):
            simplex.set_status(self.n + self.first + self.place[i], self.status[self.n + self.first + i])
        for c in range(0 if is_child else simplex.count):  # they belong to another basis
            simplex.weight[c] = 1
        return 0

    cdef int append(self, RowId row) except -1 nogil:
        cdef bint exists
        self.terms.lower, self.terms.upper = &self.lower[0], &self.upper[0]
        exists = self.terms.build(row.term, row.pattern, row.point)
        self.lp.reserve(1, self.terms.length)
        self.lp.append_row(
            self.terms.length if exists else 0, &self.terms.row_column[0], &self.terms.row_value[0],
            -self.terms.constant if exists else -INFINITY, INFINITY, NULL, 0,
        )
        if self.count == self.capacity:
            self.capacity = 2 * self.capacity + 64
            self.loaded = <RowId*> resized(self.loaded, self.capacity * sizeof(RowId))
        self.loaded[self.count] = row
        self.count += 1
        return 0

    # The loop of cuts

    def violated(self, point, int limit):
        """Return up to so many rows of the terms and of the pool that the point violates."""
        cdef const double* y = floats(point, self.n)
        cdef int count
        self.terms.lower, self.terms.upper = &self.lower[0], &self.upper[0]
        with nogil:
            count = self.terms.find_violated(y, self.loaded, self.count, limit)
        return frombuffer(bytearray((<char*> self.terms.found)[: count * sizeof(RowId)]), ROW_ID) if count else NO_IDS

    def add(self, ids):
        cdef bytes data = ids.tobytes()  # a memoryview would parse the format of the records
        cdef const RowId* rows = <const RowId*> <const char*> data
        cdef int i, count = len(data) // sizeof(RowId)
        self.last = None
        with nogil:
            for i in range(count):
                self.append(rows[i])

    def duals(self, solution):
        """Return the multipliers of the problem's rows."""
        result = zeros(self.problem_rows)
        cdef double* duals = floats(result, self.problem_rows)
        cdef const double* scaled_dual = floats(solution.scaled_dual, self.first)
        cdef int i
        for i in range(self.origin.shape[0]):
            duals[self.origin[i]] = scaled_dual[i] * self.lp._row_scale[i] / self.lp.cost_scale
        return result

    def tighten(self, box, double slack):
        """Reduced-cost tightening: see `ScaledProgram`."""
        return self.lp.tighten(floats(box[0], self.n), floats(box[1], self.n), slack, &self.integer[0])

    def aggregate(self, dual, box, bint is_ray):
        """Return columns, values and a side with value . y >= side - objective, or without the objective for a ray.

        This is the sum of the rows with their multipliers, but each row is built for a wider box and local cuts are
        left out, so it holds on all that box (Witzig and Berthold, 2021). The side allows for the errors.
        """
        cdef const double* multipliers = floats(dual, self.first + self.count)
        cdef const double* lower = floats(box[0], self.n)
        cdef const double* upper = floats(box[1], self.n)
        cdef const int[::1] start = self.static.start, column = self.static.column
        cdef const double[::1] value = self.static.value, row_lower = self.static.lower, row_upper = self.static.upper
        cdef const double[::1] entry_error = self.errors.entry, side_error = self.errors.side
        cdef double[:, ::1] sums = zeros((3, self.n))  # the coefficient, the size of its terms, and their errors
        cdef double y, bound, reach, side = 0 if is_ray else self.offset, size = fabs(side)
        cdef RowId row
        cdef int i, j, k
        for j in range(0 if is_ray else self.n):
            sums[0, j], sums[1, j], sums[2, j] = -self.cost[j], fabs(self.cost[j]), self.cost_error[j]
        self.terms.lower, self.terms.upper = lower, upper
        for i in range(self.first + self.count):
            y = multipliers[i] * self.lp._row_scale[i] / (1 if is_ray else self.lp.cost_scale)
            if y and i < self.first and isfinite(bound := row_lower[i] if y > 0 else row_upper[i]):
                side, size = side + y * bound - fabs(y) * side_error[i], size + fabs(y * bound)
                for k in range(start[i], start[i + 1]):
                    accumulate(sums, column[k], y * value[k], fabs(y) * entry_error[k])
            elif y > 0 and i >= self.first:
                row = self.loaded[i - self.first]
                if (row.term >= 0 or not self.terms.pool.is_local(-1 - row.term)) and self.terms.build(row.term, row.pattern, row.point):
                    side, size = side - y * self.terms.constant, size + fabs(y * self.terms.constant)
                    for k in range(self.terms.length):
                        accumulate(sums, self.terms.row_column[k], y * self.terms.row_value[k], 0)
        for j in range(self.n):
            reach, y = max(-lower[j], upper[j]), SUM_ERROR * sums[1, j] + sums[2, j]
            if reach <= FARTHEST:
                side -= (y + (fabs(sums[0, j]) if fabs(sums[0, j]) <= CLEAR * y else 0)) * reach
            elif y < fabs(sums[0, j]) <= CLEAR * y:
                side = -INFINITY
            if fabs(sums[0, j]) <= CLEAR * y:
                sums[0, j] = 0
        used = np.flatnonzero(sums[0]).astype(np.intc)
        return used, np.asarray(sums[0])[used], side - SUM_ERROR * size

    def age(self, solution):
        """Count for each row how many solutions in a row have left it slack."""
        cdef const double* scaled_point = floats(solution.scaled_point, self.n)
        cdef const double* scaled_dual = floats(solution.scaled_dual, self.first + self.count)
        cdef int i, k, row
        cdef double activity
        for i in range(self.count):
            row, activity = self.first + i, 0
            if self.loaded[i].age == PERMANENT:
                continue
            for k in range(self.lp._start[row], 0 if scaled_dual[row] else self.lp._start[row + 1]):
                activity += self.lp._value[k] * scaled_point[self.lp._column[k]]
            self.loaded[i].age = self.loaded[i].age + 1 if scaled_dual[row] == 0 and activity > self.lp._row_lower[row] + SLACK else 0

    def warm_start(self, int max_age, const unsigned char[::1] statuses, Simplex simplex):
        """Pack the rows up to that age, with the kernel's basis, or with these statuses, or without any."""
        cdef const unsigned char* status = &simplex.status[0] if simplex is not None else NULL if statuses is None else &statuses[0]
        cdef int i, fixed = self.n + self.first, count = 0
        self.requested = <RowId*> resized(self.requested, self.count * sizeof(RowId))
        self.status = <unsigned char*> resized(self.status, fixed + self.count)
        if status:
            memcpy(self.status, status, fixed)
        for i in range(self.count):
            if self.loaded[i].age <= max_age:
                self.requested[count], self.status[fixed + count] = self.loaded[i], status[fixed + i] if status else INACTIVE
                count += 1
        self.last = packed(self.requested, count, self.status, fixed + count if status else 0)
        return self.last


cdef inline void accumulate(double[:, ::1] sums, int j, double term, double error) noexcept nogil:
    sums[0, j] += term
    sums[1, j] += fabs(term)
    sums[2, j] += error


cdef inline bint is_same(RowId a, RowId b) noexcept nogil:
    return a.term == b.term and a.pattern == b.pattern and a.point == b.point


cdef inline int hashed(RowId row) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &row.point, sizeof(double))
    return ((bits >> 29) + <uint64_t> row.term * 8 + row.pattern) * <uint64_t> 0x9E3779B97F4A7C15 >> 33
