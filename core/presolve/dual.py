"""Reductions that keep an optimal point, though not every feasible one."""

import math
from collections import Counter
from itertools import chain, combinations

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Floats, floats
from ..model.ball import ball, highest, is_integral_valued, is_noise, lowest, radius, unpack
from ..structure.suitability import has_many_products
from ._scan import convex_variables, derivative_ranges, only_continuous_term
from .reduction import OBJECTIVE, Reduction, Usage
from .trivial import solved_for

MAX_FLIPPED_TERMS = 1_000_000
MAX_SWEEPS = 30
MAX_PINNED_ROWS, MAX_PINNING = 4, 200_000  # of a variable; terms read in all
BINARY, OTHER = 2, 3  # states of a variable, besides the values 0 and 1
SUM_ERROR = 1e-12  # relative
MAX_END, MAX_CURVED_END = 1e4, 100  # wider bounds would cost the rescaled objective its precision


def fix_dominated(reduction: Reduction, usage: Usage) -> bool:
    """Move a linear variable to a bound if neither the objective nor any row resists."""
    problem, changed = reduction.problem, False
    for j in range(problem.size):
        if j in reduction.removed_variables or not usage.is_linear(j):
            continue
        may_fall = may_rise = True
        for i in usage.rows[j]:
            lower, upper = (
                (-math.inf, 0.0) if i == OBJECTIVE else (problem.constraints[i].lower, problem.constraints[i].upper)
            )
            if reduction.body(i)[j,] < 0:
                lower, upper = -upper, -lower
            may_fall, may_rise = may_fall and lower == -math.inf, may_rise and upper == math.inf
            if not (may_fall or may_rise):
                break
        else:
            lower, upper = problem.lower[j], problem.upper[j]
            value = min(max(0.0, lower), upper) if may_fall and may_rise else lower if may_fall else upper
            if math.isfinite(value) and lower < upper:
                reduction.restrict(j, value, value)
                changed = True
    return changed


def gains(reduction: Reduction, i: int, j: int, direction: float, is_linear: bool = False) -> bool:
    """Say whether the objective or a row gains when a variable moves that way, by the signs of its terms alone."""
    body, lower, sense = reduction.body(i), reduction.problem.lower, reduction.sense(i)
    return all(
        sense * direction * c < 0 and (len(monomial) == 1 or all(lower[k] >= 0 for k in monomial))
        for monomial, c in ([((j,), body[j,])] if is_linear else body.items())
        if j in monomial
    )


def pin_to_rows(reduction: Reduction) -> list[tuple[int, int]]:
    """If only one linear row resists a continuous variable's move, and stops it before its bound, that row is tight.

    This is used where it lets a variable go, or gives a sum in products its name. Return the variables and their rows.
    """
    problem, usage, pinned, work = reduction.problem, Usage(reduction.problem), [], 0
    for j, rows in enumerate(usage.rows):
        if problem.integer[j] or j in usage.linked or not 2 <= len(rows) <= MAX_PINNED_ROWS or work > MAX_PINNING:
            continue
        is_linear = usage.is_linear(j)
        work += len(rows) if is_linear else sum(len(reduction.body(i)) for i in rows)
        for direction in (-1.0, 1.0):
            locks = [i for i in rows if not gains(reduction, i, j, direction, is_linear)]
            if len(locks) != 1 or locks == [OBJECTIVE] or not (row := problem.constraints[locks[0]]).sense:
                continue
            if not (len(row.body) == 2 if is_linear else len(row.body) > 3) or not row.is_linear:
                continue
            side = row.upper if row.sense > 0 else row.lower
            if (value := solved_for(row.body, j, side)) is not None:
                least, most = poly.interval(value, problem.lower, problem.upper)
                if most <= highest(problem.upper[j]) if direction > 0 else least >= lowest(problem.lower[j]):
                    row.lower = row.upper = side
                    pinned.append((j, locks[0]))
    return pinned


