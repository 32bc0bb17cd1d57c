"""Where a column can be so large that no tolerance may take it for moderate."""

import numpy as np

from ..model.arrays import ints
from ..model.linearization import Linearization
from ..model.problem import Box, Link, is_exponential

HUGE = 1e18  # a range that propagation does not store on a variable
MAX_MILD_DEGREE = 2


class Overflow:
    """Watches exponentials and high powers that can be huge at a moderate point, which a product may then cancel."""

    def __init__(self, lifted: Linearization, root: Box) -> None:
        widths = root.upper - root.lower
        results = ints(
            link.result
            for link in lifted.problem.links
            if (is_exponential(link.function, link.formula) and lifted.nonlinear[link.result])
            or (is_steep(link) and widths[link.argument] < np.inf)
        )
        is_high = np.bincount(lifted.factor_owner, lifted.exponent, lifted.size) > MAX_MILD_DEGREE
        columns = np.concatenate([results, np.flatnonzero(is_high & (widths < np.inf))])
        self.columns = columns[widths[columns] >= HUGE]

    def __call__(self, box: Box) -> bool:
        """Say whether one of them is still huge in the box."""
        return len(self.columns) > 0 and bool((box.upper[self.columns] - box.lower[self.columns] >= HUGE).any())


def is_steep(link: Link) -> bool:
    exponents = [link.exponent, *(step.number for step in link.formula if step.operation == "^")]
    return is_exponential(link.function, link.formula) or max(exponents) > MAX_MILD_DEGREE
