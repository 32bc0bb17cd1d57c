"""Models whose structure a person would bring out by a rewrite. Each must be solved in a few nodes, and rightly."""

import itertools
import math

import numpy as np
import pytest
from modelling import INF, Model, exp, log, maximum, total
from support import solve


def assert_solves(model, best, nodes):
    result = solve(model, maxiter=nodes)
    assert result.status == "optimal", result.message
    sense = 1 - 2 * model.objectives[0][0]
    assert result.objective == pytest.approx(best, rel=1.1e-3, abs=1e-5)
    assert sense * (result.bound - best) <= 1e-6 * max(1, abs(best))


def test_a_delay_is_one_convex_function_of_its_load():
    rates, model = np.array([3.5, 4.6, 4.1, 1.9, 2.2, 3.3, 2.8, 1.2, 4.4, 2.5]), Model([], [(0, 1)] * 10)
    loads = [total(rates * model.x), total(rates * [1 - z for z in model.x])]
    for load, capacity in zip(loads, (21, 17), strict=True):
        model.require(-INF, load, 0.95 * capacity)
    model.minimize(loads[0] / (21 - loads[0]) + loads[1] / (17 - loads[1]))
    assert_solves(model, model.best_on_grid()[0], 30)


def test_a_reliability_is_taken_in_logarithms():
    failures, model = [0.3, 0.1, 0.25, 0.15, 0.2, 0.35, 0.12], Model([], [(1, 4)] * 7)
    model.require(-INF, total((k % 3 + 2) * n for k, n in enumerate(model.x)), 50)
    model.maximize(math.prod(1 - exp(math.log(q) * n) for q, n in zip(failures, model.x, strict=True)))
    assert_solves(model, model.best_on_grid()[0], 30)


def test_a_long_product_of_chances_is_one_exponential():
    chances, model = np.random.default_rng(0).integers(5, 60, 12) / 100, Model([], [(0, 1)] * 12)
    model.minimize(100 * math.prod(1 - p * z for p, z in zip(chances, model.x, strict=True)) + total(model.x) * 3)
    assert_solves(model, model.best_on_grid()[0], 30)


def test_a_factor_that_can_be_zero_keeps_its_point():
    model = Model([], [(0, 3)] * 4)
    model.minimize(math.prod(1 - exp(-n) for n in model.x) - 0.01 * total(model.x))
    assert_solves(model, -0.09, 200)


@pytest.mark.parametrize("has_share_variables", [False, True])
def test_logit_prices_are_convex_in_the_shares(has_share_variables):
    """All margins are equal at the optimum, so a search on a line finds it."""
    n, costs, appeal = 9, np.arange(10, 28, 2), np.linspace(3, 5.5, 9)
    model = Model([(c, 100) for c in costs] + [(0, 1)] * n * has_share_variables)
    weights = [exp(a - 0.12 * p) for a, p in zip(appeal, model.x, strict=False)]
    shares = [w / (1 + total(weights)) for w in weights]
    if has_share_variables:
        for share, value in zip(model.x[n:], shares, strict=True):
            model.require(0, share - value, 0)
        shares = model.x[n:]
    model.maximize(total((p - c) * q for p, c, q in zip(model.x, costs, shares, strict=False)))
    margins = np.linspace(0, 70, 70_001)
    demand = np.exp(appeal - 0.12 * costs).sum() * np.exp(-0.12 * margins)
    assert_solves(model, (margins * demand / (1 + demand)).max(), 60)


@pytest.mark.parametrize("epsilon", [1e-4, 1e-9])
def test_a_switched_reciprocal_is_a_perspective_despite_its_epsilon(epsilon):
    work, fees, model = (
        np.array([8, 3.3, 5.8, 2.1, 7, 4.4]),
        [30, 21, 25, 19, 40, 18],
        Model([(0, 1)] * 6, [(0, 1)] * 6),
    )
    shares, is_served = model.x[:6], model.x[6:]
    for share, z in zip(shares, is_served, strict=True):
        model.require(-INF, share - z, 0)
    model.require(-INF, total(shares), 1)
    terms = zip(work, fees, shares, is_served, strict=True)
    model.minimize(total(z * (w / (share + epsilon)) + fee * (1 - z) for w, fee, share, z in terms))
    plans = np.array(list(itertools.product((0, 1), repeat=6)))
    costs = (plans @ np.sqrt(work)) ** 2 / (1 + epsilon * plans.sum(axis=1)) + (1 - plans) @ fees
    assert_solves(model, costs.min(), 20)


