"""What is left of a binary quadratic after fixings, reductions, and the elimination of its narrow blocks."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ... import effort
from ...model import polynomial as poly
from ...model.arrays import Floats, Ints, floats, sums
from ...model.ball import ball, highest, lowest
from ...model.linearization import Linearization
from ...model.polynomial import Polynomial
from ...model.problem import Box, Problem
from ...presolve.graph import Graph
from ...presolve.reduction import Presolved
from ...search.context import Context
from ..buckets import Buckets
from .cycle_lp import CycleLp

BITS = 44  # of the sum of the costs; the reductions' sums stay exact
NOISE = 2.0**-40  # relative to a vertex's edges: its edge to the root is left out, since a max-cut has none
NARROW = 2e4  # work of a block's elimination


def edges_of(objective: Polynomial, root: int, noise: float = 0.0) -> tuple[Ints, Floats]:
    """Return the ends and the costs of the edges, in ascending order. The root is the last vertex."""
    pairs = sorted(m for m in objective if len(m) == 2)
    ends, costs = np.array(pairs, np.int32).reshape(-1, 2), -floats(map(objective.__getitem__, pairs)) / 2
    derivatives = floats(objective.get((j,), 0.0) for j in range(root)) - sums(ends.ravel(), np.repeat(costs, 2), root)
    rooted = np.flatnonzero(np.abs(derivatives) > noise * sums(ends.ravel(), np.repeat(np.abs(costs), 2), root)).astype(
        np.int32
    )
    ends = np.concatenate([ends, np.column_stack([rooted, np.full_like(rooted, root)])])
    order = np.lexsort(ends.T[::-1])
    return ends[order], np.append(costs, derivatives[rooted])[order]


class IntegralObjective(NamedTuple):
    """The objective is at least offset + unit * terms, whose coefficients are whole, and at most `loss` more."""

    terms: Polynomial
    unit: float
    offset: float
    loss: float

    @staticmethod
    def of(lifted: Linearization) -> IntegralObjective:
        """Round the edges' costs, and charge the offset with all by which that moves the coefficients."""
        objective, n = lifted.problem.objective, lifted.n
        ends, costs = edges_of(objective, n, NOISE)
        unit = 2.0 ** (math.frexp(np.abs(costs).sum())[1] - BITS)
        integral = np.round(costs / unit).astype(np.int64)
        unit, integral = unit * (step := int(np.gcd.reduce(integral)) or 1), integral // step
        terms: Polynomial = {}
        for (i, j), cost in zip(ends.tolist(), integral.astype(float).tolist(), strict=True):
            poly.add(terms, {(i,): 1.0} if j == n else {(i,): 1.0, (j,): 1.0, (i, j): -2.0}, cost)
        terms = {m: float(c) for m, c in terms.items() if c}
        misses = [ball(objective.get(m, 0.0)) - ball(unit) * terms.get(m, 0.0) for m in {*objective, *terms} - {()}]
        offset = lowest(sum((min(lowest(miss), 0.0) for miss in misses), ball(lifted.offset)))
        return IntegralObjective(
            terms, unit, offset, lifted.offset - offset + sum(max(highest(m), 0.0) for m in misses)
        )


class Remainder:
    """`fixings` has each binary's value, or -1. The blocks that are not narrow go to one `lp`, if there are any."""

    def __init__(self, search: Context, objective: IntegralObjective, fixings: np.ndarray) -> None:
        self.search, self.objective, n = search, objective, len(fixings)
        self.values, self.history = np.maximum(fixings, 0.0), list[float]()
        fixed: dict[int, Polynomial] = {
            j: {(): 1.0} if fixings[j] else {} for j in np.flatnonzero(fixings >= 0).tolist()
        }
        terms = {m: float(c) for m, c in poly.substitute(dict(objective.terms), fixed).items()}
        graph = Graph(terms, set(range(n)) - fixed.keys())
        search.limits.spend(effort.cut_graph(len(terms)))
        self.way_back = Presolved(Problem(), n, list(range(n)), graph.reduce())
        self.constant = float(terms.pop((), 0.0))

        blocks = poly.components(terms)
        home, parts = {j: k for k, block in enumerate(blocks) for j in block}, defaultdict[int, Polynomial](dict)
        for monomial, c in terms.items():
            parts[home[monomial[0]]][monomial] = c
        wide = {m: c for k, part in parts.items() if not self.eliminate(blocks[k], part) for m, c in part.items()}
        self.wide = sorted(poly.variables(wide))
        self.lp = CycleLp(*edges_of(wide, n), search.limits, search.random) if wide else None

    def eliminate(self, block: list[int], terms: Polynomial) -> bool:
        search, size = self.search, len(block)
        number = {j: k for k, j in enumerate(sorted(block))}
        objective = {tuple(number[j] for j in m): c for m, c in terms.items()}
        buckets = Buckets(
            Problem([0.0] * size, [1.0] * size, [True] * size, objective), search.settings, search.limits, NARROW
        )
        if buckets.cost > NARROW:
            return False
        least, point = buckets.solve(buckets.domains(Box(np.zeros(size), np.ones(size))), keep=True)
        if point is None:
            return False
        self.constant, self.values[list(number)] = self.constant + least, point
        return True

    def bound(self) -> float:
        least = self.constant + (math.ceil(self.lp.bound) if self.lp else 0.0)
        return lowest(ball(self.objective.unit) * least + self.objective.offset)

    def point(self) -> Floats:
        """Return a point of the node, which is optimal unless it is rounded from the LP."""
        if self.lp:
            self.values[self.wide] = self.lp.rounded()[self.wide]
        return self.way_back.restore(self.values)
