"""Feasibility-based bound tightening (Belotti, Lee, Liberti, Margot and Wächter, 2009)."""

import numpy as np

from ..model.arrays import Flags, Floats, starts, sums
from ..model.linearization import Linearization
from ..model.rows import Errors, Rows
from ._domain import Domain

COMPLETION_ERROR = 2e-16  # relative, for each entry of a row; covers the rounding in completing its squares
MAX_ERROR = 0.01  # relative, of the coefficients of a square that is completed


def make_domain(lifted: Linearization, tolerance: float) -> Domain:
    """Return a domain of the rows and the objective, each also with its squares completed."""
    objective = lifted.objective_row(0.0)
    completed, shifts, origins = complete_squares(lifted, lifted.rows)
    completed_objective, objective_shifts, _ = complete_squares(lifted, objective)
    rows = lifted.rows.stack(completed).stack(objective).stack(completed_objective)
    plain = np.full(len(lifted.rows.column), np.nan), np.full(len(objective.column), np.nan)
    shift = np.concatenate([plain[0], shifts, plain[1], objective_shifts])
    objectives = 1 + len(completed_objective.lower)
    tolerance_scale = np.concatenate([lifted.tolerance_scale, lifted.tolerance_scale[origins], np.zeros(objectives)])
    return Domain(lifted, rows, shift, tolerance_scale, objectives, tolerance)


def complete_squares(lifted: Linearization, rows: Rows) -> tuple[Rows, Floats, Flags]:
    """Return the rows with some a x^2 + b x, written as a (x + s)^2; each entry's s or NaN; and which rows they are.

    Term by term, x^2 - 2x has no lower bound on a free x; as (x - 1)^2 - 1 it has. If a and b have the
    relative error r, then with t = x + s their terms are off by at most 3 r |a| t^2 + 5 r |a| s^2.
    """
    root = np.full(lifted.size, -1)
    alone = (np.diff(lifted.factor_start) == 1)[lifted.factor_owner - lifted.n] & (lifted.exponent == 2)
    root[lifted.factor_owner[alone]] = lifted.factor[alone]
    owner = rows.owners().astype(np.int64)
    squares = np.flatnonzero(root[rows.column] >= 0)
    requested = owner[squares] * lifted.size + root[rows.column[squares]]
    _, found, linear = np.intersect1d(
        requested, owner * lifted.size + rows.column, assume_unique=True, return_indices=True
    )
    squares = squares[found]

    error, side_error = rows.all_errors()
    relative = np.maximum(*(error[k] / np.abs(rows.value[k]) for k in (squares, linear)))
    relative += COMPLETION_ERROR * np.diff(rows.start)[owner[squares]]
    is_clear = relative < MAX_ERROR
    squares, linear, relative = squares[is_clear], linear[is_clear], relative[is_clear]

    shift, column, error = np.full(len(owner), np.nan), rows.column.copy(), error.copy()
    shift[squares], column[squares] = rows.value[linear] / (2 * rows.value[squares]), rows.column[linear]
    error[squares] = 3 * relative * np.abs(rows.value[squares])
    constants = rows.value[squares] * shift[squares] ** 2
    moved = sums(owner[squares], constants, len(rows.lower))
    allowance = sums(owner[squares], 5 * relative * np.abs(constants), len(rows.lower))
    keep_row = (allowance > 0) & np.isfinite(allowance)
    keep = keep_row[owner]
    keep[linear] = False
    start = starts(np.bincount(owner[keep], minlength=len(keep_row))[keep_row])
    lower = np.nextafter(rows.lower + (moved - allowance), -np.inf)[keep_row]
    upper = np.nextafter(rows.upper + (moved + allowance), np.inf)[keep_row]
    errors = Errors(error[keep], side_error[keep_row])
    return Rows(start, column[keep], rows.value[keep], lower, upper, errors), shift[keep], keep_row
