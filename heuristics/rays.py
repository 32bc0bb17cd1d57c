"""Proofs of unboundedness: a feasible half-line on which the objective falls without limit."""

import math
from collections.abc import Iterator
lazy from fractions import Fraction

import numpy as np

from raposa.core import effort
from raposa.core.model import polynomial as poly
from raposa.core.model.arrays import Floats
from raposa.core.model.ball import ball, enclose_input_number, highest, is_noise, lowest
from raposa.core.model.polynomial import Polynomial
from raposa.core.model.problem import Box, Function, Problem
from raposa.core.model.smooth import SmoothProblem, linearized
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin
from raposa.core.subsolvers.lp import LinearProgram

from .local import LocalSolver
from .neighbourhoods import LargeNeighbourhoodSearch

ORIGIN_ERROR_BOUND = (
    1e-2  # relative to max(1, its size): how far a variable may be from its value in an exactly feasible origin
)
MAX_DENOMINATOR = 10_000  # of the entries of a direction
FAR = 3.0  # multiple of the origin's size at which a ray is confirmed
MAX_AXES = 50

Line = dict[int, Polynomial]  # each variable as a polynomial in t, which has the number 0


class RayFinder(Plugin):
    """Tries simple directions from feasible points, at nodes whose LP is unbounded."""

    name = "rays"
    budget = Budget(0.2, allowance=100_000, needs_point=True, longest_call=0.15)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.is_main and bool(np.isinf(search.box.upper - search.box.lower).any())

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def should_run(self, node: Node) -> bool:
        return node.bound == -math.inf

    def run(self, node: Node) -> None:
        search, n = self.search, self.search.lifted.n
        assert node.point is not None
        for origin in self.origins(node.point, node.box):
            # The feasibility checker sees only the user's variables, and the ray starts from the auxiliary ones too.
            if not search.offer(origin) or search.lifted.violation(origin) > search.settings.feastol:
                continue
            for direction in self.directions(origin, node.point[:n]):
                if search.limits.stop():
                    return
                search.limits.spend(effort.ray_test(len(search.lifted.owner)))
                if is_ray(search.lifted.problem, origin.tolist(), direction.tolist()) and self.is_confirmed(
                    origin, direction
                ):
                    search.declare_unbounded()
                    return

    def origins(self, relaxed: Floats, box: Box) -> Iterator[Floats]:
        """Yield points that may be feasible. Their objective does not matter, so the cutoff is not used."""
        search, n, box = self.search, self.search.lifted.n, box.copy()
        if search.incumbent.point is not None:
            yield search.incumbent.point
        point = np.where(search.relaxation.integer_columns, np.round(relaxed), relaxed)
        for variables in (search.lifted.integers, LargeNeighbourhoodSearch(search, self.local).cover()):
            box.lower[variables] = box.upper[variables] = np.clip(point, *box)[variables]
            if not search.relaxation.domain.propagate(box):
                return
            yield np.clip(point, *box)[:n]
        if (solved := self.local.solve(box, point)) is not None:
            yield solved

    def is_confirmed(self, origin: Floats, direction: Floats) -> bool:
        """The polynomial form admits 0 / 0, and a ray may live there. So the user's own model must agree far out."""
        search, lifted = self.search, self.search.lifted
        period = math.lcm(*(d.denominator for d in nearest_fractions(direction[lifted.integers], MAX_DENOMINATOR)))
        far = origin + direction * period * math.ceil(FAR * max(1.0, np.abs(origin[direction != 0]).max()) / period)
        far[lifted.link_result] = lifted.link_values(far)
        value, expected = search.true_value(far), lifted.objective(lifted.lift(far))
        return value is not None and math.isclose(value, expected, rel_tol=1e-6, abs_tol=1e-6)

    def directions(self, origin: Floats, far: Floats) -> Iterator[Floats]:
        """Yield simple rational directions in which the box is open."""
        lifted = self.search.lifted
        lower, upper = (
            np.where(np.isinf(lifted.problem.lower), -1.0, 0.0),
            np.where(np.isinf(lifted.problem.upper), 1.0, 0.0),
        )
        outside_cover = ~np.isin(np.arange(lifted.n), LargeNeighbourhoodSearch(self.search, self.local).cover())
        candidates = [origin, far, far - origin, np.sign(far)]
        movers = (~lifted.nonlinear, np.ones(lifted.n, bool), outside_cover)
        candidates += [self.recession(origin, lower, upper, moves) for moves in movers]
        for sign, is_open in ((-1.0, lower), (1.0, upper)):
            candidates += [np.where(np.arange(lifted.n) == j, sign, 0.0) for j in np.flatnonzero(is_open)[:MAX_AXES]]
        for candidate in candidates:
            direction = np.where(candidate < 0, -lower, upper) * candidate
            if direction.any() and np.isfinite(direction).all():
                direction /= np.abs(direction).max()
                yield direction
                for limit in (4, MAX_DENOMINATOR):
                    yield np.array(nearest_fractions(direction, limit), float)

    def recession(self, origin: Floats, lower: Floats, upper: Floats, moves: np.ndarray) -> Floats:
        """Return the best direction for the problem linearised at the origin, with only some variables moving."""
        lifted = self.search.lifted
        gradient, rows = linearized(
            SmoothProblem(lifted, Box(np.full(lifted.size, -np.inf), np.full(lifted.size, np.inf)), True), origin
        )
        rows = rows._replace(
            lower=np.where(np.isinf(rows.lower), -np.inf, 0.0), upper=np.where(np.isinf(rows.upper), np.inf, 0.0)
        )
        lp = LinearProgram(np.zeros(lifted.n, bool), self.search.limits)
        lp.load(Box(lower * moves, upper * moves), gradient, [rows])
        point = lp.solve().point
        return np.zeros(lifted.n) if point is None else point


