"""Functions of one variable, or of one linear form, that the lifting has taken apart.

Part by part, x / (1 + x^2) or sin 3x + cos 5x has a weak relaxation. As one link, it gets its own envelope.
"""

import math
from collections import Counter, defaultdict
from itertools import chain
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import ball, radius
from ..model.formula import LONGEST, Formula, Step, compiled, has_pole, image
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Function, Jump, Link, Problem
from .factors import normal_form, pivot
from .lifting import Lifting, affine

MAX_SPREAD = 1e6  # between the sizes of the terms of a sum that becomes one link


class Trace(NamedTuple):
    """How a variable depends on its source: the one variable of which it is a function, or else itself."""

    source: int
    steps: int = 0  # at least as many as its formula has
    is_curved: bool = False
    has_function: bool = False  # whether it is no polynomial in the source
    size: float = 1.0  # if the source and each function were 1


def compose(lifting: Lifting) -> Problem:
    """Return the lifting's problem with its composites as single links, and without the parts that nothing needs."""
    return Composer(lifting).finish() if lifting.links or lifting.quotients else lifting.problem


class Composer:
    """Walks down from the rows, and replaces the largest composites that it meets."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting, self.problem = lifting, lifting.problem
        self.traces: dict[int, Trace] = {}
        self.operands: dict[int, list[Polynomial]] = {}
        self.forms: dict[frozenset[tuple[Monomial, float]], int] = {}  # a variable for each linear form
        self.uses = Counter(chain(*self.problem.polynomials()))
        for j in sorted(chain(lifting.sums, lifting.links, lifting.quotients)):
            self.follow(j)

    def trace(self, j: int) -> Trace:
        return self.traces.get(j) or Trace(j)

    def trace_of(self, value: Polynomial) -> Trace | None:
        """Return None unless the polynomial is a function of one source, with a short formula."""
        traces = [self.trace(j) for j in poly.variables(value)]
        steps = sum(trace.steps for trace in traces) + sum(2 + 2 * len(set(monomial)) for monomial in value)
        if len({trace.source for trace in traces}) != 1 or steps >= LONGEST // 2:
            return None
        is_curved = poly.degree(value) > 1 or any(trace.is_curved for trace in traces)
        size = sum(self.term_size(*term) for term in value.items())
        return Trace(traces[0].source, steps, is_curved, any(trace.has_function for trace in traces), size)

    def term_size(self, monomial: Monomial, coefficient: float) -> float:
        return abs(float(coefficient)) * math.prod(min(1.0, self.trace(j).size) for j in monomial)

    def follow(self, j: int) -> None:
        """Find the trace of a variable from those of its operands."""
        lifting = self.lifting
        original = (
            [affine(lifting.links[j].argument)] if j in lifting.links else lifting.quotients.get(j) or [lifting.sums[j]]
        )
        operands = self.operands[j] = [self.in_known_form(operand) for operand in original]
        traces = [self.trace_of(operand) for operand in operands if poly.degree(operand)]
        known = [trace for trace in traces if trace]
        if j in lifting.sources or len(known) < len(traces) or len({trace.source for trace in known}) != 1:
            if j in lifting.sums and poly.degree(original[0]) == 1:
                self.forms.setdefault(frozenset(normal_form(original[0]).items()), j)
        elif j in lifting.sums:
            self.traces[j] = known[0]
        else:
            self.traces[j] = Trace(known[0].source, 2 + sum(trace.steps for trace in known), True, True)

    def in_known_form(self, value: Polynomial) -> Polynomial:
        """Write the linear terms in several sources by a variable that stands for their form, if there is one."""
        linear: Polynomial = {m: c for m, c in value.items() if len(m) == 1 and not self.trace(m[0]).is_curved}
        j = self.forms.get(frozenset(normal_form(linear).items())) if len(linear) > 1 else None
        if j is None:
            return value
        form = self.lifting.sums[j]
        derivative = ball(linear[pivot(linear)]) / form[pivot(linear)]
        rest = {m: c for m, c in value.items() if m not in linear}
        return poly.add(rest, affine(j, 1.0, -form.get((), 0.0)), derivative)

    def is_composite(self, j: int) -> bool:
        if j not in self.traces or j in self.lifting.sums or self.needs_its_argument(j):
            return False
        is_curved = any(trace and trace.is_curved for trace in map(self.trace_of, self.operands[j]))
        return is_curved or (j in self.lifting.quotients and poly.degree(self.operands[j][0]) > 0)

    def needs_its_argument(self, j: int) -> bool:
        """Far out, only a term that they share can tell that exp(x^2) outgrows x^2."""
        link = self.lifting.links.get(j)
        terms = self.lifting.sums.get(link.argument, {}) if link and not self.is_bounded(self.traces[j].source) else {}
        return any(len(monomial) > 1 and self.uses[monomial] > 1 for monomial in terms)

    def is_bounded(self, j: int) -> bool:
        return all(map(math.isfinite, self.lifting.range(self.lifting.value_of(j))))

    def finish(self) -> Problem:
        lifting, problem = self.lifting, self.problem
        owned = set(chain(*lifting.rows.values()))
        roots = [row.body for i, row in enumerate(problem.constraints) if i not in owned]
        rows = [i for i in range(len(problem.constraints)) if i not in owned]
        # An operation whose value cancels still has its domain.
        unused = self.operands.keys() - poly.variables(self.uses) - {link.argument for link in problem.links}
        pending = [*(unused - lifting.replaced), *(jump.variable for jump in problem.jumps)]
        for body in (problem.objective, *roots):
            pending += poly.variables(self.rewrite(body))
        needed, links = set(), {}
        while pending:
            if (j := pending.pop()) in needed:
                continue
            needed.add(j)
            if self.is_composite(j):
                links[j] = Link(j, self.traces[j].source, Function.FORMULA, 0.0, Program(self).of(affine(j)))
            elif j in lifting.links:
                links[j] = lifting.links[j]
            else:
                rows += lifting.rows.get(j, ())
                for i in lifting.rows.get(j, ()):
                    pending += poly.variables(self.rewrite(problem.constraints[i].body, j))
            pending += [links[j].argument] if j in links else []
        problem.links = [links[j] for j in sorted(links)]
        unneeded = (self.operands.keys() | lifting.links.keys()) - needed
        return renumbered(problem, [j for j in range(problem.size) if j not in unneeded], sorted(rows))

    def rewrite(self, body: Polynomial, defined: int = -1) -> Polynomial:
        """Join, in place, the terms and then the factors that have one source. The row may define a variable."""
        groups: defaultdict[int, Polynomial] = defaultdict(dict)
        touched = [m for m in body if defined not in m and any(self.trace(j).has_function for j in m)]
        for monomial in body if touched else ():
            trace = self.trace_of({monomial: 1.0}) if self.uses[monomial] == 1 and defined not in monomial else None
            if trace and trace.is_curved:
                groups[trace.source][monomial] = body[monomial]
        for group in filter(self.is_worth_joining, groups.values()):
            for monomial in group:
                del body[monomial]
            poly.add(body, self.joined(group))
        for monomial in [m for m in touched if len(m) > 1 and m in body]:
            coefficient = body.pop(monomial)
            poly.add(body, self.joined_factors(monomial), coefficient)
        return self.problem.drop_zero_coefficients(body)

    def is_worth_joining(self, group: Polynomial) -> bool:
        """Terms that all bend one way have their envelope already. On an open range, a sum gets only a range."""
        trace, sizes = self.trace_of(group), [self.term_size(*term) for term in group.items()]
        second_derivatives = {self.second_derivative(monomial) * math.copysign(1, c) for monomial, c in group.items()}
        is_mixed = len(group) > 1 and second_derivatives not in ({1}, {-1})
        if not (trace and trace.has_function and is_mixed and max(sizes) <= MAX_SPREAD * min(sizes)):
            return False
        return self.is_bounded(trace.source) or self.tames_a_pole(group, trace.source)

    def tames_a_pole(self, group: Polynomial, source: int) -> bool:
        """Say whether terms with a pole have a bound together, which they would lack apart."""
        formula, ends = Program(self).of(group), self.lifting.range(self.lifting.value_of(source))
        meets_pole = ends[0] <= 0 <= ends[1] and has_pole(formula)
        return meets_pole and any(map(math.isfinite, image(compiled(formula), *ends)))

    def second_derivative(self, monomial: Monomial) -> int:
        """Return 1 for a plainly convex term, -1 for a concave one, and else 0."""
        j, link = monomial[0], self.lifting.links.get(monomial[0])
        if monomial == (j, j) and not self.trace(j).is_curved:
            return 1
        if len(monomial) > 1 or link is None or link.formula or self.is_composite(j):
            return 0
        return -1 if link.function == Function.LOG or 0 < link.exponent < 1 else 1

    def joined_factors(self, monomial: Monomial) -> Polynomial:
        groups: defaultdict[int, Monomial] = defaultdict(tuple)
        for j in monomial:
            groups[self.trace(j).source] += (j,)
        product: Polynomial = {(): 1.0}
        for factors in groups.values():
            trace = self.trace_of({factors: 1.0})
            is_joined = len(factors) > 1 and trace and trace.has_function
            product = poly.multiply(product, self.joined({factors: 1.0}) if is_joined else {factors: 1.0})
        return product

    def joined(self, value: Polynomial) -> Polynomial:
        """Return the value as a multiple of one link. Its smallest term gets the size 1, by which gaps are checked."""
        trace, lifting = self.trace_of(value), self.lifting
        assert trace is not None
        if len(value) == 1 and (exponent := self.total_power(next(iter(value)), trace.source)) is not None:
            return lifting.link(Function.POWER, affine(trace.source), exponent)
        scale = math.ldexp(1.0, math.frexp(min(self.term_size(*term) for term in value.items()))[1] - 1)
        formula = Program(self).of(poly.scaled(value, 1 / scale))
        return poly.scaled(lifting.link(Function.FORMULA, affine(trace.source), formula=formula), scale)

    def total_power(self, monomial: Monomial, source: int) -> float | None:
        """Return p if the factors are powers of the source whose product x^p is no monomial."""
        links = [self.lifting.links.get(j) for j in monomial if j != source]
        exponents = [link.exponent for link in links if link and link[1:3] == (source, Function.POWER)]
        total = math.fsum(exponents) + monomial.count(source)
        return total if len(exponents) == len(links) and (total < 0 or not total.is_integer()) else None


class Program:
    """Writes a function of one source as steps. Equal steps are shared."""

    def __init__(self, composer: Composer) -> None:
        self.composer = composer
        self.steps = {Step("x"): 0}

    def of(self, value: Polynomial) -> Formula:
        return tuple(self.steps)[: self.polynomial(value) + 1] if value and self.polynomial(value) else ()

    def step(self, *fields: str | float) -> int:
        return self.steps.setdefault(Step(*fields), len(self.steps))  # type: ignore[arg-type]

    def polynomial(self, value: Polynomial) -> int:
        """A rounded factor that all terms have is taken out, so that c exp(x) - c is exactly 0 at 0."""
        common = next(iter(value.values()), 0.0)
        if (
            len(value) > 1
            and radius(common)
            and {(abs(c), radius(c)) for c in value.values()} == {(abs(common), radius(common))}
        ):
            signs = {monomial: float(c) / float(common) for monomial, c in value.items()}
            return self.step("*", self.term((), common), self.polynomial(signs))
        total, *others = [self.term(monomial, c) for monomial, c in value.items()] or [self.term((), 0.0)]
        for other in others:
            total = self.step("+", total, other)
        return total

    def term(self, monomial: Monomial, c: float) -> int:
        factors = [
            self.variable(j) if k == 1 else self.step("^", self.variable(j), 0, k) for j, k in poly.powers(monomial)
        ]
        if c != 1 or radius(c) or not monomial:
            factors.append(self.step("number", 0, 0, float(c), radius(c)))
        product, *others = factors
        for other in others:
            product = self.step("*", other, product)
        return product

    def variable(self, j: int) -> int:
        if j not in self.composer.traces:
            return 0
        first, *others = map(self.polynomial, self.composer.operands[j])
        if others:
            return self.step("*", first, self.step("^", others[0], 0, -1.0))
        link = self.composer.lifting.links.get(j)
        if link is None:
            return first
        return self.step(link.steps()[-1].operation, first, 0, link.exponent)


def renumbered(problem: Problem, variables: list[int], rows: list[int]) -> Problem:
    part = problem.restricted(variables, [problem.constraints[i] for i in rows])
    row_number, number = {i: k for k, i in enumerate(rows)}, {j: k for k, j in enumerate(variables)}
    part.original_rows = [row_number.get(i, -1) for i in problem.original_rows]

    def moved(value: Polynomial) -> Polynomial:
        return {tuple(number[k] for k in m): c for m, c in value.items()}

    part.jumps = [
        Jump(number[j], sign, moved(when), is_strict, node, result and moved(result))
        for j, sign, when, is_strict, node, result in problem.jumps
    ]
    return part
