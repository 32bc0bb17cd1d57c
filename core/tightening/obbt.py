"""Optimisation-based bound tightening at the root, with filtering (Gleixner, Berthold, Müller and Weltge, 2017)."""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from .. import effort
from ..engines.linear import LpEngine
from ..engines.milp import Milp
from ..lp.persistent import PersistentLp
from ..model.arrays import Floats
from ..model.problem import INTEGRALITY, Box
from ..model.rows import Rows
from ..relaxation._terms import NO_IDS
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Budget, Plugin
from ..subsolvers.solution import Solution

SHARE_OF_LIMIT = 0.1  # of maxtime, as counted work, for all of OBBT
FIRST_ALLOWANCE = 100_000  # work that the default strategy may spend before OBBT has shown a gain
ANOTHER_ROUND = 0.1  # share of the gap, or of the mean range, that a round must remove to earn another
AT_BOUND = 1e-3  # share of a range: a solution this close to a bound shows that OBBT cannot improve it
MAX_ROUNDS = 20
UNBOUNDED_ROUNDS = 10  # of cuts, for an LP that gives no bound

LOWER, UPPER = 0, 1
BoundTarget = tuple[int, int]  # a side, and a variable
ConicBound = Callable[[Floats, Rows, Box], Rows]  # the cuts that give an LP the conic bound on a cost


class OptimizationTightening(Plugin):
    """Minimises and maximises the variables of nonconvex terms over the relaxation and the cutoff."""

    name = "OBBT"
    budget = Budget(below_root=False, yields_to_engines=True, longest_call=0.15)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.is_main and "OBBT" in search.settings.boundtightening

    def __init__(self, search: Context, engine: LpEngine, conic: ConicBound | None = None) -> None:
        self.search, self.engine = search, engine
        self.conic = conic if any(cone in search.settings.boundtightening for cone in ("SOCP", "SDP")) else None
        self.adaptive = search.settings.integers == "auto"
        self.integral = search.settings.boundtightening.startswith("INT") and len(search.lifted.integers) > 0

    def should_run(self, node: Node) -> bool:
        return not node.is_unfinished and len(self.targets(node.box)) > 0

    def targets(self, box: Box) -> np.ndarray:
        lifted, widths = self.search.lifted, (box.upper - box.lower)[: self.search.lifted.n]
        if not self.adaptive:
            return np.flatnonzero(lifted.nonlinear & (widths > 0))
        return np.flatnonzero(self.search.relaxation.shape.nonconvex & (widths > np.where(lifted.integer, 1, 0)))

    def run(self, node: Node) -> None:
        search, limits = self.search, self.search.limits
        limit = limits.work + SHARE_OF_LIMIT * min(search.settings.maxtime, 3600) * effort.PER_SECOND
        allowance = FIRST_ALLOWANCE + 3 * limits.records[self.engine.name].work if self.adaptive else math.inf
        for _ in range(MAX_ROUNDS if self.adaptive else 1):
            targets, before, bound = self.targets(node.box), node.box.copy(), node.bound
            Round(self, node, targets, limit, allowance).run()
            if node.bound < math.inf:
                search.tighten(node)
            if node.bound == math.inf or not (shrinkage := removed(before, node.box, targets)):
                return
            self.engine.run(node)
            gap = search.cutoff - bound if search.cutoff < math.inf else abs(bound)
            has_paid = shrinkage >= ANOTHER_ROUND or node.bound - bound > ANOTHER_ROUND * gap
            if search.is_closed(node) or node.is_unfinished or not has_paid:
                return


