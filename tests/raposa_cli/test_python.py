"""`raposa.solve`, and real Pyomo: its two interfaces, its command and GDPopt."""

import json
import os
import runpy
import signal
import subprocess
import sys
import threading

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from modelling import INF
from pyomo.common.errors import PyomoException
from pyomo.common.timing import HierarchicalTimer
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support import ROOT, SCRIPTS, command, read_sol, script, wait_for_a_point
from threadpoolctl import threadpool_info, threadpool_limits

import raposa
import raposa.pyomo

Condition = pyo.TerminationCondition


def garden():
    m = pyo.ConcreteModel()
    m.width, m.beds = pyo.Var(bounds=(0, 10)), pyo.Var(within=pyo.Integers, bounds=(0, 4))
    m.area = pyo.Expression(expr=m.width * m.beds)
    m.fence, m.cap = pyo.Constraint(expr=2 * m.width + m.beds <= 7), pyo.Constraint(expr=m.area <= 50)
    m.yield_ = pyo.Objective(expr=m.area + (m.beds - 4) / 4, sense=pyo.maximize)
    return m


def crowd():
    m = pyo.ConcreteModel()
    m.x, m.gap = pyo.Var(range(14), range(2), bounds=(0, 1)), pyo.Var(bounds=(0, 2))
    m.apart = pyo.Constraint(
        [(i, j) for i in range(14) for j in range(i)],
        rule=lambda m, i, j: sum((m.x[i, k] - m.x[j, k]) ** 2 for k in range(2)) >= m.gap,
    )
    m.spread = pyo.Objective(expr=m.gap, sense=pyo.maximize)
    return m


def corner():
    """The optimum is 9 x + 4 / x, at the lower bound x = 1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 3)), pyo.Var(bounds=(0, 9))
    m.area, m.cost = pyo.Constraint(expr=m.x * m.y >= 4), pyo.Objective(expr=9 * m.x + m.y)
    m.dual, m.rc, m.bestbound = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.area, 10), (m.x, 2)])
    return m


def old_interface(model, **keywords):
    return pyo.SolverFactory("raposa").solve(model, **keywords)


def new_interface(model, **keywords):
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory("raposa").solve(model, **keywords)


def test_solve_a_file_quietly(small, capfd):
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    result = raposa.solve(small, maxtime=30, MIPGAP=1e-4, tolabs=0, sdpcuts=False)
    assert isinstance(result, raposa.Result)
    assert (result.status, result.objective, result.values["_svar[2]"]) == ("optimal", pytest.approx(6), 4)
    assert result.gap <= 1e-4 and result.bound >= result.objective and result.statistics["LP"]["calls"]
    assert capfd.readouterr() == ("", "") and [path.name for path in small.parent.iterdir()] == ["model.nl"]
    assert handlers == (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))


def test_a_callback_stops_the_run(hard):
    seen = []

    def watch(progress):
        seen.append((progress, threading.current_thread()))
        return progress.objective is not None

    result = raposa.solve(hard, callback=watch)
    assert (result.status, result.reason, result.code) == ("limit", "interrupt", 401)
    assert {thread for _, thread in seen} == {threading.current_thread()} and seen[-1][0].objective == result.objective


def test_errors_are_exceptions(small):
    with pytest.raises(raposa.RaposaError, match="nearest is maxtime"):
        raposa.solve(small, max_time=3)
    with pytest.raises(raposa.RaposaError, match="No such file"):
        raposa.solve(small.with_name("other.nl"))
    with pytest.raises(TypeError, match="a path or a Pyomo model"):
        raposa.solve(42)
    with pytest.raises(ZeroDivisionError):
        raposa.solve(small, callback=lambda _: 1 / 0)


def test_solve_a_pyomo_model():
    result = raposa.solve(m := garden())
    assert result.values == pytest.approx({"width": 1.5, "beds": 4}) and result.duals == pytest.approx(
        {"fence": 2, "cap": 0}
    )
    assert (m.width.value, m.beds.value) == pytest.approx((1.5, 4))


def test_a_pyomo_model_resumes_its_own_checkpoint(tmp_path):
    m, options = crowd(), {"checkpoint": str(tmp_path / "saved"), "threads": 1}
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    first = raposa.solve(m, maxiter=5, **options)
    second = raposa.solve(m, maxiter=5, **options)
    assert m.dual and second.bound == first.bound and "LP" not in second.statistics
    assert "\n5 nodes" in old_interface(m, options=options | {"maxiter": 0}).solver.message.replace(", ", "\n")


def test_a_pyomo_model_keeps_the_best_point_of_an_interrupted_run():
    def interrupt(progress):
        if progress.objective:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        raposa.solve(m := crowd(), callback=interrupt)
    assert m.gap.value > 0 and all(row.slack() > -1e-6 for row in m.apart.values())


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_ctrl_c_lets_the_command_under_pyomo_end_in_good_order(send, tmp_path):
    code = f"""
