"""Compares booked work with seconds: `python benchmarks/effort.py MODEL.nl ...`. See core/effort.py."""

import sys
from collections import defaultdict

from raposa.core.limits import PluginStatistics, SolveLimits
from raposa.core.settings import Settings
from raposa.driver.run import Run

SECONDS = 3.0  # for each model

if __name__ == "__main__":
    totals = defaultdict(PluginStatistics)
    for path in sys.argv[1:]:
        run = Run(path, Settings(maxtime=SECONDS, threads=1), SolveLimits(SECONDS))
        run.execute()
        for name, record in run.limits.records.items():
            totals[name].add(record)
    print(f"{'ingredient':24}{'seconds':>9}{'microseconds per unit':>24}")
    for name, record in sorted(totals.items(), key=lambda item: -item[1].seconds):
        if record.work and name != "presolve":
            print(f"{name:24}{record.seconds:9.2f}{1e6 * record.seconds / record.work:24.2f}")
