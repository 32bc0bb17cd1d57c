"""Sums of integer rows that give zero-half cuts (Caprara and Fischetti, 1996), by elimination modulo 2."""

from collections.abc import Iterator

import numpy as np

from ..domain.cliques import members
from ..model.arrays import Flags, Floats, sums
from ..model.problem import Box
from ..model.rows import Rows

TIGHT, INSIDE = 1e-6, 1e-3  # distances from a side, and from a bound
MAX_ROWS, MAX_SUMS = 1000, 50


def odd_sums(rows: Rows, point: Floats, box: Box, integer: Flags) -> Iterator[Floats]:
    """Yield weights of tight rows whose sum is even on each column that is off its bounds, with an odd rest.

    Rounding half of that sum cuts the point off. Nothing rests on this choice: any sum may be rounded.
    """
    owner, count = rows.owners(), len(rows.lower)
    is_inside = np.minimum(point - box.lower, box.upper - point) > INSIDE
    is_integral_valued = np.bincount(owner, ~integer[rows.column] | (rows.value != np.round(rows.value)), count) == 0
    activity = sums(owner, rows.value * point[rows.column], count)
    is_tight = is_integral_valued & (np.minimum(activity - rows.lower, rows.upper - activity) < TIGHT)
    rest = np.round(sums(owner, rows.value * (point * is_inside)[rows.column], count))
    odd = np.flatnonzero(is_tight[owner] & is_inside[rows.column] & (rows.value % 2 == 1))
    masks: dict[int, int] = {}
    for i, place in zip(owner[odd].tolist(), np.cumsum(is_inside)[rows.column[odd]].tolist(), strict=True):
        masks[i] = masks.get(i, int(rest[i] % 2)) | 1 << place

    order = sorted(masks, key=lambda i: masks[i].bit_count())[:MAX_ROWS]
    pivots: dict[int, tuple[int, int]] = {}
    found = 0
    for k, i in enumerate(order):
        mask, used = masks[i], 1 << k
        while mask > 1 and (pivot := pivots.get(mask.bit_length())):
            mask, used = mask ^ pivot[0], used ^ pivot[1]
        if mask > 1:
            pivots[mask.bit_length()] = mask, used
        elif mask and (found := found + 1) <= MAX_SUMS:
            weights = np.zeros(count)
            weights[[order[place] for place in members(used)]] = 1.0
            yield weights
