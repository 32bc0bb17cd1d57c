"""Successive linear programming (Griffith and Stewart, 1961), with the penalties of Zhang, Kim and Lasdon (1985)."""

import math
from typing import NamedTuple

import numpy as np

from raposa.core import effort
from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Flags, Floats, starts, sums
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.model.smooth import SmoothProblem
from raposa.core.subsolvers.lp import LinearProgram
from raposa.core.subsolvers.simplex import Basis

MAX_STEPS, FREE_STEPS = 60, 20  # after the latter, all reaches shrink
FIRST_REACH = 0.25  # share of a variable's size that the first step may cover
WIDEST = 2  # a variable's size is its range, or this many times its start or 1 if that is less
LEAST_LEVEL = 0.01  # share of its size that a variable counts with in the scale of a row
SHRINK, GROW = 0.5, 1.3  # of a variable's reach: when it turns round, and when it goes on at full length
WIDEN, DAMPING = 1.5, 0.7  # of all reaches: when the rows are beyond them, and in the late steps
FIRST_PENALTY, MAX_PENALTY = 1e2, 1e6  # on a scaled violation, beside a scaled objective
SHORT, STUCK = 0.1, 0.8  # shares of the violation that an LP leaves
MISSED = 0.5  # share of a violation that may remain after a step that promised to remove it
MAX_STALL_ROUNDS = 8  # LPs that may be stuck; each raises the penalty tenfold
SETTLED = 1e-5  # relative gain of a step that earns no further one
EXACT = 1e-7  # the same, for each size of a variable that the step may cover, that shows a local optimum
FEASIBLE, NEARLY_FEASIBLE = 1e-8, 1e-3  # violations, relative to a row's scale; the former also to its level
LEAST_STEPS, ROUGH_STEPS = 3, 20  # of a rough solve
IPOPT_ITERATIONS = 60  # whose work a solve may spend
HOPE = 10  # steps for which the present gain is expected to last
SMALL, TINY = 1e-3, 1e-10  # an objective; a scaled violation, or a row's scale


class Descent(NamedTuple):
    """Where the steps ended, on all variables. The point need not be feasible."""

    point: Floats
    is_exact: bool = False  # a local optimum by the rows alone, not by a shrunken trust region
    is_hopeless: bool = False  # it was given up, as no better than the cutoff


class TrustRegion:
    """How far each variable may move in a step, and what a violation costs."""

    def __init__(self, reach: Floats) -> None:
        self.reach, self.direction = reach, np.zeros(len(reach))
        self.steps = self.stuck = 0
        self.promised = math.inf  # the violation that the last LP removed, if it removed nearly all

    @property
    def penalty(self) -> float:
        return min(FIRST_PENALTY * 10.0**self.stuck, MAX_PENALTY)

    def is_full(self, step: Floats) -> Flags:
        return np.abs(step) >= 0.99 * self.reach

    def follow(self, step: Floats, violation: float, left: float) -> None:
        """Learn from a step, and from the violation that it leaves in the linearised rows."""
        self.steps += 1
        if left > max(TINY, STUCK * violation):
            self.stuck += 1
        self.reach *= np.where(step * self.direction < 0, SHRINK, np.where(self.is_full(step), GROW, 1.0))
        is_short = left > max(TINY, SHORT * violation)
        has_missed = violation > max(NEARLY_FEASIBLE, MISSED * self.promised)
        self.reach *= WIDEN if is_short else DAMPING if has_missed or self.steps > FREE_STEPS else 1.0
        self.promised = math.inf if is_short else violation
        self.direction = np.where(step != 0, step, self.direction)


