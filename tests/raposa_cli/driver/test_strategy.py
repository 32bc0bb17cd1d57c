"""Every value of every variant reaches the optimum, and changes what the search does."""

import functools

import pytest
from modelling import INF, Model, branching_model, random_binary_model, total
from support import solve

from raposa.core.lp.persistent import PersistentLp
from raposa.core.search.search import Search

MODEL = branching_model(seed=4, n=4, integers=3)
MODEL.require(-INF, MODEL.x[0] + MODEL.x[1] - MODEL.x[4], 1.5).require(-INF, MODEL.x[2] ** 2 * MODEL.x[5], 2)
MODEL.require(0, MODEL.x[3] - 0.5 * MODEL.x[6], 0)
LP_TREE = {"integers": "intfirst"}
TIGHT = {"tolrel": 1e-5, "tolabs": 1e-5}  # so that the bound creeps, and counts as stuck
VARIANTS = {
    "integers": (["auto", "rltfirst", "intfirst", "milp"], {}),
    "milpdepth": ([1, 3, 50], {}),
    "rootlp": ([False, True], {}),
    "boundtightening": (["NoBT", "FBBT", "OBBT", "OBBT+FBBT", "INTOBBT", "INTOBBT+FBBT", "SDPOBBT"], LP_TREE),
    "branchingrule": (["reliability", "max", "sum", "coeffs", "dual", "range", "density"], LP_TREE),
    "branchingconvex": ([0.0, 0.25, 1.0], LP_TREE),
    "branchingincumbent": ([False, True], LP_TREE),
    "branchingtol": ([1e-4, 1.0], {"integers": "rltfirst"}),
    "boundfactors": (["ondemand", "jsets", "all"], LP_TREE),
    "varboundcons": ([0, 1, 2, 3], LP_TREE),
    "sdpcuts": ([False, True], LP_TREE),
    "sdp": ([False, True], LP_TREE),
    "socp": ([False, True], LP_TREE),
    "warmstart": ([0, 1, 2], LP_TREE),
    "nls": ([None, 0.0, -1.5, -3.0, 1e-9], LP_TREE),
    "nlsmode": (["round", "fix", "round+fix"], LP_TREE),
    "inls": ([0.0, -4.0], {"inlsmode": "never", **LP_TREE}),
    "inlsmode": (["never", "beginning", "end+stuck"], {"integers": "rltfirst", "boundtightening": "NoBT", **TIGHT}),
    "presolve": ([False, True], LP_TREE),
    "structure": ([False, True], LP_TREE),
    "heuristics": ([False, True], LP_TREE),
}


@functools.cache
def optimum():
    """SCIP is the oracle."""
    import tempfile
    from pathlib import Path

    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as directory:
        scip.readProblem(str(MODEL.write(Path(directory, "model.nl"))))
    scip.optimize()
    return scip.getObjVal()


def trace(result):
    return (result.nodes, *sorted((name, figures["calls"]) for name, figures in result.statistics.items()))


@pytest.mark.parametrize("name", VARIANTS)
def test_variant(name):
    values, others = VARIANTS[name]
    results = {value: solve(MODEL, "paper", **others, **{name: value}) for value in values}
    for result in results.values():
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum(), rel=1.1e-3)
        assert result.bound <= optimum() + 1e-5
    assert len({trace(result) for result in results.values()}) == len(values)


def test_warmstart_3_uses_the_solution_where_there_is_no_basis(monkeypatch):
    monkeypatch.setattr(PersistentLp, "warm_start", lambda lp, age, with_basis: lp.rows.warm_start(age, None, None))
    cold, warm = (solve(MODEL, "paper", warmstart=mode, **LP_TREE) for mode in (1, 3))
    assert warm.objective == pytest.approx(optimum(), rel=1.1e-3)
    assert trace(cold) != trace(warm)


@pytest.mark.parametrize(("mode", "calls"), [("never", 0), ("end", 1), ("end+stuck", 1)])
def test_the_reserve_goes_to_the_minlp_local_solver_if_there_is_no_point(mode, calls, monkeypatch):
    monkeypatch.setattr("raposa.core.search.search.RESERVE", 1.0)
    monkeypatch.setattr(Search, "is_worth_plunging", lambda *_: False)
    result = solve(MODEL, "paper", inlsmode=mode, nls=0, maxiter=1, **LP_TREE)
    assert result.statistics.get("MINLP local solver", {"calls": 0})["calls"] == calls
    assert (result.objective is not None) == bool(calls)
    assert solve(MODEL, "paper", inlsmode=mode, **LP_TREE).objective == pytest.approx(optimum(), rel=1.1e-3)


def test_the_paper_preset_uses_nothing_beyond_the_paper():
    used = solve(random_binary_model(0, 12, 2, 1.0), "paper").statistics.keys()
    assert "MILP" in used
    assert not used & {"elimination", "tabu search", "semidefinite bound", "cycle cuts", "root MILP", "neighbourhoods"}


def test_priorities_decide_the_first_branching():
    for j in (2, 9):
        model = Model(integer=[(0, 9)] * 12)
        model.minimize(
            total((x + y - 4.3) ** 2 + (x - y + 0.4) ** 4 for x, y in zip(model.x, model.x[1:], strict=False))
        )
        model.suffixes = {"priority": {j: 5}}
        message = solve(model, maxiter=1, heuristics=False, structure=False, boundtightening="NoBT").message
        assert f"above all _svar[{j + 1}] " in message
