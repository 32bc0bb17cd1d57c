"""Cuts from the semidefiniteness of the moment matrix (Sherali and Fraticelli, 2002)."""

from collections import defaultdict

import numpy as np

from .. import effort
from ..engines.separator import Separator
from ..model import polynomial as poly
from ..model.arrays import Floats, sums
from ..model.linearization import Linearization
from ..model.polynomial import Monomial
from ..model.problem import Box
from ..model.rows import Rows, merged
from ..search.context import Context
from .selection import NO_CUTS, magnitudes

CUTS_PER_BLOCK = 3
MIN_VIOLATION = 1e-4  # an eigenvalue, with each variable measured against its range
SQUARES_ERROR = 1e-14  # relative allowance on a cut's side


class MomentSeparator(Separator):
    """For any vector v, (v_0 + v'x)^2 >= 0. Linearised, that is v'M v >= 0 for the moment matrix M = [1 x'; x X].

    The eigenvectors of M's negative eigenvalues give violated cuts.
    """

    name = "semidefinite cuts"
    needs_all_sides = True

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return bool(search.relaxation.moment_blocks)

    def __init__(self, search: Context) -> None:
        self.search, by_size = search, defaultdict(list)
        for block in search.relaxation.moment_blocks:
            by_size[len(block)].append(moment_matrix(search.lifted, [(), *((j,) for j in block)]))
        self.matrices = [np.array(group) for group in by_size.values()]

    def separate(self, point: Floats, box: Box) -> Rows:
        cuts, values = NO_CUTS, np.append(point, 1.0)
        sizes = np.append(magnitudes(self.search.box, point), 1.0)
        for columns in self.matrices:
            blocks, vectors = self.violated_directions(columns, values)
            if len(blocks):
                cuts = cuts.stack(squares(vectors, columns[blocks], sizes))
        return cuts

    def violated_directions(self, columns: np.ndarray, values: Floats) -> tuple[np.ndarray, Floats]:
        """Return vectors (v_0, v) whose squares the point makes negative, and the block of each."""
        lower, upper = self.search.box
        variables = columns[:, 0, 1:]
        x = values[variables]
        widths = np.clip((upper - lower)[variables], 1e-6, 10 * np.maximum(1.0, np.abs(x)))
        covariance = values[columns[:, 1:, 1:]] - x[:, :, None] * x[:, None, :]
        eigenvalues, vectors = np.linalg.eigh(covariance / (widths[:, :, None] * widths[:, None, :]))
        self.search.limits.spend(effort.moment_cuts(columns.size))
        block, k = np.nonzero(eigenvalues[:, :CUTS_PER_BLOCK] < -MIN_VIOLATION)
        v = vectors[block, :, k] / widths[block]
        return block, np.column_stack([-(v * x[block]).sum(axis=1), v])


def moment_matrix(lifted: Linearization, basis: list[Monomial]) -> np.ndarray:
    """Return the column of each product of two of the monomials; -1 is the constant."""
    return np.array([[lifted.column[poly.times(a, b)] if a or b else -1 for b in basis] for a in basis])


def sums_of_squares(factors: list[tuple[Floats, np.ndarray]], sizes: Floats) -> Rows:
    """Return the rows <V V', M> >= 0, for pairs of a matrix V and the columns of M."""
    values = np.concatenate([(factor @ factor.T).ravel() for factor, _ in factors])
    errors = np.concatenate([len(factor) * (np.abs(factor) @ np.abs(factor).T).ravel() for factor, _ in factors])
    places = np.concatenate([columns.ravel() for _, columns in factors])
    owners = np.repeat(np.arange(len(factors)), [columns.size for _, columns in factors])
    side = -sums(owners, values * (places < 0) + SQUARES_ERROR * errors * sizes[places], len(factors))
    return merged(owners[places >= 0], places[places >= 0], values[places >= 0], side)


def squares(vectors: Floats, columns: np.ndarray, sizes: Floats) -> Rows:
    """Return the rows v'M v >= 0, for the matrices with these columns."""
    count = len(vectors)
    coefficients = (vectors[:, :, None] * vectors[:, None, :]).reshape(count, -1)
    places = columns.reshape(count, -1)
    side = -coefficients[:, 0] - SQUARES_ERROR * (np.abs(coefficients) * sizes[places]).sum(axis=1)
    owners = np.repeat(np.arange(count), places.shape[1] - 1)
    return merged(owners, places[:, 1:].ravel(), coefficients[:, 1:].ravel(), side)
