"""Linear MILPs on which HiGHS alone, or a bound that forgives small numbers, gives a wrong optimum."""

import math

import linear_structures
import numpy as np
import pytest
from disguises import Planted
from modelling import INF, LinearModel, Model, total
from support import command, read_sol, script, solve

from raposa.core.children import Child
from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.presolve.linear import tighten_milp
from raposa.core.subsolvers.milp import MixedProgram


def assert_command_finds_optimum(model, expected, directory, *options):
    command(model.write(directory / "m.nl"), "-AMPL", "threads=1", "maxtime=30", *options)
    sol = read_sol(directory / "m.sol")
    assert sol.code == 0, sol.message
    assert model.values(np.array(sol.primals)[:, None], 1e-5)[0] == pytest.approx(expected, rel=1.1e-3)
    assert sol.suffixes["bestbound", 6][0] <= expected + 1e-7 * abs(expected)


@pytest.mark.parametrize("set_start", [linear_structures.set_partial_start, linear_structures.set_fractional_start])
@pytest.mark.parametrize("seed", range(3))
def test_a_start_does_not_restrict_the_bound(seed, set_start, tmp_path):
    p = Planted(np.random.default_rng(seed), is_linear=True)
    for step in (linear_structures.add_knapsacks, linear_structures.pad_with_redundant_rows, set_start):
        step(p)
    assert_command_finds_optimum(p.model(), float(p.at(p.objective)), tmp_path)


def build_padded(continuous, integer, objective, *rows):
    """The objective and each row are functions of the variables. Redundant rows make it go straight to HiGHS."""
    model = LinearModel([(0, 1)] * 15 + continuous, integer)
    for k in range(14):
        model.require(-INF, total((1 + (j + k) % 7) * x for j, x in enumerate(model.x[:15])), 200)
    for row in rows:
        model.require(*row(*model.x[15:]))
    return model.minimize(objective(*model.x[15:]))


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("big_m", [1e5, 4e6, 1e8])
def test_a_small_margin_beside_a_big_m_is_kept(big_m, preset, tmp_path):
    model = build_padded(
        [(-6, 50)] * 2,
        [(0, 1)] * 2,
        lambda x, y, b, d: 20 + b + 0.2 * x + y - 3 * d,
        lambda x, y, b, d: (-INF, y - x - big_m * b, -0.002),
        lambda x, y, b, d: (-INF, x - big_m * b, 0.002),
        lambda x, y, b, d: (-INF, x + big_m * b, big_m + 0.5),
        lambda x, y, b, d: (-INF, big_m * d - y, big_m - 0.25),
    )
    assert_command_finds_optimum(model, 20 - 0.2 * 5.998 - 6, tmp_path, f"preset={preset}")


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("factors", [(1e3, 1e4), (1e4, 1e4), (3600, 1e10)])
def test_a_chain_of_unit_conversions_keeps_its_cost(factors, preset, tmp_path):
    model = build_padded(
        [(0, 50), *[(0, INF)] * 3],
        [(0, 1)] * 2,
        lambda x, y, u, v, a, b: x + 2 * y + 30 * a + 17 * b,
        lambda x, y, u, v, a, b: (0, 20 * a - x),
        lambda x, y, u, v, a, b: (0, 30 * b - y),
        lambda x, y, u, v, a, b: (44, 3 * x + 3 * y),
        lambda x, y, u, v, a, b: (0, u - factors[0] * x, 0),
        lambda x, y, u, v, a, b: (0, v - factors[1] * u, 0),
        lambda x, y, u, v, a, b: (-INF, v, 47 * math.prod(factors)),
    )
    assert_command_finds_optimum(model, 30 + 44 / 3, tmp_path, f"preset={preset}")


@pytest.mark.parametrize("upper", [1e8, 1e9, 2**31])
def test_wide_integers_in_equations(upper, tmp_path):
    random, count = np.random.default_rng(1), 70
    model, expected, costs = LinearModel([(0, INF)] * count, [(0, 1)] * count + [(0, upper)] * count), 0.0, []
    for m, q, k in zip(*np.reshape(model.x, (3, count)), strict=True):
        a, b, c, demand, *cost = (
            random.integers([100, 10, 10, 200, 10, 10, 10], [600, 99, 99, 1300, 900, 200, 400]) / 10
        ).tolist()
        model.require(demand, a * k + b * q + c * m, demand)
        costs.append(cost[0] * k + cost[1] * q + cost[2] * m)
        choices = [(n, z, (demand - a * n - b * z) / c) for n in range(14) for z in (0, 1)]
        expected += min(np.dot(choice, cost) for choice in choices if choice[2] >= -1e-12)
    assert_command_finds_optimum(model.minimize(total(costs)), expected, tmp_path)


def test_a_tiny_reduced_cost_on_a_column_in_large_units_is_not_ignored():
    """The last column is the stock times 3.6e13. One set-up, for 45, covers all demands."""
    model = Model([(0, INF)] * 8, [(0, 1)] * 2)
    made, stock, bought, late, bought_late, extra, hours, converted, first, second = model.x
    model.require(18, made + bought - stock, 18).require(14, stock + late + bought_late - extra, 14)
    model.require(0, 1e10 * first - made).require(0, 1e10 * second - late)
    model.require(0, hours - 3600 * stock, 0).require(0, 1e-6 * converted - 1e4 * hours, 0)
    model.minimize(45 * first + 75 * second + 5 * bought + 5 * bought_late)
    assert solve(model, presolve=False, heuristics=False, maxiter=200).bound <= 45


