"""Checks that raposa is not behind Ipopt or HiGHS alone: `python benchmarks/alone.py FOLDER ... [--ipopt PROGRAM]`.

Ipopt's own program gets each continuous nonlinear model, with its defaults and the file's start. Where it finds a
feasible point, raposa must have one as good within twice Ipopt's time plus 0.5 s, both counted from the start of the
process. HiGHS gets each linear model as arrays, and raposa may take 1.3 times as long, once it has read the file and
loaded HiGHS. `--generated` adds linear models with 1e5 columns.
"""

import argparse
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np

from raposa.core.errors import RaposaError
from raposa.driver.feasibility import OriginalProblem
from raposa.nlreader.linear import as_arrays
from raposa.nlreader.model import read_model
from raposa.nlreader.solfile import read_sol

IPOPT_SECONDS, LIMIT = 10, 20
FEASIBILITY, GAP = 1e-6, 1e-3
SHORTEST = 0.05  # seconds by which times must differ to count
INF = np.inf


def raposa(path, stop_after=None):
    """Return the JSON, and the seconds that the process spent outside its own clock."""
    words = [path, "threads=1", "outlev=0", "wantsol=8", f"maxtime={LIMIT}", f"output={path}.json"]
    started, process = time.monotonic(), subprocess.Popen([sys.executable, "-P", "-m", "raposa", *map(str, words)])
    try:
        process.wait(stop_after)
    except subprocess.TimeoutExpired:
        process.send_signal(signal.SIGINT)
        process.wait()
    result = json.loads(Path(f"{path}.json").read_text())
    return result, time.monotonic() - started - result["seconds"]


def against_ipopt(path, original_problem, program):
    """Return whether raposa keeps up, and the figures; nothing if Ipopt fails."""
    started = time.monotonic()
    try:
        subprocess.run([program, path, "-AMPL"], capture_output=True, timeout=IPOPT_SECONDS)
        seconds, point = time.monotonic() - started, read_sol(path.with_suffix(".sol")).primals
    except subprocess.TimeoutExpired, RaposaError:
        return None
    if not (point and (found := original_problem.check_solution(np.array(point)))):
        return None
    allowed, target = 2 * seconds + 0.5, found.value + GAP * max(abs(found.value), GAP)
    result, unseen = raposa(path, stop_after=2 * allowed)
    points = [now for now in result["history"] if now["objective"] is not None]
    ours = next((now["seconds"] + unseen for now in points if original_problem.sense * now["objective"] <= target), INF)
    objective = original_problem.sense * found.value
    figures = f"Ipopt {seconds:5.2f} s, raposa {ours:5.2f} s; {objective:.7g}, {result['objective']}"
    return ours <= allowed or result["status"] == "unbounded", figures


def against_highs(path, original_problem, linear):
    solver, rows, n = highspy.Highs(), linear.rows, len(linear.cost)
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "time_limit": float(LIMIT)}.items():
        solver.setOptionValue(name, value)
    started = time.monotonic()
    sizes, matrix = (n, len(rows.lower), len(rows.value), 2, 1, linear.offset), (rows.start, rows.column, rows.value)
    solver.passModel(
        *sizes,
        linear.cost,
        *original_problem.model.rounded_bounds,
        *rows[3:5],
        *matrix,
        original_problem.model.integer.astype("i"),
    )
    solver.run()
    seconds, (result, _) = time.monotonic() - started, raposa(path)
    steps = {name: record["seconds"] for name, record in result["statistics"].items()}
    ours = result["seconds"] - steps["reading"] - start_up(path.parent)
    figures = f"HiGHS {seconds:5.2f} s, raposa {ours:5.2f} s; {result['status']}"
    return ours <= max(1.3 * seconds, seconds + SHORTEST), figures


def start_up(directory):
    """Return the seconds for a linear model that takes no work."""
    transport(directory / "small.nl", 40, np.random.default_rng(0))
    return raposa(directory / "small.nl")[0]["seconds"]


