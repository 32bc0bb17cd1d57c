"""`SolverFactory("raposa")`: Pyomo's AMPL interface, which runs the command."""

import math
import os
import shutil
import subprocess
import sysconfig
import time
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.opt import SolutionStatus, SolverFactory, SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.ASL import ASL

from raposa.core.errors import RaposaError, UnsupportedModelError
from raposa.nlreader.model import read_model
from raposa.nlreader.solfile import read_sol

from ..commands.options import settings_from
from ..reports.outcome import UNSUPPORTED
from ..reports.suffixes import BOUND_DUALS
from .complementarity import complementarity_rows
from .disjunctions import has_disjunctions
from .suffixes import import_nested_suffixes

GDPOPT_BLOCK = "_gdpopt_cuts"  # marks the subproblems of GDPopt
LIMITS = {
    1: TerminationCondition.userInterrupt,
    2: TerminationCondition.maxTimeLimit,
    3: TerminationCondition.maxIterations,
    5: TerminationCondition.minFunctionValue,
    6: TerminationCondition.minFunctionValue,
    8: TerminationCondition.maxEvaluations,
    10: TerminationCondition.resourceInterrupt,
}  # by the distance of the code from 400 or 470


@SolverFactory.register("raposa", doc="The raposa global solver for mixed-integer polynomial problems")
class Raposa(ASL):  # type: ignore[misc]
    """Pyomo's AMPL interface, with raposa's limits, bounds and messages."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "raposa", **keywords})
        self.options.solver = "raposa"

    def _default_executable(self) -> str | None:
        """Look beside this Python first: its environment need not be activated."""
        schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
        found = (shutil.which("raposa", path=sysconfig.get_path("scripts", scheme)) for scheme in schemes)
        return next(filter(None, found), None) or shutil.which("raposa")

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *more: Any, warmstart: bool = False, **keywords: Any) -> Any:
        """The variables' values are passed on, whatever `warmstart` says. Ctrl-C is raised once the point is loaded."""
        self.serves_gdpopt = hasattr(model, GDPOPT_BLOCK)
        if has_disjunctions(model):
            raise RaposaError("the model has disjunctions: transform it, or solve it with raposa_v2 or raposa.solve")
        self.interruption: KeyboardInterrupt | None = None
        try:
            with complementarity_rows(model), import_nested_suffixes(model):
                return super().solve(model, *more, **{"symbolic_solver_labels": True, **keywords})
        finally:
            if self.interruption:
                raise self.interruption

    def _presolve(self, *models: Any, timelimit: float | None = None, **keywords: Any) -> None:
        """`options` is now a copy for this call. Pyomo would kill the run at `timelimit`, so that becomes `maxtime`."""
        if timelimit is not None:
            self.options.maxtime = timelimit
        self.settings = settings_from({name: value for name, value in self.options.items() if name != "solver"})
        if "rc" in keywords.get("suffixes", ()):
            keywords["suffixes"] = [*keywords["suffixes"], *BOUND_DUALS]
        super()._presolve(*models, **keywords)

    def _execute_command(self, command: Any) -> tuple[int, str]:
        """At Ctrl-C, Pyomo would kill the run before it has written its files."""
        started, log = time.monotonic(), []

        def relay(output: Any) -> None:
            for line in output:
                log.append(line)
                if self._tee:
                    print(line, end="", flush=True)

        streams: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
        with subprocess.Popen(command.cmd, env=command.env, **streams) as process:
            try:
                relay(process.stdout)
            except KeyboardInterrupt as error:
                self.interruption = error
                if os.name != "nt":  # there this would kill it, and Ctrl-C reaches the whole console anyway
                    process.terminate()
                relay(process.stdout)
            except BaseException:
                process.terminate()
                raise
        self._last_solve_time = time.monotonic() - started
        return process.returncode, "".join(log)

    def process_output(self, status: int) -> Any:
        results = super().process_output(status)
        sol, solver = read_sol(Path(self._soln_file)), results.solver
        solver.message = message = Path(self._soln_file).read_text(encoding="utf-8").split("\n\nOptions\n")[0]
        code = sol.code or 0
        if code >= UNSUPPORTED and self._load_solutions:
            raise (UnsupportedModelError if code == UNSUPPORTED else RaposaError)(message)
        if 400 <= code < 500:
            self.report_limit(results, code, bool(sol.primals))
        if not sol.primals:
            results.solution.clear()
        elif "rc" in self._suffixes and sol.has_duals and self.settings.duals and len(results.solution):
            for entry in results.solution(0).variable.values():
                entry["rc"] = sum(entry.get(name, 0.0) for name in BOUND_DUALS)
        if sol.bounds_objective:
            self.fill_bounds(results.problem, sol.primals, sol.objective, sol.bound)
        return results

    def report_limit(self, results: Any, code: int, has_point: bool) -> None:
        """GDPopt would take a subproblem that has reached a limit for an infeasible one."""
        solver = results.solver
        if not self.serves_gdpopt:
            solver.termination_condition = LIMITS.get(code - (400 if has_point else 470), TerminationCondition.other)
            solver.status = SolverStatus.aborted if has_point else SolverStatus.warning
        elif has_point:
            solver.termination_condition, solver.status = TerminationCondition.feasible, SolverStatus.ok
        else:
            raise RaposaError(f"a subproblem of GDPopt is undecided: {solver.message.splitlines()[0]}")
        for solution in results.solution:
            solution.status = SolutionStatus.stoppedByLimit

    def fill_bounds(self, problem: Any, primals: list[float], objective: int, bound: float | None) -> None:
        model = read_model(self._problem_files[0])
        if model.header.objectives:
            maximizes = bool(model.segments.maximize[objective])
            value = -math.inf if maximizes else math.inf
            if primals:
                value = float(model.tape.evaluate(np.array(primals))[model.header.rows + objective])
            problem.lower_bound, problem.upper_bound = (value, bound) if maximizes else (bound, value)
