"""Independent blocks."""

import math

import pytest
from modelling import build, total
from support import solve

from raposa.core.presolve.reduction import Presolved


def test_a_block_is_not_fixed_where_it_is_undefined():
    model = build(
        [(0, 1), (0, 1), (-1, 1), (-1, 1), (-1, 1), (-1, 1)],
        [],
        lambda x, y, *z: x + y + math.prod(z),
        lambda x, y, *z: (0.5, x / y, 2),
    )
    result = solve(model, tolabs=1e-3, maxiter=500)
    assert result.objective == pytest.approx(-1, abs=0.01)


def test_the_blocks_share_one_way_back(monkeypatch):
    """Compiling the definitions takes as long as the model is large, so it must not be done for each block."""
    compiled, compile_ = [], Presolved.__init__
    monkeypatch.setattr(Presolved, "__init__", lambda *arguments: compiled.append(compile_(*arguments)))
    model = build([(-1, 2)] * 40, [], lambda *x: total(a * b for a, b in zip(x[::2], x[1::2], strict=True)))
    assert solve(model).objective == pytest.approx(-40, rel=1e-3) and len(compiled) == 2
