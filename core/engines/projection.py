"""Variable projection on a box: a bound on a fit that holds for all values of its linear parameters."""

import math
from itertools import combinations_with_replacement

import numpy as np

from ..model.arrays import Floats
from ..model.ball import ball, lowest, unpack
from ..model.linearization import Linearization
from ..model.problem import Problem
from ..structure.separable import Separation, basis_functions
from ._taylor import TaylorModels

ROUNDING = 2.3e-16  # relative, of one operation
MARGIN = 1e-9  # for the rounding of sums of sizes: relative, and absolute for a singular value near 1
DEPENDENT = 1e-13  # relative distance of a basis function from the span of the others
LEAST_SINGULAR = 0.01
OVERHEAD = 200_000  # of numpy's calls for one box, in the kernel's units of work
NEWTON_STEPS = 2  # each gains one order in z


class ProjectedModels:
    """Bounds |b(t) + F(t) a|^2 by Taylor models in t alone.

    Write a = a0 + W (z(t) + u), where W makes the columns of G = F W nearly orthonormal and the quadratic z(t) nearly
    solves the linear fit. With its residual r(t), and h = G'r, the sum of squares is |r|^2 + 2 h'u + |G u|^2. If s > 0
    is at most the least singular value of G on the box, that is at least |r|^2 - |h|^2 / s^2, whatever u is.
    A parameter that a0 puts on a bound adds its distance from there times a multiplier, a term that is never positive.
    No choice of W, z or multiplier needs to be accurate.

    The arrays hold models in the kernel's layout, along their last axis.
    """

    def __init__(self, problem: Problem, separation: Separation) -> None:
        self.n, self.linear, self.inputs = problem.size, separation.linear, separation.nonlinear
        self.dependents = separation.dependents
        basis, steps, self.parts = basis_functions(problem, separation)
        squared = [k for k, j in enumerate(self.dependents) if (j, j) in problem.objective]
        self.squared = self.parts[:, squared]
        self.complete_squares(problem, basis, [self.dependents[k] for k in squared])
        self.lifted = Linearization(basis)
        self.box, self.kernel = self.lifted.box(), TaylorModels(self.lifted, self.inputs, steps)
        self.table = np.asarray(self.kernel.models)
        self.products, self.is_dropped = product_table(len(self.inputs))
        self.m = self.products.shape[1]
        self.estimate, self.point, self.scores = math.inf, np.zeros(self.n), np.zeros(len(self.inputs))
        self.own_work = 0
        self.variation = math.inf  # of the basis on the last box; there is a bound where that is below 1

    @property
    def work(self) -> int:
        return self.kernel.work + self.own_work

    def complete_squares(self, problem: Problem, basis: Problem, squared: list[int]) -> None:
        """Give the basis the objective: w v^2 + c v is at least (s v + e)^2 - e^2, for s^2 <= w and e = c / 2s."""
        objective, dependents = problem.objective, set(self.dependents)
        self.scales = np.sqrt([lowest(objective[j, j]) for j in squared]) * (1 - 2 * ROUNDING)
        shifts = [ball(objective.get((j,), 0.0)) / (2 * s) for j, s in zip(squared, self.scales.tolist(), strict=True)]
        self.shifts, self.shift_errors = unpack(shifts)
        self.residuals, self.loss = [basis.add_variable() for _ in squared], basis.add_variable()
        basis.objective = {monomial: c for monomial, c in objective.items() if dependents.isdisjoint(monomial)}
        basis.objective |= {(j, j): 1.0 for j in self.residuals} | {(self.loss,): 1.0}
        basis.objective[()] = ball(objective.get((), 0.0)) - sum(e * e for e in shifts)

    @np.errstate(all="ignore")
    def bound(self, lower: Floats, upper: Floats, cutoff: float) -> float:
        """Like the kernel's."""
        self.box.lower[: self.n], self.box.upper[: self.n] = lower[: self.n], upper[: self.n]
        self.estimate, self.variation = -math.inf, math.inf
        if not self.kernel.expand(*self.box):
            return math.inf
        if (fitted := self.project(lower[self.linear], upper[self.linear])) is None:
            return -math.inf
        bound = self.kernel.bound_objective(cutoff)
        self.scores = np.asarray(self.kernel.scores)
        lower[self.inputs], upper[self.inputs] = self.box.lower[self.inputs], self.box.upper[self.inputs]
        if bound > -math.inf:
            self.complete_point(fitted)
        return bound

    def project(self, lower: Floats, upper: Floats) -> Floats | None:
        """Hand the kernel the models of r and of the loss |h|^2 / s^2. Return a at the centre, if s > 0."""
        m, d = self.m, len(self.inputs)
        models = np.where(self.squared[..., None] >= 0, self.table[self.squared], 0.0) * self.scales[:, None]
        models[0, :, 0] += self.shifts
        models[0, :, m] += self.shift_errors + ROUNDING * np.abs(self.shifts)
        self.allow_for_rounding(models, len(models) + 2)
        self.own_work += OVERHEAD + models.size * m
        self.scores = self.causes(models[1:] / (1e-300 + np.abs(models[1:, :, :1]).max(axis=1, keepdims=True)))
        if not np.isfinite(models).all() or (fit := bounded_fit(models[:, :, 0], lower, upper)) is None:
            return None
        centre, signs = fit
        order = np.argsort(signs != 0, kind="stable")
        free, triangle = np.count_nonzero(signs == 0), triangular_factor(models[1:, :, 0][order])
        if not triangle.diagonal().all():
            return None
        weights = np.triu(np.linalg.inv(triangle))
        columns = self.combined(weights.T, models[1:][order])
        self.scores = self.causes(columns)
        self.variation = self.departure(columns)
        if not (least := (1 - self.variation) / (1 + MARGIN)) > LEAST_SINGULAR:
            return None

        start = self.combined(np.append(1.0, centre)[None], models)[0]
        residuals, z = start, np.zeros((free, m + 1))
        for _ in range(NEWTON_STEPS):
            z[:, :m] -= self.times(columns[:free], residuals)[:, :m]
            residuals = start.copy()
            residuals[:, : m + 1] += self.times(columns[:free].transpose(1, 0, 2), z)
        self.allow_for_rounding(residuals, 2)
        derivatives = self.times(columns, residuals)
        if free < len(signs):
            self.price(derivatives[free:], triangle[free:, free:], weights[free:, free:], signs[order[free:]])
        loss = ((np.abs(derivatives).sum(axis=1) / least) ** 2).sum() * (1 + MARGIN)

        residuals[:, m + 1 :] += np.outer(np.abs(residuals[:, m] - start[:, m]), self.scores)
        causes = residuals[:, m + 1 :].sum(axis=0) + self.variation * np.abs(residuals[:, 1:m]).sum() * self.scores
        causes += np.abs(derivatives[:, 1 : 1 + d]).sum(axis=0) + np.abs(derivatives[:, 1 + d : m]).sum() / d
        self.table[self.residuals] = residuals
        self.table[self.loss, m], self.table[self.loss, m + 1 :] = loss, 3 * loss * causes / (1e-300 + causes.sum())
        return centre

    def allow_for_rounding(self, models: Floats, operations: int) -> None:
        models[..., self.m] += operations * ROUNDING * np.abs(models[..., : self.m + 1]).sum(axis=-1)

    def combined(self, weights: Floats, models: Floats) -> Floats:
        """Return linear combinations of vectors of models. Their remainders must already allow for this rounding."""
        result = np.tensordot(weights, models, 1)
        result[..., self.m :] = np.tensordot(np.abs(weights), models[..., self.m :], 1)
        return result

    def times(self, matrix: Floats, vector: Floats) -> Floats:
        """Return the coefficients and remainders of a product. Terms are summed before the high ones are dropped."""
        m, left, right = self.m, matrix[..., : self.m + 1], vector[:, : self.m + 1]
        terms = (left[..., :m].transpose(0, 2, 1) @ right[:, :m]).reshape(-1, m * m)
        sizes = np.abs(left).sum(axis=2), np.abs(right).sum(axis=1)
        rest = np.abs(terms) @ self.is_dropped + left[..., m] @ sizes[1] + sizes[0] @ right[:, m]
        return np.column_stack([terms @ self.products, rest + (len(right) + m * m) * ROUNDING * (sizes[0] @ sizes[1])])

    def departure(self, columns: Floats) -> float:
        """Return a v such that G has no singular value below 1 - v.

        With Q the value of G at the centre, |G u| >= u'Q'G u / |Q u| for a unit u. That is symmetric in Q and G.
        """
        m, centre = self.m, columns[:, :, 0]
        terms = centre @ columns[..., :m]
        terms[..., 0] -= np.eye(len(centre))
        sizes = np.abs(terms + terms.transpose(1, 0, 2)) / 2
        rest = np.abs(centre) @ (columns[..., m] + MARGIN * np.abs(columns[..., :m]).sum(axis=2)).T
        spread = sizes.sum(axis=2) + (rest + rest.T) / 2
        return float(np.linalg.eigvalsh(spread)[-1] + sizes[..., 0].sum()) if np.isfinite(spread).all() else math.inf

    def price(self, derivatives: Floats, triangle: Floats, weights: Floats, signs: Floats) -> None:
        """Take from the slopes of the parameters at a bound what multipliers can, which keep one sign on the box."""
        m = self.m
        prices = triangle.T @ derivatives[:, :m]
        activity, swing = np.maximum(signs * prices[:, 0], 0.0), np.abs(prices[:, 1:]).sum(axis=1)
        prices *= (activity / (1e-300 + np.maximum(activity, (1 + MARGIN) * swing)))[:, None]
        prices[:, 0] = signs * activity
        derivatives[:, :m] -= weights.T @ prices
        derivatives[:, m] += (len(signs) + 1) * ROUNDING * np.abs(weights.T) @ np.abs(prices).sum(axis=1)

    def causes(self, models: Floats) -> Floats:
        """Return each input's share in how much some models vary."""
        d = len(self.inputs)
        sizes = np.nan_to_num(np.abs(models[..., 1 : 1 + d]) + models[..., -d:], posinf=1e100).sum(axis=(0, 1))
        return sizes / (1e-300 + sizes.sum())

    def complete_point(self, guess: Floats) -> None:
        """Fit the linear parameters where the models are least."""
        values = np.asarray(self.kernel.point)
        parts = values[self.squared] * self.scales * (self.squared >= 0)
        parts[0] += self.shifts
        fit = bounded_fit(parts, self.box.lower[self.linear], self.box.upper[self.linear])
        self.point = values[: self.n].copy()
        self.point[self.dependents] = np.append(1.0, fit[0] if fit else guess) @ (
            values[self.parts] * (self.parts >= 0)
        )
        self.estimate = self.lifted.objective(self.lifted.lift(values))