def test_a_binary_picks_one_of_two_curves_in_a_variable_that_an_equation_hides():
    model = Model([(0, 3), (0.8, 1), (-INF, INF)], [(0, 1)])
    power, efficiency, stored, charges = model.x
    model.require(0.96, efficiency + 0.03 * power, 0.96)
    model.require(0, stored - charges * power * efficiency + (1 - charges) * power / efficiency, 0)
    model.minimize(charges * power - 1.15 * (1 - charges) * power - 1.1 * stored)
    p = np.linspace(0, 3, 30_001)
    assert_solves(
        model, min((p - 1.1 * p * (0.96 - 0.03 * p)).min(), (1.1 * p / (0.96 - 0.03 * p) - 1.15 * p).min()), 1
    )


def test_regret_is_never_negative():
    payoffs, model = np.random.default_rng(0).integers(0, 99, (3, 2, 2, 2)), Model([(0, 1)] * 6 + [(-INF, INF)] * 3)
    mixes, values, regret = np.reshape(model.x[:6], (3, 2)), model.x[6:], []
    for i, (mix, value) in enumerate(zip(mixes, values, strict=True)):
        model.require(1, total(mix), 1)
        for own, weight in enumerate(mix):
            pairs = itertools.product(range(2), repeat=2)
            payoff = total(payoffs[i, own, a, b] * mixes[i - 1, a] * mixes[i - 2, b] for a, b in pairs)
            model.require(-INF, payoff - value, 0)
            regret.append(-weight * payoff)
    assert solve(model.minimize(total(regret) + total(values)), maxiter=1).bound > -1e-6


@pytest.mark.parametrize("sense", [1, -1])
def test_many_kinks_on_one_form_have_their_convex_hull(sense):
    random, model = np.random.default_rng(0), Model([(0, 30), (0, 15)])
    form, knots, changes = model.x[0] + 2 * model.x[1], np.arange(1, 60), random.integers(-9, 10, 59)
    kinds = [lambda u: abs(u), lambda u: maximum(u, 0), lambda u: maximum(0, -3 * u)]
    body = total(c * kinds[k % 3](form - k) for k, c in zip(knots.tolist(), changes, strict=True))
    corners = np.arange(61.0)
    assert_solves(model.minimize(sense * body), (sense * body.at(np.array([corners, 0 * corners]))).min(), 1)


def test_a_rectifier_in_complementarity_form_is_bounded():
    random, model = np.random.default_rng(1), Model([(-1, 1)] * 2 + [(0, INF)] * 12)
    weights, last = random.normal(size=(6, 3)).round(2), random.normal(size=6).round(2)
    for (a, b, c), z, slack in zip(weights, model.x[2:8], model.x[8:], strict=True):
        model.require(0, z - slack - (a * model.x[0] + b * model.x[1] + c), 0).require(-INF, z * slack, 0)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 801), np.linspace(-1, 1, 801), [1])))
    result = solve(model.maximize(total(last * model.x[2:8])), maxiter=50)
    best = (np.maximum(grid @ weights.T, 0) @ last).max()
    assert result.status == "optimal" and best - 1e-6 <= result.bound <= best + 0.02


def test_a_large_shift_is_not_multiplied_out():
    model = Model([(0, INF), (-1, 1)])
    x, y = model.x
    grid = np.linspace(-1, 1, 200_001)
    assert_solves(
        model.require(1e6, x - y, 1e6).minimize(x * y**4 - 1e6 * y), ((1e6 + grid) * grid**4 - 1e6 * grid).min(), 200
    )


def test_a_row_keeps_its_dual_when_it_bounds_an_argument():
    model = Model([(0, 3), (0, 3)])
    x, y = model.x
    result = solve(model.require(1, x + y).minimize(log(x + y) + (x - y) ** 2))
    assert list(result.duals.values()) == pytest.approx([1], abs=1e-3)


