"""Which sets of variables get moment matrices, for semidefinite cuts and for a conic relaxation."""

import math
from collections import defaultdict
from collections.abc import Collection
from itertools import combinations

from ..model import polynomial as poly
from ..model.chordal import chordal_cliques
from ..model.polynomial import Monomial, components
from ..model.problem import Problem
from ..settings import Settings
from ..structure.suitability import Suitability, semidefinite_suitability

MAX_BLOCK, MAX_CHEAP_BLOCK = 50, 15  # variables of a moment matrix; cuts on more than a few are dense and slow the LP
MIN_DENSITY = 0.6  # share of a block's products that the problem must have, unless the cuts are asked for
MIN_CONIC, MIN_CURVED = 8, 0.6  # factors of a problem that gets a conic relaxation unasked; the share with squares
MAX_CONIC_WORK = 5_000_000  # the sum of the fourth powers of its cliques' sizes


def curbed_squares(problem: Problem) -> set[int]:
    """Return the variables whose squares are minimised. Semidefiniteness bounds squares only from below."""
    rows = [(problem.objective, -math.inf, 0.0), *((row.body, row.lower, row.upper) for row in problem.constraints)]
    squares = (
        (m[0], upper if c > 0 else lower)
        for body, lower, upper in rows
        for m, c in body.items()
        if len(m) == 2 and m[0] == m[1]
    )
    return {j for j, side in squares if math.isfinite(side)}


def moment_blocks(problem: Problem, monomials: Collection[Monomial], forced: bool) -> list[list[int]]:
    """Return sets of variables whose products all get columns: dense components, and if forced, the monomials."""
    if not forced and (any(len(m) > 2 for m in monomials) or all(map(problem.is_binary, {m[0] for m in monomials}))):
        return []
    curbed = curbed_squares(problem)
    if not forced and (not curbed or all(m[0] == m[1] for m in monomials)):
        return []
    groups = {tuple(sorted({j for j in m if not problem.is_binary(j)})) for m in monomials} - {()}
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for group in groups:
        for j in group:
            neighbours[j].update(group)
    blocks = []
    for block in components(groups):
        density = sum([len(neighbours[j]) - (0 if (j, j) in monomials else 1) for j in block]) / len(block) ** 2
        is_cheap = 2 < len(block) <= MAX_CHEAP_BLOCK and not curbed.isdisjoint(block)
        if density >= MIN_DENSITY and (len(block) <= MAX_BLOCK if forced else is_cheap):
            blocks.append(block)
        elif forced:
            blocks += [list(group) for group in sorted(groups) if group[0] in block]
    return blocks


def conic_blocks(problem: Problem, monomials: Collection[Monomial], settings: Settings) -> list[list[Monomial]]:
    """Return the bases of the moment matrices of a conic relaxation: for `socp`, their parts of order 2."""
    sdp, socp = settings.sdp or "SDP" in settings.boundtightening, settings.socp or "SOCP" in settings.boundtightening
    if settings.proof or not (sdp or socp or (settings.sdp is None and settings.structure)):
        return []
    if socp and not sdp:
        pairs = {pair for m in monomials for pair in combinations(sorted(set(m)), 2)}
        minors: list[list[Monomial]] = [[(i,), (j,)] for i, j in sorted(pairs)]
        return minors + [[(), (j,)] for j in sorted(poly.variables(monomials))]
    if not sdp and not is_curved_quadratic(problem, monomials):
        return []
    cliques = chordal_cliques(monomials, MAX_BLOCK)
    if not sdp and (cliques is None or sum(len(clique) ** 4 for clique in cliques) > MAX_CONIC_WORK):
        return []
    groups = cliques or list(map(list, sorted({tuple(sorted(set(m))) for m in monomials})))
    return [[(), *((j,) for j in group)] for group in groups]


def is_curved_quadratic(problem: Problem, monomials: Collection[Monomial]) -> bool:
    """Say whether most factors are continuous and have a square that is minimised, and integers do not abound."""
    if all(problem.integer) or any(len(m) > 2 for m in monomials):
        return False
    if semidefinite_suitability(problem) >= Suitability.LIKELY:  # that has a bound of its own
        return False
    factors = poly.variables(m for m in monomials if m[0] != m[1])
    curved = sum(not problem.integer[j] for j in factors & curbed_squares(problem))
    return len(factors) >= max(MIN_CONIC, sum(problem.integer) / 2) and curved > MIN_CURVED * len(factors)
