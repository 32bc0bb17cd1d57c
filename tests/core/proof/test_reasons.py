"""Each kind of row has a reason that is as strong as the row, so these models close at the root."""

import itertools

import pytest
from modelling import FREE, INF, POSITIVE, Model, build, total
from proofs import prove


def kinds(value):
    """Return the words in some lines of a proof."""
    if isinstance(value, list):
        return set().union(*map(kinds, value))
    return {value} if isinstance(value, str) and value.isalpha() else set()


def two_pentagons():
    """A cut misses the lightest edge of each."""
    model = Model(integer=[(0, 1)] * 9)
    edges = itertools.pairwise(model.x[j] for j in (0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 0))
    return model.maximize(total((2 + k) / 4 * (a + b - 2 * a * b) for k, (a, b) in enumerate(edges)))


def assignment():
    model = Model([(0, 1)] * 3)
    return model.require(1, total(model.x), 1).minimize(-total(model.x) * model.x[0] + model.x[0])


CASES = {
    "tangents": (build([(-4, 5)], [], lambda x: x * x - x), -0.25, {"square"}),
    "tangents of a power": (build([(-4, 5)], [], lambda x: x**4 - 4 * x), -3, {"square", "sum"}),
    "tangents of an odd power": (build([(0, 5)], [], lambda x: x**3 - 3 * x), -2, {"square", "above"}),
    "secants of integers": (build([], [(-9, 9)], lambda n: 10 * n * n - 9 * n), 0, {"gap"}),
    "odd cycles": (two_pentagons(), 14, {"sum"}),
    "products of an equation": (assignment(), 0, {"equation"}),
    "a rotated cone": (
        build([(0, 9)] * 3, [], lambda x, y, z: y + 4 * z, lambda x, y, z: (0, y * z - x * x), lambda x, y, z: (1, x)),
        4,
        {"mean"},
    ),
    "a convex form of free variables": (
        build([FREE] * 2, [], lambda x, y: x * x + x * y + y * y - 3 * x),
        -3,
        {"name", "subtract"},
    ),
    "a convex row": (
        build([(-9, 9)] * 2, [], lambda x, y: x + y, lambda x, y: (-INF, x * x + x * y + y * y, 3)),
        -2,
        {"name", "derive"},
    ),
    "an objective variable": (
        build([FREE, (-4, 5)], [], lambda t, x: t, lambda t, x: (0, 2 * t - x * x + 2 * x)),
        -0.5,
        {"subtract"},
    ),
    "multipliers in thirds, on columns without bounds": (
        build([FREE, FREE], [], lambda x, y: x + y, lambda x, y: (1, 2 * x + y), lambda x, y: (1, x + 2 * y)),
        2 / 3,
        {"lower"},
    ),
    "a quotient by three": (build([POSITIVE], [], lambda x: (x + 1) / 3), 1 / 3, {"leaf"}),
}


@pytest.mark.parametrize(("model", "optimum", "expected"), CASES.values(), ids=CASES)
def test_the_root_proves_the_optimum(model, optimum, expected, tmp_path):
    result, lines = prove(model, tmp_path, maxiter=1, tolabs=1e-3, boundtightening="NoBT")
    assert result.status == "optimal" and result.bound == pytest.approx(optimum, abs=7e-3)
    assert expected <= kinds(lines[1:])
