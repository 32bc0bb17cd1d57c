"""The few variables that determine all others: the parameters of a fit, or the inputs of a surrogate."""

import heapq
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Ints, ints
from ..model.problem import Constraint, Problem

# How an equation determines a variable, in the order of preference.
EXPLICIT, QUOTIENT, IMPLICIT = range(3)
MAX_TEARS = 20
MAX_SYSTEM = 12  # inputs that a Taylor model can have


class Triangular(NamedTuple):
    """Each step pairs a variable with the link k, or the row -1 - k, that determines it from the earlier ones."""

    inputs: Ints
    steps: Ints
    is_integral_valued: bool  # whether no equation had to be set aside unused


def triangular_system(problem: Problem, is_fit: bool = False) -> Triangular:
    """A variable that is in only one equation is determined by it. Set both aside, and repeat.

    Variables on which neither the objective nor a nonlinear term depends are left out. In a fit, those that are in most
    equations stay inputs, even if that calls for a division: they are its parameters.
    """
    ranks = {k: {link.result: EXPLICIT} for k, link in enumerate(problem.links)}
    members = {k: {link.result, link.argument} for k, link in enumerate(problem.links)}
    for i, row in enumerate(problem.constraints):
        if row.lower == row.upper:
            ranks[-1 - i] = ranks_in(problem, row)
            members[-1 - i] = set(ranks[-1 - i])
    used = poly.variables([*problem.objective, *problem.products()]).union(*(link[:2] for link in problem.links))
    homes: list[set[int]] = [set() for _ in range(problem.size)]
    for k, variables in members.items():
        for j in variables:
            homes[j].add(k)
    pending: list[tuple[int, int, int]] = []
    counts = list(map(len, homes))

    def consider(j: int) -> None:
        if len(homes[j]) == 1 and not problem.integer[j] and j in ranks[k := next(iter(homes[j]))]:
            rank = counts[j] + len(ranks) * (ranks[k][j] == IMPLICIT) if is_fit else ranks[k][j]
            heapq.heappush(pending, (rank, -j, k))  # added variables come last, and are results

    def set_aside(k: int) -> None:
        for j in members.pop(k):
            homes[j].remove(k)
            consider(j)

    for j in range(problem.size):
        consider(j)
    steps, results = [], {link.result for link in problem.links}
    is_integral_valued = True
    for _ in range(MAX_TEARS):
        while pending:
            _, j, k = heapq.heappop(pending)
            if k in members:
                steps += [(-j, k)] if -j in used else []
                used |= members[k] if -j in used else set()
                set_aside(k)
        if rows := [k for k in members if k < 0]:  # one is redundant, or closes a cycle
            is_integral_valued = False
            set_aside(max(rows, key=lambda k: len(members[k] & results)))
    inputs = ints(sorted(used - {j for j, _ in steps}))
    return Triangular(inputs, np.array(steps[::-1], np.int32).reshape(-1, 2), is_integral_valued)


def ranks_in(problem: Problem, row: Constraint) -> dict[int, int]:
    """A division by one term that stays clear of 0 is as good as none."""
    ranks = dict.fromkeys(poly.variables(row.body), EXPLICIT)
    uses = Counter(j for monomial in row.body for j in monomial)
    for monomial in row.body:
        for j, exponent in poly.powers(monomial) if len(monomial) > 1 else ():
            is_clear = uses[j] == 1 and all(problem.lower[k] > 0 or problem.upper[k] < 0 for k in monomial if k != j)
            ranks[j] = max(ranks[j], IMPLICIT if exponent > 1 else EXPLICIT if is_clear else QUOTIENT)
    return ranks
