"""Restarts: with a new presolve once the root has lost many integers, or with a conic bound once the LP's stalls."""

import numpy as np

from raposa.core.model.problem import Problem
from raposa.core.presolve.bounds import narrow
from raposa.core.search.search import Search

FIXED_AT_ROOT, FIXED_IN_TREE = 0.25, 0.5  # shares of the integers
LEAST_FIXED = 10
EARLY = 3  # until the work is this many times the root's, a restart loses little
START_DELAY_WORK = 100_000  # work in which an easy problem is solved without
STALL_WORK, STALL_SHARE = (
    1e6,
    0.9,
)  # the bound has stalled after this work if it stood still for this share of the nodes
MOST_CONIC = 12  # variables


class Restarter:
    """A service that asks the search to stop for a restart."""

    def __init__(self, search: Search) -> None:
        self.search, self.started, self.root = search, search.limits.work, search.nodes + 1
        self.root_work, self.may_turn_conic = 0.0, may_turn_conic(search)
        self.seen: object = None  # the root's box that was last looked at

    def poll(self) -> None:
        search, integers, work = self.search, self.search.lifted.integers, self.search.limits.work - self.started
        self.root_work = work if search.nodes <= self.root else self.root_work
        if self.may_turn_conic and work > STALL_WORK and search.bound_moved_at <= (1 - STALL_SHARE) * search.nodes:
            search.wants_restart = True
        elif search.box is not self.seen and work >= START_DELAY_WORK + 1.3 * self.root_work:
            self.seen, fixed = search.box, np.count_nonzero(search.box.lower[integers] == search.box.upper[integers])
            share = FIXED_AT_ROOT if work < EARLY * (START_DELAY_WORK + self.root_work) else FIXED_IN_TREE
            search.wants_restart = bool(fixed >= max(LEAST_FIXED, share * len(integers)))

    def finish(self) -> None:
        pass


def may_turn_conic(search: Search) -> bool:
    """Without integers, nothing else causes a restart."""
    problem, is_open = search.lifted.problem, search.settings.sdp is None and not search.relaxation.conic_blocks
    is_small = problem.size <= MOST_CONIC and not (problem.links or any(problem.integer))
    return is_open and is_small and not search.relaxation.shape.is_convex


def narrowed(search: Search) -> Problem:
    """Return the problem on the root's box, which holds every point that is still sought."""
    problem = search.lifted.problem.copy()
    narrow(problem, search.lifted, search.box)
    return problem
