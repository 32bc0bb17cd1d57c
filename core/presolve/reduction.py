"""A problem in the course of presolve, and the map between its variables and the original ones."""

import copy
import heapq
import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..model import polynomial as poly
from ..model._monomials import renumbered
from ..model.arrays import Floats, floats, ints, starts
from ..model.ball import ball, highest, is_noise, larger, lowest, radius, smaller
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import INTEGRALITY, Constraint, Problem
from ._postsolve import assign
from ._scan import occurrences, usage

OBJECTIVE = -1  # in place of a row's number
SWAMPING = 1e7  # a coefficient that is added to one this much larger loses too many digits
CANCELLATION_FACTOR = 1e-6  # share of a polynomial's smallest coefficient that a substitution may add as error


class InfeasibleError(Exception):
    """Presolve has proved that there is no feasible point."""


class Definition(NamedTuple):
    """How postsolve recovers a variable. The result is clipped to the bounds."""

    variable: int
    value: Polynomial  # in the variables as they were just after this step
    lower: float
    upper: float
    exponent: float = 1.0  # to which the value is raised


class Usage:
    """Where the variables occur, at one moment."""

    def __init__(self, problem: Problem) -> None:
        # The rows of each variable, with OBJECTIVE first; the degree of its largest monomial, if that is 2 or more.
        self.rows, self.degree = usage(problem.polynomials(), OBJECTIVE, problem.size)
        self.linked = {j for link in problem.links for j in link[:2]}
        self.results = {link.result for link in problem.links}
        others = (j for j, rows in enumerate(self.rows) if rows and not problem.is_binary(j))
        self.is_binary_but_for_sums = all(j in self.degree and len(self.rows[j]) == 2 for j in others)

    def is_linear(self, j: int) -> bool:
        return j not in self.degree and j not in self.linked


class Reduction:
    """A problem that is being changed in place, and the definitions that lead back.

    Variables and rows keep their numbers. `changed_variables` and `changed_rows` are the work lists of
    `apply_trivial_reductions`.
    """

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.definitions: list[Definition] = []
        self.removed_variables: set[int] = set()
        self.changed_variables = set(range(problem.size))
        self.changed_rows = set(range(OBJECTIVE, len(problem.constraints)))
        self.index: list[list[int]] = []  # for each variable, the rows that it is in or once was in
        self.indexed = OBJECTIVE  # the first row that the index has not seen
        self.smallest: dict[int, list[tuple[float, Monomial]]] = {}  # two terms of a body, until the next substitution

    def body(self, i: int) -> Polynomial:
        return self.problem.objective if i == OBJECTIVE else self.problem.constraints[i].body

    def sense(self, i: int) -> float:
        """Return 1 if the body is bounded above, -1 if it is bounded below, and 0 if both."""
        if i == OBJECTIVE:
            return 1.0
        return self.problem.constraints[i].sense

    def set_body(self, i: int, body: Polynomial) -> None:
        """The body may have variables that the row had not."""
        self.store(i, body)
        if i < self.indexed:
            self.index += [[] for _ in range(self.problem.size - len(self.index))]
            for j in poly.variables(body):
                self.index[j].append(i)

    def store(self, i: int, body: Polynomial) -> None:
        """The same, where the caller sees to the index."""
        self.problem.drop_zero_coefficients(body)
        self.changed_rows.add(i)
        if i == OBJECTIVE:
            self.problem.objective = body
        else:
            old = self.problem.constraints[i]
            self.problem.constraints[i] = Constraint(
                body, old.lower, old.upper, old.tolerance_scale, is_ordering=old.is_ordering
            )

    def set_row(self, i: int, row: Constraint) -> None:
        """Replace a row by one in the same variables, or in fewer."""
        self.problem.constraints[i] = row
        self.changed_rows.add(i)

    def rows_with(self, variables: Iterable[int]) -> set[int]:
        """Return the rows that hold one of the variables, and perhaps a few more."""
        problem = self.problem
        if not problem.constraints:
            return {OBJECTIVE}
        self.index += [[] for _ in range(problem.size - len(self.index))]
        occurrences([self.body(i) for i in range(self.indexed, len(problem.constraints))], self.indexed, self.index)
        self.indexed = len(problem.constraints)
        return set(chain.from_iterable(map(self.index.__getitem__, variables)))

    def rename_terms(self, i: int, moves: dict[Monomial, Monomial]) -> None:
        """Replace monomials by others that have the same value."""
        if moves:
            body = self.body(i)
            for monomial, coefficient in [(moves[m], body.pop(m)) for m in moves]:
                poly.add_term(body, monomial, coefficient)
            self.store(i, body)

    def swamps(self, i: int, j: int, value: Polynomial) -> bool:
        """Say whether the value of x_j would bury other terms of a body, as a slack with a huge penalty does."""
        body = self.body(i)
        weight = abs(float(body.get((j,), 0.0)))
        if any(weight * abs(float(c)) > SWAMPING * abs(float(body[m])) for m, c in value.items() if m and m in body):
            return True
        error = weight * max(map(radius, value.values()), default=0.0)
        if error and i not in self.smallest:
            self.smallest[i] = heapq.nsmallest(2, ((abs(float(c)), m) for m, c in body.items() if m))
        return error > 0 and any(error > CANCELLATION_FACTOR * size for size, m in self.smallest[i] if m != (j,))

    def drop(self, i: int) -> None:
        self.problem.constraints[i] = Constraint({}, -math.inf, math.inf)

    def restrict(self, j: int, lower: float, upper: float, tolerance: float = 0.0) -> None:
        """Intersect a variable's range with one that it may miss by the tolerance. Bounds that meet fix it."""
        problem = self.problem
        if problem.integer[j]:
            slack, tolerance = min(tolerance, INTEGRALITY), 0.0
            lower, upper = float(np.ceil(lowest(lower) - slack)), float(np.floor(highest(upper) + slack))
        low, high = larger(problem.lower[j], lower), smaller(problem.upper[j], upper)
        if lowest(low) > highest(high) + tolerance or low == math.inf or high == -math.inf:
            raise InfeasibleError
        if low > high or is_noise(ball(high) - low):
            value = float(min(low, problem.upper[j]))
            low, high = ball(value, abs(value - lowest(low))), ball(value, abs(highest(high) - value))
        problem.lower[j], problem.upper[j] = low, high
        self.changed_variables.add(j)

    def check_sides(self, row: Constraint) -> None:
        """Raise InfeasibleError if they cross, or exclude the 0 of an empty body."""
        tolerance, least, most = self.tolerance * row.tolerance_scale, lowest(row.lower), highest(row.upper)
        if least > most + tolerance or row.lower == math.inf or row.upper == -math.inf:
            raise InfeasibleError
        if not row.body and (least > tolerance or most < -tolerance):
            raise InfeasibleError

    def normalize_bounds(self) -> None:
        """Round the bounds of integers, and settle bounds that meet or cross."""
        problem = self.problem
        for j, (lower, upper) in enumerate(zip(problem.lower, problem.upper, strict=True)):
            is_fractional = problem.integer[j] and not (float(lower).is_integer() and float(upper).is_integer())
            if is_fractional or not lower < upper:
                problem.lower[j], problem.upper[j] = -math.inf, math.inf
                self.restrict(j, lower, upper, INTEGRALITY if problem.integer[j] else 0.0)

    def eliminate(self, values: dict[int, Polynomial]) -> None:
        """Replace variables by polynomials in variables that stay. Their bounds must follow from what remains."""
        for j, value in values.items():
            self.definitions.append(Definition(j, value, self.problem.lower[j], self.problem.upper[j]))
        self.removed_variables.update(values)
        self.substitute(values)

    def make_binary(self, ends: dict[int, tuple[float, float]], integer: bool = True) -> None:
        """Let each variable stand for the choice between two of its values, or else for its place between them."""
        problem, values = self.problem, {}
        for j, (first, second) in ends.items():
            if (first, second) != (0, 1):
                values[j] = poly.add({(j,): ball(second) - first}, {(): first})
                self.definitions.append(Definition(j, values[j], problem.lower[j], problem.upper[j]))
            problem.lower[j], problem.upper[j], problem.integer[j] = 0.0, 1.0, integer
            self.changed_variables.add(j)
        self.substitute(values)

    def substitute(self, values: dict[int, Polynomial]) -> None:
        if not values:
            return
        self.smallest.clear()
        for i in sorted(self.rows_with(values)):
            if self.body(i):
                self.store(i, poly.substitute(self.body(i), values))
        for j, value in values.items() if self.index else ():
            for k in poly.variables(value) - {j}:
                self.index[k] += self.index[j]

    def finish(self) -> Presolved:
        old = self.problem
        for row in old.constraints:
            if not row.body:
                self.check_sides(row)
        old.constraints = [row for row in old.constraints if row.body]
        kept = [j for j in range(old.size) if j not in self.removed_variables]
        return Presolved(
            old.restricted(kept, old.constraints) if self.removed_variables else old, old.size, kept, self.definitions
        )


