"""Quadratic knapsacks: a dense objective under a linear row, or quadratic rows in binaries that add to the load."""

from itertools import product

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Flags, Floats
from ..model.ball import highest, lowest, radius
from ..model.problem import Constraint, Problem
from ..structure.suitability import has_many_products

LEAST_ITEMS, MOST_ITEMS, MOST_RELIEFS = 5, 100, 3
MOST_ENTRIES = 4_000_000  # sets times items, of all rows
MOST_COLUMNS = 6000  # for the convex hulls of all rows
LEAST_FRACTION = 0.01  # of a further item that the row's relaxation admits
SUM_ERROR = 1e-12  # relative to the sum of the coefficients


def limit_sizes(problem: Problem, tolerance: float) -> None:
    """No set that fits has more items than the lightest that do. A dense objective grows with the square of that size,
    so a fraction of an item is worth much of the gap. A binary with a negative weight is an item when it is 0.
    """
    if not has_many_products(problem.size, sum(len(m) == 2 for m in problem.objective)):
        return
    for row in list(problem.constraints):
        is_long = row.sense and row.is_linear and len(row.body) >= LEAST_ITEMS
        if is_long and all(problem.is_binary(j) for (j,) in row.body):
            weights = row.sense * np.array(list(row.body.values()), float)
            slack = (highest(row.upper) if row.sense > 0 else -lowest(row.lower)) - weights[weights < 0].sum()
            error_bound = (
                tolerance * row.tolerance_scale
                + SUM_ERROR * np.abs(weights).sum()
                + sum(map(radius, row.body.values()))
            )
            loads = np.cumsum([0.0, *np.sort(np.abs(weights))])
            most = int(np.searchsorted(loads, slack + error_bound, "right")) - 1
            if 0 <= most < len(weights) and slack - loads[most] > LEAST_FRACTION * (loads[most + 1] - loads[most]):
                size = dict(zip(row.body, np.sign(weights).tolist(), strict=True))
                problem.constrain(size, upper=float(most - np.count_nonzero(weights < 0)))


def use_knapsacks(problem: Problem, tolerance: float) -> None:
    """List the points that keep each such row. Few give its convex hull, and more still tell how many items fit."""
    entries, listed = MOST_ENTRIES, []
    for row in problem.constraints if any(problem.integer) else ():
        variables = sorted(poly.variables(row.body)) if row.sense and not row.is_linear else []
        is_fit = LEAST_ITEMS <= len(variables) <= MOST_ITEMS and len(row.body) > 2 * len(variables) and entries > 0
        if is_fit and poly.degree(row.body) == 2 and all(map(problem.is_binary, variables)):
            points, is_item = fitting_points(row, variables, tolerance, entries)
            entries -= points.size or MOST_ENTRIES // 4
            listed += [(row, variables, points, is_item)] if len(points) else []
    is_short = sum(len(points) for _, _, points, _ in listed) <= MOST_COLUMNS
    for row, variables, points, is_item in listed:
        if is_short:
            add_hull(problem, row, variables, points)
        elif (most := int(points[:, is_item].sum(axis=1).max())) < is_item.sum():
            problem.constrain({(variables[k],): 1.0 for k in np.flatnonzero(is_item).tolist()}, upper=float(most))


def fitting_points(row: Constraint, variables: list[int], tolerance: float, entries: int) -> tuple[Flags, Flags]:
    """Return them all, or none if that fails, and which variables are items. The others are reliefs."""
    place, form = {j: k for k, j in enumerate(variables)}, np.zeros((len(variables),) * 2)
    for monomial, c in row.body.items():
        form[place[monomial[0]], place[monomial[-1]]] += row.sense * c
    weights, pairs = form.diagonal(), np.triu(form, 1) + np.triu(form, 1).T
    is_item, none = weights + pairs.clip(max=0).sum(axis=1) >= 0, np.zeros((0, len(variables)), bool)
    if (~is_item).sum() > MOST_RELIEFS:
        return none, is_item
    slack = highest(row.upper if row.sense > 0 else -row.lower) + tolerance * row.tolerance_scale
    slack += SUM_ERROR * np.abs(form).sum() + sum(map(radius, row.body.values()))
    starts = np.zeros((2 ** int((~is_item).sum()), len(variables)), bool)
    starts[:, ~is_item] = list(product((False, True), repeat=int((~is_item).sum())))
    found = extensions(starts, ((starts @ form) * starts).sum(axis=1), weights, pairs, is_item, slack, entries)
    return none if found is None else found, is_item


def extensions(
    points: Flags, loads: Floats, weights: Floats, pairs: Floats, is_item: Flags, slack: float, entries: int
) -> Flags | None:
    """Add items in the order of their numbers. A set that fits still does without its last item."""
    points, loads = points[loads <= slack], loads[loads <= slack]
    found, last = [points], np.full(len(points), -1)
    while len(points):
        sums = loads[:, None] + weights + points @ pairs
        parent, last = np.nonzero((sums <= slack) & is_item & (np.arange(len(weights)) > last[:, None]))
        if (entries := entries - len(parent) * len(weights)) < 0:
            return None
        points, loads = points[parent], sums[parent, last]
        points[np.arange(len(last)), last] = True
        found.append(points)
    return np.concatenate(found)


def add_hull(problem: Problem, row: Constraint, variables: list[int], points: Flags) -> None:
    """Each point gets a weight, and each term of the row is the mean of its values (Dantzig and Wolfe, 1960)."""
    weights, place = [problem.add_variable(0.0, 1.0) for _ in points], {j: k for k, j in enumerate(variables)}
    problem.constrain({(j,): 1.0 for j in weights}, 1.0, 1.0)
    for monomial in dict.fromkeys([*((j,) for j in variables), *(m for m in row.body if len(set(m)) == 2)]):
        holders = np.flatnonzero(points[:, [place[j] for j in monomial]].all(axis=1)).tolist()
        problem.constrain({(weights[k],): 1.0 for k in holders} | {monomial: -1.0}, 0.0, 0.0)