import runpy, sys
sys.path.append({str(ROOT / "tests")!r})
ours = runpy.run_path({__file__!r})
try:
    ours["old_interface"](m := ours["crowd"](), tee=True, options=dict(checkpoint="saved", threads=2))
except KeyboardInterrupt:
    print("interrupted at", m.gap.value)
"""
    with script(code, cwd=tmp_path) as run:
        wait_for_a_point(run)
        send(run.pid, signal.SIGINT)
        words = run.communicate(timeout=60)[0].splitlines()[-1].split()
    assert words[0] == "interrupted" and float(words[-1]) > 0 and (tmp_path / "saved").exists()


def test_a_file_that_cannot_be_written_does_not_cost_the_result(small):
    with pytest.warns(RuntimeWarning, match="cannot write /dev/full"):
        result = raposa.solve(small, output="/dev/full")
    assert result.objective == pytest.approx(6) and result.message.endswith("No space left on device.")


def test_the_generic_ampl_interface(monkeypatch):
    """In a process that has not imported raposa, and through Pyomo's generic AMPL interface."""
    monkeypatch.setenv("PATH", str(SCRIPTS), prepend=":")
    script = """
import pyomo.environ as pyo, sys
m = pyo.ConcreteModel()
m.x = pyo.Var(range(3), bounds=(-5, 5))
m.set = pyo.SOSConstraint(var=m.x, sos=1)
m.least = pyo.Constraint(expr=m.x[1] <= -1)
m.cost = pyo.Objective(expr=(m.x[0] - 2) ** 2 + m.x[1] ** 2 + (m.x[2] - 1) ** 2)
m.bestbound, m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver = pyo.SolverFactory("asl:raposa")
assert solver.available() and "raposa" not in sys.modules
results = solver.solve(m, options={"maxtime": 30, "nlsopts": "tol 1e-9", "sdpcuts": True, "plot": "", "seed": None})
values = m.x[0].value, m.x[1].value, m.bestbound[m.cost], m.dual[m.least]
print(results.solver.termination_condition, *(round(v, 2) + 0 for v in values))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split()[:3] == ["optimal", "0.0", "-1.0"], done.stdout + done.stderr
    assert list(map(float, done.stdout.split()[3:])) == pytest.approx([6, -2], abs=0.011)


def test_our_solver_needs_no_path_and_fills_both_bounds(monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    results = pyo.SolverFactory("raposa").solve(m := garden())
    assert results.solver.termination_condition == Condition.optimal and m.beds.value == 4
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((6, 6), rel=1e-3)


def test_our_solver_tells_a_limit_with_a_point_from_one_without():
    results = pyo.SolverFactory("raposa").solve(m := crowd(), timelimit=3)
    assert (results.solver.termination_condition, results.solver.status) == (
        Condition.maxTimeLimit,
        pyo.SolverStatus.aborted,
    )
    assert results.problem.lower_bound == m.gap.value < results.problem.upper_bound
    results = pyo.SolverFactory("raposa").solve(m := crowd(), options={"maxiter": 0})
    assert (results.solver.termination_condition, results.solver.status) == (
        Condition.maxIterations,
        pyo.SolverStatus.warning,
    )
    assert m.gap.value is None and results.problem.lower_bound == -float("inf")


def test_our_solver_shows_our_messages():
    m = garden()
    with pytest.raises(raposa.RaposaError, match="nearest is tolrel"):
        pyo.SolverFactory("raposa").solve(m, options={"tolrell": 1})
    m.wave = pyo.Constraint(expr=(m.width - 2) ** m.width >= 0)
    with pytest.raises(raposa.UnsupportedModelError, match=r"needs a base >= 0.*, in row wave"):
        pyo.SolverFactory("raposa").solve(m)


def test_our_solver_takes_a_warm_start_and_unset_options():
    m, solver = garden(), pyo.SolverFactory("raposa", options={"maxiter": 0, "seed": 3})
    m.width.value, m.beds.value = 1, 1
    assert solver.warm_start_capable()
    assert solver.solve(m, warmstart=True).problem.lower_bound == 0.25
    assert solver.solve(m, options={"maxiter": None, "seed": None}).problem.lower_bound == pytest.approx(6)


@pytest.mark.parametrize("solve", [raposa.solve, old_interface, new_interface])
def test_imported_suffixes_are_filled(solve):
    solve(m := corner())
    assert [m.dual[m.area], m.rc[m.x], m.rc[m.y], m.bestbound[m.cost]] == pytest.approx([1, 5, 0, 13], rel=1e-3)


@pytest.mark.parametrize("solve", [raposa.solve, old_interface])
def test_complementarity_conditions_hold_and_stay_as_they_are(solve):
    """u = 0, since x cannot reach 0; and v = 0, since y cannot reach either end."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.u, m.v = (pyo.Var(bounds=bounds) for bounds in [(1, 5), (1, 2), (0, 7), (-7, 7)])
    m.first = Complementarity(expr=complements(m.u >= 0, m.x >= 0))
    m.second = Complementarity(expr=complements(m.v, pyo.inequality(0, m.y, 3)))
    m.cost = pyo.Objective(expr=m.x + m.y - m.u - m.v)
    before = [component.name for component in m.component_objects(descend_into=(pyo.Block, Complementarity))]
    solve(m)
    assert [m.x.value, m.y.value, m.u.value, m.v.value] == pytest.approx([1, 1, 0, 0], abs=1e-5)
    assert before == [component.name for component in m.component_objects(descend_into=(pyo.Block, Complementarity))]
    assert m.first.ctype is Complementarity and m.clone().x.bounds == (1, 5)


