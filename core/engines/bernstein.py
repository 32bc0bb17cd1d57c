"""A bound for dense polynomials in few variables, from their Bernstein coefficients (Garloff, 1986)."""

import math
from itertools import product

import numpy as np

from .. import effort
from ..model.arrays import Floats, Ints, starts
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows
from ..search.context import Context
from ..search.nodes import Node, Split
from ..search.plugin import Engine
from ..subsolvers.lp import LinearProgram
from ._bernstein import Net
from .outer_approximation import Polisher, ViolationScores
from .rounds import BLIND_GAP

MAX_NET, NET_POWER = 3e8, 3  # control points: in all, and as a power of the LP's columns
MIN_COLUMNS = 100  # with fewer, the LP is cheaper
MIN_DEGREE, MAX_DEGREE, MAX_ROWS, MAX_MONOMIALS = 3, 12, 40, 20_000
MAX_ROUNDS, NEW_POINTS, PROOF_WORK = 40, 3, 300_000_000
ACCURACY = 0.3  # share of a node's gap by which a control point must undercut the master's value
PENALTY = 1e3  # the most of a multiplier, where objective and row range over the same amount
SUM_ERROR = 2e-12  # relative to the sum of the terms' sizes: one rounding for each monomial
LARGEST = 1e100  # of such a sum
LEAST_SIZE = 1e-4  # share of it by which a polynomial is scaled in the master, should its values cancel
NOISE_SHARE = 0.1  # of the tolerated gap; with more noise, a node is left to the LP
POLISH_SHARE = 0.1


def degrees(lifted: Linearization) -> Ints:
    highest = np.ones(lifted.n, np.int32)
    np.maximum.at(highest, lifted.factor, lifted.exponent)
    return highest


