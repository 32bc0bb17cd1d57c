"""A node as it waits, and as it is worked on."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..model.arrays import Floats
from ..model.problem import Box
from ..subsolvers.solution import Solution

Changes = bytes  # the bounds in which a box differs from the root's, as `changes_between` packs them
Split = tuple[int, float]  # a variable, and its value in a relaxation


class Branch(NamedTuple):
    """The bound by which a child differs from its parent."""

    variable: int
    up: bool
    value: float  # the new lower bound if `up`, else the new upper bound
    distance: float = 0.0  # what pseudocosts are measured per; 0 teaches them nothing

    def range(self) -> tuple[float, float]:
        return (self.value, math.inf) if self.up else (-math.inf, self.value)

    def apply(self, box: Box) -> bool:
        """Say whether anything is left of the box."""
        j, up, value, _ = self
        lower, upper = box.lower.item(j), box.upper.item(j)
        if value > lower if up else value < upper:
            box[not up][j] = value
        return value <= upper if up else value >= lower


class OpenNode(NamedTuple):
    """A box that waits. Two children share their parent's changes and warm starts."""

    bound: float = -math.inf
    depth: int = 0
    changes: Changes = b""
    branch: Branch | None = None
    parent_value: float = -math.inf
    warm: dict[str, Any] | None = None


@dataclass(slots=True)
class Node:
    """A box that is being worked on, with what the plugins have learnt about it."""

    box: Box
    origin: OpenNode
    bound: float
    warm: dict[str, Any] = field(default_factory=dict)  # by plugin; the children start from it
    value: float = -math.inf  # of the relaxation; unlike `bound`, an estimate
    point: Floats | None = None  # the relaxation's solution, on all columns
    duals: Floats | None = None  # of the problem's rows
    refutation: Solution | None = None  # of the LP that has closed it
    is_unfinished: bool = False  # an engine has paused, so that heuristics get a turn before it goes on
    split: Split | None = None  # of the engine that has taken the node

    @property
    def depth(self) -> int:
        return self.origin.depth

    @property
    def is_root(self) -> bool:
        return self.origin.depth == 0

    def child(self, changes: Changes, branch: Branch | None, bound: float = -math.inf) -> OpenNode:
        return OpenNode(max(bound, self.bound), self.origin.depth + 1, changes, branch, self.value, self.warm)
