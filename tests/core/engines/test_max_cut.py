import itertools

import numpy as np
import pytest
from modelling import Model, total
from support import new_search, solve

from raposa.core.engines.max_cut.cycle_lp import CycleLp
from raposa.core.engines.max_cut.engine import MaxCutEngine
from raposa.core.engines.max_cut.remainder import IntegralObjective, Remainder
from raposa.core.limits import SolveLimits
from raposa.core.model import polynomial as poly
from raposa.core.presolve.graph import Graph

N = 13
POINTS = np.array(list(itertools.product((0, 1), repeat=N)))


def cut_model(size, edges, costs, constant=0.0):
    model = Model(integer=[(0, 1)] * size)
    x = model.x
    cut = total(c * (x[i] + x[j] - 2 * x[i] * x[j]) for (i, j), c in zip(edges, costs, strict=True))
    return model.minimize(cut + constant)


def cliques_in_a_tree(random):
    """Each clique shares one vertex with those before it."""
    groups = [range(5), [random.integers(5), *range(5, 9)], [random.integers(9), *range(9, N)]]
    return random.permutation(N)[[pair for group in groups for pair in itertools.combinations(group, 2)]]


def random_graph(random):
    return random.permutation(list(itertools.combinations(range(N), 2)))[: random.integers(20, 50)]


@pytest.mark.parametrize("narrow", [0, 1e9], ids=["by cycles", "by elimination"])
@pytest.mark.parametrize("graph", [cliques_in_a_tree, random_graph])
def test_what_fixings_leave_is_bounded_and_its_points_are_restored(graph, narrow, monkeypatch):
    monkeypatch.setattr("raposa.core.engines.max_cut.remainder.NARROW", narrow)
    exact = 0
    for seed in range(30):
        random = np.random.default_rng(seed)
        edges = graph(random)
        costs = random.normal(size=len(edges)) if seed % 2 else random.choice([-3, -2, -1, 1, 2, 3], len(edges))
        search = new_search(cut_model(N, edges.tolist(), costs.tolist()))
        fixings = random.choice([-1, 0, 1], N, p=[0.9, 0.05, 0.05])
        rest = Remainder(search, IntegralObjective.of(search.lifted), fixings)
        while rest.lp and rest.lp.improve():
            pass
        points = np.vstack([POINTS, rest.point()])
        values = (points[:, edges[:, 0]] != points[:, edges[:, 1]]) @ costs
        is_inside = ((fixings < 0) | (points == fixings)).all(axis=1)
        assert is_inside[-1] and rest.bound() <= values[is_inside].min()
        exact += values[-1] - rest.bound() < 1e-9
    assert exact == 30 if narrow else exact > 20


def cut_graph(edges, costs):
    objective = {}
    for (i, j), cost in zip(edges, costs, strict=True):
        poly.add(objective, {(i,): 1.0, (j,): 1.0, (min(i, j), max(i, j)): -2.0}, float(cost))
    return Graph(objective, set(np.ravel(edges).tolist()))


def test_blocks_come_apart():
    edges = cliques_in_a_tree(np.random.default_rng(0)).tolist()
    graph = cut_graph(edges, [1] * len(edges))
    graph.part_blocks()
    assert sorted(map(len, poly.components(graph.objective))) == [4, 4, 4]


@pytest.mark.parametrize(("side", "value"), [(3, {(1,): 1.0}), (-3, None), (1, None)])
def test_a_triangle_dominates_only_if_it_is_heavy_and_can_be_content(side, value):
    edges = list(itertools.combinations(range(9), 2))
    costs = [{(0, 1): 4, (0, 2): 3, (1, 2): side}.get(edge, 1) for edge in edges]
    assert cut_graph(edges, costs).dominant_edge(0) == value


def test_only_cycles_whose_edges_remain_are_inherited():
    def lp_on(edges):
        return CycleLp(np.int32(edges), -np.ones(len(edges)), SolveLimits(9), np.random.default_rng(0))

    parent, child = (
        lp_on([(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)]),
        lp_on([(0, 1), (0, 2), (2, 3), (2, 4), (3, 4)]),
    )
    assert parent.improve() and parent.bound == pytest.approx(-4)
    child.inherit(parent.get_warm_start())
    assert len(child.rows.lower) == 1 and child.bound == pytest.approx(-4)


def test_the_tree_closes_what_cycles_leave_open(monkeypatch):
    monkeypatch.setattr("raposa.core.engines.max_cut.remainder.NARROW", 0)
    monkeypatch.setattr("raposa.driver.strategy.Strategy.binary_steps", lambda self: [MaxCutEngine(self.search)])
    edges = np.array(list(itertools.combinations(range(N), 2)))
    costs = -np.random.default_rng(0).integers(3, 9, len(edges))
    result = solve(cut_model(N, edges.tolist(), costs.tolist()), tolrel=0.0)
    assert result.objective == result.bound == ((POINTS[:, edges[:, 0]] != POINTS[:, edges[:, 1]]) @ costs).min()
    assert result.nodes > 5 and not result.statistics.get("LP")


def torus(side, optimum):
    """With odd sides, each row and each column keeps one edge uncut, and the cheapest seams are planted."""
    random = np.random.default_rng(0)
    grid = np.arange(side**2).reshape(side, side)
    edges = [pair for axis in (0, 1) for pair in zip(grid.ravel(), np.roll(grid, 1, axis).ravel(), strict=True)]
    weights = random.uniform(1, 2, (2, side, side))
    weights[0, 7], weights[1, :, 20] = 0.5, 0.5
    return cut_model(side**2, edges, (-weights).ravel().tolist(), float(optimum + weights.sum() - side))


def test_a_torus_that_is_too_large_for_the_semidefinite_bound_is_closed_by_cycles():
    result = solve(torus(45, -6000), tolrel=1e-6)
    assert result.status == "optimal" and result.objective == pytest.approx(-6000)
    assert result.statistics["max-cut bound"]["gains"]


def test_a_gap_that_comes_from_rounding_the_costs_is_left_to_the_lp():
    result = solve(torus(39, 100), tolrel=0.0, tolabs=2e-7, maxiter=5)
    assert result.status == "optimal" and result.objective == pytest.approx(100)
    assert result.statistics["max-cut bound"]["gains"]
