"""What holds for a link's function holds also when it is multiplied by a nonnegative monomial."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.formula import elementary
from ..model.linearization import Linearization
from ..model.polynomial import Monomial
from ..model.problem import Box, Problem
from .products import without

Entries = list[tuple[int, float]]


class Perspective(NamedTuple):
    """For a curve y = f(t) and a scale s, the monomials y, s y, s t and s."""

    curve: Monomial
    product: Monomial
    scaled: Monomial
    scale: Monomial


def scaled_curves(problem: Problem, monomials: Iterable[Monomial]) -> Iterator[Perspective]:
    """Yield the multiples of links, and the products of a binary and a power."""
    argument = {link.result: link.argument for link in problem.links}
    for product in monomials if argument or any(problem.integer) else ():
        for y in dict.fromkeys(product) if argument or len(product) > 2 else ():
            rest = without(product, y)
            if y in argument:
                yield Perspective((y,), product, poly.times(rest, (argument[y],)), rest)
            elif len(rest) > 1 and rest[0] == rest[-1] != y and problem.is_binary(y):
                yield Perspective(rest, product, poly.times((y,), rest[:1]), (y,))


def switched_arguments(problem: Problem, monomials: Iterable[Monomial]) -> list[Monomial]:
    """Return the columns s t for binaries s. With them, s f(t) has the convex hull of its two cases."""
    return [found.scaled for found in scaled_curves(problem, monomials) if is_switched(problem, found)]


def is_switched(problem: Problem, found: Perspective) -> bool:
    return len(found.scale) == 1 and problem.is_binary(found.scale[0]) and found.scaled[0] != found.scaled[1]


def perspectives(lifted: Linearization, box: Box) -> Iterator[Perspective]:
    """Yield those whose monomials are all columns, and whose scale is at least 0."""
    for found in scaled_curves(lifted.problem, lifted.monomials[lifted.n :]):
        if all(monomial in lifted.column for monomial in found) and box.lower[lifted.column[found.scale]] >= 0:
            yield found


def circles(problem: Problem) -> Iterator[tuple[int, int, Monomial]]:
    """Yield the sine and cosine of one argument, with each monomial that multiplies both; first with 1."""
    sines, cosines = (
        {link.argument: link.result for link in problem.links if link.formula == formula}
        for formula in map(elementary, ("sin", "cos"))
    )
    partner = {sine: cosines[x] for x, sine in sines.items() if x in cosines}
    yield from ((sine, cosine, ()) for sine, cosine in partner.items())
    original = dict.fromkeys(m for body in problem.polynomials() for m in body if len(m) > 1) if partner else {}
    for monomial in original:
        for sine in filter(partner.__contains__, dict.fromkeys(monomial)):
            if poly.times(scale := without(monomial, sine), (partner[sine],)) in original:
                yield sine, partner[sine], scale


def circle_monomials(problem: Problem) -> list[Monomial]:
    """Return the columns that `circle_cones` needs."""
    scales = [scale for _, _, scale in circles(problem)]
    return scales + [(j, j) for scale in scales if len(scale) == 2 for j in scale]


def circle_cones(lifted: Linearization, box: Box) -> list[Entries]:
    """sin^2 + cos^2 = 1 gives hypot(s sin, s cos) <= s for s >= 0.

    If s = x y, then also hypot(2 s, x^2 - y^2) = x^2 + y^2. For power flow the two are Jabr's relaxation (2006).
    """
    column, cones = lifted.column, []
    for sine, cosine, scale in circles(lifted.problem):
        if not scale or box.lower[column[scale]] >= 0:
            u, v = (column[poly.times(scale, (j,))] for j in (sine, cosine))
            cones.append({u: (1.0, 0.0, 0.0), v: (0.0, 1.0, 0.0), column.get(scale, -1): (0.0, 0.0, 1.0)})
        if len(scale) == 2 and scale[0] != scale[1]:
            x, y = (column[j, j] for j in scale)
            cones.append({column[scale]: (2.0, 0.0, 0.0), x: (0.0, 1.0, 1.0), y: (0.0, -1.0, 1.0)})
    return [[(j, number) for j, numbers in cone.items() for number in numbers] for cone in cones]
