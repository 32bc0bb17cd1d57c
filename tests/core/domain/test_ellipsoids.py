"""Ranges from sums of semidefinite rows."""

import math

import pytest
from modelling import FREE, INF, Model
from support import solve

from raposa.core.tightening.ellipsoids import ellipsoid_bound


def chain(n, anchor):
    """Neighbours differ by at most 1, and the first lies within 1 of the anchor, a variable in [0, 3]."""
    pairs = [(j, j + 1) for j in range(n - 1)] + [(0, n)] * anchor
    return [({(i, i): 1.0, (i, j): -2.0, (j, j): 1.0}, 1.0) for i, j in pairs], [-INF] * n + [0.0], [INF] * n + [3.0]


@pytest.mark.parametrize("n", [2, 5, 300])
def test_a_chain_is_bounded_only_if_it_is_anchored(n):
    free, size = ellipsoid_bound(*chain(n, anchor=True))
    assert free == list(range(n)) and 3 + n <= size < math.inf
    assert ellipsoid_bound(*chain(n, anchor=False)) == ([], math.inf)


def test_a_model_whose_rows_are_each_singular_gets_a_bound():
    """Each row holds a narrow strip, with a product that keeps it from being convex."""
    model = Model([FREE] * 3 + [(0, 1)])
    *x, t = model.x
    for a, b in zip(x, [*x[1:], x[0]], strict=True):
        model.require(-INF, a * a + 2 * a * b + b * b - t * a, 1)
    result = solve(model.maximize(x[0] * x[1] - x[2] * t), maxiter=30)
    assert result.objective <= result.bound < INF
