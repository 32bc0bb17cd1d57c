"""Warm-started LPs with safe bounds."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from .. import effort
from ..limits import SolveLimits
from ..model.arrays import Flags, Floats
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows
from ._scaled import ScaledProgram
from ._simplex import Outcome
from .simplex import Basis, KernelSimplex, Method
from .solution import FAILED, INFEASIBLE, Solution
lazy from .highs_lp import HighsSimplex

MAX_COLUMNS, MAX_ENTRIES = 1500, 100_000  # of an LP for the kernel; on larger ones HiGHS is as fast
STALLING = 10  # iterations for each row and column, after which the simplex method is taken to be cycling
ARTIFICIAL_BOUND = 1e5  # scaled; gives an unbounded LP a point to cut off or branch on, and never a bound
OPTIMAL, NO_POINT = int(Outcome.OPTIMAL), int(Outcome.INFEASIBLE)  # looking up a member is slow
FAINT = 1e-11  # an entry of the basis inverse
CUT_SHORT = {Outcome.CUT_OFF, Outcome.OUT_OF_ITERATIONS, Outcome.PAUSED}


def lagrangian_bound(box: Box, lifted: Linearization, rows: Rows, duals: Floats, point: Floats) -> float:
    """Return the safe bound on the objective that multipliers of the rows give, without solving an LP."""
    lp = ScaledProgram(np.ones(lifted.size, bool), np.zeros(lifted.size, bool))
    lp.reset(box)
    lp.set_cost(lifted.cost, lifted.cost_error)
    lp.append(rows)
    return lp.dual_bound(duals * lp.cost_scale / lp.row_scale[: lp.rows], lp.scaled_point(point)) + lifted.offset


class LinearProgram:
    """An LP whose bounds and infeasibility proofs are recomputed from the multipliers of the method that solves it."""

    def __init__(self, nonlinear: Flags, limits: SolveLimits, seed: int = 0) -> None:
        self.limits, self.seed, self.columns = limits, seed, len(nonlinear)
        self.scaled = ScaledProgram(nonlinear, np.zeros_like(nonlinear))
        self.outcome = int(Outcome.TROUBLE)

    @cached_property
    def kernel(self) -> KernelSimplex:
        return KernelSimplex(self.scaled, self.limits, self.seed)

    @cached_property
    def highs(self) -> HighsSimplex:
        return HighsSimplex(self.scaled, self.limits, self.seed)

    def load(
        self,
        box: Box,
        cost: Floats,
        blocks: Iterable[Rows],
        basis: Basis | None = None,
        cost_error: Floats | None = None,
    ) -> None:
        lp = self.scaled
        lp.reset(box)
        lp.set_cost(cost, cost_error)
        for rows in blocks:
            lp.append(rows)
        self.use(self.kernel if self.is_small() else self.highs, basis)

    def is_small(self) -> bool:
        return self.columns <= MAX_COLUMNS and self.scaled.entries <= MAX_ENTRIES

    def use(self, method: Method, basis: Basis | None) -> None:
        self.method = method
        method.load(basis)
        self.limits.spend(effort.lp_load(self.scaled.entries))

    def start_from(self, point: Floats) -> None:
        self.use(self.highs, None)
        self.highs.start_from(self.scaled.scaled_point(point))

    def add(self, rows: Rows) -> None:
        self.scaled.append(rows)
        self.method.add_rows()

    def change_cost(self, cost: Floats) -> None:
        self.scaled.set_cost(cost)
        self.method.change_cost()

    def basis(self) -> Basis | None:
        return self.method.basis()

    def solve(self, cutoff: float = math.inf, iterations: int | None = None) -> Solution:
        """Solve, or stop once the bound passes the cutoff or the iterations are spent. HiGHS retries a failure cold."""
        limit = iterations or self.most_iterations()
        if isinstance(self.method, KernelSimplex):
            if solution := self.method.solve(cutoff, limit):
                return solution
            limit -= self.method.kernel.iterations
        solution = self.attempt(cutoff, limit)
        limit = iterations or self.most_iterations()
        if self.outcome == OPTIMAL and solution.bound > -math.inf:
            return solution
        if solution.bound == -math.inf and solution.point is not None and self.outcome != Outcome.UNBOUNDED:
            solution = self.attempt_strictly(limit)
        has_failed = solution.point is None or self.outcome == Outcome.TROUBLE  # then the point may be stale
        is_settled = solution.bound > cutoff or solution.bound == math.inf
        if has_failed and not (is_settled or iterations or self.limits.stop()):
            self.limits.records["LP retries"].calls += 1
            self.use(self.highs, None)
            solution = self.attempt(math.inf, 3 * limit)
        return solution

    def solve_only(self) -> Solution:
        """Solve an LP that has no others before or after it."""
        if self.method is not self.highs:
            self.use(self.highs, None)
        self.highs.solve_from_scratch(self.most_iterations(), is_only=True)
        return FAILED if self.limits.stop() else self.solve()

    def estimate(self) -> Floats | None:
        """Return the method's optimal point, if it finds one at its first attempt. Nothing is proved."""
        outcome = self.method.run(math.inf, self.most_iterations())
        result = self.method.result() if outcome == Outcome.OPTIMAL else None
        return None if result is None else self.scaled.point(result[1])

    def most_iterations(self) -> int:
        return STALLING * (self.scaled.rows + self.columns + 100)

    def attempt(self, cutoff: float, iterations: int) -> Solution:
        self.outcome = self.method.run(self.scaled.scaled_cutoff(cutoff), iterations)
        if self.outcome == OPTIMAL:
            return self.read(OPTIMAL)
        if self.outcome == Outcome.UNBOUNDED:
            return self.solve_boxed(iterations)
        solution = self.read(self.outcome)
        if self.outcome == Outcome.CUT_OFF and solution.bound <= cutoff:
            return self.attempt(math.inf, iterations)
        return solution

    def attempt_strictly(self, iterations: int) -> Solution:
        """A multiplier with a slightly wrong sign can cost the whole bound, where a column has none."""
        if isinstance(self.method, KernelSimplex):
            self.use(self.highs, self.basis())
        self.highs.be_strict(True)
        solution = self.attempt(math.inf, iterations)
        self.highs.be_strict(False)
        return solution

    def solve_boxed(self, iterations: int) -> Solution:
        """Solve an unbounded LP inside artificial bounds. The safe bound does not use them."""
        lp = self.scaled
        nearest = np.clip(0.0, lp.lower, lp.upper)
        reach = ARTIFICIAL_BOUND * np.maximum(1.0, np.abs(nearest))
        lower = np.where(np.isinf(lp.lower), nearest - reach, lp.lower)
        upper = np.where(np.isinf(lp.upper), nearest + reach, lp.upper)
        self.method.change_bounds(lower, upper)
        outcome = self.method.run(math.inf, iterations)
        solution = self.read(outcome)
        self.method.change_bounds(lp.lower, lp.upper)
        self.outcome = outcome if outcome == Outcome.TROUBLE else self.outcome
        return solution

    def read(self, outcome: int) -> Solution:
        """Turn what the method holds into a solution whose bound does not rest on its tolerances."""
        lp = self.scaled
        if outcome == NO_POINT:
            for dual in self.method.rays():
                if lp.refutes(dual):
                    return Solution(math.inf, math.inf, scaled_dual=dual)
            return INFEASIBLE if lp.has_violated_empty_row() else FAILED
        result = self.method.result()
        return FAILED if result is None else lp.solution(*result, outcome not in CUT_SHORT)

    def tableau_weights(self, columns: np.ndarray) -> Iterator[Floats]:
        """For each of the columns that is basic, yield the weights of the unscaled rows that isolate it."""
        for weights in self.method.basis_inverse_rows(columns):
            yield np.where(np.abs(weights) > FAINT, weights, 0.0) * self.scaled.row_scale[: self.scaled.rows]

    def duals(self, solution: Solution, count: int) -> Floats:
        """Return the unscaled multipliers of the first rows."""
        assert solution.scaled_dual is not None
        return solution.scaled_dual[:count] * self.scaled.row_scale[:count] / self.scaled.cost_scale
