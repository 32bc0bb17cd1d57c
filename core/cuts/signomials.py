"""Tangents to the convex and concave signomial terms, which the lifting has spread over links and products."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import effort
from ..engines.separator import Separator
from ..model.arrays import Floats, floats, ints, sums
from ..model.ball import radius
from ..model.formula import Step
from ..model.polynomial import Monomial
from ..model.problem import Box, Constraint, Link
from ..model.rows import Rows, merged
from ..search.context import Context
from .selection import NO_CUTS

MAX_ERROR = 1e-13  # relative, of a coefficient
EXPONENTS = 1e-2, 1e3  # the range of a term's total exponent, within which `MARGIN` covers all rounding
MARGIN = 1e-8  # relative, by which a tangent is raised
MIN_VIOLATION = 1e-5  # relative
LEAST_SHARE = 1e-6  # of a column's upper bound, or of 1: no tangent is taken nearer to 0


class Power(NamedTuple):
    """The term exp(logarithm) times the product of the columns to their exponents."""

    logarithm: float
    exponents: dict[int, float]

    def times(self, other: Power, exponent: float = 1.0) -> Power:
        exponents = dict(self.exponents)
        for j, a in other.exponents.items():
            exponents[j] = exponents.get(j, 0.0) + exponent * a
        return Power(self.logarithm + exponent * other.logarithm, {j: a for j, a in exponents.items() if a})


ONE = Power(0.0, {})


class SignomialSeparator(Separator):
    """A term that is convex or concave can be solved for one column: u <= c * product of v_k^g_k, with v >= 0,
    g > 0 and sum g <= 1. For any p > 0, the inequality of the weighted means gives

        product of (v_k / p_k)^g_k <= 1 + sum of g_k (v_k / p_k - 1),

    and so a linear bound on u that is tight at v = p.
    """

    name = "signomial cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and bool(search.lifted.problem.links) and any(geometric_means(search))

    def __init__(self, search: Context) -> None:
        self.search, means = search, list(geometric_means(search))
        self.bounded = ints(u for u, _ in means)  # -1 is the constant 1
        self.logarithm = floats(mean.logarithm for _, mean in means)
        self.owner = ints(i for i, (_, mean) in enumerate(means) for _ in mean.exponents)
        self.column = ints(j for _, mean in means for j in mean.exponents)
        self.weight = floats(g for _, mean in means for g in mean.exponents.values())
        self.rest = np.maximum(0.0, 1 - sums(self.owner, self.weight, len(means)))

    def separate(self, point: Floats, box: Box) -> Rows:
        owner, column, count = self.owner, self.column, len(self.bounded)
        self.search.limits.spend(effort.tangent_cut(len(column)))
        p = np.maximum(point[column], LEAST_SHARE * np.clip(self.search.box.upper[column], 1e-9, 1.0))
        height = np.exp(self.logarithm + sums(owner, self.weight * np.log(p), count) + MARGIN)
        is_violated = (np.append(point, 1.0)[self.bounded] > (1 + MIN_VIOLATION) * height) & (height > 1e-100)
        if not is_violated.any():
            return NO_CUTS
        own = np.flatnonzero(self.bounded >= 0)
        values = np.append(height[owner] * self.weight / p, np.full(len(own), -1.0))
        lower = (self.bounded < 0) - height * self.rest
        return merged(np.append(owner, own), np.append(column, self.bounded[own]), values, lower).select(is_violated)


def geometric_means(search: Context) -> Iterator[tuple[int, Power]]:
    """Yield each column u, or -1 for the constant 1, with a concave geometric mean that is at least u."""
    lifted, (lower, upper) = search.lifted, search.box
    terms, (falls, rises) = Terms(search), lifted.locks
    lengths = np.diff(lifted.rows.start)[lifted.owner]
    is_summand = (lifted.cost != 0) | (sums(lifted.rows.column, lengths > 1, lifted.size) > 0)
    for y in terms.outermost():
        term = terms.of(lifted.monomials[y])
        if term is None or len(term.exponents) < 2 or y in term.exponents:
            continue
        for sign, is_needed, limit in ((1.0, falls[y], lower[y]), (-1.0, rises[y], upper[y])):
            is_constant = not is_summand[y] and 0 < limit < math.inf
            own = Power(math.log(limit), {}) if is_constant else Power(0.0, {y: 1.0})
            if is_needed and (mean := solved(ONE.times(term, sign).times(own, -sign))):
                yield mean


def solved(term: Power) -> tuple[int, Power] | None:
    """Solve term >= 1 for its one column with a negative exponent, if that leaves a concave mean."""
    negative = [(j, -a) for j, a in term.exponents.items() if a < 0]
    rest = Power(term.logarithm, {j: a for j, a in term.exponents.items() if a > 0})
    total = math.fsum(rest.exponents.values())
    u, degree = negative[0] if negative else (-1, total)
    if len(negative) > 1 or total > degree * (1 + MAX_ERROR) or not EXPONENTS[0] <= degree <= EXPONENTS[1]:
        return None
    return u, ONE.times(rest, 1 / degree)


class Terms:
    """Follows power links, and equations between two monomials, down to variables that are not negative."""

    def __init__(self, search: Context) -> None:
        self.lifted, self.lower = search.lifted, search.box.lower
        self.powers: dict[int, Power] = {}
        problem = self.lifted.problem
        links = {link.result: power for link in problem.links if (power := power_of(link))}
        equations = {max(map(max, row.body)): row for row in problem.constraints if len(row.body) == 2 and is_zero(row)}
        self.uses = Counter(monomial for polynomial in problem.polynomials() for monomial in polynomial)
        for j in sorted(links.keys() | equations.keys()):
            if j in links:
                [(argument, exponent)] = links[j].exponents.items()
                base = self.of((argument,)) if argument < j else None
                self.define(j, base and links[j]._replace(exponents={}).times(base, exponent))
            elif self.define(j, self.solved_for(j, equations[j].body)):
                self.uses.subtract(equations[j].body.keys())

    def define(self, j: int, term: Power | None) -> bool:
        """Only positive variables may have negative exponents, so that exponents add up."""
        if term is None or any(
            (a < 0 and self.lower[k] <= 0) or abs(a) > EXPONENTS[1] for k, a in term.exponents.items()
        ):
            return False
        self.powers[j] = term
        return True

    def solved_for(self, j: int, body: dict[Monomial, float]) -> Power | None:
        (own, a), (other, b) = sorted(body.items(), key=lambda item: j not in item[0])
        if own.count(j) + other.count(j) != 1 or not -b / a > 0 or any(radius(c) > MAX_ERROR * abs(c) for c in (a, b)):
            return None
        numerator, denominator = self.of(other), self.of(own[:-1])
        if numerator is None or denominator is None or any(self.lower[k] <= 0 for k in own[:-1]):
            return None
        return Power(math.log(-b / a), {}).times(numerator).times(denominator, -1.0)

    def of(self, monomial: Monomial) -> Power | None:
        term = ONE
        for j in monomial:
            if j not in self.powers and self.lower[j] < 0:
                return None
            term = term.times(self.powers.get(j) or Power(0.0, {j: 1.0}))
        return term

    def outermost(self) -> list[int]:
        return [self.lifted.column[m] for m, uses in self.uses.items() if uses > 0 and m]


def power_of(link: Link) -> Power | None:
    """Presolve scales a tiny power, which makes it a formula."""
    match link.steps():
        case (_, Step("^", 0, _, exponent, 0)):
            return Power(0.0, {link.argument: exponent})
        case (_, Step("^", 0, _, exponent, 0), Step("number", _, _, factor, 0), Step("*", 2, 1)) if factor > 0:
            return Power(math.log(factor), {link.argument: exponent})
    return None


def is_zero(row: Constraint) -> bool:
    return row.lower == row.upper == 0 and not radius(row.lower) and not radius(row.upper)
