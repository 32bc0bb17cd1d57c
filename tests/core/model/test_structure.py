"""The inputs of a model, and the search on them."""

import numpy as np
import pytest
from modelling import FREE, Model, exp, total
from support import new_search, solve

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_a_surrogate_is_searched_on_its_inputs():
    random, count = np.random.default_rng(0), 25
    centres, weights = random.uniform(-1, 1, (count, 2)).round(2), random.normal(size=count).round(2)
    model = Model([(-1, 1)] * 2 + [FREE] * count)
    x, y, *distances = model.x
    for distance, (a, b) in zip(distances, centres.tolist(), strict=True):
        model.require(0, distance - 3 * (x - a) * (x - a) - 3 * (y - b) * (y - b), 0)
    model.minimize(total(w * exp(-distance) for w, distance in zip(weights.tolist(), distances, strict=True)))
    assert len(new_search(model).relaxation.shape.inputs) == 2

    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 300)] * 2), axis=-1)[:, :, None]
    best = (np.exp(-3 * ((grid - centres) ** 2).sum(axis=-1)) @ weights).min()
    result = solve(model, maxiter=500)
    assert result.status == "optimal" and result.statistics["simulation"]["calls"]
    assert result.bound <= best and result.objective == pytest.approx(best, rel=2e-3)
