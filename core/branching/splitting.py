"""What all branching rules share: which variables can be split, and where."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..model.arrays import Floats
from ..model.problem import INTEGRALITY, Box
from ..search.context import Context
from ..search.nodes import Branch, Node, OpenNode
from . import _candidates

MARGIN = 0.02  # share of a range that each child keeps at least
WIDE = 1e4  # a range this many times its end nearest to 0 is split as if it were unbounded
NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6)  # relative errors that an LP's point may have
SMALL, MAX_DECIMALS = 1e-3, 12  # the least size that they are relative to; the longest decimals that are tried


class Rule(ABC):
    """A brancher. It chooses only where no engine has, and where there is a point to go by."""

    def __init__(self, search: Context) -> None:
        self.search = search

    def observe(self, node: Node) -> None:  # noqa: B027 (a rule may have no memory)
        """Learn from a node that has been bounded."""

    def branch(self, node: Node) -> list[OpenNode] | None:
        if node.split:
            return split(self.search, node, *node.split)
        return (node.point is not None and self.choose(node, node.point)) or last_resort(self.search, node)

    @abstractmethod
    def choose(self, node: Node, point: Floats) -> list[OpenNode] | None:
        """Return None if the point violates nothing."""


def relative_widths(search: Context, box: Box) -> Floats:
    """Return each range as a share of the root's, or 0 if it cannot be split."""
    return _candidates.relative_widths(box, search.box, search.lifted.n)


def fractionality(search: Context, node: Node) -> Floats:
    """Return the distance of each integer variable from the nearest integer; 0 if it is fixed."""
    assert node.point is not None
    return _candidates.fractionality(node.point, node.box, search.lifted.integers)


def branching_point(search: Context, box: Box, j: int, value: float) -> float:
    """The incumbent's value if asked for, else a point between the relaxation's value and the midpoint."""
    lower, upper, settings = box.lower.item(j), box.upper.item(j), search.settings
    nearest = min(max(0.0, lower), upper)
    reach = max(1.0, abs(nearest))
    if upper - lower > WIDE * reach:
        if lower < 0 < upper and min(-lower, upper) > reach:
            return 0.0
        span = 10 * reach if math.isinf(upper - lower) else math.sqrt((upper - lower) * reach)
        return nearest + span if upper - nearest > nearest - lower else nearest - span
    inner = lower + MARGIN * (upper - lower), upper - MARGIN * (upper - lower)
    best = search.incumbent.point
    if settings.branchingincumbent and best is not None and inner[0] < best[j] < inner[1]:
        return float(best[j])
    weight = settings.branchingconvex
    return min(max((1 - weight) * value + weight * (lower + upper) / 2, inner[0]), inner[1])


def branches(search: Context, box: Box, j: int, value: float, distance: float = 0.0) -> tuple[Branch, Branch]:
    """Return the lower and the upper part. An integer splits between integers, around its value if fractional."""
    lower, upper = box.lower.item(j), box.upper.item(j)
    if not search.lifted.problem.integer[j]:
        point = branching_point(search, box, j, value)
        return Branch(j, False, point, distance), Branch(j, True, point, distance)
    fraction = value - math.floor(value)
    is_fractional = INTEGRALITY < fraction < 1 - INTEGRALITY and lower < value < upper
    below = min(max(math.floor(value if is_fractional else branching_point(search, box, j, value)), lower), upper - 1)
    down, up = (fraction, 1 - fraction) if is_fractional else (1.0, 1.0) if distance > 0 else (0.0, 0.0)
    return Branch(j, False, below, down), Branch(j, True, below + 1, up)


def split(search: Context, node: Node, j: int, value: float) -> list[OpenNode]:
    """Return the two children, the one nearer to the value first."""
    changes = search.changes(node)
    down, up = branches(search, node.box, j, value)
    pair = (up, down) if value - down.value > up.value - value else (down, up)
    return [node.child(changes, branch) for branch in pair]


def last_resort(search: Context, node: Node) -> list[OpenNode] | None:
    """Split a node whose relaxation failed, or whose point looks feasible although the gap is open.

    That point may owe its value to an integer that is a hair off, as with a big M.
    """
    lifted, box = search.lifted, node.box
    if is_exactly_empty(search, box):
        search.offer(np.clip(0.0 if node.point is None else node.point, *box))
        search.raise_bound(node, math.inf)
    if search.is_closed(node):
        return None
    if node.point is not None and (distances := fractionality(search, node)).any():
        j = int(lifted.integers[distances.argmax()])
        return split(search, node, j, float(node.point[j]))
    widths = relative_widths(search, box) * (lifted.nonlinear | lifted.integer)
    if not widths.any():
        if is_stale(search, node):
            return [node.child(search.changes(node), None)]
        offer_in_short_decimals(search, np.clip(0.0 if node.point is None else node.point, *box))
        return None
    j = int(widths.argmax())
    middle = (box.lower[j] + box.upper[j]) / 2
    return split(search, node, j, float(middle) if np.isfinite(middle) else 0.0)


def offer_in_short_decimals(search: Context, point: Floats) -> None:
    """A row with large terms magnifies the noise in a point, but may well hold for the numbers that were meant."""
    units = 10.0 ** np.arange(MAX_DECIMALS + 1)[:, None]
    rounded = np.vstack([np.rint(point * units) / units, point])
    errors = np.abs(rounded - point) / np.maximum(np.abs(point), SMALL)
    shortest = (rounded[(errors <= noise).argmax(axis=0), np.arange(len(point))] for noise in NOISE_LEVELS)
    for short in {short.tobytes(): short for short in shortest}.values():
        search.offer(short)


def is_exactly_empty(search: Context, box: Box) -> bool:
    """Propagation keeps a box that is empty by less than `feastol`. Without that tolerance it is still a proof.

    Where all variables are fixed, this evaluates the rows, the links and the objective.
    """
    domain, mark = search.domain, search.domain.mark(box)
    is_alive = domain.propagate(box, search.cutoff, exact=True)
    domain.backtrack(mark)
    if not is_alive and domain.used_cutoff:
        search.note_cutoff_use()
    return not is_alive


def is_stale(search: Context, node: Node) -> bool:
    """Say whether the box has shrunk away from the node's point, so that its LP deserves one more solve."""
    if node.point is None or not (node.origin.branch or node.is_root):
        return False
    return not np.allclose(np.clip(node.point, *node.box), node.point)
