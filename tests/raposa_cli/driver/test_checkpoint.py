"""Saving and resuming a search."""

import gzip
import json
import shutil
import signal
import time

import pytest
from long_search import MODEL, assert_is_the_serial_optimum, serial
from modelling import build, small_model
from support import ROOT, command, read_sol, sabotaged, start, wait_for_a_point

import raposa
from raposa.driver.checkpoint import RECORD


@pytest.fixture
def path(tmp_path):
    return MODEL.write(tmp_path / "m.nl")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_killed_run_resumes_from_its_checkpoint(path, threads):
    saved = path.with_suffix(".checkpoint")
    quarter = serial().nodes / 4  # before the run starts: this may take longer than all of it
    with start(path, f"checkpoint={saved}", "checkpointfreq=0", f"threads={threads}") as run:
        while not saved.exists() or json.loads(gzip.decompress(saved.read_bytes()).split(b"\n")[0])["solved"] < quarter:
            assert run.poll() is None
            time.sleep(0.02)
        run.kill()
    assert not path.with_suffix(".sol").exists()
    assert "checkpoint: resumed after" in command(path, f"checkpoint={saved}").stdout
    sol = read_sol(path.with_suffix(".sol"))
    assert sol.code == 0
    assert_is_the_serial_optimum(MODEL.values(sol.primals, 2e-6), sol.suffixes["bestbound", 6][0])


def test_a_checkpoint_is_written_at_any_stop_and_respects_tighter_tolerances(path):
    saved = path.with_suffix(".checkpoint")
    first = raposa.solve(path, checkpoint=saved, maxiter=40, threads=1, tolrel=0.3)
    second = raposa.solve(path, checkpoint=saved, maxiter=40, threads=1, tolrel=0.3)
    assert (second.objective, second.bound) == (first.objective, first.bound) and "LP" not in second.statistics
    third = raposa.solve(path, checkpoint=saved, threads=1)
    assert third.status == "optimal"
    assert_is_the_serial_optimum(third.objective, third.bound)


HANG = """
from raposa.core.search.search import Search
from raposa.driver import saver
apply, saver.COPYING_SHARE = Search.apply, float("inf")
def hang(search, *call):
    apply(search, *call)
    if search.nodes > {nodes} and search.incumbent.pool and search.bound > -1e9:
        print("it hangs", flush=True)
        time.sleep(99)
Search.apply = hang
"""


@pytest.mark.parametrize("nodes", [0, 10], ids=["in the root", "in the tree"])
def test_a_run_that_is_stuck_in_a_node_leaves_its_checkpoint(path, nodes):
    saved = path.with_suffix(".checkpoint")
    with sabotaged(HANG.format(nodes=nodes), path, f"checkpoint={saved}", "threads=1") as run:
        next(line for line in run.stdout if "it hangs" in line)
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=30)
    sol, resumed = read_sol(path.with_suffix(".sol")), raposa.solve(path, checkpoint=saved, maxiter=0)
    assert (resumed.nodes, resumed.bound) == (nodes, sol.suffixes["bestbound", 6][0])
    assert resumed.objective == pytest.approx(MODEL.values(sol.primals, 2e-6))
    final = raposa.solve(path, checkpoint=saved, threads=1)
    assert final.status == "optimal"
    assert_is_the_serial_optimum(final.objective, final.bound)


def test_a_stop_before_the_search_says_that_there_is_no_checkpoint(path):
    patch = "import raposa.driver.attempt as a; a.presolve = lambda *_: time.sleep(99)"
    with sabotaged(patch, path, f"checkpoint={path}.saved", "maxtime=1") as run:
        assert "m.nl.saved: not written, as the search had not begun" in run.communicate(timeout=30)[0]
    assert {file.name for file in path.parent.iterdir()} == {"m.nl", "m.sol"}


@pytest.mark.parametrize(("side", "status"), [(3, "optimal"), (9, "infeasible")])
def test_a_model_that_presolve_decides_can_be_run_again(side, status, tmp_path):
    path = build([(0, 1), (0, 2)], [], lambda x, y: x * y, lambda x, y: (side, x + y)).write(tmp_path / "m.nl")
    assert [raposa.solve(path, checkpoint=tmp_path / "saved").status for _ in range(2)] == [status] * 2


