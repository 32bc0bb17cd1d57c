"""A search in the space of the inputs, where a few of them determine all other variables."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from .. import effort
from ..model.arrays import Floats, Ints
from ..search.context import Context
from ..search.nodes import Node, Split
from ..search.plugin import ENGINE, Budget, Engine
from .linear import LpEngine
from .outer_approximation import Polisher
lazy from ._taylor import TaylorModels
lazy from .projection import ProjectedModels

START_DELAY_WORK = 5000  # work that the LP gets first, times the square of the number of inputs
TRIAL, OFFERING, POLISHING = Budget(0.1), Budget(0.1), Budget(0.05)
REMATCH, REMATCH_DEPTH = Budget(0.25, follows_gains=False), 3  # the LP may try again on every third level
ROUNDS, SHRUNK = 4, 0.7  # a node is bounded again if an input has shrunk to this share of its width
MOST_LEAD = 4.0  # by which its gap may exceed the LP's when it takes over
OWN_SHARE = 0.3  # of a node's gap that the model's error must make up; else the cause lies in the other rows
NARROWEST = 1e-9  # relative width of an input that is split
MOST_VARIATION = 300.0  # of a basis on a box, from which some splits still lead below 1
MOST_SINGULAR = 50  # boxes without an independent basis, before it is taken to have none anywhere
LEAST_BLIND = 1e-4  # share of an input's range; a smaller box without a bound holds a singular basis
BLIND_LP = Budget(0.05, start_delay_work=2e6)  # without bounds on the linear parameters, it seldom has one itself


class InputEngine(Engine):
    """Bounds a node by models in its inputs, and splits the one that causes most of their error."""

    def __init__(self, search: Context, polish: Polisher, inputs: Ints) -> None:
        self.search, self.polish, self.inputs = search, polish, inputs

    @property
    @abstractmethod
    def models(self) -> TaylorModels | ProjectedModels:
        """Most searches end without them, so they are built on first use."""

    def widths(self, node: Node) -> Floats:
        return node.box.upper[self.inputs] - node.box.lower[self.inputs]

    def split(self, node: Node) -> Split | None:
        """After `contract`, offer the models' best point, and name a split if that can close the gap."""
        search = self.search
        if search.is_closed(node):
            return None
        if self.models.estimate < search.cutoff:
            self.seek_point(np.array(self.models.point))
        if self.models.estimate - node.bound < OWN_SHARE * (search.cutoff - node.bound):
            return None
        return self.bisect(node)

    def bisect(self, node: Node) -> Split | None:
        lower, upper = (ends[self.inputs] for ends in node.box)
        scores = np.nan_to_num(self.models.scores) * (upper - lower > NARROWEST * np.maximum(-lower, upper))
        k = int(scores.argmax())
        return (int(self.inputs[k]), float(lower[k] / 2 + upper[k] / 2)) if scores[k] > 0 else None

    def seek_point(self, point: Floats) -> None:
        search = self.search
        for name, budget, use in (("Taylor points", OFFERING, search.offer), ("Taylor starts", POLISHING, self.polish)):
            if search.has_budget(name, budget):
                with search.limits.step(name):
                    use(point)

    def contract(self, node: Node) -> float:
        """Raise the node's bound and shrink its box. Return the bound that the models give."""
        search, models, best = self.search, self.models, -math.inf
        for _ in range(ROUNDS):
            work, before = models.work, self.widths(node)
            best = max(best, models.bound(*node.box, search.cutoff))
            search.limits.spend(effort.taylor_models(models.work - work))
            search.raise_bound(node, best)
            after = self.widths(node)
            if search.is_closed(node) or (after == before).all():
                break
            search.note_cutoff_use()
            self.round_integers(node)
            search.tighten(node, self.inputs[after < before].tolist())
            if search.is_closed(node) or not (after < SHRUNK * before).any():
                break
        return best

    def round_integers(self, node: Node) -> None:
        integers, (lower, upper) = self.search.lifted.integers, node.box
        if len(integers):
            lower[integers], upper[integers] = np.ceil(lower[integers]), np.floor(upper[integers])
        if (lower[self.inputs] > upper[self.inputs]).any():
            self.search.raise_bound(node, math.inf)


