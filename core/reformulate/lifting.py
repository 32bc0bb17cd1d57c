"""Exact polynomial forms of operations that are not polynomial, or too large to multiply out.

Each method returns a polynomial for its result, and adds the variables and constraints that make it so.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..errors import UndefinedError, UnsupportedModelError
from ..model import formula as formulas
from ..model import polynomial as poly
from ..model.ball import ball, highest, is_integral_valued, is_noise, larger, lowest, power, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Function, Link, Problem, is_exponential
from .factors import Factors

MAX_DEGREE = 16  # of a monomial
MAX_PRODUCT_TERMS = 400  # a product of sums that would have more terms keeps its factors as variables
MAX_EXPANDED_DEGREE = 4  # so does a product of curved sums whose degree would be higher
STEEP = 15  # the argument from which an exponential is huge
LARGE = 1e15  # a function's range is not imposed from this size on
ONE: Polynomial = {(): 1.0}  # never to be changed in place
NEGATIVE, POSITIVE = (-math.inf, 0.0), (0.0, math.inf)
ODD, EVEN = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh"), ("cos", "cosh")


class WideRangeError(UnsupportedModelError):
    """An operand's range is too wide for its operation. The guards may narrow it."""


class Ratio(NamedTuple):
    """A quotient's operands."""

    numerator: Polynomial
    denominator: Polynomial


def constant_of(value: Polynomial) -> float | None:
    return value.get((), 0.0) if value.keys() <= {()} else None


def constant_power(base: float, exponent: float) -> float:
    if exponent < 0 and is_noise(base):
        raise UndefinedError("division by zero")
    if not exponent.is_integer() and highest(base) < 0:
        raise UndefinedError("a root of a negative number is undefined")
    return power(base if base >= 0 or exponent.is_integer() else ball(0.0, radius(base)), exponent)


def affine(variable: int, derivative: float = 1.0, offset: float = 0.0) -> Polynomial:
    return poly.add({(variable,): derivative}, {(): offset})