def test_a_checkpoint_serves_one_run_at_a_time(hard):
    saved = hard.with_suffix(".checkpoint")
    with start(hard, f"checkpoint={saved}", "threads=1") as first:
        wait_for_a_point(first)
        second = command(hard, f"checkpoint={saved}", "maxiter=1")
        first.terminate()
        first.communicate(timeout=30)
    assert (second.returncode, second.stderr) == (1, f"raposa: {saved} is in use by another run\n")
    assert "checkpoint: resumed after" in command(hard, f"checkpoint={saved}", "maxiter=1").stdout
    assert {file.name for file in hard.parent.iterdir()} == {"hard.nl", "hard.sol", "hard.checkpoint"}


@pytest.mark.parametrize("letter", "gb")
def test_hints_do_not_make_another_model_but_ordered_sets_do(letter, tmp_path):
    model, option = small_model(), f"checkpoint={tmp_path}/saved"
    command(model.write(tmp_path / "m.nl", letter=letter), option)
    model.start, model.suffixes = {0: 1.0}, {"priority": {1: 5}}
    assert "checkpoint: resumed" in command(model.write(tmp_path / "m.nl", letter=letter), option).stdout
    model.suffixes = {"sosno": {0: 1, 1: 1}, "ref": {0: 1, 1: 2}}
    assert "another model" in command(model.write(tmp_path / "m.nl", letter=letter), option).stderr


def test_a_foreign_or_damaged_checkpoint_is_refused_and_kept(path, small):
    saved = path.with_suffix(".checkpoint")
    command(small, f"checkpoint={saved}")
    intact = saved.read_bytes()
    newer = gzip.compress(json.dumps(json.loads(gzip.decompress(intact).split(b"\n")[0]) | {"version": 99}).encode())
    head = json.loads(gzip.decompress(intact).split(b"\n")[0]) | {"nodes": 1}
    too_deep = gzip.compress(json.dumps(head).encode() + b"\n" + RECORD.pack(0.0, 2**31, 0))
    for model, content, cause in (
        (path, intact, "another model"),
        (small, intact[:-9], "damaged"),
        (small, too_deep, "damaged"),
        (small, newer, "newer raposa"),
    ):
        saved.write_bytes(content)
        done = command(model, f"checkpoint={saved}")
        assert (done.returncode, saved.read_bytes()) == (1, content) and cause in done.stderr


@pytest.mark.parametrize("name", [f"trim_loss{version}.checkpoint" for version in (".2", ".4")])
def test_a_checkpoint_of_each_format_resumes(name, tmp_path):
    saved = shutil.copy(ROOT / "tests" / "stored" / name, tmp_path)
    model = shutil.copy(ROOT / "examples" / "trim_loss.nl", tmp_path)
    assert "checkpoint: resumed after" in command(model, f"checkpoint={saved}", f"output={tmp_path}/r.json").stdout
    assert json.loads((tmp_path / "r.json").read_text())["objective"] == pytest.approx(
        raposa.solve(model).objective, rel=1e-3
    )


def test_a_checkpoint_of_version_1_gives_its_solutions_and_no_bound(tmp_path):
    """The file's tree and bound are replaced by ones that have lost the optimum."""
    saved = json.loads(gzip.decompress((ROOT / "tests" / "stored" / "trim_loss.checkpoint").read_bytes()))
    path, model = tmp_path / "saved", shutil.copy(ROOT / "examples" / "trim_loss.nl", tmp_path)
    values = list(raposa.solve(model).values.values())
    path.write_bytes(
        gzip.compress(json.dumps(saved | {"nodes": [], "floor": 99.0, "points": [[values, values]]}).encode())
    )
    restored = raposa.solve(model, checkpoint=path, maxiter=0)
    assert restored.objective == 10 and restored.bound < 10
    shutil.copy(ROOT / "tests" / "stored" / "trim_loss.checkpoint", path)
    printed = command(model, f"checkpoint={path}").stdout
    assert "restarting at the root" in printed and "optimal solution; objective 10;" in printed
