"""Names for the sums that a row has multiplied out, where that shows it to be a small cone."""

from collections import Counter, defaultdict

from ..model import polynomial as poly
from ..model.ball import ball, is_noise, is_sharp, radius
from ..model.polynomial import Monomial, Polynomial
from .reduction import OBJECTIVE, Reduction

MOST_VARIABLES = 3  # that the row may have afterwards


def name_sums(reduction: Reduction) -> None:
    """A delay t >= s / (c - s) on a sum of flows s arrives as products t x_k. In t and s alone, the row is convex."""
    problem = reduction.problem
    candidates = [
        (i, found)
        for i, row in enumerate(problem.constraints)
        if row.sense and len(row.body) > MOST_VARIABLES and (found := hidden_sum(row.body))
    ]
    uses = Counter(m for body in problem.polynomials() for m in body if len(m) == 2) if candidates else Counter()
    for i, weights in candidates:
        if any(uses[m] > 1 for m in reduction.body(i) if len(m) == 2) or weights != hidden_sum(reduction.body(i)):
            continue
        name = problem.define({(j,): weight for j, weight in weights.items()})
        use_name(reduction, weights, name, len(problem.constraints) - 1)


def name_pinned_sums(reduction: Reduction, pinned: list[tuple[int, int]]) -> None:
    """Where a row has become the definition of a variable by a sum, use that name in the other rows."""
    for name, i in pinned:
        row = reduction.problem.constraints[i]
        if len(row.body) > 2 and row.lower == 0 and not radius(row.lower) and row.is_linear and (name,) in row.body:
            use_name(reduction, {j: -ball(c) / row.body[name,] for (j,), c in row.body.items() if j != name}, name, i)


def use_name(reduction: Reduction, weights: dict[int, float], name: int, definition: int) -> None:
    for k in sorted(reduction.rows_with([next(iter(weights))]) - {OBJECTIVE, definition}):
        if (body := in_terms_of(reduction.body(k), weights, name)) is not None:
            reduction.set_body(k, body)


def cofactors(body: Polynomial) -> dict[int, Polynomial]:
    """Return for each variable of a quadratic what it is multiplied by."""
    result: defaultdict[int, Polynomial] = defaultdict(dict)
    for monomial, c in body.items():
        for k, j in enumerate(monomial):
            result[j][monomial[:k] + monomial[k + 1 :]] = c
    return result


def hidden_sum(body: Polynomial) -> dict[int, float] | None:
    """Return the weights of a sum of two or more variables, in which the row is a quadratic of few variables."""
    if poly.degree(body) != 2 or len(body) > MOST_VARIABLES * (len(poly.variables(body)) + 1):
        return None
    groups: defaultdict[frozenset[Monomial], dict[int, Polynomial]] = defaultdict(dict)
    for j, cofactor in (factors := cofactors(body)).items():
        groups[frozenset(cofactor)][j] = cofactor
    group = max(groups.values(), key=len)
    first = next(iter(group.values()))
    if not (partner := max(first)) or len(group) < 2 or len(factors) - len(group) >= MOST_VARIABLES:
        return None
    weights = {j: ball(cofactor[partner]) / first[partner] for j, cofactor in group.items()}
    return weights if in_terms_of(body, weights, max(factors) + 1) is not None else None


def in_terms_of(body: Polynomial, weights: dict[int, float], name: int) -> Polynomial | None:
    """Return None unless the sum's variables occur only as that sum, with coefficients sharp enough to tell."""
    factors, lead = cofactors(body), next(iter(weights))
    if name in factors or not (first := factors.get(lead)) or not weights.keys().isdisjoint(poly.variables(first)):
        return None
    for j, weight in weights.items():
        own = factors.get(j, {})
        if own.keys() != first.keys() or not all(map(is_sharp, (weight, *own.values()))):
            return None
        if not all(is_noise(ball(c) * weight - ball(own[m]) * weights[lead]) for m, c in first.items()):
            return None
    rest = {m: c for m, c in body.items() if weights.keys().isdisjoint(m)}
    return rest | {poly.times(m, (name,)): ball(c) / weights[lead] for m, c in first.items()}
