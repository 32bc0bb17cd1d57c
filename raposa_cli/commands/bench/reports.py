"""The files of a study: CSV, JUnit XML and performance profiles."""

import csv
import io
import math
from collections.abc import Callable
from xml.etree import ElementTree

from ...reports.plot import literal, new_figure, rendered
from ...reports.text import printable
from .records import RunRecord
from .tables import LEAST_GAP, Grid

CSV_FIELDS = ("instance", "contestant", "status", "seconds", "objective", "bound", "gap", "nodes", "wrong", "failure")
STYLES = ("-", "--", "-.", ":")


def as_csv(records: list[RunRecord]) -> str:
    """A text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def cell(value: object) -> object:
        return (
            "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
            if isinstance(value, str)
            else value
        )

    text = io.StringIO()
    csv.writer(text).writerows([CSV_FIELDS, *([cell(getattr(run, name)) for name in CSV_FIELDS] for run in records)])
    return text.getvalue()


def as_junit(records: list[RunRecord], regressions: list[tuple[str, str]]) -> bytes:
    cases = [
        (run.contestant, run.instance, run.seconds, "failure" if run.wrong else "error", run.wrong or run.failure)
        for run in records
    ]
    cases += [(name, f"regression {k}", 0.0, "failure", text) for k, (name, text) in enumerate(regressions, 1)]
    counts = {
        f"{kind}s": str(sum(case[3] == kind and bool(case[4]) for case in cases)) for kind in ("failure", "error")
    }
    suite = ElementTree.Element("testsuite", counts, name="raposa-bench", tests=str(len(cases)))
    for group, name, seconds, kind, message in cases:
        case = ElementTree.SubElement(
            suite, "testcase", classname=printable(group), name=printable(name), time=f"{seconds:.3f}"
        )
        if message:
            ElementTree.SubElement(case, kind, message=printable(message))
    return ElementTree.tostring(suite, encoding="utf-8", xml_declaration=True)


def ratios(grid: Grid, count: int, measure: Callable[[RunRecord], float]) -> list[list[float]]:
    """For each contestant, its sorted ratios to the best one, on the instances where any has a finite measure."""
    rows = [row for row in ([measure(run) for run in runs] for runs in grid) if min(row) < math.inf]
    return [sorted(row[k] / min(row) for row in rows) for k in range(count)]


def profiles(grid: Grid, title: str) -> bytes:
    """Draw performance profiles (Dolan and Moré, 2002). Gaps leave out the instances that all contestants solve."""
    figure = new_figure(9, 3.2)
    panels = {
        "time": ratios(grid, len(grid[0]), lambda run: max(run.time, 1e-3) if run.is_solved else math.inf),
        "gap": ratios(
            [runs for runs in grid if not all(run.is_solved for run in runs)],
            len(grid[0]),
            lambda run: max(run.gap, LEAST_GAP),
        ),
    }
    for axes, (noun, curves) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        right = max([2.0, *(1.2 * ratio for curve in curves for ratio in curve if ratio < math.inf)])
        lines = []
        for k, curve in enumerate(curves):
            steps = [1.0, *(ratio for ratio in curve if ratio < math.inf), right]
            shares = [100 * sum(ratio <= step for ratio in curve) / max(1, len(curve)) for step in steps]
            lines += axes.step(steps, shares, STYLES[k % len(STYLES)], where="post")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(
            xlim=(1, right),
            ylim=(0, 102),
            xlabel=f"{noun}, as a ratio to the best",
            ylabel=f"% of {len(curves[0])} instances",
        )
        axes.grid(alpha=0.3)
        axes.legend(lines, [literal(run.contestant) for run in grid[0]], loc="lower right")
    figure.suptitle(literal(title))
    return rendered(figure, "png")
