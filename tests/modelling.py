"""A tiny modelling language that shares no code with raposa. It writes .nl files and evaluates with numpy."""

import functools
import itertools
import math
import struct
from collections import Counter
from fractions import Fraction

import numpy as np

INF = math.inf
FREE, POSITIVE = (-INF, INF), (0, INF)


def strict(function):
    """An operand without a value leaves the result without one."""
    return lambda *a: np.where(np.isfinite(sum(a) + 0.0), function(*a), np.nan)


def choice(condition, a, b):
    return np.where(np.isnan(condition + 0.0), np.nan, np.where(condition != 0, a, b))


def are_different(*a):
    return functools.reduce(np.logical_and, itertools.starmap(np.not_equal, itertools.combinations(a, 2)))


SMOOTH = {"tanh": 37, "tan": 38, "sinh": 40, "sin": 41, "cosh": 45, "cos": 46}
SMOOTH |= {"arctanh": 47, "arctan": 49, "arcsinh": 50, "arcsin": 51, "arccosh": 52, "arccos": 53}
RELATIONS = {22: np.less, 23: np.less_equal, 24: np.equal, 28: np.greater_equal, 29: np.greater, 30: np.not_equal}
COUNTED = (11, 12, 54, 59, 60, 64, 70, 71, 74)
FUNCTIONS = {
    0: np.add,
    1: np.subtract,
    2: np.multiply,
    3: np.divide,
    4: np.fmod,
    5: np.power,
    11: lambda *a: functools.reduce(np.minimum, a),
    12: lambda *a: functools.reduce(np.maximum, a),
    13: np.floor,
    14: np.ceil,
    15: np.abs,
    16: np.negative,
    20: lambda a, b: choice(a, 1.0, b),
    21: lambda a, b: choice(a, b, 0.0),
    34: lambda a: choice(a, 0.0, 1.0),
    35: choice,
    39: np.sqrt,
    42: np.log10,
    43: np.log,
    44: np.exp,
    48: lambda y, x: np.arctan2(y + 0.0, x + 0.0),
    54: lambda *a: sum(a),
    55: lambda a, b: np.trunc(np.divide(a, b)),
    57: lambda a, digits: np.round(a, int(digits)),
    58: lambda a, digits: np.trunc(a * 10**digits) / 10**digits,
    59: lambda *a: sum(a),
    60: strict(lambda value, *a: sum(np.equal(value, other) for other in a)),
    62: strict(np.less_equal),
    63: strict(np.greater_equal),
    66: strict(np.equal),
    72: choice,
    73: strict(np.equal),
    74: strict(are_different),
    80: lambda a, p: np.copysign(np.abs(a) ** p, a),
    **{code: getattr(np, name) for name, code in SMOOTH.items()},
    **{code: strict(relation) for code, relation in RELATIONS.items()},
}


