"""Parameters of a fit that only divide, such as a resistance or a time constant."""

import math

from ..model import polynomial as poly
from ..model.ball import ball, highest, lowest
from ..model.problem import Constraint
from ..structure.separable import squared_variables
from .reduction import OBJECTIVE, Definition, Reduction, Usage

LEAST_ROWS = 3


def invert_divisors(reduction: Reduction, original_rows: list[int]) -> bool:
    """Put y = 1 / x in the place of a positive x, where each of its rows says x q = p. They become q = y p.

    That maps the points one to one, and the residuals may then be linear in y. It also scales a row's violation by y,
    so the user's own rows are left alone.
    """
    problem, removed_variables = reduction.problem, len(reduction.removed_variables)
    if len(squared_variables(problem)) < LEAST_ROWS:
        return False
    usage, taken = Usage(problem), {OBJECTIVE, *original_rows}
    for x in sorted(usage.degree.keys() - usage.linked):
        rows, low, high = usage.rows[x], lowest(problem.lower[x]), highest(problem.upper[x])
        if problem.integer[x] or not 0 < low < high < math.inf or len(rows) < LEAST_ROWS or taken.intersection(rows):
            continue
        if all(divides(x, problem.constraints[i]) for i in rows):
            y = problem.add_variable(lowest(1 / ball(high)), highest(1 / ball(low)))
            for i in rows:
                row = problem.constraints[i]
                body = poly.add({}, {(y,): -1.0}, row.lower)
                body |= {tuple(j for j in m if j != x) if x in m else (*m, y): c for m, c in row.body.items()}
                reduction.set_row(i, Constraint({}, 0.0, 0.0, row.tolerance_scale))
                reduction.set_body(i, body)
            reduction.definitions.append(Definition(x, {(y,): 1.0}, problem.lower[x], problem.upper[x], -1.0))
            reduction.removed_variables.add(x)
            taken.update(rows)
    return len(reduction.removed_variables) > removed_variables


def divides(x: int, row: Constraint) -> bool:
    """Say whether the row is an equation with x in one term, times a variable that was added after it."""
    terms = [monomial for monomial in row.body if x in monomial]
    return row.lower == row.upper and len(terms) == 1 and len(terms[0]) == 2 and terms[0][1] > x
