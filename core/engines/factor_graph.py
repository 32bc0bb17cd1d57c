"""A 0/1 problem as a sum of terms over variables with few values."""

import math
from itertools import chain

import numpy as np

from ..model import polynomial as poly
from ..model.ball import highest, lowest, radius
from ..model.problem import Constraint, Problem
from ..structure.choices import choice_groups
from ._buckets import min_fill_order

MAX_ROW_TABLE = 1 << 16

Literal = tuple[int, int]  # a variable of the graph, and the value that it must have


class FactorGraph:
    """Each one-hot group is one variable; every other binary is a variable with the values 0 and 1."""

    def __init__(self, problem: Problem) -> None:
        groups = choice_groups(problem)
        grouped = {j for _, members in groups for j in members}
        # members[v][k] is the binary that is 1 when variable v has the value k; -1 for none.
        self.members = [members for _, members in groups] + [[-1, j] for j in range(problem.size) if j not in grouped]
        self.sizes = [len(members) for members in self.members]
        self.literal: dict[int, Literal] = {
            j: (v, k) for v, members in enumerate(self.members) for k, j in enumerate(members) if j >= 0
        }
        absorbed = {id(row) for row, _ in groups}
        self.rows = [(row, self.scope(row.body)) for row in problem.constraints if id(row) not in absorbed]
        self.terms: list[tuple[list[Literal], float]] = []
        for monomial, coefficient in problem.objective.items():
            literals = {self.literal[j] for j in monomial}
            if monomial and len({v for v, _ in literals}) == len(literals):  # two members of a group multiply to 0
                self.terms.append((sorted(literals), coefficient))

    def scope(self, body: poly.Polynomial) -> list[int]:
        return sorted({self.literal[j][0] for j in poly.variables(body)})

    def has_short_rows(self) -> bool:
        return all(math.prod(self.sizes[v] for v in scope) <= MAX_ROW_TABLE for _, scope in self.rows)

    def row_table(self, row: Constraint, scope: list[int], tolerance: float) -> np.ndarray:
        """Return 0 where the row holds and infinity elsewhere, with one axis for each variable of the scope."""
        level = np.zeros([self.sizes[v] for v in scope])
        for monomial, coefficient in row.body.items():
            literals = dict(self.literal[j] for j in monomial)
            if len(literals) == len(set(monomial)):
                level[tuple(literals.get(v, slice(None)) for v in scope)] += coefficient
        slack = tolerance * row.tolerance_scale + sum(map(radius, row.body.values()))
        holds = (level >= lowest(row.lower) - slack) & (level <= highest(row.upper) + slack)
        return np.where(holds, 0.0, np.inf)

    def order(self, limit: float, seed: int) -> tuple[list[int], float, int]:
        """Return a good elimination order, the total size of its tables, and the steps that finding it took.

        Randomised tries go on while they are cheap beside the best order so far.
        """
        n = len(self.sizes)
        bits = [0] * n
        for scope in chain(([v for v, _ in literals] for literals, _ in self.terms), (scope for _, scope in self.rows)):
            mask = sum(1 << v for v in scope)
            for v in scope:
                bits[v] |= mask
        words = (n + 63) // 64
        graph = np.frombuffer(
            b"".join((b & ~(1 << v)).to_bytes(8 * words, "little") for v, b in enumerate(bits)), "<u8"
        ).reshape(n, words)
        log_sizes = np.log2(self.sizes)
        order, best, work = min_fill_order(graph, log_sizes, np.ones(n), 1e4 * limit)
        random = None
        while work < min(0.05 * best, 0.05 * limit, 1e5 * n, 3e7) and 1e6 < best < math.inf:
            random = random or np.random.default_rng(seed)
            other, total, spent = min_fill_order(graph, log_sizes, random.uniform(1, 1 + random.random(), n), best)
            work += spent + 10_000
            if total < best:
                order, best = other, total
        return order.tolist(), best, work
