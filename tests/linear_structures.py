"""Linear MILPs for the disguises. Each is made of independent blocks, and is padded until it goes straight to HiGHS.

The planted point is optimal: each block is solved exactly, by enumeration.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from modelling import INF, Expression, total

LEAST_ENTRIES = 200


def sum_products(coefficients, variables):
    return total(a * x for a, x in zip(coefficients, variables, strict=True) if a)


def add_knapsacks(p):
    grid, objectives = np.array(list(itertools.product((0, 1), repeat=12))), []
    for _ in range(p.pick([1, 2])):
        weights = p.random.integers(1, 60, (5, 12))
        values, capacities = weights.mean(axis=0).astype(int) + p.random.integers(0, 20, 12), weights.sum(axis=1) // 2
        best = grid[np.where((grid @ weights.T <= capacities).all(axis=1), grid @ values, -1).argmax()]
        items = [p.variable(int(value), 0, 1, True) for value in best]
        for row, capacity in zip(weights.tolist(), capacities.tolist(), strict=True):
            p.require(-INF, sum_products(row, items), capacity)
        objectives.append(-sum_products(values.tolist(), items))
    p.objective = total(objectives)


def add_order_filling(p):
    """Equations a k + b q + c m = d, with a wide integer k, a binary q and a continuous m."""
    upper, objectives = p.pick([10**4, 10**6, 10**8, 10**9, 2**31 - 1, 2**31, INF]), []
    for _ in range(p.pick([4, 4, 12])):
        sizes = [p.decimal(1, 60), p.decimal(1, 12), p.decimal(1, 9)]
        costs, demand = [p.decimal(1, 90), p.decimal(0, 20), p.decimal(1, 40)], p.decimal(20, 130)
        most = [math.floor((demand - sizes[1] * q) / sizes[0]) for q in (0, 1)]
        choices = [(k, q, (demand - sizes[0] * k - sizes[1] * q) / sizes[2]) for q in (0, 1) for k in (0, most[q])]
        k, q, m = min(choices, key=lambda choice: np.dot(choice, costs))
        columns = [p.variable(k, 0, upper, True), p.variable(q, 0, 1, True), p.variable(m, 0)]
        p.require(demand, sum_products(sizes, columns), demand)
        objectives.append(sum_products(costs, columns))
    p.objective = total(objectives)


def add_lot_sizing(p):
    """Uncapacitated lot sizing with backorders at a penalty. Each period is served from its cheapest source."""
    objectives = []
    for _ in range(p.pick([1, 1, 3])):
        demands, setup_costs = [p.decimal(1, 20) for _ in range(5)], [p.decimal(10, 150) for _ in range(5)]
        holding_cost, penalty, big_m = p.decimal(0, 2), p.decimal(3, 30), p.pick([100, 10**4, 10**6, 10**8, 10**10])

        def find_sources(setups, holding_cost=holding_cost, penalty=penalty):
            options = [[(holding_cost * (t - s), s) for s in range(t + 1) if setups[s]] for t in range(5)]
            return [min([*choices, (penalty, -1)]) for choices in options]

        plans = list(itertools.product((0, 1), repeat=5))
        costs = [np.dot(y, setup_costs) + np.dot([cost for cost, _ in find_sources(y)], demands) for y in plans]
        best, stock = plans[costs.index(min(costs))], 0
        sources = [source for _, source in find_sources(best)]
        for t in range(5):
            amount = p.variable(sum(d for d, source in zip(demands, sources, strict=True) if source == t), 0)
            setup, bought = p.variable(best[t], 0, 1, True), p.variable(demands[t] * (sources[t] < 0), 0, demands[t])
            inflow = stock + amount + bought
            stock = p.variable(p.at(inflow) - demands[t], 0)
            p.require(demands[t], inflow - stock, demands[t])
            p.require(0, big_m * setup - amount)
            objectives.append(setup_costs[t] * setup + holding_cost * stock + penalty * bought)
    p.objective = total(objectives)


def minimize_in_plane(cost, halfplanes):
    """Return the least value and its vertex on a polygon of rows a x + b y <= c; None if that is empty."""
    vertices = []
    for (a, b, c), (d, e, f) in itertools.combinations(halfplanes, 2):
        if determinant := Fraction(a * e - b * d):
            x, y = (c * e - b * f) / determinant, (a * f - c * d) / determinant
            if all(u * x + v * y <= w for u, v, w in halfplanes):
                vertices.append((cost[0] * x + cost[1] * y, x, y))
    return min(vertices, default=None)


def add_disjunctions(p):
    """Rows on two continuous variables that two binaries switch by big Ms, with small margins."""
    objectives, big_m = [], p.pick([1, 5]) * 10 ** int(p.random.integers(3, 10)) * p.pick([1, 2])
    block_count = p.pick([1, 1, 3])
    while len(objectives) < block_count:
        low, high = p.pick([0, -5]), p.pick([40, 40, 1000, big_m // 4])
        box = [(-1, 0, -low), (1, 0, high), (0, -1, -low), (0, 1, high)]
        rows = []
        for _ in range(4):
            margin = p.pick([1, -1]) * p.pick([Fraction(1, 1000), Fraction(1, 10), p.decimal(0, 5)])
            normal = p.pick([(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1), (1, 2)])
            rows.append((*normal, margin, p.pick([0, 1]), p.pick([0, 1])))
        cost, cases = [p.decimal(0, 2), p.decimal(0, 2), p.factor(), p.factor()], []
        for z in itertools.product((0, 1), repeat=2):
            halfplanes = [(a, b, c + big_m * (z[j] != active)) for a, b, c, j, active in rows]
            if best := minimize_in_plane(cost, box + halfplanes):
                cases.append((best[0] + cost[2] * z[0] + cost[3] * z[1], *best[1:], *z))
        if cases:
            _, *values = min(cases)
            x, y = (p.variable(value, low, high) for value in values[:2])
            z = [p.variable(value, 0, 1, True) for value in values[2:]]
            for a, b, c, j, active in rows:
                p.require(-INF, a * x + b * y - big_m * (1 - z[j] if active else z[j]), c)
            objectives.append(sum_products(cost, [x, y, *z]))
    p.objective = total(objectives) + 30


def add_conversion_chains(p):
    """Convert continuous variables to other units, in columns without bounds. Rows may use the last unit."""
    for j in p.some(p.variables([False]), 0.15)[:4]:
        row_count, converted, unit = len(p.rows), Expression("v", j), Fraction(1)
        for _ in range(p.pick([1, 2, 3])):
            factor = p.pick([60, 1000, 3600, 10**4, Fraction(1, 1000)])
            unit, source = unit * factor, converted
            converted = p.variable(factor * p.at(source), 0 if p.bounds[j][0] >= 0 else -INF)
            p.require(0, converted - factor * source, 0)
        if p.pick([False, True]):
            p.require(-INF, converted, p.at(converted) + unit * p.pick([0, 7, 40]))
        p.replace_in_rows(p.some(range(row_count), p.pick([0, 0, 0.5])), {j: converted * (1 / unit)})


def pad_with_redundant_rows(p):
    """Add a block that costs nothing, so that any structure has enough entries."""
    columns = [p.variable(0, 0, 1) for _ in range(15)]
    for _ in range(math.ceil(LEAST_ENTRIES / 15)):
        p.require(-INF, sum_products(p.random.integers(1, 9, 15).tolist(), columns), 200)


def set_partial_start(p):
    """Some integers start at a bound, which as a rule is feasible and not optimal."""
    chosen = p.some(p.variables([True]), p.pick([0.1, 0.3]))
    p.start = {j: p.pick([bound for bound in p.bounds[j] if abs(bound) < 1e4] or [p.point[j]]) for j in chosen}


def set_fractional_start(p):
    """As after `relax=1`: most integers are integral, though not at the optimum, and the others fractional."""
    p.start = dict(enumerate(p.point))
    for j in p.some(p.variables([True]), 0.3):
        p.start[j] = p.bounds[j][0] + p.pick([0, 1, Fraction(2, 5)])


STRUCTURES = [add_knapsacks, add_order_filling, add_lot_sizing, add_lot_sizing, add_disjunctions, add_disjunctions]
