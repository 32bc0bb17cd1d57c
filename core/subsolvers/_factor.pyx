"""The sparse LU factors of a basis (Markowitz, 1957; Suhl and Suhl, 1990), with updates in product form."""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memset

from ..model.memory cimport resized
from .vectors cimport *

import numpy as np

cdef double SINGULAR = 1e-10  # the least pivot, in rows whose largest entry is about 1
cdef double THRESHOLD = 0.1  # share of its column's largest entry that a pivot must have


cdef inline void unlist(short* items, int* count, int item) noexcept nogil:
    cdef int k = 0
    while items[k] != item:
        k += 1
    count[0] -= 1
    items[k] = items[count[0]]


@cython.final
cdef class Factor:
    """Holds B = E L D U. Row t of B is the constraint `active[t]`, and column t is the variable `variable[t]`.

    Singletons are taken first. What is left, the nucleus, lies in a dense block, with lists of the places in use.
    """

    def __init__(self, int n):
        self.n, self.inverse = n, np.zeros(n + 1)
        self.active, self.variable, self.column_step, self.column_count = np.zeros((4, n + 1), np.intc)

    def __dealloc__(self):
        release(&self.lower)
        release(&self.upper)
        release(&self.lower_rows)
        release(&self.upper_columns)
        release(&self.updates)
        free(self.block)
        free(self.lists)

    cdef allow(self, int constraints):
        self.row_step, self.row_count, self.queue = np.zeros((3, constraints + self.n + 1), np.intc)

    cdef bint build(self, const Vectors* rows, const Vectors* columns, unsigned char* status) except -1 nogil:
        """Factor the active rows. If they are no basis, trade the dependent ones for bounds, and return False."""
        cdef int c, j, k
        self.rank = self.lower.count = self.lower.used = self.upper.count = self.upper.used = 0
        self.updates.count = self.updates.used = 0
        reserve(&self.lower, self.n, rows.used)
        reserve(&self.upper, self.n, rows.used)
        for j in range(self.n):
            self.column_step[j], self.column_count[j] = -1, 0
        for c in range(rows.count):
            self.row_step[c], self.row_count[c] = -1, 0
            for k in range(rows.start[c], rows.start[c + 1] if status[c] != INACTIVE else 0):
                self.row_count[c] += 1
                self.column_count[rows.index[k]] += 1
        self.take_row_singletons(rows, columns)
        self.take_column_singletons(rows, columns)
        self.take_nucleus(rows)
        self.work += 4 * (rows.count + self.lower.used + self.upper.used) + rows.used + 30 * self.n

        cdef bint is_basis = self.rank == self.n
        for c in range(rows.count):
            if c < self.n and self.column_step[c] < 0:
                status[c] = AT_ZERO
            elif self.row_step[c] < 0 and status[c] != INACTIVE:
                status[c], is_basis = INACTIVE, False
        if not is_basis:
            return False
        for k in range(self.lower.used):
            self.lower.index[k] = self.row_step[self.lower.index[k]]
        for k in range(self.upper.used):
            self.upper.index[k] = self.column_step[self.upper.index[k]]
        transpose(&self.lower, &self.lower_rows, self.n, &self.queue[0], False)
        transpose(&self.upper, &self.upper_columns, self.n, &self.queue[0], False)
        return True

    cdef void pivot(self, int c, int j, double value) noexcept nogil:
        close(&self.lower, self.rank)
        close(&self.upper, self.rank)
        self.active[self.rank], self.variable[self.rank], self.inverse[self.rank] = c, j, 1 / value
        self.row_step[c] = self.column_step[j] = self.rank
        self.rank += 1

    cdef void take_row_singletons(self, const Vectors* rows, const Vectors* columns) noexcept nogil:
        cdef int c, j, k, e, other, first = 0, end = 0
        for c in range(rows.count):
            self.queue[end] = c
            end += self.row_count[c] == 1
        while first < end:
            c, first = self.queue[first], first + 1
            if self.row_count[c] != 1:
                continue
            k = rows.start[c]
            while self.column_step[rows.index[k]] >= 0:
                k += 1
            if fabs(rows.value[k]) < SINGULAR:
                continue
            j, self.row_count[c] = rows.index[k], 0
            for e in range(columns.start[j], columns.start[j + 1]):
                other = columns.index[e]
                if self.row_count[other]:
                    put(&self.lower, self.rank, other, columns.value[e] / rows.value[k])
                    self.row_count[other] -= 1
                    self.queue[end] = other
                    end += self.row_count[other] == 1
            self.pivot(c, j, rows.value[k])

    cdef void take_column_singletons(self, const Vectors* rows, const Vectors* columns) noexcept nogil:
        cdef int c, j, k, e, other, first = 0, end = 0
        for j in range(self.n):
            self.queue[end] = j
            end += self.column_count[j] == 1 and self.column_step[j] < 0
        while first < end:
            j, first = self.queue[first], first + 1
            if self.column_count[j] != 1:
                continue
            e = columns.start[j]
            while not self.row_count[columns.index[e]]:
                e += 1
            if fabs(columns.value[e]) < SINGULAR:
                continue
            c = columns.index[e]
            self.row_count[c] = 0
            for k in range(rows.start[c], rows.start[c + 1]):
                other = rows.index[k]
                if other != j and self.column_step[other] < 0:
                    put(&self.upper, self.rank, other, rows.value[k] / columns.value[e])
                    self.column_count[other] -= 1
                    self.queue[end] = other
                    end += self.column_count[other] == 1
            self.pivot(c, j, columns.value[e])

    cdef int take_nucleus(self, const Vectors* rows) except -1 nogil:
        """Pivot in the shortest column, on the shortest row whose entry is large enough."""
        cdef int height = 0, width = 0, c, i, j, k, e, row, column, first, best, left
        cdef int* row_of = &self.queue[0]
        for c in range(rows.count):
            row_of[height] = c
            height += self.row_count[c] > 0
        if not height:
            return 0
        cdef int* column_of = row_of + height
        for j in range(self.n):
            if self.column_step[j] < 0:
                column_of[width], self.column_step[j] = j, -1 - width
                width += 1
        if height * width > self.block_size:
            free(self.block)
            self.block = NULL
            self.block_size = 2 * height * width
            self.block = <double*> memset(resized(NULL, self.block_size * sizeof(double)), 0, self.block_size * sizeof(double))
            self.lists = <short*> resized(self.lists, (2 * self.block_size + self.n) * sizeof(short))
        cdef double* block = self.block
        cdef double* target
        cdef short* in_row = self.lists
        cdef short* in_column = in_row + height * width
        cdef short* waiting = in_column + height * width
        cdef int* row_length = &self.row_count[0]
        cdef int* column_length = &self.column_count[0]
        cdef double largest, value, multiple
        for k in range(width):
            column_length[k], waiting[k] = 0, k
        for i in range(height):
            row_length[i] = 0
            for e in range(rows.start[row_of[i]], rows.start[row_of[i] + 1]):
                k = -1 - self.column_step[rows.index[e]]
                if k >= 0:
                    block[i * width + k] = rows.value[e]
                    in_row[i * width + row_length[i]], in_column[k * height + column_length[k]] = k, i
                    row_length[i] += 1
                    column_length[k] += 1

        for left in range(width, 0, -1):
            best = 0
            for k in range(left):
                if column_length[waiting[k]] < column_length[waiting[best]]:
                    best = k
                if column_length[waiting[best]] <= 1:
                    break
            self.work += k
            column, waiting[best], largest, row = waiting[best], waiting[left - 1], SINGULAR, -1
            for k in range(column * height, column * height + column_length[column]):
                largest = max(largest, fabs(block[in_column[k] * width + column]))
            for k in range(column * height, column * height + column_length[column]):
                i = in_column[k]
                unlist(in_row + i * width, row_length + i, column)
                if fabs(block[i * width + column]) >= THRESHOLD * largest and (row < 0 or row_length[i] < row_length[row]):
                    row = i
            reserve(&self.lower, 1, height)
            reserve(&self.upper, 1, width)
            first, value = self.upper.used, block[row * width + column] if row >= 0 else 0
            for k in range(row * width, row * width + row_length[row] if row >= 0 else -width):
                j = in_row[k]
                unlist(in_column + j * height, column_length + j, row)
                if fabs(block[row * width + j]) > ZERO * fabs(value):
                    put(&self.upper, self.rank, j, block[row * width + j] / value)
                block[row * width + j] = 0
            for k in range(column * height, column * height + column_length[column]):
                i = in_column[k]
                target = block + i * width
                multiple, target[column] = target[column], 0
                if i == row or row < 0 or fabs(multiple) <= ZERO * fabs(value):
                    continue
                put(&self.lower, self.rank, row_of[i], multiple / value)
                self.work += 10 + 2 * (self.upper.used - first)
                for e in range(first, self.upper.used):
                    j = self.upper.index[e]
                    if target[j] == 0:
                        in_row[i * width + row_length[i]], in_column[j * height + column_length[j]] = j, i
                        row_length[i] += 1
                        column_length[j] += 1
                    target[j] = (target[j] - multiple * self.upper.value[e]) or CANCELLED
            for e in range(first, self.upper.used):
                self.upper.index[e] = column_of[self.upper.index[e]]
            if row >= 0:
                self.pivot(row_of[row], column_of[column], value)

    cdef int size(self) noexcept nogil:
        return self.lower.used + self.upper.used

    cdef int replace(self, int t, int c, const double* weights, const int* places, int count) except -1 nogil:
        """Put the constraint c in row t. It is the sum of the present rows with these weights."""
        cdef int k
        cdef double inverse = 1 / weights[t]
        reserve(&self.updates, 1, count)
        for k in range(count):
            put(&self.updates, t, places[k], (weights[places[k]] - (places[k] == t)) * inverse)
        close(&self.updates, t)
        self.active[t] = c

    cdef void solve(self, double* x) noexcept nogil:
        """From levels of the active constraints to the variables' values, both by step."""
        cdef int i
        for i in range(self.updates.count - 1, -1, -1):
            x[self.updates.head[i]] -= dot(&self.updates, i, x)
        sweep(&self.lower, True, x)
        multiply(x, &self.inverse[0], self.n)
        sweep(&self.upper_columns, False, x)
        self.work += 3 * self.n + self.size() // 2 + self.updates.used

    cdef void solve_transposed(self, double* x) noexcept nogil:
        """From a linear form to the weights with which the active constraints sum up to it, both by step."""
        sweep(&self.upper, True, x)
        multiply(x, &self.inverse[0], self.n)
        sweep(&self.lower_rows, False, x)
        skipping_sweep(&self.updates, True, x)
        self.work += 3 * self.n + (self.size() + self.updates.used) // 2
