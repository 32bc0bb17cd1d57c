"""Convex problems need no tree of tangents: those at the optimum of the continuous relaxation are enough."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..lp._warm_start import WarmStart
from ..model.arrays import Floats, RowIds, sums
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows
from ..relaxation._terms import NO_IDS, ROW_ID, Kind
from ..search.context import Context
from ..search.nodes import Node, Split
from ..search.plugin import Budget, Engine
from ..subsolvers.lp import lagrangian_bound
from .linear import LpEngine

MIN_TERMS = 200  # curves and cones; with fewer, rounds of tangents are done before another solver has started
FAR, FLAT = 1e8, 1e-8  # a bound; a slope relative to the largest cost
SWITCHED_ON = 1e-3  # an interior-point method leaves smaller fractions where it means none
DEARER = 3
MAX_NESTING = 4  # of curves whose arguments are the results of others


class Relaxed(NamedTuple):
    """An optimum of the continuous relaxation, or an attempt at one."""

    point: Floats
    duals: Floats  # of the problem's rows
    cone_duals: Floats | None = None  # of w, u and v, for each of the relaxation's cones


class NlpSolver(Protocol):
    """What this bound needs of the local solver."""

    def relax(self, box: Box, start: Floats) -> Relaxed | None: ...

    def offer(self, local_optimum: Floats) -> bool: ...

    def polish(self, point: Floats) -> Floats | None: ...


def is_worth_solving_whole(search: Context) -> bool:
    """Say whether the continuous relaxation is convex, and has many terms."""
    relaxation = search.relaxation
    has_many = len(relaxation.curves) + len(relaxation.cones) >= MIN_TERMS
    return search.settings.structure and has_many and not relaxation.shape.nonconvex.any()


class ConvexRelaxation(Engine):
    """Solves the continuous relaxation at the root, bounds by its multipliers, and starts the LP from its tangents.

    The tangents are valid wherever they touch, and the bound is recomputed from the multipliers. So nothing rests on
    the NLP solver: the better its answer, the better the bound.
    """

    name = "convex NLP"
    budget = Budget(yields_to_engines=True, longest_call=0.6)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        relaxation = search.relaxation
        return search.is_main and is_worth_solving_whole(search) and (not relaxation.cones or relaxation.shape.is_conic)

    def __init__(self, search: Context, engine: LpEngine, local: NlpSolver) -> None:
        self.search, self.engine, self.local = search, engine, local
        self.has_run = False
        self.proves = False  # whether the last multipliers gave a bound near the relaxation's value

    def should_run(self, node: Node) -> bool:
        """Below the root it takes the LP's place, if rounds of tangents have proved far dearer."""
        own, linear = (self.search.limits.records[name] for name in (self.name, self.engine.name))
        if node.is_root or not self.has_run:
            return node.is_root and not self.has_run
        return self.proves and linear.work * own.calls > DEARER * own.work * linear.calls

    def bound(self, node: Node) -> Split | None:
        search, lifted, best = self.search, self.search.lifted, self.search.incumbent.point
        self.has_run, relaxed = (
            True,
            self.local.relax(node.box, np.clip(0.0, *node.box)[: lifted.n] if best is None else best),
        )
        if relaxed is None:
            self.proves = False
            return None
        if not self.local.offer(relaxed.point) and len(lifted.integers) and node.is_root:
            self.round(relaxed.point)
        if search.cutoff < math.inf:
            search.tighten(node)  # that bounds the variables on which the multipliers leave a slight slope
        if search.is_closed(node):
            return None
        bound, ids = self.dual_bound(relaxed, node.box)
        search.raise_bound(node, bound)
        value = lifted.objective(lifted.lift(relaxed.point))
        self.proves = bound >= value - search.tolerance(value) / 2 or search.is_closed(node)
        distances = np.abs(relaxed.point - np.round(relaxed.point)) * lifted.integer * np.less(*node.box)[: lifted.n]
        if not node.is_root and self.proves and distances.max() > SWITCHED_ON:
            return int(distances.argmax()), float(relaxed.point[distances.argmax()])
        if not search.is_closed(node):
            node.warm[self.engine.name] = WarmStart.of(np.concatenate([search.relaxation.initial_ids(node.box), ids]))
        return None

    def dual_bound(self, relaxed: Relaxed, box: Box) -> tuple[float, RowIds]:
        """Return the bound that the multipliers give, and the ids of the tangents that it rests on."""
        search, lifted = self.search, self.search.lifted
        reduced = lifted.cost - sums(lifted.rows.column, lifted.rows.value * relaxed.duals[lifted.owner], lifted.size)
        curve_ids = self.curve_ids(relaxed.point, reduced, box)
        cone_ids, cone_weights = self.cone_ids(relaxed.cone_duals)
        tangents, supports = (search.relaxation.rows(ids, box) for ids in (curve_ids, cone_ids))
        search.check_rows(self.name, tangents.stack(supports), box)
        weights = np.concatenate([relaxed.duals, tangent_multipliers(tangents, reduced), cone_weights])
        rows, ids = lifted.rows.stack(tangents).stack(supports), np.concatenate([curve_ids, cone_ids])
        if search.relaxation.overflows(box) or not leaves_no_reduced_cost(lifted, box, rows, weights):
            return -math.inf, ids
        return lagrangian_bound(box, lifted, rows, weights, lifted.lift(relaxed.point)), ids

    def round(self, point: Floats) -> None:
        """Try the integers rounded up, as switches want, and else to the nearest."""
        integers = self.search.lifted.integers
        for shift in (0.5 - SWITCHED_ON, 0.0):
            shifted = point.copy()
            shifted[integers] += shift
            if self.local.polish(shifted) is not None:
                return

    def curve_ids(self, point: Floats, reduced: Floats, box: Box) -> RowIds:
        """Where the Lagrangian is a parabola in a variable, touch it at its vertex, so that no slope is left over."""
        lifted, terms, point = self.search.lifted, self.search.relaxation.terms, point.copy()
        has_one_curve = np.bincount(np.concatenate([lifted.factor, lifted.link_argument]), minlength=lifted.n) == 1
        has_one_curve[lifted.link_result] = False
        squares = (lifted.exponent == 2) & has_one_curve[lifted.factor] & (reduced[lifted.factor_owner] > 0)
        point[lifted.factor[squares]] = -reduced[lifted.factor[squares]] / (2 * reduced[lifted.factor_owner[squares]])
        ids = terms.tangents(lifted.lift(point), box)
        is_curve = terms.kind[ids["term"]] == Kind.CURVE
        return ids[is_curve]

    def cone_ids(self, duals: Floats | None) -> tuple[RowIds, Floats]:
        """Return the planes that the duals point to, and their weights. At a cone's apex the point would not tell."""
        if duals is None:
            return NO_IDS, np.zeros(0)
        ids = np.zeros(len(duals), ROW_ID)
        ids["term"] = np.flatnonzero(self.search.relaxation.terms.kind == Kind.CONE)
        ids["point"] = np.arctan2(-duals[:, 2], -duals[:, 1])
        return ids, np.hypot(duals[:, 1], duals[:, 2])


def leaves_no_reduced_cost(lifted: Linearization, box: Box, rows: Rows, weights: Floats) -> bool:
    """Say whether the Lagrangian is flat towards each far bound, relative to the objective's own costs.

    The safe bound judges that by the multipliers' terms. Those of an LP's basis are moderate, but an interior-point
    method can return huge ones that cancel.
    """
    derivatives = lifted.cost - sums(rows.column, rows.value * weights[rows.owners()], lifted.size)
    is_open = np.where(derivatives > 0, -box.lower, box.upper) > FAR
    return bool((np.abs(derivatives[is_open]) <= FLAT * np.abs(lifted.cost).max(initial=0.0)).all())


def tangent_multipliers(tangents: Rows, reduced: Floats) -> Floats:
    """Return the weights with which each tangent cancels the reduced cost of its curve's result, its first column."""
    weights, owners, exists = np.zeros(len(tangents.lower)), tangents.owners(), np.diff(tangents.start) > 0
    first = tangents.start[:-1][exists]
    for _ in range(MAX_NESTING):
        rest = reduced - sums(tangents.column, tangents.value * weights[owners], len(reduced))
        weights[exists] = np.maximum(weights[exists] + rest[tangents.column[first]] / tangents.value[first], 0.0)
    return weights
