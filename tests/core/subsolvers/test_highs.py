"""Bounds that hold whatever HiGHS does."""

import math
import weakref

import numpy as np
import pytest
from modelling import Model, total
from support import solve

from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.subsolvers.lp import LinearProgram
from raposa.core.subsolvers.milp import MixedProgram
from raposa.core.subsolvers.milp_numerics import PRESOLVE_BOUND

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_the_dual_bound_holds_for_any_multipliers_and_any_scaling():
    random = np.random.default_rng(2)
    for _ in range(100):
        sizes = 10.0 ** random.integers(-9, 10, 4)
        matrix, point = random.normal(size=(5, 4)) * 10.0 ** random.integers(-12, 16, (5, 4)), random.random(4) * sizes
        sides = matrix @ point - 1e-12 * np.abs(matrix) @ point
        cost, lp = random.normal(size=4) / sizes, LinearProgram(np.ones(4, bool), SolveLimits(10))
        lp.load(
            Box(np.zeros(4), sizes),
            cost,
            [Rows.of([(dict(enumerate(row)), side, math.inf) for row, side in zip(matrix, sides, strict=True)])],
        )
        assert lp.solve().bound <= cost @ point
        lp.use(lp.highs, None)
        assert lp.highs.loaded
        assert lp.solve().bound <= cost @ point
        assert lp.scaled.dual_bound(random.normal(size=5), np.zeros(4)) <= cost @ point
        assert lp.scaled.dual_bound(random.normal(size=5), None) <= 0


def test_an_interrupted_milp_proves_nothing():
    limits = SolveLimits(0.0)
    rows = [Rows.of([({0: 2.0, 1: 2.0}, 1.0, math.inf)])]
    milp = MixedProgram(Box(np.zeros(2), np.ones(2)), np.ones(2), rows, np.ones(2, bool), math.inf, limits)
    milp.advance(math.inf)
    milp.close()
    assert milp.bound <= 1


def test_refinement_removes_the_noise_from_multipliers():
    """On a column without a bound, noise of the wrong sign costs the whole bound."""
    random = np.random.default_rng(0)
    matrix, duals = random.normal(size=(12, 8)), np.append(10.0 ** random.uniform(-2, 4, 8), np.zeros(4))
    rows = Rows.of([(dict(enumerate(row)), -1.0 * (i >= 8), math.inf) for i, row in enumerate(matrix)])
    lp = LinearProgram(np.zeros(8, bool), SolveLimits(10))
    lp.load(Box(np.full(8, -np.inf), np.full(8, np.inf)), duals @ matrix, [rows])
    lp.use(lp.highs, None)
    solution = lp.solve()
    noisy = solution.scaled_dual + 1e-7 * random.normal(size=12)
    assert lp.scaled.dual_bound(noisy, solution.scaled_point) == -math.inf
    assert lp.scaled.dual_bound(lp.highs.refined(noisy), solution.scaled_point) == pytest.approx(0, abs=1e-9)


def test_highs_does_not_keep_a_finished_program_alive():
    box, rows = Box(np.zeros(2), np.full(2, 3.0)), Rows.of([({0: 2.0, 1: 3.0}, 4.5, math.inf)])
    milp = MixedProgram(box, np.ones(2), [rows], np.ones(2, bool), math.inf, SolveLimits(10))
    while not milp.done:
        milp.advance(math.inf)
    assert milp.value == pytest.approx(2)
    reference = weakref.ref(milp)
    del milp
    assert reference() is None


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("reach", [1e5, 1e6])
def test_a_milp_keeps_the_tiny_cost_that_a_substitution_gives_a_wide_column(sign, reach):
    """Minimise y + 1e6 p, with y = z + 0.05 x / reach. Any whole k leaves z + p at least 0.5."""
    y, x, z, k, p = range(5)
    box = Box(np.array([-99, -reach, 0, 0, 0]), np.array([99, reach, 9, 5, 9]))
    rows = [({y: 1.0, x: sign * 0.05 / reach, z: -1.0}, 0.0, 0.0), ({x: 10 / reach, z: 1.0}, -20.0, 20.0)]
    rows += [({z: 1.0, k: 1.0, p: 1.0}, 2.5, math.inf), ({z: 1.0, k: -1.0, p: 1.0}, -1.5, math.inf)]
    milp = MixedProgram(box, np.array([1, 0, 0, 0, 1e6]), [Rows.of(rows)], np.arange(5) == k, math.inf, SolveLimits(10))
    while not milp.done:
        milp.advance(1e6)
    assert 0.44 < milp.bound <= 0.45 if reach <= PRESOLVE_BOUND else milp.bound == -math.inf

    model = Model([(-99, 99), (-reach, reach), (0, 9), (0, 9)], [(0, 5)])
    variables = dict(zip((y, x, z, p, k), model.x, strict=True))
    for body, lower, upper in rows:
        model.require(lower, total(a * variables[j] for j, a in body.items()), upper)
    result = solve(model.minimize(variables[y] + 1e6 * variables[p]), integers="milp")
    assert result.status == "optimal" and 0.44 < result.bound <= 0.45
