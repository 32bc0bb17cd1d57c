"""What solves a scaled LP, and the kernel that does so for small ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import effort
from ..limits import SolveLimits
from ..model.arrays import Floats
from ._scaled import ScaledProgram
from ._simplex import Outcome, Simplex
from .solution import Solution

STEPS_BETWEEN_LOOKS = 50_000_000  # at the clock
PAUSED, TROUBLE = int(Outcome.PAUSED), int(Outcome.TROUBLE)
Basis = Any  # a PackedBasis, or HiGHS's own, which is slow to pack
Result = tuple[float, Floats, Floats]  # the objective, the point, and the multipliers of the rows


class PackedBasis(NamedTuple):
    """A basis as the kernel holds it, and as it travels between processes. It is unpacked only if HiGHS uses it."""

    columns: bytes
    rows: bytes

    @staticmethod
    def of(basis: Basis) -> PackedBasis:
        if isinstance(basis, PackedBasis):
            return basis
        return PackedBasis(bytes(basis.col_status), bytes(basis.row_status))


class Method(Protocol):
    """Follows a `ScaledProgram`, and works in its units. Nothing that it says is a proof."""

    def load(self, basis: Basis | None) -> None: ...

    def add_rows(self) -> None:
        """Take the rows that the program has gained."""

    def change_cost(self) -> None: ...

    def change_bounds(self, lower: Floats, upper: Floats) -> None: ...

    def run(self, cutoff: float, iterations: int) -> int:
        """Return an `Outcome`."""

    def result(self) -> Result | None: ...

    def rays(self) -> Iterator[Floats]:
        """Yield multipliers that may prove the LP infeasible."""

    def basis(self) -> Basis | None: ...

    def basis_inverse_rows(self, columns: np.ndarray) -> Iterator[Floats]:
        """For each of the columns that is basic, yield its row of the basis inverse."""


class KernelSimplex:
    """Several times as fast as HiGHS on the LPs of a tree. It gives up where the numbers are hard."""

    def __init__(self, lp: ScaledProgram, limits: SolveLimits, seed: int) -> None:
        self.lp, self.limits, self.kernel = lp, limits, Simplex(len(lp.cost), seed)
        self.booked = 0

    def load(self, basis: Basis | None) -> None:
        self.kernel.load(self.lp, *(() if basis is None else PackedBasis.of(basis)))

    def add_rows(self) -> None:
        self.kernel.extend(self.lp)

    def change_cost(self) -> None:
        self.kernel.set_cost(self.lp.cost)

    def change_bounds(self, lower: Floats, upper: Floats) -> None:
        self.kernel.set_bounds(lower, upper)

    def solve(self, cutoff: float, iterations: int) -> Solution | None:
        """Run, and recompute the bound, in one call of the kernel. None asks for a closer look."""
        solution = self.kernel.solve(self.lp, cutoff, iterations, STEPS_BETWEEN_LOOKS)
        self.book()
        return solution

    def run(self, cutoff: float, iterations: int) -> int:
        while True:
            outcome = self.kernel.run(cutoff, iterations, STEPS_BETWEEN_LOOKS)
            iterations -= self.kernel.iterations
            self.book()
            if outcome != PAUSED or self.limits.stop():
                return outcome

    def book(self) -> None:
        steps, self.booked = self.kernel.work - self.booked, self.kernel.work
        self.limits.records["simplex iterations"].calls += self.kernel.iterations
        self.limits.work += effort.kernel_simplex(steps)

    def result(self) -> Result | None:
        return None if self.kernel.outcome == TROUBLE else self.kernel.solution()

    def rays(self) -> Iterator[Floats]:
        yield self.kernel.solution()[2]

    def basis(self) -> PackedBasis:
        return PackedBasis(*self.kernel.basis())

    def basis_inverse_rows(self, columns: np.ndarray) -> Iterator[Floats]:
        return (weights for j in columns.tolist() if (weights := self.kernel.basis_inverse_row(j)) is not None)
