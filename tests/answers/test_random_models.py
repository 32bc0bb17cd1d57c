"""Seeded random models against enumeration and grids, with a known optimum that the search must not lose."""

import math

import numpy as np
import pytest
from modelling import exp, log, maximum, minimum, random_model, random_polynomial, sqrt, structured_model, total
from support import SHARED, assert_agrees_with_grid, needs_shared, solve

from raposa.core.engines.linear import LpEngine
from raposa.core.limits import SolveLimits
from raposa.core.presolve.presolve import presolve
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.debug_solution import DebugSolution, LostOptimumError
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import Incumbent
from raposa.core.search.search import Search
from raposa.core.settings import PRESETS
from raposa.driver.solving import Solver
from raposa.driver.strategy import Strategy
from raposa.driver.subproblems import build_problem_checker
from raposa.nlreader.model import Model, read_model
from raposa.nlreader.translate import translate


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("continuous", "integer"), [(0, 5), (1, 3), (2, 1), (2, 0), (3, 0)])
def test_polynomial_models(continuous, integer, preset):
    for seed in range(80 if preset == "default" else 25):
        model = random_model(seed, continuous, integer)
        assert_agrees_with_grid(model, solve(model, preset))


def random_function(random, x, degree, terms):
    def term():
        a, b = (random_polynomial(random, x, 2, 2) / 4 for _ in range(2))
        choices = [
            a,
            abs(a),
            a / (1 + b**2),
            maximum(a, b),
            minimum(a, b, 1),
            sqrt(a**2 + 1),
            exp(a / 9),
            log(2 + abs(b)),
        ]
        choices += [a**2, (a + 1) ** 3 / 9, a * abs(b), (1 + a**2) ** -0.7]
        return int(random.integers(-3, 4)) * choices[random.integers(len(choices))]

    return total(term() for _ in range(terms // 2))


@pytest.mark.parametrize(("continuous", "integer"), [(0, 3), (1, 1), (2, 0)])
def test_models_with_other_functions(continuous, integer):
    for seed in range(50):
        model = random_model(seed, continuous, integer, term=random_function)
        assert_agrees_with_grid(model, solve(model))


def watched_search(problem, point, settings, tolerance=1e-6):
    """Search with no incumbent at all, so that the debug solution stays sought."""
    with np.errstate(all="ignore"):
        search = Search(
            Relaxation(problem, settings), settings, lambda _: None, Incumbent(), SolveLimits(settings.maxtime)
        )
        search.debug_solution = DebugSolution(search.lifted, point, tolerance)
        search.cutoff = search.debug_solution.value + 0.01 * max(1, abs(search.debug_solution.value))
        assert search.debug_solution.is_in(search.box)
        Strategy(search).run()
    return search


@pytest.mark.parametrize("preset", PRESETS)
def test_no_step_loses_a_known_optimum(preset):
    settings = PRESETS[preset]._replace(maxiter=25, nls=0, inlsmode="never", heuristics=False)
    for seed in range(60):
        model = random_model(seed, seed % 3, 3)
        best, point = model.best_on_grid()
        if math.isfinite(best):
            search = watched_search(translate(Model(model.nl()), 0), point, settings)
            assert search.bound <= search.debug_solution.value + 1e-7


def test_the_witness_names_a_faulty_step(monkeypatch):
    model = random_model(1, 0, 3)
    monkeypatch.setattr(LpEngine, "run", lambda self, node: setattr(node, "bound", math.inf))
    with pytest.raises(LostOptimumError, match=r"^LP claimed"):
        watched_search(translate(Model(model.nl()), 0), model.best_on_grid()[1], PRESETS["default"])


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "alkylation",
        "clay0303m",
        "edgecross10-090",
        "ex1263a",
        "m3",
        "nvs19",
        "pooling_rt2tp",
        "sssd08-04persp",
        "tspn05",
    ],
)
def test_no_step_loses_the_optimum_of_a_library_model(name):
    settings = PRESETS["default"]._replace(threads=1, feastol=1e-8)
    with np.errstate(all="ignore"):
        problem = presolve(translate(read_model(SHARED / "instances" / name), 0), settings, SolveLimits(60)).problem
        best, checker = Incumbent(), build_problem_checker(problem, settings.feastol, lambda _: True)
        Solver(settings, best, SolveLimits(60)).solve_presolved(problem, checker, Gap.of(settings, problem))
    search = watched_search(problem, best.point, settings._replace(maxiter=100, nls=0, heuristics=False), 1e-5)
    assert search.bound <= search.debug_solution.value + 1e-5 * max(1, abs(search.debug_solution.value))


def test_presolve_and_structure_agree_with_the_plain_search():
    """No bound of either may cut off the other's point."""
    statuses = set()
    for seed in range(150):
        model = structured_model(seed)
        results = [solve(model), solve(model, presolve=False, structure=False, maxiter=200)]
        points = [np.array(list(result.values.values())) for result in results if result.values]
        best = min((model.values(point, 1e-8) for point in points), default=math.inf)
        assert results[0].status in ("optimal", "infeasible")
        assert max(result.bound for result in results) <= best + 1e-5 * max(1, abs(best))
        statuses.add(results[0].status)
    assert len(statuses) == 2
