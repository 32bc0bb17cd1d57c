"""The files that a run writes: the .sol, the JSON, the plot and further solutions."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
lazy import json

from raposa.core.errors import RaposaError
from raposa.core.settings import Settings
from raposa.nlreader.solfile import format_sol

from ..driver.files import AtomicFile, OutputError
from ..driver.run import Run
from .result import Result, plain_data
from .suffixes import suffixes
from .text import printable, sentence
lazy from .plot import check_plot, draw_history

MAX_INDENTED = 10_000  # values in all solutions; indenting JSON is so slow that more would overrun the time limit
SOLUTION_TITLE = "solution"  # the first word of a file of `solutionstub`

File = tuple[AtomicFile, str | bytes | Iterator[bytes]]


class Outputs:
    """Checks before the solve that each file can be written, and writes them after it."""

    def __init__(self, settings: Settings, model: Path | None, sol: AtomicFile | None = None) -> None:
        self.sol, self.stub = sol, settings.solutionstub
        self.json, self.plot = (AtomicFile(name) if name else None for name in (settings.output, settings.plot))
        self.proof = AtomicFile(settings.proof) if settings.proof else None
        taken = [Path(os.path.realpath(model))] if model else []
        taken += [Path(os.path.realpath(settings.optionfile))] if settings.optionfile else []
        others = (AtomicFile(name) for name in (settings.checkpoint, settings.logfile) if name)
        for target in filter(None, (sol, self.json, self.plot, self.proof, *others)):
            if target.path in taken and not target.is_special:
                raise RaposaError(f"{target.name} is the model or another output or input of this run")
            taken.append(target.path)
        if self.plot:
            check_plot(self.plot.path)
        self.older_solutions = find_solution_files(settings, taken) if self.stub else []
        for target in filter(None, (self.json, self.plot, self.proof, *self.older_solutions)):
            target.prepare()

    def write(self, run: Run, result: Result, log_failures: dict[AtomicFile, str]) -> dict[AtomicFile, str]:
        """Write every file that can be written, and return why the others cannot.

        The answers come first, and are written again if they have to tell of a loss, or if there may be room now.
        """
        missing, lost = write_each(self.answers(run, result)), write_each(self.extras(run, result))
        if result.solutions and not lost:
            for target in self.older_solutions:
                target.previous.unlink(missing_ok=True)
        lost |= log_failures
        if missing or lost:
            again = write_each(
                file for file in self.answers(run, with_failures(result, lost)) if not file[0].is_special
            )
            missing = {target: why for target, why in missing.items() if target in again or target.is_special}
        return missing | lost

    def answers(self, run: Run, result: Result) -> Iterator[File]:
        objective = run.objective or 0
        if self.sol:
            primals, duals = list(result.values.values()), list(result.duals.values())
            yield (
                self.sol,
                format_sol(run.header, result.message, result.code, objective, primals, duals, suffixes(run, result)),
            )
        if self.json:
            yield self.json, encode_json(result)

    def extras(self, run: Run, result: Result) -> Iterator[File]:
        objective = run.objective or 0
        for k, (value, values) in enumerate(result.solutions if self.stub else (), 1):
            code = result.code if k == 1 else 400
            yield (
                AtomicFile(f"{self.stub}{k}.sol"),
                format_sol(
                    run.header, f"{SOLUTION_TITLE} {k}; objective {value:.12g}", code, objective, list(values.values())
                ),
            )
        if self.plot:
            title = "" if run.model is None or run.model.stub is None else run.model.stub.name
            yield self.plot, draw_history(result, title, self.plot.path.suffix[1:].lower())
        if self.proof and run.proof:
            yield self.proof, run.proof.contents(run.sense * result.bound, list(result.values.values()))


def find_solution_files(settings: Settings, other_paths: list[Path]) -> list[AtomicFile]:
    """Return the files that an earlier run has written for `solutionstub`. No other file is ever replaced.

    Raise RaposaError if a name that this run may need is in `other_paths`, or belongs to another kind of file.
    """
    first = Path(f"{settings.solutionstub}1.sol")
    AtomicFile(first).check()
    directory, prefix = Path(os.path.realpath(first.parent)), first.name.removesuffix("1.sol")
    largest_number = settings.numsolutions or (math.inf if settings.poolmode else settings.capacity)
    older = []
    for path in {*directory.iterdir(), *other_paths}:
        match = re.fullmatch(rf"{re.escape(prefix)}([1-9][0-9]*)\.sol", path.name)
        if not match or path.parent != directory:
            continue
        if path not in other_paths and is_solution_file(path, int(match[1])):
            if not path.is_symlink():  # a link is written through, and never cleaned up
                older.append(AtomicFile(path))
        elif int(match[1]) <= largest_number:
            raise RaposaError(f"solutionstub={settings.solutionstub} could overwrite {path.name}; choose another stub")
    return older


def is_solution_file(path: Path, number: int) -> bool:
    """Return True for the file of this solution number, an empty file or a device: replacing those loses nothing."""
    if not path.is_file():
        return not path.is_dir()
    with AtomicFile(path).attempt(), path.open("rb") as file:
        return bool(re.match(rf"{SOLUTION_TITLE} {number}; objective |\Z".encode(), file.readline(100)))


def write_each(files: Iterable[File]) -> dict[AtomicFile, str]:
    failures = {}
    for target, content in files:
        try:
            target.write(content)
        except OutputError as error:
            failures[target] = printable(str(error))
    return failures


def with_failures(result: Result, failures: dict[AtomicFile, str]) -> Result:
    return replace(result, message="\n".join([result.message, *map(sentence, failures.values())]))


def encode_json(result: Result) -> Iterator[bytes]:
    """Yield the JSON in parts, so that a long list of solutions is never in memory as a whole."""

    def encode(data: object, indent: int | None = None) -> bytes:
        return json.dumps(data, ensure_ascii=False, allow_nan=False, indent=indent).encode(errors="backslashreplace")

    if len(result.solutions) * len(result.values) <= MAX_INDENTED:
        yield encode(result.to_json(), indent=1) + b"\n"
        return
    fields = {key: encode(item) for key, item in replace(result, values={}, solutions=[]).to_json().items()}
    fields["values"] = encode(plain_data(result.values))  # they stand twice in the file
    entries = [b'"%s": %s' % (key.encode(), text) for key, text in fields.items()]
    position = list(fields).index("solutions")
    yield b'{%s, "solutions": [' % b", ".join(entries[:position])
    yield b'{"objective": %s, "values": %s}' % (fields["objective"], fields["values"])
    for index in range(1, len(result.solutions)):
        yield b",\n" + encode(plain_data(result.solutions[index]))
    yield b"], %s}\n" % b", ".join(entries[position + 1 :])
