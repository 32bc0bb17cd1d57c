"""Elimination of variables that a row defines."""

import math
from collections import Counter

from ..model import polynomial as poly
from ..model.ball import ball, is_accurate, is_integral_valued
from ..model.polynomial import Polynomial
from ..model.problem import Constraint, Problem
from .reduction import OBJECTIVE, Definition, Reduction, Usage
from .trivial import solved_for

MAX_RATIO = 1e3  # between the coefficients of an equation in two variables
MAX_SHIFT = 30.0
MAX_TRIES = 4  # variables of a row, each of which costs a pass over it
MIN_PIVOT = 1e-7  # relative to the row's largest coefficient
MAX_EXPANSION = 50_000  # terms that a power of a sum of binaries may be multiplied out to
IMPLIED = 1e-12  # relative slack in deciding that a bound follows from the definition


def substitute_defined(reduction: Reduction, usage: Usage) -> bool:
    """Eliminate a batch of variables whose definitions do not depend on each other."""
    values: dict[int, Polynomial] = {}
    needed: set[int] = set()
    problem = reduction.problem
    for i, row in enumerate(problem.constraints):
        if row.lower != row.upper and not any(len(m) == 1 and usage.rows[m[0]] == [OBJECTIVE, i] for m in row.body):
            continue
        candidates = [j for j in pivots(problem, usage, row) if j not in needed]
        if not candidates or not values.keys().isdisjoint(variables := poly.variables(row.body)):
            continue
        for j in candidates[:MAX_TRIES]:
            if (value := definition(reduction, usage, i, j)) is not None:
                values[j] = value
                needed |= variables
                break
    reduction.eliminate(values)
    return bool(values)


def pivots(problem: Problem, usage: Usage, row: Constraint) -> list[int]:
    """Return the variables that the row may define, the most promising first. This costs one pass over the row."""
    linear = [m[0] for m in row.body if len(m) == 1 and m[0] not in usage.linked]
    if not is_doubleton(row):
        may_be_sum = usage.is_binary_but_for_sums
        linear = [
            j
            for j in linear
            if len(usage.rows[j]) <= 2 and (may_be_sum if j in usage.degree else not problem.integer[j])
        ]

    def rank(j: int) -> tuple[bool, int, bool, int]:
        is_bounded = problem.lower[j] > -math.inf or problem.upper[j] < math.inf
        return j in usage.degree, len(usage.rows[j]), is_bounded and len(linear) > MAX_TRIES, -j

    return sorted(linear, key=rank)


def is_doubleton(row: Constraint) -> bool:
    return len(row.body) == 2 and row.lower == row.upper and row.is_linear


def definition(reduction: Reduction, usage: Usage, i: int, j: int) -> Polynomial | None:
    """Return the value of x_j by row i if eliminating it pays, and replace the row by what is left of it."""
    row = reduction.problem.constraints[i]
    if is_doubleton(row):
        return aggregation(reduction, usage, i, j)
    others = [k for k in usage.rows[j] if k != i]
    if abs(row.body[j,]) < MIN_PIVOT * max(map(abs, row.body.values())) and others != [OBJECTIVE]:
        return None
    if row.lower < row.upper:
        return objective_variable(reduction, i, j) if others == [OBJECTIVE] and j not in usage.degree else None
    value = solved_for(row.body, j, row.lower)
    if value is None:
        return None
    if j in usage.degree and not (
        others == [OBJECTIVE]
        and usage.is_binary_but_for_sums
        and expands_over_binaries(reduction, j, value, usage.degree[j])
    ):
        return None
    lower, upper = missing_bounds(reduction, j, value)
    if (lower > -math.inf or upper < math.inf) and others and (others != [OBJECTIVE] or row.is_linear):
        return None
    if any(reduction.swamps(k, j, value) for k in others):
        return None
    reduction.set_row(i, Constraint(dict(value), lower, upper, row.tolerance_scale / abs(row.body[j,])))
    return value


