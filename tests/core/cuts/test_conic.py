"""Conic relaxations: tighter than the LP, and never above the optimum."""

import itertools

import numpy as np
import pytest
from modelling import INF, Model, total
from support import new_search, solve

from raposa.core.cuts.conic import ConicCuts
from raposa.core.engines.linear import LpEngine
from raposa.core.model.chordal import chordal_cliques
from raposa.core.tightening.obbt import OptimizationTightening

pytestmark = pytest.mark.usefixtures("quiet_numpy")
ROOT = {"maxiter": 1, "presolve": False, "structure": False, "boundtightening": "FBBT"}


def rayleigh(n, seed=0):
    """The least value of a form on the unit sphere is its least eigenvalue. This form is a ring."""
    random, model, matrix = np.random.default_rng(seed), Model([(-1, 1)] * n), np.zeros((n, n))
    matrix[np.arange(n), np.roll(np.arange(n), 1)] = random.normal(size=n)
    matrix += matrix.T + np.diag(random.normal(size=n))
    model.require(1, total(x * x for x in model.x), 1)
    model.minimize(total(matrix[i, j] * model.x[i] * model.x[j] for i, j in np.argwhere(matrix)))
    return model, np.linalg.eigvalsh(matrix)[0]


def test_each_option_tightens_the_root():
    model, best = rayleigh(7)
    linear, second_order, semidefinite = (
        solve(model, tolrel=0, **ROOT, **more).bound for more in ({}, {"socp": 1}, {"sdp": 1})
    )
    assert linear + 0.1 < second_order < semidefinite <= best
    assert semidefinite == pytest.approx(best, rel=1e-5)


def test_the_default_closes_a_large_sparse_problem_at_the_root():
    model, best = rayleigh(150)
    result = solve(model, maxiter=1)
    assert result.status == "optimal" and result.bound <= best and result.statistics["conic cuts"]["calls"]


@pytest.mark.parametrize("cone", ["SOCP", "SDP"])
def test_conic_obbt_finds_the_ranges_of_an_ellipse(cone):
    widths = []
    for kind in ("", cone):
        model = Model([(-9, 9)] * 2)
        x, y = model.x
        model.require(-INF, x * x + x * y + y * y, 3).minimize(x * y)
        search = new_search(model, structure=False, boundtightening=f"{kind}OBBT", integers="intfirst")
        node, engine = search.open_next(), LpEngine(search)
        engine.run(node)
        OptimizationTightening(search, engine, ConicCuts(search, engine, search.offer).cuts).run(node)
        widths.append(node.box.upper[0] - node.box.lower[0])
    assert 4 <= widths[1] < 4.001 < widths[0]


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_cuts_keep_sampled_points(scale):
    random, (model, _) = np.random.default_rng(1), rayleigh(6)
    model.bounds, model.rows = [(-scale, 3 * scale)] * 6, [(-INF, model.rows[0][1], 4 * scale**2)]
    search = new_search(model, sdp=True)
    lifted = search.lifted
    cuts = ConicCuts(search, LpEngine(search), search.offer).cuts(lifted.cost, lifted.rows, search.box)
    matrix = np.zeros((len(cuts.lower), lifted.size))
    matrix[cuts.owners(), cuts.column] = cuts.value
    points = np.array([lifted.lift(x) for x in random.uniform(-scale, 2 * scale, (500, 6))])
    assert len(matrix) and (points @ matrix.T >= cuts.lower).all()


def test_cliques_cover_the_products_and_are_maximal():
    edges = [tuple(edge) for edge in np.random.default_rng(2).integers(30, size=(50, 2)).tolist()]
    cliques = list(map(set, chordal_cliques(edges, 30)))
    assert all(any(set(edge) <= clique for clique in cliques) for edge in edges)
    assert not any(a <= b for a, b in itertools.permutations(cliques, 2))
    assert chordal_cliques(itertools.combinations(range(6), 2), 5) is None
