"""A model's root bound should not depend on how it is spelled."""

import math

import numpy as np
from modelling import INF, Model, exp, log, sqrt, total
from support import solve

NAMES = 8  # variables that are kept for equations
SEEDS, SPELLINGS = 3, 4


class Speller:
    """Makes each choice of spelling once for a model. Without a generator, it takes the plain one."""

    def __init__(self, random):
        self.naming, self.dividing, self.multiplying, self.stating = (
            random.integers([3, 2, 2, 3]) if random else [0] * 4
        )

    def start(self, continuous, integer=()):
        self.model = Model([*continuous, *[(-INF, INF)] * NAMES], integer)
        self.spare = self.model.x[len(continuous) : len(continuous) + NAMES]
        return self.model.x[: len(continuous)], self.model.x[len(continuous) + NAMES :]

    def sum(self, terms):
        body = total(terms)
        if self.naming == 2:
            self.model.require(0, (name := self.spare.pop()) - body, 0)
            return name
        return self.model.define(body) if self.naming else body

    def quotient(self, a, b):
        return a * b**-1 if self.dividing else a / b

    def product(self, positive):
        return exp(total(map(log, positive))) if self.multiplying else math.prod(positive[1:], start=positive[0])

    def at_most(self, a, b):
        rows = [(-INF, a - b, 0), (0, b - a, INF), (-INF, 37.5 * (a - b), 0)]
        self.model.require(*rows[self.stating])


def queues(s, data):
    _, z = s.start([], [(0, 1)] * 21)
    rates, costs, z = data.integers(10, 40, 7) / 10, data.integers(5, 15, 21) / 10, np.reshape(z, (3, 7))
    for choices in z.T:
        s.model.require(1, total(choices), 1)
    loads, capacity = [s.sum(rates * row) for row in z], round(rates.sum() / 2)
    for load in loads:
        s.at_most(load, 0.95 * capacity)
    s.model.minimize(total(s.quotient(load, capacity - load) for load in loads) + total(costs * z.ravel()))


def reliability(s, data):
    _, n = s.start([], [(0, 4)] * 10)
    failures, n = np.log(data.integers(5, 30, (5, 2)) / 100), np.reshape(n, (5, 2))
    for parts in n:
        s.at_most(1, total(parts))
    s.at_most(total(data.integers(2, 7, 10) * n.ravel()), 38)
    s.model.maximize(s.product([1 - exp(s.sum(q * parts)) for q, parts in zip(failures, n, strict=True)]))


def worker_pools(s, data):
    n, z = s.start([(1, 5)] * 3, [(0, 1)] * 9)
    work, z = data.integers(10, 40, 3), np.reshape(z, (3, 3))
    for line in (*z, *z.T):
        s.model.require(1, total(line), 1)
    times = [s.sum(s.quotient(w * b, size) for w, b, size in zip(work, slot, n, strict=True)) for slot in z]
    s.at_most(times[0], 20)
    s.model.minimize(3 * times[0] + 2 * times[1] + times[2] + total(data.integers(2, 6, 3) * n))


def prices(s, data):
    costs = data.integers(10, 30, 4)
    p, _ = s.start([(c, 90) for c in costs])
    weights = [exp(a - 0.1 * x) for a, x in zip(data.integers(20, 60, 4) / 10, p, strict=True)]
    integral = s.sum([1, *weights])
    s.model.maximize(
        total((x - c) * s.sum([s.quotient(w, integral)]) for x, c, w in zip(p, costs, weights, strict=True))
    )


def boxes(s, data):
    x, _ = s.start([(0.5, 4)] * 4)
    s.at_most(data.integers(3, 8), s.product(x[:3]))
    s.at_most(s.product(x[2:]), 3)
    s.model.minimize(total(data.integers(1, 9, 4) * x) + s.quotient(x[0], x[3]))


def economies(s, data):
    x, _ = s.start([(0, 6)] * 9)
    x = np.reshape(x, (3, 3))
    for demand, flows in zip(data.integers(2, 7, 3), x.T, strict=True):
        s.at_most(demand, total(flows))
    s.model.minimize(
        total(c * sqrt(s.sum(row)) for c, row in zip(data.integers(4, 9, 3), x, strict=True))
        + total(data.integers(1, 9, 9) / 4 * x.ravel())
    )


def efficiency(s, data):
    x, _ = s.start([(0, 3)] * 4)
    s.at_most(total(x), 6)
    power = s.sum([2, *(data.integers(5, 15, 4) / 10 * x)])
    s.model.maximize(s.quotient(s.sum(log(1 + g * p) for g, p in zip(data.integers(1, 9, 4), x, strict=True)), power))


def spelled(family, seed, random=None):
    family(speller := Speller(random), np.random.default_rng(seed))
    return speller.model


def test_nearly_all_spellings_have_the_same_root_bound():
    random, different, pairs = np.random.default_rng(0), [], 0
    for family in (queues, reliability, worker_pools, prices, boxes, economies, efficiency):
        for seed in range(SEEDS):
            best, plain = solve(spelled(family, seed)).objective, solve(spelled(family, seed), maxiter=1).bound
            slack = max(0.01 * abs(best - plain), 1e-3 * abs(best))  # a root stops when its gap is tolerated
            for _ in range(SPELLINGS):
                bound, pairs = solve(spelled(family, seed, random), maxiter=1).bound, pairs + 1
                different += [] if abs(bound - plain) <= slack else [(family.__name__, seed, best, plain, bound)]
    assert len(different) <= 0.05 * pairs, different
