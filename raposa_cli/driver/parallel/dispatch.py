"""Hands subtrees to workers between the nodes of the main search, and takes back what remains of them."""

import contextlib
import math
import threading
import time
from functools import partial
from queue import Empty, SimpleQueue
from typing import NamedTuple, Protocol

from raposa.core.limits import Stop
from raposa.core.search.nodes import Node, OpenNode

from ..strategy import Strategy
from .tasks import Attempt, NodeCodec, PackedNodes, Receiver, Report, Task

TASKS_PER_WORKER = 2  # one runs while the other waits, so a worker is not idle when the main search is busy
MAX_NODES = 12  # in a task
TASK_SHARE, LONGEST = 0.05, 4  # with plenty of nodes, a task gets this share of the work so far, up to 4 usual tasks
MAX_FAILURES = 20  # lost tasks, after which the search goes on alone
LAST_WAIT = 0.15  # seconds that a search which has stopped waits for its tasks
MAX_STALL_ROUNDS = 0.005  # seconds between looks at the limits, while waiting
# A task is overdue after so many times the longest task or node so far, or after so many seconds if that is more.
# Nodes differ widely, and a worker's first task includes its set-up. A false alarm costs only that task's work.
OVERDUE_FACTOR, OVERDUE_SECONDS = 5, 3.0


class Workers(Protocol):
    """Local processes, or a cluster."""

    task_work: float  # that makes a task worth its cost

    def starting(self) -> int:
        """Return how many workers are using a core of this machine to get ready."""

    def count(self) -> int:
        """Return how many workers there are now; -1 if they can no longer be reached."""

    def submit(self, task: Task, receive: Receiver) -> None:
        """Have the task performed, and call `receive` from any thread."""

    def close(self) -> None: ...


class TaskResult(NamedTuple):
    """The end of a task, waiting for the main search."""

    key: object  # of the task's nodes in `frontier.away`, or the name of its heuristic
    report: Report | None  # None if the task was lost
    relayed: PackedNodes | None = None  # open nodes that went straight into another task, and are not in the report


