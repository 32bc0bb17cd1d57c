"""Convex quadratic forms as sums of squares of linear forms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.ball import unpack
from ..model.polynomial import Polynomial, components
from .diagonal import largest_diagonal
lazy from ._cholesky import factorize

MAX_DENSE, MAX_FALLBACK = 3000, 1000  # variables of a form that is factorised as a full matrix: a dense, a sparse one
ALWAYS_DENSE, DENSE = 100, 0.05  # a form is that up to so many variables, and beyond from this share of all products on
LEAST_PIVOT = 1e-4  # of a sparse factorisation, relative to the diagonal
STEPS_PER_TERM = 300  # of a sparse factorisation
MAX_ERROR = 1e-11  # relative, of the coefficients of a form that is factorised
RESIDUAL = 1e-13  # of a factorisation, relative to a unit diagonal: the size of rounding errors


class Square(NamedTuple):
    """The term weight * form^2, with a positive weight."""

    weight: float
    form: dict[int, float]


class Form(NamedTuple):
    """A connected part of a polynomial's quadratic terms, which has cross products."""

    variables: list[int]
    terms: Polynomial

    def relative_error(self) -> float:
        """A product's error is measured against its two squares, where that is more."""
        coefficients, errors = unpack(list(self.terms.values()))
        roots = np.sqrt([abs(float(self.terms.get((j, j), 0.0))) for j in self.variables])
        return float((errors / np.maximum(np.abs(coefficients), roots[self.places()].prod(axis=1))).max())

    def places(self) -> np.ndarray:
        return np.searchsorted(self.variables, np.array(list(self.terms)))


def quadratic_forms(polynomial: Polynomial) -> Iterator[Form]:
    monomials = [m for m in polynomial if len(m) == 2]
    forms = [Form(group, {}) for group in components(m for m in monomials if m[0] != m[1])]
    home = {j: form for form in forms for j in form.variables}
    for monomial in monomials:
        if monomial[0] in home:
            home[monomial[0]].terms[monomial] = polynomial[monomial]
    yield from forms


def as_squares(form: Form, sign: float, keeps_diagonal: bool = False) -> list[Square] | None:
    """Return squares that add up to sign * form, up to rounding; None if it is not convex, or not known to be."""
    size = len(form.variables)
    diagonal = [sign * float(form.terms.get((j, j), 0.0)) for j in form.variables]
    if min(diagonal) <= 0 or form.relative_error() > MAX_ERROR:
        return None
    if size <= ALWAYS_DENSE or (size <= MAX_DENSE and len(form.terms) > DENSE * size * size / 2):
        return dense_squares(form, sign, keeps_diagonal)
    squares = sparse_squares(form, sign, np.sqrt(diagonal).tolist()) or dominant_squares(form, sign, diagonal)
    return squares or (dense_squares(form, sign) if size <= MAX_FALLBACK else None)


def dense_squares(form: Form, sign: float, keeps_diagonal: bool = False) -> list[Square] | None:
    pairs = form.places()
    matrix = np.zeros((len(form.variables),) * 2)
    matrix[pairs[:, 0], pairs[:, 1]] = np.fromiter(form.terms.values(), float) * (sign / 2)
    diagonal = largest_diagonal(matrix + matrix.T) if keeps_diagonal else np.zeros(len(matrix))
    if (factor := cholesky(matrix + matrix.T - np.diag(diagonal))) is None:
        return None
    scales = [float(row[np.abs(row).argmax()]) for row in factor]
    return [
        Square(scale * scale, {j: w for j, w in zip(form.variables, (row / scale).tolist(), strict=True) if w})
        for row, scale in zip(factor, scales, strict=True)
    ] + [Square(d, {j: 1.0}) for j, d in zip(form.variables, diagonal.tolist(), strict=True) if d]


def cholesky(matrix: Floats) -> Floats | None:
    """Return R with R'R equal to the matrix up to rounding, by pivoting; None if it is not positive semidefinite."""
    size, scale = len(matrix), np.sqrt(np.diag(matrix))
    unit, factor, tolerance = matrix / np.outer(scale, scale), np.zeros((size, size)), RESIDUAL * math.sqrt(size)
    rest, is_open, rank = np.ones(size), np.ones(size, bool), 0
    while rest[(k := rest.argmax())] > tolerance:
        row = np.where(is_open, unit[k] - factor[:rank, k] @ factor[:rank], 0.0) / math.sqrt(rest[k])
        row[np.abs(row) <= np.finfo(float).eps] = 0
        rest -= row * row
        factor[rank], rest[k], is_open[k], rank = row, 0.0, False, rank + 1
        if rest.min() < -tolerance:
            return None
    residual = unit[np.ix_(is_open, is_open)] - factor[:rank, is_open].T @ factor[:rank, is_open]
    return factor[:rank] * scale if np.abs(residual).max(initial=0.0) <= tolerance else None


def sparse_squares(form: Form, sign: float, scale: list[float]) -> list[Square] | None:
    variables = form.variables
    place = {j: k for k, j in enumerate(variables)}
    neighbours: list[dict[int, float]] = [{} for _ in variables]
    for (i, j), c in form.terms.items():
        if i != j:
            a, b = place[i], place[j]
            neighbours[a][b] = neighbours[b][a] = sign * float(c) / (2 * scale[a] * scale[b])
    terms = factorize(neighbours, np.ones(len(variables)), LEAST_PIVOT, STEPS_PER_TERM * len(form.terms))
    if terms is None:
        return None
    return [
        Square(
            pivot * scale[k] ** 2,
            {variables[k]: 1.0} | {variables[i]: w * scale[i] / scale[k] for i, w in rest.items()},
        )
        for pivot, k, rest in terms
    ]


def dominant_squares(form: Form, sign: float, diagonal: list[float]) -> list[Square] | None:
    """c x y = |c| / 2 ((x +- y)^2 - x^2 - y^2). That needs no fill, if the diagonal can pay for all its products."""
    rest, squares = dict(zip(form.variables, diagonal, strict=True)), []
    for (i, j), c in form.terms.items():
        if i != j:
            half = sign * float(c) / 2
            squares.append(Square(abs(half), {i: 1.0, j: math.copysign(1.0, half)}))
            rest[i], rest[j] = rest[i] - abs(half), rest[j] - abs(half)
    margins = [(j, left, RESIDUAL * full) for (j, left), full in zip(rest.items(), diagonal, strict=True)]
    if any(left < -noise for _, left, noise in margins):
        return None
    return squares + [Square(left - noise, {j: 1.0}) for j, left, noise in margins if left > 2 * noise]
