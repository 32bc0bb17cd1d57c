"""A model's expressions as a graph in which equal ones are one node, whatever file format they came from."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import ball
from ..model.polynomial import Polynomial

CONJUNCTIONS, DISJUNCTIONS = ("and", "forall"), ("or", "exists")
# A counting operator compares its limit with a count.
RELATIONS = {name: name for name in ("<", "<=", "==", ">=", ">", "!=")} | {
    "atleast": "<=", "atmost": ">=", "exactly": "==", "!atleast": ">", "!atmost": "<", "!exactly": "!=",
}  # fmt: skip
NAMED = "named"  # the operation that gives a name to its operand, as a defined variable does
LONGEST_FORM = 500  # a chain of running totals would otherwise take quadratic space
POWERS = {"square": 2.0, "sqrt": 0.5}


class Sum(NamedTuple):
    """An expression: a polynomial in the variables, plus multiples of operations.

    Equal operations are not merged, since one whose value cancels still has its domain.
    """

    polynomial: Polynomial
    terms: tuple[tuple[float, Operation], ...] = ()

    @staticmethod
    def of(operation: Operation, factor: float = 1.0) -> Sum:
        return Sum({}, ((factor, operation),))

    @property
    def number(self) -> float | None:
        return self.polynomial.get((), 0.0) if not self.terms and self.polynomial.keys() <= {()} else None

    def only_term(self) -> tuple[float, Operation] | None:
        return self.terms[0] if len(self.terms) == 1 and not self.polynomial else None

    def operation(self) -> Operation | None:
        """Return the operation that it is, if it is no more than that."""
        term = self.only_term()
        return term[1] if term and term[0] == 1 else None


@dataclass(eq=False, slots=True)
class Operation:
    """A node of the graph."""

    name: str
    operands: tuple[Sum, ...]
    origin: int  # where the reader first met it
    uses: int = 0


class Row(NamedTuple):
    """A constraint that every point keeps."""

    body: Sum
    lower: float
    upper: float


class Graph:
    """The operations are listed after their operands."""

    def __init__(self, lower: list[float], upper: list[float], integer: list[bool]) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer
        self.operations: dict[Hashable, Operation] = {}
        self.rows: list[Row] = []
        self.forms: dict[Operation, Polynomial] = {}  # of the names that stand for a linear form

    def name(self, value: Sum) -> Operation:
        operation = self.node(NAMED, [value], -1)
        if 0 < len(form := self.linear_form(value)) <= LONGEST_FORM:
            self.forms[operation] = form
        return operation

    def linear_form(self, value: Sum) -> Polynomial:
        """See through names. Return nothing if the value is not linear."""
        if poly.degree(value.polynomial) > 1 or not all(operation in self.forms for _, operation in value.terms):
            return {}
        form = dict(value.polynomial)
        for factor, operation in value.terms:
            poly.add(form, self.forms[operation], factor)
        return form

    def apply(self, name: str, operands: list[Sum], origin: int) -> Sum:
        """Return the operation in its normal spelling: powers by "^", and a reciprocal factor as a denominator."""
        if name in POWERS:
            name, operands = "^", [*operands, Sum({(): POWERS[name]})]
        elif name == "^" and operands[1].number == -1:
            name, operands = "/", [Sum({(): 1.0}), operands[0]]
        elif name == "*":
            for other, factor in (operands, operands[::-1]):
                if found := reciprocal(factor):
                    return Sum.of(self.node("/", [other, found[1]], origin), found[0])
        return Sum.of(self.node(name, operands, origin))

    def node(self, name: str, operands: list[Sum], origin: int) -> Operation:
        keys = [(frozenset(operand.polynomial.items()), operand.terms) for operand in operands]
        key = (name, frozenset(Counter(keys).items())) if name == "*" else (name, *keys)
        operation = self.operations.setdefault(key, Operation(name, tuple(operands), origin))
        operation.uses += 1
        return operation

    def linear_rows(self) -> Iterator[tuple[Polynomial, float, float]]:
        """Yield them without a constant."""
        for body, lower, upper in self.rows:
            if (lower > -math.inf or upper < math.inf) and (form := self.linear_form(body)):
                constant = form.pop((), 0.0)
                yield form, ball(lower) - constant, ball(upper) - constant


def reciprocal(value: Sum) -> tuple[float, Sum] | None:
    """Return c and d if the value is c / d."""
    term = value.only_term()
    if term is None or term[1].name != "/" or (number := term[1].operands[0].number) is None:
        return None
    return ball(term[0]) * number, term[1].operands[1]
