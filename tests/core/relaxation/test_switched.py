"""Hyperbolas, and curves and cones with a switch, against sampled points."""

import itertools
import math

import numpy as np
import pytest
from enumeration import is_feasible

from raposa.core.model.problem import Function, Link, Problem
from raposa.core.relaxation._terms import NO_IDS
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.settings import Settings

pytestmark = pytest.mark.usefixtures("quiet_numpy")

CURVES = [2, 3, 4, (Function.EXP, 0.0), (Function.LOG, 0.0), (Function.POWER, 0.5), (Function.POWER, -1.0)]


def assert_inside_cones(relaxation, points):
    for columns, forms in relaxation.cones:
        u, v, w = forms.T @ np.vstack([points, np.ones(points.shape[1])])[columns]
        assert (np.hypot(u, v) <= w + 1e-9).all()


@pytest.mark.parametrize("off", [0, 1])
@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_switched_lines_keep_the_graph_and_the_point_at_rest(curve, off):
    """The argument rests at an end of its range or inside it. A part of the range may lack that point."""
    random, switched = np.random.default_rng(0), 0
    for rest, (below, above) in itertools.product([0.0, 0.7, 3.0, -2.0], [(0.0, 2.0), (0.5, 0.0), (0.5, 1.0)]):
        if rest < below and curve not in CURVES[:4]:
            continue
        problem = Problem([rest - below, 0.0], [rest + above, 1.0], [False, True])
        for sign, reach in ((1.0, above), (-1.0, below)):
            body = {(0,): sign} | ({(1,): reach * (2 * off - 1)} if reach else {})
            problem.constrain(body, upper=sign * rest + reach * off)
        x = np.append(np.linspace(rest - below, rest + above, 21), rest)
        points = np.array([x, np.append(np.full(21, 1.0 - off), off)])
        if isinstance(curve, int):
            problem.constrain({(0,) * curve: 1.0, (1,): 1.0}, -1e3, 1e3)
        else:
            problem.links.append(Link(problem.add_variable(), 0, *curve))
            problem.constrain({(2,): 1.0, (1,): 1.0}, -1e3, 1e3)
            y = {Function.EXP: np.exp(x), Function.LOG: np.log(x), Function.POWER: x ** curve[1]}[curve[0]]
            points = np.vstack([points, y])[:, np.isfinite(y)]
        relaxation = Relaxation(problem, Settings())
        points = np.array([relaxation.lifted.lift(point.copy()) for point in points.T])
        for share in (0.0, 0.0, 0.6):
            box = relaxation.box.copy()
            box.lower[0] += share * (box.upper[0] - box.lower[0])
            inside, terms = points[points[:, 0] >= box.lower[0]], relaxation.terms
            trial = points[-1] + random.uniform(-1, 1, points.shape[1])
            trial[1] = 0.5
            ids = np.concatenate([terms.ids(relaxation.envelopes, box, 4), terms.separate(trial, box, NO_IDS, 9)])
            rows = relaxation.rows(ids, box)
            matrix = np.zeros((len(ids), points.shape[1]))
            np.add.at(matrix, (rows.owners(), rows.column), rows.value)
            assert (inside @ matrix.T >= rows.lower - 1e-12).all()
            switched += np.count_nonzero(matrix[:, 1] * matrix[:, 2:].any(axis=1))
    assert switched > 10


def test_a_hyperbola_holds_all_points_of_its_row():
    """The box meets one branch, both, or the region between them."""
    random, found = np.random.default_rng(1), 0
    for _ in range(400):
        lower = random.integers(-4, 4, 2).astype(float)
        problem = Problem(lower.tolist(), (lower + random.integers(1, 7, 2)).tolist(), [False, False])
        a, b, c, side = random.choice([-2.0, -0.3, 1.0, 3.0], 4).tolist()
        body = {(0, 1): a, (0,): b} | ({(1,): c} if random.random() < 0.6 else {})
        problem.constrain(body, *((side, math.inf) if random.random() < 0.5 else (-math.inf, side)))
        points, relaxation = random.uniform(problem.lower, problem.upper, (300, 2)).T, Relaxation(problem, Settings())
        assert_inside_cones(relaxation, points[:, is_feasible(problem, points)])
        found += len(relaxation.cones)
    assert found > 60


def test_the_perspective_of_a_delay_holds_its_points_on_and_off():
    """The row is t (c - s) >= s, or t (c z - s) >= s. While s is switched off, t may still be anything it can."""
    random, found = np.random.default_rng(2), 0
    for off, least, has_z, turn in itertools.product((0, 1), (0.0, -0.5, 0.2), (False, True), (1.0, -1.0)):
        problem = Problem([0.0, least, 0.0], [3.0, 9.0, 1.0], [False, False, True])
        problem.constrain({(0,): 1.0, (2,): 3.0 * (2 * off - 1)}, upper=3.0 * off)
        body = {(1, 2) if has_z else (1,): 4.0 * turn, (0, 1): -turn, (0,): -turn}
        problem.constrain(body, *((0.0, math.inf) if turn > 0 else (-math.inf, 0.0)))
        points, relaxation = random.uniform(problem.lower, problem.upper, (900, 3)).T, Relaxation(problem, Settings())
        points[2] = points[2].round()
        points[0, points[2] == off] = 0
        assert_inside_cones(relaxation, points[:, is_feasible(problem, points)])
        found += any(2 in columns for columns, _ in relaxation.cones)
    assert found >= 10
