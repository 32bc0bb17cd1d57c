"""A known optimum that the search must not lose: for tests and for debugging."""

import numpy as np

from ..model.arrays import Floats
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows

TOLERANCE = 1e-6  # relative; the debug solution is itself feasible only within tolerances


class LostOptimumError(AssertionError):
    """Names the step that lost the debug solution."""


class DebugSolution:
    """A feasible point, against which boxes, bounds and rows are checked."""

    def __init__(self, lifted: Linearization, point: Floats, tolerance: float = TOLERANCE) -> None:
        self.columns = lifted.lift(point)
        self.value = lifted.objective(self.columns)
        self.tolerance = tolerance
        self.slack = tolerance * np.maximum(1.0, np.abs(self.columns))

    def is_in(self, box: Box, strictly: bool = False) -> bool:
        slack = 0.0 if strictly else self.slack
        return bool(((box.lower <= self.columns + slack) & (self.columns - slack <= box.upper)).all())

    def is_sought(self, cutoff: float) -> bool:
        return self.value + self.tolerance * max(1.0, abs(self.value)) < cutoff

    def check_node(self, plugin_name: str, box: Box, bound: float) -> None:
        """Call this after a step on a node that held the debug solution before."""
        if not self.is_in(box):
            raise LostOptimumError(f"{plugin_name} removed the known optimum from a box")
        if bound > self.value + self.tolerance * max(1.0, abs(self.value)):
            raise LostOptimumError(
                f"{plugin_name} claimed the bound {bound} for a box with a point of value {self.value}"
            )

    def check_rows(self, plugin_name: str, rows: Rows) -> None:
        owners, count = rows.owners(), len(rows.lower)
        activities = np.bincount(owners, rows.value * self.columns[rows.column], count)
        slack = np.bincount(owners, np.abs(rows.value) * self.slack[rows.column], count)
        if ((activities + slack < rows.lower) | (activities - slack > rows.upper)).any():
            raise LostOptimumError(f"{plugin_name} cut off the known optimum")