class Presolved:
    """The reduced problem, numbered afresh. `kept` lists the old numbers of its variables."""

    def __init__(self, problem: Problem, size: int, kept: list[int], definitions: list[Definition]) -> None:
        self.problem, self.size, self.kept, self.definitions = problem, size, ints(kept), definitions
        steps = self.definitions[::-1]
        monomials = [monomial for step in steps for monomial in step.value]
        self.program = (
            ints(step.variable for step in steps),
            np.array([step[2:] for step in steps], float).reshape(-1, 3),
            starts(len(step.value) for step in steps),
            floats(c for step in steps for c in step.value.values()),
            starts(map(len, monomials)),
            ints(chain.from_iterable(monomials)),
        )

    def part(self, problem: Problem, kept: list[int]) -> Presolved:
        """Return a problem on some of the variables, by their old numbers, that shares the way back."""
        part = copy.copy(self)
        part.problem, part.kept = problem, ints(kept)
        return part

    def then(self, later: Presolved) -> Presolved:
        """Join this with what a further presolve has made of its problem."""
        added = later.size - len(self.kept)
        number: list[int | None] = [*self.kept.tolist(), *range(self.size, self.size + added)]
        old = np.array(number)
        steps = [
            Definition(int(old[step.variable]), renumbered(step.value, number), *step[2:]) for step in later.definitions
        ]
        return Presolved(later.problem, self.size + added, old[later.kept].tolist(), self.definitions + steps)

    def restore(self, point: Floats) -> Floats:
        """Return the values of all variables that the problem had before presolve."""
        full = np.full(self.size, np.nan)
        full[self.kept] = point
        assign(full, *self.program)
        return full

    def reduce(self, values: Floats) -> Floats:
        """Map the values of the first variables to the reduced problem; NaN where that leaves one open."""
        full = np.concatenate([values, np.full(self.size - len(values), np.nan)])
        for j, value, _, _, exponent in self.definitions:
            if exponent == -1 and list(value.values()) == [1] and len(term := next(iter(value))) == 1 and full[j] > 0:
                full[term[0]] = 1 / full[j]
            elif (j,) in value and poly.degree(value) > 1:
                full[j] = np.nan
            elif (j,) in value:
                full[j] = (full[j] - value.get((), 0.0)) / value[j,]
        return full[self.kept]
