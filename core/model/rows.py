"""Sparse linear rows."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, floats, ints, moved, starts, sums
from .ball import unpack
from .polynomial import Monomial
from .problem import Constraint

FARTHEST = 1e9  # the error of a coefficient is allowed for on a column up to this size


class Errors(NamedTuple):
    """How far the true numbers of some rows may be from those given."""

    entry: Floats
    side: Floats  # of an equation; the sides of an inequality are moved outwards instead


class Rows(NamedTuple):
    """The rows lower <= A x <= upper, with A in compressed sparse row form. Without `errors` they are exact."""

    start: Ints
    column: Ints
    value: Floats
    lower: Floats
    upper: Floats
    errors: Errors | None = None

    @staticmethod
    def of(rows: Sequence[tuple[dict[int, float], float, float]]) -> Rows:
        return Rows(
            starts(len(body) for body, _, _ in rows),
            ints(chain.from_iterable(body for body, _, _ in rows)),
            floats(chain.from_iterable(body.values() for body, _, _ in rows)),
            floats(lower for _, lower, _ in rows),
            floats(upper for _, _, upper in rows),
        )

    @staticmethod
    def enclosing(constraints: Sequence[Constraint], column: Mapping[Monomial, int]) -> Rows:
        """Return the constraints with the errors of their numbers."""
        bodies = [row.body for row in constraints]
        value = unpack(list(chain.from_iterable(map(dict.values, bodies))))
        lower, upper = unpack([row.lower for row in constraints]), unpack([row.upper for row in constraints])
        columns = ints(map(column.__getitem__, chain.from_iterable(bodies)))
        return Rows.of_balls(starts(map(len, bodies)), columns, value, lower, upper)

    @staticmethod
    def of_balls(start: Ints, column: Ints, value: Floats, lower: Floats, upper: Floats) -> Rows:
        """The values and the sides each have two lines: the midpoints and the radii."""
        is_equation = lower[0] == upper[0]
        errors = Errors(value[1], np.where(is_equation, np.maximum(lower[1], upper[1]), 0.0))
        return Rows(
            start,
            column,
            value[0],
            np.where(is_equation, lower[0], moved(lower[0], -lower[1])),
            np.where(is_equation, upper[0], moved(upper[0], upper[1])),
            errors if errors.entry.any() or errors.side.any() else None,
        )

    def all_errors(self) -> Errors:
        return self.errors or Errors(np.zeros(len(self.value)), np.zeros(len(self.lower)))

    def error_bound(self, magnitudes: Floats) -> Floats:
        """Return how much the errors can add to each row, where the columns have at most these sizes."""
        entry, side = self.all_errors()
        sizes = np.where(magnitudes <= FARTHEST, magnitudes, 0.0)
        return side + sums(self.owners(), entry * sizes[self.column], len(side))

    def loosened(self, magnitudes: Floats) -> Rows:
        """Return the rows with their errors moved to the sides."""
        error_bound = self.error_bound(magnitudes)
        return Rows(
            self.start, self.column, self.value, moved(self.lower, -error_bound), moved(self.upper, error_bound)
        )

    def owners(self) -> Ints:
        """Return the row of each entry."""
        return np.repeat(np.arange(len(self.lower), dtype=np.int32), np.diff(self.start))

    def select(self, keep: Flags) -> Rows:
        lengths = np.diff(self.start)
        entries = np.repeat(keep, lengths)
        errors = self.errors and Errors(self.errors.entry[entries], self.errors.side[keep])
        matrix = starts(lengths[keep]), self.column[entries], self.value[entries]
        return Rows(*matrix, self.lower[keep], self.upper[keep], errors)

    def stack(self, other: Rows) -> Rows:
        start = np.concatenate([self.start, other.start[1:] + self.start[-1]])
        column, value = np.concatenate([self.column, other.column]), np.concatenate([self.value, other.value])
        errors = (self.errors or other.errors) and Errors(
            *map(np.append, self.all_errors(), other.all_errors(), strict=True)
        )
        return Rows(
            start, column, value, np.append(self.lower, other.lower), np.append(self.upper, other.upper), errors
        )


def merged(owner: np.ndarray, column: np.ndarray, value: Floats, lower: np.ndarray) -> Rows:
    """Return the rows A y >= lower from entries in any order; those in the same place add up."""
    width = int(column.max(initial=0)) + 1
    places, slots = np.unique(owner.astype(np.int64) * width + column, return_inverse=True)
    values = sums(slots, value, len(places))
    owners, columns = np.divmod(places[values != 0], width)
    start = np.searchsorted(owners, np.arange(len(lower) + 1)).astype(np.int32)
    return Rows(start, columns.astype(np.int32), values[values != 0], lower.astype(float), np.full(len(lower), np.inf))
