import numpy as np
from numpy.typing import NDArray

from raposa.core.model.arrays import Flags, Floats, Ints

from .header import Header

class Segments:
    code: NDArray[np.int8]
    operand: Floats
    root: Ints
    first: Ints
    count: Ints
    variable: Ints
    coefficient: Floats
    bounds: Floats
    row_bounds: Floats
    maximize: Flags
    definition_order: list[int]
    complements: list[tuple[int, int, int]]
    logical_roots: list[int]
    hints: list[tuple[int, int]]
    start: dict[int, float]
    suffixes: dict[tuple[int, str], dict[int, float]]
    functions: dict[int, str]
    def __init__(self, data: bytes, header: Header) -> None: ...
