"""Triangle and odd-cycle cuts on products of variables in [0, 1] (Padberg, 1989)."""

from itertools import chain

import numpy as np

from .. import effort
from ..engines.max_cut._cycles import CycleFinder
from ..engines.separator import Separator
from ..model.arrays import Floats, distinct, ints
from ..model.problem import Box
from ..model.rows import Rows, merged
from ..search.context import Context
from ..search.nodes import Node
from .selection import NO_CUTS, select

MIN_VIOLATION = 0.02
OVERLAP = 3.0
SOURCES = 400  # of shortest paths, in one round


def unit_products(search: Context) -> np.ndarray:
    """Return rows (i, j, column) for the products of two different variables that lie in [0, 1]."""
    products, (lower, upper) = search.relaxation.bilinear, search.box
    is_unit = (lower >= 0) & (upper == 1) & (np.arange(len(lower)) < search.lifted.n)
    if len(search.lifted.rows.lower):  # rows keep a curved variable away from 0 and 1
        is_unit[search.lifted.factor[search.lifted.exponent > 1]] = False
    is_edge = is_unit[products[:, 0]] & is_unit[products[:, 1]]
    return products[is_edge]


class CycleSeparator(Separator):
    """For 0/1 values, y_ij = x_i + x_j - 2 X_ij says whether x_i and x_j differ, and around a cycle they do so
    an even number of times. So for an odd set F of a cycle's edges, sum_F (1 - y) + sum_others y >= 1.
    The left side is multilinear in x, so it is least at a vertex: the cut holds on all of [0, 1]^n.
    """

    name = "cycle cuts"
    needs_all_sides = True

    @staticmethod
    def is_applicable(search: Context) -> bool:
        """The graph needs more edges than vertices."""
        if not search.settings.structure or len(search.relaxation.bilinear) <= 3:
            return False
        products = unit_products(search)
        return len(products) > len(distinct(products[:, :2]))

    def __init__(self, search: Context) -> None:
        self.search = search
        self.products = products = unit_products(search)
        self.finder = CycleFinder(search.lifted.n, products[:, 0], products[:, 1])
        self.vertices = distinct(products[:, :2]).astype(np.int32)
        self.per_source = 1 + min(10, len(products) // len(self.vertices))

    def should_run(self, node: Node) -> bool:
        record = self.search.limits.records[self.name]
        return node.is_root or record.gains > record.calls

    def separate(self, point: Floats, box: Box) -> Rows:
        search, work = self.search, self.finder.work
        first, second, product = point[self.products].T
        self.vertices = np.roll(self.vertices, SOURCES)
        differences = np.clip(first + second - 2 * product, 0.0, 1.0)
        cycles = self.finder.find(differences, self.vertices[:SOURCES], 1 - MIN_VIOLATION, self.per_source)
        search.limits.spend(effort.cycle_cuts(self.finder.work - work, len(cycles)))
        if not cycles:
            return NO_CUTS
        edges, flipped = np.divmod(ints(chain.from_iterable(cycles)), 2)
        owner = np.repeat(np.arange(len(cycles)), [len(cycle) for cycle in cycles])
        values = np.outer(1.0 - 2 * flipped, [1.0, 1.0, -2.0]).ravel()
        cuts = merged(np.repeat(owner, 3), self.products[edges].ravel(), values, 1 - np.bincount(owner, flipped))
        return select(cuts, point, max(50, len(self.products) // 2), OVERLAP)
