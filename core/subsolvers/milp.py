"""MILPs that can be paused. `milp_numerics` decides what their dual bounds are worth."""

import math
import pickle
import threading
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import numpy as np

from .. import effort
from ..background import Background
from ..children import BROKEN, Child
from ..limits import SolveLimits
from ..model.arrays import Flags, Floats
from ..model.problem import Box
from ..model.rows import Rows
from ._scaled import ScaledProgram
from .highs import MAX_IN_PROCESS, get_model_arguments
from .highs_milp import END, SOLUTION, START_REQUEST, Event, run_milp
from .milp_numerics import MILP_GAP, compute_cost_boost, estimate_unit_range, is_safe_for_presolve, is_well_scaled

MILP_ERROR = 1e-7  # relative allowance on the scaled bound of a MILP
LEAN = {  # without these, HiGHS does two to three times as many nodes
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}
CUTOFF_RANGE = 1e6  # of the costs in a cutoff row


class MixedProgram:
    """A MILP that advances in slices of counted work.

    HiGHS runs in a thread of its own and waits inside its callback between slices, so no work is repeated,
    and a run that ignores its limits can be left behind. `bound` rests on HiGHS's tolerances.
    """

    def __init__(
        self,
        box: Box,
        cost: Floats,
        blocks: Iterable[Rows],
        integer: Flags,
        cutoff: float,
        limits: SolveLimits,
        thorough: bool = False,
        needs_bound: bool = True,
        **options: Any,
    ) -> None:
        self.limits, self.cutoff = limits, cutoff
        self.scaled = lp = ScaledProgram(np.zeros_like(integer), integer, is_mixed=True)
        lp.reset(box)
        lp.set_cost(cost)
        for rows in blocks:
            lp.append(rows)
        unit_range = estimate_unit_range(lp) if needs_bound else math.inf
        self.is_reliable = needs_bound and is_well_scaled(lp, unit_range)
        uses_presolve = not self.is_reliable or is_safe_for_presolve(lp)
        self.boost, self.gap = compute_cost_boost(lp, unit_range) if self.is_reliable else (1.0, MILP_GAP)
        self.options = {
            "presolve": "choose" if uses_presolve else "off",
            "mip_abs_gap": 0.0,
            **({} if thorough else LEAN),
            **options,
        }
        self.model = get_model_arguments(lp, integer.astype(np.int32), self.boost)
        self.bound, self.value, self.nodes = -math.inf, math.inf, 0
        self.target_bound = math.inf  # a slice ends when it is reached
        self.solutions: list[Floats] = []
        self.hint: Floats | None = None
        self.work = self.allowance = 0.0
        free = int((lp.lower < lp.upper)[lp.column[: lp.entries]].sum())  # presolve removes the other entries
        self.step = effort.milp_node(lp.rows * free // (lp.entries + 1), free, thorough)
        self.closing = self.is_racing = self.done = False
        self.child: Child | None = None
        self.is_large = free > MAX_IN_PROCESS
        self.resumed, self.paused = threading.Semaphore(0), threading.Semaphore(0)
        self.thread = Background(self.run, self.dismiss)
        self.thread.start()

    def build_cutoff_row(self) -> tuple[Any, ...] | None:
        """HiGHS's MILP solver ignores its option `objective_bound`. Costs that span too much would spoil the row."""
        lp = self.scaled
        columns = np.flatnonzero(lp.cost).astype(np.int32)
        sizes = np.abs(lp.cost[columns])
        if self.cutoff == math.inf or not len(columns) or sizes.max() > CUTOFF_RANGE * sizes.min():
            return None
        side = with_allowance(lp.scaled_value(self.cutoff), self.gap, 2.0)
        return -math.inf, side, len(columns), columns, lp.cost[columns]

    def advance(self, work: float) -> None:
        """Continue until that much work is spent, a solution is found, or the MILP is solved."""
        if self.done:
            return
        before, self.allowance = self.work, self.work + work
        if not self.is_racing:
            self.resumed.release()
        self.is_racing = False
        while not self.paused.acquire(timeout=0.05):
            if self.limits.stop():
                self.dismiss()
                break
        self.limits.spend(self.work - before)
        if self.done and not self.closing:
            self.thread.wait()

    def start_from(self, solution: Floats) -> None:
        """Before the first slice, pass a complete feasible solution.

        HiGHS would complete any other start by solving a restricted MILP, and report that problem's dual bound.
        """
        self.hint = solution

    def race(self) -> None:
        """Let it run beside the caller, until the next `advance`."""
        if not (self.done or self.is_racing):
            self.is_racing, self.allowance = True, math.inf
            self.resumed.release()

    def dismiss(self) -> None:
        self.closing = self.done = True
        self.resumed.release()
        if self.child:
            self.child.kill()

    def close(self) -> None:
        self.dismiss()
        if self.thread.is_alive():
            self.thread.join(0.2)

    def run(self) -> None:
        self.resumed.acquire()
        try:
            if self.closing:
                return
            bound = self.solve()
            if bound == math.inf and self.nodes <= 0 and self.is_reliable and self.options["presolve"] != "off":
                self.options["presolve"] = "off"  # it can take an equation's rounding error for a remainder
                bound = self.solve()
            self.raise_bound(bound)
            self.work += effort.milp_end(self.step)
        except (RuntimeError, ValueError, MemoryError, *BROKEN):  # HiGHS's exceptions, or the end of its process
            if not self.closing:
                self.limits.records["failed MILPs"].calls += 1
        finally:
            self.done = True
            self.paused.release()

    def solve(self) -> float:
        """Run HiGHS to its end, and return its dual bound."""
        task = self.options | {"time_limit": self.limits.remaining()}, self.model, self.build_cutoff_row()
        if not self.is_large:
            return run_milp(task, self.handle_event)[1]
        with closing(Child(run_milp.__module__, self.limits.children)) as child:
            self.child = child
            event = (END, -math.inf) if self.closing else child.ask(pickle.dumps(task))
            while event[0] != END:
                event = child.ask(pickle.dumps(self.handle_event(event)))
        return event[1]

    def handle_event(self, event: Event) -> Floats | bool | None:
        kind, *values = event
        if kind == SOLUTION:
            self.record(*values)
            return None
        if kind == START_REQUEST:
            hint, self.hint = self.hint, None
            return None if hint is None else self.scaled.scaled_point(hint)
        self.nodes, bound = values
        self.work += self.step * (1 if self.nodes > 0 else effort.MILP_ROOT_WEIGHT)
        if bound < math.inf:  # infeasibility counts only once the run has ended
            self.raise_bound(bound)
        has_news = self.solutions or self.target_bound <= self.bound < math.inf
        if not self.closing and (self.work >= self.allowance or (has_news and not self.is_racing)):
            self.paused.release()
            self.resumed.acquire()
        return self.closing

    def record(self, boosted_value: float, scaled_point: Floats) -> None:
        value = self.scaled.objective(boosted_value / self.boost)
        if value < self.value:
            self.value = value
            self.solutions.append(self.scaled.point(scaled_point))

    def raise_bound(self, boosted_bound: float) -> None:
        if self.is_reliable and boosted_bound > -math.inf:
            bound = self.scaled.objective(with_allowance(boosted_bound / self.boost, self.gap, -1.0))
            self.bound = max(self.bound, min(self.cutoff, bound))


def with_allowance(scaled_value: float, gap: float, times: float) -> float:
    """HiGHS prunes whatever is within its tolerances of the cutoff or of its best point."""
    if math.isinf(scaled_value):
        return scaled_value
    return scaled_value + times * (gap + MILP_ERROR * abs(scaled_value))
