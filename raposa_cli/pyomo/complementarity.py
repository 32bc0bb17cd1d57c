"""Pyomo's complementarity conditions as the rows that its .nl writer knows.

Its own transformation, `mpec.nl`, changes the model for good, takes a variable's bounds for those of the condition,
and fails on a condition with a range.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

from raposa.core.errors import RaposaError
from raposa.nlreader.model import AT_LOWER, AT_UPPER

PARTS = ("c", "bc", "bv", "e", "v")  # named as by `mpec.nl`, so that they replace what that has left behind


@contextlib.contextmanager
def complementarity_rows(block: Any) -> Iterator[None]:
    """State the conditions as rows, and restore the model afterwards."""
    families = list(block.component_objects(Complementarity, active=True)) if isinstance(block, BlockData) else []
    pairs = [pair for family in families for pair in family.values() if pair.active]
    try:
        for pair in pairs:
            remove_parts(pair)
            add_parts(pair)
        for family in families:
            family.parent_block().reclassify_component_type(family, pyo.Block)
        yield
    finally:
        for family in families:
            family.parent_block().reclassify_component_type(family, Complementarity)
        for pair in pairs:
            remove_parts(pair)


def add_parts(pair: Any) -> None:
    """The row `c`, whose body is `bv`, becomes complementary to the variable `v`."""
    sides = [pair._canonical_expression(side) for side in pair._args]  # (lower, body, upper), or an equation's two
    if equations := [side for side in sides if len(side) == 2]:
        pair.c = pyo.Constraint(expr=equations[0])
        return
    first, second = sorted(sides, key=count_bounds)
    if count_bounds(first) + count_bounds(second) != 2:
        raise RaposaError(f"the complementarity condition {pair.name} must have exactly two bounds")
    if count_bounds(first):
        body, (lower, partner, upper) = slack(first), (0, slack(second), None)
    else:
        body, (lower, partner, upper) = first[1], second
    pair.bv, pair.v = pyo.Var(), pyo.Var(bounds=(lower, upper))
    pair.bc, pair.e = pyo.Constraint(expr=pair.bv == body), pyo.Constraint(expr=pair.v == partner)
    pair.c = pyo.Constraint(expr=pair.bv >= 0)  # the writer puts the two attributes below in place of this side
    pair.c._vid, pair.c._complementarity = id(pair.v), AT_LOWER if upper is None else AT_LOWER | AT_UPPER


def remove_parts(pair: Any) -> None:
    for name in PARTS:
        pair.del_component(name)


def count_bounds(side: tuple[Any, Any, Any]) -> int:
    return (side[0] is not None) + (side[2] is not None)


def slack(inequality: tuple[Any, Any, Any]) -> Any:
    lower, body, upper = inequality
    return upper - body if lower is None else body - lower
