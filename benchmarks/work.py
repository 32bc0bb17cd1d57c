"""Notices when an engine loses ground: `python benchmarks/work.py [--record]`.

It solves a few generated quadratic problems, and compares their counted work with work.json. Unlike seconds, that does
not depend on the machine's load. Small changes still move it, so only twice the recorded work counts as a loss.
"""

import json
import math
import sys
import tempfile
from itertools import combinations, product
from pathlib import Path

import numpy as np
from growth import INF, write

from raposa.core.limits import SolveLimits, Stop
from raposa.core.settings import Settings
from raposa.driver.run import Run

RECORD = Path(__file__).with_suffix(".json")
LOSS, MOST_WORK = 2.0, 3e7


def max_cut(path, nodes, edges, random):
    terms = []
    for (i, j), weight in zip(edges, random.choice([-1, 1], len(edges)).tolist(), strict=True):
        terms += [(2 * weight, (i, j)), (-weight, (i,)), (-weight, (j,))]
    write(path, [(0, 1)] * nodes, terms, are_binary=True)


def random_edges(nodes, count, random):
    pairs = list(combinations(range(nodes), 2))
    return [pairs[k] for k in random.choice(len(pairs), count, replace=False)]


def random_form(nodes, count, random):
    return [(int(random.integers(-50, 51)), pair) for pair in random_edges(nodes, count, random)]


def torus_cut(path, random, shape=(22, 22)):
    nodes = np.arange(math.prod(shape)).reshape(shape)
    edges = [pair for axis in range(len(shape)) for pair in zip(nodes.flat, np.roll(nodes, 1, axis).flat, strict=True)]
    max_cut(path, nodes.size, edges, random)


def cube_cut(path, random):
    torus_cut(path, random, (6, 6, 6))


def sparse_cut(path, random):
    max_cut(path, 500, random_edges(500, 800, random), random)


def dense_cut(path, random):
    max_cut(path, 80, random_edges(80, 1500, random), random)


def conflict_graph(path, random, n=100):
    rows = [(-INF, [(1, (i,)), (1, (j,))], 1) for i, j in random_edges(n, 1200, random)]
    write(path, [(0, 1)] * n, random_form(n, 2500, random), rows, are_binary=True)


def assignment(path, random, n=8):
    cell, flow, distance = np.arange(n * n).reshape(n, n), *random.integers(0, 10, (2, n, n))
    pairs = product(combinations(range(n), 2), product(range(n), repeat=2))
    terms = [(flow[a, b] * distance[p, q], (cell[a, p], cell[b, q])) for (a, b), (p, q) in pairs if p != q]
    write(path, [(0, 1)] * n * n, terms, [(1, [(1, (j,)) for j in line], 1) for line in (*cell, *cell.T)], True)


def simplex(path, random, n=50):
    squares = [(int(random.integers(0, 26)), (j, j)) for j in range(n)]
    write(path, [(0, 1)] * n, random_form(n, 1100, random) + squares, [(1, [(1, (j,)) for j in range(n)], 1)])


def work_on(family):
    with tempfile.TemporaryDirectory() as directory:
        family(path := Path(directory, "model.nl"), np.random.default_rng(0))
        run = Run(path, Settings(maxtime=math.inf, threads=1, tolrel=1e-4), SolveLimits(math.inf, max_work=MOST_WORK))
        run.execute()
    return round(run.limits.work) if run.stop == Stop.OPTIMAL else math.inf


if __name__ == "__main__":
    recorded, counts = json.loads(RECORD.read_text()), {}
    print(f"{'family':16}{'work':>12}{'recorded':>12}")
    for family in (torus_cut, cube_cut, sparse_cut, dense_cut, conflict_graph, assignment, simplex):
        name = family.__name__
        counts[name] = work_on(family)
        print(f"{name:16}{counts[name]:12}{recorded.get(name, '-'):>12}", flush=True)
    if "--record" in sys.argv:
        RECORD.write_text(json.dumps(counts, indent=2) + "\n")
    elif lost := [name for name, work in counts.items() if work > LOSS * recorded.get(name, math.inf)]:
        sys.exit(f"more than {LOSS:g} times the recorded work: {', '.join(lost)}")
