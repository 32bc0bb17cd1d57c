"""Exact forms of x^y, signpow and atan2(y, x), which are pieced together from cases."""

import math

from ..model import polynomial as poly
from ..model.ball import enclose_input_number, image
from ..model.polynomial import Polynomial
from ..model.problem import Function
from .lifting import ONE, Lifting, WideRangeError, affine, constant_of
from .logic import MAX_VALUES, Logic, difference, negation, total
from .narrowing import Narrowing

PI = enclose_input_number(math.pi)
CANCELLED = 1e-13  # relative to the base's constant: a lower end that close to 0 is 0


def general_power(narrowing: Narrowing, base: Polynomial, exponent: Polynomial) -> Polynomial:
    """x^y = exp(y log x) for x > 0. At x = 0 it is 0 for y > 0, and 1 for y = 0."""
    logic, lifting, number, fixed_base = narrowing.logic, narrowing.lifting, constant_of(exponent), constant_of(base)
    if number is not None:
        return lifting.power(base, float(number))
    if fixed_base is not None and fixed_base > 0:
        return lifting.link(Function.EXP, poly.scaled(exponent, image(math.log, fixed_base)))
    if logic.range(base)[0] < -CANCELLED * abs(base.get((), 0.0)):
        return integral_power(logic, base, exponent)
    is_zero = logic.is_nonnegative(poly.scaled(base, -1.0))
    if not is_zero:
        return lifting.link(Function.EXP, lifting.product(exponent, lifting.link(Function.LOG, base)))
    logic.require_nonnegative(exponent, logic.all_of([is_zero, *lifting.guards]))
    if is_zero != ONE and depends_on(lifting, exponent, base):  # then y log x may have a limit at 0
        with lifting.under(negation(is_zero)), narrowing.applied():
            product = lifting.product(narrowing.rebuilt(exponent), lifting.link(Function.LOG, narrowing.narrowed(base)))
            positive = lifting.link(Function.EXP, product)
        return logic.select(is_zero, logic.compare("<=", exponent, {}), positive)
    with lifting.under(negation(is_zero)):
        logarithm = lifting.link(Function.LOG, base) if is_zero != ONE else {}
    positive = lifting.link(Function.EXP, lifting.product(exponent, logarithm))  # which is 1 where the base is 0
    return difference(positive, logic.all_of([is_zero, logic.compare(">", exponent, {})]))


def depends_on(lifting: Lifting, value: Polynomial, other: Polynomial) -> bool:
    """Say whether the value, or the argument of a function in it, shares a variable with the other."""
    arguments = (lifting.value_of(lifting.links[j].argument) for j in poly.variables(value) if j in lifting.links)
    return any(poly.variables(part) & poly.variables(other) for part in (value, *arguments))


def signed_power(logic: Logic, base: Polynomial, exponent: float) -> Polynomial:
    """sign(x) |x|^p. For p > 0 it is the difference of the powers of x's two parts, of which one is 0."""
    lifting = logic.lifting
    if exponent <= 0:
        sign = poly.add({(): -1.0}, logic.is_nonnegative(base), 2.0)
        return lifting.product(sign, lifting.power(lifting.absolute(base), exponent))
    positive = lifting.positive_part(base)
    return difference(lifting.power(positive, exponent), lifting.power(difference(positive, base), exponent))


def integral_power(logic: Logic, base: Polynomial, exponent: Polynomial) -> Polynomial:
    """A negative base needs an integer exponent. Each of its values is a case."""
    lifting, (low, high) = logic.lifting, logic.lifting.range(exponent)
    if not (lifting.is_integral(exponent) and high - low < MAX_VALUES):
        raise WideRangeError(
            "the operator '^' with a variable exponent needs a base >= 0, or an integer exponent in a small range"
        )
    cases = []
    for number, is_taken in logic.one_hot(exponent).items():
        with lifting.under(is_taken):
            cases.append(lifting.product(is_taken, affine(lifting.variable(lifting.power(base, float(number))))))
    return total(cases)


def angle(logic: Logic, y: Polynomial, x: Polynomial) -> Polynomial:
    """The angle t of a point has x = r cos t and y = r sin t. It jumps where y changes sign and x <= 0."""
    lifting, problem = logic.lifting, logic.problem
    for along, across, start, turn in ((x, y, 0.0, 1.0), (y, x, PI / 2, -1.0), (poly.scaled(y, -1.0), x, -PI / 2, 1.0)):
        if lifting.range(along)[0] > 0:
            return poly.add({(): start}, lifting.function("atan", lifting.quotient(across, along)), turn)

    def create() -> int:
        t = problem.add_variable(-PI, PI)
        radius = lifting.power(total([lifting.power(x, 2.0), lifting.power(y, 2.0)]), 0.5)
        for name, coordinate in (("cos", x), ("sin", y)):
            problem.constrain(
                difference(lifting.product(radius, lifting.function(name, affine(t))), coordinate), 0.0, 0.0
            )
        is_upper, is_right = logic.is_nonnegative(y), logic.is_nonnegative(x)
        logic.require_nonnegative(affine(t), is_upper)
        logic.require_nonnegative(affine(t, -1.0), negation(is_upper))
        on_axis = logic.all_of([is_right, logic.compare("==", y, {})])  # the origin has the angle 0
        logic.require_nonnegative(affine(t, -1.0), on_axis)
        for sign, when in ((1.0, is_upper), (-1.0, negation(is_upper))):
            logic.require_nonnegative(affine(t, -sign, PI / 2), is_right)
            logic.require_nonnegative(affine(t, sign, -PI / 2), logic.all_of([when, negation(is_right)]))
        return t

    return lifting.shared("atan2", [y, x], create)
