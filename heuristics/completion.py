"""The values that a point's missing variables have by their definitions."""

import numpy as np

from raposa.core.model.arrays import Floats, distinct, sums
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Box
from raposa.core.model.smooth import as_products, spread

MAX_DEPTH = 30  # of definitions that build on each other
STRAIGHT = 1e-9  # relative second difference up to which an equation is linear in its unknown


def completed(lifted: Linearization, box: Box, values: Floats) -> Floats:
    """Replace NaN by what links and equations with one unknown give, or else by 0, within the box."""
    n, rows = lifted.n, lifted.rows
    lower, upper = box.lower[:n], box.upper[:n]
    point = np.where(lower == upper, lower, np.clip(values, lower, upper))
    start, variable, *_ = as_products(lifted)
    entry, factor = spread(start, rows.column)
    is_open = (rows.lower == rows.upper)[lifted.owner[entry]] & np.isnan(point[variable[factor]])
    row, variable = np.divmod(distinct(lifted.owner[entry[is_open]] * np.int64(n) + variable[factor[is_open]]), n)

    for _ in range(MAX_DEPTH):
        if not (is_unknown := np.isnan(point)).any():
            break
        row, variable = row[is_unknown[variable]], variable[is_unknown[variable]]
        first, second, third = (lifted.activities(lifted.lift(np.nan_to_num(point, nan=x)))[row] for x in (0, 1, 2))
        solved = (rows.lower[row] - first) / (second - first)
        is_straight = np.abs(first - 2 * second + third) <= STRAIGHT * (np.abs(first) + np.abs(second))
        is_solved = (sums(row, np.ones(len(row)), len(rows.lower))[row] == 1) & is_straight & np.isfinite(solved)
        point[variable[is_solved]] = solved[is_solved]

        results = lifted.link_values(np.nan_to_num(point))
        is_ready = is_unknown[lifted.link_result] & ~np.isnan(point[lifted.link_argument]) & np.isfinite(results)
        point[lifted.link_result[is_ready]] = results[is_ready]
        point = np.clip(point, lower, upper)
        if not (is_solved.any() or is_ready.any()):
            break
    return np.clip(np.nan_to_num(point), lower, upper)
