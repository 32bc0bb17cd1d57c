"""The MILP relaxation of a box, and the paper's use of it at every node."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ..model.arrays import Floats, RowIds
from ..model.ball import ball, highest
from ..model.problem import Box
from ..model.rows import Rows
from ..relaxation.expansion import Expansion
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Engine
from .linear import LpEngine
lazy from ..subsolvers.milp import MixedProgram

TANGENTS = 6  # on each curve and cone of a first MILP
SLICE = 30_000  # work between two looks at a MILP
CLOSE = 0.1  # share of the tolerated gap at which the MILP of a node is solved


def relaxing_rows(search: Context, ids: RowIds, box: Box) -> list[Rows]:
    return [search.lifted.rows, search.relaxation.equations, search.relaxation.rows(ids, box)]


class Milp:
    """Every MILP that HiGHS gets: some rows on a box, with the objective and its cutoff, or else with another `cost`.

    An `expansion` of the box adds binaries. A `trial` box belongs to a heuristic.
    """

    def __init__(
        self,
        search: Context,
        box: Box,
        blocks: list[Rows],
        cost: Floats | None = None,
        expansion: Expansion | None = None,
        trial: bool = False,
        **options: Any,
    ) -> None:
        relaxation, lifted, self.search, self.trial = search.relaxation, search.lifted, search, trial
        self.cutoff, self.offset = (search.cutoff, lifted.offset) if cost is None else (math.inf, 0.0)
        cost, integer = lifted.cost if cost is None else cost, relaxation.integer_columns
        self.expansion = expansion
        if self.expansion:
            box, integer = self.expansion.box, np.array(self.expansion.integer)
            blocks, cost = [*blocks, self.expansion.rows], np.pad(cost, (0, len(integer) - lifted.size))
        options = {"random_seed": search.settings.seed, "mip_rel_gap": 0.0, **options}
        cutoff = highest(ball(self.cutoff) - self.offset)  # a huge offset can swallow it
        needs_bound = not (trial or relaxation.overflows(box))
        self.program = MixedProgram(
            box, cost, blocks, integer, cutoff, search.limits, needs_bound=needs_bound, **options
        )

    @property
    def bound(self) -> float:
        """Holds on the box, for the points that are still sought."""
        bound = self.program.bound
        return math.inf if bound >= self.program.cutoff else bound + self.offset

    @property
    def value(self) -> float:
        return self.program.value + self.offset

    def advance(self, races: bool = False) -> list[Floats]:
        """Continue for a while, or else beside the caller, and return the new solutions."""
        if races:
            self.program.race()
        else:
            self.program.advance(SLICE)
        solutions = [self.program.solutions.pop(0) for _ in range(len(self.program.solutions))]
        if (races or self.bound == math.inf) and not self.trial:
            self.search.note_cutoff_use(self.cutoff)
        solutions = [solution[: self.search.lifted.size] for solution in solutions]
        return list(map(self.expansion.settled, solutions)) if self.expansion else solutions

    def solutions(self, goes_on: Callable[[], bool] = lambda: True) -> Iterator[Floats]:
        """Yield ever better ones until the MILP is solved or the caller has had enough, and close it."""
        with closing(self.program):
            while not self.program.done and goes_on():
                yield from self.advance()

    def suggest(self, point: Floats) -> None:
        """Hand HiGHS a feasible point of the problem."""
        columns = self.search.lifted.lift(point)
        self.program.hint = self.expansion.extend(columns) if self.expansion else columns


class NodeMilp(Engine):
    """The paper's node: integrality is left to the MILP solver."""

    name = "MILP"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.integers == "milp"

    def __init__(self, search: Context, engine: LpEngine) -> None:
        self.search, self.engine = search, engine

    def should_run(self, node: Node) -> bool:
        integers = self.search.lifted.integers
        is_open = bool((node.box.lower[integers] < node.box.upper[integers]).any())
        return is_open and node.depth + 1 >= self.search.settings.milpdepth

    def bound(self, node: Node) -> None:
        search, relaxation = self.search, self.search.relaxation
        ids = node.warm[self.engine.name].ids() if self.engine.name in node.warm else relaxation.permanent
        if relaxation.on_demand:
            ids = np.concatenate([ids, relaxation.terms.ids(relaxation.envelopes, node.box, TANGENTS)])
        milp = Milp(search, node.box, relaxing_rows(search, ids, node.box))
        for point in milp.solutions(lambda: self.goes_on(node, milp)):
            search.offer(point)
            node.point, node.value = point, milp.value
        search.raise_bound(node, milp.bound)

    def goes_on(self, node: Node, milp: Milp) -> bool:
        search = self.search
        search.raise_bound(node, milp.bound)
        search.update_bound()
        is_close = milp.value - milp.bound <= CLOSE * search.tolerance(milp.value) < math.inf
        return not (is_close or search.is_closed(node) or search.wants_last_try())
