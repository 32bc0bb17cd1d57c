"""Which of many violated cuts are worth adding."""

import numpy as np

from ..model.arrays import Floats, sums
from ..model.problem import Box
from ..model.rows import Rows
from ._selection import diverse

NO_CUTS = Rows.of([])
MIN_EFFICACY = 1e-4


def magnitudes(box: Box, point: Floats) -> Floats:
    """Return how large each column can be, for a cut's allowance on rounding. Far bounds are capped by the point."""
    return np.minimum(box.magnitudes(), 1e6 * np.maximum(1.0, np.abs(point)))


def select(cuts: Rows, point: Floats, limit: int, overlap: float) -> Rows:
    """Take the deepest cuts first. Skip one that is nearly parallel to a deeper one, since it adds little, or whose
    columns have on average been used `overlap` times, since such cuts together slow the simplex method.
    """
    owner, count = cuts.owners(), len(cuts.lower)
    norm = np.sqrt(sums(owner, cuts.value**2, count) + 1e-300)
    efficacy = (cuts.lower - sums(owner, cuts.value * point[cuts.column], count)) / norm
    order = np.argsort(-efficacy, kind="stable")[: min(5 * limit, int((efficacy > MIN_EFFICACY).sum()))]
    keep = np.zeros(count, bool)
    keep[diverse(cuts, order, norm, len(point), limit, overlap)] = True
    return cuts.select(keep)
