"""Dives on the LP, and on the continuous problem itself."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import Box
from raposa.core.search.context import Context, Quality
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin

from .dive import Rules, dive, fix_in_batches
from .first_point import START_DELAY_WORK
from .local import LocalSolver
from .slp import FIRST_REACH, SuccessiveLp

LP_BUDGET = Budget(
    0.0, poor_point=0.2, fades_to=0.04, start_delay_work=START_DELAY_WORK, needs_point=True, longest_call=0.25
)
LARGE_SHARE = 0.04  # of the work, on a large model that has a good point
THRESHOLDS, BLIND_THRESHOLDS = (0.3, 0.5, 0.0), (0.0, 0.5, 0.3)  # with a point, and without
SLP_SHARE, WIDE_SHARE = 0.03, 0.15  # of the work, while the gap is narrow, and wide
TRIES = 12  # for each gain, beyond which the latter falls
WIDE_GAP = 0.05  # relative
LATER_REACH = 0.1  # of the first step after a rounding
KEPT = (0.3, 0.9)  # range of the share of the incumbent that a dive keeps


class Diving(Plugin):
    """The calls take turns in the fraction from which they round up. Those farthest from it are rounded first."""

    name = "diving"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and search.is_main and len(search.lifted.integers) > 0

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local, self.engine = search, local, local.engine

    @property
    def budget(self) -> Budget:
        return LP_BUDGET._replace(share=LARGE_SHARE) if self.search.is_large else LP_BUDGET

    def should_run(self, node: Node) -> bool:
        return self.engine.name in node.warm and not (node.is_unfinished and self.search.quality() == Quality.GOOD)

    def run(self, node: Node) -> None:
        assert node.point is not None
        trial = replace(node, box=node.box.copy(), warm=dict(node.warm))
        self.dive(trial.box, node.point, lambda *_: self.engine.probe(trial))

    def dive(self, box: Box, start: Floats, solve: Callable[[Box, Floats], Floats | None]) -> None:
        search = self.search
        point, is_integral = dive(search, box, start, Rules(self.order, solve))
        if is_integral and not (search.offer(point) and search.relaxation.shape.is_convex):
            self.local.polish(point)

    def order(self, fractions: Floats) -> tuple[Floats, Flags]:
        search = self.search
        calls = search.limits.records[self.name].calls
        thresholds = BLIND_THRESHOLDS if search.quality() == Quality.NONE else THRESHOLDS
        threshold = thresholds[calls % len(thresholds)]
        up = fractions >= threshold
        distances = np.where(up, (1 - fractions) / (1 - threshold), fractions / (threshold or 1.0))
        return distances + search.random.uniform(0, 0.1 * (calls // 2), len(up)), up


class SlpDiving(Diving):
    """Dives on the continuous problem itself, since a weak LP leads to integers that no feasible point has.

    Every other dive starts near the incumbent, with some of its integers.
    """

    name = "SLP diving"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return Diving.is_applicable(search) and not search.relaxation.shape.is_convex

    @cached_property
    def slp(self) -> SuccessiveLp | None:
        return self.local.successive_lp(self.search.box)

    @property
    def budget(self) -> Budget:
        search, record = self.search, self.search.limits.records[self.name]
        is_narrow = search.cutoff - search.bound <= WIDE_GAP * abs(search.cutoff) < math.inf
        wide_share = 0.0 if is_narrow else WIDE_SHARE / max(1, record.calls / (1 + record.gains) / TRIES)
        return Budget(
            max(SLP_SHARE, wide_share), start_delay_work=START_DELAY_WORK, needs_point=True, longest_call=0.25
        )

    def should_run(self, node: Node) -> bool:
        return self.slp is not None

    def run(self, node: Node) -> None:
        assert node.point is not None
        search, best = self.search, self.search.incumbent.point
        box, start = search.box.copy(), self.local.perturb_point(node.point)
        if best is not None and search.limits.records[self.name].calls % 2:
            random, integers = search.random, search.lifted.integers
            share = random.uniform(*KEPT)
            error_bound = random.random() * np.abs(start - best)[integers] + random.uniform(0, 0.5, len(integers))
            fix_in_batches(search, box, integers[np.argsort(error_bound)[: int(share * len(integers))]], best)
            start = np.where(random.random(len(start)) < share, best, start)
        if (point := self.descend(box, start, FIRST_REACH)) is not None:
            self.dive(box, point, self.descend)

    def descend(self, box: Box, start: Floats, reach: float = LATER_REACH) -> Floats | None:
        assert self.slp
        cutoff = self.search.incumbent.value - self.search.lifted.offset
        descent = self.slp.solve(box, start, cutoff, is_rough=True, first_reach=reach)
        return None if descent is None or descent.is_hopeless else descent.point
