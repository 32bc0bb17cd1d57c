"""Grows families of models, and measures set-up, memory and limits: `python benchmarks/growth.py [TERMS ...]`.

Each size is solved once with `maxtime`. With --limits, the largest is also stopped at several moments instead, by
`maxtime` and by Ctrl-C.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SETUP = ("reading", "gap", "presolve", "relaxation", "strategy")
INF = np.inf


def expression(terms):
    """A polynomial is a list of (coefficient, variables). A string is in the format of the file already."""
    if isinstance(terms, str):
        return terms
    products = (f"o2\nn{c}\n" + "o2\n" * (len(js) - 1) + "".join(f"v{j}\n" for j in js) for c, js in terms)
    return f"o54\n{len(terms)}\n" + "".join(products)


def write(path, bounds, objective, rows=(), are_binary=False, defined=()):
    """A row is (lower, polynomial, upper). The defined variables are numbered after the others."""

    def sides(lower, upper):
        return f"4 {lower}" if lower == upper else f"1 {upper}" if lower == -INF else f"0 {lower} {upper}"

    n, m = len(bounds), len(rows)
    with open(path, "w") as file:
        file.write(f"g3 1 1 0\n {n} {m} 1 0 0\n {m} 1\n 0 0\n {n} {n} {n}\n 0 0 0 1\n")
        file.write(f" 0 0 {n if are_binary else 0} 0 0\n 0 0\n 0 0\n {len(defined)} 0 0 0 0\n")
        file.writelines(f"V{j} 0 0\n{expression(value)}" for j, value in enumerate(defined, n))
        file.writelines(f"C{i}\n{expression(body)}" for i, (_, body, _) in enumerate(rows))
        file.write(f"O0 0\n{expression(objective)}")
        file.writelines(["r\n", *(f"{sides(lower, upper)}\n" for lower, _, upper in rows)] if rows else [])
        file.writelines(["b\n", *(f"{sides(*pair)}\n" for pair in bounds)])


def convex_qp(path, terms, random):
    """Smooth a noisy signal within limits: a tridiagonal form."""
    n = terms // 3
    signal_ = np.round(random.normal(size=n) * 3, 3).tolist()
    objective = [(2.5, (j, j)) for j in range(n)] + [(-2.0, (j, j + 1)) for j in range(n - 1)]
    write(path, [(-4, 4)] * n, objective + [(-a, (j,)) for j, a in enumerate(signal_)])


def pooling(path, terms, random):
    """A ring of pools. Each mixes three sources, and feeds three blends that it shares with its neighbours."""
    pools, bounds, objective, rows = terms // 27, [], [], []
    blends = [[] for _ in range(pools)]
    for pool in range(pools):
        quality, first = len(bounds), len(bounds) + 1
        bounds += [(1, 4)] + [(0, 100)] * 6
        inflows, outflows, sulphur = range(first, first + 3), range(first + 3, first + 6), random.uniform(1, 4, 3)
        rows.append((0, [(1, (j,)) for j in inflows] + [(-1, (j,)) for j in outflows], 0))
        mixed = [(round(s, 2), (j,)) for s, j in zip(sulphur, inflows, strict=True)]
        rows.append((0, mixed + [(-1, (quality, j)) for j in outflows], 0))
        objective += [(round(16 - 3 * s, 2), (j,)) for s, j in zip(sulphur, inflows, strict=True)]
        for k, j in enumerate(outflows):
            blends[(pool + k) % pools].append((quality, j))
    for feeds in blends:
        limit = round(random.uniform(1.8, 3.2), 2)
        rows.append((-INF, [(1, pair) for pair in feeds] + [(-limit, (j,)) for _, j in feeds], 0))
        rows.append((-INF, [(1, (j,)) for _, j in feeds], 150))
        objective += [(round(2 * limit - 15, 2), (j,)) for _, j in feeds]
    write(path, bounds, objective, rows)


def binary_quadratic(path, terms, random):
    """A random graph with eight neighbours for each variable."""
    n = terms // 5
    pairs = random.integers(n, size=(4 * n, 2)).tolist()
    costs = random.integers(-20, 21, 5 * n).tolist()
    write(path, [(0, 1)] * n, list(zip(costs, [*pairs, *((j,) for j in range(n))], strict=True)), are_binary=True)


def squared_errors(n, random):
    return [f"o5\no1\nv{j}\nn{a}\nn2\n" for j, a in enumerate(np.round(random.normal(size=n) * 3, 3).tolist())]


def sum_of_squares(path, terms, random):
    """The point of a box that is nearest to a given one."""
    write(path, [(-4, 4)] * terms, f"o54\n{terms}\n" + "".join(squared_errors(terms, random)))


def defined_chain(path, terms, random):
    """The same with a defined variable for each subtotal, beside a hundred products that are blocks of their own."""
    n, (first, *others) = terms + 200, squared_errors(terms, random)
    subtotals = [first, *(f"o0\nv{j}\n{square}" for j, square in enumerate(others, n))]
    objective = [(1, (n + terms - 1,)), *((1, (j, j + 1)) for j in range(terms, n, 2))]
    write(path, [(-4, 4)] * n, objective, defined=subtotals)


def long_product(path, terms, random):
    """The reliability of parts in series, within a budget."""
    costs = np.round(random.uniform(1, 2, terms), 3).tolist()
    budget = (-INF, [(c, (j,)) for j, c in enumerate(costs)], sum(costs) * (1 - 0.5 / terms))
    write(path, [(1 - 1 / terms, 1)] * terms, [(-1, range(terms))], [budget])


FAMILIES = (convex_qp, pooling, binary_quadratic, sum_of_squares, defined_chain, long_product)


def start(path, seconds):
    words = [path, "threads=1", "outlev=0", "wantsol=8", f"maxtime={seconds}", f"output={path}.json"]
    return subprocess.Popen([sys.executable, "-P", "-m", "raposa", *map(str, words)])


def measure(path, seconds):
    megabytes = os.wait4(start(path, seconds).pid, 0)[2].ru_maxrss / 1024
    result = json.loads(Path(f"{path}.json").read_text())
    setup = sum(result["statistics"].get(step, {"seconds": 0})["seconds"] for step in SETUP)
    both = (now["seconds"] for now in result["history"] if None not in (now["objective"], now["bound"]))
    return (
        f"set-up {setup:5.2f} s, {megabytes:4.0f} MB, point and bound after {next(both, INF):4.1f} s; "
        f"{result['reason']} after {result['seconds']:.1f} s, gap {result['gap']}"
    )


def overrun(path, seconds, by_signal):
    started, process = time.monotonic(), start(path, 1000 if by_signal else seconds)
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        if by_signal:
            process.send_signal(signal.SIGINT)
        process.wait()
    return max(0.0, time.monotonic() - started - seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("terms", nargs="*", type=float, default=[1e4, 1e5, 1e6])
    parser.add_argument("--time", type=float, default=60)
    parser.add_argument("--limits", nargs="+", type=float, metavar="SECONDS")
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        model = Path(directory, "model.nl")
        for family in (f for f in FAMILIES if arguments.only in f.__name__):
            for terms in arguments.terms[-1:] if arguments.limits else arguments.terms:
                family(model, int(terms), np.random.default_rng(0))
                if arguments.limits:
                    late = (overrun(model, seconds, k % 2 == 1) for k, seconds in enumerate(arguments.limits))
                    line = "late by " + ", ".join(f"{seconds:.2f}" for seconds in late) + " s"
                else:
                    line = measure(model, arguments.time)
                print(f"{family.__name__:17}{terms:6.0e}  {line}", flush=True)
