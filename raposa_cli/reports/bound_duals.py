"""The duals of the variables' bounds: what the duals of the rows leave of the objective's gradient."""

import numpy as np

from raposa.core.model.arrays import Flags, Floats
from raposa.core.subsolvers.multipliers import STEP as ACTIVE
from raposa.nlreader.model import Model
from raposa.nlreader.operators import VARIABLE

from ..driver.run import Run
from .result import Result

STEP = 1e-6  # of a difference quotient, relative to max(1, |x|)
DISAGREEMENT = 1e-2  # relative to max(1, |slope|): if two step lengths differ by more, the slope is unknown
MAX_WORK = 2e6  # entries of the expressions that the quotients may evaluate in all


def bound_duals(run: Run, result: Result) -> tuple[dict[int, float], dict[int, float]] | None:
    """Return the nonzero duals of the lower and of the upper bounds, by variable. NaN stands for an unknown one."""
    model = run.model
    if not (model and run.stop and run.settings.duals and result.values) or result.status == "unbounded":
        return None
    if len(result.duals) < model.header.rows or run.objectives or run.quantity:
        return None
    point = np.array(list(result.values.values()))
    weights = np.concatenate([-np.array(list(result.duals.values())), np.zeros(model.header.objectives)])
    weights[[pair.row for pair in model.complements]] = np.nan
    if run.objective is not None:
        weights[model.header.rows + run.objective] = 1.0

    reach = ACTIVE * np.maximum(1.0, np.abs(point))
    at_lower, at_upper = (~model.integer & (slack <= reach) for slack in (point - model.lower, model.upper - point))
    with np.errstate(all="ignore"):
        derivatives = gradient(model, weights, point, at_lower | at_upper, np.where(at_lower, 1.0, -1.0))
    lower, upper = at_lower & ~(run.sense * derivatives <= 0), at_upper & ~(run.sense * derivatives >= 0)
    return selected(derivatives, lower), selected(derivatives, upper)


def selected(values: Floats, flags: Flags) -> dict[int, float]:
    return dict(zip(np.flatnonzero(flags).tolist(), values[flags].tolist(), strict=True))


def gradient(model: Model, weights: Floats, point: Floats, requested: Flags, inward: Floats) -> Floats:
    """Differentiate a weighted sum of the rows and objectives: exactly by linear variables, and else numerically."""
    segments, n = model.segments, len(point)
    listed = np.flatnonzero(segments.count)
    listed = listed[np.argsort(segments.first[listed])]
    owner = np.repeat(listed, segments.count[listed])
    is_direct = owner < len(weights)  # the other terms belong to defined variables
    terms = weighted(weights[owner[is_direct]], segments.coefficient[is_direct])
    derivatives = np.bincount(segments.variable[is_direct], terms, n)[:n].astype(float)

    inner = np.concatenate([segments.operand[segments.code == VARIABLE].astype(int), segments.variable[~is_direct]])
    nonlinear = np.flatnonzero(requested & (np.bincount(inner, minlength=n)[:n] > 0))
    derivatives[nonlinear] = np.nan
    if 2 * len(nonlinear) * (len(segments.code) + len(owner) + n) <= MAX_WORK:
        activities = model.tape.evaluate(point)
        for j in nonlinear.tolist():
            step = inward[j] * STEP * max(1.0, abs(point[j]))
            near, far = (quotient(model, weights, point, activities, j, length) for length in (step, 2 * step))
            if abs(near - far) <= DISAGREEMENT * max(1.0, abs(near)):
                derivatives[j] = 2 * near - far  # the errors of first order cancel
    return derivatives


def quotient(model: Model, weights: Floats, point: Floats, activities: Floats, j: int, step: float) -> float:
    moved = point.copy()
    moved[j] += step
    return float(weighted(weights, model.tape.evaluate(moved) - activities).sum() / (moved[j] - point[j]))


def weighted(weights: Floats, values: Floats) -> Floats:
    """A factor of 0 prevails over an unknown one."""
    return np.where((weights == 0) | (values == 0), 0.0, weights * values)
