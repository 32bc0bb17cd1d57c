"""Branches that only large inputs reach, each on an input that reaches it."""

import itertools
import os
import time

import numpy as np
import pytest
from modelling import FREE, INF, Model, exp, total
from support import new_search, solve

from raposa.core import children
from raposa.core.engines.convex import Relaxed
from raposa.core.engines.linear import LpEngine
from raposa.core.limits import SolveLimits
from raposa.core.presolve.presolve import presolve
from raposa.core.settings import Settings
from raposa.core.subsolvers.highs_lp import HighsSimplex
from raposa.heuristics.ipopt import Ipopt
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.neighbourhoods import LargeNeighbourhoodSearch
from raposa.nlreader.model import Model as File
from raposa.nlreader.translate import translate


@pytest.fixture
def started(monkeypatch):
    """The child processes of the test, by module."""
    found, start = [], children.Child.__init__

    def record(child, module, registry):
        start(child, module, registry)
        found.append((module.rpartition(".")[2], child.process.pid))

    monkeypatch.setattr(children.Child, "__init__", record)
    yield found
    for _, pid in found:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize(("n", "bounds", "child"), [(2000, FREE, []), (8000, (-50, 50), ["ipopt", "conic"])])
def test_a_sparse_least_squares_problem_needs_no_lp(n, bounds, child, started):
    signal, model = np.random.default_rng(0).normal(size=n), Model([bounds] * n)
    x = model.x
    terms = [3 * a * a - 2 * float(s) * a for a, s in zip(x, signal, strict=True)]
    result = solve(model.minimize(total([*terms, *(-2 * a * b for a, b in itertools.pairwise(x))])))
    best = np.zeros(n)
    for _ in range(200):
        best = (signal + np.convolve(best, [1, 0, 1], "same")) / 3
    assert result.status == "optimal" and "LP" not in result.statistics
    assert result.bound <= -signal @ best + 1e-9 and result.objective == pytest.approx(-signal @ best, rel=1e-6)
    assert [name for name, _ in started] == child


def test_a_large_nlp_reaches_its_child_and_bounds_a_convex_model(started):
    """The request is far larger than a pipe holds. By symmetry, every variable is 1 at the optimum."""
    model = Model([(-5, 5)] * 3000)
    for group in range(0, 3000, 3):
        model.require(3, total(model.x[group : group + 3]))
    result = solve(model.minimize(total(exp(x) for x in model.x)))
    assert result.status == "optimal" and "LP" not in result.statistics
    assert result.bound <= 3000 * np.e and result.objective == pytest.approx(3000 * np.e, rel=1e-6)
    assert [name for name, _ in started] == ["ipopt"]


def test_many_cones_are_solved_at_the_root():
    """The least of y + z with a^2 <= y z is 2 a."""
    sizes, model = np.random.default_rng(1).uniform(1, 5, 300).round(2), Model([(0, 50)] * 900)
    for size, x, y, z in zip(sizes, *[iter(model.x)] * 3, strict=True):
        model.require(-INF, x * x - y * z, 0).require(size, x + 0.001 * y - 0.001 * z)
    result = solve(
        model.minimize(total(y + z for y, z in zip(model.x[1::3], model.x[2::3], strict=True))), presolve=False
    )
    assert result.status == "optimal" and result.nodes == 1 and result.statistics["convex NLP"]["gains"]
    assert result.bound <= 2 * sizes.sum() and result.objective == pytest.approx(2 * sizes.sum(), rel=1e-5)


@pytest.mark.usefixtures("quiet_numpy")
@pytest.mark.parametrize("seed", range(3))
def test_a_conic_point_keeps_large_cones_within_the_absolute_tolerance(seed, monkeypatch):
    sizes, model = np.random.default_rng(seed).uniform(5, 20, 250), Model([(0, 1e6)] * 750, [(0, 1)])
    for size, u, v, w in zip(sizes, *[iter(model.x[:750])] * 3, strict=True):
        model.require(-INF, 30 * u * u + v * v - w * w, 0).require(size, u).require(0, w - v - model.x[750], 0)
    search = new_search(model.minimize(total(model.x[2:750:3])))
    local, start = LocalSolver(search, LpEngine(search)), np.ones(search.lifted.n)
    assert search.offer(local.solve(local.with_integers(start), start))
    assert search.incumbent.value == pytest.approx((15 * sizes**2 + 0.5).sum(), rel=1e-2)
    monkeypatch.setattr("raposa.heuristics.conic.RETRIES", 0)
    assert not search.offer(local.solve(local.with_integers(start), start))
    local.close()


def test_many_squares_and_an_integer_need_no_cone():
    weights, model = 1 + np.arange(200) / 200, Model([(-5, 5)] * 200, [(0, 3)])
    *x, n = model.x
    model.require(200, total(x) + 3 * n).minimize(total(w * a * a for w, a in zip(weights, x, strict=True)) + 8.4 * n)
    best = min((200 - 3 * k) ** 2 / (1 / weights).sum() + 8.4 * k for k in range(4))
    result = solve(model)
    assert result.status == "optimal" and result.bound <= best <= result.objective + 1e-4


