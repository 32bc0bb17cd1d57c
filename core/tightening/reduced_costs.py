"""Reduced-cost fixing from the root."""

import math

import numpy as np

from .. import effort
from ..engines.linear import LpEngine
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Budget, Plugin

MARGIN = 1e-9  # relative to the proof's terms
WORTHWHILE = 0.1  # share of its range that a continuous variable must lose


class RootReducedCosts(Plugin):
    """The root's multipliers give a row that holds for all points below the cutoff. Each better point tightens it."""

    name = "root reduced costs"
    budget = Budget(at_root=False)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and search.is_main and len(search.lifted.integers) > 0

    def __init__(self, search: Context, engine: LpEngine) -> None:
        self.search, self.engine, self.cutoff = search, engine, math.inf

    def should_run(self, node: Node) -> bool:
        return self.search.cutoff < self.cutoff and self.engine.root_proof is not None

    def run(self, node: Node) -> None:
        assert self.engine.root_proof is not None
        search, box, self.cutoff = self.search, self.search.box.copy(), self.search.cutoff
        column, value, side, _ = self.engine.root_proof.at(search.cutoff)
        search.limits.spend(effort.joining(len(column)))
        lower, upper = box.lower[column], box.upper[column]
        best = np.where(value > 0, upper, lower)
        slack = value @ best - side + MARGIN * (np.abs(value) @ np.abs(best) + abs(side))
        limit, is_integer = best - max(slack, 0.0) / value, search.relaxation.integer_columns[column]
        gains = np.abs(limit - best) < np.where(is_integer, 1.0, 1 - WORTHWHILE) * (upper - lower)
        if math.isfinite(slack) and gains.any():
            box.lower[column] = np.where(gains & (value > 0), limit, lower)
            box.upper[column] = np.where(gains & (value < 0), limit, upper)
            search.note_cutoff_use()
            search.tighten_root(box, node)
