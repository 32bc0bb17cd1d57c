"""Models with functions, jumps and logic, against grids, enumeration and formulas."""

import functools
import itertools
import math

import modelling as m
import numpy as np
import pytest
from modelling import FREE, INF, POSITIVE, Expression, Model, build, cos, exp, log, sin, sqrt, total, where
from support import assert_agrees_with_grid, solve

greater = functools.partial(Expression, 29)


def pick(random, options):
    return options[random.integers(len(options))]


def smooth_terms(random, x, _degree, _terms):
    def term():
        a, b, c = pick(random, x), pick(random, x), float(random.choice([-1.5, 0.7, 2]))
        name = pick(random, ["tanh", "sinh", "sin", "cosh", "cos", "arctan", "arcsinh"])
        single = Expression(m.SMOOTH[name], c * a)
        forms = [single, single * b, single * a, sin(a - b + 1), b * cos(a) + c * sin(a), log(exp(a) + exp(c * b))]
        forms += [1 / (1 + exp(c * a + b)), m.atan2(a + 0.3, b + 0.4), Expression(m.SMOOTH["arcsin"], a / 6)]
        return pick(random, [-2, 1, 3]) * pick(random, forms)

    return total(term() for _ in range(3))


@pytest.mark.parametrize("seed", range(16))
def test_smooth_functions(seed):
    model = m.random_model(seed, 2, seed % 2, term=smooth_terms)
    assert_agrees_with_grid(model, solve(model))


def integral_term(random, x):
    a, b = (pick(random, [-2, 1, 3]) * pick(random, x) + pick(random, [0, 1, pick(random, x)]) for _ in "ab")
    forms = [a, a * b, m.floor(a / 4), m.ceil(a / b), m.mod(a, 3), m.mod(a, b), m.div(a, b), m.rounded(a / 2, 0)]
    forms += [m.trunc(a / 8, 1), m.numberof(a, *x), where(comparison(random, a, b), a, 5 / (b - a))]
    return pick(random, [*forms, (a / 2) ** pick(random, x)])


def comparison(random, a, b):
    return Expression(pick(random, list(m.RELATIONS)), a, b)


def truth(random, x, depth):
    if not depth:
        return comparison(random, integral_term(random, x), pick(random, x))
    a, b, c = (truth(random, x, random.integers(depth)) for _ in "abc")
    forms = [m.either(a, b), m.both(a, b), m.negated(a), m.implies(a, b, 1), m.implies(a, b, c), m.iff(a, b)]
    forms += [pick(random, [m.atleast, m.atmost, m.exactly])(2, m.count(a, b, c)), m.alldiff(x[0], x[1] + 1, 2 * x[2])]
    return pick(random, forms)


@pytest.mark.parametrize("first", range(0, 90, 30))
def test_logic_and_rounding_against_enumeration(first):
    solved = 0
    for seed in range(first, first + 30):
        random, model = np.random.default_rng(seed), Model(integer=[(-3, 3), (0, 4), (-2, 1)])
        model.hold(truth(random, model.x, 1 + seed % 2)).minimize(total(integral_term(random, model.x) for _ in "ab"))
        result, best = solve(model, tolrel=0.0, tolabs=1e-6), model.best_on_grid()[0]
        assert result.status == ("optimal" if best < INF else "infeasible"), seed
        assert best == INF or result.objective == pytest.approx(best, abs=1e-6), seed
        solved += best < INF
    assert solved > 20


def sharpe_ratio():
    """With a free sign of the weights, the best ratio is sqrt(r' C^-1 r)."""
    random, model = np.random.default_rng(3), Model([(-1, 2)] * 8)
    factor, returns = random.normal(size=(30, 8)) / 5, random.uniform(1, 2, 8)
    covariance, x = factor.T @ factor, model.x
    risk = total(covariance[i, j] * x[i] * x[j] for i, j in itertools.product(range(8), repeat=2))
    model.require(1, total(x), 1).maximize(total(r * y for r, y in zip(returns, x, strict=True)) / sqrt(risk))
    return model, math.sqrt(returns @ np.linalg.solve(covariance, returns))


def cobb_douglas(n):
    """Each good gets the share of the budget that its exponent says."""
    model, shares = Model([(0.01, 50)] * n), np.arange(1, n + 1) / (n * (n + 1))
    model.require(1, math.prod(x**share for x, share in zip(model.x, shares, strict=True))).minimize(total(model.x))
    return model, math.prod((2 * shares) ** (-2 * shares))


def maximum_entropy(n):
    model = Model([(0, 1)] * n)
    return model.require(1, total(model.x), 1).minimize(total(x * log(x) for x in model.x)), -math.log(n)


def geometric_means(n):
    model = Model([(0, 9)] * (2 * n))
    pairs = list(zip(model.x[:n], model.x[n:], strict=True))
    model.require(-INF, total(x + 4 * y for x, y in pairs), 4 * n)
    return model.maximize(total(sqrt(x * y) for x, y in pairs)), n


def log_sum_exp(n):
    model = Model([(-9, 9)] * n)
    return model.require(0, total(model.x), 0).minimize(log(total(map(exp, model.x)))), math.log(n)


