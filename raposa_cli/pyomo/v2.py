"""raposa in Pyomo's new solver interface, `pyomo.contrib.solver`. It runs in the caller's process."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverStatus

from raposa.core.version import __version__

from ..api import Call
from ..commands.options import settings_from
from ..driver.files import AtomicFile
from ..reports.result import Result

OPTIONS = {"time_limit": "maxtime", "rel_gap": "tolrel", "abs_gap": "tolabs", "threads": "threads"}
CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "local": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "stalled": TerminationCondition.minStepLength,
    "interrupt": TerminationCondition.interrupted,
    "memory": TerminationCondition.interrupted,
    "time": TerminationCondition.maxTimeLimit,
    "nodes": TerminationCondition.iterationLimit,
    "solutions": TerminationCondition.iterationLimit,
    "stall time": TerminationCondition.maxTimeLimit,
    "continuum": TerminationCondition.iterationLimit,
    "cutoff": TerminationCondition.objectiveLimit,
    "objective target": TerminationCondition.objectiveLimit,
    "bound target": TerminationCondition.objectiveLimit,
    "error": TerminationCondition.error,
}


class Solver(SolverBase):  # type: ignore[misc]
    """`solver_options` are raposa's own. Pyomo's limits and gaps prevail over them."""

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdecimal())

    def solve(self, model: Any, **keywords: Any) -> Any:
        started, config = datetime.now(UTC), self.config(value=keywords, preserve_implicit=True)
        common = {ours: config[theirs] for theirs, ours in OPTIONS.items() if config[theirs] is not None}
        timer = config.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with timed(timer, "write"):
            call, text = Call(model, settings_from(config.solver_options.value() | common)), io.StringIO()
            if config.working_dir:
                keep_files(call, Path(config.working_dir))

        def write(line: str) -> None:
            for stream in (text, *config.tee):
                print(line, file=stream, flush=True)

        with timed(timer, "solve"):
            result = call.solve(lambda _: False, write=write)
        write(result.message)

        results = describe(result, has_objective=bool(call.exported and call.exported.objectives))
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log, results.solution_loader = text.getvalue(), Loader(call, result)
        results.timing_info.start_timestamp, results.timing_info.timer = started, timer
        results.timing_info.wall_time = (datetime.now(UTC) - started).total_seconds()
        if config.raise_exception_on_nonoptimal_result and result.status != "optimal":
            raise util.NoOptimalSolutionError
        if config.load_solutions and not result.solutions:
            raise util.NoFeasibleSolutionError
        if config.load_solutions:
            with timed(timer, "load"):
                results.solution_loader.load_solution()
        return results


class LegacySolver(LegacySolverWrapper, Solver):  # type: ignore[misc]
    """`raposa_v2`. Pyomo's own wrapper raises an error, and loses the solution, if a suffix cannot be filled."""

    def _map_results(self, model: Any, results: Any) -> tuple[Any, Any]:
        legacy_results, legacy_solution = super()._map_results(model, results)
        if results.termination_condition == TerminationCondition.minStepLength:  # a limit, whose solution can be loaded
            legacy_results.solver.status = SolverStatus.aborted
        return legacy_results, legacy_solution

    def _solution_handler(self, load_solutions: bool, model: Any, results: Any, *legacy: Any) -> Any:
        results.solution_loader.requires_duals = False
        if results.solution_loader.get_number_of_solutions() and results.incumbent_objective is None:
            results.incumbent_objective = 0.0  # Pyomo keeps the solution only of a model with an objective value
        return super()._solution_handler(load_solutions, model, results, *legacy)


SolverFactory.register("raposa", legacy_name="raposa_v2", doc="The raposa global solver")(Solver, LegacySolver)


@contextmanager
def timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def keep_files(call: Call, directory: Path) -> None:
    """Save the model and its names, so that the command can repeat the run, and have the .sol written beside them."""
    if call.exported and (model := call.exported.model):
        with AtomicFile(directory).attempt():
            directory.mkdir(parents=True, exist_ok=True)
        call.outputs.sol = AtomicFile(directory / "model.sol")
        call.outputs.sol.prepare()
        AtomicFile(directory / "model.nl").write(model.data)
        for extension, names in (("col", model.variable_names), ("row", model.row_names)):
            AtomicFile(directory / f"model.{extension}").write("".join(f"{name}\n" for name in names))


def describe(result: Result, has_objective: bool) -> Any:
    results = Results()
    results.termination_condition = CONDITIONS[result.reason]
    if result.solutions:
        results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    if has_objective:
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
    results.extra_info.nodes, results.extra_info.message = result.nodes, result.message
    return results


class Loader(SolutionLoader):  # type: ignore[misc]
    """Hands out the kept points, numbered from 0 for the best. Only that one has duals."""

    def __init__(self, call: Call, result: Result) -> None:
        assert call.exported is not None
        self.exported, self.run, self.result = call.exported, call.run, result
        self.number: int | None = None
        self.requires_duals = True  # whether missing ones raise an error

    def get_number_of_solutions(self) -> int:
        return len(self.result.solutions)

    def get_solution_ids(self) -> list[int]:
        return list(range(len(self.result.solutions)))

    def _set_solution_id(self, number: int | None) -> int | None:
        if number is not None and number not in range(len(self.result.solutions)):
            raise ValueError(f"there is no solution {number!r}; get_solution_ids() lists them")
        previous, self.number = self.number, number
        return previous

    def load_vars(self, vars_to_load: Any = None) -> None:
        self.exported.load_values(self.get_vars(vars_to_load))

    def get_vars(self, vars_to_load: Any = None) -> Any:
        if not self.result.solutions:
            raise util.NoSolutionError
        return chosen(self.exported.values(self.result.solutions[self.number or 0]), vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        if self.number or (self.requires_duals and self.exported.rows and not self.result.duals):
            raise util.NoDualsError
        return dict(chosen(self.exported.duals(self.result), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        costs = self.exported.reduced_costs(self.run, self.result)
        if self.number or (self.requires_duals and self.exported.variables and not costs):
            raise util.NoReducedCostsError
        return chosen(costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        self.exported.load_suffixes(self.run, replace(self.result, values={}, duals={}) if self.number else self.result)


def chosen(values: Any, components: Any) -> Any:
    """A component that the solver has not seen, such as a fixed variable, has no value."""
    return values if components is None else ComponentMap((key, values[key]) for key in components if key in values)
