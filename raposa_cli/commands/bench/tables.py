"""The paper's summary table, with its rules for which instances count in which row."""

import math
from collections.abc import Callable, Sequence

from ...reports.text import printable
from .records import RunRecord

LEAST_GAP = 1e-3  # a solved instance counts with the stopping tolerance
TIME_SHIFT, NODE_SHIFT = 1.0, 100.0

Grid = list[list[RunRecord]]  # by instance, then by contestant


def shifted_mean(values: Sequence[float], shift: float = 0.0) -> float:
    return (
        math.exp(sum(math.log(max(value + shift, 1e-9)) for value in values) / len(values)) - shift
        if values
        else math.nan
    )


def summary(grid: Grid, trivial: float) -> list[list[str]]:
    """Return the cells. Brackets hold the instances that count, or for counts, those on which all contestants fail."""
    columns = range(len(grid[0]))

    def count(label: str, fails: Callable[[RunRecord], object], total: str = "") -> list[str]:
        everyone = sum(all(map(fails, runs)) for runs in grid)
        return [f"{label} ({everyone}{total})", *(str(sum(bool(fails(runs[k])) for runs in grid)) for k in columns)]

    def mean(label: str, rows: Grid, measure: Callable[[RunRecord], float | None], shift: float = 0.0) -> list[str]:
        values = [[measure(runs[k]) for runs in rows] for k in columns]
        means = [math.nan if None in column else shifted_mean([v or 0.0 for v in column], shift) for column in values]
        changes = [f"{100 * (value / means[0] - 1):+.1f}%" if means[0] > 0 else f"{value:.4g}" for value in means[1:]]
        return [f"{label} ({len(rows)})", *("-" if "nan" in cell else cell for cell in (f"{means[0]:.4g}", *changes))]

    solved = [runs for runs in grid if all(run.is_solved for run in runs)]
    open_ = [
        runs for runs in grid if not all(run.is_solved for run in runs) and all(run.gap < math.inf for run in runs)
    ]
    timed = [
        runs
        for runs in grid
        if any(run.is_solved for run in runs) and not all(run.is_solved and run.time < trivial for run in runs)
    ]
    return [
        ["", *(run.contestant for run in grid[0])],
        count("Wrong", lambda run: run.wrong),
        count("Failed", lambda run: run.failure),
        count("Unsolved", lambda run: not run.is_solved, f"/{len(grid)}"),
        count("Gap = inf", lambda run: run.gap == math.inf),
        count("UB = inf", lambda run: not run.is_solved and run.objective is None),
        count("LB = -inf", lambda run: not run.is_solved and run.bound is None),
        mean("Gap", open_, lambda run: max(run.gap, LEAST_GAP)),
        mean("Time", timed, lambda run: run.time),
        mean("Nodes", solved, lambda run: 1 if run.nodes == 0 else run.nodes),
        mean("Shifted time", grid, lambda run: run.time, TIME_SHIFT),
        mean("Shifted nodes", solved, lambda run: run.nodes, NODE_SHIFT),
    ]


def as_text(cells: list[list[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in cells]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:], strict=True)]) for row in cells
    )


def escaped(text: str) -> str:
    return "".join("\\" + c if c in "\\`*_[]<>|&#$~" else c for c in printable(text))


def as_markdown(cells: list[list[str]]) -> str:
    lines = ["| " + " | ".join(map(escaped, row)) + " |" for row in cells]
    return "\n".join([lines[0], "|---" + "|--:" * (len(cells[0]) - 1) + "|", *lines[1:]])


def regressions(records: list[RunRecord], saved: list[RunRecord], margin: float) -> list[tuple[str, str]]:
    """Return contestants with how they fall behind a saved run, on the instances that both have."""
    earlier = {(run.contestant, run.instance): run for run in saved}
    found = []
    for name in dict.fromkeys(run.contestant for run in records):
        pairs = [
            (earlier[name, run.instance], run)
            for run in records
            if run.contestant == name and (name, run.instance) in earlier
        ]
        if not pairs:
            continue
        before, after = (shifted_mean([pair[k].time for pair in pairs], TIME_SHIFT) for k in (0, 1))
        if after > (1 + margin) * before:
            found.append((name, f"the shifted mean time rose from {before:.3g} s to {after:.3g} s"))
        for old, new in pairs:
            if new.failure and not old.failure:
                found.append((name, f"{new.instance} now fails: {new.failure}"))
            elif old.is_solved and not new.is_solved and (1 + margin) * old.time < new.limit:
                found.append((name, f"{new.instance} took {old.time:.3g} s and is now unsolved"))
    return found
