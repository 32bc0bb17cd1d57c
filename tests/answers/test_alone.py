"""What Ipopt or HiGHS alone would give: linear models, `local=1`, and solves that pause."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from modelling import FREE, Model, build, exp, total
from pyomo.contrib.solver.common.factory import SolverFactory
from support import solve

import raposa
import raposa.pyomo
from raposa.core.limits import SolveLimits
from raposa.heuristics.ipopt import DEFAULTS, Ipopt
from raposa.nlreader.model import Model as File
from raposa.nlreader.original_nlp import OriginalNlp


def planted_lp(seed, n, m):
    """The point and the multipliers are complementary, so both are optimal. The rows are badly scaled."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    best = random.integers(1, 9, n) * (random.random(n) < 0.5)
    prices = random.integers(1, 9, m) * (random.random(m) < 0.5)
    cost = np.where(best == 0, random.integers(1, 9, n), 0)
    model.x, model.rows = pyo.Var(range(n), bounds=(0, None)), pyo.ConstraintList()
    for price in prices:
        columns, row, scale = (
            random.choice(n, 8, replace=False),
            random.integers(-9, 10, 8),
            4.0 ** random.integers(-4, 9),
        )
        cost[columns] += price * row
        body = sum(scale * a * model.x[j] for a, j in zip(row.tolist(), columns.tolist(), strict=True))
        model.rows.add(body >= scale * float(row @ best[columns] - (price == 0)))
    model.goal = pyo.Objective(expr=7 - sum(c * model.x[j] for j, c in enumerate(cost.tolist())), sense=pyo.maximize)
    return model, 7.0 - cost @ best


@pytest.mark.parametrize(("seed", "n", "m"), [(0, 60, 40), (1, 60, 90), (2, 300, 200), (3, 4000, 1000)])
def test_an_lp_is_proven_by_highs_alone(seed, n, m):
    model, optimum = planted_lp(seed, n, m)
    result = raposa.solve(model, threads=1)
    assert result.status == "optimal" and "presolve" not in result.statistics
    assert result.objective == pytest.approx(optimum, rel=1e-7) and result.bound >= optimum


def test_an_lp_without_a_point_or_an_optimum_says_so():
    model, optimum = planted_lp(0, 60, 40)
    model.free = pyo.Var(bounds=(0, None))
    model.rows.add(model.goal.expr + model.free >= optimum + 1)
    model.goal.expr += model.free
    assert raposa.solve(model, threads=1).status == "unbounded"
    model.free.setub(0.5)
    assert raposa.solve(model, threads=1).status == "infeasible"


@pytest.mark.parametrize("big", [1, 1e4, 1e7, 1e10])
def test_a_milp_with_big_ms_agrees_with_enumeration(big):
    random, model = np.random.default_rng(0), pyo.ConcreteModel()
    rent, fare = random.integers(20, 60, 6), random.integers(1, 30, (6, 15))
    model.open, model.x = pyo.Var(range(6), within=pyo.Binary), pyo.Var(range(6), range(15), bounds=(0, None))
    model.served = pyo.Constraint(range(15), rule=lambda m, j: sum(m.x[:, j]) == 1)
    model.switch = pyo.Constraint(range(6), rule=lambda m, i: sum(m.x[i, :]) <= 15 * big * m.open[i])
    model.cost = pyo.Objective(
        expr=sum(rent[i] * model.open[i] for i in range(6)) + sum(fare[k] * x for k, x in model.x.items())
    )
    subsets = (list(chosen) for k in range(1, 7) for chosen in itertools.combinations(range(6), k))
    optimum = min(rent[chosen].sum() + fare[chosen].min(axis=0).sum() for chosen in subsets)
    result = raposa.solve(model, threads=1)
    assert result.status == "optimal" and "HiGHS alone" in result.statistics
    assert result.objective == pytest.approx(optimum, abs=1e-3) and result.bound <= optimum


def padded(model):
    """Make a model large enough for HiGHS alone."""
    model.spare = pyo.Var(range(200), bounds=(0, 1))
    model.padding = pyo.Constraint(expr=sum(model.spare[:]) <= 100)
    return model


def switched(*rows):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m.x, m.y, m.z))
    return padded(model)


def test_a_milp_with_a_wide_row_is_left_to_the_search():
    """HiGHS's presolve makes the optimum 8.25."""
    model = switched(
        lambda x, y, z: 15 * x >= 86.25,
        lambda x, y, z: 10000001 * x - 3.5 * z >= 57500005.75,
        lambda x, y, z: 2 * x - 1e7 * y <= 16.5,
    )
    model.y.setub(1e7)
    model.cost = pyo.Objective(expr=model.x + model.y)
    assert raposa.solve(model, threads=1).objective == pytest.approx(5.75)


def test_a_milp_with_a_faint_ray_is_unbounded():
    model = switched(lambda x, y, z: x - y + z <= 1.5)
    model.cost = pyo.Objective(expr=0.99999999 * model.y - model.x - model.z / 2)
    assert raposa.solve(model, threads=1).status == "unbounded"


