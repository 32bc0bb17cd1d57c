"""Orbitopes (Kaibel and Pfetsch, 2008): identical machines, pumps or clusters are sorted by their binaries."""

from itertools import pairwise

import numpy as np

from ..model.arrays import Flags, Ints
from ..model.polynomial import Polynomial
from ..model.problem import Problem
from .automorphisms import MAX_WORK, Graph, is_ambiguous

COMPARED = 8  # binaries of a unit, whose weights double
MAX_ITEMS = 30  # of a packing orbitope; the row for an item is as long as its number

Orbitope = list[list[int]]  # for each unit its binaries, in the same order


def find_orbitope(graph: Graph, is_binary: Flags) -> Orbitope | None:
    """Return literals in units, where symmetries exchange the first with any other and move no further binary."""
    colours = graph.refined(graph.kinds)
    if not len(candidates := np.flatnonzero(is_binary & is_ambiguous(colours))):
        return None
    leader, swaps = int(candidates[0]), list[Ints]()
    after = graph.refined(colours, leader)
    for other in candidates[1:][colours[candidates[1:]] == colours[leader]]:
        image = graph.automorphism(after, graph.refined(colours, other)) if graph.work < MAX_WORK / 3 else None
        if image is not None and (image[image] == np.arange(len(image))).all() and units([*swaps, image], is_binary):
            swaps.append(image)
    found = units(swaps, is_binary) if swaps else None
    return found if found and len(found[0]) > 1 else None


def units(swaps: list[Ints], is_binary: Flags) -> Orbitope | None:
    same = np.arange(len(is_binary))
    moved = np.array(swaps) != same
    first = np.flatnonzero(is_binary & (moved.all(axis=0) if len(swaps) > 1 else swaps[0] > same))
    found = [first.tolist(), *(swap[first].tolist() for swap in swaps)]
    is_disjoint = len(set().union(*found)) == len(found) * len(first)
    return found if is_disjoint and ((moved & is_binary).sum(axis=1) == 2 * len(first)).all() else None


def ordering_rows(problem: Problem, orbitope: Orbitope) -> list[Polynomial]:
    """Return polynomials that are at least 0 once the units are sorted lexicographically, which they can always be.

    Items that at most one unit may take are compared first. A unit can take one only if the unit before it has taken an
    earlier one. Without such items, the first binaries are read as a number.
    """
    packings = [
        {m[0] for m in row.body}
        for row in problem.constraints
        if row.upper == 1 and all(len(m) == 1 and c == 1 and problem.lower[m[0]] >= 0 for m, c in row.body.items())
    ]
    items = [item for item in zip(*orbitope, strict=True) if any(row.issuperset(item) for row in packings)][:MAX_ITEMS]
    if len(items) > 1:
        return [
            {(item[k],): -1.0} | {(earlier[k - 1],): 1.0 for earlier in items[:r]}
            for r, item in enumerate(items)
            for k in range(1, len(orbitope))
        ]
    return [
        {
            (j,): sign * 2.0**r
            for sign, unit in zip((1, -1), pair, strict=True)
            for r, j in enumerate(unit[:COMPARED][::-1])
        }
        for pair in pairwise(orbitope)
    ]
