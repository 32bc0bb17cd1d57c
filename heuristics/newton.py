"""Newton's method for a point that nearly keeps the rows. Its steps are LPs, so redundant rows do no harm."""

import math

import numpy as np

from raposa.core import effort
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.model.smooth import SmoothProblem, linearized
from raposa.core.search.context import Context
from raposa.core.subsolvers.lp import LinearProgram

NEAR_MISS = 0.1  # relative violation
MAX_STEPS = 6


def project(search: Context, box: Box, point: Floats) -> Floats | None:
    """Take the shortest steps that make the linearised rows hold. Offer each point, and return a feasible one."""
    lifted, before = search.lifted, math.inf
    if not lifted.violation(point) < NEAR_MISS:
        return None
    nlp = SmoothProblem(lifted, box)
    search.limits.spend(effort.nlp_setup(len(lifted.owner)))
    for _ in range(MAX_STEPS):
        violation, x = lifted.violation(point), np.clip(point[nlp.free], nlp.lower, nlp.upper)
        if not (len(x) and violation < before) or (step := shortest_step(search, nlp, x)) is None:
            return None
        point, before = nlp.point(np.clip(x + step, nlp.lower, nlp.upper)), 2 * violation
        if search.offer(point):
            return point
    return None


def shortest_step(search: Context, nlp: SmoothProblem, x: Floats) -> Floats | None:
    """Each variable gets a column for its rise and one for its fall, and pays for them relative to its size."""
    _, rows = linearized(nlp, nlp.point(x))
    columns = np.column_stack([2 * rows.column, 2 * rows.column + 1]).ravel()
    rows = Rows(2 * rows.start, columns, np.outer(rows.value, [1, -1]).ravel(), rows.lower, rows.upper)
    slack = np.column_stack([nlp.upper - x, x - nlp.lower]).ravel()
    lp = LinearProgram(np.zeros(len(slack), bool), search.limits)
    lp.load(Box(np.zeros(len(slack)), slack), np.repeat(1 / (1 + np.abs(x)), 2), [rows])
    moves = lp.solve().point
    return None if moves is None else moves[::2] - moves[1::2]
