"""Reductions for integers, against the enumerated points of small problems that are made to invite them."""

import itertools
import math

import numpy as np
import pytest
from enumeration import activity, feasible_points, integer_problem, is_feasible, linear, reduced, spy

from raposa.core.limits import SolveLimits
from raposa.core.model.ball import ball, lowest
from raposa.core.presolve import bounds, cliques, columns
from raposa.core.presolve.divisibility import use_divisibility
from raposa.core.presolve.knapsacks import limit_sizes
from raposa.core.presolve.presolve import presolve
from raposa.core.presolve.reduction import InfeasibleError, Reduction
from raposa.core.presolve.symmetry import break_symmetries
from raposa.core.settings import Settings

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def conflict_problem(random):
    """Pairs of literals that exclude each other: by a packing row, by a knapsack, or only by their product."""
    problem, values = integer_problem([(0, 1)] * 7), random.random(7) < 0.8
    for a, b in itertools.combinations(range(7), 2):
        signs, side = np.where(values[[a, b]], 1, -1), 1.0 - np.count_nonzero(~values[[a, b]])
        if (kind := random.integers(12)) < 5:
            problem.constrain(linear(signs, [a, b]), side if kind == 0 and a == 0 else -math.inf, side)
        elif kind == 5:
            problem.constrain({(a, b): 1.0}, upper=0.0)
        if random.random() < 0.3:
            problem.objective[a, b] = float(random.choice([-7, -3, 2]))
    problem.constrain(linear(random.integers(1, 7, 7)), upper=float(random.integers(8, 20)))
    problem.objective |= linear(random.integers(-9, 4, 7))
    return problem


def test_the_size_limit_of_a_knapsack_keeps_every_set_and_is_reached():
    """The sides are at or next to the load of the lightest items, in tenths, whose sums are rounded."""
    random, limited, n = np.random.default_rng(0), 0, 14
    grid = np.array(list(itertools.product((0, 1), repeat=n)))
    for _ in range(60):
        problem, weights = integer_problem([(0, 1)] * n), random.integers(3, 30, n) * random.choice([1, 1, 1, -1], n)
        problem.objective = dict.fromkeys(itertools.combinations(range(n), 2), -1.0)
        side = weights.clip(max=0).sum() + np.sort(abs(weights))[: random.integers(2, n)].sum() + random.integers(-1, 2)
        if random.random() < 0.5:
            problem.constrain(linear(weights / 10), upper=side / 10)
        else:
            problem.constrain(linear(-weights / 10), lower=-side / 10)
        limit_sizes(problem, 0.0)
        for row in problem.constraints[1:]:
            assert (grid[grid @ weights <= side] @ [row.body[(j,)] for j in range(n)]).max() == row.upper
            limited += 1
    assert limited > 30


def test_cliques_keep_exactly_the_feasible_points():
    random, merged, dropped = np.random.default_rng(0), 0, 0
    for _ in range(150):
        problem = conflict_problem(random)
        with spy(cliques, "constrain") as constrain:
            left = reduced(problem, bounds.use_bounds)
        if left:
            assert np.array_equal(feasible_points(left), feasible_points(problem))
            merged += any(len(call.args[2]) > 2 for call in constrain.mock_calls)
            dropped += len(left.objective) < len(problem.objective)
    assert merged > 50 and dropped > 50


@pytest.mark.parametrize("shift", [0, -3, 1000])
def test_lower_big_ms_keep_exactly_the_feasible_points(shift):
    random, several = np.random.default_rng(1), 0
    for _ in range(100):
        problem = integer_problem([(shift, shift + width) for width in random.integers(1, 4, 4)])
        body = linear(random.choice([-40, -17.3, -1, 0.7, 2, 25, 60.1], 4)) | ({(0, 1): 0.5} if not shift else {})
        sign, activities = random.choice([1, -1]), activity(body, feasible_points(problem))
        side = float((sign * activities).max()) - random.choice([0.25, 1.05, 6.45])
        problem.constrain(body, *((-math.inf, side) if sign > 0 else (-side, math.inf)))
        left = reduced(problem, bounds.use_bounds)
        assert np.array_equal(feasible_points(left), feasible_points(problem))
        several += sum(abs(c) < abs(body[m]) for row in left.constraints for m, c in row.body.items()) > 1
    assert several > 30


def test_columns_that_tie_or_dominate_leave_an_optimum():
    random, fixed, merged = np.random.default_rng(2), 0, 0
    for _ in range(300):
        kinds = [(0, 1), (0, 1), (0, 1), (0, 2), (0, 2), (-1, 1), (0, math.inf)]
        problem = integer_problem([kinds[k] for k in random.integers(7, size=5)])
        matrix = random.integers(-2, 3, (3, 2))[:, random.integers(2, size=5)] + (random.random((3, 5)) < 0.1)
        problem.objective = linear(matrix[0])
        problem.constrain(linear(matrix[1]), upper=float(random.integers(0, 4)))
        problem.constrain(linear(matrix[2]), -1.0, random.choice([-1.0, 2.0, math.inf]))
        problem.constrain(linear([1] * 5), upper=float(random.choice([1, 3])))  # so nothing is beyond the reach
        with spy(columns, "merge") as merge:
            left = reduced(problem, columns.reduce_columns, reach=7)
        merged += merge.called
        fixed += bool(left) and any(np.equal(left.lower, left.upper))
    assert fixed > 50 and merged > 30


