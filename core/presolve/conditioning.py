"""Rewritings that keep rounding errors from mattering. They are made even with `presolve=0`."""

import math
from functools import cache

import numpy as np

from ..model import formula as formulas
from ..model import polynomial as poly
from ..model.arrays import Floats
from ..model.ball import ball, highest, lowest, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Function, Link, Problem
from .reduction import Definition, Reduction, Usage

LOST_DIGITS = 6  # of a variable's highest monomial, from which it is shifted
FAR = 10  # widths between a range and 0, below which it is never shifted
TINY = 1e-3  # a variable that stays below this is scaled up
HUGE = 1e12  # a term that an LP cannot cancel
MILD_DEGREE = 3  # up to which products of plain variables are not looked at for that
SMALLEST_UNIT = 1e-100  # keeps the coefficients of products of scaled results from underflowing


def sharpen_switches(problem: Problem) -> None:
    """In a row `rest <= M (1 - z)`, the largest value that M may have is valid, and cancels exactly where z = 1."""
    for row in problem.constraints:
        is_upper = row.lower == -math.inf
        side = row.upper if is_upper else row.lower
        if not radius(side) or not (is_upper or row.upper == math.inf):
            continue
        for monomial, c in row.body.items():
            if c == side and not radius(side - c) and all(map(problem.is_binary, monomial)):
                row.body[monomial] = m = ball(highest(side) if is_upper else lowest(side))
                row.lower, row.upper = (-math.inf, m) if is_upper else (m, math.inf)
                break


def factor_complements(problem: Problem) -> None:
    """Write h - z h as w h with a new binary w = 1 - z, where h is huge. At z = 1 no LP could cancel the two terms."""
    is_binary = list(map(problem.is_binary, range(problem.size)))
    if all(is_binary) or not any(is_binary):
        return
    steep = {link.result for link in problem.links}
    steep.update(*(min(row.body, key=len) for row in problem.constraints if poly.degree(row.body) > MILD_DEGREE))
    complements: dict[int, int] = {}
    for body in problem.polynomials():
        for monomial in [m for m in body if len(m) > MILD_DEGREE or (len(m) > 1 and not steep.isdisjoint(m))]:
            for z in (j for j in monomial if is_binary[j]):
                rest = tuple(j for j in monomial if j != z)
                if rest and rest in body and monomial in body and cancels_when_huge(problem, body, rest, monomial):
                    if z not in complements:
                        complements[z] = problem.add_variable(0.0, 1.0, integer=True)
                        problem.constrain({(z,): 1.0, (complements[z],): 1.0}, 1.0, 1.0)
                    body[poly.times(rest, (complements[z],))] = body.pop(rest)
                    del body[monomial]


def cancels_when_huge(problem: Problem, body: Polynomial, term: Monomial, switched: Monomial) -> bool:
    total = ball(body[term]) + body[switched]
    return (
        not (total or radius(total)) and max(map(abs, poly.interval({term: 1.0}, problem.lower, problem.upper))) > HUGE
    )


def recentre(reduction: Reduction, max_terms: int) -> None:
    """Write x = centre + unit * x' where the monomials of x would hide its variation in their last digits.

    The unit is a power of two and the centre a multiple of it, so little is rounded. Nothing is done if the shifted
    monomials would have more terms than allowed.
    """
    problem = reduction.problem
    scale_results(reduction)
    lower, upper = np.array(problem.lower), np.array(problem.upper)
    is_unusual = (np.abs(np.clip(0.0, lower, upper)) > FAR * (upper - lower)) | (upper - lower < 2 * TINY)
    if not (is_unusual & (lower < upper)).any():
        return
    usage = Usage(problem)
    frames = {
        j: frame(problem.lower[j], problem.upper[j], degree, problem.integer[j])
        for j, degree in usage.degree.items()
        if j not in usage.linked
    }
    shifted = {j for j, (centre, _) in frames.items() if centre}
    if shifted and sum(expanded_size(polynomial, shifted) for polynomial in problem.polynomials()) > max_terms:
        return
    values: dict[int, Polynomial] = {}
    for j, (centre, unit) in frames.items():
        if centre or unit != 1:
            values[j] = poly.add({(j,): unit}, {(): centre})
            reduction.definitions.append(Definition(j, values[j], problem.lower[j], problem.upper[j]))
            problem.lower[j] = (ball(problem.lower[j]) - centre) / unit
            problem.upper[j] = (ball(problem.upper[j]) - centre) / unit
    reduction.substitute(values)


def scale_results(reduction: Reduction) -> None:
    """Write y = unit * y' where a link's result is tiny. The link becomes the formula y' = f(x) / unit."""
    problem = reduction.problem
    values: dict[int, Polynomial] = {}
    arguments, compiled = {link.argument for link in problem.links}, cache(formulas.compiled)
    for k, link in enumerate(problem.links):
        y, x, steps = link.result, link.argument, link.steps()
        size = tiny_size(compiled(steps), lowest(problem.lower[x]), highest(problem.upper[x]))
        if not SMALLEST_UNIT < size < TINY or y in arguments or problem.integer[y] or len(steps) + 2 > formulas.LONGEST:
            continue
        unit = 2.0 ** math.floor(math.log2(size))
        steps += (formulas.Step("number", number=1 / unit), formulas.Step("*", len(steps), len(steps) - 1))
        problem.links[k], values[y] = Link(y, x, Function.FORMULA, 0.0, steps), {(y,): unit}
        reduction.definitions.append(Definition(y, values[y], problem.lower[y], problem.upper[y]))
        problem.lower[y], problem.upper[y] = ball(problem.lower[y]) / unit, ball(problem.upper[y]) / unit
    reduction.substitute(values)


def tiny_size(program: Floats, lower: float, upper: float) -> float:
    """Bound a function's size on a range; infinity if its value at an end shows at less cost that it is not tiny."""
    for end in filter(math.isfinite, (lower, upper)):
        low, high = formulas.image(program, end, end)
        if low <= high and max(low, -high) >= TINY:
            return math.inf
    low, high = formulas.image(program, lower, upper)
    return max(-low, high)


def frame(lower: float, upper: float, degree: int, is_integer: bool) -> tuple[float, float]:
    """Return the centre and the unit for a range."""
    width, nearest = float(upper) - float(lower), min(max(0.0, float(lower)), float(upper))
    if not 0 < width < math.inf:
        return 0.0, 1.0
    grid = 2.0 ** math.floor(math.log2(width))
    is_far = abs(nearest) > FAR * width and degree * math.log10(abs(nearest) / width) >= LOST_DIGITS
    centre = grid * math.trunc(nearest / grid) if is_far else 0.0
    is_tiny = max(centre - lower, upper - centre) < TINY and not is_integer
    return centre, grid if is_tiny else 1.0


def expanded_size(polynomial: Polynomial, shifted: set[int]) -> int:
    touched = (monomial for monomial in polynomial if not shifted.isdisjoint(monomial))
    return sum(math.prod(monomial.count(j) + 1 for j in shifted.intersection(monomial)) for monomial in touched)
