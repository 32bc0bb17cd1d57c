"""Products of two nonnegative variables that must be 0."""

import math

from ..model.ball import highest, lowest, radius
from ..model.polynomial import Monomial
from ..model.problem import Constraint, Problem
from .reduction import Reduction

MAX_BIG_M = 1e5


def switch_complements(reduction: Reduction) -> None:
    """Let a binary say which factor is 0, so that probing, cuts and conflicts can work on the two cases.

    If the factors differ by a, the first is max(0, a), and probing finds its range from that of a.
    """
    problem = reduction.problem
    rows = {i: pair for i, row in enumerate(problem.constraints) if (pair := zero_product(problem, row))}
    rows = {i: pair for i, pair in rows.items() if not any(map(problem.is_binary, pair))}
    for i, (x, y) in rows.items():
        z = problem.add_variable(0.0, 1.0, integer=True)
        problem.constrain({(x,): 1.0, (x, z): -1.0}, upper=0.0)
        problem.constrain({(y, z): 1.0}, upper=0.0)
        reduction.drop(i)


def zero_product(problem: Problem, row: Constraint) -> Monomial:
    """Return the two nonnegative variables whose product the row holds at 0, if that is all it says."""
    if len(row.body) != 1:
        return ()
    [(pair, c)] = row.body.items()
    near, far = (row.upper, lowest(row.lower)) if c > 0 else (row.lower, -highest(row.upper))
    is_pair = len(pair) == len(set(pair)) == 2 and all(lowest(problem.lower[j]) >= 0 for j in pair)
    return pair if is_pair and near == 0 == radius(near) and far <= 0 else ()


def linearize_complements(problem: Problem) -> None:
    """For a binary z and y in [0, u], the row y z <= 0 says y <= u (1 - z)."""
    for i, row in enumerate(problem.constraints):
        if pair := zero_product(problem, row):
            y, z = sorted(pair, key=problem.is_binary)
            if problem.is_binary(z) and 0 < (most := highest(problem.upper[y])) <= MAX_BIG_M:
                problem.constraints[i] = Constraint({(y,): 1.0, (z,): most}, -math.inf, most, row.tolerance_scale)
