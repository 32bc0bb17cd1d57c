import numpy as np

from ..model.arrays import Floats
from ..model.problem import Box

def fractionality(point: Floats, box: Box, integers: np.ndarray) -> Floats: ...
def relative_widths(box: Box, root: Box, n: int) -> Floats: ...
