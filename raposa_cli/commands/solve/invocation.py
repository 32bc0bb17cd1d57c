"""One call of the command that has a model to solve."""

import contextlib
import gc
import os

from raposa.core.errors import RaposaError, UnsupportedModelError
from raposa.core.limits import SolveLimits
from raposa.nlreader.model import locate

from ...driver.files import AtomicFile, OutputError
from ...driver.modes import new_run
from ...driver.progress import Progress
from ...driver.supervisor import Supervisor
from ...reports.outcome import conclude, refusal
from ...reports.outputs import Outputs
from ...reports.result import Result
from ...reports.text import printable
from ..options import Request, is_known, shown, tokenize, tokenize_words
from ..streams import complain, say
from .log import Log
from .usage import BAD_INPUT, CANNOT_WRITE, USAGE, version_line

CLIENT_SWITCHES = ("-AMPL", "-AMPLln", "-AMPLls")


class Invocation:
    """The words of the command line, taken apart, and the solve that they ask for."""

    def __init__(self, words: list[str]) -> None:
        self.switches: set[str] = set()
        self.assignments: list[str] = []
        words = words[:]
        sol_name = self.take_switches(words)
        if not words:
            raise RaposaError("no model is given; raposa -? shows the usage")
        self.path, stub = locate(words[0])
        self.word = words[0]
        self.switches.update(word for word in words[1:] if word in CLIENT_SWITCHES)
        self.assignments += [word for word in words[1:] if word not in CLIENT_SWITCHES]
        self.for_client = not self.switches.isdisjoint(CLIENT_SWITCHES)
        self.sol = AtomicFile(sol_name or f"{stub}.sol")
        self.must_write = self.for_client or bool(sol_name) or "-s" in self.switches

    def take_switches(self, words: list[str]) -> str:
        """Remove the words before the model. Return the name that -o gives, if any."""
        sol_name = ""
        while words and words[0].startswith("-") and "--" not in self.switches:
            word = words.pop(0)
            if word in ("-s", "-e", "--"):
                self.switches.add(word)
            elif word == "-o" and words:
                sol_name = words.pop(0)
            elif word.startswith("--") or is_known(word.partition("=")[0]):
                has_value_next = len(words) > 1 and not words[0].startswith("-") and not locate(words[0])[0].is_file()
                self.assignments += [word, words.pop(0)] if "=" not in word and has_value_next else [word]
            elif word.startswith("-o") and word != "-o" and "=" not in word:
                sol_name = word[2:]
            else:
                raise RaposaError(f"unknown switch {word!r}; raposa -? lists them, and -AMPL follows the model")
        return sol_name

    def hide_old_sol(self) -> None:
        """GAMS reads a .sol whatever the exit status."""
        if self.for_client:
            with contextlib.suppress(OutputError):
                self.sol.prepare()

    def read_options(self) -> Request:
        """Read the options of the environment and the command line, and echo them."""
        request = Request()
        try:
            request.read_shared(os.environ.get("mp_options", ""))  # noqa: SIM112
            request.read(tokenize(os.environ.get("raposa_options", "")))  # noqa: SIM112
            request.read(tokenize_words(self.assignments))
        except RaposaError:
            self.hide_old_sol()
            raise
        settings = request.settings()
        lines = [text for action, text in (("version", version_line()), ("help", USAGE)) if action in request.actions]
        echoes = settings.outlev and self.switches.isdisjoint(("-e", "-AMPLln")) and solver_msg() != "0"
        names = [*(request.values if echoes else ()), *request.queries]
        lines += [
            printable(line)
            for line in (*(f"{name}={shown(getattr(settings, name))}" for name in names), *request.remarks.values())
        ]
        if lines:
            say("\n".join(lines))
        return request

    def solve(self, started: float, signals: list[int]) -> int:
        settings = self.read_options().settings()
        sol = self.sol if self.must_write or settings.wantsol & 1 else None
        if not os.path.exists(self.path):
            self.hide_old_sol()
            raise RaposaError(f"{self.path}: no such file")
        outputs = Outputs(settings, self.path, sol)
        if sol:
            sol.prepare()
        gc.freeze()
        run = new_run(self.word, settings, SolveLimits(settings.maxtime, started))
        log = Log(run)

        def observe(now: Progress) -> bool:
            log.observe(now)
            return bool(signals)

        try:
            with log:
                log.finish(result := conclude(run, *Supervisor(run).watch(observe)))
        except UnsupportedModelError as error:
            status = self.deliver(outputs, log, result := refusal(run, str(error)))
            if not self.for_client:
                raise RaposaError(f"{self.path}: {error}") from None
            say(result.message)
            return status
        if not self.for_client:
            log.result(result)
        elif solver_msg() is None or result.status == "failure":
            say(result.message)
        status = self.deliver(outputs, log, result)
        return status or (BAD_INPUT if result.status == "failure" and not self.for_client else 0)

    def deliver(self, outputs: Outputs, log: Log, result: Result) -> int:
        """Write the files. A client would not read the .sol after a failure, so only that file counts for one."""
        failures = outputs.write(log.run, result, log.failures)
        for failure in failures.values():
            complain(f"raposa: {failure}")
        return CANNOT_WRITE if (self.sol in failures if self.for_client else failures) else 0


def solver_msg() -> str | None:
    """AMPL exports this option of its own. It is the one client that prints the message of the .sol."""
    return os.environ.get("solver_msg")  # noqa: SIM112
