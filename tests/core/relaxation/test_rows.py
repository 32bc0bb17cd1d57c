"""The rows of the relaxation, against sampled points."""

import numpy as np
import pytest
from problems import random_problem

from raposa.core.model.problem import Problem
from raposa.core.relaxation._terms import NO_IDS
from raposa.core.relaxation.expansion import Expansion
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.debug_solution import DebugSolution
from raposa.core.settings import Settings

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def box_around(relaxation, point, random):
    box, n = relaxation.box.copy(), len(point) - 1
    box.lower[:n] = np.maximum(box.lower[:n], np.floor((point[:n] - random.exponential(1, n)) * 8) / 8)
    box.upper[:n] = np.minimum(box.upper[:n], np.ceil((point[:n] + random.exponential(1, n)) * 8) / 8)
    assert relaxation.domain.propagate(box)
    return box


@pytest.mark.parametrize("boundfactors", ["ondemand", "jsets"])
def test_propagation_and_every_row_keep_feasible_points(boundfactors):
    checked = 0
    for seed in range(60):
        (problem, points), random = random_problem(seed), np.random.default_rng(seed)
        relaxation = Relaxation(problem, Settings(boundfactors=boundfactors))
        for point in points[:8]:
            box, debug_solution, terms = (
                box_around(relaxation, point, random),
                DebugSolution(relaxation.lifted, point, 1e-11),
                relaxation.terms,
            )
            assert debug_solution.is_in(box)
            elsewhere = np.clip(random.normal(size=relaxation.lifted.size) * 5, *box)
            ids = np.concatenate([terms.ids(range(terms.count), box, 4), terms.separate(elsewhere, box, NO_IDS, 1000)])
            debug_solution.check_rows("a term", relaxation.rows(ids, box).stack(relaxation.static))
            checked += len(ids)
    assert checked > 10_000


def test_expansions_keep_feasible_points():
    columns = 0
    for seed in range(60):
        problem, points = random_problem(seed)
        relaxation = Relaxation(problem, Settings())
        knots = {j: [-0.7, 0.4, 1.3] for j in (0, 1, 4)}
        for point in points[:5]:
            expansion = Expansion(relaxation, relaxation.box, knots)
            values, rows = expansion.extend(relaxation.lifted.lift(point)), expansion.rows
            activities = np.bincount(rows.owners(), rows.value * values[rows.column], len(rows.lower))
            assert (activities >= rows.lower - 1e-7).all() and (activities <= rows.upper + 1e-7).all()
            assert (expansion.box.lower <= values + 1e-7).all() and (values <= expansion.box.upper + 1e-7).all()
            columns += len(values) - relaxation.lifted.size
    assert columns > 1000


def test_cones_hold_on_their_row_and_are_found_only_where_convex():
    random, found = np.random.default_rng(0), 0
    for lower in (0.0, -1.0):
        for body, side in (
            ({(0, 0): 2.0, (1, 2): -3.0}, 0.0),
            ({(1, 2): -1.0}, -2.0),
            ({(0, 0): 1.0, (1, 1): 1.0, (2, 2): -1.0}, 0.0),
        ):
            problem = Problem([-3.0, lower * 3, lower * 3], [3.0] * 3, [False] * 3)
            problem.constrain(dict(body), upper=side)
            relaxation = Relaxation(problem, Settings())
            assert relaxation.is_cone[0] == (lower == 0)
            rows = relaxation.rows(
                relaxation.terms.ids(range(relaxation.terms.count), relaxation.box, 12), relaxation.box
            )
            for point in random.uniform(problem.lower, problem.upper, (200, 3)):
                if relaxation.lifted.violation(point) == 0:
                    DebugSolution(relaxation.lifted, point, 1e-12).check_rows("a cone", rows)
                    found += 1
    assert found > 100


@pytest.mark.parametrize("most", [(1e7, 1.0), (1.0, np.inf), (1e-3, 1e9), (np.inf, np.inf)])
def test_a_lopsided_cone_keeps_its_surface_and_cuts_off_the_rest(most):
    random, problem = np.random.default_rng(0), Problem([0.0] * 3, [40.0, *most], [False] * 3)
    problem.constrain({(0, 0): 12.0, (1, 2): -3.0}, upper=0.0)
    relaxation = Relaxation(problem, Settings())
    [(_, forms)] = relaxation.cones
    rows = relaxation.rows(relaxation.terms.ids(range(relaxation.terms.count), relaxation.box, 30), relaxation.box)
    for y, z in random.uniform(0.1, 1, (100, 2)) * np.minimum(most, 1e3):
        x = np.sqrt(y * z / 4)
        u, v, w = np.array([1.01 * x, y, z, 1]) @ forms
        assert np.hypot(u, v) > w
        DebugSolution(relaxation.lifted, np.array([min(x, 40), y, z]), 1e-12).check_rows("a cone", rows)