class Lifting:
    """Adds to a problem what its operations need. Equal operations share their variables."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.factors = Factors(problem)
        self.known: dict[Hashable, int] = {}
        self.guards: list[Polynomial] = []  # truth values; unless all are 1, what is being lifted may be undefined
        self.idle: dict[int, Polynomial] = {}  # a ball around the value of some variables, unless all guards are 1
        self.may_narrow = False  # whether to raise WideRangeError, rather than guard an operand
        self.integral: set[int] = set()  # continuous variables that take only integer values
        # What the added variables stand for, and the rows that define them.
        self.sums: dict[int, Polynomial] = {}
        self.quotients: dict[int, Ratio] = {}
        self.links: dict[int, Link] = {}
        self.rows: dict[int, list[int]] = {}
        self.replaced: set[int] = set()  # these may go if nothing uses them
        self.sources: set[int] = set()  # functions of these are not traced further back

    def shared(self, kind: Hashable, operands: list[Polynomial], create: Callable[[], int]) -> Polynomial:
        """Return one variable for all occurrences of the same operation."""
        key = (kind, *(frozenset(operand.items()) for operand in operands))
        if key not in self.known:
            self.known[key] = create()
        return affine(self.known[key])

    def range(self, value: Polynomial) -> tuple[float, float]:
        return poly.interval(value, self.problem.lower, self.problem.upper)

    def are_integral(self, monomials: Iterable[Monomial]) -> bool:
        return all(self.problem.integer[j] or j in self.integral for monomial in monomials for j in monomial)

    def is_integral(self, value: Polynomial) -> bool:
        return self.are_integral(value) and all(map(is_integral_valued, value.values()))

    def value_of(self, variable: int) -> Polynomial:
        return self.sums.get(variable) or affine(variable)

    def variable(self, value: Polynomial) -> int:
        """Return a variable that equals the value."""
        if list(value.values()) != [1.0] or poly.degree(value) != 1:
            value = self.shared("sum", [value], lambda: self.define(value))
        return next(iter(value))[0]

    def define(self, value: Polynomial) -> int:
        low, high = self.range(value)
        j = self.problem.define(value, 0.0 if low >= 0 else -math.inf, 0.0 if high <= 0 else math.inf)
        self.sums[j], self.rows[j] = dict(value), [len(self.problem.constraints) - 1]
        if self.is_integral(value):
            self.integral.add(j)
        if self.idle and constant_of(idle := poly.substitute(value, self.idle)) is not None:
            self.idle[j] = idle
        return j

    @contextmanager
    def under(self, guard: Polynomial) -> Iterator[None]:
        depth, idle = len(self.guards), self.idle
        if guard != ONE:
            self.guards, self.idle = [*self.guards, guard], {}
        try:
            yield
        finally:
            self.guards, self.idle = self.guards[:depth], idle

    def guarded(self, value: Polynomial, harmless: float, *domain: tuple[float, float]) -> Polynomial:
        """Return the value where the guards are 1, and elsewhere something in the domain, a union of open intervals."""
        low, high = self.range(poly.substitute(value, self.idle))
        if any(first < low and high < last for first, last in domain):
            return value
        if self.may_narrow:
            raise WideRangeError
        for guard in self.guards:
            value = poly.add({(): harmless}, self.product(guard, poly.add({(): -harmless}, value)))
        return self.problem.drop_zero_coefficients(value)

    def nonzero(self, value: Polynomial) -> Polynomial:
        """Guard a denominator."""
        low, high = self.range(value) if self.guards else (1, 1)
        return self.guarded(value, 1.0 if high > 0 else -1.0, NEGATIVE, POSITIVE) if low <= 0 <= high else value

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if left == right and len(left) > 1:
            return self.power(left, 2.0)
        left, right = self.factors.near_origin(self.with_poles_joined(left), self.with_poles_joined(right))
        while poly.degree(left) + poly.degree(right) > MAX_DEGREE:
            left, right = sorted((left, right), key=poly.degree)
            right = affine(self.variable(right))
        if min(len(left), len(right)) > 1 and self.is_better_factored(left, right):
            left, right = affine(self.variable(left)), affine(self.variable(right))
        return poly.multiply(left, right)

    def with_poles_joined(self, value: Polynomial) -> Polynomial:
        """Keep a sum as a variable if two of its terms have the same pole. Multiplied out, they would have no limit."""
        if len(value) < 2 or not self.links:
            return value
        links = (self.links.get(monomial[-1]) for monomial in value if monomial)
        poles = [link.argument for link in links if link and (link.exponent < 0 or link.function == Function.LOG)]
        poles = [x for x in poles if self.range(self.value_of(x))[0] <= 0]
        return affine(self.variable(value)) if len(set(poles)) < len(poles) else value

    def is_better_factored(self, left: Polynomial, right: Polynomial) -> bool:
        """Multiplied out, curved sums would lose their ranges in monomials of a high degree."""
        degrees = poly.degree(left), poly.degree(right)
        is_steep = min(degrees) > 1 and sum(degrees) > MAX_EXPANDED_DEGREE
        is_binary = is_steep and all(map(self.problem.is_binary, poly.variables(left | right)))
        return len(left) * len(right) > MAX_PRODUCT_TERMS or (is_steep and not is_binary)

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        """The result t satisfies t * denominator = numerator. That admits 0 / 0, which the final check rejects."""
        divisor = constant_of(denominator)
        if divisor is not None and is_noise(divisor):
            raise UndefinedError("division by zero")
        if divisor is not None:
            return poly.scaled(numerator, ball(1.0) / divisor)
        low, high = self.range(denominator)
        if constant_of(numerator) is not None and (low >= 0 or high <= 0):
            sign = 1.0 if low >= 0 else -1.0
            return poly.scaled(self.power(poly.scaled(denominator, sign), -1.0), sign * numerator.get((), 0.0))
        ratio = Ratio(dict(numerator), dict(self.nonzero(denominator)))
        return self.shared("quotient", list(ratio), lambda: self.define_quotient(*ratio))

    def define_quotient(self, numerator: Polynomial, denominator: Polynomial) -> int:
        problem, (low, high) = self.problem, self.range(denominator)
        result = problem.add_variable(*self.quotient_range(numerator, denominator))
        below = denominator if len(denominator) == 1 else affine(self.variable(denominator))
        problem.constrain(poly.add(self.product(affine(result), below), numerator, -1.0), 0.0, 0.0)
        self.quotients[result], self.rows[result] = Ratio(numerator, denominator), [len(problem.constraints) - 1]
        if self.idle:
            least, most = self.quotient_range(*(poly.substitute(part, self.idle) for part in (numerator, denominator)))
            if math.isfinite(most - least):
                self.idle[result] = {(): ball(least / 2 + most / 2, most / 2 - least / 2 + math.ulp(max(-least, most)))}
        if low <= 0 <= high and self.is_integral(denominator):
            problem.constrain(dict(self.absolute(denominator)), lower=1.0)
        elif low <= 0 <= high and self.are_integral(denominator) and (sign := self.sign_of_terms(denominator)):
            least = min(lowest(abs(c)) for c in denominator.values())  # some term is not 0
            problem.constrain(poly.scaled(denominator, sign), lower=least)
        return result

    def sign_of_terms(self, value: Polynomial) -> float:
        """Return 1 if no term can be negative, -1 if none can be positive, and else 0."""
        ranges = [self.range({monomial: c}) for monomial, c in value.items()]
        return 1.0 if all(low >= 0 for low, _ in ranges) else -1.0 if all(high <= 0 for _, high in ranges) else 0.0

    def quotient_range(self, numerator: Polynomial, denominator: Polynomial) -> tuple[float, float]:
        """Where the denominator's terms have one sign, the quotient is a weighted mean of the ratios of like terms.

        The numerator's other terms spoil a side of that, unless they push away from it.
        """
        least, most, (low, high) = -math.inf, math.inf, self.range(denominator)
        ends = [ball(a) / b for a in self.range(numerator) for b in (low, high)] if low > 0 or high < 0 else [math.nan]
        if all(map(math.isfinite, ends)):
            least, most = min(map(lowest, ends)), max(map(highest, ends))
        if (sign := self.sign_of_terms(denominator)) and not any(map(is_noise, denominator.values())):
            ratios = [ball(numerator.get(monomial, 0.0)) / c for monomial, c in denominator.items()]
            low, high = self.range({m: sign * c for m, c in numerator.items() if m not in denominator})
            least = max(least, min(map(lowest, ratios))) if low >= 0 else least
            most = min(most, max(map(highest, ratios))) if high <= 0 else most
        return least, most

    def power(self, base: Polynomial, exponent: float) -> Polynomial:
        """A power of a sum keeps the sum as a variable: that keeps it small, and visibly convex."""
        number = constant_of(base)
        if number is not None:
            return {(): constant_power(number, exponent)}
        if exponent in (0, 1):
            return base if exponent else {(): 1.0}
        if exponent.is_integer() and exponent > 0:
            return self.natural_power(base, int(exponent))
        if exponent.is_integer() and self.range(base)[0] < 0:
            return self.quotient({(): 1.0}, self.natural_power(base, int(-exponent)))
        if len(base) == 1:
            [(monomial, factor)] = base.items()
            is_moderate = factor > 0 and abs(exponent * math.log(factor)) < math.log(LARGE)
            if is_moderate and len(set(monomial)) == 1 and (len(monomial) == 1 or self.problem.lower[monomial[0]] >= 0):
                link = self.links.get(monomial[0])
                is_power = link and link.function == Function.POWER
                argument, inner = (link.argument, link.exponent) if link and is_power else (monomial[0], 1.0)
                root, total = affine(argument), exponent * len(monomial) * inner
                result = (
                    self.power(root, total)
                    if total.is_integer() and total > 0
                    else self.link(Function.POWER, root, total)
                )
                return poly.scaled(result, power(factor, exponent))
        return self.link(Function.POWER, base, exponent)

    def natural_power(self, base: Polynomial, exponent: int) -> Polynomial:
        if exponent == 1:
            return base
        if len(base) > 1 or poly.degree(base) * min(exponent, MAX_DEGREE) > MAX_DEGREE:
            base = affine(self.variable(base))
        [(monomial, factor)] = base.items()
        if exponent <= MAX_DEGREE:
            return {tuple(sorted(monomial * exponent)): power(factor, exponent)}
        integral, rest = divmod(exponent, MAX_DEGREE)
        inner = affine(self.variable(self.natural_power(base, MAX_DEGREE)))
        return self.product(self.natural_power(inner, integral), self.power(base, float(rest)))

    def function(self, name: str, argument: Polynomial) -> Polynomial:
        """Apply an elementary function. An odd or even one shares its link with that of the opposite argument."""
        if (name in ODD or name in EVEN) and poly.degree(argument) and argument[max(argument)] < 0:
            return poly.scaled(self.function(name, poly.scaled(argument, -1.0)), -1.0 if name in ODD else 1.0)
        first, last = formulas.FUNCTIONS[name]
        low, high = self.range(argument)
        if low <= first > -math.inf or high >= last < math.inf:
            argument = self.guarded(argument, first + 0.5, (first, last))
        return self.link(Function.FORMULA, argument, formula=formulas.elementary(name))

    def link(
        self, function: Function, argument: Polynomial, exponent: float = 0.0, formula: formulas.Formula = ()
    ) -> Polynomial:
        needs_sign = function in (Function.POWER, Function.LOG)
        excludes_zero = function == Function.LOG or exponent < 0
        if needs_sign and self.guards and ((low := self.range(argument)[0]) < 0 or (low == 0 and excludes_zero)):
            argument = self.guarded(argument, 1.0, POSITIVE)
        elif self.guards and is_exponential(function, formula) and max(map(abs, self.range(argument))) > STEEP:
            # A huge value in a branch not taken would drown the other.
            argument = self.guarded(argument, 0.0, (-STEEP, STEEP))

        def create() -> int:
            problem, x = self.problem, self.variable(argument)
            low, high = (-math.inf if function == Function.LOG else 0.0), math.inf
            if formula:
                low, high = formulas.image(formulas.compiled(formula), *self.range(argument))
                low, high = (low if low > -LARGE else -math.inf), (high if high < LARGE else math.inf)
            result = problem.add_variable(*((low, high) if low <= high else ()))
            if needs_sign:
                problem.lower[x] = larger(
                    problem.lower[x], 1.0 if excludes_zero and self.is_integral(argument) else 0.0
                )
            self.links[result] = Link(result, x, function, exponent, formula)
            problem.links.append(self.links[result])
            if x in self.idle:
                with suppress(ValueError, OverflowError):
                    self.idle[result] = {(): self.links[result].apply(self.idle[x].get((), 0.0))}
            return result

        return self.shared((function, exponent, formula), [argument], create)

    def maximum(self, operands: list[Polynomial]) -> Polynomial:
        """The result is at least each operand, and equals the one that a binary selects."""

        def create() -> int:
            lows, highs = zip(*map(self.range, operands), strict=True)
            result = self.problem.add_variable(max(lows), max(highs))
            for operand, chosen in zip(operands, self.choice(len(operands)), strict=True):
                surplus = self.problem.define(poly.add(affine(result), operand, -1.0), lower=0.0)
                self.problem.constrain(poly.multiply(affine(surplus), chosen), upper=0.0)
            if all(map(self.is_integral, operands)):
                self.integral.add(result)
            return result

        return self.shared("max", operands, create) if len(operands) > 1 else operands[0]

    def positive_part(self, value: Polynomial) -> Polynomial:
        low, high = self.range(value)
        return dict(value) if low >= 0 else {} if high <= 0 else self.maximum([value, {}])

    def absolute(self, value: Polynomial) -> Polynomial:
        low, high = self.range(value)
        if low >= 0 or high <= 0:
            return poly.scaled(value, 1.0 if low >= 0 else -1.0)
        result = self.maximum([value, poly.scaled(value, -1.0)])
        self.problem.lower[self.variable(result)] = 0.0
        return result

    def choice(self, count: int) -> list[Polynomial]:
        """Return indicators of which exactly one is 1."""
        if count == 1:
            return [dict(ONE)]
        if count == 2:
            binary = self.problem.add_variable(0.0, 1.0, integer=True)
            return [affine(binary), affine(binary, -1.0, 1.0)]
        binaries = [self.problem.add_variable(0.0, 1.0, integer=True) for _ in range(count)]
        self.problem.constrain({(j,): 1.0 for j in binaries}, 1.0, 1.0)
        return [affine(j) for j in binaries]

    def require_ordered_set(self, members: list[int], width: int) -> None:
        """Select a window of `width` neighbours. A member equals itself times the windows that hold it."""
        if len(members) <= width:
            return
        windows = self.choice(len(members) - width + 1)
        for position, j in enumerate(members):
            outside: Polynomial = {(): 1.0}
            for window in windows[max(0, position - width + 1) : position + 1]:
                poly.add(outside, window, -1.0)
            self.problem.constrain(poly.multiply(affine(j), outside), 0.0, 0.0)

    def require_complement(self, body: Polynomial, variable: int, lower: float, upper: float) -> None:
        """The body is positive only at the variable's lower bound, and negative only at its upper bound."""
        remainder = dict(body)
        for sign, bound in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(bound):
                part = self.problem.add_variable(lower=0.0)
                at_bound, inside = self.choice(2)
                self.problem.constrain(poly.multiply(affine(variable, sign, -sign * bound), at_bound), upper=0.0)
                self.problem.constrain(poly.multiply(affine(part), inside), upper=0.0)
                remainder[part,] = -sign
        self.problem.constrain(remainder, 0.0, 0.0)