def test_a_factor_may_be_positive_only_by_a_row():
    model = Model([(0, 1)] * 3, [(0, 1)])
    *x, z = model.x
    assert_solves(model.require(0, z, 0).minimize(math.prod(1 + exp(y) for y in x) * (1 - z)), 8, 50)


def test_a_price_is_not_recovered_from_a_flat_weight():
    model = Model([(0, 10)] * 2)
    x, y = model.x
    u, v = exp(3 - 1e-13 * x), exp(3 - y)
    model.maximize((x * u + y * v) / (u + v) - 0.1 * x * x)
    assert_solves(model, model.best_on_grid(1_000_000)[0], 2000)


@pytest.mark.parametrize("charges", [(3, 3, 3), (3, 3, 1)], ids=["identical", "one differs"])
def test_pumps_at_one_head_are_counted(charges):
    model = Model([(0, 200)] * 3 + [(0, 80)], [(0, 1)] * 3)
    flows, head, runs = model.x[:3], model.x[3], model.x[4:]
    for flow, z in zip(flows, runs, strict=True):
        model.require(0, z * (62 - head - 0.0011 * flow**2), 0).require(-INF, flow - 200 * z, 0)
    model.require(41, head - 1e-4 * total(flows) ** 2, 41).minimize(
        total(np.multiply(charges, runs)) - 0.035 * total(flows)
    )
    costs = (sum(sorted(charges)[:k]) - 0.035 * k * math.sqrt(21 / (0.0011 + 1e-4 * k * k)) for k in range(4))
    assert_solves(model, min(costs), 50)


def test_pairs_within_groups_are_counted():
    random, model = np.random.default_rng(0), Model([], [(0, 1)] * 60)
    values, groups = random.integers(10, 99, (4, 15)) * [[1], [2], [3], [4]], np.reshape(model.x, (4, 15))
    model.require(-INF, total(0.5 * a * b for group in groups for a, b in itertools.combinations(group, 2)), 9)
    best = np.pad(np.cumsum(-np.sort(-values), axis=1), ((0, 0), (1, 0)))
    counts = (n for n in itertools.product(range(8), repeat=4) if sum(k * (k - 1) for k in n) <= 36)
    model.maximize(total(values.ravel() * model.x))
    assert_solves(model, max(best[range(4), n].sum() for n in counts), 20)


@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_on_a_simplex_is_solved_by_its_optimality_conditions(seed):
    random, n = np.random.default_rng(seed), 13
    form, linear, weights = random.integers(-20, 21, (n, n)), random.integers(-9, 10, n), random.integers(1, 4, n)
    form, model = form + form.T + 25 * np.eye(n), Model([(0, INF)] * n)
    x, best = model.x, INF
    model.require(2, total(weights * x), 2)
    model.minimize(total(form[i, j] * x[i] * x[j] for i, j in np.ndindex(n, n)) + total(linear * x) + 7)
    for face in (list(face) for k in range(1, 7) for face in itertools.combinations(range(n), k)):
        part, row = form[np.ix_(face, face)], weights[face]
        system = np.block([[2 * part, row[:, None]], [row, 0]])
        point = np.linalg.lstsq(system, np.append(-linear[face], 2))[0][:-1]
        if point.min() >= 0 and abs(row @ point - 2) < 1e-9:
            best = min(best, point @ part @ point + linear[face] @ point + 7)
    assert_solves(model, best, 500)


@pytest.mark.parametrize("columns", [6000, 0], ids=["hull", "cardinality"])
@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_knapsack_keeps_its_best_point(seed, columns, monkeypatch):
    monkeypatch.setattr("raposa.core.presolve.knapsacks.MOST_COLUMNS", columns)
    random, model = np.random.default_rng(seed), Model([], [(0, 1)] * 11)
    traffic, (is_open, *sites) = np.triu(random.integers(1, 9, (10, 10)), 1), model.x
    inside = total(traffic[i, j] * sites[i] * sites[j] for i, j in itertools.combinations(range(10), 2))
    model.require(-INF, total((traffic + traffic.T).sum(axis=1) * sites) - inside - 130 * is_open, 0)
    model.maximize(inside + total(random.integers(-3, 4, 10) * sites) - 4 * is_open)
    assert_solves(model, model.best_on_grid()[0], 3 if columns else 200)
