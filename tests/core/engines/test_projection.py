import itertools

import modelling
import numpy as np
import pytest
from modelling import FREE, INF, POSITIVE, Model, exp, sin, total
from support import solve

from raposa.core.engines.projection import ProjectedModels
from raposa.core.limits import SolveLimits
from raposa.core.model.linearization import Linearization
from raposa.core.presolve.presolve import presolve
from raposa.core.settings import Settings
from raposa.core.structure.separable import separate
from raposa.nlreader.model import Model as File
from raposa.nlreader.translate import translate

TIMES = np.linspace(0.5, 8, 14)
NOISE = 0.1 * np.random.default_rng(0).normal(size=len(TIMES))

# Three basis functions of two parameters.
BASES = {
    "decays": lambda k, q, t, m: (m.exp(-k * t / 5), m.exp(-(q + 1) * t), 1 + 0 * t),
    "a wave": lambda k, q, t, m: (m.exp(-q * t / 9) * m.sin(k * t), m.exp(-q * t / 9) * m.cos(k * t), t),
    "quotients": lambda k, q, t, m: (t / (k + t), 1 / (q + (t - 4) ** 2), 1 + 0 * t),
}
RANGES = {"free": [FREE] * 3, "signed": [POSITIVE, POSITIVE, (-INF, 0)], "narrow": [(0, 1), (-9, 9), (2, 3)]}


def fit(basis, ranges):
    model, data = Model([*ranges, (0.2, 3), (0.2, 3)]), np.array([3, -2, 1]) @ basis(1.1, 0.7, TIMES, np) + NOISE
    *linear, k, q = model.x
    values = (total(a * f for a, f in zip(linear, basis(k, q, t, modelling), strict=True)) for t in TIMES.tolist())
    return model.minimize(total((value - y) ** 2 for value, y in zip(values, data, strict=True))), data


def least_squares(basis, ranges, data, k, q):
    """At each (k, q), try all ways to put the linear parameters on their bounds."""
    matrices = np.stack(np.broadcast_arrays(*basis(k[:, None], q[:, None], TIMES, np)), axis=2)
    best, (lower, upper) = np.full(len(k), INF), np.transpose(ranges)
    for choice in itertools.product(*([np.nan, *filter(np.isfinite, ends)] for ends in ranges)):
        a, is_free = np.tile(np.nan_to_num(choice), (len(k), 1)), np.isnan(choice)
        a[:, is_free] = (np.linalg.pinv(matrices[..., is_free]) @ (data[:, None] - matrices @ a[..., None]))[..., 0]
        values = (((matrices @ a[..., None])[..., 0] - data) ** 2).sum(axis=1)
        best = np.minimum(best, np.where(((lower <= a) & (a <= upper)).all(axis=1), values, INF))
    return best


@pytest.mark.parametrize("ranges", RANGES)
@pytest.mark.parametrize("basis", BASES)
def test_the_bound_and_the_smaller_box_keep_the_best_fit_at_every_sampled_point(basis, ranges):
    (model, data), random = fit(BASES[basis], RANGES[ranges]), np.random.default_rng(0)
    problem = translate(File(model.nl()), 0)
    separation = separate(problem)
    assert (separation.linear.tolist(), separation.nonlinear.tolist()) == ([0, 1, 2], [3, 4])
    models = ProjectedModels(problem, separation)
    for width in np.repeat([0.5, 0.1, 0.02, 1e-3, 1e-6], 6):
        box, corner = Linearization(problem).box(), random.uniform(0.2, 2.5, 2)
        box.lower[3:5], box.upper[3:5] = corner, corner + width
        points = corner[:, None] + width * np.clip(random.uniform(-0.2, 1.2, (2, 200)), 0, 1)
        values = least_squares(BASES[basis], RANGES[ranges], data, *points)
        cutoff = np.quantile(values, 0.2)
        bound, sought = models.bound(*box, cutoff), points[:, values < cutoff - 1e-11].T
        assert bound <= values.min() + 1e-11
        assert ((box.lower[3:5] <= sought) & (sought <= box.upper[3:5])).all()
        assert width > 1e-3 or values.min() - bound <= 0.1 * np.ptp(values) + 1e-7