@pytest.mark.parametrize(
    ("model", "best"),
    [sharpe_ratio(), cobb_douglas(20), maximum_entropy(20), geometric_means(10), log_sum_exp(8)],
    ids=["norm", "signomial", "entropy", "geometric means", "log-sum-exp"],
)
def test_convexity_as_it_is_written_needs_few_nodes(model, best):
    result = solve(model, maxiter=60)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-3)
    assert (result.bound - best) * (1 - 2 * model.objectives[0][0]) <= 1e-9


CASES = {
    "a strict inequality": (build([(0, 4)], [], lambda x: x).hold(greater(Expression("v", 0), 1)), 1),
    "a step": (build([(0, 4)], [], lambda x: 0.6 * m.floor(x) - x), -2.2),
    "a fixed charge": (build([(0, 4)], [], lambda x: where(greater(x, 0), 5 - x, 0)), 0),
    "an undefined branch": (build([(-2, 3)], [], lambda x: where(greater(x, 1), -log(x), x / 2)), -math.log(3)),
    "a base of 0": (build([(0, 2), (0, 2)], [], lambda x, y: x**y + x + y / 4 + (y - 1) ** 2), 15 / 64),
    "an empty row": (build([(0, 4)], [], lambda x: x, lambda x: (-1, x - x)).hold(greater(Expression("v", 0), 1)), 1),
    "a quotient of 0": (build([], [(0, 5)], lambda x: m.div(-x, 2 * x) + x), 1),
    "just over an end": (build([], [(0, 100)], lambda n: -m.ceil(n + 1e-12)), -101),
    "a steep power": (build([(0, 0.1)], [(0, 1)], lambda x, b: where(b, -1 - (10 * x) ** 400.5, 0)), -2),
    "a signed zero": (build([(-2, -1)], [(-2, 0)], lambda x, n: m.atan2(-n, x)), math.atan2(2, -1)),
    "a circle": (build([FREE], [], lambda t: 3 * sin(t) + 4 * cos(t)), -5),
    "binaries": (build([], [(0, 1)] * 3, lambda a, b, c: (3 * a + b + 4 * c) / (a + 2 * b + 5 * c)), 0.5),
    "a log mean": (build([(1, 3), (2, 5)], [], lambda a, b: (a - b) / log(a / b)), 1 / math.log(2)),
}


@pytest.mark.parametrize("name", CASES)
def test_known_optimum(name):
    model, best = CASES[name]
    result = solve(model)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-3, abs=1e-5)
    assert result.bound <= best + 1e-9
    assert model.values(np.array([list(result.values.values())]).T)[0] == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("form", "huge", "tightening"),
    [
        ("conditional", exp, "OBBT+FBBT"),
        ("binary", exp, "OBBT+FBBT"),
        ("binary", lambda x: x**10.5, "OBBT+FBBT"),
        ("binary", lambda x: x**20, "OBBT+FBBT"),
        ("binary", lambda x: x**16, "INTOBBT+FBBT"),
        ("binary", lambda x: exp(0.4 * x) ** 2, "INTOBBT+FBBT"),
    ],
)
def test_a_huge_value_that_is_switched_off_hides_nothing(form, huge, tightening):
    for centre in range(35, 100, 15):
        model = Model([(0, 100)], [(0, 1)])
        x, z = model.x
        far = (x - centre) ** 2 / 10 - 50 + 9 * sin(x)
        model.minimize(where(greater(x, 5), far, huge(x)) if form == "conditional" else (1 - z) * huge(x) + z * far)
        result, best = solve(model, maxiter=60, boundtightening=tightening), model.best_on_grid()[0]
        assert result.status == "optimal" and result.bound <= best and result.objective <= best + 0.06


@pytest.mark.parametrize("huge", [lambda x: Expression(m.SMOOTH["sinh"], x), lambda x: x**10])
def test_terms_that_a_binary_cancels_widen_no_gap(huge):
    result = solve(build([(50, 100)], [(0, 1)], lambda x, z: (1 - z) * huge(x) - z * x), maxiter=100)
    assert result.status == "optimal" and result.objective == pytest.approx(-100, rel=1e-3)


def test_no_ray_runs_along_the_edge_of_a_strict_inequality():
    model = build([(0, 1), POSITIVE], [], lambda x, y: -y, lambda x, y: (-INF, x * y - 1e4 * x, 0))
    assert solve(model.hold(greater(model.x[0], 0)), maxiter=20).status != "unbounded"


def test_a_grade_does_not_rise_through_vanishing_flows():
    model = build([(0, 9)] * 2, [], lambda a, b: -(0.9 * a + 0.1 * b) / (a + b), lambda a, b: (0, b - a))
    assert solve(model, maxiter=100).objective >= -0.5 - 1e-4


def test_a_shared_term_shows_what_outgrows_what():
    model = build([POSITIVE], [], lambda x: x, lambda x: (1, x**2 - exp(x**2) + x))
    assert solve(model, maxiter=100).status == "infeasible"


def test_a_model_that_is_unbounded_along_a_curve_says_so():
    result = solve(build([FREE] * 2, [], lambda x, y: -x, lambda x, y: (0, y - x * x, 1)), maxiter=100)
    assert result.status == "limit" and "seems to be unbounded" in result.message
