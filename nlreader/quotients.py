"""Points at which a quotient is 0 / 0 but for rounding or tolerance. Its value there says nothing about the model."""

from typing import Protocol

import numpy as np

from raposa.core.model.arrays import Flags, Floats, ints

from .operators import CODES
lazy from ._parse import Segments
lazy from ._tape import Tape

SMALL = 1e-2  # the variables of a vanishing denominator are that from here down
NEARLY_ONE = 1e-9  # a logarithm this small has lost half its digits


class Model(Protocol):
    """What is needed of a model."""

    segments: Segments
    tape: Tape
    lower: Floats
    upper: Floats
    integer: Flags
    row_lower: Floats
    row_upper: Floats
    kept_rows: Flags


class Quotients:
    """A ratio of flows has the same value if all of them shrink, but then any such flows keep their rows."""

    def __init__(self, model: Model) -> None:
        self.model, tape, code = model, model.tape, model.segments.code
        pairs = ints(child for node in np.flatnonzero(code == CODES["/"]).tolist() for child in tape.children(node))
        denominators = pairs[1::2]
        self.logarithms = denominators[code[denominators] == CODES["log"]]
        origin = np.clip(0.0, model.lower, model.upper)
        vanish = (tape.values_at(origin, pairs) == 0).reshape(-1, 2).all(axis=1)
        groups = {frozenset(tape.variables(node)) for node in denominators[vanish].tolist()}
        flows = [[j for j in group if origin[j] == 0] for group in groups]
        flows = [group for group in flows if not model.integer[group].all()]
        self.flow, self.group = ints(j for g in flows for j in g), ints(k for k, g in enumerate(flows) for _ in g)
        rows = [tape.row_variables(i) for i in range(len(model.row_lower))] if flows else []
        self.column, self.row = ints(j for row in rows for j in row), ints(i for i, row in enumerate(rows) for _ in row)

    def are_sound(self, point: Floats, activities: Floats, tolerance: float) -> bool:
        """Where a denominator's variables are all small, rows with them must hold to a tolerance that is as small."""
        model = self.model
        if len(self.logarithms) and (np.abs(model.tape.values_at(point, self.logarithms)) < NEARLY_ONE).any():
            return False
        sizes = largest(self.group, np.abs(point[self.flow]), int(self.group.max(initial=-1)) + 1)
        if (sizes >= SMALL).all():
            return True
        scale, m = np.full(len(point), np.inf), len(model.row_lower)
        np.minimum.at(scale, self.flow, np.where(sizes > 0, sizes, np.inf)[self.group])
        row_scale = -largest(self.row, -scale[self.column], m)
        row_scale = np.maximum(row_scale, largest(self.row, np.abs(point[self.column]), m))
        excess = np.maximum(model.row_lower - activities[:m], activities[:m] - model.row_upper)
        return not ((row_scale < SMALL) & model.kept_rows[:m] & (excess * SMALL > tolerance * row_scale)).any()


def largest(slots: np.ndarray, values: Floats, count: int) -> Floats:
    result = np.full(count, -np.inf)
    np.maximum.at(result, slots, values)
    return result
