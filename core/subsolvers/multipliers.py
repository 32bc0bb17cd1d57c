"""Lagrange multipliers of the NLP that is left when the integers are fixed."""

import numpy as np

from ..limits import SolveLimits
from ..model.arrays import Floats
from ..model.linearization import Linearization
from ..model.problem import Box, Problem
from ..model.smooth import SmoothProblem, linearized
from .lp import LinearProgram

STEP = 1e-4  # relative to max(1, |x|): a row or bound that such a step can reach may be active


def multipliers(problem: Problem, point: Floats, limits: SolveLimits) -> Floats | None:
    """Return the rate at which the optimum rises with each row's bound, at a local optimum.

    There the best small step for the linearised problem is zero, and that LP's duals are KKT multipliers.
    """
    duals = np.zeros(len(problem.constraints) + len(problem.links))
    if all(problem.integer):
        return duals
    lifted = Linearization(problem)
    box = lifted.box()
    box.lower[lifted.integers] = box.upper[lifted.integers] = np.round(point[lifted.integers])
    nlp = SmoothProblem(lifted, box, all_rows=True)
    if not nlp.m:
        return duals
    x = point[nlp.free]
    gradient, rows = linearized(nlp, point)
    reach = np.maximum(1.0, np.abs(x))
    steps = Box(np.clip((nlp.lower - x) / STEP, -reach, 0.0), np.clip((nlp.upper - x) / STEP, 0.0, reach))
    lp = LinearProgram(np.zeros(len(x), bool), limits)
    lp.load(
        steps,
        gradient,
        [rows._replace(lower=np.minimum(rows.lower / STEP, 0.0), upper=np.maximum(rows.upper / STEP, 0.0))],
    )
    solution = lp.solve()
    if solution.point is None:
        return None
    duals[nlp.needed] = lp.duals(solution, nlp.m)
    return duals
