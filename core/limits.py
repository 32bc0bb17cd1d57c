"""What a run shares with whoever supervises it: the clock, the request to stop, and the statistics."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum

from .cores import Cores
from .effort import PER_SECOND


class Stop(Enum):
    """Why a search ended. Whether it holds a point is a separate matter."""

    OPTIMAL = "optimal"
    LOCAL = "local"  # a local optimum, which is all that `local=1` asks for
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    CUTOFF = "cutoff"  # nothing beats the user's `upperbound`
    TIME = "time"
    NODES = "nodes"
    MEMORY = "memory"
    INTERRUPT = "interrupt"
    OBJECTIVE_TARGET = "objective target"
    BOUND_TARGET = "bound target"
    SOLUTIONS = "solutions"  # there are as many points as were asked for
    CONTINUUM = "continuum"  # no list could hold all solutions
    STALL_TIME = "stall time"
    STALLED = "stalled"  # the open boxes are too small or too far out to be split
    RESTART = "restart"  # never the end of a run
    ERROR = "error"


@dataclass
class PluginStatistics:
    """The statistics of one plugin. Its gains are what it exists for: points, bounds or cuts."""

    calls: int = 0
    seconds: float = 0.0
    work: float = 0.0
    gains: int = 0

    def add(self, other: PluginStatistics) -> None:
        self.calls, self.gains = self.calls + other.calls, self.gains + other.gains
        self.seconds, self.work = self.seconds + other.seconds, self.work + other.work


class Step:
    """Books the seconds and the work of a `with` block as one call, and limits how long it may take."""

    __slots__ = ("deadline", "limits", "name", "outer", "record", "started", "work")

    def __init__(self, limits: SolveLimits, name: str, seconds: float) -> None:
        self.limits, self.name, self.outer, self.record = limits, name, limits.running, limits.records[name]
        self.started, self.work = time.monotonic(), limits.work
        self.deadline: float = self.started + seconds
        if self.outer and self.outer.deadline < self.deadline:
            self.deadline = self.outer.deadline

    def __enter__(self) -> PluginStatistics:
        self.limits.running = self
        return self.record

    def __exit__(self, *_: object) -> None:
        limits, record, now = self.limits, self.record, time.monotonic()
        if now >= self.deadline:  # its formulas were far off, so book what it really took
            limits.work = max(limits.work, self.work + (now - self.started) * PER_SECOND)
        limits.running = self.outer
        record.calls += 1
        record.seconds += now - self.started
        record.work += limits.work - self.work

    def so_far(self) -> PluginStatistics:
        return PluginStatistics(1, time.monotonic() - self.started, self.limits.work - self.work)


class SolveLimits:
    """The limits and the statistics of a run. One with a parent also stops when that does."""

    def __init__(
        self,
        maxtime: float,
        started: float | None = None,
        parent: SolveLimits | None = None,
        max_work: float = math.inf,
    ) -> None:
        self.started = time.monotonic() if started is None else started
        self.deadline, self.max_work = self.started + maxtime, max_work
        self.parent = parent
        self.request: Stop | None = None
        self.is_short_of_memory = False
        self.cores = Cores()
        self.running: Step | None = None
        self.children: list[int] = parent.children if parent else []  # the numbers of the run's other processes
        self.records: defaultdict[str, PluginStatistics] = defaultdict(PluginStatistics)
        self.work = 0.0  # see effort.py

    def needs_to_save_memory(self) -> bool:
        """The supervisor sets `is_short_of_memory` on the outermost limits only."""
        return self.is_short_of_memory or (self.parent is not None and self.parent.needs_to_save_memory())

    def spend(self, work: float) -> None:
        self.work += work

    def step(self, name: str, seconds: float = math.inf) -> Step:
        """Once the seconds are over, `stop` and `remaining` say so until the step ends."""
        return Step(self, name, seconds)

    def statistics(self) -> dict[str, PluginStatistics]:
        """Return the records, with the step that is running, or was cut off. Any thread may ask."""
        records = {name: replace(record) for name, record in list(self.records.items())}
        if step := self.running:
            records.setdefault(step.name, PluginStatistics()).add(step.so_far())
        return records

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def remaining(self) -> float:
        """Return the seconds that are left to the present step."""
        deadline = min(self.deadline, step.deadline) if (step := self.running) else self.deadline
        own = max(0.0, deadline - time.monotonic())
        return min(own, self.parent.remaining()) if self.parent else own

    def ending(self) -> Stop | None:
        """Return the reason to end the run, if there is one."""
        inherited = self.parent.stop() if self.parent else None
        is_spent = time.monotonic() >= self.deadline or self.work > self.max_work
        return self.request or inherited or (Stop.TIME if is_spent else None)

    def stop(self) -> Stop | None:
        """Return the reason to end the present step: the end of the run, or of the step's own time."""
        step, now = self.running, time.monotonic()
        may_end = self.request or self.parent or now >= self.deadline or self.work > self.max_work
        if may_end and (reason := self.ending()):
            return reason
        return Stop.TIME if step and now >= step.deadline else None
