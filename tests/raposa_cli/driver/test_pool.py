"""`poolmode=2`. tests/pools.py has the models with known answers."""

import itertools

import numpy as np
import pools
import pyomo.environ as pyo
import pytest
from modelling import INF, Model, branching_model, hard_model, sin, small_model
from support import command, read_sol, solve

import raposa
import raposa.pyomo
from raposa.core.limits import Stop
from raposa.core.model.problem import Box
from raposa.driver.pool import enumeration
from raposa.driver.pool.regions import carve
from raposa.driver.series import Part


def points(result):
    return np.array([list(solution.values.values()) for solution in result.solutions])


@pytest.mark.parametrize("seed", range(28))
def test_integer_models_agree_with_enumeration(seed):
    pools.check_integer_model(seed)


@pytest.mark.parametrize("name", [name for name in pools.SYSTEMS if not name.startswith("Brown")])
def test_all_roots_are_found(name):
    pools.check_system(name)


@pytest.mark.parametrize("name", ["Himmelblau's gradient", "symmetric functions", "with an integer"])
def test_solves_alone_find_them_too(name, monkeypatch):
    monkeypatch.setattr(enumeration, "SWEEP_STEPS", 0)
    pools.check_system(name)


def test_the_pieces_cover_all_but_the_hole():
    box, region = Box(np.zeros(3), np.full(3, 4.0)), Box(np.array([0.5, 0, 2]), np.array([2.5, 0, 2]))
    pieces = list(carve(box, region, np.array([False, True, True])))
    for point in map(np.array, itertools.product(np.arange(0.25, 4, 0.5), range(5), range(5))):
        assert sum(((part.lower <= point) & (point <= part.upper)).all() for part in (region, *pieces)) == 1


def test_each_choice_of_the_integers_comes_with_its_best_point():
    result = solve(small_model(), poolmode=2)
    assert points(result) == pytest.approx(np.array([[1.5, 4], [2, 3], [2.5, 2], [3, 1], [points(result)[4, 0], 0]]))
    assert result.status == "optimal" and result.message.count("The list has") == 1

    model, best = branching_model(3, 2, 2), []
    result = solve(model, poolmode=2, numsolutions=4)
    for integers in itertools.product(range(-2, 4), repeat=2):
        model.bounds[2:] = [(k, k) for k in integers]
        best.append(model.best_on_grid(90_000)[0])
    assert [solution.objective for solution in result.solutions] == pytest.approx(sorted(best)[:4], abs=0.1)


def test_all_global_optima_and_the_next_best():
    model = Model([(-3, 3), (-2, 2)])
    x, y = model.x
    model.minimize((4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y)
    optima, more = solve(model, poolmode=2, poolgap=0.0), solve(model, poolmode=2, poolgap=0.9, pooldistance=0.8)
    assert optima.status == more.status == "optimal"
    assert sorted(points(optima)[:, 0]) == pytest.approx([-0.0898, 0.0898], abs=2e-3)
    assert sorted(points(more)[:, 0]) == pytest.approx([-1.7036, -0.0898, 0.0898, 1.7036], abs=2e-2)


def test_a_continuum_is_reported_as_one():
    model = Model([(-9, 9)] * 2)
    x, y = model.x
    model.require(0, (x * x + y * y - 1) * (x - 8), 0).require(0, (x * x + y * y - 1) * (y - 8), 0)
    result = solve(model, poolmode=2)
    assert (result.code, sorted(np.hypot(*points(result).T))) == (412, pytest.approx([1, 128**0.5]))
    assert "lies on a continuum" in result.message

    result, angles = solve(model, poolmode=2, pooldistance=0.5), np.linspace(0, 7, 300)
    listed, solutions = points(result), np.array([*zip(np.cos(angles), np.sin(angles), strict=True), (8, 8)])
    assert result.status == "optimal" and np.abs(solutions[:, None] - listed).max(axis=2).min(axis=1).max() <= 0.5
    assert min(np.abs(a - b).max() for a, b in itertools.combinations(listed, 2)) >= 0.5 - 1e-6


@pytest.mark.parametrize(
    ("option", "code"),
    [({"numsolutions": 5}, 408), ({"sollimit": 5}, 408), ({"maxiter": 40}, 403), ({"maxtime": 0.3}, 402)],
)
def test_an_endless_list_is_not_called_complete(option, code, tmp_path):
    model = Model([(-INF, INF)])
    result = raposa.solve(model.require(0, sin(model.x[0]), 0).write(tmp_path / "m.nl"), poolmode=2, **option)
    turns = points(result)[:, 0] / np.pi
    assert result.code == code and "not proven complete" in result.message and (code != 408 or len(turns) == 5)
    assert turns == pytest.approx(np.round(turns)) and len(set(np.round(turns))) == len(turns)


def test_an_undecided_box_spoils_the_proof(monkeypatch):
    execute = Part.execute

    def stall_on_one(part):
        execute(part)
        part.stop = Stop.STALLED if part.source.lower[1] <= 1 <= part.source.upper[1] < 4 else part.stop

    monkeypatch.setattr(Part, "execute", stall_on_one)
    result = solve(small_model(), poolmode=2)
    assert result.code == 400 and "could not be decided: 1" in result.message


def test_a_limit_in_the_first_solve_keeps_its_point_and_bound():
    result = solve(hard_model(), poolmode=2, maxiter=3)
    assert result.code == 403 and 0 <= result.objective < result.bound < 3


def test_from_the_command(tmp_path):
    path = pools.SYSTEMS["Himmelblau's gradient"][0].write(tmp_path / "m.nl")
    done = command(path, "numsol=-1", "sol:stub=root", "threads=2", cwd=tmp_path)
    sol = read_sol(tmp_path / "m.sol")
    assert (sol.code, sol.suffixes["nsol", 3][0]) == (0, 9) and len(done.stdout.split("objective")[-1].split()) == 29
    assert [3, 2] in [read_sol(tmp_path / f"root{k}.sol").primals for k in range(1, 10)]
    with pytest.raises(raposa.RaposaError, match="poolmode and checkpoint cannot"):
        raposa.solve(path, poolmode=2, checkpoint=tmp_path / "saved")


def test_through_pyomo():
    m = pyo.ConcreteModel()
    m.x, m.nsol = pyo.Var(bounds=(-9, 9)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.root, m.size = pyo.Constraint(expr=m.x**3 == 4 * m.x), pyo.Objective(expr=m.x)
    found = pyo.SolverFactory("raposa").solve(m, options={"poolmode": 2})
    assert m.x.value == -2 and "3 solutions, and is complete" in found.solver.message
    listed = raposa.solve(m, poolmode=2, poolgapabs=3).solutions
    assert [solution.values["x"] for solution in listed] == [-2, 0]
    pyo.SolverFactory("raposa_v2").solve(m, options={"poolmode": 2, "poolgap": 0})
    assert m.nsol[m] == 1


def test_the_pool_gap_also_thins_the_points_met_on_the_way():
    model = small_model()
    model.start = {0: 1, 1: 1}
    assert [len(solve(model, poolgap=gap).solutions) > 1 for gap in (INF, 1e-4)] == [True, False]
