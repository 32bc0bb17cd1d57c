"""Local workers and Dask clusters."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from long_search import MODEL, assert_is_the_serial_optimum
from support import command, read_sol, sabotaged, start

import raposa
from raposa.driver.parallel.processes import Processes
from raposa.heuristics.starts import Multistart


@pytest.fixture
def path(tmp_path):
    return MODEL.write(tmp_path / "m.nl")


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", silence_logs=50, **options) as started:
        yield started


def test_threads_reach_the_serial_optimum(path):
    bounds = []
    result = raposa.solve(path, threads=3, callback=lambda progress: bounds.append(progress.bound))
    assert (
        result.status == "optimal" and result.statistics["tasks"]["calls"] > 2 and "lost tasks" not in result.statistics
    )
    assert_is_the_serial_optimum(result.objective, max(bounds))


def test_an_easy_model_starts_no_worker(small):
    assert "tasks" not in raposa.solve(small, threads=4).statistics


def test_the_nodes_of_a_lost_task_come_back(path, monkeypatch):
    submit = Processes.submit

    def submit_and_kill(workers, task, receive):
        submit(workers, task, receive)
        for process in workers.couriers if task.packed.nodes else ():
            process.kill()

    monkeypatch.setattr(Processes, "submit", submit_and_kill)
    result = raposa.solve(path, threads=2)
    assert result.status == "optimal" and result.statistics["lost tasks"]["calls"]
    assert_is_the_serial_optimum(result.objective, result.bound)


FREEZE = """
import signal
from raposa.driver.parallel.processes import Processes
submit = Processes.submit
def freeze_and_submit(workers, task, receive):
    for child in workers.couriers if task.packed.nodes else ():
        child.process.send_signal(signal.SIGSTOP)
    submit(workers, task, receive)
Processes.submit = freeze_and_submit
"""


def test_the_nodes_of_a_frozen_worker_come_back(path):
    with sabotaged(FREEZE, path, "threads=2", "maxtime=60", f"output={path}.json") as run:
        assert run.communicate(timeout=100)[1] == ""  # returns only when the worker has ended too
    result = json.loads(path.with_name("m.nl.json").read_text())
    assert result["status"] == "optimal" and result["statistics"]["overdue tasks"]["calls"]
    assert_is_the_serial_optimum(result["objective"], result["bound"])


SLOW_HEURISTIC = """
from raposa.driver.parallel.dispatch import Dispatcher
from raposa.heuristics.starts import Multistart
Dispatcher.offload = lambda *_: False
Multistart.run = lambda self, node: print(f"may take {self.search.limits.remaining()}\\n", end="", flush=True)
"""


def test_a_heuristic_keeps_its_share_of_the_time_beside_workers(hard):
    with sabotaged(SLOW_HEURISTIC, hard, "threads=2", "maxtime=1000") as run:
        seconds = next(float(line.split()[-1]) for line in run.stdout if line.startswith("may take"))
        run.terminate()
        run.communicate(timeout=30)
    assert seconds <= 1000 * Multistart(None, SimpleNamespace(typical_work=0)).budget.longest_call


def test_a_local_cluster(path):
    done = command(path, "scheduler=local", "threads=2", f"output={path}.json")
    result = json.loads(path.with_name("m.nl.json").read_text())
    assert (done.stderr, result["status"]) == ("", "optimal")
    assert result["statistics"]["tasks"]["calls"] and "lost tasks" not in result["statistics"]
    assert_is_the_serial_optimum(result["objective"], result["bound"])


def test_a_local_cluster_does_not_run_the_script_again(small):
    script = small.with_name("unguarded.py")
    script.write_text("import raposa\nprint(raposa.solve('model.nl', scheduler='local', threads=1).status)\n")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=small.parent, timeout=60)
    assert (done.stdout, done.stderr) == ("optimal\n", "")


def test_a_killed_worker_costs_only_time(path, cluster):
    killed = []

    def kill_a_busy_worker(_):
        busy = [state.address for state in cluster.scheduler.workers.values() if state.processing]
        for nanny in cluster.workers.values():
            if not killed and nanny.worker_address in busy:
                killed.append(nanny.pid)
                os.kill(nanny.pid, signal.SIGKILL)

    result = raposa.solve(path, scheduler=cluster.scheduler_address, callback=kill_a_busy_worker, heuristics=False)
    assert killed and result.status == "optimal"
    assert_is_the_serial_optimum(result.objective, result.bound)


WATCH_HIGHS = """
import sys
from raposa.core.subsolvers.highs import highs, new_solver
from raposa.driver.parallel.tasks import Worker
sys.verdicts, perform = [], Worker.perform
def perform_with_highs(worker, task):  # the LPs of a small model would not reach it
    (solver := new_solver()).addVar(0, 1)
    sys.verdicts.append(solver.run() == highs.HighsStatus.kOk)
    return perform(worker, task)
Worker.perform = perform_with_highs
"""
THEIR_TASK = """
import highspy
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 2)
highs.addVar(0, 1)
assert highs.run() == highspy.HighsStatus.kOk
"""


def test_a_shared_worker_serves_other_users_of_highs_too(cluster, hard):
    """One worker has had their task before ours, and the other has it only afterwards."""
    from distributed import Client

    with Client(cluster) as client:
        workers = list(client.nthreads())
        client.run(exec, WATCH_HIGHS, {})
        client.submit(exec, THEIR_TASK, {}, workers=workers[:1], pure=False).result()
        with start(hard, f"scheduler={cluster.scheduler_address}", "threads=1") as run:
            while not all((verdicts := client.run(eval, "__import__('sys').verdicts", {})).values()):
                assert run.poll() is None
                time.sleep(0.05)
            run.terminate()
            run.communicate(timeout=30)
        assert all(map(all, verdicts.values()))
        for worker in workers:
            client.submit(exec, THEIR_TASK, {}, workers=[worker], pure=False).result()


def test_a_lost_scheduler_ends_the_run_with_point_and_bound(hard, cluster):
    with start(hard, f"scheduler={cluster.scheduler_address}", "maxtime=60") as run:
        while not any(state.processing for state in list(cluster.scheduler.workers.values())):
            assert run.poll() is None
            time.sleep(0.05)
        cluster.close()
        printed = run.communicate(timeout=50)[0]
    sol = read_sol(hard.with_suffix(".sol"))
    assert (
        sol.code == 401
        and "the scheduler was lost" in printed
        and sol.suffixes["bestbound", 6][0] > sol.primals[-1] > 0
    )


def test_a_signal_leaves_no_process_of_a_local_cluster_behind(hard):
    with start(hard, "scheduler=local", "threads=2", start_new_session=True) as run:
        next(line for line in run.stdout if line.endswith("%\n"))
        run.terminate()
        run.communicate(timeout=30)  # returns only when every process that holds the pipe has ended
    assert read_sol(hard.with_suffix(".sol")).code == 401


def test_an_address_that_does_not_answer(small):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = command(small, f"scheduler=tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.returncode == 1 and "no Dask scheduler answers at" in done.stderr
