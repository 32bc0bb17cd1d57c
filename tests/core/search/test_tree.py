"""The packed tree, and a search that is short of memory."""

import math

import numpy as np
import pytest
from modelling import branching_model
from support import new_search

from raposa.core.limits import Stop
from raposa.core.search._tree import Tree
from raposa.core.search.nodes import Branch, OpenNode
from raposa.driver.strategy import Strategy

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_the_tree_agrees_with_sorted_lists():
    random, tree, heap, stack = np.random.default_rng(0), Tree(), [], []
    for k in range(3000):
        action, bound = random.random(), float(random.integers(50))
        if action < 0.6:
            node = OpenNode(
                bound, int(random.integers(4)), bytes(k % 7), Branch(k, k % 2 == 0, 0.5, 1.0), -1.0, {"k": k}
            )
            tree.push(node, action < 0.1)
            (stack if action < 0.1 else heap).append(node)
            heap.sort(key=lambda node: (node.bound, -node.depth))
        elif action < 0.61:
            assert tree.prune(bound) == min((node.bound for node in heap if node.bound > bound), default=math.inf)
            heap, tree = [node for node in heap if node.bound <= bound], tree.copy()
        elif heap or stack:
            assert tree.pop() == (stack.pop() if stack else heap.pop(0))
        assert len(tree) == len(heap + stack)
        assert tree.bound() == min((node.bound for node in heap + stack), default=math.inf)


class Census:
    """Counts the open nodes, and reports a shortage of memory from some number on."""

    def __init__(self, search, slack):
        self.search, self.slack, self.most, self.deepest = search, slack, 0, 0

    def poll(self):
        self.most = max(self.most, len(self.search.frontier))
        self.deepest = max([self.deepest, *(node.depth for node in self.search.frontier.tree)])
        self.search.limits.is_short_of_memory = self.most >= self.slack

    def finish(self):
        pass


def test_a_search_that_is_short_of_memory_goes_depth_first_to_the_same_optimum():
    runs = []
    for slack in (math.inf, 5):
        search = new_search(branching_model(n=18, integers=0), structure=False, boundtightening="FBBT")
        runs.append(Census(search, slack))
        assert Strategy(search).run(runs[-1:]) == Stop.OPTIMAL
    free, short = runs
    assert short.search.incumbent.value == pytest.approx(free.search.incumbent.value, abs=1e-5)
    assert short.most <= 7 + short.deepest < free.most


def test_a_waiting_node_gets_its_box_back():
    search = new_search(branching_model())
    node = search.open_next()
    for j in range(4):
        assert search.decide(node.box, j, -math.inf, math.ceil(node.box.upper[j]) - 1)
    node.box.lower[-1] += 0.1 * (node.box.upper[-1] - node.box.lower[-1])
    changes = search.changes(node)
    assert np.array_equal(search.box_of(OpenNode(changes=changes)), node.box)
    assert len(changes) < 12 * np.count_nonzero(np.array(node.box) != search.box) / 2
