"""What the main search does on spare cores must give the results that it gives alone."""

import threading
import time

import numpy as np
import pytest
from modelling import branching_model, random_binary_model
from support import new_search, solve

from raposa.core import cores
from raposa.core.branching import reliability
from raposa.core.cores import Cores, Helper
from raposa.core.engines import buckets, outer_approximation
from raposa.core.engines.linear import LpEngine
from raposa.core.limits import Stop
from raposa.core.subsolvers import highs_lp as adapter
from raposa.core.subsolvers.milp import MixedProgram
from raposa.core.tightening.obbt import OptimizationTightening, Round
from raposa.driver.parallel.worker_pool import WorkerFactory
from raposa.driver.strategy import Strategy


@pytest.fixture
def helpers(monkeypatch):
    """Use helpers however small the step, and no workers. Return the list of their calls."""
    calls, run = [], Helper.run

    class Nobody:
        def poll(self):
            pass

        finish = poll

    monkeypatch.setattr(WorkerFactory, "worker_pool", lambda *_: Nobody())
    monkeypatch.setattr(Helper, "run", lambda helper: (calls.append(helper.call), run(helper)))
    monkeypatch.setattr(cores, "START_DELAY_SECONDS", 0.0)
    monkeypatch.setattr(buckets, "WORTH_A_THREAD", 1)
    monkeypatch.setattr(reliability, "WORTH_A_THREAD", 0)
    return calls


def three_cores():
    result = Cores()
    result.extra, result.with_workers = 3, lambda: 1
    return result


def test_no_more_threads_work_than_there_are_free_cores(helpers):
    lent, used, together = three_cores(), [], threading.Barrier(3, timeout=20)

    def compute(tool, item):
        tool.append(item)
        time.sleep(0.002)
        return item**2

    tools = [[] for _ in range(5)]
    lent.spread(iter(range(60)), iter(tools), compute, lambda *call: used.append(call[1:]))
    assert sorted(used) == [(k, k**2) for k in range(60)] and sum(map(bool, tools)) == 3
    assert lent.map(lambda k: (together.wait(), -k)[1], range(3)) == [0, -1, -2]
    assert len(set(lent.map(lambda _: threading.current_thread(), range(9)))) == 3 and lent.spare() == 2


def test_the_error_of_a_helper_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        three_cores().map(lambda k: 1 / k, [0, 1])


def test_obbt_gives_the_same_box(helpers):
    boxes, model = [], branching_model(0, 8, 0)
    for extra in (0, 2):
        search = new_search(model)
        search.limits.cores.extra, search.cutoff = extra, 0.99 * solve(model).objective
        engine, node = LpEngine(search), search.open_next()
        engine.run(node)
        obbt, before = OptimizationTightening(search, engine), node.box.copy()
        Round(obbt, node, obbt.targets(node.box), np.inf, np.inf).run()
        boxes.append(np.stack(node.box))
    assert helpers and not np.allclose(boxes[0], np.stack(before), atol=0.05)
    assert np.allclose(*boxes, atol=0.004)  # the filter skips bounds that are within 0.1 % of the range


@pytest.mark.parametrize(("rows", "threads"), [("", 2), ("", 3), ("a", 5), ("ao", 7)])
def test_elimination_in_parts_agrees_with_enumeration(helpers, rows, threads):
    model = random_binary_model(threads, 18, 3, 0.6, rows)
    result = solve(model, threads=threads, heuristics=False, presolve=False)
    assert helpers and "LP" not in result.statistics
    assert [result.objective, result.bound] == pytest.approx([model.best_on_grid()[0]] * 2)


def test_strong_branching_side_by_side_reaches_the_optimum(helpers):
    model = random_binary_model(1, 16, 2, 0.9, "ck")
    result = solve(model, threads=2, structure=False, heuristics=False, boundtightening="FBBT", tolrel=1e-6)
    assert helpers and [result.objective, result.bound] == pytest.approx([model.best_on_grid()[0]] * 2, rel=2e-6)


@pytest.mark.parametrize("ipm_wins", [True, False])
def test_either_winner_of_a_race_gives_the_bound(monkeypatch, ipm_wins):
    solutions, run = [], adapter.HighsSimplex.iterate

    def run_late(lp, *limits):
        if lp.ipm_solve and ipm_wins:
            lp.ipm_solve.helper.wait()
        return run(lp, *limits)

    monkeypatch.setattr(adapter.HighsSimplex, "iterate", run_late)
    monkeypatch.setattr("raposa.core.subsolvers.lp.MAX_COLUMNS", 0)
    monkeypatch.setattr(adapter, "RACE_ENTRIES", 0)
    monkeypatch.setattr(adapter, "IPM_DELAY", 0.0 if ipm_wins else 60.0)
    for extra in (0, 1):
        search = new_search(branching_model(3, 12, 0))
        search.limits.cores.extra, engine = extra, LpEngine(search)
        engine.load(search.open_next())
        solutions.append(engine.lp.solve())
    search.limits.cores.close()
    record = search.limits.records["interior point"]
    assert (record.calls, record.gains, search.limits.cores.spare()) == (1, ipm_wins, 1)
    assert solutions[1].point is not None and solutions[1].bound == pytest.approx(solutions[0].bound, rel=1e-7)


def test_a_milp_that_races_on_a_spare_core_keeps_the_optimum(monkeypatch):
    races, race = [], MixedProgram.race
    monkeypatch.setattr(MixedProgram, "race", lambda program: races.append(race(program)))
    monkeypatch.setattr(outer_approximation, "START_DELAY_WORK", 0)
    monkeypatch.setattr(outer_approximation, "SHARED_FROM", 50)
    for seed in range(3):
        model = branching_model(seed, 9, 4)
        alone, search = solve(model), new_search(model)
        search.limits.cores.extra = 1
        assert Strategy(search).run() == Stop.OPTIMAL and search.limits.cores.racers == 0
        search.limits.cores.close()
        assert search.incumbent.value == pytest.approx(alone.objective, rel=1.1e-3)
        assert search.bound <= alone.objective + 1e-6
    assert races
