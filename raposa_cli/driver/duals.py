"""The multipliers of the user's rows at the best point."""

from contextlib import ExitStack

import numpy as np

from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Problem
from raposa.core.search.incumbent import FeasibleSolution, Incumbent
from raposa.core.settings import Settings
from raposa.core.subsolvers.multipliers import multipliers

from .attempt import Attempt
from .feasibility import OriginalProblem
from .parallel.worker_pool import WorkerFactory
from .relaxed_constraints import loosen

SECONDS = 0.3  # that the duals may take beyond a limit
NODES = 50  # of a search for the lifted variables' values


def time_for_duals(limits: SolveLimits) -> SolveLimits:
    return SolveLimits(SECONDS) if limits.remaining() < SECONDS or limits.stop() else limits


def duals_at(
    best: FeasibleSolution,
    attempt: Attempt | None,
    original_problem: OriginalProblem,
    problem: Problem,
    limits: SolveLimits,
) -> Floats | None:
    """Return them in the objective's own sense. The `attempt` is the one that may have found the point."""
    limits = time_for_duals(limits)
    point = best.original if problem.size == len(best.original) else lifted(attempt, best, problem)
    if point is None:
        point = completion(best, original_problem, problem, SolveLimits(limits.remaining(), parent=limits))
    if point is None or (duals := multipliers(problem, point, limits)) is None:
        return None
    return original_problem.sense * np.append(duals, 0.0)[problem.original_rows] + 0.0


def completion(
    best: FeasibleSolution, original_problem: OriginalProblem, problem: Problem, limits: SolveLimits
) -> Floats | None:
    """Search for the values of the variables that translation adds, which a point in the user's variables lacks."""
    fixed, n = loosen(problem, original_problem.tolerance), len(best.original)
    fixed.lower, fixed.upper = ([*best.original.tolist(), *ends[n:]] for ends in (fixed.lower, fixed.upper))
    attempt = Attempt(original_problem, Settings(threads=1, maxiter=NODES), Incumbent(), limits, [])
    with ExitStack() as resources:
        attempt.solve(fixed, WorkerFactory(limits, resources, []))
    return lifted(attempt, attempt.incumbent.pool[0], problem) if attempt.incumbent.pool else None


def lifted(attempt: Attempt | None, found: FeasibleSolution, problem: Problem) -> Floats | None:
    if found.point is None or attempt is None or attempt.presolved is None:
        return None
    return attempt.presolved.restore(found.point)[: problem.size]
