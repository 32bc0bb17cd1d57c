"""The last word on a point: the expressions of the user's own file."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raposa.core.model.arrays import Floats
from raposa.core.presolve.reduction import Presolved
from raposa.core.search.incumbent import FeasibleSolution
from raposa.nlreader.model import Model
from raposa.nlreader.translate import translate

from .discontinuities import Discontinuities

ROUND_DIGITS = 4
NOISE = 1e-7  # relative distance from a round number
AT_BOUND = 1e-9  # relative distance from a bound
NEARLY_FEASIBLE = 1e-4  # relative violation up to which a point is worth moving off its jumps
STRICTNESS = 1000  # a rounded point must keep the rows this many times better than it needs to
SHORT_DIGITS = 8  # significant ones, of a number that is taken for a short decimal
SHORT_NOISE = 1e-3  # share of the last digit by which it may be off
ZERO_NOISE = 1e-12  # absolute
UNDEFINED = 1e20  # the violation that an undefined row counts with


class OriginalProblem(NamedTuple):
    """What the user asks for: a model, one of its objectives or none, and the tolerance on its rows."""

    model: Model
    objective: int | None
    tolerance: float

    @property
    def sense(self) -> float:
        return -1.0 if self.objective is not None and self.model.segments.maximize[self.objective] else 1.0

    def check_solution(self, values: Floats, repair: bool = False) -> FeasibleSolution | None:
        """Move the values into their bounds, round the integers, and return the point if it is then feasible.

        With `repair`, slack variables may move so that their rows hold.
        """
        model, values = self.model, self.snapped(values)
        activities = model.tape.evaluate(values)
        value = 0.0 if self.objective is None else float(activities[model.header.rows + self.objective])
        if repair and np.isnan(activities).any() and (snapped := self.at_bounds(values)) is not None:
            return self.check_solution(snapped)
        if not math.isfinite(value):
            return None
        if model.is_feasible(values, activities, self.tolerance):
            if model.has_cancellation_error(values, self.objective):
                return None
            return FeasibleSolution(
                self.sense * value, values + 0.0, violation=model.largest_violation(values, activities)
            )
        return self.check_solution(values) if repair and model.absorb_violations(values, activities) else None

    def snapped(self, values: Floats) -> Floats:
        model = self.model
        values = np.minimum(np.maximum(values, model.rounded_bounds[0]), model.rounded_bounds[1])
        values[model.integer] = np.round(values[model.integer])
        return values

    def distance(self, values: Floats) -> float:
        """Sum the violations on a logarithmic scale, so that one badly scaled or undefined row does not hide all."""
        kinds = self.model.amounts(values, self.model.tape.evaluate(values))
        return sum(float(np.log1p(np.fmin(amounts, UNDEFINED).clip(0.0)).sum()) for _, amounts in kinds)

    def at_bounds(self, values: Floats) -> Floats | None:
        """A function's domain may begin exactly at a bound. Move the values that are next to one there, if any are."""
        lower, upper = self.model.lower, self.model.upper
        ends = np.where(values - lower < upper - values, lower, upper)
        is_next = (values != ends) & (np.abs(values - ends) <= AT_BOUND * np.abs(values))
        return np.where(is_next, ends, values) if is_next.any() else None

    def rounded(self, values: Floats) -> FeasibleSolution | None:
        """An interior-point method returns 1.9999999997 for 2. Return the round numbers if they are feasible."""
        short = np.round(values, ROUND_DIGITS)
        is_near = np.abs(values - short) <= NOISE * np.maximum(1.0, np.abs(short))
        return self._replace(tolerance=self.tolerance / STRICTNESS).check_solution(np.where(is_near, short, values))


class Nearest:
    """The rejected point that comes closest to feasibility, for as long as none has passed."""

    def __init__(self, is_requested: bool = True) -> None:
        self.is_requested = is_requested
        self.values: Floats | None = None
        self.distance = math.inf

    def see(self, original_problem: OriginalProblem, values: Floats) -> None:
        if (
            self.is_requested
            and (distance := original_problem.distance(values := original_problem.snapped(values))) < self.distance
        ):
            self.values, self.distance = values, distance


class FeasibilityChecker:
    """Assesses points of the presolved problem."""

    def __init__(self, original_problem: OriginalProblem, presolved: Presolved, nearest: Nearest | None = None) -> None:
        self.original_problem, self.presolved, self.nearest = (
            original_problem,
            presolved,
            nearest or Nearest(is_requested=False),
        )
        self.stuck = math.inf  # the problem's least value at a point that integers hold on the open side of a jump

    def __call__(self, point: Floats) -> FeasibleSolution | None:
        lifted = self.presolved.restore(point)
        found = self.original_problem.check_solution(lifted[: len(self.original_problem.model.lower)], repair=True)
        if self.jumps:
            found = self.at_jumps(self.jumps, lifted[: self.jumps.lifted.n], found)
        if found is None:
            self.nearest.see(self.original_problem, lifted[: len(self.original_problem.model.lower)])
        return found and found._replace(point=point)

    @cached_property
    def jumps(self) -> Discontinuities | None:
        """The problem is translated again here, since a worker or a checkpoint has only its presolved form."""
        model = self.original_problem.model
        problem = translate(model, self.original_problem.objective) if model.has_jumps else None
        return Discontinuities(problem) if problem and problem.jumps and problem.size <= self.presolved.size else None

    def at_jumps(
        self, jumps: Discontinuities, lifted: Floats, found: FeasibleSolution | None
    ) -> FeasibleSolution | None:
        touched, tolerance = jumps.touched(lifted), self.original_problem.tolerance
        if not len(touched) or (found and jumps.confirms(lifted, touched, found.value, tolerance)):
            return found
        n = len(self.original_problem.model.lower)
        violation = jumps.lifted.violation(lifted)
        points = jumps.inside(lifted, touched) if violation <= NEARLY_FEASIBLE else ()
        moved = next(filter(None, (self.original_problem.check_solution(point[:n]) for point in points)), None)
        strict = touched[jumps.is_strict[touched]]
        if violation <= tolerance and not moved and any(not jumps.causes(k, n) for k in strict[:, None]):
            self.stuck = min(self.stuck, jumps.lifted.objective(jumps.lifted.lift(lifted)))
        kept = self.on_edge(lifted[:n].copy(), jumps.causes(touched, n))
        found = min(filter(None, (moved, kept)), key=lambda candidate: candidate.value, default=None)
        return found and found._replace(is_moved=True)

    def on_edge(self, values: Floats, causes: list[int]) -> FeasibleSolution | None:
        """Keep a point on a jump, unless it may owe its side to a bent row.

        It does not if it bends none, or if the variables that decide the side are integers or short decimals.
        """
        x = values[causes] * (np.abs(values[causes]) > ZERO_NOISE)
        unit = 10 ** np.maximum(SHORT_DIGITS - np.ceil(np.log10(np.abs(x) + (x == 0))), ROUND_DIGITS)
        is_short = np.abs(x * unit - np.round(x * unit)) <= SHORT_NOISE
        values[causes] = np.where(is_short, np.round(x * unit) / unit, x)
        share = 1.0 if not causes else 1 / STRICTNESS if is_short.all() else 0.0
        return self.original_problem._replace(tolerance=share * self.original_problem.tolerance).check_solution(
            values, repair=True
        )
