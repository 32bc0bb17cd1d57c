"""Branch and cut for sparse binary quadratics without rows (Rehfeldt, Koch and Shinano, 2023)."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...model.arrays import Floats, sums
from ...search.context import Context
from ...search.nodes import Node, Split
from ...search.plugin import Engine
from ...structure.suitability import MAX_SPARSE, MIN_DEGREE, has_unit_box
from .cycle_lp import CycleLp
from .remainder import NOISE, IntegralObjective, Remainder, edges_of

MAX_EDGES = 100_000
LEAST_SLICE = 3e5  # work between pauses, in which heuristics and elimination get their turns
ROUNDING_ROUNDS = 4  # between points
SPAN, MAX_STALL_ROUNDS = 5, 30  # rounds over which progress is measured, and in which it must reach the cutoff
FRACTIONAL, MOST_FRACTIONAL = 1e-3, 0.2  # an edge's distance from 0 and 1; the share of such edges at which it branches


class MaxCutEngine(Engine):
    """Reduces the graph that a node's fixings leave, eliminates its narrow blocks, and bounds the others by cycles.

    On nearly planar graphs the cycles close the gap. Elsewhere the semidefinite bound is far stronger, so this engine
    takes only graphs that are too large for that.
    """

    name = "max-cut bound"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        """Where most vertices have an edge to the root, the LP engine has no more columns, and starts stronger."""
        problem = search.lifted.problem
        is_qubo = problem.is_unconstrained and all(problem.integer) and has_unit_box(problem)
        if not (search.settings.structure and is_qubo and all(len(m) == len(set(m)) <= 2 for m in problem.objective)):
            return False
        n, edges = problem.size, sum(len(m) == 2 for m in problem.objective)
        if not (n > MAX_SPARSE and 0 < edges < min(MAX_EDGES, MIN_DEGREE * n / 2)):
            return False
        return 2 * int((edges_of(problem.objective, n, NOISE)[0] == n).sum()) < n

    def __init__(self, search: Context, descend: Callable[[Floats], None] | None = None) -> None:
        self.search, self.descend = search, descend
        self.paused: tuple[bytes, Remainder] | None = None

    @cached_property
    def objective(self) -> IntegralObjective:
        return IntegralObjective.of(self.search.lifted)

    def should_run(self, node: Node) -> bool:
        """No branching regains what the rounding of the costs has lost, so a smaller gap is left to the LP engine."""
        return self.search.cutoff - node.bound >= self.objective.loss

    def bound(self, node: Node) -> Split | None:
        search, (lower, upper) = self.search, (ends[: self.search.lifted.n] for ends in node.box)
        fixings = np.where(lower == upper, lower, -1).astype(np.int8)
        if self.paused and self.paused[0] == fixings.tobytes():
            rest = self.paused[1]
        else:
            rest = Remainder(search, self.objective, fixings)
            if rest.lp and self.name in node.warm:
                rest.lp.inherit(node.warm[self.name])
        search.raise_bound(node, rest.bound())
        if rest.lp:
            self.cut_loop(node, rest, rest.lp)
        self.paused = (fixings.tobytes(), rest) if node.is_unfinished else None
        if not search.is_closed(node):
            self.seek_point(rest)
        if rest.lp is None or search.is_closed(node) or not (node.is_unfinished or self.should_run(node)):
            return None
        node.warm[self.name] = rest.lp.get_warm_start()
        weights = (rest.lp.get_fractionalities() + FRACTIONAL) * np.abs(rest.lp.costs)
        return int(sums(rest.lp.ends.ravel(), np.repeat(weights, 2), len(fixings) + 1)[:-1].argmax()), 0.5

    def cut_loop(self, node: Node, rest: Remainder, lp: CycleLp) -> None:
        search, history = self.search, rest.history
        pause = search.limits.work + max(LEAST_SLICE, search.limits.work / 2) if node.is_root else math.inf
        while not (search.is_closed(node) or search.limits.stop()) and lp.improve():
            history.append(rest.bound())
            search.raise_bound(node, history[-1])
            search.update_bound()
            fractional = float((lp.get_fractionalities() > FRACTIONAL).mean())
            if lp.rounds % ROUNDING_ROUNDS == 0 or not fractional:
                self.seek_point(rest)
            if fractional > MOST_FRACTIONAL and self.is_tailing_off(history):
                return
            if search.limits.work > pause and not search.is_closed(node):
                node.is_unfinished = True
                return

    def is_tailing_off(self, history: list[float]) -> bool:
        missing = self.search.cutoff - history[-1]
        return len(history) > SPAN and MAX_STALL_ROUNDS * (history[-1] - history[-1 - SPAN]) < SPAN * missing

    def seek_point(self, rest: Remainder) -> None:
        point, lifted = rest.point(), self.search.lifted
        if lifted.objective(lifted.lift(point)) < self.search.incumbent.value:
            self.search.offer(point)
        if self.descend and rest.lp:
            self.descend(point - 0.5)
