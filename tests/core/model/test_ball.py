"""Ball arithmetic, against fractions."""

import math
import operator
import pickle
from fractions import Fraction

import numpy as np

from raposa.core.model import polynomial as poly
from raposa.core.model.ball import enclose_input_number, highest, is_noise, lowest, radius


def test_a_ball_holds_the_result_for_the_decimal_numbers():
    random = np.random.default_rng(0)
    for _ in range(500):
        decimals = [Fraction(int(random.integers(1, 999)), 10 ** int(random.integers(4))) for _ in range(8)]
        exact, computed = decimals[0], enclose_input_number(float(decimals[0]))
        for decimal in decimals[1:]:
            step = random.choice([operator.add, operator.sub, operator.mul, operator.truediv])
            exact, computed = step(exact, decimal), step(computed, enclose_input_number(float(decimal)))
        assert lowest(computed) <= exact <= highest(computed)
        assert radius(pickle.loads(pickle.dumps(computed))) == radius(computed)


def test_only_a_residue_is_noise():
    assert is_noise(enclose_input_number(0.33) + enclose_input_number(0.66) + enclose_input_number(0.01) - 1)
    assert is_noise(3 * enclose_input_number(0.333333333333333) - 1)
    assert not is_noise(enclose_input_number(1.0000000000001) - 1)
    assert not is_noise(enclose_input_number(1e15 + 1) - enclose_input_number(1e15))


def test_the_range_of_a_polynomial_holds_its_exact_values():
    random = np.random.default_rng(1)
    for _ in range(300):
        terms = {tuple(sorted(random.integers(3, size=random.integers(4)).tolist())): random.normal() for _ in range(4)}
        lower, upper = np.sort(random.normal(size=(2, 3)), axis=0).tolist()
        point = [Fraction(random.choice([a, b, min(max(a, 0), b)])) for a, b in zip(lower, upper, strict=True)]
        value = sum(Fraction(c) * math.prod(point[j] for j in m) for m, c in terms.items())
        for box in ((lower, upper), ([float(x) for x in point],) * 2):
            low, high = poly.interval(terms, *box)
            assert low <= value <= high
