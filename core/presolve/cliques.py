"""Reductions by the clique table: merged rows, and products that are 0."""

from collections import defaultdict
from itertools import combinations

from ..domain.cliques import CliqueTable, as_set
from ..model.ball import radius
from ..model.problem import Constraint, Problem
from .reduction import OBJECTIVE, Reduction

MAX_WORK = 300_000  # rows compared


def clique_of(table: CliqueTable, row: Constraint) -> list[int] | None:
    """Return the literals of a row that says just that at most one of them holds."""
    if row.is_ordering or len(row.body) < 2:
        return None
    if not all(len(m) == 1 and abs(c) == 1 and table.rank[m[0]] >= 0 and not radius(c) for m, c in row.body.items()):
        return None
    for sign, side in ((1, row.upper), (-1, -row.lower)):
        if side == 1 - sum(sign * c < 0 for c in row.body.values()):
            return [table.literal(m[0], sign * c > 0) for m, c in row.body.items()]
    return None


def constrain(problem: Problem, table: CliqueTable, clique: list[int]) -> None:
    body, side = table.row(clique)
    problem.constrain({(j,): a for j, a in body.items()}, upper=side)


def merge_cliques(reduction: Reduction, table: CliqueTable) -> None:
    """Where a larger clique holds those of two or more rows, its row replaces them (Achterberg et al., 2020)."""
    problem, work = reduction.problem, 0
    cliques = {
        i: clique for i, row in enumerate(problem.constraints) if row.sense and (clique := clique_of(table, row))
    }
    sets, rows_of = {i: as_set(clique) for i, clique in cliques.items()}, defaultdict(list)
    for i, clique in cliques.items():
        rows_of[min(clique)].append(i)
    original = [0] * len(table.neighbours)  # by the rows that are left
    for i, clique in cliques.items():
        for literal in clique:
            original[literal] |= sets[i]
    for i in sorted(cliques, key=lambda i: -len(cliques[i])):
        if i not in sets or work > MAX_WORK:
            continue
        clique = table.extended(cliques[i], preferred=original[cliques[i][0]] & original[cliques[i][-1]])
        literals, others = as_set(clique), [k for literal in clique for k in rows_of[literal] if k in sets]
        work += len(clique) + len(others)
        covered = [k for k in others if sets[k] & literals == sets[k]]
        if len(covered) > 1 and len(clique) <= sum(len(cliques[k]) for k in covered):
            for k in covered:
                del sets[k]
                reduction.drop(k)
            constrain(problem, table, clique)


def drop_zero_products(reduction: Reduction, table: CliqueTable, original: list[int]) -> bool:
    """A product of binaries that exclude each other is 0. A form with squares keeps it, since it may be convex.

    `original` has the neighbours that linear rows give. Any other may have come from that product, and gets a row.
    """
    problem, pairs = reduction.problem, set[tuple[int, int]]()
    ones = {j: 2 * k + 1 for k, j in enumerate(table.binaries.tolist()) if table.neighbours[2 * k + 1]}
    for i, body in enumerate(problem.polynomials() if ones else (), OBJECTIVE):
        zeros = {
            m: (ones[a], ones[b])
            for m in body
            if len(m) > 1
            for a, b in combinations(m, 2)
            if a in ones and b in ones and table.excludes(ones[a], ones[b])
        }
        if zeros and not any(len(m) == 2 and m[0] == m[1] for m in body):
            reduction.set_body(i, {m: c for m, c in body.items() if m not in zeros})
            pairs.update(zeros.values())
    for first, second in sorted(pairs):
        if not original[first] >> second & 1:
            constrain(problem, table, [first, second])
    return bool(pairs)
