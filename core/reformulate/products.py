"""A product or quotient is looked at whole, before it is decided what is multiplied out."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.ball import ball, image, is_noise, lowest, radius
from ..model.polynomial import Polynomial
from ..model.problem import Function
from .equations import Equations
from .graph import NAMED, Operation, Sum
from .lifting import ONE, affine, constant_of
from .patterns import Patterns
from .ranges import Ranges
from .shares import Shares

MIN_CURVED, MIN_PLAIN = 3, 6  # sums in a product that is taken in logarithms: with functions in them, and without
MOST_CANCELLATION = 1e3  # in partial fractions: the size of a denominator over the width of its range


class Factor(NamedTuple):
    """A lifted factor, and 1 for a place in the numerator or -1 for one in the denominator."""

    value: Polynomial
    exponent: float


def flattened(product: Operation) -> Iterator[tuple[Sum, float] | str]:
    """Yield the factors with their exponents, and the operators, in postfix order. A shared name stays one factor."""
    pending: list[tuple[Sum, float] | str] = [product.name, *operands_of(product, 1.0)]
    while pending:
        item = pending.pop()
        inner = None if isinstance(item, str) else item[0].operation()
        while inner and inner.name == NAMED and inner.uses <= 2:  # its definition counts as a use
            inner = inner.operands[0].operation()
        if inner and inner.name in ("*", "/") and not isinstance(item, str):
            pending += [inner.name, *operands_of(inner, item[1])]
        else:
            yield item


def operands_of(product: Operation, exponent: float) -> list[tuple[Sum, float]]:
    return [(product.operands[1], -exponent if product.name == "/" else exponent), (product.operands[0], exponent)]


class Products:
    """Each form here equals the product wherever the rows hold."""

    def __init__(self, patterns: Patterns, ranges: Ranges, equations: Equations, shares: Shares) -> None:
        self.patterns, self.lifting, self.ranges, self.equations = patterns, patterns.lifting, ranges, equations
        self.shares = shares

    def of(self, postfix: list[Factor | str]) -> Polynomial:
        """Unless the whole has a better form, the factors are combined as the user did."""
        factors = [item for item in postfix if isinstance(item, Factor)]
        if not self.lifting.guards and (found := self.in_logarithms(factors) or self.over_one_denominator(factors)):
            return found
        stack = []
        for item in postfix:
            if isinstance(item, Factor):
                stack.append(item.value)
            else:
                right, left = stack.pop(), stack.pop()
                stack.append(self.settled((self.patterns.product if item == "*" else self.quotient)(left, right)))
        return stack[0]

    def settled(self, value: Polynomial) -> Polynomial:
        return self.lifting.problem.drop_zero_coefficients(value)

    def product(self, values: list[Polynomial]) -> Polynomial:
        return reduce(lambda left, right: self.settled(self.patterns.product(left, right)), values or [dict(ONE)])

    def in_logarithms(self, factors: list[Factor]) -> Polynomial | None:
        """Multiplied out, k positive sums have 2^k monomials and lose their range. Their logarithms merely add up.

        A reliability or a survival probability is even log-concave, so that only the outer exponential bends wrongly.
        """
        sums = [factor for factor in factors if len(factor.value) > 1 and factor.exponent > 0]
        is_curved = any(j in self.lifting.links for factor in sums[:MIN_PLAIN] for j in poly.variables(factor.value))
        if len(sums) < (MIN_CURVED if is_curved else MIN_PLAIN):
            return None
        sums += [factor for factor in factors if factor.exponent < 0]
        if not all(self.ranges.sign(factor.value) > 0 for factor in sums):
            return None
        total: Polynomial = {}
        for value, exponent in sums:
            poly.add(total, self.logarithm(value), exponent)
        others = [value for value, exponent in factors if exponent > 0 and len(value) <= 1]
        return self.product([*others, self.lifting.link(Function.EXP, self.settled(total))])

    def logarithm(self, value: Polynomial) -> Polynomial:
        """That of a value with only two cases is linear."""
        if (z := self.only_binary(value)) is not None:
            cases = [poly.substitute(value, {z: {(): case}}).get((), 0.0) for case in (0.0, 1.0)]
            if min(map(lowest, cases)) > 0:  # else a row excludes a case
                off, on = (image(math.log, case) for case in cases)
                return affine(z, ball(on) - off, off)
        number = constant_of(value)
        return {(): image(math.log, number)} if number else self.lifting.link(Function.LOG, self.ranges.impose(value))

    def exponential(self, argument: Polynomial) -> Polynomial:
        """exp(log x + log y - log z) is the product or quotient that it spells."""
        lifting = self.lifting
        links = {m: link for m in argument if (link := self.patterns.link_in(m, Function.LOG))}
        bases = [self.patterns.argument(link) for link in links.values()]
        is_product = links and links.keys() == argument.keys() - {()} and not lifting.guards
        if not is_product or not all(self.ranges.sign(base) > 0 for base in bases):
            return lifting.link(Function.EXP, argument)
        exponents = [argument[m] for m in links]
        if any(map(radius, exponents)) or not set(exponents) <= {1, -1}:
            return lifting.link(Function.EXP, argument)
        lifting.replaced.update(link.result for link in links.values())
        postfix: list[Factor | str] = [Factor({(): image(math.exp, argument[()]) if () in argument else 1.0}, 1.0)]
        for base, exponent in sorted(zip(bases, exponents, strict=True), key=lambda pair: -pair[1]):
            postfix += [Factor(dict(base), exponent), "*" if exponent > 0 else "/"]
        return self.of(postfix)

    def only_binary(self, value: Polynomial) -> int | None:
        variables = poly.variables(value) if len(value) <= 2 else set()
        return z if len(variables) == 1 and self.lifting.problem.is_binary(z := variables.pop()) else None

    def over_one_denominator(self, factors: list[Factor]) -> Polynomial | None:
        """Take a switch out of a quotient that is a curve without it, and find the shares of a total."""
        below = [factor.value for factor in factors if factor.exponent < 0]
        above = [factor.value for factor in factors if factor.exponent > 0]
        if len(below) != 1 or not poly.degree(denominator := below[0]):
            return None
        parts = [part for value in above for part in self.split_binaries(value)]
        is_switch = [self.only_binary(part) not in (None, *poly.variables(denominator)) for part in parts]
        rest = [part for part, flag in zip(parts, is_switch, strict=True) if not flag]
        if any(is_switch) and sum(map(poly.degree, rest)) <= 1 and self.ranges.sign(denominator):
            curve = self.as_reciprocal(self.product(rest), denominator)
            if curve is not None:
                return self.product([*(part for part, flag in zip(parts, is_switch, strict=True) if flag), curve])
        return self.shares.quotient(self.product(above), total) if (total := self.shares.total(denominator)) else None

    def split_binaries(self, value: Polynomial) -> list[Polynomial]:
        if len(value) != 1:
            return [value]
        [(monomial, c)], is_binary = value.items(), self.lifting.problem.is_binary
        return [*map(affine, filter(is_binary, monomial)), {tuple(j for j in monomial if not is_binary(j)): c}]

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        lifting, variables = self.lifting, poly.variables(denominator)
        if lifting.guards or not variables:
            return self.patterns.quotient(numerator, denominator)
        is_one_variable = len(variables) == 1 and poly.variables(numerator) == variables  # that becomes a composite
        if not is_one_variable and (found := self.as_reciprocal(numerator, denominator)) is not None:
            return found
        if len(denominator) == 1 and self.is_signomial(numerator) and lifting.range(denominator)[0] > 0:
            return self.patterns.product(numerator, lifting.power(denominator, -1.0))
        return self.patterns.quotient(numerator, denominator)

    def is_signomial(self, value: Polynomial) -> bool:
        links = [self.lifting.links.get(j) for monomial in value for j in monomial]
        return len(value) == 1 and any(link and self.patterns.has_logarithm(link) for link in links)

    def as_reciprocal(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial | None:
        """(a d + b) / d = a + b / d, which is convex or concave where d has a sign."""
        if poly.degree(numerator) > 1 or poly.degree(denominator) != 1:
            return None
        number = constant_of(numerator)
        relation = (0.0, number) if number is not None else self.equations.relate(numerator, denominator)
        if relation is None or is_noise(relation[1]) or not (sign := self.ranges.sign(denominator)):
            return None
        low, high = self.ranges.of(size := poly.scaled(denominator, sign))
        if relation[0] and low > MOST_CANCELLATION * (high - low):
            return None
        if self.lifting.range(size)[0] <= 0:
            size = self.ranges.impose(size)
        return poly.add(poly.add({}, ONE, relation[0]), self.lifting.power(size, -1.0), sign * ball(relation[1]))
