"""A cut that proves a local optimum of a quadratic problem global when there is no duality gap."""

import math

import numpy as np

from ..engines.linear import LpEngine
from ..model.arrays import Floats, sums
from ..model.polynomial import components
from ..model.rows import Rows, merged
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import NEVER, Budget, Plugin
from ..subsolvers.multipliers import multipliers
from .selection import NO_CUTS, magnitudes

BUDGET = Budget(longest_call=0.25)
MAX_BLOCK = 1000
MAX_SHIFT = 0.01  # of the Hessian's largest eigenvalue; beyond that the cut is too weak to be worth its density
EIGENVALUE_ERROR = 1e-13  # relative allowance on an eigenvalue and on the cut's side


class LagrangianCuts(Plugin):
    """For a semidefinite H, (x - p)'H (x - p) >= 0 holds everywhere.

    With p the incumbent and H the Hessian of the Lagrangian there, shifted until it is semidefinite, this cut
    lifts the LP to the Lagrangian bound. H is as sparse as the problem, so its products are columns.
    """

    name = "Lagrangian cuts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        lifted = search.lifted
        is_continuous = not len(lifted.integers)
        return (
            search.settings.structure
            and is_continuous
            and not search.relaxation.shape.is_convex
            and lifted.size > lifted.n + 3
        )

    def __init__(self, search: Context, engine: LpEngine) -> None:
        self.search, self.engine, lifted = search, engine, search.lifted
        self.seen = math.inf
        pairs = [m for m in lifted.monomials if len(m) == 2 and all((j, j) in lifted.column for j in m)]
        self.blocks = [block for block in components(pairs) if 2 < len(block) <= MAX_BLOCK]

    @property
    def budget(self) -> Budget:
        best = self.search.incumbent
        return BUDGET if self.blocks and best.value < self.seen and best.point is not None else NEVER

    def run(self, node: Node) -> None:
        search, best = self.search, self.search.incumbent.point
        assert best is not None
        self.seen = search.cutoff
        cuts = self.cuts(best)
        if len(cuts.lower):
            search.check_rows(self.name, cuts)
            self.engine.add(node, search.relaxation.add_cuts(cuts))
            self.engine.run(node)

    def cuts(self, best: Floats) -> Rows:
        search, lifted, cuts = self.search, self.search.lifted, NO_CUTS
        if (duals := multipliers(lifted.problem, best, search.limits)) is None:
            return cuts
        weights = lifted.cost - sums(lifted.rows.column, lifted.rows.value * duals[lifted.owner], lifted.size)
        sizes = np.maximum(
            magnitudes(search.box, lifted.lift(best)), np.abs(lifted.lift(best))
        )  # the box may have lost it
        for block in self.blocks:
            columns = np.array([[lifted.column.get((min(i, j), max(i, j)), -1) for j in block] for i in block])
            hessian = np.where(columns < 0, 0.0, weights[columns]) * (1 + np.eye(len(block))) / 2
            least, *_, most = np.linalg.eigvalsh(hessian)
            if most > 0 and least > -MAX_SHIFT * most:
                hessian += (max(0.0, -least) + EIGENVALUE_ERROR * len(block) * most) * np.eye(len(block))
                places = np.concatenate([columns[columns >= 0], block])
                values = np.concatenate([hessian[columns >= 0], -2 * hessian @ best[block]])
                reach = np.abs(best[block]) + sizes[block]
                side = -best[block] @ hessian @ best[block] - EIGENVALUE_ERROR * reach @ np.abs(hessian) @ reach
                cuts = cuts.stack(merged(np.zeros(len(places), int), places, values, np.array([side])))
        return cuts
