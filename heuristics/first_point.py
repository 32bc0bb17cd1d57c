"""Ways to a first point that need no LP. A large model tries them before its root; a small one, if that fails."""

import math
from functools import cached_property

import numpy as np

from raposa.core import effort
from raposa.core.model.arrays import Floats
from raposa.core.model.rows import Rows
from raposa.core.model.smooth import as_products, with_links
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import NEVER, Budget, Plugin

from .local import LocalSolver
lazy from ._jump import Jumper

START_DELAY_WORK = 30_000  # work in which a small model may find its point in the usual way
JUMP_SHARE = 0.12
JUMP_WORK, JUMP_WORK_PER_ENTRY, MAX_JUMP_WORK = 15_000, 3, 500_000  # of one search
FIRST_AMBITION, LEAST_AMBITION, MAX_FAILURES = 0.2, 0.005, 3
NEARLY = 0.02  # share of the rows that a point may violate and still be handed to the NLP


def first_point_budget(search: Context, share: float, longest_call: float = math.inf) -> Budget:
    """A share that is only for finding a first point, and falls as that fails."""
    start_delay_work = 0.0 if search.is_sizeable else START_DELAY_WORK
    return Budget(0.0, no_point=share, fades_to=0.0, start_delay_work=start_delay_work, longest_call=longest_call)


def near_zero(search: Context) -> Floats:
    return np.clip(0.0, *search.box)[: search.lifted.n]


class TrivialPoints(Plugin):
    """Offers the point of the box that is nearest to 0, and its lowest and its highest corner."""

    name = "trivial points"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main

    def __init__(self, search: Context) -> None:
        self.search = search

    @cached_property
    def budget(self) -> Budget:
        return first_point_budget(self.search, math.inf)._replace(most_calls=1)

    def run(self, node: Node) -> None:
        search, zero = self.search, near_zero(self.search)
        for corner in (zero, *(ends[: search.lifted.n] for ends in search.box)):
            search.offer(np.where(np.isfinite(corner), corner, zero))


class FeasibilityJump(Plugin):
    """Moves one variable at a time towards feasibility. A near miss is handed to the NLP.

    Where a large model has only a poor point, it starts from there, with a row that asks for a better objective.
    """

    name = "feasibility jump"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main and len(search.lifted.owner) > 0

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local
        self.fewest = math.inf
        self.ambition = FIRST_AMBITION

    @cached_property
    def rows(self) -> Rows:
        return with_links(self.search.lifted).stack(self.search.lifted.objective_row(math.inf))

    @cached_property
    def jumper(self) -> Jumper:
        search, lifted = self.search, self.search.lifted
        return Jumper(as_products(lifted), self.rows, search.box, lifted.integer, search.settings.seed)

    @property
    def budget(self) -> Budget:
        if self.search.incumbent.point is None:
            return first_point_budget(self.search, JUMP_SHARE, longest_call=0.2)
        return Budget(0.0, poor_point=JUMP_SHARE, longest_call=0.2) if self.search.is_large else NEVER

    def should_run(self, node: Node) -> bool:
        return self.search.incumbent.point is None or node.bound > -math.inf

    def run(self, node: Node) -> None:
        if self.search.incumbent.point is None:
            self.seek(node)
        if self.search.is_large:
            self.improve(node.bound)

    def seek(self, node: Node) -> None:
        search, lifted = self.search, self.search.lifted
        start = near_zero(search) if node.point is None else np.clip(node.point, *search.box)[: lifted.n]
        start[lifted.integers] = np.round(start[lifted.integers])
        point, violated = self.jump(start, 1 + search.limits.records[self.name].calls)
        is_near = violated <= min(self.fewest, 3 + NEARLY * len(lifted.rows.lower))
        self.fewest = min(self.fewest, violated)
        if not (violated == 0 and search.offer(point)) and is_near and len(lifted.integers):
            self.local.polish(point)

    def improve(self, bound: float) -> None:
        """Ask for a share of the gap: more after a success, and less after a failure."""
        search, incumbent, failures = self.search, self.search.incumbent, 0
        while incumbent.point is not None and failures < MAX_FAILURES and not search.limits.stop():
            value = incumbent.value
            gap = min(value - bound, max(abs(value), abs(bound)) if bound > -math.inf else abs(value))
            self.rows.upper[-1] = value - self.ambition * gap - search.lifted.offset
            point, violated = self.jump(np.clip(incumbent.point, *(ends[: search.lifted.n] for ends in search.box)), 1)
            if violated == 0 and search.offer(point) and incumbent.value < value - search.tolerance(value):
                self.ambition = min(1.5 * self.ambition, FIRST_AMBITION)
            else:
                self.ambition, failures = max(self.ambition / 3, LEAST_AMBITION), failures + 1

    def jump(self, start: Floats, length: int) -> tuple[Floats, int]:
        limits, steps = self.search.limits, self.jumper.work
        work = min((JUMP_WORK + JUMP_WORK_PER_ENTRY * len(self.rows.column)) * length, MAX_JUMP_WORK)
        outcome = self.jumper.run(start, int(work / effort.JUMP_STEP))
        limits.spend(effort.jump(self.jumper.work - steps))
        return outcome


class EarlyNlp(Plugin):
    """Calls the NLP local solver on a large continuous model, whose first LP may never end."""

    name = "early NLP"
    budget = Budget(most_calls=1, longest_call=0.2)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main and search.is_large and not len(search.lifted.integers)

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def should_run(self, node: Node) -> bool:
        return self.local.polished == math.inf

    def run(self, node: Node) -> None:
        best = self.search.incumbent.point
        self.local.polish(near_zero(self.search) if best is None else best, perturbs=True)