def missing_bounds(reduction: Reduction, j: int, value: Polynomial) -> tuple[float, float]:
    """Return the bounds of x_j that its value does not imply."""
    problem = reduction.problem
    lower, upper = problem.lower[j], problem.upper[j]
    if lower == -math.inf and upper == math.inf:
        return lower, upper
    least, most = poly.interval(value, problem.lower, problem.upper)
    return (
        -math.inf if least >= lower - IMPLIED * abs(lower) else lower,
        math.inf if most <= upper + IMPLIED * abs(upper) else upper,
    )


def objective_variable(reduction: Reduction, i: int, j: int) -> Polynomial | None:
    """The objective pushes x_j against its only row, which therefore holds with equality unless a bound comes first."""
    problem, row = reduction.problem, reduction.problem.constraints[i]
    falls = problem.objective[j,] > 0
    side = row.lower if falls == (row.body[j,] > 0) else row.upper
    if not math.isfinite(side):
        return None
    value = solved_for(row.body, j, side)
    if value is None or reduction.swamps(OBJECTIVE, j, value):
        return None
    lower, upper = missing_bounds(reduction, j, value)
    if math.isfinite(lower if falls else upper):
        return None
    reduction.set_row(i, Constraint(dict(value), lower, upper, row.tolerance_scale / abs(row.body[j,])))
    return value


def expands_over_binaries(reduction: Reduction, j: int, value: Polynomial, degree: int) -> bool:
    problem = reduction.problem
    variables = poly.variables(value)
    if j in variables or not all(map(problem.is_binary, variables)):
        return False
    if problem.integer[j] and not all(map(is_integral_valued, value.values())):
        return False
    return math.comb(len(value) + degree - 1, degree) <= MAX_EXPANSION


def aggregation(reduction: Reduction, usage: Usage, i: int, j: int) -> Polynomial | None:
    """With x_j = a y + b, the bounds of x_j pass to y."""
    problem, row = reduction.problem, reduction.problem.constraints[i]
    value = solved_for(row.body, j, row.lower)
    if value is None or any(reduction.swamps(k, j, value) for k in usage.rows[j] if k != i):
        return None
    [y] = poly.variables(value)
    a, b = value[y,], value.get((), 0.0)
    if not 1 / MAX_RATIO <= abs(a) <= MAX_RATIO:
        return None
    if problem.integer[j] and not (problem.integer[y] and is_integral_valued(a) and is_integral_valued(b)):
        return None
    if b and j in usage.degree and not problem.is_binary(y):
        # A shift multiplies monomials out. Allow it in a lone square, where it cannot cancel many digits.
        in_squares = all(m == (j, j) for k in usage.rows[j] for m in reduction.body(k) if len(m) > 1 and j in m)
        if not in_squares or abs(b) > MAX_SHIFT:
            return None
    elif b and j in usage.degree:  # x_j may be a denominator: wait until it has bounded its quotient
        cofactors = poly.variables(m for k in usage.rows[j] for m in reduction.body(k) if j in m) - {j}
        if any(math.isinf(problem.upper[k] - problem.lower[k]) for k in cofactors):
            return None
        if not cofactors.isdisjoint(usage.results):  # it may be the scale of a perspective
            return None
    ends = [(ball(bound) - b) / a for bound in (problem.lower[j], problem.upper[j])]
    lower, upper = ends if a > 0 else ends[::-1]
    reduction.restrict(y, lower, upper, reduction.tolerance * row.tolerance_scale / abs(row.body[y,]))
    reduction.drop(i)
    return value


def cancel_squares(reduction: Reduction) -> bool:
    """Where a row has v^2 - w^2, with v = y - z and w = y + z, write -4 y z. Say whether any row had.

    That is how a rotated cone is stated for solvers that know only plain ones. Its squares can be huge beside their
    difference, which costs an LP most of its digits.
    """
    problem, values = reduction.problem, dict[int, Polynomial]()
    pairs = [(i, pair) for i, row in enumerate(problem.constraints) if (pair := opposite_squares(row.body))]
    if not pairs:
        return False
    usage, needed = Usage(problem), set[int]()
    for i, pair in pairs:
        found = {j: only for j in pair if (only := only_definition(reduction, usage, i, j))}
        parts = {j: value for j, (_, value) in found.items()}
        variables = set().union(*map(poly.variables, parts.values()))
        if len(parts) < 2 or len(variables) != 2 or not needed.isdisjoint(pair):
            continue
        squares: Polynomial = {(j, j): reduction.body(i)[j, j] for j in pair}
        is_independent = values.keys().isdisjoint(variables) and variables.isdisjoint(pair)
        if is_independent and [m for m in poly.substitute(squares, parts) if len(m) > 1] == [tuple(sorted(variables))]:
            for k, _ in found.values():
                reduction.drop(k)
            values |= parts
            needed |= variables
    reduction.eliminate(values)
    return bool(values)


