"""What follows for a row with whole coefficients on integers."""

import math
from itertools import product

from ..model import polynomial as poly
from ..model.ball import highest, lowest, radius
from ..model.polynomial import Monomial, Polynomial, components
from ..model.problem import INTEGRALITY, Constraint
from .reduction import InfeasibleError, Reduction

LARGEST = 2**52
MODULI = (16, 9, 5, 7, 11, 13)  # prime powers at which squares, cubes and other low powers miss many residues
MAX_WORK = 50_000  # terms evaluated in all


def use_divisibility(reduction: Reduction) -> None:
    """Divide such rows by their coefficients' common divisor and round their sides. Refute equations by residues."""
    problem, work = reduction.problem, MAX_WORK
    for i, row in enumerate(problem.constraints if any(problem.integer) else ()):
        is_plain = 1.0 in map(abs, row.body.values()) and not (row.lower % 1 > 0 or row.upper % 1 > 0)
        if not row.body or (is_plain and row.is_linear) or not all(map(is_exact_integer, row.body.values())):
            continue
        if not all(problem.integer[j] for j in poly.variables(row.body)):
            continue
        divisor = math.gcd(*map(int, row.body.values()))
        lower, upper = -integral_side(-lowest(row.lower), divisor), integral_side(highest(row.upper), divisor)
        if lower > upper:
            raise InfeasibleError
        is_exact = all(math.isinf(side) or abs(side) < LARGEST / divisor for side in (lower, upper))
        if is_exact and (divisor, lower, upper) != (1, row.lower, row.upper):
            body = {m: float(int(c) // divisor) for m, c in row.body.items()}
            reduction.set_row(i, row := Constraint(body, lower, upper, is_ordering=row.is_ordering))
        if row.lower == row.upper and is_exact_integer(row.lower) and not row.is_linear and work > 0:
            work -= check_residues(row.body, int(row.lower), work)


def is_exact_integer(number: float) -> bool:
    return abs(number) < LARGEST and float(number).is_integer() and not radius(number)


def integral_side(side: float, divisor: int) -> float:
    """Return the largest k with k * divisor <= side. A side that is nearly whole counts as whole."""
    return (
        float(math.floor(side + INTEGRALITY) // divisor)
        if abs(side) < LARGEST
        else side / divisor * (1 + math.copysign(1e-15, side))
    )


def check_residues(body: Polynomial, side: int, allowed: int) -> int:
    """An equation that holds also holds modulo any number. Its parts without common variables are enumerated apart.

    Return the work.
    """
    parts: list[tuple[list[int], list[tuple[Monomial, int]]]] = [(variables, []) for variables in components(body)]
    terms_with = {j: terms for variables, terms in parts for j in variables}
    for monomial, c in body.items():
        terms_with[monomial[0]].append((monomial, int(c)))
    work = len(body)
    for modulus in MODULI:
        reached = {0}
        for variables, terms in parts:
            if len(reached) == modulus:
                break
            if work + modulus ** len(variables) * len(terms) > allowed:
                reached = set(range(modulus))
                break
            work += modulus ** len(variables) * len(terms)
            points = (dict(zip(variables, x, strict=True)) for x in product(range(modulus), repeat=len(variables)))
            values = {sum(c * math.prod(x[j] for j in m) for m, c in terms) % modulus for x in points}
            reached = {(a + b) % modulus for a in reached for b in values}
        if side % modulus not in reached:
            raise InfeasibleError
    return work
