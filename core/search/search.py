"""The one search loop. It implements `Context`, whose docstrings give the contracts of those methods."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Protocol

import numpy as np

from .. import effort
from ..limits import SolveLimits, Stop
from ..model.arrays import Floats
from ..model.problem import Box
from ..model.rows import Rows
from ..relaxation.relaxation import Relaxation
from ..settings import Settings
from ._tree import changed, changes_between
from .context import RESERVE, Brancher, Quality
from .debug_solution import DebugSolution
from .frontier import Frontier, State
from .gap import Gap, Lattice
from .incumbent import FeasibilityChecker, FeasibleSolution, Incumbent
from .nodes import Changes, Node, OpenNode
from .plugin import Budget, Plugin
from .scheduler import Scheduler

GAP_MARGIN = 0.999  # share of the tolerated gap that pruning uses, so that rounding cannot reopen it
PLUNGE_SHARE = 0.35  # of the gap: a child that is this close to the global bound is taken next
LEAST_SECONDS = 1.5  # that any call may take
BLIND_PLUNGE = 20  # levels beyond the number of integers, while there is no point
LARGE, SIZEABLE = 10_000, 3000  # entries and columns
POOR, WORTHLESS = 0.5, 1e-6  # a relative gap; an objective relative to the bound
TRIFLE = 1e-3  # relative change of the bound, by which the paper calls it stuck


class Service(Protocol):
    """Work between nodes, such as talking to workers or saving the state."""

    def poll(self) -> None: ...

    def finish(self) -> None:
        """Called once, when the search has stopped."""


class Search:
    """Branch and bound on one relaxation, with the plugins that it is handed."""

    def __init__(
        self,
        relaxation: Relaxation,
        settings: Settings,
        checker: FeasibilityChecker,
        incumbent: Incumbent,
        limits: SolveLimits,
        gap: Gap | None = None,
        is_main: bool = True,
    ) -> None:
        self.relaxation, self.lifted, self.settings, self.is_main = relaxation, relaxation.lifted, settings, is_main
        self.checker, self.incumbent, self.limits = checker, incumbent, limits
        self.gap = self.gap_at_best = gap or Gap.of(settings, self.lifted.problem)
        self.lattice = Lattice(self.lifted.objective_step if settings.structure else 0.0, self.lifted.offset)
        self.cutoff = self.cutoff_for(incumbent.value)

        size = len(self.lifted.owner) + self.lifted.size
        self.is_large, self.is_sizeable = size > LARGE, size > SIZEABLE
        self.scheduler = Scheduler(self)

        self.box, self.domain = relaxation.box, relaxation.domain
        self.forward_only = "FBBT" not in settings.boundtightening
        is_constant = not (self.lifted.cost.any() or self.lifted.cost_error.any())
        self.frontier = Frontier(
            [] if relaxation.is_empty else [OpenNode()], self.lifted.offset if is_constant else -math.inf
        )
        self.current: Node | None = None
        self.bound = -math.inf  # on the optimum; other threads may read it
        self.is_unbounded = self.wants_restart = False

        self.nodes = self.bound_moved_at = 0
        self.moved_bound = -math.inf
        self.pruned_at = self.cutoff
        self.branchings = np.zeros(self.lifted.n, int)  # by variable
        self.has_reserve = settings.inlsmode.startswith("end") and len(self.lifted.integers) > 0
        self.debug_solution: DebugSolution | None = None
        self.resources = ExitStack()

    def run(self, plugins: Sequence[Plugin], brancher: Brancher, services: Sequence[Service] = ()) -> Stop:
        self.scheduler.plan(plugins)
        with self.resources:
            while (reason := self.stop_reason()) is None:
                node = self.current = self.open_next()
                for plugin, budget in () if self.is_closed(node) else self.scheduler.due(node):
                    self.apply(plugin, node, budget)
                    if self.is_closed(node) or self.limits.stop():
                        break
                brancher.observe(node)
                if self.is_closed(node):
                    self.frontier.record_pruned_bound(self.bound_of(node))
                else:
                    self.branch(brancher, node)
                self.current = None
                self.prune_open_nodes()
                for service in services:
                    service.poll()
        for service in services:
            service.finish()
        self.update_bound()
        return reason

    def stop_reason(self) -> Stop | None:
        self.update_bound()
        value, settings = self.incumbent.value, self.settings
        if self.is_unbounded:
            return Stop.UNBOUNDED
        if value < math.inf and value - self.bound <= self.tolerance(value):
            return Stop.OPTIMAL
        if self.bound == math.inf:
            return Stop.INFEASIBLE
        if not self.frontier:
            known = settings.upperbound
            return Stop.CUTOFF if known is not None and self.bound >= known else Stop.STALLED
        if value < settings.upperbound_threshold:
            return Stop.OBJECTIVE_TARGET
        if self.bound > settings.lowerbound_threshold:
            return Stop.BOUND_TARGET
        if settings.maxiter is not None and self.nodes >= settings.maxiter:
            return Stop.NODES
        return self.limits.stop() or (Stop.RESTART if self.wants_restart else None)

    def open_next(self) -> Node:
        waiting = self.frontier.tree.pop()
        box = self.box_of(waiting)
        node = Node(box or self.box.copy(), waiting, waiting.bound if box else math.inf, dict(waiting.warm or {}))
        if not self.is_closed(node):
            self.nodes += 1
        self.limits.work += effort.NODE
        return node

    def box_of(self, waiting: OpenNode) -> Box | None:
        box = changed(self.box, waiting.changes)
        if box and waiting.changes:
            self.domain.bound_monomials(box, box)
        return box if box and (not waiting.branch or waiting.branch.apply(box)) else None

    def prune_open_nodes(self) -> None:
        """Between nodes: drop those that a new point dominates, and see to the bound's progress and to the memory."""
        if self.cutoff < self.pruned_at:
            self.pruned_at = self.cutoff
            self.frontier.prune(self.cutoff)
        if not abs(self.bound - self.moved_bound) < TRIFLE * max(abs(self.bound), TRIFLE):
            self.moved_bound, self.bound_moved_at = self.bound, self.nodes
        if self.limits.needs_to_save_memory():
            self.frontier.capacity = min(self.frontier.capacity, len(self.frontier.tree))

    def apply(self, plugin: Plugin, node: Node, budget: Budget | None = None) -> None:
        """Run a plugin on a node, and enter that in the statistics."""
        cutoff, debug_solution = self.cutoff, self.debug_solution and self.get_debug_solution_in(node.box)
        seconds = max((budget or plugin.budget).longest_call * self.settings.maxtime, LEAST_SECONDS)
        with self.limits.step(plugin.name, seconds) as record:
            plugin.run(node)
        if self.incumbent.value < cutoff or self.is_closed(node):
            record.gains += 1
        if debug_solution and debug_solution.is_sought(self.cutoff):
            debug_solution.check_node(plugin.name, node.box, self.bound_of(node))
        if node.is_root:
            self.update_bound()

    def branch(self, brancher: Brancher, node: Node) -> None:
        debug_solution, tree = self.debug_solution and self.get_debug_solution_in(node.box), self.frontier.tree
        with self.limits.step("branching"):
            if node.is_root:
                self.box = node.box.copy()
            children = self.children(brancher, node)
            is_full = self.frontier.is_full()
            for child in children[::-1] if is_full else children:
                tree.push(child, is_full or (not tree.stacked and self.is_worth_plunging(child)))
        for child in children if debug_solution and debug_solution.is_sought(self.cutoff) else ():
            if debug_solution and (box := self.box_of(child)) and self.get_debug_solution_in(box):
                debug_solution.check_node("branching", box, child.bound)

    def children(self, brancher: Brancher, node: Node) -> list[OpenNode]:
        """Return what takes the node's place: itself if its work was cut short, and nothing if it cannot be split."""
        if node.is_unfinished:
            self.nodes -= 1
        if node.is_unfinished or self.limits.stop():
            return [node.origin._replace(bound=node.bound, warm=node.warm)]
        children = brancher.branch(node)
        if children is None:
            self.frontier.record_pruned_bound(stalled=node.bound)
        elif children[0].branch:
            self.branchings[children[0].branch.variable] += 1
        return children or []

    def is_worth_plunging(self, child: OpenNode) -> bool:
        if self.settings.integers != "auto" or not len(self.lifted.integers) or child.bound == -math.inf:
            return False
        if self.cutoff == math.inf:
            return child.depth <= len(self.lifted.integers) + BLIND_PLUNGE
        lowest = min(child.bound, self.frontier.tree.bound())
        return child.bound - lowest <= PLUNGE_SHARE * (self.cutoff - lowest)

    def get_debug_solution_in(self, box: Box) -> DebugSolution | None:
        return self.debug_solution if self.debug_solution and self.debug_solution.is_in(box, strictly=True) else None

    # For checkpoints and workers

    def state(self) -> State:
        frontier = self.frontier
        return State(
            self.box, frontier.nodes(), frontier.global_bound, frontier.discarded, frontier.stalled, self.nodes
        )

    def resume(self, state: State) -> None:
        self.box, self.nodes, self.frontier = state.root, state.solved, Frontier(state.nodes, state.global_bound)
        self.frontier.record_pruned_bound(state.discarded, state.stalled)

    def succeed(self, earlier: Search) -> None:
        """Go on from a search whose root's box this problem stands for."""
        self.nodes, self.bound, self.gap_at_best = earlier.nodes, earlier.bound, earlier.gap_at_best
        self.cutoff, self.frontier.global_bound = earlier.cutoff, max(self.frontier.global_bound, earlier.bound)
        self.frontier.record_pruned_bound(earlier.frontier.discarded)

    def accept(self, found: FeasibleSolution) -> None:
        """Take a point that the feasibility checker has passed."""
        if self.incumbent.add(found) or found.value == self.incumbent.value:
            if found.point is not None:
                self.gap_at_best = self.gap.near(self.lifted, found.point)
            self.cutoff = min(self.cutoff, self.cutoff_for(found.value))
            self.scheduler.review_all()

    def follow(self, value: float) -> None:
        """Prune with the value of a point that another search holds."""
        self.incumbent.keep_below(value)
        self.cutoff = self.cutoff_for(self.incumbent.value)

    def cutoff_for(self, value: float) -> float:
        """Return the highest objective that is still worth finding, given a point with this value."""
        known = self.settings.upperbound
        limit = math.inf if known is None else known + self.settings.feastol * max(1.0, abs(known))
        if value == math.inf:
            return limit
        cutoff = math.nextafter(value - GAP_MARGIN * self.tolerance(value), -math.inf)
        return min(limit, self.lattice.cutoff(cutoff, value))

    def bound_of(self, node: Node) -> float:
        return max(node.bound, self.frontier.global_bound)

    # The context of the plugins

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def tolerance(self, value: float) -> float:
        return self.gap_at_best.at(value)

    def is_closed(self, node: Node) -> bool:
        bound = node.bound if node.bound > self.frontier.global_bound else self.frontier.global_bound
        return bound > self.cutoff or bound == math.inf or self.is_unbounded

    def global_bound_leads(self) -> bool:
        return self.frontier.global_bound > min(
            self.frontier.tree.bound(), self.current.bound if self.current else math.inf
        )

    def changes(self, node: Node) -> Changes:
        implied = self.box.copy()
        self.domain.bound_monomials(node.box, implied)
        return changes_between(implied, node.box)

    def quality(self) -> Quality:
        value, bound = self.incumbent.value, self.bound
        if self.cutoff == math.inf:
            return Quality.NONE
        if abs(value) <= WORTHLESS * abs(bound) < math.inf:
            is_poor = value - bound > self.tolerance(value)
        else:
            is_poor = self.is_large and value - bound > POOR * max(abs(value), abs(bound))
        return Quality.POOR if is_poor else Quality.GOOD

    def offer(self, point: Floats) -> bool:
        lifted = self.lifted
        candidate = point[: lifted.n].copy()
        candidate[lifted.integers] = np.round(candidate[lifted.integers])
        self.limits.spend(effort.feasibility_check(len(lifted.owner)))
        found = self.checker(candidate)
        if found is not None:
            self.accept(found)
        return found is not None

    def true_value(self, point: Floats) -> float | None:
        found = self.checker(point)
        return None if found is None or found.is_moved else found.value

    def declare_unbounded(self) -> None:
        self.is_unbounded = True

    def rounded(self, bound: float) -> float:
        return self.lattice.rounded(bound)

    def raise_bound(self, node: Node, bound: float) -> None:
        if (bound := self.lattice.rounded(bound)) > node.bound:
            node.bound = bound

    def raise_global_bound(self, bound: float) -> None:
        self.frontier.global_bound = max(self.frontier.global_bound, self.rounded(bound))
        self.update_bound()

    def update_bound(self) -> None:
        bound = self.frontier.bound(self.current.bound if self.current else math.inf)
        self.bound = -math.inf if self.is_unbounded else min(bound, self.incumbent.value)

    def restart(self, node: Node) -> None:
        self.update_bound()
        self.frontier.clear()
        node.box, node.origin, node.bound = self.box.copy(), OpenNode(depth=1), self.bound
        node.point, node.split, node.warm = None, None, {}

    def propagate(self, box: Box, changed: Iterable[int] | None = None) -> bool:
        return self.booked(self.domain.work, self.domain.propagate(box, self.cutoff, changed, self.forward_only))

    def decide(self, box: Box, j: int, low: float, high: float, trial: bool = False) -> bool:
        visits, forward_only = self.domain.work, self.forward_only and not trial
        return self.booked(visits, self.domain.decide(box, j, low, high, self.cutoff, forward_only), trial)

    def fix(self, box: Box, columns: np.ndarray, values: Floats) -> bool:
        return self.booked(self.domain.work, self.domain.fix(box, columns, values, self.cutoff), trial=True)

    def booked(self, visits_before: int, is_alive: bool, trial: bool = False) -> bool:
        self.limits.work += effort.propagation(self.domain.work - visits_before)
        if self.domain.used_cutoff and not trial:
            self.note_cutoff_use()
        return is_alive

    def tighten(self, node: Node, changed: Iterable[int] | None = None) -> None:
        if not self.propagate(node.box, changed):
            node.bound = math.inf

    def tighten_root(self, box: Box, node: Node) -> None:
        if not self.propagate(box):
            self.raise_global_bound(math.inf)
            return
        self.box = box
        np.maximum(node.box.lower, box.lower, out=node.box.lower)
        np.minimum(node.box.upper, box.upper, out=node.box.upper)
        self.tighten(node)

    def note_cutoff_use(self, cutoff: float | None = None) -> None:
        if (cutoff := self.cutoff if cutoff is None else cutoff) < self.frontier.discarded:
            self.frontier.record_pruned_bound(self.rounded(cutoff))

    def check_rows(self, plugin_name: str, rows: Rows, box: Box | None = None) -> None:
        if self.debug_solution and (box is None or self.get_debug_solution_in(box)):
            self.debug_solution.check_rows(plugin_name, rows)

    def has_budget(self, name: str, budget: Budget, unbooked: float = 0.0) -> bool:
        return self.scheduler.has_budget(name, budget, unbooked)

    def wants_last_try(self) -> bool:
        is_late = self.limits.deadline - time.monotonic() < RESERVE * self.settings.maxtime
        return is_late and self.has_reserve and self.incumbent.value == math.inf

    def claim_last_try(self) -> bool:
        if not self.wants_last_try():
            return False
        self.has_reserve = False
        return True

    def at_end(self, close: Callable[[], None]) -> None:
        self.resources.callback(close)
