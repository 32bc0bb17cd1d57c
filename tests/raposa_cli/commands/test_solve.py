"""The command: switches, options, outputs, and the call patterns of AMPL, JuMP and GAMS."""

import json
import math
import os
import re
import signal
import subprocess
import sys

import pytest
from modelling import Model, hard_model, precision, small_model
from support import SCRIPTS, command, read_sol, start

from raposa.commands.options import OPTIONS


def test_version_help_and_listing():
    assert re.match(r"raposa: Version \d+\.\d+\.\d+", command("-v").stdout)
    assert command("-?").stdout == command("--help").stdout != ""
    assert all(
        re.search(rf"^{name} ", command("-=").stdout, re.MULTILINE) for name in ("maxtime", "timelimit", "linsolver")
    )
    assert command().returncode == 1


def test_the_version_loads_nothing_heavy():
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "raposa", "-v"], capture_output=True, text=True
    ).stderr
    assert "raposa.commands.solve.command" in loaded and "numpy" not in loaded


def test_from_a_shell(small):
    done = command(small, f"--output={small}.json", "--outlev", "2")
    sol, details = read_sol(small.with_suffix(".sol")), json.loads(small.with_name("model.nl.json").read_text())
    assert (done.returncode, sol.code, sol.primals) == (0, 0, pytest.approx([1.5, 4]))
    for part in (
        "2 variables (1 integer)",
        "incumbent",
        "plugin",
        "optimal solution; objective 6",
        "_svar[2]          4",
    ):
        assert part in done.stdout
    assert (details["status"], details["objective"], details["values"]["_svar[2]"]) == ("optimal", pytest.approx(6), 4)
    assert details["statistics"]["LP"].keys() == {"calls", "seconds", "gains"}
    assert sorted(path.name for path in small.parent.iterdir()) == ["model.nl", "model.nl.json", "model.sol"]


def test_wantsol(small):
    assert command(small, "wantsol=0").returncode == 0 and not small.with_suffix(".sol").exists()
    printed = command("-e", small, "wantsol=14", "outlev=0").stdout.split()
    assert printed[:3] == ["variable", "value", "_svar[1]"] and printed[-3:] == ["dual", "_scon[1]", "2"]
    command("-s", small, "wantsol=0")
    command("-o", small.with_name("other.txt"), small)
    assert read_sol(small.with_suffix(".sol")).code == read_sol(small.with_name("other.txt")).code == 0


def test_as_ampl_calls_it(tmp_path):
    small_model().write(tmp_path / "at1.nl", letter="b", first_line="9 2 1 0 6 20260101 0 4 0 240")
    done = command(
        tmp_path / "at1",
        "-AMPL",
        env={"raposa_options": "MaxTime = 30\n tolrel 1e-4 tolabs=0 version nlsopts='tol 1e-8'", "solver_msg": "1"},
    )
    sol = read_sol(tmp_path / "at1.sol")
    assert (sol.options, sol.m, sol.n, sol.objno, sol.code) == ([2, 1, 0, 6, 20260101, 0, 4, 0, 240], 1, 2, 0, 0)
    assert "maxtime=30\ntolrel=0.0001\ntolabs=0\nnlsopts=tol 1e-8" in done.stdout and "optimal" not in done.stdout
    for kind in (6, 7):
        assert sol.suffixes["bestbound", kind][0] == pytest.approx(6, rel=1e-4)
        assert 0 <= sol.suffixes["relmipgap", kind][0] == pytest.approx(sol.suffixes["absmipgap", kind][0] / 6)


@pytest.mark.parametrize(("switch", "echoes"), [("-AMPLln", False), ("-AMPLls", True)])
def test_the_other_switches_of_asl(small, switch, echoes):
    done = command("-outlev=1", "-oanswer", small, switch, "wantsol=0", cwd=small.parent)
    assert (read_sol(small.with_name("answer")).code, "wantsol=0" in done.stdout) == (0, echoes)


def test_vbtol_is_echoed(tmp_path):
    command(small_model().write(tmp_path / "m.nl", first_line="3 1 3 0 1e-05"), "-AMPL")
    assert "\nOptions\n5\n1\n3\n0\n1\n1\n2\n2\n1e-05\n" in (tmp_path / "m.sol").read_text()
    assert command(tmp_path / "m.nl", program="raposa-check").returncode == 0


def test_as_jump_calls_it(hard):
    command(
        hard,
        "-AMPL",
        'branchingrule="sum"',
        "sdpcuts=false",
        "nlsopts",
        "maxtime=2.5",
        f'output="{hard.parent}/a b.json"',
    )
    sol = read_sol(hard.with_suffix(".sol"))
    assert (sol.objno, sol.code) == (0, 402) and "time limit, feasible solution" in sol.message.lower()
    assert (hard.parent / "a b.json").exists()


