"""Reformulations that make convexity visible to the relaxation, so that it needs cuts and no branching."""

import math
from collections import Counter

from ..model import polynomial as poly
from ..model.ball import ball, highest, is_noise, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Constraint, Function, Problem
from .diagonal import discrete_variables
from .dual import gains
from .reduction import OBJECTIVE, Definition, Reduction, Usage
from .squares import RESIDUAL, Form, as_squares, quadratic_forms
from .trivial import solved_for

SQUARE_ERROR = 1e-12  # relative
MAX_SMALL = 3  # variables of a form that the relaxation can take as part of a cone instead
FREE_VARIABLES, GROWTH = 2000, 10  # sums of squares may add so many variables, and this many times those there are


def expose_convexity(reduction: Reduction) -> None:
    norms_to_cones(reduction)
    diagonalize(reduction)
    disaggregate_cones(reduction.problem)


def diagonalize(reduction: Reduction) -> None:
    """Write convex quadratic forms as sums of squares of new variables, unless that multiplies the model's size."""
    problem = reduction.problem
    forms = convex_candidates(reduction)
    if sum(len(form.variables) for _, form in forms) > FREE_VARIABLES + GROWTH * problem.size:
        forms = [(i, form) for i, form in forms if len(form.variables) > MAX_SMALL]
    discrete = discrete_variables(problem) if forms else set()
    found = [
        (i, form, squares)
        for i, form in forms
        if (squares := as_squares(form, reduction.sense(i), discrete.issuperset(form.variables)))
    ]
    if not found:
        return
    other_uses: Counter[Monomial] = Counter(
        m for polynomial in problem.polynomials() for m in polynomial if len(m) == 2
    )
    other_uses.subtract(m for _, form, _ in found for m in form.terms)
    known: dict[frozenset[tuple[int, float]], int] = {}
    for i, form, squares in found:
        crosses = [m for m in form.terms if m[0] != m[1]]
        if len([m for m in crosses if other_uses[m] > 0]) > len(crosses) / 2:
            continue  # its products are needed anyway
        body, sign, error = reduction.body(i), reduction.sense(i), RESIDUAL + form.relative_error()
        for monomial in form.terms:
            del body[monomial]
        for weight, linear in squares:
            if (key := frozenset(linear.items())) not in known:
                value: Polynomial = {(j,): ball(w, error * abs(w)) for j, w in linear.items()}
                known[key] = problem.define(value) if len(linear) > 1 else next(iter(linear))
            poly.add_term(body, (known[key],) * 2, ball(sign * weight, error * weight))


def convex_candidates(reduction: Reduction) -> list[tuple[int, Form]]:
    """Return the forms, with their rows, that would be enforced by cuts if they were convex."""
    return [
        (i, form)
        for i, body in enumerate(reduction.problem.polynomials(), OBJECTIVE)
        if reduction.sense(i) and any(len(m) == 2 and m[0] == m[1] for m in body)
        for form in quadratic_forms(body)
    ]


def norms_to_cones(reduction: Reduction) -> None:
    """Where y = sqrt(w), w is a sum of squares and y is only ever minimised, require w <= y^2 instead."""
    problem = reduction.problem
    roots = [link for link in problem.links if link.function == Function.POWER and link.exponent == 0.5]
    if not roots:
        return
    usage, link_uses, values = Usage(problem), Counter(j for link in problem.links for j in link[:2]), {}
    for link in roots:
        y, w = link[:2]
        if link_uses[y] > 1 or link_uses[w] > 1 or w in usage.degree or len(usage.rows[w]) != 1 or problem.integer[w]:
            continue
        [i] = usage.rows[w]
        if i == OBJECTIVE or (row := problem.constraints[i]).lower != row.upper or i in usage.rows[y]:
            continue
        if (value := solved_for(row.body, w, row.lower)) is None:
            continue
        is_sum_of_squares = all(c >= 0 and (not m or m == (m[0],) * 2) for m, c in value.items())
        least = poly.interval(value, problem.lower, problem.upper)[0]
        has_no_bound = max(problem.lower[w], problem.lower[y] ** 2) * (1 - SQUARE_ERROR) <= least
        if is_sum_of_squares and has_no_bound and all(gains(reduction, i, y, -1.0) for i in usage.rows[y]):
            problem.upper[y] = min(problem.upper[y], math.sqrt(highest(problem.upper[w])) * (1 + SQUARE_ERROR))
            reduction.drop(i)
            problem.constrain(value | {(y, y): -1.0}, upper=0.0)
            values[w] = value
            reduction.definitions.append(Definition(y, value, 0.0, math.inf, exponent=0.5))
    problem.links = [link for link in problem.links if link.argument not in values]
    reduction.eliminate(values)


def large_cone(problem: Problem, row: Constraint) -> tuple[Polynomial, int, int] | None:
    """If the row says that three or more squares, or a constant in place of one, are at most b y z, return these."""
    sign = row.sense
    constant = -row.upper if sign > 0 else row.lower
    if not sign or constant < 0 or (is_noise(constant) and radius(constant) > 0):
        return None
    negative = [m for m, c in row.body.items() if sign * c < 0]
    if len(negative) != 1 or len(negative[0]) != 2:
        return None
    [(y, z)] = negative
    squares = {m: sign * c for m, c in row.body.items() if m != (y, z)}
    are_squares = all(m == (m[0],) * 2 and m[0] not in (y, z) for m in squares)
    if constant:
        squares[()] = constant
    return (
        (squares, y, z) if are_squares and len(squares) >= 3 and min(problem.lower[y], problem.lower[z]) >= 0 else None
    )


def disaggregate_cones(problem: Problem) -> None:
    """Split sum a_k x_k^2 <= b y z, with y, z >= 0, into x_k^2 <= w_k y and sum a_k w_k <= b z.

    Tangents approximate many small cones far better than one large one (Vielma, Dunning, Huchette and Lubin, 2017).
    """
    for row in problem.constraints[:]:
        if (cone := large_cone(problem, row)) is None:
            continue
        squares, y, z = cone
        total: Polynomial = {(z,): -1.0}
        for monomial, a in squares.items():
            share = problem.add_variable(lower=0.0)
            problem.constrain({monomial: ball(a) / abs(row.body[y, z]), (y, share): -1.0}, upper=0.0)
            total[share,] = 1.0
        row.body, row.lower, row.upper, row.tolerance_scale = total, -math.inf, 0.0, 1.0
