"""Rounding, Gomory and Lagrangian cuts, against enumerated and sampled points."""

import itertools

import numpy as np
import pytest
from disguises import written_out
from modelling import INF, Model, build, polynomial, sin, total
from support import new_search, solve

from raposa.core.cuts._mir import Rounder
from raposa.core.cuts.lagrangian import LagrangianCuts
from raposa.core.engines.linear import LpEngine
from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.subsolvers.lp import LinearProgram

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def mixed_program(random):
    """Three integers and two continuous columns. Some of those are fixed, and all have bounds that integers move."""
    lower = np.array([0, 0, -2, *random.choice([0, 0, 1, -1.5], 2)], float)
    upper = lower + np.array([1, 1, 5, *random.choice([0, 2, 3.5], 2)])
    rows = [({j: 1.0, int(random.integers(2)): -float(random.integers(2, 7))}, -np.inf, 0.0) for j in (3, 4)]
    for _ in range(3):
        body = {j: float(a) for j, a in enumerate(random.integers(-5, 6, 5) * (random.random(5) < 0.7)) if a}
        side = random.integers(0, 12) / random.choice([1, 2, 10])
        rows.append((body, side if random.random() < 0.15 else -np.inf, side))
    return Box(lower, upper), Rows.of(rows)


def dense(rows, size):
    matrix = np.zeros((len(rows.lower), size))
    matrix[rows.owners(), rows.column] = rows.value
    return matrix


def vertices(box, rows):
    """For each assignment of the integers, the corners of the polygon that is left."""
    matrix = np.vstack([dense(rows, 5), np.eye(5)])
    lower, upper = np.append(rows.lower, box.lower), np.append(rows.upper, box.upper)
    lines = [(a, side) for sides in (lower, upper) for a, side in zip(matrix, sides, strict=True) if abs(side) < np.inf]
    integral = np.array(list(itertools.product((0, 1), (0, 1), range(-2, 4))), float)
    points = np.vstack(
        [
            np.hstack([integral, np.linalg.solve([a[3:], b[3:]], [s - integral @ a[:3], t - integral @ b[:3]]).T])
            for (a, s), (b, t) in itertools.combinations(lines, 2)
            if a[3] * b[4] != a[4] * b[3]
        ]
    )
    activities = points @ matrix.T
    return points[((activities >= lower - 1e-12) & (activities <= upper + 1e-12)).all(axis=1)]


@pytest.mark.parametrize("kind", ["aggregated rows", "rows of the tableau"])
def test_rounding_keeps_every_mixed_integer_point(kind):
    random, integer, found = np.random.default_rng(0), np.arange(5) < 3, 0
    for _ in range(400):
        box, rows = mixed_program(random)
        lp = LinearProgram(np.zeros(5, bool), SolveLimits(10))
        lp.load(box, random.normal(size=5), [rows])
        if (point := lp.solve().point) is None:
            continue
        rounder = Rounder(rows, np.zeros(5), point, box, integer, 30)
        if kind == "aggregated rows":
            rounder.round_aggregations(10**6)
        for weights in lp.tableau_weights(np.arange(3)) if kind == "rows of the tableau" else ():
            rounder.round_combination(weights)
        cuts = Rows.of(rounder.cuts)
        assert (vertices(box, rows) @ dense(cuts, 5).T >= cuts.lower - 1e-10).all()
        found += np.count_nonzero(dense(cuts, 5) @ point < cuts.lower)
    assert found >= 100


@pytest.mark.parametrize(("weight", "side"), [(30, 47.3), (50, 58.4)])
def test_a_column_that_a_row_pins_costs_no_optimum(weight, side):
    rows = [lambda a, b, c: (0, sin(a), 0), lambda a, b, c: (-INF, 5 * b - 7 * c + weight * sin(a), side)]
    model = build([], [(-15, 15), (0, 8), (-6, 6)], lambda a, b, c: 2 * a - b + 3 * c - 2 * sin(a), *rows)
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", model.best_on_grid()[0])


@pytest.mark.parametrize("shift", [0, 15])
def test_a_lagrangian_cut_touches_the_incumbent_and_keeps_every_point(shift):
    """Minimise an indefinite form on a sphere, where there is no duality gap."""
    for seed in range(5):
        random, model = np.random.default_rng(seed), Model([(shift - 2, shift + 2)] * 4)
        hessian = random.normal(size=(4, 4))
        x, hessian = [y - shift for y in model.x], hessian + hessian.T
        model.require(1, written_out(polynomial(total(y * y for y in x))), 1)
        objective = total(hessian[i, j] * x[i] * x[j] for i in range(4) for j in range(4))
        model.minimize(written_out(polynomial(objective)))
        search = new_search(model)
        lifted, presolved = search.lifted, search.checker.presolved
        best = presolved.reduce(shift + np.linalg.eigh(hessian)[1][:, 0])
        cuts = LagrangianCuts(search, LpEngine(search)).cuts(best)
        grid = itertools.product(np.linspace(shift - 2, shift + 2, 7), repeat=4)
        points = [*(presolved.reduce(np.array(x)) for x in grid), best]
        slacks = np.array([lifted.lift(x) for x in points]) @ dense(cuts, lifted.size).T - cuts.lower
        assert len(cuts.lower) == 1 and slacks.min() >= 0 and slacks[-1] < 1e-6
