"""Checks `poolmode=2` against enumeration and against known roots. `make pools` runs all; the tests take a slice."""

import itertools
import math
import sys
import time

import numpy as np
from modelling import FREE, INF, Model, cos, exp, log, random_binary_model, random_model, sin, sqrt, total
from support import solve

from raposa.driver.pool import enumeration


def symmetric_model(seed):
    """Exchangeable variables, a dominated one and one that nothing uses: presolve would keep one point of many."""
    random, model = np.random.default_rng(seed), Model(integer=[(0, 2)] * 4 + [(0, 1)] * 2)
    *x, dominated, _ = model.x
    model.require(int(random.integers(2, 6)), total(x) + dominated, int(random.choice([6, 7, 99])))
    pairs = total(a * b for a, b in itertools.combinations(x, 2))
    return model.minimize(int(random.integers(-2, 3)) * pairs + total(a * a for a in x) + seed % 3 * dominated)


def integer_model(seed):
    if seed % 5 == 0:
        return symmetric_model(seed)
    if seed % 5 == 1:
        return random_binary_model(seed // 5, 9, degree=2 + seed % 2, rows=["", "a", "c", "k", "q", "o"][seed % 6])
    return random_model(seed, 0, 5, degree=3)


def check_integer_model(seed):
    """Every other model is left wholly to the solves."""
    model = integer_model(seed)
    points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in model.bounds))), float).T
    values, sense = model.values(points), 1 - 2 * model.objectives[0][0]
    count, gap = [(7, INF), (None, 0.0), (None, 0.1), (25, 0.5), (1, INF), (None, INF), (10**6, INF)][seed % 7]
    if count == 10**6 and np.isfinite(values).sum() > 100:
        count = 30
    sweep_steps, enumeration.SWEEP_STEPS = enumeration.SWEEP_STEPS, enumeration.SWEEP_STEPS * (seed // 10 % 2)
    try:
        result = solve(model, poolmode=2, numsolutions=count, poolgap=gap, maxtime=120.0)
    finally:
        enumeration.SWEEP_STEPS = sweep_steps

    best = values.min()
    if best == INF:
        assert (result.status, result.solutions) == ("infeasible", []), result.message
        return
    expected = np.sort(values[values <= (best + gap * abs(best) + 1e-9 if gap < INF else 1e300)])
    expected = expected[: count or (10 if gap == INF else None)]
    listed = np.array([list(solution.values.values()) for solution in result.solutions])
    assert result.status == "optimal", result.message
    assert len(np.unique(listed, axis=0)) == len(listed) == len(expected), (len(listed), len(expected))
    assert np.allclose(model.values(listed.T), expected, rtol=0, atol=1e-9)
    assert np.allclose([sense * solution.objective for solution in result.solutions], expected, rtol=0, atol=1e-9)


def system(bounds, equations, roots, integers=0):
    model = Model(bounds[: len(bounds) - integers], bounds[len(bounds) - integers :])
    for body in equations(*model.x):
        model.require(*(body if isinstance(body, tuple) else (0, body, 0)))
    return model, np.array(list(roots), float).reshape(-1, len(bounds))


def real_roots(polynomial):
    return [root.real for root in polynomial.roots() if abs(root.imag) < 1e-9]


def signs(*sizes):
    return itertools.product(*((-size, size) for size in sizes))


def himmelblau_roots():
    """The first equation is quadratic in y, and their resultant is found by interpolation."""
    P = np.polynomial.Polynomial  # noqa: N806

    def in_y(x):
        return P([4 * x**3 - 42 * x - 14, 4 * x, 2]), P([2 * x * x - 22, 4 * x - 26, 0, 4])

    grid = np.cos(np.arange(10)) * 4
    resultant = P.fit(grid, [in_y(x)[1](in_y(x)[0].roots()).prod().real for x in grid], 9)
    return [(x, min(real_roots(in_y(x)[0]), key=lambda y: abs(in_y(x)[1](y)))) for x in real_roots(resultant)]


def chebyshev(x, degree):
    return total(float(c) * x**k for k, c in enumerate(np.polynomial.chebyshev.cheb2poly([0] * degree + [1])) if c)


def brown_roots(n):
    """All variables but the last are equal."""
    polynomial = np.polynomial.Polynomial([-1] + [0] * (n - 2) + [n + 1, -n])
    return [[a] * (n - 1) + [n + 1 - n * a] for a in real_roots(polynomial)]


PI, BOX = math.pi, (-5, 5)
SYSTEMS = {
    "Himmelblau's gradient": system(
        [BOX] * 2,
        lambda x, y: [4 * x**3 + 4 * x * y + 2 * y * y - 42 * x - 14, 4 * y**3 + 2 * x * x + 4 * x * y - 26 * y - 22],
        himmelblau_roots(),
    ),
    "a grid, with roots on the bounds": system(
        [(-1, 1)] * 2, lambda x, y: [x**3 - x, y**3 - y], itertools.product((-1, 0, 1), repeat=2)
    ),
    "symmetric functions": system(
        [BOX] * 3,
        lambda x, y, z: [x + y + z - 6, x * y + y * z + x * z - 11, x * y * z - 6],
        itertools.permutations((1, 2, 3)),
    ),
    "free variables": system([FREE] * 2, lambda x, y: [x * x + y * y - 25, x * x - y * y - 7], signs(4, 3)),
    "Chebyshev": system([(-1, 1)], lambda x: [chebyshev(x, 12)], np.cos(PI * (np.arange(12) + 0.5) / 12)),
    "Wilkinson": system([(0, 9)], lambda x: [math.prod(x - k for k in range(1, 9))], range(1, 9)),
    "close roots": system([BOX], lambda x: [(x - 1) * (x - 1.00001) * (x + 2)], [1, 1.00001, -2]),
    "a double root": system([BOX], lambda x: [x**3 - 3 * x + 2], [1, -2]),
    "tangent circles": system([BOX] * 2, lambda x, y: [x * x + y * y - 1, (x - 3) ** 2 + y * y - 4], [(1, 0)]),
    "waves": system(
        [(-4, 7)] * 2,
        lambda x, y: [sin(x), cos(x + y)],
        itertools.product((-PI, 0, PI, 2 * PI), (-PI / 2, PI / 2, 3 * PI / 2)),
    ),
    "exp and log": system(
        [BOX, (0.01, 9)],
        lambda x, y: [exp(2 * x) - 5 * exp(x) + 6, log(y) ** 2 - 1],
        itertools.product((math.log(2), math.log(3)), (1 / math.e, math.e)),
    ),
    "a pole and a root": system(
        [BOX, (0, 9)], lambda x, y: [x + 2 / x - 3, sqrt(y) * (sqrt(y) - x)], [(1, 0), (2, 0), (1, 1), (2, 4)]
    ),
    "kinks": system([BOX] * 2, lambda x, y: [abs(x) + abs(y) - 3, abs(x * y) - 2], [*signs(1, 2), *signs(2, 1)]),
    "inequalities": system(
        [BOX] * 2, lambda x, y: [x * x - 4, y * y - 9, (-1, x + y, INF)], [(2, 3), (-2, 3), (2, -3)]
    ),
    "more equations than unknowns": system(
        [BOX] * 2, lambda x, y: [x * x + y * y - 5, x * y - 2, x**4 + y**4 - 17], [(1, 2), (2, 1), (-1, -2), (-2, -1)]
    ),
    "with an integer": system(
        [BOX, (-2, 3)],
        lambda x, n: [x * x - n],
        [(0, 0), *((sign * n**0.5, n) for n in (1, 2, 3) for sign in (-1, 1))],
        integers=1,
    ),
    "eigenvectors": system(
        [(-1, 1)] * 3 + [BOX],
        lambda x, y, z, t: [2 * x - y - t * x, 2 * y - x - z - t * y, 2 * z - y - t * z, x * x + y * y + z * z - 1],
        [
            (*(sign * np.sin(k * PI / 4 * np.arange(1, 4)) / 2**0.5), 2 - 2 * math.cos(k * PI / 4))
            for k in (1, 2, 3)
            for sign in (-1, 1)
        ],
    ),
    "Brown's almost linear system": system(
        [(-9, 9)] * 5, lambda *x: [*(a + total(x) - 6 for a in x[:4]), math.prod(x) - 1], brown_roots(5)
    ),
    "scales": system([(-1e-5, 1e-5), (-1e7, 1e7)], lambda x, y: [x * x - 4e-12, y * y - 9e12], signs(2e-6, 3e6)),
    "32 roots": system(
        [BOX] * 5,
        lambda *x: [a * a + 2 * b * b - 3 for a, b in zip(x, x[1:] + x[:1], strict=True)],
        signs(1, 1, 1, 1, 1),
    ),
    "sides that are nearly whole": system(
        [BOX, (1, 3 - 1e-8)], lambda x, n: [x * x - n * n, (2 + 1e-8, n, INF)], [(2, 2), (-2, 2), (3, 3), (-3, 3)], 1
    ),
    "no root": system([BOX] * 2, lambda x, y: [x * x + y * y - 1, x * y - 1], []),
}


def check_system(name, **options):
    model, roots = SYSTEMS[name]
    result = solve(model, poolmode=2, **options)
    listed = np.array([list(solution.values.values()) for solution in result.solutions])
    assert (result.status, len(listed)) == ("optimal" if len(roots) else "infeasible", len(roots)), result.message
    for root in roots:
        assert np.isclose(listed, root, rtol=1e-6, atol=1e-7 * min(1, model.bounds[0][1])).all(axis=1).sum() == 1, root


if __name__ == "__main__":
    failures = 0
    for check, cases in ((check_system, SYSTEMS), (check_integer_model, range(int(sys.argv[1])))):
        started = time.monotonic()
        for case in cases:
            try:
                check(case)
            except AssertionError as error:
                failures += 1
                print(f"{case}: {error}", flush=True)
        print(f"{len(cases)} cases of {check.__name__} in {time.monotonic() - started:.0f} s")
    sys.exit(f"{failures} failed" if failures else 0)
