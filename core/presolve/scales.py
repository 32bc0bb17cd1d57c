"""Free scales. With one, the search has no end in some direction, although nothing new lies there."""

import math
from collections import defaultdict

from ..model import polynomial as poly
from ..model.ball import radius
from ..model.polynomial import components
from .reduction import Reduction

MOST_FACTORS, MOST_MEMBERS = 10, 30  # whose scales are fixed, and the variables of each


def fix_scales(reduction: Reduction) -> None:
    """If each term has as many factors from u as from v, then t u and v / t is as good. So let the largest v_j be 1.

    A v of 0 is no exception: u = 0 gives the same terms with any v. Without signs, t may be negative.
    """
    problem = reduction.problem
    scalable = {j for j in range(problem.size) if problem.upper[j] == math.inf and not problem.integer[j]}
    scalable = {j for j in scalable if problem.lower[j] in (0, -math.inf) and not radius(problem.lower[j])}
    pairs: list[poly.Monomial] = (
        [m for m in problem.products() if len(m) == 2 and scalable.issuperset(m)] if scalable else []
    )
    if not pairs:
        return
    monomials = {m for body in problem.polynomials() for m in body}
    linked = {j for link in problem.links for j in link[:2]}
    for members in components(pairs)[:MOST_FACTORS]:
        signs = two_colouring(members[0], pairs)
        is_free = len({problem.lower[j] for j in members}) == 1 and linked.isdisjoint(members)
        side = min(([j for j in members if signs[j] == sign] for sign in (1, -1)), key=len)
        if is_free and len(side) <= MOST_MEMBERS and not any(sum(signs.get(j, 0) for j in m) for m in monomials):
            flags = [problem.add_variable(0.0, 1.0, integer=True) for _ in side]
            problem.constrain({(z,): 1.0 for z in flags}, 1.0, 1.0)
            for j, z in zip(side, flags, strict=True):
                reduction.restrict(j, -1.0, 1.0)
                problem.constrain({(j,): 1.0, (z,): problem.lower[j] - 1.0}, lower=problem.lower[j])


def two_colouring(first: int, edges: list[poly.Monomial]) -> dict[int, int]:
    """Give the vertices that this one reaches the signs 1 and -1, in turns along a spanning tree."""
    neighbours = defaultdict(list)
    for i, j in edges:
        neighbours[i].append(j)
        neighbours[j].append(i)
    signs, pending = {first: 1}, [first]
    for i in pending:
        for j in neighbours[i]:
            if j not in signs:
                signs[j] = -signs[i]
                pending.append(j)
    return signs
