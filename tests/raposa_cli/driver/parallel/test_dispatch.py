"""The exchange of nodes and heuristics, with workers in threads that lose tasks at random."""

import pickle
import random
import threading
from collections import Counter
from queue import SimpleQueue

import pytest
from modelling import hard_model, random_binary_model
from support import solve

from raposa.core.search.search import Search
from raposa.driver import machine
from raposa.driver.parallel import worker_pool
from raposa.driver.parallel.dispatch import Dispatcher
from raposa.driver.parallel.tasks import perform


class Unreliable:
    task_work = 1500.0  # a node or two

    def __init__(self, job, loss, seen):
        self.job, self.loss, self.seen, self.random = job, loss, seen, random.Random(seen.total())
        self.tasks = SimpleQueue()
        self.threads = [threading.Thread(target=self.attend) for _ in range(3)]
        for thread in self.threads:
            thread.start()

    def starting(self):
        return 0

    def count(self):
        return len(self.threads)

    def submit(self, task, receive):
        is_relayed = threading.current_thread() in self.threads
        self.tasks.put((pickle.dumps(task), receive, "relayed" if is_relayed else "handed out"))

    def attend(self):
        for task, receive, origin in iter(self.tasks.get, None):
            report = pickle.loads(pickle.dumps(perform(self.job, task := pickle.loads(task))))
            is_lost = self.random.random() < self.loss
            self.seen[task.attempt.heuristic if task.attempt else origin, "lost" if is_lost else "done"] += 1
            self.seen["points"] += bool(task.attempt and report.points)
            receive(None if is_lost else report)

    def close(self):
        for _ in self.threads:
            self.tasks.put(None)
        for thread in self.threads:
            thread.join()


@pytest.fixture
def hire(monkeypatch):
    def hire(loss):
        seen = Counter()
        monkeypatch.setattr(worker_pool, "START_DELAY_SECONDS", 0.0)
        monkeypatch.setattr(worker_pool.WorkerFactory, "hire", lambda _, job, maxmem: Unreliable(job, loss, seen))
        return seen

    return hire


def test_the_optimum_is_always_in_a_node_that_the_search_knows(hire, monkeypatch):
    seen, poll, optimum = hire(loss=0.25), Dispatcher.poll, {}

    def checked_poll(dispatcher):
        poll(dispatcher)
        search = dispatcher.search
        nodes = search.frontier.nodes()
        point, n = optimum["point"][search.checker.presolved.kept], search.lifted.n
        boxes = (box for node in nodes if (box := search.box_of(node)))
        is_covered = any((box.lower[:n] <= point).all() and (point <= box.upper[:n]).all() for box in boxes)
        assert is_covered or search.cutoff < optimum["value"] + 1e-6

    monkeypatch.setattr(Dispatcher, "poll", checked_poll)
    monkeypatch.setattr(Search, "is_worth_plunging", lambda *_: False)  # so that the optimum is found late
    for seed in range(1, 24, 2):
        model = random_binary_model(seed, 16, 2, 0.9, "ck")
        optimum["value"], optimum["point"] = model.best_on_grid()
        result = solve(model, threads=4, structure=False, heuristics=False, presolve=False, tolrel=1e-6)
        assert result.status == "optimal" and result.objective == pytest.approx(optimum["value"])
        assert result.bound <= optimum["value"] + 1e-9
    assert all(seen[origin, fate] for origin in ("handed out", "relayed") for fate in ("done", "lost"))


def test_idle_workers_run_heuristics_and_bring_points(hire, monkeypatch):
    seen = hire(loss=0.0)
    monkeypatch.setattr(Dispatcher, "poll", Dispatcher.collect)  # they get no nodes
    result = solve(hard_model(13), threads=4, maxiter=1800)
    assert seen["multistart", "done"] + seen["neighbourhoods", "done"] and seen["points"]
    assert 0 < result.objective <= 0.366097**2 <= result.bound  # the best distance of 13 points


def test_no_more_workers_start_than_memory_holds(monkeypatch):
    monkeypatch.setattr(machine, "memory_in_use", lambda: 1000.0)
    assert machine.affordable_workers(before=50.0, limit=2500.0) < 1  # the problem is large
    assert machine.affordable_workers(before=990.0, limit=2500.0) > 8  # the caller's own data is
