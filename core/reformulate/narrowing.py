"""What guards say about the variables of their branch.

Under `if x > 0`, x is replaced by a copy that equals x where the guards are 1, and a fixed number elsewhere. The copy
has the narrower range. And a function of it needs no guard of its own if it is defined at that number, so x log x
stays one function of one variable.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ..model import polynomial as poly
from ..model.ball import ball, larger, smaller
from ..model.polynomial import Monomial, Polynomial
from .factors import normal_form, pivot
from .lifting import affine
from .logic import Fact, Logic, difference

INSIDE = 0.625  # share of the way into its range at which a copy rests: poles tend to lie at rounder numbers


class Narrowing:
    """Holds the copies that are in force, each with the linear form that it stands for."""

    def __init__(self, logic: Logic) -> None:
        self.logic, self.lifting = logic, logic.lifting
        self.copies: list[tuple[Polynomial, int]] = []
        self.idle: dict[frozenset[tuple[Monomial, float]], dict[int, Polynomial]] = {}  # by the guards' conjunction

    def facts(self) -> list[Fact]:
        """Return those on linear forms. One in several integers is left alone: a copy would hide its lattice."""
        facts = (fact for guard in self.lifting.guards for fact in self.logic.facts(guard))
        linear = (fact for fact in facts if poly.degree(fact.value) == 1)
        return [f for f in linear if len(poly.variables(f.value)) == 1 or not self.lifting.are_integral(f.value)]

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Put copies in force for the present guards."""
        lifting, depth, limits = self.lifting, len(self.copies), self.limits()
        when, outer = self.logic.all_of(lifting.guards) if limits else {}, lifting.idle
        lifting.idle = self.idle.setdefault(frozenset(when.items()), {})
        self.copies += [(form, self.copy(form, when, low, high)) for form, low, high in limits if low < high]
        try:
            yield
        finally:
            lifting.idle = outer
            del self.copies[depth:]

    def limits(self) -> list[tuple[Polynomial, float, float]]:
        """Return each linear form that the guards compare, with its range where they are 1."""
        found: dict[frozenset[tuple[Monomial, float]], tuple[Polynomial, float, float]] = {}
        for original, *sides in self.facts():
            if poly.degree(value := self.narrowed(original)):
                form = normal_form(value)
                least, most = sorted((ball(side) - value.get((), 0.0)) / value[pivot(value)] for side in sides)
                _, low, high = found.get(key := frozenset(form.items())) or (form, *self.logic.range(form))
                found[key] = form, larger(least, low), smaller(most, high)
        return list(found.values())

    def copy(self, form: Polynomial, when: Polynomial, low: float, high: float) -> int:
        lifting, is_integral_valued = self.lifting, self.lifting.is_integral(form)
        nearest = min(max(0.0, float(low)), float(high))
        slack = max(float(high) - nearest, float(low) - nearest, key=abs)
        rest = nearest + math.copysign(INSIDE * min(abs(slack), max(1.0, abs(nearest))), slack)
        rest = float(round(rest)) if is_integral_valued else rest

        def create() -> int:
            value = poly.add(lifting.product(when, difference(form, {(): rest})), {(): rest})
            return lifting.problem.define(value, min(low, rest), max(high, rest))

        j = lifting.variable(lifting.shared(("copy", low, high), [form, when], create))
        lifting.idle[j] = poly.add({}, {(): rest})
        if is_integral_valued:
            lifting.integral.add(j)
        return j

    def narrowed(self, value: Polynomial) -> Polynomial:
        """Return what equals the value where the guards are 1. A form is replaced only if all its variables go."""
        for form, copy in self.copies:
            [j] = first = pivot(form)
            if j in poly.variables(value):
                solved = difference(affine(copy), {m: c for m, c in form.items() if m != first})
                result = self.lifting.problem.drop_zero_coefficients(poly.substitute(value, {j: solved}))
                value = result if poly.variables(result).isdisjoint(poly.variables(form)) else value
        return value

    def rebuilt(self, value: Polynomial) -> Polynomial:
        """The same for a value that was lifted before the copies: its functions are taken of them anew."""
        lifting = self.lifting
        links = (lifting.links[j] for j in sorted(poly.variables(value)) if j in lifting.links)
        anew = {y: lifting.link(f, self.narrowed(lifting.value_of(x)), p, steps) for y, x, f, p, steps in links}
        return self.narrowed(poly.substitute(value, anew))
