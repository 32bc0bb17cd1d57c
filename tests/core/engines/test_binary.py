"""Each bound, cut and heuristic for binary products, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from enumeration import activity, feasible_points
from modelling import INF, Model, branching_model, random_binary_model, total
from support import assert_agrees_with_grid, new_search, solve

from raposa.core.branching.violations import ViolationBrancher
from raposa.core.engines import elimination
from raposa.core.engines.semidefinite._cliques import UNIT, larger_cliques, triangles
from raposa.core.engines.semidefinite.certificate import Projection
from raposa.core.engines.semidefinite.engine import SemidefiniteEngine
from raposa.core.limits import Stop
from raposa.core.model import polynomial as poly
from raposa.core.model.problem import Constraint
from raposa.core.presolve.graph import reduce_graph
from raposa.core.presolve.reduction import Reduction
from raposa.nlreader.model import Model as File
from raposa.nlreader.translate import translate

ROWS = ["", "a", "c", "k", "q", "o", "ak"]

pytestmark = pytest.mark.usefixtures("quiet_numpy")


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize(("degree", "density"), [(2, 0.3), (2, 1.0), (4, 0.3)])
def test_whole_solver(rows, degree, density):
    for seed in range(4):
        model = random_binary_model(seed, 14, degree, density, rows)
        assert_agrees_with_grid(model, solve(model))


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("memory", [(1 << 30, 1 << 30), (1000, 100), (64, 64)], ids=["whole", "streamed", "cutset"])
def test_elimination_is_exact(rows, memory, monkeypatch):
    monkeypatch.setattr(elimination, "MEMORY", memory[0])
    monkeypatch.setattr(elimination, "KEPT_MEMORY", memory[1])
    for seed in range(4):
        model = random_binary_model(seed, 10, 2 + seed % 3, 0.5, rows)
        search = new_search(model)
        engine = elimination.Elimination(search)
        engine.has_other_bounds = False
        stop = search.run([engine], ViolationBrancher(search))
        best = model.best_on_grid()[0]
        assert stop == (Stop.OPTIMAL if best < INF else Stop.INFEASIBLE)
        assert search.incumbent.value == pytest.approx(best)
        assert search.nodes == 1 or memory[0] < 1 << 30


@pytest.mark.parametrize("rows", [r for r in ROWS if r != "q"])
def test_the_semidefinite_bound_is_valid_at_any_node_and_tight(rows, monkeypatch):
    for seed, rounds in itertools.product(range(3), (1, 60)):
        monkeypatch.setattr("raposa.core.engines.semidefinite.engine.ROOT_ROUNDS", rounds)
        model = random_binary_model(seed, 12, 2, 1.0, rows)
        search = new_search(model)
        node = search.open_next()
        for j in range(seed):
            node.box.lower[4 * j] = node.box.upper[4 * j] = value = model.best_on_grid()[1][4 * j]
            model.bounds[4 * j] = (value, value)
        SemidefiniteEngine(search, lambda _: None).run(node)
        best = model.best_on_grid()[0]
        assert node.bound <= best + 1e-9
        assert rounds == 1 or node.bound >= best - 0.25 * abs(best) - 10


@pytest.mark.parametrize("rows", [r for r in ROWS if r != "q"])
def test_semidefinite_fixing_keeps_every_point_under_the_cutoff(rows, monkeypatch):
    fixed = 0
    for seed, rounds, rank in itertools.product(range(3), (2, 60), (0, 3)):
        monkeypatch.setattr("raposa.core.engines.semidefinite.engine.ROOT_ROUNDS", rounds)
        model = random_binary_model(seed, 12, 2, 1.0, rows)
        search = new_search(model)
        points = feasible_points(problem := search.lifted.problem)
        values = activity(problem.objective, points)
        search.cutoff = np.sort(values)[min(rank, len(values) - 1)]
        node = search.open_next()
        SemidefiniteEngine(search, lambda _: None).run(node)
        lower, upper, sought = node.box.lower[:12], node.box.upper[:12], points.T[values <= search.cutoff]
        assert ((lower <= sought) & (sought <= upper)).all() and node.bound <= values.min() + 1e-9
        fixed += np.count_nonzero(lower == upper)
    assert fixed > 5


def test_the_semidefinite_bound_covers_continuous_variables():
    for seed in range(4):
        model = random_binary_model(seed, 16, 2, 1.0)
        model.integers = 15
        model.require(-INF, model.x[0] + model.x[1] + model.x[5], 1.5).require(0.25, model.x[0] + model.x[2])
        result = solve(model)
        assert result.statistics["semidefinite bound"]["calls"]
        assert_agrees_with_grid(model, result)


def least_on_box(hessian, linear, lower, upper):
    """Each variable is at a bound or stationary."""
    values = []
    for places in map(np.array, itertools.product(range(3), repeat=len(linear))):
        x, free = np.where(places == 1, upper, lower) * (places < 2), places == 2
        x[free] = np.linalg.solve(2 * hessian[np.ix_(free, free)], -(linear + 2 * hessian @ x)[free])
        values += [x @ hessian @ x + linear @ x] if ((lower <= x) & (x <= upper)).all() else []
    return min(values)


@pytest.mark.parametrize("seed", range(4))
def test_the_semidefinite_bound_covers_squares_on_any_box(seed, monkeypatch):
    monkeypatch.setattr("raposa.core.structure.suitability.MIN_DEGREE", 1)
    random, n, model = np.random.default_rng(seed), 7, Model([(0, 1)] * 6, [(0, 1)])
    hessian, linear = random.normal(size=(n, n)) + np.diag([2.0] * 6 + [0]), 2 * random.normal(size=n)
    hessian, x = (hessian + hessian.T) / 2, model.x
    hessian[-1, -1] = -1.0
    model.minimize(total(x[i] * (linear[i] + total(hessian[i, j] * x[j] for j in range(n))) for i in range(n)))
    search = new_search(model)
    node = search.open_next()
    node.box.lower[:seed], node.box.upper[:seed] = np.sort(random.random((2, seed)), axis=0)
    SemidefiniteEngine(search, lambda _: None).run(node)
    best = least_on_box(hessian, linear, node.box.lower[:n], node.box.upper[:n])
    assert best - 0.05 * abs(best) <= node.bound <= best
    model.bounds[:6] = [(-1.0, 2.5)] * 6
    result, best = solve(model), least_on_box(hessian, linear, *np.array(model.bounds, float).T)
    assert result.statistics["semidefinite bound"]["calls"] and result.status == "optimal"
    assert result.bound <= best <= result.objective + 1e-9


@pytest.mark.parametrize("coding", ["objective variable", "plus or minus one", "continuous"])
def test_the_class_is_recognised_in_disguise(coding):
    random, n = np.random.default_rng(3), 12
    weights = {m: int(random.integers(-5, 6)) for m in itertools.combinations(range(n), 4) if random.random() < 0.1}
    spins = np.array(list(itertools.product((-1, 1), repeat=n)))
    best = sum(w * spins[:, m].prod(axis=1) for m, w in weights.items()).min()
    model = Model([(-INF, INF)], [(0, 1)] * n) if coding == "objective variable" else Model([(-1, 1)] * n)
    s = [2 * z - 1 for z in model.x[1:]] if coding == "objective variable" else model.x
    energy = total(math.prod((s[j] for j in m), start=w) for m, w in weights.items())
    for spin in s if coding == "plus or minus one" else ():
        model.require(1, spin * spin, 1)
    result = solve(
        model.require(0, model.x[0] - energy).minimize(model.x[0])
        if coding == "objective variable"
        else model.minimize(energy)
    )
    assert (result.objective, result.bound, result.statistics["elimination"]["calls"]) == (best, best, 1)


@pytest.mark.parametrize("tilt", [0, 1e-15, 1e-13, 1e-10, 1e-7, 1e-4])
@pytest.mark.parametrize("n", [14, 240])
def test_the_semidefinite_bound_survives_dependent_equations(n, tilt, monkeypatch):
    """Two quotas and their total, exactly or nearly. The rewards make the planted point the optimum."""
    monkeypatch.setattr("raposa.core.engines.semidefinite.engine.ROOT_ROUNDS", 4)
    for seed in range(3):
        random, model = np.random.default_rng(seed), Model(integer=[(0, 1)] * n)
        x, ones = model.x, [0, 1, n - 3, n - 2, n - 1]
        pairs = {tuple(sorted(random.choice(n, 2, replace=False))): int(random.integers(0, 20)) for _ in range(20 * n)}
        pairs |= dict.fromkeys(itertools.combinations(ones, 2), -20)
        model.minimize(total(c * x[i] * x[j] for (i, j), c in pairs.items()) + 1000 * total(x[2:6]))
        model.require(2, total(x[: n // 2]), 2).require(3, total(x[n // 2 :]), 3)
        model.require(0.5 + tilt, total(0.1 * y for y in x) + tilt * x[0], 0.5 + tilt)
        search = new_search(model)
        node = search.open_next()
        SemidefiniteEngine(search, lambda _: None).run(node)
        assert -1e5 < node.bound <= -200


@pytest.mark.parametrize("size", [1, 1e8, 1e16])
def test_a_projection_pays_for_any_weights(size):
    random = np.random.default_rng(0)
    signs = np.array(list(itertools.product((-1, 1), repeat=10)))
    equations = np.array([[1] * 10, [1, -1] * 5, [2, 0] * 5]) / 3 + [[0], [0], [1e-17]]
    equations[:, 0] -= equations @ signs[77] / signs[77, 0]
    points = signs[(np.abs(signs @ equations.T) < 1e-9).all(axis=1)]
    form = random.normal(size=(10, 10))
    projected, residual = Projection.along(size * random.normal(size=(10, 3)), equations, np.full(3, 1e-14)).restrict(
        form
    )
    changes = np.einsum("ki,ij,kj->k", points, projected - form, points)
    assert len(points) > 10 and np.abs(changes).max() <= residual and (size > 1 or residual < 1e-9)


def dense_quadratic(seed, shift):
    """Continuous and integer variables under linear and quadratic rows, of which a planted point makes some tight."""
    random, n = np.random.default_rng(seed), 14
    planted = shift + np.append(random.integers(0, 9, n - 4) / 4, random.integers(0, 2, 4))
    model = Model([(shift, shift + 2)] * (n - 4), [(shift, shift + 2)] * 2 + [(shift, shift + 1)] * 2)
    x = [v - float(p) for v, p in zip(model.x, planted, strict=True)]

    def linear():
        return total(int(c) * v for c, v in zip(random.integers(-5, 6, n), x, strict=True))

    def quadratic():
        return linear() + total(int(random.integers(-5, 6)) * a * b for a, b in itertools.combinations(x, 2))

    model.require(0, linear(), 0).require(0, linear()).require(-1, linear(), 1).require(0, quadratic())
    return model.require(0, quadratic(), 0).minimize(quadratic()), planted


@pytest.mark.parametrize("shift", [0, -30])
@pytest.mark.parametrize("seed", range(3))
def test_the_semidefinite_bound_closes_in_on_a_planted_point_under_rows(seed, shift):
    model, planted = dense_quadratic(seed, shift)
    search = new_search(model)
    engine, node = SemidefiniteEngine(search, lambda _: None), search.open_next()
    for radius in (2, 0.5, 0.1, 0.001):
        reach = radius * ~search.lifted.integer if radius < 0.5 else np.where(search.lifted.integer, 2, radius)
        box, node.bound = search.box.copy(), -INF
        node.box.lower[:14], node.box.upper[:14] = np.clip([planted - reach, planted + reach], *(e[:14] for e in box))
        engine.run(node)
        assert node.bound <= 0
    assert node.bound > -0.1


def test_a_large_sparse_max_cut_goes_to_the_semidefinite_bound():
    """On a torus with odd sides, each row and each column keeps one edge uncut."""
    side = 19
    model = Model(integer=[(0, 1)] * side**2)
    grid = np.arange(side**2).reshape(side, side)
    edges = [pair for axis in (0, 1) for pair in zip(grid.ravel(), np.roll(grid, 1, axis).ravel(), strict=True)]
    model.maximize(total(model.x[i] + model.x[j] - 2 * model.x[i] * model.x[j] for i, j in edges))
    result = solve(model, tolrel=0.0)
    assert result.objective == result.bound == 2 * side * (side - 1) and result.statistics["engine trial"]["calls"]


def test_the_lp_keeps_a_problem_on_which_it_is_as_good(monkeypatch):
    monkeypatch.setattr("raposa.core.engines.semidefinite.trial.MOST_WORK", 0)
    result = solve(dense_quadratic(0, 0)[0], maxiter=5)
    assert result.statistics["engine trial"]["calls"] == 2 and "semidefinite bound" not in result.statistics


def test_clique_separation_returns_distinct_members_and_true_violations():
    factor = np.random.default_rng(0).normal(size=(20, 4))
    matrix = (factor := factor / np.linalg.norm(factor, axis=1)[:, None]) @ factor.T
    integral = np.pad(UNIT * matrix, ((0, 0), (0, 12))).astype(np.int32)
    cliques, depths = triangles(integral, *np.array(np.triu_indices(20, 1), np.int32))
    for size in (3, 5, 7):
        for clique, depth in zip(cliques, depths, strict=True):
            members, signs = clique[1 : 1 + size] // 2, 1 - 2 * (clique[1 : 1 + size] % 2)
            assert clique[0] == len(set(members)) == size
            assert depth == pytest.approx((1 - signs @ matrix[np.ix_(members, members)] @ signs) / 2, abs=0.01)
        assert depths.max() > 0.2
        depths = larger_cliques(integral, cliques) if size < 7 else None


def test_the_semidefinite_bound_leaves_the_problem_as_it_is():
    search = new_search(dense_quadratic(0, 0)[0])
    before = search.lifted.problem.copy()
    SemidefiniteEngine(search, lambda _: None).run(search.open_next())
    assert before.objective[()] and search.lifted.problem.objective == before.objective
    assert search.lifted.problem.constraints == before.constraints


@pytest.mark.parametrize("seed", range(3))
def test_the_semidefinite_bound_survives_a_node_that_its_equations_miss(seed):
    model = dense_quadratic(seed, 0)[0]
    search = new_search(model.require(1, model.x[0] + model.x[1], 1))
    node = search.open_next()
    node.box.lower[:2], node.box.upper[:2] = 0.6, 0.6 + 1e-6
    SemidefiniteEngine(search, lambda _: None).run(node)
    assert node.bound == INF or node.split is None or np.isfinite(node.split[1])


@pytest.mark.parametrize("is_cut", [False, True])
def test_graph_reductions_keep_the_optimum(is_cut, monkeypatch):
    monkeypatch.setattr("raposa.core.presolve.graph.LEAST_VARIABLES", 0)
    points, removed = np.array(list(itertools.product((0, 1), repeat=12))), 0
    for seed in range(60):
        random, problem = np.random.default_rng(seed), translate(File(Model(integer=[(0, 1)] * 12).nl()), None)
        for i, j in np.sort([random.choice(12, 2, replace=False) for _ in range(14 + seed // 3)]).tolist():
            weight = float(random.integers(-9, 10) * 20 ** (random.random() < 0.2))
            derivatives = (weight, weight) if is_cut else random.integers(-5, 6, 2).tolist()
            poly.add(problem.objective, {(i, j): -2 * weight, (i,): derivatives[0], (j,): derivatives[1], (): 0.5})
        problem.constraints.append(Constraint({(0,): 1.0, (1,): 1.0}, 1.0, 1.0))

        def best(objective):
            values = sum(c * points[:, monomial].prod(axis=1) for monomial, c in objective.items())
            values = np.where(points[:, 0] != points[:, 1], values, INF)
            return values, values.argmin()

        (values, _), reduction = best(problem.objective), Reduction(problem, 1e-6)
        reduce_graph(reduction)
        (reduced, k), presolved = best(problem.objective), reduction.finish()
        restored = presolved.restore(points[k, presolved.kept].astype(float))
        assert reduced[k] == values.min() == values[int(restored @ 2 ** np.arange(12)[::-1])]
        removed += len(reduction.removed_variables)
    assert removed > 300


def test_the_semidefinite_tree_branches_on_a_fractional_general_integer():
    result = solve(branching_model(seed=2, n=13, integers=4), maxiter=300)
    assert result.status == "optimal" and result.statistics["semidefinite bound"]["calls"] > 5
