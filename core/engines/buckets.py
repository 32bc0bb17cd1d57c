"""Bucket elimination: the exact minimum of a 0/1 problem in which few variables interact at a time."""

import math
from collections import Counter, defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import effort
from ..limits import SolveLimits
from ..model.arrays import Floats, ints
from ..model.problem import Box, Problem
from ..settings import Settings
from ._buckets import minimize, tabulate
from .factor_graph import FactorGraph

MAX_VARIABLES = 5000  # a one-hot group of binaries is one variable
KEPT_MEMORY = 200 << 20  # bytes, up to which all tables are kept, so that a best point can be read from them
WORTH_A_THREAD = 400_000  # entries of a message
SUM_ERROR = 1e-13  # relative to the sum of all coefficients, where they are not integers


class Table(NamedTuple):
    """A function of a few variables, as a flat array."""

    scope: tuple[int, ...]  # positions in the elimination order, ascending
    values: np.ndarray


class Terms(NamedTuple):
    """The terms whose first variable is the same, on the union of their scopes."""

    scope: np.ndarray
    literals: np.ndarray
    coefficients: np.ndarray


class Buckets:
    """Minimises over one variable at a time; its terms become one table, the message, on its neighbours.

    `cost` is the work of that, and infinite if it is far beyond `most_work`.
    """

    def __init__(self, problem: Problem, settings: Settings, limits: SolveLimits, most_work: float) -> None:
        self.graph, self.size, self.settings, self.limits = FactorGraph(problem), problem.size, settings, limits
        self.order: list[int] = []
        self.cost = math.inf
        if len(self.graph.sizes) <= MAX_VARIABLES and self.graph.has_short_rows():
            self.order, entries, visits = self.graph.order(most_work / effort.TABLE_ENTRY, settings.seed)
            self.cost = entries * effort.TABLE_ENTRY
            limits.spend(effort.elimination_order(visits))
        self.buckets: dict[int, Terms] = {}
        self.row_tables: list[Table] = []
        coefficients = np.array([c for _, c in self.graph.terms])
        size = float(np.abs(coefficients).sum())
        is_integral = bool((coefficients == np.round(coefficients)).all())
        self.dtype: type[np.number] = np.float32 if is_integral and size < 2**24 else np.float64
        if is_integral and size < 2**15 and not self.graph.rows:
            self.dtype = np.int16
        self.error = 0.0 if is_integral and size < 2**53 else SUM_ERROR * size

    def prepare(self) -> None:
        """Put each term into the bucket of its first variable, and tabulate the rows."""
        if self.buckets or self.row_tables:
            return
        graph, position = self.graph, {v: p for p, v in enumerate(self.order)}
        grouped = defaultdict(list)
        for literals, coefficient in graph.terms:
            term = {position[v]: k for v, k in literals}
            grouped[min(term)].append((term, coefficient))
        for p, terms in grouped.items():
            scope = sorted({q for term, _ in terms for q in term})
            matrix = np.array([[term.get(q, -1) for q in scope] for term, _ in terms], np.int8)
            self.buckets[p] = Terms(np.array(scope), matrix, np.array([c for _, c in terms]))
        for row, variables in graph.rows:
            variables = sorted(variables, key=position.__getitem__)
            values = graph.row_table(row, variables, self.settings.feastol / 2).astype(self.dtype)
            self.row_tables.append(Table(tuple(position[v] for v in variables), values))

    def domains(self, box: Box) -> list[list[int]]:
        """Return the values that the box leaves to each variable, by position."""
        self.prepare()
        lower, upper, domains = box.lower.tolist(), box.upper.tolist(), []
        for v in self.order:
            members = self.graph.members[v]
            forced = [k for k, j in enumerate(members) if j >= 0 and lower[j] > 0]
            if forced:
                domains.append(forced if len(forced) == 1 else [])
            else:
                domains.append([k for k, j in enumerate(members) if j < 0 or upper[j] > 0])
        return domains

    def plan(self, domains: list[list[int]]) -> tuple[int, int, int]:
        """Return the bytes of all messages, the most that are needed at once, and the variable in most of them."""
        scopes: list[set[int]] = [set() for _ in domains]
        for scope in (
            *(terms.scope.tolist() for terms in self.buckets.values()),
            *(table.scope for table in self.row_tables),
        ):
            free = [p for p in scope if len(domains[p]) > 1]
            if free:
                scopes[free[0]].update(free)
        weights: Counter[int] = Counter()
        total = peak = live = 0
        consumed = [0] * len(domains)
        for p, scope in enumerate(scopes):
            if len(domains[p]) == 1:
                continue
            scope.discard(p)
            size = math.prod(len(domains[q]) for q in scope) * np.dtype(self.dtype).itemsize
            own = size * len(domains[p]) if p in self.buckets and len(self.buckets[p].scope) > len(scope) else 0
            total, peak, live = total + size, max(peak, live + size + own), live + size - consumed[p]
            weights.update(dict.fromkeys(scope, size))
            if scope:
                scopes[min(scope)] |= scope
                consumed[min(scope)] += size
        self.limits.spend(effort.elimination_plan(len(domains)))
        return total, peak, max(weights, key=lambda p: (weights[p], p), default=0)

    def solve(self, domains: list[list[int]], keep: bool) -> tuple[float, Floats | None]:
        """Return a bound that is the minimum, without the objective's constant. With `keep`, return its point too."""
        sizes = [len(domain) for domain in domains]
        pending: list[list[Table]] = [[] for _ in range(len(domains) + 1)]  # the last holds constants
        for scope, values in self.row_tables:
            free = tuple(p for p in scope if sizes[p] > 1)
            pending[free[0] if free else -1].append(Table(free, values[np.ix_(*(domains[p] for p in scope))].ravel()))
        for p in range(len(domains)):
            if self.limits.stop():
                return -math.inf, None
            own = [self.table(self.buckets[p], domains)] if p in self.buckets else []
            if sizes[p] == 1:
                for table in own:
                    pending[table.scope[0] if table.scope else -1].append(table)
            elif tables := pending[p] + own:
                message = self.message(p, tables, sizes)
                pending[p], tables = pending[p] if keep else [], []
                pending[message.scope[0] if message.scope else -1].append(message)
        value = sum(float(table.values[0]) for table in pending[-1])
        return value - self.error, self.argmin(pending, domains) if keep and value < math.inf else None

    def table(self, terms: Terms, domains: list[list[int]]) -> Table:
        """Return the sum of a bucket's terms, on the values that the domains leave."""
        literals, scope = terms.literals.copy(), terms.scope.tolist()
        possible = np.ones(len(literals), bool)
        for axis, p in enumerate(scope):
            if len(domains[p]) < self.graph.sizes[self.order[p]]:
                index = np.full(self.graph.sizes[self.order[p]] + 1, -2, np.int8)
                index[domains[p]], index[-1] = range(len(domains[p])), -1
                literals[:, axis] = index[literals[:, axis]]
                possible &= literals[:, axis] > -2
        axes = [axis for axis, p in enumerate(scope) if len(domains[p]) > 1]
        literals, coefficients = literals[possible][:, axes], terms.coefficients[possible]
        if not axes:
            return Table((), np.array([coefficients.sum()], self.dtype))
        sizes, order = ints(len(domains[scope[axis]]) for axis in axes), np.lexsort(literals.T[::-1])
        values = np.empty(math.prod(sizes.tolist()), self.dtype)
        tabulate(values, np.ascontiguousarray(literals[order]), coefficients[order], sizes)
        return Table(tuple(scope[axis] for axis in axes), values)

    def message(self, p: int, tables: list[Table], sizes: list[int]) -> Table:
        """Return the minimum of the tables' sum over the variable at position p."""
        scope = sorted({p}.union(*(table.scope for table in tables)))
        axis = {q: k for k, q in enumerate(scope)}
        strides = np.zeros((len(tables), len(scope)), np.int64)
        for row, table in zip(strides, tables, strict=True):
            stride = 1
            for q in reversed(table.scope):
                row[axis[q]], stride = stride, stride * sizes[q]
        values = np.empty(math.prod(sizes[q] for q in scope[1:]), self.dtype)
        cores, arrays = self.limits.cores, [table.values for table in tables]
        parts = 1 + min(cores.spare(), len(values) // WORTH_A_THREAD)
        cores.map(partial(minimize, values, arrays, strides, ints(sizes[q] for q in scope), parts), range(parts))
        self.limits.spend(effort.elimination_message(len(values), sizes[p]))
        return Table(tuple(scope[1:]), values)

    def argmin(self, pending: list[list[Table]], domains: list[list[int]]) -> np.ndarray:
        """Choose the variables in reverse order: each bucket then depends on its own variable alone."""
        choice, value, point = [0] * len(domains), np.zeros(len(domains), int), np.zeros(self.size + 1)
        for p in reversed(range(len(domains))):
            costs = np.zeros(len(domains[p]))
            for scope, values in pending[p]:
                rest = np.ravel_multi_index([0, *(choice[q] for q in scope[1:])], [len(domains[q]) for q in scope])
                costs += values.reshape(len(costs), -1)[:, rest]
            if p in self.buckets:
                scope_array, literals, coefficients = self.buckets[p]
                active = ((literals[:, 1:] < 0) | (literals[:, 1:] == value[scope_array[1:]])).all(axis=1)
                costs += np.bincount(literals[active, 0], coefficients[active], domains[p][-1] + 1)[domains[p]]
            choice[p] = int(costs.argmin())
            value[p] = domains[p][choice[p]]
            members = self.graph.members[self.order[p]]
            point[members[value[p]]] = 1
        return point[:-1]
