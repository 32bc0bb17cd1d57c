"""What the rows of a disjunctive model say once its binaries are chosen. It serves local solves, and proves nothing."""

import numpy as np

from raposa.core.model.arrays import Flags, Floats, sums
from raposa.core.model.problem import Box
from raposa.core.model.smooth import spread

from .model import Model
from .operators import NUMBER

PROBE = 0.01  # how far the probing points lie from the start, relative to max(1, its size)
SAME = 1e-7  # relative, between the changes of two rows
NO_SLACK = 1e-8  # absolute, between two sides


def switches(model: Model) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return the binaries in the linear parts of rows with one side: the row, the binary, and how far 1 tightens it."""
    segments, m, n = model.segments, model.header.rows, model.header.variables
    ends = np.column_stack([segments.first, segments.first + segments.count]).ravel()
    row, entry = spread(ends, 2 * np.arange(m))
    is_binary = np.append(model.integer & (model.lower == 0) & (model.upper == 1), False)
    weight = (np.isfinite(model.row_upper) * 1.0 - np.isfinite(model.row_lower))[row] * segments.coefficient[entry]
    is_switch = is_binary[np.minimum(segments.variable[entry], n)] & (weight != 0)
    return row[is_switch], segments.variable[entry[is_switch]], weight[is_switch]


def is_nonlinear(model: Model) -> Flags:
    return model.segments.code[model.segments.root[: model.header.rows]] != NUMBER


def has_disjuncts(model: Model) -> bool:
    return bool(is_nonlinear(model)[switches(model)[0]].any())


def switched_off(model: Model, point: Floats) -> Flags:
    """Flag the inequalities that the point's binaries loosen, if they are nonlinear or far from tight there.

    Such a row is meant to say nothing, but its terms may be undefined or huge where its unit is not in use.
    """
    m, (row, binary, weight) = model.header.rows, switches(model)
    relief = sums(row, np.maximum(weight, 0.0) - weight * point[binary], m)
    activities = model.tape.evaluate(point)[:m]
    is_far = np.minimum(model.row_upper - activities, activities - model.row_lower) >= relief / 2
    return (relief > 0) & (is_far | is_nonlinear(model))


def joined_sides(model: Model, point: Floats) -> Box:
    """Return sides for the rows in which, of those that differ by a constant or a sign, the first stands for all.

    Big Ms turn an equation into two inequalities, and an interior-point method finds no room between them.
    Rows are taken for the same if they change alike between a few random points.
    """
    m, random = model.header.rows, np.random.default_rng(0)
    reach = PROBE * np.maximum(1.0, np.abs(point))
    low, high = np.maximum(model.lower, point - reach), np.minimum(model.upper, point + reach)
    base, *others = (model.tape.evaluate(low + random.random(len(low)) * (high - low))[:m] for _ in range(4))
    changes = np.array(others) - base
    rows = np.flatnonzero(model.kept_rows[:m] & np.isfinite(changes).all(axis=0) & (changes[0] != 0))
    rows = rows[np.argsort(np.abs(changes[0, rows]), kind="stable")]
    sign = np.sign(changes[0, rows])
    changes = changes[:, rows] * sign
    is_first = np.append(True, np.abs(np.diff(changes)).sum(axis=0) > SAME * np.abs(changes[:, 1:]).sum(axis=0))
    first = np.flatnonzero(is_first[: len(rows)])[np.cumsum(is_first[: len(rows)]) - 1]

    sign, leader = sign * sign[first], rows[first]
    ends = sign * (np.array([model.row_lower, model.row_upper])[:, rows] - base[rows]) + base[leader]
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    follows = rows != leader
    np.maximum.at(lower, leader[follows], ends.min(axis=0)[follows])
    np.minimum.at(upper, leader[follows], ends.max(axis=0)[follows])
    lower[rows[follows]], upper[rows[follows]] = -np.inf, np.inf
    is_equation = upper - lower <= NO_SLACK  # or they cross, which the feasibility checker will notice
    return Box(np.where(is_equation, upper, lower), upper)
