"""The command line of `raposa-bench`."""

import contextlib
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

import click

from raposa.core.errors import RaposaError
from raposa.core.settings import PRESETS
from raposa.nlreader.model import locate

from ...driver.files import AtomicFile
from ...reports.text import printable
from ..options import Request, tokenize
from ..signals import catch_signals
from . import records, reports, tables
from .records import RunRecord
from .references import mismatches, read_references
from .runner import Contestant
from .schedule import run_all
from .studies import STUDIES
lazy from ...driver.parallel.cluster import connect

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
PATH = click.Path(path_type=Path)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("directory", metavar="FOLDER", type=PATH)
@click.option(
    "--config", "configs", multiple=True, metavar="NAME=OPTIONS", help="A configuration of raposa; may be repeated."
)
@click.option("--study", type=click.Choice(list(STUDIES)), help="One of the paper's comparisons.")
@click.option("--scip", is_flag=True, help="Also run SCIP, through pyscipopt.")
@click.option(
    "--peer",
    "peers",
    multiple=True,
    metavar="NAME=COMMAND",
    help="An AMPL solver and its options; {time} is the limit.",
)
@click.option("--time", "limit", type=click.FloatRange(0, min_open=True), default=20.0, help="Seconds for each run.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Runs at a time.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Spread the runs over a Dask cluster that sees FOLDER, or `local`."
)
@click.option("--only", default="", metavar="REGEX", help="Take the models whose names match.")
@click.option("--reference", type=PATH, help="Known values: a .solu file, or a CSV with name, objective and status.")
@click.option("--out", type=PATH, default="bench", help="Folder for the runs and the reports.")
@click.option(
    "--trivial", type=click.FloatRange(0), default=5.0, help="Seconds; the Time row omits what all solve faster."
)
@click.option("--baseline", type=PATH, help="A saved study to compare with: its .json file, or its folder.")
@click.option(
    "--margin", type=click.FloatRange(0), default=0.25, help="Share by which times may rise over the baseline."
)
@click.option("--junit", type=PATH, help="Write JUnit XML.")
def main(**arguments: Any) -> None:
    """Run configurations of raposa, and other solvers, on the .nl files in FOLDER, and compare them.

    The same command resumes an interrupted study. The exit status is 1 for a wrong answer of raposa's or a
    regression, and 2 for bad input.
    """
    catch_signals(signal.default_int_handler)
    try:
        sys.exit(Study(**arguments).conduct())
    except (RaposaError, OSError) as error:
        click.echo(printable(f"raposa-bench: {error}"), err=True)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        click.echo("raposa-bench: interrupted; the same command goes on from here", err=True)
        sys.exit(INTERRUPTED)


