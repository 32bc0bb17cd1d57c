"""Which terms of a relaxation need branching, and which need only cuts."""

from functools import cached_property

import numpy as np

from ..model.arrays import Flags, Ints, ints
from ..model.linearization import Linearization
from ..model.problem import Box
from ..structure.inputs import MAX_SYSTEM, Triangular, triangular_system
from ..structure.separable import MAX_LINEAR, Separation, separate
from ._terms import Side

MAX_INPUTS, BRANCHED_PER_INPUT = 6, 5


class Shape:
    """`sides` tells for each column from where it needs bounds, and `is_cone` which rows are cones."""

    def __init__(self, lifted: Linearization, box: Box, sides: Ints, is_cone: Flags) -> None:
        self.lifted, self.box, self.sides, self.is_cone = lifted, box, sides, is_cone

    @cached_property
    def convex_sides(self) -> Ints:
        """For each column, the sides from which cuts alone enforce its term."""
        lifted = self.lifted
        sides = np.zeros(lifted.size, np.int32)
        column, x = lifted.factor_owner, lifted.factor
        is_power = np.diff(lifted.factor_start)[column - lifted.n] == 1
        is_convex_power = is_power & ((lifted.exponent % 2 == 0) | (self.box.lower[x] >= 0))
        sides[column[is_convex_power]] = Side.BELOW
        sides[lifted.link_result] = np.choose(lifted.link_curvatures(self.box) + 1, [Side.ABOVE, 0, Side.BELOW])
        only_in_cones = (lifted.cost == 0) & (np.arange(lifted.size) >= lifted.n)
        is_outside_cones = ~self.is_cone[lifted.owner]
        only_in_cones[lifted.rows.column[is_outside_cones]] = False
        sides[only_in_cones] = Side.BOTH
        return sides

    @cached_property
    def nonconvex(self) -> Flags:
        """Which variables occur in a term that cuts alone cannot enforce, so that their bounds matter."""
        lifted, needs_branching = self.lifted, self.sides & ~self.convex_sides > 0
        flags = np.zeros(lifted.n, bool)
        is_needed_factor = needs_branching[lifted.factor_owner]
        is_needed_link = needs_branching[lifted.link_result]
        flags[lifted.factor[is_needed_factor]] = True
        flags[lifted.link_argument[is_needed_link]] = True
        return flags

    @property
    def freedom(self) -> int:
        """The variables less the equations."""
        lifted = self.lifted
        return lifted.n - len(lifted.link_result) - int(np.count_nonzero(lifted.rows.lower == lifted.rows.upper))

    @cached_property
    def system(self) -> Triangular | None:
        """The equations in the order in which they are solved, if that leaves few inputs."""
        found = triangular_system(self.lifted.problem) if self.freedom <= 2 * MAX_SYSTEM else None
        return found if found and 0 < len(found.inputs) <= MAX_SYSTEM else None

    @cached_property
    def separation(self) -> Separation | None:
        """The linear parameters of a fit, if few others remain."""
        return separate(self.lifted.problem) if self.freedom <= MAX_SYSTEM + MAX_LINEAR else None

    @cached_property
    def inputs(self) -> Ints:
        """Those inputs, if no equation is left over, and they are few beside the variables that need branching."""
        most, system = min(MAX_INPUTS, int(self.nonconvex.sum()) // BRANCHED_PER_INPUT), self.system
        return system.inputs if system and system.is_integral_valued and len(system.inputs) <= most else ints(())

    @cached_property
    def is_convex(self) -> bool:
        """Whether the problem is convex once its binaries are fixed, as far as its terms show."""
        lifted = self.lifted
        widths = (self.box.upper - self.box.lower)[: lifted.n]
        is_free = self.nonconvex & ~(lifted.integer & (widths <= 1))
        # Without bounds, even a product with a binary has no exact relaxation.
        weights = np.where(is_free, np.where(np.isinf(widths), 2, 1), 0)
        degrees = np.bincount(lifted.factor_owner, lifted.exponent * weights[lifted.factor], lifted.size)
        return not (degrees > 1).any() and not is_free[lifted.link_argument].any()

    @cached_property
    def is_conic(self) -> bool:
        """Whether every row is linear or a cone, and the objective is linear but for squares with positive costs."""
        lifted = self.lifted
        has_other_rows = (lifted.rows.column[~self.is_cone[lifted.owner]] >= lifted.n).any()
        costs = lifted.cost[lifted.factor_owner]
        is_square = (lifted.exponent == 2) & (np.diff(lifted.factor_start)[lifted.factor_owner - lifted.n] == 1)
        return not (len(lifted.link_result) or has_other_rows) and bool(
            ((costs == 0) | (is_square & (costs > 0))).all()
        )
