"""Every function of one variable, and composites of them, against sampled points and finite differences."""

import numpy as np
import pytest

from raposa.core.model.formula import FUNCTIONS, Step, compiled, curvature, elementary, image, programs
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Box, Function, Link, Problem
from raposa.core.model.smooth import SmoothProblem
from raposa.core.relaxation._terms import NO_IDS
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.settings import Settings

pytestmark = pytest.mark.usefixtures("quiet_numpy")

INF = np.inf
OWN = {
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "softplus": lambda x: np.logaddexp(0, x),
    "entropy": lambda x: x * np.log(x),
    "log mean": lambda x: (x - 1) / np.log(x),
}
X, INVERSE, MINUS = Step("x"), Step("^", 0, 0, -1.0), Step("number", number=-1.0)
CASES = {
    name: (elementary(name), OWN.get(name) or getattr(np, f"arc{name[1:]}" if name[0] == "a" else name))
    for name in FUNCTIONS
} | {
    "x sin x": ((X, Step("sin"), Step("*", 0, 1)), lambda x: x * np.sin(x)),
    "exp cos x": ((X, Step("cos"), Step("exp", 1)), lambda x: np.exp(np.cos(x))),
    "tan x + 1 / x": ((X, Step("tan"), Step("^", 0, 0, -1.0), Step("+", 1, 2)), lambda x: np.tan(x) + 1 / x),
    "sqrt sin x": ((X, Step("sin"), Step("^", 1, 0, 0.5)), lambda x: np.sqrt(np.sin(x))),
    "kink": (
        (X, Step("^", 0, 0, 2.0), Step("^", 1, 0, 0.5), Step("cos"), Step("+", 2, 3)),
        lambda x: abs(x) + np.cos(x),
    ),
    "gap under a cube": (
        (
            X,
            Step("^", 0, 0, 2.0),
            Step("number", number=-1.0),
            Step("+", 1, 2),
            Step("^", 3, 0, 0.5),
            Step("^", 4, 0, 3.0),
        ),
        lambda x: np.sqrt(x * x - 1) ** 3,
    ),
    "cancelling": (
        (X, Step("tanh"), Step("number", number=-1.0), Step("*", 2, 1), Step("+", 0, 3), Step("atan", 4)),
        lambda x: np.arctan(np.where(abs(x) < 1e-5, x**3 / 3, x - np.tanh(x))),  # near 0 the difference is all noise
    ),
    "sin x / x": ((X, Step("sin"), INVERSE, Step("*", 1, 2)), lambda x: np.sin(x) / x),
    "x / (exp x - 1)": (
        (X, Step("exp"), MINUS, Step("+", 1, 2), Step("^", 3, 0, -1.0), Step("*", 0, 4)),
        lambda x: x / np.expm1(x),
    ),
    "two poles": (
        (X, Step("^", 0, 0, -4.0), INVERSE, MINUS, Step("*", 3, 2), Step("+", 1, 4)),
        lambda x: x**-4 - 1 / x,
    ),
    "x^x": ((X, Step("log"), Step("*", 0, 1), Step("exp", 2)), lambda x: np.exp(x * np.log(x))),
    "exp(1 / x) / x": ((X, INVERSE, Step("exp", 1), Step("*", 1, 2)), lambda x: np.exp(1 / x) / x),
    "log x / (x - 1)": (
        (X, Step("log"), MINUS, Step("+", 0, 2), Step("^", 3, 0, -1.0), Step("*", 1, 4)),
        lambda x: np.log(x) / (x - 1),
    ),
}
RANGES = [(-INF, INF), (0, INF), (-INF, -2), (-1, 1), (0, 1e-9), (-1e-300, 1e-300), (1, 1 + 1e-7), (-800, 800)]
RANGES += [(1e6, 1e6 + 9), (-1e15, 1e15), (1.5, 1.6), (0.999999, 1), (700, 720), (-40, -30), (-746, -720)]


def graph(name, lower=-INF, upper=INF, integer=False):
    problem = Problem([lower, -INF], [upper, INF], [integer, False], {(1,): 1.0})
    problem.links.append(Link(1, 0, Function.FORMULA, 0.0, CASES[name][0]))
    return problem


