"""Models with a planted point, disguised in ways that change their numbers and not their answer.

All data are fractions, so the point is exactly feasible for the model that the file rounds. `make disguises` runs
this file; it needs only `raposa.solve`, and patches that reject every point, and that let conflicts and restarts
begin at once.
"""

import argparse
import itertools
import math
import operator
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from unittest import mock

import linear_structures
import numpy as np
from modelling import (
    INF,
    RELATIONS,
    SMOOTH,
    Expression,
    LinearModel,
    Model,
    ceil,
    cos,
    div,
    either,
    exp,
    floor,
    implies,
    log,
    mod,
    polynomial,
    rounded,
    sin,
    sqrt,
    total,
    where,
    wrap,
)

import raposa
from raposa.core.search.plugin import ALWAYS
from raposa.driver.direct import OF_THE_SEARCH

NO_POINTS = "no points"  # with every point rejected, no incumbent hides a bound that is too high
CONFIGURATIONS = {"default": {}, "paper": {"preset": "paper"}, "no presolve": {"presolve": 0}, NO_POINTS: {}}
UNBOUNDED, ROUNDED = "stalled, perhaps unbounded", "stalled where rounding loses the point"
LIMITS = {"threads": 1, "maxiter": 40, "maxtime": 2, "duals": 0}
LINEAR_LIMITS = {"maxiter": 15, "maxtime": 0.5}
SLACK = 1e-6  # by which a bound may pass the planted value, relative to max(the objective's unit, that value)
SLACK_MARGIN = Fraction(
    1, 10**11
)  # that a row leaves for the rounding of a function's value, relative to max(1, that value)
FEASTOL, TOLREL = 1e-6, 1e-3  # the solver's defaults
JUMPS, LEAST_JUMP = {4, 13, 14, 55, 57, *RELATIONS}, 1e-4  # the codes of the operators, and a height that all pass
EXACT = {
    0: operator.add,
    1: operator.sub,
    2: operator.mul,
    3: operator.truediv,
    4: lambda a, b: a - b * math.trunc(a / b),
    5: operator.pow,
    13: math.floor,
    14: math.ceil,
    15: abs,
    16: operator.neg,
    20: max,
    39: lambda a: Fraction(math.isqrt((a.numerator * a.denominator) << 200), a.denominator << 100),
    54: lambda *a: sum(a),
    55: lambda a, b: math.trunc(a / b),
    57: lambda a, digits: round(a, int(digits)),
    72: lambda condition, a, b: a if condition else b,
    **dict(zip(RELATIONS, (operator.lt, operator.le, operator.eq, operator.ge, operator.gt, operator.ne), strict=True)),
    **{code: getattr(math, name.replace("arc", "a")) for name, code in (SMOOTH | {"log": 43, "exp": 44}).items()},
}


def exact(expression, point):
    if expression.code in ("n", "v"):
        return Fraction(expression.operands[0]) if expression.code == "n" else point[expression.operands[0]]
    if expression.code == 35:
        condition, a, b = expression.operands
        return exact(a if exact(condition, point) else b, point)
    return Fraction(EXACT[expression.code](*(exact(operand, point) for operand in expression.operands)))


def replaced(expression, values):
    if expression.code in ("n", "v"):
        return values.get(expression.operands[0], expression) if expression.code == "v" else expression
    return Expression(expression.code, *(replaced(operand, values) for operand in expression.operands))


def written_out(terms):
    return total(math.prod((Expression("v", j) for j in m), start=wrap(c)) for m, c in terms.items() if c)


@dataclass
class Planted:
    random: np.random.Generator
    bounds: list = field(default_factory=list)
    integer: list = field(default_factory=list)
    point: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    truths: list = field(default_factory=list)
    start: dict = field(default_factory=dict)
    objective: Expression = None
    unit: Fraction = Fraction(1)  # of the objective
    sense: int = 1
    is_linear: bool = False
    is_bounded: bool = True  # only a penalised slack without a bound can open a direction

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def some(self, options, share=0.5):
        return [option for option in options if self.random.random() < share]

    def decimal(self, low, high):
        denominator = self.pick([1, 10, 100, 100, 1000])
        return Fraction(int(self.random.integers(low * denominator, high * denominator + 1)), denominator)

    def factor(self):
        return self.pick([1, -1]) * (self.decimal(0, 3) or 1)

    def variable(self, value, lower=-INF, upper=INF, integer=False):
        self.bounds.append((lower, upper))
        self.integer.append(integer)
        self.point.append(Fraction(value))
        return Expression("v", len(self.point) - 1)

    def around(self, value, integer=False):
        below, above = (self.pick([0, 1, 2, 5]) if integer else self.pick([0, 1, self.decimal(0, 9)]) for _ in "ab")
        return self.variable(value, value - below, value + above + (below == 0), integer)

    def at(self, expression):
        return exact(wrap(expression), self.point)

    def in_floats(self, expression):
        with np.errstate(all="ignore"):
            return expression.at(np.array(self.point, float))

    def is_moved_across_a_jump(self):
        """Say whether rounding puts the point on the other side of a jump."""
        pending = [self.objective, *self.truths, *(body for _, body, _ in self.rows)]
        for node in pending:
            if node.code in JUMPS and abs(self.in_floats(node) - float(self.at(node))) > LEAST_JUMP:
                return True
            pending += node.operands if node.code not in ("n", "v") else ()
        return False

    def is_lost_to_rounding(self):
        """Say whether the file's floats deny the point its side of a jump, a row, or its value."""
        value, activities = float(self.at(self.objective)), [self.in_floats(body) for _, body, _ in self.rows]
        nearest = [min(max(activity, row[0]), row[2]) for activity, row in zip(activities, self.rows, strict=True)]
        return (
            self.is_moved_across_a_jump()
            or any(
                abs(activity - side) > FEASTOL * max(1, abs(side))
                for activity, side in zip(activities, nearest, strict=True)
            )
            or abs(self.in_floats(self.objective) - value) > TOLREL * max(SLACK * self.unit, abs(value))
        )

    def require(self, lower, body, upper=INF):
        assert lower <= self.at(body) <= upper
        self.rows.append((lower, body, upper))

    def touch(self, body):
        """Add a row that the point satisfies, as a rule without room."""
        activity, slack = self.at(body), self.pick([0, 0, 0, self.decimal(0, 2)])
        self.require(
            *self.pick([(activity - slack, body, INF), (-INF, body, activity + slack), (activity, body, activity)])
        )

    def graze(self, body):
        """The same for a body whose value is no fraction."""
        activity = self.at(body)
        slack = SLACK_MARGIN * max(1, abs(activity))
        lower, upper = activity - slack, activity + slack
        self.require(*self.pick([(lower, body, INF), (-INF, body, upper), (lower, body, upper)]))

    def define(self, value):
        y = self.variable(self.at(value))
        self.require(0, y - value, 0)
        return y

    def variables(self, integer=(False, True)):
        return [j for j in range(len(self.point)) if self.integer[j] in integer]

    def replace(self, values):
        self.rows = [(lower, replaced(body, values), upper) for lower, body, upper in self.rows]
        self.truths = [replaced(truth, values) for truth in self.truths]
        self.objective = replaced(self.objective, values)

    def replace_in_rows(self, indices, values):
        for i in indices:
            self.rows[i] = (self.rows[i][0], replaced(self.rows[i][1], values), self.rows[i][2])

    def model(self):
        """Return the model, with its continuous variables first."""
        continuous, integers = self.variables([False]), self.variables([True])
        model = (LinearModel if self.is_linear else Model)(
            [self.bounds[j] for j in continuous], [self.bounds[j] for j in integers]
        )
        places = dict(zip(continuous + integers, model.x, strict=True))
        for lower, body, upper in self.rows:
            sides = (lower, upper) if self.is_linear else (float(lower), float(upper))  # the constant comes off exactly
            model.require(sides[0], replaced(body, places), sides[1])
        model.truths = [replaced(truth, places) for truth in self.truths]
        model.start = {places[j].operands[0]: value for j, value in self.start.items()}
        objective = replaced(self.objective, places)
        return model.minimize(objective) if self.sense > 0 else model.maximize(-objective)


