"""What counts as optimal when `tolabs` is unset."""

import math

import pytest
from modelling import INF, Model, build, exp, sqrt, total
from support import solve


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_unit_of_the_objective_does_not_decide_what_is_optimal(unit):
    """Two of five independent assets: the least variance is 1 / (1 / a + 1 / b) for the two least variances."""
    variances, model = [9e-5, 2e-5, 7e-5, 3e-5, 8e-5], Model([(0, 1)] * 5, [(0, 1)] * 5)
    weights, held = model.x[:5], model.x[5:]
    for weight, is_held in zip(weights, held, strict=True):
        model.require(0, is_held - weight)
    model.require(1, total(weights), 1).require(-INF, total(held), 2)
    model.minimize(total(unit * variance * w * w for variance, w in zip(variances, weights, strict=True)))
    model.start = {0: 1, 5: 1}
    result = solve(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(unit * 1.2e-5, rel=1.1e-3)
    assert solve(model, tolabs=unit * 1e-3).objective >= result.objective * 0.999
    assert solve(model, tolabs=unit * 1e-3).nodes <= 1


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2,
        lambda x, y: x**4 - 2 * x**2 + 1 + y * y,
        lambda x, y: x * x * y * y - 0.6 * x * y + 0.09 + (x - 0.7) ** 2,
        lambda x, y: exp(x) - x - 1 + abs(y),
        lambda x, y: sqrt((x - 1.3) ** 2 + (x * y - 2.7) ** 2) / 10,
    ],
    ids=["Rosenbrock", "double well", "multiplied out", "exponential", "norm"],
)
def test_an_optimum_of_zero_is_proven(objective, unit):
    result = solve(build([(-2, 3)] * 2, [], lambda x, y: unit * objective(x, y)))
    assert result.status == "optimal"
    assert result.bound <= 0 and abs(result.objective) <= 1e-5 * unit


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        build([(300, 600)], [], lambda t: 3e14 * exp(-18000 / t) - 1e10 * exp(-12000 / t)),
        build([], [(1, 400)] * 2, lambda i, j: 6e7 / i**3 + 9e7 / j**3, lambda i, j: (-INF, 2 * i + 3 * j, 900)),
        build([(-1, 1)] * 2, [(0, 1)], lambda x, y, z: 0.1 * x * y - 0.05 * x + 0.08 * y * y + 1e12 * (1 - z)),
        build(
            [],
            [(0, 10)] * 4,
            lambda *x: -math.prod(map(sqrt, x)),
            lambda a, b, c, d: (-INF, 3 * a + 5 * b + 7 * c + 4 * d, 37),
        ),
    ],
    ids=["small exponentials", "small reciprocals", "exact penalty", "product of roots"],
)
def test_a_large_coefficient_does_not_widen_the_gap(model, presolve):
    result, best = solve(model, presolve=presolve, maxiter=500), model.best_on_grid()[0]
    assert result.status == "limit" or (result.gap <= 1e-3 and result.objective <= best + 1e-3 * abs(best))
    assert result.bound <= best + 1e-4 * abs(best) and result.objective <= best + 0.01 * abs(best)


@pytest.mark.parametrize("presolve", [True, False])
def test_an_objective_that_cancels_altogether_ends(presolve):
    model = build([(1, 1), (3, 3), (0, 5)], [], lambda x, y, z: 0.3 * x * x - 0.1 * x * y + 0.1 * z + 0.2 * z - 0.3 * z)
    assert solve(model, presolve=presolve, maxiter=5).status == "optimal"


def test_a_factor_that_tends_to_zero_does_not_keep_a_zero_optimum_open():
    model = build([(-3, 3), (-3, 3), (1, INF)], [], lambda x, y, w: (x - 0.3 * y - 1) ** 2 + (y * y - 2) ** 2 * w**-2)
    assert solve(model, maxiter=300).status == "optimal"
