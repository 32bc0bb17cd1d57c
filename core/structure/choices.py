"""One-hot rows."""

from ..model import polynomial as poly
from ..model.problem import Constraint, Problem

MAX_GROUP = 100  # members


def choice_groups(problem: Problem) -> list[tuple[Constraint, list[int]]]:
    """Return disjoint rows that say: exactly one of these binaries is 1."""
    groups = []
    used: set[int] = set()
    for row in problem.constraints:
        is_one_hot = row.lower == row.upper and row.is_linear and set(row.body.values()) == {row.lower}
        if is_one_hot and len(row.body) <= MAX_GROUP:
            members = sorted(poly.variables(row.body))
            if used.isdisjoint(members):
                groups.append((row, members))
                used.update(members)
    return groups
