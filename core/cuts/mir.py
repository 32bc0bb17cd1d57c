"""Cuts from sums of the LP's rows, tangents and RLT rows included: rounding, cover, Gomory and zero-half cuts."""

import numpy as np

from .. import effort
from ..engines.linear import LpEngine
from ..engines.separator import Separator
from ..model.arrays import Floats, sums
from ..model.problem import Box
from ..model.rows import Rows
from ..search.context import Context
from ..search.nodes import Node
from ._mir import Rounder
from .selection import NO_CUTS, magnitudes, select
from .zero_half import odd_sums

MAX_ROUNDS = 15
GOMORY_ROWS = 30  # of the basis inverse, in one round
MIN_FRACTION = 0.02
CUTS_PER_ROUND = 100
OVERLAP = 2.0
AGGREGATION_ERROR = 2e-14  # share of a row's terms that adding it to others can lose, by rounding or as cancelled
WORK_LIMIT = 2_000_000  # entries visited in one round


class RoundingSeparator(Separator):
    """The root's rows and bounds hold for every point that is still sought, and so do the cuts made from them."""

    name = "rounding cuts"
    is_local = True

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and len(search.lifted.integers) > 0 and search.settings.integers != "milp"

    def __init__(self, search: Context, engine: LpEngine) -> None:
        self.search, self.engine, self.rounds = search, engine, 0

    def should_run(self, node: Node) -> bool:
        return node.is_root and not self.search.relaxation.overflows(node.box)

    def separate(self, point: Floats, box: Box) -> Rows:
        search, relaxation = self.search, self.search.relaxation
        fractions = np.where(relaxation.integer_columns, np.abs(point - np.round(point)), 0.0)
        self.rounds += 1
        if self.rounds > MAX_ROUNDS or fractions.max() < MIN_FRACTION:
            return NO_CUTS
        rows = relaxation.static.stack(relaxation.rows(self.engine.lp.rows.ids(), box))
        sizes = magnitudes(box, point)
        terms = np.abs(rows.value) * sizes[rows.column]
        error_bound = rows.error_bound(sizes) + AGGREGATION_ERROR * sums(rows.owners(), terms, len(rows.lower))
        rounder = Rounder(rows, error_bound, point, box, relaxation.integer_columns, 30 + len(point) // 10)
        rounder.round_aggregations(WORK_LIMIT)
        count = min(GOMORY_ROWS, int(np.count_nonzero(fractions > MIN_FRACTION)))
        most_fractional = np.argsort(-fractions, kind="stable")[:count]
        for weights in self.engine.lp.tableau_weights(most_fractional):
            rounder.round_combination(weights)
        for weights in odd_sums(rows, point, box, relaxation.integer_columns):
            rounder.round_combination(weights)
        search.limits.spend(effort.rounding_cuts(len(rows.column), rounder.work, len(rounder.cuts)))
        return select(Rows.of(rounder.cuts), point, CUTS_PER_ROUND, OVERLAP)
