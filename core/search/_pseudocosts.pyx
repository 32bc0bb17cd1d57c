"""Pseudocosts (Bénichou et al., 1971), and the candidates for branching that they rank highest."""

cimport cython
from libc.math cimport fabs, floor, isfinite, rint

from ..model.memory cimport floats

import numpy as np

from ..model.problem import INTEGRALITY

cdef enum:
    DOWN = 0
    UP = 1
    MAX_CANDIDATES = 12  # that strong branching may try at one node
    SPATIAL_CANDIDATES = 5

cdef double RELIABLE = 4  # observations of each direction, after which pseudocosts replace strong branching
cdef double RELEVANT = 0.05  # share of the highest spatial score that makes a candidate
cdef double PRIOR_WEIGHT = 0.1  # observations
cdef double LEAST_GAIN = 1e-6  # relative to the largest; keeps a product of gains from being 0
cdef double CONFLICT_WEIGHT = 0.2, INFERENCE_WEIGHT = 0.02
cdef double GROWTH = 1.02
cdef double TINY = 1e-300


cdef struct Candidate:
    int variable
    double score, distance


@cython.final
cdef class Pseudocosts:
    """The mean gain in the bound per unit of distance, by direction and variable.

    `table` holds the totals and the counts. Its last two columns sum up all spatial and all integer branchings.
    """

    cdef readonly object table
    cdef readonly double small  # what the last ranking has added to each gain
    cdef double[:, ::1] total, count
    cdef const unsigned char[::1] integer
    cdef const Py_ssize_t[::1] integers
    cdef const double[::1] priority
    cdef double[::1] down, up, gain  # distances of the listed variables; their gains downwards
    cdef double[::1] conflicts, inferences  # by variable, and then their sum
    cdef double bump
    cdef int[::1] listed
    cdef int n, size
    cdef double integrality

    def __init__(self, integer, priority):
        self.n, self.integer, self.integers = len(integer), integer.view(np.uint8), np.flatnonzero(integer)
        self.priority, self.integrality = np.asarray(priority, float), INTEGRALITY
        self.table = np.zeros((2, 2, self.n + 2))
        self.total, self.count = self.table
        self.down, self.up, self.gain, self.conflicts, self.inferences = np.zeros((5, self.n + 1))
        self.bump = 1
        self.listed = np.zeros(self.n + 1, np.intc)

    def learn(self, branch, double gain):
        cdef int j = branch[0], direction = branch[1], kind = self.n + self.integer[j]
        cdef double distance = branch[3]
        if distance > 0 and isfinite(gain):
            self.total[direction, j] += max(gain, 0.0) / distance
            self.count[direction, j] += 1
            self.total[0, kind] += max(gain, 0.0) / distance
            self.count[0, kind] += 1

    def count_conflict(self, variables):
        """Later conflicts count more (Moskewicz et al., 2001)."""
        cdef int j
        for j in variables:
            self.conflicts[j] += self.bump
            self.conflicts[self.n] += self.bump
        self.bump *= GROWTH
        if self.bump > 1e100:
            self.conflicts, self.bump = np.asarray(self.conflicts) / self.bump, 1

    def count_inferences(self, int j, double count):
        """Keep a moving mean of the bounds that a branching on the variable has changed."""
        self.inferences[self.n] += (count - self.inferences[j]) / 4
        self.inferences[j] += (count - self.inferences[j]) / 4

    cdef inline double merit(self, int j) noexcept nogil:
        """Conflicts, and less so inferences, decide between similar gains (Achterberg and Berthold, 2009)."""
        cdef double conflicts = self.conflicts[j] / (self.conflicts[j] + self.conflicts[self.n] / self.n + TINY)
        cdef double inferences = self.inferences[j] / (self.inferences[j] + self.inferences[self.n] / self.n + TINY)
        return 1 + CONFLICT_WEIGHT * conflicts + INFERENCE_WEIGHT * inferences

    def is_reliable(self, int j):
        return self.count[DOWN, j] >= RELIABLE <= self.count[UP, j]

    def fractional(self, values, box):
        """Return the best of the fractional integers, each with its score and its fraction."""
        cdef const double* point = floats(values, self.n)
        cdef const double* lower = floats(box[0], self.n)
        cdef const double* upper = floats(box[1], self.n)
        cdef double value
        cdef int j, k
        self.size = 0
        for k in range(self.integers.shape[0]):
            j = self.integers[k]
            value = min(max(point[j], lower[j]), upper[j])
            if fabs(value - rint(value)) > self.integrality:
                self.enlist(j, value - floor(value), 1 - (value - floor(value)))
        return self.ranked()

    def spatial(self, const double[::1] scores):
        """Return the best of the variables with the highest spatial scores, which stand for distances."""
        cdef Candidate[SPATIAL_CANDIDATES] best
        cdef double highest = 0
        cdef int j, k, count = 0
        for j in range(self.n):
            highest = max(highest, scores[j])
        self.size = 0
        for j in range(self.n):
            if scores[j] > RELEVANT * highest:
                self.enlist(j, scores[j], scores[j])
        for k in range(self.size):
            count = insert(best, count, SPATIAL_CANDIDATES, Candidate(self.listed[k], self.down[k], self.down[k]))
        self.size = 0
        for k in range(count):
            self.enlist(best[k].variable, best[k].distance, best[k].distance)
        return self.ranked()

    cdef void enlist(self, int j, double down, double up) noexcept nogil:
        """Only the variables with the highest priority stay on the list."""
        if self.size and self.priority[j] > self.priority[self.listed[0]]:
            self.size = 0
        if not self.size or self.priority[j] == self.priority[self.listed[0]]:
            self.listed[self.size], self.down[self.size], self.up[self.size] = j, down, up
            self.size += 1

    cdef list ranked(self):
        """The score is the product of the expected gains. Where little is known, the mean of their kind fills in."""
        cdef Candidate[MAX_CANDIDATES] best
        cdef int j, k, count = 0, kind = self.n + self.integer[self.listed[0]] if self.size else 0
        cdef double prior = PRIOR_WEIGHT * (self.total[0, kind] / self.count[0, kind] if self.total[0, kind] > 0 else 1)
        with nogil:
            self.small = 0
            for k in range(self.size):
                j = self.listed[k]
                self.gain[k] = self.down[k] * (self.total[DOWN, j] + prior) / (self.count[DOWN, j] + PRIOR_WEIGHT)
                self.up[k] *= (self.total[UP, j] + prior) / (self.count[UP, j] + PRIOR_WEIGHT)
                self.small = max(self.small, self.gain[k], self.up[k])
            self.small = LEAST_GAIN * self.small + TINY
            for k in range(self.size):
                count = insert(
                    best, count, MAX_CANDIDATES,
                    Candidate(self.listed[k], self.merit(self.listed[k]) * (self.gain[k] + self.small) * (self.up[k] + self.small), self.down[k]),
                )
        return [(best[k].variable, best[k].score, best[k].distance) for k in range(count)]


cdef int insert(Candidate* best, int count, int most, Candidate new) noexcept nogil:
    """Keep the list in the order of falling scores, and return its length."""
    cdef int k = count
    while k and best[k - 1].score < new.score:
        if k < most:
            best[k] = best[k - 1]
        k -= 1
    if k < most:
        best[k] = new
    return min(count + 1, most)
