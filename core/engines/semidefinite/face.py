"""A quadratic problem as rows on a matrix, and what is left of it at a node."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...model import polynomial as poly
from ...model.arrays import Flags, Floats, Ints, sums
from ...model.ball import is_integral_valued
from ...model.problem import Box, Constraint, Problem
from ...model.rows import Rows
from ._writer import ORIGINAL, PRODUCT, Writer

EPSILON = float(np.finfo(float).eps)
MAX_ZEROS = 30_000  # products that cliques fix
MAX_SLACK_ENTRIES = 500_000  # rows times variables, of the rows that are multiplied
WIDTH = 8  # of a recipe


class MatrixRows(NamedTuple):
    """Rows on the flattened Y, which are equations or have only a lower side. Each may fail by its `error_bound`."""

    rows: Rows
    error_bound: Floats


class Places(dict[poly.Monomial, int]):
    """Where a monomial stands in the flattened (1, x)(1, x)'."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __missing__(self, monomial: poly.Monomial) -> int:
        i, j = (-1, -1, *monomial)[-2:]
        return (i + 1) * self.size + j + 1


class Statement:
    """The rows on (1, x)(1, x)', with the objective first. Linear rows are also kept as dense forms in (1, x)."""

    def __init__(self, problem: Problem) -> None:
        self.size = size = problem.size + 1
        self.is_binary = np.array([True, *map(problem.is_binary, range(problem.size))])
        self.magnitudes = np.append(1.0, np.abs([problem.lower, problem.upper]).max(axis=0))
        linear = [row for row in problem.constraints if row.is_linear]
        equations = [row for row in linear if row.lower == row.upper]
        self.equations, self.equation_error_bound = self.forms(equations)

        original = [row for row in problem.constraints if not (row.is_linear and row.lower == row.upper)]
        zeros = [Constraint(product, 0.0, 0.0) for product in two_valued_products(problem)]
        self.original, self.error_bound = self.enclosed(
            [Constraint(dict(problem.objective), 0.0, math.inf), *one_sided(original), *zeros]
        )
        self.is_equation = self.original.lower == self.original.upper

        least = 3 if self.is_binary.all() else 2  # triangles imply the products of a row in two binaries
        longest = sorted(
            (row for row in linear if row.lower < row.upper and len(row.body) >= least), key=lambda row: -len(row.body)
        )
        self.slacks, error_bound = self.forms(one_sided(longest)[: MAX_SLACK_ENTRIES // size])
        self.slacks[:, 0] += 2 * error_bound

    def enclosed(self, constraints: list[Constraint]) -> MatrixRows:
        """The error bound covers the errors of the numbers, and the rounding when the rows are written for any node."""
        rows = Rows.enclosing(constraints, Places(self.size))
        entry, side = rows.all_errors()
        sizes, lengths = (
            np.prod(self.magnitudes[np.array(np.divmod(rows.column, self.size))], axis=0),
            np.diff(rows.start),
        )
        error, size = (sums(rows.owners(), numbers * sizes, len(side)) for numbers in (entry, np.abs(rows.value)))
        return MatrixRows(
            rows._replace(errors=None), side + 2 * error + 4 * EPSILON * (lengths + 4) * (size + np.abs(rows.lower))
        )

    def forms(self, constraints: list[Constraint]) -> tuple[Floats, Floats]:
        rows, error_bound = self.enclosed(constraints)
        forms = np.zeros((len(constraints), self.size))
        forms[rows.owners(), rows.column] = rows.value
        forms[:, 0] -= rows.lower
        return forms, error_bound


def one_sided(constraints: list[Constraint]) -> list[Constraint]:
    """Return equations, and rows that have only a lower side."""
    rows = [row if row.lower == row.upper else Constraint(row.body, row.lower, math.inf) for row in constraints]
    rows += [
        Constraint(poly.scaled(row.body, -1.0), -row.upper, math.inf) for row in constraints if row.lower < row.upper
    ]
    return [row for row in rows if row.lower > -math.inf]


def two_valued_products(problem: Problem) -> list[poly.Polynomial]:
    """An integer sum s of binaries that rows confine to k or k + 1 satisfies (s - k)(s - k - 1) = 0.

    In a clique, each product of two members is 0.
    """
    zeros: dict[poly.Monomial, None] = {}
    ranges: dict[frozenset[tuple[poly.Monomial, float]], Constraint] = {}
    for row in problem.constraints:
        is_clique = row.sense > 0 and row.upper == 1 and len(zeros) + len(row.body) ** 2 // 2 <= MAX_ZEROS
        if is_clique and all(c == 1 and len(m) == 1 and problem.is_binary(m[0]) for m, c in row.body.items()):
            zeros |= dict.fromkeys(combinations(sorted(m[0] for m in row.body), 2))
        elif len(row.body) <= 8 and all(
            len(m) == 1 and problem.integer[m[0]] and is_integral_valued(c) for m, c in row.body.items()
        ):
            sign = math.copysign(1.0, row.body[min(row.body)])
            body, (lower, upper) = poly.scaled(row.body, sign), sorted((sign * row.lower, sign * row.upper))
            known = ranges.setdefault(
                frozenset(body.items()), Constraint(body, *poly.interval(body, problem.lower, problem.upper))
            )
            known.lower, known.upper = max(known.lower, lower), min(known.upper, upper)
    pairs = (row for row in ranges.values() if row.upper - row.lower == 1 and row.lower.is_integer())
    products = [poly.multiply(row.body | {(): -row.lower}, row.body | {(): -row.upper}) for row in pairs]
    return [*({pair: 1.0} for pair in zeros), *products]


def recipes(kind: int, *arguments: np.ndarray) -> Ints:
    lines = np.zeros((len(arguments[0]), WIDTH), np.int32)
    lines[:, 0], lines[:, 1 : 1 + len(arguments)] = kind, np.column_stack(arguments)
    return lines


class Face:
    """The matrix Y = (1, t)(1, t)' of a node, where each t stretches the range of a free variable to [-1, 1].

    A binary's diagonal entry is 1, and any other's at most 1. In recipes, a fixed binary is plus or minus the constant.
    """

    def __init__(self, statement: Statement, box: Box) -> None:
        lower, upper = (np.append(1.0, ends[: statement.size - 1]) for ends in box)
        is_free, self.statement = lower < upper, statement
        self.centre = (lower + upper) / 2
        margin = np.where(statement.is_binary, 0.0, 4 * EPSILON * np.maximum(-lower, upper))
        self.reach = np.where(is_free, (upper - lower) / 2 + margin, 0.0)
        self.kept = np.append(0, np.flatnonzero(is_free))
        self.size, self.is_unit = len(self.kept), statement.is_binary[self.kept]
        self.index = (np.cumsum(is_free) * is_free).astype(np.int32)
        self.sign = np.where(is_free | (lower > 0), 1.0, -1.0)

        self.equations, scale = self.forms(statement.equations)
        self.equation_errors = (
            statement.equation_error_bound + EPSILON * np.abs(self.equations).sum(axis=1) * scale
        ) / scale
        self.slacks = self.forms(statement.slacks)[0]
        self.slacks[:, 0] += 4 * EPSILON * np.abs(self.slacks).sum(axis=1)
        coordinates = self.index, self.sign, self.centre, self.reach, self.is_unit.view(np.uint8)
        self.writer = Writer(*coordinates, statement.original, statement.error_bound, self.slacks)

    def forms(self, forms: Floats) -> tuple[Floats, Floats]:
        """Return them in (1, t), divided by their largest entries, and those."""
        stretched = forms.take(self.kept, axis=1) * self.reach[self.kept]
        stretched[:, 0] = forms @ self.centre
        scale = np.maximum(np.abs(stretched).max(axis=1), 1e-9 * (np.abs(forms) @ self.statement.magnitudes)) + 1e-300
        return stretched / scale[:, None], scale

    def rows(self, lines: Ints) -> MatrixRows:
        start, place, value, side, error_bound = self.writer.write(lines)
        return MatrixRows(Rows(start, place, value, side, np.where(self.is_equation(lines), side, np.inf)), error_bound)

    def is_equation(self, lines: Ints) -> Flags:
        is_original = lines[:, 0] == ORIGINAL
        return is_original & self.statement.is_equation[lines[:, 1] * is_original]

    def objective(self) -> tuple[Floats, float]:
        """Return a symmetric C and a constant, such that the objective is at least <C, Y> plus that."""
        _, place, value, side, error_bound = self.writer.write(recipes(ORIGINAL, np.zeros(1, np.int32)), False)
        cost = sums(place, value / 2, self.size**2).reshape(self.size, self.size)
        return cost + cost.T, -float(side[0] + error_bound[0])

    def persistent(self) -> Ints:
        """Return the recipes of the rows that never leave: equations, and (1 + t)(1 - t) >= 0 for a curved t."""
        curved = 2 * self.kept[~self.is_unit]
        return np.concatenate(
            [recipes(ORIGINAL, np.flatnonzero(self.statement.is_equation)), recipes(PRODUCT, curved, curved + 1)]
        )

    def is_persistent(self, lines: Ints) -> Flags:
        return self.is_equation(lines) | (lines[:, 0] == PRODUCT) & (lines[:, 1] >= 0) & (
            lines[:, 1] ^ 1 == lines[:, 2]
        )

    def embedded(self, factor: Floats) -> Floats:
        """Return the rows of a factor for all variables."""
        return factor[self.index] * self.sign[:, None].astype(factor.dtype)
