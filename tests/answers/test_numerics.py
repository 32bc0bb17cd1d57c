"""No answer may rest on rounding, on a shift, on a scale or on a tolerance."""

import math

import disguises
import numpy as np
import pytest
from modelling import FREE, INF, POSITIVE, Model, build, exp, log, semiprime, sqrt, total
from support import solve

CONFIGURATIONS = {"default": {}, "paper": {"preset": "paper"}, "no presolve": {"presolve": False}}


def splitter(shares, capacity, objective):
    model = Model([(0, capacity)] + [POSITIVE] * len(shares))
    feed, *parts = model.x
    for share, part in zip(shares, parts, strict=True):
        model.require(0, part - share * feed, 0)
    return model.require(0, total(parts) - feed, 0).minimize(objective(feed, *parts))


YEARS = (1991, 1992, 1993, 1994)

OPTIMA = {
    "redundant balance": (splitter([0.07, 0.57, 0.35, 0.01], 80, lambda f, *_: -f), -80),
    "thirds in 15 digits": (splitter([0.333333333333333] * 3, 9, lambda f, *_: -f), -9),
    "objective that cancels": (splitter([0.07, 0.57, 0.35, 0.01], INF, lambda f, *parts: f - total(parts)), 0),
    "shifted hyperbola": (
        build(
            [(3e5 - 3, 3e5 + 9), (3e5 + 4, 3e5 + 9)], [], lambda x, y: x - 3e5, lambda x, y: (-8, (x - 3e5) * (y - 3e5))
        ),
        -2,
    ),
    "shifted hyperbola, multiplied out": (
        build(
            [(3e5 - 3, 3e5 + 9), (3e5 + 4, 3e5 + 9)],
            [],
            lambda x, y: x - 3e5,
            lambda x, y: (-8, x * y - 3e5 * (x + y) + 9e10),
        ),
        -2,
    ),
    "shifted product": (
        build(
            [(2e6 + 1, 2e6 + 9)] * 2,
            [],
            lambda x, y: 4e6 - x - y,
            lambda x, y: (-INF, (x - 2e6) * (y - 2e6), 16),
            lambda x, y: (-1e-3, x - y, 1e-3),
        ),
        -8,
    ),
    "quartic in years": (build([(0, 3000)], [], lambda x: math.prod(x - year for year in YEARS)), -1),
    "shifted quartic, multiplied out": (
        build(
            [(491, 494)],
            [],
            lambda x: total(float(c) * x**k for k, c in enumerate(np.poly([491, 492, 493, 494])[::-1])),
        ),
        -1,
    ),
    "deep node far from 0": (build([(0, 2e5)], [], lambda x: x * x - 2e5 * x + (1e10 + 3)), 3),
    "tiny variables": (
        build([(0, 1e-6)] * 3, [], lambda x, y, z: -1e18 * x * y * z, lambda *x: (-INF, 1e6 * total(x), 1.5)),
        -0.125,
    ),
    "shifted denominator": (build([], [(195, 205)] * 2, lambda i, j: 1 / ((i - 200) * (j - 200))), -1),
    "domain of one point": (build([(199.8, 199.9)], [], lambda x: 2 + sqrt((x - 200) / 0.1 + 1)), 2),
    "product of primes": (semiprime(2003 * 6007, 8000), 8010),
    "big M that forces": (build([(2, 2)], [(0, 1)], lambda x, z: x * x + 7 * z, lambda x, z: (0, 1e7 * z - x)), 11),
    "big M through an equation": (
        build([FREE], [(0, 1)], lambda x, z: x * x + 7 * z, lambda x, z: (0, 1e7 * z - x), lambda x, z: (2, x, 2)),
        11,
    ),
    "huge penalty": (
        build(
            [(0, 4), POSITIVE],
            [(0, 5), (0, 5)],
            lambda x, s, i, j: 1e12 * s - x * i - 3 * j,
            lambda x, s, i, j: (-INF, x + 2 * i + 3 * j - s, 13),
        ),
        -16,
    ),
}


@pytest.mark.parametrize("configuration", CONFIGURATIONS)
@pytest.mark.parametrize("name", OPTIMA)
def test_optimum(name, configuration):
    model, value = OPTIMA[name]
    result = solve(model, **CONFIGURATIONS[configuration], maxiter=3000 if configuration == "default" else 100)
    assert result.bound <= value + 1e-9 * max(1, abs(value))
    if configuration == "default" or result.status != "limit":
        assert result.status == "optimal", result.message
        assert result.objective == pytest.approx(value, rel=1.1e-3, abs=1.1e-3)


@pytest.mark.parametrize("seeds", [range(start, start + 40) for start in range(0, 160, 40)], ids=str)
def test_no_answer_contradicts_a_planted_point(seeds):
    outcomes = [outcome for seed in seeds for outcome in disguises.trial(seed)]
    assert [fault for _, _, fault in outcomes if fault] == []
    reasons = [reason for name, reason, _ in outcomes if name != disguises.NO_POINTS]
    assert reasons.count("optimal") > 0.8 * len(reasons) and "stalled through its start" not in reasons


HUGE_NUMBERS = {
    3395: "a row's side of 1e22",
    7383: "a ray's residue on products of 1e16",
    7069: "a big M on a MILP's columns near 1e4",
    10969: "a square of 1e18 over a variable",
    11911: "a MILP's cutoff beside an offset of 1e18",
}


@pytest.mark.parametrize("seed", HUGE_NUMBERS, ids=HUGE_NUMBERS.get)
def test_huge_numbers_contradict_no_planted_point(seed):
    assert [fault for _, _, fault in disguises.trial(seed) if fault] == []


def test_a_small_real_term_is_kept():
    """Its 13 digits fix the optimum to within 1 %."""
    result = solve(build([(0, 1e7)], [], lambda x: -x, lambda x: (-INF, 1e9 * (1.000000000001 * x - x), 1)))
    assert -1010 < result.bound <= -1000 and result.objective == pytest.approx(-1000, rel=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        build([(3, INF)], [], lambda x: -log(log(x))),
        build([(800, 900), FREE], [], lambda x, y: x, lambda x, y: (0, y - exp(x))),
        build([FREE] * 2, [], lambda x, y: x, lambda x, y: (0, y - exp(x)), lambda x, y: (800, x, 800)),
        build([(1e-200, 1e-190)], [], lambda x: x, lambda x: (-INF, log(x**2.5), 0)),
    ],
    ids=["unbounded slowly", "overflow", "overflow of a constant", "underflow"],
)
def test_a_limit_of_the_arithmetic_is_no_proof(model):
    assert solve(model, maxiter=200).status in ("limit", "unbounded")
