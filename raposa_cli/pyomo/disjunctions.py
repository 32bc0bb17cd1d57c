"""Pyomo's disjunctions as rows with binaries, in a copy of the model."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.block import BlockData
from pyomo.core.expr import DivisionExpression, PowExpression, UnaryFunctionExpression
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from raposa.core.errors import RaposaError

KINDS = (pyo.Var, pyo.BooleanVar, pyo.Constraint, pyo.Objective)
LARGEST_EXPONENT = 700  # beyond this, exp overflows
# For each function that is not defined everywhere, an open interval on which it is.
DOMAINS = {
    **dict.fromkeys(("log", "log10"), (0, math.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1, 1)),
    **dict.fromkeys(("sinh", "cosh"), (-LARGEST_EXPONENT, LARGEST_EXPONENT)),
    "sqrt": (-math.ulp(0.0), math.inf),
    "acosh": (1, math.inf),
    "tan": (-1.57, 1.57),
    "exp": (-math.inf, LARGEST_EXPONENT),
}


def has_disjunctions(block: Any) -> bool:
    return isinstance(block, BlockData) and any(True for _ in block.component_data_objects(Disjunction, active=True))


def without_disjunctions(block: Any) -> tuple[Any, Any]:
    """Return the transformed copy, and a map from its components to the model's.

    Big Ms give the better relaxation, but need bounds. Multiplying each row by its binary needs none.
    """
    for method in ("gdp.bigm", "gdp.binary_multiplication"):
        copies: dict[int, Any] = {}
        copy = block.clone(copies)
        components = block.component_data_objects(KINDS, descend_into=(pyo.Block, Disjunct))
        originals = ComponentMap((copies[id(component)], component) for component in components)
        try:
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(copy)
            guard_partial_functions(copy)
            pyo.TransformationFactory(method).apply_to(copy)
        except (GDP_Error, KeyError, ValueError) as error:  # KeyError: a function whose range Pyomo cannot bound
            cause = " ".join(str(error).split())
        else:
            return copy, originals
    raise RaposaError(f"Pyomo cannot transform the disjunctions: {cause}")


def guard_partial_functions(block: Any) -> None:
    """Move each row that may be undefined out of its disjunct, as `if the disjunct is chosen then body else side`.

    Pyomo's transformations evaluate a row's body in every case, which would impose its domain on all disjuncts.
    """
    guarded_rows = pyo.ConstraintList()
    block.add_component(unique_component_name(block, "guarded_rows"), guarded_rows)
    moved_rows = []
    for disjunct in block.component_data_objects(Disjunct, active=True, descend_into=(pyo.Block, Disjunct)):
        binaries, parent = [], disjunct
        while parent is not None and parent is not block:
            if parent.ctype is Disjunct:
                binaries.append(parent.binary_indicator_var)
            parent = parent.parent_block()
        for row in disjunct.component_data_objects(pyo.Constraint, active=True):
            if (row.has_lb() or row.has_ub()) and may_be_undefined(row.body):
                body = pyo.Expr_if(sum(binaries) >= len(binaries) - 0.5, row.body, row.lb if row.has_lb() else row.ub)
                guarded_rows.add(body == row.lb if row.equality else (row.lb, body, row.ub))
                moved_rows.append(row)
    for row in moved_rows:  # only now, since several disjuncts may hold a reference to one row
        row.deactivate()


def may_be_undefined(expression: Any) -> bool:
    """Return False if the variables' bounds keep every operand inside its function's domain."""
    nodes = [expression]
    for node in nodes:
        if getattr(node, "is_expression_type", bool)():
            nodes += node.args
    try:  # the innermost first, since bounds can only be computed on an operand that is defined
        return not all(map(is_defined, reversed(nodes)))
    except ArithmeticError, KeyError, ValueError, InfeasibleConstraintException:
        return True


def is_defined(node: Any) -> bool:
    if isinstance(node, UnaryFunctionExpression) and node.getname() in DOMAINS:
        return is_within(node.arg(0), *DOMAINS[node.getname()])
    if isinstance(node, DivisionExpression):
        return is_within(node.arg(1), 0, math.inf) or is_within(node.arg(1), -math.inf, 0)
    if isinstance(node, PowExpression):
        base, exponent = node.args
        if not pyo.is_fixed(exponent):
            return is_within(base, 0, math.inf) and is_within(exponent * pyo.log(base), *DOMAINS["exp"])
        power = float(pyo.value(exponent))
        return (power >= 0 and power.is_integer()) or is_within(base, *DOMAINS["sqrt" if power > 0 else "log"])
    return True


def is_within(expression: Any, low: float, high: float) -> bool:
    """Return True if the expression's range lies in the open interval."""
    lower, upper = compute_bounds_on_expr(expression)
    is_above = low == -math.inf or (lower is not None and lower > low)
    return is_above and (high == math.inf or (upper is not None and upper < high))
