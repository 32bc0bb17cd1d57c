"""Points from a start: the user's initial values, or random ones."""

import math
from collections.abc import Callable

import numpy as np

from raposa.core.model.arrays import Floats
from raposa.core.search.context import Context, Quality
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import Budget, Plugin

from .completion import completed
from .dive import fix_in_batches
from .local import LocalSolver
from .neighbourhoods import LargeNeighbourhoodSearch

COSTLY_ROOT = 50_000  # work, beside which loading and calling Ipopt costs little


class StartRepair(Plugin):
    """Completes or repairs the user's initial values, which are NaN where none was given."""

    name = "initial values"
    budget = Budget(most_calls=1, longest_call=0.25)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.is_main

    def __init__(self, search: Context, local: LocalSolver, start: Floats, report: Callable[[str], None]) -> None:
        self.search, self.local, self.start, self.report = search, local, start, report

    def should_run(self, node: Node) -> bool:
        return not np.isnan(self.start).all()

    def run(self, node: Node) -> None:
        incumbent = self.search.incumbent
        before = incumbent.value
        self.repair()
        if incumbent.value < before:
            self.report(
                "initial values: "
                + ("improved by a local search" if before < math.inf else "completed or repaired to a feasible point")
            )
        elif before == math.inf:
            self.report("initial values: no feasible point was found near them")

    def repair(self) -> None:
        search, lifted, n = self.search, self.search.lifted, self.search.lifted.n
        given, improvements = ~np.isnan(self.start), search.incumbent.improvements
        point = completed(lifted, search.box, self.start)
        neighbourhoods = LargeNeighbourhoodSearch(search, self.local)
        integers = given & lifted.integer
        for kept in (given, integers) if integers.any() and (given > integers).any() else (given,):
            box = search.box.copy()
            fits = fix_in_batches(search, box, np.flatnonzero(kept), point)
            inside = np.clip(point, box.lower[:n], box.upper[:n])
            if not (box.lower < box.upper)[lifted.integers].any():
                search.offer(inside)
                self.local.polish(inside)
            elif fits or integers.any():  # other values that contradict the rows say nothing about the integers
                neighbourhoods.solve(box, inside)
            if search.incumbent.improvements > improvements or search.limits.stop():
                return


class Corners(Plugin):
    """While there is no point: all integers up, all down, or rounded at random, as far as propagation allows."""

    name = "corners"
    budget = Budget(0.0, poor_point=0.1, first_call=15_000, needs_point=True, longest_call=0.15)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and len(search.lifted.integers) > 0

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def run(self, node: Node) -> None:
        search, integers, box = self.search, self.search.lifted.integers, self.search.box.copy()
        assert node.point is not None
        calls, point = search.limits.records[self.name].calls, node.point.copy()
        point[integers] += (
            (0.999, -0.999, 0.499)[calls]
            if calls < 3
            else search.random.uniform(-0.5, 0.5 + 0.1 * (calls % 5), len(integers))
        )
        fix_in_batches(search, box, integers[np.argsort(-node.point[integers], kind="stable")], point)
        if (box.lower == box.upper)[integers].all():
            self.local.polish(np.clip(point, *box))


class RootIpopt(Plugin):
    """Gives Ipopt the point of a costly root that SLP has left open. SLP stays near the vertex, and Ipopt does not."""

    name = "root NLP"
    budget = Budget(start_delay_work=COSTLY_ROOT, below_root=False, needs_point=True, most_calls=1, longest_call=0.15)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return Multistart.is_applicable(search) and not len(search.lifted.integers)

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def should_run(self, node: Node) -> bool:
        return not self.search.limits.records["Ipopt iterations"].calls

    def run(self, node: Node) -> None:
        assert node.point is not None
        self.local.polish_by_ipopt(self.search.lifted.box(), self.local.perturb_point(node.point))


class Multistart(Plugin):
    """Starts the NLP local solver from random points, with the integers of the incumbent or of the relaxation."""

    name = "multistart"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and not search.relaxation.shape.is_convex and not search.lifted.integer.all()

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    @property
    def budget(self) -> Budget:
        return Budget(0.03, 0.1, first_call=self.local.typical_work / 3, start_delay_work=100_000, longest_call=0.15)

    def should_run(self, node: Node) -> bool:
        search = self.search
        if node.is_unfinished and search.quality() > Quality.NONE:
            return False
        return search.incumbent.point is not None or not len(search.lifted.integers)

    def run(self, node: Node) -> None:
        search, n, best = self.search, self.search.lifted.n, self.search.incumbent.point
        centre = np.clip(0.0, *search.box)[:n] if best is None else best
        reach = 10 * np.maximum(1.0, np.abs(centre))
        lower, upper = (
            np.maximum(search.box.lower[:n], centre - 100 * reach),
            np.minimum(search.box.upper[:n], centre + 100 * reach),
        )
        is_open = np.isinf((search.box.upper - search.box.lower)[:n])
        lower, upper = (
            np.where(is_open, np.maximum(lower, centre - reach), lower),
            np.where(is_open, np.minimum(upper, centre + reach), upper),
        )
        stays = search.lifted.integer | (search.random.random(n) < (0.0 if best is None else search.random.random()))
        self.local.polish(np.where(stays, centre, lower + search.random.random(n) * (upper - lower)))
