"""Restrictions of bilinear terms under which a MILP is exact (Dey and Gupte, 2015). They serve pools and blends."""

from typing import NamedTuple

import numpy as np

from raposa.core.model.arrays import Flags, Floats, sums
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.relaxation.expansion import Expansion
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget

from .dive import fix_in_batches
from .first_point import near_zero
from .local import LocalSolver
from .neighbourhoods import MILP_OPTIONS, MILP_WORK, LargeNeighbourhoodSearch
from .undercover import greedy_cover

BUDGET = Budget(0.04, poor_point=0.15, first_call=MILP_WORK, yields_to_engines=True, longest_call=0.1)
LARGE_BUDGET, LARGE_WORK = Budget(0.15, poor_point=0.3, yields_to_engines=True, longest_call=0.25), 5 * MILP_WORK
LEAST_TERMS = 100  # with fewer, the tree and Ipopt find the best point
LEAST_PLAIN = 0.8  # share of the nonlinear terms; fixing the others would leave too little
FIRST_BINARIES, GROWTH = 300, 1.5  # of a MILP, and the factor by which that follows how easy they turn out
STEPS = (1, 2, 4)  # into which a range is divided
EMPTY = 1e-7  # a flow below this says nothing about its shares


class Pool(NamedTuple):
    """Variables that multiply the same flows, such as the shares of a pool's inputs, or its qualities."""

    shares: list[int]
    flows: list[int]


class DiscreteShares(Expansion):
    """Each share takes one of its knots. With the ends alone, that is one choice from each simplex."""

    def intervals(self, j: int, knots: list[float]) -> list[tuple[float, float]]:
        return [(knot, knot) for knot in sorted(set(knots))]


class OneFlow(Expansion):
    """Each pool has at most one flow. Its products are then free, since the shares can follow them."""

    def __init__(self, relaxation: Relaxation, box: Box, pools: list[Pool]) -> None:
        super().__init__(relaxation, box, {})
        for pool in pools:
            switches = {self.switch_for(j): 1.0 for j in pool.flows}
            self.constraints.append((switches, 1.0, 1.0))
        a, b, product = relaxation.bilinear.T
        terms = np.concatenate([[a, b, product], [b, a, product]], axis=1)
        self.share, self.flow, self.product = terms[:, np.isin(terms[0], [j for pool in pools for j in pool.shares])]

    def switch_for(self, j: int) -> int:
        switch = self.column(0.0, 1.0, lambda v: float(v[j] > EMPTY), integer=True)
        self.constraints.append(({j: 1.0, switch: -self.upper[j]}, -np.inf, 0.0))
        return switch

    def needed(self, rows: Rows) -> Rows:
        """Without the shares, what is left of McCormick's rows holds a product between two multiples of its flow."""
        has_share = np.isin(rows.column, self.share) & (rows.value != 0)
        return rows.select(sums(rows.owners(), has_share * 1.0, len(rows.lower)) == 0)

    def settled(self, solution: Floats) -> Floats:
        flows, products = (sums(self.share, solution[k], len(solution)) for k in (self.flow, self.product))
        return np.where(flows > EMPTY, products / np.maximum(flows, EMPTY), solution)


