"""Factors far from the origin. Multiplied out, (x - 1e6)(y - 1e6) has terms of 1e12 that must cancel to a few units."""

from collections import defaultdict
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import ball
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Problem

FAR = 1e2  # ratio of a sum's constant to its largest coefficient, from which it is kept whole beside another sum
VERY_FAR = 1e4  # the same beside a monomial
CANCELLING = 0.1  # share of its constant that such a sum must be able to fall below
NEAR = 0.05  # share of that ratio within which two factors use the same variable


class Alias(NamedTuple):
    """A variable that equals some form plus `offset`."""

    variable: int
    offset: float


class Factors:
    """Writes a factor a (form + b) with a large b as a (u + b - c), for a variable u = form + c with c close to b."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.aliases: defaultdict[frozenset[tuple[Monomial, float]], list[Alias]] = defaultdict(list)

    def near_origin(self, left: Polynomial, right: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Return equal factors whose product loses few digits. Two in the same form share a variable."""
        limit = FAR if min(len(left), len(right)) > 1 else VERY_FAR
        offsets = [self.offset(factor) for factor in (left, right)]
        if max(offsets) < limit or not all(map(poly.degree, (left, right))):
            return left, right
        forms = [normal_form(factor) for factor in (left, right)]
        if forms[0] == forms[1]:
            alias = self.alias(min(left, right, key=self.offset), limit)
            return rewritten(left, alias), rewritten(right, alias)
        return rewritten(left, self.alias(left, limit)), rewritten(right, self.alias(right, limit))

    def offset(self, factor: Polynomial) -> float:
        """Return how far out a linear factor's zeros are; 0 if its terms cannot cancel, or all are binary."""
        problem = self.problem
        if () not in factor or poly.degree(factor) != 1 or all(map(problem.is_binary, poly.variables(factor))):
            return 0.0
        low, high = poly.interval(factor, problem.lower, problem.upper)
        if max(low, -high) > CANCELLING * abs(factor[()]):
            return 0.0
        return abs(factor[()] / factor[pivot(factor)])

    def alias(self, factor: Polynomial, limit: float) -> Alias | None:
        if self.offset(factor) < limit:
            return None
        form, offset = normal_form(factor), ball(factor[()]) / factor[pivot(factor)]
        known = self.aliases[frozenset(form.items())]
        for alias in known:
            if abs(alias.offset - offset) <= min(NEAR * abs(offset), FAR):
                return alias
        integral = float(round(offset))
        problem, value = self.problem, form | {(): integral}
        variable = problem.define(value, *poly.interval(value, problem.lower, problem.upper))
        problem.integer[variable] = problem.is_integral(value)
        known.append(Alias(variable, integral))
        return known[-1]


def pivot(factor: Polynomial) -> Monomial:
    return max(filter(None, factor), key=lambda monomial: (abs(factor[monomial]), monomial))


def normal_form(factor: Polynomial) -> Polynomial:
    """Return the factor without its constant, divided by its largest coefficient."""
    first = pivot(factor)
    return {m: 1.0 if m == first else ball(c) / factor[first] for m, c in factor.items() if m}


def rewritten(factor: Polynomial, alias: Alias | None) -> Polynomial:
    if alias is None:
        return factor
    derivative = factor[pivot(factor)]
    return poly.add({(alias.variable,): derivative, (): factor.get((), 0.0)}, {(): -alias.offset}, derivative)
