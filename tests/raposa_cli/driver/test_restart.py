"""Restarts, against enumeration."""

from unittest import mock

import numpy as np
import pytest
from disguises import disable_start_delays
from modelling import INF, Model, total
from support import solve

from raposa.core.presolve.reduction import InfeasibleError
from raposa.driver import attempt


def knapsacks(seed, n=15):
    """Costs settle a part of the items, once there is a good point. Some of the others are alike."""
    random, model = np.random.default_rng(seed), Model(integer=[(0, 1)] * (n - 2) + [(1, 2), (0, 2)])
    weights = random.integers(10, 60, (4, n))
    profits = weights.sum(axis=0) + random.choice([0, 1, 2, 3, -70, 90], n)
    weights[:, 1], profits[1] = weights[:, 0], profits[0]
    for row in weights.tolist():
        model.require(-INF, total(a * x for a, x in zip(row, model.x, strict=True)), sum(row) // 2)
    profit = total(a * x for a, x in zip(profits.tolist(), model.x, strict=True)) + 3 * model.x[2] * model.x[-1] + 7
    return model.maximize(profit) if seed % 2 else model.minimize(-profit)


def test_restarts_keep_the_optimum():
    restarts = 0
    for seed in range(25):
        model = knapsacks(seed)
        with disable_start_delays():
            result = solve(model, tolrel=0.0, heuristics=seed % 3 > 0)
        assert (result.status, result.objective) == ("optimal", model.best_on_grid()[0])
        assert result.bound == pytest.approx(result.objective, abs=1e-2)
        restarts += "restart" in result.statistics
    assert restarts >= 5


def test_a_restart_that_finds_nothing_below_the_users_bound_ends_the_run():
    """Presolve is made to see what is true: that the narrowed problem has no point worth seeking."""
    refusal, restarts = mock.Mock(side_effect=[InfeasibleError] * 40), 0
    for seed in range(0, 20, 2):
        model = knapsacks(seed)
        with disable_start_delays(), mock.patch.object(attempt, "narrowed", refusal):
            result = solve(model, tolrel=0.0, upperbound=model.best_on_grid()[0] - 3)
        assert result.reason == "cutoff" and refusal.call_count <= restarts + 1
        restarts = refusal.call_count
    assert restarts
