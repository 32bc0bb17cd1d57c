"""From any point to a local optimum with its integers: what the other heuristics build on."""

import math

import numpy as np

from raposa.core.engines.linear import LpEngine
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.search.context import Context, Quality

from .dive import fix_in_batches
from .newton import project
from .nlp import NlpSolver
from .slp import SuccessiveLp
from .undercover import alternate

SAME = 1e-11  # relative, between objectives
PERTURBATION, REACH = 0.1, 10  # share of the way to a random point, which is within this many times a value's size
DEAREST = 0.9  # share of its budget that SLP may use on average
MAX_FAILURE_LIMIT = 64
POLISHING_REACH = 0.01
ADAPTIVE: dict[str, object] = {"mu_strategy": "adaptive"}
BLIND = ADAPTIVE | {"obj_scaling_factor": 1e-6}  # the objective can lure Ipopt away from the rows
FIRST_SOLUTION_STRATEGIES: tuple[dict[str, object], ...] = (
    ADAPTIVE,
    BLIND,
    ADAPTIVE,
    {},
)  # in turn, while there is no point


class LocalSolver(NlpSolver):
    """Polishes by SLP or Ipopt, with the fixings that go before and the repair that follows."""

    def __init__(self, search: Context, engine: LpEngine) -> None:
        super().__init__(search, engine)
        self.tried: set[bytes] = set()
        self.misses = 0  # polishings by Ipopt that gave no point
        self.failures, self.failure_limit = 0, 1  # of SLP since Ipopt followed one, and how many it takes
        self.credit = 0.0  # work that SLP has saved beside Ipopt. In debt, it polishes no more
        self.polished = math.inf  # the best value that is known to be a local optimum

    def with_integers(self, point: Floats) -> Box | None:
        """Return the propagated box with the integers rounded and fixed; None if it holds nothing better."""
        search, box, integers = self.search, self.search.box.copy(), self.search.lifted.integers
        values, mark = np.round(point[integers]), search.domain.mark(box)
        if search.cutoff < math.inf and not search.fix(box, integers, values):
            return None
        search.domain.backtrack(mark)  # the local solver may pass through points that the cutoff removes
        return box if search.domain.fix(box, integers, values) else None

    def is_new(self, point: Floats) -> bool:
        """Say whether these values of the integers have not been polished yet."""
        return self.assignment(point) not in self.tried

    def assignment(self, point: Floats) -> bytes:
        return np.round(point[self.search.lifted.integers]).astype(np.int64).tobytes()

    def polish(self, point: Floats, perturbs: bool = False) -> Floats | None:
        """Round and fix the integers, and solve for the rest. Return the result if it is feasible.

        While there is no point, Ipopt's strategy changes from miss to miss, and a start that `perturbs` is moved.
        """
        search = self.search
        self.tried.add(self.assignment(point))
        box = self.with_integers(point)
        if box is None:
            return None
        if search.settings.heuristics and search.is_large and not self.conic:
            found = alternate(self.search, box, point)
            if search.cutoff < math.inf and not self.has_time_for_ipopt(box):
                return found
            point = point if found is None else found
        elif self.needs_first_solution() and search.is_sizeable and not self.misses:
            alternate(self.search, box, point)
        start = self.perturb_point(point) if perturbs and self.needs_first_solution() else point
        slp = self.successive_lp(box) if self.credit >= 0 else None
        return self.descend(slp, box, start) if slp else self.polish_by_ipopt(box, start)

    def polish_by_ipopt(self, box: Box, start: Floats) -> Floats | None:
        search, strategy = (
            self.search,
            FIRST_SOLUTION_STRATEGIES[self.misses % len(FIRST_SOLUTION_STRATEGIES)]
            if self.needs_first_solution()
            else {},
        )
        result = self.solve(box, start, self.options | strategy | self.given_options)
        if result is not None and strategy is BLIND and search.offer(result):
            better = self.solve(box, result)
            return better if better is not None and self.offer(better) else result
        if result is None or self.offer(result):
            return result
        self.misses += 1
        return (
            self.repair(box, result)
            if search.settings.heuristics and (self.conic or search.quality() < Quality.GOOD)
            else None
        )

    def descend(self, slp: SuccessiveLp, box: Box, start: Floats) -> Floats | None:
        """Ipopt finishes a best point that is not exact. It also follows failures, and fewer after each of its own."""
        search, before, work = self.search, self.search.incumbent.value, self.search.limits.work
        descent, found = slp.solve(box, start, before - search.lifted.offset), None
        self.typical_work = search.limits.work - work
        self.credit += DEAREST * slp.budget - self.typical_work
        if descent and descent.is_hopeless:
            return None
        if descent and descent.is_exact and self.offer(descent.point):
            return descent.point
        if descent:
            found = descent.point if search.offer(descent.point) else project(search, box, descent.point)
        if found is not None:
            finished = self.polish_by_ipopt(box, found) if search.incumbent.value < before else None
            return found if finished is None else finished

        self.failures += 1
        if self.failures < self.failure_limit and self.credit >= 0:
            return None
        found = self.polish_by_ipopt(box, start)
        self.failures, self.failure_limit = 0, min(4 * self.failure_limit, MAX_FAILURE_LIMIT) if found is None else 1
        return found

    def needs_first_solution(self) -> bool:
        """Say whether a nonconvex problem has no point yet."""
        search = self.search
        return search.settings.heuristics and search.quality() == Quality.NONE and not search.relaxation.shape.is_convex

    def perturb_point(self, point: Floats) -> Floats:
        """Move the continuous variables a little. At a vertex of the relaxation, many products have no gradient."""
        search, n = self.search, self.search.lifted.n
        point, reach = point[:n], REACH * np.maximum(1.0, np.abs(point[:n]))
        lower, upper = np.maximum(search.box.lower[:n], point - reach), np.minimum(search.box.upper[:n], point + reach)
        step = PERTURBATION * (lower + search.random.random(n) * (upper - lower) - point)
        return np.where(search.lifted.integer, point, point + step)

    def repair(self, box: Box, point: Floats) -> Floats | None:
        """Project a near miss. Or keep a cover of the point, or all its nonlinear variables, and move the others."""
        lifted = self.search.lifted
        if (result := project(self.search, box, point)) is not None:
            return result
        if not self.search.is_large and (result := alternate(self.search, box, point)) is not None:
            return result
        fix_in_batches(self.search, box, np.setdiff1d(np.flatnonzero(lifted.nonlinear), lifted.link_result), point)
        result = self.solve_linear(box)
        return result if result is not None and self.search.offer(result) else None

    def offer(self, local_optimum: Floats) -> bool:
        incumbent, before = self.search.incumbent, self.search.incumbent.value
        is_feasible = self.search.offer(local_optimum)
        if incumbent.value < before:
            self.polished = incumbent.value
        return is_feasible

    def polish_incumbent(self) -> None:
        """Move the best point to a local optimum. The search's box may have lost that, so use the problem's."""
        search, point = self.search, self.search.incumbent.point
        if point is None or self.polished <= search.incumbent.value:
            return
        self.polished = search.incumbent.value
        box, integers = search.lifted.box(), search.lifted.integers
        box.lower[integers] = box.upper[integers] = point[integers]
        if not search.relaxation.domain.propagate(box):
            return
        before = search.lifted.objective(search.lifted.lift(point))
        slp = self.successive_lp(box) if self.credit >= 0 else None
        descent = slp.solve(box, point, math.inf, first_reach=POLISHING_REACH) if slp else None
        is_exact = descent and descent.is_exact and search.lifted.objective(search.lifted.lift(descent.point)) <= before
        result = descent.point if descent and is_exact else self.solve(box, point)
        # A resumed run must end with the same point.
        if result is not None and not math.isclose(
            before, search.lifted.objective(search.lifted.lift(result)), rel_tol=SAME
        ):
            self.offer(result)
