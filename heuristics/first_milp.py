"""A first point by way of the MILP relaxation."""

import math

import numpy as np

from raposa.core.engines.milp import Milp, relaxing_rows
from raposa.core.relaxation.expansion import Expansion
from raposa.core.search.context import Context, Quality
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin

from .local import LocalSolver

MAX_WORK = 2_000_000
TANGENTS = 8  # on each curve, so that a solution of a convex problem is nearly feasible
OPTIONS = {"mip_pscost_minreliable": 0, "mip_lp_age_limit": 0, "mip_pool_soft_limit": 1}  # for many quick nodes


class FirstMilp(Plugin):
    """Where the quick ways have found no point, has HiGHS seek any solution, whatever its cost, and polishes it."""

    name = "first MILP"
    budget = Budget(0.0, no_point=math.inf, start_delay_work=100_000, most_calls=1, longest_call=0.2)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main and len(search.lifted.integers) > 0 and not search.is_large

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def run(self, node: Node) -> None:
        search, relaxation = self.search, self.search.relaxation
        ids = relaxation.terms.ids(relaxation.envelopes, search.box, TANGENTS)
        rows, limit = relaxing_rows(search, ids, search.box), search.limits.work + MAX_WORK
        expansion = Expansion(search.relaxation, search.box, {})
        milp = Milp(search, search.box, rows, np.zeros(search.lifted.size), expansion, trial=True, **OPTIONS)
        for solution in milp.solutions(lambda: search.quality() == Quality.NONE and search.limits.work < limit):
            search.offer(solution)
            self.local.polish(solution)
