"""A quadratic on a simplex, replaced by its optimality conditions (Gondzio and Yildirim, 2021)."""

import math

import numpy as np

from ..model import polynomial as poly
from ..model.ball import ball, highest, is_sharp, lowest, radius
from ..model.polynomial import Polynomial
from ..model.problem import Problem
from .reduction import OBJECTIVE, Reduction

CLEARLY = 1e-3  # a negative eigenvalue beside the largest; a nearly convex form is left to its squares
LEAST_VARIABLES, MOST_VARIABLES = 13, 150  # a spatial tree is quick on fewer, and this MILP too slow on more


def is_on_simplex(problem: Problem) -> bool:
    """Whether it minimises an indefinite quadratic over x >= 0 with one equation on a positive sum, and no more."""
    rows = [row for row in problem.constraints if row.body]
    if len(rows) != 1 or problem.links or poly.degree(problem.objective) != 2 or not rows[0].is_linear:
        return False
    body, side, variables = rows[0].body, rows[0].lower, poly.variables(problem.objective)
    if side != rows[0].upper or not is_sharp(side) or not variables <= poly.variables(body):
        return False
    is_simplex = all(
        c * side > 0 and is_sharp(c) and not problem.integer[j]
        and problem.lower[j] == 0 == radius(problem.lower[j]) and problem.upper[j] >= side / c
        for (j,), c in body.items()
    )  # fmt: skip
    return is_simplex and LEAST_VARIABLES <= len(body) <= MOST_VARIABLES and is_indefinite(problem.objective, body)


def is_indefinite(objective: Polynomial, row: Polynomial) -> bool:
    """Whether it bends down anywhere in the row's plane. This only chooses the method."""
    place, form = {j: k for k, (j,) in enumerate(row)}, np.zeros((len(row), len(row)))
    for monomial, c in objective.items():
        if len(monomial) == 2:
            form[place[monomial[0]], place[monomial[1]]] = c
    plane = np.linalg.svd(np.array([list(row.values())]))[2][1:]
    values = np.linalg.eigvalsh(plane @ (form + form.T) @ plane.T)
    return bool(values[0] < -CLEARLY * abs(values[-1]))


def state_optimality(reduction: Reduction) -> None:
    """With a'x = b, a minimum has slacks s = gradient - m a >= 0 with x_j s_j = 0. Its value is (m b + c'x) / 2.

    Two variables along whose edge the objective is strictly concave are not both positive there.
    """
    problem, objective = reduction.problem, reduction.problem.objective
    [row] = [row for row in problem.constraints if row.body]
    vertices = {j: ball(row.lower) / c for (j,), c in row.body.items()}  # each variable's largest value
    gradient: dict[int, Polynomial] = {j: {} for j in vertices}
    for monomial, c in objective.items():
        for k, j in enumerate(monomial):
            poly.add_term(gradient[j], monomial[:k] + monomial[k + 1 :], vertices[j] * c)
    ranges = {j: range_on(vertices, derivative) for j, derivative in gradient.items()}
    least = min(low for low, _ in ranges.values())
    activity, is_used = problem.add_variable(least, min(high for _, high in ranges.values())), dict[int, int]()  # m b
    for j, derivative in gradient.items():
        is_used[j], available = problem.add_variable(0.0, 1.0, integer=True), highest(ball(ranges[j][1]) - least)
        slack = problem.define(derivative | {(activity,): -1.0}, 0.0, available)
        problem.constrain({(j,): 1.0, (is_used[j],): -vertices[j]}, upper=0.0)
        problem.constrain({(slack,): 1.0, (is_used[j],): available}, upper=available)
    for (i, j), c in ((m, c) for m, c in objective.items() if len(set(m)) == 2):
        ends = sum(vertices[k] * vertices[k] * objective.get((k, k), 0.0) for k in (i, j))
        if highest(ends - vertices[i] * vertices[j] * c) < 0:
            problem.constrain({(is_used[i],): 1.0, (is_used[j],): 1.0}, -math.inf, 1.0)
    linear = {m: c / 2 if m else c for m, c in objective.items() if len(m) < 2}
    reduction.set_body(OBJECTIVE, linear | {(activity,): 0.5})


def range_on(vertices: dict[int, float], derivative: Polynomial) -> tuple[float, float]:
    values = [vertex * derivative.get((j,), 0.0) + derivative.get((), 0.0) for j, vertex in vertices.items()]
    return min(map(lowest, values)), max(map(highest, values))
