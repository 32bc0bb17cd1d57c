"""Coefficients, sides and bounds are balls: floats that carry a bound on their error through +, -, * and /.

The error starts with the rounding of the file's own numbers, so 0.33 + 0.66 + 0.01 - 1 is known to be noise.
"""

import math
from collections.abc import Callable

from ._ball import ball, compute_input_radii, enclose_input_number, highest, is_noise, lowest, radius, unpack

__all__ = [
    "ball",
    "compute_input_radii",
    "enclose_input_number",
    "highest",
    "image",
    "is_accurate",
    "is_integral_valued",
    "is_noise",
    "is_sharp",
    "larger",
    "lowest",
    "power",
    "radius",
    "smaller",
    "unpack",
]

ACCURATE = 1e-8  # relative error up to which presolve builds on a number
SHARP = 1e-12  # relative error up to which numbers that overlap count as equal
INTEGRAL_ERROR = 1e-9  # absolute error up to which an integral midpoint counts as an integer


def is_integral_valued(number: float) -> bool:
    return float(number).is_integer() and radius(number) <= INTEGRAL_ERROR


def is_accurate(number: float, scale: float = 0.0) -> bool:
    """Say whether the error is small beside the number, or beside the scale."""
    return radius(number) <= ACCURATE * max(abs(number), scale)


def is_sharp(number: float) -> bool:
    return radius(number) <= SHARP * abs(number)


def larger(a: float, b: float) -> float:
    """Return the maximum of two lower bounds. Of two that overlap, the one that proves more is kept."""
    return a if lowest(a) >= lowest(b) else b


def smaller(a: float, b: float) -> float:
    return a if highest(a) <= highest(b) else b


def image(function: Callable[[float], float], number: float, least: float = -math.inf) -> float:
    """Apply a function that is monotone from `least` on. Raise ValueError or OverflowError where it has no value."""
    value = function(float(number))
    if not radius(number):
        has_underflowed = value == 0 and number not in (0, 1)
        return ball(value, math.ulp(0.0)) if has_underflowed else enclose_input_number(value)
    ends = max(lowest(number), least), highest(number)
    return ball(enclose_input_number(value), max(abs(function(end) - value) for end in ends) + math.ulp(value))


def power(base: float, exponent: float) -> float:
    if float(exponent).is_integer() and 0 <= exponent <= 64:
        return math.prod([base] * int(exponent), start=ball(1.0))
    return image(lambda x: math.pow(x, exponent), base, 0.0 if base >= 0 else -math.inf)
