"""Searches on problems that are not the user's own, such as its independent blocks."""

from collections.abc import Callable

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Floats
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Problem
from raposa.core.presolve.blocks import Block
from raposa.core.presolve.reduction import InfeasibleError
from raposa.core.search.gap import LEAST_RELATIVE, Gap
from raposa.core.search.incumbent import FeasibilityChecker, FeasibleSolution, Incumbent
from raposa.core.settings import Settings
from raposa.nlreader.model import Model

from .solving import Solver

BLOCK_NODES = 1000


def build_problem_checker(problem: Problem, tolerance: float, approves: Callable[[Floats], bool]) -> FeasibilityChecker:
    """Return a feasibility checker that goes by the problem's own polynomials."""
    lifted, lower, upper = Linearization(problem), np.array(problem.lower), np.array(problem.upper)
    has_cancellation_error = problem.build_cancellation_test()

    def checker(point: Floats) -> FeasibleSolution | None:
        point = np.clip(point, lower, upper)
        is_feasible = lifted.violation(point) <= tolerance and approves(point) and not has_cancellation_error(point)
        return FeasibleSolution(lifted.objective(lifted.lift(point)), point, point) if is_feasible else None

    return checker


def solve_block(
    model: Model, settings: Settings, gap: Gap, limits: SolveLimits, block: Block
) -> tuple[Floats, float] | None:
    """Return an optimal point and its gap, if that takes few nodes. The blocks share a quarter of the gap."""

    def keeps_the_users_rows(point: Floats) -> bool:
        """Those that hold variables of other blocks come out undefined."""
        values = block.part.restore(point)[: len(model.lower)]
        if model.tape.is_undefined(values):  # the lifted form of a quotient admits 0 / 0
            return False
        amounts = np.concatenate([amounts for _, amounts in model.amounts(values, model.tape.evaluate(values))])
        return bool((amounts[np.isfinite(amounts)] <= settings.feastol / 2).all())

    inner = SolveLimits(limits.remaining() / 4, parent=limits)
    strict = Settings(
        maxtime=inner.remaining(),
        maxiter=BLOCK_NODES,
        feastol=settings.feastol / 2,
        seed=settings.seed,
        inlsmode="never",
    )
    share = Gap(LEAST_RELATIVE if block.can_cancel else gap.relative / 4, gap.absolute / (4 * block.blocks))
    problem, best = block.part.problem, Incumbent()
    solver = Solver(strict, best, inner)
    stop = solver.solve_presolved(problem, build_problem_checker(problem, strict.feastol, keeps_the_users_rows), share)
    limits.spend(inner.work)
    if stop == Stop.INFEASIBLE:
        raise InfeasibleError
    assert solver.search
    return (best.point, best.value - solver.search.bound) if stop == Stop.OPTIMAL and best.point is not None else None
