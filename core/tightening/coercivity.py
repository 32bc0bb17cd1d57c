"""Bounds for free variables whose highest powers outgrow everything else in a row or in the objective."""

import math
from collections.abc import Iterator

import numpy as np

from ..model import polynomial as poly
from ..model.ball import highest, lowest
from ..model.polynomial import Polynomial
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import NEVER, Budget, Plugin
from .ellipsoids import ellipsoid_bound

MARGIN = 1e-9  # relative; covers all rounding
LARGEST = 1e100


def coercive_bounds(
    body: Polynomial, limit: float, lower: list[float], upper: list[float]
) -> Iterator[tuple[int, float]]:
    """Yield variables with a bound on their size that follows from body <= limit.

    Take for each unbounded x_j its highest power c_j x_j^d_j that is nonnegative, and let R be the largest of
    these. Then |x_j| <= (R / c_j)^(1 / d_j), so every other term is at least a constant or -a R^w. If all w are
    below 1, or those at 1 have a small sum, then R - sum a R^w <= limit fails for all large R.
    """
    leading: dict[int, tuple[int, float]] = {}
    for monomial, c in sorted(body.items(), key=lambda term: len(term[0])):
        is_power = monomial and monomial[0] == monomial[-1]
        if (
            is_power
            and math.isinf(upper[monomial[0]] - lower[monomial[0]])
            and poly.interval({monomial: c}, lower, upper)[0] >= 0
        ):
            leading[monomial[0]] = (len(monomial), lowest(abs(c)))
    losses: list[tuple[float, float]] = []
    for monomial, c in body.items():
        if monomial and monomial == monomial[:1] * leading.get(monomial[0], (0,))[0]:
            continue
        if (least := poly.interval({monomial: c}, lower, upper)[0]) > -math.inf:
            limit -= least - MARGIN * abs(least)
            continue
        size, weight = highest(abs(c)), 0.0
        for j in monomial:
            size *= leading[j][1] ** (-1 / leading[j][0]) if j in leading else max(-lower[j], upper[j])
            weight += 1 / leading[j][0] if j in leading else 0.0
        if weight > 1 + MARGIN or size == math.inf:
            return
        losses.append((size, min(weight, 1.0)))
    reach = 1.0
    while losses and reach < LARGEST:  # without losses, propagation does better
        if (sum(size * reach**weight for size, weight in losses) + max(limit, 0.0)) * (1 + 1e3 * MARGIN) < reach:
            yield from ((j, (reach / c) ** (1 / d)) for j, (d, c) in leading.items())
            return
        reach *= 2


class Coercivity(Plugin):
    """Bounds free variables at the root, and again once there is a cutoff."""

    name = "coercivity"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.is_main and bool(np.isinf(search.box.upper - search.box.lower)[search.lifted.factor].any())

    def __init__(self, search: Context) -> None:
        self.search = search
        self.seen: float | None = None

    @property
    def budget(self) -> Budget:
        is_news = self.seen is None or (self.seen == math.inf and self.search.cutoff < math.inf)
        return Budget() if is_news else NEVER

    def run(self, node: Node) -> None:
        search, problem = self.search, self.search.lifted.problem
        self.seen, root = search.cutoff, search.box.copy()
        rows = [(problem.objective, search.cutoff)]
        for row in problem.constraints:
            if not row.is_linear:
                rows += [(row.body, highest(row.upper)), (poly.scaled(row.body, -1.0), -lowest(row.lower))]
        lower, upper, found = root.lower.tolist(), root.upper.tolist(), False
        for body, limit in rows:
            for j, size in list(coercive_bounds(body, limit, lower, upper)) if limit < math.inf else ():
                lower[j], upper[j], found = max(lower[j], -size), min(upper[j], size), True
        free, size = ellipsoid_bound(rows, lower, upper)
        for j in free:
            lower[j], upper[j], found = max(lower[j], -size), min(upper[j], size), True
        if not found:
            return
        search.note_cutoff_use()
        root.lower[:], root.upper[:] = lower, upper
        search.tighten_root(root, node)
