"""Rays that only seem to be ones."""

import numpy as np
from modelling import INF, build
from support import new_search

from raposa.core.model.ball import ball
from raposa.core.model.problem import Problem
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.rays import RayFinder, is_ray


def test_a_ray_does_not_start_from_false_auxiliary_values(monkeypatch):
    """The objective is (x - 1)^3 y with x >= 1, and the origin claims that x - 1 is -1."""
    search = new_search(build([(1, 2), (1, INF)], [], lambda x, y: (x - 1) ** 3 * y))
    search.lifted.problem.lower[2] = -INF
    finder, origin = RayFinder(search, LocalSolver(search, None)), np.array([1.5, 1.0, -1.0])
    assert is_ray(search.lifted.problem, origin.tolist(), [0.0, 1.0, 0.0])
    monkeypatch.setattr(finder, "origins", lambda *_: [origin])
    monkeypatch.setattr(finder, "is_confirmed", lambda *_: True)
    node = search.open_next()
    node.point = search.lifted.lift(origin)
    finder.run(node)
    assert not search.is_unbounded


def test_a_ray_does_not_rest_on_a_value_that_only_the_tolerance_allows():
    problem = Problem([-1.0, 0.0], [1.0, INF], [False, False], {(0, 1): ball(-1.0)})
    assert is_ray(problem, [1e-4, 0.0], [0.0, 1.0])
    problem.constrain({(0, 0): 1.0}, upper=0.0)
    assert not is_ray(problem, [1e-4, 0.0], [0.0, 1.0])