def use_persistencies(reduction: Reduction, usage: Usage) -> bool:
    """Treat the variables that occur in products of the objective and in no row.

    One in which the objective is concave is best at a bound, so it becomes binary. A binary whose partial
    derivative keeps its sign, whatever the other binaries are, is fixed (Hammer, Hansen and Simeone, 1984). That
    narrows the derivatives of its neighbours, so the test is repeated.
    """
    problem, is_free = reduction.problem, np.zeros(reduction.problem.size, bool)
    is_free[[j for j in usage.degree if usage.rows[j] == [OBJECTIVE] and j not in usage.linked]] = True
    if not is_free.any():
        return False
    (start, factor), (coefficients, errors) = (
        poly.flattened(problem.objective),
        unpack(list(problem.objective.values())),
    )
    is_free &= ~convex_variables(start, factor, coefficients, problem.size)
    is_term = np.diff(start) > 0
    error = error_of_sums(coefficients[is_term], errors[is_term])

    is_binary = np.array(problem.integer) & (floats(problem.lower) == 0) & (floats(problem.upper) == 1)
    state = np.where(is_binary, BINARY, OTHER).astype(np.int32)
    for _ in range(MAX_SWEEPS):
        least, most = derivative_ranges(start, factor, coefficients, state, error)
        is_persistent = is_free & (state == BINARY) & ((least >= 0) | (most <= 0))
        if not is_persistent.any():
            break
        state[is_persistent] = least[is_persistent] < 0
    fixed = np.flatnonzero(state < BINARY).tolist()
    for j in fixed:
        reduction.restrict(j, float(state[j]), float(state[j]))

    ends = {j: (problem.lower[j], problem.upper[j]) for j in np.flatnonzero(is_free & ~is_binary).tolist()}
    ends = {
        j: (lower, upper) for j, (lower, upper) in ends.items() if upper - lower > 0 and max(-lower, upper) <= MAX_END
    }
    reduction.make_binary(ends)
    return bool(fixed or ends)


def rescale_curved(reduction: Reduction) -> None:
    """Give a dense quadratic without rows the unit box, if it has binaries: the semidefinite bound needs that."""
    problem = reduction.problem
    if not problem.is_unconstrained or poly.degree(problem.objective) != 2:
        return
    variables = sorted(poly.variables(problem.objective))
    ends = {j: (problem.lower[j], problem.upper[j]) for j in variables if not problem.integer[j]}
    is_dense = has_many_products(len(variables), sum(len(monomial) == 2 for monomial in problem.objective))
    is_moderate = all(max(-lower, upper) <= MAX_CURVED_END for lower, upper in ends.values())
    if is_dense and is_moderate and any(map(problem.is_binary, variables)):
        reduction.make_binary(ends, integer=False)


def error_of_sums(coefficients: Floats, errors: Floats) -> float:
    """Return a relative allowance on each coefficient that covers its own error, and the rounding of a sum of them."""
    is_short = coefficients * 1024 == np.round(coefficients * 1024)
    if not errors.any() and is_short.all() and np.abs(coefficients).sum() < 2**43:
        return 0.0
    return SUM_ERROR + float((errors / np.abs(coefficients)).max())


def mark_implied_integers(reduction: Reduction, usage: Usage) -> bool:
    """A variable in a product that an equation makes an integer combination of integers is an integer."""
    problem, changed = reduction.problem, False
    for row in problem.constraints:
        if row.lower != row.upper:
            continue
        term = only_continuous_term(row.body, problem.integer)
        if term is not None and len(term) == 1 and term[0] in usage.degree:
            [j] = term
            if j not in usage.linked and all(
                is_integral_valued(ball(c) / row.body[j,]) for c in (row.lower, *row.body.values())
            ):
                problem.integer[j] = changed = True
                lower, upper = problem.lower[j], problem.upper[j]
                problem.lower[j], problem.upper[j] = -math.inf, math.inf
                reduction.restrict(j, lower, upper, reduction.tolerance)
    return changed


def break_flip_symmetry(reduction: Reduction) -> bool:
    """If there are no rows and flipping all binaries keeps the objective, as in max-cut, then one may be fixed."""
    problem = reduction.problem
    if not problem.is_unconstrained:
        return False
    if not is_noise(sum((c for monomial, c in problem.objective.items() if monomial), start=ball(0.0))):
        return False  # all ones and all zeros differ
    uses = Counter(chain.from_iterable(problem.objective))
    if not uses or not all(map(problem.is_binary, uses)):
        return False
    if sum(2 ** len(monomial) for monomial in problem.objective) > MAX_FLIPPED_TERMS:
        return False
    change = poly.scaled(problem.objective, -1.0)  # of the objective, when all binaries are flipped
    for monomial, c in problem.objective.items():
        for size in range(len(monomial) + 1):
            for subset in combinations(monomial, size):
                poly.add_term(change, subset, -c if size % 2 else c)
    if not all(map(is_noise, change.values())):
        return False
    poly.add_term(problem.objective, (), ball(0.0, sum(abs(float(c)) + radius(c) for c in change.values())))
    reduction.restrict(uses.most_common(1)[0][0], 0.0, 0.0)
    return True
