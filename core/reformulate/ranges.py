"""The ranges of what has been lifted, by the box and by single linear rows."""

import math
from collections import defaultdict
from functools import cached_property

from ..model import formula as formulas
from ..model import polynomial as poly
from ..model.ball import ball, highest, larger, lowest, smaller
from ..model.polynomial import Monomial, Polynomial
from .equations import Equations
from .graph import Graph
from .lifting import LARGE, Lifting, affine

SLACK_MARGIN = 1e-3  # relative, between an imposed bound and its row, which would otherwise lose its dual to it
MOST_ROWS = 40  # that are tried for one form

LinearRow = tuple[Polynomial, float, float]


class Ranges:
    """The box alone misses a row that limits a whole load, or one that asks for at least one of some parts."""

    def __init__(self, graph: Graph, lifting: Lifting, equations: Equations) -> None:
        self.graph, self.lifting, self.problem = graph, lifting, lifting.problem
        self.lower, self.upper, self.equations = graph.lower[:], graph.upper[:], equations
        self.is_started = False

    @cached_property
    def rows(self) -> dict[Monomial, list[LinearRow]]:
        rows = defaultdict(list)
        for row in self.graph.linear_rows():
            for monomial in row[0]:
                rows[monomial].append(row)
        return rows

    def of(self, value: Polynomial) -> tuple[float, float]:
        for j, definition in () if self.is_started else self.equations.values.items():
            low, high = self.of_known(definition)
            self.lower[j], self.upper[j] = larger(low, self.lower[j]), smaller(high, self.upper[j])
        self.is_started = True
        while (j := len(self.lower)) < self.problem.size:
            low, high = self.of_added(j)
            self.lower.append(larger(low, self.problem.lower[j]))
            self.upper.append(smaller(high, self.problem.upper[j]))
        return self.of_known(value)

    def of_added(self, j: int) -> tuple[float, float]:
        if j in self.lifting.sums:
            return self.of_known(self.lifting.sums[j])
        if link := self.lifting.links.get(j):
            program, x = formulas.compiled(link.steps()), link.argument
            low, high = formulas.image(program, lowest(self.lower[x]), highest(self.upper[x]))
            if low <= high:
                return low, high
        return -math.inf, math.inf

    def of_known(self, value: Polynomial) -> tuple[float, float]:
        """For any t, f'x = (f - t a)'x + t a'x. Of the t that cancel a term of f, the extreme ones are tried."""
        low, high = poly.interval(value, self.lower, self.upper)
        form = [monomial for monomial in value if monomial]
        rows = min((self.rows.get(monomial, []) for monomial in form), key=len, default=[])
        for body, *sides in rows[:MOST_ROWS]:
            ratios = [float(value[m]) / float(body[m]) for m in form if body.get(m)]
            for t in {min(ratios), max(ratios)} if len(ratios) == len(form) and len(body) <= 2 * len(form) + 2 else ():
                if 1 / LARGE < abs(t) < LARGE:
                    rest = poly.interval(poly.add(dict(value), body, -t), self.lower, self.upper)
                    least, most = sorted(ball(side) * t for side in sides)
                    low, high = larger(low, least + rest[0]), smaller(high, most + rest[1])
        return low, high

    def sign(self, value: Polynomial) -> float:
        """Return 1 or -1 if the value stays clear of 0, and else 0."""
        low, high = self.of(value)
        return 1.0 if lowest(low) > 0 else -1.0 if highest(high) < 0 else 0.0

    def impose(self, value: Polynomial) -> Polynomial:
        """Return a variable that equals the value, and has its range as bounds."""
        (low, high), j, problem = self.of(value), self.lifting.variable(value), self.problem
        if low <= high:
            below, above = (SLACK_MARGIN * abs(end or min(high - low, 1.0)) for end in (float(low), float(high)))
            problem.lower[j] = larger(problem.lower[j], lowest(low) - below if low > -LARGE else -math.inf)
            problem.upper[j] = smaller(problem.upper[j], highest(high) + above if high < LARGE else math.inf)
        return affine(j)

    def impose_on_arguments(self) -> None:
        """Propagation cannot tell that a row holds the very sum that a function takes."""
        for j in sorted({link.argument for link in self.lifting.links.values()}) if self.graph.rows else ():
            value = self.lifting.sums.get(j) or self.equations.values.get(j, {})
            if poly.degree(value) == 1 and self.of(value) != poly.interval(value, self.lower, self.upper):
                self.impose(affine(j))
