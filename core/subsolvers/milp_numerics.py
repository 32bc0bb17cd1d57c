"""Numerical tests on a scaled MILP. HiGHS's dual bound cannot be recomputed, so they decide what it is worth.

A program that fails `is_well_scaled` gives no bound. One that fails `is_safe_for_presolve` is solved without presolve.
"""

import math

import numpy as np

from ..model.arrays import Floats, sums
from ._scaled import ScaledProgram

MILP_GAP = 2e-6  # least absolute allowance on the scaled bound
MILP_RANGE = 1e8  # HiGHS's MILP answers are not trusted where a row's coefficients, or the costs, span more
PRESOLVE_RANGE, PRESOLVE_BOUND = 1e4, 1e5  # the widest row and the largest scaled bound that its presolve may see
DROPPED_COST, LARGEST_COST = 1e-9, 1e6  # what HiGHS's presolve takes for 0, and from where HiGHS warns of a cost
UNIT_ITERATIONS = 50  # of the conjugate gradient method; each follows a chain of rows by one step


def find_wide_columns(lp: ScaledProgram) -> np.ndarray:
    return (lp.lower < lp.upper) & (np.maximum(-lp.lower, lp.upper) > PRESOLVE_BOUND)


def estimate_unit_range(lp: ScaledProgram) -> float:
    """Return the ratio of the largest to the smallest unit that the rows imply for a wide or unbounded column.

    Under v = 100 u and w = 100 v, no row is wide, yet a cost on u is 1e4 times smaller on w, and may fall below HiGHS's
    dual tolerance. The units are the column factors that bring each row's entries closest to equal size, by least
    squares in their logarithms (Curtis and Reid, 1972). The other columns keep the unit 1.
    """
    is_wide = find_wide_columns(lp)
    if not is_wide.any():
        return 1.0
    lengths, column = np.diff(lp.start[: lp.rows + 1]), lp.column[: lp.entries]
    row = np.repeat(np.arange(lp.rows), lengths)

    def sum_deviations(logarithms: Floats) -> Floats:
        """Sum for each wide column how far its entries lie from the means of their rows."""
        means: Floats = sums(row, logarithms, lp.rows) / np.maximum(lengths, 1)
        deviations: Floats = logarithms - means[row]
        return is_wide * sums(column, deviations, len(is_wide))

    log_units = np.zeros(len(is_wide))
    direction = residual = -sum_deviations(np.log(np.abs(lp.value[: lp.entries])))
    for _ in range(UNIT_ITERATIONS):
        product, norm = sum_deviations(direction[column]), float(residual @ residual)
        if norm < 1e-6:
            break
        step = norm / float(direction @ product)
        log_units, residual = log_units + step * direction, residual - step * product
        direction = residual + float(residual @ residual) / norm * direction
    return float(np.exp(log_units.max(initial=0.0) - log_units.min(initial=0.0)))


def find_largest_finite(*bounds: Floats) -> float:
    sizes = np.abs(np.concatenate(bounds))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def compute_cost_boost(lp: ScaledProgram, unit_range: float) -> tuple[float, float]:
    """Return a power of two for the costs, and the absolute allowance on the bound.

    HiGHS ignores a tiny cost that a substitution or a basis leaves, however wide its column is. Larger costs lose
    less, and the allowance covers the rest on the bounded columns.
    """
    loss = DROPPED_COST * find_largest_finite(lp.lower, lp.upper)
    most = LARGEST_COST / np.abs(lp.cost).max(initial=1.0)
    boost = 2.0 ** math.floor(math.log2(max(1.0, min(max(4 * loss / MILP_GAP, unit_range), most))))
    return boost, max(MILP_GAP, loss / boost)


def is_well_scaled(lp: ScaledProgram, unit_range: float) -> bool:
    """Return True if each row, and the costs in the implied units, span at most MILP_RANGE, and no bound is huge.

    Rows are scaled to a geometric mean of 1, so the largest coefficient tells the widest range.
    """
    largest_entry = np.abs(lp.value[: lp.entries]).max(initial=1.0)
    largest_bound = find_largest_finite(lp.lower, lp.upper, lp.row_lower[: lp.rows], lp.row_upper[: lp.rows])
    costs = np.abs(lp.cost[(lp.cost != 0) & (lp.lower < lp.upper)])
    cost_range = costs.max(initial=1.0) / costs.min(initial=1.0)
    return bool(
        largest_entry**2 <= MILP_RANGE and largest_bound <= 100 * MILP_RANGE and cost_range * unit_range <= MILP_RANGE
    )


def is_safe_for_presolve(lp: ScaledProgram) -> bool:
    """Return True if every column is bounded, and neither the bounds nor the rows span many orders of magnitude.

    HiGHS's presolve compares with absolute tolerances. It drops the small costs and entries that substitutions leave,
    however wide their columns are; it loses a small margin beside a big M; and it fails on wide integers.
    """
    largest_entry = np.abs(lp.value[: lp.entries]).max(initial=1.0)
    return bool(largest_entry**2 <= PRESOLVE_RANGE and not find_wide_columns(lp).any())