def test_the_cutoff_reaches_highs():
    weights = np.random.default_rng(0).integers(1, 60, (5, 40)).astype(float)
    rows = [Rows.of([(dict(enumerate(row)), -INF, row.sum() // 2) for row in weights])]
    box, cost = Box(np.zeros(40), np.ones(40)), -weights.mean(axis=0) - 10
    milp = MixedProgram(box, cost, rows, np.ones(40, bool), cutoff := 0.9 * cost.sum(), SolveLimits(60))
    while not milp.done:
        milp.advance(math.inf)
    assert (milp.bound, milp.solutions) == (cutoff, [])


@pytest.mark.parametrize("seed", range(30))
def test_the_safe_presolve_keeps_exactly_the_feasible_points(seed, quiet_numpy):
    random, box = np.random.default_rng(seed), Box(np.array([0.0, 0, -2, -1]), np.array([1.0, 1, 3, 2]))
    matrix = random.integers(-6, 7, (3, 4)) + 0.25
    matrix[:, :2] = random.choice([-1e7, 1e7, 50, -50], (3, 2))
    sides = np.maximum(matrix[:, :2], 0).sum(axis=1) + random.integers(-4, 9, 3)
    rows = Rows.of([(dict(enumerate(row)), -INF, side) for row, side in zip(matrix, sides, strict=True)])
    new_box, new_rows = tighten_milp(box, rows, np.ones(4, bool), 1e-6)
    points = np.indices((2, 2, 6, 4)).reshape(4, -1).T + box.lower
    is_kept = ((points >= new_box.lower) & (points <= new_box.upper)).all(axis=1)
    is_kept &= (points @ new_rows.value.reshape(-1, 4).T <= new_rows.upper).all(axis=1)
    assert (is_kept == (points @ matrix.T <= sides).all(axis=1)).all() and np.abs(new_rows.value).max(initial=0) < 100


def test_the_origin_is_the_solution_if_highs_has_none(monkeypatch):
    monkeypatch.setattr("raposa.driver.direct.DirectSolve.solve_lp", lambda self: setattr(self.limits, "deadline", 0))
    result = solve(build_padded([(0, 5)], [], lambda x: 7 - x))
    assert (result.code, result.objective) == (402, 7)


@pytest.mark.parametrize("integer", [[], [(0, 9)]])
def test_a_large_model_is_solved_in_a_child_process(integer, monkeypatch):
    for module in ("milp", "highs_lp"):
        monkeypatch.setattr(f"raposa.core.subsolvers.{module}.MAX_IN_PROCESS", 0)
    requests, ask = [], Child.ask
    monkeypatch.setattr(Child, "ask", lambda child, request: requests.append(request) or ask(child, request))
    model = build_padded(
        [(0, 9)] * (2 - len(integer)), integer, lambda x, y: -x - 3 * y, lambda x, y: (-INF, x + 2 * y, 7)
    )
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-10 if integer else -10.5))
    assert requests and "presolve" not in result.statistics


@pytest.mark.parametrize("integer", [[], [(0, 9)]])
def test_highs_does_not_outlive_an_interrupted_call(integer, tmp_path):
    """The child is frozen, as it is in effect during a long presolve."""
    code = """
import os, signal, threading, raposa
from raposa.core.children import Child
from raposa.core.subsolvers import highs_lp, milp
highs_lp.MAX_IN_PROCESS = milp.MAX_IN_PROCESS = 0
children, ask = [], Child.ask
def freeze_and_ask(child, request):
    child.process.send_signal(signal.SIGSTOP)
    children.append(child.process)
    return ask(child, request)
Child.ask = freeze_and_ask
print(raposa.solve("m.nl", callback=lambda _: bool(children)).code, children[0].wait(30))
for thread in set(threading.enumerate()) - {threading.current_thread()}:
    thread.join()
"""
    build_padded([(0, 9)], integer, lambda *x: -total(x), lambda *x: (-INF, total(x), 7)).write(tmp_path / "m.nl")
    with script(code, cwd=tmp_path) as run:
        assert run.communicate(timeout=60) == ("401 -9\n", "")


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(
    ("factors", "penalty"), [([100] * 6, 1), ([1e4] * 4, 1), ([1e3] * 3, 5e7), ([100] * 4, 5e7), ([100] * 3, 1)]
)
def test_a_chain_of_unbounded_columns_hides_no_improving_direction(factors, penalty, preset):
    """Only the two first rows together bound x. The optimum has b = 1 and x = 60."""
    conversions = [
        lambda *x, k=k, factor=factor: (0, x[k + 2] - factor * x[k + 1], 0) for k, factor in enumerate(factors)
    ]
    model = build_padded(
        [(0, INF)] * (2 + len(factors)),
        [(0, 1)] * 3,
        lambda y, x, *z: 100 - x + 3 * z[-1] - 2 * z[-2] + penalty * z[-3],
        lambda y, x, *z: (-INF, x - y - 5 * z[-1], 10),
        lambda y, x, *z: (-INF, 2 * y - x + z[-2], 30),
        lambda *z: (-INF, z[-1] + z[-2], 1.5),
        *conversions,
    )
    result = solve(model, preset, maxtime=5)
    assert result.bound <= 43 + 1e-6 and (result.status == "limit" or result.objective == pytest.approx(43, rel=1e-3))
