"""Disjunctive models: pick a structure that keeps the logic, solve its reduced NLP, and move to its neighbours."""

import math
from typing import NamedTuple

import numpy as np

from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.search.context import Context
from raposa.core.search.incumbent import FeasibleSolution
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin
from raposa.core.search.search import Search
from raposa.heuristics.dive import Rules, dive, fix_in_batches
from raposa.heuristics.ipopt import DEFAULTS, Ipopt
from raposa.nlreader.disjunctions import has_disjuncts, joined_sides, switched_off
from raposa.nlreader.model import Model
lazy from raposa.nlreader.original_nlp import NotSmoothError, OriginalNlp

from .feasibility import FeasibilityChecker
from .original_solver import adopt, finishing

WARM = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 100}
OPTIONS = DEFAULTS | {"max_iter": 250, "tol": 1e-6}
BUDGET = Budget(0.1, poor_point=0.4, start_delay_work=50_000, longest_call=0.4)
PICKS = 20  # tries at a structure that is new and survives propagation
ROUNDS = 3  # of solving, and taking back rows
SETUP_WORK = 0.3  # for each token of the model


class Visit(NamedTuple):
    """A structure and where its NLP ended. Visits are ranked by their distance from feasibility, then by value."""

    distance: float
    value: float
    structure: Floats  # a point of the search, of which the integers count
    values: Floats  # of the user's variables; NaN where the structure fixes one, which makes it no start


