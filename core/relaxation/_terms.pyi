from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Flags, Floats, Ints, RowIds
from ..model.problem import Box
from ..model.rows import Rows
from ._pool import CutPool

ROW_ID: np.dtype[np.void]
NO_IDS: RowIds
NEVER_DROPPED: int

class Kind(IntEnum):
    FACTORS = 0
    CONJUNCTION = 1
    CURVE = 2
    CONE = 3
    ROW_FACTOR = 4
    CUT = 5
    PERSPECTIVE = 6

class Side(IntEnum):
    BELOW = 1
    ABOVE = 2
    BOTH = 3

class Terms:
    all_sides: bool
    count: int
    pool: CutPool
    work: int
    kind: Ints
    def __init__(self, integer: Flags, programs: Floats) -> None: ...
    def term(self, t: int) -> tuple[int, int, list[int], list[float]]: ...
    def extend(
        self, kind: ArrayLike, start: Ints, column: Ints, number: Floats, arity: ArrayLike = 0, sides: ArrayLike = ...
    ) -> Ints: ...
    def rows(self, ids: RowIds, box: Box) -> Rows: ...
    def ids(self, terms: Iterable[int], box: Box, samples: int) -> RowIds: ...
    def tangents(self, y: Floats, box: Box) -> RowIds: ...
    def separate(self, y: Floats, box: Box, present: RowIds, limit: int) -> RowIds: ...
