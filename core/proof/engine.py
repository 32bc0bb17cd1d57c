"""The LP bound, with the multipliers of each LP as its proof."""

import math

import numpy as np

from ..engines.linear import LpEngine
from ..lp._warm_start import WarmStart
from ..lp.persistent import PersistentLp
from ..model.arrays import Floats, RowIds
from ..model.polynomial import Monomial
from ..model.problem import Box
from ..model.rows import Rows
from ..search.nodes import Node
from ..subsolvers.solution import Solution
from ..verify import ONE
from .prover import Combination
from .reasons import Reasons
from .search import ProvingSearch

MAX_STALL_ROUNDS = 1.5  # factor by which the work may grow before a root that is still adding cuts proves its bound


class TracedProgram(PersistentLp):
    """An LP that remembers its rows."""

    def load_node(self, box: Box, start: WarmStart) -> None:
        super().load_node(box, start)
        self.box, self.has_objective = box.copy(), True
        self.blocks = [self.relaxation.static, self.relaxation.rows(self.rows.ids(), box)]

    def add_ids(self, ids: RowIds) -> None:
        self.blocks.append(self.relaxation.rows(ids, self.box))
        super().add_ids(ids)

    def add(self, rows: Rows) -> None:
        self.blocks.append(rows)
        super().add(rows)

    def change_cost(self, cost: Floats) -> None:
        self.has_objective = False
        super().change_cost(cost)

    def multipliers(self, solution: Solution) -> tuple[list[Rows], Floats]:
        """Return the rows, and the multipliers that they have in the last solution."""
        lp, dual = self.scaled, solution.scaled_dual
        if dual is None:  # a row without entries is violated
            is_empty = np.diff(lp.start[: lp.rows + 1]) == 0
            dual = is_empty * (1.0 * (lp.row_lower[: lp.rows] > 0) - (lp.row_upper[: lp.rows] < 0))
        return self.blocks[:], dual * lp.row_scale[: lp.rows] / lp.cost_scale


class ProvingEngine(LpEngine):
    """Of the rounds of cuts on a node, only the best is proven, because that costs about as much as the LP."""

    search: ProvingSearch

    def __init__(self, search: ProvingSearch) -> None:
        super().__init__(search)
        self.reasons = Reasons(search.relaxation, search.prover.box, search.prover.rows)
        self.best: tuple[Solution, list[Rows], Floats] | None = None  # not yet proven
        self.last: tuple[Solution, Combination] | None = None
        self.proven_at = 0.0  # work

    def new_program(self) -> PersistentLp:
        return TracedProgram(self.relaxation, self.search.limits, self.search.settings.seed)

    def cut_loop(self, node: Node) -> Solution:
        outcome = super().cut_loop(node)
        self.prove_best(node)
        return outcome

    def take_bound(self, node: Node, lp: PersistentLp, solution: Solution) -> None:
        assert isinstance(lp, TracedProgram)
        search = self.search
        if solution.bound > node.bound and (self.best is None or solution.bound >= self.best[0].bound):
            self.best = (solution, *lp.multipliers(solution))
        closes = search.rounded(solution.bound) > search.cutoff or solution.bound == math.inf
        if closes or (node.is_root and search.limits.work > MAX_STALL_ROUNDS * self.proven_at):
            self.prove_best(node)

    def prove_best(self, node: Node) -> None:
        if self.best:
            (solution, blocks, duals), self.best = self.best, None
            self.last = solution, self.reason(blocks, duals, has_objective=solution.bound < math.inf)
            self.search.raise_bound(node, solution.bound, self.last[1])
            self.proven_at = self.search.limits.work

    def confirm_ranges(self, node: Node, columns: list[int], lp: PersistentLp, solution: Solution) -> None:
        assert isinstance(lp, TracedProgram)
        search = self.search
        if not search.widen(node.box.copy(), columns):
            return
        if self.last and self.last[0] is solution:
            reason = self.last[1]
        else:
            goal = () if lp.has_objective else search.lifted.monomials[columns[0]]
            reason = self.reason(*lp.multipliers(solution), lp.has_objective, goal)
        search.confirm_ranges(node, columns, reason)

    def reason(self, blocks: list[Rows], duals: Floats, has_objective: bool, goal: Monomial = ()) -> Combination:
        weight, terms = self.reasons.of_program(blocks, duals)
        return self.search.prover.combine_multipliers(ONE if has_objective else weight, terms, goal)
