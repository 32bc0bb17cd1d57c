"""The simplex kernel, against HiGHS."""

import math

import numpy as np
import pytest

from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.subsolvers import lp as adapter
from raposa.core.subsolvers._simplex import Outcome
from raposa.core.subsolvers.lp import LinearProgram
from raposa.core.subsolvers.simplex import PackedBasis

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def random_rows(random, point, count, density):
    """Small integers make them degenerate. Most hold at the point."""
    matrix = random.integers(-3, 4, (count, len(point))) * (random.random((count, len(point))) < density)
    activities, kinds = matrix @ point + 3 * (random.random(count) < 0.01), random.integers(6, size=count)
    lower = np.where(kinds == 1, -math.inf, activities - random.integers(3, size=count) * (kinds > 0))
    upper = np.where(kinds > 2, math.inf, activities + random.integers(3, size=count) * (kinds > 0))
    bodies = [{j: float(row[j]) for j in np.flatnonzero(row)} for row in matrix]
    return Rows.of(list(zip(bodies, lower, upper, strict=True)))


def random_program(random, size):
    point = random.integers(-3, 4, size).astype(float)
    below, above = random.choice([0, 1, 5, math.inf], (2, size), p=[0.3, 0.3, 0.3, 0.1])
    rows = random_rows(random, point, random.integers(2 * size), random.choice([4 / size, 0.5]))
    return point, Box(point - below, point + above), random.integers(-2, 3, size).astype(float), rows


def solved_by(method, box, cost, blocks, basis=None):
    lp = LinearProgram(np.zeros(len(cost), bool), SolveLimits(60))
    lp.load(box, cost, blocks, basis)
    lp.use(getattr(lp, method), basis)
    return lp, lp.solve()


def check(lp, solution, box, cost, blocks):
    """Return how it ended."""
    other, expected = solved_by("highs", box, cost, blocks)
    assert lp.method is lp.kernel
    if other.outcome == Outcome.UNBOUNDED or expected.bound == math.inf:
        assert solution.bound == expected.bound
        return expected.bound
    assert [solution.bound, solution.value, cost @ solution.point] == pytest.approx([expected.value] * 3, abs=1e-5)
    for rows in blocks:
        activities = np.bincount(rows.owners(), rows.value * solution.point[rows.column], len(rows.lower))
        assert (rows.lower - 1e-6 <= activities).all() and (activities <= rows.upper + 1e-6).all()
    return "optimal"


def test_it_agrees_with_highs_from_any_basis_and_after_changes():
    random, endings = np.random.default_rng(0), set()
    for trial in range(300):
        point, box, cost, rows = random_program(random, size := int(random.integers(1, 40)))
        statuses = (bytes(random.integers(5, size=count).tolist()) for count in (size, len(rows.lower)))
        lp, solution = solved_by("kernel", box, cost, [rows], PackedBasis(*statuses) if trial % 2 else None)
        endings.add(check(lp, solution, box, cost, [rows]))
        lp.add(more := random_rows(random, point, 3 * size, 0.1))
        check(lp, lp.solve(), box, cost, [rows, more])
        lp.change_cost(cost := random.normal(size=size))
        check(lp, lp.solve(), box, cost, [rows, more])
    assert endings == {"optimal", math.inf, -math.inf}


def test_a_long_solve_pauses_refactors_and_ends(monkeypatch):
    monkeypatch.setattr("raposa.core.subsolvers.simplex.STEPS_BETWEEN_LOOKS", 3_000_000)
    random, size = np.random.default_rng(1), 300
    matrix = random.normal(size=(3 * size, size)) * (random.random((3 * size, size)) < 0.02)
    rows = Rows.of([({j: row[j] for j in np.flatnonzero(row)}, -1.0, math.inf) for row in matrix])
    box, cost = Box(np.full(size, -9.0), np.full(size, 9.0)), random.normal(size=size)
    lp, solution = solved_by("kernel", box, cost, [rows])
    assert check(lp, solution, box, cost, [rows]) == "optimal"
    assert lp.limits.records["simplex iterations"].calls > size


def test_a_cutoff_and_a_limit_on_iterations_leave_valid_bounds():
    random, stopped = np.random.default_rng(2), 0
    for _ in range(60):
        _, box, cost, rows = random_program(random, 25)
        lp, best = solved_by("kernel", box, cost, [rows])
        if math.isfinite(best.bound):
            lp.load(box, cost, [rows])
            assert lp.solve(iterations=5).bound <= best.value + 1e-9
            early = lp.solve(best.value - 1)
            assert best.value - 1 < early.bound <= best.value + 1e-9
            stopped += early.point is None
    assert stopped


def test_tableau_rows_isolate_their_columns():
    random, count = np.random.default_rng(3), 0
    for _ in range(20):
        _, box, cost, rows = random_program(random, 12)
        lp, solution = solved_by("kernel", box, cost, [rows])
        basic = np.flatnonzero(np.frombuffer(lp.basis().columns, np.uint8) == 1)
        for j, weights in zip(basic, lp.tableau_weights(basic), strict=True) if solution.point is not None else ():
            sums = np.bincount(rows.column, rows.value * weights[rows.owners()], 12)[basic]
            assert sums / sums[basic == j] == pytest.approx(1.0 * (basic == j), abs=1e-9)
            count += 1
    assert count > 20


def test_highs_takes_over_when_the_kernel_fails(monkeypatch):
    monkeypatch.setattr(adapter.KernelSimplex, "solve", lambda *_: None)
    monkeypatch.setattr(adapter.KernelSimplex, "run", lambda *_: Outcome.TROUBLE)
    rows = Rows.of([({0: 1.0, 1: 2.0}, 1.0, math.inf)])
    lp, solution = solved_by("kernel", Box(np.zeros(2), np.ones(2)), np.ones(2), [rows])
    assert lp.method is lp.highs and solution.bound == pytest.approx(0.5)


def test_entries_in_the_same_place_add_up():
    values = np.array([1.0, 2.0] * 200 + [2.0, 1.0] * 200)
    rows = Rows(np.int32([0, 400, 800]), np.int32([0, 1] * 400), values, np.ones(2), np.full(2, math.inf))
    lp, solution = solved_by("kernel", Box(np.zeros(2), np.ones(2)), np.ones(2), [rows], PackedBasis(b"\1\1", b"\0\0"))
    assert lp.method is lp.kernel and solution.bound == pytest.approx(1 / 300)
