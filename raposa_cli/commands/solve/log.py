"""What the command prints."""

import math
import os
import sys
from collections.abc import Callable
from typing import TextIO

from raposa.core.errors import RaposaError

from ...driver.files import AtomicFile
from ...driver.progress import Progress
from ...driver.run import Run
from ...reports.result import Result
from ...reports.text import printable
from ..streams import say

HEADING = f"{'time':>8} {'nodes':>9} {'open':>8} {'bound':>15} {'incumbent':>15} {'gap':>9}"
MAX_LISTED = 40  # nonzero variables, or solutions, that are printed unasked
MAX_COLUMNS = 7  # variables up to which solutions are printed as rows
CLEAR_LINE = "\r\x1b[K"


class Log:
    """Plain lines; on a terminal, a live line below them. Inside a `with` block, the lines also go to `logfile`."""

    def __init__(self, run: Run, write: Callable[[str], object] = say) -> None:
        self.run, self.write = run, write
        is_terminal = sys.stdout is not None and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self.is_live = is_terminal and write is say and run.settings.outlev > 0
        self.clear = ""
        self.printed = 0
        self.last: Progress | None = None
        self.file: TextIO | None = None
        self.failures: dict[AtomicFile, str] = {}  # why `logfile` is incomplete

    def __enter__(self) -> Log:
        if name := self.run.settings.logfile:
            with AtomicFile(name).attempt():
                self.file = open(name, "a", encoding="utf-8", errors="backslashreplace")
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.erase()
        if isinstance(error, RaposaError):
            self.record(printable(f"raposa: {error}"))
        if self.file:
            self.file.close()

    def line(self, text: str) -> None:
        if self.run.settings.outlev:
            self.write(self.clear + printable(text))
        self.clear = ""
        self.record(printable(text))

    def record(self, text: str) -> None:
        if self.file and (error := say(text, stream=self.file)):
            name = self.run.settings.logfile
            self.failures[AtomicFile(name)] = printable(f"cannot write {name}: {error.strerror}")

    def observe(self, now: Progress, final: bool = False) -> None:
        run, last = self.run, self.last
        for text in run.log[self.printed :]:
            self.line(text)
            self.printed += 1
        is_news = last is None or now.objective != last.objective or now.seconds >= last.seconds + run.settings.repfreq
        if run.has_begun and (is_news or (final and last and now[1:] != last[1:])):
            if last is None:
                self.line(HEADING)
            self.line(row(now))
            self.last = now
        if self.is_live and not final:
            left = max(0.0, run.settings.maxtime - now.seconds)
            say(
                f"{CLEAR_LINE}gap {percent(now.gap)}, {now.nodes} nodes"
                + (f", {left:.0f} s left" if left < math.inf else ""),
                end="",
            )
            self.clear = CLEAR_LINE

    def erase(self) -> None:
        if self.clear:
            say(self.clear, end="")
        self.clear = ""

    def finish(self, result: Result) -> None:
        self.observe(result.history[-1], final=True)
        if self.run.settings.outlev > 1:
            self.line(f"{'plugin':24} {'calls':>10} {'seconds':>9} {'gains':>8}")
            for name, record in result.statistics.items():
                self.line(f"{name:24} {record['calls']:10} {record['seconds']:9.3f} {record['gains']:8}")
        self.record(result.message)

    def result(self, result: Result) -> None:
        settings = self.run.settings
        if not settings.wantsol & 8:
            say(result.message)
        if settings.wantsol & 2:
            self.table("variable", result.values)
        elif settings.outlev and not settings.wantsol & 8 and settings.poolmode and len(result.values) <= MAX_COLUMNS:
            self.solutions(result)
        elif settings.outlev and not settings.wantsol & 8 and sum(map(bool, result.values.values())) <= MAX_LISTED:
            self.table("nonzero variable", {name: value for name, value in result.values.items() if value})
        if settings.wantsol & 4:
            self.table("constraint", result.duals, "dual")

    def solutions(self, result: Result) -> None:
        listed, unlisted_count = result.solutions[:MAX_LISTED], len(result.solutions) - MAX_LISTED
        rows = [[f"{number:.8g}" for number in (value, *values.values())] for value, values in listed]
        for cells in [["objective", *result.values], *rows] if rows else []:
            say(printable(" ".join(f"{cell:>14}" for cell in cells)))
        if unlisted_count > 0:
            say(f"and {unlisted_count} more, which solutionstub or output would write")

    def table(self, noun: str, values: dict[str, float], quantity: str = "value") -> None:
        if values:
            width = max(len(noun), *map(len, values))
            say(
                "\n".join(
                    [
                        f"{noun:{width}}  {quantity}",
                        *(printable(f"{name:{width}}  {value:.10g}") for name, value in values.items()),
                    ]
                )
            )


def percent(gap: float) -> str:
    return f"{100 * gap:.2f}%" if gap < 100 else "-"


def row(now: Progress) -> str:
    objective = "-" if now.objective is None else f"{now.objective:.8g}"
    return (
        f"{now.seconds:7.1f}s {now.nodes:9} {now.open_nodes:8} {now.bound:15.8g} {objective:>15} {percent(now.gap):>9}"
    )
