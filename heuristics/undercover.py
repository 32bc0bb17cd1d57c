"""Covers: sets of variables that, once fixed, leave the problem linear (Berthold and Gleixner, 2014)."""

import math

import numpy as np

from raposa.core import effort
from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import Box
from raposa.core.model.smooth import SmoothProblem
from raposa.core.search.context import Context

from .nlp import solve_affine

MAX_ROUNDS = 100
CAREFUL_ROUNDS = 10  # in which at most one factor of a product is taken
BATCH = 0.7  # share of the best score from which variables are taken in the same round
ALTERNATIONS, ALTERNATION_GAIN = 10, 1e-3  # the most LPs in a row, and the relative gain that earns another


def greedy_cover(search: Context, is_free: Flags, weights: Floats, required: Flags | None = None) -> Flags:
    """Return free variables without which no term is curved or has two free factors. High weights come first."""
    lifted = search.lifted
    chosen = np.zeros(lifted.n, bool) if required is None else required.copy()
    chosen[lifted.link_argument] = chosen[lifted.factor[lifted.exponent > 1]] = True
    chosen &= is_free
    for rounds in range(MAX_ROUNDS):
        open_factors = (is_free & ~chosen)[lifted.factor]
        uncovered = (
            open_factors & (np.bincount(lifted.factor_owner, open_factors, lifted.size) > 1)[lifted.factor_owner]
        )
        if not uncovered.any():
            break
        scores = np.bincount(lifted.factor, uncovered, lifted.n) * weights
        batch = scores >= BATCH * scores.max()
        if rounds < CAREFUL_ROUNDS:
            best = np.zeros(lifted.size)
            np.maximum.at(best, lifted.factor_owner[uncovered], scores[lifted.factor[uncovered]])
            is_outscored = uncovered & (scores[lifted.factor] < best[lifted.factor_owner])
            batch[lifted.factor[is_outscored]] = False
        chosen |= batch
        search.limits.spend(effort.cover_round(len(lifted.factor)))
    return chosen


def alternate(search: Context, box: Box, point: Floats) -> Floats | None:
    """Fix a cover and solve the LP that is left; then fix what that LP chose, and so on. Return the last point."""
    lifted, n = search.lifted, search.lifted.n
    is_free, cover, best, value = (box.lower < box.upper)[:n], np.zeros(n, bool), None, math.inf
    for _ in range(ALTERNATIONS):
        if search.limits.stop():
            break
        weights = np.where(cover, 1e-6, 1.0) * search.random.lognormal(0.0, 0.1, n)
        previous, cover, fixed = cover, greedy_cover(search, is_free, weights), box.copy()
        fixed.lower[:n][cover] = fixed.upper[:n][cover] = np.clip(point[:n], box.lower[:n], box.upper[:n])[cover]
        if best is not None and np.array_equal(cover, previous):
            break
        search.limits.spend(effort.nlp_setup(len(lifted.owner)))
        nlp = SmoothProblem(lifted, fixed, all_rows=True)
        solved = solve_affine(nlp, search.limits) if len(nlp.free) else nlp.full
        if solved is None or not search.offer(solved):
            if best is None and not previous.any():
                continue  # the other side of the products may be the one to fix first
            break
        before, value = value, lifted.objective(lifted.lift(solved))
        best = point = solved
        if before - value <= ALTERNATION_GAIN * abs(value):
            break
    return best
