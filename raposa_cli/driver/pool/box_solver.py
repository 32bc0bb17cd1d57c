"""What can be learnt about one box: by propagation, or by a whole solve."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raposa.core.domain.propagation import make_domain
from raposa.core.errors import UnsupportedModelError
from raposa.core.limits import Stop
from raposa.core.model import polynomial as poly
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Box, Problem
from raposa.core.search.gap import LEAST_RELATIVE
from raposa.core.search.incumbent import FeasibleSolution

from ..feasibility import OriginalProblem
from ..series import Series, resolution
from .regions import intersection

DECIDED = (Stop.OPTIMAL, Stop.INFEASIBLE, Stop.CUTOFF, Stop.OBJECTIVE_TARGET, Stop.BOUND_TARGET)


class HaltError(Exception):
    """Ends the enumeration before its list is complete."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


class Finding(NamedTuple):
    """A bound on a box, and its best point if that is still sought."""

    bound: float
    best: FeasibleSolution | None
    is_decided: bool = True


class BoxSolver:
    """Presolve may drop points of the box that it is given, but never all the best. Propagation drops none."""

    def __init__(
        self,
        series: Series,
        original_problem: OriginalProblem,
        problem: Problem,
        listener: Callable[[FeasibleSolution], object],
    ) -> None:
        self.series, self.original_problem, self.listener = series, original_problem, listener
        lifted, settings, model = Linearization(problem), series.settings, original_problem.model
        self.domain, self.box = make_domain(lifted, settings.feastol), lifted.box()
        self.resolution, self.n = resolution(problem), len(model.lower)
        in_integers = all(problem.integer[j] for j in poly.variables(problem.objective))
        self.is_exact = in_integers or bool((model.integer | (model.lower == model.upper)).all())
        self.exact = {"tolrel": 0.0, "tolabs": self.resolution}
        usual = {"tolrel": settings.tolrel, "tolabs": self.resolution if settings.tolabs is None else settings.tolabs}
        self.wants_near_misses = True
        self.gaps = self.exact if self.is_exact else usual

    def tolerance(self, value: float) -> float:
        """Return the gap to which a box is solved."""
        return max(self.gaps["tolabs"], max(self.gaps["tolrel"], LEAST_RELATIVE) * abs(value))

    def noise(self, value: float) -> float:
        """Return the difference up to which two values tie."""
        return max(self.resolution, (LEAST_RELATIVE if self.is_exact else self.original_problem.tolerance) * abs(value))

    def tighten(self, box: Box, cutoff: float) -> Box | None:
        """A bound of the file's own stands for all that rounds to it, so propagation keeps its wider form."""
        model, lifted, n = self.original_problem.model, self.box.copy(), self.n
        np.copyto(lifted.lower[:n], box.lower, where=box.lower > model.lower)
        np.copyto(lifted.upper[:n], box.upper, where=box.upper < model.upper)
        if not self.domain.propagate(lifted, cutoff):
            return None
        return Box(np.clip(lifted.lower[:n], *box), np.clip(lifted.upper[:n], *box))

    def within_bounds(self, box: Box) -> Box | None:
        """Return the part of a box that the file's bounds may admit, moved inside them."""
        model = self.original_problem.model
        original = Box(*np.where(model.integer, model.rounded_bounds, np.array(self.box)[:, : self.n]))
        return Box(*np.clip(box, *model.rounded_bounds)) if intersection(box, original) else None

    def solve(self, box: Box, **changes: Any) -> tuple[Stop, Finding]:
        series, model = self.series, self.original_problem.model
        own = self.gaps | {"sollimit": None, "numsolutions": 1} | changes
        part = series.new_part(model.restricted(model.kept_rows, *box), self.listener, **own)
        part.wants_near_misses = self.wants_near_misses
        stop = series.carry_out(part)
        if stop not in (*DECIDED, Stop.STALLED):
            raise HaltError(stop)
        pool = part.incumbent.pool
        best = self.original_problem.check_solution(pool[0].original) if pool else None
        is_decided = stop != Stop.STALLED and bool(best) == bool(pool)
        return stop, Finding(part.sense * part.progress().bound, best, is_decided)

    def best_in(self, box: Box, cutoff: float, threshold: float) -> Finding:
        """Most boxes are empty, and heuristics would only delay the proof of that.

        Where the gap straddles the threshold, a second solve finds out on which side the optimum lies.
        """
        sense = self.original_problem.sense
        try:
            stop, finding = self.solve(box, heuristics=False, upperbound=sense * cutoff if cutoff < math.inf else None)
            if stop == Stop.OPTIMAL and finding.best and finding.bound <= cutoff and threshold < finding.best.value:
                targets = dict.fromkeys(
                    ("upperbound", "upperbound_threshold", "lowerbound_threshold"), sense * threshold
                )
                stop, finding = self.solve(box, **self.exact, **targets)
        except UnsupportedModelError:  # as for a function without a value where the box fixes its argument
            return Finding(-math.inf, None, is_decided=False)
        if stop in (Stop.INFEASIBLE, Stop.CUTOFF) or finding.bound > cutoff:
            return Finding(math.inf, None)
        return finding if finding.best and finding.best.value <= threshold else finding._replace(best=None)
