from ..model.arrays import Floats, Ints
from ..model.linearization import Linearization

class TaylorModels:
    estimate: float
    work: int
    scores: Floats
    point: Floats
    def __init__(self, lifted: Linearization, inputs: Ints, steps: Ints) -> None: ...
    def bound(self, lower: Floats, upper: Floats, cutoff: float) -> float: ...
