"""Breakpoints on one linear form, from a piecewise-linear term or from many of abs, min and max."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from ..model import polynomial as poly
from ..model.ball import ball, highest, lowest
from ..model.polynomial import Monomial, Polynomial
from .factors import normal_form, pivot
from .graph import Graph
from .lifting import ONE, Lifting, affine
from .logic import MAX_BIG_M, difference

MIN_BREAKPOINTS = 3  # fewer gain little from each other
SHORT = 1e-4  # share of the range below which a piece is too short to keep its binaries in order

Form = frozenset[tuple[Monomial, float]]


def key_of(value: Polynomial) -> Form:
    return frozenset(normal_form(value).items()) if poly.degree(value) == 1 else frozenset()


class Breakpoints:
    """One by one, hinges h_k = max(0, x - t_k) have a weak relaxation. Together they have their convex hull.

    With z_k = 1 right of t_k, the part of x between two knots is h_k - h_(k+1), and it lies between z_(k+1) and z_k
    times their distance: the incremental model of Markowitz and Manne (1957).
    """

    def __init__(self, graph: Graph, lifting: Lifting) -> None:
        self.lifting, self.counts = lifting, Counter[Form]()
        self.hinges: defaultdict[Form, dict[float, int]] = defaultdict(dict)
        self.forms: dict[Form, tuple[Polynomial, float, float]] = {}
        drop_zero_coefficients = (
            lifting.problem.drop_zero_coefficients
        )  # terms that cancel leave coefficients of 0 with an error
        for operation in graph.operations.values():
            if (name := operation.name) not in ("piecewise-linear", "abs", "max", "min", "less"):
                continue
            parts = list(map(graph.linear_form, operation.operands))
            if name == "piecewise-linear":
                self.counts[key_of(drop_zero_coefficients(parts[-1]))] += len(parts) // 2 - 1
            elif 0 < len(parts) <= 2:
                self.counts[key_of(drop_zero_coefficients(difference(parts[0], parts[1] if parts[1:] else {})))] += 1

    def is_shared(self, value: Polynomial) -> bool:
        """An integer's breakpoints keep their own form, in which the result is known to be an integer."""
        value = self.lifting.problem.drop_zero_coefficients(value)
        if not (key := key_of(value)) or self.counts[key] < MIN_BREAKPOINTS or self.lifting.is_integral(value):
            return False
        if key not in self.forms:
            self.forms[key] = normal_form(value), *self.lifting.range(normal_form(value))
        _, low, high = self.forms[key]
        return max(-low, high) <= MAX_BIG_M

    def positive_part(self, value: Polynomial) -> Polynomial:
        if not self.is_shared(value):
            return self.lifting.positive_part(value)
        key, derivative = key_of(value), value[pivot(value)]
        (_, low, high), knot = self.forms[key], -ball(value.get((), 0.0)) / derivative
        if not highest(low) < lowest(knot) <= highest(knot) < lowest(high):
            return self.lifting.positive_part(value)
        if knot not in self.hinges[key]:
            self.hinges[key][knot] = self.lifting.problem.add_variable(0.0, ball(high) - knot)
        hinge = affine(self.hinges[key][knot], derivative)
        return hinge if derivative > 0 else difference(value, hinge)

    def maximum(self, *operands: Polynomial) -> Polynomial:
        if len(operands) == 2 and self.is_shared(excess := difference(*operands)):
            return poly.add(self.positive_part(excess), operands[1])
        return self.lifting.maximum(list(operands))

    def minimum(self, *operands: Polynomial) -> Polynomial:
        return poly.scaled(self.maximum(*(poly.scaled(operand, -1.0) for operand in operands)), -1.0)

    def absolute(self, value: Polynomial) -> Polynomial:
        return self.maximum(value, poly.scaled(value, -1.0)) if self.is_shared(value) else self.lifting.absolute(value)

    def piecewise(self, derivatives: list[float], knots: list[float], argument: Polynomial) -> Polynomial:
        """Each knot adds a hinge with the change in slope. The function is 0 at 0."""
        result = poly.scaled(argument, derivatives[0])
        for knot, (before, after) in zip(knots, pairwise(derivatives), strict=True):
            poly.add(result, self.positive_part(poly.add({(): -knot} if knot else {}, argument)), after - before)
            poly.add_term(result, (), (before - after) * max(-knot, 0.0))
        return result

    def finish(self) -> None:
        """Add the rows, now that all knots are known."""
        problem = self.lifting.problem
        for key, hinges in self.hinges.items():
            form, low, high = self.forms[key]
            inner = [(t, affine(hinges[t]), affine(problem.add_variable(0.0, 1.0, True))) for t in sorted(hinges)]
            knots = [(low, poly.add({(): -ball(low)}, form), ONE), *inner, (high, {}, {})]
            for (start, h, z), (end, next_h, next_z) in pairwise(knots):
                part, length = difference(h, next_h), ball(end) - start
                problem.constrain(poly.add(dict(part), z, -length), upper=0.0)
                problem.constrain(poly.add(part, next_z, -length), lower=0.0)
                if length < SHORT * math.fabs(high - low):
                    problem.constrain(difference(z, next_z), lower=0.0)
