"""Safe presolve of a MILP that is given as arrays. It keeps every feasible point, and all columns."""

import numpy as np

from ..domain._domain import Domain
from ..model.arrays import Flags, moved, sums
from ..model.linearization import Linearization
from ..model.problem import Box, Problem
from ..model.rows import Rows
from .bounds import SUM_ERROR, extreme_activities, find_big_ms


def tighten_milp(box: Box, rows: Rows, integer: Flags, tolerance: float) -> tuple[Box, Rows] | None:
    """Return the bounds that the rows imply, and the irredundant rows with smaller big Ms; None if infeasible."""
    columns = Linearization(Problem(box.lower.tolist(), box.upper.tolist(), integer.tolist()))
    box = box.copy()
    for _ in range(2):  # smaller Ms can give tighter bounds, and those smaller Ms
        if not Domain(columns, rows, None, None, 0, tolerance).propagate(box):
            return None
        least, most = extreme_activities(rows, box)
        rows = rows.select((least < rows.lower) | (most > rows.upper))
        entries, new_values, binding_bounds = find_big_ms(rows, box, integer)
        if not len(entries):
            break
        owner, row_count, errors = rows.owners()[entries], len(rows.lower), rows.all_errors()
        shifts = (new_values - rows.value[entries]) * binding_bounds
        is_exact = (new_values == np.round(new_values)) & (np.abs(shifts) < 2**40) & (errors.entry[entries] == 0)
        shift_errors = errors.entry[entries] * np.abs(binding_bounds) + SUM_ERROR * np.abs(shifts) * ~is_exact
        shift, error = sums(owner, shifts, row_count), sums(owner, shift_errors, row_count)
        value, entry_errors = rows.value.copy(), errors.entry.copy()
        value[entries], entry_errors[entries] = new_values, 0.0
        lower, upper = moved(rows.lower + shift, -error), moved(rows.upper + shift, error)
        rows = rows._replace(value=value, lower=lower, upper=upper, errors=errors._replace(entry=entry_errors))
    return box, rows