def flow_network(p):
    """Splitters with decimal yields and their redundant balances. More feed is better, and the point has the most."""
    capacity = p.decimal(1, 200)
    streams = [feed := p.variable(capacity, 0, capacity)]
    for _ in range(p.random.integers(1, 4)):
        source, cuts = p.pick(streams), sorted(p.random.choice(99, p.random.integers(1, 4), replace=False) + 1)
        shares = [Fraction(int(b - a), 100) for a, b in itertools.pairwise([0, *cuts, 100])]
        parts = [p.variable(share * p.at(source), p.pick([0, -INF])) for share in shares]
        for part, share in zip(parts, shares, strict=True):
            p.require(0, part - share * source, 0)
        p.require(0, total(parts) - source, 0)
        streams += parts
    if p.pick([False, True]):
        p.touch(p.around(p.decimal(0, 1)) * p.pick(streams) - p.pick(streams))
    p.objective = -feed - p.pick(streams) * p.pick([1, p.pick(streams)])


def on_off(p):
    """Units that run between two levels, or not at all."""
    activities, costs = [], []
    for _ in range(p.random.integers(2, 5)):
        is_on, least, most = p.pick([0, 1, 1]), p.decimal(0, 2), p.decimal(3, 9)
        x, z = p.variable(is_on * p.pick([least, most, 2]), 0, p.pick([most, INF])), p.variable(is_on, 0, 1, True)
        p.require(0, most * z - x)
        p.require(0, x - least * z)
        activities.append(x)
        costs += [p.factor() * p.pick([x, x * x, x * z, x * p.pick(activities)]), p.decimal(0, 5) * z]
    p.touch(total(activities))
    p.objective = total(costs)


def cones(p):
    """Cones and their near relatives, with the point on the surface, on either nappe."""
    size, sign = p.decimal(0, 2), p.pick([1, 1, -1])
    x, y, z = (p.around(value * size) for value in (3, 4, 5 * sign))
    a, b = p.around(sign * size), p.around(9 * sign * size)
    rows = [x * x + y * y - z * z, x * x - a * b, -a * b, x * y, sqrt(x * x + y * y) - sign * z, (x - a) * (y + b) - z]
    for body in p.some(rows, 0.3) or rows[1:2]:
        body = body * abs(p.factor())
        p.require(-INF, body, p.at(body))
    p.objective = total(p.factor() * v for v in (x, y, z, a, b))


def hyperbola(p):
    """The feasible side of x y >= -c joins two opposite quadrants, and the point lies outside both."""
    u, v = p.decimal(0, 2) + 1, p.decimal(1, 6)
    x, y = p.variable(-u, -u - p.decimal(0, 2), 10), p.variable(v, v, v + 5)
    p.require(-u * v, x * y)
    p.objective = x


def defined_variables(p):
    """A chain of definitions, and rows on them."""
    pool = [p.around(p.decimal(-3, 3)) for _ in range(2)] + [p.around(p.pick([-1, 0, 2]), True) for _ in range(2)]

    def term():
        a, b, c = (p.pick(pool) for _ in range(3))
        forms = [a, a, a * b, a * a, (a + p.factor()) * (b + p.factor()), abs(a - b), a / (1 + b * b), a * b * c]
        return p.factor() * p.pick(forms)

    for _ in range(p.random.integers(1, 4)):
        pool.append(p.define(p.pick([term(), p.factor() * p.pick(pool)]) + p.factor() * p.pick(pool) + p.factor()))
        p.touch(term() + term())
    p.objective = term() + term() + term()


