import numpy as np

from raposa.core.model.arrays import Floats, Ints

class Tabu:
    work: int
    def __init__(
        self,
        n: int,
        term_start: Ints,
        term_variable: Ints,
        term_row: Ints,
        coefficient: Floats,
        lower: Floats,
        upper: Floats,
        group: Ints,
        seed: int,
    ) -> None: ...
    def anneal(self, start: np.ndarray, work: int) -> np.ndarray: ...
    def run(self, start: np.ndarray, kicks: int, work: int) -> tuple[np.ndarray, float] | None: ...
