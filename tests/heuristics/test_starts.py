"""The user's initial values."""

import pytest
from modelling import Model
from support import command, read_sol


def mixed_model():
    model = Model([(0, 10)] * 2, [(0, 5)] * 2)
    x, y, i, j = model.x
    return model.require(7, x * i + y * j, 7).require(1, x * y).minimize(x + y + i + 2 * j)


@pytest.mark.parametrize(
    ("start", "report"),
    [
        ({0: 1, 1: 1, 2: 3, 3: 4}, "initial values: feasible, with objective 13"),
        ({2: 3, 3: 4}, "initial values: completed or repaired"),
        ({0: 55, 1: -2, 2: 2.6, 3: 1}, "initial values: completed or repaired"),
    ],
)
def test_initial_values_become_the_first_incumbent(start, report, tmp_path):
    model = mixed_model()
    model.start = start
    assert report in command(model.write(tmp_path / "m.nl"), "maxiter=1").stdout
    assert read_sol(tmp_path / "m.sol").primals