@pytest.mark.parametrize(
    ("condition", "point"),
    [
        (lambda x, y: complements(x <= 1, y <= 2), [1, -4]),
        (lambda x, y: complements(x + 1 >= y, y <= 2), [4, 2]),
        (lambda x, y: complements(pyo.inequality(-1, x, 3), y - 1), [3, -4]),
        (lambda x, y: complements(y, x == 2), [2, -4]),
    ],
)
def test_each_form_of_a_complementarity_condition(condition, point):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-4, 4)), pyo.Var(bounds=(-4, 4))
    m.pair, m.gain = Complementarity(expr=condition(m.x, m.y)), pyo.Objective(expr=m.x - m.y / 2, sense=pyo.maximize)
    raposa.solve(m)
    assert [m.x.value, m.y.value] == pytest.approx(point)


@pytest.mark.parametrize("solve", [raposa.solve, old_interface])
def test_a_kernel_model(solve):
    m = pmo.block()
    m.x, m.y = pmo.variable(lb=1, ub=3), pmo.variable(lb=0, ub=9)
    m.area, m.cost = pmo.constraint(m.x * m.y >= 4), pmo.objective(9 * m.x + m.y)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    solve(m)
    assert [m.x.value, m.y.value, m.dual[m.area]] == pytest.approx([1, 4, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("width", "beds", "status", "bound"),
    [(1, 4, "optimal", 4), (3, 4, "infeasible", -INF), (None, 5, "infeasible", -INF)],
)
def test_fixed_variables(width, beds, status, bound):
    m = garden()
    m.beds.set_value(beds, skip_validation=True)
    m.beds.fix()
    m.width.value, m.width.fixed = width, width is not None
    result = raposa.solve(m, callback=lambda _: False)
    assert (result.status, result.bound, result.values) == (status, pytest.approx(bound), {})


def test_an_abstract_model_is_refused():
    with pytest.raises(raposa.RaposaError, match="create_instance"):
        raposa.solve(pyo.AbstractModel())


def test_the_new_interface(capsys):
    found = new_interface(m := garden(), rel_gap=1e-6, abs_gap=0, threads=1, solver_options={"seed": 1}, tee=True)
    assert (found.termination_condition.name, found.solution_status.name) == ("convergenceCriteriaSatisfied", "optimal")
    assert [found.incumbent_objective, found.objective_bound, m.beds.value] == pytest.approx([6, 6, 4], rel=2e-6)
    assert capsys.readouterr().out == found.solver_log and "optimal solution" in found.solver_log
    assert found.solution_loader.get_duals([m.fence]) == pytest.approx({m.fence: 2})


def test_the_new_interface_at_a_limit():
    m = crowd()
    for variable in (m.gap, *m.x.values()):
        variable.value = 0
    assert new_interface(m, abs_gap=2).objective_bound <= m.gap.value + 2
    found = new_interface(m, time_limit=0.5, threads=1, raise_exception_on_nonoptimal_result=False)
    assert (found.termination_condition.name, found.solution_status.name) == ("maxTimeLimit", "feasible")
    assert found.incumbent_objective == m.gap.value < found.objective_bound
    with pytest.raises(PyomoException, match="feasible solution was not found"):
        new_interface(crowd(), time_limit=0, raise_exception_on_nonoptimal_result=False)


def test_the_pyomo_command_finds_our_solver_by_itself(tmp_path):
    words = ["solve", ROOT / "examples" / "pooling.py", "--solver=raposa", "--json", "--save-results=out.json"]
    command(*words, program="pyomo", cwd=tmp_path, env={"PATH": "/nowhere"})
    [problem] = json.loads((tmp_path / "out.json").read_text())["Problem"]
    assert problem["Lower bound"] == pytest.approx(problem["Upper bound"], rel=1e-3)


@pytest.mark.parametrize(
    ("algorithm", "roles"), [("lbb", ["minlp"]), ("enumerate", ["minlp", "nlp", "mip"])], ids=["lbb", "enumerate"]
)
def test_gdpopt_finds_the_better_disjunct(algorithm, roles):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    m.either = Disjunction(expr=[[m.x * m.y >= 16], [m.x * m.y >= 4], [m.x * m.y >= 25]])
    m.cost = pyo.Objective(expr=m.x + m.y)
    found = pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, **{f"{role}_solver": "raposa" for role in roles})
    assert found.solver.termination_condition == Condition.optimal
    assert [found.problem.lower_bound, found.problem.upper_bound, m.cost()] == pytest.approx([4] * 3, rel=1e-3)


