"""Limits and signals, through the real command."""

import json
import os
import pty
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
from modelling import Model, branching_model, hard_model, small_model, total
from support import SCRIPTS, command, read_sol, sabotaged, script, start, wait_for_a_point


def assert_has_point_and_bound(path, code):
    sol = read_sol(path.with_suffix(".sol"))
    assert sol.code == code
    assert 0 < -hard_model().values(np.array(sol.primals)[:, None], 1e-6)[0] < sol.suffixes["bestbound", 6][0] < 2.001
    return sol


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR2])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_ends_the_run_with_its_best_point(hard, number, threads):
    with start(hard, f"threads={threads}") as run:
        wait_for_a_point(run)
        run.send_signal(number)
        run.communicate(timeout=20)
    assert run.returncode == 0
    assert_has_point_and_bound(hard, 401)


def test_a_closed_terminal_ends_the_run_with_its_files(hard):
    saved, (ours, theirs) = hard.with_suffix(".checkpoint"), pty.openpty()
    line = [SCRIPTS / "raposa", hard, "threads=2", f"checkpoint={saved}"]
    with subprocess.Popen(line, preexec_fn=lambda: os.login_tty(theirs)) as run:
        os.close(theirs)
        with open(ours, "rb") as terminal:
            next(line for line in terminal if line.endswith(b"%\r\n"))
        assert run.wait(20) == 0 and saved.exists()
    assert_has_point_and_bound(hard, 401)


def test_a_run_under_nohup_goes_on(hard):
    with subprocess.Popen(["nohup", SCRIPTS / "raposa", hard, "maxiter=150"], stdout=subprocess.PIPE, text=True) as run:
        next(run.stdout)
        run.send_signal(signal.SIGHUP)
        run.communicate(timeout=60)
    assert_has_point_and_bound(hard, 403)


def test_a_limit_on_cpu_time_ends_the_run_with_its_best_point(hard):
    with start(hard, "threads=1") as run:
        wait_for_a_point(run)
        resource.prlimit(run.pid, resource.RLIMIT_CPU, (1, 60))
        run.communicate(timeout=60)
    assert run.returncode == 0
    assert_has_point_and_bound(hard, 401)


USERS_SCRIPT = """
import raposa
tell = lambda now: now.objective and now.bound < 3 and print(flush=True)
raposa.solve("hard.nl", checkpoint="saved", output="result.json", threads=2, callback=tell)
"""


@pytest.mark.parametrize("delay", [0.0, 0.2, 0.7])
def test_ctrl_c_in_a_script_is_raised_once_the_files_are_written(hard, delay):
    with script(USERS_SCRIPT, cwd=hard.parent) as run:
        next(run.stdout)
        time.sleep(delay)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=60)[1]
    assert run.returncode == -signal.SIGINT and errors.count("Traceback") == 1 and errors.endswith("Interrupt\n")
    assert json.loads(hard.with_name("result.json").read_text())["code"] == 401
    assert "checkpoint: resumed after" in command(hard, "checkpoint=saved", "maxiter=0", cwd=hard.parent).stdout


def test_a_script_does_not_end_while_highs_is_at_work():
    code = """
import atexit, threading
atexit.register(lambda: print(milp.thread.is_alive()))  # the first to register is the last to run
import numpy as np
from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.subsolvers.milp import MixedProgram
weights = np.random.default_rng(0).integers(100, size=(6, 50))
rows = Rows.of([(dict(enumerate(row)), row.sum() // 2, row.sum() // 2) for row in weights])
milp = MixedProgram(Box(np.zeros(50), np.ones(50)), np.ones(50), [rows], np.ones(50, bool), np.inf, SolveLimits(300))
milp.advance(1e4)
threading.Thread(target=milp.advance, args=[np.inf], daemon=True).start()
"""
    with script(code) as run:
        assert run.communicate(timeout=60) == ("False\n", "") and run.returncode == 0


def test_a_step_that_ignores_the_time_limit_does_not_outlive_the_call(hard):
    code = """
import itertools, threading, raposa, raposa.driver.run
raposa.driver.run.translate = lambda *_: [None for _ in itertools.count() if False]
print(raposa.solve("hard.nl", maxtime=0.5).code)
for thread in set(threading.enumerate()) - {threading.current_thread()}:
    thread.join()
"""
    with script(code, cwd=hard.parent) as run:
        try:
            assert run.communicate(timeout=60) == ("472\n", "")
        finally:
            run.kill()


