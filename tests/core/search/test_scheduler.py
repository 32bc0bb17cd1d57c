"""The scheduler, on plugins that only spend work."""

import numpy as np
import pytest
from modelling import branching_model
from support import new_search

from raposa.core.search.incumbent import FeasibleSolution
from raposa.core.search.nodes import Node, OpenNode
from raposa.core.search.plugin import ALWAYS, Budget, Engine, Plugin

pytestmark = pytest.mark.usefixtures("quiet_numpy")


class Spender(Plugin):
    budget = ALWAYS

    def __init__(self, search, name, budget, gains=0):
        self.limits, self.name, self.budget, self.gains = search.limits, name, budget, gains

    def run(self, node):
        self.limits.spend(1000)
        self.limits.records[self.name].gains += self.gains


def shares(search, plugins, nodes=5000):
    search.scheduler.plan([Spender(search, "tree", ALWAYS), *plugins])
    for depth in range(nodes):
        node = Node(search.box, OpenNode(depth=depth), -np.inf)
        for plugin, budget in search.scheduler.due(node):
            search.apply(plugin, node, budget)
    return [search.limits.records[plugin.name].work / search.limits.work for plugin in plugins]


@pytest.mark.parametrize(("has_point", "expected"), [(False, [0.05, 0.2, 0.05]), (True, [0.05, 0.018, 0.05])])
def test_shares_follow_the_point_and_recent_gains(has_point, expected):
    search = new_search(branching_model())
    if has_point:
        search.accept(FeasibleSolution(1.0, np.zeros(1)))
    fixed = Spender(search, "fixed", Budget(0.05, follows_gains=False))
    failing = Spender(search, "failing", Budget(0.06, no_point=0.2))
    gaining = Spender(search, "gaining", Budget(0.01), gains=1)
    assert shares(search, [fixed, failing, gaining]) == pytest.approx(expected, rel=0.25)


def test_limits_on_calls_places_and_start():
    search = new_search(branching_model())
    budgets = {
        "twice": Budget(most_calls=2),
        "root": Budget(below_root=False),
        "late": Budget(start_delay_work=1e9),
        "needy": Budget(needs_point=True),
    }
    shares(search, [Spender(search, name, budget) for name, budget in budgets.items()], 50)
    assert [search.limits.records[name].calls for name in budgets] == [2, 1, 0, 0]


def test_the_first_engine_that_names_a_split_has_the_node():
    class Named(Engine):
        def __init__(self, name, split):
            self.name, self.split = name, split

        def bound(self, node):
            return self.split

    search = new_search(branching_model())
    engines = [Named("passes", None), Named("takes", (0, 0.5)), Named("too late", (1, 0.5))]
    shares(search, engines, 10)
    assert [search.limits.records[engine.name].calls for engine in engines] == [10, 10, 0]