def compare(source, program):
    with tempfile.TemporaryDirectory() as directory, np.errstate(all="ignore"):
        path = Path(directory, "model.nl")
        if callable(source):
            source(path, 100_000, np.random.default_rng(0))
        else:
            path.write_bytes(read_model(source).data)
        model = read_model(path)
        original_problem = OriginalProblem(model, 0 if model.header.objectives else None, FEASIBILITY)
        if linear := as_arrays(model, original_problem.objective, original_problem.sense):
            return against_highs(path, original_problem, linear)
        return None if model.integer.any() or not program else against_ipopt(path, original_problem, program)


def write(path, upper, cost, rows, binaries=0):
    """The variables are at least 0, and the binaries come last. A row is (lower, variables, coefficients, upper)."""

    def terms(variables, coefficients):
        return "".join(f"{j} {a:.6g}\n" for j, a in zip(variables, coefficients, strict=True))

    def sides(lower, upper):
        return f"1 {upper}\n" if lower == -INF else f"2 {lower}\n" if upper == INF else f"0 {lower} {upper}\n"

    n, m, entries = len(cost), len(rows), sum(len(row[1]) for row in rows)
    with open(path, "w") as file:
        file.write(f"g3 1 1 0\n {n} {m} 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n {binaries} 0 0 0 0\n")
        file.write(f" {entries} {n}\n 0 0\n 0 0 0 0 0\n")
        file.writelines([*(f"C{i}\nn0\n" for i in range(m)), "O0 0\nn0\n"])
        file.writelines(["r\n", *(sides(row[0], row[3]) for row in rows), "b\n", *(sides(0, u) for u in upper)])
        file.writelines(f"J{i} {len(row[1])}\n{terms(*row[1:3])}" for i, row in enumerate(rows))
        file.write(f"G0 {n}\n{terms(range(n), cost)}")


def transport(path, columns, random):
    k = round(columns**0.5)
    flows, ones = np.arange(k * k).reshape(k, k), np.ones(k)
    rows = [(-INF, out, ones, random.integers(60, 100)) for out in flows]
    rows += [(random.integers(40, 80), into, ones, INF) for into in flows.T]
    write(path, np.full(k * k, INF), random.uniform(1, 100, k * k), rows)


def production(path, columns, random):
    """Products share a machine over 100 periods, and can be stored."""
    make, keep = np.arange(columns // 200 * 200).reshape(2, -1, 100)
    rows = []
    for (product, t), demand in np.ndenumerate(random.integers(0, 20, make.shape)):
        variables = [make[product, t], keep[product, t], *([keep[product, t - 1]] if t else [])]
        rows.append((demand, variables, [1, -1, 1][: len(variables)], demand))
    hours = random.uniform(0.5, 1.5, len(make))
    rows += [(-INF, period, hours, 12 * len(make)) for period in make.T]
    cost = np.append(random.uniform(5, 10, make.size), random.uniform(0.1, 1, keep.size))
    write(path, np.full(len(cost), INF), cost, rows)


def assignment(path, columns, random):
    """Jobs go to 50 machines, each with its own capacity."""
    choices = np.arange(columns // 50 * 50).reshape(-1, 50)
    rows = [(1, job, np.ones(50), 1) for job in choices]
    rows += [(-INF, machine, random.integers(5, 25, len(choices)), 0.28 * len(choices)) for machine in choices.T]
    write(path, np.ones(choices.size), random.integers(10, 50, choices.size), rows, binaries=choices.size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directories", nargs="*", type=Path)
    parser.add_argument("--ipopt", help="without it, only the linear models are run")
    parser.add_argument("--generated", action="store_true")
    parser.add_argument("--only", default="", help="a regular expression for the names")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    sources = {
        path.name.split(".nl")[0]: path
        for directory in arguments.directories
        for path in sorted(directory.glob("*.nl*"))
    }
    sources |= {family.__name__: family for family in (transport, production, assignment) if arguments.generated}
    sources = {name: source for name, source in sources.items() if re.search(arguments.only, name)}
    verdicts = []
    with ThreadPoolExecutor(arguments.jobs) as pool:
        outcomes = pool.map(lambda source: compare(source, arguments.ipopt), sources.values())
        for name, outcome in zip(sources, outcomes, strict=True):
            if outcome:
                verdicts.append(outcome[0])
                print(f"{name:32}{'' if outcome[0] else 'BEHIND':7}{outcome[1]}", flush=True)
    print(f"behind on {verdicts.count(False)} of {len(verdicts)}")
    sys.exit(not all(verdicts))
