"""Iterated tabu search for problems whose variables all lie in [0, 1]."""

import math
from itertools import chain

import numpy as np

from raposa.core import effort
from raposa.core.model import polynomial as poly
from raposa.core.model.arrays import Floats, Ints, floats, starts
from raposa.core.model.polynomial import Polynomial, flattened
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin
from raposa.core.structure.suitability import has_unit_box

from ._tabu import Tabu

FIRST_EFFORT = 0.2  # work of a call, relative to variables^1.5 * terms^0.5
MAX_EFFORT = 300_000
MAX_FAILURES = 30  # kicks in a row
MIN_ANNEALED = 300  # variables


def term_arrays(bodies: list[Polynomial], one_hot: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Return where each term's factors start, those without repeats, and the terms' bodies and coefficients.

    Constants are left out, and so is a product whose ends are in the same one-hot group, since it is always 0.
    """
    start, factors = flattened(list(chain.from_iterable(bodies)))
    lengths = np.diff(start)
    is_kept, owner = lengths > 0, np.repeat(np.arange(len(lengths)), lengths)
    first, last = factors[start[:-1][is_kept]], factors[start[1:][is_kept] - 1]
    is_kept[is_kept] = (first == last) | (one_hot[first] < 0) | (one_hot[first] != one_hot[last])
    is_factor = is_kept[owner] & ((np.diff(owner, prepend=-1) > 0) | (np.diff(factors, prepend=-1) != 0))
    rows = np.repeat(np.arange(len(bodies), dtype=np.int32), list(map(len, bodies)))
    coefficients = floats(chain.from_iterable(body.values() for body in bodies))
    start = starts(np.bincount(owner[is_factor], minlength=len(lengths))[is_kept])
    return start, factors[is_factor], rows[is_kept], coefficients[is_kept]


class TabuSearch(Plugin):
    """Kicks its best point and searches from there, and starts afresh when that stops paying."""

    name = "tabu search"
    budget = Budget(0.04, no_point=0.12)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and has_unit_box(search.lifted.problem)

    def __init__(self, search: Context) -> None:
        self.search, problem = search, search.lifted.problem
        self.groups: list[tuple[list[int], int]] = []  # members, and how many of them are 1
        group, bodies, sides = np.full(problem.size, -1, np.int32), [problem.objective], [(-math.inf, math.inf)]
        for row in problem.constraints:
            members, scale = sorted(poly.variables(row.body)), max(map(abs, row.body.values()))
            count = row.lower / next(iter(row.body.values()))
            is_cardinality = row.lower == row.upper and row.is_linear and len(set(row.body.values())) == 1
            if is_cardinality and count in range(1, len(members)) and (group[members] < 0).all():
                group[members] = len(self.groups)
                self.groups.append((members, int(count)))
            else:
                bodies.append(poly.scaled(row.body, 1 / scale))
                sides.append((row.lower / scale, row.upper / scale))
        self.anneals = len(bodies) == 1 and problem.size >= MIN_ANNEALED
        is_one_hot = np.array([*(count == 1 for _, count in self.groups), False])[group]
        start, factors, rows, coefficients = term_arrays(bodies, np.where(is_one_hot, group, -1))
        lower, upper = np.array(sides).T.copy()
        self.tabu = Tabu(problem.size, start, factors, rows, coefficients, lower, upper, group, search.settings.seed)
        self.effort = min(MAX_EFFORT, 300 + FIRST_EFFORT * problem.size * math.sqrt(problem.size * len(rows)))
        self.elite: tuple[np.ndarray, float] | None = None
        self.record, self.failures = math.inf, 0

    def run(self, node: Node) -> None:
        """The LP of a large assignment may take all the time that is left, so there it goes on while it gains."""
        before = self.record
        self.iterate(node)
        while self.groups and self.search.is_large and self.record < before:
            before = self.record
            self.iterate(node)

    def iterate(self, node: Node) -> None:
        search, random, n = self.search, self.search.random, self.search.lifted.n
        limit = search.limits.work + self.effort
        if self.anneals:
            self.descend(self.annealed(self.random_point(node)), 0, self.effort / 10)
        while search.limits.work < limit and not search.limits.stop():
            if self.failures > MAX_FAILURES:
                self.elite, self.failures = None, 0
            start = self.random_point(node) if self.elite is None else self.elite[0]
            self.descend(start, int(random.integers(2, 3 + n // 4)), self.effort)

    def start_from(self, scores: Floats) -> None:
        """Search briefly from a relaxation's advice: the variables with positive scores should be 1."""
        self.descend(self.rounded(scores), 0, self.effort / 30)

    def descend(self, start: np.ndarray, kicks: int, work: float) -> None:
        steps = self.tabu.work
        found = self.tabu.run(start, kicks, int(work / effort.TABU_STEP))
        self.search.limits.spend(effort.tabu(self.tabu.work - steps))
        self.failures = 0 if found and (self.elite is None or found[1] < self.elite[1]) else self.failures + 1
        if found and (self.elite is None or found[1] <= self.elite[1]):
            self.elite = found
        if found and found[1] < self.record:
            self.record = found[1]
            self.search.offer(found[0].astype(float))

    def annealed(self, start: np.ndarray) -> np.ndarray:
        steps = self.tabu.work
        point = self.tabu.anneal(start, int(self.effort / 2 / effort.TABU_STEP))
        self.search.limits.spend(effort.tabu(self.tabu.work - steps))
        return point

    def random_point(self, node: Node) -> np.ndarray:
        """Round the relaxation's point at random, if there is one."""
        n = self.search.lifted.n
        return self.rounded((0.5 if node.point is None else node.point[:n]) - self.search.random.random(n))

    def rounded(self, scores: Floats) -> np.ndarray:
        point = (scores > 0).astype(np.uint8)
        for members, count in self.groups:
            point[members] = np.argsort(np.argsort(-scores[members])) < count
        return point
