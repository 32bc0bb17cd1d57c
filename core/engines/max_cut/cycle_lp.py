"""The odd-cycle relaxation of a cut, with one column for each edge and no other (Barahona and Mahjoub, 1986)."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from ... import effort
from ...limits import SolveLimits
from ...model.arrays import Flags, Floats, Ints, ints, starts, sums
from ...model.problem import Box
from ...model.rows import Rows
from ...subsolvers.lp import LinearProgram
from ...subsolvers.simplex import PackedBasis
from ._cycles import CycleFinder

LONGEST = 0.98  # of a cycle that is cut; those from 1 on are not violated
FIRST_REACH, FARTHER = 30, 3  # states that a search for a cycle may visit, and how fast that grows
VISITS = 100  # of all searches in a round, for each vertex
FEW = 0.1  # cycles for each vertex, below which the searches reach farther
TOLL = 0.2  # on an edge, over the root of the reach: short cycles keep the LP sparse
MAX_AGE, STALE = 8, 0.3  # rounds for which a slack row stays; the share of older ones at which the LP is rebuilt
BASIC = 1


class Cycles(NamedTuple):
    """Rows on edges that are named by their ends, so that another graph can take those that it has too."""

    rows: Rows
    names: np.ndarray


class CycleLp:
    """y_e says whether the ends of an edge differ. Around a cycle they do so an even number of times, so for an odd
    set F of its edges, sum_F (1 - y) + sum_others y >= 1. The edges are in ascending order of their ends.
    """

    def __init__(self, ends: Ints, costs: Floats, limits: SolveLimits, random: np.random.Generator) -> None:
        self.ends, self.costs, self.limits, self.random = ends, costs, limits, random
        self.vertices, self.names = np.unique(ends), ends[:, 0].astype(np.int64) << 32 | ends[:, 1]
        self.finder = CycleFinder(int(ends.max()) + 1, *ends.T)
        self.lp, self.is_loaded = LinearProgram(np.zeros(len(costs), bool), limits), False
        self.rows, self.ages, self.reach = Rows.of([]), np.zeros(0), FIRST_REACH
        self.point, self.bound = (costs < 0).astype(float), float(np.minimum(costs, 0).sum())
        self.rounds = 0

    def inherit(self, cycles: Cycles) -> None:
        rows, names = cycles.rows, cycles.names[cycles.rows.column]
        edges = np.searchsorted(self.names, names).clip(max=len(self.names) - 1).astype(np.int32)
        missing = sums(rows.owners(), (self.names[edges] != names).astype(float), len(rows.lower))
        if not missing.all():
            self.add(rows._replace(column=edges).select(missing == 0))

    def get_warm_start(self) -> Cycles:
        return Cycles(self.rows.select(self.ages == 0), self.names)

    def improve(self) -> bool:
        """Add violated cycles, and solve. Say whether that has worked."""
        if not (cycles := self.separate()):
            return False
        edges, flipped = np.divmod(ints(chain.from_iterable(cycles)), 2)
        start = starts(map(len, cycles))
        lower = 1.0 - np.add.reduceat(flipped, start[:-1])
        return self.add(Rows(start, edges, 1.0 - 2 * flipped, lower, np.full(len(cycles), np.inf)))

    def separate(self) -> list[tuple[int, ...]]:
        """Search near many vertices while that finds enough, then farther from fewer, and at last from all."""
        count, work = len(self.vertices), self.finder.work
        while True:
            is_far, sources = self.reach >= 2 * count, self.random.permutation(self.vertices)
            toll, size = 0.0 if is_far else TOLL / self.reach**0.5, VISITS * count // min(self.reach, 2 * count)
            y, cycles = self.point.clip(toll, 1 - toll), list[tuple[int, ...]]()
            for first in range(0, count if is_far else 1, size):
                if not cycles and not self.limits.stop():
                    cycles = self.finder.find(y, sources[first : first + size], LONGEST, 1, self.reach)
            if is_far or len(cycles) > FEW * count:
                self.limits.spend(effort.cycle_cuts(self.finder.work - work, len(cycles)))
                return cycles
            self.reach *= FARTHER

    def add(self, new: Rows) -> bool:
        is_kept = self.ages <= MAX_AGE
        if self.is_loaded and is_kept.mean() > 1 - STALE:
            self.lp.add(new)
        else:
            self.reload(is_kept, new)
        self.rows, self.ages = self.rows.stack(new), np.append(self.ages, np.zeros(len(new.lower)))
        solution = self.lp.solve()
        self.bound, self.rounds = max(self.bound, solution.bound), self.rounds + 1
        if solution.point is None:
            return False
        self.point = solution.point.clip(0, 1)
        activities = sums(self.rows.owners(), self.rows.value * self.point[self.rows.column], len(self.ages))
        self.ages = np.where(activities > self.rows.lower + 1 - LONGEST, self.ages + 1, 0)
        return True

    def reload(self, is_kept: Flags, new: Rows) -> None:
        """The rows that go are slack, so the basis stays one."""
        if basis := self.lp.basis() if self.is_loaded else None:
            columns, rows = PackedBasis.of(basis)
            basis = PackedBasis(
                columns, np.frombuffer(rows, np.uint8)[is_kept].tobytes() + bytes([BASIC]) * len(new.lower)
            )
        self.rows, self.ages, self.is_loaded = self.rows.select(is_kept), self.ages[is_kept], True
        self.lp.load(Box(np.zeros(len(self.costs)), np.ones(len(self.costs))), self.costs, [self.rows, new], basis)

    def get_fractionalities(self) -> Floats:
        return np.minimum(self.point, 1 - self.point)

    def rounded(self) -> Floats:
        """Return a side for each vertex that follows the LP along a spanning forest of its surest edges.

        The last vertex gets side 0, and so does one of each tree without it.
        """
        size = int(self.ends.max()) + 1
        leader, differs = list(range(size)), [False] * size

        def find(v: int) -> tuple[int, bool]:
            side = False
            while leader[v] != v:
                differs[v], leader[v] = differs[v] ^ differs[leader[v]], leader[leader[v]]
                v, side = leader[v], side ^ differs[v]
            return v, side

        order = np.lexsort((-np.abs(self.costs), self.get_fractionalities().round(3)))
        for (i, j), is_cut in zip(self.ends[order].tolist(), (self.point[order] > 0.5).tolist(), strict=True):
            (a, first), (b, second) = sorted([find(i), find(j)])
            if a != b:
                leader[a], differs[a] = b, first ^ second ^ is_cut
        self.limits.spend(effort.cut_rounding(len(order)))
        return np.array([find(v)[1] for v in range(size)], float)
