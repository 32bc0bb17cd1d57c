"""What the search is made of: steps of the work on a node, each with the budget that it declares."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from .nodes import Node, Split


class Budget(NamedTuple):
    """When the scheduler lets a plugin run. Shares are of all the search's work; 0 means never."""

    share: float = math.inf  # while there is a good point
    poor_point: float | None = None  # the share while there is only a poor one; by default `share`
    no_point: float | None = None  # by default `poor_point`
    fades_to: float | None = None  # if set, those two are divided by the number of calls, down to this
    follows_gains: bool = True  # the share grows while its calls find points or close nodes, and else shrinks
    allowance: float = 0.0  # work beyond the share
    first_call: float = 0.0  # the work that is expected of it
    start_delay_work: float = 0.0  # work that the others get first
    most_calls: float = math.inf
    at_root: bool = True
    below_root: bool = True
    needs_point: bool = False  # of the relaxation
    yields_to_engines: bool = False  # it leaves a node alone that an engine has taken
    longest_call: float = math.inf  # share of `maxtime`, should a subsolver be far slower than its work says


ALWAYS, NEVER, ENGINE = Budget(), Budget(0.0), Budget(yields_to_engines=True)


class Plugin(ABC):
    """A propagator, a relaxator or a heuristic. Its static method `is_applicable(search)` selects the problems."""

    name: str  # its row in the statistics

    @property
    @abstractmethod
    def budget(self) -> Budget:
        """It may follow the state of the search. After a refusal, the scheduler does not ask at every node."""

    def should_run(self, node: Node) -> bool:
        """Say whether it has anything to do here. This must change nothing."""
        return True

    @abstractmethod
    def run(self, node: Node) -> None:
        """Shrink the node's box, raise its bound, or offer points to the search.

        No feasible point with an objective up to the cutoff may be lost. When in doubt, do nothing.
        """


class Engine(Plugin):
    """Bounds nodes. The engines are asked in turn, and the first that names a split has taken the node."""

    budget = ENGINE

    def run(self, node: Node) -> None:
        node.split = self.bound(node)

    @abstractmethod
    def bound(self, node: Node) -> Split | None:
        """Raise the node's bound. Return where to split it, or None to leave that to the LP and the branching rule."""
