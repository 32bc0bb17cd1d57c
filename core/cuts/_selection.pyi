import numpy as np

from ..model.arrays import Floats, Ints
from ..model.rows import Rows

def diverse(cuts: Rows, order: np.ndarray, norm: Floats, columns: int, limit: int, overlap: float) -> Ints: ...