def samples(name, random):
    """Yield ranges, each with points (x, y) of the graph. They are computed with more digits than the solver has."""
    for lower, upper in RANGES + np.sort(random.normal(size=(25, 2)) * random.choice([0.5, 3, 20], (25, 1))).tolist():
        far = random.choice([-1, 1], 100) * 10 ** random.uniform(-12, 15, 100)
        x = np.append(np.linspace(max(lower, min(upper, 0) - 1e3), min(upper, max(lower, 0) + 1e3), 300), far)
        y = CASES[name][1](x.astype(np.longdouble))
        keep = (lower <= x) & (x <= upper) & (np.abs(y) < 1e300)
        if keep.any():
            yield float(lower), float(upper), np.array([x, y])[:, keep]


@pytest.mark.parametrize("name", CASES)
def test_propagation_keeps_the_graph(name):
    random, domain, narrowed = np.random.default_rng(0), Relaxation(graph(name), Settings()).domain, 0
    for lower, upper, (x, y) in samples(name, random):
        low, high = sorted(map(float, random.choice(y, 2)))
        for least, most in ((-INF, INF), (low, high), (-INF, low), (high, INF)):
            box, inside = Box(np.array([lower, least]), np.array([upper, most])), (least <= y) & (y <= most)
            assert domain.propagate(box) or not inside.any()
            points = np.array([x, y]).T[inside]
            assert ((box.lower <= points) & (points <= box.upper)).all(), (lower, upper, least, most)
            narrowed += box.lower[0] > lower or box.upper[0] < upper
    assert narrowed > 20


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_envelopes_keep_the_graph(name, integer):
    random, relaxation = np.random.default_rng(1), Relaxation(graph(name, integer=integer), Settings())
    relaxation.terms.all_sides, found = True, 0
    for lower, upper, points in samples(name, random):
        box = Box(np.array([lower, -INF]), np.array([upper, INF]))
        relaxation.domain.propagate(box, forward_only=True)
        if integer:
            x = np.round(points[0])
            points = np.array([x, CASES[name][1](x)])
            points = points[:, (lower <= x) & (x <= upper) & (np.abs(points[1]) < 1e300)]
        for x, y in random.permutation(points.T.astype(float))[:4]:
            for off in (np.array([x, y + step * (1 + abs(y))]) for step in (-2, -0.01, 0.01, 2)):
                rows = relaxation.rows(relaxation.terms.separate(off, box, NO_IDS, 9), box)
                if len(rows.lower):
                    terms = rows.value[:, None] * points[rows.column]
                    assert (terms.sum(axis=0) >= rows.lower[0] - 1e-18 * np.abs(terms).sum(axis=0)).all(), (
                        lower,
                        upper,
                    )
                    found += 1
    assert found > (5 if integer else 50)


@pytest.mark.parametrize("name", CASES)
def test_derivatives_agree_with_finite_differences(name):
    lifted, function = Linearization(graph(name)), CASES[name][1]
    nlp, step = SmoothProblem(lifted, lifted.box(), all_rows=True), np.longdouble(1e-5)
    places = [x for x in (-2.3, -0.6, 0.2, 0.9, 1.001, 1.3, 2.8) if np.isfinite(function(np.float64(x)))]
    assert len(places) >= 3
    for x in places:
        before, here, after = function(x + step * np.array([-1, 0, 1]))
        point, is_x = np.array([x, 0.0]), nlp.jacobianstructure()[1] == 0
        sign = -nlp.jacobian(point)[~is_x][0]
        assert sign * nlp.constraints(point)[0] == pytest.approx(float(here), rel=1e-12)
        assert sign * nlp.jacobian(point)[is_x][0] == pytest.approx(float(after - before) / 2e-5, rel=1e-4)
        curvature = nlp.hessian(point, np.array([sign]), 0.0).sum()
        assert curvature == pytest.approx(float(after - 2 * here + before) / 1e-10, rel=1e-3, abs=1e-4)


def test_a_chart_shows_convexity_that_cancellation_hides():
    """(1 + r) exp(-r) is convex in r^2."""
    root, one, minus = Step("^", 0, 0, 0.5), Step("number", number=1.0), Step("number", number=-1.0)
    formula = (X, root, one, minus, Step("+", 1, 2), Step("*", 3, 1), Step("exp", 5), Step("*", 4, 6))
    assert curvature(compiled(formula), 0.01, 30) == 0
    assert curvature(programs([(formula, 0.0, 30.0)] * 40)[formula], 0.01, 30) == 1


def test_a_chart_gives_no_shape_to_a_gap():
    """The cube has no slope at 0, which is the root's only value on [0, 1]."""
    formula = CASES["gap under a cube"][0]
    low, high = image(programs([(formula, -3.0, 3.0)])[formula], -0.5, 0.5)
    assert low > high
