"""Variable elimination (Bertelè and Brioschi, 1972), with branching on a cutset where the tables would not fit."""

import math

from .. import effort
from ..search.context import Context
from ..search.nodes import Node, Split
from ..search.plugin import Engine
from ..structure.suitability import has_unit_box
from .buckets import KEPT_MEMORY, Buckets

MAX_BINARIES = 25_000
MEMORY = 600 << 20  # bytes, for the tables of one elimination
AT_ONCE = 400_000  # work that is spent on elimination without trying anything else first
PER_VARIABLE = 1000  # or as much as a semidefinite root takes, if that is less
SHARE_OF_LIMIT = 2.0  # of maxtime, as counted work: more than this is hopeless


class Elimination(Engine):
    """Where the messages would not fit, it has the search branch on the variable that occurs in most of them."""

    name = "elimination"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        problem = search.lifted.problem
        return (
            search.settings.structure
            and problem.size <= MAX_BINARIES
            and all(problem.integer)
            and has_unit_box(problem)
        )

    def __init__(self, search: Context) -> None:
        self.search = search
        self.hopeless = SHARE_OF_LIMIT * min(search.settings.maxtime, 1e5) * effort.PER_SECOND
        self.buckets = Buckets(search.lifted.problem, search.settings, search.limits, self.hopeless)
        self.has_other_bounds = max(map(len, search.lifted.monomials)) <= 2

    def should_run(self, node: Node) -> bool:
        """Beside other bounds, wait until they have had as much work as elimination needs."""
        if self.name in node.warm:
            return True
        at_once = min(AT_ONCE, PER_VARIABLE * self.search.lifted.n)
        is_early = self.has_other_bounds and self.buckets.cost > at_once + self.search.limits.work
        return self.search.is_main and self.buckets.cost <= self.hopeless and not is_early

    def bound(self, node: Node) -> Split | None:
        search, buckets = self.search, self.buckets
        if self.has_other_bounds and node.depth and self.name not in node.warm:
            search.restart(node)
        self.has_other_bounds = False
        node.warm = {self.name: True}
        domains = buckets.domains(node.box)
        if not all(domains):
            search.raise_bound(node, math.inf)
            return None
        total, peak, p = buckets.plan(domains)
        if total <= KEPT_MEMORY or peak <= MEMORY:
            least, point = buckets.solve(domains, keep=total <= KEPT_MEMORY)
            search.raise_bound(node, least + search.lifted.offset - float(search.lifted.cost_error.sum()))
            if point is not None and not search.is_closed(node):
                search.offer(point)
        return (buckets.graph.members[buckets.order[p]][domains[p][-1]], 0.5) if total > KEPT_MEMORY else None
