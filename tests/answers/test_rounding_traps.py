"""Models whose optimum is lost if a reduction or a bound is off by a rounding error."""

import numpy as np
import pytest
from modelling import INF, Model, build, maximum, minimum, sin, total
from support import command, new_search, read_sol, solve


def assert_command_solves(model, path, expected, *options):
    command(model.write(path / "m.nl"), "-AMPL", "threads=1", "maxtime=20", *options)
    sol = read_sol(path / "m.sol")
    assert sol.code == 0, sol.message
    assert model.objectives[0][1].at(np.array(sol.primals)) == pytest.approx(expected, rel=1.1e-3, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("big_m", "least"), [(1e10, 0.1), (3e9, 0.7), (1e8, 0.3), (1e6, 0.01), (7e10, 1.3)])
def test_a_lowered_big_m_keeps_the_case_that_is_switched_off(big_m, least, sign):
    model = Model([(0, 40)], [(0, 1)])
    x, b = model.x
    lower, upper = sorted([sign * (least - big_m), sign * INF])
    model.require(lower, sign * (x - big_m * b), upper).require(-INF, x - x * b, 0)
    result = solve(model.maximize(20 - 9 * b + 2 * x - 5 * x * x))
    assert (result.status, result.objective) == ("optimal", pytest.approx(20))


def test_a_kink_just_beside_an_integer_keeps_both_values(tmp_path):
    model = build([], [(0, 1)], lambda n: -2 * abs(6.9999999999 - 7 * n) - abs(n) + 4 * minimum(n, 1) + 3 * n)
    assert_command_solves(model, tmp_path, -14)


@pytest.mark.parametrize("changed", [None, [0, 1]])
def test_propagation_leaves_integral_bounds_on_integers(changed, quiet_numpy):
    search = new_search(build([], [(0, 3), (0, 3)], lambda a, b: a * b - a))
    box = search.box.copy()
    box.lower[:2], box.upper[:2] = [5e-7, 0.4], [1 - 5e-7, 2.6]
    assert search.propagate(box, changed)
    assert (box.lower[:2].tolist(), box.upper[:2].tolist()) == ([0, 1], [1, 2])


def test_reduced_costs_leave_no_fractional_bound_on_a_binary():
    model = Model([(-3, 3), (-3, 3), (0, INF)], [(0, 1)])
    x, y, t, b = model.x
    waves = sin(x + 2 * y) + sin(5 * x + y) - sin(1.25 * x) - sin(0.75 * y)
    model.require(-INF, 5000 * (2 * x + 4 * x * y * y) - 520000 * b, -19000)
    model.require(-INF, 5000 * waves - t - 520000 * b, -19000).maximize(10005 - 10000 * b - t)
    known = -model.values(np.array([[-3], [0.86556], [3400], [0]]))[0]
    result = solve(model)
    assert result.status == "optimal" and result.bound >= known > 6000


@pytest.mark.parametrize("unit", [1e-295, 1e-303, 1e-305, 1e-308, 1e-312, 1e-320])
def test_a_tiny_objective_is_never_called_optimal_at_a_worse_point(unit):
    values, weights = [24, 20, 13, 17, 22, 28], [15, 16, 4, 11, 19, 18]
    model = Model([(0, 2)], [(0, 1)] * 6)
    y, *items = model.x
    model.require(-INF, total(a * b for a, b in zip(weights, items, strict=True)) - y, 41)
    model.maximize(unit * (total(a * b for a, b in zip(values, items, strict=True)) - 3 * y))
    optimum, result = model.best_on_grid()[0], solve(model)
    assert result.bound >= optimum * (1 - 1e-9)
    assert result.status == "optimal" or unit < 1e-303
    assert result.status != "optimal" or result.objective >= optimum * (1 - 1.1e-3)


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        (lambda a, b, x: maximum(a, b) - x, 1),
        (lambda a, b, x: minimum(b, a) - 3 * x + 9, 5.4),
        (lambda a, b, x: abs(a - b) - x, -3),
        (lambda a, b, x: (a - b) * (x + 1), 1),
        (lambda a, b, x: (a - b + 1e6) * (a - b - 2) + x, -1000001),
    ],
)
def test_operands_may_cancel_up_to_rounding(operation, expected, tmp_path):
    model = Model([(0, 4)] * 2)
    x, y = model.x
    form = 0.7 * (3 * x + 7 * y)
    assert_command_solves(model.minimize(operation(form + 1, form, x)), tmp_path, expected)
