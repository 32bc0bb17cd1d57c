"""The enclosures of rows and of their slopes, against the values of the tape."""

from fractions import Fraction

import numpy as np
import pytest
from modelling import SMOOTH, Expression, Model, exp, floor, log, log10, maximum, minimum, sqrt
from support import ROOT, SHARED

from raposa.nlreader._interval_jacobian import IntervalJacobian, multiply_add
from raposa.nlreader.model import Model as File
from raposa.nlreader.model import read_model


def every_operator():
    model = Model([(-3, 3)] * 2)
    x, y = model.x
    bodies = [x * y - x / y, -(x**3) + y**-2, x**0.3, x**y, 2**x, x ** (y * 0 + 2), abs(x - y), floor(x) + y]
    bodies += [maximum(x, y, x * y), minimum(x, y * y), *(f(x * y + 0.1) for f in (exp, log, log10, sqrt))]
    for body in (*bodies, *(Expression(code, x + 0.3 * y) for code in SMOOTH.values())):
        model.require(0, body)
    return File(model.nl())


def known_rows(model, random):
    """Check the mean value theorem on a random box, and return the rows that are enclosed on it."""
    n, m, derivatives = model.header.variables, model.header.rows, IntervalJacobian(model.segments, model.header)
    centre, radii = random.uniform(-2, 2, n) + random.integers(2), random.random(n) * 10 ** random.uniform(-4, 0.3)
    values = derivatives.values(centre - radii, centre + radii)
    known = ~np.isnan(values[:, 0])
    jacobian = derivatives.jacobian(np.arange(n, dtype=np.int32))[known]
    a, b = (centre + radii * random.uniform(-1, 1, n) for _ in range(2))
    at_a, at_b = (model.tape.evaluate(point)[:m][known] for point in (a, b))
    changes, noise = jacobian * (b - a)[:, None], 1e-12 * (1 + np.abs(values[known]).max(axis=1))
    assert (values[known, 0] <= at_a).all() and (at_a <= values[known, 1]).all()
    assert (changes.min(axis=2).sum(axis=1) - noise <= at_b - at_a).all()
    assert (at_b - at_a <= changes.max(axis=2).sum(axis=1) + noise).all()
    return known


def test_every_operator_keeps_the_mean_value_theorem():
    model, random = every_operator(), np.random.default_rng(0)
    counts = sum(known_rows(model, random).astype(int) for _ in range(1000))
    assert counts[7] == 0 and np.delete(counts, 7).min() > 50


def test_so_do_files_with_defined_variables_and_linear_terms():
    models = map(read_model, [*(ROOT / "examples").glob("*.nl"), *sorted((SHARED / "formats").glob("*.nl"))])
    random = np.random.default_rng(0)
    assert sum(known_rows(model, random).sum() for model in models if model.header.variables < 300) > 10


@pytest.mark.parametrize("seed", range(3))
def test_a_product_of_matrices_holds_the_exact_one(seed):
    a, b, c = np.random.default_rng(seed).normal(size=(3, 4, 4))
    result = multiply_add(*(np.stack([matrix, matrix], axis=-1) for matrix in (a, b, c)))
    a, b, c, result = map(np.vectorize(Fraction), (a, b, c, result))
    assert (result[..., 0] <= a @ b + c).all() and (a @ b + c <= result[..., 1]).all()
    assert (result[..., 1] - result[..., 0] < 1e-14).all()
