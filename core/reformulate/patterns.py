"""Expressions that are convex, or bounded, as a whole, although their parts are not.

Each is rewritten into an equal one whose parts show it. Only limits are added: x log x gets the value 0 at 0.
"""

import math
from collections import Counter

from ..model import polynomial as poly
from ..model.ball import ball, enclose_input_number, image, is_noise
from ..model.formula import elementary
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Function, Link
from .lifting import ONE, Lifting, Ratio, affine

MAX_CONE_SQUARES = 2  # the relaxation sees a cone in a quotient of so many squares
MIN_POWERS = 3  # fewer are relaxed better as a product


def multiple(value: Polynomial, unit: Polynomial) -> float | None:
    """Return c if value = c * unit, up to the errors of their coefficients."""
    if not unit or value.keys() != unit.keys() or any(map(is_noise, unit.values())):
        return None
    first = next(iter(unit))
    factor = ball(value[first]) / unit[first]
    return factor if all(is_noise(factor * c - value[m]) for m, c in unit.items()) else None


class Patterns:
    """Products, quotients and logarithms that look at what their operands are."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting = lifting

    def link_in(self, monomial: Monomial, function: Function | None = None) -> Link | None:
        """Return the link whose result the monomial is."""
        link = self.lifting.links.get(monomial[0]) if len(monomial) == 1 else None
        return link if link and function in (None, link.function) else None

    def argument(self, link: Link) -> Polynomial:
        return self.lifting.value_of(link.argument)

    def ratio(self, variable: int) -> Ratio | None:
        """Write a variable as one quotient, if it is a constant plus multiples of quotients with one denominator."""
        value = self.lifting.value_of(variable)
        parts = {m: self.lifting.quotients.get(m[0]) if len(m) == 1 else None for m in value if m}
        first = next(iter(parts.values()), None)
        if first is None:
            return None
        numerator = poly.scaled(first.denominator, value.get((), 0.0))
        for monomial, part in parts.items():
            if part is None or part.denominator != first.denominator:
                return None
            poly.add(numerator, part.numerator, value[monomial])
        return Ratio(self.lifting.problem.drop_zero_coefficients(numerator), first.denominator)

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if self.lifting.links and (found := self.signomial(left, right)) is not None:
            return found
        if self.lifting.links or self.lifting.quotients:
            for factor, other in ((left, right), (right, left)):
                if (found := self.exponentials(factor, other) or self.scaled_terms(factor, other)) is not None:
                    return found
        return self.lifting.product(left, right)

    def signomial(self, left: Polynomial, right: Polynomial) -> Polynomial | None:
        """A long product of powers of positive values is exp(sum of a log x) (Maranas and Floudas, 1997)."""
        if len(left) != 1 or len(right) != 1:
            return None
        lifting, [(first, a)], [(second, b)] = self.lifting, left.items(), right.items()
        links = [lifting.links.get(j) for j in first + second]
        if not all(link and self.has_logarithm(link) for link in links):
            return None
        functions = Counter(link.function for link in links if link)
        if functions[Function.POWER] < (1 if functions[Function.EXP] else MIN_POWERS):
            return None
        total: Polynomial = {}
        for link in filter(None, links):
            is_power = link.function == Function.POWER
            inner = lifting.link(Function.LOG, affine(link.argument)) if is_power else self.argument(link)
            poly.add(total, inner, enclose_input_number(link.exponent) if is_power else 1.0)
            lifting.replaced.add(link.result)
        return poly.scaled(lifting.link(Function.EXP, lifting.problem.drop_zero_coefficients(total)), ball(a) * b)

    def has_logarithm(self, link: Link) -> bool:
        """Say whether the link is a power of a positive value, or a product of such powers."""
        if link.function == Function.EXP:
            return all(self.link_in(monomial, Function.LOG) for monomial in self.argument(link))
        return link.function == Function.POWER and self.lifting.range(self.argument(link))[0] > 0

    def exponentials(self, left: Polynomial, right: Polynomial) -> Polynomial | None:
        """exp(a) exp(b) = exp(a + b)"""
        if len(left) != 1 or len(right) != 1:
            return None
        [(first, a)], [(second, b)] = left.items(), right.items()
        links = [link for m in (first, second) if (link := self.link_in(m, Function.EXP))]
        if len(links) < 2:
            return None
        self.lifting.replaced.update(first, second)
        total = self.lifting.problem.drop_zero_coefficients(
            poly.add(dict(self.argument(links[0])), self.argument(links[1]))
        )
        return poly.scaled(self.lifting.link(Function.EXP, total), ball(a) * b)

    def scaled_terms(self, scale: Polynomial, value: Polynomial) -> Polynomial | None:
        """Multiply term by term, if the scale is the argument or the denominator of one of the terms' functions."""
        special = {m: found for m in value if (found := self.scaled_term(scale, m)) is not None}
        if not special:
            return None
        result: Polynomial = {}
        for monomial, c in value.items():
            ratio = self.lifting.quotients.get(monomial[0]) if len(monomial) == 1 else None
            if monomial in special:
                poly.add(result, special[monomial], c)
            elif ratio and (factor := multiple(scale, ratio.denominator)) is not None:
                poly.add(result, ratio.numerator, factor * c)
            else:
                poly.add(result, self.lifting.product(scale, {monomial: c}))
        return result

    def scaled_term(self, scale: Polynomial, monomial: Monomial) -> Polynomial | None:
        lifting = self.lifting
        if len(monomial) == 2 and monomial[0] == monomial[1] and (ratio := self.ratio(monomial[0])):
            if (factor := self.as_denominator(scale, ratio)) is None:
                return None
            lifting.replaced.add(monomial[0])  # s (x / s)^2 = x^2 / s, which is a cone
            return poly.scaled(lifting.quotient(lifting.power(ratio.numerator, 2.0), ratio.denominator), factor)
        if (link := self.link_in(monomial)) is None:
            return None
        ratio = self.ratio(link.argument)
        numerator, denominator = ratio or (self.argument(link), ONE)
        if link.function == Function.LOG and (factor := multiple(scale, numerator)) is not None:
            lifting.replaced.add(link.result)  # x log(x / s) = s entropy(x / s)
            return poly.scaled(self.product(denominator, lifting.function("entropy", affine(link.argument))), factor)
        if ratio and (factor := self.as_denominator(scale, ratio)) is not None:
            return poly.scaled(self.perspective(link, ratio), factor)
        if len(scale) > 1 and len(poly.variables(scale)) > 1 and (factor := multiple(scale, numerator)) and not ratio:
            return {poly.times(monomial, (link.argument,)): factor}  # u f(u) stays a function of u
        return None

    def as_denominator(self, scale: Polynomial, ratio: Ratio) -> float | None:
        """Under a guard, a denominator that can be 0 would be guarded anew, and the quotient would be another."""
        factor, least = multiple(scale, ratio.denominator), self.lifting.range(ratio.denominator)[0]
        return factor if least > 0 or (least == 0 and not self.lifting.guards) else None

    def perspective(self, link: Link, ratio: Ratio) -> Polynomial:
        """Return s f(x / s) so that s f(t) and s t are both monomials. The relaxation multiplies f's lines by s."""
        lifting, scale = self.lifting, ratio.denominator
        lifting.replaced.add(link.result)
        curve = lifting.link(link.function, lifting.quotient(*ratio), link.exponent, link.formula)
        return poly.multiply(scale if len(scale) == 1 else affine(lifting.variable(scale)), curve)

    def relative_entropies(self, value: Polynomial) -> Polynomial:
        """Join x log x and -x log y in a sum."""
        lifting, entropy = self.lifting, elementary("entropy")
        links = (self.link_in(monomial) for monomial in value) if lifting.links else ()
        entropies = {link.argument: link.result for link in links if link and link.formula == entropy}
        for monomial in [m for m in value if len(m) == 2] if entropies else ():
            for x, y in (monomial, monomial[::-1]):
                logarithm, own = self.link_in((y,), Function.LOG), (entropies.get(x, -1),)
                if logarithm and own in value and monomial in value and is_noise(ball(value[own]) + value[monomial]):
                    lifting.replaced.update(own, (y,))
                    scale, weight = affine(logarithm.argument), value.pop(own)
                    del value[monomial]
                    inner = lifting.function("entropy", lifting.quotient(affine(x), scale))
                    poly.add(value, self.product(scale, inner), weight)
        return value

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        for pattern in (self.logistic, self.log_mean, self.squares_over_linear):
            if (found := pattern(numerator, denominator)) is not None:
                return found
        return self.lifting.quotient(numerator, denominator)

    def logistic(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial | None:
        """(a + b exp(u)) / (c + d exp(u)) moves from a / c to b / d along the logistic function of u + log(d / c)."""
        if len(denominator) != 2 or () not in denominator or not numerator.keys() <= denominator.keys():
            return None
        monomial = max(denominator)
        link, c, d = self.link_in(monomial, Function.EXP), ball(denominator[()]), ball(denominator[monomial])
        if link is None or is_noise(c) or not d / c > 0:
            return None
        self.lifting.replaced.add(link.result)
        argument = poly.add({(): image(math.log, d / c)} if d != c else {}, self.argument(link))
        rising = self.lifting.function("logistic", argument) if monomial in numerator else {}
        falling = self.lifting.function("logistic", poly.scaled(argument, -1.0)) if () in numerator else {}
        return poly.add(poly.scaled(rising, numerator.get(monomial, 0.0) / d), falling, numerator.get((), 0.0) / c)

    def log_mean(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial | None:
        """(a - b) / log(a / b) = b f(a / b) for the concave f(t) = (t - 1) / log t, which has no pole at 1."""
        links = [link for m in denominator if (link := self.link_in(m, Function.LOG))] if len(denominator) < 3 else []
        weights = list(denominator.values())
        if len(links) == len(denominator) == 1:
            a, b = self.ratio(links[0].argument) or (self.argument(links[0]), ONE)
        elif len(links) == 2 and is_noise(ball(weights[0]) + weights[1]):
            a, b = map(self.argument, links)
        else:
            return None
        if (factor := multiple(numerator, poly.add(dict(a), b, -1.0))) is None:
            return None
        self.lifting.replaced.update(link.result for link in links)
        if len(links) == 2:
            a, b = (affine(link.argument) for link in links)  # these keep their signs
        mean = self.product(b, self.lifting.function("log mean", self.lifting.quotient(a, b)))
        return poly.scaled(mean, factor / weights[0])

    def squares_over_linear(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial | None:
        """A sum of squares over a linear form is a sum of small cones."""
        are_squares = all(c > 0 and (not m or m == (m[0],) * 2) for m, c in numerator.items())
        if len(numerator) <= MAX_CONE_SQUARES or not are_squares or poly.degree(denominator) != 1:
            return None
        if self.lifting.range(denominator)[0] < 0 or len(poly.variables(numerator) | poly.variables(denominator)) < 2:
            return None
        result: Polynomial = {}
        for monomial, c in numerator.items():
            poly.add(result, self.lifting.quotient({monomial: c}, denominator))  # with c, it has the size of the sum
        return result

    def logarithm(self, value: Polynomial) -> Polynomial:
        """log(exp(a) + exp(b)) = a + softplus(b - a), which is convex and rises with both. Longer sums go in pairs."""
        links = {m: self.link_in(m, Function.EXP) for m in value if m}
        if not links or not all(links.values()) or not all(c > 0 and not is_noise(c) for c in value.values()):
            return self.lifting.link(Function.LOG, value)
        self.lifting.replaced.update(*links)
        terms = [
            poly.add({(): image(math.log, c)} if c != 1 else {}, self.argument(link) if (link := links.get(m)) else {})
            for m, c in sorted(value.items())
        ]
        while len(terms) > 1:
            a, b, *terms = terms
            rise = self.lifting.function(
                "softplus", self.lifting.problem.drop_zero_coefficients(poly.add(dict(b), a, -1.0))
            )
            terms.append(poly.add(dict(a), rise))
        return terms[0]