@dataclass
class Study:
    """The fields are the command's arguments. Everything is checked before the first run."""

    directory: Path
    configs: tuple[str, ...]
    study: str | None
    scip: bool
    peers: tuple[str, ...]
    limit: float
    jobs: int
    scheduler: str | None
    only: str
    reference: Path | None
    out: Path
    trivial: float
    baseline: Path | None
    margin: float
    junit: Path | None

    def __post_init__(self) -> None:
        reference, baseline, out = self.reference, self.baseline, self.out
        self.name = self.study or "results"
        self.models = find_models(self.directory, self.only)
        self.present = find_models(self.directory, "")
        self.contestants = line_up(self.configs, self.study, self.scip, self.peers)
        self.references = read_references(reference) if reference else {}
        if reference and not self.references.keys() & self.models.keys():
            raise RaposaError(f"{reference} names none of the models")
        self.saved = records.load(baseline / f"{self.name}.json" if baseline.is_dir() else baseline) if baseline else []
        names = {contestant.name for contestant in self.contestants}
        if baseline and not any(run.contestant in names and run.instance in self.models for run in self.saved):
            raise RaposaError(f"{baseline} has no run of these configurations on these models")
        if baseline and out.resolve() in (baseline.resolve(), baseline.resolve().parent):
            raise RaposaError(
                "the baseline lies in the --out folder, whose saved runs would be compared with themselves"
            )
        (out / "runs").mkdir(parents=True, exist_ok=True)
        if self.junit:
            AtomicFile(self.junit).prepare()
        self.counter = count(1)

    @contextlib.contextmanager
    def executor(self) -> Iterator[Executor]:
        if self.scheduler:
            with connect(self.scheduler, self.jobs) as client:
                yield client.get_executor(pure=False)
        else:
            with ThreadPoolExecutor(self.jobs) as pool:
                yield pool

    def report(self, run: RunRecord, is_saved: bool) -> None:
        progress = f"[{next(self.counter)}/{len(self.models) * len(self.contestants)}]"
        click.echo(
            printable(
                f"{progress} {run.instance}, {run.contestant}: {run.status}, {run.seconds:.2f} s{' (saved)' * is_saved}"
            ),
            err=True,
        )

    def conduct(self) -> int:
        with self.executor() as executor:
            grid = run_all(self.contestants, self.models, self.limit, self.out / "runs", executor, self.report)
        runs = [run for row in grid for run in row]
        for run in runs:
            run.contradiction = (
                self.references[run.instance].contradiction(run) if run.instance in self.references else ""
            )
        ours = {contestant.name for contestant in self.contestants if contestant.kind == "raposa"}
        regressions = tables.regressions([run for run in runs if run.contestant in ours], self.saved, self.margin)
        remarks = [f"WRONG {run.instance}, {run.contestant}: {run.wrong}" for run in runs if run.wrong]
        remarks += [f"REGRESSION {name}: {text}" for name, text in regressions]
        remarks += [f"FAILED {run.instance}, {run.contestant}: {run.failure}" for run in runs if run.failure]
        if self.reference:
            remarks += [f"NOTE {text}" for text in mismatches(self.references, self.models, self.present)]
        cells = tables.summary(grid, self.trivial)
        click.echo("\n".join([*map(printable, remarks), tables.as_text(cells)]))

        records.save(self.out / f"{self.name}.json", runs)
        AtomicFile(self.out / f"{self.name}.csv").write(reports.as_csv(runs))
        AtomicFile(self.out / f"{self.name}.md").write(
            "".join(f"- {tables.escaped(r)}\n" for r in remarks) + f"\n{tables.as_markdown(cells)}\n"
        )
        if find_spec("matplotlib"):
            AtomicFile(self.out / f"{self.name}.png").write(reports.profiles(grid, self.name))
        else:
            click.echo("performance profiles need matplotlib: pip install 'raposa-solver[plot]'", err=True)
        if self.junit:
            AtomicFile(self.junit).write(reports.as_junit(runs, regressions))
        return FAILED if regressions or any(run.wrong and run.contestant in ours for run in runs) else 0


def find_models(directory: Path, pattern: str) -> dict[str, Path]:
    try:
        paths = [
            path
            for path in sorted(directory.iterdir())
            if path.name.lower().endswith((".nl", ".nl.gz")) and path.is_file()
        ]
        models = {locate(path)[1].name: path for path in paths if re.search(pattern, locate(path)[1].name)}
    except re.error as error:
        raise RaposaError(f"--only {pattern!r}: {error}") from None
    if not models:
        raise RaposaError(f"{directory} holds no .nl file" + f" that matches {pattern!r}" * bool(pattern))
    return models


def line_up(configs: tuple[str, ...], study: str | None, scip: bool, peers: tuple[str, ...]) -> list[Contestant]:
    named = [(name, f"preset=paper {options}") for name, options in STUDIES.get(study or "", {}).items()]
    named += [config.partition("=")[::2] for config in configs]
    contestants = [Contestant(name, "raposa", normal_form(options)) for name, options in named or [("default", "")]]
    if scip and not find_spec("pyscipopt"):
        raise RaposaError("--scip needs pyscipopt: pip install pyscipopt")
    if scip or (study == "solvers" and find_spec("pyscipopt")):
        contestants.append(Contestant("SCIP", "scip"))
    for name, _, command in (peer.partition("=") for peer in peers):
        try:
            words = tuple(shlex.split(command))
        except ValueError as error:
            raise RaposaError(f"--peer {name}: {error}") from None
        if not words or not shutil.which(words[0]):
            raise RaposaError(f"--peer {name}: expected NAME=COMMAND with a command that exists")
        contestants.append(Contestant(name, "ampl", words))
    if len({contestant.name for contestant in contestants}) < len(contestants):
        raise RaposaError("two contestants have the same name")
    return contestants


def normal_form(options: str) -> tuple[str, ...]:
    """Spell equal settings alike, so that studies share their runs. Bad options fail here, before any run."""
    request = Request()
    request.read(tokenize(options))
    request.values.pop("optionfile", None)  # its options are among the values, and must not be read again after them
    defaults = PRESETS[request.settings().preset]._replace(preset="default", threads=1, maxtime=-1.0)
    return tuple(
        f"{name}={value}" for name, value in sorted(request.values.items()) if value != getattr(defaults, name)
    )
