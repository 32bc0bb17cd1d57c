"""Rows that break symmetry, against the images of points under the whole group."""

import itertools

import numpy as np
import pytest
from modelling import INF, Model, hard_model, total
from support import assert_agrees_with_grid, solve

from raposa.core.model import polynomial as poly
from raposa.core.model.problem import Problem
from raposa.core.presolve.symmetry import break_symmetries


def added_rows(problem):
    count = len(problem.constraints)
    break_symmetries(problem)
    return problem.constraints[count:]


def keeps(rows, x):
    return all(poly.interval(row.body, x, x)[1] >= row.lower - 1e-12 for row in rows)


def ring(n, lower, upper, integer=False):
    return Problem([lower] * n, [upper] * n, [integer] * n, {tuple(sorted((j, (j + 1) % n))): 0.3 for j in range(n)})


@pytest.mark.parametrize(("lower", "integer"), [(-2.0, False), (0.5, False), (0.0, True)])
def test_one_image_of_each_point_is_kept(lower, integer):
    """A ring can be turned and mirrored, and on a range about 0 all signs can change."""
    rows, signs = added_rows(ring(6, lower, 2.0, integer)), (1, -1) if lower < 0 else (1,)
    counts = []
    for x in np.random.default_rng(0).uniform(lower, 2, (50, 6)):
        images = (sign * np.roll(x[::way], turn) for sign in signs for way in (1, -1) for turn in range(6))
        counts.append(sum(keeps(rows, image.tolist()) for image in images))
    assert set(counts) == {1}


@pytest.mark.parametrize("flaw", ["coefficient", "bound", "integrality", "row"])
def test_a_small_difference_is_no_symmetry(flaw):
    problem = Problem([1.0] * 2, [3.0] * 2, [flaw == "integrality", False], {(0, 1): 1.0, (0,): 0.1, (1,): 0.1})
    problem.objective[0,] += 1e-12 * (flaw == "coefficient")
    problem.upper[0] += 1e-11 * (flaw == "bound")
    problem.constrain({(0,): 1.0, (1,): 1 + 1e-11 * (flaw == "row")}, lower=3.0)
    assert added_rows(problem) == []


def test_many_interchangeable_units_are_sorted():
    n = 40
    problem = Problem([0.0] * 2 * n, [5.0] * 2 * n, [False] * 2 * n, {(j, n + j): -1.0 for j in range(n)})
    problem.constrain({(j,): 1.0 + (j >= n) for j in range(2 * n)}, upper=50.0)
    assert [row.body for row in added_rows(problem)] == [{(j,): 1.0, (j + 1,): -1.0} for j in range(n - 1)]


@pytest.mark.parametrize("seed", range(8))
def test_an_assignment_to_equal_bins_keeps_its_optimum(seed):
    random, model = np.random.default_rng(seed), Model(integer=[(0, 2)] * 9)
    bins, sizes = [model.x[k : k + 3] for k in (0, 3, 6)], random.integers(1, 4, 3).tolist()
    for item in zip(*bins, strict=True):
        model.require(2, total(item), 3)
    loads = [total(size * n for size, n in zip(sizes, counts, strict=True)) for counts in bins]
    for load in loads:
        model.require(-INF, load, sum(sizes) + 1)
    model.minimize(total(a * b for a, b in itertools.combinations(loads, 2)) + total(c[0] * c[1] for c in bins))
    assert_agrees_with_grid(model, solve(model))


def test_a_local_search_is_not_held_to_the_order():
    """The root finds the grid. With the rows of the order, it ends at 0.088."""
    assert solve(hard_model(16), maxiter=1).objective == pytest.approx(1 / 9, rel=1e-4)


def test_the_rows_raise_the_bound_on_points_in_a_square(monkeypatch):
    ordered = solve(hard_model(4), maxiter=150)
    monkeypatch.setattr("raposa.core.presolve.presolve.break_symmetries", lambda _: None)
    plain = solve(hard_model(4), maxiter=150)
    assert ordered.objective == pytest.approx(1) and 1 <= ordered.bound <= plain.bound
    assert ordered.nodes < plain.nodes or ordered.bound < 0.95 * plain.bound
