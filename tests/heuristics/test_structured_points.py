"""Points for disjunctive and pooling models."""

import numpy as np
import pyomo.environ as pyo
import pytest
from modelling import Model, total
from support import new_search

from raposa.core.engines.linear import LpEngine
from raposa.core.search.nodes import Node
from raposa.driver.disjunctive_search import DisjunctiveLocalSearch
from raposa.heuristics.completion import completed
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.restrictions import Restrictions
from raposa.nlreader.disjunctions import joined_sides, switched_off
from raposa.nlreader.model import Model as File


class Written:
    """A Pyomo model, with its linear parts apart as in users' files."""

    def __init__(self, model, directory):
        model.write(str(directory / "m.nl"), io_options={"symbolic_solver_labels": True})
        self.nl = (directory / "m.nl").read_bytes
        self.rows, self.columns = ((directory / f"m.{kind}").read_text().split() for kind in ("row", "col"))


def units(yields):
    """One unit must make 1. Its output is its yield times the logarithm of its feed, by two big-M rows."""
    model, index = pyo.ConcreteModel(), range(len(yields))
    model.on = pyo.Var(index, within=pyo.Binary)
    model.feed, model.out = pyo.Var(index, bounds=(0, 50), initialize=2), pyo.Var(index, bounds=(0, 9))
    model.one, model.demand = pyo.Constraint(expr=sum(model.on[:]) == 1), pyo.Constraint(expr=sum(model.out[:]) == 1)
    for name, sign in (("most", 1), ("least", -1)):
        rows = {
            i: sign * (model.out[i] - yields[i] * pyo.log(model.feed[i] + 0.01)) <= 99 * (1 - model.on[i])
            for i in index
        }
        model.add_component(name, pyo.Constraint(index, rule=rows))
    model.idle = pyo.Constraint(index, rule=lambda m, i: m.feed[i] + m.out[i] <= 59 * m.on[i])
    model.cost = pyo.Objective(expr=sum(model.feed[i] + 0.3 * i * model.on[i] for i in index))
    return model


def test_a_structure_drops_the_rows_of_idle_units_and_joins_those_of_the_others(tmp_path):
    written = Written(units([1.0, 2.0]), tmp_path)
    file, point = File(written.nl()), np.array([name.endswith("[0]") for name in written.columns], float)
    dropped = set(np.array(written.rows[:-1])[switched_off(file, point)])
    assert dropped == {"most[1]", "least[1]", "idle[0]"}
    fixed = file.restricted(file.kept_rows, *(np.where(file.integer, point, e) for e in (file.lower, file.upper)))
    lower, upper = (
        side[[written.rows.index(f"{row}[0]") for row in ("most", "least")]] for side in joined_sides(fixed, point)
    )
    assert sorted(upper - lower) == [0, np.inf]


def test_the_neighbours_of_a_structure_lead_to_the_best(tmp_path):
    yields = [0.5, 0.8, 2.0, 1.0, 2.2]
    search = new_search(Written(units(yields), tmp_path))
    assert DisjunctiveLocalSearch.is_applicable(search)
    structures = DisjunctiveLocalSearch(search)
    for _ in range(12):
        structures.run(Node(search.box.copy(), None, -np.inf))
    assert search.incumbent.value == pytest.approx(min(np.exp(1 / y) - 0.01 + 0.3 * i for i, y in enumerate(yields)))


def pools(count):
    """Each pool mixes a cheap sour feed with a dear sweet one, for products that take a sulphur of 2.5 and 1.5."""
    model = Model([(0, 1), (0, 1), (0, 10), (0, 10)] * count)
    profits = []
    for k in range(count):
        sour, sweet, regular, premium = model.x[4 * k : 4 * k + 4]
        model.require(1, sour + sweet, 1).require(0, regular + premium, 10)
        for flow, limit, price in ((regular, 2.5, 9), (premium, 1.5, 12 + k % 2 * 4)):
            model.require(0, limit * flow - 3 * sour * flow - sweet * flow)
            profits.append(price * flow - 6 * sour * flow - 14 * sweet * flow)
    return model.maximize(total(profits))


@pytest.mark.parametrize(("turn", "profit"), [(0, 10 + 40), (1, 0 + 20), (3, 0 + 20), (5, 10 + 40)])
def test_a_restriction_is_solved_exactly(turn, profit):
    """One flow loses nothing here, and nor do quarters. With halves or ends, only the dearest premium pays."""
    search = new_search(pools(2))
    restrictions = Restrictions(search, LocalSolver(search, LpEngine(search)))
    restrictions.turn, restrictions.take = turn, search.offer
    restrictions.explore(np.zeros(search.lifted.size))
    assert -search.incumbent.value == pytest.approx(profit, abs=1e-4)


def test_missing_values_follow_from_their_definitions():
    model = Model([(-99, 99)] * 4)
    a, b, c, d = model.x
    search = new_search(model.require(0, b - a * a, 0).require(1, a * c - b, 1).minimize(d + c))
    assert completed(search.lifted, search.lifted.box(), np.array([2, *[np.nan] * 3])).tolist() == [2, 4, 2.5, 0]
