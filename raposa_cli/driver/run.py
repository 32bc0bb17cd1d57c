"""One solve, from the file to the final point."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from raposa.core.errors import RaposaError, UnsupportedModelError
from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Problem
from raposa.core.search.incumbent import FeasibleSolution, Incumbent
from raposa.core.search.search import GAP_MARGIN, Search
from raposa.core.settings import Settings
from raposa.heuristics.nlp_library import get_library_name
from raposa.nlreader.header import Header
from raposa.nlreader.linear import is_linear
from raposa.nlreader.model import Model, read_model
from raposa.nlreader.translate import translate

from .attempt import Attempt
from .duals import duals_at, time_for_duals
from .feasibility import OriginalProblem
from .iis import Conflict, DeletionFilter
from .original_solver import OriginalNlpSolver
from .parallel.worker_pool import WorkerFactory
from .points import Points, pool_threshold
from .progress import Progress, ProgressAtPoint
from .relaxed_constraints import loosen, needs_relaxed_solve
lazy from .direct import DirectSolve
lazy from .proving import Proof
lazy from .saver import Saver

RELAXED_SOLVE_NODES = 50
PURSUIT, PURSUIT_FROM_ZERO = 1e6, 3e4  # work beyond that so far; no relative gap can close at an objective of 0
RETRY_NODES, RETRY_FACTOR = 1000, 10  # after a stall: nodes, and more for each that the first attempt took


class Run:
    """The steps of a solve, and what they have found so far. Another thread may look at that at any time.

    Everything in here is minimised: `sense` is -1 if the user's objective is not.
    """

    needs_problem = False  # whether it must translate the model even if HiGHS alone could solve it

    def __init__(self, source: str | Path | Model, settings: Settings, limits: SolveLimits) -> None:
        self.source, self.settings, self.limits = source, settings, limits
        self.header: Header | None = None
        self.model: Model | None = None
        self.objective: int | None = None
        self.sense = 1.0
        self.incumbent = Points(settings.capacity, settings.sollimit, limits)
        self.original_solver: OriginalNlpSolver | None = None
        self.direct: DirectSolve | None = None
        self.attempt: Attempt | None = None
        self.proof: Proof | None = None
        self.stop: Stop | None = None
        self.duals: Floats | None = None
        self.conflict: Conflict | None = None
        self.quantity: str | None = None  # the name of what is optimised, if that is no objective of the model
        self.objectives: dict[str, float] = {}  # these two hold at the best point of a run in stages
        self.violations: dict[str, float] = {}
        self.log: list[str] = []  # lines for the progress output
        self.notes: list[str] = []  # lines for the final message
        self.resources = ExitStack()
        self.worker_factory = WorkerFactory(limits, self.resources, self.notes)
        self.saver: Saver | None = None
        if settings.checkpoint:
            self.saver = Saver(settings, self.notes)
            self.resources.callback(self.saver.close)

    def execute(self) -> None:
        with np.errstate(all="ignore"), self.resources:
            self.resources.callback(self.limits.cores.close)
            if self.settings.local:
                self.refuse("local", "proof", "checkpoint")
            original_problem = self.read()
            self.check_start(original_problem)
            self.stop = self.solve_original(original_problem)
            if self.stop is None:
                self.solve_lifted(original_problem, self.lift(original_problem))
            self.find_conflict(original_problem.model)

    def refuse(self, mode: str, *options: str) -> None:
        for option in options:
            if getattr(self.settings, option) != Settings._field_defaults[option]:
                raise RaposaError(f"the options {mode} and {option} cannot be combined")

    @property
    def search(self) -> Search | None:
        return self.attempt.search if self.attempt else None

    @property
    def has_begun(self) -> bool:
        """Whether there is a search to report on."""
        return self.search is not None or (self.direct is not None and self.attempt is None)

    def progress(self) -> Progress:
        search = self.search
        prover = search or self.direct
        is_refuted = self.stop == Stop.INFEASIBLE or (self.stop == Stop.OPTIMAL and not prover)
        bound = math.inf if is_refuted else prover.bound if prover else -math.inf
        return self.progress_with(prover.nodes if prover else 0, len(search.frontier) if search else 0, bound)

    def progress_with(self, nodes: int, waiting: int, bound: float) -> Progress:
        effort, pool = (self.limits.elapsed(), nodes, waiting), self.incumbent.pool
        if not (pool and self.model):
            return Progress(*effort, self.sense * bound + 0.0, None)
        values = self.sense * min(bound, pool[0].value) + 0.0, self.sense * pool[0].value + 0.0
        return ProgressAtPoint.of(self.model.variable_names, pool[0].original, *effort, *values)

    # What the reports read. A `Series` answers otherwise.

    @property
    def latest(self) -> Run | None:
        """The run whose search explains an open gap."""
        return self

    def summary(self) -> Progress:
        return self.progress()

    def solutions(self) -> list[FeasibleSolution]:
        pool = self.incumbent.pool
        return [
            found for found in pool if found is pool[0] or found.value <= pool_threshold(self.settings, pool[0].value)
        ]

    def count_solutions(self) -> int:
        return len(self.incumbent.pool)

    def count_listed(self) -> int:
        """Return how many solutions have entered the list of `poolmode`, including those that have left it."""
        return 0

    def remarks(self) -> list[str]:
        return self.notes

    # The steps

    def read(self) -> OriginalProblem:
        with self.limits.step("reading"):
            original_problem = self.read_goal()
            if self.settings.proof:
                self.proof = Proof(original_problem, self.settings, self.log)
        self.log += self.describe(original_problem)
        return original_problem

    def describe(self, original_problem: OriginalProblem) -> list[str]:
        return [f"local NLP solver: {get_library_name()}", f"problem: {describe_size(original_problem.model)}"]

    def lift(self, original_problem: OriginalProblem) -> Problem:
        with self.limits.step("reading"):
            problem = (
                self.proof.problem if self.proof else translate(original_problem.model, original_problem.objective)
            )
        self.log.append(f"reformulated: {problem.summary()}")
        return problem

    def read_goal(self) -> OriginalProblem:
        model = self.source if isinstance(self.source, Model) else read_model(self.source, self.announce)
        self.announce(model.header)
        if self.settings.relax and model.integer.any():
            self.notes.append("relax=1 changed the problem: the integer variables are taken for continuous ones")
            model = model.restricted(model.kept_rows, model.lower, model.upper, np.zeros_like(model.integer))
        original_problem = OriginalProblem(model, chosen_objective(model, self.settings.objno), self.settings.feastol)
        self.objective, self.sense = original_problem.objective, original_problem.sense
        if model.header.objectives > 1 and self.settings.objno is None and not self.settings.multiobj:
            self.log.append(
                f"{model.describe(model.header.rows)} counts; without multiobj=1, further objectives are ignored"
            )
        self.apply_varbound(model)
        self.model = model
        self.notes += model.name_faults()
        return original_problem

    def announce(self, header: Header) -> None:
        self.header = header

    def apply_varbound(self, model: Model) -> None:
        limit, boxed = self.settings.varbound, np.count_nonzero(np.isinf(model.upper - model.lower))
        if limit is not None and boxed:
            model.lower[np.isinf(model.lower)], model.upper[np.isinf(model.upper)] = -limit, limit
            self.notes.append(
                f"varbound={limit:g} changed the problem: the result holds only for {boxed} boxed variables"
            )

    def check_start(self, original_problem: OriginalProblem) -> None:
        if (start := original_problem.model.start()) is None:
            return
        if found := original_problem.check_solution(np.nan_to_num(start)):
            self.incumbent.add(found)
            self.log.append(f"initial values: feasible, with objective {self.sense * found.value + 0.0:.10g}")
        else:
            self.log.append("initial values: not feasible as they stand")

    def solve_original(self, original_problem: OriginalProblem) -> Stop | None:
        """Do what HiGHS or Ipopt alone would. Return None if the search is needed."""
        settings, model = self.settings, original_problem.model
        is_direct = is_linear(model) and not self.needs_problem
        if is_direct and (direct := DirectSolve.of(original_problem, settings, self.incumbent, self.limits)):
            self.direct = direct
            self.log.append("the model is linear, and goes to HiGHS")
            if stop := direct.run():
                self.round_off(original_problem, direct.gap.at)
                if settings.duals and self.incumbent.pool:
                    self.duals = direct.duals(time_for_duals(self.limits))
            return stop
        if OriginalNlpSolver.is_applicable(model, settings):
            self.original_solver = self.resources.enter_context(
                closing(OriginalNlpSolver(original_problem, settings, self.incumbent, self.limits))
            )
            self.original_solver.begin(self.log.append)
        return self.conclude_locally(self.original_solver) if settings.local else None

    def solve_lifted(self, original_problem: OriginalProblem, problem: Problem) -> None:
        self.worker_factory.connect(self.settings)
        if self.settings.local and (stop := self.seek_local_optimum(original_problem, problem)):
            self.stop = stop
            return
        stop = self.solve(original_problem, problem, self.settings, self.log)
        if self.saver:  # now, because further attempts find points in other variables
            self.saver.close()
        if stop == Stop.STALLED and self.settings.presolve and not self.proof and not self.limits.stop():
            stop = self.solve_without_presolve(original_problem, problem)
        stop = self.resolve_with_relaxed_constraints(original_problem, problem, stop)
        self.stop = Stop.OPTIMAL if stop == Stop.INFEASIBLE and self.incumbent.pool else stop
        self.pursue_relative_gap(original_problem)
        if self.search:
            self.round_off(original_problem, self.search.tolerance)
        self.find_duals(original_problem, problem)

    def seek_local_optimum(self, original_problem: OriginalProblem, problem: Problem) -> Stop | None:
        """Search with a gap that any point closes, and solve from that point with its integers."""
        if not self.incumbent.pool:
            self.solve(original_problem, problem, self.settings._replace(tolabs=math.inf, threads=1), self.log)
            self.incumbent.forget_points()
        if not self.incumbent.pool:
            return self.limits.stop()
        with closing(OriginalNlpSolver(original_problem, self.settings, self.incumbent, self.limits)) as solve:
            solve.polish(self.incumbent.pool[0])
            return self.conclude_locally(solve)

    def conclude_locally(self, solve: OriginalNlpSolver | None) -> Stop | None:
        """The local optimum is the answer, even if a point on the way had a better value."""
        if not (solve and solve.optimum):
            return None
        self.incumbent.pool, self.incumbent.value = [solve.optimum], solve.optimum.value
        self.duals = solve.duals if self.settings.duals else None
        return Stop.LOCAL

    def solve(self, original_problem: OriginalProblem, problem: Problem, settings: Settings, log: list[str]) -> Stop:
        is_first = self.attempt is None
        if self.proof and problem is self.proof.problem:
            attempt: Attempt = self.proof.attempt(original_problem, settings, self.incumbent, self.limits, log)
        else:
            attempt = Attempt(
                original_problem,
                settings,
                self.incumbent,
                self.limits,
                log,
                self.saver if settings.checkpoint else None,
            )
        if is_first:
            attempt.original_solver, attempt.bound = (
                self.original_solver,
                self.direct.bound if self.direct else -math.inf,
            )
        self.attempt, attempt.nearest = attempt, self.incumbent.nearest
        return attempt.solve(problem, self.worker_factory)

    def solve_without_presolve(self, original_problem: OriginalProblem, problem: Problem) -> Stop:
        """Of many optimal points, presolve may have kept only infeasible ones, as on the open side of a jump."""
        first, search, limit = self.attempt, self.search, self.settings.maxiter
        assert first and first.checker and search
        brief = RETRY_NODES + RETRY_FACTOR * search.nodes if first.checker.stuck == math.inf else None
        maxiter = brief if limit is None else max(0, limit - search.nodes)
        self.incumbent.forget_points()
        stop = self.solve(
            original_problem,
            problem,
            self.settings._replace(presolve=False, maxiter=maxiter, checkpoint="", threads=1),
            [],
        )
        if stop in (Stop.OPTIMAL, Stop.INFEASIBLE):
            return stop
        if self.search:
            search.bound = max(search.bound, self.search.bound)
        self.attempt, value = first, self.incumbent.value
        self.incumbent.forget_points()
        is_closed = value < math.inf and value - search.bound <= search.tolerance(value)
        return Stop.OPTIMAL if is_closed else self.limits.stop() or Stop.STALLED

    def resolve_with_relaxed_constraints(self, original_problem: OriginalProblem, problem: Problem, stop: Stop) -> Stop:
        """Where `feastol` could change the answer, search the loosened problem briefly, and take a better solution."""
        if not needs_relaxed_solve(stop, original_problem.model, original_problem.tolerance) or self.limits.stop():
            return stop
        first, search, value, point = self.attempt, self.search, self.incumbent.value, self.incumbent.point
        target = (
            value - search.tolerance(value) if search and stop != Stop.INFEASIBLE and value < math.inf else math.inf
        )
        loosened, known = loosen(problem, original_problem.tolerance / 2), list(self.incumbent.pool)
        for maxiter in (RELAXED_SOLVE_NODES + (search.nodes // 4 if search else 0), self.settings.maxiter):
            self.incumbent.point = None
            second = self.solve(
                original_problem, loosened, self.settings._replace(maxiter=maxiter, checkpoint="", threads=1), []
            )
            if self.incumbent.value >= target:
                self.attempt, self.incumbent.point, pool = first, point, self.incumbent.pool
                pool[:] = [new if any(new is old for old in known) else new._replace(point=None) for new in pool]
                return stop
            if second != Stop.NODES:
                break
        return second

    def pursue_relative_gap(self, original_problem: OriginalProblem) -> None:
        """Where only the automatic absolute gap has closed, try for `tolrel` with a limited effort.

        That takes a new search, since the first has discarded whatever gains less than its gap.
        """
        first, search, value = self.attempt, self.search, self.incumbent.value
        if self.stop != Stop.OPTIMAL or self.proof or not (first and first.problem and search and self.incumbent.pool):
            return
        gap = search.gap_at_best.nearly_relative()
        if gap is None or value - search.bound <= gap.at(value):
            return
        work = self.limits.work + (PURSUIT if abs(value) > gap.absolute else PURSUIT_FROM_ZERO)
        limits, incumbent = SolveLimits(math.inf, parent=self.limits, max_work=work), Incumbent()
        incumbent.add(self.incumbent.pool[0]._replace(point=None))
        maxiter = self.settings.maxiter and max(0, self.settings.maxiter - search.nodes)
        second = Attempt(
            original_problem, self.settings._replace(checkpoint="", threads=1, maxiter=maxiter), incumbent, limits, []
        )
        second.gap, second.start = gap, incumbent.pool[0].original
        with self.limits.step("relative gap"):
            second.solve(first.problem, WorkerFactory(limits, self.resources, []))
        self.incumbent.add(incumbent.pool[0]._replace(point=None))
        if second.search:
            search.bound, search.nodes = max(search.bound, second.search.bound), search.nodes + second.search.nodes
        search.gap_at_best = gap

    def round_off(self, original_problem: OriginalProblem, tolerance: Callable[[float], float]) -> None:
        """Prefer round numbers if they are as good."""
        if not self.incumbent.pool:
            return
        best = self.incumbent.pool[0]
        found = original_problem.rounded(best.original)
        if found and found.value <= best.value + (1 - GAP_MARGIN) / 2 * tolerance(best.value):
            self.incumbent.replace_best(found._replace(point=best.point))

    def find_duals(self, original_problem: OriginalProblem, problem: Problem) -> None:
        if self.settings.duals and self.incumbent.pool and problem.original_rows and self.stop != Stop.UNBOUNDED:
            attempt = None if self.settings.checkpoint else self.attempt  # an older release's may have other variables
            with self.limits.step("duals"):
                self.duals = duals_at(self.incumbent.pool[0], attempt, original_problem, problem, self.limits)

    def find_conflict(self, model: Model) -> None:
        if self.settings.iisfind and self.stop == Stop.INFEASIBLE:
            with self.limits.step("conflict"):
                limits = SolveLimits(self.settings.iistime, parent=self.limits)
                for conflict in DeletionFilter(model, limits, partial(decide_feasibility, self.settings)).conflicts():
                    self.conflict = conflict


def describe_size(model: Model) -> str:
    return (
        f"{len(model.lower)} variables ({np.count_nonzero(model.integer)} integer), {len(model.kept_rows)} constraints"
    )


def chosen_objective(model: Model, number: int | None) -> int | None:
    """Return the index of the objective that `objno` names, or None for none."""
    count = model.header.objectives
    if number is None:
        return 0 if count else None
    if number > count:
        raise RaposaError(f"objno={number}, but the model has {count} objective{'' if count == 1 else 's'}")
    return number - 1 if number else None


def decide_feasibility(settings: Settings, model: Model, seconds: float, parent: SolveLimits) -> Stop | None:
    plain = Settings(
        seconds, feastol=settings.feastol, seed=settings.seed, objno=0, duals=False, threads=1, numsolutions=1
    )
    run = Run(model, plain, SolveLimits(seconds, parent=parent))
    try:
        run.execute()
    except UnsupportedModelError:
        return None
    return run.stop
