"""The part of a dense convex form that is kept as squares of single variables.

Only those gain from perspective cuts, or from the cuts between an integer's values.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Floats
from ..model.ball import ball, radius, unpack
from ..model.polynomial import Polynomial
from ..model.problem import Problem
from .reduction import OBJECTIVE, Definition, Reduction, Usage
from .trivial import solved_for

MIN_SIZE, MAX_SIZE = 5, 500  # variables of a form; a Newton step takes their cube
DEFINITE = 1e-6  # least eigenvalue of a form with a unit diagonal
BARRIERS = (0.1, 0.02, 0.004, 0.001)  # the last keeps what is left well conditioned
NEWTON_STEPS = 12
SUM_ERROR = 1e-15  # relative, for each term


def discrete_variables(problem: Problem) -> set[int]:
    """Return the integers, and the variables that a binary's rows seem to switch off.

    There are none unless just one function is nonlinear: only then is the form bounded by itself, and not in an LP that
    the diagonal would double.
    """
    if problem.links or not any(problem.integer) or sum(poly.degree(body) > 1 for body in problem.polynomials()) != 1:
        return set()
    rows: Counter[int] = Counter()
    for row in problem.constraints:
        if len(row.body) == 2 and row.is_linear and 0 in (row.lower, row.upper):
            (x,), (z,) = sorted(row.body, key=lambda m: problem.is_binary(m[0]))
            rows[x] += problem.is_binary(z)
    return {j for j in range(problem.size) if problem.integer[j] or rows[j] > (problem.lower[j] != 0)}


def largest_diagonal(matrix: Floats) -> Floats:
    """Return d >= 0 with a nearly largest sum such that matrix - diag(d) is positive definite, or else 0.

    This is Frangioni and Gentile's (2007) semidefinite program, by damped Newton steps on its barrier.
    """
    scale = np.diag(matrix)
    unit, weight = matrix / np.outer(np.sqrt(scale), np.sqrt(scale)), scale / scale.mean()
    if not MIN_SIZE <= len(unit) <= MAX_SIZE or (least := np.linalg.eigvalsh(unit)[0]) < DEFINITE:
        return np.zeros(len(unit))
    d = np.full(len(unit), least / 2)
    for barrier in BARRIERS:
        for _ in range(NEWTON_STEPS):
            inverse = np.linalg.inv(unit - np.diag(d))
            gradient = weight / (barrier * d.mean()) - np.diag(inverse) + 1 / d
            step = np.linalg.solve(inverse**2 + np.diag(d**-2), gradient)
            decrement = math.sqrt(max(gradient @ step, 0.0))
            length = next(t for t in (1.0, 0.5, 0.2, 1 / (1 + decrement), 0.0) if is_inside(unit, d + t * step))
            d += 0.9 * length * step
            if decrement < 1:
                break
    return d * scale


def is_inside(unit: Floats, d: Floats) -> bool:
    try:
        return bool(np.linalg.cholesky(unit - np.diag(d)).size and (d > 0).all())
    except np.linalg.LinAlgError:
        return False


def multiply_out_squares(reduction: Reduction) -> None:
    """A model may state its form as squares of free variables that equations define. That hides its diagonal."""
    problem, discrete = reduction.problem, discrete_variables(reduction.problem)
    if len(discrete) < MIN_SIZE:
        return
    usage, defined = Usage(problem), defaultdict[int, dict[int, tuple[int, Polynomial]]](dict)
    for y, degree in usage.degree.items():
        if degree == 2 == len(usage.rows[y]) and y not in usage.linked and not problem.integer[y]:
            i, k = sorted(usage.rows[y], key=lambda i: (y,) in reduction.body(i))
            row = problem.constraints[k]
            is_free = problem.lower[y] == -math.inf and problem.upper[y] == math.inf
            has_no_constant = row.lower == row.upper == 0 and not (radius(row.lower) or radius(row.upper))
            is_defined = k != OBJECTIVE and row.is_linear and has_no_constant and (y,) not in reduction.body(i)
            if is_free and is_defined and (value := solved_for(row.body, y, 0.0)):
                defined[i][y] = k, value
    for i, definitions in defined.items():
        body, sign, values = reduction.body(i), reduction.sense(i), {y: value for y, (_, value) in definitions.items()}
        variables = sorted(set().union(*map(poly.variables, values.values())))
        is_integral_valued = all(
            len(m) < 2 or (m == m[:1] * 2 and m[0] in values and sign * c > 0) for m, c in body.items()
        )
        is_dense = 3 * sum(map(len, values.values())) > len(variables) ** 2
        fits = MIN_SIZE <= len(variables) <= min(MAX_SIZE, len(values)) and discrete.issuperset(variables)
        if is_integral_valued and is_dense and fits and (form := gram(variables, values, body)):
            reduction.set_body(i, {m: c for m, c in body.items() if len(m) < 2} | form)
            for y, (k, value) in definitions.items():
                reduction.drop(k)
                reduction.definitions.append(Definition(y, value, -math.inf, math.inf))
            reduction.removed_variables.update(values)


def gram(variables: list[int], values: dict[int, Polynomial], body: Polynomial) -> Polynomial | None:
    """Return the sum of the squares with its errors, if it has a diagonal to give."""
    entries, errors = np.stack([unpack([value.get((j,), 0.0) for j in variables]) for value in values.values()], axis=1)
    weights, weight_errors = unpack([body[y, y] for y in values])[:, :, None]
    matrix, sizes = entries.T @ (weights * entries), np.abs(entries)
    error = sizes.T @ (
        (SUM_ERROR * len(values) * np.abs(weights) + weight_errors) * sizes + 2 * np.abs(weights) * errors
    )
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if np.abs(np.linalg.eigvalsh(matrix / np.outer(scale, scale))).min() < DEFINITE:
        return None
    return {
        (j, k): ball((2 - (a == b)) * matrix.item(a, b), error.item(a, b) + error.item(b, a))
        for a, j in enumerate(variables)
        for b, k in enumerate(variables[a:], a)
        if matrix.item(a, b)
    }