class TaylorEngine(InputEngine):
    """Bounds the objective as one function of the inputs. Its error falls with the cube of the box's size.

    The LP's falls with the square, but is smaller on wide boxes, and only the LP prices other rows. So both bound a
    node at first. Where the Taylor bound comes close enough for its lower cost, it takes the subtree.
    """

    name = "Taylor bound"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        """Where most inputs are integers, the LP's branching on their values does better."""
        shape = search.relaxation.shape
        system = shape.system if search.settings.structure and search.lifted.cost.any() else None
        if system is None or not len(system.steps) or shape.is_convex:
            return False
        return bool(search.lifted.integer[system.inputs].mean() <= 0.5)

    def __init__(self, search: Context, polish: Polisher) -> None:
        assert search.relaxation.shape.system is not None
        self.system = search.relaxation.shape.system
        super().__init__(search, polish, self.system.inputs)
        self.budget = ENGINE._replace(start_delay_work=START_DELAY_WORK * len(self.inputs) ** 2)

    @cached_property
    def models(self) -> TaylorModels:
        return TaylorModels(self.search.lifted, self.inputs, self.system.steps)

    def should_run(self, node: Node) -> bool:
        is_requested = self.is_ahead(node) or self.search.has_budget("Taylor trial", TRIAL)
        return is_requested and bool(np.isfinite(self.widths(node)).all())

    def is_ahead(self, node: Node) -> bool:
        """Compare the parent's two gaps. One that is g times as large takes about g^(d / 2) times as many nodes."""
        search, own = self.search, node.warm.get(self.name, -math.inf)
        if own == math.inf or own == -math.inf or search.cutoff == math.inf:
            return bool(own == math.inf)
        lp, trial = search.limits.records[LpEngine.name], search.limits.records["Taylor trial"]
        saving = (lp.work / max(lp.calls, 1) + effort.NODE) / (trial.work / max(trial.calls, 1) + effort.NODE)
        lead = min(MOST_LEAD, max(1.0, saving) ** (2 / max(1, len(self.inputs))))
        return bool(search.cutoff - own <= lead * (search.cutoff - node.origin.bound))

    def bound(self, node: Node) -> Split | None:
        search = self.search
        is_rematch = node.depth % REMATCH_DEPTH == 0 and search.has_budget(LpEngine.name, REMATCH)
        if is_rematch or not self.is_ahead(node):
            with search.limits.step("Taylor trial") as record:
                node.warm[self.name] = self.contract(node)
                record.gains += search.is_closed(node)
            return None
        node.warm[self.name] = -math.inf if self.contract(node) == -math.inf else math.inf
        return self.split(node)


class ProjectionEngine(InputEngine):
    """Searches only the nonlinear parameters of a fit. The linear ones need no bounds, and are never split.

    Where the basis functions may be dependent, it has no bound, and the LP must close the box. A box that is far too
    wide is left to the other engines, if they can bound it.
    """

    name = "variable projection"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        shape = search.relaxation.shape
        return search.settings.structure and shape.separation is not None and not shape.is_convex

    def __init__(self, search: Context, polish: Polisher, lp: LpEngine) -> None:
        assert search.relaxation.shape.separation is not None
        self.separation, self.lp, self.has_basis = search.relaxation.shape.separation, lp, False
        super().__init__(search, polish, self.separation.nonlinear)

    @cached_property
    def models(self) -> ProjectedModels:
        return ProjectedModels(self.search.lifted.problem, self.separation)

    def should_run(self, node: Node) -> bool:
        is_requested = node.warm.get(self.name) or self.search.has_budget(self.name, REMATCH)
        return is_requested and bool(np.isfinite(self.widths(node)).all())

    def bound(self, node: Node) -> Split | None:
        has_bound = self.contract(node) > -math.inf
        self.has_basis |= self.models.variation < math.inf
        split = self.split(node) if has_bound else self.split_blindly(node)
        node.warm[self.name] = split is not None
        return split

    def split_blindly(self, node: Node) -> Split | None:
        search = self.search
        is_bounded = np.isfinite((node.box.upper - node.box.lower)[self.separation.linear]).all()
        is_singular = not self.has_basis and search.limits.records[self.name].calls > MOST_SINGULAR
        is_tiny = self.is_tiny(node, split[0]) if (split := self.bisect(node)) else True
        if is_singular or is_tiny or (is_bounded and self.models.variation > MOST_VARIATION):
            return None
        if (
            is_bounded
            or search.cutoff == math.inf
            or (not search.is_sizeable and search.has_budget(LpEngine.name, BLIND_LP))
        ):
            with search.limits.step(LpEngine.name):
                self.lp.run(node)
        return None if search.is_closed(node) else split

    def is_tiny(self, node: Node, j: int) -> bool:
        root = self.search.box
        return bool(node.box.upper[j] - node.box.lower[j] < LEAST_BLIND * (root.upper[j] - root.lower[j]) < math.inf)
