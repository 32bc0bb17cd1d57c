"""The problem that the solver works on: polynomial rows and one-variable links."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import formula as formulas
from . import polynomial as poly
from ._monomials import products, renumbered
from .arrays import Floats
from .ball import ball, highest, image, is_integral_valued, is_noise, lowest, power, radius
from .polynomial import Monomial, Polynomial

INTEGRALITY = 1e-6  # absolute: a value or bound this close to an integer is taken for that integer


class Function(IntEnum):
    """The functions of a link. The kernels use the same numbers."""

    POWER = 0
    EXP = 1
    LOG = 2
    FORMULA = 3


def is_exponential(function: Function, formula: formulas.Formula) -> bool:
    return function == Function.EXP or any(step.operation in ("exp", "sinh", "cosh") for step in formula)


class Link(NamedTuple):
    """The constraint result = function(argument). The argument of a power is at least 0."""

    result: int
    argument: int
    function: Function
    exponent: float = 0.0
    formula: formulas.Formula = ()

    def steps(self) -> formulas.Formula:
        """Return the function as a formula."""
        if self.function == Function.POWER:
            return formulas.Step("x"), formulas.Step("^", number=self.exponent)
        return self.formula or formulas.elementary(self.function.name.lower())

    def apply(self, x: float) -> float:
        """Return a ball. Raise ValueError where the function is undefined, and OverflowError where it is too large."""
        if self.function == Function.POWER:
            return power(x, self.exponent)
        if self.function == Function.FORMULA:
            low, high = formulas.image(formulas.compiled(self.formula), lowest(x), highest(x))
            if low > high or not math.isfinite(high - low):
                raise ValueError if low > high else OverflowError
            return ball(low + (high - low) / 2, high - low)
        return image(math.exp if self.function == Function.EXP else math.log, x)


class Jump(NamedTuple):
    """Where `when` is 1, the model needs sign * variable >= 0 without any tolerance; or > 0, which no row can say."""

    variable: int
    sign: float
    when: Polynomial
    is_strict: bool
    node: int = -1  # of the file's operator that jumps, where its value is known as a polynomial in integers
    result: Polynomial | None = None


@dataclass(slots=True)
class Constraint:
    """The constraint lower <= body <= upper. A constant in the body moves to the sides."""

    body: Polynomial
    lower: float
    upper: float
    tolerance_scale: float = 1.0  # a point may violate it by this multiple of feastol
    is_ordering: bool = field(default=False, kw_only=True)  # it only breaks a symmetry, and may hinder a local search

    def __post_init__(self) -> None:
        if () in self.body:
            constant = self.body.pop(())
            self.lower, self.upper = difference(self.lower, constant), difference(self.upper, constant)

    @property
    def sense(self) -> float:
        """1 if the row wants its body small, -1 if it wants it large, and 0 if both or neither."""
        if math.isfinite(self.lower) == math.isfinite(self.upper):
            return 0.0
        return 1.0 if math.isfinite(self.upper) else -1.0

    @property
    def is_linear(self) -> bool:
        return all(len(monomial) == 1 for monomial in self.body)


def difference(side: float, constant: float) -> float:
    """One that may be 0 is centred there."""
    rest = ball(side) - constant
    return ball(0.0, radius(rest) + abs(rest)) if is_noise(rest) else rest


@dataclass
class Problem:
    """Minimise a polynomial over a box, subject to constraints, links and integrality.

    Every polynomial in it is settled: apart from the objective's constant, no coefficient may be 0.
    """

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    objective: Polynomial = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    original_rows: list[int] = field(default_factory=list)  # the constraint for each of the user's rows, or -1
    jumps: list[Jump] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def is_unconstrained(self) -> bool:
        return not self.links and not any(row.body for row in self.constraints)

    def add_variable(self, lower: float = -math.inf, upper: float = math.inf, integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        return self.size - 1

    def drop_zero_coefficients(self, polynomial: Polynomial) -> Polynomial:
        return poly.drop_zero_coefficients(polynomial, self.lower, self.upper)

    def constrain(
        self, body: Polynomial, lower: float = -math.inf, upper: float = math.inf, tolerance_scale: float = 1.0
    ) -> None:
        self.constraints.append(Constraint(self.drop_zero_coefficients(body), lower, upper, tolerance_scale))

    def define(self, value: Polynomial, lower: float = -math.inf, upper: float = math.inf) -> int:
        """Add a variable that equals `value`."""
        variable = self.add_variable(lower, upper)
        self.constrain(value | {(variable,): -1.0}, 0.0, 0.0)
        return variable

    def is_binary(self, variable: int) -> bool:
        return self.integer[variable] and self.lower[variable] >= 0 and self.upper[variable] <= 1

    def is_integral(self, value: Polynomial) -> bool:
        """Say whether the polynomial takes only integer values."""
        return all(map(is_integral_valued, value.values())) and all(self.integer[j] for j in poly.variables(value))

    def polynomials(self) -> list[Polynomial]:
        return [self.objective, *(constraint.body for constraint in self.constraints)]

    def products(self) -> dict[Monomial, None]:
        """Return the monomials of degree 2 or more, as an ordered set."""
        return products(self.polynomials())

    def restricted(self, variables: list[int], constraints: Iterable[Constraint]) -> Problem:
        """Return the part on some variables, which are given in ascending order and numbered afresh."""
        number: list[Any] = [None] * self.size
        for k, j in enumerate(variables):
            number[j] = k
        return Problem(
            [self.lower[j] for j in variables],
            [self.upper[j] for j in variables],
            [self.integer[j] for j in variables],
            renumbered(self.objective, number),
            [
                Constraint(renumbered(c.body, number), c.lower, c.upper, c.tolerance_scale, is_ordering=c.is_ordering)
                for c in constraints
            ],
            [
                Link(number[link.result], number[link.argument], *link[2:])
                for link in self.links
                if number[link.result] is not None
            ],
        )

    def build_cancellation_test(self) -> Callable[[Floats], bool]:
        """Return a test for points so close to a removable pole that their value is rounding noise."""
        poles = [(formulas.compiled(c.formula), c.argument) for c in self.links if formulas.has_pole(c.formula)]
        return partial(formulas.has_cancellation_error, poles)

    def summary(self) -> str:
        degree = max(map(poly.degree, self.polynomials()))
        links = f", {len(self.links)} other terms" if self.links else ""
        counts = f"{self.size} variables ({sum(self.integer)} integer), {len(self.constraints)} constraints"
        return f"{counts}, {len(self.products())} products, degree {degree}{links}"

    def copy(self) -> Problem:
        constraints = [
            Constraint(dict(c.body), c.lower, c.upper, c.tolerance_scale, is_ordering=c.is_ordering)
            for c in self.constraints
        ]
        return Problem(self.lower[:], self.upper[:], self.integer[:], dict(self.objective), constraints, self.links[:])


class Box(NamedTuple):
    """Bounds on columns: the variables first, then the monomials."""

    lower: Floats
    upper: Floats

    def copy(self) -> Box:
        return Box(self.lower.copy(), self.upper.copy())

    def magnitudes(self) -> Floats:
        """Return how large each column can be."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))
