"""Cuts, against enumerated and sampled points."""

import itertools

import numpy as np
import pytest
from modelling import INF, build, random_binary_model, sqrt
from support import new_search

from raposa.core.cuts.cycles import CycleSeparator
from raposa.core.cuts.flowers import FlowerSeparator
from raposa.core.cuts.moments import MomentSeparator
from raposa.core.cuts.norms import NormSeparator
from raposa.core.cuts.signomials import SignomialSeparator

pytestmark = pytest.mark.usefixtures("quiet_numpy")


@pytest.mark.parametrize("kind", ["cycles", "flowers", "moments"])
def test_cuts_are_violated_and_keep_every_binary_point(kind):
    found = 0
    for seed in range(10):
        model, random = (
            random_binary_model(seed, 8, *{"cycles": (2, 0.5), "flowers": (4, 0.5), "moments": (2, 1.0)}[kind]),
            np.random.default_rng(seed),
        )
        model.integers *= kind != "moments"
        search = new_search(model, sdpcuts=kind == "moments")
        lifted = search.lifted
        separator = {
            "cycles": lambda search=search: CycleSeparator(search),
            "flowers": lambda search=search: FlowerSeparator(search),
            "moments": lambda search=search: MomentSeparator(search),
        }[kind]()
        point = np.concatenate([np.full(8, 0.5), random.choice([0.0, 0.5], lifted.size - 8)])
        cuts = separator.separate(point, search.box)
        matrix = np.zeros((len(cuts.lower), lifted.size))
        matrix[cuts.owners(), cuts.column] = cuts.value
        points = np.array(
            [lifted.lift(np.array(x)) for x in [*itertools.product((0.0, 1.0), repeat=8), *random.random((50, 8))]]
        )
        assert (points @ matrix.T >= cuts.lower - 1e-12).all()
        assert (matrix @ point < cuts.lower).all()
        found += len(cuts.lower)
    assert found >= 20


TERMS = {
    "a norm": (NormSeparator, lambda x, y, z: sqrt(3 * x * x + 2 * x * y + y * y + 0.1 * z * z + 2)),
    "a singular norm": (NormSeparator, lambda x, y, z: sqrt(x * x - 2 * x * y + y * y)),
    "a geometric mean": (SignomialSeparator, lambda x, y, z: sqrt(7 * x * y)),
    "a concave term": (SignomialSeparator, lambda x, y, z: x**0.3 * y**0.4),
    "a convex term": (SignomialSeparator, lambda x, y, z: x**-0.5 * y**-2),
    "a convex quotient": (SignomialSeparator, lambda x, y, z: x**3.5 / (y * z)),
}


@pytest.mark.parametrize(("lower", "upper"), [(0.5, 4), (1e-6, 1e-2), (1e-3, 1e6)])
@pytest.mark.parametrize("name", TERMS)
def test_tangents_keep_the_graph_of_their_term(name, lower, upper):
    (kind, term), random, found = TERMS[name], np.random.default_rng(0), 0
    search = new_search(
        build([(lower, upper)] * 3, [], lambda *x: term(*x) + x[0], lambda *x: (-1, term(*x) + x[1], INF))
    )
    separator, points = kind(search), []
    for x in lower * (upper / lower) ** random.random((60, 3)):
        box = search.lifted.box()
        box.lower[:3] = box.upper[:3] = x
        search.relaxation.domain.propagate(box)
        points += [box.upper] if np.allclose(box.lower, box.upper, rtol=1e-11, atol=0) else []
    for point in points:
        cuts = separator.separate(point * random.lognormal(0, 1, len(point)), search.box)
        matrix = np.zeros((len(cuts.lower), search.lifted.size))
        matrix[cuts.owners(), cuts.column] = cuts.value
        assert (points @ matrix.T >= cuts.lower).all()
        found += len(cuts.lower)
    assert found >= 10
