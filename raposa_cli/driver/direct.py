"""A linear model goes straight to HiGHS. Whatever that leaves unproven is left to the search."""

import math
from contextlib import closing

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.ball import ball, lowest
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.search.gap import LEAST_RELATIVE, Gap
from raposa.core.search.search import GAP_MARGIN
from raposa.core.settings import Settings
from raposa.core.subsolvers.lp import LinearProgram
from raposa.core.subsolvers.solution import Solution
from raposa.nlreader.linear import LinearModel, as_arrays, sides
lazy from raposa.core.presolve.linear import tighten_milp
lazy from raposa.core.subsolvers.milp import MixedProgram

from .feasibility import OriginalProblem
from .points import Points
from .relaxed_constraints import needs_relaxed_solve

LEAST_ENTRIES = 200  # the search proves a smaller model, in safe arithmetic, before HiGHS is loaded
WIDEST_ROW = 1e5  # ratio of coefficients; from 1e6 on, HiGHS has been seen to prove wrong optima of MILPs
START_NODES = 500  # for completing a start; HiGHS's own default
SLICE = 300_000  # work between two looks at a MILP
# These options ask for something that only the search can do.
OF_THE_SEARCH = (
    *("checkpoint", "proof", "scheduler", "maxiter", "upperbound", "upperbound_threshold", "lowerbound_threshold"),
    *("presolve", "structure", "heuristics", "integers", "local"),
)


