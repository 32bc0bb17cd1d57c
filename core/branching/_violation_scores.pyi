from ..model.arrays import Floats
from ..model.problem import Box
from ..relaxation.relaxation import Relaxation

class ViolationScores:
    def __init__(self, relaxation: Relaxation) -> None: ...
    def scores(self, values: Floats, box: Box, root: Box, duals: Floats | None, gap: float) -> Floats: ...
