"""The contract between the search and its plugins.

A plugin holds the search as a `Context`, so the type checker keeps it away from the tree and the proof's
bookkeeping.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Protocol

lazy import numpy as np

lazy from ..domain._domain import Domain
lazy from ..limits import SolveLimits
lazy from ..model.arrays import Floats
lazy from ..model.linearization import Linearization
lazy from ..model.problem import Box
lazy from ..model.rows import Rows
lazy from ..relaxation.relaxation import Relaxation
lazy from ..settings import Settings
lazy from .debug_solution import DebugSolution
lazy from .nodes import Changes, Node, OpenNode
lazy from .plugin import Budget

RESERVE = 0.05  # share of the time limit that is kept for the MINLP local solver


class Quality(IntEnum):
    """Of the best point. A poor one has no value at all, or on a large model little."""

    NONE = 0
    POOR = 1
    GOOD = 2


class Brancher(Protocol):
    """Splits the nodes that the plugins have left open."""

    def observe(self, node: Node) -> None:
        """Learn from a node that has been bounded."""

    def branch(self, node: Node) -> list[OpenNode] | None:
        """Return children that cover the node, the more promising one first; None if it cannot be split."""


class Best(Protocol):
    """The incumbent, to be read."""

    @property
    def value(self) -> float: ...
    @property
    def point(self) -> Floats | None: ...
    @property
    def improvements(self) -> int: ...
    @property
    def to_beat(self) -> float: ...


class Context(Protocol):
    """All that a plugin may see of the search, and do to it."""

    # The problem and the run
    @property
    def lifted(self) -> Linearization: ...
    @property
    def relaxation(self) -> Relaxation: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def limits(self) -> SolveLimits:
        """The clock, the statistics, and `spend`, with which effort is booked."""

    @property
    def random(self) -> np.random.Generator: ...
    @property
    def is_main(self) -> bool:
        """False for the search of a worker, which sees only subtrees."""

    @property
    def is_large(self) -> bool:
        """Whether an LP or an NLP may take seconds."""

    @property
    def is_sizeable(self) -> bool:
        """Whether a few LPs or a feasibility jump cost little beside an NLP."""

    @property
    def debug_solution(self) -> DebugSolution | None: ...

    # The state
    @property
    def box(self) -> Box:
        """Holds every point that is still sought. Copy it before changing it."""

    @property
    def incumbent(self) -> Best: ...
    @property
    def cutoff(self) -> float:
        """The highest objective that is still worth finding."""

    @property
    def bound(self) -> float: ...
    @property
    def nodes(self) -> int: ...
    @property
    def bound_moved_at(self) -> int:
        """The number of nodes when the bound last moved by more than a trifle."""

    def quality(self) -> Quality: ...
    def tolerance(self, value: float) -> float:
        """Return the gap at which a point with this objective is optimal."""

    def is_closed(self, node: Node) -> bool:
        """Say whether the node holds no point that is still sought."""

    def global_bound_leads(self) -> bool:
        """Say whether a bound on the whole problem is ahead of the tree's."""

    def box_of(self, waiting: OpenNode) -> Box | None:
        """Return a node's box as it began; None if the root's box has shrunk away from it."""

    def changes(self, node: Node) -> Changes:
        """Return the node's box in the compact form that its children take."""

    # Points
    def offer(self, point: Floats) -> bool:
        """Round a point and check it on the original model. Say whether it is feasible."""

    def true_value(self, point: Floats) -> float | None:
        """Return the objective by the user's own model, or None if that rejects the point as it is."""

    def declare_unbounded(self) -> None: ...

    # Bounds
    def rounded(self, bound: float) -> float:
        """Round a bound up to the next value that the objective can take."""

    def raise_bound(self, node: Node, bound: float) -> None:
        """Take a bound on the node's points that are still sought. Infinity says that there are none."""

    def raise_global_bound(self, bound: float) -> None:
        """The same for the whole problem."""

    def update_bound(self) -> None:
        """Publish the bound now. A step that takes long should do so as it goes."""

    def restart(self, node: Node) -> None:
        """Drop the tree, and let the node stand for the root again."""

    # Boxes
    @property
    def domain(self) -> Domain:
        """Its `mark` and `backtrack` undo what the following methods do to a box."""

    def decide(self, box: Box, j: int, low: float, high: float, trial: bool = False) -> bool:
        """Confine a column, and propagate that. False means that the box holds no point that is still sought.

        A `trial` box belongs to a heuristic, so what the cutoff removes from it is not given up.
        """

    def fix(self, box: Box, columns: np.ndarray, values: Floats) -> bool:
        """The same for a trial box whose columns are to take the nearest values in their ranges."""

    def tighten(self, node: Node, changed: Iterable[int] | None = None) -> None:
        """Propagate the node's box, and close the node if nothing is left."""

    def tighten_root(self, box: Box, node: Node) -> None:
        """Take a smaller box for the whole problem, while this node is being worked on."""

    def note_cutoff_use(self, cutoff: float | None = None) -> None:
        """Record that points were removed only because they are no better than the cutoff."""

    def check_rows(self, plugin_name: str, rows: Rows, box: Box | None = None) -> None:
        """Under a debug solution, fail if rows that should hold on the box, or everywhere, cut it off."""

    # Effort
    def has_budget(self, name: str, budget: Budget, unbooked: float = 0.0) -> bool:
        """Ask the scheduler for what is not a plugin's call: strong branching, or going on with a long call."""

    def wants_last_try(self) -> bool:
        """Say whether there is no point yet, and only the time that is reserved for finding one is left."""

    def claim_last_try(self) -> bool:
        """The same, and after a yes the reserve is gone."""

    def at_end(self, close: Callable[[], None]) -> None:
        """Have a resource closed when the search stops."""