@pytest.mark.parametrize("ranges", RANGES)
@pytest.mark.parametrize("basis", ["a wave", "quotients"])
def test_a_separable_fit_is_proved(basis, ranges):
    model, data = fit(BASES[basis], RANGES[ranges])
    grid = np.meshgrid(*[np.linspace(0.2, 3, 57)] * 2)
    best = least_squares(BASES[basis], RANGES[ranges], data, *map(np.ravel, grid)).min()
    result = solve(model, maxiter=1000)
    assert result.status == "optimal" and result.bound <= best and result.objective <= 1.002 * best


def test_of_two_parameters_that_are_multiplied_only_the_wider_is_linear():
    model = Model([(1, 2), FREE, (0, 1), FREE, FREE])
    a, b, k, c, d = model.x
    model.minimize(total((a * b * exp(k * t) + c * t + d - 1) ** 2 for t in TIMES.tolist()) - d**3)
    assert separate(translate(File(model.nl()), 0)).linear.tolist() == [1, 3]


def test_a_parameter_that_only_divides_is_fitted_as_its_reciprocal():
    model, data = Model([(0.01, 500), FREE, (0.2, 3)]), TIMES / 40 + 2 * np.exp(-TIMES) + NOISE
    resistance, a, k = model.x
    model.minimize(total(((t + k) / resistance + a * exp(-k * t) - y) ** 2 for t, y in zip(TIMES, data, strict=True)))
    rates = np.linspace(0.2, 3, 3000)
    best = least_squares(lambda k, _, t, m: (t + k, m.exp(-k * t)), [(1 / 500, 100), FREE], data, rates, rates).min()
    result = solve(model, maxiter=100)
    assert result.status == "optimal" and result.bound <= best and result.objective <= 1.002 * best


def test_a_box_with_a_pole_leaves_no_trace():
    model = Model([FREE, FREE, (-3, 3)])
    a, c, k = model.x
    model.minimize(total((a * t / (k + t) + c - 2 * t / (1 + t)) ** 2 for t in (1, 2, 3, 4)) + 0.01 * a * a)
    problem = translate(File(model.nl()), 0)
    models, box = ProjectedModels(problem, separate(problem)), Linearization(problem).box()
    assert models.bound(*box, INF) == -INF
    box.lower[2], box.upper[2] = 1, 1.01
    assert models.bound(*box, INF) > 0.03


@pytest.mark.parametrize(
    ("ranges", "curve", "data"),
    [
        ([POSITIVE, (-3, 3), (0, 2)], lambda t, a, q, k: a * exp(-k * t) + k * t + q * q, [0.7, 1, 2.5, 3.3, 3.8, 4.3]),
        ([FREE, (0, 1), (0, 2)], lambda t, a, c, k: a * t / (k + t) + c * sin(k * t), [2.1, 1.6, 0.9, 0.5, 0.2, 0]),
    ],
    ids=["an amplitude near its bound", "a basis that vanishes"],
)
def test_the_search_ends_on(ranges, curve, data):
    model, times = Model(ranges), [0.5, 1, 2, 2.5, 3, 3.5]
    model.minimize(total((curve(t, *model.x) - y) ** 2 for t, y in zip(times, data, strict=True)))
    assert solve(model, maxiter=1000).status == "optimal"


def test_a_divisor_keeps_its_start():
    model = Model([(0.1, 9), (0, 1)])
    model.minimize(total(((t + model.x[1]) / model.x[0] + exp(t * model.x[1]) - 1) ** 2 for t in range(1, 5)))
    presolved = presolve(translate(File(model.nl()), 0), Settings(), SolveLimits(9))
    assert 0 not in presolved.kept and presolved.restore(presolved.reduce(np.array([4, 0.5])))[0] == 4
