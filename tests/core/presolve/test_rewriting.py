"""Parallel rows, opposite squares and copies, against a grid and against known optima."""

import numpy as np
import pytest
from modelling import FREE, INF, Model, exp, log, random_binary_model, total
from support import assert_agrees_with_grid, solve

from raposa.core.limits import SolveLimits
from raposa.core.presolve.presolve import presolve
from raposa.core.settings import Settings
from raposa.nlreader.model import Model as File
from raposa.nlreader.translate import translate

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def presolved(model):
    return presolve(translate(File(model.nl()), 0), Settings(), SolveLimits(60)).problem


@pytest.mark.parametrize("seed", range(20))
def test_parallel_rows_become_one_and_keep_the_optimum(seed):
    random, model = np.random.default_rng(seed), Model([], [(-4, 4)] * 3)
    x, y, z = model.x
    for sign, side in zip((1, -1, 1, -1), random.integers(-3, 9, 4).tolist(), strict=True):
        model.require(-INF, sign * x + 2 * sign * y - 3 * sign * z, side)
    model.require(-INF, x + 2 * y + 3 * z, 2).minimize(x * y * z + int(random.integers(-3, 4)) * x * x + y)
    assert_agrees_with_grid(model, result := solve(model))
    assert result.status == "infeasible" or sum(row.is_linear for row in presolved(model).constraints) <= 2


def test_sides_that_cross_within_the_tolerance_prove_no_infeasibility():
    model = Model([(0, 5)] * 2)
    x, y = model.x
    result = solve(model.require(1 + 1e-8, x + y).require(-1, -x - y).maximize(x * y))
    assert result.objective == pytest.approx(0.25, rel=1e-3)


def rewrite_as_plain_cone(least_v=-INF):
    """3 x^2 <= y z, with v and w for (y - z) / 2 and (y + z) / 2."""
    model = Model([(2, 9), (0, 100), (0, 100), (least_v, INF), FREE])
    x, y, z, v, w = model.x
    model.require(0, v - 0.5 * y + 0.5 * z, 0).require(0, w - 0.5 * y - 0.5 * z, 0)
    return model.require(-INF, 3 * x * x + v * v - w * w, 0).minimize(3 * y + z + x)


def test_opposite_squares_become_a_product():
    model = rewrite_as_plain_cone()
    assert presolved(model).size == 3
    assert solve(model).objective == pytest.approx(14, rel=1e-5)


def test_opposite_squares_keep_a_bound_that_matters():
    assert solve(rewrite_as_plain_cone(least_v=0)).objective == pytest.approx(4 * 12**0.5 + 2, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_copies_share_their_links_and_their_bounds(seed):
    random = np.random.default_rng(seed)
    low, high, pulls = random.uniform(0.1, 1, 4), random.uniform(2, 5, 4), random.normal(size=4)
    model = Model(list(zip(low, high, strict=True)))
    a, b, c, d = model.x
    model.require(0, 3 * a - 3 * b, 0).require(0, c - b, 0).require(0, c - 2 * d, 0)
    model.minimize(total(pull * log(x) * y for pull, x, y in zip(pulls, model.x, (b, c, d, a), strict=True)))
    line = np.linspace(max(*low[:3], 2 * low[3]), min(high[:3]), 10_001)
    assert len(presolved(model).links) == 2
    best = model.values(np.array([line, line, line, line / 2])).min()
    assert solve(model).objective == pytest.approx(best, rel=1e-3)


def test_a_fixed_point_of_a_link_is_kept():
    model = Model([(0, 2)] * 2)
    x, y = model.x
    model.require(0, exp(-x) - y, 0).require(0, x - y, 0).minimize(x * exp(y))
    assert solve(model).objective == pytest.approx(1.0, rel=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_persistent_variables_keep_the_optimum(seed):
    model = random_binary_model(seed, 14, 2 + seed % 3, 0.12, ["", "k"][seed % 2])
    assert_agrees_with_grid(model, solve(model))


def test_a_chain_of_persistencies_is_followed_to_its_end():
    """Each variable is surely 1 only when the one before it is. The chain is longer than presolve has rounds."""
    model = Model([], [(0, 1)] * 25)
    x = model.x
    model.minimize(-3 * x[0] + total(2 * x[k] - 4 * x[k - 1] * x[k] for k in range(1, 24)) + x[24] * (x[23] - 0.5))
    problem = presolved(model)
    assert problem.size == 0
    assert problem.objective == {(): -3 - 2 * 23}
