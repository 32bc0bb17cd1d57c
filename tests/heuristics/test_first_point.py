"""Each way to a first point, alone, on models whose points are planted."""

import itertools

import numpy as np
import pytest
from modelling import INF, Model, sqrt, total
from support import new_search

from raposa.core.engines.linear import LpEngine
from raposa.heuristics.backtracking import FixAndPropagate
from raposa.heuristics.diving import Diving
from raposa.heuristics.first_milp import FirstMilp
from raposa.heuristics.first_point import FeasibilityJump, TrivialPoints
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.newton import project
from raposa.heuristics.undercover import alternate

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def covering(seed):
    """Patterns and their repeats must meet demands, as in trim loss. Neither 0 nor a corner is feasible."""
    random, model = np.random.default_rng(seed), Model([(0, 9)], [(0, 4)] * 15)
    slack, repeats, cuts = model.x[0], model.x[1:4], np.reshape(model.x[4:], (3, 4))
    planted = random.integers(1, 3, (3, 4))
    for pattern, counts in zip(cuts, planted, strict=True):
        model.require(-INF, total(pattern), counts.sum() + 2)
    for item in range(4):
        model.require(2 * planted[:, item].sum(), total(r * c for r, c in zip(repeats, cuts[:, item], strict=True)))
    return model.require(1, sqrt(slack + 1) - repeats[0] / 4).minimize(total(repeats) + slack)


@pytest.mark.parametrize("kind", [FeasibilityJump, FixAndPropagate, Diving, FirstMilp])
def test_a_heuristic_finds_points_on_its_own(kind):
    found = 0
    for seed in range(8):
        search = new_search(model := covering(seed))
        engine, node = LpEngine(search), search.open_next()
        search.apply(TrivialPoints(search), node)
        assert not search.incumbent.pool
        if kind is Diving:
            engine.run(node)
        heuristic = kind(search, LocalSolver(search, engine))
        for _ in range(8):
            search.apply(heuristic, node)
        for point in search.incumbent.pool:
            assert model.values(point.original[:, None], 2e-6)[0] == pytest.approx(point.value)
        found += len(search.incumbent.pool)
    assert found >= 4


def test_alternating_lps_climb_a_bilinear_model():
    model = Model([(0.5, 4), (0.5, 4)])
    x, y = model.x
    search = new_search(model.require(-INF, x * y, 8).maximize(x * y + x + y))
    point = alternate(search, search.box.copy(), np.ones(2))
    assert sorted(point) == pytest.approx([2, 4]) and search.incumbent.value == pytest.approx(-14)


def test_newton_steps_mend_a_near_miss_on_redundant_rows():
    model = Model([(0, 5)] * 3)
    x, y, z = model.x
    model.require(14, x * x + y * y + z * z, 14).require(6, x * y * z, 6).require(12, 2 * x * y * z, 12)
    search, start = new_search(model.minimize(x)), np.array([1.02, 1.99, 3.03])
    point = project(search, search.box, start)
    assert point @ point == pytest.approx(14) and point.prod() == pytest.approx(6)
    assert np.abs(point - start).max() < 0.1


def test_backtracking_places_eight_queens():
    model = Model([], [(0, 1)] * 64)
    board = np.reshape(model.x, (8, 8))
    for line in (*board, *board.T):
        model.require(1, total(line), 1)
    for side, k in itertools.product((board, board[::-1]), range(-6, 7)):
        model.require(-INF, total(side.diagonal(k)), 1)
    search = new_search(model.minimize(board[0, 0]))
    search.apply(FixAndPropagate(search, LocalSolver(search, LpEngine(search))), search.open_next())
    assert np.isfinite(model.values(search.incumbent.pool[0].original[:, None])[0])
