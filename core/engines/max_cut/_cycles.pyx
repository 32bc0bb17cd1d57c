"""Separation of odd cycles in a graph whose edges have values in [0, 1] (Barahona and Mahjoub, 1986)."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY

import numpy as np

cdef double EDGE_COST = 1e-4  # among equally violated cycles, the short ones win


cdef class CycleFinder:
    """A cycle with an odd number of flipped edges is violated if it is shorter than 1.

    An edge of value y has the length y, and 1 - y if flipped. Shortest paths run on two copies of the graph,
    between which the flipped edges cross.
    """

    cdef const int[::1] start, neighbour, edge
    cdef int[::1] previous, via, heap, slot, seen, reached
    cdef double[::1] distance
    cdef int n, size, stamp, count
    cdef readonly long long work

    def __init__(self, int n, first, second):
        tails, order = np.concatenate([first, second]), np.argsort(np.concatenate([first, second]), kind="stable")
        self.n = n
        self.start = np.searchsorted(tails[order], np.arange(n + 1)).astype(np.intc)
        self.neighbour = np.concatenate([second, first])[order].astype(np.intc)
        self.edge = (order % len(first)).astype(np.intc)
        self.previous, self.via, self.heap, self.slot, self.seen, self.reached = np.zeros((6, 2 * n), np.intc)
        self.distance = np.full(2 * n, INFINITY)

    cdef void lower(self, int state, double distance) noexcept nogil:
        cdef int at = self.slot[state] if self.distance[state] < INFINITY else self.size
        if self.distance[state] == INFINITY:
            self.reached[self.count] = state
            self.size, self.count = self.size + 1, self.count + 1
        self.distance[state] = distance
        while at and self.distance[self.heap[(at - 1) // 2]] > distance:
            self.heap[at] = self.heap[(at - 1) // 2]
            self.slot[self.heap[at]], at = at, (at - 1) // 2
        self.heap[at], self.slot[state] = state, at

    cdef int pop(self) noexcept nogil:
        cdef int top = self.heap[0], at = 0, child, last
        self.size -= 1
        last = self.heap[self.size]
        while 2 * at + 1 < self.size:
            child = 2 * at + 1
            child += child + 1 < self.size and self.distance[self.heap[child + 1]] < self.distance[self.heap[child]]
            if self.distance[self.heap[child]] >= self.distance[last]:
                break
            self.heap[at] = self.heap[child]
            self.slot[self.heap[at]], at = at, child
        self.heap[at], self.slot[last] = last, at
        return top

    def find(self, const double[::1] y, const int[::1] sources, double longest, int per_source, int reach=INT_MAX):
        """Return cycles of length below `longest`, each as a list of 2 * edge + (1 if it is flipped).

        A search from one source visits at most `reach` states.
        """
        cdef int source, state, k, flip, target, found
        cdef double length
        cycles = set()
        for source in sources:
            for k in range(self.count):
                self.distance[self.reached[k]], self.slot[self.reached[k]] = INFINITY, 0
            self.size, self.count, found = 0, 0, 0
            self.lower(2 * source, 0)
            self.previous[2 * source] = -1
            while self.size and found < per_source and self.count - self.size < reach:
                state = self.pop()
                self.slot[state] = -1
                if self.slot[state ^ 1] < 0 and self.distance[state] + self.distance[state ^ 1] < longest:
                    cycle = self.simple_cycle(state)
                    if cycle is not None and cycle not in cycles:
                        cycles.add(cycle)
                        found += 1
                    continue
                self.work += self.start[state // 2 + 1] - self.start[state // 2]
                for k in range(self.start[state // 2], self.start[state // 2 + 1]):
                    for flip in range(2):
                        length = self.distance[state] + EDGE_COST + (1 - y[self.edge[k]] if flip else y[self.edge[k]])
                        target = 2 * self.neighbour[k] + ((state & 1) ^ flip)
                        if length < min(self.distance[target], longest):
                            self.lower(target, length)
                            self.previous[target], self.via[target] = state, 2 * self.edge[k] + flip
        return sorted(cycles)

    cdef simple_cycle(self, int state):
        """Join the paths to both copies of a vertex, from the last state that they share."""
        cdef int at = state, meeting
        self.stamp += 1
        while at >= 0:
            self.seen[at], at = self.stamp, self.previous[at]
        steps, at = [], state ^ 1
        while self.seen[at] != self.stamp:
            steps.append(self.via[at])
            at = self.previous[at]
        meeting, at = at, state
        while at != meeting:
            steps.append(self.via[at])
            at = self.previous[at]
        return tuple(sorted(steps)) if len({step // 2 for step in steps}) == len(steps) > 2 else None