def opposite_squares(body: Polynomial) -> tuple[int, int] | None:
    """Return v and w if the body has a v^2 - a w^2, and nothing but squares."""
    if len(body) < 2 or not all(len(m) == 2 and m[0] == m[1] for m in body):
        return None
    roots = {float(c): m[0] for m, c in body.items()}
    return next(((j, roots[-c]) for c, j in roots.items() if -c in roots), None)


def only_definition(reduction: Reduction, usage: Usage, i: int, j: int) -> tuple[int, Polynomial] | None:
    """If x_j is in row i and in one linear equation that implies its bounds, return that and the value it gives."""
    others = [k for k in usage.rows[j] if k != i]
    if len(others) != 1 or others == [OBJECTIVE] or j in usage.linked or reduction.problem.integer[j]:
        return None
    row = reduction.problem.constraints[others[0]]
    value = solved_for(row.body, j, row.lower) if row.lower == row.upper and row.is_linear and row.body else None
    is_free = value is not None and missing_bounds(reduction, j, value) == (-math.inf, math.inf)
    return (others[0], value) if value and is_free else None


def complete_products(reduction: Reduction) -> None:
    """Shift y so that x y + a x becomes a single product, whose bounds and convexity are then evident."""
    problem, shifts = reduction.problem, {}
    rows = [(row, products) for row in problem.constraints if len(products := [m for m in row.body if len(m) > 1]) == 1]
    if not rows:
        return
    uses = Counter(j for polynomial in problem.polynomials() for m in polynomial if len(m) > 1 for j in m)
    linked = {j for link in problem.links for j in link[:2]}
    for row, products in rows:
        if len(products[0]) != 2:
            continue
        for x, y in (products[0], products[0][::-1]):
            shift = ball(row.body.get((x,), 0.0)) / row.body[products[0]]
            if (
                shift
                and is_accurate(shift)
                and uses[y] == 1
                and not problem.integer[y]
                and y not in linked
                and abs(shift) <= MAX_SHIFT
            ):
                shifts[y] = float(shift)  # a change of variable is exact; the error stays with the coefficient
    for y, shift in shifts.items():
        reduction.definitions.append(Definition(y, {(y,): 1.0, (): -shift}, problem.lower[y], problem.upper[y]))
        problem.lower[y], problem.upper[y] = ball(problem.lower[y]) + shift, ball(problem.upper[y]) + shift
    reduction.substitute({y: {(y,): 1.0, (): -shift} for y, shift in shifts.items()})


def merge_twins(reduction: Reduction) -> None:
    """Where an equation makes y a linear function of x, write x y as a polynomial in x, whose curvature shows."""
    problem, twins = reduction.problem, dict[tuple[int, int], Polynomial]()
    for row in filter(is_doubleton, problem.constraints):
        values = {j: value for (j,) in row.body if (value := solved_for(row.body, j, row.lower)) is not None}
        losses = {j: cancellation(problem, j, value) for j, value in values.items()}
        if losses and losses[y := min(losses, key=losses.__getitem__)] <= MAX_SHIFT:
            twins[min(poly.variables(values[y])), y] = values[y]
    for (x, y), value in twins.items():
        for i in sorted(reduction.rows_with([y])):
            body = reduction.body(i)
            if both := {m: body.pop(m) for m in list(body) if x in m and m.count(y) == 1}:
                reduction.set_body(i, poly.add(body, poly.substitute(both, {y: value})))


def cancellation(problem: Problem, j: int, value: Polynomial) -> float:
    """Return the size of the value's constant beside that of x_j, which counts as at most 1."""
    return abs(float(value.get((), 0.0))) / min(1.0, max(-problem.lower[j], problem.upper[j], MIN_PIVOT))
