"""Linear rows that differ only in their sides and their sign."""

from ..model.ball import highest, larger, lowest, radius, smaller
from ..model.polynomial import Monomial
from ..model.problem import Constraint
from .reduction import Reduction

MAX_COMPARED = 4  # earlier rows on the same variables


def merge_parallel_rows(reduction: Reduction) -> None:
    """Keep one row with the tighter sides. Only exact coefficients count as equal.

    Sides that cross, or that may meet only through rounding, stay in their own rows, where tolerances judge them.
    """
    rows, first = reduction.problem.constraints, dict[frozenset[Monomial], list[int]]()
    for i, row in enumerate(rows):
        if len(row.body) < 2:
            continue
        earlier = first.setdefault(frozenset(row.body), [])
        for k in earlier[-MAX_COMPARED:]:
            if both := merged(rows[k], row):
                reduction.set_row(k, both)
                reduction.drop(i)
                break
        else:
            earlier.append(i)


def merged(kept: Constraint, other: Constraint) -> Constraint | None:
    """The rows have the same monomials."""
    monomial, c = next(iter(kept.body.items()))
    sign = 1.0 if other.body[monomial] == c else -1.0
    for m, c in kept.body.items():
        if len(m) > 1 or float(other.body[m]) != sign * float(c) or radius(c) or radius(other.body[m]):
            return None
    lower, upper = (other.lower, other.upper) if sign > 0 else (-other.upper, -other.lower)
    lower, upper = larger(kept.lower, lower), smaller(kept.upper, upper)
    if highest(lower) > lowest(upper):
        return None
    return Constraint(kept.body, lower, upper, max(kept.tolerance_scale, other.tolerance_scale))