class BernsteinEngine(Engine):
    """On a box, a polynomial is a weighted mean of its Bernstein coefficients, with the same weights for all.

    So for any multipliers, the least coefficient of the Lagrangian is a bound. The best multipliers come from a small
    LP whose rows are control points, found on demand. That bound is at least the RLT's, since each product of bound
    factors is a positive combination of Bernstein polynomials.
    """

    name = "Bernstein bound"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        lifted, rows = search.lifted, search.lifted.rows
        if (
            not search.settings.structure
            or len(lifted.integers)
            or len(lifted.link_result)
            or lifted.size < MIN_COLUMNS
        ):
            return False
        if len(rows.lower) > MAX_ROWS or np.log(degrees(lifted) + 1).sum() > math.log(
            min(MAX_NET, lifted.size**NET_POWER)
        ):
            return False
        degree, is_bounded = max(map(len, lifted.monomials)), bool(np.isfinite(search.box.magnitudes()).all())
        return (
            is_bounded and MIN_DEGREE <= degree <= MAX_DEGREE and math.comb(lifted.n + degree, degree) <= MAX_MONOMIALS
        )

    def __init__(self, search: Context, polish: Polisher, score_violations: ViolationScores) -> None:
        self.search, self.polish, self.score_violations = search, polish, score_violations
        lifted, rows = search.lifted, search.lifted.rows
        own = [tuple(map(monomial.count, range(lifted.n))) for monomial in lifted.monomials]
        monomials = sorted({divisor for m in own for divisor in product(*(range(e + 1) for e in m))})
        place = {monomial: k for k, monomial in enumerate(monomials)}
        self.net, self.exponents, self.columns = Net(monomials), np.array(monomials), np.array([place[m] for m in own])

        # The objective, and then each side of a row as a polynomial that is at most 0; with their errors.
        body, error = np.zeros((2, len(rows.lower), len(monomials)))
        body[lifted.owner, self.columns[rows.column]] = rows.value
        error[lifted.owner, self.columns[rows.column]], error[:, 0] = rows.all_errors()
        below, above = np.flatnonzero(np.isfinite(rows.lower)), np.flatnonzero(np.isfinite(rows.upper))
        self.rows, self.signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        self.polynomials = np.vstack([np.zeros(len(monomials)), -body[below], body[above]])
        self.polynomials[0, self.columns] = lifted.cost
        self.polynomials[:, 0] = [lifted.offset, *rows.lower[below], *-rows.upper[above]]
        self.errors = SUM_ERROR * np.abs(self.polynomials)
        self.errors[0, self.columns] += lifted.cost_error
        self.errors[1:] += error[self.rows]
        self.lp = LinearProgram(np.zeros(len(self.polynomials), bool), search.limits)
        self.polishing = 0.0  # work
        self.ceiling = math.inf  # on the objective in the present box: a higher bound shows that no point is feasible

    def bound(self, node: Node) -> Split | None:
        search, n, work = self.search, self.search.lifted.n, self.net.work
        lower, upper = node.box.lower[:n], node.box.upper[:n]
        middle = lower / 2 + upper / 2
        radius = np.nextafter(np.maximum(upper - middle, middle - lower), math.inf)
        self.net.place(middle, radius)
        reach = ((np.abs(middle) + radius) ** self.exponents).prod(axis=1)
        noise, self.ceiling = self.errors @ reach, (2 * np.abs(self.polynomials[0]) + self.errors[0]) @ reach
        if not np.append(noise / SUM_ERROR, reach).max() < LARGEST:
            return None
        indices = node.warm.get(self.name)
        found = self.generate(node, self.corners() if indices is None or not len(indices) else indices, noise)
        search.limits.spend(effort.bernstein(self.net.work - work))
        if found is None or search.is_closed(node):
            return None
        indices, weights, multipliers = found
        node.warm[self.name] = indices[weights > 0]
        return self.choose_split(node, weights @ self.net.moments(indices), multipliers)

    def corners(self) -> Ints:
        highest = degrees(self.search.lifted)
        return np.array([0 * highest, highest // 2, highest], np.int32)

    def generate(self, node: Node, indices: Ints, noise: Floats) -> tuple[Ints, Floats, Floats] | None:
        """Raise the bound. Return control points, their weights and the multipliers; None leaves the node to the LP."""
        search, lp = self.search, self.lp
        values = self.net.moments(indices) @ self.polynomials.T
        sizes = np.abs(values).max(axis=0) + LEAST_SIZE * noise / SUM_ERROR
        sizes[sizes == 0] = 1
        most = np.append(math.inf, np.full(len(sizes) - 1, PENALTY))
        cost, least = -np.eye(len(sizes))[0], np.append(-math.inf, np.zeros(len(sizes) - 1))
        lp.load(Box(least, most), cost, [control_rows(values / sizes)])
        for turn in range(MAX_ROUNDS + 1):
            solution = lp.solve()
            if solution.point is None or search.limits.stop():
                return None
            node.value, multipliers = solution.point[0] * sizes[0], np.maximum(solution.point, 0.0) * sizes[0] / sizes
            multipliers[0], weights = 1.0, np.maximum(lp.duals(solution, len(indices)), 0.0)
            lagrangian, error = multipliers @ self.polynomials, multipliers @ noise
            search.limits.spend(effort.BERNSTEIN_ROUND)
            if not error / SUM_ERROR < LARGEST:
                return None
            new = self.nearby(node, lagrangian, indices[weights > 0]) if turn < MAX_ROUNDS else indices[:0]
            if not len(new):
                new = self.prove(node, lagrangian, error)
            if not len(new) or search.is_closed(node) or turn == MAX_ROUNDS:
                break
            indices = np.concatenate([indices, new])
            lp.add(control_rows(self.net.moments(new) @ self.polynomials.T / sizes))
        return (indices, weights, multipliers) if noise[0] <= NOISE_SHARE * search.tolerance(node.value) else None

    def goal(self) -> float:
        """Return the bound that closes a node."""
        return min(self.search.cutoff, self.ceiling)

    def gap(self, node: Node) -> float:
        if node.value > self.goal() or self.search.cutoff < math.inf:
            return abs(self.goal() - node.value)
        return BLIND_GAP * abs(node.value)

    def nearby(self, node: Node, lagrangian: Floats, indices: Ints) -> Ints:
        """Return control points, found by descent from these, that are clearly below the master's value."""
        coefficients = self.net.improve(lagrangian, indices)
        coefficients, first = np.unique(coefficients, return_index=True)
        shortfall = self.gap(node) * (1.0 if node.value > self.goal() else ACCURACY)
        return indices[first[coefficients < node.value - shortfall]]

    def prove(self, node: Node, lagrangian: Floats, error: float) -> Ints:
        """Raise the bound to the goal, or else to near the master's value. Return what stands in the way."""
        search = self.search
        target = self.goal() + 2 * error if node.value > self.goal() else node.value - self.gap(node)
        bound, new = self.net.lowest(lagrangian, target, NEW_POINTS, PROOF_WORK)
        search.raise_bound(node, math.inf if bound - error > self.ceiling else bound - error)
        return new

    def choose_split(self, node: Node, moments: Floats, multipliers: Floats) -> Split | None:
        search, lifted = self.search, self.search.lifted
        point = np.clip(moments[self.columns], *node.box)
        duals = np.bincount(self.rows, self.signs * multipliers[1:], len(lifted.rows.lower)).astype(float)
        if self.polishing <= POLISH_SHARE * search.limits.work:
            self.polishing -= search.limits.work
            self.polish(point)
            self.polishing += search.limits.work
        scores = self.score_violations(
            Node(node.box, node.origin, node.bound, value=node.value, point=point, duals=duals)
        )
        return (int(scores.argmax()), float(point[scores.argmax()])) if scores.any() else None


def control_rows(values: Floats) -> Rows:
    """Each control point says that z is at most the Lagrangian there. The columns are z and the multipliers."""
    count, width = values.shape
    entries = values.copy()
    entries[:, 0] = -1.0
    columns = np.tile(np.arange(width, dtype=np.int32), count)
    return Rows(starts([width] * count), columns, entries.ravel(), -values[:, 0], np.full(count, math.inf))