class Restrictions(LargeNeighbourhoodSearch):
    """Fixes a cover at the best point, except in some pools, which it restricts. A kind that has gained goes on."""

    name = "restrictions"
    options = MILP_OPTIONS | {"mip_heuristic_run_rens": True, "mip_heuristic_run_rins": True}

    @staticmethod
    def is_applicable(search: Context) -> bool:
        lifted, least = search.lifted, LEAST_TERMS
        if not search.settings.heuristics or len(search.relaxation.bilinear) < least:
            return False
        terms = np.count_nonzero(is_original(search)[lifted.n :]) + len(lifted.link_result)
        return bool(len(plain_products(search, search.box)) >= max(least, LEAST_PLAIN * terms))

    def __init__(self, search: Context, local: LocalSolver) -> None:
        super().__init__(search, local)
        self.binaries, self.turn = float(FIRST_BINARIES), 0
        self.work = LARGE_WORK if search.is_large else MILP_WORK

    @property
    def budget(self) -> Budget:
        return LARGE_BUDGET if self.search.is_large else BUDGET

    def should_run(self, node: Node) -> bool:
        return True

    def run(self, node: Node) -> None:
        """A large model has few nodes, so there it goes on while it gains."""
        search, misses = self.search, 0
        while misses < (4 if search.is_large else 1) and not search.limits.stop():
            before = search.incumbent.value
            self.explore(near_zero(search) if node.point is None else node.point)
            value = search.incumbent.value
            if value == before or before - value <= search.tolerance(value):
                self.turn, misses = self.turn + 1, misses + 1

    def explore(self, relaxed: Floats) -> None:
        search, box, best = self.search, self.search.box.copy(), self.search.incumbent.point
        reference, cover = relaxed if best is None else best, self.cover()
        steps = STEPS[self.turn // 2 % len(STEPS)] if self.turn % 2 else None
        pools = self.pools(cover, steps)
        shares = [j for pool in pools for j in pool.shares]
        fix_in_batches(search, box, np.setdiff1d(cover, shares), reference)
        if best is not None:
            fix_in_batches(search, box, self.settled_integers(relaxed, best), best)
        if steps:
            knots = {j: np.linspace(box.lower[j], box.upper[j], steps + 1).tolist() for j in shares}
            if best is not None:
                knots = {j: [*points, min(max(best[j], points[0]), points[-1])] for j, points in knots.items()}
            expansion: Expansion = DiscreteShares(search.relaxation, box, knots)
        else:
            expansion = OneFlow(search.relaxation, box, pools)
        self.solve(box, reference, expansion)

    def cover(self) -> np.ndarray:
        """Of two factors, the share is taken to be the one with the narrower range."""
        search, n = self.search, self.search.lifted.n
        width = (search.box.upper - search.box.lower)[:n]
        is_free = search.relaxation.shape.nonconvex & (width > search.lifted.integer)
        weights = search.random.lognormal(0.0, 0.01, n) / np.clip(width, 1e-3, 1e9) ** 2
        return search.random.permutation(np.flatnonzero(greedy_cover(search, is_free, weights)))

    def pools(self, cover: np.ndarray, steps: int | None) -> list[Pool]:
        """Draw pools whose shares lie in the cover, as many as the MILP has binaries for."""
        search, box = self.search, self.search.box
        pairs = plain_products(search, box)
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
        share, flow = pairs[np.isin(pairs[:, 0], cover) & ~np.isin(pairs[:, 1], cover)].T
        label = sums(share, search.random.integers(1 << 32, size=search.lifted.n)[flow] * 1.0, search.lifted.n)[share]
        order = np.argsort(label, kind="stable")
        ends = np.append(np.unique(label[order], return_index=True)[1], len(order))
        pools, slack = [], self.binaries
        for k in search.random.permutation(len(ends) - 1)[: int(slack)]:
            entries = order[ends[k] : ends[k + 1]]
            pool = Pool(*(np.unique(side[entries]).tolist() for side in (share, flow)))
            if slack > 0 and (steps or not box.lower[pool.flows].any()):
                pools.append(pool)
                slack -= (steps + 1) * len(pool.shares) if steps else len(pool.flows)
        self.binaries -= max(0.0, slack) / 2
        return pools

    def take(self, solution: Floats) -> bool:
        """On a large model, another neighbourhood gains more than polishing would."""
        return (self.search.is_large and self.search.offer(solution)) or super().take(solution)

    def adapt(self, was_easy: bool, has_gained: bool) -> None:
        super().adapt(was_easy, has_gained)
        self.binaries = max(10.0, self.binaries * (GROWTH if was_easy else 1 / GROWTH))


def plain_products(search: Context, box: Box) -> np.ndarray:
    """Return the pairs of bounded continuous variables that are multiplied, and occur in no other kind of term."""
    lifted, n = search.lifted, search.lifted.n
    is_plain = np.zeros(lifted.size, bool)
    is_plain[:n] = np.isfinite(box.upper - box.lower)[:n] & (box.lower < box.upper)[:n] & ~lifted.integer
    is_other = (np.bincount(lifted.factor_owner, lifted.exponent, lifted.size) > 2)[lifted.factor_owner]
    is_plain[lifted.link_argument] = is_plain[lifted.factor[is_other | (lifted.exponent > 1)]] = False
    terms = search.relaxation.bilinear
    is_selected = is_plain[terms[:, :2]].all(axis=1) & is_original(search)[terms[:, 2]]
    return terms[is_selected, :2]


def is_original(search: Context) -> Flags:
    """Flag the columns of the problem's own terms."""
    lifted = search.lifted
    return (np.bincount(lifted.rows.column, minlength=lifted.size) > 0) | (lifted.cost != 0)