def functions(p):
    """Smooth functions, alone, nested, and in the patterns that the reader rewrites."""
    free = [p.around(p.decimal(-3, 3)), p.around(p.decimal(-3, 3)), p.around(p.pick([-1, 0, 2]), True)]
    values = [p.decimal(0, 3) + Fraction(1, 4) for _ in range(3)]
    positive = [p.variable(v, p.pick([0, v / 8, v / 2, v]), v + p.decimal(0, 9)) for v in values]

    def term():
        a, b, (u, v, w) = p.pick(free), p.pick(free), (positive[k] for k in p.random.permutation(3))
        name = p.pick(list(SMOOTH))
        inside = {"arctanh": a / 4, "arcsin": a / 4, "arccos": a / 4, "arccosh": 1 + u}.get(name, p.factor() * a)
        single, powers = Expression(SMOOTH[name], inside), [x ** p.factor() for x in (u, v, w)]
        forms = [single, single, single * b, single * a, sin(a + b) * u, u * cos(a) + v * sin(a), exp(sin(a)) + cos(a)]
        forms += [log(exp(a) + 2 * exp(b)), 1 / (1 + exp(a - b)), u * log(u), u * log(u / v), v * exp(a / (4 * v))]
        forms += [sqrt(a * a + a * b + b * b + u * u), sqrt(u * v), math.prod(powers), powers[0] * powers[1], u**v]
        forms += [(a * a + b * b + u * u) / v, (u + 2 * v) / (3 * u + v), a / (1 + a * a)]
        return p.factor() * p.pick(forms)

    for _ in range(p.random.integers(1, 4)):
        p.graze(term() + p.pick([term(), p.factor() * p.pick(free)]))
    p.objective = term() + term() + p.factor() * p.pick(free)


def jumps(p):
    """Conditionals, rounding and logical rows. The point often lies right on a threshold."""
    pool = [p.around(p.decimal(-3, 3)) for _ in range(2)] + [p.around(p.pick([-1, 0, 2, 7]), True) for _ in range(2)]

    def linear():
        return p.factor() * p.pick(pool) + p.pick([0, p.factor(), p.pick(pool)])

    def comparison():
        body = linear()
        return Expression(p.pick(list(RELATIONS)), body, p.at(body) + p.pick([0, 0, p.factor()]))

    def term():
        a, divisor = linear(), p.pick([2, 3, Fraction(1, 2), p.factor()])
        forms = [floor(a), ceil(a), rounded(a, p.pick([0, 1])), mod(a, divisor), div(a, divisor), a * p.pick(pool)]
        forms.append(where(Expression(22, 30 * a, min(p.at(30 * a), 3)), exp(30 * a), linear()))  # huge, and not taken
        return p.factor() * p.pick([*forms, where(comparison(), a, linear()), where(comparison(), a * a, p.factor())])

    truths = [comparison(), either(comparison(), comparison()), implies(comparison(), comparison(), 1)]
    p.truths += [truth for truth in p.some(truths) if p.at(truth)]
    for _ in range(p.random.integers(1, 3)):
        p.touch(term() + linear())
    p.objective = term() + term() + linear()


def singularities(p):
    """Poles at the end of a range or inside it, removable ones, guards, and tiny exponentials."""
    u, v = (p.variable(value := p.decimal(0, 3) + Fraction(1, 2), 0, value + p.decimal(0, 9)) for _ in "uv")
    a, heat = p.around(p.pick([0, p.decimal(-3, 3)])), p.variable(300 + 100 * p.decimal(0, 2), 280, 600)

    def term():
        x, c, is_positive = p.pick([u, v]), abs(p.factor()), Expression(29, a, 0)
        poles = [x**-12 - 2 * x**-6, 1 / (x * x) - c / x, c / x + log(x), x**x, sqrt(x) * log(x)]
        forms = [x**3 / (exp(x) - 1), sin(c * x) / x, (1 - cos(x)) / (x * x), exp(-c / x) / x]
        forms += [where(is_positive, a * log(a), 0), where(is_positive, a**x, 1), where(is_positive, sqrt(a) * x, a)]
        forms += [where(Expression(30, a, 0), sin(a) / a, 1), 24 * 10**8 * exp(-8400 / heat) * x / 100]
        return p.pick([c * p.pick(poles), p.factor() * p.pick(forms), p.factor() * p.pick(forms)])

    for _ in range(p.random.integers(1, 3)):
        p.graze(term() + p.factor() * p.pick([u, v, a]))
    p.objective = term() + p.factor() * p.pick([u, v, a])


def packing(p):
    """Interchangeable points in a square, and interchangeable units. The point is in no particular order."""
    side, count = p.decimal(1, 9), p.pick([2, 3, 3, 4])
    points = [[p.variable(side * p.pick([0, 1, p.decimal(0, 1)]), 0, side) for _ in "xy"] for _ in range(count)]
    distances = [(a - c) ** 2 + (b - d) ** 2 for (a, b), (c, d) in itertools.combinations(points, 2)]
    least = p.variable(min(map(p.at, distances)), 0)
    for distance in distances:
        p.require(0, distance - least)
    units, price = [p.variable(p.pick([0, 1, 2]), 0, 2, True) for _ in points], p.factor()
    p.touch(total(n * p.pick([x, x, x, y]) for n, (x, y) in zip(units, points, strict=True)))
    p.objective = price * total(units) - least


