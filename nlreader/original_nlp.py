"""The model as it was written, as a smooth NLP. Lifting serves bounds, but costs a local solver its start."""

import numpy as np

from raposa.core.model.arrays import Floats, sums
from raposa.core.model.problem import Box

from ._derivatives import Derivatives
from ._derivatives import NotSmoothError as NotSmoothError
from .model import Model

MAX_PLAN = 3_000_000  # multiplications for the derivatives; planning them takes about a second


class OriginalNlp:
    """The variables that the model does not fix, and the rows that hold one. The methods are those that cyipopt calls.

    `sides` replace those of the model's rows. Raise NotSmoothError if there are no derivatives.
    """

    takes_square_systems = True

    def __init__(self, model: Model, objective: int | None, sense: float, sides: Box | None = None) -> None:
        self.model, self.sense = model, sense
        row_lower, row_upper = sides or (model.row_lower, model.row_upper)
        is_free, count = model.lower < model.upper, model.header.rows
        self.free, self.full = np.flatnonzero(is_free), model.lower.copy()
        self.lower, self.upper = model.lower[self.free], model.upper[self.free]
        has_side = model.kept_rows[:count] & (np.isfinite(row_lower) | np.isfinite(row_upper))
        self.goal = np.array([] if objective is None else [count + objective], int)
        functions = np.append(np.flatnonzero(has_side), self.goal)
        number = np.where(is_free, np.cumsum(is_free) - 1, -1).astype(np.int32)
        self.derivatives = Derivatives(model, number, functions.tolist(), MAX_PLAN)

        owner, self.variable = functions[self.derivatives.gradient_pattern[0]], self.derivatives.gradient_pattern[1]
        self.in_rows = owner < count
        self.rows, self.row_of = np.unique(owner[self.in_rows], return_inverse=True)
        self.m, self.sides = len(self.rows), Box(row_lower[self.rows], row_upper[self.rows])
        self.entries = len(owner) + self.derivatives.hessian_pattern.shape[1]
        self.tokens = np.arange(len(model.segments.code), dtype=np.int32)
        self.differentiated: tuple[bytes, Floats] = b"", np.zeros(0)
        self.evaluated = self.differentiated

    def point(self, x: Floats) -> Floats:
        self.full[self.free] = x
        return self.full.copy()

    def compute_gradients(self, x: Floats) -> Floats:
        if self.differentiated[0] != (key := x.tobytes()):
            self.differentiated = key, self.derivatives.gradients(self.model.tape.values_at(self.point(x), self.tokens))
        return self.differentiated[1]

    def compute_activities(self, x: Floats) -> Floats:
        if self.evaluated[0] != (key := x.tobytes()):
            self.evaluated = key, self.model.tape.evaluate(self.point(x))
        return self.evaluated[1]

    def objective(self, x: Floats) -> float:
        return self.sense * float(self.compute_activities(x)[self.goal].sum())

    def gradient(self, x: Floats) -> Floats:
        return sums(self.variable[~self.in_rows], self.sense * self.compute_gradients(x)[~self.in_rows], len(x))

    def constraints(self, x: Floats) -> Floats:
        return self.compute_activities(x)[self.rows]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.row_of, self.variable[self.in_rows]

    def jacobian(self, x: Floats) -> Floats:
        return self.compute_gradients(x)[self.in_rows]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.derivatives.hessian_pattern[0], self.derivatives.hessian_pattern[1]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        self.compute_gradients(x)
        weights = np.zeros(self.model.header.rows + self.model.header.objectives)
        weights[self.rows], weights[self.goal] = multipliers, self.sense * objective_factor
        return self.derivatives.hessian(weights)
