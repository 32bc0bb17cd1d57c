"""What passes between the main search and its workers, and how a worker carries out a task."""

import math
import os
import pickle
import threading
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from raposa.core.engines.linear import LpEngine
from raposa.core.limits import PluginStatistics, SolveLimits, Stop
from raposa.core.lp._warm_start import WarmStart
from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.relaxation._terms import ROW_ID
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.frontier import State
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import FeasibleSolution, Incumbent
from raposa.core.search.nodes import Node, OpenNode
from raposa.core.search.search import Search
from raposa.core.settings import Settings

from ..feasibility import FeasibilityChecker
from ..strategy import Strategy

WORKERS = threading.local()  # each thread keeps the search of its latest job


class Job(NamedTuple):
    """The problem, which each worker gets once."""

    name: str
    content: bytes

    @staticmethod
    def of(checker: FeasibilityChecker, settings: Settings, gap: Gap, priority: Floats) -> Job:
        return Job(os.urandom(16).hex(), pickle.dumps((checker, settings, gap, priority)))


class PackedNodes(NamedTuple):
    """Open nodes, with the pooled cuts that their LPs start from: the receiver's pool numbers them differently."""

    nodes: list[OpenNode]
    numbers: np.ndarray
    cuts: Rows
    is_local: Flags


class Attempt(NamedTuple):
    """One call of a heuristic."""

    heuristic: str
    relaxed: Floats | None  # the relaxation's solution
    best: Floats | None
    seed: int


class Task(NamedTuple):
    """Some nodes, what the main search knows, and a budget."""

    packed: PackedNodes
    root: Box
    value: float  # of the incumbent
    global_bound: float
    pseudocosts: Floats
    work: float
    seconds: float
    attempt: Attempt | None = None  # in place of nodes


class Report(NamedTuple):
    """What a task has found, given up and spent."""

    packed: PackedNodes  # what remains open
    points: list[FeasibleSolution]
    discarded: float
    stalled: float
    nodes: int
    work: float
    pseudocosts: Floats  # what the task has added
    records: dict[str, PluginStatistics]


Receiver = Callable[[Report | None], None]  # gets None if the task was lost


class NodeCodec:
    """Packs and unpacks nodes for one relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self.known: dict[bytes, int] = {}  # a cut's content, and its number here

    def pack(self, nodes: list[OpenNode]) -> PackedNodes:
        terms = np.concatenate([np.zeros(0, np.intc), *(start.ids()["term"] for start in lp_starts(nodes).values())])
        ids = np.zeros(len(numbers := np.unique(terms[terms < 0])), ROW_ID)
        ids["term"] = numbers
        cuts = self.relaxation.rows(ids, self.relaxation.box)
        self.known.update(zip(contents(cuts), numbers.tolist(), strict=True))
        is_local = np.array([self.relaxation.terms.pool.is_local(-1 - term) for term in numbers.tolist()], bool)
        return PackedNodes(nodes, numbers, cuts, is_local)

    def unpack(self, packed: PackedNodes) -> list[OpenNode]:
        if not (packed.nodes and len(packed.numbers)):
            return packed.nodes
        names, pool = contents(packed.cuts), self.relaxation.terms.pool
        if len(self.known) > 2 * pool.count:
            self.known = {name: term for name, term in self.known.items() if -1 - term in pool}
        is_new = np.array([-1 - self.known.get(name, 0) not in pool for name in names])
        for is_local in (False, True):
            chosen = is_new & (packed.is_local == is_local)
            added = self.relaxation.add_cuts(packed.cuts.select(chosen), is_local)["term"].tolist()
            self.known.update(zip(compress(names, chosen), added, strict=True))
        here, renumbered = np.array([self.known[name] for name in names]), {}
        for key, start in lp_starts(packed.nodes).items():
            ids = start.ids()
            is_cut = ids["term"] < 0
            ids["term"][is_cut] = here[np.searchsorted(packed.numbers, ids["term"][is_cut])]
            renumbered[key] = {LpEngine.name: start.renamed(ids)}
        return [node._replace(warm=(node.warm or {}) | renumbered.get(id(node.warm), {})) for node in packed.nodes]


def lp_starts(nodes: list[OpenNode]) -> dict[int, WarmStart]:
    return {id(node.warm): node.warm[LpEngine.name] for node in nodes if node.warm and LpEngine.name in node.warm}


def contents(rows: Rows) -> list[bytes]:
    spans = zip(rows.start[:-1].tolist(), rows.start[1:].tolist(), rows.lower, strict=True)
    return [rows.column[a:b].tobytes() + rows.value[a:b].tobytes() + side.tobytes() for a, b, side in spans]


class Worker:
    """A search of its own on the job's problem, which takes up one task after another."""

    def __init__(self, job: Job) -> None:
        self.name = job.name
        checker, settings, gap, priority = pickle.loads(job.content)
        settings = settings._replace(
            maxiter=None, upperbound_threshold=-math.inf, lowerbound_threshold=math.inf, inlsmode="never", inls=0
        )
        relaxation, incumbent = Relaxation(checker.presolved.problem, settings), Incumbent(settings.capacity)
        self.search = Search(relaxation, settings, checker, incumbent, SolveLimits(0.0), gap, is_main=False)
        self.strategy = Strategy(self.search, priority=priority)
        self.codec = NodeCodec(self.search.relaxation)
        self.work_limit = 0.0

    def poll(self) -> None:
        if self.search.limits.work >= self.work_limit:
            self.search.limits.request = Stop.NODES

    def finish(self) -> None:
        """The report is made afterwards."""

    def attempt(self, attempt: Attempt) -> None:
        search = self.search
        search.incumbent.point, search.random = attempt.best, np.random.default_rng(attempt.seed)
        node = Node(search.box.copy(), OpenNode(), -math.inf, point=attempt.relaxed)
        search.apply(self.strategy.heuristics[attempt.heuristic], node)

    def perform(self, task: Task) -> Report:
        search, limits, incumbent = self.search, self.search.limits, self.search.incumbent
        limits.deadline, limits.request = limits.started + limits.elapsed() + task.seconds, None
        # A point of its own that the main search does not know may have been lost on the way, so it is reported again.
        search.follow(task.value)
        search.resume(State(task.root, self.codec.unpack(task.packed), task.global_bound))
        pseudocosts, work = self.strategy.pseudocosts.table, limits.work
        pseudocosts[:], self.work_limit = task.pseudocosts, work + task.work
        before = {name: vars(record).copy() for name, record in limits.records.items()}
        if task.attempt:
            self.attempt(task.attempt)
        else:
            search.run(self.strategy.plugins, self.strategy.brancher, [self])
        search.frontier.prune(search.cutoff)
        records = {
            name: PluginStatistics(
                **{field: value - before.get(name, {}).get(field, 0) for field, value in vars(record).items()}
            )
            for name, record in limits.records.items()
        }
        state, spent, learnt = search.state(), limits.work - work, pseudocosts - task.pseudocosts
        packed = self.codec.pack(list(state.nodes))
        return Report(packed, incumbent.pool, state.discarded, state.stalled, state.solved, spent, learnt, records)


def perform(job: Job, task: Task | None) -> Report | None:
    """Without a task, only get ready for the job."""
    with np.errstate(all="ignore"):
        if getattr(WORKERS, "worker", None) is None or WORKERS.worker.name != job.name:
            WORKERS.worker = Worker(job)
        return task and WORKERS.worker.perform(task)
