from .arrays import Floats, Ints

class Products:
    pair_first: Ints
    pair_second: Ints
    pair_owner: Ints
    def __init__(self, start: Ints, variable: Ints, function: Ints, exponent: Floats, programs: Floats) -> None: ...
    def evaluate(self, x: Floats, order: int) -> tuple[Floats, Floats, Floats]: ...
