"""Propagation, against exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from modelling import random_model
from support import new_search

from raposa.core.domain.propagation import make_domain
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Problem
from raposa.core.model.rows import Rows

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_propagation_rounds_outwards():
    random = np.random.default_rng(1)
    for a, b, c in random.uniform(0.1, 10, (300, 3)).tolist():
        problem = Problem([a, b, -math.inf], [a, b, math.inf], [False] * 3)
        problem.constrain({(0, 0, 1): c, (1,): 0.1, (2,): -3.0}, 0.7, 0.7)
        lifted = Linearization(problem)
        box = lifted.box()
        assert make_domain(lifted, 1e-6).propagate(box)
        exact = (Fraction(c) * Fraction(a) ** 2 * Fraction(b) + Fraction(0.1) * Fraction(b) - Fraction(0.7)) / 3
        assert Fraction(box.lower[2]) <= exact <= Fraction(box.upper[2])
        assert box.upper[2] - box.lower[2] < 1e-11


def test_subnormal_products_and_quotients_are_rounded_outwards():
    random = np.random.default_rng(2)
    for a, b, c in (random.uniform(1, 9, (300, 3)) * 10.0 ** random.integers(-163, -150, (300, 3))).tolist():
        problem = Problem([a, b, -math.inf], [a, b, math.inf], [False] * 3)
        problem.constrain({(0, 1): 1.0, (2,): -c}, 0.0, 0.0)
        lifted = Linearization(problem)
        box, product = lifted.box(), Fraction(a) * Fraction(b)
        assert make_domain(lifted, 1e-6).propagate(box)
        assert Fraction(box.lower[3]) <= product <= Fraction(box.upper[3])
        assert Fraction(box.lower[2]) <= product / Fraction(c) <= Fraction(box.upper[2])


def mixed_domain(seed):
    lifted = new_search(random_model(seed, 2, 3)).lifted
    domain, box = make_domain(lifted, 1e-6), lifted.box()
    return lifted, domain, box if domain.propagate(box) else None


def test_backtracking_restores_the_box_and_what_the_domain_infers_from_it():
    """After any detour, a decision gives the box that it gives on a domain without a past."""
    compared = 0
    for seed in range(40):
        lifted, domain, box = mixed_domain(seed)
        random, path = np.random.default_rng(seed), []
        for _ in range(30 if box else 0):
            j = int(random.integers(lifted.n))
            low, high = np.sort(np.round(box.lower[j] + random.random(2) * (box.upper[j] - box.lower[j])))
            path.append((domain.mark(box), before := box.copy()))
            fresh = before.copy()
            is_alive = domain.decide(box, j, low, high)
            assert is_alive == make_domain(lifted, 1e-6).decide(fresh, j, low, high)
            assert not is_alive or np.allclose(box, fresh, rtol=0.05, atol=0.05)
            compared += is_alive and np.count_nonzero(np.array(box) != before) > 2
            if not is_alive or random.random() < 0.4:
                mark, then = path[k := int(random.integers(len(path)))]
                domain.backtrack(mark)
                del path[k:]
                assert np.array_equal(box, then)
    assert compared > 100


def chain():
    """x0 <= x1 <= x2 <= 1 - x3, on binaries."""
    problem = Problem([0.0] * 4, [1.0] * 4, [True] * 4)
    for j, sign, side in ((0, -1.0, 0.0), (1, -1.0, 0.0), (2, 1.0, 1.0)):
        problem.constrain({(j,): 1.0, (j + 1,): sign}, -math.inf, side)
    lifted = Linearization(problem)
    return make_domain(lifted, 1e-6), lifted.box()


def test_the_trail_names_the_reason_of_each_change_and_of_a_conflict():
    domain, box = chain()
    mark = domain.mark(box)
    assert domain.decide(box, 0, 1, 1)
    inf = math.inf
    assert domain.changes_since(mark) == [(-1, 0, 1, inf), (0, 1, 1, inf), (1, 2, 1, inf), (2, 3, -inf, 0)]
    domain.backtrack(mark)
    assert not domain.fix(box, np.array([1, 3]), np.ones(2)) and domain.conflict[0] in (1, 2)
    domain.propagate(box.copy())
    with pytest.raises(AssertionError, match="another box"):
        domain.backtrack(mark)


def test_a_row_that_joins_counts_only_in_the_search():
    domain, box = chain()
    mark = domain.mark(box)
    domain.add_rows(Rows.of([({0: 1.0, 3: 1.0}, 1.0, math.inf)]))
    assert domain.decide(box, 3, 0, 0) and box.lower.tolist() == [0, 0, 0, 0]
    domain.backtrack(mark)
    assert domain.decide(box, 3, 0, 0, cutoff=math.inf) and box.lower.tolist() == [1, 1, 1, 0]
