"""Bounds on a product with an on/off factor, from the range that the other factor has when it is on."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .. import effort
from ..domain.probing import probe
from ..engines.separator import Separator
from ..model.arrays import Floats, Ints
from ..model.problem import Box
from ..model.rows import Rows
from ..relaxation.products import without
from ..search.context import Context
from ..search.nodes import Node
from .selection import select

NARROWER = 0.1  # share of a factor's range that the binary must take away
MAX_CUTS = 20_000
CUTS_PER_ROUND, OVERLAP = 100, 3.0

Switched = tuple[int, int, float, float]  # the columns of u v and u, the sign of u, and 1 or -1 for the side of v


class SwitchSeparator(Separator):
    """Let one value of a binary force u = 0, and the other u >= 0 and v >= c. Then u (v - c) >= 0 in both cases.

    So the column of u v is at least c u, and likewise for the other signs. McCormick's row has v's bound over both
    cases in place of c. The cases come from probing the root's box, which holds every point that is still sought.
    """

    name = "on/off cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return any(switch.high == 0 for switch in search.relaxation.switches.values())

    def __init__(self, search: Context) -> None:
        self.search = search
        self.cuts: Rows | None = None

    def should_run(self, node: Node) -> bool:
        return node.is_root

    def separate(self, point: Floats, box: Box) -> Rows:
        self.cuts = self.cuts or self.all_cuts(box)
        self.search.limits.spend(effort.term_separation(len(self.cuts.column)))
        return select(self.cuts, point, CUTS_PER_ROUND, OVERLAP)

    def all_cuts(self, box: Box) -> Rows:
        """Several binaries may switch the same factor; the tightest bound serves them all."""
        search, domain, products = self.search, self.search.relaxation.domain, self.products()
        visits, tightest = domain.work, dict[Switched, float]()
        for _, (zero, one) in probe(search.lifted, domain, box) if len(products) else ():
            if len(tightest) > MAX_CUTS or search.limits.stop():
                break
            for off, on in ((zero, one), (one, zero)) if zero and one else ():
                for key, bound in self.bounds_when_on(products, box, off, on):
                    tightest[key] = max(bound, tightest.get(key, -math.inf))
        search.limits.spend(effort.propagation(domain.work - visits) + effort.switch_cuts(len(products)))
        return Rows.of(
            [
                ({product: sign * side, u: -sign * bound}, 0.0, math.inf)
                for (product, u, sign, side), bound in islice(tightest.items(), MAX_CUTS)
            ]
        )

    def products(self) -> Ints:
        """Return rows (u, v, column of u v) for the monomials with an on/off factor. One of u and v is a variable."""
        lifted, switched = self.search.lifted, self.search.relaxation.switches.keys()
        found = {
            (*pair, column)
            for column, monomial in enumerate(lifted.monomials[lifted.n :], lifted.n)
            if not switched.isdisjoint(monomial)
            for j in monomial
            if (rest := lifted.column.get(without(monomial, j), j)) != j
            for pair in ((rest, j), (j, rest))
        }
        return np.array(sorted(found), np.int32).reshape(-1, 3)

    def bounds_when_on(self, products: Ints, box: Box, off: Box, on: Box) -> Iterator[tuple[Switched, float]]:
        """Yield the products whose u the binary switches off, each with a lower bound on side * v."""
        signs = (on.lower >= 0).astype(float) - (on.upper <= 0)
        is_switched = (off.lower == 0) & (off.upper == 0) & (signs != 0)
        has_switched_factor = is_switched[products[:, 0]]
        products = products[has_switched_factor]
        others = products[:, 1]
        least_gain = NARROWER * np.nan_to_num(box.upper[others] - box.lower[others], posinf=0.0)
        for side, when_on, always in zip((1.0, -1.0), on, box, strict=True):
            for u, v, product in products[np.abs(when_on[others] - always[others]) > least_gain].tolist():
                yield (product, u, signs[u], side), side * when_on[v]