class Round:
    """One LP for each bound that may move. Each core has its own copy, so the bounds hardly depend on their number.

    It ends at the limit of work, or when it has spent its allowance since it last gained.
    """

    def __init__(
        self, obbt: OptimizationTightening, node: Node, targets: np.ndarray, limit: float, allowance: float
    ) -> None:
        self.obbt, self.search, self.engine, self.node = obbt, obbt.search, obbt.engine, node
        search, self.limit, self.allowance = self.search, limit, allowance
        self.engine.load(node)
        self.first_box, ids = node.box.copy(), self.engine.lp.rows.ids()
        self.rows = [search.relaxation.static, search.relaxation.rows(ids, node.box)]
        self.cutoff_rows = []
        if search.cutoff < math.inf:
            self.cutoff_rows.append(search.lifted.objective_row(search.cutoff))
            search.note_cutoff_use()
        self.last_gain = search.limits.work
        self.pending = np.zeros((2, search.lifted.size), bool)
        self.pending[:, targets] = True
        self.strike(None if obbt.conic else node.point)

    def run(self) -> None:
        self.search.limits.cores.spread(self.bound_targets(), self.programs(), self.minimize, self.tighten)

    def programs(self) -> Iterator[PersistentLp]:
        lp = self.engine.lp
        while True:
            for rows in self.cutoff_rows:
                lp.add(rows)
            yield lp
            self.engine.load(self.node, self.first_box, lp := self.engine.new_program())

    def bound_targets(self) -> Iterator[BoundTarget]:
        limits = self.search.limits
        for bound_target in self.order():
            is_spent = limits.work > min(self.limit, self.last_gain + self.allowance)
            if self.node.bound == math.inf or is_spent or limits.stop():
                return
            if self.pending[bound_target]:
                yield bound_target

    def tighten(self, lp: PersistentLp, bound_target: BoundTarget, solution: Solution) -> None:
        search, box, (side, j) = self.search, self.node.box, bound_target
        if self.obbt.conic and solution.point is not None:
            lp.add(
                self.obbt.conic(
                    self.cost(bound_target), reduce(Rows.stack, self.rows + self.cutoff_rows), self.first_box
                )
            )
            solution = lp.solve()._replace(point=None)  # it is a point of the LP only, so it strikes no goal
        bound, _, point, *_ = solution = self.cut_off_rays(lp, solution, box)
        if self.obbt.integral and bound < math.inf:
            bound, point = max(bound, self.integral_bound(bound_target, box, self.rows + self.cutoff_rows)), None
        if bound == math.inf:
            self.engine.take_bound(self.node, lp, solution._replace(bound=bound))
            return
        if search.lifted.integer[j]:
            bound = np.ceil(bound - INTEGRALITY)
        width = box.upper[j] - box.lower[j]
        if side == UPPER:
            box.upper[j] = max(box.lower[j], min(box.upper[j], -bound))
        else:
            box.lower[j] = min(box.upper[j], max(box.lower[j], bound))
        self.engine.confirm_ranges(self.node, [j], lp, solution)
        if box.upper[j] - box.lower[j] < (1 - ANOTHER_ROUND) * width:
            search.limits.records[self.obbt.name].gains += 1
            self.last_gain = (self.last_gain + search.limits.work) / 2
        self.strike(point)

    def strike(self, point: Floats | None) -> None:
        """A point of the relaxation at a bound shows that no LP can move that bound."""
        if point is not None:
            box = self.node.box
            close = AT_BOUND * np.minimum(box.upper - box.lower, np.maximum(1.0, np.abs(point)))
            self.pending[LOWER] &= point > box.lower + close
            self.pending[UPPER] &= point < box.upper - close

    def order(self) -> list[BoundTarget]:
        """Missing bounds come first, then the variables that occur in the most products."""
        sides, columns = np.nonzero(self.pending)
        uses = np.bincount(self.search.lifted.factor, minlength=self.search.lifted.size)[columns]
        order = np.lexsort((-uses, np.isfinite(np.stack(self.node.box)[sides, columns])))
        return list(zip(sides[order].tolist(), columns[order].tolist(), strict=True))

    def cost(self, bound_target: BoundTarget) -> Floats:
        cost = np.zeros(self.search.lifted.size)
        cost[bound_target[1]] = -1.0 if bound_target[0] == UPPER else 1.0
        return cost

    def minimize(self, lp: PersistentLp, bound_target: BoundTarget) -> Solution:
        lp.change_cost(self.cost(bound_target))
        return lp.solve()

    def cut_off_rays(self, lp: PersistentLp, solution: Solution, box: Box) -> Solution:
        """Add tangents until an unbounded LP gives a bound."""
        relaxation = self.search.relaxation
        for _ in range(UNBOUNDED_ROUNDS if self.obbt.adaptive else 0):
            if solution.point is None or solution.bound > -math.inf:
                break
            ids = relaxation.terms.separate(solution.point, box, NO_IDS, 50)
            if not len(ids):
                break
            lp.add(relaxation.rows(ids, box))
            solution = lp.solve()
        return solution

    def integral_bound(self, bound_target: BoundTarget, box: Box, blocks: list[Rows]) -> float:
        milp = Milp(self.search, box, blocks, self.cost(bound_target), mip_max_nodes=1000)
        for _ in milp.solutions():
            pass
        return milp.bound


def removed(before: Box, after: Box, columns: np.ndarray) -> float:
    """Return the mean share of the ranges that is gone."""
    old, new = (before.upper - before.lower)[columns], (after.upper - after.lower)[columns]
    gained_side = (np.isfinite(np.stack(after)) > np.isfinite(np.stack(before)))[:, columns].any(axis=0)
    return float(np.where(np.isfinite(old), 1 - new / old, gained_side).mean()) if len(columns) else 0.0
