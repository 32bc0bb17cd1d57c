"""Small problems in raposa's own types, judged by trying all their whole points."""

import math
from unittest import mock

import numpy as np

from raposa.core.model.problem import Problem
from raposa.core.presolve.reduction import InfeasibleError, Reduction

SLACK = 1e-9


def integer_problem(ranges):
    return Problem([float(low) for low, _ in ranges], [float(high) for _, high in ranges], [True] * len(ranges))


def linear(weights, variables=None):
    return {(int(j),): float(a) for j, a in zip(variables or range(len(weights)), weights, strict=True) if a}


def activity(body, x):
    return sum((float(c) * math.prod(x[j] for j in m) for m, c in body.items()), np.zeros(x.shape[1]))


def is_feasible(problem, x):
    """The points are the columns of x."""
    ranges = [(row.lower, activity(row.body, x), row.upper) for row in problem.constraints]
    ranges += zip(problem.lower, x, problem.upper, strict=True)
    return np.all([(float(low) - SLACK <= y) & (y <= float(high) + SLACK) for low, y, high in ranges], axis=0)


def feasible_points(problem, reach=math.inf):
    ends = zip(problem.lower, problem.upper, strict=True)
    axes = [np.arange(math.ceil(max(low, -reach)), math.floor(min(high, reach)) + 1.0) for low, high in ends]
    x = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    return x[:, is_feasible(problem, x)]


def reduced(problem, step, reach=math.inf):
    """Apply a step. The best value must stay, and postsolve must make each point a feasible one that is no worse.

    Return what is left, or None if the step has found it infeasible.
    """
    best = activity(problem.objective, feasible_points(problem, reach)).min(initial=math.inf)
    reduction = Reduction(problem.copy(), 1e-6)
    try:
        step(reduction)
        presolved = reduction.finish()
    except InfeasibleError:
        assert best == math.inf
        return None
    points = feasible_points(presolved.problem, reach)
    values = activity(presolved.problem.objective, points)
    assert math.isclose(values.min(initial=math.inf), best, abs_tol=1e-7)
    restored = np.array([presolved.restore(x) for x in points.T]).reshape(-1, presolved.size).T[: problem.size]
    assert is_feasible(problem, restored).all() and (activity(problem.objective, restored) <= values + 1e-7).all()
    return presolved.problem


def spy(owner, name):
    """Count the calls of a function or method, which still does its work."""
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))
