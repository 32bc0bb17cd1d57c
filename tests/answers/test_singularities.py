"""Poles, guards, jumps and tiny values, against formulas, enumeration and fine grids."""

import functools
import math

import modelling as m
import numpy as np
import pyomo.environ as pyo
import pytest
from modelling import FREE, INF, POSITIVE, Expression, build, cos, exp, log, sin, sqrt, where
from support import solve

import raposa
from raposa.core.errors import UnsupportedModelError

less, equal, at_least, greater, unequal, tan, tanh, signpow = (
    functools.partial(Expression, code) for code in (22, 24, 28, 29, 30, 38, 37, 80)
)


def assert_optimal(model, best, **options):
    result = solve(model, maxiter=3000, **options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(best, rel=1.1e-3, abs=1e-5)
    assert result.bound <= best + 1e-9 * max(1, abs(best))


def lennard_jones(r):
    return 4 * ((3.4 / r) ** 12 - (3.4 / r) ** 6)


def binary_entropy(x):
    return x * log(x) + (1 - x) * log(1 - x)


CURVES = {
    "a subnormal exponential": ((-744, -738), lambda x: exp(x) + (x + 744) ** 2 + 2),
    "a subnormal power": ((1e-130, 1), lambda x: x**2.45 + x + 1),
    "signpow in a branch": ((0, 4), lambda x: where(at_least(x, 2), signpow(x, -2), 3) + x / 20),
    "signpow on both sides": ((-3, 2), lambda x: (signpow(x, -1) + 0.5) ** 2 + 1),
    "signpow as a sign": ((-3, 2), lambda x: signpow(x, 0) + (x + 1) ** 2 / 9),
    "a pole at the lower end": ((0, 4), lambda r: r**-8 - 3 * r**-4),
    "a pole at the upper end": ((-1, 2), lambda r: (2 - r) ** -3 - 3 / (2 - r)),
    "a pole at a rounded end": ((0.3, 4), lambda r: (r - 0.3) ** -2.5 - 3 * (r - 0.3) ** -1.3),
    "a pole inside": ((-2, 3), lambda x: 1 / x**2 - 3 / x),
    "Lennard-Jones": ((0, 10), lennard_jones),
    "a pole against a logarithm": ((0, 5), lambda x: 2 / x + log(x)),
    "Planck, by frequency": ((0, 12), lambda x: -(x**5) / (exp(x) - 1)),
    "Planck, by wavelength": ((0, 3), lambda x: -1 / (x**5 * (exp(1.4 / x) - 1))),
    "a rounded factor": ((0, 9), lambda x: -(x**2) / (0.3 * (exp(0.7 * x) - 1))),
    "sinc": ((-7, 9), lambda x: -sin(x) / x),
    "sinc, shifted": ((0, 9), lambda x: -sin(x - 2.3) / (x - 2.3)),
    "a double zero": ((0, 5), lambda x: (cos(x) - 1) / x**2),
    "a removable pole at 1": ((0.5, 4), lambda x: log(x) / (x - 1) + x / 3),
    "a root's slope": ((0, 5), lambda x: (2 - sqrt(4 + x)) / x),
    "Langevin": ((0, 6), lambda x: x / 5 - 1 / tanh(x) + 1 / x),
    "a power against a logarithm": ((0, 2), lambda x: sqrt(x) * log(x)),
    "an exponential against a pole": ((0, 4), lambda x: -exp(-1 / x) / x**2),
    "a guarded entropy": ((-1, 2), lambda x: where(greater(x, 0), x * log(x), 0)),
    "a guard in the other branch": ((0, 2), lambda x: where(equal(x, 0), 0, x * x * log(x))),
    "two guards": ((0, 1), lambda x: where(m.both(greater(x, 0), less(x, 1)), binary_entropy(x), 0)),
    "nested guards": ((-1, 2), lambda x: where(greater(x, 0), where(less(x, 1), binary_entropy(x), 0), 0)),
    "a guarded sinc": ((-7, 9), lambda x: x / 9 - where(unequal(x, 0), sin(x) / x, 1)),
    "a guarded Planck": ((0, 9), lambda x: -where(greater(x, 0), x**3 / (exp(x) - 1), 0)),
    "a guard that is not enough": ((-2, 4), lambda x: where(greater(x, 0), sqrt(x - 3) - 1, x * x)),
    "a guarded pole": ((-1, 3), lambda x: where(greater(x, 0), x**-6 - 2 * x**-3, 0)),
    "a pole in the other branch": ((-1, 9), lambda x: where(less(x, 0), x * x, lennard_jones(x))),
    "a guarded tower": ((-1, 2), lambda x: where(greater(x, 0), x**x, 2)),
    "a tower": ((0, 3), lambda x: x ** (2 * x)),
    "a tower of a root": ((0, 3), lambda x: x ** sqrt(x)),
}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", CURVES)
def test_a_curve_against_a_fine_grid(name, presolve):
    bounds, curve = CURVES[name]
    model = build([bounds], [], curve)
    assert_optimal(model, model.best_on_grid(10_002)[0], presolve=presolve)


def reactor(hottest):
    """A steady state of a stirred tank: concentration and temperature."""
    model = m.Model([(0, 1), (250, hottest)])
    c, t = model.x
    rate = 7e10 * exp(-9500 / t) * c
    return model.require(1, c + rate, 1).require(310, t - 160 * rate, 310)


def steady_temperatures():
    """Each is the grid point just above a change of sign."""
    t = np.linspace(250, 600, 350_001)
    k = 7e10 * np.exp(-9500 / t)
    return t[1 + np.flatnonzero(np.diff(np.sign(t - 310 - 160 * k / (1 + k))))]


@pytest.mark.parametrize("hottest", [600, 3000])
def test_tiny_rates_give_all_steady_states_and_no_other(hottest):
    model, states = reactor(hottest), steady_temperatures()
    assert len(states) == 3
    for state in states:
        model.objectives.clear()
        assert_optimal(model.minimize(model.x[1]), state)
        model.require(0.25, (model.x[1] - state) ** 2)
    assert solve(model).status == "infeasible"


KNOWN = {
    "a pole of tan": (
        build([(0, 3), (-4, 4)], [], lambda x, y: x + y, lambda x, y: (0, y - tan(x), 0)),
        math.pi - math.atan(4) - 4,
    ),
    "a pole of a secant": (build([(0, 3)], [], lambda x: x, lambda x: (-5, 1 / cos(x), 0)), math.acos(-0.2)),
    "a pole on an open range": (build([POSITIVE], [], lennard_jones), -1),
    "a pole times a factor": (build([(0, 9), (1, 2)], [], lambda r, y: y * lennard_jones(r)), -2),
    "a pole of a distance": (build([(0, 5)] * 2, [], lambda x, y: lennard_jones(sqrt(x * x + y * y))), -1),
    "a guarded difference": (
        build([(0, 2)] * 2, [], lambda x, y: where(greater(x, y), (x - y) * log(x - y), 0) + y),
        -1 / math.e,
    ),
    "a guarded ratio": (build([(0, 1), (1, 2)], [], lambda x, y: where(greater(x, 0), x * log(x / y), 0)), -2 / math.e),
    "a pole among integers": (build([], [(1, 100)], lambda n: log(1 + n * n) / (0.3 * n - 0.6)), -math.log(2) / 0.3),
    "a guarded base": (build([(-2, 2), (1, 3)], [], lambda x, y: where(greater(x, 0), x**y - x, 1)), -2 / 27**0.5),
    "a ratio of tiny values": (
        build([(2, 3)] * 2, [], lambda x, y: exp(-15 * x) / (exp(-15 * x) + exp(-14 * y))),
        1 / (1 + math.exp(17)),
    ),
    "a jump in large units": (build([(0, 5e10)], [], lambda x: 1e-10 * x - m.ceil(x / 1e10) * 3), -11),
    "a jump in large units, without a bound": (build([POSITIVE], [], lambda x: x / 1e9 - 5 * greater(x / 1e9, 2)), -3),
    "a point on an edge": (
        build([(0, 1)], [(0, 1)], lambda y, n: n + 1, lambda y, n: (-INF, m.floor(exp(4 * n)) + y, 2)),
        1,
    ),
    "a row on an edge": (
        build(
            [(0, 9), (0, 9)],
            [],
            lambda x, y: x + 7 * m.floor(x) + y,
            lambda x, y: (5, x + y),
            lambda x, y: (-INF, y, 2),
        ),
        26,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_optimum(name):
    assert_optimal(*KNOWN[name])


STEPS = {
    "a root": lambda n, k: 9 * m.floor(sqrt(n)) - n + k,
    "a cube root": lambda n, k: 30 * m.floor(n ** (1 / 3) + 1e-9) - n + k,
    "a logarithm": lambda n, k: 95 * m.floor(m.log10(n)) - n + k,
    "a norm": lambda n, k: n + k - 3 * m.ceil(sqrt(n * n + k * k)),
    "a comparison": lambda n, k: where(less(sqrt(n * k), 12), -n * k, 0),
}


@pytest.mark.parametrize("name", STEPS)
def test_jumps_in_integers_against_enumeration(name):
    model = build([], [(1, 100), (0, 4)], STEPS[name])
    assert_optimal(model, model.best_on_grid()[0])


@pytest.mark.parametrize("name", STEPS)
def test_jumps_in_integers_beside_a_smooth_part(name):
    model = build([(0, 3)], [(1, 100), (0, 4)], lambda y, n, k: STEPS[name](n, k) + sin(3 * y) + (y - math.pi / 2) ** 2)
    assert_optimal(model, build([], [(1, 100), (0, 4)], STEPS[name]).best_on_grid()[0] - 1)


@pytest.mark.parametrize(
    ("curve", "limit"), [(lambda x: (exp(x) - 1 - x) / x**2, 0.5), (lambda x: x * x / (1 - cos(x)), 2)]
)
def test_noise_beside_a_removable_pole_is_no_optimum(curve, limit):
    model = build([(0, 1)], [], curve)
    assert_optimal(model, limit)
    assert solve(model, tolrel=1e-7, maxiter=100).objective >= limit - 1e-6


DOUBLE_ZEROS = {
    "a quotient": lambda x: (1 - cos(x)) / x**2,
    "a product": lambda x: (1 - cos(x)) * x**-2,
    "a difference": lambda x: 1 / x**2 - cos(x) / x**2,
    "a guarded quotient": lambda x: where(greater(x, 0), (1 - cos(x)) / x**2, 1),
    "a quotient beside an equation": lambda x: where(equal(x, 0), 1, (1 - cos(x)) / x**2),
}


@pytest.mark.parametrize("name", DOUBLE_ZEROS)
@pytest.mark.parametrize("pole", [0, 2.5])
@pytest.mark.parametrize("distance", [None, 1e-8, 1e-10])
def test_neither_a_start_nor_a_step_off_a_jump_gains_by_noise(name, pole, distance):
    model = build([(pole, pole + 1)], [], lambda x: DOUBLE_ZEROS[name](x - pole) + x - pole)
    model.start = {} if distance is None else {0: pole + distance}
    assert_optimal(model, 0.5)


@pytest.mark.parametrize("switch", [lambda z, value: z * value, lambda z, value: where(greater(z, 0), value, 0)])
def test_noise_that_is_switched_off_does_not_cost_a_point(switch):
    model = build([(1e-9, 2e-9)], [(0, 1)], lambda x, z: z + switch(z, (1 - cos(x)) / x**2))
    assert solve(model, maxiter=100).objective == 0


def test_an_operand_that_is_not_needed_is_no_noise():
    model = build([(0, 1)], [], lambda x: x)
    assert_optimal(model.hold(m.either(equal(model.x[0], 0), less(1 / model.x[0], 2))), 0)


def test_noise_is_seen_through_defined_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1), initialize=1e-9)
    model.drop = pyo.Expression(expr=1 - pyo.cos(model.x))
    model.cost = pyo.Expression(expr=model.drop / model.x**2 + model.x)
    model.original_problem = pyo.Objective(expr=model.cost + model.drop)
    assert raposa.solve(model, threads=1).objective == pytest.approx(0.5, rel=1e-3)


def test_an_exponential_never_meets_a_root():
    model = build([FREE] * 2, [], lambda x, y: 0, lambda x, y: (0, y - exp(2 * x), 0), lambda x, y: (0, x - y * y, 0))
    assert solve(model).status == "infeasible"


def test_an_overflow_is_not_taken_for_a_pole():
    assert solve(build([], [(700, 712)], lambda n: -exp(n)), maxiter=100).status == "limit"


def test_an_overflow_does_not_forbid_a_branch():
    model = build([(0, 2)], [], lambda x: where(greater(x, 1), 1 / (1e200 * x + 1 - 1e200 * x + 1e200) ** 2.5, 5))
    with pytest.raises(UnsupportedModelError, match="overflows"):
        solve(model)


@pytest.mark.parametrize(("derivative", "side"), [(1, 5), (3, 1), (0.7, 0.3)])
def test_no_row_is_bent_to_reach_the_other_side(derivative, side):
    def objective(x, y):
        return where(less(derivative * x, side), -9, 1) + y

    result = solve(build([(0, 9), (0, 1)], [], objective, lambda x, y: (side, derivative * x - y)))
    assert result.objective == pytest.approx(1) and (result.status == "optimal" or derivative != 1)


def test_a_row_with_large_terms_holds_for_short_decimals():
    rows = [lambda x, y, n: (0, 1e7 * (x - 1.1 * (n - 10**4))), lambda x, y, n: (4.14, x + y, 4.14)]
    assert_optimal(build([POSITIVE] * 2, [(10**4, 10**4 + 1)], lambda x, y, n: x - 2 * (n - 10**4), *rows), -0.9)