def test_gdpopt_does_not_take_a_limit_for_infeasibility():
    def solve(m, **options):
        m.either = Disjunction(expr=[[m.x[0, 0] <= 0.5], [m.gap >= 3]])
        solver = pyo.SolverFactory("gdpopt.lbb")
        return solver.solve(m, minlp_solver="raposa", minlp_solver_args={"options": options | {"threads": 1}})

    problem = solve(m := crowd(), maxiter=1).problem
    assert 0 <= problem.lower_bound == m.gap.value < problem.upper_bound <= 2.001
    with pytest.raises(raposa.RaposaError, match=r"undecided.*iteration limit"):
        solve(crowd(), maxiter=0)


@pytest.mark.parametrize("name", ["pooling", "trim_loss", "max_cut"])
def test_each_example_agrees_with_its_nl_file_and_with_scip(name):
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(ROOT / "examples" / f"{name}.nl"))
    scip.optimize()
    model = runpy.run_path(ROOT / "examples" / f"{name}.py")["model"]
    for source in (model, ROOT / "examples" / f"{name}.nl"):
        assert raposa.solve(source).objective == pytest.approx(scip.getObjVal(), rel=1e-3)


@pytest.mark.parametrize("is_lifted", [False, True])
def test_duals_arrive_when_the_initial_values_are_optimal(is_lifted):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.need = pyo.Constraint(expr=pyo.log(1 + m.x) + pyo.sqrt(m.y) >= 2 if is_lifted else m.x + m.y >= 4)
    m.cost = pyo.Objective(expr=m.x + 4 * m.y)
    first, second = (raposa.solve(m).duals["need"] for _ in range(2))
    assert second == pytest.approx(first, rel=1e-3) and first > 0


def either_way(bound):
    m = pyo.ConcreteModel()
    m.x, m.y, m.is_small = pyo.Var(bounds=(0, bound)), pyo.Var(bounds=(0, bound)), pyo.BooleanVar()
    m.either = Disjunction(expr=[[m.x * m.y >= 16], [m.x * m.y >= 4, m.x <= 1], [m.x * m.y >= 25]])
    m.meaning = pyo.LogicalConstraint(expr=m.is_small.equivalent_to(m.either.disjuncts[1].indicator_var))
    m.cost = pyo.Objective(expr=m.x + m.y)
    return m


