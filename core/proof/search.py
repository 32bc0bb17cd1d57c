"""The search loop, with every bound and every box held to what the prover confirms."""

import math
from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter

import numpy as np

from .. import effort
from ..domain._domain import Domain
from ..domain._trail import Inference
from ..limits import SolveLimits
from ..model.problem import Box
from ..search.context import Brancher
from ..search.gap import Gap, Lattice
from ..search.incumbent import FeasibilityChecker, Incumbent
from ..search.nodes import Node, OpenNode
from ..search.search import Search
from ..settings import Settings
from ..verify import ONE, ZERO
from .exact import exact, float_below
from .prover import Combination, Prover
from .relaxation import TracedRelaxation

PART = "proof"  # the key under which a node passes its part of the proof on
DRIFT, SMALL = 1e-11, 1e-3  # the solver's box may be narrower than the proof's by this share of max(SMALL, a bound)


class ProvingSearch(Search):
    """A bound counts as far as both the solver's own arithmetic and the proof vouch for it."""

    relaxation: TracedRelaxation

    def __init__(
        self,
        relaxation: TracedRelaxation,
        settings: Settings,
        checker: FeasibilityChecker,
        incumbent: Incumbent,
        limits: SolveLimits,
        gap: Gap,
        prover: Prover,
    ) -> None:
        super().__init__(relaxation, settings, checker, incumbent, limits, gap)
        self.prover, lifted = prover, self.lifted
        if not math.isclose(self.lattice.step, prover.model.step, rel_tol=1e-12):
            self.lattice = Lattice(0.0, lifted.offset)
            self.cutoff = self.cutoff_for(incumbent.value)
        rows = lifted.rows.stack(
            lifted.objective_row(0.0)
        )  # no completed squares: each inference has a row as its reason
        shifts, tolerance_scale = np.full(len(rows.column), np.nan), np.append(lifted.tolerance_scale, 0.0)
        self.tracer = Domain(lifted, rows, shifts, tolerance_scale, 1, settings.feastol)

        root = Node(lifted.box(), OpenNode(), -math.inf)
        self.tighten(root)
        prover.bound(prover.combine(ONE, []))
        prover.leave(None)
        self.box = root.box
        self.frontier.clear()
        self.frontier.add([OpenNode(root.bound, warm={PART: prover.part})])

    def open_next(self) -> Node:
        node = super().open_next()
        if not self.is_closed(node):
            self.prover.enter(node.warm[PART], bool(node.origin.branch and node.origin.branch.up))
            node.warm[PART] = self.prover.part
        return node

    def children(self, brancher: Brancher, node: Node) -> list[OpenNode]:
        """Strong branching only chooses: a child has to earn its own bound."""
        children = super().children(brancher, node)
        down = next((c.branch for c in children if len(children) > 1 and c.branch and not c.branch.up), None)
        self.prover.leave((down.variable, exact(float(down.value))) if down else None)
        return [child._replace(bound=node.bound) for child in children]

    def raise_bound(self, node: Node, bound: float, reason: Combination | None = None) -> None:
        """Without a reason, the ranges of the objective's terms are all there is to go by."""
        proven = float_below(self.prover.bound(reason or self.prover.combine(ONE, [])))
        if bound == math.inf and self.cutoff < proven < math.inf:
            self.note_cutoff_use()
            proven = math.inf
        node.bound = max(node.bound, min(self.rounded(bound), proven))

    def raise_global_bound(self, bound: float) -> None:
        """A bound on the whole problem comes without a reason. So a MILP serves only to find points."""

    def tighten(self, node: Node, changed: Iterable[int] | None = None) -> None:
        tracer, before, visits = self.tracer, node.box.copy(), self.tracer.work
        mark, first_monomial = tracer.mark(node.box), len(self.lifted.rows.lower) + 1 - self.lifted.n
        is_alive = tracer.propagate(node.box, self.cutoff, changed, self.forward_only)
        trail = [  # rounding an integer, and a monomial's own range, go without saying
            (reason, j, low, high)
            for reason, j, low, high in tracer.changes_since(mark)
            if reason >= 0 and (j < self.lifted.n or reason != first_monomial + j)
        ] + ([tracer.conflict] if tracer.conflict else [])
        self.limits.spend(effort.propagation(tracer.work - visits))
        if tracer.used_cutoff:
            self.note_cutoff_use()
        for constraint, inferences in groupby(trail, itemgetter(0)):
            self.replay(constraint, list(inferences))
        if not is_alive:
            self.refute(node, tracer.conflict)
        if node.bound < math.inf and (self.widen(node.box, {j for _, j, *_ in trail} - {-1}) or not is_alive):
            self.widen(node.box, np.flatnonzero((np.stack(node.box) != np.stack(before)).any(axis=0)).tolist())

    def replay(self, constraint: int, inferences: list[Inference]) -> None:
        """Repeat in the proof what the domain has concluded from one row or monomial."""
        prover, monomials = self.prover, self.lifted.monomials
        requested = [(monomials[j], (exact(low), exact(high))) for _, j, low, high in inferences if j >= 0]
        if constraint <= len(self.lifted.rows.lower):
            for slack in self.slacks(constraint) if requested else ():
                prover.tighten(slack, exact(self.cutoff), requested)
            return
        product = monomials[self.lifted.n + constraint - len(self.lifted.rows.lower) - 1]
        for m, sides in requested:
            for is_lower, value in zip((True, False), sides, strict=True):
                if m != product and value.is_finite():
                    prover.shave(m[0], value, is_lower, product)

    def slacks(self, row: int) -> list[Combination]:
        """Return the sides of one of the domain's rows. The last is the objective."""
        prover = self.prover
        if row == len(prover.rows):
            return [prover.combine(ONE, [])]
        row = prover.rows[row]
        sides = zip(("lower", "upper"), prover.model.rows[row][1:], strict=True)
        return [prover.combine(ZERO, [[ONE, [side, row]]]) for side, activity in sides if activity.is_finite()]

    def refute(self, node: Node, last: Inference | None) -> None:
        """Close a node that propagation has emptied. It has met a row that cannot hold, or a range that is empty."""
        prover = self.prover
        if last and last[1] < 0:
            reasons = self.slacks(last[0])
        else:
            suspects = [self.lifted.monomials[last[1]]] if last else self.lifted.monomials
            reasons = [prover.combine(ZERO, next(filter(None, map(prover.crossing, suspects)), []))]
        for reason in reasons:
            self.raise_bound(node, math.inf, reason)

    def confirm_ranges(self, node: Node, columns: list[int], reason: Combination) -> None:
        """Keep as much of the columns' new bounds as the reason proves."""
        lower, upper = node.box
        requested = [(self.lifted.monomials[j], (exact(lower[j]), exact(upper[j]))) for j in columns]
        self.prover.tighten(reason, exact(self.cutoff), requested)
        self.widen(node.box, columns)

    def widen(self, box: Box, columns: Iterable[int]) -> bool:
        """Take back the bounds of these columns that the proof lacks. Say whether there were any."""
        has_widened = False
        for j in columns:
            for ends, proven, sign in zip(box, self.prover.box.range(self.lifted.monomials[j]), (1, -1), strict=True):
                if sign * (ends[j] - float(proven)) > DRIFT * max(SMALL, abs(ends[j])):
                    ends[j], has_widened = float(proven), True
        return has_widened
