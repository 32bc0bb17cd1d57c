"""The unbounded linear parameter of an exponential fit, such as a exp(k t), a (1 - exp(-k t)) or a x^k."""

import math
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import ball, image, is_sharp
from ..model.formula import Formula, Step
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Constraint, Function, Link, Problem
from .reduction import OBJECTIVE, Definition, Reduction, Usage
from .substitution import is_doubleton
from .trivial import solved_for

MOST_OFFSET = 30.0  # in an exponential's argument
THIN = 1e-3  # relative width up to which a parameter counts as fixed
MOST_TRIES = 3
DEPTH = 3  # of the equations that lead from the parameter to an argument


class Curve(NamedTuple):
    """The function factor * exp(p k), or factor * (exp(p k) - exp(q k)), for the rates p and q."""

    factor: float
    rates: list[float]


class Fit(NamedTuple):
    """The parameter k with its range, the argument of each exponential, and the curve of each row."""

    parameter: int
    span: tuple[float, float]
    lines: dict[Monomial, Polynomial]
    curves: dict[int, Curve]


def remove_amplitude(reduction: Reduction) -> None:
    """In a fit of a g_i(k) to data, take one fitted value w = a g(k) for a parameter, in place of a.

    The others are then w g_i / g. The data bound w, and the ratios have limits where a would have none. A g that is a
    difference vanishes at k = 0, but so do all g_i. Since k is in nothing else, w = 0 with another k is the same point.
    """
    problem = reduction.problem
    if not problem.links or not all(link.function == Function.EXP for link in problem.links):
        return
    usage = Usage(problem)
    for a in sorted(usage.degree.keys() - usage.linked)[:MOST_TRIES]:
        rows, is_open = usage.rows[a], problem.upper[a] == math.inf and problem.lower[a] in (0, -math.inf)
        if is_open and not problem.integer[a] and len(rows) > 1 and OBJECTIVE not in rows:
            absorb_offset(reduction, usage, a)
            factors = {i: factor for i in rows if (factor := cofactor(reduction.body(i), a))}
            if fit := as_fit(problem, a, factors):
                rescale(reduction, a, factors, fit)
                return


def absorb_offset(reduction: Reduction, usage: Usage, a: int) -> None:
    """In a fit of b + a exp(k t) with a free b, let b be the fitted value at the first t. That leaves differences."""
    problem, rows = reduction.problem, usage.rows[a]
    bodies = [reduction.body(i) for i in rows]
    factors = [cofactor(body, a) for body in bodies]
    if any(len(factor) != 1 for factor in factors) or len({c for factor in factors for c in factor.values()}) > 1:
        return
    for b in sorted(poly.variables(bodies[0]) - usage.degree.keys() - usage.linked):
        is_free = problem.lower[b] == -math.inf == -problem.upper[b] and not problem.integer[b]
        if is_free and usage.rows[b] == rows and len({body[b,] for body in bodies}) == 1 and is_sharp(bodies[0][b,]):
            first = poly.multiply({(a,): 1.0}, factors[0])
            value = poly.add({(b,): 1.0}, first, -1 / ball(bodies[0][b,]))
            reduction.definitions.append(Definition(b, value, -math.inf, math.inf))
            for i, body in zip(rows, bodies, strict=True):
                reduction.set_body(i, poly.add(body, first, -1.0))
            return


def cofactor(body: Polynomial, j: int) -> Polynomial:
    return {m[: m.index(j)] + m[m.index(j) + 1 :]: c for m, c in body.items() if j in m}


def as_fit(problem: Problem, a: int, factors: dict[int, Polynomial]) -> Fit | None:
    """Write the factors as curves of one kind in one parameter, if nothing else holds or confines that."""
    argument = {link.result: link.argument for link in problem.links}
    arguments = set(argument.values())

    def is_tie(row: Constraint) -> bool:
        return is_doubleton(row) and not arguments.isdisjoint(poly.variables(row.body))

    bodies = [problem.objective, *(row.body for row in problem.constraints if not is_tie(row))]
    elsewhere = poly.variables(m for body in bodies for m in body if a not in m)
    k, results = min(arguments), poly.variables(m for factor in factors.values() for m in factor)
    values = multiples_of(problem, k, list(filter(is_tie, problem.constraints)))
    if values is None or results != argument.keys() or not elsewhere.isdisjoint(results | values.keys()):
        return None
    if a in values or any(problem.integer[y] for y in results):
        return None
    if any(y in values or problem.lower[y] > 0 or problem.upper[y] < math.inf for y in results):
        return None
    lines: dict[Monomial, Polynomial] = {(): {(k,): 0.0}}
    lines.update(((y,), values.get(argument[y], {})) for y in results)
    curves = {i: curve for i, factor in factors.items() if (curve := as_curve(factor, lines, k))}
    is_uniform = len(curves) == len(factors) and len({len(curve.rates) for curve in curves.values()}) == 1
    low, high = span_of(problem, k, values)
    return Fit(k, (low, high), lines, curves) if is_uniform and high - low > THIN * max(1.0, low, -high) else None


