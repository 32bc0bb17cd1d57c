"""Boxes on the open side of a jump's edge, or on a pole. The problem has points there, but the model may have none."""

import math

import numpy as np

from raposa.core.model import polynomial as poly
from raposa.core.model.arrays import Floats
from raposa.core.model.formula import has_pole
from raposa.core.model.problem import Box, Jump, is_exponential
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import ALWAYS, Plugin
from raposa.core.search.search import Search

from .discontinuities import Discontinuities
from .feasibility import FeasibilityChecker

EDGE_NOISE = 1e-11  # relative to the terms beside it: an edge this close cannot be told from the box
SAME = 1e-9  # relative: an operator's values that differ by more are on different sides of a jump


class OpenEdges(Plugin):
    """Closes a box in which a strict inequality cannot hold.

    Where rounding leaves that open, or hides whether a denominator is 0, the file's own expressions decide once their
    variables are fixed. A point that is on the edge in exact arithmetic also lies in a box on the other side.

    Presolve may keep, of several points, only one that is on such an edge. So this is sound only without presolve.
    """

    name = "open edges"
    budget = ALWAYS

    @staticmethod
    def is_applicable(search: Context) -> bool:
        is_unchanged = not (search.settings.presolve or search.settings.checkpoint or search.settings.proof)
        return (
            is_unchanged
            and isinstance(search, Search)
            and search.is_main
            and isinstance(search.checker, FeasibilityChecker)
        )

    def __init__(self, search: Search) -> None:
        assert isinstance(search.checker, FeasibilityChecker)
        self.search, self.checker = search, search.checker

    def should_run(self, node: Node) -> bool:
        return self.checker.jumps is not None or node.bound == -math.inf

    def run(self, node: Node) -> None:
        search, original_problem, jumps, n = (
            self.search,
            self.checker.original_problem,
            self.checker.jumps,
            len(self.checker.original_problem.model.lower),
        )
        box = Box(*(self.checker.presolved.restore(ends[: search.lifted.n]) for ends in node.box))
        near: list[Jump] = []
        if jumps:
            slack, noise = jumps.slack(box), EDGE_NOISE * jumps.sizes(np.clip(0.0, *box)[: jumps.lifted.n])[1]
            near = [jumps.lifted.problem.jumps[k] for k in np.flatnonzero((slack <= noise) & (noise < math.inf))]
            if (slack <= 0).any() or any(self.is_on_other_side(jump, box) for jump in near):
                search.raise_bound(node, math.inf)
            elif node.point is not None and not node.split:
                node.split = self.split_towards_edge(jumps, node.point, box)
        if (box.lower == box.upper)[:n].all() and (near or self.is_on_pole(node)):
            if found := original_problem.check_solution(box.lower[:n]):
                search.accept(found)
            search.raise_bound(node, math.inf)

    def split_towards_edge(self, jumps: Discontinuities, point: Floats, box: Box) -> tuple[int, float] | None:
        """A point on an open edge violates nothing, so no branching rule would fix the integers that hold it there."""
        model, lifted = (
            self.checker.original_problem.model,
            self.checker.presolved.restore(point[: self.search.lifted.n]),
        )
        for k in jumps.touched(lifted[: jumps.lifted.n]).tolist():
            jump = jumps.lifted.problem.jumps[k]
            variables = model.tape.variables(jump.node) if jump.is_strict and jump.result is not None else ()
            if (free := [j for j in sorted(variables) if box.lower[j] < box.upper[j]]) and model.integer[free].all():
                return free[0], float(point[free[0]])
        return None

    def is_on_other_side(self, jump: Jump, box: Box) -> bool:
        """Say whether the jump's operator has one value on the box by the file, and the box gives it another."""
        model = self.checker.original_problem.model
        if jump.result is None or any(box.lower[j] < box.upper[j] for j in model.tape.variables(jump.node)):
            return False
        [value] = model.tape.values_at(np.clip(0.0, *box)[: len(model.lower)], np.array([jump.node], np.int32))
        low, high = poly.interval(jump.result, box.lower.tolist(), box.upper.tolist())
        return bool(max(low - value, value - high) > SAME * abs(value))

    def is_on_pole(self, node: Node) -> bool:
        """Say whether a fixed box lacks its bound for a denominator that may be 0. An overflow must not close it."""
        lifted, (lower, upper) = self.search.lifted, node.box
        is_nearly_zero = (lower <= 0) & (upper >= 0) & (lower < upper) & (upper - lower <= EDGE_NOISE)
        quotients = [
            link.result
            for link in lifted.problem.links
            if has_pole(link.formula) and not is_exponential(link.function, link.formula)
        ]
        may_divide_by_zero = (is_nearly_zero[: lifted.n] & lifted.nonlinear).any() or np.isinf(
            (upper - lower)[quotients]
        ).any()
        return node.bound == -math.inf and bool(may_divide_by_zero)


class DiscontinuityStallDetector:
    """Ends a presolved search whose bound has reached a point on the open side of a jump. It could not rise."""

    def __init__(self, search: Search, checker: FeasibilityChecker) -> None:
        self.search, self.checker = search, checker

    def poll(self) -> None:
        search, stuck = self.search, self.checker.stuck
        if stuck < search.cutoff and search.bound >= stuck - search.tolerance(stuck):
            search.update_bound()
            search.frontier.clear()
            search.frontier.record_pruned_bound(stalled=search.bound)

    def finish(self) -> None:
        """Nothing is left to do."""
