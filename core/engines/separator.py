"""The contract between the LP and those who find cuts for it."""

from abc import ABC, abstractmethod

from ..model.arrays import Floats
from ..model.problem import Box
from ..model.rows import Rows
from ..search.nodes import Node


class Separator(ABC):
    """Like a plugin, its class has a static method `is_applicable(search)`."""

    name: str
    needs_all_sides = False  # whether its cuts use envelopes of products that the problem itself does not need
    is_local = False  # whether its cuts rest on the node's box, so that below the root they stay in the subtree

    def should_run(self, node: Node) -> bool:
        return True

    @abstractmethod
    def separate(self, point: Floats, box: Box) -> Rows:
        """Return rows A y >= lower that the point violates, and that hold for all points that are still sought."""
