"""Tabu search, against enumeration."""

import numpy as np
import pytest
from modelling import Model, random_binary_model, total
from support import new_search

from raposa.heuristics.tabu import TabuSearch

ROWS = ["", "a", "c", "k", "q", "o", "ak"]

pytestmark = pytest.mark.usefixtures("quiet_numpy")


@pytest.mark.parametrize("rows", ROWS)
def test_tabu_search_finds_the_optimum_of_small_models(rows):
    for seed in range(4):
        model = random_binary_model(seed, 12, 2 + seed % 2, 0.6, rows)
        search = new_search(model)
        tabu, node = TabuSearch(search), search.open_next()
        for _ in range(10):
            tabu.run(node)
        assert search.incumbent.value == pytest.approx(model.best_on_grid()[0])


@pytest.mark.parametrize("rows", ["", "c"])
def test_annealing_alone_finds_the_optimum(rows):
    for seed in range(4):
        model = random_binary_model(seed, 12, 2, 0.6, rows)
        tabu = TabuSearch(search := new_search(model))
        node = search.open_next()
        for _ in range(10):
            assert search.offer(tabu.annealed(tabu.random_point(node)).astype(float))
        assert search.incumbent.value == pytest.approx(model.best_on_grid()[0])


def test_annealing_a_large_model_nears_its_planted_optimum():
    """Each edge of a grid says whether its ends differ in a planted point, so that point satisfies all of them."""
    side, random = 20, np.random.default_rng(0)
    planted, model = random.integers(2, size=side * side), Model([], [(0, 1)] * side * side)
    edges = [(j, (j + step) % len(planted)) for j in range(len(planted)) for step in (1, side)]
    differ = [model.x[i] + model.x[j] - 2 * model.x[i] * model.x[j] for i, j in edges]
    broken = (d if planted[i] == planted[j] else 1 - d for d, (i, j) in zip(differ, edges, strict=True))
    tabu = TabuSearch(search := new_search(model.minimize(total(broken))))
    tabu.run(search.open_next())
    assert tabu.anneals and search.incumbent.value <= 2 * side


def test_on_a_large_assignment_it_goes_on_until_a_round_gains_nothing(monkeypatch):
    """Neighbours on a ring, and at a few other distances, must get different colours."""
    nodes, colours = 1200, 4
    model = Model([], [(0, 1)] * nodes * colours)
    x = [model.x[i * colours : (i + 1) * colours] for i in range(nodes)]
    for choice in x:
        model.require(1, total(choice), 1)
    clashes = (a * b for i in range(nodes) for step in (1, 5, 38) for a, b in zip(x[i], x[i - step], strict=True))
    records, iterate = [], TabuSearch.iterate
    monkeypatch.setattr(TabuSearch, "iterate", lambda tabu, node: (iterate(tabu, node), records.append(tabu.record)))
    TabuSearch(search := new_search(model.minimize(total(clashes)))).run(search.open_next())
    assert search.is_large and records[-2] == records[-1] == search.incumbent.value == 0
