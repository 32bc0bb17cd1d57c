"""Depth-first search on the integers, with propagation and without LPs (Salvagnin, Roberti and Fischetti, 2025)."""

import math
from collections import deque
from functools import cached_property

import numpy as np

from raposa.core import effort
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin

from .first_point import first_point_budget, near_zero
from .local import LocalSolver

CALL_WORK = 25_000
MAX_FAILURES, MAX_ALTERNATIVES = 30, 40  # in one descent; of the choices that it can take back
RECENCY = 1.02  # a failure counts this many times as much as the one before
NOISES = (0.0, 0.5, 2.0, 10.0)  # on the rows' preferences, in turn


class FixAndPropagate(Plugin):
    """Fixes each integer on the side that its rows prefer, and lets the NLP do the rest.

    After some failures it starts again, and takes first the variables at which it has failed.
    """

    name = "fix and propagate"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main and len(search.lifted.integers) > 0

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local
        self.activity = np.zeros(search.lifted.n)
        self.descents = 0

    @cached_property
    def budget(self) -> Budget:
        return first_point_budget(self.search, share=0.08, longest_call=0.15)

    def run(self, node: Node) -> None:
        search, n = self.search, self.search.lifted.n
        limit = search.limits.work + CALL_WORK
        while search.limits.work < limit and not search.limits.stop():
            point = near_zero(search) if node.point is None else node.point[:n].copy()
            if (box := self.descend(self.aim(point), point)) is None:
                continue
            start = np.clip(point, box.lower[:n], box.upper[:n]) if search.is_large else self.local.solve_linear(box)
            if start is not None:
                self.local.polish(start)
                return

    def aim(self, point: Floats) -> np.ndarray:
        """Move the point's integers to the values that are requested, and return them in their order."""
        search, integers = self.search, self.search.lifted.integers
        against_fall, against_rise = (counts[integers] for counts in search.lifted.lock_counts)
        pull = (
            against_fall - against_rise + NOISES[self.descents % len(NOISES)] * search.random.normal(size=len(integers))
        )
        requested = np.where(pull > 0, search.box.upper[integers], search.box.lower[integers])
        point[integers] = np.where(np.isfinite(requested), requested, np.round(point[integers]))
        self.descents += 1
        return integers[np.lexsort((-pull, -self.activity[integers]))]

    def descend(self, order: np.ndarray, point: Floats) -> Box | None:
        """Return a propagated box in which all integers are fixed."""
        search, failures, box = self.search, 0, self.search.box.copy()
        alternatives: deque[tuple[int, int, float, float]] = deque(maxlen=MAX_ALTERNATIVES)  # a mark, and a decision
        while len(free := order[box.lower[order] < box.upper[order]]):
            j = int(free[0])
            low = high = min(max(point[j], box.lower[j]), box.upper[j])
            other: tuple[float, float] = (-math.inf, low - 1) if low > box.lower[j] else (high + 1, math.inf)
            alternatives.append((search.domain.mark(box), j, *other))
            search.limits.spend(effort.decision(len(order)))
            while not search.decide(box, j, low, high, trial=True):
                self.activity /= RECENCY
                self.activity[j] += 1
                failures += 1
                if not alternatives or failures > MAX_FAILURES + len(order):
                    return None
                mark, j, low, high = alternatives.pop()
                search.domain.backtrack(mark)
            if search.limits.stop():
                return None
        return box
