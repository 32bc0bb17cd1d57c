"""Switches each plugin off in turn: `python benchmarks/ablation.py FOLDER [NAME ...]`.

A plugin is checked on a sample of the models on which it runs. One that pays leaves fewer solved, more time or a
wider gap when it is off. Times are those of the processor, in the geometric mean.
"""

import math
import random
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from raposa.core.errors import RaposaError
from raposa.core.limits import SolveLimits, Stop
from raposa.core.settings import Settings
from raposa.driver.run import Run
from raposa.driver.strategy import Strategy

SECONDS, SHIFT, SAMPLE = 1.0, 0.05, 30


class Outcome(NamedTuple):
    is_solved: bool
    seconds: float
    gap: float  # at most 1
    ran: set[str]  # the optional plugins


def solve(path: Path, without: str = "") -> Outcome:
    optional, use = set(), Strategy.use

    def use_others(strategy, kind, *arguments):
        optional.add(kind.name)
        return [] if kind.name == without else use(strategy, kind, *arguments)

    run, started = (
        Run(path, Settings(maxtime=SECONDS, threads=1, duals=False), SolveLimits(SECONDS)),
        time.process_time(),
    )
    with patch.object(Strategy, "use", use_others):
        run.execute()
    seconds, progress = time.process_time() - started, run.progress()
    is_solved = run.stop in (Stop.OPTIMAL, Stop.INFEASIBLE, Stop.UNBOUNDED)
    ran = {name for name in optional if run.limits.records[name].calls}
    return Outcome(is_solved, seconds if is_solved else SECONDS, 0.0 if is_solved else min(1.0, progress.gap), ran)


def compare(pairs: list[tuple[Outcome, Outcome]]) -> str:
    solved = sum(off.is_solved - on.is_solved for on, off in pairs)
    ratio = math.exp(statistics.mean(math.log((off.seconds + SHIFT) / (on.seconds + SHIFT)) for on, off in pairs))
    return f"{len(pairs):7}{solved:+8}{ratio:8.2f}{statistics.mean(off.gap - on.gap for on, off in pairs):+9.3f}"


if __name__ == "__main__":
    users = defaultdict(list)
    for path in sorted(Path(sys.argv[1]).glob("*.nl*")):
        try:
            for name in (outcome := solve(path)).ran:
                users[name].append((path, outcome))
        except RaposaError as error:
            print(error, file=sys.stderr)
    print(f"{'without':22}{'models':>7}{'solved':>8}{'time':>8}{'gap':>9}")
    for name in sys.argv[2:] or sorted(users):
        if sample := random.Random(0).sample(users[name], min(SAMPLE, len(users[name]))):
            print(f"{name:22}{compare([(outcome, solve(path, name)) for path, outcome in sample])}", flush=True)
