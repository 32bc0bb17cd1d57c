"""Exact forms of floor, ceil, round, trunc, div and mod: an integer k with a remainder a - b k in its range."""

import math
from itertools import chain

import numpy as np

from ..errors import UndefinedError
from ..model import polynomial as poly
from ..model.ball import ball, is_noise
from ..model.polynomial import Polynomial
from .lifting import ONE, Ratio, affine, constant_of
from .logic import Logic, common_denominator, difference, integral_multiple, negation

NEARLY = 5e-14  # relative: where all numbers are short fractions, a range's end this close to an integer is one


class Rounding:
    """A ratio of integers is rounded exactly, as a fraction. For any other, the ends of the remainder are jumps."""

    def __init__(self, logic: Logic) -> None:
        self.logic, self.lifting, self.problem = logic, logic.lifting, logic.problem

    def floor(self, value: Polynomial) -> Polynomial:
        return self.integral_part(self.as_ratio(value), ONE)

    def ceil(self, value: Polynomial) -> Polynomial:
        return self.integral_part(self.as_ratio(value), {})

    def trunc(self, value: Polynomial, digits: float) -> Polynomial:
        ratio = self.as_ratio(poly.scaled(value, unit(digits)))
        return poly.scaled(self.truncated(ratio), unit(-digits))

    def div(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.truncated(self.with_positive_denominator(a, b))

    def mod(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The remainder has the sign of a."""
        size = self.with_positive_denominator(a, b).denominator
        remainder = difference(a, self.lifting.product(size, self.truncated(Ratio(a, size))))
        if not self.lifting.is_integral(remainder):
            return remainder
        j, (low, high) = self.lifting.variable(self.problem.drop_zero_coefficients(remainder)), self.logic.range(a)
        most = max(self.lifting.range(size)[1] - 1, 0.0)
        self.problem.lower[j] = max(self.problem.lower[j], -most if low < 0 else 0.0)
        self.problem.upper[j] = min(self.problem.upper[j], most if high > 0 else 0.0)
        return affine(j)

    def round(self, value: Polynomial, digits: float) -> Polynomial:
        """A tie goes to the even neighbour, as in ASL."""
        ratio = self.as_ratio(poly.scaled(value, unit(digits)))

        def create() -> int:
            low, high = self.range(ratio)
            k = self.integer(low - 0.5, high + 0.5)
            half, is_odd = self.integer(low / 2 - 1, high / 2 + 1), affine(self.integer(0, 1))
            self.problem.constrain(poly.add({(k,): -1.0, (half,): 2.0}, is_odd), 0.0, 0.0)
            remainder, denominator, is_integral_valued = self.remainder(ratio, k)
            for sign in (2.0, -2.0):
                self.keep_positive(poly.add(dict(denominator), remainder, sign), is_odd, is_integral_valued)
            return k

        return poly.scaled(self.lifting.shared("round", list(ratio), create), unit(-digits))

    def truncated(self, ratio: Ratio) -> Polynomial:
        return self.integral_part(ratio, self.logic.is_nonnegative(ratio.numerator))

    def integral_part(self, ratio: Ratio, downwards: Polynomial) -> Polynomial:
        """Round down where a truth value is 1, and up elsewhere. One that varies is the sign of the ratio."""
        upwards = negation(downwards)

        def create() -> int:
            low, high = self.range(ratio)
            integral = np.floor if not upwards else np.ceil if not downwards else np.trunc
            k = self.integer(integral(low), integral(high))
            remainder, denominator, is_integral_valued = self.remainder(ratio, k)
            for sign, is_open in ((1.0, upwards), (-1.0, downwards)):
                slack = poly.add(self.lifting.product(denominator, is_open), remainder, sign)
                self.keep_positive(slack, is_open, is_integral_valued)
                if upwards and downwards:
                    self.logic.require_nonnegative(affine(k, -sign), is_open)
            return k

        return self.lifting.shared("floor", [*ratio, downwards], create)

    def integer(self, low: float, high: float) -> int:
        return self.problem.add_variable(float(np.ceil(low)), float(np.floor(high)), integer=True)

    def range(self, ratio: Ratio) -> tuple[float, float]:
        divisor = constant_of(ratio.denominator)
        if divisor is None:
            low, high = self.lifting.quotient_range(*ratio)
        else:
            low, high = self.logic.range(poly.scaled(ratio.numerator, ball(1.0) / divisor))
        problem, variables = self.problem, poly.variables(ratio.numerator | ratio.denominator)
        ends = filter(math.isfinite, (end for j in variables for end in (problem.lower[j], problem.upper[j])))
        is_rational = common_denominator(chain(ends, *(part.values() for part in ratio))) is not None
        if not is_rational and divisor is not None and poly.degree(ratio.numerator) == 1 and math.isfinite(high - low):
            sides = problem.lower, problem.upper  # in large or small units, only the terms' values are short fractions
            terms = [ball(c) * (side[m[0]] if m else 1) / divisor for m, c in ratio.numerator.items() for side in sides]
            is_rational = all(map(math.isfinite, terms)) and common_denominator(terms) is not None
        return (snapped(low), snapped(high)) if is_rational else (low, high)

    def remainder(self, ratio: Ratio, k: int) -> tuple[Polynomial, Polynomial, bool]:
        """Return a - b k and b for the ratio a / b, scaled to integer values if they can be, and whether they are."""
        a, b = ratio
        common = common_denominator(chain(a.values(), b.values())) if self.lifting.are_integral(a | b) else None
        if common:
            a, b = integral_multiple(a, common), integral_multiple(b, common)
        return difference(a, self.lifting.product(b, affine(k))), b, common is not None

    def keep_positive(self, value: Polynomial, is_strict: Polynomial, is_integral_valued: bool) -> None:
        """Require value >= 0, and value > 0 where a truth value is 1."""
        if is_integral_valued:
            self.problem.constrain(difference(value, is_strict), lower=0.0)
            return
        value = self.problem.drop_zero_coefficients(value)
        self.problem.constrain(affine(self.lifting.variable(value)), lower=0.0)
        self.logic.mark(value, negation(is_strict), is_strict=False)
        self.logic.mark(value, is_strict, is_strict=True)

    def as_ratio(self, value: Polynomial) -> Ratio:
        """Look through a quotient of integers, whose values are on no lattice."""
        monomial = max(value, default=())
        ratio = (
            self.lifting.quotients.get(monomial[0]) if len(monomial) == 1 and value.keys() <= {(), monomial} else None
        )
        if ratio is None or not self.lifting.are_integral(ratio.numerator | ratio.denominator):
            return Ratio(value, ONE)
        numerator = poly.add(poly.scaled(ratio.numerator, value[monomial]), ratio.denominator, value.get((), 0.0))
        return self.with_positive_denominator(self.problem.drop_zero_coefficients(numerator), ratio.denominator)

    def with_positive_denominator(self, a: Polynomial, b: Polynomial) -> Ratio:
        if (divisor := constant_of(b)) is not None and is_noise(divisor):
            raise UndefinedError("division by zero")
        b = self.lifting.nonzero(b)
        sign = poly.add({(): -1.0}, self.logic.is_nonnegative(b), 2.0)
        return Ratio(self.lifting.product(sign, a), self.lifting.absolute(b))


def unit(digits: float) -> float:
    scale = math.prod([ball(10.0)] * abs(int(digits)), start=ball(1.0))
    return scale if digits >= 0 else 1.0 / scale


def snapped(end: float) -> float:
    return float(round(end)) if math.isfinite(end) and abs(end - round(end)) <= NEARLY * abs(end) < 1e-6 else end
