"""Sets of variables whose moment matrices stand for the whole one (Fukuda, Kojima, Murota and Nakata, 2001)."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

from .polynomial import Monomial


def chordal_cliques(monomials: Iterable[Monomial], largest: int) -> list[list[int]] | None:
    """Return the maximal cliques of a chordal graph that joins the variables of each monomial.

    The variable with the fewest neighbours goes first, and they are joined. None means that a clique grew too large.
    """
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for monomial in monomials:
        for j in monomial:
            neighbours[j].update(monomial)
    queue = sorted((len(others), j) for j, others in neighbours.items())
    cliques: list[set[int]] = []
    homes: defaultdict[int, list[set[int]]] = defaultdict(list)
    while queue:
        size, j = heapq.heappop(queue)
        if j not in neighbours or size != len(neighbours[j]):
            continue
        if size > largest:
            return None
        clique = neighbours.pop(j)
        is_maximal = not any(clique <= home for home in homes[j])
        cliques += [clique] * is_maximal
        for k in clique - {j}:
            neighbours[k] = (neighbours[k] | clique) - {j}
            homes[k] += [clique] * is_maximal
            heapq.heappush(queue, (len(neighbours[k]), k))
    return [sorted(clique) for clique in cliques]
