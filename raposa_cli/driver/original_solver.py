"""What Ipopt alone would give: a local solve of the user's own model, from the user's own start."""

import math
from collections.abc import Callable

import numpy as np

from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.search.context import Context, Quality
from raposa.core.search.incumbent import FeasibleSolution
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import ALWAYS, NEVER, Budget, Plugin
from raposa.core.search.search import Search
from raposa.core.settings import Settings
from raposa.heuristics.completion import completed
from raposa.heuristics.ipopt import DEFAULTS, Ipopt, Outcome
from raposa.heuristics.ipopt_options import parse_options
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.nlp import Overrun
from raposa.nlreader.linear import is_linear
from raposa.nlreader.model import Model
lazy from raposa.nlreader.disjunctions import joined_sides
lazy from raposa.nlreader.original_nlp import NotSmoothError, OriginalNlp

from .feasibility import FeasibilityChecker, OriginalProblem
from .points import Points

SMALL_SIZE, SMALL_LENGTH = 200, 50_000  # variables and rows; tokens. Such a model may be solved before Ipopt is loaded
START_DELAY_WORK = 100_000  # work that its search gets for that
SLICE = 10  # iterations between two looks
USUAL = 150  # iterations, of which Ipopt seldom needs more if it is to find a good point
RETRIES: tuple[dict[str, object], ...] = (
    {"mu_strategy": "adaptive", "expect_infeasible_problem": "yes"},
    {"constr_mult_init_max": 0.0},  # least-squares multipliers can be far off at an infeasible start
    {"bound_relax_factor": 1e-10, "expect_infeasible_problem": "yes"},
    {"bound_push": 0.3, "bound_frac": 0.3},
)
FIRST_SHARE = 0.15  # of the time limit, before the search
SHARE, LATE_SHARE = 0.5, 0.1  # of the work beside the search; the latter once the solve has stalled
# Ipopt relaxes bounds and rows by more than `feastol`. These options continue from its optimum without relaxing them.
FINISH = {"bound_relax_factor": 0.0, "mu_init": 1e-7, "max_iter": 50} | {
    f"{kind}_{name}": 1e-8 for kind in ("bound", "slack_bound") for name in ("push", "frac")
}


class OriginalNlpSolver:
    """One solve by Ipopt, which can pause. Its solutions are checked, since Ipopt sees no SOS sets or logical rows."""

    name = "NLP as stated"

    @staticmethod
    def is_applicable(model: Model, settings: Settings) -> bool:
        is_requested = settings.local or (settings.heuristics and settings.nls != 0)
        is_continuous = not (model.integer & (model.lower < model.upper)).any()
        return is_requested and is_continuous and not (is_linear(model) or model.complements or model.ordered_sets)

    def __init__(
        self, original_problem: OriginalProblem, settings: Settings, incumbent: Points, limits: SolveLimits
    ) -> None:
        self.original_problem, self.settings, self.incumbent, self.limits = (
            original_problem,
            settings,
            incumbent,
            limits,
        )
        self.ipopt, self.options = Ipopt(limits), DEFAULTS | parse_options(settings.nlsopts)
        self.is_open, self.iterations, self.idle = True, 0, 0
        self.has_begun, self.retries = False, list(RETRIES)
        self.latest: FeasibleSolution | None = None  # of its iterates
        self.optimum: FeasibleSolution | None = None
        self.duals: Floats | None = None  # there, in the objective's own sense

    def close(self) -> None:
        self.ipopt.close()

    def begin(self, report: Callable[[str], None]) -> None:
        """Go first, unless the model is small."""
        model, settings = self.original_problem.model, self.settings
        is_small = len(model.lower) + model.header.rows < SMALL_SIZE and len(model.segments.code) < SMALL_LENGTH
        if is_small and not settings.local:
            return
        if not self.incumbent.pool and (found := self.original_problem.check_solution(np.zeros(len(model.lower)))):
            self.incumbent.add(found)
        with self.limits.step(self.name, math.inf if settings.local else FIRST_SHARE * settings.maxtime) as record:
            while self.is_open and not self.limits.stop() and (settings.local or not self.is_stalled()):
                self.advance()
            record.gains += self.latest is not None
        if self.latest:
            report(
                f"Ipopt on the model as stated: objective {self.original_problem.sense * self.latest.value + 0.0:.10g}"
            )

    @property
    def is_paused(self) -> bool:
        return self.has_begun and self.is_open

    def is_stalled(self) -> bool:
        return max(self.idle, self.iterations if self.incumbent.pool else 0) >= USUAL

    def is_promising(self) -> bool:
        """Say whether the first attempt is under way, and young enough that only the clock has stopped it."""
        return self.is_paused and self.iterations < USUAL and len(self.retries) == len(RETRIES)

    def advance(self) -> None:
        """A solve that fails or stalls while there is no solution begins again, with another strategy."""
        if self.has_begun:
            self.learn(self.ipopt.resume(math.inf, SLICE))
        else:
            start = self.original_problem.model.start()
            self.solve(
                self.original_problem.model,
                np.zeros(len(self.original_problem.model.lower)) if start is None else start,
                SLICE,
            )
        has_failed = not self.is_open or self.idle >= USUAL  # POUNCE takes far longer than Ipopt to report a failure
        if self.iterations and self.retries and has_failed and not self.incumbent.pool:
            self.is_open, self.has_begun, self.idle = True, False, 0
            self.options = DEFAULTS | self.retries.pop(0) | parse_options(self.settings.nlsopts)

    def polish(self, found: FeasibleSolution) -> None:
        """Solve from a feasible point, with its integers."""
        model, point = self.original_problem.model, found.original
        fixed = model.restricted(
            model.kept_rows, *(np.where(model.integer, point, e) for e in (model.lower, model.upper))
        )
        if (fixed.lower == fixed.upper).all():
            self.optimum, self.duals = found, np.zeros(model.header.rows)
            return
        with self.limits.step(self.name):
            self.solve(fixed, point, None, joined_sides(fixed, point))

    def solve(self, model: Model, start: Floats, pause_after: int | None, sides: Box | None = None) -> None:
        self.has_begun, self.is_open = True, False
        try:
            self.nlp = OriginalNlp(model, self.original_problem.objective, self.original_problem.sense, sides)
        except NotSmoothError:
            return
        if len(self.nlp.free):
            self.learn(self.ipopt.solve(self.nlp, start, self.settings.maxtime_nonlinsolver, self.options, pause_after))

    def learn(self, outcome: Outcome) -> None:
        self.iterations, self.idle, self.is_open = self.iterations + outcome.iterations, outcome.idle, outcome.is_paused
        found = self.original_problem.check_solution(outcome.x, repair=True)
        if outcome.is_converged and not found:
            outcome = self.ipopt.solve(self.nlp, outcome.x, math.inf, finishing(self.options, self.original_problem))
            found = self.original_problem.check_solution(outcome.x, repair=True)
        if not found:
            self.incumbent.nearest.see(self.original_problem, outcome.x)
            return
        if outcome.is_converged:
            self.optimum, self.duals = found, np.zeros(self.original_problem.model.header.rows)
            self.duals[self.nlp.rows] = -self.original_problem.sense * outcome.multipliers + 0.0
        self.latest = found
        self.incumbent.add(found)


