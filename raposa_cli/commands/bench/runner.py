"""Runs one contestant on one model in a process of its own, and checks the answer."""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raposa.core.errors import RaposaError
from raposa.nlreader.model import Model
from raposa.nlreader.solfile import read_sol
from raposa.nlreader.source import read_bytes

from ...reports.outcome import STATUSES
from .records import RunRecord

FEASIBILITY = 1e-5  # relative to max(1, |bound|)
RUNNING: set[subprocess.Popen[bytes]] = set()


class Contestant(NamedTuple):
    """A configuration of raposa, or another solver."""

    name: str
    kind: str  # raposa, scip or ampl
    words: tuple[str, ...] = ()  # raposa's options; or an AMPL solver and its options

    def command(self, model: Path, limit: float) -> list[str]:
        if self.kind == "scip":
            return [sys.executable, "-P", str(Path(__file__).with_name("scip.py")), str(model), str(limit)]
        if self.kind == "ampl":
            return [
                self.words[0],
                str(model),
                "-AMPL",
                *(word.replace("{time}", f"{limit:g}") for word in self.words[1:]),
            ]
        options = [f"maxtime={limit}", "threads=1", *self.words, f"output={model.with_suffix('.json')}"]
        return [sys.executable, "-P", "-m", "raposa", str(model), "-AMPL", *options]


def run(contestant: Contestant, instance: str, path: Path, limit: float) -> RunRecord:
    record = RunRecord(instance, contestant.name, limit, "failure", 0.0)
    with tempfile.TemporaryDirectory() as directory:
        try:
            copy = Path(directory, "model.nl")
            model = Model(data := read_bytes(path))
            copy.write_bytes(data if model.header.wants_result_code else request_result_code(data))
            record.maximizes = bool(model.segments.maximize[:1].any())
            output = execute(contestant.command(copy, limit), record)
            if contestant.kind == "scip":
                vars(record).update(json.loads(output.splitlines()[-1]))
            else:
                read_answer(copy, model, record)
        except (RaposaError, OSError, ValueError) as error:
            record.status, record.failure = "failure", str(error).replace(directory, "")
    return record


def request_result_code(data: bytes) -> bytes:
    """Set the flag on line 6 of the header, without which an AMPL solver writes neither result code nor bound."""
    lines = data.split(b"\n", 6)
    lines[5] = b" ".join([*[*lines[5].split(b"#")[0].split(), b"0"][:3], b"1"])
    return b"\n".join(lines)


def execute(command: list[str], record: RunRecord) -> str:
    """Return the output. A run that takes twice its limit, and two seconds more, is killed."""
    environment = {name: value for name, value in os.environ.items() if name not in ("raposa_options", "mp_options")}
    environment["OMP_NUM_THREADS"] = "1"
    started = time.perf_counter()
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        start_new_session=True,
    ) as process:
        RUNNING.add(process)
        try:
            output = process.communicate(timeout=min(2 * record.limit + 2, 1e6))[0].decode(errors="replace")
        except subprocess.TimeoutExpired:
            kill(process)
            raise RaposaError("hung, and was killed") from None
        finally:
            RUNNING.discard(process)
            record.seconds = time.perf_counter() - started
    if process.returncode:
        raise RaposaError(" ".join([f"exit status {process.returncode}", *output.splitlines()[-1:]]))
    return output


def kill(process: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32" and process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def read_answer(copy: Path, model: Model, record: RunRecord) -> None:
    sol = read_sol(copy.with_suffix(".sol"))
    code = 500 if sol.code is None else sol.code
    record.status = STATUSES.get(code // 100, "limit" if code < 200 else "failure")
    record.failure = f"result code {sol.code}" if record.status == "failure" else ""
    record.bound = sol.bound if sol.bound is not None and math.isfinite(sol.bound) else None
    if copy.with_suffix(".json").exists():
        details = json.loads(copy.with_suffix(".json").read_bytes())
        record.nodes = details["nodes"]
        record.ingredients = {name: figures["seconds"] for name, figures in details["statistics"].items()}
    if code >= 100 and not 400 <= code < 450:
        return
    if len(sol.primals) != model.header.variables:
        record.fault = "optimal without a point" if code < 100 else ""
        return
    point = np.array(sol.primals)
    activities = model.tape.evaluate(point)
    value = (
        float(activities[model.header.rows + sol.objective]) if 0 <= sol.objective < model.header.objectives else 0.0
    )
    record.objective = value if math.isfinite(value) else None
    for amount, kind, name in model.violations(point, activities, FEASIBILITY)[:1]:
        record.fault = f"the point violates {kind} {name} by {amount:.2g}"
