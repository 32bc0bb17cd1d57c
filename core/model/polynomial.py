"""Sparse polynomials as dictionaries from monomials to coefficients, which are balls (see ball.py)."""

from ._ball import add, add_term, drop_zero_coefficients, interval, multiply, substitute
from ._monomials import components, degree, flattened, variables

__all__ = [
    "add",
    "add_term",
    "components",
    "degree",
    "drop_zero_coefficients",
    "flattened",
    "interval",
    "multiply",
    "substitute",
    "variables",
]  # fmt: skip

Monomial = tuple[int, ...]  # variables in ascending order, with repetition; () is the constant
Polynomial = dict[Monomial, float]


def scaled(polynomial: Polynomial, factor: float) -> Polynomial:
    return add({}, polynomial, factor)


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """Return (variable, exponent) pairs."""
    return [(j, monomial.count(j)) for j in dict.fromkeys(monomial)]
