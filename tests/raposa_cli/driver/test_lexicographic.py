"""`multiobj` and `feasrelax`, against enumeration and closed forms."""

import itertools
import json

import numpy as np
import pyomo.environ as pyo
import pytest
from modelling import INF, Model, hard_model, random_model, random_polynomial, small_model
from support import ROOT, SHARED, command, read_sol, solve

import raposa
import raposa.pyomo
from raposa.nlreader.builder import ModelBuilder
from raposa.nlreader.model import read_model

ROWS, OBJECTIVES = 1, 2


def grid(model):
    return np.array(list(itertools.product(*(range(low, high + 1) for low, high in model.bounds))), float).T


@pytest.mark.parametrize("seed", range(12))
def test_several_objectives_agree_with_enumeration(seed):
    random, model = np.random.default_rng(seed), random_model(seed, 0, 4, degree=2)
    model.objectives = [(int(random.integers(2)), random_polynomial(random, model.x, 2, 2)) for _ in range(4)]
    priority, weight = random.integers(3, size=4), random.choice([-1, 0.5, 1, 1, 2], 4)
    absolute, relative = random.choice([0, 0, 3], 4), random.choice([0, 0, 0.25], 4)
    for name, values in (("priority", priority), ("weight", weight), ("abstol", absolute), ("reltol", relative)):
        model.suffixes[OBJECTIVES, f"obj{name}"] = {k: value for k, value in enumerate(values) if value}
    result, points = solve(model, multiobj=True, tolrel=0.0), grid(model)
    points = points[:, np.isfinite(model.values(points))]
    for rank in sorted(set(priority), reverse=True) if points.size else ():
        members = np.flatnonzero(priority == rank)
        blend = sum(weight[k] * (1 - 2 * model.objectives[k][0]) * model.objectives[k][1].at(points) for k in members)
        slack = max(absolute[members].max(), relative[members].max() * abs(blend.min())) * (rank > priority.min())
        points = points[:, blend <= blend.min() + slack]
    assert result.status == ("optimal" if points.size else "infeasible"), result.message
    if points.size:
        point = list(result.values.values())
        assert point in points.T.tolist()
        assert list(result.objectives.values()) == [body.at(point) for _, body in model.objectives]


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_later_objective_chooses_among_continuous_optima(unit):
    model = Model([(-3, 3)] * 2)
    x, y = model.x
    model.require(2, x * x + y * y).minimize(unit * (x * x + 2 * y * y)).maximize(-x + y / 10)
    model.suffixes[OBJECTIVES, "objpriority"] = {0: 1}
    result = solve(model, multiobj=True)
    assert list(result.values.values()) == pytest.approx([-(2**0.5), 0], abs=5e-3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * unit, rel=1e-4, abs=0))


def two_aims():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(within=pyo.Integers, bounds=(0, 9))
    m.area = pyo.Constraint(expr=m.x * m.y >= 12)
    m.tall, m.fence = pyo.Objective(expr=m.y, sense=pyo.maximize), pyo.Objective(expr=m.x + m.y)
    m.objpriority, m.objabstol = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.objpriority[m.fence], m.objabstol[m.fence] = 2, 1
    return m


@pytest.mark.parametrize("name", ["raposa", "raposa_v2"])
def test_through_pyomo(name):
    pyo.SolverFactory(name).solve(m := two_aims(), options={"multiobj": 1})
    assert (m.x.value, m.y.value) == (2, 6)
    m.tall.deactivate()
    m.fits = pyo.Constraint(expr=m.x + 2 * m.y <= 8)
    pyo.SolverFactory(name).solve(m, options={"feasrelax": 1})
    assert (m.x.value, m.y.value) in ((4, 3), (6, 2))


def test_a_limit_in_a_later_stage_keeps_the_earlier_point(tmp_path):
    model = hard_model()
    model.minimize(model.x[0]).suffixes[OBJECTIVES, "objpriority"] = {1: 1}
    done = command(model.write(tmp_path / "m.nl"), "obj:multi=2", "maxiter=12", "threads=2")
    sol = read_sol(tmp_path / "m.sol")
    assert (sol.code, sol.objno, sol.primals[0]) == (403, 1, pytest.approx(0, abs=2e-6)) and "Stage 2" in done.stdout


