"""HiGHS as the method for large and for hard LPs."""

import math
import pickle
import threading
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from highspy import _core as highs

from .. import effort
from ..children import SolverSubprocess, serve
from ..cores import Helper
from ..limits import SolveLimits
from ..model.arrays import Floats, sums
from ._scaled import ScaledProgram
from ._simplex import Outcome
from .highs import MAX_IN_PROCESS, Callback, Status, get_model_arguments, new_solver, pass_model, set_callback, unpacked
from .simplex import Basis, PackedBasis, Result

CHOSEN, DEVEX, STEEPEST_EDGE, PRIMAL_SIMPLEX, DUAL_SIMPLEX = -1, 1, 2, 4, 1  # values of HiGHS's options
INTERRUPTIBLE_ENTRIES = 20_000  # smaller LPs end soon enough by themselves
LARGE_ENTRIES, MAX_PRESOLVED = 25_000, 150_000
RACE_ENTRIES, RACE_WORK = 3000, 50_000  # of an LP and its last solve, from which the interior-point method may win
IPM_DELAY, IPM_CANCEL_TIMEOUT = 0.03, 0.003  # seconds: before it starts, and to wait for it to stop
DUAL_TOLERANCE, STRICT_DUAL_TOLERANCE = 1e-7, 1e-10
MAGNIFICATION = 2.0**40  # of a residual, which HiGHS would take for 0
SHORT = 1000  # iterations: a run that is limited to so few is only a look

OUTCOMES = {
    Status.kOptimal: Outcome.OPTIMAL,
    Status.kModelEmpty: Outcome.OPTIMAL,
    Status.kInfeasible: Outcome.INFEASIBLE,
    Status.kUnbounded: Outcome.UNBOUNDED,
    Status.kUnboundedOrInfeasible: Outcome.UNBOUNDED,
    Status.kObjectiveBound: Outcome.CUT_OFF,
    Status.kIterationLimit: Outcome.OUT_OF_ITERATIONS,
    Status.kTimeLimit: Outcome.PAUSED,
    Status.kInterrupt: Outcome.PAUSED,
}


class ConcurrentIpmSolve:
    """The interior-point method with crossover, on a spare core. Only its basis is used, as a start."""

    def __init__(self, lp: ScaledProgram, limits: SolveLimits) -> None:
        self.solver = new_solver(solver="ipx", presolve="off", time_limit=limits.remaining())
        self.has_won, self.is_cancelled = False, threading.Event()
        pass_model(self.solver, lp, np.zeros(len(lp.cost), np.int32))
        self.helper = Helper(limits.cores, self.run)

    def run(self) -> None:
        if self.is_cancelled.wait(IPM_DELAY):
            return
        set_callback(self.solver, self.interrupt)
        self.solver.startCallback(Callback.kCallbackIpmInterrupt)
        self.solver.run()
        self.has_won = self.solver.getModelStatus() == Status.kOptimal and self.solver.getBasis().valid

    def interrupt(self, _kind: Any, _message: str, _out: Any, answer: Any, _data: Any) -> None:
        answer.user_interrupt = self.is_cancelled.is_set()

    def cancel(self) -> Basis | None:
        self.is_cancelled.set()
        self.helper.wait(IPM_CANCEL_TIMEOUT)
        return self.solver.getBasis() if self.has_won else None


