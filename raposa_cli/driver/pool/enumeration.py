"""The enumeration: solve a box, exclude a region around its best point, and go on with the pieces.

At all times, every solution that is still sought lies in a waiting box or in an excluded region, which is one of these:

- all points with the integers of a listed point, where continuous variables do not count;
- a box with at most one root by an interval Newton step, or with none;
- the points within a distance of a listed one.

So the list is complete when no box is left, unless one could not be decided or a region had to grow with a continuum.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from raposa.core.limits import Stop
from raposa.core.model import polynomial as poly
from raposa.core.model.problem import Box, Problem
from raposa.core.search.incumbent import DISTINCT, FeasibleSolution

from ..feasibility import OriginalProblem
from ..points import pool_threshold
from ..series import Series
from .box_solver import BoxSolver, Finding, HaltError
from .listing import Listing
from .newton import Newton
from .regions import ExcludedRegions, carve, cube, halves, intersection, split_integer

SWEEP_STEPS = 200  # that cost about as much as a solve; each new solution earns as many again
INFLATION, LEAST_RADIUS = 1.2, 1e-8  # of a box for a Newton step, so that a root on its face comes to lie inside
DISTINCT_OPTIMA = 1e-2  # relative; the objective is flat at an optimum, so a tie within 1e-6 is 1e-3 wide
GROWTH, FARTHEST = 4.0, 1e6  # of the region around a continuum: per step, and the relative size that is infinite
WORTH_REFUTING = 1 / 64  # share of its distance from a root that the box around a near miss must have


class Enumeration:
    """The state of the list and of its proof. Everything is minimised."""

    def __init__(self, series: Series, original_problem: OriginalProblem, problem: Problem) -> None:
        self.series, self.original_problem, self.box_solver = (
            series,
            original_problem,
            BoxSolver(series, original_problem, problem, self.overhear),
        )
        model, settings = original_problem.model, series.settings
        self.integer, self.domain = model.integer, Box(*model.rounded_bounds)
        self.free = ~model.integer & (model.lower < model.upper)
        self.has_objective = bool(poly.variables(problem.objective))
        self.distance = settings.pooldistance

        is_bounded = not self.has_objective or min(settings.poolgap, settings.poolgapabs) < math.inf
        self.listing = Listing(settings.numsolutions or (2**63 if is_bounded else settings.capacity))
        has_choices = (model.integer & (self.domain.lower < self.domain.upper)).any()
        by_integers = has_choices and (self.has_objective or is_linear_in(problem, self.free))
        counts = self.free.any() and (self.distance is not None or not by_integers)
        self.newton = (
            Newton(model, self.free, original_problem.tolerance) if counts else None
        )  # where continuous variables count

        self.excluded_regions = ExcludedRegions(len(model.lower))
        self.queue: list[tuple[float, int, Callable[[], None]]] = []
        self.numbers = itertools.count()
        self.bound: float | None = None  # on the optimum, once the whole model is solved
        self.entered = self.undecided = self.unisolated = 0
        self.continua: list[tuple[FeasibleSolution, float]] = []  # with how far each may reach

    def run(self) -> Stop:
        try:
            self.begin()
            while self.queue and self.queue[0][0] <= self.cutoff:
                self.check_limits()
                heapq.heappop(self.queue)[2]()
            self.check_count()
        except HaltError as halt:
            return halt.stop
        return Stop.STALLED if self.undecided else Stop.CONTINUUM if self.continua else Stop.OPTIMAL

    def begin(self) -> None:
        """The pool's gap is measured from this first optimum."""
        model, settings = self.original_problem.model, self.series.settings
        stop, finding = self.box_solver.solve(Box(model.lower, model.upper), numsolutions=settings.capacity)
        self.bound, best = finding.bound, finding.best
        if stop != Stop.OPTIMAL or best is None:
            raise HaltError(Stop.STALLED if stop == Stop.OPTIMAL else stop)
        if self.has_objective:
            value = max(best.value, self.polished(best).value)  # it may owe something to `feastol`
            known = (
                math.inf
                if settings.upperbound is None
                else max(value, self.original_problem.sense * settings.upperbound)
            )
            threshold = min(pool_threshold(settings, value), known)
            self.listing.limit_to(threshold + self.box_solver.noise(threshold))
        if self.newton:  # near misses crowd around each root, and are all that an overdetermined system may have
            self.box_solver.wants_near_misses = bool(self.newton.is_equation.sum() > len(self.newton.free))
        self.take(self.domain, best, finding.bound)

    @property
    def cutoff(self) -> float:
        """The highest value that is still sought."""
        last = self.listing.value_to_beat if self.has_objective else math.inf
        return min(self.listing.threshold, last - self.box_solver.tolerance(last) if last < math.inf else last)

    def check_count(self) -> None:
        """Without an objective, the first few are not the best few."""
        if self.listing.has_overflowed and not self.has_objective:
            raise HaltError(Stop.SOLUTIONS)

    def check_limits(self) -> None:
        self.check_count()
        series, settings = self.series, self.series.settings
        if settings.sollimit and self.entered >= settings.sollimit:
            raise HaltError(Stop.SOLUTIONS)
        if settings.maxiter is not None and series.nodes >= settings.maxiter:
            raise HaltError(Stop.NODES)
        if stop := series.limits.stop():
            raise HaltError(stop)

    # The boxes

    def defer(self, bound: float, task: Callable[[], None]) -> None:
        """The lowest bound goes first, and among equals the latest."""
        heapq.heappush(self.queue, (bound, -next(self.numbers), task))

    def examine(self, boxes: Iterator[Box], bound: float) -> None:
        """Take the next of some boxes, which are made only when they are needed."""
        if (box := next(boxes, None)) is None:
            return
        self.defer(bound, partial(self.examine, boxes, bound))
        if (box := self.tightened(box)) is None or self.sweep(box, bound):
            return
        finding = self.best_in(box)
        bound = max(bound, finding.bound)
        if not finding.is_decided and (pieces := split_integer(box, self.integer)):
            self.defer(bound, partial(self.examine, iter(pieces), bound))
            return
        self.undecided += not finding.is_decided
        if finding.best:  # in its turn, so that its region hides no better point
            self.defer(bound, partial(self.take, box, finding.best, bound))

    def tightened(self, box: Box) -> Box | None:
        smaller = self.box_solver.tighten(box, self.cutoff)
        if smaller is None or self.excluded_regions.cover(smaller):
            return None
        return smaller if self.newton else Box(*np.where(self.integer, smaller, box))

    def best_in(self, box: Box) -> Finding:
        return self.box_solver.best_in(box, self.cutoff, self.listing.threshold)

    def take(self, box: Box, best: FeasibleSolution, bound: float) -> None:
        if self.newton:
            region = self.exclude_region_around(self.newton, best)
        else:
            self.enter(best)
            region = cube(best.original, np.where(self.integer, 0.0, math.inf))
        self.defer(bound, partial(self.examine, carve(box, region, self.integer), bound))

    def sweep(self, box: Box, bound: float) -> bool:
        """Try to dispose of a box without a solve, by halving it. If that finds nothing new, the box stays whole."""
        is_ranked = self.has_objective and self.distance is not None
        if self.free.any() and (not (self.newton and self.newton.can_isolate) or is_ranked):
            return False
        stack, steps, before = [box], 0, self.entered
        while stack and steps < SWEEP_STEPS * (1 + self.entered - before):
            self.check_limits()
            steps += 1
            self.series.earlier_nodes += 1
            if (piece := self.tightened(stack.pop())) is not None:
                stack += split_integer(piece, self.integer) or self.with_fixed_integers(piece)
        if stack and self.entered > before:
            self.defer(bound, partial(self.examine, iter(stack), bound))
        return not stack or self.entered > before

    def with_fixed_integers(self, box: Box) -> list[Box]:
        """Return what is left of the box after a look at its one point, or after a Newton step."""
        if not (newton := self.newton):
            if found := self.original_problem.check_solution(box.lower):
                self.enter(found)
            return []
        if np.isinf(widths := box.upper - box.lower).any():
            return halves(box, int(widths.argmax()), False)
        centre = box.lower / 2 + box.upper / 2
        scale = newton.scale(centre)
        wider = cube(centre, INFLATION * widths / 2 + LEAST_RADIUS * scale)
        if (image := newton.step(wider)) is None or (rest := intersection(image, box)) is None:
            return []
        if newton.is_inside(image, wider):
            self.take_root(newton, wider)
            return []
        return halves(rest, int(np.where(self.free, (rest.upper - rest.lower) / scale, -1.0).argmax()), False)

    # The list

    def overhear(self, found: FeasibleSolution) -> None:
        """Take note of a point that a solve comes across."""
        if (self.newton and self.bound is not None) or found.value > self.cutoff:
            return
        if checked := self.original_problem.check_solution(found.original):
            self.series.incumbent.add(checked)
            if not self.newton:
                self.enter(checked)

    def enter(self, found: FeasibleSolution) -> None:
        key = next(self.numbers) if self.newton else found.original[self.integer].tobytes()
        self.entered += self.listing.add(found, key)
        self.series.incumbent.add(found)
        if self.entered == self.series.settings.sollimit:
            self.series.limits.request = self.series.limits.request or Stop.SOLUTIONS

    # Where continuous variables count

    def polished(self, found: FeasibleSolution) -> FeasibleSolution:
        """Return the root beside a point, if there is one."""
        if not (self.newton and self.newton.is_applicable):
            return found
        point = self.newton.polish(found.original)
        is_near = (np.abs(point - found.original) <= DISTINCT_OPTIMA * self.newton.scale(point)).all()
        return (is_near and self.original_problem.check_solution(point)) or found

    def exclude_region_around(self, newton: Newton, found: FeasibleSolution) -> Box:
        """Newton steps lead closer to a multiple root than a solve does, so their point is the better centre."""
        for candidate in () if self.has_objective else (self.polished(found),):
            if self.explain(newton, candidate) is None:
                self.take_unisolated(newton, candidate)
        return self.explain(newton, found) or self.take_unisolated(newton, found)

    def explain(self, newton: Newton, found: FeasibleSolution) -> Box | None:
        """Return a region around a point that is an isolated root, or that passes for one only within `feastol`."""
        point = found.original
        if (region := self.excluded_regions.around(point)) or not newton.is_applicable:
            return region
        root = newton.polish(point)
        if not self.excluded_regions.around(root) and (box := newton.isolate(root)):
            self.take_root(newton, box)
        if (region := self.excluded_regions.around(point)) or not (home := self.excluded_regions.around(root)):
            return region
        reach = np.maximum(np.abs(point - root), (home.upper - home.lower) / 2) / newton.scale(point)
        return newton.refute(point, WORTH_REFUTING * reach[self.free].min())

    def take_root(self, newton: Newton, box: Box) -> None:
        """List the one solution that the box may hold. Other rows, or the bounds, may rule it out."""
        enclosure = newton.enclose(box)
        is_new = enclosure is not None and not self.excluded_regions.cover(enclosure)
        self.excluded_regions.add(box)
        if not (enclosure and is_new and (inside := self.box_solver.within_bounds(enclosure))):
            return
        found = self.original_problem.check_solution(inside.lower / 2 + inside.upper / 2)
        if found is None and self.box_solver.tighten(inside, self.cutoff):
            _, found, is_decided = self.best_in(inside)
            self.undecided += not is_decided
        if found and found.value <= self.listing.threshold:
            self.enter(self.rounded(found, enclosure))
            if self.distance is not None:
                self.excluded_regions.add(cube(found.original, self.distance * self.free))

    def rounded(self, found: FeasibleSolution, enclosure: Box) -> FeasibleSolution:
        """Prefer round numbers that may be the root."""
        short = self.original_problem.rounded(found.original)
        return short if short and intersection(Box(short.original, short.original), enclosure) else found

    def take_unisolated(self, newton: Newton, found: FeasibleSolution) -> Box:
        """List a point for all that are close to it. Unless the user has said how close, its continuum counts too."""
        self.enter(found)
        point = found.original
        if self.distance is not None:
            return self.excluded_regions.add(
                cube(point, np.maximum(self.distance * self.free, LEAST_RADIUS * newton.scale(point)))
            )
        self.unisolated += 1
        first = radius = self.default_distance
        region = self.excluded_regions.add(cube(point, radius * newton.scale(point)))
        while radius < math.inf:
            wider = GROWTH * radius if radius < FARTHEST else math.inf
            outer = cube(point, np.where(self.free, wider * newton.scale(point), 0.0))
            if not self.goes_on(newton, region, outer):
                break
            radius, region = wider, self.excluded_regions.add(outer)
        if radius > first:
            self.continua.append((found, radius * newton.scale(point).max()))
        return self.excluded_regions.add(outer)

    @property
    def default_distance(self) -> float:
        return DISTINCT_OPTIMA if self.has_objective else DISTINCT

    def goes_on(self, newton: Newton, inner: Box, outer: Box) -> bool:
        """Say whether the shell between two cubes may hold a solution that is not isolated."""
        shell = intersection(outer, self.domain)
        stack = list(carve(shell, inner, self.integer)) if shell else []
        while stack:
            self.check_limits()
            threshold = self.listing.threshold
            box = self.box_solver.tighten(stack.pop(), threshold)
            if (
                box is None
                or self.excluded_regions.cover(box)
                or (newton.is_applicable and self.is_refuted(newton, box))
            ):
                continue
            _, found, is_decided = self.box_solver.best_in(box, threshold, threshold)
            region = found and self.explain(newton, found)
            if not is_decided or (found and not region):
                return True
            stack += carve(box, region, self.integer) if region else ()
        return False

    def is_refuted(self, newton: Newton, box: Box) -> bool:
        return bool(np.isfinite(np.stack(box)).all()) and newton.step(box) is None


def is_linear_in(problem: Problem, free: np.ndarray) -> bool:
    """Say whether fixing the integers leaves a polyhedron, which is all of a piece."""
    monomials = problem.products() if problem.size == len(free) else None
    return monomials is not None and all(np.count_nonzero(free[list(monomial)]) <= 1 for monomial in monomials)
