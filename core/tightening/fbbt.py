"""FBBT as a step of the search."""

import math

import numpy as np

from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import ALWAYS, Plugin

SUM_ERROR = 1e-14  # relative allowance on the interval bound of the objective


class Propagation(Plugin):
    """Propagates the node's box, and gives a node that has no bound the least of the objective's terms."""

    name = "FBBT"
    budget = ALWAYS

    def __init__(self, search: Context) -> None:
        self.search = search

    def run(self, node: Node) -> None:
        search, branch = self.search, node.origin.branch
        search.tighten(node, (branch.variable,) if branch else None)
        if node.bound == -math.inf:
            lifted = search.lifted
            ends = np.where(lifted.cost > 0, node.box.lower, np.where(lifted.cost < 0, node.box.upper, 0.0))
            if np.isfinite(error := (SUM_ERROR * np.abs(lifted.cost) + lifted.cost_error) @ np.abs(ends)):
                search.raise_bound(node, float((lifted.cost * ends).sum() - error) + lifted.offset)