def test_an_equation_with_rounding_errors_does_not_make_a_milp_infeasible():
    model = build(
        [(0, 1000), (0, 712)],
        [(0, 1), (-1001, 1001), FREE],
        lambda x, y, z, k, n: -15 * x + 9 * y - 17 * z - 20 * k,
        lambda x, y, z, k, n: (1414761.25, 7 * x + 2001 * y, 1414761.25),
        lambda x, y, z, k, n: (2577.25, 12 * x + 4.75 * y - 1000 * k + 18 * n, 2577.25),
        lambda x, y, z, k, n: (-707002.75, -1000 * y + 3 * z - 2.75 * k, -707002.75),
    )
    assert solve(model, heuristics=False).objective == pytest.approx(6226.75)


def two_wells():
    """The start lies in the shallow well, where 4 x^3 - 4 x + 0.5 = 0."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=1.0)
    model.depth = pyo.Objective(expr=(model.x**2 - 1) ** 2 + model.x / 2)
    return model, np.roots([4, 0, -4, 0.5]).max()


def test_local_stops_in_the_well_of_the_start():
    model, shallow = two_wells()
    result = raposa.solve(model, local=1)
    assert (result.status, result.code, result.bound) == ("optimal", 1, -np.inf) and "locally" in result.message
    assert model.x.value == pytest.approx(shallow, abs=1e-6)
    raposa.solve(model)
    assert model.x.value < 0


def test_both_of_pyomos_interfaces_read_a_local_optimum_as_solved():
    model, shallow = two_wells()
    assert pyo.check_optimal_termination(pyo.SolverFactory("raposa").solve(model, options={"local": 1}))
    SolverFactory("raposa").solve(model, solver_options={"local": 1})
    assert model.x.value == pytest.approx(shallow, abs=1e-6)


def test_local_optimises_the_rest_for_the_first_integers():
    result = solve(
        build([(-9, 9)], [(0, 5)], lambda x, k: exp(x) - (k + 1) * x, lambda x, k: (2, k * k, 20)), local=True
    )
    x, k = result.values.values()
    assert result.code == 1 and x == pytest.approx(np.log(k + 1), abs=1e-6)


def test_local_gives_the_multipliers():
    result = solve(build([(0.1, 9)] * 2, [], lambda x, y: x + y, lambda x, y: (4, x * y)), local=True)
    assert list(result.duals.values()) == pytest.approx([0.5], abs=1e-6)


@pytest.mark.parametrize("largest_in_process", [0, 5000])
def test_a_solve_that_pauses_takes_the_same_steps(largest_in_process, monkeypatch):
    monkeypatch.setattr("raposa.heuristics.ipopt.MAX_IN_PROCESS", largest_in_process)
    model = Model([(-5, 5)] * 6)
    model.minimize(total(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(model.x)))
    nlp, start, ipopt = OriginalNlp(File(model.nl()), 0, 1.0), np.full(6, -1.2), Ipopt(SolveLimits(60))
    integral, slices = ipopt.solve(nlp, start, 60, DEFAULTS), [ipopt.solve(nlp, start, 60, DEFAULTS, pause_after=3)]
    while slices[-1].is_paused:
        slices.append(ipopt.resume(60, 3))
    ipopt.close()
    assert len(slices) > 3 and sum(part.iterations for part in slices) == integral.iterations
    assert slices[-1].is_converged and (slices[-1].x == integral.x).all()


def test_a_solve_that_the_clock_paused_ends_before_others_begin(monkeypatch):
    def cut_short(self, report):
        with self.limits.step(self.name):
            self.advance()
        assert self.is_paused and not self.latest

    monkeypatch.setattr("raposa.driver.original_solver.SLICE", 1)
    monkeypatch.setattr("raposa.driver.original_solver.OriginalNlpSolver.begin", cut_short)
    model = Model([(-5, 5)] * 12)
    for k, x in enumerate(model.x):
        model.require(k + 1, x**3 + x * model.x[k - 1] + model.x[k - 2] ** 2 + x, k + 1)
    model.minimize(total(model.x))
    result = solve(model, maxiter=1)
    assert result.statistics["NLP as stated"]["gains"] == 1


def test_a_run_without_a_point_names_what_the_nearest_violates():
    """Thirteen points do not fit on a sphere at this distance, but no short search can tell."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(13), range(3), bounds=(-1, 1))
    model.sphere = pyo.Constraint(range(13), rule=lambda m, i: sum(x**2 for x in m.x[i, :]) == 1)
    model.apart = pyo.Constraint(
        [*itertools.combinations(range(13), 2)],
        rule=lambda m, i, j: sum(m.x[i, k] * m.x[j, k] for k in range(3)) <= 0.5,
    )
    message = raposa.solve(model, maxiter=1, threads=1).message
    assert "The nearest point violates" in message and ("apart[" in message or "sphere[" in message)
