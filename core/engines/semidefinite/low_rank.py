"""A semidefinite program with unit diagonal, solved for a factor V of Y = V V' (Burer and Monteiro, 2003)."""

import math

import numpy as np

from ...model.arrays import Floats, sums
from ...model.rows import Rows
from ._lagrangian import minimize
from .certificate import BOUND_ERROR, Certificate, Projection
from .face import Face, MatrixRows

PERTURBATION = 1e-3  # a factor of rank one is stationary whatever the multipliers
LANES, MAX_RANK, SPARE_RANK = 16, 128, 4  # the kernels take columns in blocks of LANES
USED, FRESH = 0.01, 0.02  # the squared length from which a column is in use, and the entries of a new one
FIRMNESS = 30.0  # the penalty on the diagonal, relative to the forces on it
PENALTY, STEEPNESS = 24.0, 25.0  # relative to the size of a cost, and to that of a multiplier
PRECONDITIONING = 1.5  # the weight of the active rows in the curvature along a row of the factor
LARGEST = 1e12  # of the multipliers, relative to the size of a cost
RANK_TOLERANCE = 1e-6  # singular values of the equations below this, relative to the largest, are not used
DENSE = 0.15  # share of the entries from which BLAS is faster on all of them


class LowRankProgram:
    """Minimise <cost, Y> + offset over semidefinite Y, under rows and equations, and with 1 on a binary's diagonal.

    Without equations, the factor's rows are scaled to that length. With them, its columns stay in their null space,
    and the diagonal is held by further rows.
    """

    def __init__(self, face: Face, factor: Floats, diagonal: Floats) -> None:
        self.size, self.is_unit, (self.cost, self.offset) = face.size, face.is_unit, face.objective()
        self.normals, self.projection, varying = np.zeros((0, self.size)), None, self.cost
        if len(equations := face.equations):
            left, values, right = np.linalg.svd(equations, full_matrices=False)
            is_used = values > RANK_TOLERANCE * max(values[0], 1.0)
            self.normals, weights = right[is_used], (left[:, is_used] / values[is_used]).T
            self.projection = Projection.along(self.normals.T @ weights, equations, face.equation_errors)
            varying = self.projection.matrix @ self.cost @ self.projection.matrix
            varying = varying - np.diag(np.diag(varying) * self.is_unit)
        self.extent = float(np.abs(self.cost).sum())
        self.scale = float(np.linalg.norm(varying)) / self.size or 1.0  # the method works on the cost divided by it
        self.scaled_cost, self.weight = self.cost / self.scale, np.linalg.norm(varying, axis=1) / self.scale
        self.support = np.flatnonzero(np.triu(self.cost))
        self.real: type[np.floating] = np.float32 if self.is_unit.all() else np.float64
        self.factor: np.ndarray = factor.astype(self.real)
        self.diagonal, self.evaluations = diagonal, 0
        self.perturbation_count: np.ndarray = (
            PERTURBATION * np.cos(np.arange(self.size * MAX_RANK) ** 2).reshape(-1, MAX_RANK)
        ).astype(self.real)
        self.held = np.flatnonzero(self.is_unit & (len(self.normals) > 0)).astype(np.int32)

    def fit_rank(self) -> None:
        """Keep a few columns more than the factor uses. With too few, the method ends at a local optimum."""
        sizes, axes = np.linalg.eigh((self.factor.T @ self.factor).astype(float))
        used = int(np.count_nonzero(sizes > USED))
        rank = min(MAX_RANK, self.size + LANES - 1, used + SPARE_RANK + LANES - 1) // LANES * LANES
        if rank != len(sizes):
            self.factor = (self.factor @ np.pad(axes[:, ::-1], ((0, 0), (0, LANES)))[:, :rank]).astype(self.real)
            self.factor[:, len(sizes) :] = self.perturbation_count[:, len(sizes) : rank] * (FRESH / PERTURBATION)

    def set_rows(self, rows: MatrixRows, multipliers: Floats) -> None:
        """Number the entries of Y that are needed: those of the rows, and of the cost unless BLAS takes it whole."""
        (self.rows, self.error_bound), size, count = rows, self.size, len(self.held)
        self.multipliers = multipliers * (np.diff(self.rows.start) > 0)
        firm = np.ones(count)
        self.all_rows = self.rows.stack(
            Rows(np.arange(count + 1, dtype=np.int32), self.held * (size + 1), firm, firm, firm)
        )
        self.owners, is_needed = self.all_rows.owners(), np.zeros(size * size, bool)
        is_needed[self.all_rows.column] = is_needed[0] = True
        self.is_dense = int(np.count_nonzero(is_needed)) + len(self.support) > DENSE * size * size
        is_needed[self.support] |= not self.is_dense
        places, number = np.flatnonzero(is_needed), np.empty(size * size, np.int32)
        number[places] = np.arange(len(places), dtype=np.int32)
        self.entry, (self.left, self.right) = (
            number[self.all_rows.column],
            np.divmod(places.astype(np.int32), np.int32(size)),
        )

    def penalty(self) -> float:
        active = np.abs(self.multipliers[self.multipliers != 0])
        return max(PENALTY, STEEPNESS * float(active.mean()) / self.scale) if len(active) else PENALTY

    def iterate(self, heat: float, iterations: int) -> None:
        """Minimise the augmented Lagrangian roughly, and move the multipliers. `heat` scales the penalty."""
        rows, real, left, right, count = self.all_rows, self.real, self.left, self.right, len(self.multipliers)
        penalty = heat * self.penalty()
        firmness = np.sqrt(
            1 + FIRMNESS * (self.weight + np.abs(self.diagonal) / self.scale)[self.held] / (penalty / math.sqrt(heat))
        )
        rows.value[len(self.rows.value) :] = rows.lower[count:] = rows.upper[count:] = firmness
        cost = (self.scaled_cost[left, right] * (2 - (left == right))).astype(real)
        dense = (2 * self.scaled_cost).astype(real) if self.is_dense else None
        multipliers = np.append(self.multipliers, self.diagonal[self.held] / firmness) / self.scale
        squares = sums(self.entry, rows.value**2 * (multipliers != 0)[self.owners], len(left))
        curvature = penalty * (sums(left, squares, self.size) + sums(right, squares, self.size)) * PRECONDITIONING
        length = np.sqrt(2 * self.weight + curvature + 1)
        normals = np.linalg.qr((self.normals / length).T)[0].T.astype(real, "C") if len(self.held) else None
        is_scaled = self.is_unit & (normals is None)
        self.factor = self.factor + self.perturbation_count[:, : self.factor.shape[1]]
        diagonal, updated = np.empty(self.size), np.empty(len(multipliers))
        self.evaluations += minimize(
            *(
                self.factor,
                dense,
                normals,
                cost,
                rows.value.astype(real),
                left,
                right,
                rows.start,
                self.entry,
                rows.lower,
            ),
            *((rows.lower == rows.upper).view(np.uint8), is_scaled.view(np.uint8)),
            *(multipliers, updated, diagonal, length, penalty, iterations),
        )
        self.multipliers, self.diagonal = updated[:count] * self.scale, diagonal * is_scaled * self.scale / 2
        self.diagonal[self.held] = updated[count:] * self.scale * firmness
        self.unbalanced = float(diagonal @ ~is_scaled) * self.scale / 2

    def has_diverged(self) -> bool:
        """The multipliers grow without end where the rows seem to have no point, though that cannot be proven."""
        size = np.abs(self.multipliers).sum() + np.abs(self.diagonal).sum()
        return not (size < LARGEST * self.scale and np.isfinite(self.factor).all())

    def ceiling(self) -> float:
        """Return a number above every value of the objective."""
        return self.offset + 2 * self.extent + abs(self.offset)

    def estimate(self) -> float:
        """Return the Lagrangian, which would be a bound if the factor were optimal for these multipliers."""
        return self.dual_value() + self.unbalanced

    def dual_value(self) -> float:
        return float(self.multipliers @ self.rows.lower + self.diagonal.sum()) + self.offset

    def certificate(self) -> Certificate:
        """Return a bound that holds however far the iteration has come.

        For multipliers m of the rows, and d on the binaries' diagonal, <cost, Y> >= m'side + sum d + <S, Y> with
        S = cost - A'm - diag d. Y is semidefinite, has a trace of at most n and is orthogonal to the equations. So
        <S, Y> is at least n times the least eigenvalue of S on their null space, or 0, less what the projection on
        that space can change. A bound above every value of the objective shows that there is no point.
        """
        rows, n, weights = self.rows, self.size, np.abs(self.multipliers)
        terms = rows.value * self.multipliers[self.owners[: len(rows.value)]]
        pushed = sums(rows.column, terms / 2, n * n).reshape(n, n)
        slack = self.cost - pushed - pushed.T - np.diag(self.diagonal)
        size = self.extent + np.abs(terms).sum() + weights @ np.abs(rows.lower) + np.abs(self.diagonal).sum()
        slack, residual = self.projection.restrict(slack) if self.projection else (slack, 0.0)
        if not np.isfinite(slack).all():
            return Certificate(-math.inf, slack, self.projection)
        least = min(0.0, float(np.linalg.eigvalsh(slack)[0]))
        bound = float(self.dual_value() + n * least - residual - weights @ self.error_bound - BOUND_ERROR * n * size)
        return Certificate(math.inf if bound > self.ceiling() else bound, slack - least * np.eye(n), self.projection)
