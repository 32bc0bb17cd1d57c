"""What `multiobj` and `feasrelax` optimise, in the order of importance. The meanings are those of AMPL's MP drivers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raposa.core.errors import RaposaError
from raposa.core.model.arrays import Floats
from raposa.core.settings import Settings
from raposa.nlreader.builder import Expression, ModelBuilder, product, variable, weighted_sum
from raposa.nlreader.model import Model
from raposa.nlreader.solfile import OBJECTIVES, ROWS, VARIABLES

SUM, SQUARES, COUNT = range(3)  # the measures of feasrelax 1 to 3, and again of 4 to 6
MEASURES = ("total violation", "sum of squared violations", "number of violations")


class ObjectiveLevel(NamedTuple):
    """One stage's objective, and how much of it the later stages may give up."""

    name: str
    maximize: bool
    body: Expression
    objective: int | None = None  # of the model, if it is just that
    absolute: float = 0.0
    relative: float = 0.0


def objective_name(model: Model, k: int) -> str:
    return model.row_names[model.header.rows + model.header.logical_rows + k]


def single_level(model: Model, k: int) -> ObjectiveLevel:
    return ObjectiveLevel(objective_name(model, k), bool(model.segments.maximize[k]), [model.header.rows + k], k)


def suffix(model: Model, kind: int, name: str) -> dict[int, float]:
    values = model.segments.suffixes.get((kind, name), {})
    if not all(map(math.isfinite, values.values())) and kind == OBJECTIVES:
        raise RaposaError(f"the suffix {name} must be finite")
    return values


def objective_levels(model: Model) -> Iterator[ObjectiveLevel]:
    """Objectives of one priority are added up, in the sense of the first. A weight is in its objective's own sense."""
    priority, weight, absolute, relative = (
        suffix(model, OBJECTIVES, f"obj{name}") for name in ("priority", "weight", "abstol", "reltol")
    )
    weight = weight or dict.fromkeys(range(model.header.objectives), 1.0)  # AMPL does not list a suffix's zeros
    weighted = [k for k in range(model.header.objectives) if weight.get(k)]
    for rank in sorted({priority.get(k, 0.0) for k in weighted}, reverse=True):
        members = {k: single_level(model, k) for k in weighted if priority.get(k, 0.0) == rank}
        level = next(iter(members.values()))
        terms = [(weight[k] if part.maximize == level.maximize else -weight[k], part) for k, part in members.items()]
        if [factor for factor, _ in terms] != [1.0]:
            name = " + ".join(f"{factor:g} {part.name}" for factor, part in terms).replace("+ -", "- ")
            level = ObjectiveLevel(name, level.maximize, weighted_sum((factor, part.body) for factor, part in terms))
        most = (max(0.0, *(tolerance.get(k, 0.0) for k in members)) for tolerance in (absolute, relative))
        yield level._replace(absolute=next(most), relative=next(most))


def violation_level(builder: ModelBuilder, settings: Settings) -> ObjectiveLevel:
    """Add to the builder a slack for each side that may be violated, and return their weighted measure."""
    measure, terms = (settings.feasrelax - 1) % 3, []
    for weight, slack in (*row_slacks(builder, settings), *bound_slacks(builder, settings)):
        term = variable(slack)
        if measure == COUNT:  # a product needs no big M
            flag = variable(builder.add_variable(builder.names[slack], 1.0, integer=True))
            builder.rows.append((builder.names[slack], -math.inf, product(term, weighted_sum([(-1, flag)], 1.0)), 0.0))
            term = flag
        terms.append((weight, product(term, term) if measure == SQUARES else term))
    return ObjectiveLevel(MEASURES[measure], False, weighted_sum(terms))


def row_slacks(builder: ModelBuilder, settings: Settings) -> Iterator[tuple[float, int]]:
    model = builder.model
    weights = suffix(model, ROWS, "rhspen")
    for sign, sides in ((1.0, builder.row_lower), (-1.0, builder.row_upper)):
        for i in np.flatnonzero(np.isfinite(sides)).tolist():
            if (weight := weights.get(i, settings.rhspen)) == 0:
                sides[i] = -sign * math.inf
            elif 0 < weight < math.inf:
                slack = builder.add_variable(f"the violation of {model.row_names[i]}", math.inf)
                builder.added_terms[i].append((slack, sign))
                yield weight, slack


def bound_slacks(builder: ModelBuilder, settings: Settings) -> Iterator[tuple[float, int]]:
    """A bound that may be violated becomes a row."""
    model = builder.model
    for name, sign, bounds, built in (
        ("lb", 1.0, model.lower, builder.lower),
        ("ub", -1.0, model.upper, builder.upper),
    ):
        weights, default = suffix(model, VARIABLES, f"{name}pen"), getattr(settings, f"{name}pen")
        for j in np.flatnonzero(np.isfinite(bounds) & ~model.defining_bounds()).tolist():
            if 0 <= (weight := weights.get(j, default)) < math.inf:
                built[j] = -sign * math.inf
            if 0 < weight < math.inf:
                label = f"{model.variable_names[j]}.{name}"
                slack = builder.add_variable(f"the violation of {label}", math.inf)
                body = weighted_sum([(sign, variable(j)), (1.0, variable(slack))])
                builder.rows.append((label, sign * float(bounds[j]), body, math.inf))
                yield weight, slack


def violations(model: Model, point: Floats, levels: Floats, tolerance: float) -> dict[str, float]:
    """Return the rows and bounds that are off by more than the tolerance, with the absolute amounts, worst first."""
    relative, absolute = (dict(model.amounts(point, levels, is_relative)) for is_relative in (True, False))
    found = {model.row_names[i]: float(absolute["row"][i]) for i in np.flatnonzero(relative["row"] > tolerance)}
    for j in np.flatnonzero(relative["bound"] > tolerance):
        found[model.variable_names[j] + (".lb" if point[j] < model.lower[j] else ".ub")] = float(absolute["bound"][j])
    return dict(sorted(found.items(), key=lambda item: -item[1]))
