"""The best points so far. A point enters only through the feasibility checker, which knows the user's own model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats

DISTINCT = 1e-4  # two points differ if some variable does by this much, relative to max(1, its size)


class FeasibleSolution(NamedTuple):
    """A point that the feasibility checker has passed."""

    value: float  # to be minimised
    original: Floats  # in the user's variables
    point: Floats | None = None  # in the search's variables, where known
    is_moved: bool = False  # whether `original` was taken off a jump that `point` lies on
    violation: float = 0.0  # the largest in the user's model, in absolute terms


FeasibilityChecker = Callable[[Floats], FeasibleSolution | None]


class Incumbent:
    """The best few distinct points."""

    def __init__(self, capacity: int = 1) -> None:
        self.capacity = capacity
        self.pool: list[FeasibleSolution] = []  # best first; replaced, never changed, so that other threads may read it
        self.value = math.inf
        self.point: Floats | None = None  # the best that is known in the search's variables
        self.improvements = 0

    @property
    def to_beat(self) -> float:
        """The value from which a point is not kept."""
        return self.pool[-1].value if len(self.pool) >= self.capacity else math.inf

    def add(self, found: FeasibleSolution) -> bool:
        """Keep the point if it is among the best, and say whether it is the best."""
        if found.point is not None and (self.point is None or found.value <= self.value):
            self.point = found.point
        if found.value >= self.to_beat:
            return False
        reach = DISTINCT * (1 + np.abs(found.original))
        twins = [f for f in self.pool if (np.abs(f.original - found.original) <= reach).all()]
        if any(twin.value <= found.value for twin in twins):
            return False
        others = [f for f in self.pool if not any(f is twin for twin in twins)]
        self.pool = sorted([*others, found], key=lambda f: f.value)[: self.capacity]
        if found.value >= self.value:
            return False
        self.value = found.value
        self.improvements += 1
        return True

    def replace_best(self, found: FeasibleSolution) -> None:
        self.pool, self.value = [found, *self.pool[1:]], found.value

    def forget_points(self) -> None:
        """Keep only the values of the user's variables, for a search that has other variables."""
        self.pool, self.point = [found._replace(point=None) for found in self.pool], None

    def keep_below(self, value: float) -> None:
        """Take the value of a point that is held elsewhere, and keep only the points that beat it."""
        self.pool = [found for found in self.pool if found.value < value]
        self.value = self.pool[0].value if self.pool else value
