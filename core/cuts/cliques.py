"""Clique cuts."""

import math

import numpy as np

from .. import effort
from ..domain.cliques import as_set, members
from ..engines.separator import Separator
from ..model.arrays import Floats
from ..model.problem import Box
from ..model.rows import Rows
from ..search.context import Context
from ..search.nodes import Node
from .selection import select

SUPPORT = 1e-3  # least value of a literal that a violated clique is built from
VIOLATION = 0.02
MAX_STEPS = 30_000  # literals looked at in one round
CUTS_PER_ROUND, OVERLAP = 100, 3.0


class CliqueSeparator(Separator):
    """No two literals of a clique hold together, so their sum is at most 1. Cliques grow greedily from each literal."""

    name = "clique cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return any(search.relaxation.cliques.neighbours)

    def __init__(self, search: Context) -> None:
        self.search, self.table = search, search.relaxation.cliques

    def should_run(self, node: Node) -> bool:
        return node.is_root

    def separate(self, point: Floats, box: Box) -> Rows:
        table, steps, covered, cuts = self.table, 0, 0, []
        values = np.column_stack([1 - point[table.binaries], point[table.binaries]]).ravel()
        fractional = np.flatnonzero((values > SUPPORT) & (values < 1 - SUPPORT))
        support, weights = as_set(np.flatnonzero(values > SUPPORT).tolist()), values.tolist()
        for seed in sorted(fractional.tolist(), key=weights.__getitem__, reverse=True):
            if covered >> seed & 1 or steps > MAX_STEPS:
                continue
            clique, common = [seed], table.neighbours[seed] & support & ~(1 << (seed ^ 1))
            steps += 1 + common.bit_count()
            for literal in sorted(members(common), key=weights.__getitem__, reverse=True):
                if common >> literal & 1:
                    clique.append(literal)
                    common &= table.neighbours[literal] & ~(1 << (literal ^ 1))
            if sum(map(weights.__getitem__, clique)) > 1 + VIOLATION:
                covered |= as_set(clique)
                body, side = table.row(table.extended(clique, most=2 * len(clique) + 10))
                cuts.append(({j: -a for j, a in body.items()}, -side, math.inf))
        self.search.limits.spend(effort.clique_cuts(steps))
        return select(Rows.of(cuts), point, CUTS_PER_ROUND, OVERLAP)
