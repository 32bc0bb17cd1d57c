"""Tabu search on 0/1 variables with incremental gains (Glover, Kochenberger and Alidaee, 1998)."""

from libc.math cimport INFINITY, exp, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

import numpy as np

cdef double HOLDS = 1e-9  # a scaled violation up to this is none
cdef double HOT = 0.5, COLD = 0.03  # temperatures, relative to the size of a move at a random point
cdef double REPAIR = 20  # factor on the penalty for a start that is not kicked, so that the search stays near it
cdef double OSCILLATION = 1.03  # factor by which the penalty rises while infeasible, and falls while feasible


cdef class Tabu:
    """Row 0 is the objective. An *entry* is a variable in a row; its slope is the row's change per unit of it.

    Variables of a `group` move in pairs, one up and one down, which keeps assignment and cardinality rows.
    The other rows are penalised.
    """

    cdef const int[::1] term_start, term_variable, term_entry, term_row, use_start, use_term, row_start, entry_variable
    cdef const int[::1] group, group_start, group_member
    cdef const double[::1] coefficient, lower, upper
    cdef int[::1] zeros, touched, is_touched
    cdef double[::1] derivative, activity, harm, penalty, score
    cdef double[:, ::1] cheapest
    cdef int64_t[::1] free_at
    cdef unsigned char[::1] x
    cdef int n, waiting
    cdef double violation, weight
    cdef uint64_t state
    cdef int64_t iteration
    cdef readonly int64_t work

    def __init__(self, int n, term_start, term_variable, term_row, coefficient, lower, upper, group, uint64_t seed):
        self.n, self.state = n, 2 * seed + 0x9E3779B97F4A7C15ULL
        self.term_start, self.term_variable, self.term_row, self.coefficient = term_start, term_variable, term_row, coefficient
        self.lower, self.upper, self.group = lower, upper, group
        terms = np.repeat(np.arange(len(term_row)), np.diff(term_start))
        places = np.concatenate([np.arange(n), term_row[terms].astype(np.int64) * n + term_variable])
        entries, numbers = np.unique(places, return_inverse=True)  # entry j is variable j in the objective
        self.term_entry, self.entry_variable = numbers[n:].astype(np.intc), (entries % n).astype(np.intc)
        self.row_start = np.searchsorted(entries // n, np.arange(len(lower) + 1)).astype(np.intc)
        order = np.argsort(term_variable, kind="stable")
        self.use_term, self.use_start = terms[order].astype(np.intc), np.searchsorted(term_variable[order], np.arange(n + 1)).astype(np.intc)
        self.group_member = np.argsort(group, kind="stable").astype(np.intc)
        self.group_start = np.searchsorted(np.sort(group), np.arange(group.max() + 2)).astype(np.intc)
        self.cheapest = np.empty((group.max() + 2, 2))
        self.zeros = np.empty(len(term_row), np.intc)
        self.touched, self.is_touched = np.zeros((2, len(lower)), np.intc)
        self.derivative, self.harm = np.zeros((2, len(entries)))
        self.penalty, self.score = np.zeros((2, n))
        self.activity, self.free_at, self.x = np.zeros(len(lower)), np.zeros(n, np.int64), np.zeros(n, np.uint8)
        self.weight = np.abs(coefficient[term_row == 0]).sum() / n + 1e-6

    cdef inline int random(self, int limit) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.state >> 33) % limit

    cdef inline double excess(self, int row, double activity) noexcept nogil:
        return max(self.lower[row] - activity, activity - self.upper[row], 0.0)

    cdef inline void touch(self, int row) noexcept nogil:
        if row and not self.is_touched[row]:
            self.is_touched[row], self.touched[self.waiting] = True, row
            self.waiting += 1
            self.violation -= self.excess(row, self.activity[row])

    cdef void update_flip_penalties(self) noexcept nogil:
        """Recompute, for the rows that changed, what each flip would add to their violation."""
        cdef int row, e, j
        cdef double now, harm
        while self.waiting:
            self.waiting -= 1
            row = self.touched[self.waiting]
            self.is_touched[row], now = False, self.excess(row, self.activity[row])
            self.violation += now
            self.work += self.row_start[row + 1] - self.row_start[row]
            for e in range(self.row_start[row], self.row_start[row + 1]):
                j = self.entry_variable[e]
                harm = self.excess(row, self.activity[row] + (-self.derivative[e] if self.x[j] else self.derivative[e])) - now
                self.penalty[j] += harm - self.harm[e]
                self.harm[e] = harm

    cdef void flip(self, int j) noexcept nogil:
        cdef int u, t, k, others, sign = -1 if self.x[j] else 1
        self.work += 3 * (self.use_start[j + 1] - self.use_start[j])
        for u in range(self.use_start[j], self.use_start[j + 1]):
            t = self.use_term[u]
            others = self.zeros[t] - (sign > 0)
            self.zeros[t] -= sign
            if others > 1:
                continue
            self.touch(self.term_row[t])
            if not others:
                self.activity[self.term_row[t]] += sign * self.coefficient[t]
            for k in range(self.term_start[t], self.term_start[t + 1]):
                if self.term_variable[k] != j and others == (not self.x[self.term_variable[k]]):
                    self.derivative[self.term_entry[k]] += sign * self.coefficient[t]
        self.x[j] = sign > 0
        self.update_flip_penalties()

    cdef void reset(self, const unsigned char[::1] start) noexcept nogil:
        cdef int t, k, row
        self.x[:], self.derivative[:], self.harm[:], self.penalty[:], self.activity[:], self.free_at[:] = start, 0, 0, 0, 0, 0
        for t in range(self.zeros.shape[0]):
            self.zeros[t] = 0
            for k in range(self.term_start[t], self.term_start[t + 1]):
                self.zeros[t] += not self.x[self.term_variable[k]]
            self.activity[self.term_row[t]] += self.coefficient[t] * (self.zeros[t] == 0)
            for k in range(self.term_start[t], self.term_start[t + 1]):
                self.derivative[self.term_entry[k]] += self.coefficient[t] * (self.zeros[t] == (not self.x[self.term_variable[k]]))
        for row in range(self.activity.shape[0]):
            self.touch(row)
        self.violation = 0
        self.update_flip_penalties()
        self.work += 2 * self.term_variable.shape[0]

    cdef inline double cost(self, int j) noexcept nogil:
        return (1 - 2 * self.x[j]) * self.derivative[j] + self.weight * self.penalty[j]

    cdef int choose(self, double aspiration) noexcept nogil:
        """Return the best flip that is not tabu, or that would beat the best point. Ties are broken at random."""
        cdef int j, g, best = -1, ties = 0
        cdef double score, least = INFINITY
        cdef bint has_groups = self.group_start.shape[0] > 1
        if has_groups:
            self.cheapest[:, :] = INFINITY
            for j in range(self.n):
                if self.group[j] >= 0 and self.free_at[j] <= self.iteration:
                    self.cheapest[self.group[j], self.x[j]] = min(self.cheapest[self.group[j], self.x[j]], self.cost(j))
        for j in range(self.n):
            score = self.cost(j)
            if has_groups and self.group[j] >= 0:
                score += self.cheapest[self.group[j], 1 - self.x[j]]
            if score <= least and score < INFINITY and (self.free_at[j] <= self.iteration or score < aspiration):
                ties = ties + 1 if score == least else 1
                if ties == 1 or not self.random(ties):
                    best, least = j, score
        self.work += self.n * (1 + has_groups)
        return best

    cdef void move(self, int j, int tenure) noexcept nogil:
        cdef int k, other, partner = -1
        self.flip(j)
        self.free_at[j] = self.iteration + tenure + self.random(10)
        if self.group[j] < 0:
            return
        for k in range(self.group_start[self.group[j]], self.group_start[self.group[j] + 1]):
            other = self.group_member[k]
            if other != j and self.x[other] == self.x[j] and (partner < 0 or self.rank(other) < self.rank(partner)):
                partner = other
        self.flip(j if partner < 0 else partner)
        if partner >= 0:
            self.free_at[partner] = self.iteration + tenure + self.random(10)

    cdef inline double rank(self, int j) noexcept nogil:
        return self.cost(j) + (1e30 if self.free_at[j] > self.iteration else 0)

    cdef inline int partner(self, int j) noexcept nogil:
        """Return a random member of the variable's group that has the other value."""
        cdef int first = self.group_start[self.group[j]], size = self.group_start[self.group[j] + 1] - first
        cdef int k = self.random(size)
        while self.x[self.group_member[first + k]] == self.x[j]:
            k, self.work = k + 1 if k + 1 < size else 0, self.work + 1
        return self.group_member[first + k]

    def anneal(self, const unsigned char[::1] start, int64_t work):
        """Return where simulated annealing ends. Unlike a tabu move, a step does not look at every variable."""
        cdef int j, other
        cdef int64_t begun = self.work
        cdef double change, size = 0, temperature = 0
        with nogil:
            self.reset(start)
            while self.work < begun + work:
                for j in range(self.n):
                    other = self.partner(j) if self.group[j] >= 0 else -1
                    change = self.cost(j) + (self.cost(other) if other >= 0 else 0)
                    if not temperature:
                        size += change * change / self.n
                    elif change <= 0 or (change < 12 * temperature and self.random(1 << 30) < (1 << 30) * exp(-change / temperature)):
                        self.flip(j)
                        if other >= 0:
                            self.flip(other)
                self.work += 4 * self.n
                temperature = sqrt(size) * HOT * pow(COLD / HOT, (self.work - begun) / <double> work)
        return np.array(self.x)

    def run(self, const unsigned char[::1] start, int kicks, int64_t work):
        """Search from the start, after some random moves. Return the best feasible point and its value, or None."""
        result = np.zeros(self.n, np.uint8)
        cdef unsigned char[::1] best = result
        cdef double record = INFINITY
        cdef int64_t last_gain = self.iteration
        cdef int j, tenure = 2 + self.random(2 + min(self.n // 8, 40))
        work += self.work
        with nogil:
            self.reset(start)
            self.weight *= 1 if kicks else REPAIR
            for _ in range(kicks):
                self.move(self.random(self.n), tenure)
            while self.work < work and self.iteration < last_gain + 200 + 20 * self.n:
                if self.violation <= HOLDS and self.activity[0] < record - 1e-12 * abs(self.activity[0]):
                    best[:], record, last_gain = self.x, self.activity[0], self.iteration
                self.iteration += 1
                if self.activity.shape[0] > 1:
                    self.weight = min(max(self.weight * (OSCILLATION if self.violation > HOLDS else 1 / OSCILLATION), 1e-9), 1e15)
                j = self.choose(record - self.activity[0] - 1e-9 if self.activity.shape[0] == 1 and record < INFINITY else -INFINITY)
                self.move(j if j >= 0 else self.random(self.n), tenure)
        return (result, record) if record < INFINITY else None
