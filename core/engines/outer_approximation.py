"""MILP relaxations of the whole problem, beside an LP tree."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..model.arrays import Floats, RowIds
from ..relaxation._terms import NO_IDS
from ..relaxation.expansion import Expansion
from ..search.context import Context
from ..search.nodes import Node, OpenNode
from ..search.plugin import ENGINE, NEVER, Budget, Plugin
from .linear import LpEngine
from .milp import TANGENTS, Milp, relaxing_rows

START_DELAY_WORK = 60_000  # work that the LP tree gets before the first MILP
LEADING_SHARE, TRAILING_SHARE = 0.4, 0.08  # of the work, while the MILP's bound is ahead of the tree's, or behind
NO_INCUMBENT_WORK_FRACTION, LARGE_SHARE = 0.35, 0.5  # while there is no point
NEARLY_LINEAR = 0.03  # terms for each variable
SLOW_SHARE = 0.75  # HiGHS books about three times its seconds at such a root
DEAR_NODE, SLOW_FROM = 2000, 500_000  # work: for each node, and beyond that
SHARED_FROM = 8  # nodes
LOOSE_GAP = 0.25  # an inexact MILP stops when its own gap is this share of what its solution shows it cannot close
NEW_KNOTS = 8  # variables whose partitions are refined in one round

Polisher = Callable[[Floats], Floats | None]  # from a MILP's solution to a feasible point
ViolationScores = Callable[[Node], Floats]  # each variable's part in the violations of a node's point


class OuterApproximation(Plugin):
    """Solves a sequence of ever tighter MILP relaxations of the whole problem, in slices between the tree's nodes
    or on a core of their own.

    Each solution is polished into a feasible point. Tangents at both, and cuts in the ranges of the variables
    that it abuses most, make the next MILP tighter: outer approximation (Duran and Grossmann, 1986) with
    adaptive partitions (Nagarajan, Lu, Wang, Bent and Sundar, 2019).
    """

    name = "root MILP"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.integers == "auto" and search.is_main and len(search.lifted.integers) > 0

    def __init__(self, search: Context, engine: LpEngine, polish: Polisher, score_violations: ViolationScores) -> None:
        self.search, self.engine, self.polish, self.score_violations = search, engine, polish, score_violations
        self.milp: Milp | None = None
        self.ids = NO_IDS
        self.knots: dict[int, list[float]] = {}
        self.last: Floats | None = None
        self.suggested = 0
        self.is_exhausted = False
        search.at_end(self.close)

    def close(self) -> None:
        if self.milp:
            self.milp.program.close()
        self.milp = self.last = None
        self.search.limits.cores.racers = 0

    @property
    def budget(self) -> Budget:
        return ENGINE if self.search.limits.cores.racers or self.should_race() else self.budget_in_slices()

    def budget_in_slices(self) -> Budget:
        search = self.search
        if self.is_exhausted:
            return NEVER
        if search.is_large and search.cutoff == math.inf:  # there, the heuristics that need NLPs are dear and weak
            return Budget(LARGE_SHARE, follows_gains=False, yields_to_engines=True)
        if search.nodes <= 1:
            return NEVER
        share = NO_INCUMBENT_WORK_FRACTION if search.cutoff == math.inf else TRAILING_SHARE
        share = SLOW_SHARE if self.is_tree_slow() else LEADING_SHARE if search.global_bound_leads() else share
        return Budget(
            share, follows_gains=False, allowance=-share * self.start_delay_work, at_root=False, yields_to_engines=True
        )

    def is_tree_slow(self) -> bool:
        """On a nearly linear model with dear nodes, HiGHS's own cuts tend to win, but take a while to show."""
        records, nodes, lifted = self.search.limits.records, self.search.nodes, self.search.lifted
        is_nearly_linear = lifted.size - lifted.n + len(lifted.link_result) <= NEARLY_LINEAR * lifted.n
        return (
            is_nearly_linear
            and records[self.engine.name].work + records["branching"].work > DEAR_NODE * nodes + SLOW_FROM
        )

    def should_race(self) -> bool:
        """A second core does more here than in the tree while that cannot be shared, or has no point, or is behind."""
        search = self.search
        is_late = search.limits.work > START_DELAY_WORK
        is_needed = search.nodes < SHARED_FROM or search.cutoff == math.inf or search.global_bound_leads()
        return search.limits.cores.extra > 0 and is_late and is_needed and not self.is_exhausted

    def should_run(self, node: Node) -> bool:
        return self.engine.root_point is not None and not node.is_unfinished

    @cached_property
    def start_delay_work(self) -> float:
        limits = self.search.limits
        return limits.work + START_DELAY_WORK + 2 * limits.records[self.engine.name].work

    def run(self, node: Node) -> None:
        search, started = self.search, self.search.limits.work
        search.limits.cores.racers = int(races := self.should_race())
        if races or (self.milp and self.milp.program.is_racing):
            self.advance(races)
        while not races and search.has_budget(self.name, self.budget_in_slices(), search.limits.work - started):
            self.advance(races=False)
            if search.is_closed(node) or search.limits.stop() or search.wants_last_try():
                break

    def advance(self, races: bool) -> None:
        search = self.search
        milp = self.milp = self.milp or self.build()
        if search.incumbent.improvements > self.suggested and search.incumbent.point is not None:
            self.suggested = search.incumbent.improvements
            milp.suggest(search.incumbent.point)
        is_done = milp.program.done
        for solution in milp.advance(races):
            self.learn(solution)
        search.raise_global_bound(milp.bound)
        is_done |= milp.program.done and not races  # a racing one may have ended since its solutions were taken
        unreachable = (search.cutoff if search.cutoff < math.inf else milp.value + 0.1 * abs(milp.value)) - milp.value
        if is_done or (unreachable > 0 and milp.value - milp.bound <= LOOSE_GAP * unreachable):
            self.is_exhausted = self.last is None or not self.refine(self.last)
            self.close()

    def build(self) -> Milp:
        search, relaxation = self.search, self.search.relaxation
        if not len(self.ids):
            self.ids = np.concatenate(
                [self.engine.root_ids, relaxation.terms.ids(relaxation.envelopes, search.box, TANGENTS)]
            )
            if search.incumbent.point is not None:
                self.add(relaxation.terms.tangents(search.lifted.lift(search.incumbent.point), search.box))
        self.ids["age"] = 0
        self.ids = np.unique(self.ids)
        self.suggested = search.incumbent.improvements
        rows = relaxing_rows(search, self.ids, search.box)
        expansion = Expansion(search.relaxation, search.box, self.knots)
        return Milp(search, search.box, rows, expansion=expansion, thorough=search.cutoff == math.inf)

    def add(self, ids: RowIds) -> None:
        self.ids = np.concatenate([self.ids, ids])

    def learn(self, solution: Floats) -> None:
        """Keep rows that cut a MILP's solution off, and try to make it feasible."""
        search, terms = self.search, self.search.relaxation.terms
        self.last = solution
        self.add(terms.separate(solution, search.box, self.ids, search.lifted.size))
        if search.offer(solution) and search.lifted.objective(solution) >= search.cutoff:
            return
        polished = self.polish(solution)
        if polished is not None:
            self.add(terms.tangents(search.lifted.lift(polished), search.box))

    def refine(self, solution: Floats) -> bool:
        """Cut the ranges around the solution. Say whether the next MILP will differ."""
        search = self.search
        is_feasible = search.lifted.violation(solution) <= search.settings.feastol
        if is_feasible and search.lifted.objective(solution) > search.cutoff:
            return False
        scores = self.score_violations(Node(search.box, OpenNode(), -math.inf, point=solution))
        scores *= search.relaxation.shape.nonconvex & ~search.lifted.integer
        for j in np.argsort(-scores, kind="stable")[:NEW_KNOTS].tolist():
            if scores[j] > 0.1 * scores.max():
                self.knots.setdefault(j, []).append(float(solution[j]))
        return bool(scores.any()) or not is_feasible
