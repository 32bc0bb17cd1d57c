"""Reductions on the graph of a binary quadratic objective (Rehfeldt, Koch and Shinano, 2023).

Such an objective is the cost of a cut. Add a root, a vertex that is always 0. Since 2 x_i x_j = x_i + x_j - [they
differ], each edge has a cost that is paid if its ends differ. An edge is content in the cheaper of its two states.
"""

from itertools import combinations, permutations

from ..model import polynomial as poly
from ..model.ball import ball, is_integral_valued, radius
from ..model.polynomial import Polynomial
from .reduction import OBJECTIVE, Definition, Reduction, Usage

MAX_NEIGHBOURS = 3  # a separator of this size can leave the objective quadratic
MAX_SUM = 2.0**48  # of the coefficients' sizes; below it, the sums here are exact
MAX_SWEEPS, MAX_TERMS = 30, 200_000
LEAST_VARIABLES = 50  # elimination solves fewer at once
ROOT = -1


class Graph:
    """The terms of the objective that hold a free binary: one that is in no row, and has only binary neighbours."""

    def __init__(self, objective: Polynomial, free: set[int]) -> None:
        self.objective, self.free = objective, free
        self.edges: dict[int, dict[int, float]] = {j: {} for j in free}
        for monomial, weight in objective.items():
            if len(monomial) == 2:
                self.link(*monomial, weight)

    def link(self, i: int, j: int, weight: float) -> None:
        for a, b in ((i, j), (j, i)):
            if a in self.free and weight:
                self.edges[a][b] = weight
            elif a in self.free:
                self.edges[a].pop(b, None)

    def costs(self, j: int) -> dict[int, float]:
        """Return the costs of a free binary's edges."""
        edges = self.edges[j]
        return {i: -w / 2 for i, w in edges.items()} | {ROOT: self.objective.get((j,), 0.0) + sum(edges.values()) / 2}

    def reduce(self) -> list[Definition]:
        """Remove binaries, and then part the blocks. The definitions lead from any optimal point back to one."""
        definitions, pending = [], set(self.free)
        for _ in range(MAX_SWEEPS):
            turn, pending = sorted(pending), set()
            for j in filter(self.free.__contains__, turn):
                neighbours = list(self.edges[j])
                for rule in (self.best_response, self.dominant_edge):
                    if (value := rule(j)) is not None and self.replace(j, value):
                        definitions.append(Definition(j, value, 0.0, 1.0))
                        pending.update(neighbours)
                        break
        return definitions + self.part_blocks()

    def best_response(self, j: int) -> Polynomial | None:
        """Return a polynomial in the neighbours that is a best value of x_j whatever they are, if they are few.

        x_j = 1 is best where its slope is negative. The polynomial is read from the table of all cases.
        """
        edges, derivative = self.edges[j], self.objective.get((j,), 0.0)
        if len(edges) > MAX_NEIGHBOURS:
            return None
        value: Polynomial = {}
        for ones in (ones for k in range(len(edges) + 1) for ones in combinations(sorted(edges), k)):
            below = sum(c for monomial, c in value.items() if set(monomial) <= set(ones))
            poly.add_term(value, ones, (derivative + sum(edges[i] for i in ones) < 0) - below + 0.0)
        return value

    def dominant_edge(self, j: int) -> Polynomial | None:
        """Return the value of x_j that contents an edge, if some optimal point does so.

        Flipping a vertex costs nothing if its discontent edges hold half of its weight. One edge may do that alone.
        Or it lies in a triangle whose edges can all be content: if it is not, then neither is one of the other two,
        so it is enough that the two edges at each of its ends hold half of the weight there.
        """
        costs = self.costs(j)
        half = sum(map(abs, costs.values())) / 2
        heaviest = sorted(costs, key=lambda i: -abs(costs[i]))[:3]

        def closes_triangle(k: int, third: int) -> bool:
            if k not in self.free or abs(costs[k]) + abs(costs[third]) < half:
                return False
            others = self.costs(k)
            side = others.get(third, 0.0)
            return costs[k] * costs[third] * side > 0 and 2 * (abs(costs[k]) + abs(side)) >= sum(
                map(abs, others.values())
            )

        if abs(costs[k := heaviest[0]]) < half:
            k = next((k for k, third in permutations(heaviest, 2) if closes_triangle(k, third)), j)
        if k == j:
            return None
        other: Polynomial = {} if k == ROOT else {(k,): 1.0}
        return other if costs[k] >= 0 else poly.add({(): 1.0}, other, -1.0)

    def part_blocks(self) -> list[Definition]:
        """Let each binary of a block that hangs on a cut vertex say whether it differs from that vertex.

        The block's edges keep their states, and those to the cut vertex now lead to the root. So the block shares
        no term with the rest.
        """
        definitions = []
        for j, anchor in reversed(self.anchors().items()):
            if anchor != ROOT:
                if weight := self.objective.pop(product := (min(j, anchor), max(j, anchor)), 0.0):
                    poly.add_term(self.objective, (anchor,), weight / 2)
                    self.link(j, anchor, 0.0)
                definitions.append(Definition(j, {(j,): 1.0, (anchor,): 1.0, product: -2.0}, 0.0, 1.0))
        return definitions

    def anchors(self) -> dict[int, int]:
        """Return for each free binary the vertex on which its block hangs, in the order of a depth-first search.

        The binaries that are not free count as the root (Hopcroft and Tarjan, 1973).
        """
        rooted = {j for j in self.free if self.costs(j)[ROOT] or not self.free.issuperset(self.edges[j])}
        depth, low, parent = {ROOT: 0}, {ROOT: 0}, {}
        path = [(ROOT, iter([*sorted(rooted), *sorted(self.free)]))]
        while path:
            j, neighbours = path[-1]
            for i in neighbours:
                if i in depth:
                    low[j] = min(low[j], depth[i])
                elif i in self.free:
                    parent[i], depth[i], low[i] = j, len(path), 0 if i in rooted else len(path)
                    path.append((i, iter(self.edges[i])))
                    break
            else:
                path.pop()
                low[parent.get(j, ROOT)] = min(low[parent.get(j, ROOT)], low[j])
        anchors: dict[int, int] = {}
        for j, above in parent.items():
            anchors[j] = above if low[j] >= depth[above] else anchors[above]
        return anchors

    def replace(self, j: int, value: Polynomial) -> bool:
        """Put the value in x_j's place, unless that makes the objective cubic."""
        derivative = {(): self.objective.get((j,), 0.0)} | {(i,): weight for i, weight in self.edges[j].items()}
        terms: Polynomial = {}
        for a, c in value.items():
            for b, weight in derivative.items():
                poly.add_term(terms, tuple(sorted({*a, *b})), c * weight)
        if poly.degree(terms) > 2:
            return False
        self.objective.pop((j,), None)
        for i in list(self.edges[j]):
            del self.objective[min(i, j), max(i, j)]
            self.link(i, j, 0.0)
        self.free.remove(j)
        for monomial, weight in terms.items():
            poly.add_term(self.objective, monomial, weight)
            if len(monomial) == 2:
                self.link(*monomial, self.objective.get(monomial, 0.0))
        return True


def reduce_graph(reduction: Reduction) -> bool:
    """Only whole coefficients are taken, so that all sums are exact."""
    problem, objective = reduction.problem, reduction.problem.objective
    if sum(problem.integer) < LEAST_VARIABLES or len(objective) > MAX_TERMS or poly.degree(objective) != 2:
        return False
    weights = [c for monomial, c in objective.items() if monomial]
    if not all(is_integral_valued(c) and not radius(c) for c in weights) or sum(map(abs, weights)) > MAX_SUM:
        return False
    usage = Usage(problem)
    free = {j for j in usage.degree if usage.rows[j] == [OBJECTIVE] and j not in usage.linked}
    free -= poly.variables(m for m in objective if not all(map(problem.is_binary, m)) or m[1:] == m[:1])
    graph = Graph({m: float(c) for m, c in objective.items() if m}, set(free))
    if not (definitions := graph.reduce()):
        return False
    reduction.definitions += definitions
    reduction.removed_variables |= free - graph.free
    reduction.set_body(OBJECTIVE, poly.add(graph.objective, {(): ball(objective.get((), 0.0))}))
    return True
