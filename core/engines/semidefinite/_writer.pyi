import numpy as np

from ...model.arrays import Floats, Ints
from ...model.rows import Rows

ORIGINAL: int
PRODUCT: int

class Writer:
    def __init__(
        self,
        index: Ints,
        sign: Floats,
        centre: Floats,
        reach: Floats,
        is_unit: np.ndarray,
        original: Rows,
        original_error_bound: Floats,
        slacks: Floats,
    ) -> None: ...
    def write(self, recipes: Ints, normalized: bool = True) -> tuple[Ints, Ints, Floats, Floats, Floats]: ...
