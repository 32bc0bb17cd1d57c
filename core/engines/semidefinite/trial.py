"""The choice between the semidefinite bound and the LP, where the structure does not settle it."""

import math

import numpy as np

from ...search.context import Context
from ...search.nodes import Node, OpenNode
from ...search.plugin import ENGINE, NEVER, Budget, Plugin
from ...structure.suitability import Suitability, semidefinite_suitability
from .engine import SemidefiniteEngine

MOST_WORK = 4e6  # for the root
LATE_SHARE, LATE_START = 0.3, 3e5  # of the work, and the least that the LP gets first, where the LP is the favourite
NEAR = 0.05  # relative gap at which the LP is not asked
LEAD = 0.5  # its nodes cost as much as ten LPs or more, so it must leave at most this share of the LP's gap


class EngineTrial(Plugin):
    """Gives each engine the root. If the semidefinite bound wins, the tree begins again with it."""

    name = "engine trial"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.is_main and semidefinite_suitability(search.lifted.problem) < Suitability.CERTAIN

    def __init__(self, search: Context, engine: SemidefiniteEngine) -> None:
        self.search, self.engine = search, engine
        self.is_late = semidefinite_suitability(search.lifted.problem) == Suitability.POSSIBLE
        self.root: Node | None = None
        self.is_decided = False

    @property
    def budget(self) -> Budget:
        if self.is_decided:
            return NEVER
        return ENGINE._replace(start_delay_work=LATE_START) if self.is_late else ENGINE

    def should_run(self, node: Node) -> bool:
        return not self.is_decided

    def run(self, node: Node) -> None:
        search, is_first = self.search, self.root is None
        lp_bound = node.bound  # the root's fixings may close the node
        root = self.root = self.root or self.bound_root(node)
        target = search.cutoff if search.cutoff < math.inf else root.bound + 2 * NEAR * abs(root.bound)
        if root.split is None:
            self.is_decided = True
        elif is_first and not self.is_late:
            if target - root.bound <= NEAR * abs(target):
                self.hand_over(root, node)
        elif target - root.bound < LEAD * (target - lp_bound):
            self.hand_over(root, node)
        else:
            self.is_decided = True

    def bound_root(self, node: Node) -> Node:
        search, root = self.search, Node(self.search.box.copy(), OpenNode(), -math.inf)
        if self.engine.widths(root).any():
            root.split = self.engine.bound(root, LATE_SHARE * search.limits.work if self.is_late else MOST_WORK)
            search.raise_global_bound(root.bound)
            if not search.is_closed(root) and not all(map(np.array_equal, root.box, search.box, strict=True)):
                search.tighten_root(root.box.copy(), node)
        return root

    def hand_over(self, root: Node, node: Node) -> None:
        self.is_decided = True
        self.search.restart(node)
        self.search.raise_bound(node, root.bound)
        node.warm = root.warm
