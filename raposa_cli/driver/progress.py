"""The state of a run at one moment, in the objective's own sense."""

import math
from typing import Any, NamedTuple

from raposa.core.model.arrays import Floats


class Progress(NamedTuple):
    """What a callback gets, and what the history of a result holds."""

    seconds: float
    nodes: int
    open_nodes: int
    bound: float
    objective: float | None

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def values(self) -> dict[str, float]:
        """The best point, by name. It is empty while there is none, and in the samples of a history."""
        return {}


class ProgressAtPoint(Progress):
    """Holds the point beside its five fields, and names the values only if they are asked for."""

    names: list[str]
    point: Floats

    @staticmethod
    def of(names: list[str], point: Floats, *fields: Any) -> ProgressAtPoint:
        now = ProgressAtPoint(*fields)
        now.names, now.point = names, point[: len(names)]
        return now

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.names, self.point.tolist(), strict=True))


def relative_gap(objective: float | None, bound: float) -> float:
    if objective is None or (objective == 0 and bound != 0):
        return math.inf
    return abs(objective - bound) / abs(objective) if objective else 0.0
