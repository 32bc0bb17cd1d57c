"""Why the rows of an LP hold: each one as a sum of products of nonnegative factors.

Nothing rests on these being right. The checker's rules expand them, and a poor reason only gives a poor bound.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations_with_replacement, pairwise

import numpy as np

from .. import verify
from ..model.arrays import Floats
from ..model.polynomial import Monomial
from ..model.problem import Box
from ..model.rows import Rows
from ..relaxation._terms import Kind
from ..verify import ONE, ZERO
from .exact import DOWNWARD, Factor, Term, exact
from .relaxation import NamedRows, RotatedCone, TracedRelaxation

SHORTFALL = Decimal("0.999999999999999")  # keeps a rounded square root below the true one

Line = dict[Monomial, float]  # a row that is at least 0


class Reasons:
    """Explains rows within the checker's box, which may be a little wider than the solver's."""

    def __init__(self, relaxation: TracedRelaxation, box: verify.Box, rows: list[int]) -> None:
        self.relaxation, self.box, self.monomials = relaxation, box, relaxation.lifted.monomials
        self.rows = rows  # the checker's number for each row of the problem

    def of_program(self, blocks: list[Rows], duals: Floats) -> tuple[Decimal, list[Term]]:
        """Return the multiplier of the row that holds the objective below the cutoff, and terms for the others."""
        weight, terms, first = ZERO, [], 0
        for rows in blocks:
            y, first = duals[first : first + len(rows.lower)], first + len(rows.lower)
            used = np.flatnonzero((y != 0) & np.isfinite(y * np.where(y > 0, rows.lower, rows.upper)))
            for i, multiplier in zip(used.tolist(), y[used].tolist(), strict=True):
                if isinstance(rows, NamedRows):
                    if factors := self.of_id(rows, i):
                        terms.append([exact(multiplier), *factors])
                elif rows is self.relaxation.static:
                    terms.append([exact(abs(multiplier)), self.of_static_row(i, multiplier > 0)])
                else:
                    weight = exact(-multiplier)
        return weight, terms

    def of_static_row(self, position: int, is_lower: bool) -> Factor:
        i, multiplier = self.relaxation.multiples[position]
        if multiplier:
            return ["equation", self.rows[i], [[1 if is_lower else -1, *multiplier]]]
        return self.slack("lower" if is_lower else "upper", i)

    def slack(self, side: str, i: int) -> Factor:
        return [side, self.rows[i]]

    def of_id(self, rows: NamedRows, i: int) -> list[Factor]:
        """Return factors whose product is the row; none if the ranges of its columns say as much."""
        relaxation, monomials, (t, pattern, *_) = self.relaxation, self.monomials, rows.ids[i].item()
        kind, arity, columns, numbers = relaxation.terms.term(t)
        if kind == Kind.FACTORS:
            factors = []
            for j, exponent in zip(columns[:arity], map(int, numbers), strict=False):
                pattern, uppers = divmod(pattern, exponent + 1)
                factors += [self.bound_factor(rows.box, j, k >= uppers) for k in range(exponent)]
            return factors
        if kind == Kind.ROW_FACTOR:
            return [self.slack(*relaxation.slacks[t]), self.bound_factor(rows.box, columns[0], pattern == 0)]
        if t in relaxation.slacks:
            return [self.slack(*relaxation.slacks[t])]
        entries = slice(rows.start[i], rows.start[i + 1])
        line = dict(zip([monomials[j] for j in rows.column[entries]], rows.value[entries].tolist(), strict=True))
        line[()] = -float(rows.lower[i])
        if kind == Kind.CURVE:
            return self.of_power(line, monomials[columns[0]], rows.box)
        if kind == Kind.CONE:
            return self.of_cone(line, relaxation.rotated[t])
        if any(len(m) == 2 and m[0] == m[1] for m in line):
            return self.of_square(line)
        return self.of_cycle(line) or self.of_flower(line)

    def bound_factor(self, box: Box, j: int, is_lower: bool) -> Factor:
        m = self.monomials[j]
        return self.above(m, exact(box.lower[j])) if is_lower else self.below(m, exact(box.upper[j]))

    def above(self, m: Monomial, value: Decimal = ZERO) -> Factor:
        return ["above", m, min(value, self.box.range(m)[0])]

    def below(self, m: Monomial, value: Decimal = ONE) -> Factor:
        return ["below", m, max(value, self.box.range(m)[1])]

    def of_power(self, line: Line, power: Monomial, box: Box) -> list[Factor]:
        """x^k minus the line through a and b is (x - a)(x - b) h(x), where h sums all products of k - 2 of x, a, b.

        The first two factors are a square, a gap between integers, or the bound factors. And h keeps its sign on the
        range, so each of its roots is outside, or one of a complex pair.
        """
        x, k, sign = power[:1], len(power), line[power]
        low, high = float(box.lower[x[0]]), float(box.upper[x[0]])
        derivative, intercept = -sign * line.get(x, 0.0), -sign * line[()]
        if low == high:
            return []
        touch = math.copysign(abs(derivative / k) ** (1 / (k - 1)), sign if k % 2 else derivative)
        pairs = [(touch, touch), *([(low, high)] if high - low < math.inf else [])]
        if x[0] in self.box.model.integer:
            pairs.append((math.floor(touch), math.floor(touch) + 1))

        def distance(pair: tuple[float, float]) -> float:
            own = complete_sum(k - 1, *pair)
            return abs(own - derivative) * max(1.0, abs(touch)) + abs(pair[0] ** k - own * pair[0] - intercept)

        a, b = min(pairs, key=distance)
        h = [complete_sum(degree, a, b) for degree in range(k - 1)]
        if a == b:
            factors: list[Factor] = [["square", [[1, *x], [exact(-a)]]]]
        elif (k == 2 and sign > 0) or (k > 2 and sign * np.polyval(h, (a + b) / 2) > 0):
            factors = [["gap", x[0], int(a)]]
        else:
            factors = [self.above(x, exact(low)), self.below(x, exact(high))]
        if k == 2 or a == b == 0:
            return factors if k == 2 else []
        for root in map(complex, np.roots(h)):
            if root.imag > 0:
                square = ["square", [[1, *x], [exact(-root.real)]]]
                factors.append(["sum", [[ONE, square], [exact(root.imag**2)]]])
            elif root.imag == 0:
                factors.append((self.above if root.real < (a + b) / 2 else self.below)(x, exact(root.real)))
        return factors

    def of_cone(self, line: Line, cone: RotatedCone) -> list[Factor]:
        """If a x^2 <= b y z, then (p b y)(q z) >= (r x)^2 for r^2 <= p q a, and their mean is at least r x."""
        slack, (x, y, z) = self.slack(cone.side, cone.row), cone[2:]
        row = self.box.factor(slack)
        a, b = -row.get(x + x, ZERO), row[y + z]
        p, q = exact(max(line.get(y, 0.0), 0.0) / float(b)), exact(max(line.get(z, 0.0), 0.0))
        r = (SHORTFALL * DOWNWARD.sqrt(max(p * q * a, ZERO))).copy_sign(exact(-line.get(x, 0.0)))
        return [["mean", [[p * b, self.above(y)]], [[q, self.above(z)]], [[r, *x]], [[p * q, slack]]]]

    def of_square(self, line: Line) -> list[Factor]:
        """Read v off the row (v_0 + v'x)^2 >= 0, from the products with its largest entry."""
        j = max((m for m in line if len(m) == 2 and m[0] == m[1]), key=line.__getitem__)[0]
        pivot = math.sqrt(abs(line[j, j]))
        others = [(a / (2 * pivot), m[1:] if m[0] == j else m[:1]) for m, a in line.items() if m.count(j) == 1]
        return [["square", [[exact(pivot), j], *([exact(a), *m] for a, m in others)]]]

    def of_cycle(self, line: Line) -> list[Factor]:
        """A cycle cut is a sum of triangle inequalities with a common corner.

        Let s_k be x_k or 1 - x_k, changing between the two across each edge of the odd set. The triangle on s_0, s_k
        and s_k+1 is twice s_0 (1 - s_k) s_k+1 + (1 - s_0) s_k (1 - s_k+1).
        """
        edges: dict[Monomial, bool] = {m: a > 0 for m, a in line.items() if len(m) == 2}
        if len(edges) < 3 or any(abs(line[m]) != 2 for m in edges):
            return []
        terms = []
        while edges:
            first, *others = [(self.above((j,)), self.below((j,)))[:: -1 if flip else 1] for j, flip in walk(edges)]
            for (s, not_s), (t, not_t) in pairwise(others):
                terms += [[2, first[0], not_s, t], [2, first[1], s, not_t]]
        return [["sum", terms]]

    def of_flower(self, line: Line) -> list[Factor]:
        """For products of binaries, C - 1 + sum (1 - P_i) is C (1 - prod P) + sum (1 - P_i)(1 - prod_{k<i} P_k).

        That needs the petals P to hold every factor of C. The row x - P >= 0 has one petal.
        """
        centres, petals = ([m for m, a in line.items() if m and a == sign] for sign in (1, -1))
        if len(centres) != 1:
            return []
        terms: list[Term] = []
        union: Monomial = ()
        for petal in petals:
            terms += [[ONE, self.below(petal), self.below(union)]] if union else []
            union = tuple(sorted({*union, *petal}))
        return [["sum", [*terms, [ONE, self.above(centres[0]), self.below(union)]]]]


def complete_sum(degree: int, a: float, b: float) -> float:
    return sum(map(math.prod, combinations_with_replacement((a, b), degree)))


def walk(edges: dict[Monomial, bool]) -> Iterator[tuple[int, bool]]:
    """Remove a closed walk. Yield each vertex, with whether an odd number of flipped edges leads to it."""
    vertex, flip = next(iter(edges))[0], False
    while (edge := next((m for m in edges if vertex in m), None)) is not None:
        yield vertex, flip
        vertex, flip = sum(edge) - vertex, flip != edges.pop(edge)
