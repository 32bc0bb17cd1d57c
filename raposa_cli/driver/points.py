"""The points that a run keeps."""

import math
from collections.abc import Callable

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.search.incumbent import DISTINCT, FeasibleSolution, Incumbent
from raposa.core.settings import Settings

from .feasibility import Nearest


class Points(Incumbent):
    """Asks the run to stop at the `limit`-th best point. Polishing one does not make it another."""

    def __init__(self, capacity: int, limit: int | None, limits: SolveLimits) -> None:
        super().__init__(capacity)
        self.limit, self.limits, self.count = limit, limits, 0
        self.listener: Callable[[FeasibleSolution], object] | None = None  # gets every point, after the pool
        self.nearest = Nearest()

    def add(self, found: FeasibleSolution) -> bool:
        before, self.nearest.is_requested = self.pool[:1], False
        is_best = super().add(found)
        if is_best and self.limit and not (before and are_twins(before[0], found)):
            self.count_one()
        if self.listener:
            self.listener(found)
        return is_best

    def count_one(self) -> None:
        self.count += 1
        if self.count == self.limit:
            self.limits.request = self.limits.request or Stop.SOLUTIONS


def are_twins(a: FeasibleSolution, b: FeasibleSolution) -> bool:
    return np.allclose(a.original, b.original, rtol=DISTINCT, atol=DISTINCT)


def pool_threshold(settings: Settings, best: float) -> float:
    """Return the highest value that `poolgap` and `poolgapabs` allow."""
    return best + min(settings.poolgapabs, settings.poolgap * abs(best) if settings.poolgap < math.inf else math.inf)
