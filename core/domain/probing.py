"""Probing: what follows from setting a binary to 0, and to 1 (Savelsbergh, 1994)."""

from collections.abc import Iterator

import numpy as np

from ..model.linearization import Linearization
from ..model.problem import Box
from ._domain import Domain

WORK_LIMIT = 3_000_000  # entries visited


def probe(lifted: Linearization, domain: Domain, box: Box) -> Iterator[tuple[int, list[Box | None]]]:
    """Yield binaries with the propagated boxes for their two values; None where a value is infeasible."""
    limit = domain.work + WORK_LIMIT
    for j in lifted.integers[np.argsort(~lifted.nonlinear[lifted.integers], kind="stable")].tolist():
        if box.lower[j] != 0 or box.upper[j] != 1:
            continue
        limit -= lifted.size // 8
        if domain.work > limit:
            return
        outcomes: list[Box | None] = []
        for value in (0.0, 1.0):
            mark = domain.mark(box)
            outcomes.append(box.copy() if domain.decide(box, j, value, value) else None)
            domain.backtrack(mark)
        yield j, outcomes
