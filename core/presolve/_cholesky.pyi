from ..model.arrays import Floats

def factorize(
    neighbours: list[dict[int, float]], diagonal: Floats, least_pivot: float, max_steps: int
) -> list[tuple[float, int, dict[int, float]]] | None: ...
