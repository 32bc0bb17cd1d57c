"""Flower cuts on products of three or more binaries (Del Pia and Khajavirad, 2018)."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .. import effort
from ..engines.separator import Separator
from ..model.arrays import Floats
from ..model.polynomial import Monomial
from ..model.problem import Box
from ..model.rows import Rows, merged
from ..search.context import Context
from .selection import select

MAX_DEGREE = 5
MIN_VIOLATION = 0.02
OVERLAP = 2.0


def binary_products(search: Context, least_degree: int) -> Iterator[Monomial]:
    is_binary = search.lifted.problem.is_binary
    long_enough = (m for m in search.lifted.monomials if len(m) >= least_degree)
    return (m for m in long_enough if len(set(m)) == len(m) and all(map(is_binary, m)))


def partitions(items: tuple[int, ...]) -> Iterator[list[tuple[int, ...]]]:
    """Yield every way to divide the items into groups."""
    if not items:
        yield []
    for size in range(len(items)):
        for mates in combinations(items[1:], size):
            for rest in partitions(tuple(item for item in items[1:] if item not in mates)):
                yield [(items[0], *mates), *rest]


class FlowerSeparator(Separator):
    """If some products, the petals, hold between them every factor of another, the centre, then the centre is 0
    only if a petal is: 1 - X_centre <= sum (1 - X_petal). A petal may be a single variable. With one petal this
    ties a product to the sub-products that it shares with others.
    """

    name = "flower cuts"
    needs_all_sides = True

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and any(binary_products(search, least_degree=3))

    def __init__(self, search: Context) -> None:
        self.search, column = search, search.lifted.column
        monomials = list(binary_products(search, least_degree=2))
        number: dict[Monomial, int] = {}
        # For each degree: the centres, the number of each of their subsets, and the ways to partition them.
        self.groups: list[tuple[np.ndarray, np.ndarray, list[list[int]]]] = []
        for degree in range(1, MAX_DEGREE + 1):
            centres = (
                [m for m in monomials if len(m) == degree]
                if degree > 1
                else sorted({(j,) for m in monomials for j in m})
            )
            subsets = [s for size in range(1, degree + 1) for s in combinations(range(degree), size)]
            table = [[number.setdefault(tuple([m[k] for k in s]), len(number)) for s in subsets] for m in centres]
            covers = [[subsets.index(part) for part in parts] for parts in partitions(tuple(range(degree)))]
            if centres:
                self.groups.append((np.array([column[m] for m in centres]), np.array(table), covers))
        self.subset = np.concatenate([table.ravel() for _, table, _ in self.groups])
        self.holder = np.concatenate([np.repeat(centres, table.shape[1]) for centres, table, _ in self.groups])

    def separate(self, point: Floats, box: Box) -> Rows:
        order = np.argsort(point[self.holder], kind="stable")
        best = np.zeros(self.subset.max() + 1, int)
        best[self.subset[order]] = self.holder[order]  # for each subset, the largest product that holds it
        owners, columns, values, sides = [], [], [], []
        count = 0
        for centres, table, covers in self.groups:
            petals = best[table]
            slack = 1 - point[petals]
            costs = np.array([slack[:, cover].sum(axis=1) for cover in covers])
            violated, cheapest = 1 - point[centres] - costs.min(axis=0) > MIN_VIOLATION, costs.argmin(axis=0)
            for k, cover in enumerate(covers):
                chosen = np.flatnonzero(violated & (cheapest == k))
                owners.append(np.repeat(count + np.arange(len(chosen)), len(cover) + 1))
                columns.append(np.column_stack([centres[chosen], petals[chosen][:, cover]]).ravel())
                values.append(np.tile([1.0] + [-1.0] * len(cover), len(chosen)))
                sides.append(np.full(len(chosen), 1.0 - len(cover)))
                count += len(chosen)
        self.search.limits.spend(effort.flower_cuts(len(self.subset)))
        cuts = merged(*map(np.concatenate, (owners, columns, values, sides)))
        return select(cuts, point, max(50, len(point) // 4), OVERLAP)