@pytest.mark.parametrize(("solve", "bound"), [(raposa.solve, 9), (raposa.solve, None), (new_interface, 9)])
def test_disjunctions_are_transformed_in_a_copy(solve, bound):
    solve(m := either_way(bound))
    assert [m.x.value, m.y.value] == pytest.approx([1, 4], abs=1e-2) and m.is_small.value is True
    assert [part.indicator_var.value for part in m.either.disjuncts] == [False, True, False]
    assert m.either.active and [*m.component_map()] == [*either_way(bound).component_map()]


def test_both_interfaces_take_the_new_limits_and_relax():
    m = crowd()
    assert old_interface(m, options={"sollimit": 1}).solver.status == pyo.SolverStatus.aborted
    found = new_interface(m, solver_options={"stalltime": 0}, raise_exception_on_nonoptimal_result=False)
    assert found.solution_status.name == "feasible" and "stopped shrinking" in found.solver_log
    m = garden()
    m.beds.setub(3.5)
    assert new_interface(m, solver_options={"relax": 1}).incumbent_objective == pytest.approx(6)
    assert m.beds.value == pytest.approx(3.5)


def test_the_old_interface_refuses_disjunctions():
    with pytest.raises(raposa.RaposaError, match="raposa_v2"):
        old_interface(either_way(9))


def test_the_new_interface_offers_every_kept_point_and_marks_the_rest_stale():
    m = garden()
    m.width.value, m.beds.value, m.unused = 1, 1, pyo.Var(initialize=3)
    loader = new_interface(m).solution_loader
    assert m.unused.stale and not m.beds.stale
    ids = loader.get_solution_ids()
    assert len(ids) == loader.get_number_of_solutions() > 1
    values = []
    for number in ids:
        loader.solution(number).load_solution()
        values.append(m.yield_())
    assert values == sorted(set(values), reverse=True) and 0.25 in values and loader.get_vars()[m.beds] == 4


def test_the_new_interface_keeps_its_files_and_its_times(tmp_path):
    found = new_interface(garden(), working_dir=tmp_path / "kept", timer=(timer := HierarchicalTimer()))
    assert found.timing_info.timer is timer and timer.get_total_time("solve") > 0
    assert raposa.solve(tmp_path / "kept" / "model.nl").values == pytest.approx({"width": 1.5, "beds": 4})
    assert sorted(read_sol(tmp_path / "kept" / "model.sol").primals) == pytest.approx([1.5, 4])