def nearest_fractions(values: Floats, denominator: int) -> list[Fraction]:
    return [Fraction(value).limit_denominator(denominator) for value in values.tolist()]


def is_ray(problem: Problem, origin: list[float], direction: list[float]) -> bool:
    """Along origin + t * direction each polynomial is one in t, and its leading coefficient decides for large t.

    Floats are rational, so the integer variables are integral again at arbitrarily large t. The result of a
    link whose argument moves is left to a simpler argument: see `trend`.
    """
    growing: dict[int, float] = {}  # results of links, by the sign of their infinite limit
    for link in problem.links:
        direction[link.result] = 0.0
    for link in problem.links:
        if link.argument in growing or direction[link.argument] < 0:
            return False
        if direction[link.argument] > 0:
            if link.formula:
                return False
            if (link.function == Function.POWER and link.exponent < 0) or problem.upper[link.result] < math.inf:
                return False
            growing[link.result] = 1.0
    line = {
        j: poly.add({(0,): enclose_input_number(d)} if d else {}, {(): x})
        for j, (x, d) in enumerate(zip(origin, direction, strict=True))
    }
    uncertain_line = line
    if not is_exactly_feasible(problem, origin):
        get_fractionalities = [
            0.0 if integral else ORIGIN_ERROR_BOUND * max(1.0, abs(x))
            for x, integral in zip(origin, problem.integer, strict=True)
        ]
        uncertain_line = {j: poly.add({(): ball(0.0, get_fractionalities[j])}, value) for j, value in line.items()}
    for row in problem.constraints:
        sign = trend(row.body, line, uncertain_line, growing)
        if sign is None or (sign > 0 and row.upper < math.inf) or (sign < 0 and row.lower > -math.inf):
            return False
    return trend(problem.objective, line, uncertain_line, growing) == -1


def is_exactly_feasible(problem: Problem, point: list[float]) -> bool:
    """Say whether the rows and links hold up to rounding."""
    values = list(map(enclose_input_number, point))
    for row in problem.constraints:
        least, most = poly.interval(row.body, values, values)
        if least > highest(row.upper) or most < lowest(row.lower):
            return False
    try:
        return all(is_noise(link.apply(values[link.argument]) - values[link.result]) for link in problem.links)
    except ValueError, OverflowError:
        return False


def trend(polynomial: Polynomial, line: Line, uncertain_line: Line, growing: dict[int, float]) -> int | None:
    """Return the sign of the infinite limit along the ray; 0 for a constant, and None if it is not evident.

    The leading coefficient must keep its sign on `uncertain_line`, whose origin carries its largest error.
    """
    signs, rest = set(), {}
    for monomial, c in polynomial.items():
        if not any(j in growing for j in monomial):
            rest[monomial] = c
        elif len(monomial) > 1:
            return None
        else:
            signs.add(1 if c > 0 else -1)
    powers = [power for power, c in poly.substitute(rest, line).items() if power and not is_noise(c)]
    if powers:
        leading = poly.substitute(rest, uncertain_line).get(max(powers), 0.0)
        if is_noise(leading):
            return None
        signs.add(1 if leading > 0 else -1)
    return None if len(signs) > 1 else next(iter(signs), 0)