class Dispatcher:
    """Nodes stay in `frontier.away`, and so in the global bound, until their report is merged or they are taken back.

    Only the thread of the main search changes the search. Other threads call `receive`, which leaves reports in
    the inbox in the order of their tasks.
    """

    def __init__(self, strategy: Strategy, workers: Workers, notes: list[str]) -> None:
        search = strategy.search
        self.search, self.strategy, self.workers, self.notes = search, strategy, workers, notes
        self.frontier = search.frontier
        self.codec = NodeCodec(search.relaxation)
        self.inbox: SimpleQueue[TaskResult] = SimpleQueue()
        self.lock = threading.RLock()  # keeps `running` in step with the inbox
        self.running = self.failures = 0
        self.attempts: set[object] = set()  # the heuristics that are out with workers
        self.sent: dict[object, float] = {}  # when each task left that has not answered
        self.longest = 0.0  # seconds
        self.polled = math.inf
        self.is_waiting = self.has_finished = False
        search.limits.cores.with_workers = lambda: self.running + workers.starting()

    def poll(self) -> None:
        self.longest = max(self.longest, time.monotonic() - self.polled)
        self.collect()
        self.recall_overdue()
        self.prune()
        self.wait_for_nodes()
        count = self.workers.count()
        if count < 0:
            self.notes.append("the scheduler was lost")
            self.search.limits.request = Stop.INTERRUPT
        if count <= 0:
            self.recall()
        self.hand_out(count)
        self.polled = time.monotonic()

    def recall_overdue(self) -> None:
        """Stop waiting for a worker that is frozen, or busy for someone else. It counts as busy until it answers.

        A heuristic's budget grows with the run, so its call may take as long again as the run had lasted.
        """
        now, timeout = time.monotonic(), max(OVERDUE_SECONDS, OVERDUE_FACTOR * self.longest)
        with self.lock:
            for key, sent in self.sent.items():
                allowed = timeout + (sent - self.search.limits.started if key in self.attempts else 0.0)
                if now > sent + allowed and (key in self.attempts or key in self.frontier.away):
                    self.search.limits.records["overdue tasks"].calls += 1
                    self.attempts.discard(key)
                    self.frontier.take_back(key)

    def prune(self) -> None:
        """Closed nodes are not worth a task."""
        if len(self.frontier.tree) < 4 * MAX_NODES:
            self.frontier.prune(self.search.cutoff)

    def wait_for_nodes(self) -> None:
        frontier, self.is_waiting = self.frontier, True
        while not frontier.tree and frontier.away and not self.search.limits.stop() and self.workers.count() > 0:
            self.collect(MAX_STALL_ROUNDS)
            self.recall_overdue()
        self.is_waiting = False

    def hand_out(self, workers: int) -> None:
        tree = self.frontier.tree
        while len(tree) > 1 and self.has_slack(TASKS_PER_WORKER if len(tree) >= MAX_NODES else 1):
            key, size = object(), min(MAX_NODES, max(1, len(tree) // (2 * max(1, workers) + 1)))
            self.send(key, self.codec.pack(self.frontier.assign_nodes(key, size)))

    def has_slack(self, tasks_per_worker: int) -> bool:
        with self.lock:
            racers = 0 if self.search.settings.scheduler else self.search.limits.cores.racers
            return self.running < tasks_per_worker * (self.workers.count() - racers) and self.failures < MAX_FAILURES

    def offload(self, heuristic: str, node: Node) -> bool:
        """Have an idle worker make this call of a heuristic. Say whether it is taken care of."""
        search = self.search
        if heuristic not in self.attempts and self.has_slack(1):
            self.attempts.add(heuristic)
            seed = int(search.random.integers(2**32))
            self.send(heuristic, self.codec.pack([]), Attempt(heuristic, node.point, search.incumbent.point, seed))
        return heuristic in self.attempts

    def send(self, key: object, packed: PackedNodes, attempt: Attempt | None = None) -> None:
        search, work = self.search, self.workers.task_work
        if len(self.frontier.tree) > MAX_NODES:
            work = min(max(work, TASK_SHARE * search.limits.work), LONGEST * work)
        pseudocosts, seconds = self.strategy.pseudocosts.table.copy(), search.limits.remaining()
        task = Task(
            packed, search.box, search.incumbent.value, self.frontier.global_bound, pseudocosts, work, seconds, attempt
        )
        with self.lock:
            self.running += 1
            self.sent[key] = time.monotonic()
            self.workers.submit(task, partial(self.receive, key))

    def receive(self, key: object, report: Report | None) -> None:
        """A worker that would be idle until the main search has finished its node goes on with nodes of its own."""
        with self.lock:
            self.running -= 1
            sent = self.sent.pop(key, math.inf)
            if report and report.nodes:
                self.longest = max(self.longest, time.monotonic() - sent)
            is_requested = key in self.frontier.away and not (self.has_finished or self.search.limits.stop())
            if not (report and report.nodes and is_requested and self.has_slack(1)):
                self.inbox.put(TaskResult(key, report))
                return
            relayed, rest = (report.packed._replace(nodes=nodes) for nodes in self.divide(report.packed.nodes))
            self.inbox.put(TaskResult(key, report._replace(packed=rest), relayed))
            if relayed.nodes:
                self.send(key, relayed)

    def divide(self, nodes: list[OpenNode]) -> tuple[list[OpenNode], list[OpenNode]]:
        """Return the worker's nodes and the main search's, which gets none while it has a report still to read."""
        nodes = sorted(nodes, key=lambda node: node.bound)
        if self.is_waiting:
            return nodes[1::2], nodes[::2]
        return (nodes[::2], nodes[1::2]) if self.inbox.empty() else (nodes, [])

    def collect(self, seconds: float = 0.0) -> None:
        """Merge what has arrived, or else what arrives first within that time."""
        with contextlib.suppress(Empty):
            while seconds or not self.inbox.empty():
                (key, report, relayed), seconds = self.inbox.get(timeout=seconds), 0.0
                self.search.limits.records["tasks"].calls += 1
                self.attempts.discard(key)
                if report:
                    self.merge(key, report, relayed)
                else:
                    self.failures += 1
                    self.search.limits.records["lost tasks"].calls += 1
                    self.frontier.take_back(key)

    def merge(self, key: object, report: Report, relayed: PackedNodes | None) -> None:
        search = self.search
        for found in report.points:
            search.accept(found)
        if key in self.frontier.away:  # unless they were recalled, or the search has restarted
            self.frontier.record_pruned_bound(report.discarded, report.stalled)
            self.frontier.update_assigned_nodes(
                key, self.codec.unpack(report.packed), self.codec.unpack(relayed) if relayed else []
            )
        search.nodes += report.nodes
        search.limits.spend(report.work)
        self.strategy.pseudocosts.table[:] += report.pseudocosts
        for name, record in report.records.items():
            search.limits.records[name].add(record)

    def recall(self) -> None:
        """Take back all nodes. A report that still arrives then brings only its points."""
        for key in list(self.frontier.away):
            self.frontier.take_back(key)

    def finish(self) -> None:
        with self.lock:
            self.has_finished = True
        deadline = time.monotonic() + (LAST_WAIT if self.search.limits.stop() else 0.0)
        while self.running and time.monotonic() < deadline:
            self.collect(MAX_STALL_ROUNDS)
        with self.lock:
            self.collect()
        self.recall()
        self.workers.close()
