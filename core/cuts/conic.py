"""Linear cuts that carry the bound of a semidefinite or second-order relaxation into the LP."""

import numpy as np

from ..engines.linear import LpEngine
from ..engines.outer_approximation import Polisher
from ..model.arrays import Floats
from ..model.problem import Box
from ..model.rows import Rows
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Budget, Plugin
from .moments import moment_matrix, sums_of_squares
from .selection import NO_CUTS, magnitudes
lazy from ..subsolvers.conic import Clarabel, ConicProgram, Matrix

BUDGET = Budget(0.03, needs_point=True, longest_call=0.5)
LEADING_SHARE, MUCH = 0.5, 0.3  # of the work, while its calls close so much of a node's gap
FAINT = 1e-9  # an eigenvalue of a multiplier, relative to the largest of all


class ConicCuts(Plugin):
    """Solves a node's LP with its moment matrices M = [1 x'; x X] required to be semidefinite.

    For any matrix V, <V V', M> is a sum of squares, so it is nonnegative at every point. With V V' the multiplier of
    M, these cuts give the LP the conic bound. That bound is then proven by the LP, so nothing rests on Clarabel.
    """

    name = "conic cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return bool(search.relaxation.conic_blocks)

    def __init__(self, search: Context, engine: LpEngine, polish: Polisher) -> None:
        self.search, self.engine, self.clarabel = search, engine, Clarabel(search.limits)
        self.matrices = [moment_matrix(search.lifted, basis) for basis in search.relaxation.conic_blocks]
        self.polish = polish
        self.point: Floats | None = None  # of the last conic solve
        self.has_run = False
        self.closed = 0.0  # share of a node's gap, as a running mean
        search.at_end(self.clarabel.close)

    @property
    def budget(self) -> Budget:
        is_first = self.search.is_main and not self.has_run
        return (
            BUDGET._replace(share=np.inf if is_first else LEADING_SHARE) if is_first or self.closed > MUCH else BUDGET
        )

    def run(self, node: Node) -> None:
        search, relaxation, before = self.search, self.search.relaxation, node.bound
        self.has_run, ids = True, node.warm[self.engine.name].ids()
        cuts = self.cuts(search.lifted.cost, relaxation.static.stack(relaxation.rows(ids, node.box)), node.box)
        if len(cuts.lower):
            self.engine.add(node, relaxation.add_cuts(cuts))
            self.engine.run(node)
        if self.point is not None and not search.is_closed(node):
            self.polish(self.rank_one(self.point))
        gap = search.cutoff - before if search.cutoff < np.inf else abs(before)
        share = min(1.0, (node.bound - before) / gap) if 0 < gap < np.inf else float(search.is_closed(node))
        self.closed = share if node.is_root else (3 * self.closed + share) / 4

    def rank_one(self, columns: Floats) -> Floats:
        """Return the x whose products are nearest to each matrix X, with signs that agree from clique to clique."""
        n = self.search.lifted.n
        point, is_set = columns[:n].copy(), np.zeros(n, bool)
        for matrix in (matrix for matrix in reversed(self.matrices) if matrix[0, 0] < 0):
            variables, (values, vectors) = matrix[0, 1:], np.linalg.eigh(columns[matrix[1:, 1:]])
            leading = vectors[:, -1] * np.sqrt(max(values[-1], 0.0))
            leading *= np.copysign(1.0, leading @ point[variables])
            point[variables], is_set[variables] = np.where(is_set[variables], point[variables], leading), True
        return point

    def cuts(self, cost: Floats, rows: Rows, box: Box) -> Rows:
        """Return one cut for each matrix that helps to bound the cost from below."""
        scales = [np.append(np.clip(box.magnitudes(), 1e-6, 1e6), 1.0)[np.diag(m)] ** -0.5 for m in self.matrices]
        matrices = list(map(Matrix, self.matrices, scales, strict=True))
        solution = self.clarabel.solve(
            ConicProgram(cost / (np.abs(cost).max() or 1.0), np.zeros_like(cost), rows, NO_CUTS, box, matrices)
        )
        self.point = solution and solution.x
        if solution is None:
            return NO_CUTS
        spectra = [np.linalg.eigh(dual) for dual in solution.matrix_duals]
        least = FAINT * max(values[-1] for values, _ in spectra)
        factors = [
            (scale[:, None] * vectors[:, values > least] * np.sqrt(values[values > least] / values[-1]), columns)
            for (values, vectors), (columns, scale) in zip(spectra, matrices, strict=True)
            if values[-1] > max(least, 0.0)
        ]
        sizes = np.append(magnitudes(self.search.box, solution.x), 1.0)
        cuts = sums_of_squares(factors, sizes) if factors else NO_CUTS
        self.search.check_rows(self.name, cuts)
        return cuts
