"""Ways down to a box in which the integers are fixed. They decide on the domain, and backtrack from a dead end."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import INTEGRALITY, Box
from raposa.core.search.context import Context

BATCHES = 8  # a step rounds this share of the fractional integers, inversely; a failure makes that four times finer
MAX_FAILURES = 12  # of a dive's relaxations
MAX_UNFIXED = 50  # variables that cannot be fixed as requested


class Rules(NamedTuple):
    """What tells one dive from another."""

    order: Callable[[Floats], tuple[Floats, Flags]]  # from fractions to ranks, lowest first, and whether to round up
    solve: Callable[[Box, Floats], Floats | None]  # the relaxation on a box, from the last point
    goes_on: Callable[[], bool] = lambda: True
    most_steps: float = math.inf  # in the last of them, all that is fractional is rounded


def dive(search: Context, box: Box, point: Floats, rules: Rules) -> tuple[Floats, bool]:
    """Round some integers, propagate, and solve again (Berthold, 2006). Return the last point, and if it is whole."""
    batches, failures, steps_left = BATCHES, 0, rules.most_steps
    while moves := roundings(search, point, rules):
        if failures > MAX_FAILURES or not steps_left or search.limits.stop() or not rules.goes_on():
            return point, False
        batch = moves[: math.ceil(len(moves) / min(batches, steps_left))]
        deeper = descend(search, box, point, batch, rules)
        if deeper is None and len(batch) == 1:
            deeper = descend(search, box, point, [(j, not up) for j, up in batch], rules)
            if deeper is None:
                return point, False
        if deeper is None:
            batches, failures = 4 * batches, failures + 1
        else:
            point, batches, steps_left = deeper, max(BATCHES, batches // 2), steps_left - 1
    return point, True


def roundings(search: Context, point: Floats, rules: Rules) -> list[tuple[int, bool]]:
    """Return the fractional integers in their order, each with whether it goes up."""
    integers = search.lifted.integers
    fractions = point[integers] - np.floor(point[integers])
    is_fractional = (fractions > INTEGRALITY) & (fractions < 1 - INTEGRALITY)
    ranks, up = rules.order(fractions[is_fractional])
    order = np.argsort(ranks, kind="stable")
    return list(zip(integers[is_fractional][order].tolist(), up[order].tolist(), strict=True))


def descend(search: Context, box: Box, point: Floats, moves: list[tuple[int, bool]], rules: Rules) -> Floats | None:
    """Make the moves that survive propagation, and return the new point. Without one, nothing changes."""
    mark = search.domain.mark(box)
    made = [try_rounding(search, box, j, up, float(point[j])) for j, up in moves]
    deeper = rules.solve(box, point) if any(made) else None
    if deeper is None:
        search.domain.backtrack(mark)
    return deeper


def try_rounding(search: Context, box: Box, j: int, up: bool, value: float) -> bool:
    mark = search.domain.mark(box)
    low, high = (math.ceil(value), math.inf) if up else (-math.inf, math.floor(value))
    if not (is_alive := search.decide(box, j, low, high, trial=True)):
        search.domain.backtrack(mark)
    return is_alive


def fix_in_batches(search: Context, box: Box, variables: np.ndarray, point: Floats) -> bool:
    """Fix at the nearest possible values. A batch that empties the box is halved. Say whether all could be fixed."""
    batches, failures = [variables], 0
    while batches and failures < MAX_UNFIXED and not search.limits.stop():
        batch, mark = batches.pop(), search.domain.mark(box)
        if not search.fix(box, batch, np.where(search.lifted.integer[batch], np.round(point[batch]), point[batch])):
            search.domain.backtrack(mark)
            batches += np.array_split(batch, 2)[::-1] if len(batch) > 1 else []
            failures += len(batch) <= 1
    return not (batches or failures)
