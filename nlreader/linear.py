"""A linear model as arrays, straight from the file. Polynomials would cost more than HiGHS takes to solve it."""

from typing import NamedTuple

import numpy as np

from raposa.core.model.arrays import Floats, moved, starts
from raposa.core.model.ball import compute_input_radii, enclose_input_number, lowest
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.model.smooth import spread

from .model import Model
from .operators import NUMBER


class LinearModel(NamedTuple):
    """Minimise cost @ x + offset. All numbers allow for the rounding of the file's."""

    box: Box
    rows: Rows
    cost: Floats
    cost_error: Floats
    offset: float


def is_linear(model: Model) -> bool:
    """Say whether the file lists all terms as linear ones, with no constant beside those of the objectives."""
    segments, header = model.segments, model.header
    if header.defined or header.logical_rows or model.complements or model.ordered_sets:
        return False
    return bool(
        (segments.code[segments.root] == NUMBER).all() and not segments.operand[segments.root[: header.rows]].any()
    )


def as_arrays(model: Model, objective: int | None, sense: float) -> LinearModel | None:
    """Return None unless the model is linear, with each variable listed once in a function."""
    if not is_linear(model):
        return None
    segments, n, m = model.segments, model.header.variables, model.header.rows
    functions = np.arange(m + (objective is not None))
    functions[m:] += objective or 0
    ends = np.column_stack([segments.first, segments.first + segments.count]).ravel()
    owner, entry = spread(ends, 2 * functions)
    is_used = (segments.coefficient[entry] != 0) & np.append(model.kept_rows, True)[owner]
    owner, column, value = owner[is_used], segments.variable[entry[is_used]], segments.coefficient[entry[is_used]]
    if not (np.isfinite(value).all() and np.diff(np.sort(owner * np.int64(n) + column)).all()):
        return None

    cost, in_rows = np.zeros(n), owner < m
    cost[column[~in_rows]] = sense * value[~in_rows]
    constant = 0.0 if objective is None else sense * float(segments.operand[segments.root[m + objective]])
    start = starts(np.bincount(owner[in_rows], minlength=m))
    rows = Rows.of_balls(start, column[in_rows], balls(value[in_rows]), *map(balls, sides(model)))
    (lower, below), (upper, above) = map(balls, model.rounded_bounds)
    box = Box(moved(lower, -below), moved(upper, above))
    return LinearModel(box, rows, cost, compute_input_radii(cost), lowest(enclose_input_number(constant)))


def sides(model: Model) -> tuple[Floats, Floats]:
    lower, upper = (
        np.where(model.kept_rows, model.row_lower, -np.inf),
        np.where(model.kept_rows, model.row_upper, np.inf),
    )
    integral = model.integral_rows
    lower[integral.rows], upper[integral.rows] = integral.lower, integral.upper
    return lower, upper


def balls(numbers: Floats) -> Floats:
    return np.array([numbers, compute_input_radii(np.ascontiguousarray(numbers))])