class Expression:
    def __init__(self, code, *operands):
        self.code = code
        self.operands = operands if code in ("n", "v") else [wrap(operand) for operand in operands]

    def records(self):
        if self.code in ("n", "v"):
            yield (self.code, self.constant() if self.code == "n" else self.operands[0])
            return
        yield ("o", self.code)
        if self.code in COUNTED:
            yield ("", len(self.operands) // (2 if self.code == 64 else 1))
        for operand in self.operands:
            yield from operand.records()

    def at(self, x):
        if self.code in ("n", "v"):
            return self.constant() if self.code == "n" else x[self.operands[0]]
        return FUNCTIONS[self.code](*(operand.at(x) for operand in self.operands))

    def constant(self):
        return float(self.operands[0])

    def __neg__(self):
        return Expression(16, self)

    def __abs__(self):
        return Expression(15, self)


for _name, _code in {"add": 0, "sub": 1, "mul": 2, "truediv": 3, "pow": 5}.items():
    setattr(Expression, f"__{_name}__", lambda a, b, code=_code: Expression(code, a, b))
    setattr(Expression, f"__r{_name}__", lambda a, b, code=_code: Expression(code, b, a))
minimum, maximum, sqrt, sin, log10, log, exp, cos, piecewise = (
    functools.partial(Expression, code) for code in (11, 12, 39, 41, 42, 43, 44, 46, 64)
)
mod, floor, ceil, either, both, negated, where, atan2, div, rounded, trunc = (
    functools.partial(Expression, code) for code in (4, 13, 14, 20, 21, 34, 35, 48, 55, 57, 58)
)
count, numberof, atleast, atmost, exactly, implies, iff, alldiff = (
    functools.partial(Expression, code) for code in (59, 60, 62, 63, 66, 72, 73, 74)
)
precision = functools.partial(Expression, 56)  # which raposa refuses


def wrap(value):
    return (
        value
        if isinstance(value, Expression)
        else Expression("n", value if isinstance(value, Fraction) else float(value))
    )


def total(terms):
    return Expression(54, 0, 0, 0, *terms)


def polynomial(expression):
    """Multiply out exactly. Raise KeyError for what is no polynomial."""
    code, operands = expression.code, expression.operands
    if code in ("n", "v"):
        return {(): Fraction(operands[0])} if code == "n" else {(operands[0],): Fraction(1)}
    parts, result = [polynomial(operand) for operand in operands], Counter()
    if code == 5 and (parts[1].keys() != {()} or parts[1][()] not in range(9)):
        raise KeyError(code)
    if code in (2, 5):
        for terms in itertools.product(*(p.items() for p in (parts if code == 2 else parts[:1] * int(parts[1][()])))):
            result[tuple(sorted(j for m, _ in terms for j in m))] += math.prod(c for _, c in terms)
        return result
    for sign, part in zip({0: (1, 1), 1: (1, -1), 16: (-1,), 54: (1,) * len(parts)}[code], parts, strict=True):
        for monomial, c in part.items():
            result[monomial] += sign * c
    return result


class Model:
    """`x` lists the continuous variables, then the integer ones."""

    def __init__(self, continuous=(), integer=()):
        self.bounds, self.integers = [*continuous, *integer], len(integer)
        self.x = [Expression("v", j) for j in range(len(self.bounds))]
        self.rows, self.objectives, self.start, self.suffixes, self.complements = [], [], {}, {}, {}
        self.truths, self.defined = [], []

    def define(self, body):
        """Return a defined variable. Only the file knows its value."""
        self.defined.append(wrap(body))
        return Expression("v", len(self.x) + len(self.defined) - 1)

    def require(self, lower, body, upper=INF):
        self.rows.append((lower, wrap(body), upper))
        return self

    def hold(self, truth):
        self.truths.append(truth)
        return self

    def minimize(self, body):
        self.objectives.append((0, wrap(body)))
        return self

    def maximize(self, body):
        self.objectives.append((1, wrap(body)))
        return self

    def records(self):
        for key, values in self.suffixes.items():
            kind, name = key if isinstance(key, tuple) else (0, key)
            yield ("S", 4 + kind, len(values), name)
            yield from (("", j, float(value)) for j, value in values.items())
        for j, body in enumerate(self.defined, len(self.x)):
            yield from (("V", j, 0, 0), *body.records())
        for i, (_, body, _) in enumerate(self.rows):
            yield from (("C", i), *body.records())
        for i, truth in enumerate(self.truths):
            yield from (("L", i), *truth.records())
        for i, (sense, body) in enumerate(self.objectives):
            yield from (("O", i, sense), *body.records())
        yield from (("x", len(self.start)), *(("", j, float(value)) for j, value in self.start.items()))
        if self.rows:
            yield ("r",)
        for i, (lower, _, upper) in enumerate(self.rows):
            yield (
                ("5 ", self.complements[i][0], self.complements[i][1] + 1)
                if i in self.complements
                else sides(lower, upper)
            )
        yield from (("b",), *(sides(*bounds) for bounds in self.bounds))

    def nl(self, letter="g", order="<", first_line="3 1 1 0"):
        n, m, goals, logical = len(self.x), len(self.rows), len(self.objectives), f" {len(self.truths)}"
        header = f"{letter}{first_line}\n {n} {m} {goals} 0 0{logical * bool(self.truths)}\n {m} {goals}\n 0 0\n"
        header += f" {n} {n} {n}\n 0 0 {1 + (order == '>')} 1\n 0 0 {self.integers} 0 0\n 0 0\n 0 0\n"
        header += f" {len(self.defined)} 0 0 0 0\n"
        if letter == "g":
            return (
                header + "".join(key + " ".join(map(str, fields)) + "\n" for key, *fields in self.records())
            ).encode()
        parts = [header.encode()]
        for key, *fields in self.records():
            parts.append(key.strip().encode())
            for field in fields:
                if isinstance(field, str):
                    parts.append(struct.pack(order + "i", len(field)) + field.encode())
                else:
                    integer_code = "h" if key == "o" and letter != "b" else "q" if letter == "h" else "i"
                    parts.append(struct.pack(order + ("d" if isinstance(field, float) else integer_code), field))
        return b"".join(parts)

    def write(self, path, **form):
        path.write_bytes(self.nl(**form))
        return path

    def values(self, x, tolerance=1e-9):
        """Return the objective to be minimised at the points x[:, k]; infinity where one is infeasible."""
        sense, body = self.objectives[0]
        with np.errstate(all="ignore"):
            values = (1 - 2 * sense) * body.at(x) + 0 * x[0]
            feasible = np.isfinite(values)
            for lower, row, upper in self.rows:
                activity = row.at(x)
                slack = tolerance * np.maximum(1, np.abs(activity))
                feasible &= np.isfinite(activity) & (activity >= lower - slack) & (activity <= upper + slack)
            for truth in self.truths:
                feasible &= truth.at(x) == 1
        return np.where(feasible, values, INF)

    def best_on_grid(self, points=20_000):
        """Return the best value, in the objective's own sense, and its point. Exact if all variables are integer."""
        split = len(self.x) - self.integers
        axes = [np.arange(lower, upper + 1.0) for lower, upper in self.bounds[split:]]
        steps = max(9, int((points / math.prod(map(len, axes))) ** (1 / max(split, 1)))) | 1
        axes = [np.linspace(*bounds, steps) for bounds in self.bounds[:split]] + axes
        grid = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        values = self.values(grid)
        return (1 - 2 * self.objectives[0][0]) * values.min(), grid[:, values.argmin()]


class LinearModel(Model):
    """Lists its terms in J and G segments, as modelling systems do with a linear model."""

    def nl(self):
        [(sense, objective)], n, m = self.objectives, len(self.x), len(self.rows)
        *bodies, costs = (dict(polynomial(body)) for body in (*(row[1] for row in self.rows), objective))
        records = [record for i in range(m) for record in (("C", i), ("n", 0))]
        records += [("O", 0, sense), ("n", float(costs.pop((), 0))), ("x", len(self.start))]
        records += [*(("", j, float(value)) for j, value in self.start.items()), ("r",)]
        for (lower, _, upper), body in zip(self.rows, bodies, strict=True):
            constant = body.pop((), 0)
            records.append(sides(lower - constant, upper - constant))
        records += [("b",), *(sides(*bounds) for bounds in self.bounds)]
        for segment, terms in (*((("J", i), body) for i, body in enumerate(bodies)), (("G", 0), costs)):
            records += [(*segment, len(terms)), *(("", j, float(c)) for (j,), c in terms.items())] if terms else []
        header = f"g3 1 1 0\n {n} {m} 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 {self.integers} 0 0 0\n"
        header += f" {sum(map(len, bodies))} {len(costs)}\n 0 0\n 0 0 0 0 0\n"
        return (header + "".join(key + " ".join(map(str, fields)) + "\n" for key, *fields in records)).encode()


def build(continuous, integer, objective, *rows):
    """The objective and each row are functions of the variables."""
    model = Model(continuous, integer)
    for row in rows:
        model.require(*row(*model.x))
    return model.minimize(objective(*model.x))


def semiprime(product, most):
    return build([], [(2, most)] * 2, lambda p, q: p + q, lambda p, q: (product, p * q, product))


def sides(lower, upper):
    if lower == upper:
        return ("4 ", float(lower))
    if lower == -INF:
        return ("3",) if upper == INF else ("1 ", float(upper))
    return ("2 ", float(lower)) if upper == INF else ("0 ", float(lower), float(upper))


def random_polynomial(random, x, degree, terms):
    monomials = (random.choice(len(x), random.integers(1, degree + 1)) for _ in range(terms))
    return total(math.prod((x[j] for j in monomial), start=wrap(random.integers(-9, 10))) for monomial in monomials)


def random_model(seed, continuous, integer, degree=4, term=random_polynomial):
    """Bounds have any sign. Rows pass near a random point, so most models are feasible and some are not."""
    random = np.random.default_rng(seed)
    lows = random.integers(-3, 2, continuous + integer).tolist()
    bounds = [(low, low + int(random.integers(1, 5))) for low in lows]
    model = Model(bounds[:continuous], bounds[continuous:])
    inside = np.array([random.integers(low, high + 1) for low, high in bounds], float)
    for _ in range(random.integers(0, 4)):
        body = term(random, model.x, int(random.integers(1, degree + 1)), 4)
        with np.errstate(all="ignore"):
            activity = float(np.nan_to_num(body.at(inside), posinf=0, neginf=0)) + random.integers(-1, 3)
        kind = random.integers(3 if continuous else 4)
        model.require(
            *[
                (-INF, body, activity),
                (activity - 1, body, INF),
                (activity - 6, body, activity),
                (activity, body, activity),
            ][kind]
        )
    return (model.minimize if seed % 2 else model.maximize)(term(random, model.x, degree, 7))


def random_binary_model(seed, n, degree=2, density=0.5, rows=""):
    """`rows` has a letter for each kind: assignment, cardinality, knapsack, quadratic, ordering."""
    random, model = np.random.default_rng(seed), Model(integer=[(0, 1)] * n)
    x = model.x
    monomials = [
        m
        for k in range(1, degree + 1)
        for m in itertools.combinations(x, k)
        if random.random() < density ** max(1, k - 1)
    ]
    model.minimize(
        total(math.prod(m, start=wrap(random.integers(-20, 21) * (1 + seed % 2 * 0.013))) for m in monomials)
    )
    for k in range(0, n - 2, 3) if "a" in rows else ():
        model.require(1, total(x[k : k + 3]), 1)
    if "c" in rows:
        model.require(n // 3, total(x), n // 3)
    if "k" in rows:
        model.require(-INF, total(int(w) * y for w, y in zip(random.integers(1, 9, n), x, strict=True)), 2 * n)
    if "q" in rows:
        model.require(-3, random_polynomial(random, x, 2, 8), 6)
    for _ in range(n) if "o" in rows else ():
        i, j, k = random.choice(n, 3, replace=False)
        model.require(0, x[i] + x[j] - x[k], 1)
    return model


def hard_model(points=14):
    """Spread points in a square. A good placement is found at once, and no proof in years."""
    model = Model([(0, 1)] * (2 * points) + [(0, 2)])
    x = model.x
    for i, j in itertools.combinations(range(points), 2):
        model.require(0, (x[2 * i] - x[2 * j]) ** 2 + (x[2 * i + 1] - x[2 * j + 1]) ** 2 - x[-1])
    return model.maximize(x[-1])


def branching_model(seed=1, n=7, integers=3, cubic=0.0):
    """An indefinite quadratic with a few rows, which takes a tree to solve. A cubic term makes that a tree of LPs."""
    random = np.random.default_rng(seed)
    model = Model([(-1, 2)] * n, [(-2, 3)] * integers)
    x = model.x

    def quadratic(density):
        pairs = (pair for pair in itertools.combinations_with_replacement(x, 2) if random.random() < density)
        return total([*(random.normal() * a * b for a, b in pairs), *(random.normal() * a for a in x)])

    for _ in range(3):
        model.require(-1, quadratic(0.3), 1)
    return model.minimize(quadratic(0.7) + cubic * x[-1] ** 3 if cubic else quadratic(0.7))


def small_model():
    """The best is 6, at x = 1.5 and n = 4."""
    model = Model([(0, 10)], [(0, 4)])
    x, n = model.x
    return model.require(-INF, 2 * x + n, 7).maximize(x * n + (n - 4) / 4)


def structured_model(seed):
    """Mix the patterns that presolve and the relaxation look for, at random scales."""
    random = np.random.default_rng(seed)
    scale = float(random.choice([1, 1, 1, 30, 1e3]))
    kinds = [(0, scale), (0, 4 * scale), (-scale, 2 * scale), (0.5, 3), (0, 1), (-1, 1), (-3 * scale, -1)]
    free = [(-INF, INF), (0, INF), (-INF, 5), (-50, 50)]
    bounds = [kinds[k] for k in random.integers(len(kinds), size=5)] + [free[k] for k in random.integers(4, size=2)]
    model = Model(bounds, [(0, 1)] * 4 + [(-2, 3), (1, 2)])
    x, (u, v), z, n = model.x[:5], model.x[5:7], model.x[7:11], model.x[11:]
    every = x + z + n

    def pick(pool, count):
        return [pool[k] for k in random.choice(len(pool), count, replace=False)]

    def c():
        return float(random.choice([-3, -2, -1, -0.5, 0.3, 1, 1, 2, 7]))

    def term():
        (a, b, d), [p, q], [s] = pick(every, 3), pick(x, 2), pick(z, 1)
        forms = [a, a * b, a * a, a * b * d, (c() * a + b + c()) ** 2, s * p * p, p * p + q * q + p * q, (a - b) ** 2]
        forms += [
            sqrt(p * p + (q - 1) ** 2),
            abs(a + c()),
            p * n[0],
            a / (1 + p * p),
            p**3,
            a * b + c() * a,
            sqrt(abs(p)),
        ]
        return c() * forms[random.integers(len(forms))]

    for _ in range(random.integers(2, 7)):
        (p, q, r), (s, t, w), [a] = pick(x, 3), pick(z, 3), pick(every, 1)
        rows = [
            (0, 100 * scale * s - p),
            (1, s + t + w, 1),
            (0, c() * p + c() * a + c(), 0),
            (0, q * r - p * p),
            (1, s + t),
        ]
        rows += [
            (-INF, term() + term(), abs(c()) * scale),
            (-1, term() + a, 2),
            (-INF, p + q + c() * s + c() * n[0], scale),
        ]
        rows += [
            (0, r * r - p * p - q * q - a * a),
            (0, p * (1 - s), 0),
            (0, p - s - 2 * t - 4 * w, 0),
            (c(), p * q),
            (0, s * q - p * p),
        ]
        model.require(*rows[random.integers(len(rows))])
    model.require(0, u - term() - term(), random.choice([0, INF])).require(0, v - term(), 0)
    return model.minimize(u + c() * v * (seed % 3 > 0) + total(term() for _ in range(random.integers(3))))