def as_curve(factor: Polynomial, lines: dict[Monomial, Polynomial], k: int) -> Curve | None:
    """`lines` has the argument of each exponential. The coefficients of a difference must be the same number."""
    if not all((k,) in lines.get(m, {}) and is_sharp(c) for m, c in factor.items()):
        return None
    (first, c), *others = factor.items()
    rates, offset = [float(lines[m][k,]) for m in factor], lines[first].get((), 0.0)
    if not others:
        return Curve(ball(c) * image(math.exp, offset), rates) if abs(offset) < MOST_OFFSET else None
    is_difference = len(others) == 1 and others[0][1] == -c and not any(() in lines[m] for m in factor)
    return Curve(c, rates) if is_difference and abs(rates[0] - rates[1]) > THIN * max(map(abs, rates)) else None


def multiples_of(problem: Problem, k: int, ties: list[Constraint]) -> dict[int, Polynomial] | None:
    """Return the variables of the ties as linear functions of x_k, if the ties are a tree."""
    values: dict[int, Polynomial] = {k: {(k,): 1.0}}
    for row in ties * DEPTH:
        new = poly.variables(row.body) - values.keys()
        if len(new) == 1 and (value := solved_for(row.body, j := new.pop(), row.lower)) is not None:
            values[j] = poly.substitute(value, values)
    if len(values) != len(ties) + 1 or any(problem.integer[j] or not v.get((k,)) for j, v in values.items()):
        return None
    return values


def span_of(problem: Problem, k: int, values: dict[int, Polynomial]) -> tuple[float, float]:
    ends = [
        sorted(
            (float(end) - float(value.get((), 0.0))) / float(value[k,]) for end in (problem.lower[j], problem.upper[j])
        )
        for j, value in values.items()
    ]
    return max(first for first, _ in ends), min(last for _, last in ends)


def rescale(reduction: Reduction, a: int, factors: dict[int, Polynomial], fit: Fit) -> None:
    """The row with the largest datum gives w. The ratios are in powers of s = exp(b k), whose limits can be found."""
    problem, k, curves = reduction.problem, fit.parameter, fit.curves
    lead = max(factors, key=lambda i: abs(problem.constraints[i].lower))
    shift = min(curves[lead].rates, key=abs)
    if not (unit := max((rate - shift for curve in curves.values() for rate in curve.rates), key=abs)):
        return
    w, s = problem.add_variable(), problem.add_variable(0.0)
    problem.links = [Link(s, problem.define({(k,): unit}), Function.EXP)]
    exponents = {i: [(rate - shift) / unit for rate in curve.rates] for i, curve in curves.items()}
    for i, curve in curves.items():
        term: Monomial = (w,)
        if exponents[i] != exponents[lead]:
            term += (problem.add_variable(),)
            problem.links.append(Link(term[1], s, Function.FORMULA, 0.0, ratio(exponents[i], exponents[lead])))
        rest = {m: c for m, c in reduction.body(i).items() if a not in m}
        reduction.set_body(i, rest | {term: ball(curve.factor) / curves[lead].factor})
    if problem.lower[a] == 0:
        keep_sign(problem, w, curves[lead], fit)

    def recover(j: int, value: Polynomial, exponent: float = 1.0) -> None:
        reduction.definitions.append(Definition(j, value, problem.lower[j], math.inf, exponent))
        reduction.removed_variables.add(j)

    recover(a, {(w, inverse := problem.add_variable()): 1.0})
    recover(inverse, factors[lead], -1.0)
    for (y,), line in ((m, line) for m, line in fit.lines.items() if m):
        recover(y, {(power := problem.add_variable(),): math.exp(line.get((), 0.0))})
        recover(power, {(s,): 1.0}, float(line[k,]) / unit)


def keep_sign(problem: Problem, w: int, curve: Curve, fit: Fit) -> None:
    """For a >= 0, w has the sign of g. That of a difference changes with the sign of k."""
    (low, high), sign = fit.span, math.copysign(1.0, curve.factor)
    if len(curve.rates) == 2:
        sign *= math.copysign(1.0, curve.rates[0] - curve.rates[1])
        if low < 0 < high:
            problem.constrain({(fit.parameter, w): sign}, lower=0.0)
            return
        sign *= 1.0 if high > 0 else -1.0
    (problem.lower if sign > 0 else problem.upper)[w] = 0.0


def ratio(above: list[float], below: list[float]) -> Formula:
    """Return s^p / 1, or (s^p - s^q) / (s^r - s^t), for these exponents."""
    if len(above) == 1:
        return Step("x"), Step("^", number=above[0])
    steps = [Step("x"), Step("number", number=-1.0)]
    for exponents in (above, below):
        first = len(steps)
        steps += [Step("^", number=p) if p else Step("number", number=1.0) for p in exponents]
        steps += [Step("*", 1, first + 1), Step("+", first, first + 2)]
    return *steps, Step("^", len(steps) - 1, number=-1.0), Step("*", 5, len(steps))
