"""Ways to run raposa and to read what it writes."""

import math
import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from raposa.core.limits import SolveLimits
from raposa.core.presolve.presolve import presolve
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.incumbent import Incumbent
from raposa.core.search.search import Search
from raposa.core.settings import PRESETS, Settings
from raposa.driver.feasibility import FeasibilityChecker, OriginalProblem
from raposa.driver.modes import new_run
from raposa.nlreader.model import Model
from raposa.nlreader.translate import translate
from raposa.reports.outcome import conclude

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
SCRIPTS = Path(sysconfig.get_path("scripts"))
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the library of public models is not beside the checkout")


def command(*words, program="raposa", env=None, **keywords):
    line = [str(SCRIPTS / program), *map(str, words)]
    environment = os.environ | {"raposa_options": "", "mp_options": ""} | (env or {})
    done = subprocess.run(line, capture_output=True, encoding="utf-8", env=environment, timeout=120, **keywords)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def start(*words, program="raposa", **keywords):
    return subprocess.Popen([str(SCRIPTS / program), *map(str, words)], stdout=subprocess.PIPE, text=True, **keywords)


def script(code, *words, **keywords):
    """Start a user's script, in a process group of its own as under a shell."""
    line, pipe = [sys.executable, "-c", code, *map(str, words)], subprocess.PIPE
    return subprocess.Popen(line, stdout=pipe, stderr=pipe, text=True, start_new_session=True, **keywords)


def sabotaged(patch, *words):
    """Start the command, after some statements that make a part of it fail."""
    return script(f"import time\n{patch}\nimport raposa.__main__", *words)


def wait_for_a_point(run):
    next(line for line in run.stdout if line.endswith("%\n"))


def solve(model, preset="default", **options):
    """Solve in this thread, so that errors are raised."""
    settings = PRESETS[preset]._replace(**{"threads": 1, "maxtime": 20.0, **options})
    run = new_run(Model(model.nl()), settings, SolveLimits(settings.maxtime))
    run.execute()
    return conclude(run, run.stop, [])


def new_search(model, **options):
    file, settings = Model(model.nl()), Settings(presolve=False, tolrel=0.0, tolabs=1e-6, **options)
    presolved = presolve(translate(file, 0), settings, SolveLimits(60))
    return Search(
        Relaxation(presolved.problem, settings),
        settings,
        FeasibilityChecker(OriginalProblem(file, 0, 1e-6), presolved),
        Incumbent(),
        SolveLimits(10),
    )


def read_sol(path):
    """Read a text .sol as strictly as the clients do."""
    message, body = Path(path).read_text(encoding="utf-8").split("\n\nOptions\n")
    lines = iter(body.splitlines())
    options = [int(next(lines)) for _ in range(int(next(lines)))]
    m, duals, n, primals = (int(next(lines)) for _ in range(4))
    assert duals in (0, m) and primals in (0, n)
    sol = SimpleNamespace(message=message, options=options, m=m, n=n, suffixes={})
    sol.duals, sol.primals = [float(next(lines)) for _ in range(duals)], [float(next(lines)) for _ in range(primals)]
    word, sol.objno, sol.code = (int(field) if field.isdigit() else field for field in next(lines).split(" "))
    assert word == "objno"
    for line in lines:
        word, kind, count, length, table_length, table_lines = line.split(" ")
        name = next(lines)
        table = [next(lines) for _ in range(int(table_lines))]
        assert (word, int(length), int(table_length)) == ("suffix", len(name) + 1, sum(len(row) + 1 for row in table))
        sol.suffixes[name, int(kind)] = {
            int(k): float(v) for k, v in (next(lines).split(" ") for _ in range(int(count)))
        }
    return sol


def assert_agrees_with_grid(model, result):
    """The point is feasible, no grid point beats the bound, and the gap is closed."""
    best, _ = model.best_on_grid()
    if result.status == "infeasible":
        assert math.isinf(best)
        return
    assert result.status == "optimal", result.message
    sign = 1 - 2 * model.objectives[0][0]
    point = np.array(list(result.values.values()))
    assert sign * model.values(point[:, None], 2e-6)[0] == pytest.approx(result.objective, abs=1e-9)
    assert all(lower <= value <= upper for value, (lower, upper) in zip(point, model.bounds, strict=True))
    assert all(value.is_integer() for value in point[len(point) - model.integers :])
    assert sign * result.bound <= sign * best + 1e-7 * max(1, abs(result.bound))
    assert result.absolute_gap <= 1e-3 * max(1, abs(result.objective))
