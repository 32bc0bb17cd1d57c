import numpy as np

from ...model.arrays import Floats, Ints

class CycleFinder:
    work: int
    def __init__(self, n: int, first: np.ndarray, second: np.ndarray) -> None: ...
    def find(
        self, y: Floats, sources: Ints, longest: float, per_source: int, reach: int = ...
    ) -> list[tuple[int, ...]]: ...