def test_time_and_node_limits_explain_the_open_gap(hard):
    command(hard, "maxtime=3")
    assert_has_point_and_bound(hard, 402)
    command(hard, "maxiter=30", "threads=1")
    message = assert_has_point_and_bound(hard, 403).message
    assert "30 nodes" in message and "The most violated products are those of" in message and "_svar[" in message


def test_limits_without_a_point(hard):
    for option, code in (("maxtime=0", 472), ("maxiter=0", 473), ("maxmem=1", 480)):
        command(hard, option, "nls=0", "heuristics=0", "preset=paper")
        sol = read_sol(hard.with_suffix(".sol"))
        assert sol.code in (code, 410) and "time limit, feasible" not in sol.message
        assert sol.primals or sol.suffixes["absmipgap", 6][0] == np.inf


def test_thresholds_and_the_known_value(hard, small):
    for path, option, code in (
        (hard, "lowerbound_threshold=0.01", 406),
        (hard, "upperbound_threshold=3", 477),
        (small, "upperbound=7", 475),
    ):
        command(path, option)
        assert read_sol(path.with_suffix(".sol")).code in (code, code - 70)
    command(small, "upperbound=6")
    assert read_sol(small.with_suffix(".sol")).code == 0


SABOTAGE = {
    "HiGHS hangs": (
        "from raposa.core.subsolvers.lp import LinearProgram as P; P.solve = lambda *a: time.sleep(99)",
        402,
    ),
    "Ipopt hangs": ("import raposa.heuristics.ipopt as i; i.run = lambda *a: time.sleep(99)", 402),
    "the reader is slow": ("import raposa.driver.run as r; r.read_model = lambda *a: time.sleep(99)", 472),
    "lifting is slow": ("import raposa.driver.run as r; r.translate = lambda *a: time.sleep(99)", 402),
    "memory runs out": (
        "from raposa.driver.strategy import Strategy as S; S.run = lambda *a: [keep := b'x' * 2**28, time.sleep(99)]",
        410,
    ),
    "the solver crashes": ("from raposa.driver.strategy import Strategy as S; S.run = lambda *a: 1 / 0", 420),
}


@pytest.mark.parametrize("name", SABOTAGE)
def test_a_run_ends_with_what_it_has_whatever_goes_wrong(name, tmp_path):
    patch, code = SABOTAGE[name]
    model = hard_model()
    model.start = {0: 0.0}
    path = model.write(tmp_path / "m.nl")
    with sabotaged(patch, path, "-AMPL", "maxtime=1.5", "maxmem=250") as run:
        errors = run.communicate(timeout=30)[1]
    assert (run.returncode, errors, read_sol(tmp_path / "m.sol").code) == (0, "", code)


PANIC = """
import clarabel
def panic(*_):
    raise type("PanicException", (BaseException,), {})("Eigval error")
clarabel.DefaultSolver = panic
"""


def test_a_panic_in_clarabel_costs_only_its_bound(tmp_path):
    model = branching_model(2, 3, 1)
    path = model.write(tmp_path / "m.nl")
    with sabotaged(PANIC, path, "sdp=1", "threads=1", f"output={path}.json") as run:
        assert run.communicate(timeout=60)[1] == ""
    result = json.loads(path.with_suffix(".nl.json").read_text())
    assert result["status"] == "optimal" and result["statistics"]["failed conic programs"]["calls"]
    assert result["bound"] <= model.best_on_grid()[0]


def test_failing_lps_cost_time_but_not_correctness(monkeypatch):
    from support import assert_agrees_with_grid, solve

    from raposa.core.subsolvers import lp as adapter

    read, calls = adapter.LinearProgram.read, iter(range(10**9))
    monkeypatch.setattr(
        adapter.LinearProgram, "read", lambda lp, status: adapter.FAILED if next(calls) % 5 < 2 else read(lp, status)
    )
    for model in (small_model(), branching_model(2, 2, 2), branching_model(3, 3, 1)):
        assert_agrees_with_grid(model, solve(model))


def test_the_time_to_write_the_point_comes_out_of_the_limit(hard):
    with sabotaged("import raposa.driver.supervisor as s; s.WRITING = 1000", hard, "-AMPL", "maxtime=1000") as run:
        run.communicate(timeout=30)
    assert read_sol(hard.with_suffix(".sol")).code in (402, 472)


def write_subsets_model(path, n):
    """It has more solutions than any list can hold."""
    model = Model(integer=[(0, 1)] * n)
    return model.require(12, total(model.x), 12).minimize(0).write(path)


