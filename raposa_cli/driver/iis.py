"""A small set of rows and bounds that conflict, by a deletion filter (Chinneck and Dravnieks, 1991)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Flags
from raposa.nlreader.model import Model

TEST_SHARE = 0.1  # of the remaining time, for one test

Decider = Callable[[Model, float, SolveLimits], Stop | None]  # seeks any point of a model, within some seconds


class Conflict(NamedTuple):
    """Rows and bounds that no point satisfies together."""

    rows: list[str]
    lower_bounds: list[str]
    upper_bounds: list[str]
    irreducible: bool  # proven feasible without any one member


class DeletionFilter:
    """A set is a flag for each row, each lower bound and each upper bound.

    Integrality, 0/1 domains and SOS sets always hold, and so do the bounds of complementary variables.
    """

    def __init__(self, model: Model, limits: SolveLimits, decide: Decider) -> None:
        self.model, self.limits, self.decide = model, limits, decide
        self.keeps_bounds = model.defining_bounds()

    def conflicts(self) -> Iterator[Conflict]:
        """Yield ever smaller sets, each proven infeasible."""
        members, m = self.everything(), len(self.model.kept_rows)
        yield self.named(members)
        chunks, undecided = [m + np.flatnonzero(members[m:]), np.flatnonzero(members[:m])], []
        while chunks and not self.limits.stop():
            chunk = chunks.pop()
            kept = without(members, chunk)
            outcome = self.test(kept) if len(chunk) else Stop.INFEASIBLE
            if outcome == Stop.INFEASIBLE:
                members = kept
                yield self.named(members)
            elif len(chunk) > 1:
                chunks += np.array_split(chunk, 2)
            elif outcome != Stop.OPTIMAL:
                undecided.append(chunk)
        # A member whose test was undecided may be decidable now that the set is small.
        are_needed = (self.test(without(members, member)) == Stop.OPTIMAL for member in undecided)
        yield self.named(members, irreducible=not chunks and all(are_needed))

    def everything(self) -> Flags:
        model = self.model
        is_ranged = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
        is_ranged[[pair.row for pair in model.complements]] = True
        return np.concatenate(
            [
                is_ranged,
                np.ones(model.header.logical_rows, bool),
                *(np.isfinite(ends) & ~self.keeps_bounds for ends in (model.lower, model.upper)),
            ]
        )

    def parts(self, members: Flags) -> list[Flags]:
        rows = len(self.model.kept_rows)
        return np.split(members, [rows, rows + self.model.header.variables])

    def test(self, members: Flags) -> Stop | None:
        rows, lower, upper = self.parts(members)
        part = self.model.restricted(
            rows,
            np.where(lower | self.keeps_bounds, self.model.lower, -math.inf),
            np.where(upper | self.keeps_bounds, self.model.upper, math.inf),
        )
        return self.decide(part, TEST_SHARE * self.limits.remaining(), self.limits)

    def named(self, members: Flags, irreducible: bool = False) -> Conflict:
        rows, lower, upper = map(np.flatnonzero, self.parts(members))
        names, row_names = self.model.variable_names, self.model.row_names
        return Conflict([row_names[i] for i in rows], [names[j] for j in lower], [names[j] for j in upper], irreducible)


def without(members: Flags, chunk: np.ndarray) -> Flags:
    kept = members.copy()
    kept[chunk] = False
    return kept
