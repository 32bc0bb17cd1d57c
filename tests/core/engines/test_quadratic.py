"""The engine for dense convex forms, against the enumerated supports of small portfolios."""

import itertools

import numpy as np
import pytest
from modelling import INF, Model, total
from support import new_search, solve

from raposa.core.engines.quadratic import QuadraticEngine

N, HELD = 13, 3


def least_on(support, form, gains):
    """Return the least value with just these holdings and a budget of 1; infinity if that needs a negative one."""
    part, ones = form[np.ix_(support, support)], np.ones((len(support), 1))
    x = np.linalg.solve(np.block([[2 * part, ones], [ones.T, 0]]), np.append(gains[support], 1))[:-1]
    return x @ part @ x - gains[support] @ x if x.min() >= 0 else INF


def portfolio(seed):
    """Return a model without an objective, its risk less its gains, the least value of that, and its unit."""
    random, model = np.random.default_rng(seed), Model([(0, 1)] * (N + 1), [(0, 1)] * N)
    factor, unit = random.normal(size=(N + 2, N)), [1, 1e-3, 1e4][seed % 3]
    form, gains = unit * (factor.T @ factor + seed % 2 * np.eye(N)), unit * random.normal(size=N)
    x, z = model.x[:N], model.x[-N:]
    for holding, is_held in zip(x, z, strict=True):
        model.require(0, is_held - holding)
    model.require(1, total(x), 1).require(-INF, total(z), HELD)
    loss = total(x[i] * (total(form[i, j] * x[j] for j in range(N)) - gains[i]) for i in range(N))
    supports = (list(s) for size in range(HELD) for s in itertools.combinations(range(N), size + 1))
    return model, loss, min(least_on(support, form, gains) for support in supports), unit


@pytest.mark.parametrize("seed", range(6))
def test_a_portfolio_has_the_value_of_its_best_support(seed):
    model, loss, best, unit = portfolio(seed)
    result = solve(model.minimize(loss))
    assert result.status == "optimal" and result.statistics["quadratic program"]["calls"]
    assert result.bound <= best + 1e-9 * unit and result.objective == pytest.approx(best, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(("seed", "sign"), [(0, 1), (3, -1), (2, 1)])
def test_a_quadratic_row_is_priced(seed, sign):
    """The spare variable shares a limit with the loss. A second row keeps presolve from making that the objective."""
    model, loss, best, unit = portfolio(seed)
    spare, limit = model.x[N], best + 10 * unit
    row = sign * (loss + 20 * unit * spare)
    model.require(*((-INF, row, limit) if sign > 0 else (-limit, row, INF))).require(-INF, spare + model.x[0], 1.9)
    result = solve(model.maximize(spare))
    assert result.status == "optimal" and result.statistics["quadratic program"]["gains"]
    assert result.bound >= 0.5 - 1e-9 and result.objective == pytest.approx(0.5, rel=1e-3)


def test_separate_squares_beside_other_equations_stay_with_the_lp():
    model = Model([(0, 9)] * N, [(0, 1)] * 4 * N)
    x, z = model.x[:N], model.x[N:]
    for k in range(N):
        model.require(1, total(z[4 * k : 4 * k + 4]), 1)
        model.require(0, x[k] - x[k - 1] - total((r - 1.5) * z[4 * k + r] for r in range(4)))
    assert not QuadraticEngine.is_applicable(
        new_search(model.minimize(total((y - k % 5) ** 2 for k, y in enumerate(x))))
    )
