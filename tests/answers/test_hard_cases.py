"""Models as people write them: free variables, big Ms, bad scaling, and functions that are not polynomial."""

import itertools
import math

import numpy as np
import pytest
from modelling import (
    FREE,
    INF,
    POSITIVE,
    Expression,
    Model,
    build,
    exp,
    log,
    log10,
    maximum,
    piecewise,
    precision,
    sin,
    sqrt,
    total,
)
from support import assert_agrees_with_grid, solve

from raposa import UnsupportedModelError

OPTIMA = {
    "coercive quartic": (
        build([FREE], [], lambda x: x**4 - 3 * x**3 + x),
        np.polyval([1, -3, 0, 1, 0], np.roots([4, -9, 0, 1])).min(),
    ),
    "free convex quadratic": (build([FREE] * 2, [], lambda x, y: x * x + x * y + y * y - 3 * x), -3),
    "free Rosenbrock": (build([FREE] * 2, [], lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2), 0),
    "free quartic with a product": (build([FREE] * 2, [], lambda x, y: x**4 + y**4 - 4 * x * y), -2),
    "free camel": (
        build([FREE] * 2, [], lambda x, y: 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4),
        -1.0316285,
    ),
    "optimum far outside any invented box": (build([FREE], [], lambda x: (x - 123456) ** 2 + 5), 5),
    "free integers": (build([], [FREE] * 2, lambda i, j: (i - 0.4) ** 2 + (2 * j - 7 * i - 3) ** 2), 0.36),
    "tilted ellipse": (build([FREE] * 2, [], lambda x, y: -x * y, lambda x, y: (-INF, x * x + x * y + y * y, 3)), -1),
    "hyperbola": (build([POSITIVE] * 2, [], lambda x, y: x + 4 * y, lambda x, y: (100, x * y)), 40),
    "big M": (build([(0, 1e9)], [(0, 1)], lambda x, z: (x - 3) ** 2 + 5 * z, lambda x, z: (0, 1e9 * z - x)), 5),
    "big M without a bound": (
        build([POSITIVE], [(0, 1)], lambda x, z: (x - 3) ** 2 + 20 * z, lambda x, z: (0, 1e12 * z - x)),
        9,
    ),
    "tiny row": (build([(0, 10)] * 2, [], lambda x, y: -x - y, lambda x, y: (-INF, 1e-3 * x * y, 1e-3)), -10.1),
    "tiny coefficient": (
        build([(0, 1e7)] * 2, [], lambda x, y: -x - 2 * y, lambda x, y: (-INF, 1e-12 * x * y, 10)),
        -2.1e7,
    ),
    "huge coefficient": (
        build([(0, 4)] * 2, [], lambda x, y: -x * y, lambda x, y: (-INF, 1e16 * x + 1e16 * y, 4e16)),
        -4,
    ),
    "huge box": (build([(-1e9, 1e9)] * 2, [], lambda x, y: x**4 + y**4 - 4 * x * y), -2),
    "tiny box": (build([(0, 1e-6)] * 2, [], lambda x, y: -1e14 * x * y, lambda x, y: (-INF, 1e6 * (x + y), 1)), -25),
    "far narrow box": (build([(1e6, 1e6 + 2)], [], lambda x: -((x - 1e6 - 0.5) ** 2)), -2.25),
    "entropy": (build([(0, 1)], [], lambda x: x * log(x)), -1 / math.e),
    "free exponential": (build([FREE], [], lambda x: exp(x) - 3 * x), 3 - 3 * math.log(3)),
    "reciprocal": (build([POSITIVE], [], lambda x: x + 9 / x), 6),
    "logarithm to base 10": (build([(1, 1000)], [], lambda x: -log10(x)), -3),
    "variable exponent": (build([(0.1, 2)], [], lambda x: x**x), math.exp(-1 / math.e)),
    "domain of a root": (build([(-5, 5)], [], lambda x: x + sqrt(x - 1)), 1),
    "denominator across zero": (build([], [(-3, 3)], lambda n: 1 / n), -1),
    "zero over zero": (build([], [(0, 3), (0, 3)], lambda i, j: i + j - i / j / 10), 1),
    "high power of a long sum": (build([(0, 1)] * 100, [], lambda *x: (total(x) - 7.5) ** 10 + x[0]), 0),
    "monomial of degree 24": (build([(0.5, 1.1)] * 24, [], lambda *x: -math.prod(x)), -(1.1**24)),
    "power 101": (build([(-1.01, 1)], [], lambda x: x**101), -(1.01**101)),
    "free absolute values": (build([FREE] * 2, [], lambda x, y: abs(x - 2) + abs(x + y) + maximum(y, -3 * y)), 2),
    "piecewise linear": (build([(-4, 6)], [], lambda x: piecewise(1, -1, -2, 2, 3, 4, -1, x)), -4),
    "signed power": (build([(-2, 1)], [], lambda x: Expression(80, x, 1.5) - x), 2 - 2**1.5),
    "plus or minus one": (
        build([FREE] * 2, [], lambda x, y: 3 * x * y + x, lambda x, y: (1, x * x, 1), lambda x, y: (1, y**2, 1)),
        -4,
    ),
    "rounded data": (build([(1 / 3, 1)], [], lambda x: x * x, lambda x: (-INF, x, 0.33333333)), 1 / 9),
    "bounds lost in the tolerance": (
        build([(1e-8, 1), (1e-8, 1), (1, 2)], [], lambda x, y, z: z, lambda x, y, z: (0, x * z + y, 0)),
        1,
    ),
    "a block with a steep row": (
        build(
            [(0, 3), (0, 3), (-1, 1), (-1, 1), (-1, 1)],
            [],
            lambda x, y, *z: -x - y + math.prod(z),
            lambda x, y, *z: (-INF, 1e7 * (x * x + y * y - 2), 0),
        ),
        -3,
    ),
    "independent blocks": (
        build([(-2, 2)] * 6, [], lambda *x: total(a**3 * b - a * b**2 for a, b in (x[:2], x[2:4], x[4:]))),
        -72,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optimum(name):
    model, value = OPTIMA[name]
    result = solve(model, maxtime=10)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(value, rel=1.1e-3, abs=1.1e-3)
    assert result.bound <= value + 1e-6 * max(1, abs(value))


UNBOUNDED = {
    "linear": build([FREE] * 2, [], lambda x, y: x + y, lambda x, y: (1, x - y, 1)),
    "cubic": build([FREE], [], lambda x: x**3 + 100 * x**2),
    "saddle": build([FREE] * 2, [], lambda x, y: x * x + y * y - 3 * x * y),
    "integer": build([(0, 1)], [POSITIVE] * 2, lambda x, i, j: x * x - i, lambda x, i, j: (1, 2 * i - 3 * j, 1)),
    "switched on": build([POSITIVE], [(0, 1)], lambda x, z: 1000 * z - x * z),
    "logarithm": build([(1, INF)], [], lambda x: -log(x)),
    "free slack": build([FREE] * 2, [(1, 5)] * 2, lambda a, b, i, j: a + b, lambda a, b, i, j: (2, i / j + a - b, 2)),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name):
    result = solve(UNBOUNDED[name], maxtime=10)
    assert (result.status, result.code, result.bound) == ("unbounded", 300, -INF)


def test_a_ray_that_needs_zero_over_zero_is_no_ray():
    result = solve(build([(0, 1)] * 2, [], lambda x, y: -x / y, lambda x, y: (0, y - x)), maxiter=200)
    assert result.status in ("optimal", "limit")
    assert result.objective == pytest.approx(-1, abs=2e-3) or result.objective < -1


def test_without_a_ray_the_run_names_the_variables_that_need_bounds():
    result = solve(build([FREE] * 2, [], lambda x, y: -x, lambda x, y: (0, y - x * x)), maxiter=300)
    assert (result.status, result.bound) == ("limit", -INF)
    assert "No finite bounds follow from the model for _svar[" in result.message


INFEASIBLE = {
    "crossed row": build([(0, 1)], [], lambda x: x, lambda x: (2, x * x, 1)),
    "no integer between": build([], [(0.2, 0.8)], lambda n: n * n),
    "free variables": build(
        [FREE] * 2, [], lambda x, y: x, lambda x, y: (-INF, x * x + y * y, 1), lambda x, y: (2, x * y)
    ),
    "outside the domain": build([(-2, -1)], [], lambda x: log(x)),
    "parity": build([], [(0, 9)] * 2, lambda i, j: i, lambda i, j: (2, i * i - j * j, 2)),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(name):
    result = solve(INFEASIBLE[name])
    assert (result.code, result.values, result.bound) == (200, {}, INF)


def test_other_functions_are_refused_with_their_row():
    with pytest.raises(UnsupportedModelError, match=r"'precision' is not supported, in row _scon\[2\]"):
        solve(build([(0, 1)], [], lambda x: x, lambda x: (0, x), lambda x: (0, precision(x, 2))))


def test_any_function_of_constants_is_folded():
    assert solve(build([(0, 1), (2, 2)], [], lambda x, p: -x * sin(p))).objective == pytest.approx(-math.sin(2))


@pytest.mark.parametrize("width", [1, 2])
def test_ordered_sets(width):
    for seed in range(8):
        random = np.random.default_rng(seed)
        target, weights, model = (
            random.normal(size=5) * 3,
            random.permutation(5),
            Model([(-9, 9) if seed % 2 else FREE] * 5),
        )
        model.minimize(total((x - t) ** 2 for x, t in zip(model.x, target, strict=True)))
        model.suffixes = {"sosno": dict.fromkeys(range(5), 3 - 2 * width), "ref": dict(enumerate(weights))}
        kept = np.convolve(target[np.argsort(weights)] ** 2, np.ones(width)).max()
        assert solve(model).objective == pytest.approx((target**2).sum() - kept, rel=1.1e-3, abs=1.1e-3)


@pytest.mark.parametrize("bounds", [(0, INF), (-INF, 1), (-1, 2)])
def test_complementarity(bounds):
    for a, b in itertools.product((-3, 0.5, 3), (-2, 1)):
        model = Model([bounds, (-5, 5)])
        x, y = model.x
        model.require(-INF, y).minimize((x - a) ** 2 + (y - b) ** 2).complements[0] = (3, 0)
        candidates = [(np.clip(a, *bounds), 0), (bounds[0], max(b, 0)), (bounds[1], min(b, 0))]
        best = min((p - a) ** 2 + (q - b) ** 2 for p, q in candidates)
        assert solve(model).objective == pytest.approx(best, rel=1.1e-3, abs=1.1e-3)


def test_convex_structure_needs_no_spatial_branching():
    """On/off variables, a dense convex form and a cone."""
    random, model = np.random.default_rng(0), Model([(0, 4)] * 3, [(0, 1)] * 3)
    x, z, factor = model.x[:3], model.x[3:], random.normal(size=(3, 3))
    form = factor @ factor.T
    for a, b in zip(x, z, strict=True):
        model.require(0, 4 * b - a)
    model.require(0, x[1] * x[2] - x[0] * x[0]).require(3, total(x))
    model.minimize(total(form[i, j] * x[i] * x[j] for i in range(3) for j in range(3)) + total(z))
    result = solve(model)
    assert_agrees_with_grid(model, result)
    assert result.nodes <= 15


@pytest.mark.parametrize(("cubic", "engine"), [(0.001, "root MILP"), (0.0, "semidefinite bound")])
def test_runs_repeat_exactly(cubic, engine):
    from modelling import branching_model

    first, second = (solve(branching_model(n=12, integers=5, cubic=cubic), maxiter=400) for _ in range(2))
    assert first.statistics[engine]["calls"] > 0
    assert (first.nodes, first.bound, first.values) == (second.nodes, second.bound, second.values)