@pytest.mark.parametrize("name", ["raposa", "raposa_v2"])
def test_the_solvers_are_registered_without_an_import(name, tmp_path):
    code = f"""
import sys
assert not any(name.startswith(("pyomo", "raposa")) for name in sys.modules)
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
assert "raposa" not in sys.modules
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, 10))
m.either = Disjunction(expr=[[m.x >= 6], [m.x**2 >= 1, m.x <= 2]])
m.cost = pyo.Objective(expr=m.x)
pyo.SolverFactory("gdpopt.lbb").solve(m, minlp_solver="raposa")
m.either.deactivate()
for disjunct in m.either.disjuncts:
    disjunct.deactivate()
lbb_value = m.x.value
m.cost.expr = (m.x - 3) ** 2 + 2
results = pyo.SolverFactory("{name}").solve(m, timelimit=30)
print(round(lbb_value, 2), round(results.problem.upper_bound, 2))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env={"PATH": str(tmp_path)})
    assert done.stdout.split()[-2:] == ["1.0", "2.0"], done.stdout + done.stderr


PARTIAL_FUNCTIONS = {
    "log": pyo.log,
    "quotient": lambda size: -1 / size,
    "root": lambda size: pyo.sqrt(size - 1),
    "power": lambda size: (size - 1) ** 1.5,
    "arccosine": lambda size: pyo.acos((size - 6) / 4),
}


@pytest.mark.parametrize("upper", [10, None])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("name", PARTIAL_FUNCTIONS)
def test_a_function_need_be_defined_only_in_its_own_disjunct(name, is_nested, upper):
    m = pyo.ConcreteModel()
    m.size, m.cost = pyo.Var(bounds=(0, upper)), pyo.Var(bounds=(0, upper))
    built = [m.size >= 2, m.size <= 10, m.cost >= 3 + PARTIAL_FUNCTIONS[name](m.size)]
    m.built, m.closed = Disjunct(), Disjunct()
    if is_nested:
        m.built.design = Disjunction(expr=[built, [m.size == 5, m.cost >= 9]])
    else:
        m.built.rows = pyo.Constraint(range(3), rule=lambda _, i: built[i])
    m.closed.size, m.closed.cost = pyo.Constraint(expr=m.size == 0), pyo.Constraint(expr=m.cost == 1)
    m.either, m.goal = Disjunction(expr=[m.built, m.closed]), pyo.Objective(expr=m.cost)
    result = raposa.solve(m, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    m.size.setlb(1)
    least_cost = min(3 + pyo.value(PARTIAL_FUNCTIONS[name](size)) for size in (2, 10))
    assert raposa.solve(m, threads=1).objective == pytest.approx(least_cost, rel=2e-3)


def add_import_suffixes(block):
    block.dual, block.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)


def test_an_unbounded_model_may_import_reduced_costs():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.goal = pyo.Objective(expr=-m.x)
    add_import_suffixes(m)
    assert pyo.SolverFactory("raposa").solve(m).solver.termination_condition == Condition.unbounded


@pytest.mark.parametrize("interface", [None, "raposa", "raposa_v2"])
def test_import_suffixes_on_sub_blocks_are_filled(interface):
    m = pyo.ConcreteModel()
    m.unit = pyo.Block(range(2))
    for k, unit in m.unit.items():
        unit.x, unit.y = pyo.Var(), pyo.Var(bounds=(1, 2))
        unit.least = pyo.Constraint(expr=unit.x >= k + 1)
        add_import_suffixes(unit)
    m.goal = pyo.Objective(expr=sum(unit.x**2 + 3 * unit.y for unit in m.unit.values()))
    pyo.SolverFactory(interface).solve(m) if interface else raposa.solve(m)
    for k, unit in m.unit.items():
        assert list(unit.dual.items()) == [(unit.least, pytest.approx(2 * k + 2, rel=1e-3))]
        assert unit.rc[unit.y] == pytest.approx(3)
    assert not hasattr(m, "dual")


def test_raposa_v2_reports_a_continuum_as_a_limit():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 1)
    results = pyo.SolverFactory("raposa_v2").solve(m, options={"poolmode": 2}, load_solutions=False)
    assert results.solver.status == pyo.SolverStatus.aborted
    m.solutions.load_from(results)
    assert m.x.value**2 + m.y.value**2 == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("feasrelax", [1, 4])
def test_raposa_v2_keeps_a_solution_that_has_no_duals(feasrelax):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.least, m.goal = pyo.Constraint(expr=m.x >= 3), pyo.Objective(expr=m.x)
    add_import_suffixes(m)
    options = {"feasrelax": feasrelax, "lbpen": -1, "ubpen": -1}
    m.solutions.load_from(pyo.SolverFactory("raposa_v2").solve(m, options=options, load_solutions=False))
    assert m.x.value == pytest.approx(1, abs=1e-4)


def test_blas_has_one_thread_during_a_solve_and_the_callers_number_after_it(small):
    def count_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    observed = []
    raposa.solve(small)  # loads every library
    with threadpool_limits(2, "blas"):
        raposa.solve(small, callback=lambda _: observed.append(count_threads()))
        assert (observed[0], count_threads()) == ({1}, {2})


@pytest.mark.parametrize("function", [pyo.log, lambda x: pyo.log(pyo.floor(x)), pyo.tanh])
def test_a_disjunct_may_hold_its_row_by_reference(function):
    m = pyo.ConcreteModel()
    m.x, m.a, m.b = pyo.Var(bounds=(-5, 9)), Disjunct(), Disjunct()
    m.row = pyo.Constraint(expr=function(m.x) >= 0.5)
    m.a.row, m.b.row = pyo.Reference(m.row), pyo.Constraint(expr=m.x <= -1)
    m.either, m.goal = Disjunction(expr=[m.a, m.b]), pyo.Objective(expr=m.x)
    assert raposa.solve(m, threads=1).objective == pytest.approx(-5)