def finishing(options: dict[str, object], original_problem: OriginalProblem) -> dict[str, object]:
    return options | FINISH | {"constr_viol_tol": original_problem.tolerance / 10}


class OriginalNlpHeuristic(Plugin):
    """Lets that solve go on beside the search, and hands the search its points."""

    name = OriginalNlpSolver.name

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return isinstance(search, Search) and isinstance(search.checker, FeasibilityChecker)

    def __init__(self, search: Context, local: LocalSolver, solve: OriginalNlpSolver) -> None:
        assert isinstance(search, Search)
        self.search, self.local, self.solve = search, local, solve
        self.adopted: FeasibleSolution | None = None
        local.misses += solve.iterations > 0 and solve.latest is None
        if solve.is_paused:
            local.overrun = Overrun(len(solve.nlp.free), search.limits.records[solve.name].seconds)

    @property
    def budget(self) -> Budget:
        solve = self.solve
        if solve.latest is not self.adopted:
            return ALWAYS
        if not solve.is_open:
            return NEVER
        if solve.is_promising() and self.search.quality() == Quality.NONE:
            return Budget(longest_call=SHARE)
        share = LATE_SHARE if solve.is_stalled() and self.search.quality() > Quality.NONE else SHARE
        return Budget(share, follows_gains=False, start_delay_work=START_DELAY_WORK, longest_call=FIRST_SHARE)

    def should_run(self, node: Node) -> bool:
        return self.solve.is_open or self.solve.latest is not self.adopted

    def run(self, node: Node) -> None:
        search, solve = self.search, self.solve
        if solve.latest is self.adopted:
            solve.advance()
            while solve.is_open and not (solve.is_stalled() or search.limits.stop()):
                solve.advance()
        if solve.latest and solve.latest is not self.adopted:
            self.adopted = solve.latest
            adopt(search, solve.latest)
            if solve.optimum and solve.optimum.value <= search.incumbent.value:
                self.local.polished = search.incumbent.value


def adopt(search: Search, found: FeasibleSolution) -> None:
    """Take a point in the user's variables. Presolve may have cut it off, but it still guides the heuristics."""
    assert isinstance(search.checker, FeasibilityChecker)
    lifted, incumbent = search.lifted, search.incumbent
    point = completed(lifted, lifted.box(), search.checker.presolved.reduce(found.original))
    search.accept(found)
    if found.value <= incumbent.value:
        incumbent.point = point
    if incumbent.pool[0] is found and lifted.violation(point) <= search.settings.feastol:
        incumbent.replace_best(found._replace(point=point))
