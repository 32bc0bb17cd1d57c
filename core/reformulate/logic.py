"""Exact forms of comparisons and logical operations. A truth value is a linear polynomial that is 0 or 1.

A strict inequality on continuous variables enters the problem as a weak one, so that bounds hold for all of the
model. It is also listed among the problem's jumps, so that a point can be moved inside.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple
lazy from fractions import Fraction

from ..model import polynomial as poly
from ..model.ball import ball, highest, is_noise, lowest, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Jump
from .factors import normal_form, pivot
from .lifting import ONE, Lifting, affine, constant_of

MAX_BIG_M = 1e5  # times the smallest coefficient of its row; beyond that, the row is multiplied by its condition
MAX_DENOMINATOR = 10_000  # of the coefficients of integer variables, up to which their sum is on a lattice
MAX_INTEGRAL = 1e12
MAX_VALUES = 200  # of an operand of alldiff that gets a binary for each


class Fact(NamedTuple):
    """What a truth value of 1 implies: lower <= value <= upper."""

    value: Polynomial
    lower: float = -math.inf
    upper: float = math.inf


def negation(truth: Polynomial) -> Polynomial:
    return poly.add({(): 1.0}, truth, -1.0)


def difference(a: Polynomial, b: Polynomial) -> Polynomial:
    return poly.add(dict(a), b, -1.0)


def total(values: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for value in values:
        poly.add(result, value)
    return result


def common_denominator(numbers: Iterable[float]) -> int | None:
    """Return a small q that makes integers of the numbers, up to their errors."""
    common = 1
    for number in map(ball, numbers):
        near = Fraction(float(number)).limit_denominator(MAX_DENOMINATOR)
        common = math.lcm(common, near.denominator)
        is_exact = is_noise(number * near.denominator - near.numerator) and radius(number) * common < 1e-6
        if not is_exact or common > MAX_DENOMINATOR or abs(number) * common > MAX_INTEGRAL:
            return None
    return common


def integral_multiple(value: Polynomial, factor: int) -> Polynomial:
    return {monomial: integral for monomial, c in value.items() if (integral := float(round(float(c) * factor)))}


class Logic:
    """Adds to a lifting what its conditions need."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting, self.problem = lifting, lifting.problem
        self.limits: dict[frozenset[tuple[Monomial, float]], tuple[float, float]] = {}
        self.indicators: dict[int, dict[int, Polynomial]] = {}
        # What the added binaries stand for.
        self.switches: dict[int, tuple[Polynomial, float]] = {}
        self.conjunctions: dict[int, list[Polynomial]] = {}

    def note_row(self, body: Polynomial, lower: float, upper: float) -> None:
        """Learn a row. It may decide a comparison whose threshold is its side."""
        if poly.degree(body):
            derivative, key = body[pivot(body)], frozenset(normal_form(body).items())
            ends = sorted((ball(side) - body.get((), 0.0)) / derivative for side in (lower, upper))
            low, high = self.limits.get(key, ends)
            self.limits[key] = max(low, ends[0]), min(high, ends[1])

    def range(self, value: Polynomial) -> tuple[float, float]:
        low, high = self.lifting.range(value)
        if poly.degree(value) and (limits := self.limits.get(frozenset(normal_form(value).items()))):
            least, most = sorted(ball(limit) * value[pivot(value)] + value.get((), 0.0) for limit in limits)
            return max(low, lowest(least)), min(high, highest(most))
        return low, high

    def on_lattice(self, value: Polynomial) -> Polynomial | None:
        """Return an integer-valued polynomial that is at least 0 exactly where the value is, if there is one."""
        terms = {monomial: c for monomial, c in value.items() if monomial}
        common = common_denominator(terms.values()) if self.lifting.are_integral(terms) else None
        if not terms or common is None or abs(value.get((), 0.0)) * common > MAX_INTEGRAL:
            return None
        terms = integral_multiple(terms, common)
        divisor = math.gcd(*map(int, terms.values()))
        offset = math.floor(highest(ball(value.get((), 0.0)) * common / divisor))
        return poly.add({monomial: c / divisor for monomial, c in terms.items()}, {(): float(offset)})

    def is_nonnegative(self, value: Polynomial) -> Polynomial:
        """Return the truth of value >= 0."""
        value = self.problem.drop_zero_coefficients(dict(value))
        if (number := constant_of(value)) is not None:
            return dict(ONE) if highest(number) >= 0 else {}
        integral = self.on_lattice(value)
        low, high = self.range(integral or value)
        if low >= 0 or high < 0:
            if integral is None and high >= 0:
                self.mark(value, ONE, is_strict=False)
            return dict(ONE) if low >= 0 else {}
        if integral is None:
            return self.lifting.shared(">=", [value], lambda: self.switch(value, 0.0))
        if integral[pivot(integral)] < 0:
            return negation(self.is_nonnegative(poly.add({(): -1.0}, integral, -1.0)))
        if (low, high) == (-1, 0) and poly.degree(integral) == 1:
            return poly.add(dict(ONE), integral)
        return self.lifting.shared(">=", [integral], lambda: self.switch(integral, 1.0))

    def switch(self, value: Polynomial, step: float) -> int:
        """Return a binary that is 1 only if value >= 0, and 0 only if value <= -step."""
        z = self.problem.add_variable(0.0, 1.0, integer=True)
        self.switches[z] = dict(value), step
        for sign, offset, when in ((1.0, 0.0, affine(z)), (-1.0, -step, negation(affine(z)))):
            self.require_nonnegative(poly.add({(): offset} if offset else {}, value, sign), when)
            if not step:
                self.mark(value, when, sign < 0, sign)
        return z

    def facts(self, truth: Polynomial) -> Iterator[Fact]:
        """Yield the values that a truth value compares, with the limits that it sets where it is 1."""
        pending = [truth]
        while pending:
            truth = pending.pop()
            for z in sorted(poly.variables(truth)):
                if z in self.switches:
                    value, step = self.switches[z]
                    is_on, is_off = truth == affine(z), truth == negation(affine(z))
                    yield Fact(value, 0.0 if is_on else -math.inf, -step if is_off else math.inf)
                elif truth == affine(z):
                    pending += self.conjunctions.get(z, ())

    def mark(self, value: Polynomial, when: Polynomial, is_strict: bool, sign: float = 1.0) -> None:
        self.problem.jumps.append(Jump(self.lifting.variable(value), sign, when, is_strict))

    def require_nonnegative(self, value: Polynomial, when: Polynomial) -> None:
        value = self.problem.drop_zero_coefficients(dict(value))
        low, smallest = self.lifting.range(value)[0], min((abs(c) for m, c in value.items() if m), default=1.0)
        if low >= 0 or not when:
            return
        if when == ONE:
            self.problem.constrain(value, lower=0.0)
        elif -low <= MAX_BIG_M * smallest:
            self.problem.constrain(poly.add(value, negation(when), -low), lower=0.0)
        else:
            self.problem.constrain(poly.multiply(affine(self.lifting.variable(value)), when), lower=0.0)

    def compare(self, relation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        if relation in OPPOSITE:
            return negation(self.compare(OPPOSITE[relation], a, b))
        if relation != "==":
            return self.is_nonnegative(difference(a, b) if relation == ">=" else difference(b, a))
        equal = total([self.compare(">=", a, b), self.compare("<=", a, b), {(): -1.0}])
        self.require_nonnegative(equal, ONE)
        return equal

    def is_true(self, value: Polynomial) -> Polynomial:
        """Any number but 0 counts as true."""
        low, high = self.lifting.range(value)
        is_truth = low >= 0 and high <= 1 and poly.degree(value) <= 1 and self.lifting.is_integral(value)
        return value if is_truth else self.compare("!=", value, {})

    def all_of(self, truths: list[Polynomial]) -> Polynomial:
        truths = [truth for truth in truths if truth != ONE]
        if len(truths) <= 1 or not all(truths):
            return min(truths, key=len, default=dict(ONE))

        def create() -> int:
            z = self.problem.add_variable(0.0, 1.0, integer=True)
            self.conjunctions[z] = truths
            for truth in truths:
                self.problem.constrain(difference(truth, affine(z)), lower=0.0)
            self.problem.constrain(total([affine(z), *map(negation, truths)]), lower=1.0)
            return z

        return self.lifting.shared("and", truths, create)

    def any_of(self, truths: list[Polynomial]) -> Polynomial:
        return negation(self.all_of(list(map(negation, truths))))

    def select(self, truth: Polynomial, a: Polynomial, b: Polynomial) -> Polynomial:
        """Return a where the truth is 1, and b elsewhere."""
        a, b = map(self.lifting.with_poles_joined, (a, b))
        return poly.add(dict(b), self.lifting.product(truth, self.problem.drop_zero_coefficients(difference(a, b))))

    def are_different(self, operands: list[Polynomial]) -> Polynomial:
        return self.all_of([self.compare("!=", a, b) for a, b in combinations(operands, 2)])

    def require_different(self, operands: list[Polynomial], when: Polynomial) -> None:
        """Integers with few values each get a binary for each value, and no value is taken twice."""
        ranges = list(map(self.lifting.range, operands))
        if not all(map(self.lifting.is_integral, operands)) or not all(b - a < MAX_VALUES for a, b in ranges):
            self.require_nonnegative(difference(self.are_different(operands), when), ONE)
            return
        takers: defaultdict[int, Polynomial] = defaultdict(dict)
        for operand in operands:
            offset = int(operand.get((), 0.0))
            for value, indicator in self.one_hot({m: c for m, c in operand.items() if m}).items():
                poly.add(takers[value + offset], indicator)
        for count in takers.values():
            self.require_nonnegative(negation(count), when)

    def one_hot(self, value: Polynomial) -> dict[int, Polynomial]:
        """Return for each number that an integer-valued polynomial can take the truth of its being taken."""
        if not value:
            return {0: ONE}
        j, (low, high) = self.lifting.variable(value), self.lifting.range(value)
        if j not in self.indicators:
            numbers = range(math.ceil(low), max(math.floor(high), math.ceil(low)) + 1)
            self.indicators[j] = dict(zip(numbers, self.lifting.choice(len(numbers)), strict=True))
            weighted = total(poly.scaled(indicator, number) for number, indicator in self.indicators[j].items())
            self.problem.constrain(difference(weighted, affine(j)), 0.0, 0.0)
        return self.indicators[j]


OPPOSITE = {"<": ">=", ">": "<=", "!=": "=="}
