from ..model.arrays import Flags, Floats
from ..model.problem import Box
from ..model.rows import Rows

class Rounder:
    cuts: list[tuple[dict[int, float], float, float]]
    work: int
    def __init__(
        self, rows: Rows, row_error_bound: Floats, point: Floats, box: Box, integer: Flags, longest: int
    ) -> None: ...
    def round_combination(self, weights: Floats) -> None: ...
    def round_aggregations(self, work: int) -> None: ...
