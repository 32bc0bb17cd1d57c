"""The Ipopt adapter."""

import subprocess
import sys
import time
from contextlib import closing
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import pytest
from modelling import Model, hard_model, total
from support import command, solve

from raposa.core.limits import SolveLimits
from raposa.heuristics.ipopt import Ipopt
from raposa.nlreader.model import Model as NlModel
from raposa.nlreader.original_nlp import OriginalNlp


def test_a_large_nlp_runs_in_a_process_that_can_be_stopped(monkeypatch):
    monkeypatch.setattr("raposa.heuristics.ipopt.MAX_IN_PROCESS", 0)
    model = Model([(0, 3)] * 3)
    model.require(1, total(x * x for x in model.x), 1).minimize(total(x**3 for x in model.x))
    result = solve(model, maxiter=1, heuristics=False)
    assert result.objective == pytest.approx(3**-0.5, abs=1e-6)
    started = time.monotonic()
    solve(hard_model(), maxtime=0.1, nlsopts="max_iter 100000 tol 1e-300")
    assert time.monotonic() - started < 20


def test_options_are_set_quietly_and_one_that_cannot_run_is_reported(small):
    done = command(small, "nlsopts=max_cpu_time 10 max_iter 50 mu_strategy adaptive", "nls=-1", "outlev=0")
    assert done.stdout.startswith("raposa") and "Tried to set" not in done.stdout + done.stderr
    done = command(small, "nlsopts=linear_solver ma57")
    assert done.returncode == 1 and "cannot run with linear_solver=ma57" in done.stderr


def test_options_of_mumps_are_accepted_without_output(small):
    done = command(small, "nlsopts=mumps_mem_percent 500", "local=1", "outlev=0")
    assert (done.returncode, done.stderr) == (0, "")


def test_an_option_file_in_the_working_directory_is_not_read(small, tmp_path):
    for name in ("ipopt.opt", "pounce.opt"):
        (tmp_path / name).write_text("linear_solver ma27\nmax_iter 0\n")
    done = command(small, "nlsopts=tol 1e-9", "local=1", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "") and "locally optimal" in done.stdout


def test_the_version_and_the_log_name_the_library(small):
    expected = "Ipopt" if find_spec("cyipopt") else "POUNCE"
    assert command("-v").stdout.endswith(f"NLP solver {expected}\n")
    assert f"local NLP solver: {expected}\n" in command(small).stdout


def test_a_paused_solve_ends_like_an_uninterrupted_one():
    model = Model([(-5, 5)] * 4)
    model.minimize(total(100 * (y - x * x) ** 2 + (1 - x) ** 2 for x, y in pairwise(model.x)))
    nlp, start = OriginalNlp(NlModel(model.nl()), 0, 1.0, None), np.full(4, -2.0)
    with closing(Ipopt(SolveLimits(60))) as ipopt:
        expected = ipopt.solve(nlp, start, 60, {})
        outcomes = [ipopt.solve(nlp, start, 60, {}, pause_after=3)]
        while outcomes[-1].is_paused:
            outcomes.append(ipopt.resume(60, 3))
    assert len(outcomes) > 3 and outcomes[-1].is_converged
    assert sum(outcome.iterations for outcome in outcomes) == expected.iterations
    assert outcomes[-1].x.tolist() == expected.x.tolist()


def test_a_caller_keeps_a_quiet_log_and_its_environment(hard):
    script = f"""
import importlib.util, logging, os, sys, raposa
logging.basicConfig(level=logging.INFO)
environment = dict(os.environ)
assert raposa.solve({str(hard)!r}, maxiter=1, threads=1).statistics["Ipopt iterations"]["calls"]
assert "scipy.optimize" not in sys.modules and dict(os.environ) == environment
if importlib.util.find_spec("cyipopt"):
    import cyipopt
    assert cyipopt.minimize_ipopt and cyipopt.Problem and "pounce" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("extension", [None, "raise ImportError('libipopt.so.3 is missing\\nand more')"])
@pytest.mark.parametrize("option", ["maxiter=1", "nlsopts=max_iter 50"])
def test_a_broken_cyipopt_gets_one_line_with_the_remedy(hard, tmp_path, extension, option):
    (tmp_path / "cyipopt").mkdir()
    (tmp_path / "cyipopt" / "__init__.py").touch()
    if extension:
        (tmp_path / "cyipopt" / "ipopt_wrapper.py").write_text(extension)
    done = command(hard, option, "threads=1", env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert line.startswith("raposa: cannot load Ipopt") and "uninstall it to use POUNCE" in line
