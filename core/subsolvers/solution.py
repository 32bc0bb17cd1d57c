"""The outcome of an LP."""

import math
from typing import NamedTuple

from ..model.arrays import Floats


class Solution(NamedTuple):
    """What a solve gave. One that was cut short has a bound but no point."""

    bound: float  # safe; -inf proves nothing, +inf proves infeasibility
    value: float  # the simplex method's objective: an estimate
    point: Floats | None = None
    scaled_point: Floats | None = None
    scaled_dual: Floats | None = None  # behind the bound; a ray if that is infinite


FAILED = Solution(-math.inf, -math.inf)
INFEASIBLE = Solution(math.inf, math.inf)
