"""The one way into the search. A run, its blocks, second opinions and tests for conflicts all take it."""

import math

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Problem
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import FeasibilityChecker, Incumbent
from raposa.core.search.search import Search
from raposa.core.settings import Settings

from .strategy import Strategy


class Solver:
    """Holds the search as soon as it exists. A subclass adds checkpoints, workers or a proof."""

    def __init__(self, settings: Settings, incumbent: Incumbent, limits: SolveLimits) -> None:
        self.settings, self.incumbent, self.limits = settings, incumbent, limits
        self.search: Search | None = None

    def solve_presolved(
        self, problem: Problem, checker: FeasibilityChecker, gap: Gap, start: Floats | None = None
    ) -> Stop:
        """Search, from the incumbent's points and a `start` that is NaN where it says nothing."""
        search = self.search = self.new_search(problem, checker, gap)
        if search.relaxation.is_empty and not self.settings.proof:
            return conclude_empty(search)
        return self.branch_and_bound(search, start) if search.lifted.n else check_only_point(search)

    def new_search(self, problem: Problem, checker: FeasibilityChecker, gap: Gap) -> Search:
        with self.limits.step("relaxation"):
            return Search(Relaxation(problem, self.settings), self.settings, checker, self.incumbent, self.limits, gap)

    def branch_and_bound(self, search: Search, start: Floats | None) -> Stop:
        return Strategy(search, start).run()


def conclude_empty(search: Search) -> Stop:
    """No point is left to seek. That is infeasibility, unless a search before a restart has given some up."""
    search.frontier.clear()
    search.raise_global_bound(math.inf)
    return (search.frontier.discarded < math.inf and search.stop_reason()) or Stop.INFEASIBLE


def check_only_point(search: Search) -> Stop:
    """Presolve has fixed every variable."""
    search.offer(np.zeros(0))
    if search.relaxation.is_empty and not search.incumbent.pool:
        return conclude_empty(search)
    search.frontier.clear()
    search.frontier.record_pruned_bound(stalled=search.lifted.offset)
    return search.stop_reason() or Stop.STALLED