def test_a_long_list_is_reported_in_little_memory(tmp_path):
    code = """
import tracemalloc, raposa, raposa.api
conclude = raposa.api.conclude
raposa.api.conclude = lambda *arguments: tracemalloc.start() or conclude(*arguments)
result = raposa.solve("m.nl", poolmode=2, sollimit=1000, output="r.json", solutionstub="s", threads=1)
print(len(result.solutions), tracemalloc.get_traced_memory()[1])
"""
    write_subsets_model(tmp_path / "m.nl", 200)
    with script(code, cwd=tmp_path) as run:
        count, peak_bytes = map(int, run.communicate(timeout=100)[0].split())
    solutions = json.loads((tmp_path / "r.json").read_text())["solutions"]
    assert len({tuple(solution["values"].values()) for solution in solutions}) == count == 1000
    assert len(list(tmp_path.glob("s*.sol"))) == count and peak_bytes < 8 * 200 * count


def test_the_time_to_write_a_list_comes_out_of_the_limit(tmp_path):
    model = write_subsets_model(tmp_path / "m.nl", 200)
    patch = "import raposa.driver.supervisor as s; s.WRITING_VALUE = 0.05"  # 10 s for each solution
    with sabotaged(patch, model, "poolmode=2", "maxtime=600", "sollimit=100000", f"output={tmp_path}/r.json") as run:
        assert "time limit, feasible solution" in run.communicate(timeout=100)[0]


def test_stalltime_does_not_stop_a_list_that_grows(tmp_path):
    done = command(write_subsets_model(tmp_path / "m.nl", 40), "poolmode=2", "stalltime=1", "maxtime=2.5")
    assert "time limit, feasible solution" in done.stdout


def test_a_run_that_exhausts_its_address_space_reports_its_list(tmp_path):
    patch = """
import resource, raposa.driver.pool.enumeration as e
enter = e.Enumeration.enter
def enter_and_limit(self, found):
    if self.entered == 50:
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size, resource.RLIM_INFINITY))
    self.ballast = [getattr(self, "ballast", None), bytearray(200_000)]
    enter(self, found)
e.Enumeration.enter = enter_and_limit
"""
    model = write_subsets_model(tmp_path / "m.nl", 200)
    with sabotaged(patch, model, "poolmode=2", "threads=1", f"output={tmp_path}/r.json") as run:
        assert run.communicate(timeout=100)[1] == ""
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["code"] == 410 and len(result["solutions"]) >= 50


def test_a_failed_allocation_in_a_kernel_raises_memory_error():
    code = """
import resource
from raposa.core.search._tree import Tree
from raposa.core.search.nodes import OpenNode
tree, node = Tree(), OpenNode()
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**24, resource.RLIM_INFINITY))
try:
    while True:
        tree.push(node)
except MemoryError:
    print(tree.pop().depth)
"""
    with script(code) as run:
        assert run.communicate(timeout=60) == ("0\n", "")


def test_a_stage_goes_depth_first_near_the_memory_limit(tmp_path):
    model = hard_model()
    model.objectives *= 2
    patch = "import raposa.driver.supervisor as s; s.CROWDED = 0"
    words = ("multiobj=1", "maxiter=1500", "threads=1", f"output={tmp_path}/r.json")
    with sabotaged(patch, model.write(tmp_path / "m.nl"), *words) as run:
        run.communicate(timeout=100)
    end = json.loads((tmp_path / "r.json").read_text())["history"][-1]
    assert end["nodes"] == 1500 and end["open_nodes"] < 200


def test_the_process_of_a_subsolver_ends_with_a_killed_run(hard):
    patch = """
import os, pickle, raposa.core.children as c, raposa.heuristics.ipopt as i
class LongCall:
    def __reduce__(self):
        return sum, (range(10**12),)  # holds the interpreter lock
i.MAX_IN_PROCESS = 0
def ask(child, request):
    child.process.stdin.write(pickle.dumps(LongCall()))
    child.process.stdin.flush()
    os.write(2, b"%d\\n" % child.process.pid)
    time.sleep(100)
c.Child.ask = ask
"""
    with sabotaged(patch, hard, "threads=1") as run:
        child = int(run.stderr.readline())
        run.kill()
        try:
            run.communicate(timeout=30)  # the child holds stderr open for as long as it lives
        except subprocess.TimeoutExpired:
            os.kill(child, signal.SIGKILL)
            raise
