"""Boxes in the user's variables. All are closed, and two that are cut apart share a face unless it is an integer's."""

import math
from collections.abc import Iterator

import numpy as np

from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import Box


class ExcludedRegions:
    """Boxes that hold no solution but those that the list accounts for."""

    def __init__(self, n: int) -> None:
        self.lower, self.upper = np.empty((2, 0, n))

    def add(self, region: Box) -> Box:
        self.lower, self.upper = np.vstack([self.lower, region.lower]), np.vstack([self.upper, region.upper])
        return region

    def cover(self, box: Box) -> bool:
        return bool(((self.lower <= box.lower) & (box.upper <= self.upper)).all(axis=1).any())

    def around(self, point: Floats) -> Box | None:
        """Return the latest that has the point inside. Cutting out one that only touches it would leave the point."""
        is_inside = ((self.lower < point) & (point < self.upper)) | ((self.lower == point) & (point == self.upper))
        found = np.flatnonzero(is_inside.all(axis=1))
        return Box(self.lower[found[-1]], self.upper[found[-1]]) if len(found) else None


def cube(centre: Floats, radii: Floats) -> Box:
    return Box(centre - radii, centre + radii)


def intersection(a: Box, b: Box) -> Box | None:
    both = Box(np.maximum(a.lower, b.lower), np.minimum(a.upper, b.upper))
    return None if (both.lower > both.upper).any() else both


def part_of(box: Box, j: int, lower: float, upper: float) -> Box:
    part = box.copy()
    part.lower[j], part.upper[j] = max(box.lower[j], lower), min(box.upper[j], upper)
    return part


def carve(box: Box, region: Box, integer: Flags) -> Iterator[Box]:
    """Yield boxes that cover what a region leaves of a box that it meets (Lawler, 1972).

    The k-th variable lies below or above the region, and all before it inside. The integers that are off their lower
    bounds go first: once the ones of a 0/1 model are fixed, propagation tends to refute the other pieces.
    """
    for j in np.lexsort((region.lower <= box.lower, ~integer)).tolist():
        low, high = region.lower[j], region.upper[j]
        if box.lower[j] < low:
            yield part_of(box, j, -math.inf, low - integer[j])
        if high < box.upper[j]:
            yield part_of(box, j, high + integer[j], math.inf)
        if box.lower[j] < low or high < box.upper[j]:
            box = part_of(box, j, low, high)


def halves(box: Box, j: int, is_integer: bool) -> list[Box]:
    """An infinite range gives up a piece that is as long as its finite end is large."""
    low, high = box.lower[j], box.upper[j]
    if math.isfinite(low) and math.isfinite(high):
        middle = low / 2 + high / 2
    else:
        middle = 0.0 if low < 0 < high else 2 * low + 1 if low >= 0 else 2 * high - 1
    middle = np.floor(middle) if is_integer else middle
    return [part_of(box, j, -math.inf, middle), part_of(box, j, middle + is_integer, math.inf)]


def split_integer(box: Box, integer: Flags) -> list[Box]:
    """Halve the narrowest integer that is not fixed. There may be none."""
    free = np.flatnonzero(integer & (box.lower < box.upper))
    return halves(box, int(free[(box.upper - box.lower)[free].argmin()]), True) if len(free) else []
