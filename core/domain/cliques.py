"""The clique table: which values of binaries exclude each other (Atamtürk, Nemhauser and Savelsbergh, 2000)."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model.arrays import Flags, sums
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows

MARGIN = 1e-6  # relative to a row's terms: by so much must two literals overfill it
MAX_BINARIES = 10_000  # the table has up to 4 bits for each pair


def members(literals: int) -> Iterator[int]:
    """Sets of literals are the bits of an integer."""
    while literals:
        lowest = literals & -literals
        yield lowest.bit_length() - 1
        literals ^= lowest


def as_set(literals: Iterable[int]) -> int:
    return sum(1 << literal for literal in literals)


class CliqueTable:
    """Literal 2 k + v says that the k-th binary has the value v. `neighbours` has those that cannot hold with it."""

    def __init__(self, lifted: Linearization, box: Box) -> None:
        integers = lifted.integers
        self.binaries = integers[(box.lower[integers] == 0) & (box.upper[integers] == 1)][:MAX_BINARIES]
        self.rank = np.full(lifted.size, -1)
        self.rank[self.binaries] = np.arange(len(self.binaries))
        self.neighbours = [0] * (2 * len(self.binaries))

    def literal(self, j: int, value: bool) -> int:
        return 2 * int(self.rank[j]) + value

    def add(self, clique: list[int]) -> None:
        literals = as_set(clique)
        for literal in clique:
            self.neighbours[literal] |= literals & ~(1 << literal)

    def add_rows(self, rows: Rows, box: Box) -> None:
        """Of each side, take the heaviest literals, as long as any two of them exceed what the other terms leave."""
        owner, count, rank = rows.owners(), len(rows.lower), self.rank[rows.column]
        error_bound = rows.error_bound(box.magnitudes())
        for value, side in ((rows.value, rows.upper), (-rows.value, -rows.lower)):
            least = value * np.where(value > 0, box.lower[rows.column], box.upper[rows.column])
            margin = error_bound + MARGIN * (1 + sums(owner, np.abs(least), count) + np.abs(side))
            slack = side - sums(owner, least, count) + margin
            heavy = np.flatnonzero((rank >= 0) & (slack < 2 * np.abs(value).max(initial=0.0))[owner])
            heavy = heavy[np.lexsort((-np.abs(value[heavy]), owner[heavy]))]
            weight, row = np.abs(value[heavy]), owner[heavy]
            joins = (row[1:] == row[:-1]) & (weight[1:] + weight[:-1] > slack[row[1:]])
            ends = np.flatnonzero(np.diff(joins, prepend=False, append=False)).reshape(-1, 2)
            literals = (2 * rank[heavy] + (value[heavy] > 0)).tolist()
            for first, last in ends.tolist():
                self.add(literals[first : last + 1])

    def add_implications(self, j: int, value: bool, outcome: Box) -> None:
        """Take the box that follows from a binary's value."""
        if self.rank[j] < 0:
            return
        own = self.literal(j, value)
        is_false: Flags = np.column_stack([outcome.lower[self.binaries] > 0, outcome.upper[self.binaries] < 1]).ravel()
        is_false[own ^ 1] = False
        found = int.from_bytes(np.packbits(is_false, bitorder="little").tobytes(), "little")
        for other in members(found & ~self.neighbours[own]):
            self.neighbours[other] |= 1 << own
        self.neighbours[own] |= found

    def excludes(self, first: int, second: int) -> bool:
        return bool(self.neighbours[first] >> second & 1)

    def extended(self, clique: list[int], preferred: int = 0, most: int = 1000) -> list[int]:
        """Add up to so many literals, the preferred ones first. No binary gets both of its own."""
        clique, common = clique[:], ~as_set(literal ^ 1 for literal in clique)
        for literal in clique:
            common &= self.neighbours[literal]
        while common and (most := most - 1) >= 0:
            clique.append(literal := next(members(common & preferred or common)))
            common &= self.neighbours[literal] & ~(1 << (literal ^ 1))
        return clique

    def row(self, clique: list[int]) -> tuple[dict[int, float], float]:
        """Return the body and the upper side of the row that allows one of the literals."""
        body = {int(self.binaries[literal >> 1]): 1.0 if literal & 1 else -1.0 for literal in clique}
        return body, 1.0 - sum(not literal & 1 for literal in clique)
