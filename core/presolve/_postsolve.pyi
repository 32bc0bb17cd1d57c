from ..model.arrays import Floats, Ints

def assign(
    x: Floats, target: Ints, limits: Floats, term_start: Ints, coefficient: Floats, factor_start: Ints, factor: Ints
) -> None: ...
