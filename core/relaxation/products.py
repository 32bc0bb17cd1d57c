"""Which products of columns stand for the monomials."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement, product

from ..errors import UnsupportedModelError
from ..model import polynomial as poly
from ..model.polynomial import Monomial
from ..model.problem import Problem

MAX_PATTERNS = 36  # bound-factor rows of one monomial, when they are added on demand
MAX_STATIC_PATTERNS = 128  # the same, when all of them are in the LP
MAX_STATIC_ENTRIES = 5_000_000
FREE_COLUMNS = 300  # bound factors of degree 3 may always add this many columns; beyond that, half as many as there are
DEARER_PER_DEGREE = 4  # each further degree doubles both the number and the length of their rows

Factors = list[tuple[Monomial, int]]  # each factor is itself a column; with its exponent


def patterns(monomial: Monomial) -> int:
    """Return the number of its bound-factor rows."""
    return math.prod(exponent + 1 for _, exponent in poly.powers(monomial))


def variable_factors(monomial: Monomial) -> Factors:
    return [((j,), exponent) for j, exponent in poly.powers(monomial)]


def divisors(factors: Factors) -> list[Monomial]:
    """Return all products of the factors' powers; the first factor's exponent runs fastest."""
    if len(factors) == 2 and factors[0][1] == factors[1][1] == 1:
        return [(), factors[0][0], factors[1][0], poly.times(factors[0][0], factors[1][0])]
    choices = [[factor * k for k in range(exponent + 1)] for factor, exponent in reversed(factors)]
    return [tuple(sorted(sum(parts, ()))) for parts in product(*choices)]


def without(monomial: Monomial, variable: int) -> Monomial:
    position = monomial.index(variable)
    return monomial[:position] + monomial[position + 1 :]


class Products:
    """Closes a set of monomials under the factorisations that relax them."""

    def __init__(self, problem: Problem, monomials: Iterable[Monomial]) -> None:
        self.problem = problem
        self.monomials = dict.fromkeys(monomials)
        self.factored: list[Factors] = []
        self.pairs: list[Monomial] = []  # products of two variables
        self.conjunctions: list[Monomial] = []
        self.powers: list[Monomial] = []
        self.pending = list(self.monomials)

    def factor(self, factors: Factors) -> None:
        self.factored.append(factors)
        for monomial in divisors(factors):
            if len(monomial) > 1 and monomial not in self.monomials:
                self.monomials[monomial] = None
                self.pending.append(monomial)

    def drain(self) -> Iterator[Monomial]:
        while self.pending:
            yield self.pending.pop()

    def halves(self, monomial: Monomial) -> Factors:
        """Degree reduction: split off one variable's power, leaving a monomial that exists if there is one."""
        splits = [
            (tuple(k for k in monomial if k != j), (j,) * exponent) for j, exponent in reversed(poly.powers(monomial))
        ]
        rest, power = next((split for split in splits if split[0] in self.monomials), splits[0])
        return [(rest, 1), (power, 1)]

    def plan_on_demand(self, structure: bool) -> None:
        """Give each monomial the strongest factorisation whose extra columns are affordable."""
        binary = [structure and self.problem.is_binary(j) for j in range(self.problem.size)]
        original = self.monomials.copy()
        candidates = [
            m for m in original if len(m) > 2 and patterns(m) <= MAX_PATTERNS and not any(binary[j] for j in m)
        ]
        closure: set[Monomial] = set()
        for monomial in candidates:
            closure.update(d for d in divisors(variable_factors(monomial)) if len(d) > 1 and d not in original)
        degree = max(map(len, candidates), default=3)
        affordable = len(closure) <= max(FREE_COLUMNS / DEARER_PER_DEGREE ** (degree - 3), len(original) / 2)
        for monomial in self.drain():
            switches = tuple(j for j in monomial if binary[j]) if len(monomial) > 2 else ()
            if monomial[0] == monomial[-1]:
                self.powers.append(monomial)
                lower_power = any(monomial[:k] in original for k in range(2, len(monomial)))
                if lower_power or not structure:
                    self.factor(variable_factors(monomial))
            elif len(monomial) == 2:
                self.pairs.append(monomial)
            elif switches == monomial and len(set(monomial)) == len(monomial):
                self.conjunctions.append(monomial)
            elif switches and switches != monomial:
                self.factor([(switches, 1), (tuple(j for j in monomial if not binary[j]), 1)])
            elif affordable and patterns(monomial) <= MAX_PATTERNS:
                self.factor(variable_factors(monomial))
                if len(set(monomial)) == 2:
                    self.factor(self.halves(monomial))
            else:
                self.factor(self.halves(monomial))

    def plan_j_sets(self) -> None:
        """Only monomials that divide no other need their bound factors (Dalkiran and Sherali, 2013)."""
        covered: set[Monomial] = set()
        entries = sum(min(patterns(monomial), MAX_STATIC_PATTERNS) ** 2 for monomial in self.monomials)
        limit = MAX_STATIC_PATTERNS if entries <= MAX_STATIC_ENTRIES else 4
        self.pending.sort(key=len)
        for monomial in self.drain():
            if monomial in covered:
                continue
            if patterns(monomial) <= limit or monomial[0] == monomial[-1]:
                self.factor(variable_factors(monomial))
                covered.update(divisors(variable_factors(monomial)))
            else:
                self.factor(self.halves(monomial))

    def plan_all(self) -> None:
        """Every product of as many bound factors as the problem's degree (Sherali and Tuncbilek, 1992)."""
        variables, degree = sorted(poly.variables(self.monomials)), max(map(len, self.monomials), default=0)
        count = math.comb(2 * len(variables) + degree - 1, degree) if degree else 0
        if count * 2**degree > MAX_STATIC_ENTRIES:
            raise UnsupportedModelError(
                f"boundfactors=all needs {count} rows, which is too many; use boundfactors=jsets"
            )
        for monomial in combinations_with_replacement(variables, degree) if degree else ():
            self.factor(variable_factors(monomial))
