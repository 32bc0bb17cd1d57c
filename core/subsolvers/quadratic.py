"""A dense convex quadratic program that is solved again and again, for other bounds and linear costs."""

import numpy as np

from .. import effort
from ..limits import SolveLimits
from ..model.arrays import Floats
from ..model.problem import Box
from ..model.rows import Rows
from ._active_set import ActiveSet

PROXIMAL = 1e-5  # curvature that is added in each direction, relative to the largest
PROXIMAL_STEPS, SETTLED = 6, 1e-4  # the latter is a step's length, relative to the ranges
NEGLIGIBLE = 1e-9  # relative: a singular value; a row's part in the space that the equations leave


class QuadraticProgram:
    """Minimises x' H x / 2 + c' x over linear rows and a box, in the null space of the equations.

    Where H is singular, a small pull towards the last solution makes it definite, and the solve is repeated.
    """

    def __init__(self, hessian: Floats, rows: Rows, units: Floats, limits: SolveLimits) -> None:
        matrix = np.zeros((len(rows.lower), len(units)))
        matrix[rows.owners(), rows.column] = rows.value
        self.is_equation, self.rows, self.limits, self.units = rows.lower == rows.upper, rows, limits, units
        equations = matrix[self.is_equation] * units
        left, values, right = np.linalg.svd(equations)
        rank = np.count_nonzero(values > NEGLIGIBLE * values.max(initial=0.0))
        self.solver_of_equations = (left[:, :rank] / values[:rank]) @ right[:rank] * units
        self.base = rows.lower[self.is_equation] @ self.solver_of_equations
        null = right[rank:].T * units[:, None]

        self.size = np.abs(np.diag(hessian) * units**2).max()
        self.pull, self.hessian = PROXIMAL * self.size / units**2, hessian
        reduced = null.T @ (hessian + np.diag(self.pull)) @ null / self.size
        self.directions = np.linalg.solve(np.linalg.cholesky(reduced), null.T).T  # in which the curvature is 1
        self.inequalities = matrix[~self.is_equation]
        normals = np.vstack([self.directions, self.inequalities @ self.directions])
        lengths = np.linalg.norm(normals, axis=1)
        self.is_moved = lengths > NEGLIGIBLE * np.append(units, np.abs(self.inequalities) @ units)
        self.lengths = lengths[self.is_moved]
        self.normals = normals[self.is_moved] / self.lengths[:, None]
        self.method, self.point = ActiveSet(self.normals @ self.normals.T, null.shape[1]), self.base
        limits.spend(effort.dense_algebra(len(normals)))

    def solve(self, cost: Floats, box: Box) -> tuple[Floats, Floats] | None:
        """Return a point and the multipliers of the rows."""
        n, before = len(cost), self.method.work
        lower = np.append(box.lower[:n], self.rows.lower[~self.is_equation])[self.is_moved]
        upper = np.append(box.upper[:n], self.rows.upper[~self.is_equation])[self.is_moved]
        for _ in range(PROXIMAL_STEPS):
            derivative = cost + self.hessian @ self.base + self.pull * (self.base - self.point)
            free = self.base - self.directions @ (derivative @ self.directions) / self.size
            activity = np.append(free, self.inequalities @ free)[self.is_moved]
            weights = self.method.solve(
                (lower - activity) / self.lengths, (upper - activity) / self.lengths, 10 * len(activity)
            )
            self.limits.spend(effort.active_set(self.method.work - before, n))
            if weights is None:
                return None
            before, last, self.point = self.method.work, self.point, free + self.directions @ (weights @ self.normals)
            if (np.abs(self.point - last) < SETTLED * self.units).all():
                break

        assert weights is not None
        multipliers, duals = np.zeros(len(self.is_moved)), np.zeros(len(self.is_equation))
        multipliers[self.is_moved] = self.size * weights / self.lengths
        duals[~self.is_equation] = multipliers[n:]
        gradient = cost + self.hessian @ self.point + self.pull * (self.point - last)
        duals[self.is_equation] = self.solver_of_equations @ (
            gradient - multipliers[:n] - multipliers[n:] @ self.inequalities
        )
        return self.point, duals
