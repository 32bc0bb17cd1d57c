"""The LP bound of a node: solve, add violated rows, repeat."""

import math
from collections.abc import Sequence

import numpy as np

from .. import effort
from ..lp._warm_start import WarmStart
from ..lp.persistent import DualProof, PersistentLp
from ..model.arrays import Floats, RowIds
from ..model.problem import Box
from ..relaxation._terms import NO_IDS
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Engine
from ..subsolvers.solution import Solution
from .rounds import Rounds
from .separator import Separator

MAX_AGE = 6  # solutions in a row that may leave a row slack before it leaves the LP
FROM_BASIS, FROM_POINT = 1, 2  # bits of the option `warmstart`


class LpEngine(Engine):
    """Bounds a node by its LP. Other plugins borrow that LP."""

    name = "LP"

    def __init__(self, search: Context) -> None:
        self.search, self.relaxation = search, search.relaxation
        self.separators: list[Separator] = []
        self.lp = self.new_program()
        settings = search.settings
        starts_with_milp = settings.integers == "milp" and settings.milpdepth == 1 and not settings.rootlp
        self.skips_root = starts_with_milp and len(search.lifted.integers) > 0
        self.root_ids = NO_IDS
        self.root_point: Floats | None = None
        self.root_duals = np.zeros(0)
        self.root_proof: DualProof | None = None
        self.most_rows = max(100, search.lifted.size)  # in one round
        self.few_rows = max(50, search.lifted.size / 10)  # of the terms, beside which the separators are asked

    def use(self, separators: list[Separator]) -> None:
        self.separators = separators
        self.relaxation.terms.all_sides = any(separator.needs_all_sides for separator in separators)

    def new_program(self) -> PersistentLp:
        return PersistentLp(self.relaxation, self.search.limits, self.search.settings.seed)

    def should_run(self, node: Node) -> bool:
        return not (self.skips_root and node.is_root)

    def load(self, node: Node, box: Box | None = None, lp: PersistentLp | None = None) -> None:
        """Load the LP that the node has inherited or left, on its own box or a smaller one."""
        box, lp = box or node.box, lp or self.lp
        start = node.warm.get(self.name) or WarmStart.of(self.relaxation.initial_ids(box))
        lp.load_node(box, start)
        if start.point is not None:
            lp.start_from(start.point)
        if self.search.debug_solution:
            self.search.check_rows("the relaxation", self.relaxation.rows(lp.rows.ids(), box), box)

    def add(self, node: Node, ids: RowIds) -> None:
        """Put rows into the node's next LP."""
        self.load(node)
        self.extend(ids, node.box)
        node.warm[self.name] = self.lp.warm_start(MAX_AGE, with_basis=bool(self.search.settings.warmstart & FROM_BASIS))

    def extend(self, ids: RowIds, box: Box) -> None:
        self.lp.add_ids(ids)
        if self.search.debug_solution:
            self.search.check_rows("the relaxation", self.relaxation.rows(ids, box), box)

    def probe(self, trial: Node) -> Floats | None:
        """Solve a heuristic's node, with one round of tangents. If there is a point, the next probe starts from it."""
        self.load(trial)
        solution = self.lp.solve(self.search.cutoff)
        if solution.point is not None and len(new := self.violated(solution.point)):
            self.extend(new, trial.box)
            solution = self.lp.solve(self.search.cutoff)
        if solution.point is not None:
            self.keep(trial, solution, MAX_AGE)
        return solution.point

    def bound(self, node: Node) -> None:
        search, solution = self.search, self.cut_loop(node)
        if search.is_closed(node):
            node.refutation = None if solution.scaled_dual is None else solution
            return
        if solution.point is None and search.limits.stop():
            return  # an LP that was cut off leaves the node what it had
        node.point = solution.point
        if solution.scaled_dual is None or solution.point is None:
            node.warm[self.name] = self.lp.warm_start(MAX_AGE, with_basis=False)
            return
        node.value, node.duals = solution.value, self.lp.rows.duals(solution)
        if node.is_root and len(search.lifted.integers):
            self.root_proof = self.lp.dual_proof(solution, node.box)
        if search.settings.structure:
            self.tighten_by_duals(node, solution)
        self.keep(node, solution, 0 if node.is_root else MAX_AGE)
        if node.is_root:
            self.root_ids, self.root_point, self.root_duals = node.warm[self.name].ids(), solution.point, node.duals

    def tighten_by_duals(self, node: Node, solution: Solution) -> None:
        slack = self.search.cutoff - solution.bound
        if slack < math.inf and (changed := self.lp.rows.tighten(node.box, slack)):
            self.search.note_cutoff_use()
            self.confirm_ranges(node, changed, self.lp, solution)
            self.search.tighten(node, changed)

    def take_bound(self, node: Node, lp: PersistentLp, solution: Solution) -> None:
        self.search.raise_bound(node, solution.bound)

    def confirm_ranges(self, node: Node, columns: list[int], lp: PersistentLp, solution: Solution) -> None:
        """Hear that the solution has narrowed these columns. An engine that writes a proof may widen them again."""

    def cut_loop(self, node: Node) -> Solution:
        """Return the last LP's solution."""
        search, lp, is_root = self.search, self.lp, node.is_root
        self.load(node)
        separators = [separator for separator in self.separators if separator.should_run(node)]
        rounds = Rounds(search, is_root)
        node.is_unfinished = False
        while True:
            solution = lp.solve(search.cutoff)
            self.take_bound(node, lp, solution)
            if solution.point is None or search.is_closed(node):
                return solution
            if is_root:
                search.update_bound()
            relies_on_cuts = is_root or solution.bound == -math.inf or self.settles_node(node, solution.point)
            if rounds.has_tailed_off(solution.value, relies_on_cuts):
                return solution
            if is_root and rounds.should_pause():
                node.is_unfinished = True
                return solution
            new = self.separate(node, solution.point, separators)
            if not len(new) or search.limits.stop():
                return solution
            if rounds.should_purge(lp.rows.count):
                self.keep(node, solution, 0)
                self.load(node)
            self.extend(new, node.box)

    def settles_node(self, node: Node, point: Floats) -> bool:
        """With an integral point and convex terms only, cuts are all that is left to do."""
        return self.relaxation.shape.is_convex and self.search.lifted.evaluator.is_integral(point, node.box)

    def violated(self, point: Floats) -> RowIds:
        terms = self.relaxation.terms
        visits, found = terms.work, self.lp.rows.violated(point, self.most_rows)
        self.search.limits.work += effort.term_separation(terms.work - visits)
        return found

    def separate(self, node: Node, point: Floats, separators: Sequence[Separator]) -> RowIds:
        found = self.violated(point)
        if not separators or len(found) >= self.few_rows:
            return found
        return np.concatenate([found, *(self.cuts_of(separator, node, point) for separator in separators)])

    def cuts_of(self, separator: Separator, node: Node, point: Floats) -> RowIds:
        with self.search.limits.step(separator.name) as record:
            cuts = separator.separate(point, node.box)
        record.gains += len(cuts.lower)
        self.search.check_rows(separator.name, cuts, node.box)
        return self.relaxation.add_cuts(cuts, separator.is_local and not node.is_root)

    def keep(self, node: Node, solution: Solution, max_age: int) -> None:
        """Leave the rows that still matter, and their basis, for the node's children."""
        mode = self.search.settings.warmstart
        self.lp.rows.age(solution)
        start = node.warm[self.name] = self.lp.warm_start(max_age, with_basis=bool(mode & FROM_BASIS))
        if mode & FROM_POINT and not start.has_basis:
            start.point = solution.point
