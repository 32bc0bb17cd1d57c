"""Reductions that follow from propagated bounds: fixings, redundant rows, and smaller big Ms."""

import math
from collections import defaultdict

import numpy as np

from ..domain._domain import Domain
from ..domain.cliques import CliqueTable
from ..domain.probing import probe
from ..domain.propagation import make_domain
from ..model import polynomial as poly
from ..model.arrays import Flags, Floats, moved, sums
from ..model.ball import ball, unpack
from ..model.linearization import Linearization
from ..model.problem import Box, Problem
from ..model.rows import Rows
from .cliques import drop_zero_products, merge_cliques
from .reduction import OBJECTIVE, InfeasibleError, Reduction

SUM_ERROR = 1e-14  # relative allowance on a row's extreme activity
CLEAR = 1e3  # a new big M must be this many times its error
WORTHWHILE = 1e-3  # share by which a big M must fall
POINT = 1e-12  # relative width of a range that is a point with its error
LARGEST_BOUND = 1e9  # wider derived bounds would only harm the scaling


def use_bounds(reduction: Reduction) -> bool:
    """Propagate and probe. Say whether that has opened the way for other reductions."""
    problem = reduction.problem
    lifted = Linearization(problem)
    domain, box = make_domain(lifted, reduction.tolerance), lifted.box()
    if not domain.propagate(box):
        raise InfeasibleError
    table = CliqueTable(lifted, box)
    original = lifted.rows.select(
        np.bincount(lifted.owner, lifted.rows.column >= lifted.n, len(lifted.rows.lower)) == 0
    )
    table.add_rows(original, lifted.box())
    neighbours = table.neighbours[:]
    switches = use_probing(lifted, domain, box, table)
    has_news = adopt_bounds(reduction, lifted, box)
    box = lifted.box()
    domain.propagate(box, forward_only=True)  # rows may be checked only against bounds that do not rest on rows
    has_news |= tighten_rows(reduction, lifted, box) | drop_switches(reduction, switches)
    has_news |= drop_zero_products(reduction, table, neighbours)
    merge_cliques(reduction, table)
    return has_news


def narrow(problem: Problem, lifted: Linearization, box: Box) -> None:
    """Give the problem, or a copy of it, the tighter bounds of the box."""
    n, old = lifted.n, lifted.box()
    lower, upper = box.lower[:n], box.upper[:n]
    for j in np.flatnonzero((lower > old.lower[:n]) & (lower > -LARGEST_BOUND)).tolist():
        problem.lower[j] = min(float(lower[j]), problem.upper[j])
    for j in np.flatnonzero((upper < old.upper[:n]) & (upper < LARGEST_BOUND)).tolist():
        problem.upper[j] = max(float(upper[j]), problem.lower[j])


def adopt_bounds(reduction: Reduction, lifted: Linearization, box: Box) -> bool:
    """Give the problem the tighter bounds of the box. Say whether that fixes a variable or bounds a nonlinear one."""
    problem, n = reduction.problem, lifted.n
    lower, upper = box.lower[:n], box.upper[:n]
    before, after = np.subtract(problem.upper, problem.lower), upper - lower
    narrow(problem, lifted, box)
    is_point = (after <= np.where(lifted.integer, 0.0, POINT * np.abs(lower))) & np.isfinite(after) & (before > 0)
    for j in np.flatnonzero(is_point).tolist():
        problem.lower[j] = problem.upper[j] = ball(float(lower[j] + after[j] / 2), after[j])
    reduction.changed_variables.update(np.flatnonzero(is_point | (lifted.integer & (after < before))).tolist())
    return bool(is_point.any() or (lifted.nonlinear & np.isinf(before) & np.isfinite(after)).any())


def use_probing(lifted: Linearization, domain: Domain, box: Box, table: CliqueTable) -> dict[int, set[int]]:
    """Shrink the box to the hull of each binary's two cases. Return the binaries that are 1 unless a variable is 0."""
    switches = defaultdict(set)
    watched = np.flatnonzero(lifted.nonlinear & ~lifted.integer)
    for j, (off, on) in probe(lifted, domain, box):
        if off is None or on is None:
            if not domain.decide(box, j, float(off is None), float(off is None)):
                raise InfeasibleError
            continue
        table.add_implications(j, False, off)
        table.add_implications(j, True, on)
        lower, upper = np.minimum(off.lower, on.lower), np.maximum(off.upper, on.upper)
        changed = np.flatnonzero((lower > box.lower) | (upper < box.upper)).tolist()
        box.lower[:], box.upper[:] = lower, upper
        if changed and not domain.propagate(box, changed=changed):
            raise InfeasibleError
        if lifted.nonlinear[j]:
            for x in watched[(off.lower[watched] == 0) & (off.upper[watched] == 0)].tolist():
                switches[x].add(j)
    return switches