def test_as_gams_calls_it(tmp_path):
    hard_model().write(tmp_path / "prob.nl", letter="b", first_line="3 0 1 0")
    line = f'trap "" INT; exec "{SCRIPTS}/raposa" "{tmp_path}/prob" -AMPL 2>&1'
    with subprocess.Popen(
        line, shell=True, stdout=subprocess.PIPE, text=True, env=os.environ | {"raposa_options": "objno=1"}
    ) as run:
        next(line for line in run.stdout if line.endswith("%\n"))  # flushed through the pipe
        run.send_signal(signal.SIGINT)
        printed = run.communicate(timeout=20)[0]
    sol = read_sol(tmp_path / "prob.sol")
    assert printed.endswith(sol.message + "\n")
    assert (sol.options, sol.objno, sol.code, len(sol.primals)) == ([0, 1, 0], 0, 401, sol.n)


def test_objno(tmp_path):
    model = small_model()
    path = model.minimize(model.x[0] - model.x[1]).write(tmp_path / "m.nl")
    for objno, written, bound in ((2, 1, -4), (0, 0, 0)):
        command(path, "-AMPL", f"objno={objno}")
        sol = read_sol(tmp_path / "m.sol")
        assert (sol.objno, sol.code, sol.suffixes["bestbound", 7][0]) == (written, 0, pytest.approx(bound))
    assert "has 2 objectives" in command(path, "objno=3").stderr


@pytest.mark.parametrize(
    ("word", "hint"),
    [
        ("maxtim=3", "nearest is maxtime"),
        ("maxtime=soon", "maxtime cannot be 'soon'"),
        ("tolrel=-1", "at least 0"),
        ("maxtime=nan", "maxtime"),
        ("branchingrule=best", "one of reliability"),
        ("seed", "needs a value"),
        ("threads=1.5", "an integer"),
        ("nlsopts=no_such_option=1", "nlsopts"),
        ("plot=picture.bmp", ".png"),
    ],
)
def test_a_bad_option_gets_one_line(small, word, hint):
    done = command(small, "-AMPL", word)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and hint in done.stderr
    assert not small.with_suffix(".sol").exists()


def test_every_option_of_the_original(small):
    words = f"""maxtime=60 maxiter=1000 tolabs=0.001 tolrel=0.001 feastol=0.0001 upperbound=1
        upperbound_threshold=-1e9 lowerbound_threshold=1e9 branchingrule=density branchingconvex=0.25
        branchingtol=0.0001 boundtightening=SOCPOBBT+FBBT varboundcons=1 sdpcuts nls=-1.5 inls=0
        maxtime_nonlinsolver=5 maxtime_intnonlinsolver=5 nlsopts=max_iter=50 warmstart=3 varbound=100 outlev=1
        repfreq=30 output={small}.json wantsol=1 V help linsolver=gurobi milpsolver=gurobi nonlinsolver=ipopt
        intnonlinsolver=knitro inlsopts=x=1 sdpsolver=mosek socpsolver=mosek sdp socp=1 gurobifeastol=1e-6
        gurobithreads=2 condnumber timelimit=60 timelim=60 mipgap=1e-3 mipgapabs=1e-3 threads=1 objno=1 seed=3
        version""".split()
    done = command(small, *words)
    assert (done.returncode, read_sol(small.with_suffix(".sol")).primals) == (0, pytest.approx([1.5, 4], abs=1e-3))
    assert done.stdout.count("has no effect") == 10


def test_varbound_says_that_it_changes_the_problem(tmp_path):
    model = Model([(-math.inf, math.inf)])
    done = command(model.minimize(model.x[0] ** 3).write(tmp_path / "m.nl"), "varbound=10")
    assert "objective -1000" in done.stdout and "varbound=10 changed the problem" in done.stdout


def test_a_refusal_reaches_the_client(tmp_path):
    model = small_model()
    path = model.require(0, precision(model.x[0], 2)).write(tmp_path / "m.nl")
    (tmp_path / "m.row").write_text("budget\nOptions\x1b[2J\nprofit\n")
    done, sol = command(path, "-AMPL"), read_sol(tmp_path / "m.sol")
    assert (done.returncode, sol.code, sol.primals) == (0, 500, [])
    assert sol.message.endswith(r"'precision' is not supported, in row Options\x1b[2J.") and sol.message in done.stdout
    assert command(path).returncode == 1


def test_an_unwritable_target_is_reported_before_the_solve(hard):
    done = command(hard, f"output={hard.parent}/missing/result.json")
    assert done.returncode == 2 and "cannot write" in done.stderr and "problem:" not in done.stdout
    assert command(hard, f"output={hard}").returncode == 1 and hard.exists()


def test_a_closed_pipe_does_not_lose_the_answer(small):
    with start(small) as run:
        run.stdout.close()
    assert (run.returncode, read_sol(small.with_suffix(".sol")).code) == (0, 0)


def test_a_terminal_gets_a_live_line_and_a_pipe_does_not(hard):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    subprocess.run(
        [SCRIPTS / "raposa", hard, "maxtime=1"], stdout=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    assert re.search(rb"\r\x1b\[Kgap [^\r]* s left", os.read(ours, 1 << 16))
    assert "\x1b" not in command(hard, "maxtime=0.5").stdout


def test_every_option_has_a_summary_and_accepts_its_own_default():
    from raposa.core.settings import Settings

    for name, domain, summary in OPTIONS.values():
        default = Settings._field_defaults[name]
        assert summary.endswith(".") and (default is None or domain.parse(str(default)) == default)
