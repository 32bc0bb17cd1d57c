"""What a run returns. Values and bounds are in the objective's own sense."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from raposa.core.search.incumbent import FeasibleSolution
from raposa.core.version import __version__

from ..driver.iis import Conflict
from ..driver.progress import Progress, relative_gap

Status = Literal["optimal", "infeasible", "unbounded", "limit", "failure"]


class Solution(NamedTuple):
    """A feasible point, by the names of the variables."""

    objective: float
    values: dict[str, float]


class SolutionList(Sequence[Solution]):
    """A read-only list that names the values of a solution only when it is read. A dictionary takes ten times the
    memory of the array, and `poolmode` can fill the memory with arrays."""

    def __init__(self, pool: list[FeasibleSolution], names: list[str], sense: float) -> None:
        self.pool, self.names, self.sense = pool, names, sense

    def __len__(self) -> int:
        return len(self.pool)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(SolutionList(self.pool[index], self.names, self.sense))
        found = self.pool[index]
        return Solution(self.sense * found.value + 0.0, dict(zip(self.names, found.original.tolist(), strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))


@dataclass(frozen=True)
class Result:
    """The outcome of a solve. docs/results.md explains each field."""

    status: Status
    reason: str
    code: int  # AMPL's solve_result_num
    message: str
    objective: float | None = None
    bound: float = -math.inf
    values: dict[str, float] = field(default_factory=dict)
    duals: dict[str, float] = field(default_factory=dict)
    solutions: Sequence[Solution] = field(default_factory=list)
    conflict: Conflict | None = None
    seconds: float = 0.0
    nodes: int = 0
    statistics: dict[str, dict[str, float]] = field(default_factory=dict)
    history: list[Progress] = field(default_factory=list)
    violation: float | None = None  # the point's largest, in absolute terms
    objectives: dict[str, float] = field(default_factory=dict)
    violations: dict[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """|objective - bound| / |objective|"""
        return relative_gap(self.objective, self.bound)

    @property
    def absolute_gap(self) -> float:
        return math.inf if self.objective is None else abs(self.objective - self.bound)

    def to_json(self) -> dict[str, Any]:
        """Return plain data, with None for each infinite number."""
        names = ["status", "reason", "code", "message", "objective", "bound", "gap", "absolute_gap", "seconds", "nodes"]
        names += ["violation", "violations", "objectives", "values", "duals", "solutions", "conflict"]
        names += ["statistics", "history"]
        return {"version": __version__} | {name: plain_data(getattr(self, name)) for name in names}


def plain_data(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | SolutionList):
        return [plain_data(item) for item in value]
    mapping = value._asdict() if isinstance(value, tuple) else value  # type: ignore[attr-defined]
    if not isinstance(mapping, dict):
        return value
    if set(map(type, mapping.values())) == {float} and math.isfinite(sum(mapping.values())):
        return mapping.copy()
    return {key: plain_data(item) for key, item in mapping.items()}