def test_a_vague_column_is_neither_fixed_nor_merged():
    """The second may well be the cheaper one."""
    for most in (9, math.inf):
        problem = integer_problem([(0, most)] * 2)
        problem.objective = {(0,): 1.0, (1,): ball(1.0, 1e-4)}
        problem.constrain(linear([1, 1]), lower=5.0)
        assert not columns.reduce_columns(Reduction(problem, 1e-6))


def test_merged_columns_keep_the_errors_of_their_bounds():
    problem = integer_problem([(0, 9)] * 2)
    problem.integer, problem.lower[1] = [False, False], ball(0.0, 1e-5)
    problem.constrain(linear([1, 1]), upper=5.0)
    assert columns.reduce_columns(Reduction(problem, 1e-6)) and lowest(problem.lower[2]) <= -1e-5


def test_divisors_and_residues_keep_exactly_the_feasible_points():
    random, divided, refuted = np.random.default_rng(3), 0, 0
    for _ in range(150):
        problem, divisor = integer_problem([(-4, 4)] * 3), int(random.choice([1, 1, 2, 6]))
        monomials = [(0, 0), (1, 1), [(2, 2), (2, 2, 2), (0, 2), (2,)][random.integers(4)]]
        body = {m: float(divisor * random.choice([-4, 1, 1, 3, 8])) for m in monomials}
        side = float(random.integers(-20, 20))
        problem.constrain(body, *[(side, side), (side, side), (side - 1.5, side), (side, math.inf)][random.integers(4)])
        if left := reduced(problem, use_divisibility):
            assert np.array_equal(feasible_points(left), feasible_points(problem))
            divided += left.constraints[0].body != body
        refuted += left is None and divisor == 1
    assert divided > 20 and refuted > 3


@pytest.mark.parametrize("side", [1.0, 2.0], ids=["packing", "full"])
@pytest.mark.parametrize("is_ring", [False, True])
def test_sorted_units_keep_an_image_of_every_point(side, is_ring):
    """Four units share three items. On a ring, not all of their orders are alike."""
    problem, place = integer_problem([(0, 1)] * 12 + [(0, 2)]), np.arange(12).reshape(4, 3)
    for item in place.T.tolist():
        problem.constrain(linear([1] * 4, item), upper=side)
    for k, unit in enumerate(place.tolist()):
        problem.constrain(linear([2, 3, 4, -1], [*unit, 12]), upper=5.0)
        problem.objective |= {tuple(sorted((unit[0], 3 * ((k + 1) % 4)))): 1.0} if is_ring else {}
    points, rows = feasible_points(problem), len(problem.constraints)
    break_symmetries(problem)
    turns = [np.roll(range(4), k)[::way] for k in range(4) for way in (1, -1)]
    orders = turns if is_ring else map(list, itertools.permutations(range(4)))
    kept = np.array([is_feasible(problem, points[[*place[order].ravel(), 12]]) for order in orders])
    assert kept.any(axis=0).all() and len(problem.constraints) > rows
    assert is_ring or kept.mean() < 1 / 8


def test_two_presolves_in_a_row_lead_back_to_an_optimum():
    random, joined = np.random.default_rng(4), 0
    for _ in range(60):
        problem = integer_problem([(0, 2), (0, 3), (0, 2), (1, 4), (-1, 2), (3, 4)])
        weights, costs = random.integers(1, 6, (2, 6))
        weights[1:3], costs[1:3] = weights[0], costs[0]
        problem.objective = linear(-costs) | {(3, 4): 1.0, (4, 5): -1.0, (2, 4): 2.0}
        problem.constrain(linear(weights), upper=float(weights @ [1, 1, 1, 2, 0, 4]))
        try:
            first = presolve(problem, Settings(), SolveLimits(10))
        except InfeasibleError:
            continue
        inner, points = first.problem.copy(), feasible_points(first.problem)
        best = points[:, activity(inner.objective, points).argmin()].tolist()
        for j in random.choice(inner.size, 2, replace=False):
            inner.lower[j], inner.upper[j] = best[j], min(best[j] + int(random.integers(2)), inner.upper[j])
        both = first.then(later := presolve(inner, Settings(), SolveLimits(10)))
        points = feasible_points(both.problem) if both.problem.size else np.zeros((0, 1))
        x = both.restore(points[:, activity(both.problem.objective, points).argmin()].copy())[:6, None]
        assert is_feasible(problem, x).all()
        assert activity(problem.objective, x) == activity(problem.objective, feasible_points(problem)).min()
        joined += bool(first.definitions and later.definitions)
    assert joined > 30
