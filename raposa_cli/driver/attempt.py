"""Presolve and search for one problem. A run makes further attempts where the first stalls or leaves a gap."""

import math
from functools import partial

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Problem
from raposa.core.presolve.presolve import presolve
from raposa.core.presolve.reduction import InfeasibleError, Presolved
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import FeasibilityChecker as AnyChecker
from raposa.core.search.incumbent import Incumbent
from raposa.core.search.search import Search, Service
from raposa.core.settings import Settings

from .feasibility import FeasibilityChecker, Nearest, OriginalProblem
from .parallel.worker_pool import WorkerFactory
from .restart import Restarter, may_turn_conic, narrowed
from .solving import Solver, conclude_empty
from .strategy import Strategy
from .subproblems import solve_block
lazy from .checkpoint import Checkpoint
lazy from .edges import DiscontinuityStallDetector
lazy from .original_solver import OriginalNlpSolver
lazy from .saver import Saver


class Attempt(Solver):
    """Solves a problem that stands for the user's model, whose own expressions are the feasibility checker."""

    def __init__(
        self,
        original_problem: OriginalProblem,
        settings: Settings,
        incumbent: Incumbent,
        limits: SolveLimits,
        log: list[str],
        saver: Saver | None = None,
    ) -> None:
        super().__init__(as_minimization(settings, original_problem.sense), incumbent, limits)
        self.original_problem, self.log, self.saver = original_problem, log, saver
        self.start = original_problem.model.start()
        self.original_solver: OriginalNlpSolver | None = (
            None  # a local solve that has ended, or is to go on beside the search
        )
        self.bound = -math.inf  # one that is known already
        self.nearest: Nearest | None = None
        self.problem: Problem | None = None
        self.gap: Gap | None = None  # by default, that of the settings
        self.checker: FeasibilityChecker | None = None
        self.checkpoint: Checkpoint | None = None
        self.presolved: Presolved | None = None

    def solve(self, problem: Problem, worker_factory: WorkerFactory) -> Stop:
        """INFEASIBLE is about the exact problem. Initial values may have passed all the same, within `feastol`."""
        with self.limits.step("gap"):
            self.problem, self.worker_factory, gap = problem, worker_factory, self.gap or Gap.of(self.settings, problem)
        if self.saver:
            self.checkpoint = self.saver.open(self.original_problem.model, self.original_problem.objective)
        try:
            checker = self.checker = FeasibilityChecker(
                self.original_problem, self.presolve(problem, gap), self.nearest
            )
        except InfeasibleError:
            return Stop.INFEASIBLE
        start = None if self.start is None else checker.presolved.reduce(self.start)
        stop = self.solve_presolved(checker.presolved.problem, checker, gap, start)
        while stop == Stop.RESTART:
            stop = self.restart(gap)
        return stop

    def restart(self, gap: Gap) -> Stop:
        """Search what presolve leaves of the root's box. What lies outside it keeps the bound that it had."""
        assert self.search and self.checker
        earlier, best = self.search, self.incumbent.point
        if may_turn_conic(earlier):
            self.settings = self.settings._replace(sdp=True)
        try:
            with self.limits.step("restart"):
                later = presolve(narrowed(earlier), self.settings, self.limits)
        except InfeasibleError:
            return conclude_empty(earlier)
        self.log.append(f"restart: {later.problem.summary()}")
        self.presolved = self.checker.presolved.then(later)
        self.checker = FeasibilityChecker(self.original_problem, self.presolved, self.nearest)
        self.incumbent.forget_points()
        if best is not None:  # it may lie outside, but still guides the heuristics
            self.incumbent.point = np.clip(np.nan_to_num(later.reduce(best)), later.problem.lower, later.problem.upper)
        return self.solve_presolved(later.problem, self.checker, gap)

    def presolve(self, problem: Problem, gap: Gap) -> Presolved:
        settings, limits = self.settings, self.limits
        with limits.step("presolve"):
            if self.checkpoint and self.checkpoint.has_valid_tree:
                self.presolved = self.checkpoint.presolved
            else:
                solve = partial(solve_block, self.original_problem.model, settings, gap, limits)
                self.presolved = presolve(problem, settings, limits, solve)
        if settings.presolve:
            self.log.append(f"presolved: {self.presolved.problem.summary()}")
        return self.presolved

    def new_search(self, problem: Problem, checker: AnyChecker, gap: Gap) -> Search:
        assert isinstance(checker, FeasibilityChecker)
        search = super().new_search(problem, checker, gap)
        if self.search:
            search.succeed(self.search)
        elif self.bound > -math.inf:
            search.raise_global_bound(self.bound)
        if self.checkpoint and self.checkpoint.saved:
            self.log.append(self.checkpoint.restore(search, checker))
        if self.saver:
            self.saver.follow(search, checker.presolved)
        return search

    def new_strategy(self, search: Search, start: Floats | None, priority: Floats) -> Strategy:
        return Strategy(search, start, priority, self.log.append, self.original_solver)

    def branch_and_bound(self, search: Search, start: Floats | None) -> Stop:
        assert self.checker
        model, checker, presolved = self.original_problem.model, self.checker, self.checker.presolved
        priority = np.pad(model.priorities(), (0, presolved.size - len(model.lower)))[presolved.kept]
        with self.limits.step("strategy"):
            strategy = self.new_strategy(search, start, priority)
            services: list[Service] = self.worker_factory.services(strategy, checker, priority)
        if self.settings.presolve and model.has_jumps:
            services.append(DiscontinuityStallDetector(search, checker))
        if self.saver:  # a checkpoint's problem must hold all points, since tolerances may change
            services.append(self.saver)
        elif self.settings.presolve and self.settings.structure and not (self.settings.proof or model.has_jumps):
            services.append(Restarter(search))
        return strategy.run(services)


def as_minimization(settings: Settings, sense: float) -> Settings:
    """Users give objective values in the objective's own sense."""
    if sense > 0:
        return settings
    known, below, above = settings.upperbound, settings.upperbound_threshold, settings.lowerbound_threshold
    return settings._replace(
        upperbound=None if known is None else -known, upperbound_threshold=-above, lowerbound_threshold=-below
    )
