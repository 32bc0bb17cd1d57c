"""A run whose answer is put together from whole solves of changed models."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.problem import Problem
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import FeasibleSolution
from raposa.core.settings import Settings
from raposa.nlreader.model import Model

from .feasibility import OriginalProblem
from .run import Run

# The options that the series itself sees to.
OWN = ("varbound", "relax", "scheduler", "iisfind", "multiobj", "feasrelax")


class Part(Run):
    """One of the solves."""

    needs_problem = True
    wants_near_misses = True  # whether a point that needs `feastol` overturns a proof that there is none

    def resolve_with_relaxed_constraints(self, original_problem: OriginalProblem, problem: Problem, stop: Stop) -> Stop:
        return (
            super().resolve_with_relaxed_constraints(original_problem, problem, stop)
            if self.wants_near_misses
            else stop
        )

    def describe(self, original_problem: OriginalProblem) -> list[str]:
        return []


class Series(Run):
    """It reports on the user's model, and has no search of its own."""

    def __init__(self, source: Any, settings: Settings, limits: SolveLimits) -> None:
        super().__init__(source, settings._replace(checkpoint=""), limits)
        self.settings = settings
        self.part: Part | None = None  # the latest
        self.earlier_nodes = 0

    def execute(self) -> None:
        with np.errstate(all="ignore"), self.resources:
            self.refuse(
                "poolmode" if self.settings.poolmode else "multiobj" if self.settings.multiobj else "feasrelax", "local"
            )
            with self.limits.step("reading"):
                original_problem = self.read_goal()
            self.log += self.describe(original_problem)
            self.worker_factory.connect(self.settings)
            self.stop = self.solve_parts(original_problem)
            self.find_conflict(original_problem.model)

    def solve_parts(self, original_problem: OriginalProblem) -> Stop:
        raise NotImplementedError

    @property
    def nodes(self) -> int:
        return self.earlier_nodes + (search.nodes if self.part and (search := self.part.search) else 0)

    @property
    def has_begun(self) -> bool:
        return self.earlier_nodes > 0 or (self.part is not None and self.part.has_begun)

    @property
    def latest(self) -> Run | None:
        return self.part or self

    def remarks(self) -> list[str]:
        return list(dict.fromkeys([*self.notes, *(self.part.notes if self.part else ())]))

    def new_part(self, model: Model, listener: Callable[[FeasibleSolution], object], **changes: Any) -> Part:
        """Only the first part has the user's targets for the objective, and writes to the log."""
        unset = (*OWN, "upperbound", "upperbound_threshold", "lowerbound_threshold") if self.part else OWN
        limit, nodes = self.settings.maxiter, self.nodes
        changes = {name: Settings._field_defaults[name] for name in unset} | changes
        settings = self.settings._replace(**changes)._replace(duals=False, maxiter=limit and max(0, limit - nodes))
        part = Part(model, settings, SolveLimits(self.limits.remaining(), parent=self.limits))
        part.incumbent.listener, part.worker_factory.client = listener, self.worker_factory.client
        if self.part:
            self.notes += [note for note in self.part.notes if note not in self.notes]
        else:
            part.log = self.log
        self.part, self.earlier_nodes, self.saver = part, nodes, part.saver
        return part

    def carry_out(self, part: Part) -> Stop:
        try:
            part.execute()
        finally:
            for name, record in part.limits.statistics().items():
                self.limits.records[name].add(record)
        assert part.stop is not None
        return part.stop


def resolution(problem: Problem) -> float:
    """Return a change of the objective that is negligible beside its smallest term."""
    return Gap.of(Settings(), problem).absolute
