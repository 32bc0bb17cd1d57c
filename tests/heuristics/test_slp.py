"""Successive linear programming, against known optima and the optimality conditions."""

import math

import numpy as np
import pytest
from modelling import INF, Model, exp, total
from support import new_search

from raposa.core.engines.linear import LpEngine
from raposa.heuristics.diving import SlpDiving
from raposa.heuristics.local import LocalSolver

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def descend(model, start, cutoff=math.inf):
    search = new_search(model)
    slp = LocalSolver(search, LpEngine(search)).successive_lp(search.box)
    return slp.solve(search.box, np.pad(np.array(start, float), (0, search.lifted.n - len(start))), cutoff)


def hyperbola(scale=1.0):
    model = Model([(0, 10)] * 2)
    x, y = model.x
    return model.require(4 * scale, scale * x * y, 4 * scale), x, y


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_a_vertex_is_found_exactly_from_an_infeasible_start(scale):
    model, x, y = hyperbola(scale)
    descent = descend(model.require(1, y - x).minimize(x + 2 * y), [0.1, 0.2])
    assert descent.is_exact
    assert descent.point == pytest.approx([(17**0.5 - 1) / 2, (17**0.5 + 1) / 2], rel=1e-7)


def test_an_optimum_on_a_curved_face_is_approached_and_left_to_ipopt():
    model, x, y = hyperbola()
    descent = descend(model.minimize(x + 3 * y), [9, 1])
    assert not descent.is_exact
    assert descent.point @ [1, 3] == pytest.approx(2 * 12**0.5, rel=1e-4)


def test_links_are_followed():
    model = Model([(-2, 2)] * 2)
    x, y = model.x
    descent = descend(model.require(3, exp(x) * y, 3).require(-INF, y, 1.5).minimize(x), [-1, 0.5])
    assert descent.point[:2] == pytest.approx([math.log(2), 1.5], rel=1e-7)


def test_rows_that_no_point_keeps_end_it():
    model, x, y = hyperbola()
    assert descend(model.require(-INF, x * x + y * y, 7).minimize(x), [1, 3]) is None


def test_a_descent_that_cannot_reach_the_cutoff_is_given_up():
    model, x, y = hyperbola()
    assert descend(model.minimize(x + 3 * y), [9, 1], cutoff=5).is_hopeless


@pytest.mark.parametrize("seed", range(5))
def test_dives_find_the_sizes_that_the_envelopes_hide(seed):
    """Each of twelve bars needs area * stress = load, with a limit on its stress, and a whole number as its area."""
    loads = np.random.default_rng(seed).uniform(3, 40, 12)
    model = Model([(-50, 50)] * 12, [(1, 30)] * 12)
    stresses, areas = model.x[:12], model.x[12:]
    for load, stress, area in zip(loads, stresses, areas, strict=True):
        model.require(load, stress * area, load).require(-INF, stress * stress, 4)
    search = new_search(model.minimize(total(areas)), boundtightening="NONE")
    engine, node = LpEngine(search), search.open_next()
    engine.run(node)
    SlpDiving(search, LocalSolver(search, engine)).run(node)
    assert search.incumbent.value == np.ceil(loads / 2).sum()


def test_ipopt_takes_over_where_the_lps_are_too_dear(monkeypatch):
    monkeypatch.setattr("raposa.heuristics.slp.effort.slp_step", lambda _: 1e9)
    model, x, y = hyperbola()
    search = new_search(model.minimize(x + 3 * y))
    local = LocalSolver(search, LpEngine(search))
    assert local.polish(np.array([9.0, 1.0])) == pytest.approx([12**0.5, 4 / 12**0.5], rel=1e-6)
    spent = search.limits.work
    local.polish(np.array([1.0, 9.0]))
    assert search.limits.work - spent < 1e9 < spent < 2e9
