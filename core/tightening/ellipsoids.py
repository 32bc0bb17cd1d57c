"""Ranges for free variables from a sum of quadratic rows that is positive definite, though no single one is."""

import math
from collections.abc import Sequence

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Flags
from ..model.ball import radius
from ..model.polynomial import Polynomial

MAX_VARIABLES = 2500  # the eigenvalues of more take seconds
CONVEX = 1e-9  # a row is added if its eigenvalues are at least minus this, relative to its largest coefficient
MARGIN = 1e-11  # relative, for each variable; covers all rounding


def ellipsoid_bound(
    rows: Sequence[tuple[Polynomial, float]], lower: list[float], upper: list[float]
) -> tuple[list[int], float]:
    """Return free variables and a bound on their sizes that follows from the rows body <= limit.

    A sum of the rows reads x'H x + g'x <= b in the free variables, with the others replaced by their ranges. If H has
    the least eigenvalue s > 0, then s |x|^2 - |g| |x| <= b. Which rows are added has no bearing on that.
    """
    is_free = np.isinf(np.subtract(upper, lower))
    rows = [(body, limit) for body, limit in rows if limit < math.inf and has_squares(body, is_free)]
    if sum(len(poly.variables(body)) ** 3 for body, _ in rows) > 2 * MAX_VARIABLES**3:
        return [], math.inf
    parts = [(body, limit, size) for body, limit in rows if (size := convex_size(body, is_free))]
    free = sorted(j for j in poly.variables(m for body, _, _ in parts for m in body) if is_free[j])
    if not 1 < len(free) <= MAX_VARIABLES:
        return [], math.inf
    place = {j: k for k, j in enumerate(free)}
    form, derivatives, side, error_bound = (
        np.zeros((len(free), len(free))),
        np.zeros(len(free)),
        0.0,
        np.zeros(len(free)),
    )
    for body, limit, size in parts:
        side += (limit + MARGIN * len(parts) * abs(limit)) / size
        for monomial, c in body.items():
            places = [place[j] for j in monomial if is_free[j]]
            reach = max(map(abs, poly.interval({tuple(j for j in monomial if not is_free[j]): c}, lower, upper))) / size
            if len(places) == 2:
                form[places[0], places[1]] += float(c) / size
                error_bound[places] += radius(c) / size + MARGIN * reach
            elif places:
                derivatives[places[0]] += reach
            else:
                side += reach * (1 + MARGIN * len(parts))
    least = float(np.linalg.eigvalsh((form + form.T) / 2)[0]) - len(free) * error_bound.max()
    if not least > 0:
        return [], math.inf
    return free, 1.001 * (float(np.linalg.norm(derivatives)) / least + math.sqrt(max(side, 0.0) / least))


def has_squares(body: Polynomial, is_free: Flags) -> bool:
    """Say whether it is a quadratic with free variables, each of which has a positive square."""
    free = [j for j in poly.variables(body) if is_free[j]]
    return bool(free) and poly.degree(body) == 2 and all(body.get((j, j), 0.0) > 0 for j in free)


def convex_size(body: Polynomial, is_free: Flags) -> float:
    """Return the largest coefficient of a quadratic that is about convex in its free variables, and else 0."""
    free = [j for j in sorted(poly.variables(body)) if is_free[j]]
    place, form = {j: k for k, j in enumerate(free)}, np.zeros((len(free), len(free)))
    for monomial, c in body.items():
        if len(monomial) == 2 and is_free[list(monomial)].all():
            form[place[monomial[0]], place[monomial[1]]] = c
    size = float(np.abs(form).max())
    return size if np.linalg.eigvalsh(form + form.T)[0] >= -CONVEX * size else 0.0
