"""A dense convex quadratic is bounded by itself: tangents would need many rounds of a dense LP at each node."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import effort
from ..model.arrays import Floats, distinct, sums
from ..model.linearization import Linearization
from ..model.problem import Box
from ..relaxation._terms import Kind
from ..search._pseudocosts import Pseudocosts
from ..search.context import Context
from ..search.nodes import Branch, Node, Split
from ..search.plugin import Budget, Engine
from ..subsolvers.lp import lagrangian_bound
from ..subsolvers.quadratic import QuadraticProgram
from .convex import leaves_no_reduced_cost, tangent_multipliers
from .linear import LpEngine

MIN_SQUARES, MAX_SIZE = 12, 1500  # the latter counts variables and inequalities
SHORT, DENSE = 3, 0.1  # the equations on squared variables need so many entries for each square, and this share of all
ON = 1e-3  # least value of a switch from which its ratio is read
WIDE = 1e3  # a larger range says nothing of a variable's unit
PRICES, TIGHT = 8, 2e-3  # tries; a relative excess, whose square is about what the bound loses
OBJECTIVE = -1  # in place of a row


class Quadratic(NamedTuple):
    """The objective, or a row times its sign, which is then at most the side."""

    row: int
    sign: float
    side: float
    terms: Floats  # by column


def only_quadratic(lifted: Linearization) -> Quadratic | None:
    """Return the one function that is not linear, if that is a convex sum of squares."""
    rows, n = lifted.rows, lifted.n
    curved = distinct(lifted.owner[rows.column >= n]).tolist() + [OBJECTIVE] * bool(lifted.cost[n:].any())
    if (
        len(curved) != 1
        or len(lifted.link_result)
        or len(lifted.factor) != lifted.size - n
        or (lifted.exponent != 2).any()
    ):
        return None
    found = Quadratic(OBJECTIVE, 1.0, math.inf, lifted.cost)
    if (i := curved[0]) != OBJECTIVE:
        sign, entries = lifted.problem.constraints[i].sense, slice(rows.start[i], rows.start[i + 1])
        side = sign * (rows.upper if sign > 0 else rows.lower).item(i)
        found = Quadratic(i, sign, side, sums(rows.column[entries], sign * rows.value[entries], lifted.size))
    return found if (found.terms[n:] > 0).all() else None


class QuadraticEngine(Engine):
    """Solves the node's quadratic program from the last one's active set, and bounds by its multipliers.

    A square with a switch z is written (x - p z)^2 + 2 p x - p^2 z, which is x^2 whether z is 0 or 1. With the ratios
    p = x / z of the root, that is as strong there as the perspective (Frangioni, Furini and Gentile, 2016).
    The bound is recomputed from tangents and perspective cuts, so nothing rests on the program's solution.
    """

    name = "quadratic program"
    budget = Budget(yields_to_engines=True, at_root=False)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        lifted, rows = search.lifted, search.lifted.rows
        is_equation, squares = rows.lower == rows.upper, lifted.size - lifted.n
        if not (search.settings.structure and search.settings.integers == "auto" and len(lifted.integers)):
            return False
        is_squared = np.isin(rows.column, lifted.factor)
        defines = is_equation & (sums(lifted.owner, is_squared, len(is_equation)) > 0)
        is_dense = squares >= MIN_SQUARES and defines[lifted.owner].sum() > max(SHORT, DENSE * squares) * squares
        is_small = lifted.n + np.count_nonzero(~is_equation) <= MAX_SIZE
        return bool(is_dense and is_small) and only_quadratic(lifted) is not None

    def __init__(self, search: Context, engine: LpEngine, pseudocosts: Pseudocosts) -> None:
        self.search, self.engine, self.pseudocosts = search, engine, pseudocosts
        lifted, quadratic = search.lifted, only_quadratic(search.lifted)
        assert quadratic
        self.quadratic, self.is_linear = quadratic, np.arange(len(lifted.rows.lower)) != quadratic.row
        switches = [(x, s) for x, s in search.relaxation.switches.items() if s[1:] == (0, 0, 0) and s.binary != x]
        self.x, self.z = np.array([(x, switch.binary) for x, switch in switches], int).reshape(-1, 2).T
        self.weight = sums(lifted.factor, quadratic.terms[lifted.n :], lifted.n)

    def should_run(self, node: Node) -> bool:
        return self.engine.root_point is not None

    @cached_property
    def form(self) -> tuple[Floats, Floats]:
        """The quadratic's Hessian and linear part, with the switches in it."""
        n, x, z, d, p = self.search.lifted.n, self.x, self.z, self.weight[self.x], self.ratios()
        hessian = np.diag(2 * self.weight + sums(z, 2 * d * p * p, n))
        hessian[x, z] = hessian[z, x] = -2 * d * p
        return hessian, self.quadratic.terms[:n] + sums(x, 2 * d * p, n) - sums(z, d * p * p, n)

    @cached_property
    def program(self) -> QuadraticProgram:
        search = self.search
        widths = (search.box.upper - search.box.lower)[: search.lifted.n]
        units = np.where((widths > 0) & (widths < WIDE), widths, 1.0)
        return QuadraticProgram(self.form[0], search.lifted.rows.select(self.is_linear), units, search.limits)

    def ratios(self) -> Floats:
        """A term that is off at the root gets the ratio at which it would gain as much as a typical one."""
        assert self.engine.root_point is not None
        x, z, d = self.engine.root_point[self.x], self.engine.root_point[self.z], self.weight[self.x]
        ratios, is_partly_on = x / np.maximum(z, ON), (z > ON) & (z < 1 - ON)
        typical = np.median((d * ratios**2)[is_partly_on]) if is_partly_on.any() else 0.0
        return np.where(is_partly_on, ratios, np.sqrt(typical / np.where(d > 0, d, math.inf)))

    def solve(self, node: Node, price: float) -> tuple[Floats, Floats, float] | None:
        """Return a point, the rows' multipliers, and the price of a quadratic row, which secant steps make tight."""
        (hessian, linear), (row, sign, side, _), cost = self.form, self.quadratic, self.search.lifted.cost
        if row == OBJECTIVE:
            return (solution := self.program.solve(linear, node.box)) and (*solution, price)
        derivative = -1.0  # of the excess against the logarithm of the price
        before: tuple[float, float] | None = None  # an excess, and the step that followed it
        for _ in range(PRICES):
            if (solution := self.program.solve(linear + cost[: len(linear)] / price, node.box)) is None:
                return None
            curved = solution[0] @ hessian @ solution[0] / 2
            excess = float((curved + linear @ solution[0] - side) / (abs(side) or curved or 1.0))
            if abs(excess) < TIGHT:
                return solution[0], np.insert(price * solution[1], row, -sign * price), price
            derivative = min((excess - before[0]) / before[1], -TIGHT) if before else derivative
            before = excess, min(max(-excess / derivative, -1.0), 1.0)
            price *= math.exp(before[1])
        return None

    def bound(self, node: Node) -> Split | None:
        """Where the program fails, or leaves no integer to split, the LP decides."""
        search, lifted, row = self.search, self.search.lifted, self.quadratic.row
        before, price = node.warm.pop(self.name, None) or (None, abs(self.engine.root_duals[row]) if row >= 0 else 1.0)
        if not price or (solution := self.solve(node, price)) is None:
            return None
        point = lifted.lift(np.clip(solution[0], node.box.lower[: lifted.n], node.box.upper[: lifted.n]))
        bound = self.dual_bound(point, solution[1], node.box)
        search.raise_bound(node, bound)
        if (branch := node.origin.branch) and before is not None:
            gain = min(bound, search.cutoff) - node.origin.parent_value
            self.pseudocosts.learn(Branch(*branch[:3], abs(branch.value - before)), gain)
        candidates = self.pseudocosts.fractional(point, node.box)
        if not candidates:
            search.offer(point)
        if not candidates or bound == -math.inf or search.is_closed(node):
            return None
        node.point, node.value, j = point, bound, candidates[0][0]
        node.warm[self.name] = point.item(j), solution[2]
        return j, point.item(j)

    def dual_bound(self, point: Floats, duals: Floats, box: Box) -> float:
        """Each square is touched where the Lagrangian is least along it, with its switch on."""
        search, lifted = self.search, self.search.lifted
        rows, terms = lifted.rows, search.relaxation.terms
        reduced = lifted.cost - sums(rows.column, rows.value * duals[lifted.owner], lifted.size)
        touched = point[: lifted.n].copy()
        touched[self.z] = 1.0
        touched[lifted.factor] = -reduced[lifted.factor] / (2 * reduced[lifted.n :])
        ids = terms.tangents(lifted.lift(touched), box)
        term_indices: np.ndarray = ids["term"]
        is_curve = terms.kind[term_indices] == Kind.CURVE
        tangents = search.relaxation.rows(ids[is_curve], box)
        search.check_rows(self.name, tangents, box)
        weights, rows = np.append(duals, tangent_multipliers(tangents, reduced)), rows.stack(tangents)
        search.limits.spend(effort.lp_load(len(rows.column)))
        if search.relaxation.overflows(box) or not leaves_no_reduced_cost(lifted, box, rows, weights):
            return -math.inf
        return lagrangian_bound(box, lifted, rows, weights, point)
