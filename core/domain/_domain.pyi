from collections.abc import Iterable

import numpy as np

from ..model.arrays import Floats
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows
from ._trail import Inference, Trail

class Domain(Trail):
    work: int
    used_cutoff: bool
    conflict: Inference | None
    def __init__(
        self,
        lifted: Linearization,
        rows: Rows,
        shift: Floats | None,
        tolerance_scale: Floats | None,
        objectives: int,
        tolerance: float,
    ) -> None: ...
    def add_rows(self, rows: Rows) -> None: ...
    def drop_joined_rows(self) -> None: ...
    def propagate(
        self,
        box: Box,
        cutoff: float | None = None,
        changed: Iterable[int] | None = None,
        forward_only: bool = False,
        exact: bool = False,
    ) -> bool: ...
    def decide(
        self, box: Box, j: int, low: float, high: float, cutoff: float | None = None, forward_only: bool = False
    ) -> bool: ...
    def fix(self, box: Box, columns: np.ndarray, values: Floats, cutoff: float | None = None) -> bool: ...
    def bound_monomials(self, variables: Box, box: Box) -> None: ...