def product_table(d: int) -> tuple[Floats, Floats]:
    """For each pair of a model's terms, return their product in those terms, and whether its degree is too high."""
    pairs = sorted(combinations_with_replacement(range(1, d + 1), 2), key=lambda pair: pair[::-1])
    m = 1 + d + len(pairs)
    table = np.zeros((m, m, m))
    table[0] = table[:, 0] = np.eye(m)
    for k, (i, j) in enumerate(pairs, 1 + d):
        table[i, j, k] = table[j, i, k] = 0.5 if i == j else 1.0
        table[i, j, 0] = 0.5 * (i == j)
    return table.reshape(-1, m), (~table.any(axis=2)).astype(float).ravel()


def triangular_factor(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.qr(vectors.T, "r"))


def bounded_fit(vectors: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
    """Nearly minimise |b + F a| in a box, for the rows b and F' (Murty's pivoting). None if F is singular.

    Return a, and for each parameter 1 if it is at its lower bound, -1 if at its upper one, and else 0.
    """
    p = len(lower)
    triangle = triangular_factor(np.roll(vectors, -1, axis=0))[:p]
    form, target = triangle[:, :p], -triangle[:, p]
    if len(form) < p or not (np.abs(form.diagonal()) > DEPENDENT * np.abs(form).max(axis=0)).all():
        return None
    a, signs = np.linalg.solve(form, target).astype(float), np.zeros(p)
    for _ in range(3 * p):
        is_wrong = (a < lower) | (a > upper) | (signs * ((form @ a - target) @ form) < 0)
        if not is_wrong.any():
            break
        k = is_wrong.argmax()
        signs[k] = 0 if signs[k] else 1 if a[k] < lower[k] else -1
        a = np.where(signs > 0, lower, np.where(signs < 0, upper, 0.0))
        if (is_free := signs == 0).any():
            turn, upper_part = np.linalg.qr(form[:, is_free])
            a[is_free] = np.linalg.solve(upper_part, (target - form @ a) @ turn)
    return a, signs