class SuccessiveLp:
    """Steps to the optimum of the linearised problem within a box around the point; nonlinear rows are elastic.

    Each LP starts from the last one's basis. So where optima lie at vertices, as those of bilinear problems mostly
    do, a whole solve costs as much as a few iterations of Ipopt.
    """

    def __init__(self, nlp: SmoothProblem, limits: SolveLimits) -> None:
        self.nlp, self.limits, self.n = nlp, limits, len(nlp.free)
        self.is_curved = np.zeros(self.n, bool)
        self.is_curved[np.concatenate(nlp.hessian_pattern)] = True

        # Each side of a nonlinear row gets a column, which comes after the Jacobian's entries in that row.
        is_elastic = sums(nlp.owner, nlp.is_curved_term[nlp.rows.column], nlp.m) > 0
        below, above = (np.flatnonzero(is_elastic & np.isfinite(side)) for side in (nlp.rows.lower, nlp.rows.upper))
        self.elastic, self.signs = np.concatenate([below, above]), np.repeat([1.0, -1.0], [len(below), len(above)])
        self.sides = np.concatenate([nlp.rows.lower[below], nlp.rows.upper[above]])
        self.row, self.column = nlp.jacobian_pattern
        owner = np.concatenate([self.row, self.elastic])
        self.order, self.start = np.argsort(owner, kind="stable"), starts(np.bincount(owner, minlength=nlp.m))
        self.columns = np.concatenate([self.column, self.n + np.arange(len(self.elastic))])[self.order].astype(np.int32)

        self.lp = LinearProgram(np.zeros(self.n + len(self.elastic), bool), limits)
        self.basis: Basis | None = None
        self.budget = effort.ipopt(self.n + nlp.m, len(nlp.jacobian_slots) + len(nlp.hessian_slots), IPOPT_ITERATIONS)

    def solve(
        self, box: Box, start: Floats, cutoff: float, is_rough: bool = False, first_reach: float = FIRST_REACH
    ) -> Descent | None:
        """Return None if it got stuck, or spent its budget. A rough solve ends at a nearly feasible point.

        The box lies in the problem's, and the cutoff is without the objective's constant.
        """
        nlp, lower, upper = self.nlp, box.lower[self.nlp.free], box.upper[self.nlp.free]
        x = np.clip(np.nan_to_num(start[nlp.free]), lower, upper)
        size = np.minimum(nlp.upper - nlp.lower, WIDEST * np.maximum(1.0, np.abs(x)))
        region = TrustRegion(np.where(self.is_curved, first_reach * size, np.inf))
        unit = float(np.abs(finite(nlp.gradient(x))) @ size) or 1.0
        limit = self.limits.work + self.budget
        for count in range(ROUGH_STEPS if is_rough else MAX_STEPS):
            gradient, jacobian, activities = finite(nlp.gradient(x)), finite(nlp.jacobian(x)), nlp.constraints(x)
            if not np.isfinite(activities).all() or self.limits.work > limit or self.limits.stop():
                return None
            weights = self.weights(jacobian, np.minimum(size, np.abs(x) + LEAST_LEVEL * size))
            violations = np.maximum(self.signs * (self.sides - activities[self.elastic]), 0.0) * weights
            is_near = count > 0 and violations.max(initial=0.0) <= NEARLY_FEASIBLE
            if is_rough and is_near and count >= LEAST_STEPS:
                return Descent(nlp.point(x))

            cost, rows = (
                np.concatenate([gradient / unit, region.penalty * weights]),
                self.linearized(x, jacobian, activities),
            )
            solution = self.minimize(
                cost, rows, np.maximum(lower, x - region.reach), np.minimum(upper, x + region.reach)
            )
            if solution is None and count == 0:  # the linear rows are out of reach
                solution = self.minimize(cost, rows, lower, upper)
            if solution is None:
                return None

            step, value = solution[: self.n] - x, nlp.objective(x)
            gain, scale = abs(float(gradient @ step)), max(abs(value), SMALL)
            if gain <= SETTLED * scale and max(self.violation(activities), violations.max(initial=0.0)) <= FEASIBLE:
                held = region.is_full(step)
                share = (region.reach[held] / size[held]).min(initial=1.0)
                return Descent(nlp.point(x), is_exact=gain <= EXACT * share * scale)
            if is_near and value - HOPE * gain > cutoff:
                return Descent(nlp.point(x), is_hopeless=True)
            region.follow(step, violations.sum(), float(solution[self.n :] @ weights))
            if region.stuck > MAX_STALL_ROUNDS:
                return None
            x = np.clip(solution[: self.n], lower, upper)
        return None if is_rough and region.promised == math.inf else Descent(nlp.point(x))

    def weights(self, jacobian: Floats, magnitudes: Floats) -> Floats:
        """Return for each elastic column the reciprocal of its row's scale."""
        scales = sums(self.row, np.abs(jacobian) * magnitudes[self.column], self.nlp.m)
        return 1 / np.maximum(scales[self.elastic], TINY)

    def linearized(self, x: Floats, jacobian: Floats, activities: Floats) -> Rows:
        rows, offset = self.nlp.rows, activities - sums(self.row, jacobian * x[self.column], self.nlp.m)
        values = np.concatenate([jacobian, self.signs])[self.order]
        self.limits.spend(effort.slp_step(len(values)))
        return Rows(self.start, self.columns, values, rows.lower - offset, rows.upper - offset)

    def minimize(self, cost: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        none = np.zeros(len(self.elastic))
        self.lp.load(
            Box(np.concatenate([lower, none]), np.concatenate([upper, none + np.inf])), cost, [rows], self.basis
        )
        point = self.lp.estimate()
        self.basis = self.basis if point is None else self.lp.basis()
        return point

    def violation(self, activities: Floats) -> float:
        rows = self.nlp.rows
        return float(
            (np.maximum(rows.lower - activities, activities - rows.upper) / np.maximum(1.0, np.abs(activities))).max(
                initial=0.0
            )
        )


def finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
