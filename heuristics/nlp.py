"""Local solves of the continuous relaxation on a box."""

import math
from typing import Any, NamedTuple

import numpy as np

from raposa.core import effort
from raposa.core.engines.convex import Relaxed, is_worth_solving_whole
from raposa.core.engines.linear import LpEngine
from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.model.smooth import SmoothProblem, linearized
from raposa.core.search.context import Context
from raposa.core.subsolvers.lp import LinearProgram

from .ipopt import Ipopt
from .ipopt_options import parse_options
from .slp import SuccessiveLp
lazy from .conic import ConicSolver

MAX_ITERATIONS, USUAL_ITERATIONS = 150, 25
RELAXATION_SHARE = 0.25
SMALL_COSTS = 1e-2
MAX_SLP_VARIABLES = 1500
NARROW = 1e-9  # relative; a range this narrow is fixed, because an interior-point method needs an interior


def without_slivers(box: Box, n: int) -> Box:
    """Return a copy in which the narrowest of the first n ranges are points."""
    box = box.copy()
    sizes = np.maximum(1e-3, np.minimum(np.abs(box.lower[:n]), np.abs(box.upper[:n])))
    narrow = np.flatnonzero(((box.upper - box.lower)[:n] <= NARROW * sizes) & np.isfinite(box.lower[:n]))
    box.lower[narrow] = box.upper[narrow] = (box.lower[narrow] + box.upper[narrow]) / 2
    return box


def solve_affine(nlp: SmoothProblem, limits: SolveLimits) -> Floats | None:
    origin = nlp.point(np.zeros(len(nlp.free)))
    gradient, rows = linearized(nlp, origin)
    lp = LinearProgram(np.zeros(len(gradient), bool), limits)
    lp.load(Box(nlp.lower, nlp.upper), gradient, [rows])
    x = lp.solve().point
    return None if x is None else nlp.point(x)


class Overrun(NamedTuple):
    """The longest solve that has not ended in its time. One before the first point starts blind, and does not count."""

    variables: int = 0
    seconds: float = 0.0

    def repeats(self, variables: int, seconds: float) -> bool:
        """Say whether a solve is hardly smaller, and has hardly more time."""
        return 2 * variables > self.variables and seconds < 2 * self.seconds


class NlpSolver:
    """Chooses between Ipopt, Clarabel, and one LP where nothing is nonlinear."""

    def __init__(self, search: Context, engine: LpEngine) -> None:
        self.search, self.engine = search, engine
        settings = search.settings
        self.options = {"constr_viol_tol": settings.feastol / 10, "max_iter": MAX_ITERATIONS}
        if 0 < (largest := float(np.abs(search.lifted.cost).max(initial=0.0))) < SMALL_COSTS:
            self.options["obj_scaling_factor"] = 1 / largest  # Ipopt scales an objective down, but never up
        self.given_options = parse_options(settings.nlsopts)
        self.options |= self.given_options
        self.ipopt = Ipopt(search.limits)
        self.conic: ConicSolver | None = None
        if is_worth_solving_whole(search) and search.relaxation.shape.is_conic:
            self.conic = ConicSolver(search)
        self.typical_work = 0.0  # of a local solve
        self.overrun = Overrun()

    def close(self) -> None:
        self.ipopt.close()
        if self.conic:
            self.conic.clarabel.close()

    def solve(self, box: Box, start: Floats, options: dict[str, Any] | None = None) -> Floats | None:
        """Return a local optimum of the continuous relaxation on a propagated box, or the last attempt at one."""
        solved = self.solve_with_duals(box, start, options)
        return None if solved is None else solved.point

    def relax(self, box: Box, start: Floats) -> Relaxed | None:
        """The same with the duals. With integers, it must leave time for the tree."""
        if len(self.search.lifted.integers) and not self.conic and not self.has_time_for_ipopt(box, RELAXATION_SHARE):
            return None
        return self.solve_with_duals(box, start)

    def solve_with_duals(self, box: Box, start: Floats, options: dict[str, Any] | None = None) -> Relaxed | None:
        """The duals of the rows are 0 where the problem is linear."""
        search, lifted, n = self.search, self.search.lifted, self.search.lifted.n
        box, duals = without_slivers(box, n), np.zeros(len(lifted.rows.lower))
        if (box.lower == box.upper)[:n].all():
            return Relaxed(box.lower[:n], duals)
        if self.conic:
            return self.conic.solve(box)
        nlp = SmoothProblem(search.lifted, box)
        search.limits.spend(effort.nlp_setup(len(search.lifted.owner)))
        if nlp.is_linear:
            return None if (point := solve_affine(nlp, search.limits)) is None else Relaxed(point, duals)
        if search.cutoff < math.inf and self.overrun.repeats(len(nlp.free), search.limits.remaining()):
            return None
        work, seconds = search.limits.work, search.limits.remaining()
        outcome = self.ipopt.solve(nlp, start, search.settings.maxtime_nonlinsolver, options or self.options)
        if search.cutoff < math.inf and search.limits.stop() and seconds > self.overrun.seconds:
            self.overrun = Overrun(len(nlp.free), seconds)
        self.typical_work, rows = search.limits.work - work, np.flatnonzero(nlp.needed[: len(duals)])
        duals[rows] = -outcome.multipliers[: len(rows)]
        return Relaxed(outcome.x, duals)

    def has_time_for_ipopt(self, box: Box, share: float = 1.0) -> bool:
        """Say whether a usual solve would end within a share of the time that is left to this step."""
        lifted = self.search.lifted
        size = int(np.count_nonzero((box.lower < box.upper)[: lifted.n])) + len(lifted.rows.lower)
        seconds = self.ipopt.slowness * effort.ipopt(size, len(lifted.owner), USUAL_ITERATIONS) / effort.PER_SECOND
        return seconds < share * self.search.limits.remaining()

    def solve_linear(self, box: Box) -> Floats | None:
        """Where every product has at most one free factor, the relaxation is the problem."""
        search, relaxation, lp = self.search, self.search.relaxation, self.engine.lp
        lp.load(
            box,
            search.lifted.cost,
            [search.lifted.rows, relaxation.rows(relaxation.terms.ids(relaxation.envelopes, box, 1), box)],
        )
        point = lp.solve().point
        return None if point is None else point[: search.lifted.n]

    def successive_lp(self, box: Box) -> SuccessiveLp | None:
        """Return None unless the problem is nonconvex and nonlinear on the box, and its LPs are cheap."""
        search, lifted = self.search, self.search.lifted
        if not search.settings.heuristics or search.relaxation.shape.is_convex:
            return None
        box = without_slivers(box, lifted.n)
        if not 0 < np.count_nonzero((box.lower < box.upper)[: lifted.n]) <= MAX_SLP_VARIABLES:
            return None
        nlp = SmoothProblem(lifted, box)
        search.limits.spend(effort.nlp_setup(len(lifted.owner)))
        return None if nlp.is_linear else SuccessiveLp(nlp, search.limits)
