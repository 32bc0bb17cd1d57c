"""A row that counts the chosen pairs within groups, as a limit on relatedness or on conflicts does."""

from collections import defaultdict
from itertools import combinations

from ..model import polynomial as poly
from ..model.polynomial import Polynomial
from ..model.problem import Problem
from .reduction import Reduction

LEAST_PAIRS, MOST_PAIRS = 200, 100_000  # of a row
LEAST_GROUP = 4
REMOVED_FRACTION, REMOVED_PER_GROUP = (
    0.7,
    15,
)  # share of the products that must go, and their number for each new variable


def count_pairs(reduction: Reduction) -> None:
    """Among binaries of which s are 1, there are s (s - 1) / 2 such pairs.

    Product by product, a fractional point pays nothing for them. In the integer s, the row is a convex knapsack.
    """
    problem = reduction.problem
    for i, row in enumerate(problem.constraints[:]):
        if not row.sense or not LEAST_PAIRS <= len(row.body) <= MOST_PAIRS or row.is_linear:
            continue
        body = poly.scaled(row.body, row.sense)
        before, groups = len(body), take_cliques(problem, body)
        if before - len(body) < max(
            REMOVED_FRACTION * sum(len(m) > 1 for m in row.body), REMOVED_PER_GROUP * len(groups)
        ):
            continue
        for members, weight in groups:
            s = problem.define({(j,): 1.0 for j in members}, 0.0, float(len(members)))
            problem.integer[s] = True
            poly.add(body, {(s, s): 0.5, (s,): -0.5}, weight)
        reduction.set_body(i, poly.scaled(body, row.sense))


def take_cliques(problem: Problem, body: Polynomial) -> list[tuple[list[int], float]]:
    """Greedily subtract cliques of products with positive weights. Return each with the weight that it took."""
    neighbours = defaultdict[int, set[int]](set)
    for monomial, c in body.items():
        if len(monomial) == 2 == len(set(monomial)) and c > 0 and all(map(problem.is_binary, monomial)):
            neighbours[monomial[0]].add(monomial[1])
            neighbours[monomial[1]].add(monomial[0])
    groups = []
    for first in sorted(neighbours, key=lambda j: -len(neighbours[j])):
        while len(members := clique_around(first, neighbours)) >= LEAST_GROUP:
            pairs = list(combinations(members, 2))
            weight = float(min(body[pair] for pair in pairs))
            removed_variables = [pair for pair in pairs if body[pair] == weight]
            if 2 * len(removed_variables) < len(pairs):  # the weights have no pattern
                break
            groups.append((members, weight))
            for pair in pairs:
                poly.add_term(body, pair, -weight)
            for a, b in removed_variables:
                neighbours[a].remove(b)
                neighbours[b].remove(a)
    problem.drop_zero_coefficients(body)
    return groups


def clique_around(first: int, neighbours: dict[int, set[int]]) -> list[int]:
    members, common = [first], set(neighbours[first])
    for j in sorted(common, key=lambda j: (-len(neighbours[j] & neighbours[first]), j)):
        if j in common:
            members.append(j)
            common &= neighbours[j]
    return sorted(members)
