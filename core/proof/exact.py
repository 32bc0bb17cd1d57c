"""Between the checker's decimals and the solver's floats."""

import decimal
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from .. import verify
from ..errors import UnsupportedModelError
from ..model.ball import enclose_input_number
from ..model.polynomial import Polynomial
from ..model.problem import Problem

DOWNWARD = decimal.Context(17, decimal.ROUND_FLOOR)

Factor = list[Any]  # as `verify.Box.factor` reads it
Term = list[Any]  # a weight, then factors


def exact(value: float) -> Decimal:
    """Return the shortest decimal that stands for the float. That keeps the order of floats."""
    return Decimal(int(value)) if value.is_integer() and abs(value) < 1e15 else Decimal(repr(float(value)))


def float_below(value: Decimal) -> float:
    nearest = float(value)
    return nearest if exact(nearest) <= value else math.nextafter(nearest, -math.inf)


def as_problem(model: verify.Model, rows: Iterable[int], tolerance_scales: Sequence[float]) -> Problem:
    """Return the checker's model in floats, with some of its rows. The leeways are those of the file's rows."""
    lower, upper = ([enclose_input_number(float(sides[k])) for sides in model.bounds] for k in (0, 1))
    problem = Problem(lower, upper, [j in model.integer for j in range(len(lower))], in_floats(model.objective))
    for i in rows:
        body, low, high = model.rows[i]
        tolerance_scale = tolerance_scales[i] if i < len(tolerance_scales) else 1.0
        problem.constrain(
            in_floats(body), enclose_input_number(float(low)), enclose_input_number(float(high)), tolerance_scale
        )
    return problem


def in_floats(p: verify.Polynomial) -> Polynomial:
    result = {m: enclose_input_number(float(a)) for m, a in p.items()}
    if not all(a and math.isfinite(a) for a in result.values()):
        raise UnsupportedModelError("a coefficient is beyond the range of floats")
    return result
