"""The Bernstein bound, against the coefficients' definition and against sampled points."""

import itertools
import math

import numpy as np
import pytest
from modelling import INF, Model, total
from support import solve

from raposa.core.engines._bernstein import Net

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_the_net_has_the_coefficients_and_finds_the_least():
    random = np.random.default_rng(0)
    for _ in range(30):
        degrees = random.integers(1, 5, 4)
        indices = np.array(list(itertools.product(*(range(d + 1) for d in degrees))), np.int32)
        monomials = [tuple(m) for m in indices.tolist() if sum(m) <= 4]
        net, polynomial = Net(monomials), random.normal(size=len(monomials))
        middle, radius = random.normal(size=4), 10.0 ** random.uniform(-2, 0.5, 4)
        net.place(middle, radius)
        coefficients = net.moments(indices) @ polynomial

        s = random.random(4)
        weights = (np.vectorize(math.comb)(degrees, indices) * s**indices * (1 - s) ** (degrees - indices)).prod(axis=1)
        value = ((middle + radius * (2 * s - 1)) ** np.array(monomials)).prod(axis=1) @ polynomial
        assert weights @ coefficients == pytest.approx(value)

        least, found = net.lowest(polynomial, math.inf, 1, 10**12)
        assert [least, *net.moments(found) @ polynomial] == pytest.approx([coefficients.min()] * 2)
        assert net.lowest(polynomial, math.inf, 1, 0)[0] <= least + 1e-9
        bound, found = net.lowest(polynomial, least - 1, 1, 10**12)
        assert least - 1 <= bound <= least + 1e-9 and not len(found)

        starts = indices[:3].copy()
        reached = net.improve(polynomial, starts)
        assert reached == pytest.approx(net.moments(starts) @ polynomial) and (reached <= coefficients[:3] + 1e-9).all()


def dense(model, random, degree, centre=0.0):
    terms = (m for d in range(1, degree + 1) for m in itertools.combinations_with_replacement(model.x, d))
    return total(math.prod((x - centre for x in m), start=round(random.normal(), 2)) for m in terms)


@pytest.mark.parametrize(("seed", "centre"), [(0, 0.0), (1, 0.0), (2, 2.0), (3, -5.0)])
def test_no_sampled_point_beats_the_bound(seed, centre):
    random, model = np.random.default_rng(seed), Model([(centre - 1, centre + 1.5)] * 4)
    model.require(0.5, dense(model, random, 3, centre), 3).require(-INF, dense(model, random, 2, centre), 0)
    result = solve(model.minimize(dense(model, random, 5, centre)))
    best = model.values(centre + np.clip(random.uniform(-1.5, 2, (4, 20_000)), -1, 1.5)).min()
    assert result.status == "optimal" and result.bound <= best < math.inf
    assert result.statistics["Bernstein bound"]["calls"]
    assert result.objective == pytest.approx(solve(model, structure=False).objective, rel=2e-3)


def test_it_proves_infeasibility_without_a_cutoff():
    random, model = np.random.default_rng(4), Model([(-1, 1)] * 4)
    body = dense(model, random, 5)
    most = -solve(Model(model.bounds).minimize(-body)).bound
    result = solve(model.require(1.02 * most, body).minimize(dense(model, random, 3)))
    assert result.status == "infeasible" and result.statistics["Bernstein bound"]["gains"]
