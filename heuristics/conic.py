"""A convex problem of squares and cones goes to a conic solver, which is several times as fast there as Ipopt."""

import math

import numpy as np

from raposa.core.engines.convex import Relaxed
from raposa.core.model.arrays import Floats, sums
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows
from raposa.core.search.context import Context
from raposa.core.subsolvers.conic import Clarabel, ConicProgram

W_U_V = (2, 0, 1)  # the order of a cone's forms in the program
RETRIES, MARGIN, MAX_ERROR = 3, 2.0, 1e-5  # a cone is narrowed by a multiple of a relative error up to this


class ConicSolver:
    """Solves the continuous relaxation on any box, for a relaxation that `is_conic`."""

    def __init__(self, search: Context) -> None:
        lifted, relaxation = search.lifted, search.relaxation
        self.clarabel, self.is_linear = Clarabel(search.limits), ~relaxation.is_cone
        self.lifted, self.tolerance = lifted, search.settings.feastol
        curvature = np.zeros(lifted.n)
        squares = lifted.cost[lifted.factor_owner] != 0
        curvature[lifted.factor[squares]] = lifted.cost[lifted.factor_owner[squares]]
        cones = [
            ({j: a for j, a in zip(columns[:-1], numbers[:-1], strict=True) if a}, -numbers[-1], math.inf)
            for columns, forms in relaxation.cones
            for numbers in forms.T[W_U_V, :].tolist()
        ]
        self.parts = lifted.cost[: lifted.n], curvature, lifted.rows.select(self.is_linear), Rows.of(cones)

    def solve(self, box: Box) -> Relaxed | None:
        """With the integers fixed, the solution must be feasible. If it misses large cones, they are narrowed."""
        n, integers = self.lifted.n, self.lifted.integers
        program = ConicProgram(*self.parts, Box(box.lower[:n], box.upper[:n]))
        solution = self.clarabel.solve(program)
        is_final = len(integers) > 0 and (box.lower[integers] == box.upper[integers]).all()
        for _ in range(RETRIES if is_final else 0):
            if solution is None or (cones := self.narrowed(program.cones, solution.x)) is None:
                break
            solution = self.clarabel.solve(program := program._replace(cones=cones))
        if solution is None:
            return None
        duals = np.zeros(len(self.is_linear))
        duals[self.is_linear] = solution.duals
        return Relaxed(solution.x, duals, solution.cone_duals)

    def narrowed(self, cones: Rows, x: Floats) -> Rows | None:
        """Clarabel's error is relative to w, but a row u^2 + v^2 <= w^2 must hold within an absolute tolerance."""
        original = self.parts[3]
        w, u, v = (
            (sums(original.owners(), original.value * x[original.column], len(original.lower)) - original.lower)
            .reshape(-1, 3)
            .T
        )
        is_missed = (u * u + v * v - w * w > self.tolerance) & (w > 1)
        errors = np.where(is_missed, np.hypot(u, v) / np.maximum(w, 1.0) - 1, 0.0)
        if not 0 < errors.max(initial=0.0) < MAX_ERROR:
            return None
        lower = cones.lower.copy()
        lower[::3] += MARGIN * errors.max() * w * (w > 1)  # the next solve errs as much, on other cones
        return cones._replace(lower=lower)
