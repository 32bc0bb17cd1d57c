"""Programs whose numbers HiGHS cannot take as they are."""

import numpy as np
import pytest
from modelling import INF

from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.subsolvers.lp import LinearProgram
from raposa.core.subsolvers.milp import MixedProgram


def test_a_milp_with_a_huge_cost_or_a_sliver_keeps_its_optimum():
    def bound(box, cost, row):
        milp = MixedProgram(box, np.array(cost), [Rows.of([row])], np.array([True, False]), INF, SolveLimits(10))
        while not milp.done:
            milp.solutions.clear()
            milp.advance(INF)
        return milp.bound

    assert bound(Box(np.zeros(2), np.array([9.0, INF])), [-1.0, 1e12], ({0: 2.0, 1: -1.0}, -INF, 7.0)) <= -3
    sliver = Box(np.array([0.0, 1.0]), np.array([9.0, 1 + 1e-11]))
    assert -9.1 <= bound(sliver, [-1.0, 0.0], ({0: 1.0, 1: -1e5}, -INF, 9 - 1e5 - 1e-6)) <= -9


def test_the_bound_of_an_lp_far_from_the_origin_is_safe_and_close():
    random = np.random.default_rng(3)
    for _ in range(100):
        centre = np.round(random.normal(size=3) * 1e7)
        matrix, cost = random.integers(-5, 6, (4, 3)).astype(float), random.integers(-5, 6, 3).astype(float)

        def solved(origin, matrix=matrix, cost=cost):
            lp = LinearProgram(np.ones(3, bool), SolveLimits(10))
            rows = [(dict(enumerate(row)), row @ origin - 0.25, INF) for row in matrix]
            lp.load(Box(origin - 1, origin + 1), cost, [Rows.of(rows)])
            return lp.solve()

        near, far = solved(np.zeros(3)), solved(centre)
        assert near.value - 1e-6 <= far.bound - cost @ centre <= near.value + 1e-12
        assert cost @ (far.point - centre) == pytest.approx(near.value, abs=1e-6)
