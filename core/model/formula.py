"""Functions of one variable, as straight-line programs over the functions of _elementary.pyx."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ._formula import FUNCTIONS, LONGEST, charted, compiled, curvature, image
from .arrays import Floats

__all__ = [
    "FUNCTIONS",
    "LONGEST",
    "Formula",
    "Step",
    "compiled",
    "curvature",
    "elementary",
    "has_cancellation_error",
    "has_pole",
    "image",
    "programs",
]

CHART_PIECES, MAX_CHART_PIECES = 100, 4000  # that charting a formula may look at: for each use of it, and in all
FARTHEST = 2.0**12  # of a chart
BLUR = 1e-3  # relative width of a value's enclosure, which is some thousand times its error in floats


class Step(NamedTuple):
    """The argument "x", a "number", a sum "+", a product "*", a power "^", or one of the FUNCTIONS."""

    operation: str
    first: int = 0  # the earlier steps that it works on
    second: int = 0
    number: float = 0.0  # or the exponent
    error: float = 0.0


Formula = tuple[Step, ...]  # the first step is the argument, and the last is the value


def elementary(name: str) -> Formula:
    return Step("x"), Step(name)


def has_pole(formula: Formula) -> bool:
    return any(step.operation == "^" and step.number < 0 for step in formula)


def has_cancellation_error(uses: list[tuple[Floats, int]], point: Floats) -> bool:
    """Say whether rounding hides a program's value at its variable, as it does that of (1 - cos x) / x^2 at 1e-8."""
    ranges = (image(program, point[j], point[j]) for program, j in uses)
    return any(low <= high and not high - low <= BLUR * max(1.0, low, -high) for low, high in ranges)


def programs(uses: Iterable[tuple[Formula, float, float]]) -> dict[Formula, Floats]:
    """Compile the formulas, given with the ranges of their arguments. A composite gets a chart of its shape."""
    ranges: dict[Formula, list[float]] = {}
    for formula, *ends in uses:
        ranges.setdefault(formula, []).extend(ends)
    return {
        formula: with_chart(formula, -beyond(-min(ends)), beyond(max(ends)), CHART_PIECES * len(ends) // 2)
        for formula, ends in ranges.items()
    }


def beyond(x: float) -> float:
    """Round up coarsely, so that a chart serves again after presolve has moved a bound."""
    return 0.0 if x <= 0 else 2.0 ** math.frexp(min(x, FARTHEST / 2))[1]


@lru_cache(maxsize=1024)
def with_chart(formula: Formula, low: float, high: float, pieces: int) -> Floats:
    program = compiled(formula)
    return charted(program, low, high, min(pieces, MAX_CHART_PIECES)) if len(formula) > 2 else program
