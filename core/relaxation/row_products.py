"""Products of constraints with variables and bound factors (Sherali and Adams, 1999)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from ..model import polynomial as poly
from ..model.ball import highest
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Constraint, Problem
from .products import without

MAX_ENTRIES = 100_000  # in all products that are looked at
FREE_COLUMNS = 200  # equations may add this many columns, or as many as there are
NEARLY_ALL = 3  # products that must exist for a nonlinear inequality to add one
ON_DEMAND = 3  # the value of `varboundcons`


class RowProducts:
    """`equations` are polynomials that are 0. `inequalities` pair a polynomial that is at least 0 with a variable."""

    def __init__(self, problem: Problem, monomials: Iterable[Monomial], mode: int, structure: bool) -> None:
        self.problem = problem
        self.binaries = set(filter(problem.is_binary, range(problem.size))) if structure else set()
        self.existing = set(monomials)
        self.added: dict[Monomial, None] = {}
        self.completing: list[Monomial] = []  # those that inequalities have added
        self.equations: list[Polynomial] = []
        self.inequalities: list[tuple[Polynomial, int]] = []
        self.equation_origins: list[tuple[int, Monomial]] = []  # the row and its multiplier
        self.inequality_origins: list[tuple[int, float]] = []  # the row, and 1 for its lower side or -1 for its upper
        self.entries = 0
        has_rows = any(len(row.body) > 1 for row in problem.constraints)
        if mode and has_rows and any(len(m) > 2 or m[0] != m[1] for m in self.existing):  # squares alone give none
            self.select(mode)

    def times(self, left: Monomial, right: Monomial) -> Monomial:
        product = poly.times(left, right)
        if not self.binaries.isdisjoint(right) and len(set(product)) < len(product):
            return tuple(j for j, k in poly.powers(product) for _ in range(1 if j in self.binaries else k))
        return product

    def select(self, mode: int) -> None:
        """Take the products that consist of columns which exist, and equations for which most do.

        A sum of variables times their rows' slacks, as in an equilibrium, lacks one column for each row. Equations
        such as those of a simplex then tie the new columns to the rest.
        """
        slack = max(FREE_COLUMNS, len(self.existing)) if mode == ON_DEMAND else 0
        rows = [(i, row) for i, row in enumerate(self.problem.constraints) if len(row.body) > 1]
        rows.sort(key=lambda e: (not e[1].is_linear, e[1].lower != e[1].upper))
        self.select_among(rows, self.existing, mode, slack)
        equations = [(i, row) for i, row in rows if row.is_linear and row.lower == row.upper]
        self.select_among(equations, self.completing, mode, len(self.added))

    def select_among(
        self, rows: list[tuple[int, Constraint]], known: Iterable[Monomial], mode: int, slack: int
    ) -> None:
        cofactors, done = self.cofactors(known), set(self.equation_origins)
        for i, row in rows if cofactors else ():
            if self.entries > MAX_ENTRIES:
                break
            hits = Counter(chain.from_iterable(cofactors.get(monomial, ()) for monomial in row.body))
            self.entries += hits.total() // 8
            usable = [m for m in self.multipliers(row, hits, slack) if (i, m) not in done]
            if mode != ON_DEMAND:  # half of them, as the option prefers
                usable = sorted(usable, key=lambda m: (m in row.body) != (mode == 1))[: (len(usable) + 1) // 2]
            for multiplier in usable:
                self.multiply(i, row.body, row.lower, row.upper, multiplier)

    def cofactors(self, known: Iterable[Monomial]) -> dict[Monomial, list[Monomial]]:
        """Return for each monomial those whose product with it is known, one of the two being a variable."""
        cofactors: defaultdict[Monomial, list[Monomial]] = defaultdict(list)
        for monomial in sorted(known):
            for j in dict.fromkeys(monomial):
                rest = without(monomial, j)
                cofactors[(j,)].append(rest)
                if len(rest) > 1:
                    cofactors[rest].append((j,))
        return cofactors

    def multipliers(self, row: Constraint, hits: Counter[Monomial], slack: int) -> Iterator[Monomial]:
        """`hits` counts the row's products that exist. Up to `slack` columns are added, mostly by equations."""
        body, may_grow = row.body, row.lower == row.upper and slack > 0
        needed = len(body) / 2 - 0.5 if may_grow else len(body) - 1
        for multiplier, count in hits.items():
            if count < needed or (len(multiplier) > 1 and not may_grow):
                continue
            self.entries += len(body)
            if self.entries > MAX_ENTRIES:
                return
            products = [multiplier, *(self.times(monomial, multiplier) for monomial in body)]
            missing = [m for m in products if len(m) > 1 and m not in self.existing and m not in self.added]
            is_square_only = count == 1 and multiplier in body
            most = count if may_grow and not is_square_only else int(count >= NEARLY_ALL and not row.is_linear)
            if missing and len(missing) > min(most, slack - len(self.added)):
                continue
            self.added.update(dict.fromkeys(missing))
            self.completing += missing if row.lower < row.upper else []
            yield multiplier

    def multiply(self, i: int, body: Polynomial, lower: float, upper: float, multiplier: Monomial) -> None:
        if lower == upper:
            equation = poly.scaled({multiplier: -1.0}, lower)
            for monomial, coefficient in body.items():
                poly.add_term(equation, self.times(monomial, multiplier), coefficient)
            self.equations.append(equation)
            self.equation_origins.append((i, multiplier))
            return
        for sign, side in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(side):
                self.inequalities.append((poly.scaled(body, sign) | {(): highest(-sign * side)}, multiplier[0]))
                self.inequality_origins.append((i, sign))
