"""The paper's branching rules: each variable is scored by the RLT identities that it violates."""

import numpy as np

from ..model.arrays import Floats, ints, sums
from ..model.problem import INTEGRALITY
from ..relaxation.products import without
from ..search.context import Context
from ..search.nodes import Node, OpenNode
from .splitting import Rule, fractionality, relative_widths, split

LEAST_WEIGHT = 1e-2  # relative to the largest; convergence needs positive weights


class ViolationBrancher(Rule):
    """theta_j combines w(j, J) |X_{J+j} - x_j X_J| over all J: equations (2) and (3) of the paper."""

    def __init__(self, search: Context) -> None:
        super().__init__(search)
        self.lifted = lifted = search.lifted
        pairs = zip(lifted.factor_owner.tolist(), lifted.factor.tolist(), strict=True)
        self.rest = ints(lifted.column.get(without(lifted.monomials[column], j), -1) for column, j in pairs)
        self.variable = np.concatenate([lifted.factor, lifted.link_argument])
        self.column = np.concatenate([lifted.factor_owner, lifted.link_result])

    def choose(self, node: Node, point: Floats) -> list[OpenNode] | None:
        search = self.search
        distances, violations = fractionality(search, node), self.violations(node, point)
        is_violated = violations.max(initial=0.0) > search.settings.branchingtol
        violations_first = is_violated and search.settings.integers != "intfirst"
        if distances.max(initial=0.0) > INTEGRALITY and not violations_first:
            j = int(self.lifted.integers[distances.argmax()])
        elif (violations.any() and not distances.any()) or is_violated:
            j = int(self.scores(node, violations).argmax())
        else:
            return None
        return split(search, node, j, float(point[j]))

    def violations(self, node: Node, point: Floats) -> Floats:
        lifted = self.lifted
        # After degree reduction X_J may be no column; then the true product stands in.
        expected = np.where(
            self.rest >= 0, point[lifted.factor] * point[self.rest], lifted.lift(point)[lifted.factor_owner]
        )
        errors = np.abs(point[self.column] - np.concatenate([expected, lifted.link_values(point)]))
        return (
            np.nan_to_num(errors, nan=1e30, posinf=1e30) * (relative_widths(self.search, node.box) > 0)[self.variable]
        )

    def scores(self, node: Node, violations: Floats) -> Floats:
        lifted, rule = self.lifted, self.search.settings.branchingrule
        if rule == "max":
            scores = np.zeros(lifted.n)
            np.maximum.at(scores, self.variable, violations)
            return scores
        weights = self.weights(node, rule)
        return sums(self.variable, violations * (weights + LEAST_WEIGHT * (weights.max() or 1.0)), lifted.n)

    def weights(self, node: Node, rule: str) -> Floats:
        lifted = self.lifted
        if rule == "range":
            return relative_widths(self.search, node.box)[self.variable]
        if rule == "density":
            return np.bincount(self.variable, minlength=lifted.n)[self.variable] / len(self.variable)
        if rule == "coeffs":
            return (np.abs(lifted.cost) + np.bincount(lifted.rows.column, np.abs(lifted.rows.value), lifted.size))[
                self.column
            ]
        if rule == "dual" and node.duals is not None:  # the objective is a row with multiplier 1
            in_objective = np.where(lifted.cost != 0, 1.0, 0.0)
            return (in_objective + sums(lifted.rows.column, np.abs(node.duals)[lifted.owner], lifted.size))[self.column]
        return np.ones(len(self.variable))
