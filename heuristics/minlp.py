"""A MINLP local solver, in place of the paper's Knitro."""

import math

import numpy as np

from raposa.core import effort
from raposa.core.engines.milp import Milp
from raposa.core.model.arrays import Floats
from raposa.core.model.rows import Rows
from raposa.core.relaxation._terms import NO_IDS
from raposa.core.search.context import RESERVE, Context, Quality
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import NEVER, Budget, Plugin

from .dive import Rules, dive
from .local import LocalSolver
from .neighbourhoods import LargeNeighbourhoodSearch
from .schedule import Frequency

DIVING_STEPS = 8  # NLPs in a dive, each followed by fixing a share of the fractional integers
FIRST_CALL = 50_000  # work
UPWARD_FROM = 0.3  # fraction
PUMP_ROUNDS = 10
PUMP_NODES = 200
NEIGHBOURHOODS = 3


class MinlpLocalSolver(Plugin):
    """NLP diving; a feasibility pump if there is still no point; then neighbourhood search."""

    name = "MINLP local solver"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return len(search.lifted.integers) > 0

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local
        self.neighbourhoods = LargeNeighbourhoodSearch(search, local)
        self.frequency = Frequency(search, search.settings.inls)
        self.quiet_until = 0  # nodes; a bound that is stuck earns a call whenever their number has doubled
        self.deadline = self.work_limit = math.inf

    @property
    def budget(self) -> Budget:
        search = self.search
        if self.is_seeking() and not search.wants_last_try():
            first_call = DIVING_STEPS * self.local.typical_work / 10 + FIRST_CALL
            return Budget(0.15, first_call=first_call, needs_point=True, longest_call=0.25)
        is_requested = search.settings.inls or search.nodes <= 1 or search.wants_last_try() or self.is_stuck()
        return Budget(longest_call=0.25) if is_requested else NEVER

    def should_run(self, node: Node) -> bool:
        search = self.search
        is_first = search.settings.inlsmode == "beginning" and node.is_root
        is_seeking = self.is_seeking() and not (node.is_unfinished and search.is_large)
        return is_seeking or is_first or self.frequency.has_come() or self.is_stuck() or search.wants_last_try()

    def is_seeking(self) -> bool:
        return self.search.settings.heuristics and self.search.quality() == Quality.NONE

    def is_stuck(self) -> bool:
        """Say whether the bound has hardly moved in the last sqrt(2 n) + 1 iterations."""
        search = self.search
        is_quiet = search.nodes - search.bound_moved_at > math.isqrt(2 * search.lifted.n)
        return is_quiet and search.settings.inlsmode == "end+stuck" and search.nodes >= self.quiet_until

    def run(self, node: Node) -> None:
        search, settings = self.search, self.search.settings
        self.frequency.note_call()
        if self.is_stuck() and not self.is_seeking():
            self.quiet_until = 2 * search.nodes
        self.deadline = search.limits.elapsed() + settings.maxtime_intnonlinsolver
        self.work_limit = (
            math.inf
            if search.claim_last_try()
            else search.limits.work + RESERVE * min(settings.maxtime, 3600) * effort.PER_SECOND
        )
        start = np.clip(0.0, *search.box) if node.point is None else node.point
        relaxed = self.dive(start)
        if search.incumbent.value == math.inf:
            self.pump(relaxed)
        for _ in range(NEIGHBOURHOODS):
            if self.may_continue():
                self.neighbourhoods.explore(relaxed)

    def may_continue(self) -> bool:
        limits = self.search.limits
        return not limits.stop() and limits.elapsed() < self.deadline and limits.work < self.work_limit

    def dive(self, start: Floats) -> Floats:
        """Alternate NLP relaxations with rounding some integers. Return the first solution."""
        search, box, n = self.search, self.search.box.copy(), self.search.lifted.n
        first = point = self.local.solve(box, start) if self.may_continue() else None
        if first is not None:
            rules = Rules(
                lambda parts: (-parts, parts > UPWARD_FROM), self.local.solve, self.may_continue, DIVING_STEPS
            )
            point, _ = dive(search, box, first, rules)
        self.local.polish(np.clip((start if point is None else point)[:n], box.lower[:n], box.upper[:n]))
        return start if first is None else first

    def pump(self, target: Floats) -> None:
        """Alternate the MILP relaxation's point nearest to the NLP's, and the NLP's nearest to that.

        A row excludes each assignment of the binaries that has failed (D'Ambrosio, Frangioni, Liberti and Lodi, 2012).
        """
        search, lifted, relaxation, box = self.search, self.search.lifted, self.search.relaxation, self.search.box
        binaries = lifted.integers[(box.lower[lifted.integers] == 0) & (box.upper[lifted.integers] == 1)]
        blocks = [lifted.rows, relaxation.rows(relaxation.terms.ids(relaxation.envelopes, box, 5), box)]
        for _ in range(PUMP_ROUNDS):
            cost = np.zeros(lifted.size)
            cost[binaries] = 1 - 2 * target[binaries] + search.random.uniform(-0.1, 0.1, len(binaries))
            milp = Milp(search, box, blocks, cost, trial=True, mip_max_nodes=PUMP_NODES)
            point = next(milp.solutions(self.may_continue), None)
            milp.program.close()
            if point is None or self.local.polish(point) is not None or not len(binaries):
                return
            blocks.append(no_good(binaries, np.round(point[binaries])))
            blocks.append(relaxation.rows(relaxation.terms.separate(point, box, NO_IDS, lifted.size), box))
            nearby = self.local.solve(box, point)
            target = target if nearby is None else nearby


def no_good(binaries: np.ndarray, values: Floats) -> Rows:
    """Return the row that at least one of the binaries differs from its value."""
    return Rows.of([(dict(zip(binaries.tolist(), (1 - 2 * values).tolist(), strict=True)), 1 - values.sum(), math.inf)])