@pytest.mark.parametrize("option", ["checkpoint", "proof", "objno"])
def test_what_cannot_be_combined_is_refused(option, tmp_path):
    with pytest.raises(raposa.RaposaError, match=f"multiobj and {option} cannot"):
        raposa.solve(two_aims(), multiobj=1, **{option: 1 if option == "objno" else tmp_path / "file"})


@pytest.mark.parametrize("seed", range(12))
def test_the_least_violation_agrees_with_enumeration(seed):
    random, model, mode = np.random.default_rng(seed), random_model(seed, 0, 3, degree=2), 1 + seed % 6
    for _ in range(3):
        model.require(side := int(random.integers(-9, 9)), random_polynomial(random, model.x, 2, 3), side + seed % 2)
    weights = random.choice([0.5, 1, 3], len(model.rows))
    model.suffixes[ROWS, "rhspen"] = dict(enumerate(weights))
    result, points = solve(model, feasrelax=mode, tolrel=0.0), grid(model)
    amounts = np.array(
        [np.maximum(low - row.at(points), row.at(points) - high).clip(0) for low, row, high in model.rows]
    )
    measure = weights @ (amounts, amounts**2, amounts > 0)[(mode - 1) % 3]
    sense, body = model.objectives[0]
    best = measure.min() if mode <= 3 else (max if sense else min)(body.at(points)[measure == measure.min()])
    k = points.T.tolist().index(list(result.values.values()))
    assert (result.status, result.objective, measure[k]) == ("optimal", pytest.approx(best, abs=1e-4), measure.min())
    assert result.violations == {f"_scon[{i + 1}]": amount for i, amount in enumerate(amounts[:, k]) if amount}


def test_the_violations_are_named(tmp_path):
    model = Model([(0, 2), (0, 3)])
    x, y = model.x
    path = model.require(8, x * y).require(-INF, x - y, 5).minimize(x).write(tmp_path / "m.nl")
    (tmp_path / "m.row").write_text("area\nshape\ncost\n")
    command(path, "-AMPL", "feasrelax=1", f"output={path}.json", f"checkpoint={path}.saved")
    sol = read_sol(tmp_path / "m.sol")
    assert "of the relaxed problem; total violation 2;" in sol.message and sol.message.endswith("\n  area by 2.")
    assert (sol.code, sol.primals) == (0, [2, 3]) and ("bestbound", 6) not in sol.suffixes
    assert json.loads(path.with_suffix(".nl.json").read_text())["violations"] == {"area": 2}
    assert path.with_suffix(".nl.saved").exists()
    assert raposa.solve(path, feasrelax=1, ubpen=1).violations == pytest.approx({"_svar[1].ub": 2 / 3}, abs=2e-3)
    assert raposa.solve(path, feasrelax=1, rhspen=-1).status == "infeasible"


def test_a_feasible_model_is_not_relaxed():
    result = solve(small_model(), feasrelax=5)
    assert (result.objective, result.violations) == (pytest.approx(6), {}) and result.violation <= 1e-6
    assert solve(small_model(), feasrelax=4, rhspen=0.0).violations == {"_scon[1]": 17}


def test_a_draft_has_the_values_of_its_model():
    paths = [*(ROOT / "examples").glob("*.nl"), *sorted((SHARED / "formats").glob("*.nl"))]
    for model in map(read_model, paths):
        builder, header = ModelBuilder(model), model.header
        builder.add_variable("more", 1.0)
        builder.objectives = [("o", False, [header.rows + k]) for k in range(header.objectives)]
        point, built = np.random.default_rng(0).random(header.variables), builder.finish()
        levels = built.tape.evaluate(np.append(point, 0.5))
        assert levels == pytest.approx(model.tape.evaluate(point), nan_ok=True)
        assert (built.complements, built.ordered_sets) == (model.complements, model.ordered_sets)
