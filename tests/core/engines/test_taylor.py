import numpy as np
import pytest
from modelling import INF, Model, cos, exp, log, sin, sqrt, total, wrap
from support import solve

from raposa.core.engines._taylor import TaylorModels
from raposa.core.model.linearization import Linearization
from raposa.core.structure.inputs import triangular_system
from raposa.nlreader.model import Model as File
from raposa.nlreader.translate import translate

FREE, TIMES = (-INF, INF), np.arange(1.0, 11)
NOISE = np.random.default_rng(0).normal(size=10)

SURFACES = {
    "bumps": lambda x, y, z: 30 * exp(-((x - 1) ** 2) - y * z) - 29 * exp(-((x - 1.1) ** 2) - y * y) + sin(3 * x + z),
    "quotients": lambda x, y, z: (x * y - z) / (x + y * y) + log(x + z) * sqrt(y) - cos(x * z),
    "residuals": lambda x, y, z: total((x * exp(-y * t / 5) + z / (y + t) - 1 / t) ** 2 for t in range(1, 7)),
    "mixed": lambda x, y, z: (x * y * z - 2) ** 2 + (x / y - 1) ** 2 - 3 * y * z + x**2.5,
}


def models_of(model):
    problem = translate(File(model.nl()), 0)
    problem.lower[3:] = [1e-9 if low == 0 else low for low in problem.lower[3:]]  # as propagation would find
    lifted, system = Linearization(translate(File(model.nl()), 0)), triangular_system(problem)
    return lifted, system, TaylorModels(lifted, system.inputs, system.steps)


@pytest.mark.parametrize("name", SURFACES)
def test_the_bound_and_the_smaller_box_keep_every_sampled_point(name):
    model, random, shrunk = Model([(0.2, 3)] * 3), np.random.default_rng(0), 0
    lifted, system, models = models_of(model.minimize(SURFACES[name](*model.x)))
    assert system.inputs.tolist() == [0, 1, 2]
    for width in np.repeat([1, 0.3, 0.03, 1e-3, 1e-7], 12):
        box, corner = lifted.box(), random.uniform(0.2, 2, 3)
        box.lower[:3], box.upper[:3] = corner, corner + width
        points = corner[:, None] + width * np.clip(random.uniform(-0.2, 1.2, (3, 2000)), 0, 1)
        values = model.values(points)
        cutoff = np.quantile(values, 0.1)
        bound = models.bound(*box, cutoff)
        sought = points[:, values < cutoff - 1e-13].T
        assert bound <= values.min() + 1e-13
        assert ((box.lower[:3] <= sought) & (sought <= box.upper[:3])).all()
        assert width > 1e-3 or values.min() - bound <= 0.1 * np.ptp(values) + 1e-9
        shrunk += (box.upper - box.lower)[:3].min() < 0.9 * width
    assert shrunk >= 10


def test_an_implicit_state_is_enclosed():
    model = Model([(0.5, 3), (0.5, 3), (0, 50)])
    k, m, state = model.x
    model.require(9, k * state + m * state * state + state, 9).require(-INF, k * m, 99)
    lifted = Linearization(translate(File(model.minimize(state * k - 2 * state).nl()), 0))
    models, random = TaylorModels(lifted, np.int32([0, 1]), np.int32([[2, -1]])), np.random.default_rng(0)
    for width in np.repeat([1, 0.1, 0.01], 8):
        box, corner = lifted.box(), random.uniform(0.5, 2, 2)
        box.lower[:2], box.upper[:2] = corner, corner + width
        a, b = corner[:, None] + width * np.clip(random.uniform(-0.3, 1.3, (2, 500)), 0, 1)
        least = ((a - 2) * (np.sqrt((a + 1) ** 2 + 36 * b) - a - 1) / (2 * b)).min()
        assert least - (20 * width**2 if width < 1 else INF) <= models.bound(*box, INF) <= least


def test_a_kernel_surrogate_with_cancelling_weights_is_solved():
    random, model = np.random.default_rng(0), Model([(0, 1)] * 2)
    sites = random.random((25, 2))
    kernel = np.exp(-4 * ((sites[:, None] - sites) ** 2).sum(axis=2))
    weights = np.linalg.solve(kernel + 1e-5 * np.eye(25), np.sin(7 * sites[:, 0]) * np.cos(5 * sites[:, 1]))
    x, y = model.x
    model.minimize(total(w * exp(-4 * ((x - a) ** 2 + (y - b) ** 2)) for w, (a, b) in zip(weights, sites, strict=True)))
    result, best = solve(model, maxiter=1500), model.best_on_grid(250_000)[0]
    assert result.status == "optimal" and result.bound <= best <= result.objective + 1e-3


