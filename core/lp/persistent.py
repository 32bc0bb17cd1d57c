"""The LP relaxation of a node."""

import math
from typing import NamedTuple

import numpy as np

from .. import effort
from ..limits import SolveLimits
from ..model.arrays import Floats, Ints, RowIds
from ..model.problem import Box
from ..relaxation.relaxation import Relaxation
from ..subsolvers._simplex import Simplex
from ..subsolvers.lp import MAX_ENTRIES, LinearProgram
from ..subsolvers.simplex import Basis, KernelSimplex, Method, PackedBasis
from ..subsolvers.solution import Solution
from ._loaded import LoadedRows
from ._warm_start import WarmStart


class DualProof(NamedTuple):
    """The row value . y >= side, from an LP's multipliers. If it `has_objective`, its side lacks the cutoff."""

    column: Ints
    value: Floats
    side: float
    has_objective: bool

    def at(self, cutoff: float) -> DualProof:
        if not self.has_objective:
            return self
        return DualProof(self.column, self.value, math.nextafter(self.side - cutoff, -math.inf), False)


class PersistentLp(LinearProgram):
    """Moves from node to node by changing what differs. After any other change, the next node builds it afresh."""

    def __init__(self, relaxation: Relaxation, limits: SolveLimits, seed: int) -> None:
        lifted = relaxation.lifted
        nonlinear = np.concatenate([lifted.nonlinear, np.ones(lifted.size - lifted.n, bool)])
        nonlinear[lifted.link_result] = True
        super().__init__(nonlinear, limits, seed)
        self.may_overflow = len(relaxation.overflows.columns) > 0
        self.held_by: Simplex | None = None  # the kernel, while it is the method
        self.relaxation, self.rows = relaxation, LoadedRows(relaxation, self.scaled)

    def load_node(self, box: Box, start: WarmStart) -> None:
        if self.may_overflow:
            self.scaled.forgives = not self.relaxation.overflows(box)
        if self.held_by and self.scaled.entries <= MAX_ENTRIES and self.rows.update(box, start, self.held_by):
            self.limits.work += effort.lp_update(self.scaled.entries, self.rows.built)
        else:
            self.rows.rebuild(box, start)
            basis = PackedBasis(*statuses) if (statuses := self.rows.statuses()) else start.basis
            self.use(self.kernel if self.is_small() else self.highs, basis)

    def use(self, method: Method, basis: Basis | None) -> None:
        self.held_by = method.kernel if isinstance(method, KernelSimplex) else None
        super().use(method, basis)

    def add_ids(self, ids: RowIds) -> None:
        self.rows.add(ids)
        self.method.add_rows()

    def dual_proof(self, solution: Solution, box: Box) -> DualProof:
        """Return what the last solution's multipliers show on a wider box. If columns may overflow, nothing."""
        assert solution.scaled_dual is not None
        is_ray = solution.value == math.inf
        column, value, side = self.rows.aggregate(solution.scaled_dual, box, is_ray)
        self.limits.work += effort.lp_update(self.scaled.entries, self.columns)
        return DualProof(column, value, -math.inf if self.may_overflow else side, not is_ray)

    def warm_start(self, max_age: int, with_basis: bool) -> WarmStart:
        """Return the rows up to that age. The LP must be loaded again before it is solved."""
        if self.held_by or not with_basis:
            return self.rows.warm_start(max_age, None, self.held_by if with_basis else None)
        if self.is_small():
            basis = self.basis()
            return self.rows.warm_start(max_age, basis and b"".join(PackedBasis.of(basis)), None)
        start = self.rows.warm_start(max_age, None, None)
        self.highs.drop_rows(len(self.relaxation.static.lower) + np.flatnonzero(self.rows.ids()["age"] > max_age))
        start.basis = self.basis()
        return start
