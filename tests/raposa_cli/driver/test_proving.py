"""Runs with `proof=FILE`. `prove` checks each proof, and that it claims the bound which the run reports."""

import resource
import signal

import pytest
from modelling import (
    FREE,
    Model,
    branching_model,
    build,
    exp,
    random_binary_model,
    random_model,
    semiprime,
    small_model,
)
from proofs import prove
from support import ROOT, assert_agrees_with_grid, command, read_sol, start

from raposa.core import verify
from raposa.core.limits import Stop


@pytest.mark.parametrize(("continuous", "integer"), [(0, 5), (1, 3), (2, 1), (3, 0)])
def test_polynomial_models(continuous, integer, tmp_path):
    for seed in range(16):
        model = random_model(seed, continuous, integer)
        assert_agrees_with_grid(model, prove(model, tmp_path)[0])


@pytest.mark.parametrize("rows", ["", "a", "ck", "q", "o"])
def test_binary_models(rows, tmp_path):
    for seed in range(2):
        model = random_binary_model(seed, 9, 2 + seed, 0.6, rows)
        assert_agrees_with_grid(model, prove(model, tmp_path)[0])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"threads": 2}, "optimal"),
        ({"preset": "paper"}, "optimal"),
        ({"boundtightening": "INTOBBT"}, "optimal"),
        ({"objno": 0}, "optimal"),
        ({"maxiter": 0}, "nodes"),
        ({"maxiter": 2}, "nodes"),
        ({"upperbound": -26}, "cutoff"),
        ({"upperbound": -1000}, "cutoff"),
    ],
    ids=str,
)
def test_the_reported_bound_is_proven_under_any_option(options, reason, tmp_path):
    assert prove(branching_model(n=4, integers=2), tmp_path, **options)[0].reason == Stop[reason.upper()].value


def test_initial_values_that_close_the_root_leave_the_bound_at_the_cutoff(tmp_path):
    model = build([(1000, 1001)], [], lambda x: x)
    model.start = {0: 1000.5}
    result, _ = prove(model, tmp_path)
    assert result.status == "optimal" and result.bound <= 1000


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (semiprime(101, 60), "infeasible"),
        (build([(2, 1)], [], lambda x: x), "infeasible"),
        (Model().require(2, 1).minimize(3), "infeasible"),
        (Model().minimize(3), "optimal"),
        (build([(0, 1)], [], lambda x: x, lambda x: (1 + 1e-7, x * x)), "optimal"),
        (build([FREE], [], lambda x: -x * x), "unbounded"),
    ],
)
def test_every_ending_has_its_proof(model, status, tmp_path):
    assert prove(model, tmp_path)[0].status == status


def test_the_commands_work_together(tmp_path):
    model, proof = ROOT / "examples" / "max_cut.nl", tmp_path / "cut.proof"
    log = command(model, f"proof={proof}", "threads=2", "wantsol=0").stdout
    [switched_off] = [line for line in log.splitlines() if line.startswith("switched off for the proof: ")]
    assert "further threads" in switched_off and "elimination" in switched_off
    assert "bound: objective <= 148 at" in command(model, proof, program="raposa-verify").stdout
    assert list(tmp_path.iterdir()) == [proof]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_proof_appears_whole_or_not_at_all(ending, hard, tmp_path):
    proof = tmp_path / "hard.proof"
    proof.write_text("of an earlier run")
    with start(hard, f"proof={proof}", "repfreq=0.05") as process:
        next(line for line in process.stdout if "%" in line)
        process.send_signal(ending)
        process.communicate()
    if ending == signal.SIGINT:
        assert verify.verify(hard, proof)[1].startswith("bound: objective <= ")
    else:
        assert {path.name for path in tmp_path.iterdir()} == {"hard.nl", "hard.proof.previous"}


@pytest.mark.parametrize(("switches", "status"), [([], 2), (["-AMPL"], 0)])
def test_a_full_disk_costs_the_proof_but_not_the_point(switches, status, hard, tmp_path):
    def leave_little_slack():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    done = command(hard, *switches, "proof=p", "maxiter=150", cwd=tmp_path, preexec_fn=leave_little_slack)
    assert (done.returncode, done.stderr) == (status, "raposa: cannot write p: File too large\n")
    sol = read_sol(tmp_path / "hard.sol")
    assert sol.code == 403 and sol.primals and sol.message.endswith("cannot write p: File too large.")
    assert "goes on without a proof" in done.stdout and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("model", "form", "option", "cause"),
    [
        (build([(0, 1)], [], exp), {}, "seed=0", "line 12: the operator exp is not polynomial"),
        (small_model(), {"letter": "b"}, "seed=0", "it is a binary .nl file"),
        (small_model(), {}, "checkpoint=saved", "proof and checkpoint cannot be combined"),
        (small_model(), {}, "varbound=0", "proof and varbound cannot be combined"),
        (small_model(), {}, "proof=model.nl", "is the model or another output"),
        (small_model(), {}, "proof=absent/p", "cannot write absent/p"),
    ],
)
def test_what_cannot_be_proven_is_refused_in_one_line(model, form, option, cause, tmp_path):
    done = command(model.write(tmp_path / "model.nl", **form), "proof=p", option, "outlev=0", cwd=tmp_path)
    [line] = done.stderr.splitlines()
    assert done.returncode and cause in line and not (tmp_path / "p").exists()


def test_numbers_that_outgrow_the_checker_end_the_run_with_the_cause(tmp_path):
    path = build([(1e-300, 2), (0, 1)], [], lambda x, y: x**50 - x * y).write(tmp_path / "model.nl")
    command(path, "-AMPL", "proof=p", cwd=tmp_path)
    sol = read_sol(tmp_path / "model.sol")
    assert sol.code == 500 and "more than 4000 digits" in sol.message
    assert verify.verify(path, tmp_path / "p")[1] == "bound: none"
