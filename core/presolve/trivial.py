"""Reductions that look at one variable or one row at a time."""

import math

from ..model import polynomial as poly
from ..model.ball import ball, highest, is_accurate, lowest, radius
from ..model.polynomial import Polynomial
from ..model.problem import Constraint, Link, Problem
from ._scan import binary_powers
from .reduction import OBJECTIVE, InfeasibleError, Reduction

MAX_ROUNDS = 100


def apply_trivial_reductions(reduction: Reduction) -> None:
    """Remove fixed variables, powers of binaries, and rows that are bounds or say nothing.

    Each round looks only at the variables and rows that have changed since the last.
    """
    problem = reduction.problem
    is_binary = bytearray(map(problem.is_binary, range(problem.size)))
    for _ in range(MAX_ROUNDS):
        if not (reduction.changed_variables or reduction.changed_rows):
            break
        resolve_fixed_links(reduction)
        linked = {j for link in problem.links for j in link[:2]}
        changed, reduction.changed_variables = sorted(reduction.changed_variables - reduction.removed_variables), set()
        remove_fixed(reduction, [j for j in changed if j not in linked])
        for j in changed:
            is_binary[j] = problem.is_binary(j)
        rows = reduction.changed_rows | reduction.rows_with(j for j in changed if j not in reduction.removed_variables)
        choices: dict[int, tuple[float, float]] = {}
        for i in sorted(rows):
            reduction.rename_terms(i, binary_powers(reduction.body(i), is_binary))
            if i != OBJECTIVE and absorb(reduction, problem.constraints[i], linked, choices):
                reduction.drop(i)
        reduction.changed_rows.clear()
        reduction.make_binary({j: ends for j, ends in choices.items() if keep_ends(reduction, j, ends)})


def remove_fixed(reduction: Reduction, variables: list[int]) -> None:
    """Eliminate those that have one value, and make binaries of the integers that have two."""
    problem = reduction.problem
    values = {j: fixed_value(problem, j) for j in variables if problem.lower[j] == problem.upper[j]}
    reduction.eliminate({j: value for j, value in values.items() if not reduction.swamps(OBJECTIVE, j, value)})
    pairs = [
        j for j in variables if problem.integer[j] and problem.lower[j] and problem.upper[j] - problem.lower[j] == 1
    ]
    reduction.make_binary({j: (problem.lower[j], problem.upper[j]) for j in pairs})


def fixed_value(problem: Problem, j: int) -> Polynomial:
    error = max(radius(problem.lower[j]), radius(problem.upper[j]))
    return poly.add({}, {(): ball(float(problem.lower[j]), error)})


def resolve_fixed_links(reduction: Reduction) -> None:
    reduction.problem.links = [link for link in reduction.problem.links if not resolve_link(reduction, link)]


def resolve_link(reduction: Reduction, link: Link) -> bool:
    """Fix the result if the argument is fixed. A value that floats cannot hold proves nothing, so its link stays."""
    if reduction.problem.lower[link.argument] < reduction.problem.upper[link.argument]:
        return False
    argument = fixed_value(reduction.problem, link.argument).get((), 0.0)
    try:
        value = link.apply(argument)
    except OverflowError:
        return False
    except ValueError:
        if highest(argument) <= 0:
            raise InfeasibleError from None
        return False
    if not (value and is_accurate(value)) and radius(value):
        return False
    reduction.restrict(link.result, value, value, reduction.tolerance * max(1.0, abs(value)))
    reduction.changed_variables.add(link.argument)
    return True


def absorb(reduction: Reduction, row: Constraint, linked: set[int], choices: dict[int, tuple[float, float]]) -> bool:
    """Say whether the row can go, after turning it into bounds or into a choice between two values."""
    has_usual_sides = row.lower <= row.upper and (math.isfinite(row.lower) or math.isfinite(row.upper))
    if len(row.body) > 1 and has_usual_sides and (len(row.body) > 2 or len(poly.variables(row.body)) > 1):
        return False
    reduction.check_sides(row)
    if not row.body or (row.lower == -math.inf and row.upper == math.inf):
        return True
    if len(row.body) > 2 or len(variables := poly.variables(row.body)) > 1:
        return False
    [j] = variables
    if list(row.body) == [(j,)]:
        a = ball(row.body[j,])
        lower, upper = (row.lower / a, row.upper / a) if a > 0 else (row.upper / a, row.lower / a)
        has_overflowed = sum(map(math.isinf, (lower, upper))) > sum(map(math.isinf, (row.lower, row.upper)))
        if has_overflowed or not (is_accurate(a) and is_accurate(lower, 1.0) and is_accurate(upper, 1.0)):
            return False
        reduction.restrict(j, lower, upper, reduction.tolerance * row.tolerance_scale / abs(a))
        return True
    if poly.degree(row.body) == 2 and j not in linked and j not in choices and (ends := two_values(reduction, row, j)):
        choices[j] = ends
        return True
    return False


def two_values(reduction: Reduction, row: Constraint, j: int) -> tuple[float, float] | None:
    """Recognise rows such as x^2 = 1, or x - x^2 <= 0 on [0, 1], which leave two integral values."""
    a, b = row.body[j, j], row.body.get((j,), 0.0)
    side = row.lower if a > 0 else row.upper
    discriminant = b * b + 4 * a * side
    if not 0 < discriminant < math.inf:
        return None
    first, second = sorted(float(round((-b + sign * math.sqrt(discriminant)) / (2 * a))) for sign in (-1, 1))
    residuals = [ball(a) * x * x + ball(b) * x - side for x in (first, second)]
    if first == second or any(residual or radius(residual) for residual in residuals):
        return None
    is_hull = (reduction.problem.lower[j], reduction.problem.upper[j]) == (first, second)
    return (first, second) if row.lower == row.upper or (is_hull and row.lower < row.upper) else None


def keep_ends(reduction: Reduction, j: int, ends: tuple[float, float]) -> bool:
    """Say whether both values lie in the variable's range. If only one does, fix it there."""
    problem = reduction.problem
    inside = [
        x
        for x in ends
        if lowest(problem.lower[j]) - reduction.tolerance <= x <= highest(problem.upper[j]) + reduction.tolerance
    ]
    if not inside:
        raise InfeasibleError
    if len(inside) == 1:
        reduction.restrict(j, inside[0], inside[0], reduction.tolerance)
    return len(inside) == 2


def solved_for(body: Polynomial, j: int, side: float) -> Polynomial | None:
    """Return x_j as it follows from body = side, where x_j occurs in one linear term; None if that is inaccurate."""
    a = ball(body[j,])
    value = {monomial: -c / a for monomial, c in body.items() if monomial != (j,)}
    constant = side / a
    if not all(is_accurate(c) and math.isfinite(c) for c in value.values()):
        return None
    if not (is_accurate(constant, 1.0) and math.isfinite(constant)):
        return None
    return value | {(): constant} if constant or radius(constant) else value