def quotas(p):
    """A dense quadratic on binaries, with quotas for two groups and for both, or nearly both. The point is optimal."""
    n, first, second = 14, p.pick([1, 2, 3]), p.pick([2, 3, 4])
    costs = np.triu(p.random.integers(-20, 21, (n, n))) + np.diag(p.random.choice([0, 0, 0, 1000], n))
    points = np.array(list(itertools.product((0, 1), repeat=n)))
    points = points[(points[:, : n // 2].sum(axis=1) == first) & (points[:, n // 2 :].sum(axis=1) == second)]
    x = [p.variable(int(value), 0, 1, True) for value in points[((points @ costs) * points).sum(axis=1).argmin()]]
    tilt = p.pick([0, 0, Fraction(1, 10 ** p.pick([4, 7, 10, 13]))])
    for body in (total(x[: n // 2]), total(x[n // 2 :]), p.factor() * total(x) + tilt * p.pick(x)):
        p.require(p.at(body), body, p.at(body))
    p.objective = total(int(costs[i, j]) * x[i] * x[j] for i in range(n) for j in range(i, n))


def knapsacks(p):
    """Integers under rows, with a load that one of them switches on, and whole costs. The point is optimal."""
    grid = np.array(list(itertools.product((0, 1), (0, 1), range(-2, 4), range(5))))
    weights, costs, load = (
        p.random.integers(-7, 8, (2, 4)),
        p.random.integers(-9, 10, 5),
        p.pick([1, 2, Fraction(3, 2)]),
    )
    sides = weights @ [1, *p.pick(grid)[1:]] + p.random.integers(0, 4, 2)
    grid = grid[(grid[:, 0] == 1) & (grid @ weights.T <= sides).all(axis=1)]
    best = grid[(grid @ costs[:4] + costs[4] * grid[:, 2] * grid[:, 3]).argmin()].tolist()
    n = [p.variable(value, *ends, True) for value, ends in zip(best, [(0, 1), (0, 1), (-2, 3), (0, 4)], strict=True)]
    x = p.variable(load, load, p.pick([load, 9]))
    p.require(0, p.pick([3, 4, 7]) * n[0] - x)
    for row, side in zip(weights.tolist(), sides.tolist(), strict=True):
        p.require(
            -INF,
            total(map(operator.mul, row, n, strict=True)) + 3 * x,
            side + 3 * load + p.decimal(0, 1) * Fraction(9, 10),
        )
    p.objective = total(map(operator.mul, costs.tolist(), [*n, n[2] * n[3]], strict=True))


def selections(p):
    """Binaries under knapsack, packing and parity rows, and a fixed charge. The point is optimal."""
    n, grid = 9, np.array(list(itertools.product((0, 1), repeat=9)))
    pairs = [np.isin(range(n), p.random.choice(n, 2, replace=False)) for _ in range(p.pick([2, 7]))]
    weights, costs = np.vstack([p.random.integers(-4, 20, (3, n)), *pairs]), p.random.integers(-30, 3, n)
    sides = np.append(np.abs(weights[:3]).sum(axis=1) // 2, [1] * len(pairs))
    grid = grid[(grid @ weights.T <= sides).all(axis=1) & (grid[:, :5].sum(axis=1) % 2 == 0)]
    load, charge = p.decimal(1, 3), p.pick([1, 5])
    values = grid @ costs + charge * grid[:, :2].max(axis=1) - 4 * grid[:, 2] * grid[:, 3]
    z = [p.variable(int(value), 0, 1, True) for value in grid[values.argmin()]]
    for row, side in zip(weights.tolist(), sides.tolist(), strict=True):
        p.require(-INF, total(a * x for a, x in zip(row, z, strict=True) if a), side + p.pick([0, Fraction(1, 2)]))
    p.require(0, total(z[:5]) - 2 * p.variable(p.at(total(z[:5])) / 2, 0, 2, True), 0)
    flow, is_open = p.variable(load * p.at(z[0] + z[1]), 0), p.variable(max(map(p.at, z[:2])), 0, 1, True)
    p.require(0, flow - load * (z[0] + z[1]))
    p.require(0, p.pick([6, 50]) * is_open - flow)
    p.objective = total(map(operator.mul, costs.tolist(), z, strict=True)) + charge * is_open - 4 * z[2] * z[3]


def identical_units(p):
    """Jobs go to machines that are all alike, and the longest load counts. The point is optimal, in any order."""
    machines, sizes = p.pick([2, 3]), p.random.integers(1, 9, p.pick([3, 4])).tolist()
    plans = np.array(list(itertools.product(range(machines), repeat=len(sizes))))
    spans = np.max([(plans == k) @ sizes for k in range(machines)], axis=0)
    plan, span = plans[p.pick(np.flatnonzero(spans == spans.min()))], p.variable(int(spans.min()), 0, 40)
    takes = [[p.variable(int(chosen == k), 0, 1, True) for chosen in plan] for k in range(machines)]
    for job in zip(*takes, strict=True):
        p.require(1, total(job), 1)
    for machine in takes:
        p.require(0, span - total(map(operator.mul, sizes, machine, strict=True)))
    p.objective = p.pick([span, span * span])


def parallel_columns(p):
    """Suppliers whose prices tie or nearly tie cover a demand, the cheapest first. The point is optimal."""
    is_integral_valued, demand, price = p.pick([False, True]), p.pick([1, 3, 5]), p.decimal(1, 3)
    prices = sorted(price + p.pick([0, 0, 1, Fraction(1, 1000)]) for _ in range(4))
    amounts, rest = [], demand
    for most in (p.pick([1, 2, 3]), p.pick([1, 2, INF]), p.pick([1, 2]), p.pick([5, INF])):
        amounts.append(p.variable(min(rest, most), 0, most, is_integral_valued))
        rest -= min(rest, most)
    n = p.variable(demand, demand, demand + 3, True)
    p.require(0, total(amounts) - n, p.pick([0, INF]))
    p.objective = total(map(operator.mul, prices, amounts, strict=True)) + n * n


def delays(p):
    """Two links with a charge and a delay t >= s / (c - s) on the sum s of their flows. The point is optimal."""
    demands, costs, flows = [p.decimal(0, 1) + 1 for _ in range(p.pick([2, 3]))], [], []
    for is_on in (1, 0):  # the second link's charge is more than the first can cost
        capacity, z = sum(demands) + p.decimal(1, 4), p.variable(is_on, 0, 1, True)
        flows.append([p.variable(is_on * demand, 0, p.pick([demand, INF])) for demand in demands])
        load = s = total(flows[-1])
        if p.pick([False, True]):
            p.require(0, (load := p.variable(p.at(s), 0, p.pick([capacity, INF]))) - s)
        t = p.variable(p.at(s) / (capacity - p.at(s)), 0, p.pick([50, INF]))
        p.require(0, capacity * z - load)
        p.require(0, capacity * t * p.pick([1, z]) - t * load - load)
        costs += [t, (1 if is_on else 9) * z]
    for demand, *parts in zip(demands, *flows, strict=True):
        p.require(demand, total(parts), demand)
    p.objective = total(costs)


def switched_curves(p):
    """Units whose level rests at some value while they are off, which may be either value of their binary."""
    costs, activities = [], []
    for _ in range(p.pick([2, 3])):
        is_on, rest, span, off = p.pick([0, 1]), p.pick([0, 0, 1, -2, p.decimal(0, 2)]), p.decimal(1, 3), p.pick([0, 1])
        x = p.variable(rest + is_on * span * p.pick([1, Fraction(1, 2)]), rest, rest + span)
        z = p.variable(is_on ^ off, 0, 1, True)
        p.require(0, rest + span * (1 - z if off else z) - x)
        costs += [p.factor() * p.pick([x**2, x**3, x**4, exp(x), log(x + 3), sqrt(x + 2), sin(x)]), p.factor() * z]
        activities.append(x)
    p.touch(total(activities))
    p.objective = total(costs)


def portfolio(p):
    """A dense convex form in holdings, of which few may be used. It is least at the point, which is one of those."""
    n, is_defined = p.pick([5, 7]), p.pick([False, True])
    z = [p.variable(int(k % 3 == 0), 0, 1, True) for k in range(n)]
    x = [p.variable(p.at(used) * p.pick([1, Fraction(1, 2), Fraction(3, 10)]), 0, 1) for used in z]
    for holding, used in zip(x, z, strict=True):
        p.require(0, used - holding)
    p.require(-INF, total(z), p.at(total(z)))
    p.require(p.at(total(x)), total(x), p.at(total(x)))
    factor, target = p.random.integers(-3, 4, (n, n)) + 9 * np.eye(n, dtype=int), np.array([*map(p.at, x)])
    risks = [total(map(operator.mul, row, x, strict=True)) for row in factor.tolist()]
    form = total(risk * risk for risk in (map(p.define, risks) if is_defined else risks))
    p.objective = form - total(map(operator.mul, 2 * (factor.T @ factor).astype(object) @ target, x, strict=True))


def pumps(p):
    """Identical pumps face one head, which rises with their total flow. The point is optimal, in any order."""
    n, flow, fall, rise = p.pick([2, 3, 4]), p.decimal(1, 3), p.decimal(1, 3), p.decimal(0, 1) + Fraction(1, 10)
    k, base = p.random.integers(1, n + 1).item(), p.decimal(5, 40)
    top = base + (fall + rise * k * k) * flow**2
    runs = [p.variable(int(place < k), 0, 1, True) for place in p.random.permutation(n)]
    flows, head = [p.variable(flow * p.at(z), 0, 3 * flow) for z in runs], p.variable(top - fall * flow**2, 0, top)
    for q, z in zip(flows, runs, strict=True):
        p.require(0, z * (top - head - fall * q * q), 0)
        p.require(0, 3 * flow * z - q)
    p.require(base, head - rise * total(flows) ** 2, base)
    p.require(k * flow * Fraction(999, 1000), total(flows))
    p.objective = (p.decimal(0, 3) + 1) * total(runs) + p.pick([0, 1]) * head


def quadratic_knapsack(p):
    """Items load a row in pairs too, and one more binary gives it room. The point is optimal."""
    n, grid = 8, np.array(list(itertools.product((0, 1), repeat=8)))
    form = np.triu(p.random.integers(-1, 9, (n, n)), 1) + np.diag(p.random.integers(7, 20, n))
    form[0], costs = -p.pick([0, 30]) * np.eye(n, dtype=int)[0], np.triu(p.random.integers(-9, 5, (n, n)))
    loads = ((grid @ form) * grid).sum(axis=1)
    side = int(np.sort(loads)[p.random.integers(10, 128)])
    grid = grid[loads <= side]
    z = [p.variable(int(value), 0, 1, True) for value in grid[((grid @ costs) * grid).sum(axis=1).argmin()]]
    load, p.objective = (total(int(c) * z[i] * z[j] for (i, j), c in np.ndenumerate(m) if c) for m in (form, costs))
    unit = abs(p.factor())
    p.require(-INF, unit * load, unit * side)


def dense_knapsack(p):
    """A dense objective under a linear row, in which some items count when they are 0. The point is optimal."""
    n, grid = 14, np.array(list(itertools.product((0, 1), repeat=14)))
    costs, weights = np.triu(p.random.integers(-30, p.pick([0, 12]), (n, n))), p.random.integers(5, 30, n)
    weights[: p.pick([0, 3])] *= -1
    side = int(np.minimum(weights, 0).sum() + np.sort(abs(weights))[: p.pick([3, 6, 9])].sum()) + p.pick([0, 0, 2, -1])
    grid = grid[grid @ weights <= side]
    z = [p.variable(int(value), 0, 1, True) for value in grid[((grid @ costs) * grid).sum(axis=1).argmin()]]
    p.objective = total(int(c) * z[i] * z[j] for (i, j), c in np.ndenumerate(costs) if c)
    unit = abs(p.factor())
    p.require(-INF, total(unit * int(w) * item for w, item in zip(weights, z, strict=True)), unit * side)


def simplex(p):
    """An indefinite quadratic on a simplex. No term is negative, and all vanish at the point, which is on an edge."""
    n, share, weights = 13, Fraction(p.pick([1, 5, 7]), 10), [p.pick([1, 1, 2, Fraction(1, 2)]) for _ in range(13)]
    shares, side = [share, 1 - share] + [0] * (n - 2), p.decimal(1, 3)
    x = [p.variable(side * s / Fraction(weight), 0) for s, weight in zip(shares, weights, strict=True)]
    p.require(side, total(map(operator.mul, weights, x, strict=True)), side)
    products = [p.decimal(0, 9) * a * b for a, b in list(itertools.combinations(x, 2))[1:]]
    p.objective = total(products) + total(p.decimal(1, 3) * (v - p.at(v)) ** 2 for v in x) + p.factor()


def complements(p):
    """Rectifiers, each as a positive and a negative part whose product is 0."""
    inputs, outputs = [p.around(p.decimal(-2, 2)) for _ in range(2)], []
    for _ in range(p.pick([2, 4])):
        form = total(p.factor() * x for x in inputs) + p.pick([0, *outputs])
        form = form + p.pick([p.factor(), p.factor(), -p.at(form)])
        above, below = (p.variable(max(0, sign * p.at(form)), 0) for sign in (1, -1))
        p.require(0, above - below - form, 0)
        p.require(p.pick([0, -INF]), above * below, 0)
        outputs.append(above)
    p.objective = total(p.factor() * y for y in outputs)


def breakpoints(p):
    """Many breakpoints on one form. The point is optimal."""
    knots = sorted({p.decimal(0, 12) for _ in range(p.pick([8, 20]))})
    terms = [(p.factor(), p.pick([0, 1]), knot) for knot in knots]

    def curve(t):
        return total(c * (abs(t - knot) + is_one_sided * (t - knot)) for c, is_one_sided, knot in terms)

    third = Fraction(min([0, *knots, 12], key=lambda t: p.at(curve(wrap(t))))) / 3
    x, y = (p.variable(third, 0, 4) for _ in "xy")
    p.touch(x - y)
    p.objective = curve(x + 2 * y)


def logit_shares(p):
    """Prices with logit shares, and a long product of positive factors."""
    costs, derivative = [p.decimal(1, 5) for _ in range(p.pick([2, 4]))], p.decimal(0, 1) + Fraction(1, 5)
    prices = [p.variable(cost + 2 / derivative, cost, cost + 15) for cost in costs]
    weights = [exp(p.decimal(1, 4) - derivative * price) for price in prices]
    profit = total((x - c) * (w / (1 + total(weights))) for x, c, w in zip(prices, costs, weights, strict=True))
    counts = [p.variable(p.pick([1, 2, 3]), 1, 3, True) for _ in range(5)]
    p.touch(total(p.pick([2, 3, 4]) * n for n in counts))
    p.objective = -profit - math.prod(1 - exp(-(p.decimal(0, 2) + Fraction(1, 2)) * n) for n in counts)


def exponential_fit(p):
    """A free amplitude, and perhaps a free offset. The data fit, or nearly so."""
    value, rate = p.factor(), p.pick([1, -1]) * (p.decimal(0, 1) + Fraction(1, 10))
    a = p.variable(value, p.pick([0, -INF]) if value > 0 else -INF)
    k = p.variable(rate, *p.pick([(-3, 3), sorted([0, 3 * rate])]))
    offset, is_rise = p.variable(p.factor()) if p.pick([False, True]) else 0, p.pick([False, False, True])
    noise, residuals = p.pick([0, Fraction(1, 100)]), []
    for t in range(first := p.pick([0, 1]), first + 5):
        residuals.append(p.variable(noise * p.factor()))
        body = a * (1 - exp(t * k) if is_rise else exp(t * k)) + offset + residuals[-1]
        p.require(p.at(body), body, p.at(body))
    p.objective = total(r * r for r in residuals)


def separable_fit(p):
    """Linear parameters, of which some are on a bound, and a divisor."""
    rate, divisor = p.decimal(0, 1) + Fraction(1, 5), p.decimal(0, 9) + 1
    k, r = p.variable(rate, rate / p.pick([1, 2]), 2 * rate), p.variable(divisor, p.pick([1, divisor]), 20)
    values = [p.factor() for _ in range(3)]
    a, b, c = (p.variable(v, *p.pick([(-INF, INF), (v, INF), (v - 2, v), (v - 1, v + 3)])) for v in values)
    noise, residuals, is_wave = p.pick([0, Fraction(1, 100)]), [], p.pick([False, True])
    for t in range(1, 8):
        residuals.append(p.variable(noise * p.factor()))
        curves = a * sin(t * k) + b * cos(t * k) if is_wave else a * exp(-t * k) + b * t / (k + t)
        body = curves + c + t * t / r + residuals[-1]
        p.require(p.at(body), body, p.at(body))
    p.objective = total(r * r for r in residuals)


def cut_in_blocks(p):
    """Cliques that share a vertex. Most edges are content at the point."""
    x, edges = [p.variable(p.pick([0, 1]), 0, 1, integer=True) for _ in range(13)], []
    for first in (1, 5, 9):
        edges += p.some(list(itertools.combinations([p.pick(x[:first]), *x[first : first + 4]], 2)), 0.9)
    terms = (p.pick([1, 2, 5, 9, -1]) * (1 - 2 * p.at((a - b) ** 2)) * (a + b - 2 * a * b) for a, b in edges)
    p.objective = total(terms)
    p.require(-INF, x[0] + x[1], max(1, p.at(x[0] + x[1])))


def make_point_optimal(p):
    """Minimise a weighted sum of slacks that the point does not have. Then any bound that is too high shows."""
    limited = [*p.rows, *((lower, Expression("v", j), upper) for j, (lower, upper) in enumerate(p.bounds))]
    tight = [
        body - lower if p.at(body) == lower else upper - body
        for lower, body, upper in limited
        if p.at(body) in (lower, upper)
    ]
    pulls = [(Expression("v", j) - p.point[j]) ** 2 for j in p.some(p.variables(), 0.3)]
    p.objective = total(abs(p.factor()) * slack for slack in p.some(tight, 0.7) + pulls) + p.factor()


def redundant_equation(p):
    if equations := [(side, body) for side, body, upper in p.rows if side == upper]:
        parts = [(p.factor(), *p.pick(equations)) for _ in range(3)]
        side = sum(weight * side for weight, side, _ in parts)
        p.require(side, total(weight * body for weight, _, body in parts), side)


def alias(p):
    j, derivative, offset = p.pick(p.variables()), p.factor(), p.pick([0, p.factor()])
    x, before = Expression("v", j), len(p.rows)
    twin = p.define(derivative * x + offset)
    p.replace_in_rows(p.some(range(before)), {j: (twin - offset) * (1 / Fraction(derivative))})


def shift(p):
    distance, values = p.pick([10**3, 10**4, 10**5, 10**6, -(10**5), 2020]), {}
    for j in p.some(p.variables(), p.pick([0.3, 1])):
        step = distance + (0 if p.integer[j] else p.pick([0, 0, p.factor()]))
        p.point[j] += step
        p.bounds[j], values[j] = tuple(bound + step for bound in p.bounds[j]), Expression("v", j) - step
    p.replace(values)


def scale_variables(p):
    values = {}
    for j in p.some(p.variables([False]), 0.4):
        unit = Fraction(10) ** int(p.random.integers(-6, 10))
        p.point[j] *= unit
        p.bounds[j], values[j] = tuple(bound * unit for bound in p.bounds[j]), Expression("v", j) * (1 / unit)
    p.replace(values)


def scale_rows(p):
    for i in p.some(range(len(p.rows)), 0.4):
        unit = Fraction(10) ** int(p.random.integers(-6, 10))
        p.rows[i] = tuple(part * unit for part in p.rows[i])


def scale_objective(p):
    p.unit = Fraction(10) ** int(p.random.integers(-6, 10))
    p.objective = p.unit * p.objective


def bounds_as_rows(p):
    for j in p.some(p.variables([False])):
        (lower, upper), weight = p.bounds[j], abs(p.factor())
        p.require(lower * weight, weight * Expression("v", j), upper * weight)
        p.bounds[j] = p.pick([(-INF, INF), (min(lower, 0), INF)])


def big_m(p):
    """A row holds only if a new binary is 1, and another row, with its own big M, forces that."""
    i, m = p.pick(range(len(p.rows))), 10 ** int(p.random.integers(3, 10))
    (lower, body, upper), z = p.rows[i], p.variable(1, 0, 1, True)
    p.rows[i] = (lower, body + m * (1 - z), INF)
    p.require(-INF, body - m * (1 - z), upper)
    p.require(0, m * z - p.variable(1, 1, 2))


def penalty(p):
    i, cost = p.pick(range(len(p.rows))), 10 ** p.pick([6, 9, 12])
    (lower, body, upper), up, down = p.rows[i], *(p.variable(0, 0, p.pick([1, INF])) for _ in "ab")
    p.rows[i] = (lower, body + up - down, upper)
    p.is_bounded &= all(upper < INF for _, upper in p.bounds[-2:])
    p.objective = p.objective + cost * p.unit * (up + down)


def epigraph(p):
    t = p.variable(p.at(p.objective))
    p.require(0, t - p.objective, p.pick([0, INF]))
    p.objective = t


def multiply_out(p):
    """As a modelling system does with linear rows, and as some users do with all."""
    degree = p.pick([1, 1, 4])
    for i, (lower, body, upper) in enumerate(p.rows):
        try:
            terms = dict(polynomial(body))
        except KeyError:
            continue
        if max(map(len, terms), default=0) <= degree:
            constant = terms.pop((), 0)
            p.rows[i] = (lower - constant, written_out(terms), upper - constant)


def maximize(p):
    p.sense = -1


def fix_variables(p):
    """The file decides a jump in constants by floats. If they put the point on its other side, it is not feasible."""
    chosen = p.some(p.variables(), 0.2)
    for j in () if p.is_moved_across_a_jump() else chosen:
        p.bounds[j] = (p.point[j], p.point[j])


def constant_objective(p):
    p.objective = wrap(p.pick([0, 0, p.factor()]))


def feasible_start(p):
    """Where the point is optimal, so is this."""
    p.start = dict(enumerate(p.point))


def near_start(p):
    size = p.pick([1e-9, 3e-7, 1e-4, 0.3])
    p.start = dict(enumerate(p.point)) | {j: p.point[j] + size * p.pick([1, -1]) for j in p.some(p.variables(), 0.3)}
    p.start[len(p.point) - 1] = p.point[-1] + size  # often the objective's variable


def wild_start(p):
    """Zeros, as JuMP sends them, or values outside the bounds."""
    outside = {j: p.pick([lower - 1, upper + 0.4, 0]) for j, (lower, upper) in enumerate(p.bounds)}
    p.start = {j: value if math.isfinite(value) and j % p.pick([1, 2]) else 0 for j, value in outside.items()}


STRUCTURES = [flow_network, flow_network, on_off, cones, hyperbola, defined_variables, defined_variables]
OTHER_OPERATORS = [functions, jumps]  # every fourth seed has one of these
DISGUISES = {
    make_point_optimal: 0.4,
    redundant_equation: 0.4,
    alias: 0.3,
    scale_objective: 0.2,
    big_m: 0.15,
    penalty: 0.15,
    shift: 0.35,
    scale_variables: 0.2,
    bounds_as_rows: 0.2,
    epigraph: 0.2,
    scale_rows: 0.2,
    multiply_out: 0.5,
    maximize: 0.5,
}
LAST_TOUCHES = {fix_variables: 0.15, constant_objective: 0.05, feasible_start: 0.2, near_start: 0.15, wild_start: 0.1}
# By the seed's remainder modulo 32.
RARE_STRUCTURES = {4: packing, 8: quotas, 16: knapsacks, 24: knapsacks, 12: singularities, 28: singularities}
# By its remainder modulo 64.
INTEGER_STRUCTURES = {2: selections, 34: selections, 10: identical_units, 18: parallel_columns, 26: delays}
INTEGER_STRUCTURES |= {6: switched_curves, 42: switched_curves, 50: portfolio, 38: parallel_columns, 58: selections}
# By its remainder modulo 128.
HIDDEN_STRUCTURES = {14: pumps, 22: quadratic_knapsack, 30: simplex, 46: complements, 54: breakpoints, 62: logit_shares}
HIDDEN_STRUCTURES |= {78: exponential_fit, 86: separable_fit, 94: cut_in_blocks, 102: dense_knapsack}


LINEAR_REMAINDERS = (11, 15)  # of the seed modulo 16
LINEAR_DISGUISES = {
    linear_structures.add_conversion_chains: 0.5,
    **dict.fromkeys((redundant_equation, alias, scale_objective, big_m, penalty, shift, scale_variables), 0.1),
    **dict.fromkeys((bounds_as_rows, epigraph, scale_rows), 0.1),
    linear_structures.pad_with_redundant_rows: 1.0,
    maximize: 0.5,
}
LINEAR_STARTS = {
    linear_structures.set_partial_start: 0.25,
    linear_structures.set_fractional_start: 0.2,
    wild_start: 0.05,
}


def disguised(seed):
    """Return the planted model, and the names of its structure and its disguises."""
    p = Planted(np.random.default_rng(seed), is_linear=seed % 16 in LINEAR_REMAINDERS)
    rare = RARE_STRUCTURES.get(seed % 32) or INTEGER_STRUCTURES.get(seed % 64) or HIDDEN_STRUCTURES.get(seed % 128)
    structures = OTHER_OPERATORS if seed % 4 == 1 else [rare] if rare else STRUCTURES
    structure = p.pick(linear_structures.STRUCTURES if p.is_linear else structures)
    disguises, last_touches = (LINEAR_DISGUISES, LINEAR_STARTS) if p.is_linear else (DISGUISES, LAST_TOUCHES)
    steps = [structure, *(step for step, share in disguises.items() if p.random.random() < share)]
    for step in steps:
        step(p)
    for step, share in last_touches.items():
        if p.random.random() < share:
            step(p)
            steps.append(step)
    assert all(lower <= p.at(body) <= upper for lower, body, upper in p.rows)
    return p, [step.__name__ for step in steps]


def contradiction(p, result):
    """Say how the result contradicts the planted point."""
    value = float(p.at(p.objective))
    if result.status in ("infeasible", "failure") or result.reason == "error":
        return result.message
    if p.sense * result.bound > value + SLACK * max(p.unit, abs(value)):
        return f"the bound {result.bound!r} cuts off the value {p.sense * value!r}"
    if result.status == "unbounded" and p.is_bounded:
        return result.message
    return ""


@contextmanager
def disable_start_delays():
    """Small models end before conflicts, restarts or graph reductions would begin. `maxiter` must not bypass HiGHS."""
    with (
        mock.patch("raposa.core.branching.conflicts.BUDGET", ALWAYS),
        mock.patch.multiple("raposa.driver.restart", START_DELAY_WORK=0, LEAST_FIXED=1),
        mock.patch("raposa.core.presolve.graph.LEAST_VARIABLES", 0),
        mock.patch("raposa.driver.direct.OF_THE_SEARCH", set(OF_THE_SEARCH) - {"maxiter"}),
    ):
        yield


def ending(p, configuration):
    """Return why a run ends, and its fault if it has one."""
    rejection = mock.patch("raposa.driver.feasibility.OriginalProblem.check_solution", return_value=None)
    rejection = rejection if configuration == NO_POINTS else nullcontext()
    limits = LIMITS | LINEAR_LIMITS if p.is_linear else LIMITS
    with tempfile.TemporaryDirectory() as directory, rejection, disable_start_delays():
        try:
            result = raposa.solve(
                p.model().write(Path(directory, "model.nl")), **CONFIGURATIONS[configuration], **limits
            )
        except raposa.UnsupportedModelError:  # a disguise can hide that the base of a power is not negative
            return "refused", ""
    if result.reason == "stalled" and not p.is_bounded:
        return UNBOUNDED, contradiction(p, result)
    if result.reason == "stalled" and p.start and ending(replace(p, start={}), configuration)[0] == "optimal":
        return "stalled through its start", contradiction(p, result)
    if result.reason == "stalled" and p.is_lost_to_rounding():
        return ROUNDED, contradiction(p, result)
    return result.reason, contradiction(p, result)


def trial(seed, configurations=CONFIGURATIONS):
    """Return for each configuration why the run ended, and its fault if it has one."""
    p, steps = disguised(seed)
    outcomes = []
    for name in configurations:
        reason, fault = ending(p, name)
        outcomes.append((name, reason, fault and f"seed {seed}, {name} ({', '.join(steps)}): {fault}"))
    return outcomes


def is_bounded(seed):
    return disguised(seed)[0].is_bounded


def stall_share(endings, bounded):
    stalls = sum(n for reason, n in endings.items() if reason.startswith("stalled") and reason != UNBOUNDED)
    others = stalls - endings.get(ROUNDED, 0)
    return f"  of {bounded} bounded models, {stalls / bounded:.2%} stall; {others / bounded:.2%} that keep their point"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--linear", action="store_true", help="only the seeds of linear MILPs")
    parser.add_argument("--configurations", nargs="+", choices=CONFIGURATIONS, default=list(CONFIGURATIONS))
    parser.add_argument("--stalls", action="store_true", help="list the runs that stall, too")
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    arguments, endings, faults = parser.parse_args(), Counter(), 0
    with ProcessPoolExecutor(arguments.jobs) as pool:
        seeds = range(arguments.first, arguments.first + arguments.count)
        seeds = [seed for seed in seeds if seed % 16 in LINEAR_REMAINDERS or not arguments.linear]
        trials = pool.map(partial(trial, configurations=arguments.configurations), seeds, chunksize=10)
        for seed, outcomes in zip(seeds, trials, strict=True):
            for name, reason, fault in outcomes:
                endings[name, reason] += 1
                if fault:
                    faults += 1
                    print(fault.replace("\n", "; "), flush=True)
                elif arguments.stalls and reason.startswith("stalled") and name != NO_POINTS:
                    print(f"seed {seed}, {name}: {reason}", flush=True)
        bounded = max(1, sum(pool.map(is_bounded, seeds, chunksize=100)))
    for name in arguments.configurations:
        print(f"{name}: " + ", ".join(f"{n} {reason}" for (other, reason), n in endings.most_common() if other == name))
        if name != NO_POINTS:
            print(stall_share({reason: n for (other, reason), n in endings.items() if other == name}, bounded))
    print(f"{len(seeds)} models, {faults} wrong answers")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
