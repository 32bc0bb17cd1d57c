"""Identical on/off units that all run at one level, as pumps do that face the same head."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from itertools import product
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import highest, radius
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Constraint, Problem
from .reduction import OBJECTIVE, Reduction
from .trivial import solved_for

MOST_UNITS, MOST_DEGREE = 12, 3  # a term of that degree in their sums is multiplied out


class Unit(NamedTuple):
    """A row c q^p + b h = 0 in a level q >= 0 and a binary b. So q is 0 while b is, and else a function of h."""

    row: int
    output: int
    switch: int


def count_units(reduction: Reduction) -> bool:
    """Of such units only the number k that run matters. Give each k a binary z_k, and the common level x_k or 0.

    The units can be exchanged, so let the first k run. Then b_i and q_i are the sums of z_k and x_k over k >= i. Only
    one case holds, so products of two cases vanish, and each case gets its own relaxation.
    """
    if not any(reduction.problem.integer):
        return False
    problem, groups = reduction.problem, defaultdict[Hashable, list[Unit]](list)
    switched = {pair for row in problem.constraints if (pair := switched_pair(problem, row))}
    original = problem.constraints[:]
    for i, row in enumerate(original):
        if found := unit_in(problem, i, row, switched):
            groups[found[0]].append(found[1])
    taken, has_changed = {j for link in problem.links for j in link[:2]}, False
    for units in groups.values():
        own = {j for unit in units for j in unit[1:]}
        is_apart = len(own) == 2 * len(units) and taken.isdisjoint(own)
        is_group = (
            is_apart
            and 1 < len(units) <= MOST_UNITS
            and all(problem.constraints[u.row] is original[u.row] for u in units)
        )
        terms = (m for i in reduction.rows_with(own) for m in reduction.body(i))
        is_group = is_group and all(sum(j in own for j in m) <= MOST_DEGREE for m in terms)
        if is_group and all(are_exchangeable(reduction, units[0], other) for other in units[1:]):
            taken |= poly.variables(reduction.body(units[0].row)) | own
            split_by_count(reduction, units)
            has_changed = True
    return has_changed


def switched_pair(problem: Problem, row: Constraint) -> tuple[int, int] | None:
    """Return q and b if the row says q <= M b."""
    side = row.upper if row.sense > 0 else row.lower
    if len(row.body) != 2 or not (row.sense and row.is_linear) or side or radius(side):
        return None
    (b,), (q,) = sorted(row.body, key=lambda m: row.sense * row.body[m])
    return (q, b) if problem.is_binary(b) and row.sense * row.body[q,] > 0 else None


def unit_in(problem: Problem, i: int, row: Constraint, switched: set[tuple[int, int]]) -> tuple[Hashable, Unit] | None:
    """Return the row's shape and its unit. Where another row switches q off, b q^p is q^p."""
    if not row.lower == row.upper == 0 == radius(row.lower) or not 2 < len(row.body) < 10:
        return None
    for own, b in product(row.body, filter(problem.is_binary, poly.variables(row.body))):
        power, others = [j for j in own if j != b], [m for m in row.body if m != own]
        if len(set(power)) != 1 or (b in own and (power[0], b) not in switched):
            continue
        q, head = power[0], frozenset((tuple(j for j in m if j != b), row.body[m]) for m in others)
        is_level = problem.lower[q] == 0 == radius(problem.lower[q]) and problem.upper[q] < math.inf
        if is_level and not problem.integer[q] and all(b in m and q not in m for m in others):
            return (row.body[own], len(power), head, problem.upper[q]), Unit(i, q, b)
    return None


def are_exchangeable(reduction: Reduction, first: Unit, second: Unit) -> bool:
    problem, swap = reduction.problem, dict(zip(first[1:] + second[1:], second[1:] + first[1:], strict=True))

    def rows(image: dict[int, int]) -> Counter[Hashable]:
        found = Counter[Hashable]()
        for i in reduction.rows_with(swap):
            terms = ((m, c) for m, c in reduction.body(i).items() if i != OBJECTIVE or not swap.keys().isdisjoint(m))
            body = frozenset((tuple(sorted(image.get(j, j) for j in m)), c) for m, c in terms)
            found[body, None if i == OBJECTIVE else (problem.constraints[i].lower, problem.constraints[i].upper)] += 1
        return found

    is_open = all(problem.lower[unit.switch] < problem.upper[unit.switch] for unit in (first, second))
    return is_open and rows({}) == rows(swap)


def split_by_count(reduction: Reduction, units: list[Unit]) -> None:
    problem, most, activities = (
        reduction.problem,
        highest(reduction.problem.upper[units[0].output]),
        {u.output for u in units},
    )
    cases = [Unit(unit.row, problem.add_variable(0.0, most), problem.add_variable(0.0, 1.0, True)) for unit in units]
    values: dict[int, Polynomial] = {}
    for i, (unit, case) in enumerate(zip(units, cases, strict=True)):
        own: dict[int, Polynomial] = {unit.output: {(case.output,): 1.0}, unit.switch: {(case.switch,): 1.0}}
        old = problem.constraints[unit.row]
        terms = {tuple(j for j in m if j != unit.switch or unit.output not in m): c for m, c in old.body.items()}
        reduction.drop(unit.row)
        problem.constrain(poly.substitute(terms, own), 0.0, 0.0, old.tolerance_scale)
        problem.constrain({(case.output,): 1.0, (case.switch,): -most}, upper=0.0)
        values[unit.output] = {(later.output,): 1.0 for later in cases[i:]}
        values[unit.switch] = {(later.switch,): 1.0 for later in cases[i:]}
    problem.constrain({(case.switch,): 1.0 for case in cases}, upper=1.0)

    for i in sorted(reduction.rows_with(activities) - {OBJECTIVE}):  # a total of the levels is multiplied out too
        row = problem.constraints[i]
        others = poly.variables(row.body) - activities
        if row.lower == row.upper and row.is_linear and len(others) == 1 < len(row.body):
            expand(reduction, total := others.pop(), solved_for(row.body, total, row.lower) or {(total,): 1.0})
    reduction.eliminate(values)
    number = {j: k for k, case in enumerate(cases) for j in case[1:]}
    for i in sorted(reduction.rows_with(number)):
        body = reduction.body(i)
        if mixed := {m for m in body if len({number[j] for j in m if j in number}) > 1}:
            reduction.set_body(i, {m: c for m, c in body.items() if m not in mixed})


def expand(reduction: Reduction, j: int, value: Polynomial) -> None:
    """Put the value in x_j's place in squares."""
    for i in sorted(reduction.rows_with([j])):
        square: Monomial = (j, j)
        if c := (body := reduction.body(i)).pop(square, None):
            reduction.set_body(i, poly.add(body, poly.multiply(value, value), c))