def drop_switches(reduction: Reduction, switches: dict[int, set[int]]) -> bool:
    """If z = 0 forces x = 0, then z x = x. A new row keeps the implication, which may have come from that product."""
    problem, used = reduction.problem, set()
    usable = {x: zs for x, zs in switches.items() if math.isfinite(problem.upper[x] - problem.lower[x])}
    for i, polynomial in enumerate(problem.polynomials() if usable else (), OBJECTIVE):
        moves = {}
        for monomial in [m for m in polynomial if len(m) > 1]:
            pairs = {(x, z) for x in monomial for z in monomial if z in usable.get(x, ())}
            if pairs and not may_be_cone(polynomial):
                used |= pairs
                dropped = {z for _, z in pairs}
                moves[monomial] = tuple(j for j in monomial if j not in dropped)
        reduction.rename_terms(i, moves)
    for x, z in sorted(used):
        for sign, bound in ((1.0, problem.upper[x]), (-1.0, -problem.lower[x])):
            if bound > 0:
                problem.constrain({(x,): sign, (z,): -bound}, upper=0.0)
    return bool(used)


def may_be_cone(polynomial: poly.Polynomial) -> bool:
    """A short quadratic row with other products may be a cone that needs its binary, as x^2 <= y z does."""
    return len(polynomial) <= 4 and poly.degree(polynomial) == 2 and sum(len(m) == 2 for m in polynomial) > 1


def extreme_activities(rows: Rows, box: Box) -> tuple[Floats, Floats]:
    """Return the least and the most that each row can be on the box. Sums of integers are exact."""
    owner, count = rows.owners(), len(rows.lower)
    ends = rows.value * np.stack(box)[:, rows.column]

    def total(terms: Floats, outwards: float) -> Floats:
        size = sums(owner, np.abs(terms), count)
        is_inexact = (np.bincount(owner, terms != np.round(terms), count) > 0) | (size > 2**52)
        return sums(owner, terms, count) + outwards * np.where(is_inexact, SUM_ERROR * size, 0.0)

    return total(ends.min(axis=0, initial=np.inf), -1.0), total(ends.max(axis=0, initial=-np.inf), 1.0)


def tighten_rows(reduction: Reduction, lifted: Linearization, box: Box) -> bool:
    """Drop sides that cannot be violated, and lower each big M to what makes its row just redundant."""
    rows, changed = lifted.rows, False
    least, most = extreme_activities(rows, box)
    is_ranged = rows.lower < rows.upper
    lower = np.where(is_ranged & (least >= rows.lower), -np.inf, rows.lower)
    upper = np.where(is_ranged & (most <= rows.upper), np.inf, rows.upper)
    constraints = reduction.problem.constraints
    for i in np.flatnonzero((lower != rows.lower) | (upper != rows.upper)).tolist():
        row = constraints[i]
        row.lower, row.upper = (
            row.lower if lower[i] > -np.inf else -math.inf,
            row.upper if upper[i] < np.inf else math.inf,
        )
        reduction.changed_rows.add(i)
        changed = True

    lower_big_ms(reduction.problem, lifted, box)
    return changed


def find_big_ms(rows: Rows, box: Box, integer: Flags) -> tuple[np.ndarray, Floats, Floats]:
    """Return the entries whose coefficient can be lowered, each with its new value and the bound at which it binds.

    Let an inequality be violated by at most e on the box, and let an integer have a coefficient larger than e. One step
    from its bound, the integer makes the row redundant, and so it does with the coefficient e. At the bound, the row
    stays the same if its side moves along. e must not be underestimated, so it includes all errors.
    """
    owner: np.ndarray = rows.owners()
    least, most = extreme_activities(rows, box)
    has_upper, has_lower = np.isfinite(rows.upper), np.isfinite(rows.lower)
    excess = np.where(has_upper == has_lower, np.inf, np.where(has_upper, most - rows.upper, rows.lower - least))
    side = np.where(has_upper, rows.upper, rows.lower)
    is_exact = (excess == np.round(excess)) & (side == np.round(side)) & (np.abs(side) < 2**52)
    error = rows.error_bound(box.magnitudes()) + np.where(is_exact, 0.0, SUM_ERROR * (np.abs(excess) + np.abs(side)))
    excess = np.where(excess > CLEAR * error, excess + error, np.inf)[owner]
    is_free_integer = (integer & (box.lower < box.upper))[rows.column]
    entries = np.flatnonzero(is_free_integer & (excess < (1 - WORTHWHILE) * np.abs(rows.value)))
    value: Floats = rows.value[entries]
    column: np.ndarray = rows.column[entries]
    binds_at_upper = (value > 0) == has_upper[owner[entries]]
    return entries, np.copysign(excess[entries], value), np.where(binds_at_upper, box.upper[column], box.lower[column])


def lower_big_ms(problem: Problem, lifted: Linearization, box: Box) -> None:
    """The excess is measured from the tight end of each side's ball, since the true side may lie there."""
    constraints, rows = problem.constraints, lifted.rows
    lower, upper = unpack([row.lower for row in constraints]), unpack([row.upper for row in constraints])
    tight_rows = rows._replace(lower=moved(lower[0], lower[1]), upper=moved(upper[0], -upper[1]))
    integer = np.concatenate([lifted.integer, np.zeros(lifted.size - lifted.n, bool)])
    for k, new, bound in zip(*(part.tolist() for part in find_big_ms(tight_rows, box, integer)), strict=True):
        row, j = constraints[lifted.owner[k]], int(rows.column[k])
        old, row.body[j,] = ball(row.body[j,]), ball(new)
        if bound:
            row.lower, row.upper = (side - old * bound + ball(new) * bound for side in (row.lower, row.upper))
