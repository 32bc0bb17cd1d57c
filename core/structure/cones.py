"""Quadratic rows that are second-order cones in disguise, such as x^2 <= y z or 1 <= x y."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
lazy from fractions import Fraction

import numpy as np

from ..limits import SolveLimits
from ..model import polynomial as poly
from ..model.arrays import Floats
from ..model.ball import radius
from ..model.polynomial import Polynomial
from ..model.problem import Box, Constraint, Problem
from ..model.rows import Rows
from ..subsolvers.lp import LinearProgram
from .implications import Switch
from .rotated import MAX_ERROR, balanced_cone, hyperbola, switched_cone, switched_hyperbola

MAX_VARIABLES = 40
CLEAR = 1e-7  # an eigenvalue of the equilibrated matrix has a known sign from this share of the largest on
CLEAR_OF_ZERO = 1e-4  # the same beside an eigenvalue of 0, towards whose vector the others may lean
BACKWARD_ERROR = 4e-16  # of a symmetric eigendecomposition, relative to the largest eigenvalue, for each variable
EIGENVECTOR_ERROR = 1e-14  # relative, of an entry of an eigenvector
SIGN_TOLERANCE = 1e-12  # relative, on an LP's proof of a sign
# Combinations a u + b v + w with hypot(a, b) < 1.
TILTS = np.array(
    [[r * math.cos(k * math.pi / 8), r * math.sin(k * math.pi / 8), 1.0] for r in (0.3, 0.6, 0.95) for k in range(16)]
)
TILTS = np.vstack([[0.0, 0.0, 1.0], TILTS]).T

Term = tuple[tuple[int, ...], float, float]  # a monomial, its coefficient, and the error of that


def find_cones(problem: Problem, box: Box, switches: dict[int, Switch]) -> Iterator[tuple[int, list[int], Floats]]:
    """Yield a row, columns (-1 is the constant) and their coefficients in u, v and w, with hypot(u, v) <= w.

    A side of the row reads y'Q y <= 0 with y = (x, 1). If Q has one negative and at most two positive
    eigenvalues, that is u^2 + v^2 <= w^2: two opposite cones. Bounds or linear rows must exclude one of them.
    """
    linear_rows: defaultdict[int, list[Constraint]] | None = None
    for i, constraint in enumerate(problem.constraints):
        if constraint.is_linear:
            continue
        rotated = balanced_cone(constraint, box) or hyperbola(constraint, box)
        if rotated := rotated or switched_hyperbola(constraint, switches, box):
            yield i, *(switched_cone(*rotated, switches, box) or rotated)
            continue
        body, variables = constraint.body, candidate_variables(constraint.body)
        position = {j: k for k, j in enumerate(variables)}
        for sign, side in ((1.0, constraint.upper), (-1.0, constraint.lower)) if variables else ():
            local: Polynomial = {tuple(position[j] for j in m): sign * c for m, c in body.items()} | {(): -sign * side}
            terms = tuple((m, float(c), radius(c)) for m, c in local.items())
            if math.isinf(side) or (forms := decompose(len(variables), terms)) is None:
                continue
            part = Box(np.append(box.lower[variables], 1.0), np.append(box.upper[variables], 1.0))
            direction = nappe_by_bounds(forms, part)
            if not direction:
                linear_rows = linear_rows or rows_by_variable(problem)
                inside = [row for j in variables for row in linear_rows[j] if all(m[0] in position for m in row.body)]
                rows = Rows.enclosing(inside, {(j,): k for j, k in position.items()})
                direction = nappe_by_rows(forms, part, rows) if inside else 0
            if direction:
                cone = [*variables, -1], forms * direction
                cone_variables, matrix = switched_cone(*cone, switches, box) or cone
                yield i, cone_variables, matrix


def candidate_variables(body: Polynomial) -> list[int]:
    """Return the variables of a quadratic that could have low rank and is not just convex or concave squares."""
    if len(body) > 2 * MAX_VARIABLES or poly.degree(body) != 2:
        return []
    products, variables = [m for m in body if len(m) == 2], sorted(poly.variables(body))
    if all(i == j for i, j in products) and len({body[m] > 0 for m in products}) == 1:
        return []
    has_hub = any(all(j in m for m in products) for j in products[0])
    is_indefinite = any(i != j and ((i, i) not in body or (j, j) not in body) for i, j in products)
    if is_indefinite and len(poly.variables(products)) < len(variables):
        return []  # a variable outside the products adds a second negative eigenvalue
    return variables if len(variables) <= (MAX_VARIABLES if has_hub or len(products) <= 3 else 6) else []


def rows_by_variable(problem: Problem) -> defaultdict[int, list[Constraint]]:
    """List each linear row under its first variable."""
    rows = defaultdict(list)
    for row in problem.constraints:
        if row.body and row.is_linear:
            rows[min(row.body)[0]].append(row)
    return rows


@lru_cache(maxsize=64)
def decompose(size: int, terms: tuple[Term, ...]) -> Floats | None:
    """An eigenvalue counts as 0 only if it is exactly 0, whatever the errors of the coefficients are.

    The forms are those of a matrix that is off by some e. With r = e / the least eigenvalue that is not 0, the row
    gives u^2 + v^2 - w^2 <= r (u^2 + v^2 + w^2), so the cone is opened by the factor 1 + 2 r.
    """
    if any(error > MAX_ERROR * abs(coefficient) for _, coefficient, error in terms):
        return None
    matrix = np.zeros((size + 1, size + 1))
    for monomial, coefficient, _ in terms:
        i, j = (*monomial, size, size)[:2]
        matrix[i, j] += coefficient / 2
        matrix[j, i] += coefficient / 2
    scale = np.sqrt(np.abs(matrix).max(axis=0))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    values[np.abs(values) <= CLEAR * np.abs(values).max()] = 0
    if (values < 0).sum() != 1 or not 1 <= (values > 0).sum() <= 2:
        return None
    rank, spread = np.count_nonzero(values), np.abs(values).max() / np.abs(values[values != 0]).min()
    if rank < matrix.any(axis=0).sum() and (spread * CLEAR_OF_ZERO > 1 or generic_rank(size, terms) > rank):
        return None
    forms = scale[:, None] * vectors * np.sqrt(np.abs(values))
    relative_error = max(error / abs(coefficient) for _, coefficient, error in terms if coefficient)
    forms[:, 0] *= 1 + 2 * spread * (size + 1) * (BACKWARD_ERROR + relative_error)
    forms[np.abs(forms) < EIGENVECTOR_ERROR * scale[:, None]] = 0
    return np.column_stack([forms[:, -1], forms[:, -2] if values[-2] > 0 else np.zeros(size + 1), forms[:, 0]])


def generic_rank(size: int, terms: tuple[Term, ...]) -> int:
    """Return the rank in exact arithmetic, with each coefficient moved by a share of its error that is its own."""
    rows: defaultdict[int, dict[int, Fraction]] = defaultdict(dict)
    for k, (monomial, coefficient, error) in enumerate(terms):
        i, j = (*monomial, size, size)[:2]
        if entry := Fraction(coefficient) + Fraction(error) * Fraction(math.sin(k + 1)):
            rows[i][j] = rows[j][i] = entry * (2 if i == j else 1)
    rank, pending = 0, list(rows.values())
    while pending := [row for row in pending if row]:
        pivot_row, rank = pending.pop(), rank + 1
        j, pivot = pivot_row.popitem()
        for row in (row for row in pending if j in row):
            factor = row.pop(j) / pivot
            for k, entry in pivot_row.items():
                row[k] = row.get(k, 0) - factor * entry
                if not row[k]:
                    del row[k]
    return rank


def nappe_by_bounds(forms: Floats, box: Box) -> int:
    """Return 1 or -1 if w has that sign on all feasible points of the box, else 0.

    On the cone w <= 0 every tilt a u + b v + w is negative, except at the apex, which both cones share.
    So one tilt that is nonnegative on the box excludes that cone.
    """
    for direction in (1, -1):
        signed = direction * forms @ TILTS
        least = signed * np.where(signed > 0, box.lower[:, None], np.where(signed < 0, box.upper[:, None], 0.0))
        if (least.sum(axis=0) >= 0).any():
            return direction
    return 0


def nappe_by_rows(forms: Floats, box: Box, rows: Rows) -> int:
    """The same with linear rows: an LP shows that the largest tilt is nowhere negative."""
    size = len(forms)
    lp = LinearProgram(np.zeros(size + 1, bool), SolveLimits(1.0))
    extended = Box(np.append(box.lower, -np.inf), np.append(box.upper, np.inf))
    for direction in (1, -1):
        tilts = [(dict(enumerate([*-tilt, 1.0])), 0.0, math.inf) for tilt in (direction * forms @ TILTS[:, -16:]).T]
        lp.load(extended, np.append(np.zeros(size), 1.0), [rows, Rows.of(tilts)])
        if lp.solve().bound >= -SIGN_TOLERANCE * np.abs(forms).max():
            return direction
    return 0
