"""Large neighbourhood search: fix some variables, and solve the MILP relaxation of the rest."""

import math
from typing import Any

import numpy as np

from raposa.core import effort
from raposa.core.engines.milp import TANGENTS, Milp, relaxing_rows
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import INTEGRALITY, Box
from raposa.core.relaxation.expansion import Expansion
from raposa.core.search.context import Context, Quality
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin

from .dive import fix_in_batches
from .local import LocalSolver
from .undercover import greedy_cover

LARGE_SHARE, NO_INCUMBENT_WORK_FRACTION = 0.12, 0.25  # of the work: on a large model, and while there is much to gain
BUDGET = Budget(0.06, poor_point=NO_INCUMBENT_WORK_FRACTION, first_call=25_000, needs_point=True, longest_call=0.2)
MILP_WORK = 200_000
ROOT_STEPS = 20  # that a large MILP gets at least, since it finds nothing before its first rounds of cuts
MILP_OPTIONS: dict[str, Any] = {"mip_max_nodes": 300, "mip_pscost_minreliable": 0}
FINEST_GAP, COARSEST_GAP = 1e-5, 1e-3  # at which a MILP stops
FIRST_RATE, MAX_RATE, RATE_STEP = 0.7, 0.95, 0.07  # share of the integers that is fixed
POLISHED = 3  # of a MILP's solutions, best first


class LargeNeighbourhoodSearch(Plugin):
    """Fixes a cover of the nonconvex terms (Berthold and Gleixner, 2014), or integers on which the incumbent
    and the relaxation agree (Danna, Rothberg and Le Pape, 2005), or both."""

    name = "neighbourhoods"
    options, work = MILP_OPTIONS, MILP_WORK

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local
        self.fixing_rate = FIRST_RATE  # follows whether the MILPs turn out too easy or too hard
        self.calls = 0
        self.improvements = 0  # of the incumbent, when the last call ended

    def has_new_point(self) -> bool:
        """Say whether another heuristic has found a point of a large model since. Those leave much to gain."""
        search = self.search
        is_new = search.incumbent.improvements > self.improvements and search.incumbent.point is not None
        return is_new and search.is_large and len(search.lifted.integers) > 0

    @property
    def budget(self) -> Budget:
        if not self.search.is_large:
            return BUDGET
        return BUDGET._replace(share=NO_INCUMBENT_WORK_FRACTION if self.has_new_point() else LARGE_SHARE)

    def should_run(self, node: Node) -> bool:
        return not (node.is_unfinished and self.search.is_large and self.search.quality() == Quality.GOOD)

    def run(self, node: Node) -> None:
        assert node.point is not None
        self.explore(node.point)

    def explore(self, relaxed: Floats) -> None:
        """Search one neighbourhood. The calls take turns in what they fix, and at which point."""
        search, best, box = self.search, self.search.incumbent.point, self.search.box.copy()
        self.calls += 1
        is_convex = search.relaxation.shape.is_convex
        reference = relaxed if best is None or self.calls % 3 == 0 else best
        is_turn_of_integers = len(search.lifted.integers) > 0 and self.calls % (2 if best is None else 4) == 1
        is_turn_of_integers |= self.has_new_point()
        if best is None and self.calls % 4 in (1, 2) and not (is_convex or is_turn_of_integers or search.is_large):
            solved = self.local.solve(box, relaxed)
            reference = reference if solved is None else solved
        uses_cover = not (is_convex or is_turn_of_integers)
        if uses_cover:
            fix_in_batches(search, box, self.cover(), reference)
        if not uses_cover or (reference is best and self.fixing_rate > FIRST_RATE):
            target = relaxed if best is None else best
            fix_in_batches(search, box, self.settled_integers(relaxed, target), target)
        self.solve(box, reference)
        self.improvements = search.incumbent.improvements

    def cover(self) -> np.ndarray:
        """Return variables without which no nonconvex term has two free factors; greedy, with random weights."""
        search, lifted = self.search, self.search.lifted
        is_free = search.relaxation.shape.nonconvex & (
            (search.box.upper - search.box.lower)[: lifted.n] > np.where(lifted.integer, 1, 0)
        )
        required = np.isinf(search.box.upper - search.box.lower)[: lifted.n] & lifted.nonlinear
        weights = search.random.lognormal(0.0, 1.0, lifted.n)
        chosen = greedy_cover(search, is_free, weights, required if self.calls % 2 == 0 else None)
        return search.random.permutation(np.flatnonzero(chosen))

    def settled_integers(self, relaxed: Floats, reference: Floats) -> np.ndarray:
        """Return the integers on which the relaxation comes closest to the reference."""
        search, integers = self.search, self.search.lifted.integers
        distances = np.abs(relaxed[integers] - np.round(reference[integers]))
        if self.has_new_point():
            self.fixing_rate = min(max(FIRST_RATE, float(np.mean(distances <= INTEGRALITY))), MAX_RATE)
            return integers[np.argsort(distances, kind="stable")[: int(self.fixing_rate * len(integers))]]
        error_bound = distances + search.random.uniform(0, 0.3, len(integers))
        return integers[np.argsort(error_bound, kind="stable")[: int(self.fixing_rate * len(integers))]]

    def solve(self, box: Box, reference: Floats, expansion: Expansion | None = None) -> None:
        search, terms = self.search, self.search.relaxation.terms
        ids = [
            terms.ids(search.relaxation.envelopes, box, TANGENTS),
            terms.tangents(search.lifted.lift(reference), box),
        ]
        gap = (search.cutoff - search.bound) / (abs(search.cutoff) or 1.0) if search.cutoff < math.inf else 1.0
        accuracy = min(max(gap / 10, FINEST_GAP), COARSEST_GAP)
        expansion = expansion or Expansion(search.relaxation, box, {})
        original, *further = relaxing_rows(search, np.concatenate(ids), box)
        rows = [original, *map(expansion.needed, further)]
        milp = Milp(search, box, rows, expansion=expansion, trial=True, mip_rel_gap=accuracy, **self.options)
        budget = self.work + 0.05 * search.limits.work
        if search.is_large:
            budget = max(budget, ROOT_STEPS * effort.MILP_ROOT_WEIGHT * milp.program.step)
        solutions = list(milp.solutions(lambda: milp.program.work < budget))
        was_easy = milp.program.work < budget and milp.program.nodes < MILP_OPTIONS["mip_max_nodes"] / 2
        self.adapt(was_easy, bool(solutions))
        for solution in solutions[: -POLISHED - 1 : -1]:
            if self.take(solution):
                break

    def take(self, solution: Floats) -> bool:
        is_feasible = self.search.offer(solution)
        return self.local.polish(solution) is not None or is_feasible

    def adapt(self, was_easy: bool, has_gained: bool) -> None:
        if not was_easy:
            self.fixing_rate = min(MAX_RATE, self.fixing_rate + RATE_STEP)
        elif not has_gained:
            self.fixing_rate = max(0.1, self.fixing_rate - RATE_STEP)
