"""Shares of a total, as in logit models of choice. In the shares themselves, such a problem is often convex."""

import math
from collections.abc import Callable

from ..model import polynomial as poly
from ..model.ball import ball, is_sharp, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Function
from .equations import Equations
from .graph import Sum
from .lifting import STEEP, affine
from .patterns import Patterns
from .ranges import Ranges

FLAT = 1e-3  # relative change of an argument


class Shares:
    """For a total d = sum of c_k w_k, the shares are the monomials r w_k with r = 1 / d (Charnes and Cooper, 1962).

    They get the row sum of c_k r w_k = 1. For w = exp(u), r w u = r entropy(w) is the perspective of a convex function.
    """

    def __init__(
        self, patterns: Patterns, ranges: Ranges, equations: Equations, lifted: Callable[[Sum], Polynomial]
    ) -> None:
        self.patterns, self.lifting, self.ranges = patterns, patterns.lifting, ranges
        self.equations, self.lifted = equations, lifted
        self.totals: dict[int, Polynomial] = {}  # by their reciprocals

    def in_weights(self, value: Polynomial) -> Polynomial:
        """Replace the variables that stand for exponentials."""
        named = sorted(poly.variables(value) & self.equations.weights.keys())
        values = {j: self.lifted(self.equations.weights[j]) for j in named}
        return self.lifting.problem.drop_zero_coefficients(poly.substitute(value, values)) if values else value

    def total(self, value: Polynomial) -> Polynomial | None:
        """Return it as a positive sum of exponentials of moderate size in different variables, if it is one."""
        if poly.degree(value) != 1:
            return None
        if len(value) == 1 and self.equations.weights:
            value = poly.substitute(value, {j: self.equations.values.get(j, affine(j)) for (j,) in value})
        value = self.in_weights(value)
        links = [self.patterns.link_in(monomial, Function.EXP) for monomial in value if monomial]
        if len(links) < 2 or not all(links) or not all(c > 0 and is_sharp(c) for c in value.values()):
            return None
        low, high = self.ranges.of(value)
        sources = {frozenset(poly.variables(self.patterns.argument(link))) for link in links if link}
        return value if len(sources) > 1 and low > 0 and high < math.exp(STEEP) * low else None

    def quotient(self, numerator: Polynomial, total: Polynomial) -> Polynomial:
        lifting = self.lifting
        [r] = poly.variables(lifting.power(self.ranges.impose(total), -1.0))
        if r not in self.totals:
            self.totals[r] = total
            lifting.problem.constrain(poly.multiply(affine(r), total), 1.0, 1.0)
        result: Polynomial = {}
        for monomial, c in self.in_weights(numerator).items():
            poly.add(result, self.with_entropy(monomial, total), c)
        return lifting.product(affine(r), result)

    def finish(self) -> None:
        """A share may have a variable of its own, q = c r w, and meet its price only in another row."""
        problem, shares = self.lifting.problem, dict[int, tuple[float, int, int]]()
        for row in problem.constraints if self.totals else ():
            own, *others = sorted(row.body, key=len) or [()]
            if row.lower == row.upper == 0 == radius(row.lower) and len(own) == 1 and list(map(len, others)) == [2]:
                for r, w in (others[0], others[0][::-1]):
                    if (w,) in self.totals.get(r, {}) and is_sharp(row.body[own]):
                        shares[own[0]] = -ball(row.body[others[0]]) / row.body[own], r, w
        for body in problem.polynomials() if shares else ():
            for pair in [m for m in body if len(m) == 2 and (m[0] in shares) != (m[1] in shares)]:
                x, q = sorted(pair, key=shares.__contains__)
                c, r, w = shares[q]
                if (term := poly.times((x,), (w,))) not in (weighted := self.with_entropy(term, self.totals[r])):
                    problem.drop_zero_coefficients(
                        poly.add(body, poly.multiply(affine(r), weighted), c * body.pop(pair))
                    )

    def is_steep(self, argument: Polynomial, x: int) -> bool:
        """Say whether x moves the argument enough to be recovered from it."""
        low, high = self.ranges.of(affine(x))
        return is_sharp(argument[x,]) and abs(argument[x,]) * (high - low) > FLAT * (1 + abs(argument.get((), 0.0)))

    def with_entropy(self, monomial: Monomial, total: Polynomial) -> Polynomial:
        """If w = exp(a x + b), then x w = (entropy(w) - b w) / a."""
        for x, w in (monomial, monomial[::-1]) if len(monomial) == 2 else ():
            link = self.patterns.link_in((w,), Function.EXP) if (w,) in total else None
            argument = self.patterns.argument(link) if link else {}
            if argument.keys() - {()} == {(x,)} and self.is_steep(argument, x):
                self.lifting.sources.add(w)
                entropy = poly.add(self.lifting.function("entropy", affine(w)), affine(w), -argument.get((), 0.0))
                return poly.scaled(entropy, 1 / ball(argument[x,]))
        return {monomial: 1.0}
