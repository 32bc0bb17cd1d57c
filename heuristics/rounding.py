"""Points from the relaxation's solution: as it is, and by way of the NLP local solver."""

from functools import cached_property

import numpy as np

from raposa.core.search.context import Context
from raposa.core.search.nodes import Node
from raposa.core.search.plugin import ALWAYS, NEVER, Budget, Plugin

from .dive import fix_in_batches
from .local import LocalSolver
from .schedule import Frequency

NLP_START_DELAY_WORK = 15_000  # work that may solve an easy problem before Ipopt is even loaded
NEARLY_FEASIBLE = 1e-4  # relative violation


class Rounding(Plugin):
    """Offers the relaxation's own solution if it is nearly feasible. That alone makes the search converge."""

    name = "rounding"
    budget = ALWAYS

    def __init__(self, search: Context) -> None:
        self.search, self.evaluator = search, search.lifted.evaluator

    def should_run(self, node: Node) -> bool:
        search, point = self.search, node.point
        if point is None:
            return bool((node.box.lower == node.box.upper)[: search.lifted.n].all())
        is_integral = self.evaluator.is_integral(point, node.box)
        return is_integral and self.evaluator.promises(point, search.incumbent.to_beat, NEARLY_FEASIBLE)

    def run(self, node: Node) -> None:
        self.search.offer(node.box.lower if node.point is None else np.clip(node.point, *node.box))


class BlindRounding(Rounding):
    """Offers its other solutions too. They may be feasible once the auxiliary variables are recomputed."""

    budget = Budget(0.02, allowance=5000, needs_point=True)

    def should_run(self, node: Node) -> bool:
        assert node.point is not None
        is_requested = self.search.settings.heuristics or self.evaluator.is_integral(node.point, node.box)
        return is_requested and not super().should_run(node)


class Simulation(Plugin):
    """Where a few inputs determine all other variables, takes those from the relaxation and computes the rest."""

    name = "simulation"
    budget = Budget(0.04, needs_point=True)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.heuristics and len(search.relaxation.shape.inputs) > 0

    def __init__(self, search: Context) -> None:
        self.search = search

    def run(self, node: Node) -> None:
        assert node.point is not None
        search, box, inputs = self.search, node.box.copy(), self.search.relaxation.shape.inputs
        values = np.clip(node.point, *box)[inputs]
        if search.fix(box, inputs, np.where(search.lifted.integer[inputs], np.round(values), values)):
            search.offer(np.clip(node.point, *box))


class Unscaling(Plugin):
    """A perspective s f(t) constrains only s t and s. So the relaxation's t says little, and s t / s is taken."""

    name = "unscaling"
    budget = Budget(0.02, allowance=20_000, needs_point=True)

    @staticmethod
    def is_applicable(search: Context) -> bool:
        is_small = not (search.is_sizeable or len(search.lifted.integers))
        return search.settings.heuristics and is_small and bool(search.relaxation.scaled)

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local

    def run(self, node: Node) -> None:
        assert node.point is not None
        search, box, point = self.search, node.box.copy(), node.point.copy()
        arguments, scaled, scales = np.array([(t, *columns) for t, columns in search.relaxation.scaled.items()]).T
        point[arguments] = point[scaled] / np.maximum(point[scales], 1e-12)
        fix_in_batches(search, box, arguments, point)
        search.offer(point := np.clip(point, *box))
        self.local.polish(point)


class NlpRounding(Plugin):
    """The paper's calls of the NLP local solver: round its integers afterwards, fix them beforehand, or both."""

    name = "NLP local solver"

    def __init__(self, search: Context, local: LocalSolver) -> None:
        self.search, self.local = search, local
        self.frequency = None if search.settings.nls is None else Frequency(search, search.settings.nls)
        self.is_pure = len(search.lifted.integers) == search.lifted.n

    @cached_property
    def budget(self) -> Budget:
        if self.frequency:
            return Budget(needs_point=True, longest_call=0.25)
        return NEVER if self.is_pure else Budget(0.04, poor_point=0.2, needs_point=True, longest_call=0.25)

    def should_run(self, node: Node) -> bool:
        assert node.point is not None
        search = self.search
        if self.frequency:
            return self.frequency.has_come()
        if not search.lifted.evaluator.is_integral(node.point, node.box):
            return node.is_root and search.limits.work > NLP_START_DELAY_WORK
        return not search.relaxation.shape.is_convex or self.local.is_new(node.point)

    def run(self, node: Node) -> None:
        search, point = self.search, node.point
        assert point is not None
        if self.frequency:
            self.frequency.note_call()
        mode = search.settings.nlsmode if len(search.lifted.integers) else "fix"
        if self.frequency and "round" in mode and (relaxed := self.local.solve(search.box, point)) is not None:
            search.offer(relaxed)
        if "fix" in mode or not self.frequency:
            self.local.polish(point, perturbs=True)
