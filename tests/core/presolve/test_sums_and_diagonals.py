"""Tight rows, names for sums, and the diagonals of dense forms."""

import itertools
import math

import numpy as np
import pytest
from enumeration import activity, integer_problem, linear, reduced

from raposa.core.model.ball import ball
from raposa.core.presolve.diagonal import multiply_out_squares
from raposa.core.presolve.dual import pin_to_rows
from raposa.core.presolve.reduction import Reduction
from raposa.core.presolve.squares import as_squares, quadratic_forms
from raposa.core.presolve.sums import name_pinned_sums, name_sums

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_pinned_rows_leave_an_optimum():
    """Each row has the weight 1 or -1 on the two continuous variables, so it is tight at whole points."""
    random, pins = np.random.default_rng(0), []

    def pin(reduction):
        pins.extend(pinned := pin_to_rows(reduction))
        name_pinned_sums(reduction, pinned)

    for _ in range(250):
        problem = integer_problem([(0, 1)] * 3 + [(random.choice([0, 0, -1]), random.choice([2, 3, 4])) for _ in "yzt"])
        problem.integer[3:5] = False, False
        for y in (3, 4):
            others = [[0, 1, 2], [0, 1, 2], [0, 1, 7 - y], [7 - y], [0]][random.integers(5)]
            body, side = linear([-1] * len(others), others) | {(y,): 1.0}, float(random.choice([0, 0, 1]))
            problem.constrain(body, *((side, math.inf) if random.random() < 0.7 else (-math.inf, side)))
            problem.objective[[(y,), (y, 5), (y, y)][random.integers(3)]] = float(random.choice([1, 1, 2, -1]))
        problem.constrain({(0, 5): 1.0, (1, 5): 1.0, (2, 5): 1.0, (5,): -2.0}, upper=1.0)
        problem.objective |= linear(random.integers(-6, 2, 3))
        reduced(problem, pin)
    assert len(pins) > 50


def delay(weights, in_products):
    """t (9 - s) >= s, for a sum s of three flows."""
    problem = integer_problem([(0, 2)] * 3 + [(0, 3)])
    problem.constrain({(j, 3): -w for j, w in enumerate(in_products)} | linear([*np.negative(weights), 9]), lower=0.0)
    problem.objective = linear([-3, -4, -2, 2])
    return problem


def test_only_a_true_sum_gets_a_name():
    random = np.random.default_rng(1)
    for _ in range(40):
        weights, is_flawed = [1.0, *random.choice([1.0, 2.0, -1.0], 2)], random.random() < 0.3
        problem = delay(weights, [*weights[:2], weights[2] + is_flawed * 0.5])
        problem.constrain(linear(np.multiply(weights, 3)), upper=14.0)
        problem.constrain({(0, 1): 1.0} | linear(weights), upper=5.0)
        left = reduced(problem, name_sums, reach=10)
        assert is_flawed or (left.size == 5 and len(left.constraints[0].body) == 3)


def test_a_sum_that_shows_only_through_large_errors_gets_no_name():
    problem = delay([1.0] * 3, [1.0] * 3)
    problem.constraints[0].body[2,] = ball(-1.001, 0.01)
    name_sums(Reduction(problem, 1e-6))
    assert problem.size == 4


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_squares_with_a_diagonal_add_up_to_the_form(sign):
    random, with_diagonal = np.random.default_rng(2), 0
    for _ in range(40):
        n = int(random.integers(5, 12))
        factor = random.normal(size=(random.choice([2, n - 1, 2 * n]), n))
        units = 10.0 ** (random.integers(-4, 5, n) * (n % 2))
        matrix = (factor.T @ factor + random.choice([0, 1e-5, 1e-3, 1]) * np.eye(n)) * np.outer(units, units)
        pairs = itertools.combinations_with_replacement(range(n), 2)
        [form] = quadratic_forms({(i, j): sign * (2 - (i == j)) * matrix.item(i, j) for i, j in pairs})
        squares = as_squares(form, sign, keeps_diagonal=True)
        assert squares or not as_squares(form, sign)
        if squares:
            weights, rows = np.array([w for w, _ in squares]), [[s.get(j, 0) for j in range(n)] for _, s in squares]
            error = (np.transpose(rows) * weights) @ rows - matrix
            assert weights.min() > 0 and (np.abs(error) < 1e-11 * np.sqrt(np.outer(*[np.diag(matrix)] * 2))).all()
            with_diagonal += len(squares) > n
    assert with_diagonal > 20


@pytest.mark.parametrize(("side", "is_used"), [(0.0, True), (ball(0.0, 1e-4), False)], ids=["exact", "vague"])
def test_squares_of_defined_variables_are_multiplied_out(side, is_used):
    random, problem = np.random.default_rng(3), integer_problem([(-2, 3)] * 5)
    for weights in random.normal(size=(6, 5)):
        y = problem.add_variable()
        problem.constrain(linear(weights) | {(y,): -0.3}, side, side)
        problem.objective[y, y] = random.uniform(1, 2)
    multiply_out_squares(reduction := Reduction(problem.copy(), 1e-6))
    presolved = reduction.finish()
    assert (presolved.problem.size == 5) == is_used
    for x in random.uniform(-2, 3, (5 * is_used, 5)):
        full = presolved.restore(x)[:, None]
        assert all(abs(activity(row.body, full)) < 1e-12 for row in problem.constraints)
        assert activity(presolved.problem.objective, x[:, None]) == pytest.approx(activity(problem.objective, full))
