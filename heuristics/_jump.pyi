from raposa.core.model.arrays import Flags, Floats, Ints
from raposa.core.model.problem import Box
from raposa.core.model.rows import Rows

class Jumper:
    work: int
    def __init__(
        self, products: tuple[Ints, Ints, Ints, Floats, Floats], rows: Rows, box: Box, integer: Flags, seed: int
    ) -> None: ...
    def run(self, start: Floats, work: int) -> tuple[Floats, int]: ...
