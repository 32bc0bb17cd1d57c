"""No initial values may make an answer worse, and no tolerance may make it better than the optimum."""

import json
import math
import re

import numpy as np
import pytest
from modelling import FREE, INF, Model, build, total
from support import command, solve


def started(model, *values):
    model.start = dict(enumerate(values))
    return model


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("objective", [None, 0, 3.7, "cancelling"])
def test_a_solved_system_is_solved(objective, preset):
    model = started(Model([(0, 9)] * 2), 3.0, math.sqrt(7))
    x, y = model.x
    model.require(16, x * x + y * y, 16).require(21, x * y * y, 21)
    if objective is not None:
        model.minimize(x * y - y * x if objective == "cancelling" else objective)
    result = solve(model, preset)
    assert result.code == 0 and list(result.values.values()) == pytest.approx([3, math.sqrt(7)])


@pytest.mark.parametrize("slack", [1e-7, 0.004, 0.3, 0.5, 0.99, 1.2])
def test_a_start_off_the_objectives_lattice_keeps_the_optimum(slack):
    model = build(
        [FREE], [(2, 6)] * 2, lambda t, i, j: t, lambda t, i, j: (0, t - i * j - j), lambda t, i, j: (5, i + j)
    )
    result = solve(started(model, 8 + slack, 3, 2))
    assert result.status == "optimal" and result.objective == pytest.approx(8, rel=1e-3) and result.bound <= 8


@pytest.mark.parametrize("bound", [0.3, 7e6 + 0.3, 3e9 + 0.3])
def test_a_start_cannot_put_an_integer_beyond_its_bound(bound):
    integral = math.floor(bound)
    result = solve(started(build([(1, 2)], [(bound, 2 * bound + 5)], lambda x, n: x * (n - integral)), 0, 0))
    assert (result.status, result.objective) == ("optimal", 1)


@pytest.mark.parametrize("presolve", [False, True])
def test_a_start_that_needs_the_tolerance_is_improved(presolve):
    rows = (lambda x, y: (-INF, x, 1)), (lambda x, y: (1 + 2e-7, x))
    result = solve(started(build([(0, 2)] * 2, [], lambda x, y: x * y, *rows), 1, 2), presolve=presolve)
    assert result.status == "optimal" and result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_row_that_cancels_is_infeasible_without_presolve(preset):
    model = build([], [(0, 1)] * 3, lambda a, b, c: a * b - c, lambda a, b, c: (2, a * c - c * a))
    assert solve(model, preset, presolve=False).status == "infeasible"


def switched_balance(m, spelling):
    """While z is 1, the flow x y is at most 20."""
    terms = {"sum": lambda z: m * z, "scaled": lambda z: (2 * m * z) / 2, "negated": lambda z: -(0 - z * m)}[spelling]
    return build([(0, 9)] * 2, [(1, 1)], lambda x, y, z: -x * y, lambda x, y, z: (-INF, x * y + terms(z), m + 20))


@pytest.mark.parametrize("spelling", ["sum", "scaled", "negated"])
@pytest.mark.parametrize("m", [1e4, 1e6, 1e8])
def test_a_big_m_on_the_side_does_not_loosen_its_row(m, spelling):
    result = solve(started(switched_balance(m, spelling), 5, 4 + 1e-7 * m, 1))
    assert result.status == "optimal" and -20 - 2e-5 <= result.objective <= -19.97
    assert result.violation == pytest.approx(max(0, -20 - result.objective), abs=2e-8)


def test_the_checker_and_the_json_see_through_a_big_m(tmp_path):
    path = started(switched_balance(1e6, "sum"), 5, 4 + 2e-6, 1).write(tmp_path / "model.nl")
    done = command(path, "-AMPL", f"output={tmp_path / 'out.json'}", "maxiter=0")
    assert json.loads((tmp_path / "out.json").read_text())["violation"] == pytest.approx(1e-5, rel=1e-3)
    assert "largest violation 1e-05" in done.stdout and command(path, program="raposa-check").returncode == 0

    sol = path.with_suffix(".sol")
    sol.write_text(sol.read_text().replace("4.000002", "4.02"))
    done = command(path, program="raposa-check")
    assert done.returncode == 1 and "violated by 0.005" in done.stdout


def test_a_tiny_squared_error_is_pursued_to_the_relative_gap():
    model = build([], [(10, 24)] * 4, lambda a, b, c, d: (1 / math.e - a * b / (c * d)) ** 2)
    best, result = model.best_on_grid()[0], solve(model)
    assert best < 1e-7 and result.objective == pytest.approx(best, rel=1e-3, abs=0) and result.gap <= 1e-3
    assert result.bound <= best


def test_a_gap_that_is_no_percentage_is_named_in_absolute_terms():
    times = np.linspace(0.5, 3, 5).tolist()
    fit = build([(0, 5), (0.1, 3)], [], lambda a, b: total((a * t / (b + t) - 2 * t / (1 + t)) ** 2 for t in times))
    result = solve(fit)
    assert result.status == "optimal" and "%" not in result.message
    assert float(re.search(r"absolute gap (\S+),", result.message)[1]) == pytest.approx(result.absolute_gap, rel=0.01)
    assert "%" not in solve(fit, maxiter=0).message
