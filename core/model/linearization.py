"""A problem as flat arrays, with one column for each variable and each monomial: the paper's [.]_L."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np

from . import formula
from . import polynomial as poly
from ._evaluator import Evaluator
from ._monomials import assign_columns, flattened
from .arrays import Flags, Floats, Ints, floats, ints, moved, starts, sums
from .ball import ball, highest, lowest, radius, unpack
from .polynomial import Monomial
from .problem import INTEGRALITY, Box, Function, Problem
from .rows import Errors, Rows

STEP_ERROR = 1e-15  # relative: a cost this close to a multiple of a step is one
OFFSET_ERROR = 1e-6  # of a step: with a less certain offset, the objective's values are on no known lattice


class Linearization:
    """Columns are the n variables, then the monomials: those of the problem, and any `extra` ones."""

    def __init__(self, problem: Problem, extra: Iterable[Monomial] = ()) -> None:
        self.problem = problem
        self.n = n = problem.size
        bodies = [constraint.body for constraint in problem.constraints]
        self.column: dict[Monomial, int] = {(j,): j for j in range(n)}
        in_objective = assign_columns(self.column, problem.objective)
        assign_columns(self.column, chain(*bodies, extra))
        self.monomials = list(self.column)
        self.size = len(self.column)
        self.rows = Rows.enclosing(problem.constraints, self.column)
        self.owner = self.rows.owners()
        self.tolerance_scale = floats(row.tolerance_scale for row in problem.constraints)
        self.is_ordering = np.array([row.is_ordering for row in problem.constraints], bool)
        self.offset = lowest(problem.objective.get((), 0.0))
        self.cost, self.cost_error = np.zeros((2, self.size))
        costs, is_term = unpack(list(problem.objective.values())), in_objective >= 0
        self.cost[in_objective[is_term]], self.cost_error[in_objective[is_term]] = costs[:, is_term]
        self.integer = np.array(problem.integer, bool)
        self.integers = np.flatnonzero(self.integer)

        # Column n + k is the product of variable factor[i] to the exponent[i], for i from factor_start[k].
        start, flat = flattened(self.monomials[n:])
        owner = np.repeat(np.arange(self.size - n), np.diff(start))
        first = np.flatnonzero(np.diff(owner * n + flat, prepend=-1))
        self.factor, self.factor_owner = flat[first], (n + owner[first]).astype(np.int32)
        self.exponent = np.diff(first, append=len(flat)).astype(np.int32)
        self.factor_start = starts(np.bincount(owner[first], minlength=self.size - n))
        self.flat_factors, self.flat_start = flat, start[:-1]

        self.link_result = ints(link.result for link in problem.links)
        self.link_argument = ints(link.argument for link in problem.links)
        self.link_function = ints(link.function for link in problem.links)
        self.link_exponent = floats(link.exponent for link in problem.links)
        composites = (link for link in problem.links if link.formula)
        known = formula.programs((c.formula, problem.lower[c.argument], problem.upper[c.argument]) for c in composites)
        programs = [known.get(link.formula, np.zeros(0)) for link in problem.links]
        self.programs, self.program_start = np.concatenate([np.zeros(0), *programs]), starts(map(len, programs))[:-1]
        self.formulas = np.flatnonzero(self.link_function == Function.FORMULA)

    def box(self) -> Box:
        """Return the problem's bounds, with none on the monomials. An integer's are whole."""
        free = np.full(self.size - self.n, np.inf)
        (lower, below), (upper, above) = unpack(self.problem.lower), unpack(self.problem.upper)
        lower, upper, integers = moved(lower, -below), moved(upper, above), self.integers
        lower[integers] = np.ceil(lower[integers] - INTEGRALITY) + 0.0
        upper[integers] = np.floor(upper[integers] + INTEGRALITY)
        return Box(np.concatenate([lower, -free]), np.concatenate([upper, free]))

    def objective_row(self, cutoff: float) -> Rows:
        """Return the row that keeps the objective up to the cutoff."""
        used = np.flatnonzero(self.cost).astype(np.int32)
        side, errors = highest(ball(cutoff) - self.offset), Errors(self.cost_error[used], np.zeros(1))
        return Rows(starts([len(used)]), used, self.cost[used], np.array([-np.inf]), np.array([side]), errors)

    def lift(self, point: Floats) -> Floats:
        """Return the true values of all columns at the point's variables."""
        if self.size == self.n:
            return point[: self.n].copy()
        return np.concatenate([point[: self.n], np.multiply.reduceat(point[self.flat_factors], self.flat_start)])

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "evaluator"}

    def link_values(self, point: Floats) -> Floats:
        return self.evaluator.link_values(point)

    def activities(self, columns: Floats) -> Floats:
        return sums(self.owner, self.rows.value * columns[self.rows.column], len(self.rows.lower))

    def objective(self, columns: Floats) -> float:
        return float(self.cost @ columns) + self.offset

    def violation(self, point: Floats) -> float:
        """Return the largest violation of a row or link, relative to max(1, its level)."""
        return self.evaluator.violation(point)

    @cached_property
    def nonlinear(self) -> Flags:
        """Which variables occur in a monomial or as the argument of a link."""
        flags = np.zeros(self.n, bool)
        flags[self.factor] = flags[self.link_argument] = True
        return flags

    @cached_property
    def lock_counts(self) -> tuple[Floats, Floats]:
        """For each column, how many rows resist its fall, and its rise."""
        rows = self.rows
        below, above = np.isfinite(rows.lower)[self.owner], np.isfinite(rows.upper)[self.owner]
        fall, rise = np.where(rows.value > 0, below, above), np.where(rows.value > 0, above, below)
        return sums(rows.column, fall, self.size), sums(rows.column, rise, self.size)

    @cached_property
    def locks(self) -> tuple[Flags, Flags]:
        """For each column, whether the objective, a row or a link resists its fall, and its rise."""
        fall, rise = (self.cost < 0) | (self.lock_counts[0] > 0), (self.cost > 0) | (self.lock_counts[1] > 0)
        fall[self.link_argument] = rise[self.link_argument] = True
        return fall, rise

    @cached_property
    def objective_step(self) -> float:
        """A number whose multiples, plus the offset, are the only objective values; 0 if none is known."""
        costs = np.abs(self.cost[self.cost != 0])
        if not len(costs) or not all(self.problem.integer[j] for j in poly.variables(self.problem.objective)):
            return 0.0
        for denominator in (1, 2, 4, 8, 10, 16, 100, 1000):
            integral = np.round(costs * denominator)
            if integral.max() < 2**50 and (np.abs(costs * denominator - integral) <= STEP_ERROR * integral).all():
                step = int(np.gcd.reduce(integral.astype(np.int64))) / denominator
                return step if radius(self.problem.objective.get((), 0.0)) <= OFFSET_ERROR * step else 0.0
        return 0.0

    def link_parameters(self) -> Floats:
        """Return for each link its exponent, or where its program starts."""
        return np.where(self.link_function == Function.FORMULA, self.program_start, self.link_exponent)

    def link_curvatures(self, box: Box) -> Ints:
        """Return 1 for each link that is convex on the box, -1 for a concave one, and 0 for the others."""
        concave_power = (self.link_exponent > 0) & (self.link_exponent < 1)
        signs = np.where(concave_power | (self.link_function == Function.LOG), -1, 1).astype(np.int32)
        for k, x in zip(self.formulas, self.link_argument[self.formulas], strict=True):
            signs[k] = formula.curvature(self.programs[self.program_start[k] :], box.lower[x], box.upper[x])
        return signs