class HighsSimplex:
    """A `Method`. After a change of the costs it takes primal steps, and else dual ones."""

    def __init__(self, lp: ScaledProgram, limits: SolveLimits, seed: int) -> None:
        self.lp, self.limits, self.seed = lp, limits, seed
        self.solver = new_solver(presolve="off", simplex_dual_edge_weight_strategy=DEVEX, random_seed=seed)
        set_callback(self.solver, self.interrupt)
        self.columns = np.arange(len(lp.cost), dtype=np.int32)
        self.loaded = self.is_cold = self.is_primal = self.is_strict = False
        self.rows = 0
        self.ipm_solve: ConcurrentIpmSolve | None = None
        self.last_work = math.inf  # of a solve

    def interrupt(self, _kind: Any, _message: str, _out: Any, answer: Any, _data: Any) -> None:
        answer.user_interrupt = self.limits.stop() is not None or (
            self.ipm_solve is not None and self.ipm_solve.has_won
        )

    def load(self, basis: Basis | None) -> None:
        self.loaded, self.rows = pass_model(self.solver, self.lp, np.zeros_like(self.columns)), self.lp.rows
        self.is_cold, self.is_primal = basis is None, False
        if basis is not None and self.loaded:
            self.solver.setBasis(unpacked(basis) if isinstance(basis, PackedBasis) else basis)
        if self.lp.entries > INTERRUPTIBLE_ENTRIES:
            self.solver.startCallback(Callback.kCallbackSimplexInterrupt)

    def start_from(self, columns: Floats) -> None:
        start = highs.HighsSolution()
        start.col_value = np.clip(columns, self.lp.lower, self.lp.upper).tolist()
        self.solver.setSolution(start)

    def add_rows(self) -> None:
        lp, m, entries = self.lp, self.rows, self.lp.start[self.rows]
        sides = (lp.row_lower[m : lp.rows], lp.row_upper[m : lp.rows])
        matrix = (lp.start[m : lp.rows] - entries, lp.column[entries : lp.entries], lp.value[entries : lp.entries])
        status = self.solver.addRows(lp.rows - m, *sides, lp.entries - entries, *matrix)
        self.loaded &= status != highs.HighsStatus.kError
        self.rows, self.is_primal = lp.rows, False

    def change_cost(self) -> None:
        self.solver.changeColsCost(len(self.columns), self.columns, self.lp.cost)
        self.is_primal = True

    def change_bounds(self, lower: Floats, upper: Floats) -> None:
        self.solver.changeColsBounds(len(self.columns), self.columns, lower, upper)

    def be_strict(self, is_strict: bool) -> None:
        self.is_strict = is_strict
        self.solver.setOptionValue("dual_feasibility_tolerance", STRICT_DUAL_TOLERANCE if is_strict else DUAL_TOLERANCE)

    def run(self, cutoff: float, iterations: int) -> int:
        if not self.loaded:
            return Outcome.TROUBLE
        work, is_full = self.limits.work, iterations > SHORT
        self.solver.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX if self.is_primal else DUAL_SIMPLEX)
        races = is_full and self.is_worth_a_race()
        if self.is_cold and self.lp.entries > LARGE_ENTRIES and is_full and not races:
            self.solve_from_scratch(iterations)
            if self.limits.stop():
                return Outcome.PAUSED
        self.is_cold = False
        status = self.race(cutoff, iterations) if races else self.iterate(cutoff, iterations)
        self.last_work = self.limits.work - work if is_full else self.last_work
        return OUTCOMES.get(status, Outcome.TROUBLE)

    def solve_from_scratch(self, iterations: int, is_only: bool = False) -> None:
        """Without a basis, steepest edge pays, and presolve does unless the LP may be cut off: that leaves no bound.

        An LP that `is_only` gets HiGHS's defaults. The next `run` starts from the basis.
        """
        lp, uses_presolve = self.lp, is_only or self.lp.entries < MAX_PRESOLVED
        options: dict[str, Any] = {
            "random_seed": self.seed,
            "presolve": "on" if uses_presolve else "off",
            "simplex_dual_edge_weight_strategy": CHOSEN if is_only else STEEPEST_EDGE,
        }
        if uses_presolve and lp.entries > MAX_IN_PROCESS:
            options |= {"simplex_iteration_limit": iterations, "time_limit": self.limits.remaining()}
            request = pickle.dumps((options, get_model_arguments(lp, np.zeros_like(self.columns))))
            with closing(SolverSubprocess(__name__, self.limits)) as subprocess:
                basis, iteration_count = subprocess.ask(request, self.limits.remaining()) or (None, 0)
            self.count_iterations(iteration_count)
            if basis is not None:
                self.solver.setBasis(unpacked(basis))
        else:
            for name, value in options.items():
                self.solver.setOptionValue(name, value)
            self.iterate(math.inf, iterations)
            if self.basis() is None:  # HiGHS can crash if it runs again after it was stopped on the presolved LP
                self.load(None)
            self.solver.setOptionValue("presolve", "off")
            self.solver.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self.is_cold, self.last_work = False, 0.0

    def is_worth_a_race(self) -> bool:
        return self.limits.cores.spare() > 0 and self.lp.entries > RACE_ENTRIES and self.last_work > RACE_WORK

    def race(self, cutoff: float, iterations: int) -> Status:
        """Run the simplex method against the interior-point method, and go on from the basis of the first to finish."""
        self.ipm_solve = ipm_solve = ConcurrentIpmSolve(self.lp, self.limits)
        self.solver.startCallback(Callback.kCallbackSimplexInterrupt)
        status = self.iterate(cutoff, iterations)
        self.ipm_solve, basis = None, ipm_solve.cancel()
        if self.lp.entries <= INTERRUPTIBLE_ENTRIES:
            self.solver.stopCallback(Callback.kCallbackSimplexInterrupt)
        record = self.limits.records["interior point"]
        record.calls += 1
        if basis is None or status != Status.kInterrupt:
            return status
        record.gains += 1
        self.solver.setBasis(basis)
        return self.iterate(cutoff, iterations)

    def iterate(self, cutoff: float, iterations: int) -> Status:
        solver = self.solver
        solver.setOptionValue("objective_bound", cutoff)
        solver.setOptionValue("simplex_iteration_limit", iterations)
        solver.setOptionValue("time_limit", solver.getRunTime() + self.limits.remaining())  # its clock never restarts
        solver.run()
        status, count = solver.getInfoValue("simplex_iteration_count")
        self.count_iterations(int(count) if status == highs.HighsStatus.kOk else 0)
        return solver.getModelStatus()

    def count_iterations(self, count: int) -> None:
        self.limits.records["simplex iterations"].calls += count
        self.limits.spend(effort.simplex(self.lp.rows + len(self.lp.cost), self.lp.entries, count))

    def result(self) -> Result | None:
        found = self.solver.getSolution()
        if not (self.loaded and found.value_valid and found.dual_valid):
            return None
        dual = np.array(found.row_dual)
        return (
            self.solver.getObjectiveValue(),
            np.array(found.col_value),
            self.refined(dual) if self.is_strict else dual,
        )

    def refined(self, dual: Floats) -> Floats:
        """One step of iterative refinement. It removes the noise that large multipliers leave on those that are 0."""
        lp, (status, basic) = self.lp, self.solver.getBasicVariables()
        if status != highs.HighsStatus.kOk or not lp.entries:
            return dual
        is_row = basic < 0
        dual[-1 - basic[is_row]] = 0.0
        terms = lp.value[: lp.entries] * np.repeat(dual, np.diff(lp.start[: lp.rows + 1]))
        reduced = lp.cost - sums(lp.column[: lp.entries], terms, len(lp.cost))
        residual = MAGNIFICATION * np.where(is_row, 0.0, reduced[basic * ~is_row])
        status, step = self.solver.getBasisTransposeSolve(residual)
        return dual + step / MAGNIFICATION if status == highs.HighsStatus.kOk else dual

    def rays(self) -> Iterator[Floats]:
        _, exists, ray = self.solver.getDualRay()
        yield from (ray, -ray) if exists and self.lp.rows else ()

    def drop_rows(self, slack: np.ndarray) -> None:
        """This serves to take a basis without them. The LP must then be loaded again."""
        if len(slack):
            self.solver.deleteRows(len(slack), slack.astype(np.int32))
            self.loaded = False

    def basis(self) -> Basis | None:
        basis = self.solver.getBasis()
        return basis if basis.valid else None

    def basis_inverse_rows(self, columns: np.ndarray) -> Iterator[Floats]:
        status, basic = self.solver.getBasicVariables()
        for position in np.flatnonzero(np.isin(basic, columns)).tolist() if status == highs.HighsStatus.kOk else ():
            status, weights = self.solver.getBasisInverseRow(position)
            if status == highs.HighsStatus.kOk:
                yield weights


def find_basis(request: tuple[dict[str, Any], tuple[Any, ...]]) -> tuple[Basis | None, int]:
    """In a child process, solve an LP with these options. Return its last basis and the number of iterations."""
    options, model = request
    solver = new_solver(**options)
    solver.passModel(*model)
    solver.run()
    basis = solver.getBasis()
    return basis if basis.valid else None, max(0, solver.getInfo().simplex_iteration_count)


if __name__ == "__main__":
    serve(find_basis)
