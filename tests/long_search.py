"""A model whose search is long enough to be shared or interrupted, and its answer on one thread."""

import functools

import pytest
from modelling import branching_model
from support import solve

MODEL = branching_model(seed=2, n=13, integers=4, cubic=0.001)


@functools.cache
def serial():
    return solve(MODEL)


def assert_is_the_serial_optimum(objective, bound):
    assert objective == pytest.approx(serial().objective, rel=1.1e-3)
    assert bound <= serial().objective + 1e-6