class DirectSolve:
    """An LP's bound is recomputed from its multipliers. A MILP's is HiGHS's own, so it must be well scaled."""

    @staticmethod
    def of(
        original_problem: OriginalProblem, settings: Settings, incumbent: Points, limits: SolveLimits
    ) -> DirectSolve | None:
        model = original_problem.model
        if len(model.segments.variable) < LEAST_ENTRIES or model.priorities().any():
            return None
        if any(getattr(settings, name) != Settings._field_defaults[name] for name in OF_THE_SEARCH):
            return None
        linear = as_arrays(model, original_problem.objective, original_problem.sense)
        is_sound = (
            linear and (linear.box.lower <= linear.box.upper).all() and (linear.rows.lower <= linear.rows.upper).all()
        )
        if not (linear and is_sound) or (model.integer.any() and widest_row(linear, model.integer) > WIDEST_ROW):
            return None
        return DirectSolve(original_problem, linear, settings, incumbent, limits)

    def __init__(
        self,
        original_problem: OriginalProblem,
        linear: LinearModel,
        settings: Settings,
        incumbent: Points,
        limits: SolveLimits,
    ) -> None:
        self.original_problem = original_problem
        self.linear = linear
        self.settings = settings
        self.incumbent = incumbent
        self.limits = limits
        self.gap = Gap(max(settings.tolrel, LEAST_RELATIVE), settings.tolabs or 0.0)
        self.bound, self.nodes = -math.inf if linear.cost.any() else linear.offset, 0
        self.multipliers: Floats | None = None

    def run(self) -> Stop | None:
        with self.limits.step("HiGHS alone") as record:
            if not self.incumbent.pool and (
                origin := self.original_problem.check_solution(np.zeros(len(self.linear.cost)))
            ):
                self.incumbent.add(origin)  # HiGHS may have no solution at the time limit
            is_infeasible = self.solve_milp() if self.original_problem.model.integer.any() else self.solve_lp()
            record.gains = self.incumbent.improvements
        if is_infeasible:
            return Stop.INFEASIBLE
        if self.bound > self.incumbent.value + self.gap.at(self.incumbent.value):  # a point refutes it
            self.bound = -math.inf
        if self.is_closed() and not needs_relaxed_solve(
            Stop.OPTIMAL, self.original_problem.model, self.original_problem.tolerance
        ):
            return Stop.OPTIMAL
        return self.limits.stop()

    def is_closed(self) -> bool:
        value = self.incumbent.value
        return value < math.inf and value - self.bound <= GAP_MARGIN * self.gap.at(value)

    def solve_lp(self) -> bool:
        """Say whether no point keeps even the rows that are loosened within the tolerance."""
        linear, self.nodes = self.linear, 1
        solution, self.multipliers = self.minimize(linear.box, linear.rows)
        if solution.bound == math.inf:
            return not self.incumbent.pool and self.minimize(linear.box, self.loosened())[0].bound == math.inf
        self.raise_bound(solution.bound)
        if solution.point is not None:
            self.offer(solution.point)
        return False

    def solve_milp(self) -> bool:
        """HiGHS's word that there is no point is not taken."""
        linear, model = self.linear, self.original_problem.model
        tightened = tighten_milp(linear.box, linear.rows, model.integer, self.original_problem.tolerance)
        if tightened is None or not self.has_least_cost():
            return False
        box, rows = tightened
        if (start := model.start()) is not None and self.original_problem.check_solution(np.nan_to_num(start)) is None:
            self.complete_start(start, box, rows)
        with closing(self.build_milp(box, rows, needs_bound=True)) as milp:
            if self.incumbent.pool:
                milp.start_from(self.incumbent.pool[0].original)
            while milp.is_reliable and not (milp.done or self.is_closed() or self.limits.stop()):
                milp.target_bound = self.sufficient_bound()
                self.advance(milp)
                self.nodes = max(1, milp.nodes)
                self.raise_bound(milp.bound if milp.bound < math.inf else -math.inf)
        return False

    def complete_start(self, start: Floats, box: Box, rows: Rows) -> None:
        """Fix the integers that have integral initial values, and solve for the rest. That gives no bound."""
        is_fixed = self.original_problem.model.integer & (start == np.clip(np.round(start), box.lower, box.upper))
        if is_fixed.any():
            restricted = Box(*(np.where(is_fixed, start, bounds) for bounds in box))
            with closing(self.build_milp(restricted, rows, needs_bound=False, mip_max_nodes=START_NODES)) as milp:
                while not (milp.done or self.limits.stop()):
                    self.advance(milp)

    def build_milp(self, box: Box, rows: Rows, needs_bound: bool, **options: float) -> MixedProgram:
        cost, integer = self.linear.cost, self.original_problem.model.integer
        options |= {"random_seed": self.settings.seed, "mip_rel_gap": 0.0}
        return MixedProgram(box, cost, [rows], integer, math.inf, self.limits, True, needs_bound, **options)

    def advance(self, milp: MixedProgram) -> None:
        milp.advance(SLICE)
        while milp.solutions:
            self.offer_with_integers(milp.solutions.pop(0))

    def has_least_cost(self) -> bool:
        """HiGHS overlooks a faint ray. The box or the LP must show that there is none."""
        (lower, upper), cost = self.linear.box, self.linear.cost
        is_boxed = np.isfinite(np.where(cost > 0, lower, upper)[cost != 0]).all()
        return bool(is_boxed) or self.minimize(self.linear.box, self.linear.rows)[0].bound > -math.inf

    def sufficient_bound(self) -> float:
        value = self.incumbent.value
        return value - GAP_MARGIN * self.gap.at(value) - self.linear.offset if value < math.inf else math.inf

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, lowest(ball(bound) + self.linear.offset))

    def offer(self, point: Floats) -> bool:
        if found := self.original_problem.check_solution(point, repair=True):
            self.incumbent.add(found)
        else:
            self.incumbent.nearest.see(self.original_problem, point)
        return found is not None

    def offer_with_integers(self, point: Floats) -> None:
        """Rounding a binary beside a big M can break its row, and so can the error allowance of a large side."""
        if self.offer(point):
            return
        lower, upper = sides(self.original_problem.model)
        rows = self.linear.rows._replace(lower=lower, upper=upper, errors=None)
        if (repaired := self.minimize(self.fixed(point), rows)[0].point) is not None:
            self.offer(repaired)

    def fixed(self, point: Floats) -> Box:
        return Box(*(np.where(self.original_problem.model.integer, np.round(point), ends) for ends in self.linear.box))

    def loosened(self) -> Rows:
        """As `second_opinion.loosen` does it."""
        rows = self.linear.rows
        largest = np.zeros(len(rows.lower))
        np.maximum.at(largest, rows.owners(), np.abs(rows.value))
        slack = self.original_problem.tolerance / 2 * np.where(largest > 0, np.minimum(1.0, largest), 1.0)
        return rows._replace(lower=rows.lower - slack, upper=rows.upper + slack)

    def minimize(self, box: Box, rows: Rows, limits: SolveLimits | None = None) -> tuple[Solution, Floats | None]:
        lp = LinearProgram(np.zeros(len(box.lower), bool), limits or self.limits, self.settings.seed)
        lp.load(box, self.linear.cost, [rows], cost_error=self.linear.cost_error)
        solution = lp.solve_only()
        return solution, None if solution.point is None else lp.duals(solution, len(rows.lower))

    def duals(self, limits: SolveLimits) -> Floats | None:
        """Return those of the LP with the best point's integers, in the objective's own sense."""
        integer, rows = self.original_problem.model.integer, self.linear.rows
        if integer.all():
            return np.zeros(len(rows.lower))
        if integer.any():
            box = self.fixed(self.incumbent.pool[0].original)
            self.multipliers = self.minimize(box, rows, limits)[1]
            if self.multipliers is None:
                self.multipliers = self.minimize(box, self.loosened(), limits)[1]
        is_continuous = np.bincount(rows.owners(), ~integer[rows.column], len(rows.lower)) > 0
        return (
            None if self.multipliers is None else self.original_problem.sense * self.multipliers * is_continuous + 0.0
        )


def widest_row(linear: LinearModel, integer: Flags) -> float:
    """Return the largest ratio of two coefficients in a row. A binary's may be larger, as a big M is."""
    rows = linear.rows
    sizes = np.abs(rows.value)
    is_binary = integer & (linear.box.lower >= 0) & (linear.box.upper <= 1)
    least = np.full(len(rows.lower), math.inf)
    np.minimum.at(least, rows.owners(), np.where(sizes > 0, sizes, math.inf))
    return float((sizes / least[rows.owners()])[~is_binary[rows.column]].max(initial=1.0))
