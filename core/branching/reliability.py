"""Reliability branching (Achterberg, Koch and Martin, 2005): on fractional integers, and in space."""

import math
from functools import cached_property
from typing import NamedTuple

from ..engines.linear import LpEngine
from ..lp.persistent import PersistentLp
from ..model.arrays import Floats
from ..search._pseudocosts import Pseudocosts
from ..search.context import Context
from ..search.nodes import Branch, Node, OpenNode
from ..search.plugin import Budget
from ..subsolvers.solution import Solution
from .conflicts import Conflicts
from .spatial import SpatialScores
from .splitting import Rule, branches

DOWN, UP = 0, 1
UPWARD_FROM = 0.3  # fraction from which the upper child comes first
LOOKAHEAD = 6  # strong branchings in a row that may fail to find a better candidate
STRONG_BRANCHING = Budget(0.4, follows_gains=False, allowance=50_000)
INTEGER_BONUS = 3  # strong branching flatters a spatial split, which never ends a variable's branchings
WEAK, EVIDENCE = 0.05, 3.0  # shares of the root's gap at integral nodes: for each integer branching, and in all
MIN_ITERATIONS = 100
WORTH_A_THREAD = 2000  # entries of an LP


class Choice(NamedTuple):
    """A candidate's two branches, with what is known of their bounds."""

    score: float
    pair: tuple[Branch, Branch]
    bounds: tuple[float, float] = (-math.inf, -math.inf)


class Leaves:
    """Integers come first, unless integral nodes are common and keep much of the gap.

    Then each would repeat the same spatial tree, which is better built once, above them.
    """

    def __init__(self, search: Context) -> None:
        self.search, self.are_weak = search, False
        self.lowest, self.left, self.branchings = math.inf, 0.0, 0

    def observe(self, node: Node, is_integral: bool) -> None:
        search, branch = self.search, node.origin.branch
        self.lowest = min(self.lowest, node.value)
        if not is_integral:
            self.branchings += search.cutoff < math.inf
        elif branch and search.lifted.integer[branch.variable] and 0 < search.cutoff - self.lowest < math.inf:
            self.left += (search.cutoff - node.value) / (search.cutoff - self.lowest)
            self.are_weak |= self.left > EVIDENCE + WEAK * self.branchings and not search.relaxation.shape.is_convex


class ReliabilityBrancher(Rule):
    """Takes the candidate with the best product of expected gains, and tries those that it knows too little of."""

    def __init__(
        self, search: Context, engine: LpEngine, pseudocosts: Pseudocosts, conflicts: Conflicts | None = None
    ) -> None:
        super().__init__(search)
        self.conflicts, self.leaves = conflicts, Leaves(search)
        self.engine, self.pseudocosts, self.spatial_scores = engine, pseudocosts, SpatialScores(search)

    def observe(self, node: Node) -> None:
        branch, parent = node.origin.branch, node.origin.parent_value
        if branch is not None:
            self.pseudocosts.learn(branch, (self.search.cutoff if self.search.is_closed(node) else node.value) - parent)
        if self.conflicts and self.search.is_closed(node):
            self.conflicts.learn(node)

    def choose(self, node: Node, point: Floats) -> list[OpenNode] | None:
        pseudocosts = self.pseudocosts
        best = self.best_of(pseudocosts.fractional(point, node.box), node, point)
        self.leaves.observe(node, is_integral=best is None)
        if best is None or (self.leaves.are_weak and best.score < math.inf):
            spatial = self.best_of(pseudocosts.spatial(self.spatial_scores(node)), node, point)
            best = spatial if best is None or (spatial and spatial.score > INTEGER_BONUS * best.score) else best
        return best and self.children(node, best, point.item(best.pair[DOWN].variable))

    def best_of(self, candidates: list[tuple[int, float, float]], node: Node, point: Floats) -> Choice | None:
        search, pseudocosts = self.search, self.pseudocosts
        may_try = len(candidates) > 1 and node.bound > -math.inf

        best: Choice | None = None
        failures = 0
        for j, score, distance in candidates:
            pair = branches(search, node.box, j, point.item(j), distance)
            is_tried = may_try and not pseudocosts.is_reliable(j) and search.has_budget("branching", STRONG_BRANCHING)
            choice = self.tried(node, pair, pseudocosts.small) if is_tried else Choice(score, pair)
            failures += 1
            if best is None or choice.score > best.score:
                best, failures = choice, 0
            if not is_tried or failures >= LOOKAHEAD or choice.score == math.inf or search.limits.stop():
                break
        return best

    def tried(self, node: Node, pair: tuple[Branch, Branch], small: float) -> Choice:
        """The pseudocosts learn from the trial, so the branches that are returned teach them nothing more."""
        (down, down_bound), (up, up_bound) = self.try_children(node, pair)
        highest = max(down_bound, up_bound)
        closes_one = highest > self.search.cutoff or highest == math.inf
        silent = pair[DOWN]._replace(distance=0.0), pair[UP]._replace(distance=0.0)
        return Choice(math.inf if closes_one else (down + small) * (up + small), silent, (down_bound, up_bound))

    def children(self, node: Node, choice: Choice, value: float) -> list[OpenNode]:
        search, (down, up) = self.search, choice.pair
        changes = search.changes(node)
        children = [
            node.child(changes, branch, search.rounded(bound))
            for branch, bound in zip(choice.pair, choice.bounds, strict=True)
        ]
        prefers_up = value - down.value > UPWARD_FROM * (up.value - down.value)
        return children[::-1] if prefers_up else children

    def try_children(self, node: Node, pair: tuple[Branch, Branch]) -> list[tuple[float, float]]:
        """Strong branching with propagation. Return each child's estimated gain and a safe bound."""
        cores, lp = self.search.limits.cores, self.engine.lp
        if lp.scaled.entries > WORTH_A_THREAD and cores.spare():
            trials = [self.load_child(node, pair[0], lp), self.load_child(node, pair[1], self.second_lp)]
            solutions = cores.map(self.solve_child, trials)
        else:
            solutions = [self.solve_child(self.load_child(node, branch, lp)) for branch in pair]
        outcomes = []
        for branch, solution in zip(pair, solutions, strict=True):
            gain = min(solution.value, self.search.cutoff) - node.value if solution else math.inf
            self.pseudocosts.learn(branch, gain)
            outcomes.append((max(gain, 0.0), solution.bound if solution else math.inf))
        return outcomes

    def load_child(self, node: Node, branch: Branch, lp: PersistentLp) -> PersistentLp | None:
        """Return None if propagation empties the child."""
        search, mark = self.search, self.search.domain.mark(node.box)
        if is_alive := search.decide(node.box, branch.variable, *branch.range()):
            self.pseudocosts.count_inferences(branch.variable, search.domain.mark(node.box) - mark)
            self.engine.load(node, lp=lp)
        search.domain.backtrack(mark)
        return lp if is_alive else None

    def solve_child(self, lp: PersistentLp | None) -> Solution | None:
        return lp.solve(self.search.cutoff, MIN_ITERATIONS) if lp else None

    @cached_property
    def second_lp(self) -> PersistentLp:
        return self.engine.new_program()
