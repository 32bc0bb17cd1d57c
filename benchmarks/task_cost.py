"""Measures what an empty task costs: `python benchmarks/task_cost.py MODEL.nl`, on a model that takes a tree."""

import sys
import time
from queue import SimpleQueue

import numpy as np

from raposa.core.limits import SolveLimits
from raposa.core.settings import Settings
from raposa.driver.parallel.cluster import Cluster, connect
from raposa.driver.parallel.dispatch import MAX_NODES
from raposa.driver.parallel.processes import Processes
from raposa.driver.parallel.tasks import Job, NodeCodec, Task
from raposa.driver.run import Run

REPEATS = 100


def measure(label, workers, search):
    """Send nodes there and back with no time to work on them."""
    post, nodes = NodeCodec(search.relaxation), search.frontier.nodes()[:MAX_NODES]
    pseudocosts, reports = np.zeros((2, 2, search.lifted.n + 2)), SimpleQueue()

    def round_trip():
        task = Task(post.pack(nodes), search.box, np.inf, -np.inf, pseudocosts, work=0.0, seconds=0.0)
        workers.submit(task, reports.put)
        assert len(post.unpack(reports.get().parcel)) == len(nodes)

    round_trip()
    wall, processor = time.perf_counter(), time.process_time()
    for _ in range(REPEATS):
        round_trip()
    wall, processor = (time.perf_counter() - wall) / REPEATS, (time.process_time() - processor) / REPEATS
    print(f"{label}: {1000 * wall:.1f} ms there and back, {1000 * processor:.1f} ms of it in this process")
    workers.close()


if __name__ == "__main__":
    run = Run(sys.argv[1], Settings(maxiter=500, threads=1), SolveLimits(60))
    run.execute()
    job = Job.of(run.search.checker, run.settings, run.search.gap, np.zeros(run.search.lifted.n))
    measure("local process", Processes(job, 1, []), run.search)
    with connect("local", 1) as client:
        measure("Dask on loopback", Cluster(client, job), run.search)