class DisjunctiveLocalSearch(Plugin):
    """The NLPs are those of logic-based methods (Türkay and Grossmann, 1996): the user's rows, less those switched off.

    As in discrete steepest descent (Liñán et al., 2020), each starts from the solution of its neighbour.
    """

    name = "structures"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        if not (
            isinstance(search, Search) and isinstance(search.checker, FeasibilityChecker) and search.settings.heuristics
        ):
            return False
        is_mixed = search.is_main and len(search.lifted.integers) > 0 and not search.relaxation.shape.is_convex
        is_involved = len(search.lifted.link_result) > 0 or has_disjuncts(search.checker.original_problem.model)
        return is_mixed and search.settings.nls != 0 and is_involved

    def __init__(self, search: Context) -> None:
        assert isinstance(search, Search) and isinstance(search.checker, FeasibilityChecker)
        self.search, self.checker = search, search.checker
        self.original_problem, self.presolved = self.checker.original_problem, self.checker.presolved
        self.ipopt = Ipopt(search.limits)
        search.at_end(self.ipopt.close)
        start = self.original_problem.model.start()
        self.start = np.full(len(self.original_problem.model.lower), np.nan) if start is None else start
        self.best: Visit | None = None
        self.tried: set[bytes] = set()
        self.moves: list[int] = []  # integers that are yet to be moved from the best structure
        self.needed = np.zeros(
            self.original_problem.model.header.rows, bool
        )  # rows that have mattered although switched off
        self.is_smooth, self.has_dived, self.is_disjunctive = True, False, has_disjuncts(self.original_problem.model)

    @property
    def budget(self) -> Budget:
        return BUDGET if self.is_disjunctive else BUDGET._replace(share=0.0, poor_point=0.0, no_point=0.4)

    def should_run(self, node: Node) -> bool:
        return self.is_smooth

    def run(self, node: Node) -> None:
        search, incumbent = self.search, self.search.incumbent
        if incumbent.point is not None and incumbent.pool and not (self.best and self.best[:2] <= (0, incumbent.value)):
            self.move_to(Visit(0.0, incumbent.value, incumbent.point, incumbent.pool[0].original))
        for _ in range(PICKS):
            if (box := self.pick(node)) and (key := box.lower[search.lifted.integers].tobytes()) not in self.tried:
                self.tried.add(key)
                self.visit(box)
                break

    def move_to(self, visit: Visit) -> None:
        self.best, self.moves = visit, self.search.random.permutation(self.search.lifted.integers).tolist()

    def pick(self, node: Node) -> Box | None:
        """First the initial values, then the neighbours of the best structure, then those of the relaxation."""
        search, box, n = self.search, self.search.box.copy(), self.search.lifted.n
        relaxed = search.random.random(n) if node.point is None else node.point[:n]
        is_given = self.is_disjunctive and not (
            self.tried or np.isnan(self.start[self.original_problem.model.integer]).all()
        )
        if not (self.has_dived or is_given or search.incumbent.pool):
            self.has_dived = True
            return self.dive()
        if not self.tried and not (self.best and self.best.distance == 0):
            target = self.presolved.reduce(self.start)
            target = np.where(np.isnan(target), relaxed, target)
        elif self.best and self.moves:
            target, j = self.best.structure, self.moves.pop()
            step = 1 if target[j] < box.upper[j] and (target[j] <= box.lower[j] or search.random.random() < 0.5) else -1
            if not search.decide(box, j, round(target[j]) + step, round(target[j]) + step, trial=True):
                return None
        else:
            target = relaxed + search.random.uniform(-0.5, 0.5, n)
        return self.rounded(box, target)

    def rounded(self, box: Box, target: Floats) -> Box | None:
        search = self.search
        integers = search.random.permutation(search.lifted.integers)
        fix_in_batches(search, box, integers, target)
        is_open = box.lower[integers] < box.upper[integers]
        fix_in_batches(search, box, integers[is_open], 1 - target)
        return box if (box.lower[integers] == box.upper[integers]).all() else None

    def dive(self) -> Box | None:
        """Round up a few integers at a time, and solve the original model for the others."""
        search, model, box, values = (
            self.search,
            self.original_problem.model,
            self.search.box.copy(),
            np.nan_to_num(self.start),
        )

        def relax(box: Box, last: Floats | None = None) -> Floats | None:
            nonlocal values
            original = np.where(model.integer, self.get_original_box(box), [model.lower, model.upper])
            if not (nlp := self.smooth(model.restricted(model.kept_rows, *original))):
                return None
            outcome = self.ipopt.solve(nlp, values, math.inf, OPTIONS | ({} if last is None else WARM))
            if not outcome.is_converged:
                return None
            values = outcome.x
            return np.clip(np.nan_to_num(self.presolved.reduce(values)), *(e[: search.lifted.n] for e in box))

        if (point := relax(box)) is None:
            return None
        point, _ = dive(search, box, point, Rules(lambda f: (1 - f, f > 0), relax))
        self.start = values
        return self.rounded(box, point)

    def get_original_box(self, box: Box) -> Box:
        """Return the user's bounds, with what the box fixes, and with its ranges for the integers that it has."""
        model, (lower, upper) = self.original_problem.model, (ends[: self.search.lifted.n] for ends in box)
        n, restore = len(model.lower), self.presolved.restore
        fixed = self.original_problem.snapped(restore(np.where(lower == upper, lower, np.nan))[:n])
        ends = np.sort([restore(lower)[:n], restore(upper)[:n]], axis=0)
        ends = np.where(model.integer & np.isin(np.arange(n), self.presolved.kept), ends, [model.lower, model.upper])
        return Box(*np.where(np.isnan(fixed), ends, fixed))

    def smooth(self, model: Model, sides: Box | None = None) -> OriginalNlp | None:
        self.search.limits.spend(SETUP_WORK * len(model.segments.code))
        try:
            nlp = OriginalNlp(model, self.original_problem.objective, self.original_problem.sense, sides)
        except NotSmoothError:
            self.is_smooth = False
            return None
        return nlp if len(nlp.free) else None

    def visit(self, box: Box) -> None:
        search, model, n = self.search, self.original_problem.model, self.search.lifted.n
        structure, original = np.clip(0.0, box.lower[:n], box.upper[:n]), self.get_original_box(box)
        somewhere = self.original_problem.snapped(self.presolved.restore(structure)[: len(model.lower)])
        is_fixed = model.integer | (original.lower == original.upper)
        values = self.start if self.best is None else np.where(np.isnan(self.best.values), self.start, self.best.values)
        values = np.where(is_fixed | np.isnan(values), somewhere, values)
        values, found = self.solve(Box(*(np.where(is_fixed, somewhere, ends) for ends in original)), values)
        if found:
            adopt(search, found)
        else:
            self.checker.nearest.see(self.original_problem, values)
        rank = (0.0, found.value) if found else (self.original_problem.distance(values), math.inf)
        if self.best is None or rank < self.best[:2]:
            self.move_to(Visit(*rank, structure, np.where(is_fixed & ~model.integer, np.nan, values)))

    def solve(self, box: Box, values: Floats) -> tuple[Floats, FeasibleSolution | None]:
        """Should the solution violate rows that were left out, solve again with them."""
        original_problem, model, m = self.original_problem, self.original_problem.model, len(self.needed)
        kept, is_off = model.kept_rows.copy(), switched_off(model, values)
        for _ in range(ROUNDS):
            kept[:m] = model.kept_rows[:m] & (self.needed | ~is_off)
            reduced = model.restricted(kept, *box)
            if not (nlp := self.smooth(reduced, joined_sides(reduced, values))):
                break
            outcome = self.ipopt.solve(nlp, values, math.inf, OPTIONS)
            values, activities = outcome.x, model.tape.evaluate(outcome.x)[:m]
            if not outcome.is_converged or original_problem.check_solution(values, repair=True):
                break
            is_missed = ~kept[:m] & (
                np.fmax(model.row_lower - activities, activities - model.row_upper) > original_problem.tolerance
            )
            if not is_missed.any():
                values = self.ipopt.solve(nlp, values, math.inf, finishing(OPTIONS, original_problem)).x
                break
            self.needed |= is_missed
        return values, original_problem.check_solution(values, repair=True)
