"""Starts the workers beside the root, once a run has lasted long enough to need them."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from raposa.core.cores import Helper
from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Floats
from raposa.core.search.nodes import Node
from raposa.core.search.search import Service
from raposa.core.settings import Settings

from .. import machine
from ..feasibility import FeasibilityChecker
from ..strategy import Strategy
lazy from .cluster import Cluster, connect
lazy from .dispatch import Dispatcher, Workers
lazy from .processes import Processes
lazy from .tasks import Job

START_DELAY_SECONDS = 0.1  # seconds, so that an easy model pays nothing for workers
PREPARATION = ("reading", "gap", "presolve", "relaxation")  # these count towards it


class WorkerFactory:
    """Finds a run its workers: on a Dask cluster if one is named, and else as processes."""

    def __init__(self, limits: SolveLimits, resources: ExitStack, notes: list[str]) -> None:
        self.limits, self.resources, self.notes = limits, resources, notes
        self.client: Any = None  # of a Dask cluster
        self.memory_before = machine.memory_in_use()

    def connect(self, settings: Settings) -> None:
        if settings.scheduler:
            self.client = self.resources.enter_context(connect(settings.scheduler, machine.cores_for(settings.threads)))

    def services(self, strategy: Strategy, checker: FeasibilityChecker, priority: Floats) -> list[Service]:
        """Return a worker pool, if there are cores for one."""
        self.limits.cores.extra = machine.cores_for(strategy.search.settings.threads) - 1
        return [self.worker_pool(strategy, checker, priority)] if self.client or self.limits.cores.extra else []

    def worker_pool(self, strategy: Strategy, checker: FeasibilityChecker, priority: Floats) -> Service:
        search = strategy.search
        job = Job.of(checker, search.settings, search.gap, priority)  # now, before the search fills caches in it
        worker_pool = WorkerPool(strategy, partial(self.hire, job, search.settings.maxmem), self.notes)
        self.resources.callback(worker_pool.finish)
        return worker_pool

    def hire(self, job: Job, maxmem: float | None) -> Workers:
        if self.client:
            return Cluster(self.client, job)
        count = min(self.limits.cores.extra, machine.affordable_workers(self.memory_before, maxmem))
        return Processes(job, int(count), self.limits.children)


class WorkerPool:
    """A service that does nothing until a helper has hired its workers."""

    def __init__(self, strategy: Strategy, hire: Callable[[], Workers], notes: list[str]) -> None:
        self.strategy, self.hire, self.notes = strategy, hire, notes
        self.dispatcher: Dispatcher | None = None
        self.is_dismissed = threading.Event()
        strategy.search.scheduler.offload = self.offload
        self.starter = Helper(strategy.search.limits.cores, self.start)

    def start(self) -> None:
        spent = sum(self.strategy.search.limits.records[phase].seconds for phase in PREPARATION)
        if not self.is_dismissed.wait(max(0.0, START_DELAY_SECONDS - spent)):
            self.dispatcher = Dispatcher(self.strategy, self.hire(), self.notes)

    def offload(self, name: str, node: Node) -> bool:
        """Have an idle worker run a heuristic beside the search. The first point is too urgent for that."""
        is_fit = name in self.strategy.heuristics and bool(self.strategy.search.incumbent.pool)
        return is_fit and self.dispatcher is not None and self.dispatcher.offload(name, node)

    def poll(self) -> None:
        if self.dispatcher:
            self.dispatcher.poll()

    def finish(self) -> None:
        """Also called if the search has failed, so that no worker is left behind."""
        self.is_dismissed.set()
        self.starter.wait()
        dispatcher, self.dispatcher = self.dispatcher, None
        if dispatcher:
            dispatcher.finish()
