"""Tangents to Euclidean norms, wherever in a problem they occur."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import effort
from ..engines.separator import Separator
from ..model.arrays import Floats
from ..model.ball import radius
from ..model.polynomial import Polynomial
from ..model.problem import Box, Function, Problem
from ..model.rows import Rows
from ..presolve.squares import MAX_ERROR, RESIDUAL, Square, as_squares, quadratic_forms
from ..presolve.trivial import solved_for
from ..search.context import Context
from .selection import magnitudes

MAX_VARIABLES = 500
MIN_VIOLATION = 1e-5  # relative to the norm
SHRINKAGE = 1 - 10 * MAX_ERROR  # of a cut's coefficients, for the errors of squares that stand alone


class Norm(NamedTuple):
    """The result is the length of `factor` @ (the variables, 1), or at most `error_bound` @ |variables| less."""

    result: int
    variables: list[int]
    factor: Floats
    error_bound: Floats


class NormSeparator(Separator):
    """Where y = |L x|, also y >= u'L x for every unit vector u, by the Cauchy-Schwarz inequality.

    Presolve makes a cone of a norm that is only ever minimised. This serves the others, as in a Sharpe ratio.
    """

    name = "norm cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and any(norms_in(search.lifted.problem))

    def __init__(self, search: Context) -> None:
        self.search, self.norms = search, list(norms_in(search.lifted.problem))

    def separate(self, point: Floats, box: Box) -> Rows:
        cuts, sizes = [], magnitudes(self.search.box, point)
        for result, variables, factor, error_bound in self.norms:
            self.search.limits.spend(effort.tangent_cut(factor.size))
            vector = factor @ np.append(point[variables], 1.0)
            length, allowance = float(np.linalg.norm(vector)), float(error_bound @ sizes[variables])
            if (1 - MIN_VIOLATION) * length - allowance > max(point[result], 0.0):
                *derivatives, constant = (SHRINKAGE * vector / length @ factor).tolist()
                body = {j: -derivative for j, derivative in zip(variables, derivatives, strict=True) if derivative}
                cuts.append((body | {result: 1.0}, constant - allowance, math.inf))
        return Rows.of(cuts)


def norms_in(problem: Problem) -> Iterator[Norm]:
    """Yield the square roots whose arguments an equation defines as a convex quadratic form plus a constant."""
    roots = {link.argument: link.result for link in problem.links if link[2:4] == (Function.POWER, 0.5)}
    for row in problem.constraints if roots else ():
        linear = [monomial[0] for monomial in row.body if len(monomial) == 1]
        if row.lower != row.upper or len(linear) != 1 or linear[0] not in roots:
            continue
        value = solved_for(row.body, linear[0], row.lower)
        if value and all(len(m) in (0, 2) for m in value) and (norm := as_norm(roots[linear[0]], value)):
            yield norm


def as_norm(result: int, value: Polynomial) -> Norm | None:
    """A factorised form is off by at most e (sum of sqrt(a_jj) |x_j|)^2, so its root by sqrt(e) times that sum."""
    variables = sorted({j for monomial in value for j in monomial})
    if not 0 < len(variables) <= MAX_VARIABLES or result in variables:
        return None
    squares, error_bound, rest = list[Square](), dict.fromkeys(variables, 0.0), dict(value)
    for form in quadratic_forms(value):
        if (found := as_squares(form, 1.0)) is None:
            return None
        squares += found
        error = 2 * RESIDUAL * math.sqrt(len(form.variables)) + form.relative_error()
        error_bound |= {j: math.sqrt(error * form.terms[j, j]) for j in form.variables}
        rest = {monomial: c for monomial, c in rest.items() if monomial not in form.terms}
    if any(radius(c) > MAX_ERROR * c for c in rest.values()):  # or it is negative
        return None
    squares += [Square(float(c), {monomial[0] if monomial else -1: 1.0}) for monomial, c in rest.items()]
    factor = [[math.sqrt(weight) * linear.get(j, 0.0) for j in (*variables, -1)] for weight, linear in squares]
    return Norm(result, variables, np.array(factor), np.array(list(error_bound.values())))