CURVES = {
    "a power": (lambda k, t, exp: exp(k * np.log(t)), 1.3),
    "a decay": (lambda k, t, exp: exp(-k * t), 0.3),
    "a saturation": (lambda k, t, exp: 1 - exp(-k * t), 0.4),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("amplitude", [FREE, (0, INF)])
def test_a_fit_with_free_parameters_is_proved(name, amplitude):
    (curve, rate), model = CURVES[name], Model([amplitude, FREE])
    data, (a, k) = 20 * curve(rate, TIMES, np.exp) + NOISE, model.x
    model.minimize(total((a * curve(k, float(t), exp) - y) ** 2 for t, y in zip(TIMES, data, strict=True)))
    shapes = curve(np.linspace(0.01, 3, 300_000)[:, None], TIMES, np.exp)
    best = (data @ data - (shapes @ data) ** 2 / (shapes**2).sum(axis=1)).min()
    result = solve(model, maxiter=500)
    assert result.status == "optimal" and result.bound <= best + 1e-6 and result.objective <= 1.002 * best


@pytest.mark.parametrize("bounds", [FREE, (0, INF)])
def test_a_free_scale_between_factors_is_fixed(bounds):
    matrix, model = np.array([[1.0, 4, 2], [5, 1, 3], [2, 2, 7], [1, 0, 1]]), Model([bounds] * 7)
    u, v = model.x[:4], model.x[4:]
    model.minimize(total((u[i] * v[j] - wrap(entry)) ** 2 for (i, j), entry in np.ndenumerate(matrix)))
    result, best = solve(model, maxiter=5000), (np.linalg.svd(matrix)[1][1:] ** 2).sum()
    assert result.status == "optimal" and result.bound <= best + 1e-6 and result.objective <= 1.002 * best


def test_a_column_beyond_any_useful_size_is_not_taken_for_a_bounded_one():
    model = Model([(0, 400), (0, 0.5)])
    x, y = model.x
    lifted, _, models = models_of(model.minimize(x * y / 2 - log(1 + y * exp(x))))
    assert models.bound(*lifted.box(), INF) <= model.values(np.array([[400], [0.005]]))[0]


def test_exponentials_that_the_user_has_named_are_recovered_after_a_fit():
    model, data = Model([FREE, (-3, 3)] + [FREE] * 4), [2.7, 1.9, 1.0, 0.8]
    a, k, *named = model.x
    for t, value in enumerate(named, 1):
        model.require(0, value - exp(k * t), 0)
    model.minimize(total((a * value - y) ** 2 for value, y in zip(named, data, strict=True)))
    assert solve(model, heuristics=False, maxiter=200).status == "optimal"


def test_an_amplitude_keeps_its_sign_where_its_curves_vanish():
    model, data = Model([(0, INF), (-2, 0)]), {0.5: 1.6, 1: 0.2, 2: 2.9}
    a, k = model.x
    result = solve(model.minimize(total((a * (t * (exp(k * t) - 1)) - y) ** 2 for t, y in data.items())), maxiter=200)
    assert result.status == "optimal" and result.objective == pytest.approx(11.01, rel=1e-3)


def test_a_fit_with_a_free_offset_is_proved():
    model, data = Model([FREE, FREE, (-5, 5)]), 50 - 30 * np.exp(-0.3 * TIMES) + NOISE
    b, a, k = model.x
    model.minimize(total((b + a * exp(k * float(t)) - y) ** 2 for t, y in zip(TIMES, data, strict=True)))
    shapes = np.exp(np.linspace(-1, -0.01, 100_000)[:, None] * TIMES)
    shapes, centred = shapes - shapes.mean(axis=1, keepdims=True), data - data.mean()
    best = (centred @ centred - (shapes @ centred) ** 2 / (shapes**2).sum(axis=1)).min()
    result = solve(model, maxiter=500)
    assert result.status == "optimal" and result.bound <= best + 1e-6 and result.objective <= 1.002 * best


def test_a_fitted_value_that_a_row_fixes_is_substituted_everywhere():
    model = Model([(0, INF), (-3, 3), FREE, FREE, (1, 1)])
    a, k, s, u, _ = model.x
    model.require(5, a * exp(k), 5).require(3, a * exp(2 * k) + s, 3).require(2, a * exp(3 * k) + u, 2)
    ratios = np.linspace(0.1, 1, 100_000)
    best = ((3 - 5 * ratios) ** 2 + (2 - 5 * ratios**2) ** 2).min()
    assert solve(model.minimize(s * s + u * u)).objective == pytest.approx(best, rel=2e-3)
