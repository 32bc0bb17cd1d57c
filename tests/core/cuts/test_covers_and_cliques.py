"""Cover, zero-half and clique cuts, against all the points of small programs."""

import itertools
import math

import numpy as np
import pytest
from enumeration import feasible_points, integer_problem, linear

from raposa.core.cuts._mir import Rounder
from raposa.core.cuts.cliques import CliqueSeparator
from raposa.core.cuts.zero_half import odd_sums
from raposa.core.limits import SolveLimits
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.incumbent import Incumbent
from raposa.core.search.search import Search
from raposa.core.settings import Settings

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def slacks(cuts, points):
    matrix = np.zeros((len(cuts.lower), points.shape[-1]))
    matrix[cuts.owners(), cuts.column] = cuts.value
    return points @ matrix.T - cuts.lower


@pytest.mark.parametrize("last", ["binary", "integer", "continuous"])
def test_covers_keep_every_point(last):
    """Weights tie and fill the row exactly. The last column relieves it, and may have more than two values."""
    random, covers = np.random.default_rng(0), 0
    for _ in range(600):
        lower = random.choice([0.0, 0.0, -1.0, 4.0], 7)
        box = Box(lower, lower + np.array([1] * 6 + [1 if last == "binary" else 3]))
        weights = np.append(random.choice([-7, 2, 3, 3, 5, 8, 9, 13, 21], 6), -2) * random.choice([1, 0.1, 1 / 3])
        points = lower + list(itertools.product(*[(0, 1)] * 6, range(int(box.upper[6] - lower[6]) + 1)))
        side = points[random.integers(len(points))] @ weights + random.choice([0, 0, 0.01])
        point = lower + np.append(random.choice([0, 1, 1, 0.9, 0.6], 6), 0)
        point[0] += (side - point @ weights) / weights[0]
        if not lower[0] < point[0] < box.upper[0]:
            point[1] += (point[0] - lower[0] - 0.7) * weights[0] / weights[1]
            point[0] = lower[0] + 0.7
        if last == "continuous":
            points[:, 6] = np.clip((side - points[:, :6] @ weights[:6]) / weights[6], points[:, 6], box.upper[6])
        rows = Rows.of([(dict(enumerate(weights.tolist())), -math.inf, side)])
        rounder = Rounder(rows, np.full(1, 1e-13), point, box, np.arange(7) < 6 + (last != "continuous"), 30)
        rounder.round_combination(random.choice([1.0, -1.0], 1))
        assert (slacks(Rows.of(rounder.cuts), points[points @ weights <= side + 1e-13]) >= 0).all()
        covers += any(is_cover(body, weights, last) for body, _, _ in rounder.cuts)
    assert covers > 15


def is_cover(body, weights, last):
    """A knapsack's has its cover at 1 whatever their weights, and a mixed one keeps the last column's weight."""
    if last == "binary":
        return len({abs(weights[j]) for j, a in body.items() if abs(a) == 1}) > 2
    return body.get(6) == -weights[6]


@pytest.mark.parametrize("n", [5, 6, 7])
def test_an_odd_cycle_gives_a_zero_half_cut(n):
    rows, point = Rows.of([({j: 1.0, (j + 1) % n: 1.0}, -math.inf, 1.0) for j in range(n)]), np.full(n, 0.5)
    box, integer = Box(np.zeros(n), np.ones(n)), np.ones(n, bool)
    rounder = Rounder(rows, np.zeros(n), point, box, integer, 30)
    for weights in odd_sums(rows, point, box, integer):
        rounder.round_combination(weights)
    points, cuts = np.array(list(itertools.product((0, 1), repeat=n))), Rows.of(rounder.cuts)
    assert (slacks(cuts, points[(points + np.roll(points, 1, axis=1) <= 1).all(axis=1)]) >= 0).all()
    assert (slacks(cuts, point) < -0.1).any() == n % 2


def test_no_feasible_point_holds_two_literals_of_a_clique():
    """Rows that two literals fill exactly, beside products and a general integer. Some literals never hold."""
    random, found = np.random.default_rng(1), 0
    for _ in range(120):
        problem = integer_problem([(0, 1)] * 7 + [(-1, 2)])
        for _ in range(5):
            body = linear(random.choice([-0.3, 0.1, 0.2, 0.3, 0.3], 3), random.choice(7, 3, replace=False).tolist())
            body |= [{}, {}, {(7,): 0.1}, {(0, 7): -0.1}][random.integers(4)]
            problem.constrain(body, upper=sum(min(c, 0) for c in body.values()) + random.choice([0.3, 0.4, 0.5]).item())
        search = Search(Relaxation(problem, Settings()), Settings(), None, Incumbent(), SolveLimits(10))
        points = np.array([search.lifted.lift(x.copy()) for x in feasible_points(problem).T])
        if len(points) and CliqueSeparator.is_applicable(search):
            cuts = CliqueSeparator(search).separate(random.uniform(0.2, 0.8, search.lifted.size), search.box)
            assert (slacks(cuts, points) >= 0).all()
            found += np.count_nonzero(np.diff(cuts.start) > 2)
    assert found > 50
