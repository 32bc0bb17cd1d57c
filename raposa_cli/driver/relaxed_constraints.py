"""Proofs are about the exact problem, but points count within `feastol`. On a knife's edge the two part ways."""

import numpy as np

from raposa.core.limits import Stop
from raposa.core.model.problem import Problem
from raposa.nlreader.model import Model


def needs_relaxed_solve(stop: Stop, model: Model, tolerance: float) -> bool:
    """Say whether the loosened problem deserves a look: after a proof of infeasibility, or where a bound such as
    x >= 1e-8 is lost in the tolerance."""
    if stop not in (Stop.OPTIMAL, Stop.STALLED):
        return stop == Stop.INFEASIBLE
    limits = np.abs(np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper]))
    return bool(((limits > 1e-6 * tolerance) & (limits < tolerance)).any())


def loosen(problem: Problem, tolerance: float) -> Problem:
    """Widen the user's rows. One with small coefficients is widened less, so that it keeps its meaning.

    Integer-valued rows stay as they are.
    """
    loosened = problem.copy()
    for row in (loosened.constraints[i] for i in problem.original_rows if i >= 0):
        slack = tolerance * min(1.0, max(map(abs, row.body.values()), default=1.0))
        if row.tolerance_scale:
            row.lower, row.upper = row.lower - slack, row.upper + slack
    return loosened
