"""The proof's bookkeeping: every point that is still sought lies in an open node, or under a bound kept here."""

import math
from collections.abc import Collection, Iterable
from itertools import chain
from typing import NamedTuple

from ..model.problem import Box
from ._tree import Tree
from .nodes import OpenNode


class State(NamedTuple):
    """A search between two nodes, as a checkpoint stores it and a worker starts from it."""

    root: Box
    nodes: Collection[OpenNode]
    global_bound: float
    discarded: float = math.inf
    stalled: float = math.inf
    solved: int = 0  # nodes


class Frontier:
    """The open nodes, here or lent to workers, and bounds on what has left the tree."""

    def __init__(self, nodes: Iterable[OpenNode], global_bound: float = -math.inf) -> None:
        self.tree = Tree()
        self.away: dict[object, list[OpenNode]] = {}  # by task
        self.global_bound = global_bound  # a bound on all open nodes
        self.discarded = math.inf  # a bound on all that was given up as no better than a cutoff
        self.stalled = math.inf  # a bound on the nodes that could not be split
        self.capacity = math.inf  # open nodes that fit into memory; with so many, the search goes depth first
        self.add(nodes)

    def __len__(self) -> int:
        return len(self.tree) + sum(map(len, list(self.away.values())))  # other threads may ask

    def nodes(self) -> Tree:
        """Return a copy, which shares the nodes' boxes and warm starts."""
        tree = self.tree.copy()
        for node in chain(*self.away.values()):
            tree.push(node)
        return tree

    def is_full(self) -> bool:
        return len(self.tree) >= self.capacity

    def bound(self, current: float) -> float:
        """Return a bound on the optimum, given one on the node that is being worked on."""
        open_bound = min(self.tree.bound(), self.stalled, current)
        for nodes in self.away.values():
            open_bound = min(open_bound, *(node.bound for node in nodes))
        return min(max(open_bound, self.global_bound), self.discarded)

    def add(self, nodes: Iterable[OpenNode]) -> None:
        for node in nodes:
            self.tree.push(node, self.is_full())

    def record_pruned_bound(self, discarded: float = math.inf, stalled: float = math.inf) -> None:
        self.discarded, self.stalled = min(self.discarded, discarded), min(self.stalled, stalled)

    def prune(self, cutoff: float) -> None:
        """Discard closed nodes now rather than when their turn comes."""
        self.record_pruned_bound(self.tree.prune(cutoff))

    def clear(self) -> None:
        """Forget the nodes. The caller must put the root in their place."""
        self.tree, self.away, self.stalled = Tree(), {}, math.inf

    def assign_nodes(self, key: object, count: int) -> list[OpenNode]:
        """Hand out every other one of the next nodes. They count in the bound until they are settled or taken back."""
        tree, is_plunging = self.tree, self.tree.stacked == 1
        taken = [tree.pop_best() if is_plunging else tree.pop() for _ in range(min(2 * count, len(tree) - is_plunging))]
        self.away[key] = taken[::2]
        self.add(reversed(taken[1::2]))
        return self.away[key]

    def update_assigned_nodes(self, key: object, returned: list[OpenNode], still_away: list[OpenNode]) -> None:
        """Replace lent nodes by what remains of them."""
        self.add(returned)
        if still_away:
            self.away[key] = still_away
        else:
            del self.away[key]

    def take_back(self, key: object) -> None:
        self.add(self.away.pop(key, ()))