def test_the_convex_relaxation_bounds_and_splits_nodes_in_place_of_the_lp(monkeypatch):
    monkeypatch.setattr("raposa.core.engines.convex.DEARER", 0)
    weights, model = 1 + np.arange(200) / 200, Model([(-5, 5)] * 200, [(0, 3)] * 4)
    sizes, prices = np.array([31, 17, 23, 41]), np.array([30.0, 16.7, 22.3, 39.9])
    x, counts = model.x[:200], model.x[200:]
    model.require(200, total(x) + total(sizes * counts))
    model.minimize(total(w * a * a for w, a in zip(weights, x, strict=True)) + total(prices * counts))
    choices = np.array(list(itertools.product(range(4), repeat=4)))
    best = (np.maximum(200 - choices @ sizes, 0) ** 2 / (1 / weights).sum() + choices @ prices).min()
    result = solve(model, tolrel=1e-5, heuristics=False)
    assert result.status == "optimal" and result.statistics["convex NLP"]["calls"] > 2
    assert result.bound <= best <= result.objective + 1e-4


def test_huge_multipliers_that_cancel_prove_nothing(monkeypatch):
    """The least of y^2 + exp(y) is about 0.827, and the slope at 0 is far below a billionth of these multipliers."""
    model = Model([FREE] * 200)
    for a, b in zip(*[iter(model.x)] * 2, strict=True):
        model.require(0, a - b).require(-INF, a - b, 0)
    huge = Relaxed(np.repeat([0.0, 1.0], 200), np.tile([1e10, -1e10], 100))
    monkeypatch.setattr(LocalSolver, "relax", lambda *_: huge)
    result = solve(model.minimize(total(y * y + exp(y) for y in model.x)), presolve=False, maxiter=1)
    assert result.statistics["convex NLP"]["calls"] and result.bound <= 200 * 0.8272


def pools(count):
    """Each pool mixes sources with 1 and 3 % of sulphur for a blend with at most 2 %, and can earn 300."""
    model = Model([(1, 3), (0, 100), (0, 100), (0, 100)] * count)
    costs = []
    for quality, clean, dirty, blend in zip(*[iter(model.x)] * 4, strict=True):
        model.require(0, clean + dirty - blend, 0).require(0, clean + 3 * dirty - quality * blend, 0)
        model.require(-INF, quality * blend - 2 * blend, 0)
        costs.append(10 * clean + 4 * dirty - 10 * blend)
    return model.minimize(total(costs))


def test_a_large_model_has_a_point_before_its_first_lp(monkeypatch):
    values = []

    def stop(engine, node):
        values.append(engine.search.incumbent.value)
        engine.search.limits.deadline = 0

    monkeypatch.setattr(LpEngine, "run", stop)
    result = solve(pools(900), presolve=False, duals=False)
    assert -300 * 900 - 1 <= values[0] <= 0 and result.objective == pytest.approx(values[0])


@pytest.mark.usefixtures("quiet_numpy")
def test_a_large_lp_from_scratch_gives_the_safe_bound(monkeypatch):
    search = new_search(pools(1500))
    calls, scratch = [], HighsSimplex.solve_from_scratch
    monkeypatch.setattr(HighsSimplex, "solve_from_scratch", lambda *a: calls.append(scratch(*a)))
    bounds = []
    for problem in (search, new_search(pools(1))):
        engine = LpEngine(problem)
        engine.load(problem.open_next())
        bounds.append(engine.lp.solve().bound)
    assert len(calls) == 1 and bounds[0] == pytest.approx(1500 * bounds[1], rel=1e-9) and bounds[1] <= -300


def test_a_step_that_overruns_is_ended_and_booked(monkeypatch):
    search = new_search(pools(1), maxtime=8)

    def spin(heuristic, node):
        while not search.limits.stop():
            time.sleep(0.01)
        assert search.limits.statistics()["neighbourhoods"].seconds >= 1

    monkeypatch.setattr(LargeNeighbourhoodSearch, "run", spin)
    search.apply(LargeNeighbourhoodSearch(search, None), search.open_next())
    assert search.limits.stop() is None and search.limits.records["neighbourhoods"].work >= 1e6


@pytest.mark.usefixtures("quiet_numpy")
@pytest.mark.parametrize(("has_point", "solves"), [(False, 2), (True, 1)])
def test_only_an_overrun_after_the_first_point_rules_ipopt_out(monkeypatch, has_point, solves):
    search, calls, ipopt = new_search(pools(1)), [], Ipopt.solve
    local, origin = LocalSolver(search, LpEngine(search)), np.array([1.0, 0, 0, 0])

    def too_slow(*arguments):
        calls.append(ipopt(*arguments))
        search.limits.deadline = 0
        return calls[-1]

    monkeypatch.setattr(Ipopt, "solve", too_slow)
    for offers in (has_point, True):
        assert not offers or search.offer(origin)
        with search.limits.step("polishing", 5):
            local.solve(search.lifted.box(), origin)
    assert len(calls) == solves


@pytest.mark.usefixtures("quiet_numpy")
def test_presolve_does_not_multiply_the_variables():
    model = Model([(0, 1)] * 160)
    for i, j in itertools.combinations(range(80), 2):
        a, b, c, d = model.x[2 * i], model.x[2 * i + 1], model.x[2 * j], model.x[2 * j + 1]
        model.require(-INF, a * a - 2 * a * c + c * c + b * b - 2 * b * d + d * d, 1)
    problem = translate(File(model.maximize(total(model.x[::2]) * model.x[1]).nl()), 0)
    assert presolve(problem, Settings(), SolveLimits(60)).problem.size <= 160
