"""What the multipliers of a semidefinite program prove: a bound, and the values of some binaries (Helmberg, 2000)."""

import sys
from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Floats
from .face import EPSILON

BOUND_ERROR = 1e-12  # relative allowance for sums and eigenvalues
STIFFNESS = 100.0  # the weight of the equations, relative to the slack's norm; any weight is valid
SHIFTS = (0.03, 0.3, 3.0)  # each is valid, and the best is not known beforehand
MARGIN = 1.001  # relative, for the rounding of the test and eigenvectors that are not quite orthogonal


class Projection(NamedTuple):
    """A matrix P with |P s - s| <= drift, entry by entry, for each s in [-1, 1]^n that keeps some equations."""

    matrix: Floats
    drift: Floats

    @staticmethod
    def along(weights: Floats, equations: Floats, errors: Floats) -> Projection:
        """Return P = I - weights @ equations. Then P s - s is at most |weights| @ errors, whatever the weights are.

        So nothing rests on the factorisation that gave them: inaccurate or huge weights only make the drift large.
        """
        rounding = EPSILON * (len(equations) + 2) * np.abs(equations).sum(axis=1)
        return Projection(np.eye(len(weights)) - weights @ equations, np.abs(weights) @ (errors + rounding) + EPSILON)

    def restrict(self, form: Floats) -> tuple[Floats, float]:
        """Return P'F P, and the most by which its quadratic form differs from that of F at such an s."""
        sizes, reach = np.abs(form), np.abs(self.matrix).sum(axis=1)
        moved = self.drift @ (sizes + sizes.T) @ (1 + self.drift)
        rounding = 2 * EPSILON * len(form) * (reach @ sizes @ reach)
        return self.matrix.T @ form @ self.matrix, float(moved + rounding)


class Certificate(NamedTuple):
    """At each feasible s = (1, t) of a face, the objective is at least bound + s'M s, for a semidefinite slack M."""

    bound: float
    slack: Floats
    projection: Projection | None

    def forced(self, cutoff: float) -> tuple[Flags, Flags]:
        """Return where t cannot be -1, and where it cannot be 1, at a point that is no worse than the cutoff.

        Such a point has s'M s <= gap, for the slack M and gap = cutoff - bound. That stays true when the squared
        residuals of the equations are added on the left, and their limits on the right. No entry of s exceeds 1, so
        s'H s <= 1 + shift for H = M / gap + shift I / n. If t_j = -1, then a's = 2 for a = e_0 - e_j, and by Cauchy and
        Schwarz 4 <= (a'H^-1 a)(s'H s). Likewise for t_j = 1 and a = e_0 + e_j.
        """
        form, gap, n = self.slack, max(cutoff - self.bound, 0.0), len(self.slack)
        if self.projection:
            residuals, drift = np.eye(n) - self.projection.matrix, self.projection.drift
            weight = STIFFNESS * float(np.linalg.norm(form))
            form, gap = form + weight * residuals.T @ residuals, gap + weight * float(drift @ drift)
        values, vectors = np.linalg.eigh(form)
        gap += BOUND_ERROR * n * values[-1] + sys.float_info.min
        shifts = np.array(SHIFTS)
        inverses = (1 + shifts) / (values.clip(0)[:, None] / gap + shifts / n)
        up, down = (MARGIN * ((vectors[0] - sign * vectors[1:]) ** 2 @ inverses).min(axis=1) < 4 for sign in (1, -1))
        return up, down
