"""Measures start-up and reading: `python benchmarks/overheads.py`. The figures in docs/benchmarks.md come from here."""

import os
import random
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

RAPOSA = str(Path(sysconfig.get_path("scripts"), "raposa"))
READ = """
import gc, resource, sys, time
from raposa.nlreader.model import read_model
from raposa.nlreader.translate import translate
gc.set_threshold(50_000, 20, 100)
started = time.perf_counter()
translate(read_model(sys.argv[1]), 0)
print(f"{time.perf_counter() - started:.2f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
"""


def write_model(path: Path, variables: int, rows: int, terms: int) -> Path:
    """Minimise the sum of the variables subject to quadratic rows."""
    pick = random.Random(0).randrange
    with path.open("w") as file:
        file.write(f"g3 1 1 0\n {variables} {rows} 1 0 0\n {rows} 0\n 0 0\n {variables} 0 0\n 0 0 0 1\n 0 0 0 0 0\n")
        file.write(f" 0 {variables}\n 0 0\n 0 0 0 0 0\n")
        for i in range(rows):
            file.write(f"C{i}\no54\n{terms}\n")
            file.writelines(
                f"o2\nn{1 + pick(10**6) / 10**5}\no2\nv{pick(variables)}\nv{pick(variables)}\n" for _ in range(terms)
            )
        file.write("O0 0\nn0\nr\n" + "2 10\n" * rows + "b\n" + "0 0 5\n" * variables + f"G0 {variables}\n")
        file.writelines(f"{j} 1\n" for j in range(variables))
    return path


def median_seconds(*command: str) -> float:
    def once() -> float:
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    return statistics.median(once() for _ in range(15))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        print(f"raposa -v: {median_seconds(RAPOSA, '-v'):.3f} s")
        print(f"import highspy: {median_seconds(sys.executable, '-c', 'import highspy'):.3f} s")
        print(f"two variables: {median_seconds(RAPOSA, str(write_model(Path(directory, 'small.nl'), 2, 1, 4))):.3f} s")
        for scale in (1, 10):
            path = write_model(Path(directory, "large.nl"), 5000 * scale, 8000 * scale, 20)
            figures = subprocess.run(
                [sys.executable, "-c", READ, path], check=True, capture_output=True, text=True
            ).stdout
            print(f"reading {os.path.getsize(path) / 1e6:.0f} MB: {figures}", end="")
